"""A plausible neighbourhood from a few numbers. docs/editing.md describes the shapes."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from marketsite.market import limits
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Json
from marketsite.market.errors import InputError
from marketsite.market.fields import (
    Day,
    Fee,
    Name,
    Number,
    Part,
    Price,
    Share,
    Whole,
    field,
    parse_part,
)
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.scenario import SCENARIO_FORMAT, Market, Scenario
from marketsite.market.series import Values, with_lists
from marketsite.market.timeline import local_times
from marketsite.market.validation import check_size
from marketsite.scenarios.editors.declaring import labels_of, refusal
from marketsite.scenarios.typical import Timing, typical_car, typical_heat_pump, with_load

# Everything is drawn for quarter hours, so a seed gives the same homes at every interval.
STEP_MINUTES = 15
ROLES = ("Home", "Buyer", "Seller")
WEATHER, DEMAND, GENERATION, POSITION, OWNERSHIP, DEVICES = range(6)  # independent random streams
FEEDER_LENGTH_KM = 0.6
ROOF_TILT = math.radians(30)
# Hour, width in hours, and height above a base load of 1.
WORKDAY_PEAKS = ((7.0, 1.0, 1.5), (12.5, 2.5, 0.9), (19.0, 2.2, 2.9))
WEEKEND_PEAKS = ((9.0, 1.3, 1.5), (12.5, 2.2, 1.9), (19.0, 2.4, 2.7))


def _count(label: str, default: int, help: str) -> Any:
    return field(label, default, help=help, ge=0, le=limits.MAX_CUSTOMERS)


TimeZone = Annotated[str, *Scenario.model_fields["timezone"].metadata]


class Recipe(Part):
    """The few numbers that a scenario is generated from."""

    name: Name = field("Name", "Generated neighbourhood")
    feeders: Whole = field(
        "Feeders", 4, help="Customers are spread evenly over them.", ge=1, le=limits.MAX_FEEDERS
    )
    homes: Whole = _count("Homes", 40, "They use energy, and may have PV and devices.")
    buyers: Whole = _count("Buyers", 0, "Further customers who only use energy.")
    sellers: Whole = _count("Sellers", 0, "Further customers who only generate.")
    pv_share: Share = field("Share of homes with PV", 0.5, help="From 0 to 1.")
    battery_share: Share = field(
        "Share of homes with a battery", 0.2, help="Homes with PV get one first."
    )
    car_share: Share = field(
        "Share of homes with a car", 0.0, help="An electric one, whose daily charge may be put off."
    )
    heat_pump_share: Share = field(
        "Share of homes with a heat pump", 0.0, help="A flexible load of 4,000 kWh a year."
    )
    first_day: Day = field(
        "First day", date(2026, 6, 21), help="The season sets sunshine and demand."
    )
    days: Whole = field("Days", 1, ge=1, le=366)
    interval_minutes: Literal[15, 30, 60] = field("Interval", 60, unit="minutes")
    edt_margin: Number | None = field(
        "EDT margin",
        1.2,
        help="Each feeder's limit (EDT) as a multiple of its peak flow. Below 1 it is "
        "congested. Empty: no limits.",
        gt=0,
        le=100,
    )
    seed: Whole = field(
        "Seed", 0, help="The same numbers give the same scenario.", ge=0, le=limits.MAX_SEED
    )
    edt_rule: Literal["net_flow", "contracts"] = field(
        "What an EDT limits",
        "net_flow",
        expert=True,
        labels=labels_of(Market, "edt_rule"),
    )
    cars: Literal["appliances", "flexible"] = field(
        "What a car is",
        "appliances",
        expert=True,
        labels={
            "flexible": "A flexible load, which sharing, matching and posted price can steer",
            "appliances": "An appliance for each day, which negotiation can move",
        },
    )
    timezone: TimeZone = field("Time zone", "Europe/Berlin", expert=True)
    latitude: Number = field("Latitude", 51.0, unit="° north", expert=True, ge=-66, le=66)
    annual_demand_kwh: Number = field(
        "Mean demand of a household", 3500.0, unit="kWh a year", expert=True, gt=0, le=1e6
    )
    wind_share: Share = field(
        "Share of sellers with wind", 0.25, expert=True, help="The others have PV."
    )
    currency: Name = field("Currency", "EUR", expert=True)
    import_price: Price = field("Import price", 0.30, unit="per kWh", expert=True)
    export_price: Price = field("Export price", 0.08, unit="per kWh", expert=True)
    local_fee_per_kwh: Fee = field("Fee on local energy", 0.0, unit="per kWh", expert=True)

    @property
    def start(self) -> datetime:
        return self.midnight(0)

    def midnight(self, day: int) -> datetime:
        zone = ZoneInfo(self.timezone)
        wished = datetime.combine(self.first_day + timedelta(days=day), time(), zone)
        return datetime.fromtimestamp(wished.timestamp(), zone)  # some zones skip midnight

    def intervals_until(self, moment: datetime) -> int:
        return int(moment.timestamp() - self.start.timestamp()) // (60 * self.interval_minutes)

    @property
    def interval_count(self) -> int:
        return self.intervals_until(self.midnight(self.days))

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


def generate_scenario(given: Any, lean: bool = False) -> Json:
    """A valid `scenario/1` document from a Recipe or a dict of its keys, or an InputError.

    A customer's series depend on the seed, its role and its number, not on the other customers.
    In a `lean` document they are `Values`, not lists.
    """
    recipe = parse_part(Recipe, given)
    _check(recipe)
    sky = Sky.of(recipe)
    customers = [*_homes(recipe, sky), *_buyers(recipe, sky), *_sellers(recipe, sky)]
    for index, customer in enumerate(customers):
        customer |= _place(recipe, index)
    prices = {"import_price": recipe.import_price, "export_price": recipe.export_price}
    document: Json = {
        "format": SCENARIO_FORMAT,
        "name": recipe.name,
        "description": _description(recipe),
        "start": recipe.start.isoformat(),
        "timezone": recipe.timezone,
        "interval_minutes": recipe.interval_minutes,
        "currency": recipe.currency,
        "market": recipe.model_dump(include={"edt_rule", "local_fee_per_kwh"}),
        "retailers": [{"name": "Retailer", **prices}],
        "feeders": [{"name": f"Feeder {n + 1}", "edt_kwh": None} for n in range(recipe.feeders)],
        "customers": customers,
    }
    if recipe.edt_margin is not None:
        _set_edts(document, recipe.edt_margin)
    return document if lean else with_lists(document)


def _check(recipe: Recipe) -> None:
    count = recipe.homes + recipe.buyers + recipe.sellers
    if count == 0:
        raise refusal("homes", "there must be at least one home, buyer or seller")
    if recipe.feeders > count:
        raise refusal("feeders", f"must not be more than the {count:,} customers")
    if recipe.interval_count == 0:
        raise refusal("first_day", f"is a day that {recipe.timezone} skipped")
    try:
        check_size(count, recipe.interval_count)
    except InputError as error:
        problem = error.problems[0]
        key = "days" if count <= limits.MAX_CUSTOMERS and recipe.days > 1 else "homes"
        raise refusal(key, f"too many {problem.place}: {problem.cause}") from None


def _description(recipe: Recipe) -> str:
    unsaid = {"name", "seed"} if recipe.car_share else {"name", "seed", "cars"}
    numbers = recipe.model_dump(mode="json", exclude=unsaid, exclude_defaults=True)
    changed = "".join(
        f", {key} {'none' if value is None else value}" for key, value in numbers.items()
    )
    return f"Generated, not measured: seed {recipe.seed}{changed}."


@dataclass(frozen=True)
class Sky:
    """What all customers share, for each quarter hour."""

    clock_hour: Floats
    is_weekend: Flags
    winter: Floats  # 1 in midwinter, −1 in midsummer
    sun: Floats  # unit vectors: towards the west, the equator and the zenith
    beam: Floats  # kW/m² facing the sun
    diffuse: Floats  # kW/m²
    wind_output: Floats  # share of a turbine's rating

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        count = recipe.interval_count * recipe.interval_minutes // STEP_MINUTES
        times = local_times(recipe.start, STEP_MINUTES, count)
        clock_hour = np.array([t.hour + (t.minute + STEP_MINUTES / 2) / 60 for t in times])
        summer_time_h = np.array([(t.dst() or timedelta()) / timedelta(hours=1) for t in times])
        day_of_year = np.array([t.timetuple().tm_yday for t in times])
        summer = np.sin(2 * np.pi * (284 + day_of_year) / 365) * math.copysign(1, recipe.latitude)
        sun = _sun(abs(recipe.latitude), 23.45 * summer, clock_hour - summer_time_h)
        air_mass = 1 / np.maximum(sun[2], 0.01)
        clear_beam = np.where(sun[2] > 0, 1.353 * 0.7 ** (air_mass**0.678), 0)
        clouds = _drift(recipe.random(WEATHER, 0), count, hours=8)
        clouds += 0.5 * _drift(recipe.random(WEATHER, 1), count, hours=0.5)
        sunshine = 1 / (1 + np.exp(1.2 * clouds - 0.3 - 0.7 * summer))
        wind_m_s = 6.5 * np.exp(0.35 * _drift(recipe.random(WEATHER, 2), count, hours=6))
        return cls(
            clock_hour=clock_hour,
            is_weekend=np.array([t.weekday() >= 5 for t in times]),
            winter=-summer,
            sun=sun,
            beam=clear_beam * sunshine,
            diffuse=clear_beam * np.maximum(sun[2], 0) * (0.35 - 0.2 * sunshine),
            wind_output=np.clip((wind_m_s**3 - 3**3) / (12**3 - 3**3), 0, 1),
        )


def _sun(latitude_degrees: float, declination_degrees: Floats, solar_hour: Floats) -> Floats:
    latitude, declination = math.radians(latitude_degrees), np.radians(declination_degrees)
    hour_angle = np.radians(15 * (solar_hour - 12))
    meridian, pole = np.cos(declination) * np.cos(hour_angle), np.sin(declination)
    return np.array(
        [
            np.cos(declination) * np.sin(hour_angle),
            math.sin(latitude) * meridian - math.cos(latitude) * pole,
            math.cos(latitude) * meridian + math.sin(latitude) * pole,
        ]
    )


def _drift(rng: np.random.Generator, count: int, hours: float) -> Floats:
    """Noise of variance 1 that forgets its past over about `hours`."""
    memory = math.exp(-STEP_MINUTES / 60 / hours)
    values = rng.standard_normal(count)
    for step in range(1, count):
        values[step] = memory * values[step - 1] + math.sqrt(1 - memory**2) * values[step]
    return values


def _homes(recipe: Recipe, sky: Sky) -> list[Json]:
    homes = [_household(recipe, sky, "Home", number) for number in range(recipe.homes)]
    # One ranking for both, so that batteries go to homes with PV first.
    for number in _owners(recipe, recipe.homes, recipe.pv_share, ranking=0):
        rng = recipe.random(GENERATION, 0, number)
        homes[number]["generation_kwh"] = _energy(recipe, rng.uniform(3, 10) * _pv_output(rng, sky))
    for number in _owners(recipe, recipe.homes, recipe.battery_share, ranking=0):
        homes[number]["battery"] = _battery(recipe.random(DEVICES, 0, number))
    timing = Timing(recipe.start, recipe.interval_minutes, recipe.interval_count)
    for number in _owners(recipe, recipe.homes, recipe.car_share, ranking=1):
        if recipe.cars == "appliances":
            homes[number]["appliances"] = _car_charges(recipe, recipe.random(DEVICES, 1, number))
        else:
            car = typical_car(timing, seed=recipe.seed, owner=homes[number]["name"])
            homes[number] = with_load(homes[number], car)
    for number in _owners(recipe, recipe.homes, recipe.heat_pump_share, ranking=3):
        heat_pump = typical_heat_pump(timing, seed=recipe.seed, owner=homes[number]["name"])
        homes[number] = with_load(homes[number], heat_pump)
    return homes


def _buyers(recipe: Recipe, sky: Sky) -> list[Json]:
    return [_household(recipe, sky, "Buyer", number) for number in range(recipe.buyers)]


def _sellers(recipe: Recipe, sky: Sky) -> list[Json]:
    with_wind = set(_owners(recipe, recipe.sellers, recipe.wind_share, ranking=2))
    sellers = []
    for number in range(recipe.sellers):
        rng = recipe.random(GENERATION, 1, number)
        rating_kw = rng.uniform(5, 15)
        key = "wind_kwh" if number in with_wind else "generation_kwh"
        output = sky.wind_output if number in with_wind else _pv_output(rng, sky)
        sellers.append({"name": f"Seller {number + 1}", key: _energy(recipe, rating_kw * output)})
    return sellers


def _owners(recipe: Recipe, count: int, share: float, ranking: int) -> list[int]:
    """Exactly that share, rounded. A larger share keeps the owners of a smaller one."""
    order = np.argsort(recipe.random(OWNERSHIP, ranking).random(count))
    return order[: math.floor(share * count + 0.5)].tolist()


def _household(recipe: Recipe, sky: Sky, role: str, number: int) -> Json:
    rng = recipe.random(DEMAND, ROLES.index(role), number)
    mean_kw = recipe.annual_demand_kwh / 8760 * _around_one(rng, 0.35)
    hour = sky.clock_hour - rng.normal(0, 0.7)  # early and late risers
    shape = np.where(sky.is_weekend, _habit(hour, WEEKEND_PEAKS), _habit(hour, WORKDAY_PEAKS))
    power_kw = mean_kw * shape * (1 + 0.2 * sky.winter) * _around_one(rng, 0.5, len(shape))
    return {"name": f"{role} {number + 1}", "demand_kwh": _energy(recipe, power_kw)}


def _around_one(rng: np.random.Generator, spread: float, count: int | None = None) -> Any:
    return rng.lognormal(-(spread**2) / 2, spread, count)


def _habit(hour: Floats, peaks: tuple[tuple[float, float, float], ...]) -> Floats:
    """A day's load, with a mean of 1."""
    centres, widths, heights = np.array(peaks).T
    hours_away = (hour[:, None] - centres + 12) % 24 - 12
    load = 1 + (heights * np.exp(-0.5 * (hours_away / widths) ** 2)).sum(axis=1)
    return load / (1 + (heights * widths).sum() * math.sqrt(2 * math.pi) / 24)


def _pv_output(rng: np.random.Generator, sky: Sky) -> Floats:
    """The share of its rating that a roof gives, facing up to 60° from the equator."""
    azimuth = math.radians(rng.uniform(-60, 60))
    west, equator, zenith = sky.sun
    sideways = west * math.sin(azimuth) + equator * math.cos(azimuth)
    incidence = sideways * math.sin(ROOF_TILT) + zenith * math.cos(ROOF_TILT)
    return 0.85 * (sky.beam * np.maximum(incidence, 0) + sky.diffuse)


def _energy(recipe: Recipe, power_kw: Floats) -> Values:
    step_kwh = (power_kw * STEP_MINUTES / 60).round(4)
    return Values(step_kwh.reshape(-1, recipe.interval_minutes // STEP_MINUTES).sum(1).round(4))


def _battery(rng: np.random.Generator) -> Json:
    capacity_kwh = float(rng.choice([5, 7.5, 10, 12.5]))
    power = dict.fromkeys(("charge_kw", "discharge_kw"), capacity_kwh / 2)
    return {"capacity_kwh": capacity_kwh, **power, "efficiency": 0.95}


def _car_charges(recipe: Recipe, rng: np.random.Generator) -> list[Json]:
    """Two or three hours at 3.7 kW from the evening, due at 07:00 or when the scenario ends."""
    per_hour = 60 // recipe.interval_minutes
    charges = []
    for day in range(recipe.days):
        arrival = recipe.midnight(day).replace(hour=int(rng.integers(16, 20)))
        departure = recipe.midnight(day + 1).replace(hour=7)
        charges.append(
            {
                "name": f"Car, day {day + 1}",
                "power_kw": [3.7] * int(rng.integers(2, 4)) * per_hour,
                "start": recipe.intervals_until(arrival),
                "deadline": min(recipe.intervals_until(departure), recipe.interval_count),
            }
        )
    return charges


def _place(recipe: Recipe, index: int) -> Json:
    """Feeders are streets that fan out from the transformer, where the plant's energy arrives."""
    feeder, rng = index % recipe.feeders, recipe.random(POSITION, index)
    along_km, across_km = rng.uniform(0.05, FEEDER_LENGTH_KM), rng.uniform(-0.03, 0.03)
    angle = 2 * math.pi * (feeder + 0.5) / recipe.feeders
    return {
        "feeder": f"Feeder {feeder + 1}",
        "x_km": round(along_km * math.cos(angle) - across_km * math.sin(angle), 4),
        "y_km": round(along_km * math.sin(angle) + across_km * math.cos(angle), 4),
    }


def _set_edts(document: Json, margin: float) -> None:
    neighbourhood = Neighbourhood.from_document(document)
    net_kwh = operate_alone(neighbourhood).net_kwh
    if neighbourhood.edt_rule == "net_flow":
        flows_kwh = [np.abs(neighbourhood.sum_by_feeder(net_kwh))]
    else:
        flows_kwh = [neighbourhood.sum_by_feeder(np.maximum(s * net_kwh, 0)) for s in (-1, 1)]
    peaks_kwh = np.max(flows_kwh, axis=(0, 2))
    for feeder, peak_kwh in zip(document["feeders"], peaks_kwh, strict=True):
        feeder["edt_kwh"] = min(math.ceil(100 * margin * peak_kwh) / 100, limits.MAX_ENERGY_KWH)
