"""What a search for the hosting capacity is asked, and the stated limits on it."""

from typing import Literal

from marketsite.market import limits
from marketsite.market.errors import InputError, Problem
from marketsite.market.fields import Energy, Number, Part, Share, Whole, field, parse_part
from marketsite.market.scenario import Scenario
from marketsite.market.steering.settings import FORESIGHT_LABELS, Aim, SteeringSettings
from marketsite.scenarios.typical import (
    DEFAULT_YIELD_KWH_PER_KWP,
    AnnualYield,
    TypicalCar,
    TypicalHeatPump,
)

UNITS_PER_CUSTOMER = 3
MAX_SEEDS = 10
MAX_CUSTOMERS = 1000
MAX_ELEMENT_INTERVALS = 6_000_000  # of customers, and of cables: a year of 170 in quarter hours
UNIT_NAMES = {"pv": "PV roof", "car": "car", "heat_pump": "heat pump"}
WAYS_SIDE_BY_SIDE: tuple[Aim, ...] = ("alone", "own", "cheapest")


class HostingQuestion(Part):
    add: Literal["pv", "car", "heat_pump"] = field(
        "What to add", "pv", labels={"pv": "PV roofs", "car": "Cars", "heat_pump": "Heat pumps"}
    )
    pv_kwp: Number = field("Size of a roof", 10.0, unit="kWp", gt=0, le=10_000)
    yield_kwh_per_kwp: AnnualYield = field(
        "Yield", DEFAULT_YIELD_KWH_PER_KWP, unit="kWh/kWp a year"
    )
    car: TypicalCar = field("Each car", TypicalCar())
    heat_pump: TypicalHeatPump = field("Each heat pump", TypicalHeatPump())
    steering: Aim | None = field(
        "Steering", None, help="Empty: `alone`, `own` and `cheapest` side by side."
    )
    curtail: bool = field(
        "Steering may curtail surplus",
        False,
        help="Side by side, only the homes that are steered together curtail.",
    )
    max_curtailed_share: Share = field(
        "Most generation lost",
        0.03,
        help="0.03 is 3 % of all the street's generation. Surplus that is curtailed at a negative "
        "export price does not count.",
    )
    foresight: Literal["perfect", "forecast"] = field(
        "What steering knows",
        "perfect",
        labels=FORESIGHT_LABELS,
    )
    grid_limits: Literal["flows", "power_flow"] | None = field(
        "Limits that steering keeps",
        None,
        help="Empty: `power_flow` where there are cables. With cables, the power flow is the "
        "judge either way.",
        labels={"flows": "Net flows", "power_flow": "Those of the AC power flow"},
    )
    seeds: Whole = field(
        "Number of seeds",
        3,
        ge=1,
        le=MAX_SEEDS,
        help="Each draws an order in which the customers get theirs.",
    )
    seed: Whole = field("First seed", 0, ge=0, le=limits.MAX_SEED - MAX_SEEDS, expert=True)

    @property
    def seed_list(self) -> list[int]:
        return list(range(self.seed, self.seed + self.seeds))

    def steering_settings(self, scenario: Scenario, way: Aim) -> SteeringSettings:
        usual_limits = "power_flow" if has_cables(scenario) else "flows"
        given = {
            "steering": way,
            "curtail": self.curtail and (self.steering is not None or way == "cheapest"),
            "foresight": self.foresight,
            "grid_limits": self.grid_limits or usual_limits,
        }
        return parse_part(SteeringSettings, given)

    def check_scenario(self, scenario: Scenario) -> None:
        """Reads no customer's series, so it is quick."""
        if cause := _refusal(scenario, self.add):
            raise InputError(Problem("scenario", cause, ("scenario",)))
        self.steering_settings(scenario, "cheapest").check_scenario(scenario)


class HostingStudyQuestion(HostingQuestion):
    """A study also tries a larger transformer."""

    next_transformer_kva: Energy | None = field(
        "Larger transformer", None, unit="kVA", gt=0, help="Empty: the next standard size."
    )
    transformer_cost: Number | None = field(
        "Cost of the larger transformer",
        None,
        unit="¤",
        ge=0,
        le=1e12,
        help="With its installation. Empty: no comparison of costs.",
    )
    steering_cost_per_unit: Number = field(
        "Cost of steering one unit",
        0.0,
        unit="¤ a year",
        ge=0,
        le=1e9,
        help="Its control box, and any payment to its owner.",
    )

    def check_scenario(self, scenario: Scenario) -> None:
        super().check_scenario(scenario)
        today_kva = rating_kva(scenario)
        for key in ("next_transformer_kva", "transformer_cost"):
            if today_kva is None and getattr(self, key) is not None:
                raise InputError(
                    Problem(key, "this scenario has no transformer to replace", (key,))
                )
        if today_kva and self.next_transformer_kva and self.next_transformer_kva <= today_kva:
            cause = f"must be more than today's {today_kva:g} kVA"
            raise InputError(Problem("next_transformer_kva", cause, ("next_transformer_kva",)))


def has_cables(scenario: Scenario) -> bool:
    return bool(scenario.grid and scenario.grid.cables)


def rating_kva(scenario: Scenario) -> float | None:
    transformer = scenario.grid and scenario.grid.transformer
    return transformer.rating_kva if transformer else None


def _refusal(scenario: Scenario, add: str) -> str | None:
    customers, intervals = scenario.customers, scenario.interval_count
    if not customers:
        return "it has no customers to add anything to"
    if rating_kva(scenario) is None and all(f.lean("edt_kwh") is None for f in scenario.feeders):
        return "it has no limit to keep; give it a transformer's rating, cables or EDTs"
    if len(customers) > MAX_CUSTOMERS:
        return f"it has {len(customers):,} customers, and a hosting study takes {MAX_CUSTOMERS:,}"
    cables = scenario.grid.cables if scenario.grid else []
    count, noun = max((len(customers), "customers"), (len(cables), "cables"))
    if count * intervals > MAX_ELEMENT_INTERVALS:
        days = MAX_ELEMENT_INTERVALS // count * scenario.interval_minutes // 1440
        return (
            f"{count:,} {noun} × {intervals:,} intervals exceed a hosting study's limit of "
            f"{MAX_ELEMENT_INTERVALS:,}; {days:,} days would fit, or longer intervals"
        )
    most_loads = limits.MAX_FLEXIBLE_LOADS_PER_CUSTOMER - UNITS_PER_CUSTOMER
    for each in customers if add != "pv" else ():
        if len(each.flexible_loads) > most_loads:
            return (
                f"{each.name} has over {most_loads} flexible loads, which leaves no room for more"
            )
    return None
