// The Energy sharing run screen: its charts, and with a front the choice of a point.
import { COLORS, currency, drawNetFlow, drawOverTime, priceUnit, retailPriceLines, timeBars, timeLine, toKw } from "../js/charts.js";
import { followRun, isLive } from "../js/live.js";
import { formatNumber, pageData, runDataUrl } from "../js/page.js";
import { followSpan } from "../js/spans.js";
import { drawLiveFront, letOperatorChoose } from "./choosing.js";

const FRONT_LOOK = {
  x: { key: "bills", title: `All members' bills (${currency})` },
  y: { key: "peak_kw", title: "Peak, in either direction (kW)" },
  offsets: { A: [26, 4], B: [0, -26], C: [22, -22] },
  describe: ({ bills, peak_kw }, index) => [
    `Point ${index}`,
    `Bills ${formatNumber(bills, 2)} ${currency}`,
    `Peak ${formatNumber(peak_kw)} kW`,
  ],
};

function drawCharts({ flow, energy, prices }) {
  drawNetFlow("flow-chart", flow);
  const amounts = [
    timeBars("Shared", toKw(energy.shared_kwh), COLORS.market),
    timeLine("Need", toKw(energy.need_kwh), COLORS.buyers),
    timeLine("Surplus", toKw(energy.surplus_kwh), COLORS.sellers),
  ];
  drawOverTime("energy-chart", amounts, "Mean power (kW)");
  const local = [
    timeLine("Sellers get", prices.seller_price, COLORS.sellers, { shape: "hvh", width: 3 }),
    timeLine("Buyers pay", prices.buyer_price, COLORS.buyers, { shape: "hvh", dash: "dash" }),
  ];
  drawOverTime("price-chart", [...retailPriceLines(prices), ...local], `Price (${priceUnit})`);
}

const followCharts = (point) => followSpan(runDataUrl("charts"), drawCharts, pageData.charts, { point });

if (isLive) {
  followRun({ front: ({ points }) => drawLiveFront(FRONT_LOOK, points) });
} else if (pageData.front) {
  const reload = followCharts("C");
  let shown = "C";
  letOperatorChoose(FRONT_LOOK, pageData, ({ point }) => point !== shown && reload({ point: (shown = point) }));
} else if (pageData.charts) {
  followCharts("result");
}
