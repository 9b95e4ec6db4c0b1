// What the server put into the page, and asking it for more.
import { withSeries } from "./series.js";

const embedded = document.getElementById("page-data");
export const pageData = (embedded && withSeries(JSON.parse(embedded.textContent))) || {};

export const byId = (id) => document.getElementById(id);

/** As the server's `number` filter writes it. */
export function formatNumber(value, decimals) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  const digits = decimals ?? (size >= 1000 || size < 5e-7 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 4);
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return value.toLocaleString("en-GB", options).replace("-", "−");
}

/**
 * A function that fetches JSON from `url` and hands the answer to `show`.
 * It asks one thing at a time and skips to the latest wish, so it can be wired to a slider.
 * `known` may answer a query from what the page already has.
 */
export function dataLoader(url, show, known = () => undefined) {
  let wished = null;
  let isBusy = false;
  let failure = null;
  const request = (query) =>
    fetch(`${url}?${new URLSearchParams(query)}`)
      .then((response) => (response.ok ? response.json().then(withSeries) : null))
      .catch(() => null);
  return async (query = {}) => {
    wished = query;
    if (isBusy) return;
    isBusy = true;
    let asked, answer;
    while (asked !== wished) {
      asked = wished;
      answer = known(asked) ?? (await request(asked));
    }
    isBusy = false;
    failure?.remove();
    if (answer) show(answer);
    else failure = announceFailure("That could not be loaded, so the page still shows the previous choice. Try again, or reload.");
  };
}

export const runDataUrl = (name) => `/runs/${pageData.run.id}/data/${name}/`;

/** A `dataLoader` for one of the run's data sources. */
export const runDataLoader = (name, show, known) => dataLoader(runDataUrl(name), show, known);

function announceFailure(text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice error toast", role: "alert", textContent: text });
  return document.querySelector("main").appendChild(notice);
}
