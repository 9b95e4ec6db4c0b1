// The Negotiation run screen: live talks, then looking into any interval or home.
import { frame, timeLabel } from "../js/clock.js";
import { followRun, isLive } from "../js/live.js";
import { byId, formatNumber, pageData, runDataLoader, runDataUrl } from "../js/page.js";
import { followSpan, zoomToDayOf } from "../js/spans.js";
import { drawBatteries, drawHomeLoad, drawLoad, drawRoom, drawSchedule, markInterval } from "./bargaining_charts.js";
import { drawConcession, drawFronts, drawOffers, pricesAt } from "./bargaining_talks.js";
import { fitSlider, labelSlider } from "./shared.js";

const { currency } = frame;
const slider = byId("interval-slider");

function describeTalks({ rounds, agreed_share, power_kw, price_share, ...prices }) {
  const flow = `The neighbourhood ${power_kw > 0 ? "exports" : "imports"} ${formatNumber(Math.abs(power_kw))} kW.`;
  if (!agreed_share) return `no deal after ${rounds} rounds, so the retailer's prices hold. ${flow}`;
  const ending = agreed_share === 1 ? "agreed" : `${formatNumber(100 * agreed_share, 1)} % of the homes agreed`;
  const [buying, selling] = pricesAt(prices, price_share).map((price) => formatNumber(price, 4));
  const [dear, cheap] = prices.retail_prices.map((price) => formatNumber(price, 4));
  return `${ending} in ${rounds} rounds. ${flow} Buyers pay ${buying} ${currency}/kWh (retailer: ${dear}) and sellers get ${selling} (retailer: ${cheap}).`;
}

function showTalks({ interval, talks }) {
  byId("talks-summary").textContent = `At ${timeLabel(interval)}: ${describeTalks(talks)}`;
  drawOffers(talks);
  drawConcession(talks);
}

function letReaderChooseInterval(first) {
  function show(chosen) {
    showTalks(chosen);
    drawFronts(chosen.talks);
    markInterval(chosen.interval);
    labelSlider(slider, chosen.interval);
  }

  show(first);
  if (!slider) return;
  const load = runDataLoader("talks", show);
  slider.addEventListener("input", () => load({ interval: slider.value }));
  byId("load-chart").on("plotly_click", ({ points }) => {
    const interval = Math.round(points[0].x);
    if (points[0].data.meta?.width > 1) return zoomToDayOf(interval);
    slider.value = interval;
    load({ interval: slider.value });
    byId("talks").scrollIntoView({ block: "nearest" });
  });
}

function showHome(home) {
  const money = (value) => `${formatNumber(Math.abs(value), Math.abs(value) < 1 ? 3 : 2)} ${currency}`;
  const [pays, wouldPay] = [home.bill < 0 ? "earns" : "pays", home.bill_alone < 0 ? "earn" : "pay"];
  const { storage_payment, turn_payment } = home.transfers;
  const parts = [
    home.refund && `a refund of ${money(home.refund)}`,
    storage_payment && `${money(storage_payment)} for the use of its battery`,
    turn_payment && `${money(turn_payment)} ${turn_payment > 0 ? "from" : "to"} equal homes that it takes turns with`,
  ].filter(Boolean);
  const after = parts.length ? `, after ${parts.join(" and ")}` : "";
  const protection = home.transfers.protected ? " It is protected, so its devices run as they would alone." : "";
  byId("home-bill").textContent = `It ${pays} ${money(home.bill)}${after}. Alone it would ${wouldPay} ${money(home.bill_alone)}.${protection}`;

  const isShown = home.has_schedule && home.appliances !== null;
  byId("schedule-note").textContent = !home.has_schedule
    ? "This home has no appliance that can be shifted."
    : isShown ? "Each may run from its wished start until its deadline." : "Choose a day above to see when its appliances ran.";
  byId("schedule-chart").hidden = !isShown;
  byId("home-battery").hidden = !home.batteries;
  byId("room").hidden = !home.room_c;
  drawHomeLoad(home);
  if (isShown) drawSchedule(home);
  if (home.batteries) drawBatteries("home-battery-chart", home.batteries);
  if (home.room_c) drawRoom(home);
}

function letReaderChooseHome(first) {
  const choice = byId("home-choice");
  const load = followSpan(runDataUrl("home"), showHome, first, { home: choice.value });
  choice.addEventListener("change", () => load({ home: choice.value }));
}

function showLoad(load) {
  drawLoad(load);
  if (load.batteries) drawBatteries("battery-chart", load.batteries);
  fitSlider(slider);
}

if (isLive) {
  followRun({
    offers(latest) {
      showTalks(latest);
      drawLoad(latest);
    },
  });
} else if (pageData.load) {
  await drawLoad(pageData.load);
  followSpan(runDataUrl("load"), showLoad, pageData.load);
  letReaderChooseInterval(pageData.talks);
  letReaderChooseHome(pageData.home);
}
