// The scenario's intervals on its local clock.
import { pageData } from "./page.js";

export const frame = pageData.frame ?? {};
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const [startMs, stepMs] = [Date.parse(frame.start), frame.interval_minutes * MINUTE];
const numbers = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };
const inZone = new Intl.DateTimeFormat("en-GB", { ...numbers, hourCycle: "h23", timeZone: frame.timezone });
const zoneName = new Intl.DateTimeFormat("en-GB", { timeZoneName: "short", timeZone: frame.timezone });
const known = new Map();

export const intervalsPerHour = 60 / frame.interval_minutes;

/** What the local clock shows when the interval begins, as a Date to be read in UTC. */
export function clockAt(interval) {
  if (!known.has(interval)) {
    const parts = inZone.formatToParts(startMs + interval * stepMs);
    const { year, month, day, hour, minute } = Object.fromEntries(parts.map(({ type, value }) => [type, Number(value)]));
    known.set(interval, new Date(Date.UTC(year, month - 1, day, hour, minute)));
  }
  return known.get(interval);
}

/** The interval in which the local clock shows this. It may lie outside the scenario. */
export function intervalAt(clock) {
  const guess = Math.round((clock - clockAt(0)) / stepMs);
  const better = guess + Math.round((clock - clockAt(guess)) / stepMs);
  return clockAt(better) < clock ? Math.max(guess, better) : better;
}

export const isoDay = (clock) => clock.toISOString().slice(0, 10);
export const monthLabel = (clock) => `${MONTHS[clock.getUTCMonth()]} ${clock.getUTCFullYear()}`;
const dayLabel = (clock) => `${clock.getUTCDate()} ${MONTHS[clock.getUTCMonth()]}`;
const hourLabel = (clock) => clock.toISOString().slice(11, 16);
const isOneDay = () => isoDay(clockAt(0)) === isoDay(clockAt(frame.intervals - 1));

/** Short, and different for each interval: the repeated hour of a clock change has its zone. */
export function timeLabel(interval) {
  const clock = clockAt(interval);
  const isRepeated = [-1, 1].some((hours) => +clockAt(interval + hours * intervalsPerHour) === +clock);
  const zone = isRepeated ? ` ${zoneName.formatToParts(startMs + interval * stepMs).at(-1).value}` : "";
  return `${isOneDay() ? "" : `${dayLabel(clock)} `}${hourLabel(clock)}${zone}`;
}

/** For `width` intervals around `middle`. */
export function stretchLabel(middle, width) {
  const first = Math.round(middle - (width - 1) / 2);
  if (width === 1) return timeLabel(first);
  if (width === 24 * intervalsPerHour) return dayLabel(clockAt(Math.round(middle)));
  return `${timeLabel(first)} to ${hourLabel(clockAt(first + width))}`;
}

/** The first interval of each month that the scenario touches, with that month. */
export function months() {
  const [first, last] = [clockAt(0), clockAt(frame.intervals - 1)];
  const found = [];
  for (let month = first.getUTCMonth(), clock; (clock = new Date(Date.UTC(first.getUTCFullYear(), month))) <= last; month++) {
    found.push({ clock, interval: intervalAt(clock) });
  }
  return found;
}

/** Round local times between two intervals, as many as fit in `pixels`. */
export function timeTicks(first, last, pixels) {
  const hours = (last - first) / intervalsPerHour;
  const fitting = Math.max(2, Math.floor(pixels / 62));
  const step = [1, 2, 3, 4, 6, 12, 24, 48, 96, 168, 336].find((each) => hours / each <= fitting);
  let ticks = [];
  if (step) {
    const from = Math.floor(clockAt(Math.max(0, Math.floor(first))) / DAY) * DAY;
    for (let ms = from; ms <= from + DAY + (hours + 1) * HOUR; ms += step * HOUR) {
      const interval = intervalAt(new Date(ms));
      const clock = clockAt(interval);
      const isDate = step >= 24 || (ms % DAY === 0 && !isOneDay());
      ticks.push({ interval, text: isDate ? dayLabel(clock) : hourLabel(clock) });
    }
  } else {
    const every = Math.ceil(hours / 730 / fitting);
    ticks = months().filter((_, at) => at % every === 0).map(({ clock, interval }) => ({ interval, text: monthLabel(clock) }));
  }
  ticks = ticks.filter(({ interval }) => interval >= first && interval <= last);
  if (!ticks.length) ticks = [{ interval: Math.ceil(first), text: timeLabel(Math.ceil(first)) }];
  return { tickvals: ticks.map(({ interval }) => interval), ticktext: ticks.map(({ text }) => text) };
}

// For scripts that want every label. A year's take a second to make, so prefer `timeLabel`.
if (frame.start) {
  let times;
  Object.defineProperty(frame, "times", { enumerable: false, get: () => (times ??= Array.from({ length: frame.intervals }, (_, at) => timeLabel(at))) });
}
