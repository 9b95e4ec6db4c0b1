// The Matching run screen: live charts, then choosing a point of the front.
import { followRun, isLive } from "../js/live.js";
import { pageData } from "../js/page.js";
import { FRONT_LOOK, drawPrices } from "./charts.js";
import { drawLiveFront, letOperatorChoose } from "./choosing.js";

let firstFront;
const showProgress = ({ points }) => drawLiveFront(FRONT_LOOK, points, (firstFront ??= points));

if (isLive) followRun({ front: showProgress, prices: drawPrices });
else if (pageData.front) letOperatorChoose(FRONT_LOOK, pageData, ({ prices }) => drawPrices(prices));
