// Polls the console, replaces the panels that changed, and says so when what is shown is no longer live.

const POLL_MS = 300;
const LACKS_POLL_MS = 2000;
// Longer than the console waits for its server, so that the page can tell which of the two is lost.
const TIMEOUT_MS = 8000;
const CHARTS_TIMEOUT_MS = 120000;
const day = new URLSearchParams(location.search).get("day") ?? "";
const byId = (id) => document.getElementById(id);
// On a low screen a plan's table runs on below, and is not folded further than this.
const FEWEST_ROWS = 24;
const shownHtml = new WeakMap();
// What the reader has unfolded in each day's table. It outlasts a new version.
const choices = {};
let build, lastLive, fetchingCharts, chartsFault;
let charts = {};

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
function showPanel(panel, html) {
  if (shownHtml.get(panel) === html) return;
  shownHtml.set(panel, html);
  const unfolded = [...panel.querySelectorAll("details")].map((details) => details.open);
  panel.innerHTML = html;
  panel.querySelectorAll("details").forEach((details, index) => { details.open = unfolded[index] ?? false; });
}

// The actions' headlines, for the tab and for a page that is scrolled down.
function showHeadlines() {
  const texts = [...byId("actions").querySelectorAll("li > strong")].map((headline) => headline.textContent);
  const text = texts.slice(0, 3).join(" · ") + (texts.length > 3 ? ` · ${texts.length - 3} more` : "");
  const isInView = byId("actions").getBoundingClientRect().top >= 0;
  Object.assign(byId("headlines"), { textContent: text, hidden: !text || isInView, className: byId("actions").querySelector("li")?.className ?? "" });
  if (byId("lost").hidden) document.title = text ? `${texts[0]}: ISP console` : "ISP console";
}

function showPlans(plans, now) {
  const sections = byId("plans").children;
  if ([...sections].map((section) => section.dataset.day).join() !== plans.map((plan) => plan.day).join()) {
    byId("plans").querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    byId("plans").replaceChildren(...plans.map(() => byId("plan").content.firstElementChild.cloneNode(true)));
  }
  plans.forEach((plan, place) => {
    const section = sections[place];
    section.dataset.day = plan.day;
    showPanel(section.querySelector(".heading"), plan.html);
    section.classList.toggle("empty", !plan.key);
    // An earlier version must not pass for this one.
    const isLacking = Boolean(plan.key) && !charts[plan.key];
    section.classList.toggle("lacking", isLacking);
    Object.assign(section.querySelector(":scope > .note"), { hidden: !(isLacking && chartsFault), textContent: chartsFault ?? "" });
    if (isLacking && !fetchingCharts) fetchCharts();
  });
  plans.forEach((plan, place) => charts[plan.key] && drawPlan(sections[place], plan, now));
}

// Draws again only for a new version, a new size or a new period.
function drawPlan(section, plan, now) {
  const { charts: own, day_starts_at, period_minutes } = charts[plan.key];
  const period = 1 + Math.floor((now - Date.parse(day_starts_at)) / 60000 / period_minutes);
  const { first_period, times } = own[0].axis;
  const isUnderWay = period >= first_period && period < first_period + times.length - 1;
  const figures = section.querySelectorAll("figure");
  const fontSize = parseFloat(getComputedStyle(figures[0]).fontSize);
  const room = innerHeight - (figures[0].getBoundingClientRect().top + scrollY) - own[1].height;
  const mostRows = Math.max(FEWEST_ROWS, Math.floor(room / (1.3 * fontSize + 1)) - 2);
  const wanted = `${plan.key} ${section.clientWidth} ${mostRows} ${isUnderWay && period} ${plan.flagged}`;
  if (section.dataset.drawn === wanted) return;
  section.dataset.drawn = wanted;
  const choice = (choices[plan.day] ??= { groups: Object.create(null) });
  const options = { now: isUnderWay ? period : undefined, fontSize: 14, mostRows, flagged: plan.flagged, choice };
  own.forEach((chart, place) => drawChart(figures[place].firstChild, chart, section.clientWidth, options));
}

// Apart from the polling, since a large plan takes the console a moment.
async function fetchCharts() {
  fetchingCharts = true;
  try {
    charts = await read("charts", CHARTS_TIMEOUT_MS);
    chartsFault = undefined;
  } catch (error) {
    chartsFault = `This version cannot be shown. ${error.headline ?? error.name}. ${error.message}`;
  } finally {
    fetchingCharts = false;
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
    for (const [id, html] of Object.entries(state.panels)) showPanel(byId(id), html);
    lastLive = byId("clock").textContent.trim();
    showOutage(null);
    showHeadlines();
    showPlans(state.plans, Date.parse(state.now));
  } catch (error) {
    showOutage(error);
  }
  setTimeout(poll, POLL_MS);
}

// Apart too, since after each event this takes the console longer than all the rest.
async function pollLacks() {
  try {
    showPanel(byId("lacks"), await read("lacks", CHARTS_TIMEOUT_MS));
  } catch (error) {
    byId("lacks").textContent = `What the next run lacks is not known. ${error.headline}.`;
    shownHtml.delete(byId("lacks"));
  }
  setTimeout(pollLacks, LACKS_POLL_MS);
}

for (const link of document.querySelectorAll("nav a")) if (link.dataset.day === day) link.setAttribute("aria-current", "page");
const picker = document.querySelector("nav input");
if (/^\d{4}-\d\d-\d\d$/.test(day)) picker.value = day;
// While a year is being typed, it passes through 0002, 0020 and 0202.
picker.addEventListener("change", () => { if (picker.value >= "1900") location.search = `day=${picker.value}`; });
addEventListener("scroll", showHeadlines);
poll().then(pollLacks);
