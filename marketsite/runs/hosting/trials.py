"""The trials of one search: on single days or the whole span, each made once."""

from dataclasses import replace
from typing import Literal

import numpy as np

from marketsite.market.mechanism import Report
from marketsite.market.steering import SteeringSettings
from marketsite.market.steering.forecast import REPLAN_HOURS
from marketsite.runs.hosting.question import UNIT_NAMES
from marketsite.runs.hosting.street import GrowingStreet, Units
from marketsite.runs.hosting.trial import Trial, run_trial

# Hours from a day's midnight. Its stretch runs from noon to noon, when no car is due, and is
# judged without its ends, where the cut leaves devices less freedom than they have.
STRETCH_HOURS, JUDGED_HOURS = (-12, 36), (-6, 32)
FORECAST_LEAD_HOURS = 14 * 24  # the past that a forecast draws on
FORECAST_TAIL_HOURS = 2 * 24  # so that each judged plan has its whole horizon
SAMPLE_DAYS = 12
LONG_PLAN = 1_000_000  # customer-intervals, from which planning the whole span takes minutes
MOST_DAYS_PLANNED_APART = 0.25  # as a share of all; more are quicker to plan in one go

# `simple`: batteries as alone, and the added cars charge slowly through the night.
_Schedule = Literal["steered", "perfect", "simple"]


class Trials:
    """Where the span is long, a common schedule with perfect foresight is planned only on the
    days on which a simple one exceeds a limit: on the others, the limits can evidently be kept."""

    def __init__(self, street: GrowingStreet, settings: SteeringSettings, report: Report) -> None:
        self._street, self._settings, self._report = street, settings, report
        today, question = street.today, street.question
        has_devices = question.add != "pv" or today.flexible_loads or today.batteries.present.any()
        is_planned = settings.curtail or bool(settings.steering != "alone" and has_devices)
        self._lead_hours = FORECAST_LEAD_HOURS * (is_planned and settings.foresight == "forecast")
        stretch_hours = self._lead_hours + STRETCH_HOURS[1] - STRETCH_HOURS[0]
        self.is_short = today.interval_count * today.interval_hours <= 2 * stretch_hours
        self.is_long = is_planned and today.customer_count * today.interval_count > LONG_PLAN
        # On forecasts, a day's plan depends on all days before it, so only the whole span decides.
        self.can_a_day_decide = self.is_long and not self._lead_hours
        self._tries_simple = (
            self.is_long
            and settings.steering in ("cheapest", "flattest")
            and not (self._lead_hours or settings.curtail or question.grid_limits == "flows")
        )
        self.done = 0.0  # as the report is told
        self._made: dict[tuple[Units, int | None, _Schedule], Trial] = {}

    def steered(self, count: int, seed: int, day: int | None) -> Trial:
        return self._trial(count, seed, day, "steered")

    def violation_on(self, day: int, count: int, seed: int) -> Trial | None:
        if self._tries_simple and not self._trial(count, seed, day, "simple").violation:
            return None
        trial = self.steered(count, seed, day)
        return trial if trial.violation else None

    def whole(self, count: int, seed: int) -> Trial:
        if self._tries_simple:
            simple = self._trial(count, seed, None, "simple")
            days = self._street.days_of(simple.hardest_intervals) if simple.violation else []
            if len(days) <= MOST_DAYS_PLANNED_APART * len(self._street.day_starts):
                planned = (self.steered(count, seed, day) for day in days)
                kept = replace(simple, violation=None)
                return next((trial for trial in planned if trial.violation), kept)
        return self.steered(count, seed, None)

    def has_whole(self, count: int, seed: int) -> bool:
        units = self._street.units(count, seed)
        return any(key[:2] == (units, None) for key in self._made)

    def is_planned_throughout(self, count: int, seed: int) -> bool:
        return (self._street.units(count, seed), None, "steered") in self._made

    def sample(self, count: int, seed: int) -> list[Trial]:
        """Of days spread over the span, with perfect foresight, which needs no days before."""
        day_count = len(self._street.day_starts)
        size = min(SAMPLE_DAYS, day_count // 2)
        days = ((np.arange(size) + 0.5) * day_count / size).astype(int).tolist()
        return [self._trial(count, seed, day, "perfect") for day in days]

    def _trial(self, count: int, seed: int, day: int | None, schedule: _Schedule) -> Trial:
        street, settings = self._street, self._settings
        units = street.units(count, seed)
        if (key := (units, day, schedule)) in self._made:
            return self._made[key]
        name = UNIT_NAMES[street.question.add] + "s" * (count != 1)
        where = "the whole span" if day is None else "single days"
        self._report.progress(self.done, f"Trying {count:,} {name} on {where}")
        if schedule == "simple":
            settings = SteeringSettings()
        elif schedule == "perfect":
            settings = settings.model_copy(update={"foresight": "perfect"})
        if day is None:
            trial = run_trial(street.scenario(units, schedule == "simple"), settings)
        else:
            stretch, judged = self._stretch_of(day, self._lead_hours * (schedule == "steered"))
            scenario = street.stretch(units, stretch, schedule == "simple")
            trial = run_trial(scenario, settings, judged)
            trial = replace(trial, hardest_intervals=trial.hardest_intervals + stretch.start)
        return self._made.setdefault(key, trial)

    def _stretch_of(self, day: int, lead_hours: int) -> tuple[slice, slice]:
        """Its intervals, and those of them that are judged."""
        street, count = self._street, self._street.today.interval_count
        last_hour = STRETCH_HOURS[1] + FORECAST_TAIL_HOURS * bool(lead_hours)
        hours = np.array([STRETCH_HOURS[0] - lead_hours, last_hour, *JUDGED_HOURS])
        ends = np.clip(street.day_starts[day] + hours * street.intervals_per_hour, 0, count)
        first, stop, judged_first, judged_stop = ends.tolist()
        if lead_hours:  # so that it plans at the same times as a run of the whole span
            first += -first % (REPLAN_HOURS * street.intervals_per_hour)
        return slice(first, stop), slice(judged_first - first, judged_stop - first)
