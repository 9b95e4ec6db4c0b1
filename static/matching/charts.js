// The Pareto front and the convergence of offers.
import { COLORS, axis, currency, draw, drawOverTime, faint, priceUnit, timeBand, timeLine } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { formatNumber } from "../js/page.js";

const MARKS = {
  A: { color: COLORS.buyers, ax: 26, ay: 16 },
  B: { color: COLORS.sellers, ax: 12, ay: 30 },
  C: { color: COLORS.market, ax: -24, ay: -24 },
};

const frontAxes = () => ({
  xaxis: axis(`What all buyers pay (${currency})`, { zeroline: false }),
  yaxis: axis(`What all sellers earn (${currency})`, { zeroline: false }),
  hovermode: "closest",
});

const frontMarkers = (points, marker) => ({
  type: "scatter",
  mode: "markers",
  x: points.map((point) => point.buyer_cost),
  y: points.map((point) => point.seller_benefit),
  marker,
});

/** The first front stays in view, to show how far the search has come. */
export function drawLiveFront(front, first) {
  const traces = [
    { ...frontMarkers(first, { color: faint(COLORS.baseline, 0.45), size: 6 }), name: "At the start" },
    { ...frontMarkers(front, { color: COLORS.market, size: 7 }), name: "Best so far" },
  ];
  draw("front-chart", traces, frontAxes());
}

/** `labelled` maps A, B and C to indices, and `chosen` is the index being previewed. */
export function drawFront(front, labelled, chosen) {
  const describe = ({ buyer_cost, seller_benefit, price_tilt }, index) =>
    [
      `Point ${index}, price tilt ${formatNumber(100 * price_tilt, 1)} %`,
      `Buyers pay ${formatNumber(buyer_cost, 2)} ${currency}`,
      `Sellers earn ${formatNumber(seller_benefit, 2)} ${currency}`,
    ].join("<br>");
  const markers = (indices, marker) => ({
    ...frontMarkers(indices.map((index) => front[index]), marker),
    customdata: indices,
    text: indices.map((index) => describe(front[index], index)),
    hoverinfo: "text",
  });
  const labels = Object.keys(labelled);
  const traces = [
    markers([...front.keys()], { color: COLORS.baseline, size: 7, opacity: 0.8 }),
    markers(Object.values(labelled), {
      color: labels.map((label) => MARKS[label].color),
      size: 16,
      line: { color: "#fff", width: 2 },
    }),
    markers([chosen], { symbol: "circle-open", color: COLORS.ink, size: 24, line: { width: 2.5 } }),
  ];
  const annotations = labels.map((label) => ({
    name: label,
    text: `<b>${label}</b>`,
    x: front[labelled[label]].buyer_cost,
    y: front[labelled[label]].seller_benefit,
    ax: MARKS[label].ax,
    ay: MARKS[label].ay,
    arrowcolor: "#0000",
    font: { size: 17 },
    captureevents: true,
  }));
  return draw("front-chart", traces, { ...frontAxes(), annotations, showlegend: false });
}

const band = ({ low, high }, color) => timeBand(low, high, color);

export function drawPrices(prices) {
  const { market_price, untilted_price, equilibrium_interval: tau } = prices;
  const isTilted = market_price.some((price, interval) => price !== untilted_price[interval]);
  const traces = [
    band(prices.buyer_offers, COLORS.buyers),
    band(prices.seller_offers, COLORS.sellers),
    timeLine("Market price", untilted_price, COLORS.market, { width: 4 }),
    timeLine("Buyers' mean offer", prices.bid, COLORS.buyers),
    timeLine("Sellers' mean offer", prices.ask, COLORS.sellers),
    ...(isTilted ? [timeLine("Price after the tilt", market_price, COLORS.ink, { dash: "dash" })] : []),
  ];
  const atTop = { yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  const marks = tau === null
    ? { annotations: [{ ...atTop, xref: "paper", x: 0, text: "The two sides never meet the price" }] }
    : {
      shapes: [{ type: "line", x0: tau, x1: tau, yref: "paper", y0: 0, y1: 1, line: { width: 1.5, dash: "dot" } }],
      annotations: [{ ...atTop, x: tau, text: `τ: ${timeLabel(tau)}` }],
    };
  drawOverTime("price-chart", traces, `Price (${priceUnit})`, marks);
}
