"""Steering a year beside PyPSA, and a day with 300 batteries.

    python -m benchmarks.steering [--pypsa-days DAYS]

PyPSA solves its span at once, which for the year takes minutes and several GB.
"""

import argparse
import logging
import warnings
from datetime import date

import numpy as np

from benchmarks.communities import battery_town
from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import DAYS_IN_YEAR, simbench_scenario, year_file
from marketsite.market.arrays import Json
from marketsite.market.device_audit import audit_operation
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import bills_alone, pooled_cost
from marketsite.market.steering import SteeringSettings, steer

NO_LIMIT_KW = 1e5


def unlimited(grid: str, days: int) -> Json:
    """With no limits, as in the PyPSA model. A shorter span begins in spring."""
    document = simbench_scenario(
        grid, date(2016, 1, 1) if days > 300 else date(2016, 3, 1), days, lean=True
    )
    feeders = [{"name": feeder["name"]} for feeder in document["feeders"]]
    return document | {"feeders": feeders, "grid": None}


def steered(document: Json, fee: float) -> tuple[float, float]:
    """The saving, and the most by which a better schedule could raise it."""
    market = document["market"] | {"local_fee_per_kwh": fee}
    street = Neighbourhood.from_document(document | {"market": market})
    operation = steer(street, SteeringSettings(batteries="cheapest"))
    audit_operation(street, operation)
    assert operation.steering
    saving = bills_alone(street, False).sum() - pooled_cost(street, operation.net_kwh)
    return float(saving), operation.steering.cost_gap


def steered_grid(grid: str, days: int, fee: float = 0.0) -> tuple[float, float]:
    return steered(unlimited(grid, days), fee)


def steered_town(fee: float, has_spot_prices: bool) -> tuple[float, float]:
    document = battery_town(1000, 300)
    if has_spot_prices:
        spot = 0.03 + 0.06 * np.cos(np.linspace(0, 2 * np.pi, 96))  # below 0 around noon
        document["retailers"] = [{"name": "Spot", "import_price": spot + 0.2, "export_price": spot}]
    return steered(document, fee)


def pypsa_grid(grid: str, days: int) -> tuple[float, float]:
    """One bus, the retailer as two generators, and a storage unit for each battery."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    street = Neighbourhood.from_document(unlimited(grid, days))
    batteries, hours = street.batteries, street.interval_hours
    network = pypsa.Network()
    network.set_snapshots(range(street.interval_count))
    network.snapshot_weightings.loc[:, :] = hours
    network.add("Bus", "street")
    need_kwh = (street.demand_kwh - street.pv_kwh - street.wind_kwh).sum(axis=0)
    network.add("Load", "homes", bus="street", p_set=need_kwh / hours)
    retailer = {"bus": "street", "p_nom": NO_LIMIT_KW}
    network.add("Generator", "import", marginal_cost=street.import_price, **retailer)
    network.add(
        "Generator",
        "export",
        marginal_cost=street.export_price,
        p_min_pu=-1,
        p_max_pu=0,
        **retailer,
    )
    for row in np.flatnonzero(batteries.present):
        power_kw = batteries.discharge_kw[row]
        network.add(
            "StorageUnit",
            street.names[row],
            bus="street",
            p_nom=power_kw,
            p_min_pu=-batteries.charge_kw[row] / power_kw,
            max_hours=batteries.max_kwh[row] / power_kw,
            efficiency_store=batteries.efficiency[row],
            efficiency_dispatch=batteries.efficiency[row],
            state_of_charge_initial=batteries.initial_kwh[row],
        )
    status = network.optimize(solver_name="highs", log_to_console=False, io_api="direct")
    assert status == ("ok", "optimal"), status
    return float(bills_alone(street, False).sum() - network.objective), 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmark the steering of batteries.")
    parser.add_argument("--pypsa-days", type=int, default=DAYS_IN_YEAR)
    days, targets = parser.parse_args().pypsa_days, Targets()
    for grid in ("semiurb5", "rural1"):
        measure(year_file, grid)  # the first reading of the package is not part of steering
    runs = {f"semiurb5, {days} days": (ours := measure(steered_grid, "semiurb5", days))}
    runs["The same in PyPSA"] = theirs = measure(pypsa_grid, "semiurb5", days)
    targets.at_least("Saving, in % of PyPSA's", 100 * ours.value[0] / theirs.value[0], 99.9)
    targets.at_most("CPU time over PyPSA's", ours.cpu_seconds / theirs.cpu_seconds, 0.2)
    if days < DAYS_IN_YEAR:
        runs["semiurb5, a year"] = ours = measure(steered_grid, "semiurb5", DAYS_IN_YEAR)
    targets.at_most("A year's memory (MB)", ours.peak_mb, 1024)
    runs["semiurb5, a year, fee 0.04"] = measure(steered_grid, "semiurb5", DAYS_IN_YEAR, 0.04)
    runs["rural1, a year"] = measure(steered_grid, "rural1", DAYS_IN_YEAR)
    for label, terms in {"flat tariff": (0.0, False), "fee, negative prices": (0.04, True)}.items():
        runs[f"1,000 homes, 300 batteries, a day, {label}"] = town = measure(steered_town, *terms)
        saving, gap = town.value
        targets.at_most(f"300 batteries, {label}: CPU s", town.cpu_seconds, 60)
        targets.at_most(
            f"300 batteries, {label}: % below the bound", 100 * gap / (saving + gap), 0.5
        )
    print_table(
        ["Case", "Saving (EUR)", "CPU s", "MB"],
        [(k, f"{m.value[0]:,.1f}", m.cpu_seconds, round(m.peak_mb)) for k, m in runs.items()],
    )
    targets.finish()


if __name__ == "__main__":
    main()
