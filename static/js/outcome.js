// The charts that every mechanism's Outcome screen has.
import {
  COLORS, axis, currency, draw, drawFeeders, drawNetFlow, drawOverTime, escapeText, levelLine, limitLines,
  priceUnit, retailPriceLines, timeBand, timeLine, toKw,
} from "./charts.js";
import { monthLabel, months } from "./clock.js";
import { byId, pageData, runDataLoader, runDataUrl } from "./page.js";
import { drawCarpet, drawDurationCurves, drawMonths, followSpan } from "./spans.js";
import { whenOpened } from "./tabs.js";

const { point } = pageData;

function drawSavings(savings) {
  const bars = {
    type: "bar",
    x: savings.map((each) => each.rank),
    y: savings.map((each) => each.saving),
    hovertext: savings.map((each) => escapeText(each.name)),
    hovertemplate: `%{hovertext}: %{y:,.3f} ${currency}<extra></extra>`,
    marker: { color: savings.map((each) => (each.saving < 0 ? COLORS.alert : COLORS.market)) },
  };
  draw("savings-chart", [bars], {
    xaxis: axis("Customers, by rank", { showgrid: false, type: "category", nticks: 8, tickangle: 0 }),
    yaxis: axis(`Saving (${currency})`),
    hovermode: "x",
    bargap: savings.length > 60 ? 0 : 0.2,
  });
}

function drawFeederLoads({ net_flow, feeders }) {
  drawNetFlow("transformer-chart", net_flow);
  drawFeeders("feeder-chart", feeders);
  if (byId("contract-flow-chart")) drawFeeders("contract-flow-chart", feeders.map((each) => ({ ...each, ...each.contracts })));
}

function drawPrices(data) {
  const prices = [
    timeBand(data.band_low, data.band_high, COLORS.sky, {}, "hvh"),
    timeLine("Market price", data.market_price, COLORS.market, { width: 3, shape: "hvh" }),
    ...retailPriceLines(data),
  ];
  drawOverTime("price-chart", prices, `Price (${priceUnit})`);
}

function drawBattery({ stored_kwh, alone_kwh, most_kwh }) {
  const lines = [
    timeLine("With no local market", alone_kwh, COLORS.baseline, { dash: "dot" }),
    timeLine("With this market", stored_kwh, COLORS.market, { width: 3 }),
    levelLine("Full", most_kwh),
  ];
  drawOverTime("battery-chart", lines, "", { yaxis: axis("Stored (kWh)", { rangemode: "tozero" }) });
}

function drawDeviceUse({ times, kinds, flow }) {
  for (const { kind, steered, alone } of kinds) {
    const cases = [["With no local market", alone, COLORS.baseline, { dash: "dot" }], ["With this market", steered, COLORS.market, {}]];
    drawOverTime(`${kind}-power-chart`, cases.map(([name, { kw }, color, line]) => timeLine(name, kw, color, line)), "Power (kW)");
    if (!byId(`${kind}-day-chart`)) continue;
    const days = cases.map(([name, { day_kw }, color, line]) => ({ type: "scatter", mode: "lines", name, x: times, y: day_kw, line: { color, ...line } }));
    const xaxis = axis("Time of day", { type: "category", tick0: 0, dtick: Math.ceil(times.length / 4), tickangle: 0 });
    draw(`${kind}-day-chart`, days, { xaxis, yaxis: axis("Mean power (kW)"), hovermode: "x unified" });
  }
  if (!flow) return;
  const [planned, actual] = [flow.planned_kwh, flow.actual_kwh].map(toKw);
  const limits = flow.limit_kw ? limitLines("Transformer's limit", flow.limit_kw, [planned, actual]) : [];
  const lines = [timeLine("Planned", planned, COLORS.buyers, { dash: "dot" }), timeLine("Actual", actual, COLORS.market)];
  drawOverTime("planned-chart", [...lines, ...limits], "Net import (kW)");
}

function drawLoadShapes({ carpet, duration, duration_alone, limit_kw }) {
  if (byId("carpet-chart")) drawCarpet("carpet-chart", carpet);
  const curves = [
    { name: "With no local market", ...duration_alone, color: COLORS.baseline, dash: "dot" },
    { name: "With this market", ...duration, color: COLORS.market },
  ];
  drawDurationCurves("duration-chart", curves, limit_kw);
}

function drawCashByMonth({ cash_saved_by_month }) {
  const bars = [{ name: "Cash saved", values: cash_saved_by_month, color: COLORS.market }];
  drawMonths("months-chart", months().map(({ clock }) => monthLabel(clock)), bars, `Cash saved (${currency})`);
}

const follow = (source, show, more = {}) => followSpan(runDataUrl(source), show, undefined, { point, ...more });

whenOpened("grid-chart", () => follow("outcome-over-time", ({ net_flow }) => drawNetFlow("grid-chart", net_flow)));
whenOpened("savings-chart", () => drawSavings(pageData.savings));
whenOpened("months-chart", () => runDataLoader("outcome-whole-span", drawCashByMonth)({ point }));
whenOpened("feeder-chart", () => follow("outcome-over-time", drawFeederLoads, byId("contract-flow-chart") ? { contracts: 1 } : {}));
whenOpened("duration-chart", () => runDataLoader("outcome-whole-span", drawLoadShapes)({ point }));
whenOpened("price-chart", () => follow("outcome-over-time", drawPrices));
whenOpened("device-use", () => follow("outcome-devices", drawDeviceUse));
whenOpened("battery-chart", () => {
  const load = follow("outcome-battery", drawBattery);
  byId("battery-choice").addEventListener("change", ({ target }) => load({ point, customer: target.value }));
});
