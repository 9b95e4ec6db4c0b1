// The Scenario screen's charts.
import {
  COLORS, axis, draw, drawFeeders, drawNetFlow, drawOverTime, escapeText, faint, mapAxes, plantMarker, priceUnit,
  retailPriceLines, seriesColor, timeLine, toKw,
} from "./charts.js";
import { byId, pageData } from "./page.js";
import { drawCarpet, drawDurationCurves, drawMonths, followSpan } from "./spans.js";

const FEEDERS_IN_LEGEND = 8;

function drawMap({ map, feeder_names }) {
  const feederNames = feeder_names.map(escapeText);
  const markers = (name, customers) => ({
    type: "scatter",
    mode: "markers",
    name,
    x: customers.map((at) => map.x_km[at]),
    y: customers.map((at) => map.y_km[at]),
    text: customers.map((at) => `${escapeText(map.names[at])}<br>${feederNames[map.feeder[at]]}`),
    hoverinfo: "text",
    marker: {
      color: customers.map((at) => seriesColor(map.feeder[at])),
      symbol: customers.map((at) => (map.generates[at] ? "diamond" : "circle")),
      size: map.names.length > 500 ? 4 : customers.map((at) => (map.generates[at] ? 11 : 7)),
      opacity: 0.9,
      line: { width: 0 },
    },
  });
  const everyone = [...map.names.keys()];
  const traces = feederNames.length > FEEDERS_IN_LEGEND
    ? [markers("Customers, coloured by feeder", everyone)]
    : feederNames.map((name, feeder) => markers(name, everyone.filter((at) => map.feeder[at] === feeder)));
  draw("map-chart", [...traces, plantMarker(map.plant)], mapAxes());
}

const area = (name, kwh, color) => timeLine(name, toKw(kwh), color, {}, { fill: "tozeroy", fillcolor: faint(color) });

function drawSpan(shown) {
  drawNetFlow("net-chart", { alone_kwh: shown.net_kwh, limit_kw: pageData.limit_kw });
  drawFeeders("flow-chart", shown.net_flows);
  drawOverTime(
    "energy-chart",
    [area("Demand", shown.load_kwh, COLORS.buyers), area("Generation", shown.generation_kwh, COLORS.sellers)],
    "Power (kW)",
  );
  const fee = pageData.has_fee ? [timeLine("Fee on local energy", shown.local_fee, COLORS.market, { shape: "hvh", dash: "dash" })] : [];
  drawOverTime("price-chart", [...retailPriceLines(shown), ...fee], "", { yaxis: axis(`Price (${priceUnit})`, { rangemode: "tozero" }) });
  if (shown.feeders.length) drawFeeders("feeder-chart", shown.feeders);
}

function drawLongSpan({ carpet, duration, months }) {
  drawCarpet("carpet-chart", carpet);
  drawDurationCurves("duration-chart", [{ name: "With no local market", color: COLORS.buyers, ...duration }], pageData.limit_kw);
  const bars = [
    { name: "Demand", values: months.load_kwh, color: COLORS.buyers },
    { name: "Generation", values: months.generation_kwh, color: COLORS.sellers },
  ];
  drawMonths("month-chart", months.names, bars, "Energy (kWh)");
}

followSpan(byId("span-picker").dataset.charts, drawSpan, pageData);
if (pageData.long_span) drawLongSpan(pageData.long_span);
drawMap(pageData);
