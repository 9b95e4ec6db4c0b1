"""A SimBench grid on some days as a `scenario/1` document, with one customer a node."""

import calendar
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np
from pydantic import StrictBool

from marketsite.market.arrays import Floats, Json
from marketsite.market.errors import InputError
from marketsite.market.fields import Part, Price, Share, Whole, field
from marketsite.market.scenario import CUSTOMER_SERIES, Market
from marketsite.market.validation import check_size, parse_scenario
from marketsite.scenarios.files.grids.wiring import DECIMALS, power_factor
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.simbench.grid import SimBenchGrid, natural_order, read_grid
from marketsite.scenarios.files.simbench.profiles import (
    INTERVAL_MINUTES,
    TIMEZONE,
    Profiles,
    local_midnight,
)
from marketsite.scenarios.files.simbench.tables import Record, TableSet
from marketsite.scenarios.typical import with_load

INTERVAL_HOURS = INTERVAL_MINUTES / 60
GRID_KINDS = {
    "LV1": "rural1",
    "LV2": "rural2",
    "LV3": "rural3",
    "LV4": "semiurb4",
    "LV5": "semiurb5",
    "LV6": "urban6",
}
_HEAT_PUMP = {"name": "Heat pump", "kind": "heat_pump", "earlier_hours": 2, "later_hours": 2}
# By the first word of a load's profile. Cars at work charge in the morning and leave at 17:00.
_FLEXIBLE_LOADS: dict[str, Json] = {
    "HLS": {"name": "Car", "kind": "car", "ready_by": "07:00"},
    "APLS": {"name": "Car at work", "kind": "car", "ready_by": "17:00"},
    "Air": _HEAT_PUMP,
    "Soil": _HEAT_PUMP,
}
CREDIT = (
    "Contains information from SimBench (University of Kassel, TU Dortmund, RWTH Aachen "
    "University and Fraunhofer IEE), which is made available under the Open Database License "
    "(ODbL 1.0)."
)


class Terms(Part):
    """What a market needs and SimBench does not say."""

    days: Whole = field("Number of days", 1, ge=1, le=366)
    import_price: Price = field("Import price", 0.30, unit="¤/kWh")
    export_price: Price = field("Export price", 0.08, unit="¤/kWh")
    operator_discretion: Share = field(
        "Operator's discretion",
        0.3,
        help=Market.model_fields["operator_discretion"].description or "",
    )
    flexible: StrictBool = field(
        "Make cars and heat pumps flexible",
        False,
        help="They become loads that steering may move. Otherwise they are part of the demand.",
    )


@dataclass(frozen=True)
class _Elements:
    loads: list[Record]
    units: list[Record]
    storages: list[Record]

    @property
    def nodes(self) -> set[str]:
        return {each.text("node") for each in self.loads + self.units + self.storages}


def simbench_document(
    tables: TableSet, day: date, terms: Terms | None = None, grid_name: str | None = None
) -> Json:
    """`grid_name` is needed only for a set that holds several low-voltage grids."""
    terms = terms or Terms()
    grid = read_grid(tables, grid_name)
    elements = _Elements(*(_on_grid(tables, table, grid) for table in ("Load", "RES", "Storage")))
    if not elements.loads:
        raise InputError(f"Load.csv has no load in the grid {grid.name}")
    check_size(len(elements.nodes), terms.days * 24 * 60 // INTERVAL_MINUTES)
    energies_kwh, flexible_loads = _energies_kwh(tables, elements, day, terms)
    customers = _customers(grid, elements, energies_kwh, flexible_loads)
    used_feeders = {customer["feeder"] for customer in customers}
    document = {
        "name": scenario_name(grid.name, day, terms.days),
        "description": f"The benchmark grid {grid.name}, fed by {grid.transformer_kva:g} kVA. "
        f"EDTs are its cables' ratings; the prices are assumed, as it has none. {CREDIT}",
        "start": local_midnight(day).isoformat(),
        "timezone": TIMEZONE,
        "interval_minutes": INTERVAL_MINUTES,
        "market": {"operator_discretion": terms.operator_discretion, "edt_rule": "net_flow"},
        "retailers": [
            {
                "name": "Utility",
                "import_price": terms.import_price,
                "export_price": terms.export_price,
            }
        ],
        # The transformer's energy takes the same cables as a neighbour's.
        "plant": {"loss_per_km": Market().loss_per_km},
        "grid": {
            "transformer": grid.transformer,
            "cables": grid.cables,
            "load_power_factor": power_factor(
                [(each.number("pLoad"), each.number("qLoad", default=0)) for each in elements.loads]
            ),
        },
        "feeders": [
            feeder.to_document(INTERVAL_HOURS)
            for feeder in grid.feeders
            if feeder.name in used_feeders
        ],
        "customers": customers,
    }
    return parse_scenario(document).to_document()


def scenario_name(grid_name: str, day: date, days: int) -> str:
    kind = GRID_KINDS.get(grid_name.partition(".")[0], grid_name)
    if (day.month, day.day) == (1, 1) and days == 365 + calendar.isleap(day.year):
        return f"SimBench {kind}, the year {day.year}"
    span = f"{days} days from " if days > 1 else ""
    return f"SimBench {kind}, {span}{day.day} {day:%B %Y}"


def _on_grid(tables: TableSet, table: str, grid: SimBenchGrid) -> list[Record]:
    elements = []
    for element in tables.by_id(table, optional=table != "Load").values():
        node = element.text("node")
        if node in grid.node_of:
            elements.append(element)
        elif node not in grid.known_nodes:
            raise element.error("node", f"{quoted(node)} is not in Node.csv")
        elif node in grid.nodes:
            cause = f"no line with closed switches joins {quoted(node)} to the transformer"
            raise element.error("node", cause)
    return elements


def _energies_kwh(
    tables: TableSet, elements: _Elements, day: date, terms: Terms
) -> tuple[dict[tuple[str, str], Floats], dict[str, list[Json]]]:
    """By node and series, and each node's flexible loads. Negative load counts as generation,
    and the other way round."""
    load_profiles = Profiles(tables, "LoadProfile", day, terms.days)
    flexible_loads: dict[str, list[Json]] = defaultdict(list)
    energies_kwh: dict[tuple[str, str], Floats] = defaultdict(
        lambda: np.zeros(load_profiles.interval_count)
    )

    def add(element: Record, power_mw: Floats, key: str, key_if_negative: str) -> None:
        energy_kwh = power_mw * 1000 * INTERVAL_HOURS
        energies_kwh[element.text("node"), key] += np.maximum(energy_kwh, 0)
        if (energy_kwh < 0).any():
            energies_kwh[element.text("node"), key_if_negative] += np.maximum(-energy_kwh, 0)

    for load in elements.loads:
        power_mw = load.number("pLoad") * load_profiles.factors(load, "_pload")
        flexible = _FLEXIBLE_LOADS.get(load.text("profile").partition("_")[0])
        if terms.flexible and flexible and (power_mw >= 0).all():
            use_kwh = (power_mw * 1000 * INTERVAL_HOURS).round(DECIMALS)
            max_kw = round(abs(load.number("pLoad")) * 1000, DECIMALS)
            flexible_loads[load.text("node")].append(
                flexible | {"use_kwh": use_kwh, "max_kw": max_kw}
            )
        else:
            add(load, power_mw, "demand_kwh", "generation_kwh")
    if elements.units:
        unit_profiles = Profiles(tables, "RESProfile", day, terms.days)
        for unit in elements.units:
            key = "wind_kwh" if "wind" in unit.text("type").lower() else "generation_kwh"
            add(unit, unit.number("pRES") * unit_profiles.factors(unit), key, "demand_kwh")
    return dict(energies_kwh), flexible_loads


def _customers(
    grid: SimBenchGrid,
    elements: _Elements,
    energies_kwh: dict[tuple[str, str], Floats],
    flexible_loads: dict[str, list[Json]],
) -> list[Json]:
    feeder_of_node = {node: feeder.name for feeder in grid.feeders for node in feeder.nodes}
    storages_by_node = defaultdict(list)
    for storage in elements.storages:
        storages_by_node[storage.text("node")].append(storage)
    customers = []
    for node in sorted(elements.nodes, key=natural_order):
        x_km, y_km = grid.positions_km[node]
        name = node.removeprefix(f"{grid.name} ")
        feeder = feeder_of_node[grid.node_of[node]]
        customer: Json = {"name": name, "feeder": feeder, "x_km": x_km, "y_km": y_km}
        if grid.cables:
            customer["node"] = grid.node_of[node]
        for key in CUSTOMER_SERIES:
            if (node, key) in energies_kwh:
                customer[key] = energies_kwh[node, key].round(DECIMALS).tolist()
        if node in storages_by_node:
            customer["battery"] = _battery(storages_by_node[node])
        customers.append(reduce(with_load, flexible_loads.get(node, []), customer))
    return customers


def _battery(storages: list[Record]) -> Json:
    """A node's storages as one. Their profiles are left out: the market steers the battery."""
    capacities_kwh = np.array([each.number("eStore") * 1000 for each in storages])
    efficiencies = np.array([each.number("etaStore", default=1) for each in storages])
    levels = np.array([each.number("chargeLevel", default=0) for each in storages])
    power_kw = sum(each.number("sR") * 1000 for each in storages)
    weights = capacities_kwh if capacities_kwh.sum() > 0 else None
    battery = {
        "capacity_kwh": capacities_kwh.sum(),
        "charge_kw": power_kw,
        "discharge_kw": power_kw,
        "efficiency": np.average(efficiencies, weights=weights),
        "initial_kwh": capacities_kwh @ levels,
    }
    return {key: round(float(value), DECIMALS) for key, value in battery.items()}
