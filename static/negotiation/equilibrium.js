// The Equilibrium run screen: live charts, then looking into any interval or home.
import { drawNetFlow } from "../js/charts.js";
import { followRun, isLive } from "../js/live.js";
import { byId, formatNumber, pageData, runDataLoader, runDataUrl } from "../js/page.js";
import { followSpan } from "../js/spans.js";
import {
  drawCharge, drawConvergence, drawDeviations, drawDispatch, drawPayoffs, drawPlayers, drawPrices,
} from "./equilibrium_charts.js";
import { fitSlider, labelSlider } from "./shared.js";

const slider = byId("interval-slider");
const toleranceKw = Number(byId("convergence-chart")?.dataset.toleranceKw);

function showLiveConvergence({ algorithm, slowest, latest, not_converged }) {
  drawConvergence(algorithm, { "Slowest so far:": slowest, "Latest:": latest }, toleranceKw);
  byId("live-flags").hidden = algorithm === "ica" || !not_converged;
  byId("live-flags").textContent = `Intervals that did not converge so far: ${not_converged}. The result will flag them.`;
}

function letReaderChooseInterval({ algorithm, course: slowest }) {
  function show(course) {
    const chosen = course.interval === slowest.interval ? {} : { "Chosen:": course };
    drawConvergence(algorithm, { "Slowest interval:": slowest, ...chosen }, toleranceKw);
    labelSlider(slider, course.interval);
  }

  const load = runDataLoader("convergence", show);
  slider?.addEventListener("input", () => load({ interval: slider.value }));
  show(slowest);
}

function showDispatch(dispatch) {
  const { charge } = dispatch;
  byId("charge-chart").hidden = !charge;
  byId("charge-note").textContent = charge
    ? `Of ${formatNumber(charge.capacity_kwh)} kWh of storage.`
    : "There is no battery here.";
  drawDispatch(dispatch);
  if (charge) drawCharge(charge);
}

function letReaderChooseHome(allHomes) {
  const choice = byId("home-choice");
  const load = followSpan(runDataUrl("dispatch"), showDispatch, allHomes);
  choice.addEventListener("change", () => load({ home: choice.value }));
  for (const link of document.querySelectorAll("[data-home]")) {
    link.addEventListener("click", () => {
      choice.value = link.dataset.home;
      load({ home: choice.value });
    });
  }
}

function showMarket({ flow, prices, deviations, players }) {
  drawNetFlow("flow-chart", flow);
  drawPrices(prices);
  drawDeviations(deviations, pageData.stable_gain);
  drawPlayers(players);
  fitSlider(slider);
}

if (isLive) {
  followRun({ convergence: showLiveConvergence, prices: drawPrices });
} else if (pageData.market) {
  followSpan(runDataUrl("market"), showMarket, pageData.market);
  letReaderChooseInterval(pageData);
  drawPayoffs(pageData.homes);
  letReaderChooseHome(pageData.dispatch);
}
