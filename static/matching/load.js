// What both contract markets' run screens begin with: the physical load, and the tariff's band.
import { COLORS, drawNetFlow, showIntervals, timeLine } from "../js/charts.js";
import { frame } from "../js/clock.js";
import { byId, formatNumber, pageData, runDataUrl } from "../js/page.js";
import { followSpan } from "../js/spans.js";

const LIVE_INTERVALS = 400; // as the engine's

const drawFlow = (flow) => drawNetFlow("flow-chart", flow);

export const followFlow = (point) => followSpan(runDataUrl("net-flow"), drawFlow, pageData.net_flow, { point });

export function drawLiveFlow(flow) {
  const [now, alone] = [flow.peak_kw, flow.peak_alone_kw].map((kw) =>
    (flow.limit_kw ? `${formatNumber((100 * kw) / flow.limit_kw, 0)} %` : `${formatNumber(kw)} kW`));
  const change = now === alone ? `${now}, as with no local market` : `${alone} with no local market, ${now} steered`;
  byId("flow-change").textContent = `${flow.limit_kw ? "Transformer" : "Peak"}: ${change}`;
  drawFlow(flow);
}

/** A live chart of a long scenario has only its first intervals, so it shows only those. */
export const overFirstIntervals = (draw) => (data) => {
  showIntervals(0, Math.min(frame.intervals, LIVE_INTERVALS));
  draw(data);
  showIntervals(0, frame.intervals);
};

/** Events that release 1.0.0 sent have no band. */
export const bandLines = (band) =>
  (band ? [band.high, band.low] : []).map((edge, at) =>
    timeLine("Tariff's band", edge, COLORS.plant, { width: 1.5, dash: "dot", shape: "hvh" }, { legendgroup: "band", showlegend: at === 0 }));
