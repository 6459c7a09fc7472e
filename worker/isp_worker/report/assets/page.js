// Shows the run that the address names, and draws only what is shown.

const PRINT_WIDTH = 1040;
const articles = [...document.querySelectorAll("article")];
const chartOf = new WeakMap();
let report;

function unpacked(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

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

function drawShown(printing = false) {
  const shown = [...document.querySelectorAll("figure")].filter((figure) => figure.offsetParent);
  // Paper has its own width, and the browser lays it out only after this has run.
  const widths = shown.map((figure) => (printing ? PRINT_WIDTH / (figure.matches(".two > :not(:only-child)") ? 2 : 1) : figure.clientWidth));
  return Promise.all(shown.map((figure, index) => {
    if (Number(figure.dataset.width) === widths[index]) return null;
    figure.dataset.width = widths[index];
    const plot = figure.querySelector(".plot") ?? figure.appendChild(Object.assign(element("div"), { className: "plot" }));
    return drawChart(plot, chartOf.get(figure) ?? report.charts[figure.dataset.chart], widths[index]);
  }));
}

function showRuns() {
  const wanted = location.hash.slice(1);
  if (wanted === "comparison" && articles.some((article) => article.hidden)) return;
  const chosen = articles.find((article) => article.id === wanted) ?? articles.at(-1);
  for (const article of articles) article.hidden = wanted !== "all" && article !== chosen;
  for (const row of document.querySelectorAll("[data-run]")) row.classList.toggle("shown", wanted !== "all" && row.dataset.run === chosen.id);
}

async function start() {
  showRuns();
  const [data, plotly] = await Promise.all([unpacked("packed-data"), unpacked("packed-plotly")]);
  report = JSON.parse(data);
  document.head.append(element("script", plotly));
  for (const article of articles.filter((one) => one.querySelector(".entity"))) {
    showEntity(article);
    article.querySelector("select").addEventListener("change", () => { showEntity(article); drawShown(); });
  }
  for (const row of document.querySelectorAll("[data-run]")) row.addEventListener("click", () => { location.hash = row.dataset.run; });
  addEventListener("hashchange", () => { showRuns(); drawShown(); });
  let resizing;
  addEventListener("resize", () => { clearTimeout(resizing); resizing = setTimeout(() => drawShown(matchMedia("print").matches), 200); });
  addEventListener("beforeprint", () => {
    document.querySelectorAll("details").forEach((details) => { details.open = true; });
    drawShown(true);
  });
  addEventListener("afterprint", () => drawShown());
  await drawShown();
  document.body.dataset.drawn = "";
}

start().catch((error) => {
  document.getElementById("no-charts").hidden = false;
  throw error;
});
