// The Posted prices run screen: cost, sellers' prices, and looking up an interest table.
import { COLORS, axis, currency, draw, drawOverTime, escapeText, faint, priceUnit, timeBars, timeLine } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { followRun, isLive } from "../js/live.js";
import { byId, pageData, runDataLoader, runDataUrl } from "../js/page.js";
import { followSpan } from "../js/spans.js";
import { bandLines, drawLiveFlow, followFlow, overFirstIntervals } from "./load.js";

function drawCost({ generations, best_cost, cost_by_interval }) {
  if (byId("cost-chart").dataset.by === "interval") {
    const bars = timeBars("Buyers pay", cost_by_interval, COLORS.buyers);
    drawOverTime("cost-chart", [bars], `What buyers pay (${currency} per interval)`, { showlegend: false });
  } else if (generations.length) {
    const line = {
      type: "scatter",
      mode: generations.length === 1 ? "markers" : "lines",
      x: generations,
      y: best_cost,
      line: { color: COLORS.buyers, width: 3, shape: "hv" },
      hovertemplate: `Generation %{x:d}<br>%{y:,.2f} ${currency}<extra></extra>`,
    };
    draw("cost-chart", [line], {
      xaxis: axis("Generation", { rangemode: "tozero", dtick: generations.length < 8 ? 1 : undefined }),
      yaxis: axis(`What all buyers pay (${currency})`, { zeroline: false }),
      hovermode: "x",
      showlegend: false,
    });
  }
}

/** A line leaves out a value that has no neighbour, so such values get a marker. */
function withLoneValues(line) {
  const isLone = (value, at) => value !== null && (line.y[at - 1] ?? null) === null && (line.y[at + 1] ?? null) === null;
  if (!line.y.some(isLone)) return line;
  return { ...line, mode: "lines+markers", marker: { ...line.marker, size: line.y.map((value, at) => (isLone(value, at) ? 7 : 0)) } };
}

function drawPrices({ ask, seller_offers, sellers, band }) {
  const hover = (name) => ({ hovertemplate: `${name}<br>%{x}: %{y} ${priceUnit}<extra></extra>` });
  const sellerLines = sellers.map(({ name, offer }, index) =>
    timeLine("Single sellers", offer, faint(COLORS.sellers, 0.8), { width: 1.2, shape: "hvh" }, {
      legendgroup: "sellers",
      showlegend: index === 0,
      ...hover(escapeText(name)),
    }),
  );
  const summary = (name, y, color, line) => timeLine(name, y, color, { ...line, shape: "hvh" }, hover(name));
  const lines = [
    ...sellerLines,
    summary("Highest", seller_offers.high, COLORS.ink, { width: 1.5, dash: "dot" }),
    summary("Lowest", seller_offers.low, COLORS.ink, { width: 1.5, dash: "dash" }),
    summary("Mean offer", ask, COLORS.market, { width: 3.5 }),
  ];
  const nobodySells = { text: "Nobody has surplus to sell", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
  drawOverTime("price-chart", [...bandLines(band), ...lines.map(withLoneValues)], `Offer (${priceUnit})`, {
    hovermode: "closest",
    annotations: sellers.length || ask.some((value) => value !== null) ? [] : [nobodySells],
  });
}

function letReaderLookUp(form, slider) {
  const load = runDataLoader("interest", ({ html }) => (byId("interest-table").innerHTML = html));
  function lookUp() {
    byId("interest-time").textContent = timeLabel(Number(slider.value));
    load({ buyer: form.elements.buyer.value, interval: slider.value });
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    lookUp();
  });
  form.elements.buyer.addEventListener("change", lookUp);
  slider.addEventListener("input", lookUp);
}

function drawCharts({ cost, prices }) {
  drawCost(cost);
  drawPrices(prices);
}

if (isLive) followRun({ net_flow: drawLiveFlow, cost: overFirstIntervals(drawCost), prices: overFirstIntervals(drawPrices) });
else if (pageData.charts) {
  followFlow("result");
  followSpan(runDataUrl("charts"), drawCharts, pageData.charts);
  if (byId("interest")) letReaderLookUp(byId("interest-form"), byId("interest-slider"));
}
