// Polls the console, replaces the panels that changed, and says so when what is shown is no longer live.

const POLL_MS = 2000;
// Longer than the console waits for its server, so that the page can tell which of the two is lost.
const TIMEOUT_MS = 8000;
const SCHEDULE_TIMEOUT_MS = 120000;
const day = new URLSearchParams(location.search).get("day") ?? "latest";
const byId = (id) => document.getElementById(id);
const shownHtml = {};
let build, now, lastLive, schedule, fetchingSchedule;

class Outage extends Error {
  constructor(headline, detail) {
    super(detail);
    this.headline = headline;
  }
}

async function read(path, timeout) {
  let response, text;
  try {
    response = await fetch(`${path}?day=${encodeURIComponent(day)}`, { signal: AbortSignal.timeout(timeout) });
    text = await response.text();
  } catch {
    throw new Outage("The console does not answer", "Check the network, and that isp console is running.");
  }
  if (response.ok) return JSON.parse(text);
  if (response.status === 401) throw new Outage("The token has changed", "Load this page again to enter the new one.");
  if (response.headers.get("content-type") !== "application/json") {
    throw new Outage("The console has a fault", `It answered with status ${response.status}; see its log.`);
  }
  throw new Outage(response.status === 503 ? "The server is lost" : "The address is wrong", JSON.parse(text).error);
}

// The console has escaped every name. A panel that is unchanged is left alone, and a list that was unfolded stays so.
function showPanels(panels) {
  for (const [id, html] of Object.entries(panels)) {
    if (shownHtml[id] === html) continue;
    const unfolded = [...byId(id).querySelectorAll("details")].map((details) => details.open);
    byId(id).querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    byId(id).innerHTML = shownHtml[id] = html;
    byId(id).querySelectorAll("details").forEach((details, index) => { details.open = unfolded[index] ?? false; });
  }
}

// Draws a chart again only for a new schedule, a new width or a new minute.
function drawCharts() {
  for (const figure of document.querySelectorAll("figure")) {
    const chart = schedule.charts[figure.dataset.chart];
    const minutes = Math.floor((now - Date.parse(schedule.day_starts_at)) / 60000);
    const period = 1 + minutes / schedule.period_minutes;
    const inView = chart.axis && period >= chart.axis.first_period && period < chart.axis.first_period + chart.axis.times.length - 1;
    const wanted = `${schedule.key} ${figure.clientWidth} ${inView && minutes}`;
    if (!figure.clientWidth || figure.dataset.drawn === wanted) continue;
    figure.dataset.drawn = wanted;
    const plot = figure.querySelector(".plot") ?? figure.appendChild(Object.assign(document.createElement("div"), { className: "plot" }));
    drawChart(plot, chart, figure.clientWidth, inView ? period - 0.5 : undefined);
  }
}

function markOutdated(text) {
  Object.assign(byId("outdated"), { hidden: !text, textContent: text });
  for (const id of ["schedule", "changed"]) byId(id).classList.toggle("outdated", Boolean(text));
}

// Apart from the polling, since a large schedule takes the console some seconds.
async function fetchSchedule() {
  fetchingSchedule = true;
  if (byId("outdated").hidden) markOutdated("Loading the schedule…");
  try {
    schedule = await read("schedule", SCHEDULE_TIMEOUT_MS);
    showPanels(schedule.panels);
    markOutdated("");
    drawCharts();
  } catch (error) {
    markOutdated(`The schedule in force cannot be shown. ${error.headline ?? error.name}. ${error.message}`);
  } finally {
    fetchingSchedule = false;
  }
}

function showOutage(error) {
  document.body.classList.toggle("lost", Boolean(error));
  byId("lost").hidden = !error;
  document.title = error ? "NOT LIVE: ISP console" : "ISP console";
  const since = lastLive ? `What is below is from ${lastLive}. ` : "";
  byId("lost").firstChild.textContent = error ? `Not live. ${error.headline ?? "This page has a fault"}.` : "";
  byId("lost").lastChild.textContent = error ? `${since}${error.message} This page keeps trying.` : "";
}

async function poll() {
  try {
    const state = await read("state", TIMEOUT_MS);
    if ((build ??= state.build) !== state.build) location.reload();
    now = Date.parse(state.now);
    showPanels(state.panels);
    lastLive = byId("clock").textContent.trim();
    showOutage(null);
    if (state.schedule === schedule?.key) {
      markOutdated("");
      drawCharts();
    } else if (!fetchingSchedule) {
      fetchSchedule();
    }
  } catch (error) {
    showOutage(error);
  }
  setTimeout(poll, POLL_MS);
}

for (const link of document.querySelectorAll("nav a")) if (link.dataset.day === day) link.setAttribute("aria-current", "page");
poll();
