// Charts of a long span. They open on days, and load single intervals when zoomed.
import { COLORS, axis, draw, onTimeZoom, showIntervals, view } from "./charts.js";
import { clockAt, frame, intervalAt, intervalsPerHour, isoDay, monthLabel, months } from "./clock.js";
import { byId, dataLoader } from "./page.js";

const LONGEST_LIST = 1000; // as the server's
const DAY_MS = 86_400_000;
export const isLongSpan = frame.intervals > LONGEST_LIST;
const loaders = [];
let picker = null;

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

function zoomTo(from, until) {
  const first = Math.min(Math.max(0, from), frame.intervals - 1);
  showIntervals(first, Math.max(first + 1, Math.min(frame.intervals, until)));
  if (picker) picker.update();
  for (const load of loaders) load();
}

function zoomToDay(day) {
  const midnight = Date.parse(day);
  if (midnight) zoomTo(intervalAt(new Date(midnight)), intervalAt(new Date(midnight + DAY_MS)));
}

export const zoomToDayOf = (interval) => zoomToDay(isoDay(clockAt(interval)));

function addPicker(place) {
  const starts = months();
  const spans = [
    { text: "The whole span", first: 0, last: frame.intervals },
    ...starts.map(({ clock, interval }, at) => ({
      text: monthLabel(clock), first: Math.max(0, interval), last: starts[at + 1]?.interval ?? frame.intervals,
    })),
  ];
  const zoomed = element("option", { hidden: true }, "Zoomed in");
  const select = element("select", {}, ...spans.map(({ text }) => element("option", {}, text)), zoomed);
  const day = element("input", { type: "date", min: isoDay(clockAt(0)), max: isoDay(clockAt(frame.intervals - 1)) });
  const hint = element("span", { className: "hint" });
  select.onchange = () => zoomTo(spans[select.selectedIndex].first, spans[select.selectedIndex].last);
  day.onchange = () => day.validity.valid && zoomToDay(day.value);
  place.classList.add("span-picker");
  place.append(element("label", {}, "Charts show ", select), element("label", {}, "or the day ", day), hint);

  function update() {
    const found = spans.findIndex(({ first, last }) => first === view.first && last === view.last);
    select.selectedIndex = found < 0 ? spans.length : found;
    const isDay = view.last - view.first <= 25 * intervalsPerHour;
    day.value = isDay ? isoDay(clockAt(view.first)) : "";
    hint.textContent = view.last - view.first > LONGEST_LIST
      ? "A band runs from the lowest to the highest value. Drag across a chart to zoom in."
      : "Every interval is shown. Double-click a chart to zoom out.";
  }
  update();
  return { update };
}

/**
 * Keeps charts over time on the span in view. `url` answers `first` and `last` with thinned series,
 * and `show` draws them. `whole`, if the page has it, is the answer for the whole span.
 * The function returned loads again with other query parameters, such as another home.
 */
export function followSpan(url, show, whole = undefined, query = {}) {
  const opening = query;
  const isWhole = () => view.first === 0 && view.last === frame.intervals;
  const request = dataLoader(url, show, () => (isWhole() && query === opening ? whole : undefined));
  const load = (another = query) => {
    query = another;
    return request(isWhole() ? query : { ...query, ...view });
  };
  if (isLongSpan) {
    if (!loaders.length) onTimeZoom(zoomTo);
    picker ??= byId("span-picker") && addPicker(byId("span-picker"));
    loaders.push(load);
  }
  load();
  return load;
}

/** Day by time of day. A click on a day shows it in the charts over time. */
export async function drawCarpet(id, { first_day, kw }) {
  const days = kw[0].map((_, day) => isoDay(new Date(Date.parse(first_day) + day * DAY_MS)));
  const times = kw.map((_, slot) => new Date(slot * frame.interval_minutes * 60_000).toISOString().slice(11, 16));
  const trace = {
    type: "heatmap",
    x: days,
    y: times,
    z: kw,
    zmid: 0,
    colorscale: [[0, "#a35a00"], [0.25, COLORS.sellers], [0.5, "#fff"], [0.75, COLORS.buyers], [1, "#003a5c"]],
    colorbar: { title: { text: "kW" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{x|%-d %b} %{y}: %{z:,.1f} kW<extra></extra>",
  };
  const yaxis = axis("Time of day", { type: "category", tick0: 0, dtick: 6 * intervalsPerHour, showgrid: false });
  const chart = await draw(id, [trace], { xaxis: axis("Day", { type: "date", showgrid: false }), yaxis });
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", ({ points }) => zoomToDay(points[0].x));
}

/** Curves are {name, hours, kw, color, dash}. A limit is drawn on each side that comes near it. */
export function drawDurationCurves(id, curves, limitKw = null) {
  const traces = curves.map(({ name, hours, kw, color, dash }) => ({
    type: "scatter", mode: "lines", name, x: hours, y: kw, line: { color, dash, width: 2 },
  }));
  const all = curves.flatMap(({ kw }) => kw);
  const largest = Math.max(...all.map(Math.abs));
  const sides = [1, -1].filter((sign) => all.some((kw) => sign * kw >= Math.min(largest, limitKw / 2)));
  const limits = (limitKw === null ? [] : sides).map((sign, at) => ({
    type: "scatter",
    mode: "lines",
    name: "Transformer's limit",
    showlegend: at === 0,
    x: [0, frame.intervals / intervalsPerHour],
    y: [sign * limitKw, sign * limitKw],
    line: { color: COLORS.alert, dash: "dash", width: 1.5 },
    hoverinfo: "skip",
  }));
  return draw(id, [...traces, ...limits], {
    xaxis: axis("Hours at or above", { zeroline: false }), yaxis: axis("Net import (kW)"), hovermode: "x unified", showlegend: true,
  });
}

/** `labels` are the months' names, and bars are {name, values, color}. */
export const drawMonths = (id, labels, bars, yTitle, layout = {}) =>
  draw(
    id,
    bars.map(({ name, values, color }) => ({ type: "bar", name, x: labels, y: values, marker: { color } })),
    { xaxis: axis("Month", { type: "category", showgrid: false }), yaxis: axis(yTitle), hovermode: "x unified", showlegend: bars.length > 1, ...layout },
  );
