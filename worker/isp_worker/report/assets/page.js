// Shows the plan or run that the address names, and draws only what is shown.

const PRINT_WIDTH = 1040;
const articles = [...document.querySelectorAll("article")];
const chartOf = new WeakMap();
const opening = articles.findLast((article) => article.matches(".plan")) ?? articles.at(-1);
let chosen = opening;
let report;
let printing = false;

function unpacked(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function showEntity(article) {
  const section = article.querySelector(".entity");
  const view = report.entities[article.dataset.index][section.querySelector("select").selectedIndex];
  section.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  section.querySelector(".facts").replaceChildren(...view.facts.map((fact) => element("p", fact)));
  section.querySelector(".figures").replaceChildren(...view.charts.map((chart) => {
    const figure = element("figure");
    figure.append(element("figcaption", chart.title));
    chartOf.set(figure, chart);
    return figure;
  }));
}

const shownFigures = () => [...document.querySelectorAll("figure")].filter((figure) => figure.offsetParent);

function drawFigure(figure, width) {
  if (!width || Number(figure.dataset.width) === width) return;
  figure.dataset.width = width;
  const plot = figure.querySelector(".plot") ?? figure.appendChild(Object.assign(element("div"), { className: "plot" }));
  drawChart(plot, chartOf.get(figure) ?? report.charts[figure.dataset.chart], width);
}

// One at a time, so that the page answers and the first charts show while the rest are drawn.
async function drawForScreen() {
  delete document.body.dataset.drawn;
  for (const figure of shownFigures()) {
    if (printing) return;
    drawFigure(figure, figure.clientWidth);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "";
}

// All at once and for the paper's width, since the browser lays the pages out as soon as this returns.
function drawForPrint() {
  printing = true;
  document.querySelectorAll("details").forEach((details) => { details.open = true; });
  for (const figure of shownFigures()) drawFigure(figure, PRINT_WIDTH / (figure.matches(".two > :not(:only-child)") ? 2 : 1));
}

function showRuns() {
  const wanted = location.hash.slice(1);
  chosen = articles.find((article) => article.id === wanted) ?? (wanted ? chosen : opening);
  for (const article of articles) article.hidden = wanted !== "all" && article !== chosen;
  for (const day of document.querySelectorAll("#comparison section")) day.hidden = !["all", "comparison"].includes(wanted) && day.dataset.day !== chosen.dataset.day;
  for (const row of document.querySelectorAll("#days [data-run]")) row.classList.toggle("shown", wanted !== "all" && row.dataset.day === chosen.dataset.day);
  for (const row of document.querySelectorAll("#runs [data-run]")) {
    row.classList.toggle("shown", wanted !== "all" && row.dataset.run === chosen.id);
    row.hidden = wanted !== "all" && row.dataset.day !== chosen.dataset.day;
  }
}

async function start() {
  showRuns();
  const [data, plotly] = await Promise.all([unpacked("packed-data"), unpacked("packed-plotly")]);
  report = JSON.parse(data);
  document.head.append(element("script", plotly));
  for (const article of articles.filter((one) => one.querySelector(".entity"))) {
    showEntity(article);
    article.querySelector("select").addEventListener("change", () => { showEntity(article); drawForScreen(); });
  }
  for (const row of document.querySelectorAll("[data-run]")) row.addEventListener("click", () => { location.hash = row.dataset.run; });
  addEventListener("hashchange", () => { showRuns(); drawForScreen(); });
  let resizing;
  addEventListener("resize", () => { clearTimeout(resizing); resizing = setTimeout(drawForScreen, 200); });
  addEventListener("beforeprint", drawForPrint);
  addEventListener("afterprint", () => { printing = false; drawForScreen(); });
  await drawForScreen();
}

start().catch((error) => {
  document.getElementById("no-charts").hidden = false;
  throw error;
});
