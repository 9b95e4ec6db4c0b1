// The page of an outcome's power flow.
import { COLORS, axis, drawOverTime, levelLine, timeLine } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { byId, dataLoader, pageData } from "../js/page.js";
import { followSpan, isLongSpan, zoomToDayOf } from "../js/spans.js";
import { drawGrid, drawProfiles, isOutsideBand, nearLimits, perUnit, percent } from "./drawing.js";

const CASES = { outcome: "With this market", alone: "Homes alone" };
const slider = byId("time-slider");
const chosen = (name) => document.querySelector(`input[name=${name}]:checked`)?.value;
const counted = (count, one, many) => (count ? [`${count} ${count === 1 ? one : many}`] : []);
let moment = pageData.moment;

function describe({ transformer_load, cable_load, voltage_pu }) {
  if (transformer_load === null) return "the power flow finds no solution.";
  const sorted = voltage_pu.toSorted((a, b) => a - b);
  const faults = [
    ...(transformer_load > 1 ? ["the transformer is overloaded"] : []),
    ...counted(cable_load.filter((load) => load > 1).length, "cable is overloaded", "cables are overloaded"),
    ...counted(voltage_pu.filter(isOutsideBand).length, "node is outside the voltage band", "nodes are outside the voltage band"),
  ];
  const fullest = cable_load.reduce((most, load) => Math.max(most, load), 0);
  const figures = `Transformer ${percent(transformer_load)}, fullest cable ${percent(fullest)}, voltage ${perUnit(sorted[0])} to ${perUnit(sorted.at(-1))}.`;
  return `${faults.join(", ") || "every limit is kept"}. ${figures}`;
}

function showMoment(answer = moment) {
  moment = answer;
  const shown = chosen("case");
  const other = shown === "alone" ? "outcome" : "alone";
  byId("time-shown").value = slider.ariaValueText = timeLabel(moment.interval);
  byId("state").textContent = `${CASES[shown]} at ${timeLabel(moment.interval)}, ${describe(moment[shown])}`;
  drawGrid(moment[shown], chosen("layout") ?? "tree");
  drawProfiles(moment[shown], moment[other], CASES[other]);
}

const loadMoment = dataLoader("moment/", showMoment, ({ interval }) => (interval === moment.interval ? moment : undefined));

function goTo(interval, shown = chosen("case")) {
  document.querySelector(`input[name=case][value=${shown}]`).checked = true;
  slider.value = interval;
  loadMoment({ interval: Number(slider.value) });
}

function reveal(interval, shown) {
  goTo(interval, shown);
  byId("drawing").scrollIntoView({ behavior: "smooth" });
}

/** Of a thinned line only the edge that is nearer to its limit matters. */
function worseEdge(trace, isLow) {
  const { low, width } = trace.meta;
  return low ? { ...trace, y: isLow ? low : trace.y, meta: { width }, line: { ...trace.line, width: 1.2 } } : trace;
}

async function showOverTime({ outcome, alone }) {
  const isSame = JSON.stringify(outcome) === JSON.stringify(alone);
  const pair = (name, key, color, scale = 1) => {
    const scaled = (series) => series.map((value) => (value === null ? null : scale * value));
    const without = timeLine(`${name}, alone`, scaled(alone[key]), color, { dash: "dot", width: 1.3 }, { opacity: 0.7 });
    const lines = [...(isSame ? [] : [without]), timeLine(name, scaled(outcome[key]), color)];
    return lines.map((line) => worseEdge(line, key === "voltage_min_pu"));
  };
  const voltages = [outcome, alone].flatMap((each) => [...each.voltage_min_pu, ...each.voltage_max_pu]);
  const limits = nearLimits(voltages).map((limit, at) => levelLine("Limit", limit, COLORS.alert, { showlegend: at === 0 }));
  const charts = await Promise.all([
    drawOverTime(
      "voltage-chart",
      [...pair("Highest", "voltage_max_pu", "#a35a00"), ...pair("Lowest", "voltage_min_pu", COLORS.buyers), ...limits],
      "Voltage (pu)",
    ),
    drawOverTime(
      "load-chart",
      [
        ...pair("Transformer", "transformer_load", "#332288", 100),
        ...pair("Fullest cable", "cable_load_max", COLORS.market, 100),
        levelLine("Rating", 100, COLORS.alert),
      ],
      "",
      { yaxis: axis("Load (%)", { rangemode: "tozero" }) },
    ),
  ]);
  for (const chart of charts) {
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", ({ points }) => reveal(Math.round(points[0].x)));
  }
}

slider.addEventListener("input", () => goTo(slider.value));
byId("worst").addEventListener("click", () => goTo(pageData.worst[chosen("case")]));
document.querySelector(".switches").addEventListener("change", () => showMoment());
for (const button of document.querySelectorAll("[data-interval]")) {
  button.addEventListener("click", () => {
    reveal(button.dataset.interval, button.dataset.case);
    if (isLongSpan) zoomToDayOf(Number(button.dataset.interval));
  });
}
showMoment();
// The charts below the fold wait until the drawing is on the screen.
requestAnimationFrame(() => setTimeout(() => followSpan("over-time/", showOverTime, pageData.over_time)));
