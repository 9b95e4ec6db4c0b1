"""One change to many customers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from django.db.models import Q
from pydantic import StrictBool

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.devices import Battery
from marketsite.market.fields import Name, Number, Part, Share, Whole, field
from marketsite.market.series import Values
from marketsite.scenarios import rows, store
from marketsite.scenarios.editors.declaring import refusal
from marketsite.scenarios.editors.retiming import DECIMALS
from marketsite.scenarios.models import Customer, Scenario


@dataclass(frozen=True)
class Action:
    title: str
    summary: str
    done: str  # followed by the number of customers
    keys: tuple[str, ...] = ()  # of BulkChange; the first is needed


ACTIONS = {
    "scale_demand": Action(
        "Scale demand",
        "Multiplies every value of their demand. Appliances and air conditioners stay as they are.",
        "Scaled the demand of",
        ("factor",),
    ),
    "scale_pv": Action(
        "Scale PV",
        "Multiplies every value of their PV generation, and a PV rating where they have one.",
        "Scaled the PV of",
        ("factor",),
    ),
    "give_battery": Action(
        "Give each a battery",
        "All get the same one.",
        "Gave a battery to",
        ("battery", "replace_batteries"),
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
    "connect": Action("Connect to a node", "Where they join the cables.", "Connected", ("node",)),
    "move": Action("Move to a feeder", "Their positions stay.", "Moved", ("to_feeder",)),
    "delete": Action("Delete", "With their series and devices. This cannot be undone.", "Deleted"),
}
SET_AS_GIVEN = {"node", "sharing_weight", "participation"}


class BulkChange(Part):
    """The customers are those that pass all of `customers`, `search` and `feeder` that are given.

    With none of the three, `all` must be true.
    """

    action: Literal[
        "scale_demand",
        "scale_pv",
        "give_battery",
        "set_sharing_weight",
        "set_participation",
        "connect",
        "move",
        "delete",
    ] = field("Action")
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
    sharing_weight: Number | None = field("Sharing weight", None, ge=0, le=1e9)
    participation: Share | None = field("Participation", None, help="From 0 to 1.")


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
    changed = 0
    for customer in customers:
        if customer["name"] in names:
            values = _new_values(customer, change)
            changed += any(customer.get(key) != value for key, value in values.items())
            customer |= values
    return changed


def _check_keys(draft: store.Draft, change: BulkChange) -> None:
    keys = ACTIONS[change.action].keys
    if keys and getattr(change, keys[0]) is None:
        raise refusal(keys[0], "is required")
    for key in (key for action in ACTIONS.values() for key in action.keys if key not in keys):
        if getattr(change, key) != BulkChange.model_fields[key].default:
            raise refusal(key, f"does not belong to the action {change.action}")
    if change.to_feeder and change.to_feeder not in draft.rows["feeders"]:
        raise refusal("to_feeder", f'there is no feeder "{change.to_feeder}"')


def _new_values(customer: Json, change: BulkChange) -> Json:
    if change.to_feeder:
        return {"feeder": change.to_feeder}
    if as_given := change.model_dump(include=SET_AS_GIVEN, exclude_none=True):
        return as_given
    if change.battery:
        keeps_own = "battery" in customer and not change.replace_batteries
        return {} if keeps_own else {"battery": change.battery.model_dump(exclude_none=True)}
    if change.action == "scale_demand":
        return _scaled(customer, "demand_kwh", change.factor)
    values = _scaled(customer, "generation_kwh", change.factor)
    if rating := _scaled(customer.get("forecast", {}), "pv_rating_kw", change.factor):
        values["forecast"] = customer["forecast"] | rating
    return values


def _scaled(part: Json, key: str, factor: float | None) -> Json:
    if key not in part or factor in (None, 1):
        return {}
    scaled = (np.asarray(part[key]) * factor).round(DECIMALS)
    return {key: Values(scaled) if scaled.ndim else float(scaled)}
