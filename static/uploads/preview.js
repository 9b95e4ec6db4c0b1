// The preview's charts, and keeping Store for a preview that matches the choices.
import { COLORS, drawOverTime, faint, priceUnit, timeLine, toKw } from "../js/charts.js";
import { byId, pageData } from "../js/page.js";
import { followSpan } from "../js/spans.js";

const COLOR_BY_LABEL = {
  "Demand": COLORS.buyers,
  "Drawn from the grid": COLORS.sky,
  "PV generation": COLORS.sellers,
  "Wind generation": COLORS.market,
  "Fed into the grid": COLORS.alert,
  "Fee on local energy": COLORS.alert,
  "Spot price": COLORS.market,
  "Import price": COLORS.plant,
  "Export price": COLORS.baseline,
};

function drawCharts({ energy_kwh, prices }) {
  const areas = Object.entries(energy_kwh).map(([label, kwh]) => {
    const color = COLOR_BY_LABEL[label];
    // A fill would paint over the gaps, and over a long span's band.
    const fill = kwh.includes(null) || kwh.kind === "peaks" ? {} : { fill: "tozeroy", fillcolor: faint(color) };
    return timeLine(label, toKw(kwh), color, {}, fill);
  });
  const steps = Object.entries(prices).map(([label, values]) =>
    timeLine(label, values, COLOR_BY_LABEL[label], { shape: "hvh", dash: label === "Export price" ? "dot" : "solid" }));
  if (areas.length) drawOverTime("energy-chart", areas, "Power (kW)");
  if (steps.length) drawOverTime("price-chart", steps, `Price (${priceUnit})`);
}

byId("choices").addEventListener("input", ({ target }) => {
  if (target.closest("#span-picker") || target.name === "remember") return;
  byId("store").disabled = true;
  byId("store").classList.remove("primary");
  byId("update").classList.add("primary");
  byId("progress").textContent = "The preview does not show your changes yet.";
});
byId("choices").addEventListener("submit", (event) => {
  byId("progress").textContent = event.submitter?.id === "store" ? "Storing…" : "Reading…";
});
if (pageData.frame) followSpan(pageData.lines_url, drawCharts, pageData.lines);
