// One look for every chart. Colours are Okabe and Ito's colour-blind-safe palette.
import { frame, stretchLabel, timeTicks } from "./clock.js";
import { byId } from "./page.js";
import { points, valueAt } from "./series.js";

export const COLORS = {
  buyers: "#0072b2",
  sellers: "#e69f00",
  plant: "#cc79a7",
  market: "#009e73",
  alert: "#d55e00",
  sky: "#56b4e9",
  ink: "#1c2826",
  baseline: "#7d8a86",
  grid: "#e8ecea",
};
// Paul Tol's muted palette, so that no feeder or run is mistaken for buyers, sellers or the plant.
const SERIES = ["#332288", "#44aa99", "#882255", "#999933", "#88ccee", "#117733", "#cc6677", "#555555"];

/** For things without a colour of their own, such as feeders or runs. */
export const seriesColor = (index) => SERIES[index % SERIES.length];
export const faint = (color, opacity = 0.18) => color + Math.round(opacity * 255).toString(16).padStart(2, "0");

/** Plotly reads tags and %{…} in labels, so pass every user's text through this. */
export const escapeText = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%", "&#37;");

export const currency = escapeText(frame.currency ?? "");
export const priceUnit = `${currency}/kWh`;
export const toKw = (kwh) => kwh.map((value) => (value === null ? null : (value * 60) / frame.interval_minutes));

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 8 },
  automargin: true,
  gridcolor: COLORS.grid,
  zerolinecolor: "#c5ceca",
  hoverformat: ",.4~r",
  exponentformat: "none",
  separatethousands: true,
  ...more,
});

/** The intervals that charts over time show, from `first` to `last` − 1. */
export const view = { first: 0, last: frame.intervals };
let zoomListener = null;

export const showIntervals = (first, last) => Object.assign(view, { first, last });
/** `listener(first, last)` then takes over when the reader zooms a chart over time. */
export const onTimeZoom = (listener) => (zoomListener = listener);

const ticksFor = (id, [from, until]) => timeTicks(from, until, byId(id).clientWidth - 60);

/** The scenario's local times. Interval n is at x = n, so shapes can be placed by number. */
export function timeAxis(id, more = {}) {
  const range = [view.first - 0.5, view.last - 0.5];
  return axis(`Time (${frame.timezone})`, {
    type: "linear",
    range,
    ...ticksFor(id, range),
    uirevision: `time ${range}`,
    hoverformat: ".1~f",
    separatethousands: false,
    tickangle: 0,
    ticklabelstandoff: 5,
    zeroline: false,
    ...more,
  });
}

const isOverTime = (chart) => String(chart.layout?.xaxis?.uirevision).startsWith("time ");

/** A zoom, a narrowed window or a turned phone needs other times on the axis. */
function refitTicks(chart) {
  if (!isOverTime(chart) || !chart.clientWidth) return;
  const { tickvals, ticktext } = ticksFor(chart.id, chart.layout.xaxis.range);
  if (String(tickvals) === String(chart.layout.xaxis.tickvals)) return;
  Plotly.relayout(chart, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
}
addEventListener("resize", () => document.querySelectorAll(".js-plotly-plot").forEach(refitTicks));

function followZoom(chart) {
  chart.on("plotly_relayout", (change) => {
    if (!isOverTime(chart)) return;
    if ("xaxis.range[0]" in change && zoomListener) {
      zoomListener(Math.round(change["xaxis.range[0]"] + 0.5), Math.round(change["xaxis.range[1]"] + 0.5));
    } else if (change["xaxis.autorange"] && zoomListener) zoomListener(0, frame.intervals);
    else refitTicks(chart);
  });
  chart.on("plotly_doubleclick", () => isOverTime(chart) && zoomListener?.(0, frame.intervals));
}

/** One value per interval, or a thinned series. It may be shorter than the day; null is a gap. */
export function timeLine(name, series, color, line = {}, more = {}) {
  const { x, width, low, high } = points(series);
  return {
    type: "scatter",
    mode: x.length === 1 ? "markers" : "lines",
    name,
    x,
    y: high,
    line: { color, width: 2, ...line },
    marker: { color },
    meta: { width, low: low.some((value, at) => value !== high[at]) ? low : null },
    ...more,
  };
}

export function timeBars(name, series, color, more = {}) {
  const { x, width, high } = points(series);
  return { type: "bar", name, x, y: high, marker: { color }, meta: { width }, ...more };
}

/** A dashed level across the whole span. */
export const levelLine = (name, level, color = COLORS.ink, more = {}) => ({
  type: "scatter",
  mode: "lines",
  name,
  x: [-0.5, frame.intervals - 0.5],
  y: [level, level],
  line: { color, dash: "dash", width: 1.5 },
  hoverinfo: "skip",
  ...more,
});

/** Each unbroken stretch is a shape of its own, as one fill would bridge the gaps. */
function shading(x, low, high, color, more) {
  const outline = { x: [], y: [] };
  for (let start = 0, end = 0; start < low.length; start = ++end) {
    while (end < low.length && low[end] !== null) end++;
    if (end === start) continue;
    const times = x.slice(start, end);
    outline.x.push(...times, ...times.toReversed(), null);
    outline.y.push(...low.slice(start, end), ...high.slice(start, end).reverse(), null);
  }
  return { type: "scatter", mode: "none", ...outline, fill: "toself", fillcolor: faint(color), hoverinfo: "skip", showlegend: false, ...more };
}

/** The area between two series. With the shape "hvh" it has a step for each interval. */
export function timeBand(lowSeries, highSeries, color, more = {}, shape = "linear") {
  const [{ x, width, low }, { high }] = [points(lowSeries), points(highSeries)];
  if (shape !== "hvh") return shading(x, low, high, color, more);
  const twice = (values) => values.flatMap((value) => [value, value]);
  return shading(x.flatMap((at) => [at - width / 2, at + width / 2]), twice(low), twice(high), color, more);
}

/** A thinned line is drawn as the band from its lowest to its highest values. */
function asBand(trace) {
  const low = trace.meta?.low;
  if (!low) return [trace];
  const { legendgroup = trace.name, line } = trace;
  const edge = { ...trace, legendgroup, fill: "none", line: { ...line, shape: "linear", width: 1.2 } };
  const hovertemplate = "%{customdata:,.4~r} to %{y:,.4~r}";
  return [
    shading(trace.x, low, trace.y, line.color, { legendgroup, yaxis: trace.yaxis, fillcolor: faint(line.color, 0.12) }),
    { ...edge, y: low, showlegend: false, hoverinfo: "skip", hovertemplate: "" },
    trace.hoverinfo === "skip" ? edge : { ...edge, customdata: low.map((value) => value && Number(value.toFixed(9))), hovertemplate },
  ];
}

/** Plotly finds no ticks, and logs errors, on an axis whose values differ only in their last digits. */
function withoutRoundingNoise(trace) {
  const round = (value) => (Math.abs(value) < 1e-10 ? 0 : Number(value.toPrecision(10)));
  const rounded = (values) => values && Array.from(values, (value) => (typeof value === "number" ? round(value) : value));
  return { ...trace, x: rounded(trace.x), y: rounded(trace.y) };
}

/** Draws or updates the chart in the element with this id. The reader's zoom survives updates. */
export function draw(id, traces, layout = {}) {
  const element = byId(id);
  if (!element.role) {
    element.role = "figure";
    element.ariaLabel = `Chart: ${element.closest(".card")?.querySelector("h2, h3")?.textContent ?? id}`;
  }
  const base = {
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: COLORS.ink },
    margin: { t: 26, r: 14, b: 10, l: 10 },
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: id,
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
  };
  const isNew = !element.layout;
  const drawn = Plotly.react(element, traces.map(withoutRoundingNoise), { ...base, ...layout }, config);
  if (isNew) followZoom(element);
  return drawn;
}

/** A trace may also give its times as their labels. */
const withIntervals = (trace) =>
  (typeof trace.x?.[0] === "string" ? { ...trace, x: trace.x.map((label) => frame.times.indexOf(label)) } : trace);

export function drawOverTime(id, traces, yTitle, layout = {}) {
  const placed = traces.map(withIntervals);
  const hovered = placed.filter(({ hoverinfo }) => hoverinfo !== "skip");
  const labelalias = Object.fromEntries(hovered.flatMap(({ x, meta }) => x.map((at) => [at, stretchLabel(at, meta?.width ?? 1)])));
  return draw(id, placed.flatMap(asBand), {
    yaxis: axis(yTitle), hovermode: "x unified", showlegend: true, ...layout, xaxis: { ...(layout.xaxis ?? timeAxis(id)), labelalias },
  });
}

export const mapAxes = () => ({
  xaxis: axis("East (km)", { zeroline: false }),
  yaxis: axis("North (km)", { zeroline: false, scaleanchor: "x" }),
  hovermode: "closest",
  showlegend: true,
});

export const plantMarker = (plant) => ({
  type: "scatter",
  mode: "markers",
  name: "Plant",
  x: [plant.x_km],
  y: [plant.y_km],
  marker: { color: COLORS.plant, symbol: "square", size: 14, line: { color: COLORS.ink, width: 1 } },
  hoverinfo: "name",
});

export const retailPriceLines = ({ import_price, export_price }) => [
  timeLine("Import price", import_price, COLORS.plant, { shape: "hvh" }),
  timeLine("Export price", export_price, COLORS.baseline, { shape: "hvh", dash: "dot" }),
];

/** A limit holds in both directions. It is drawn on each side on which a flow comes near it. */
export function limitLines(name, limit, flows) {
  const values = flows.flatMap((flow) => Array.from(flow));
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const sides = [1, -1].filter((sign) => values.some((value) => sign * value >= Math.min(largest, limit / 2)));
  return sides.map((sign, at) => levelLine(name, sign * limit, COLORS.alert, { legendgroup: name, showlegend: at === 0 }));
}

/** The whole neighbourhood's net import. `kwh` may be missing, and so may the limit. */
export function drawNetFlow(id, { kwh, alone_kwh, limit_kw }) {
  const flows = [kwh, alone_kwh].filter(Boolean).map(toKw);
  const traces = [
    timeLine("With no local market", flows.at(-1), kwh ? COLORS.baseline : COLORS.buyers, kwh ? { dash: "dot" } : {}),
    ...(kwh ? [timeLine("With this market", flows[0], COLORS.market, { width: 3 })] : []),
    ...(limit_kw ? limitLines("Transformer's limit", limit_kw, flows) : []),
  ];
  return drawOverTime(id, traces, "Net import (kW)");
}

/**
 * Feeders are {name, kwh, edt_kwh}, and may have `load`, the signed share of the EDT, which a
 * thinned series needs. Where all have an EDT, shares of it put them on one scale.
 */
export function drawFeeders(id, feeders) {
  if (feeders.every(({ edt_kwh }) => edt_kwh.every((edt) => edt > 0))) {
    const shares = feeders.map(({ kwh, edt_kwh, load }) =>
      (load ?? kwh.map((value, interval) => value / valueAt(edt_kwh, interval))).map((share) => 100 * share));
    const lines = feeders.map(({ name }, index) =>
      timeLine(escapeText(name), shares[index], seriesColor(index), {}, { hovertemplate: "%{y:.0f} %" }));
    const yaxis = axis("Share of the EDT (%)", { rangemode: "tozero" });
    return drawOverTime(id, [...lines, ...limitLines("EDT", 100, shares)], "", { yaxis });
  }
  const traces = feeders.flatMap(({ name, kwh, edt_kwh }, index) => {
    const [label, color] = [escapeText(name), seriesColor(index)];
    const signs = edt_kwh.some((edt) => edt !== null) ? [1, ...(kwh.some((value) => value < 0) ? [-1] : [])] : [];
    const limits = signs.map((sign) => timeLine(
      `EDT of ${label}`, edt_kwh.map((edt) => edt && sign * edt), color,
      { dash: "dash", shape: "hvh", width: 1.5 }, { legendgroup: label, showlegend: sign > 0 },
    ));
    return [timeLine(label, kwh, color, {}, { legendgroup: label }), ...limits];
  });
  return drawOverTime(id, traces, "", { yaxis: axis("Energy (kWh per interval)", { rangemode: "tozero" }) });
}
