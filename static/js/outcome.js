// The charts that every mechanism's Outcome screen has.
import {
  COLORS, axis, currency, draw, drawFeeders, drawNetFlow, drawOverTime, escapeText, levelLine, priceUnit,
  retailPriceLines, timeBand, timeLine,
} from "./charts.js";
import { monthLabel, months } from "./clock.js";
import { byId, pageData, runDataLoader, runDataUrl } from "./page.js";
import { drawCarpet, drawDurationCurves, drawMonths, followSpan, isLongSpan } from "./spans.js";

const { point } = pageData;
const hasContractFlow = Boolean(byId("contract-flow-chart"));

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

function drawOverSpan(data) {
  drawNetFlow("grid-chart", data.net_flow);
  drawFeeders("feeder-chart", data.feeders);
  if (hasContractFlow) drawFeeders("contract-flow-chart", data.feeders.map((each) => ({ ...each, ...each.contracts })));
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

function drawWholeSpan({ carpet, duration, duration_alone, limit_kw, cash_saved_by_month }) {
  drawCarpet("carpet-chart", carpet);
  const curves = [
    { name: "With no local market", ...duration_alone, color: COLORS.baseline, dash: "dot" },
    { name: "With this market", ...duration, color: COLORS.market },
  ];
  drawDurationCurves("duration-chart", curves, limit_kw);
  if (!cash_saved_by_month) return;
  const bars = [{ name: "Cash saved", values: cash_saved_by_month, color: COLORS.market }];
  drawMonths("months-chart", months().map(({ clock }) => monthLabel(clock)), bars, `Cash saved (${currency})`);
}

followSpan(runDataUrl("outcome-over-time"), drawOverSpan, pageData.over_time, { point, ...(hasContractFlow && { contracts: 1 }) });
drawSavings(pageData.savings);
if (pageData.battery) {
  const loadBattery = followSpan(runDataUrl("outcome-battery"), drawBattery, pageData.battery, { point });
  byId("battery-choice").addEventListener("change", ({ target }) => loadBattery({ point, customer: target.value }));
}
if (isLongSpan) runDataLoader("outcome-whole-span", drawWholeSpan)({ point });
