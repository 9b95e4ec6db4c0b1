// Series that the server has thinned or cut to a range. market/thinning.py has the format.

/** A list in which value k stands for `step` intervals, from `first + k × step` on. */
class Series extends Array {
  static get [Symbol.species]() {
    return Array;
  }

  /** Gives `change` the interval in place of the index, and keeps the place in time. */
  map(change) {
    return placed(super.map((value, index) => change(value, this.first + index * this.step)), this);
  }
}

const placed = (values, { first = 0, step, kind = "each" }) => Object.assign(Series.from(values), { first, step, kind });

/** Data from the server, with each thinned series as a list that knows its place in time. */
export function withSeries(data) {
  if (Array.isArray(data)) return data.map(withSeries);
  if (data === null || typeof data !== "object") return data;
  if ("every" in data && "values" in data) return placed(data.values.map(withSeries), { ...data, step: data.every });
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, withSeries(value)]));
}

/** The value that stands for an interval, in a plain or a thinned series. */
export const valueAt = (series, interval) => series[Math.floor((interval - (series.first ?? 0)) / (series.step ?? 1))];

/** Each value's middle on the time axis, how many intervals it covers, and its lowest and highest. */
export function points(series) {
  const { first = 0, step = 1, kind } = series;
  const size = kind === "peaks" ? 2 : 1;
  const width = size * step;
  const x = Array.from({ length: Math.ceil(series.length / size) }, (_, at) => first + at * width + (width - 1) / 2);
  const pick = (choose) => x.map((_, at) => {
    const [one, other] = [series[size * at], series[size * at + size - 1]];
    return one === null || other === null ? null : choose(one, other);
  });
  return { x, width, low: pick(Math.min), high: pick(Math.max) };
}
