// The Matching run screen: live charts, then choosing a point of the front.
import { followRun, isLive } from "../js/live.js";
import { byId, pageData, runDataUrl } from "../js/page.js";
import { followSpan, isLongSpan } from "../js/spans.js";
import { FRONT_LOOK, drawPrices } from "./charts.js";
import { drawLiveFront, letOperatorChoose } from "./choosing.js";
import { drawLiveFlow, followFlow, overFirstIntervals } from "./load.js";

let firstFront;
const showProgress = ({ points }) => drawLiveFront(FRONT_LOOK, points, (firstFront ??= points));

function showPrices(prices) {
  byId("price-point").textContent = ` at ${prices.point in pageData.points ? "" : "point "}${prices.point}`;
  drawPrices(prices);
}

if (isLive) followRun({ net_flow: drawLiveFlow, front: showProgress, prices: overFirstIntervals(drawPrices) });
else if (pageData.front) {
  followFlow("C");
  let shown = "C";
  const loadPrices = followSpan(runDataUrl("prices"), showPrices, pageData.previews.C.prices, { point: shown });
  letOperatorChoose(FRONT_LOOK, pageData, ({ point, prices }) => {
    if (!prices || point === shown) return;
    shown = point;
    if (isLongSpan) loadPrices({ point });
    else showPrices(prices);
  });
}
