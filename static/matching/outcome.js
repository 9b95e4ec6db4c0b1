// Trades on the map, and energy by trading method.
import { COLORS, draw, drawOverTime, escapeText, faint, mapAxes, plantMarker, timeBars } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { byId, formatNumber, pageData, runDataLoader, runDataUrl } from "../js/page.js";
import { followSpan } from "../js/spans.js";
import { whenOpened } from "../js/tabs.js";

const { map, point } = pageData;
const LINE_WIDTHS = [1, 2.5, 4.5];

/** A trace has one line width, so contracts are sorted into a few by size. */
function contractLines(name, contracts, largestKwh, color) {
  const place = (at) => (at === null ? map.plant : { x_km: map.x_km[at], y_km: map.y_km[at] });
  const sizeOf = (kwh) => Math.min(LINE_WIDTHS.length - 1, Math.floor((LINE_WIDTHS.length * kwh) / largestKwh));
  const traces = LINE_WIDTHS.map((width, size) => {
    const ofSize = contracts.filter(([, , kwh]) => sizeOf(kwh) === size);
    const ends = (key) => ofSize.flatMap(([buyer, seller]) => [place(seller)[key], place(buyer)[key], null]);
    return { type: "scatter", mode: "lines", name, legendgroup: name, x: ends("x_km"), y: ends("y_km"), line: { color, width }, hoverinfo: "skip" };
  });
  return traces.filter((trace) => trace.x.length).map((trace, index) => ({ ...trace, showlegend: index === 0 }));
}

function drawTrades({ interval, count, contracts, net_kwh }) {
  const isLarge = map.names.length > 500;
  const customers = (name, verb, sign, marker) => {
    const found = [...net_kwh.keys()].filter((at) => Math.sign(net_kwh[at]) === sign);
    const text = found.map((at) => `${escapeText(map.names[at])}<br>${verb} ${formatNumber(Math.abs(net_kwh[at]))} kWh`);
    return { type: "scatter", mode: "markers", name, x: found.map((at) => map.x_km[at]), y: found.map((at) => map.y_km[at]), text, hoverinfo: "text", marker };
  };
  const largestKwh = Math.max(...contracts.map(([, , kwh]) => kwh));
  draw(
    "map-chart",
    [
      ...contractLines("From the plant", contracts.filter(([, seller]) => seller === null), largestKwh, faint(COLORS.plant, 0.45)),
      ...contractLines("Between neighbours", contracts.filter(([, seller]) => seller !== null), largestKwh, faint(COLORS.market, 0.55)),
      customers("Idle", "needs", 0, { color: COLORS.baseline, size: 5 }),
      customers("Buyers", "needs", -1, { color: COLORS.buyers, size: isLarge ? 4 : 7 }),
      customers("Sellers", "offers", 1, { color: COLORS.sellers, size: isLarge ? 5 : 12, symbol: "diamond" }),
      plantMarker(map.plant),
    ],
    mapAxes(),
  );
  byId("time-shown").textContent = timeLabel(interval);
  const shown = contracts.length < count ? `The largest ${contracts.length} of ` : "";
  byId("map-note").textContent = `${shown}${formatNumber(count, 0)} contracts in this interval. Thicker lines carry more.`;
}

function drawMethods(sent) {
  const bars = [
    timeBars("Inside a feeder", sent.inside_feeder, COLORS.market),
    timeBars("Feeder to feeder", sent.feeder_to_feeder, COLORS.sky),
    timeBars("From the plant", sent.plant, COLORS.plant),
  ];
  drawOverTime("method-chart", bars, "Energy sent (kWh per interval)", { barmode: "stack", bargap: 0.1 });
}

whenOpened("map-chart", () => {
  const loadTrades = runDataLoader("trades", drawTrades);
  byId("time-slider").addEventListener("input", (event) => loadTrades({ point, interval: event.target.value }));
  drawTrades(pageData.trades);
});
whenOpened("method-chart", () => followSpan(runDataUrl("methods"), drawMethods, pageData.sent_by_method_kwh, { point }));
