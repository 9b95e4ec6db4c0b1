"""Laying a file's grid under a scenario: its customers onto nodes, and its feeders from cables."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.validation import check_size
from marketsite.scenarios.files.grids.wiring import DECIMALS, WiredFeeder, wired_feeders
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series.meanings import without_role_words

Unplaced = Literal["busbar"]
UNPLACED = {"busbar": "Put them on the busbar for now"}


@dataclass
class Connection:
    """A customer as a grid's file knows it."""

    name: str
    node: str
    position_km: tuple[float, float] | None = None
    power_kw: dict[str, float] = field(default_factory=dict)  # by the key of its series
    keys: Json = field(default_factory=dict)  # its battery, power factor and generator's name


@dataclass(frozen=True)
class GridFile:
    grid: Json
    connections: list[Connection]
    notes: list[str]
    name: str = ""


def with_grid(
    document: Json,
    interval_count: int,
    file: GridFile,
    add_customers: bool = True,
    unplaced: Unplaced | None = None,
) -> tuple[Json, list[str]]:
    """`document` with the file's grid in place of its own, and notes on what that did to it."""
    grid = (document.get("grid") or {}) | file.grid
    customers = [dict(customer) for customer in document["customers"]]
    placed = document | {"grid": grid, "customers": customers}
    notes = [
        *_connect(placed, interval_count, file.connections, add_customers),
        *_find_nodes(placed, unplaced),
        *_derive_feeders(placed),
    ]
    return placed, notes


def follow_cables(document: Json, customers: list[Json]) -> None:
    """Put these of its customers on the feeders of their nodes, if the document has cables."""
    if not (customers and (document.get("grid") or {}).get("cables")):
        return
    for customer in customers:
        customer.pop("feeder", None)
    hours, feeders = document["interval_minutes"] / 60, list(document["feeders"])
    feeder_at = {
        node: feeder.to_document(hours) | {"name": name}
        for feeder, name, _ in _named_feeders(document)
        for node in feeder.nodes
    }
    nodes, known = Names(feeder_at), {feeder["name"] for feeder in feeders}
    for customer in customers:
        if node := nodes.find(customer["node"]):
            customer |= {"node": node, "feeder": feeder_at[node]["name"]}
            if customer["feeder"] not in known:
                known.add(customer["feeder"])
                feeders.append(feeder_at[node])
    document["feeders"] = feeders


def _connect(
    document: Json, interval_count: int, connections: list[Connection], add_customers: bool
) -> Iterator[str]:
    by_name = {customer["name"]: customer for customer in document["customers"]}
    found, hours = _namesakes(by_name, connections), document["interval_minutes"] / 60
    new = [each for each in connections if each.name not in found]
    check_size(len(by_name) + len(new) * add_customers, interval_count)
    without_battery = []
    for connection in connections:
        keys, power_kw = dict(connection.keys), connection.power_kw
        if keys.get("power_factor") == document["grid"].get("load_power_factor"):
            keys.pop("power_factor", None)
        if generator := found.get(keys.get("generator_name", "")):  # a customer of its own
            generator["node"], power_kw = (
                connection.node,
                {"demand_kwh": power_kw.get("demand_kwh", 0)},
            )
            del keys["generator_name"]
        if customer := found.get(connection.name):
            if keys.pop("battery", None) and not customer.get("battery"):
                without_battery.append(customer["name"])
            customer.pop("power_factor", None)
        elif add_customers:
            customer = {"name": connection.name}
            for key, kw in power_kw.items():
                customer[key] = np.full(interval_count, round(kw * hours, DECIMALS))
            document["customers"].append(customer)
        else:
            continue
        customer |= keys | {"node": connection.node}
        if connection.position_km and not (customer.get("x_km") or customer.get("y_km")):
            customer["x_km"], customer["y_km"] = connection.position_km
    if found:
        yield "The scenario's own customers keep their series, in place of the file's power."
    if without_battery:
        yield f"They keep their devices too, so these get no storage: {listed(without_battery)}."
    if new and not add_customers:
        yield f"Left out, as no customer has their name: {listed(each.name for each in new)}."


def _namesakes(customers: dict[str, Json], connections: list[Connection]) -> dict[str, Json]:
    """By the name of a load or generator. A meter file calls the load "Load R3" just R3."""
    names = [*(c.name for c in connections), *(c.keys.get("generator_name") for c in connections)]
    known, found = Names(customers), {}
    free = dict(customers)
    for spelling in (str, without_role_words):
        for name in filter(None, names):
            if name not in found and (customer := free.pop(known.find(spelling(name)) or "", None)):
                found[name] = customer
    return found


def _find_nodes(document: Json, unplaced: Unplaced | None) -> Iterator[str]:
    """A customer stands on the node that it names, or else on the node that has its name."""
    grid = document["grid"]
    if not grid["cables"]:
        return
    nodes = Names({cable[end] for cable in grid["cables"] for end in ("from", "to")})
    homeless = []
    for customer in document["customers"]:
        found = nodes.find(customer.get("node") or customer["name"])
        if found is None and (unplaced or not customer.get("node")):
            homeless.append(customer["name"])
            found = grid["transformer"]["node"]
        customer["node"] = found or customer["node"]
    if homeless and unplaced is None:
        cause = (
            f"these customers have no node: {listed(homeless)}. Upload a table of customers with "
            'a column "node" first, or put them on the busbar for now'
        )
        raise Question("", cause, "unplaced", UNPLACED)
    if homeless:
        yield (
            f"On the busbar, so that no cable carries their energy: {listed(homeless)}. Upload a "
            'table of customers with a column "node" next.'
        )


def _derive_feeders(document: Json) -> Iterator[str]:
    hours = document["interval_minutes"] / 60
    old = {feeder["name"]: feeder for feeder in document["feeders"]}
    feeders, own_edts = [], []
    name_at: dict[str, str] = {}
    for feeder, name, is_kept in _named_feeders(document):
        name_at |= dict.fromkeys(feeder.nodes, name)
        if is_kept and old[name].get("edt_kwh") is not None:
            own_edts.append(name)
        feeders.append(
            old[name] if name in own_edts else feeder.to_document(hours) | {"name": name}
        )
    for customer in document["customers"]:
        # One on an unknown node gets any feeder, so that validation speaks of the node alone.
        customer["feeder"] = name_at.get(customer["node"], feeders[0]["name"])
    is_busbar_used = any(each["feeder"] == feeders[-1]["name"] for each in document["customers"])
    document["feeders"] = feeders if is_busbar_used or len(feeders) == 1 else feeders[:-1]
    yield "Each branch from the busbar is a feeder, with the rating of its first cable as its EDT."
    if own_edts:
        yield f"These feeders keep the EDTs that they had: {listed(own_edts)}."
    else:
        document["market"] = document.get("market", {}) | {"edt_rule": "net_flow"}


def _named_feeders(document: Json) -> Iterator[tuple[WiredFeeder, str, bool]]:
    """With its name, and whether that was kept: it is, where a branch's customers already share
    a feeder that no other branch has."""
    grid = document["grid"]
    wired = wired_feeders(grid["transformer"], grid["cables"])
    index_at = {node: index for index, feeder in enumerate(wired) for node in feeder.nodes}
    pairs = {
        (index_at[customer["node"]], customer["feeder"])
        for customer in document["customers"]
        if customer.get("node") in index_at and "feeder" in customer
    }
    on_branches = {name for index, name in pairs if index < len(wired) - 1}
    pairs -= {(len(wired) - 1, name) for name in on_branches}  # the busbar may be on any feeder
    uses = Counter(each for pair in pairs for each in pair)
    kept = {index: name for index, name in pairs if uses[index] == uses[name] == 1}
    taken = {*kept.values(), *(feeder.name for feeder in wired)}
    spare = (name for number in count(1) if (name := f"Feeder {number}") not in taken)
    for index, feeder in enumerate(wired):
        name = kept.get(index) or (next(spare) if feeder.name in kept.values() else feeder.name)
        yield feeder, name, index in kept
