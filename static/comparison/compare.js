// The charts of the Compare screen.
import { COLORS, axis, draw, drawOverTime, escapeText, limitLines, seriesColor, timeLine } from "../js/charts.js";
import { byId, pageData } from "../js/page.js";
import { drawFronts, frontTrace, seriesSymbol } from "./fronts.js";

const MOST_MARKERS = 30;
const { runs, net_flows: netFlows } = pageData;
const currency = escapeText([...new Set(runs.map((each) => each.currency))].join(" or "));
const nameOf = ({ name }) => escapeText(name);

function savingsLine(each, index) {
  const { ranked } = each.savings;
  return {
    type: "scatter",
    mode: "lines+markers",
    name: nameOf(each),
    x: ranked.map((_, rank) => (ranked.length > 1 ? (100 * rank) / (ranked.length - 1) : 50)),
    y: ranked,
    line: { color: seriesColor(index), width: 2 },
    marker: { symbol: seriesSymbol(index), size: 7, maxdisplayed: ranked.length > MOST_MARKERS ? 10 : 0 },
    hovertemplate: `%{y:,.3f} ${currency}`,
  };
}

function frontTraces(each, index) {
  if (!each.place_on_front) return [];
  const [name, color] = [nameOf(each), seriesColor(index)];
  const marker = { color, symbol: seriesSymbol(index), size: 15, line: { color: "#fff", width: 2 } };
  const chosen = frontTrace(name, [each.place_on_front], currency, { marker, legendgroup: name });
  const isFirstOfItsRun = runs.findIndex(({ run }) => run === each.run) === index;
  if (!each.front || !isFirstOfItsRun) return [chosen];
  const quiet = { marker: { color, size: 5, opacity: 0.6 }, legendgroup: name, showlegend: false };
  return [frontTrace(`Run ${each.run}`, each.front, currency, quiet), chosen];
}

for (const swatch of document.querySelectorAll(".swatch")) {
  swatch.style.background = seriesColor(Number(swatch.dataset.series));
}
if (netFlows) {
  const lines = runs.map((each, index) => timeLine(nameOf(each), netFlows.kw[index], seriesColor(index), { width: 1.6 }));
  const limits = netFlows.limit_kw ? limitLines("Transformer's rating", netFlows.limit_kw, netFlows.kw) : [];
  drawOverTime("net-flow-chart", [...lines, ...limits], "Net import (kW)");
}
draw("savings-chart", runs.map(savingsLine), {
  xaxis: axis("Customers, by rank (%)", { zeroline: false, hoverformat: ".0f" }),
  yaxis: axis(`Saving (${currency})`, { rangemode: "tozero", zerolinecolor: COLORS.baseline }),
  hovermode: "x unified",
  showlegend: true,
});
if (byId("front-chart")) drawFronts("front-chart", runs.flatMap(frontTraces), currency);
