// The Pareto front and the convergence of offers.
import { COLORS, currency, drawOverTime, priceUnit, timeBand, timeLine, view } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { formatNumber } from "../js/page.js";
import { bandLines } from "./load.js";

export const FRONT_LOOK = {
  x: { key: "buyer_cost", title: `What all buyers pay (${currency})` },
  y: { key: "seller_benefit", title: `What all sellers earn (${currency})` },
  offsets: { A: [26, 16], B: [12, 30], C: [-24, -24] },
  describe: ({ buyer_cost, seller_benefit, price_tilt }, index) => [
    `Point ${index}, price tilt ${formatNumber(100 * price_tilt, 1)} %`,
    `Buyers pay ${formatNumber(buyer_cost, 2)} ${currency}`,
    `Sellers earn ${formatNumber(seller_benefit, 2)} ${currency}`,
  ],
};

const STEPS = { shape: "hvh" }; // a price holds for its whole interval
const spread = ({ low, high }, color) => timeBand(low, high, color, {}, STEPS.shape);

export function drawPrices(prices) {
  const { market_price, untilted_price, equilibrium_interval: tau } = prices;
  const isTilted = market_price.some((price, interval) => price !== untilted_price[interval]);
  const traces = [
    spread(prices.buyer_offers, COLORS.buyers),
    spread(prices.seller_offers, COLORS.sellers),
    ...bandLines(prices.band),
    timeLine("Market price", untilted_price, COLORS.market, { ...STEPS, width: 4 }),
    timeLine("Buyers' mean offer", prices.bid, COLORS.buyers, STEPS),
    timeLine("Sellers' mean offer", prices.ask, COLORS.sellers, STEPS),
    ...(isTilted ? [timeLine("Price after the tilt", market_price, COLORS.ink, { ...STEPS, dash: "dash" })] : []),
  ];
  const atTop = { yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  const marks = tau === null
    ? { annotations: [{ ...atTop, xref: "paper", x: 0, text: "The two sides never meet the price" }] }
    : tau >= view.first && tau < view.last && {
      shapes: [{ type: "line", x0: tau, x1: tau, yref: "paper", y0: 0, y1: 1, line: { width: 1.5, dash: "dot" } }],
      annotations: [{ ...atTop, x: tau, xanchor: "left", text: `τ: ${timeLabel(tau)}` }],
    };
  drawOverTime("price-chart", traces, `Price (${priceUnit})`, marks || {});
}
