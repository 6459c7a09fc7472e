"use strict";
// Draws the charts that charts.py describes. The x of a period is its number, so that a clock change needs no care here.

// Plotly reads a subset of HTML in every text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most / 2)}…${text.slice(1 - most / 2)}` : text);
const GRID = "#e6e8ec";
const MARGIN = { l: 58, r: 22, t: 26, b: 40 };
// Below this width a chart is on a phone, or in half of a page.
const NARROW = 480;
const LEGEND = { orientation: "h", xref: "container", yref: "container", x: 0.01, y: 1, yanchor: "top", traceorder: "normal", tracegroupgap: 0, bgcolor: "rgba(0,0,0,0)" };

function marker(style) {
  const pattern = { shape: style.pattern ?? "", fillmode: "overlay", fgcolor: "#000", fgopacity: 0.55, size: 6, solidity: 0.22 };
  return { color: style.colour, pattern };
}

function timeAxis(axis, width) {
  const first = axis.first_period;
  const last = first + axis.times.length - 2;
  const hours = axis.times.map((time, index) => ({ time, x: first + index - 0.5 })).filter(({ time }) => time.slice(3, 5) === "00");
  const step = [1, 2, 3, 4, 6, 8].find((every) => (hours.length / every) * 46 <= width - 70) ?? 12;
  // Counted in elapsed hours, so ticks stay evenly spaced across a clock change. A short run labels its periods.
  const ticks = hours.length < 3
    ? axis.times.map((time, index) => ({ time, x: first + index - 0.5 })).filter((_, index, all) => index % Math.ceil((all.length * 46) / (width - 70)) === 0)
    : hours.filter((_, index) => index % step === 0);
  const labelalias = {};
  for (let period = first; period <= last; period++) {
    labelalias[period] = `${axis.times[period - first]}–${axis.times[period - first + 1]}, period ${period}`;
  }
  return {
    range: [first - 0.5, last + 0.5], tickvals: ticks.map(({ x }) => x), ticktext: ticks.map(({ time }) => time.replace(" ", "<br>")),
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

function seriesFigure(chart, width) {
  const yaxis = {
    title: { text: chart.unit, standoff: 6, font: { size: 11 } }, tickformat: ",.2~f", rangemode: "tozero",
    gridcolor: GRID, zerolinecolor: "#8c8c8c", ticklabelstandoff: 4, automargin: true,
  };
  // Gaps between bars a few pixels wide would only shimmer.
  const bargap = (width - 80) / chart.axis.times.length < 14 ? 0 : 0.08;
  const layout = { height: chart.height, barmode: "relative", bargap, hovermode: "x unified", xaxis: timeAxis(chart.axis, width), yaxis };
  return { data: seriesTraces(chart, width), layout };
}

function spanFigure(chart, width) {
  const shift = chart.axis ? -0.5 : 0;
  // On a phone a row of the commitment loses its fuel, and a row of a limit takes two lines.
  const rowName = (row) => {
    const cut = row.lastIndexOf(" · ");
    if (width >= NARROW) return literal(shortened(row, width < 800 ? 32 : 56));
    return literal(shortened(row.slice(0, cut), 16)) + (chart.axis ? "" : `<br>${literal(row.slice(cut + 3))}`);
  };
  const plotWidth = width - (width < NARROW ? 130 : 220);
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

// `now`, if given, is a place on the time axis, which gets a vertical line.
function drawChart(element, chart, width, now) {
  const { data, layout } = (chart.type === "series" ? seriesFigure : spanFigure)(chart, width);
  const extra = 19 * extraLegendRows([...data, ...(layout.shapes ?? [])], width);
  const margin = { ...(layout.margin ?? MARGIN) };
  margin.t += extra;
  if (width < NARROW) Object.assign(margin, { l: 44, r: 16 });
  const shapes = [...(layout.shapes ?? [])];
  if (now !== undefined) shapes.push({ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: "#c24100", width: 2 } });
  const common = {
    width, height: layout.height + extra, margin, shapes, showlegend: true, legend: { ...LEGEND }, hoverlabel: { namelength: -1 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#333" },
    // A finger must scroll the page, not zoom the chart.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  try {
    Plotly.react(element, data, { ...layout, ...common }, { displayModeBar: false });
  } catch (error) {
    // The other charts are still drawn.
    Plotly.purge(element);
    element.textContent = `This chart cannot be drawn at this width: ${error.message}`;
    console.error(error);
  }
}
