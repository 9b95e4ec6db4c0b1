"""Finding the last count before the first violation: on the hardest days, then on the whole span.

It takes for granted that a street which breaks a limit still does so with more units.
"""

from collections.abc import Callable, Sequence
from functools import partial

from pydantic import BaseModel, Field

from marketsite.market.mechanism import Report
from marketsite.market.steering import SteeringSettings
from marketsite.runs.hosting.question import rating_kva
from marketsite.runs.hosting.street import GrowingStreet
from marketsite.runs.hosting.trial import ExceededLimit, Trial
from marketsite.runs.hosting.trials import Trials

DAYS_LEARNED = 2  # from each violation on the whole span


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
    settings: dict[str, str | bool] = Field(description="For a run that checks the capacity.")
    is_planned_throughout: bool = Field(
        default=True, description="False if a simple schedule confirmed it on most days."
    )


class CapacitySearch:
    def __init__(self, street: GrowingStreet, settings: SteeringSettings, report: Report) -> None:
        self.street, self.settings = street, settings
        self._trials = Trials(street, settings, report)
        self._limits_loss = street.question.add == "pv" and settings.curtail
        self._hard_days: dict[int, list[int]] = {}  # by seed; the one that failed last is first

    def find(self, with_curve: bool = True) -> FoundCapacity:
        street, seeds = self.street, self.street.question.seed_list
        trials = self._trials
        today = trials.whole(0, seeds[0])
        is_violated = self._fault(today) is not None
        counts, confirmed = dict.fromkeys(seeds, 0), set(seeds if is_violated else ())
        guess = street.today.customer_count // 2
        for place, seed in enumerate(seeds):
            trials.done = 0.4 * place / len(seeds)
            self._hard_days[seed] = street.hard_days(street.units(guess, seed))
            if not is_violated:
                counts[seed] = guess = self._estimate(seed, 0, street.most + 1, guess)
        while True:
            seed = min(seeds, key=lambda each: (counts[each], each not in confirmed))
            waiting = [each for each in seeds if each not in confirmed]
            if not waiting or (trials.is_long and seed in confirmed):
                break
            trials.done = 0.4 + 0.5 * len(confirmed) / len(seeds)
            seed = min(waiting, key=counts.__getitem__)
            counts[seed] = self._confirm(seed, counts[seed])
            confirmed.add(seed)

        trials.done, capacity = 0.9, counts[seed]
        at_capacity, beyond = trials.whole(capacity, seed), today if is_violated else None
        if not is_violated and capacity < street.most:
            beyond = self._proof(capacity + 1, seed, capacity)
        for each in (today, at_capacity, beyond or today):
            self._learn(seed, each)  # so that the curve shows their worst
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
            first_violation=self._fault(beyond) if beyond else None,
            is_violated_today=is_violated,
            curtailed_share=_lost_share([at_capacity]),
            curve=self._curve(seed, capacity) if with_curve else [],
            transformer_kva=rating_kva(street.today.scenario),
            settings=self.settings.model_dump(
                include={"steering", "curtail", "foresight", "grid_limits"}
            ),
            is_planned_throughout=trials.is_planned_throughout(capacity, seed),
        )

    def _estimate(self, seed: int, kept: int, broken: int, guess: int) -> int:
        """The last count from `kept` to `broken` − 1 that holds on the hardest days."""
        return _last_holding(partial(self._seems_to_hold, seed), kept, broken, max(guess, kept + 1))

    def _confirm(self, seed: int, estimate: int) -> int:
        kept, broken, guess, step = 0, self.street.most + 1, max(estimate, 1), 1
        while broken - kept > 1:
            count = guess if kept < guess < broken else (kept + broken) // 2
            trial = self._proof(count, seed, kept)
            if self._fault(trial) is None:
                kept, guess, step = count, count + step, 2 * step
                continue
            broken, guess, step = count, count - step, 2 * step
            has_learned = broken - kept > 1 and trial.violation and self._learn(seed, trial)
            if has_learned and (estimate := self._estimate(seed, kept, count + 1, count)) < count:
                guess, step = max(estimate, kept + 1), 1
        return kept

    def _proof(self, count: int, seed: int, kept: int) -> Trial:
        """The trial that decides a count. On a long span with perfect foresight, a violation on a
        hard day does so for the count after `kept`."""
        trials = self._trials
        if trials.can_a_day_decide and count == kept + 1 and not trials.has_whole(count, seed):
            return self._violated_day(seed, count) or trials.whole(count, seed)
        return trials.whole(count, seed)

    def _seems_to_hold(self, seed: int, count: int) -> bool:
        if self._trials.is_short:
            return self._fault(self._trials.whole(count, seed)) is None
        if self._limits_loss:
            lost_share = _lost_share(self._trials.sample(count, seed))
            if lost_share > self.street.question.max_curtailed_share:
                return False
        return self._violated_day(seed, count) is None

    def _violated_day(self, seed: int, count: int) -> Trial | None:
        days = self._hard_days[seed]
        for day in days:
            if trial := self._trials.violation_on(day, count, seed):
                days.sort(key=lambda each: each != day)
                return trial
        return None

    def _learn(self, seed: int, whole: Trial) -> bool:
        """Add the whole span's hardest days to those searched. False if none is new."""
        if self._trials.is_short:
            return False
        hardest = self.street.days_of(whole.hardest_intervals)[:DAYS_LEARNED]
        new = [day for day in hardest if day not in self._hard_days[seed]]
        self._hard_days[seed][:0] = new
        return bool(new)

    def _fault(self, trial: Trial) -> ExceededLimit | None:
        share = _lost_share([trial])
        if self._limits_loss and share > self.street.question.max_curtailed_share + 1e-9:
            return trial.violation or ExceededLimit(kind="curtailment", value=share)
        return trial.violation

    def _curve(self, seed: int, capacity: int) -> list[CurvePoint]:
        above = (capacity + 1, capacity + max(2, capacity // 4), capacity + max(4, capacity // 2))
        # A large plan for far more heat pumps than fit takes minutes for each day.
        is_slow = self._trials.is_long and self.street.question.add == "heat_pump"
        further = above[:1] if is_slow else above
        counts = {0, capacity // 2, capacity, *(min(each, self.street.most) for each in further)}
        days: Sequence[int | None] = [None] if self._trials.is_short else self._hard_days[seed]
        points = []
        for count in sorted(counts):
            worst: dict[str, float] = {}
            for day in days:
                for kind, value in self._trials.steered(count, seed, day).extremes.items():
                    pick = min if kind == "low_voltage" else max
                    worst[kind] = pick(value, worst.get(kind, value))
            points.append(CurvePoint(count=count, **worst))
        return points


def _last_holding(holds: Callable[[int], bool], kept: int, broken: int, guess: int) -> int:
    """Steps away from `guess` in growing steps, and then bisects."""
    step, most = max(1, guess // 4), broken - 1
    while broken - kept > 1:
        count = guess if kept < guess < broken else (kept + broken) // 2
        if holds(count):
            kept, guess = count, min(count + step, most)
        else:
            broken, guess = count, count - step
        step *= 2
    return kept


def _lost_share(trials: Sequence[Trial]) -> float:
    generated_kwh = sum(each.generated_kwh for each in trials)
    return max(sum(each.lost_kwh for each in trials), 0) / generated_kwh if generated_kwh else 0.0
