"""Series for devices that no meter has recorded. docs/editing.md describes their shapes."""

import calendar
import unicodedata
import zlib
from datetime import UTC, timedelta
from functools import cache, lru_cache
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from marketsite.market.arrays import Floats, Json
from marketsite.market.fields import Number, Part, TimeOfDay, field
from marketsite.market.series import Values
from marketsite.market.timeline import clock_readings
from marketsite.scenarios.typical.timing import STEP_HOURS, STEP_MINUTES, Timing

YEARS_FILE = Path(__file__).with_name("years.npz")
DEFAULT_YIELD_KWH_PER_KWP = 1000.0
ARRIVAL_HOUR, ARRIVAL_SPREAD_HOURS, ARRIVAL_RANGE_HOURS = 18.0, 1.5, (13.0, 23.0)
DISTANCE_SHAPE = 2.0  # of the gamma distribution of a day's distance
MOST_CHARGING_HOURS_A_DAY = 10
DAYS_OF_BACKLOG = 14  # a charge from before the span may last into it
HEATING_SHIFT_STEPS = 8  # either way, so that a street's heat pumps do not all start at once
CAR_STREAM, HEAT_PUMP_STREAM = range(2)

AnnualYield = Annotated[Number, Field(ge=100, le=2500)]


class TypicalCar(Part):
    """An electric car that charges at home each evening."""

    km_per_year: Number = field(
        "Distance", 12_000.0, unit="km a year", gt=0, le=200_000, help="All charged at home."
    )
    wallbox_kw: Number = field("Wallbox", 11.0, unit="kW", ge=1, le=350)
    kwh_per_100_km: Number = field(
        "Consumption", 20.0, unit="kWh per 100 km", gt=0, le=200, help="With charging losses."
    )
    ready_by: TimeOfDay = field("Ready by", "07:00", help="Steering must have charged it by then.")

    @property
    def kwh_per_year(self) -> float:
        return self.km_per_year * self.kwh_per_100_km / 100

    @model_validator(mode="after")
    def _nights_are_long_enough(self) -> Self:
        hours = self.kwh_per_year / 365 / self.wallbox_kw
        if hours > MOST_CHARGING_HOURS_A_DAY:
            raise ValueError(
                f"wallbox_kw is too low for that distance: it would charge for {hours:.1f} hours "
                f"a day, and {MOST_CHARGING_HOURS_A_DAY} is the most"
            )
        return self


class TypicalHeatPump(Part):
    """A heat pump for heating and hot water."""

    kwh_per_year: Number = field(
        "Electricity", 4000.0, unit="kWh a year", gt=0, le=1e6, help="Not the heat that it gives."
    )
    shift_hours: Number = field(
        "May run earlier or later by", 2.0, unit="h", ge=0, le=24, help="As the house stores heat."
    )


def typical_pv(
    timing: Timing, kwp: float, yield_kwh_per_kwp: float = DEFAULT_YIELD_KWH_PER_KWP
) -> Values:
    """`generation_kwh` of a roof that gives `kwp` × `yield_kwh_per_kwp` in a calendar year."""
    shares = timing.shares_of_year(_pv_year(yield_kwh_per_kwp))
    return timing.by_interval(kwp * yield_kwh_per_kwp * shares)


def typical_heat_pump(
    timing: Timing, heat_pump: TypicalHeatPump | None = None, seed: int = 0, owner: str = ""
) -> Json:
    """One of a customer's `flexible_loads`. `seed` and the `owner`'s name draw its hours."""
    heat_pump, random = heat_pump or TypicalHeatPump(), _random(seed, owner, HEAT_PUMP_STREAM)
    shift_steps = random.integers(-HEATING_SHIFT_STEPS, HEATING_SHIFT_STEPS, endpoint=True)
    year = np.roll(_recorded("heat_pump"), shift_steps)
    peak_kw = heat_pump.kwh_per_year * year.max() / year.sum() / STEP_HOURS
    return {
        "name": "Heat pump",
        "kind": "heat_pump",
        "use_kwh": timing.by_interval(heat_pump.kwh_per_year * timing.shares_of_year(year)),
        "max_kw": float(f"{peak_kw * 1.02:.3g}"),  # a year without its leap day peaks higher
        "earlier_hours": heat_pump.shift_hours,
        "later_hours": heat_pump.shift_hours,
    }


def typical_car(
    timing: Timing, car: TypicalCar | None = None, seed: int = 0, owner: str = ""
) -> Json:
    """One of a customer's `flexible_loads`. `seed` and the `owner`'s name draw its arrivals and
    distances for each calendar year, so a week is the same as that week of the year."""
    car, clock = car or TypicalCar(), _clock_with_backlog(timing)
    arriving_kwh = np.zeros(len(clock))
    for year in range(clock[0].item().year, clock[-1].item().year + 1):
        random, day_count = _random(seed, owner, CAR_STREAM, year), 365 + calendar.isleap(year)
        hours = random.normal(ARRIVAL_HOUR, ARRIVAL_SPREAD_HOURS, day_count)
        hours = hours.clip(*ARRIVAL_RANGE_HOURS) + 24 * np.arange(day_count)
        arrivals = np.datetime64(f"{year}-01-01T00:00") + (hours * 60).astype("timedelta64[m]")
        distances = random.gamma(DISTANCE_SHAPE, size=day_count)
        steps = np.searchsorted(clock, arrivals)
        is_within = (steps > 0) & (steps < len(clock))
        trips_kwh = car.kwh_per_year * distances / distances.sum()
        np.add.at(arriving_kwh, steps[is_within], trips_kwh[is_within])
    # Charged by t = the least, over s ≤ t, of what had arrived before s and full power since s.
    full_power_kwh = car.wallbox_kw * STEP_HOURS * np.arange(len(clock) + 1)
    arrived_kwh = np.concatenate([[0], arriving_kwh.cumsum()])
    charged_kwh = full_power_kwh + np.minimum.accumulate(arrived_kwh - full_power_kwh)
    step_kwh = np.maximum(np.diff(charged_kwh)[-timing.step_count :], 0)
    return {
        "name": "Car",
        "kind": "car",
        "use_kwh": timing.by_interval(step_kwh),
        "max_kw": car.wallbox_kw,
        "ready_by": car.ready_by,
    }


def with_load(customer: Json, load: Json, replacing: bool = False) -> Json:
    """A copy of a customer with one more flexible load, under a name that it does not use yet.
    With `replacing`, its loads of that kind go."""
    loads = customer.get("flexible_loads") or []
    kept = [each for each in loads if not (replacing and each.get("kind") == load["kind"])]
    taken = {each["name"] for each in kept}
    names = chain([load["name"]], (f"{load['name']} {number}" for number in count(2)))
    name = next(name for name in names if name not in taken)
    return customer | {"flexible_loads": [*kept, load | {"name": name}]}


def _random(seed: int, owner: str, *stream: int) -> np.random.Generator:
    name = unicodedata.normalize("NFC", owner).encode()
    return np.random.default_rng([seed, zlib.crc32(name), *stream])


def _clock_with_backlog(timing: Timing) -> np.ndarray:
    """What the clock shows at each quarter hour. It stands still through a repeated hour."""
    backlog = timedelta(days=DAYS_OF_BACKLOG)
    first = (timing.start.astimezone(UTC) - backlog).astimezone(timing.start.tzinfo)
    step_count = timing.step_count + backlog // timedelta(minutes=STEP_MINUTES)
    return np.maximum.accumulate(clock_readings(first, STEP_MINUTES, step_count))


@cache
def _recorded(name: str) -> Floats:
    with np.load(YEARS_FILE) as years:
        return years[name].astype(float)


@lru_cache(maxsize=4)
def _pv_year(yield_kwh_per_kwp: float) -> Floats:
    """In kW per kWp. A high yield widens the sunny hours, as the power stops at the rating."""
    power = _recorded("pv")
    for _ in range(50):
        power = np.minimum(power * yield_kwh_per_kwp / (power.sum() * STEP_HOURS), 0.99)
    return power
