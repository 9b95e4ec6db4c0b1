"""One change to many customers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from django.db.models import Q
from pydantic import Field, StrictBool

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.devices import Battery
from marketsite.market.fields import (
    LEAN,
    Day,
    Fee,
    Name,
    Number,
    OneOrSeries,
    Part,
    Share,
    Whole,
    field,
)
from marketsite.market.scenario import Customer as DeclaredCustomer
from marketsite.market.series import Values
from marketsite.scenarios import rows, store
from marketsite.scenarios.editors.declaring import labels_of, refusal
from marketsite.scenarios.editors.retiming import DECIMALS
from marketsite.scenarios.models import Customer, Scenario
from marketsite.scenarios.typical import (
    Timing,
    TypicalCar,
    TypicalHeatPump,
    typical_car,
    typical_heat_pump,
    with_load,
)


@dataclass(frozen=True)
class Action:
    title: str
    summary: str
    done: str  # followed by the number of customers
    keys: tuple[str, ...] = ()  # of BulkChange
    needs_first: bool = True


ACTIONS = {
    "scale_demand": Action(
        "Scale demand",
        "Multiplies every value of their demand. Flexible loads and other devices stay.",
        "Scaled the demand of",
        ("factor",),
    ),
    "scale_pv": Action(
        "Scale PV",
        "Multiplies every value of their PV generation, and a PV rating where they have one. "
        "Of grid readings it scales the feed-in, which is not what more panels would do.",
        "Scaled the PV of",
        ("factor",),
    ),
    "scale_flexible_loads": Action(
        "Scale flexible loads",
        "Multiplies the use and the greatest power of their cars, heat pumps and the like. "
        "0 removes them.",
        "Scaled the flexible loads of",
        ("factor",),
    ),
    "give_battery": Action(
        "Give each a battery",
        "All get the same one.",
        "Gave a battery to",
        ("battery", "replace_batteries"),
    ),
    "give_car": Action(
        "Give each a car",
        "It comes home at about 18:00 and charges at once, unless it is steered. Each has its own "
        "arrivals and daily distances.",
        "Gave a car to",
        ("car", "seed", "replace_loads"),
        needs_first=False,
    ),
    "give_heat_pump": Action(
        "Give each a heat pump",
        "It follows a typical German year, on top of their demand.",
        "Gave a heat pump to",
        ("heat_pump", "seed", "replace_loads"),
        needs_first=False,
    ),
    "set_battery_wear": Action(
        "Set the batteries' wear",
        "For those who have a battery.",
        "Set the battery's wear of",
        ("wear_per_kwh",),
    ),
    "set_retailer": Action(
        "Set the retailer", "Whose prices they pay.", "Set the retailer of", ("retailer",)
    ),
    "set_membership": Action(
        "Set the membership",
        "Outside these dates they trade only with their retailer. Both dates are replaced.",
        "Set the membership of",
        ("member_from", "member_until"),
        needs_first=False,
    ),
    "set_sharing_weight": Action(
        "Set the sharing weight",
        "Their claim under a fixed sharing key, as against the others' weights.",
        "Set the sharing weight of",
        ("sharing_weight",),
    ),
    "set_participation": Action(
        "Set the participation",
        "The share of their need and surplus that takes part in energy sharing.",
        "Set the participation of",
        ("participation",),
    ),
    "set_metering": Action(
        "Say what their series are",
        "Grid readings are not netted, and already hold the effect of existing batteries.",
        "Set the metering of",
        ("metering",),
    ),
    "set_estimated": Action(
        "Mark estimated intervals",
        "Replaces the marks that they have. Statements say how much rests on them.",
        "Set the estimated intervals of",
        ("estimated",),
    ),
    "set_power_factor": Action(
        "Set the power factor", "For the power flow.", "Set the power factor of", ("power_factor",)
    ),
    "connect": Action("Connect to a node", "Where they join the cables.", "Connected", ("node",)),
    "move": Action("Move to a feeder", "Their positions stay.", "Moved", ("to_feeder",)),
    "delete": Action("Delete", "With their series and devices. This cannot be undone.", "Deleted"),
}
SET_AS_GIVEN = {
    "node", "sharing_weight", "participation", "retailer", "metering", "power_factor",
    "member_from", "member_until", "estimated",
}  # fmt: skip

if TYPE_CHECKING:
    _ActionName = str
else:
    _ActionName = Literal[tuple(ACTIONS)]


class BulkChange(Part):
    """The customers are those that pass all of `customers`, `search` and `feeder` that are given.

    With none of the three, `all` must be true.
    """

    action: _ActionName = field("Action")
    customers: list[Whole] | None = field(
        "Customers", None, help="Their ids.", max_length=limits.MAX_CUSTOMERS, fail_fast=True
    )
    search: Name | None = field("Search", None, help="Part of their name, or of their feeder's.")
    feeder: Name | None = field("Feeder", None, help="The name of the feeder that they are on.")
    all: StrictBool = field("All customers", False)
    factor: Number | None = field(
        "Factor", None, help="For scaling: 1.1 is 10 % more, and 0.5 is half.", ge=0, le=1e6
    )
    battery: Battery | None = field("Battery", None)
    replace_batteries: StrictBool = field(
        "Replace their batteries", False, help="Otherwise those who have one keep it."
    )
    to_feeder: Name | None = field("Feeder", None, help="Where to move them.")
    node: Name | None = field("Node", None)
    sharing_weight: OneOrSeries[Annotated[Number, Field(ge=0, le=1e9)]] | None = field(
        "Sharing weight", None
    )
    participation: OneOrSeries[Share] | None = field("Participation", None, help="From 0 to 1.")
    car: TypicalCar | None = field("Car", None)
    heat_pump: TypicalHeatPump | None = field("Heat pump", None)
    seed: Whole = field("Seed", 0, ge=0, le=limits.MAX_SEED, help="Another seed draws other hours.")
    replace_loads: StrictBool = field(
        "Replace those that they have", False, help="Otherwise those who have one keep it."
    )
    wear_per_kwh: Fee | None = field(
        "Wear", None, unit="¤/kWh", help="What each kWh that it gives out costs in life."
    )
    retailer: Name | None = field("Retailer", None, help="The name of their new retailer.")
    member_from: Day | None = field("Member from", None, help="Their first day. Empty: all along.")
    member_until: Day | None = field("Member until", None, help="Their last day. Empty: no end.")
    metering: Literal["home", "grid"] | None = field(
        "What the series are", None, labels=labels_of(DeclaredCustomer, "metering")
    )
    power_factor: Number | None = field("Power factor of use", None, ge=0.5, le=1)
    estimated: list[list[Whole]] | None = field(
        "Estimated intervals",
        None,
        max_length=limits.MAX_INTERVALS,
        help="The first and last interval of each gap, counted from 0.",
    )


def matching_customers(scenario: Scenario, search: str | None, feeder: str | None) -> Any:
    customers = rows.parts_of(scenario, "customers")
    if search:
        customers = customers.filter(Q(name__icontains=search) | Q(feeder__name__icontains=search))
    return customers.filter(feeder__name=feeder) if feeder else customers


def chosen_customers(scenario: Scenario, change: BulkChange) -> list[Customer]:
    if not (change.all or change.search or change.feeder or change.customers is not None):
        raise refusal("customers", "give their ids, a `search`, a `feeder`, or `all`: true")
    if change.feeder and not scenario.feeders.filter(name=change.feeder).exists():
        raise refusal("feeder", f'there is no feeder "{change.feeder}"')
    matching = list(matching_customers(scenario, change.search, change.feeder))
    if change.customers is None:
        return matching
    wanted = set(change.customers)
    if unknown := wanted - set(scenario.customers.values_list("pk", flat=True)):
        raise refusal("customers", f"this scenario has none with the id {min(unknown)}"[:100])
    return [customer for customer in matching if customer.pk in wanted]


def apply(draft: store.Draft, change: BulkChange, chosen: list[Customer]) -> int:
    """Returns how many of the chosen customers it has changed."""
    _check_keys(draft, change)
    names = {customer.name for customer in chosen}
    customers = draft.lean["customers"]
    if change.action == "delete":
        draft.lean["customers"] = [each for each in customers if each["name"] not in names]
        return len(names)
    if change.factor is not None and len(names) > len(customers) / 2:
        draft.fetch_series()
    changed, timing = 0, Timing.of_document(draft.lean)
    defaults = {key: each.default for key, each in DeclaredCustomer.model_fields.items()}
    for customer in customers:
        if customer["name"] in names:
            values = _new_values(customer, change, timing)
            changed += any(customer.get(key, defaults[key]) != values[key] for key in values)
            customer |= values
    return changed


def _check_keys(draft: store.Draft, change: BulkChange) -> None:
    keys = ACTIONS[change.action].keys
    if keys and ACTIONS[change.action].needs_first and getattr(change, keys[0]) is None:
        raise refusal(keys[0], "is required")
    for key in (key for action in ACTIONS.values() for key in action.keys if key not in keys):
        if getattr(change, key) != BulkChange.model_fields[key].default:
            raise refusal(key, f"does not belong to the action {change.action}")
    if change.to_feeder and change.to_feeder not in draft.rows["feeders"]:
        raise refusal("to_feeder", f'there is no feeder "{change.to_feeder}"')
    if change.retailer and change.retailer not in draft.rows["retailers"]:
        raise refusal("retailer", f'there is no retailer "{change.retailer}"')


def _new_values(customer: Json, change: BulkChange, timing: Timing) -> Json:
    if change.to_feeder:
        return {"feeder": change.to_feeder}
    if keys := SET_AS_GIVEN.intersection(ACTIONS[change.action].keys):
        return change.model_dump(include=keys, context=LEAN)
    if change.battery:
        keeps_own = "battery" in customer and not change.replace_batteries
        return {} if keeps_own else {"battery": change.battery.model_dump(exclude_none=True)}
    match change.action:
        case "give_car" | "give_heat_pump":
            return _with_typical_load(customer, change, timing)
        case "set_battery_wear":
            wear = {"wear_per_kwh": change.wear_per_kwh}
            return {"battery": customer["battery"] | wear} if "battery" in customer else {}
        case "scale_demand":
            return _scaled(customer, "demand_kwh", change.factor)
        case "scale_flexible_loads":
            loads = [
                each
                | _scaled(each, "use_kwh", change.factor)
                | _scaled(each, "max_kw", change.factor)
                for each in (customer.get("flexible_loads", []) if change.factor else [])
            ]
            return {"flexible_loads": loads}
    values = _scaled(customer, "generation_kwh", change.factor)
    if rating := _scaled(customer.get("forecast", {}), "pv_rating_kw", change.factor):
        values["forecast"] = customer["forecast"] | rating
    return values


def _with_typical_load(customer: Json, change: BulkChange, timing: Timing) -> Json:
    kind, name = change.action.removeprefix("give_"), customer["name"]
    has_one = any(each["kind"] == kind for each in customer.get("flexible_loads", []))
    if has_one and not change.replace_loads:
        return {}
    if kind == "car":
        load = typical_car(timing, change.car, change.seed, name)
    else:
        load = typical_heat_pump(timing, change.heat_pump, change.seed, name)
    return {"flexible_loads": with_load(customer, load, replacing=True)["flexible_loads"]}


def _scaled(part: Json, key: str, factor: float | None) -> Json:
    if key not in part or factor in (None, 1):
        return {}
    scaled = (np.asarray(part[key]) * factor).round(DECIMALS)
    return {key: Values(scaled) if scaled.ndim else float(scaled)}
