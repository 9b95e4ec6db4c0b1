// What the two run screens share.
import { COLORS, view } from "../js/charts.js";
import { timeLabel } from "../js/clock.js";
import { points } from "../js/series.js";

/** Crosses on the intervals in which `series` has a value. */
export function crosses(name, series) {
  const { x, high } = points(series);
  const marker = { color: COLORS.alert, symbol: "x", size: 9 };
  return { type: "scatter", mode: "markers", name, x, y: high, marker, hoverinfo: "skip" };
}

/** Keeps an interval slider to the span in view, so that each step of it can be reached. */
export function fitSlider(slider) {
  if (!slider) return;
  const before = slider.value;
  Object.assign(slider, { min: view.first, max: view.last - 1 });
  if (slider.value !== before) slider.dispatchEvent(new Event("input"));
}

export function labelSlider(slider, interval) {
  if (slider) slider.nextElementSibling.value = slider.ariaValueText = timeLabel(interval);
}
