// The charts of the Equilibrium run screen.
import {
  COLORS, axis, currency, draw, drawOverTime, escapeText, faint, levelLine, priceUnit, retailPriceLines, timeBars, timeLine, toKw,
} from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { points } from "../js/series.js";
import { crosses } from "./shared.js";

// A logarithmic axis has no zero, so smaller values are drawn here.
const LOG_FLOOR = 1e-12;
const NEGLIGIBLE_KWH = 1e-5;
const MOST_NAMED_HOMES = 12;
const SOURCES = {
  renewables: ["Wind and PV", COLORS.sellers],
  generator: ["Generator", COLORS.baseline],
  battery: ["Battery", COLORS.sky],
  neighbours: ["Neighbours", COLORS.market],
  retailer: ["Retailer", COLORS.plant],
};

const logAxis = (title, more) => axis(title, { type: "log", exponentformat: "power", hoverformat: ".2~e", ...more });
const floored = (values) => values.map((value) => (value === null ? null : Math.max(value, LOG_FLOOR)));
const onLogAxis = (values) => ({ y: floored(values), customdata: values, hovertemplate: "%{customdata:.2~e}" });
const limitLine = (name, x, level) => ({
  type: "scatter",
  mode: "lines",
  name,
  x,
  y: x.map(() => level),
  line: { color: COLORS.ink, dash: "dash", width: 1.5 },
  hoverinfo: "skip",
});

export function drawPrices(prices) {
  const clearing = timeLine("Clearing price", prices.market_price, COLORS.market, { width: 3, shape: "hvh" });
  const flagged = prices.flagged ? [crosses("Flagged", prices.flagged)] : [];
  drawOverTime("price-chart", [...retailPriceLines(prices), clearing, ...flagged], `Price (${priceUnit})`);
}

/** `courses` maps a label to one interval's residuals; the last is drawn strongest. */
export function drawConvergence(algorithm, courses, toleranceKw) {
  const isIca = algorithm === "ica";
  const traces = Object.entries(courses).map(([label, course], index, all) => ({
    type: "scatter",
    mode: course.iterations.length > 40 ? "lines" : "lines+markers",
    name: `${label} ${timeLabel(course.interval)}`,
    x: course.iterations,
    ...onLogAxis(course.residuals),
    line: { color: index === all.length - 1 ? COLORS.market : COLORS.baseline },
  }));
  const last = Math.max(...traces.map((trace) => trace.x.at(-1)), 5);
  if (!isIca) traces.push(limitLine("Tolerance", [1, last], toleranceKw));
  const powers = traces.flatMap((trace) => trace.y).map(Math.log10);
  const [low, high] = [Math.floor(Math.min(...powers) - 0.1), Math.ceil(Math.max(...powers) + 0.1)];
  const scale = { range: [low, high], dtick: Math.ceil((high - low) / 7) };
  draw("convergence-chart", traces, {
    xaxis: axis(isIca ? "Round" : "Iteration", { dtick: last <= 12 ? 1 : undefined, zeroline: false }),
    yaxis: logAxis(isIca ? `Short of the optimum (${currency}/h)` : "Largest change of a trade (kW)", scale),
    hovermode: "x unified",
    showlegend: true,
  });
}

export function drawDeviations({ gain, flagged }, stableGain) {
  const { x, width, high } = points(gain);
  const gains = { type: "scatter", mode: "markers", name: "Largest gain of any home", x, meta: { width }, marker: { color: COLORS.market }, ...onLogAxis(high) };
  const traces = [gains, levelLine("Limit for stable", stableGain)];
  if (flagged) traces.push(crosses("Flagged", floored(flagged)));
  const highest = Math.max(...high, 1e-3);
  const range = [Math.log10(LOG_FLOOR) - 0.5, Math.log10(highest) + 0.5];
  drawOverTime("deviation-chart", traces, "", { yaxis: logAxis(`Gain (${currency}/h)`, { range, dtick: 3 }) });
}

/** A few homes get a pair of bars each. For many, only the difference can be read. */
export function drawPayoffs(homes) {
  const names = homes.map((home) => escapeText(home.name));
  const bars = (name, key, color) => ({
    type: "bar",
    name,
    x: homes.map((_, rank) => rank),
    y: homes.map((home) => home[key]),
    hovertext: names,
    hovertemplate: `%{hovertext}: %{y:,.3f} ${currency}`,
    marker: { color },
  });
  if (homes.length <= MOST_NAMED_HOMES) {
    const ticktext = homes.map(({ name }) => escapeText(name.length > 16 ? `${name.slice(0, 15)}…` : name));
    const traces = [bars("Alone", "payoff_alone", COLORS.baseline), bars("In this market", "payoff", COLORS.market)];
    const xaxis = axis("", { tickvals: traces[0].x, ticktext, showgrid: false, zeroline: false });
    return draw("payoff-chart", traces, { xaxis, yaxis: axis(`Payoff (${currency})`), showlegend: true });
  }
  const colors = homes.map((home) => (home.gain < 0 ? COLORS.alert : COLORS.market));
  return draw("payoff-chart", [bars("Advantage", "gain", colors)], {
    xaxis: axis("Homes, from least to most gain", { showticklabels: false, showgrid: false, zeroline: false }),
    yaxis: axis(`Payoff less payoff alone (${currency})`),
    hovermode: "x",
    bargap: homes.length > 60 ? 0 : 0.2,
  });
}

export function drawDispatch({ in_kwh, out_kwh, load_kwh }) {
  const bars = Object.entries(SOURCES).flatMap(([key, [name, color]]) =>
    [in_kwh[key], out_kwh[key] ?? []]
      .map((series) => series.map((kwh) => (Math.abs(kwh) > NEGLIGIBLE_KWH ? kwh : null)))
      .filter((series) => series.some((kwh) => kwh !== null))
      .map((series, index) => timeBars(name, toKw(series), color, { legendgroup: key, showlegend: index === 0 })),
  );
  const use = timeLine("Use", toKw(load_kwh), COLORS.ink, { shape: "hvh" });
  drawOverTime("dispatch-chart", [...bars, use], "Power (kW)", { barmode: "relative", bargap: load_kwh.length > 48 ? 0 : 0.12 });
}

export function drawCharge({ share, least_share, most_share }) {
  const percents = share.map((each) => 100 * each);
  const level = timeLine("At the end of the interval", percents, COLORS.sky, { width: 3 }, { fill: "tozeroy", fillcolor: faint(COLORS.sky) });
  const limits = [least_share, most_share].map((each, index) =>
    levelLine("Allowed range", 100 * each, COLORS.ink, { legendgroup: "limits", showlegend: index === 0 }));
  drawOverTime("charge-chart", [level, ...limits], "", {
    yaxis: axis("State of charge (%)", { range: [-2, 102] }),
  });
}

export function drawPlayers({ generating, consuming, retailers }) {
  const lines = [
    timeLine("Generating players", generating, COLORS.sellers),
    timeLine("Consuming players", consuming, COLORS.buyers),
    timeLine("Retailers", retailers, COLORS.plant),
  ];
  drawOverTime("players-chart", lines, `Payoff (${currency} per interval)`);
}
