"""A street with units added one by one, over its whole span or a few days of it."""

from datetime import UTC, timedelta
from functools import cached_property
from numbers import Integral

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints, Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.scenario import Scenario
from marketsite.market.series import Values, with_series_as
from marketsite.market.validation import parse_scenario
from marketsite.runs.hosting.question import UNITS_PER_CUSTOMER, HostingQuestion
from marketsite.scenarios import typical

Units = tuple[int, ...]  # how many each customer gets
TRANSFORMER_SIZES_KVA = (25, 50, 100, 160, 250, 400, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150)
# Steering moves none of these, and they refer to intervals by number.
UNSTEERED_KEYS = (
    "appliances", "air_conditioner", "generator", "responsive_load", "forecast", "estimated",
)  # fmt: skip


def next_transformer_kva(today_kva: float) -> float:
    """Beyond the standard sizes, one step of their series: a quarter more."""
    return float(next((kva for kva in TRANSFORMER_SIZES_KVA if kva > today_kva), today_kva * 1.25))


def with_transformer(scenario: Scenario, rating_kva: float) -> Scenario:
    """Its losses grow in proportion, so its values per unit stay."""
    document = scenario.to_document(lean=True)
    transformer = document["grid"]["transformer"]
    factor = rating_kva / transformer["rating_kva"]
    transformer |= {key: transformer[key] * factor for key in ("copper_loss_kw", "iron_loss_kw")}
    transformer["rating_kva"] = rating_kva
    return parse_scenario(document | {"intervals": scenario.interval_count})


class GrowingStreet:
    """Every customer gets a first unit before any gets a second. A unit's series depends only on
    its owner and its number there, so seeds differ in nothing but the order."""

    def __init__(self, scenario: Scenario, question: HostingQuestion) -> None:
        self.question, self.today = question, Neighbourhood.from_scenario(scenario)
        self.most = UNITS_PER_CUSTOMER * self.today.customer_count
        self.intervals_per_hour = 60 // scenario.interval_minutes
        self._timing = typical.Timing.of(scenario)
        self._document = scenario.to_document(lean=True) | {"intervals": scenario.interval_count}
        self._alone = operate_alone(self.today)
        self._loads: dict[tuple[int, int], Json] = {}

    @cached_property
    def day_starts(self) -> Ints:
        """The first interval of each day on the local clock."""
        days = np.maximum.accumulate(self.today.clock).astype("datetime64[D]")
        return np.unique(days, return_index=True)[1]

    def days_of(self, intervals: Ints) -> list[int]:
        """Each once, in the order of the intervals."""
        return list(dict.fromkeys((self.day_starts.searchsorted(intervals, "right") - 1).tolist()))

    def units(self, count: int, seed: int) -> Units:
        if not isinstance(count, Integral) or not 0 <= count <= self.most:
            cause = f"must be a whole number from 0 to {self.most}, not {count!r}"
            raise InputError(Problem("count", cause, ("count",)))
        random, customers = np.random.default_rng(seed), self.today.customer_count
        order = np.concatenate([random.permutation(customers) for _ in range(UNITS_PER_CUSTOMER)])
        return tuple(np.bincount(order[:count], minlength=customers).tolist())

    def scenario(self, units: Units, slowly: bool = False) -> Scenario:
        """With `slowly`, the added cars take the whole night to charge, as steering could."""
        return parse_scenario(self._with_units(units, slowly))

    def stretch(self, units: Units, intervals: slice, slowly: bool = False) -> Scenario:
        """Batteries start at the level that they have then in today's street, alone."""
        whole = self._with_units(units, slowly)
        document = with_series_as(lambda values: Values(values.array[intervals]), whole)
        unsteered_kwh = self._alone.load_kwh[:, intervals].copy()
        for row, (owner, _) in enumerate(self.today.flexible_loads):
            unsteered_kwh[owner] -= self.today.flexible_use_kwh[row, intervals]
        for row, customer in enumerate(document["customers"]):
            for key in UNSTEERED_KEYS:
                customer.pop(key, None)
            customer["demand_kwh"] = Values(np.maximum(unsteered_kwh[row], 0))
            if "battery" in customer:
                stored_kwh = self._alone.battery_kwh[row, intervals.start]
                customer["battery"]["initial_kwh"] = float(stored_kwh)
        elapsed = timedelta(minutes=intervals.start * self._timing.interval_minutes)
        start = self._timing.start.astimezone(UTC) + elapsed
        return parse_scenario(document | {"start": start, "intervals": unsteered_kwh.shape[1]})

    def hard_days(self, units: Units) -> list[int]:
        """A first guess from net flows, in the direction that the units load the grid: the day
        of the highest power, and that of the most energy in 12 hours, which tests steering."""
        import_kwh = -self._alone.net_kwh.sum(axis=0)
        if self.question.add == "pv":
            flow_kwh = sum(units) * self._roof_kwh - import_kwh
        else:
            loads = (load for owner, n in enumerate(units) for load in self._loads_of(owner, n))
            flow_kwh = sum((load["use_kwh"].array for load in loads), import_kwh)
        lasting_kwh = np.convolve(flow_kwh, np.ones(12 * self.intervals_per_hour), "same")
        return self.days_of(np.array([flow_kwh.argmax(), lasting_kwh.argmax()]))

    def _with_units(self, units: Units, slowly: bool) -> Json:
        customers = list(self._document["customers"])
        for owner, count in enumerate(units):
            if count and self.question.add == "pv":
                pv_kwh = Values(self.today.pv_kwh[owner] + count * self._roof_kwh)
                customers[owner] = customers[owner] | {"generation_kwh": pv_kwh}
            else:
                for load in self._loads_of(owner, count, slowly):
                    customers[owner] = typical.with_load(customers[owner], load)
        return self._document | {"customers": customers}

    @cached_property
    def _roof_kwh(self) -> Floats:
        asked = self.question
        return typical.typical_pv(self._timing, asked.pv_kwp, asked.yield_kwh_per_kwp).array

    def _loads_of(self, owner: int, count: int, slowly: bool = False) -> list[Json]:
        for number in range(count):
            if (owner, number) not in self._loads:
                self._loads[owner, number] = self._new_load(f"{self.today.names[owner]} +{number}")
        loads = [self._loads[owner, number] for number in range(count)]
        return [self._slowed(each) if slowly and each["kind"] == "car" else each for each in loads]

    def _new_load(self, owner: str) -> Json:
        if self.question.add == "heat_pump":
            return typical.typical_heat_pump(self._timing, self.question.heat_pump, owner=owner)
        car = typical.typical_car(self._timing, self.question.car, owner=owner)
        # A schedule must finish all charging within the span, so a night that the span's end cuts
        # short would set the capacity. A span with no whole day before that night keeps it.
        use_kwh, last_night = np.array(car["use_kwh"]), self._nights[-2]
        is_cut_short = len(use_kwh) - last_night < 23 * self.intervals_per_hour
        if is_cut_short and last_night >= 24 * self.intervals_per_hour:
            use_kwh[last_night:] = 0
        return car | {"use_kwh": Values(use_kwh)}

    @cached_property
    def _nights(self) -> Ints:
        """0, the first interval after each time at which cars are due, and the span's end."""
        hour, minute = map(int, self.question.car.ready_by.split(":"))
        last_minute = np.maximum.accumulate(self.today.clock) + (self._timing.interval_minutes - 1)
        evenings = (last_minute - (60 * hour + minute)).astype("datetime64[D]")
        return np.append(np.unique(evenings, return_index=True)[1], self.today.interval_count)

    def _slowed(self, car: Json) -> Json:
        """Each kWh is spread over the rest of its night, most where the street draws least. A
        night in which that would exceed the wallbox stays as it is."""
        use_kwh, (weights, weights_left) = car["use_kwh"].array, self._night_weights
        firsts, lengths = self._nights[:-1], np.diff(self._nights)
        rates = np.cumsum(use_kwh / weights_left)
        rates -= np.append(0, rates)[firsts].repeat(lengths)
        slow_kwh = np.maximum(rates, 0) * weights
        fits = np.maximum.reduceat(slow_kwh, firsts) <= car["max_kw"] / self.intervals_per_hour
        return car | {"use_kwh": Values(np.where(fits.repeat(lengths), slow_kwh, use_kwh))}

    @cached_property
    def _night_weights(self) -> tuple[Floats, Floats]:
        """Of each interval, and of the rest of its night from it on."""
        import_kwh = np.maximum(-self._alone.net_kwh.sum(axis=0), 0)
        weights = 1.1 - import_kwh / (import_kwh.max() or 1)
        to_end = np.append(np.cumsum(weights[::-1])[::-1], 0)
        return weights, to_end[:-1] - to_end[self._nights[1:]].repeat(np.diff(self._nights))
