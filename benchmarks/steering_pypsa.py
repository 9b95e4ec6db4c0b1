"""Steering beside PyPSA, which plans the same windows of the same model with the same solver.

    python -m benchmarks.steering_pypsa [--days DAYS]

Both plan 48 hours and keep 24, with no limits, and value what is left at the horizon alike. Ours
also minimises the peak and the roughness. Importing either library is not counted.
"""

import argparse
import logging
import time
import warnings
from contextlib import ExitStack
from datetime import date
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import simbench_scenario
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Json
from marketsite.market.device_audit import audit_operation
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import retail_cost
from marketsite.market.steering import SteeringSettings, steer
from matching.examples.simbench import rural3_with_cars

NO_LIMIT_KW, DAY = 1e5, 96


def unlimited(document: Json) -> Neighbourhood:
    feeders = [{"name": feeder["name"]} for feeder in document["feeders"]]
    customers = [each | {"node": None} for each in document["customers"]]
    return Neighbourhood.from_document(
        document | {"feeders": feeders, "grid": None, "customers": customers}
    )


def saving(street: Neighbourhood, import_kwh: Floats) -> float:
    """What steering saves the pool."""
    alone_kwh = -operate_alone(street).net_kwh.sum(axis=0)
    return float((retail_cost(street, alone_kwh) - retail_cost(street, import_kwh)).sum())


def ours(document: Json, pools: bool) -> tuple[float, float]:
    """The saving and the CPU seconds."""
    street = unlimited(document)
    with ExitStack() as stack:
        for kind in () if pools else ("battery", "flexible_load"):
            target = f"marketsite.market.steering.devices.{kind}.numbered_rows"
            stack.enter_context(patch(target, lambda *columns: np.arange(len(columns[0]))))
        began = time.process_time()
        operation = steer(street, SteeringSettings(steering="cheapest"), only_schedule=True)
        seconds = time.process_time() - began
    audit_operation(street, operation)
    return saving(street, -operation.net_kwh.sum(axis=0)), seconds


def theirs(document: Json) -> tuple[float, float]:
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    street, began = unlimited(document), time.process_time()
    count, import_kwh = street.interval_count, np.empty(street.interval_count)
    stored_kwh = street.batteries.initial_kwh[street.batteries.present]
    charged_kwh = np.zeros(len(street.flexible_loads))
    for first in range(0, count - DAY, DAY):
        span, network = slice(first, first + 2 * DAY), pypsa.Network()
        _add_street(network, street, span)
        if len(stored_kwh):
            _add_batteries(network, street, span, stored_kwh)
        if len(charged_kwh):
            _add_cars(network, street, span, charged_kwh)
        status = network.optimize(solver_name="highs", log_to_console=False, io_api="direct")
        assert status == ("ok", "optimal"), status
        import_kwh[span] = network.generators_t.p.sum(axis=1) * street.interval_hours
        stored_kwh = network.storage_units_t.state_of_charge.to_numpy()[DAY - 1]
        charged_kwh = network.stores_t.e.to_numpy()[DAY - 1]
    return saving(street, import_kwh), time.process_time() - began


def _add_street(network: Any, street: Neighbourhood, span: slice) -> None:
    """One bus, with the retailer as two generators."""
    network.set_snapshots(range(2 * DAY))
    network.snapshot_weightings.loc[:, :] = street.interval_hours
    network.add("Bus", "street")
    need_kwh = (street.demand_kwh[:, span] - street.pv_kwh[:, span]).sum(axis=0)
    network.add("Load", "homes", bus="street", p_set=need_kwh / street.interval_hours)
    retailer = {"bus": "street", "p_nom": NO_LIMIT_KW}
    network.add("Generator", "import", marginal_cost=street.import_price[span], **retailer)
    selling = {"marginal_cost": street.export_price[span], "p_min_pu": -1, "p_max_pu": 0}
    network.add("Generator", "export", **selling, **retailer)


def _at_the_horizon(values: Any, count: int, before: float = 0.0) -> Floats:
    by_snapshot = np.full((2 * DAY, count), before)
    by_snapshot[-1] = values
    return by_snapshot


def _add_batteries(network: Any, street: Neighbourhood, span: slice, stored_kwh: Floats) -> None:
    owners = np.flatnonzero(street.batteries.present)
    each, value = (
        street.batteries.take(owners),
        (street.import_price + street.export_price)[span] / 2,
    )
    ending = {
        "marginal_cost_storage": _at_the_horizon(-value.mean() / street.interval_hours, len(owners))
    }
    if span.stop == street.interval_count:
        end_kwh = operate_alone(street).battery_kwh[owners, -1]
        ending = {"state_of_charge_set": _at_the_horizon(end_kwh, len(owners), np.nan)}
    network.add(
        "StorageUnit",
        [street.names[owner] for owner in owners],
        bus="street",
        p_nom=each.discharge_kw,
        p_min_pu=-each.charge_kw / each.discharge_kw,
        max_hours=each.max_kwh / each.discharge_kw,
        efficiency_store=each.efficiency,
        efficiency_dispatch=each.efficiency,
        state_of_charge_initial=stored_kwh,
        **ending,
    )


def _add_cars(network: Any, street: Neighbourhood, span: slice, charged_kwh: Floats) -> None:
    """A store holds all that a car has charged, between what is due and what it would have."""
    names = [street.names[owner] for owner, _ in street.flexible_loads]
    alone_kwh, hours = street.flexible_use_kwh.cumsum(axis=1), street.interval_hours
    is_due = [f"{time:%H:%M}" == "07:00" for time in street.local_times[1:]] + [True]
    due_kwh = np.maximum.accumulate(alone_kwh * is_due, axis=1)
    value = np.quantile(street.import_price[span], 0.25)
    network.add("Bus", names)
    wallbox_kw = [load.max_kw for _, load in street.flexible_loads]
    network.add("Link", names, bus0="street", bus1=names, p_nom=wallbox_kw)
    network.add(
        "Store",
        names,
        bus=names,
        e_nom=1,
        e_initial=charged_kwh,
        e_min_pu=due_kwh[:, span].T,
        e_max_pu=alone_kwh[:, span].T + 1e-9,
        marginal_cost_storage=_at_the_horizon(-value / hours, len(names)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmark steering beside PyPSA.")
    parser.add_argument("--days", type=int, default=28, help="of semiurb5, from 1 April")
    days, targets, rows = parser.parse_args().days, Targets(), []
    cases = {
        f"semiurb5's batteries, {days} days": simbench_scenario("semiurb5", date(2016, 4, 1), days),
        "rural3's 59 cars, 7 days": rural3_with_cars(),
    }
    for label, document in cases.items():
        saved, seconds = measure(ours, document, True).value
        unpooled_seconds = measure(ours, document, False).value[1]
        their_saving, their_seconds = measure(theirs, document).value
        rows.append(
            (label, f"{saved:.2f}", f"{their_saving:.2f}", seconds, unpooled_seconds, their_seconds)
        )
        targets.at_least(f"{label}: % of PyPSA's saving", 100 * saved / their_saving, 99.9)
        targets.at_most(f"{label}: CPU time over PyPSA's", seconds / their_seconds, 0.2)
    print_table(["Case", "Saves", "PyPSA saves", "CPU s", "Unpooled", "PyPSA"], rows)
    targets.finish()


if __name__ == "__main__":
    main()
