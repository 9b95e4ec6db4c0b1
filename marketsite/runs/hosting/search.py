"""Finding the last count before the first violation: on the hardest days, then on the whole span.

It takes for granted that a street which breaks a limit still does so with more units.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from marketsite.market.mechanism import Report
from marketsite.market.steering import SteeringSettings
from marketsite.runs.hosting.question import UNIT_NAMES, rating_kva
from marketsite.runs.hosting.street import GrowingStreet, Units
from marketsite.runs.hosting.trial import ExceededLimit, Trial, run_trial

# Hours from a hard day's midnight. Its stretch runs from noon to noon, when no car is due, and is
# judged without its ends, where the cut leaves devices less freedom than they have.
STRETCH_HOURS, JUDGED_HOURS = (-12, 36), (-6, 32)
FORECAST_LEAD_HOURS = 14 * 24  # the past that a forecast draws on
DAYS_LEARNED = 2  # from each violation on the whole span
SAMPLE_DAYS = 12  # on which the share of generation that is lost is estimated
# Planning a span with more customer-intervals takes minutes, so only the capacity that is reported
# is confirmed on it.
LONG_PLAN = 1_000_000


class SeedCapacity(BaseModel):
    seed: int
    capacity: int
    is_confirmed: bool = Field(description="On the whole span, and not only on its hardest days.")


class CurvePoint(BaseModel):
    """The worst values on the hardest days. Loads are shares of their limits, voltages in pu."""

    count: int
    transformer: float | None = None
    feeder: float | None = None
    cable: float | None = None
    low_voltage: float | None = None
    high_voltage: float | None = None


class FoundCapacity(BaseModel):
    """Of one way of steering, behind one transformer."""

    capacity: int = Field(description="How many additions fit, with the least favourable seed.")
    seed: int = Field(description="That seed.")
    by_seed: list[SeedCapacity]
    most: int = Field(description="The most that were tried: three for each customer.")
    first_violation: ExceededLimit | None = Field(
        description="With one unit more, or today. Null if all that were tried fit."
    )
    is_violated_today: bool
    curtailed_share: float = Field(description="Of all generation, at the capacity.")
    curve: list[CurvePoint]
    transformer_kva: float | None
    settings: dict[str, str | bool] = Field(description="With which a run gives the same.")


class CapacitySearch:
    def __init__(self, street: GrowingStreet, settings: SteeringSettings, report: Report) -> None:
        self.street, self.settings, self.report = street, settings, report
        today, question = street.today, street.question
        has_devices = question.add != "pv" or today.flexible_loads or today.batteries.present.any()
        is_planned = settings.curtail or bool(settings.steering != "alone" and has_devices)
        self._lead_hours = FORECAST_LEAD_HOURS * (is_planned and settings.foresight == "forecast")
        stretch_hours = self._lead_hours + STRETCH_HOURS[1] - STRETCH_HOURS[0]
        self._is_short = today.interval_count * today.interval_hours <= 2 * stretch_hours
        self._is_long = is_planned and today.customer_count * today.interval_count > LONG_PLAN
        self._limits_loss = question.add == "pv" and settings.curtail
        self._hard_days: dict[int, list[int]] = {}  # by seed; the one that failed last is first
        self._trials: dict[tuple[Units, int | None, bool], Trial] = {}
        self._done = 0.0

    def find(self, with_curve: bool = True) -> FoundCapacity:
        street, seeds = self.street, self.street.question.seed_list
        today = self._today()
        is_violated = today is not None and self._fault(today) is not None
        counts, confirmed = dict.fromkeys(seeds, 0), set(seeds if is_violated else ())
        guess = street.today.customer_count // 2
        for place, seed in enumerate(seeds):
            self._done = 0.4 * place / len(seeds)
            self._hard_days[seed] = street.hard_days(street.units(guess, seed))
            if not is_violated:
                counts[seed] = guess = self._estimate(seed, 0, street.most + 1, guess)
        while True:
            seed = min(seeds, key=lambda each: (counts[each], each not in confirmed))
            waiting = [each for each in seeds if each not in confirmed]
            if not waiting or (self._is_long and seed in confirmed):
                break
            self._done = 0.4 + 0.5 * len(confirmed) / len(seeds)
            seed = min(waiting, key=counts.__getitem__)
            counts[seed] = self._confirm(seed, counts[seed])
            confirmed.add(seed)

        self._done, capacity = 0.9, counts[seed]
        at_capacity = self._whole(capacity, seed) if capacity else today
        beyond = today if is_violated else self._proof(capacity + 1, seed, capacity)
        if beyond and not self._is_short:
            self._learn(seed, beyond if is_violated else at_capacity)
        units = street.units(capacity, seed)
        confirmed |= {each for each in seeds if street.units(counts[each], each) == units}
        return FoundCapacity(
            capacity=capacity,
            seed=seed,
            by_seed=[
                SeedCapacity(seed=each, capacity=counts[each], is_confirmed=each in confirmed)
                for each in seeds
            ],
            most=street.most,
            first_violation=beyond and self._fault(beyond),
            is_violated_today=is_violated,
            curtailed_share=_lost_share([at_capacity] if at_capacity else []),
            curve=self._curve(seed, capacity) if with_curve else [],
            transformer_kva=rating_kva(street.today.scenario),
            settings=self.settings.model_dump(
                include={"steering", "curtail", "foresight", "grid_limits"}
            ),
        )

    def _today(self) -> Trial | None:
        """None where it is sure to hold: with perfect foresight, a common schedule that sees
        the grid does no worse than the homes alone."""
        settings, scenario = self.settings, self.street.today.scenario
        is_sure = (
            self._is_long
            and settings.steering in ("cheapest", "flattest")
            and not (self._lead_hours or self._limits_loss or self.street.question.grid_limits)
            and run_trial(scenario, SteeringSettings()).violation is None
        )
        return None if is_sure else self._whole(0, self.street.question.seed)

    def _estimate(self, seed: int, kept: int, broken: int, guess: int) -> int:
        """The last count from `kept` to `broken` − 1 that holds on the hardest days."""
        return _last_holding(partial(self._seems_to_hold, seed), kept, broken, max(guess, kept + 1))

    def _confirm(self, seed: int, estimate: int) -> int:
        kept, broken, guess, step = 0, self.street.most + 1, max(estimate, 1), 1
        while broken - kept > 1:
            count = guess if kept < guess < broken else (kept + broken) // 2
            trial = self._proof(count, seed, kept)
            assert trial is not None
            if self._fault(trial) is None:
                kept, guess, step = count, count + step, 2 * step
                continue
            broken, guess, step = count, count - step, 2 * step
            has_learned = broken - kept > 1 and trial.violation and self._learn(seed, trial)
            if has_learned and (estimate := self._estimate(seed, kept, count + 1, count)) < count:
                guess, step = max(estimate, kept + 1), 1
        return kept

    def _proof(self, count: int, seed: int, kept: int) -> Trial | None:
        """The trial that decides a count. On a long span, a violation on a hard day does so for
        the count after `kept`."""
        if count > self.street.most:
            return None
        is_new = (self.street.units(count, seed), None, False) not in self._trials
        if self._is_long and is_new and count == kept + 1:
            return self._violated_day(seed, count) or self._whole(count, seed)
        return self._whole(count, seed)

    def _seems_to_hold(self, seed: int, count: int) -> bool:
        if self._is_short:
            return self._fault(self._whole(count, seed)) is None
        if self._limits_loss:
            day_count = len(self.street.day_starts)
            sample = min(SAMPLE_DAYS, day_count // 2)
            days = ((np.arange(sample) + 0.5) * day_count / sample).astype(int).tolist()
            trials = [self._trial(count, seed, day, is_sample=True) for day in days]
            if _lost_share(trials) > self.street.question.max_curtailed_share:
                return False
        return self._violated_day(seed, count) is None

    def _violated_day(self, seed: int, count: int) -> Trial | None:
        days = self._hard_days[seed]
        for day in days:
            if (trial := self._trial(count, seed, day)).violation:
                days.sort(key=lambda each: each != day)
                return trial
        return None

    def _learn(self, seed: int, whole: Trial | None) -> bool:
        """Add the whole span's hardest days to those searched. False if none is new."""
        if whole is None or self._is_short:
            return False
        hardest = dict.fromkeys(map(self.street.day_of, whole.hardest_intervals.tolist()))
        new = [day for day in list(hardest)[:DAYS_LEARNED] if day not in self._hard_days[seed]]
        self._hard_days[seed][:0] = new
        return bool(new)

    def _fault(self, trial: Trial) -> ExceededLimit | None:
        share = _lost_share([trial])
        if self._limits_loss and share > self.street.question.max_curtailed_share + 1e-9:
            return trial.violation or ExceededLimit(kind="curtailment", value=share)
        return trial.violation

    def _curve(self, seed: int, capacity: int) -> list[CurvePoint]:
        above = (capacity + 1, capacity + max(2, capacity // 4), capacity + max(4, capacity // 2))
        counts = {0, capacity // 2, capacity, *(min(each, self.street.most) for each in above)}
        days: Sequence[int | None] = [None] if self._is_short else self._hard_days[seed]
        points = []
        for count in sorted(counts):
            worst: dict[str, float] = {}
            for day in days:
                for kind, value in self._trial(count, seed, day).extremes.items():
                    pick = min if kind == "low_voltage" else max
                    worst[kind] = pick(value, worst.get(kind, value))
            points.append(CurvePoint(count=count, **worst))
        return points

    def _whole(self, count: int, seed: int) -> Trial:
        return self._trial(count, seed, None)

    def _trial(self, count: int, seed: int, day: int | None, is_sample: bool = False) -> Trial:
        """A sample is planned with perfect foresight, which needs no days before it."""
        street = self.street
        units = street.units(count, seed)
        if (key := (units, day, is_sample)) in self._trials:
            return self._trials[key]
        where = "the whole span" if day is None else "single days"
        name = UNIT_NAMES[street.question.add] + "s" * (count != 1)
        self.report.progress(self._done, f"Trying {count:,} {name} on {where}")
        if day is None:
            trial = run_trial(street.scenario(units), self.settings)
        else:
            perfect = self.settings.model_copy(update={"foresight": "perfect"})
            stretch, judged = self._stretch_of(day, 0 if is_sample else self._lead_hours)
            scenario = street.stretch(units, stretch)
            trial = run_trial(scenario, perfect if is_sample else self.settings, judged)
        return self._trials.setdefault(key, trial)

    def _stretch_of(self, day: int, lead_hours: int) -> tuple[slice, slice]:
        """Its intervals, and those of them that are judged."""
        street, count = self.street, self.street.today.interval_count
        hours = np.array([STRETCH_HOURS[0] - lead_hours, STRETCH_HOURS[1], *JUDGED_HOURS])
        ends = np.clip(street.day_starts[day] + hours * street.intervals_per_hour, 0, count)
        first, stop, judged_first, judged_stop = ends.tolist()
        return slice(first, stop), slice(judged_first - first, judged_stop - first)


def _last_holding(holds: Callable[[int], bool], kept: int, broken: int, guess: int) -> int:
    """Steps away from `guess` in growing steps, and then bisects."""
    step = max(1, guess // 8)
    while broken - kept > 1:
        count = guess if kept < guess < broken else (kept + broken) // 2
        if holds(count):
            kept, guess = count, count + step
        else:
            broken, guess = count, count - step
        step *= 2
    return kept


def _lost_share(trials: Sequence[Trial]) -> float:
    generated_kwh = sum(each.generated_kwh for each in trials)
    return max(sum(each.lost_kwh for each in trials), 0) / generated_kwh if generated_kwh else 0.0
