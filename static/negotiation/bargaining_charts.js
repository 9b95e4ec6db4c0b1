// The Negotiation run screen's charts over time.
import { COLORS, axis, draw, drawOverTime, escapeText, faint, levelLine, limitLines, timeAxis, timeLine } from "../js/charts.js";
import { frame, timeLabel } from "../js/clock.js";
import { byId } from "../js/page.js";
import { crosses } from "./shared.js";

const LONGEST_LABEL = 18;
let shapes = [];

const negotiatedLine = (values) => timeLine("Negotiated", values, COLORS.market, { width: 3 });
const aloneLine = (values) => timeLine("Alone", values, COLORS.baseline);

/** A live event holds only the first two series. A thinned span has room for no more either. */
export function drawLoad({ import_kw, alone_kw, idle_batteries_kw, look_ahead_kw, limit_kw, transformer_kw, without_deal }) {
  const lines = [{ ...negotiatedLine(import_kw), zorder: 2 }, { ...aloneLine(alone_kw), zorder: 1 }];
  if (import_kw.kind !== "peaks") {
    if (idle_batteries_kw) lines.push(timeLine("Idle batteries", idle_batteries_kw, COLORS.baseline, { dash: "dot", width: 1.5 }));
    if (look_ahead_kw) lines.push(timeLine("Looking ahead only", look_ahead_kw, COLORS.sky, { width: 1.5 }));
  }
  if (typeof limit_kw === "number") lines.push(levelLine("Lowest possible peak", limit_kw));
  if (transformer_kw) lines.push(...limitLines("Transformer's limit", transformer_kw, [import_kw, alone_kw]));
  if (without_deal) lines.push(crosses("Talks failed", without_deal));
  return drawOverTime("load-chart", lines, "Net import (kW)", { shapes });
}

export function markInterval(interval) {
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: faint(COLORS.market) };
  shapes = [{ ...band, x0: interval - 0.5, x1: interval + 0.5 }];
  Plotly.relayout(byId("load-chart"), { shapes });
}

export function drawBatteries(id, { stored_kwh, alone_kwh, most_kwh }) {
  const lines = [negotiatedLine(stored_kwh), aloneLine(alone_kwh), levelLine("Full", most_kwh)];
  drawOverTime(id, lines, "", { yaxis: axis("Stored (kWh)", { rangemode: "tozero" }) });
}

export const drawHomeLoad = ({ import_kw, alone_kw }) =>
  drawOverTime("home-load-chart", [negotiatedLine(import_kw), aloneLine(alone_kw)], "Net import (kW)");

export function drawRoom({ room_c, room_range_c: [lowest, highest] }) {
  const lines = [
    timeLine("At the end of the interval", room_c, COLORS.market, { width: 3 }),
    levelLine("Allowed in its cooling hours", highest, COLORS.ink, { legendgroup: "range" }),
    levelLine("", lowest, COLORS.ink, { legendgroup: "range", showlegend: false }),
  ];
  drawOverTime("room-chart", lines, "Temperature (°C)");
}

/** Appliances of the same name, such as each day's car, share a row. */
export function drawSchedule({ appliances, cooling }) {
  const rows = [...appliances, ...(cooling ? [{ name: "Air conditioner", intervals: cooling.intervals }] : [])];
  const names = [...new Set(rows.map(({ name }) => name))];
  const bars = (name, color, width, spans) => ({
    type: "bar",
    orientation: "h",
    name,
    width,
    y: spans.map(([row]) => names.indexOf(row.name)),
    base: spans.map(([, from]) => from - 0.5),
    x: spans.map(([, from, until]) => until - from),
    hovertext: spans.map(([row, from, until]) => `${escapeText(row.name)}: ${timeLabel(from)} to ${until < frame.intervals ? timeLabel(until) : "the end"}`),
    hovertemplate: "%{hovertext}",
    marker: { color },
  });
  const allowed = appliances.map((row) => [row, row.start, row.deadline]);
  const running = rows.flatMap((row) => row.intervals.map((interval) => [row, interval, interval + 1]));
  const traces = [bars("May run", faint(COLORS.baseline, 0.3), 0.7, allowed), bars("Runs", COLORS.market, 0.45, running)];

  const short = (name) => (name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name);
  draw("schedule-chart", traces, {
    xaxis: timeAxis("schedule-chart"),
    yaxis: axis("", {
      tickvals: [...names.keys()],
      ticktext: names.map((name) => escapeText(short(name))),
      range: [names.length - 0.5, -0.5],
      showgrid: false,
      zeroline: false,
    }),
    barmode: "overlay",
    hovermode: "closest",
    showlegend: true,
  });
}
