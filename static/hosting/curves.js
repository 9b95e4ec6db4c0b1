// The worst load and voltage against the count of units, redrawn as a hosting study's parts come.
import { seriesSymbol } from "../comparison/fronts.js";
import { COLORS, axis, draw, seriesColor } from "../js/charts.js";
import { byId, pageData } from "../js/page.js";

const LOADS = { transformer: ["transformer", "solid"], cable: ["fullest cable", "dot"], feeder: ["fullest feeder", "dot"] };

function line({ name, capacity, curve }, index, key, scale, [element, dash] = []) {
  const points = curve.filter((point) => point[key] !== null);
  return {
    type: "scatter",
    mode: "lines+markers",
    name: element ? `${name}: ${element}` : name,
    x: points.map(({ count }) => count),
    y: points.map((point) => scale * point[key]),
    line: { color: seriesColor(index), dash, width: index ? 2 : 5 }, // the first shows beneath an equal one
    marker: { symbol: seriesSymbol(index), size: points.map(({ count }) => (count === capacity ? 13 : 5)), opacity: 1 },
    cliponaxis: false,
  };
}

function drawCurves(id, traces, title, limit, more = {}) {
  const counts = traces.flatMap(({ x }) => x);
  const level = { type: "scatter", mode: "lines", name: "Limit", x: [0, Math.max(1, ...counts)], y: [limit, limit], line: { color: COLORS.alert, dash: "dash", width: 1.5 } };
  draw(id, [...traces.filter(({ x }) => x.length), level], {
    xaxis: axis(`Added ${pageData.noun}s`, { rangemode: "tozero", hoverformat: "d" }), yaxis: axis(title, more), showlegend: true,
  });
}

function drawAll() {
  const ways = JSON.parse(byId("curve-data").textContent);
  byId("curves").hidden = !ways.length;
  if (!ways.length) return;
  const loads = ways.flatMap((way, index) => Object.entries(LOADS).map(([key, style]) => line(way, index, key, 100, style)));
  drawCurves("load-chart", loads, "Load (%)", 100, { rangemode: "tozero" });
  const { key, limit } = byId("voltage-chart")?.dataset ?? {};
  if (key) drawCurves("voltage-chart", ways.map((way, index) => line(way, index, key, 1)), "Voltage (pu)", Number(limit));
}

drawAll();
new MutationObserver(drawAll).observe(byId("capacities"), { childList: true });
