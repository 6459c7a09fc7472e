"use strict";
// Draws the charts that charts.py describes. The x of a period is its number, so that a clock change needs no care here.

// Plotly reads a subset of HTML in every text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most / 2)}…${text.slice(1 - most / 2)}` : text);
const element = (tag, textContent = "", className = "") => Object.assign(document.createElement(tag), { textContent, className });
const GRID = "#e6e8ec";
const MARGIN = { l: 58, r: 22, t: 26, b: 40 };
// Below this width a chart is on a phone, or in half of a page.
const NARROW = 480;
const LEGEND = { orientation: "h", xref: "container", yref: "container", x: 0.01, y: 1, yanchor: "top", traceorder: "normal", tracegroupgap: 0, bgcolor: "rgba(0,0,0,0)" };

function marker(style) {
  const pattern = { shape: style.pattern ?? "", fillmode: "overlay", fgcolor: "#000", fgopacity: 0.55, size: 6, solidity: 0.22 };
  return { color: style.colour, pattern };
}

// The ticks between two places on the axis.
function timeTicks(axis, width, from = -Infinity, to = Infinity) {
  const edges = axis.times.map((time, index) => ({ time, x: axis.first_period + index - 0.5 }));
  const seen = edges.filter(({ x }) => x >= from && x <= to);
  const hours = seen.filter(({ time }) => time.slice(3, 5) === "00");
  const step = [1, 2, 3, 4, 6, 8].find((every) => (hours.length / every) * 46 <= width - 70) ?? 12;
  // Counted in elapsed hours, so ticks stay evenly spaced across a clock change. A short stretch labels its periods.
  let ticks = hours.filter((_, index) => index % step === 0);
  if (hours.length < 3) ticks = seen.filter((_, index) => index % Math.ceil((seen.length * 46) / (width - 70)) === 0);
  if (!seen.length) {
    // Zoomed into one period.
    const index = edges.findLastIndex(({ x }) => x < from);
    ticks = [{ time: axis.times.slice(index, index + 2).join("–"), x: (from + to) / 2 }];
  }
  return { tickvals: ticks.map(({ x }) => x), ticktext: ticks.map(({ time }) => time.replace(" ", "<br>")) };
}

// The names of its rows take some of a chart's width.
function axisWidth(chart, width) {
  if (chart.type === "series") return width;
  return width - (width < NARROW ? 60 : 150);
}

function timeAxis(axis, width) {
  const first = axis.first_period;
  const last = first + axis.times.length - 2;
  const labelalias = {};
  for (let period = first; period <= last; period++) {
    labelalias[period] = `${axis.times[period - first]}–${axis.times[period - first + 1]}, period ${period}`;
  }
  return {
    range: [first - 0.5, last + 0.5], ...timeTicks(axis, width),
    labelalias, title: { text: literal(axis.title), standoff: 4, font: { size: 11 } }, tickangle: 0,
    ticks: "outside", ticklen: 3, showgrid: true, gridcolor: GRID, zeroline: false, automargin: true, spikethickness: 1,
  };
}

function seriesTraces(chart, width) {
  // A legend that is wider than its chart would be cut off.
  const longestName = Math.min(40, 2 * Math.floor((width - 70) / 22));
  const x = chart.axis.times.slice(1).map((_, index) => chart.axis.first_period + index);
  const hovertemplate = `%{y:,.2~f} ${chart.unit}`;
  const named = new Set();
  return chart.series.flatMap((series) => {
    const shared = { name: literal(shortened(series.name, longestName)), legendgroup: `${series.kind} ${series.name}` };
    const showlegend = !named.has(shared.legendgroup);
    named.add(shared.legendgroup);
    if (series.kind === "bar") {
      return [{ ...shared, showlegend, hovertemplate, type: "bar", x, y: series.values, marker: marker(series.style) }];
    }
    if (series.kind === "marks") {
      const marker = { color: series.style.colour, symbol: `triangle-${series.style.pattern}`, size: 7 };
      return [{ ...shared, showlegend, hovertemplate, mode: "markers", cliponaxis: false, x: x.map((period) => period + 0.49), y: series.values, marker }];
    }
    const pointedAt = (y, template) => ({ ...shared, showlegend: false, hovertemplate: template, mode: "markers", x, y, marker: { color: series.style.colour, size: 1, opacity: 0 } });
    if (series.kind === "level") {
      const edges = [x[0] - 0.5, ...x.map((period) => period + 0.5)];
      return [
        { ...shared, showlegend, mode: "lines", hoverinfo: "skip", x: edges, y: series.values, fill: "tozeroy", fillcolor: `${series.style.colour}33`, line: { color: series.style.colour, width: 1.8 } },
        pointedAt(series.values.slice(1), `${hovertemplate} at the end`),
      ];
    }
    // A value holds for its whole period, so the line runs from edge to edge; unseen points between them take the hover.
    return [
      {
        ...shared, showlegend, mode: "lines", hoverinfo: "skip", cliponaxis: false,
        x: x.flatMap((period) => [period - 0.5, period + 0.5]), y: series.values.flatMap((value) => [value, value]),
        line: { color: series.style.colour, width: 1.8, dash: { dash: "6px,3px", dot: "2px,2px", dashdot: "8px,2px,2px,2px" }[series.style.pattern] ?? "solid" },
      },
      pointedAt(series.values, hovertemplate),
    ];
  });
}

function valueAxis(unit) {
  return {
    title: { text: unit, standoff: 6, font: { size: 11 } }, tickformat: ",.2~f", rangemode: "tozero",
    gridcolor: GRID, zerolinecolor: "#8c8c8c", ticklabelstandoff: 4, automargin: true,
  };
}

function seriesFigure(chart, width) {
  const yaxis = valueAxis(chart.unit);
  // Gaps between bars a few pixels wide would only shimmer.
  const bargap = (width - 80) / chart.axis.times.length < 14 ? 0 : 0.08;
  const layout = { height: chart.height, barmode: "relative", bargap, hovermode: "x unified", xaxis: timeAxis(chart.axis, width), yaxis };
  return { data: seriesTraces(chart, width), layout };
}

// A day is placed by its index, since days may be missing or come twice.
function dayFigure(chart, width) {
  const x = [...chart.days.keys()];
  const whole = (value) => (Math.round(value) || 0).toLocaleString("en");
  const data = chart.series.map(({ name, style, values, ranges }) => {
    const beyond = (end) => values.map((value, day) => (ranges[day] ? Math.abs(ranges[day][end] - value) : null));
    const range = (day) => (ranges?.[day] ? ` (${ranges[day].map(whole).join(" to ")})` : "");
    return {
      type: "bar", name: literal(shortened(name, 40)), x, y: values, marker: marker(style), hoverinfo: "text+name",
      hovertext: values.map((value, day) => `${chart.days[day]}: ${whole(value)} ${chart.unit}${range(day)}`),
      ...(ranges && { error_y: { array: beyond(1), arrayminus: beyond(0), symmetric: false, color: "#1a1a1a", thickness: 1.2, width: x.length > 31 ? 0 : 3 } }),
    };
  });
  const tickvals = x.filter((day) => day % Math.ceil((x.length * 84) / (width - 70)) === 0);
  const xaxis = { range: [-0.5, x.length - 0.5], tickvals, ticktext: tickvals.map((day) => chart.days[day]), tickangle: 0, zeroline: false };
  return { data, layout: { height: 280, barmode: "group", hovermode: "closest", xaxis, yaxis: valueAxis(chart.unit) } };
}

function spanFigure(chart, width) {
  const shift = chart.axis ? -0.5 : 0;
  // On a phone a row of the commitment loses its fuel, and a row of a limit takes two lines.
  const rowName = (row) => {
    const cut = row.lastIndexOf(" · ");
    if (width >= NARROW) return literal(shortened(row, width < 800 ? 32 : 56));
    return literal(shortened(row.slice(0, cut), 16)) + (chart.axis ? "" : `<br>${literal(row.slice(cut + 3))}`);
  };
  const plotWidth = axisWidth(chart, width) - 70;
  const fits = (span) => chart.axis && (span.length / chart.axis.times.length) * plotWidth > 6.5 * span.label.length;
  const data = chart.groups.map(({ name, style, spans }) => ({
    type: "bar", orientation: "h", name, marker: { ...marker(style), line: { color: "#fff", width: 1 } },
    y: spans.map((span) => span.row), base: spans.map((span) => span.start + shift), x: spans.map((span) => span.length), width: 0.86,
    text: spans.map((span) => (fits(span) ? literal(span.label) : "")), constraintext: "none", textposition: "inside", insidetextanchor: "middle", textangle: 0, textfont: { color: "#fff", size: 10 },
    hovertext: spans.map((span) => literal(span.detail)), hoverinfo: "text",
  }));
  const ends = chart.groups.flatMap((group) => group.spans.map((span) => span.start + span.length));
  const percent = { range: [0, Math.max(100, ...ends) * 1.02], ticksuffix: "%", gridcolor: GRID };
  const limit = { type: "line", x0: 100, x1: 100, yref: "paper", y0: 0, y1: 1, line: { color: "#d55e00", width: 2 }, name: "Limit", showlegend: true };
  const yaxis = {
    range: [chart.rows.length - 0.5, -0.5], tickvals: chart.rows.map((_, row) => row), ticktext: chart.rows.map(rowName),
    automargin: true, showgrid: false, zeroline: false, ticklabelstandoff: 6, fixedrange: true, tickfont: { size: width < NARROW ? 10 : 11.5 },
  };
  const height = 80 + chart.rows.length * (chart.axis && chart.rows.length > 12 ? 17 : !chart.axis && width < NARROW ? 32 : 24);
  const xaxis = chart.axis ? timeAxis(chart.axis, plotWidth + 70) : percent;
  const layout = { height, barmode: "overlay", hovermode: "closest", xaxis, yaxis, shapes: chart.axis ? [] : [limit] };
  if (chart.axis && chart.rows.length > 12) {
    // A tall chart has its times at the top too. Plotly draws an axis only if a trace uses it.
    data.push({ xaxis: "x2", x: [null], y: [null], showlegend: false });
    layout.xaxis2 = { ...xaxis, title: {}, side: "top", overlaying: "x", matches: "x", showgrid: false };
    Object.assign(layout, { height: height + 26, margin: { ...MARGIN, t: 52 } });
  }
  return { data, layout };
}

// Plotly takes a legend's room from the plot, so the chart is made taller by the rows beyond the first.
function extraLegendRows(traces, width) {
  const entries = traces.filter((trace) => trace.showlegend !== false).map((trace) => 47 + 6 * trace.name.replace(/&\w+;/g, "_").length);
  if (entries.reduce((sum, entry) => sum + entry, 0) <= width - 20) return 0;
  return Math.ceil(entries.length / Math.max(1, Math.floor((width - 20) / Math.max(...entries)))) - 1;
}

function relabelWhenZoomed(plot, chart, width) {
  plot.removeAllListeners("plotly_relayout");
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("range"))) return;
    const { tickvals, ticktext } = timeTicks(chart.axis, axisWidth(chart, width), ...plot.layout.xaxis.range);
    const axes = ["xaxis", "xaxis2"].filter((name) => plot.layout[name]);
    Plotly.relayout(plot, Object.fromEntries(axes.flatMap((name) => [[`${name}.tickvals`, tickvals], [`${name}.ticktext`, ticktext]])));
  });
}

// The periods that a grid shows, by index: the present and the next ones, then round times up to the day's end.
function gridColumns(axis, room, present) {
  const all = [...axis.times.slice(1).keys()].slice(present ?? 0);
  const next = present === undefined ? 1 : Math.max(1, Math.floor(room / 3));
  const steps = [1, 2, 4, 8, 12, 16, 24, 48].map((step) => all.filter((index, place) => place < next || (axis.first_period - 1 + index) % step === 0));
  return steps.find((columns) => columns.length <= room) ?? steps.at(-1);
}

// Each group of several plants has a row of sums, which folds it. With too many rows the last groups begin folded.
function gridRows(chart, mostRows, chosen) {
  const groups = [...new Set(chart.rows.map((row) => row.group))].map((name) => ({ name, rows: chart.rows.filter((row) => row.group === name) }));
  const summed = groups.filter(({ name, rows }) => name && rows.length > 1);
  let count = chart.rows.length + summed.length;
  for (const group of summed.toReversed()) {
    const givesWay = count > mostRows;
    group.folded = chosen[group.name] ?? givesWay;
    if (givesWay) count -= group.rows.length;
  }
  return groups.flatMap(({ name, rows, folded }) => {
    if (folded === undefined) return rows.map((row, place) => ({ ...row, opens: place === 0 }));
    const values = rows[0].values.map((_, index) => rows.reduce((sum, row) => sum + row.values[index], 0));
    return [{ name: `${name} (${rows.length})`, values, states: [], folds: name, folded, hides: folded ? rows : [], opens: true }, ...(folded ? [] : rows)];
  });
}

// `flagged` names the plants to mark. `choice` has what the reader has unfolded, and whether every period is to be shown.
function drawGrid(plot, chart, width, { now, mostRows = Infinity, flagged = [], choice = { groups: Object.create(null) } }) {
  const redraw = () => drawGrid(plot, chart, width, { now, mostRows, flagged, choice });
  const size = parseFloat(getComputedStyle(plot).fontSize);
  const present = now === undefined ? undefined : Math.floor(now + 0.5) - chart.axis.first_period;
  const all = [...chart.axis.times.slice(1).keys()];
  const rows = gridRows(chart, mostRows, choice.groups);
  const figureOf = (value) => (value === null ? "" : (Math.round(value) || 0).toLocaleString("en").replace("-", "−"));
  // In em: the names take 11, and a column at least the width of a time.
  const longest = Math.max(5, ...rows.map((row) => figureOf(Math.max(...row.values.map(Math.abs))).length));
  const room = Math.max(1, Math.floor((width / size - 11) / (0.62 * longest)));
  const columns = choice.everyPeriod ? all : gridColumns(chart.axis, room, present);
  const table = element("table", "", "grid");
  const head = table.createTHead().insertRow();
  head.append(element("th", "MW"), ...columns.map((index) => element("th", chart.axis.times[index], index === present ? "now" : "")));
  const body = table.createTBody();
  for (const row of rows) {
    const line = body.insertRow();
    const name = line.appendChild(Object.assign(element("th", row.name), { title: row.name }));
    line.classList.toggle("sums", !row.group);
    line.classList.toggle("opens", Boolean(row.opens));
    line.classList.toggle("flagged", [row, ...(row.hides ?? [])].some((each) => flagged.includes(each.name)));
    if (row.folds) {
      const button = Object.assign(element("button", row.name), { ariaExpanded: !row.folded });
      button.onclick = () => { choice.groups[row.folds] = !row.folded; redraw(); };
      name.replaceChildren(button);
    }
    const peak = Math.max(...row.values.map(Math.abs));
    for (const index of columns) {
      const [value, state] = [row.values[index], row.states[index] ?? ""];
      const cell = line.appendChild(element("td", { off: "·", unavailable: "out" }[state] ?? figureOf(value), value || row.group ? state : ""));
      cell.classList.toggle("now", index === present);
      cell.style.setProperty("--share", Math.abs(value) / peak || 0);
    }
  }
  const key = element("p", "", "caption key");
  const states = new Set(chart.rows.flatMap((row) => row.states));
  const meanings = { "starting, stopping": ["sync", "soak", "desync"], "changing mode": ["transition"], "taking power": ["charging", "consuming"] };
  for (const [text, own] of Object.entries(meanings)) if (own.some((state) => states.has(state))) key.append(element("span", text, own[0]), " ");
  if (choice.everyPeriod || columns.length < all.length) {
    const button = key.appendChild(element("button", choice.everyPeriod ? "Fit the page" : `All ${all.length} periods`));
    button.onclick = () => { choice.everyPeriod = !choice.everyPeriod; redraw(); };
  }
  const scrolled = plot.firstChild?.scrollLeft ?? 0;
  plot.replaceChildren(element("div", "", "scroll"), key);
  plot.firstChild.append(table);
  plot.firstChild.scrollLeft = scrolled;
}

// `options.now`, if given, is the present's place on the time axis.
function drawChart(plot, chart, width, options = {}) {
  if (chart.type === "grid") return drawGrid(plot, chart, width, options);
  const { now, fontSize = 11.5 } = options;
  const { data, layout } = ({ series: seriesFigure, spans: spanFigure, days: dayFigure })[chart.type](chart, width);
  const extra = 19 * extraLegendRows([...data, ...(layout.shapes ?? [])], width);
  const margin = { ...(layout.margin ?? MARGIN) };
  margin.t += extra;
  if (width < NARROW) Object.assign(margin, { l: 44, r: 16 });
  const shapes = [...(layout.shapes ?? [])];
  if (now !== undefined) shapes.push({ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: "#c24100", width: 2 } });
  const common = {
    width, height: layout.height + extra, margin, shapes, showlegend: true, legend: { ...LEGEND }, hoverlabel: { namelength: -1 },
    font: { family: getComputedStyle(document.body).fontFamily, size: fontSize, color: "#333" },
    // A finger must scroll the page, not zoom the chart.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  try {
    Plotly.react(plot, data, { ...layout, ...common }, { displayModeBar: false });
    if (chart.axis) relabelWhenZoomed(plot, chart, width);
  } catch (error) {
    // The other charts are still drawn.
    Plotly.purge(plot);
    plot.textContent = `This chart cannot be drawn at this width: ${error.message}`;
    console.error(error);
  }
}
