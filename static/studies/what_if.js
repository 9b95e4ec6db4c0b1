// Added gain, peak and payback against size, redrawn as a what-if study's runs finish.
import { COLORS, axis, draw, escapeText } from "../js/charts.js";
import { byId, pageData } from "../js/page.js";

const CHARTS = [
  ["added-gain-chart", "added_gain", `Added gain (${escapeText(pageData.currency)})`, COLORS.market],
  ["peak-chart", "peak_kw", "Peak (kW)", COLORS.buyers],
  ["payback-chart", "payback_years", "Simple payback (years)", COLORS.plant],
];

function drawSizes() {
  const sizes = JSON.parse(byId("size-data").textContent);
  for (const [id, key, title, color] of CHARTS.filter(([id]) => byId(id))) {
    const trace = { type: "scatter", mode: "lines+markers", name: "", x: sizes.map(({ size }) => size), y: sizes.map((each) => each[key]), line: { color }, cliponaxis: false };
    draw(id, [trace], {
      xaxis: axis(`Size (${pageData.size_unit})`, { rangemode: "tozero" }), yaxis: axis(title, { rangemode: "tozero" }), showlegend: false,
    });
  }
}

drawSizes();
new MutationObserver(drawSizes).observe(byId("what-if"), { childList: true });
