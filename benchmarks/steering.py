"""Steering years of quarter hours under sharing, and a day with 300 batteries.

    python -m benchmarks.steering PRICES [--release FOLDER] [--parts years limits forecasts town]

PRICES is a file with a leap year of spot prices. FOLDER is a checkout of release 1.1.0, whose code
then runs the flat year too.
"""

import argparse
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.communities import battery_town
from benchmarks.measure import Measurement, Targets, measure, print_table
from benchmarks.steered_years import Year, frozen, run_and_store
from marketsite.market.device_audit import audit_operation
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.settlement import bills_alone, pooled_cost
from marketsite.market.steering import SteeringSettings, steer

PARTS = ("years", "limits", "forecasts", "town")


@cache
def _scenario(year: Year) -> bytes:
    return measure(frozen, year).value


@cache
def _run(year: Year, steering: str = "cheapest", **settings: str) -> Measurement:
    return measure(run_and_store, _scenario(year), {"steering": steering, **settings})


def _seconds_in(release: Path, year: Year) -> float:
    """The same function, on the other checkout's packages."""
    code = (
        "import runpy, sys, time; run = runpy.run_path(sys.argv[1])['run_and_store']; "
        "year = sys.stdin.buffer.read(); began = time.process_time(); "
        "run(year, {'batteries': 'cheapest'}); print(time.process_time() - began)"
    )
    shared = Path(__file__).with_name("steered_years.py").resolve()
    command = [sys.executable, "-c", code, str(shared)]
    options: Any = {"cwd": release, "env": os.environ | {"PYTHONPATH": str(release.resolve())}}
    return float(subprocess.check_output(command, input=_scenario(year), **options))


def years(prices: Path, release: Path | None, targets: Targets) -> None:
    flat, rows = Year("semiurb5"), []
    budgets = {
        "semiurb5, flat tariff": (flat, np.inf, 1024),
        "semiurb5, spot prices, fee 0.04": (Year("semiurb5", prices, fee=0.04), 90, 1024),
        "rural3, 59 cars, spot prices": (Year("rural3", prices, cars=59), 150, 1536),
        "The same with 50 heat pumps": (Year("rural3", prices, cars=59, heat_pumps=50), 360, 2048),
    }
    for label, (year, most_seconds, most_mb) in budgets.items():
        run = _run(year)
        if year is flat and release:
            most_seconds = _seconds_in(release, year)
        gains = (round(run.value[key]) for key in ("gain", "gain_on_their_own"))
        rows.append((label, *gains, run.cpu_seconds, round(run.peak_mb)))
        if np.isfinite(most_seconds):
            targets.at_most(f"{label}: CPU s", run.cpu_seconds, most_seconds)
        targets.at_most(f"{label}: MB", run.peak_mb, most_mb)
    print_table(["Year", "Gain", "On their own", "CPU s", "MB"], rows)


def limits(prices: Path, targets: Targets) -> None:
    year = Year("rural1", prices)
    runs = {"flows": _run(year), "power_flow": _run(year, grid_limits="power_flow")}
    print_table(
        ["grid_limits", "Hours of violation", "Gain", "CPU s"],
        [
            (k, m.value["violation_hours"], round(m.value["gain"]), m.cpu_seconds)
            for k, m in runs.items()
        ],
    )
    free, kept = runs.values()
    targets.at_most("power_flow: hours of violation", kept.value["violation_hours"], 3)
    targets.at_least("power_flow: % of the gain", 100 * kept.value["gain"] / free.value["gain"], 99)
    targets.at_most("power_flow: CPU time over flows", kept.cpu_seconds / free.cpu_seconds, 3)


def forecasts(prices: Path, targets: Targets) -> None:
    """Only rural1 and the start page's week with cars played a part in choosing the method."""
    rows = []
    for label, year, least_percent in (
        ("rural1, flat tariff", Year("rural1"), 97),
        ("rural1, spot prices", Year("rural1", prices), 85),
        ("semiurb5, flat tariff", Year("semiurb5"), None),
        ("semiurb5, spot prices", Year("semiurb5", prices), None),
        ("rural3, 59 cars, spot prices", Year("rural3", prices, cars=59), None),
    ):
        alone, perfect, found = _run(year, "alone"), _run(year), _run(year, foresight="forecast")
        best, saved = (each.value["gain"] - alone.value["gain"] for each in (perfect, found))
        overloads_kwh = [each.value["transformer_overload_kwh"] for each in (alone, found)]
        costs = found.cpu_seconds / perfect.cpu_seconds, found.peak_mb / perfect.peak_mb
        hours = found.value["overload_hours"]
        rows.append(
            (label, round(best), 100 * saved / best, *map(round, overloads_kwh), hours, *costs)
        )
        if least_percent:
            targets.at_least(f"{label}: % of the saving", 100 * saved / best, least_percent)
            targets.at_most(f"{label}: overload, kWh", overloads_kwh[1], overloads_kwh[0] / 100)
        if year.cars:
            own_hours = _run(year, "own").value["overload_hours"]
            targets.at_most(f"{label}: hours of overload, of {own_hours:g}", hours, own_hours / 50)
        targets.at_most(f"{label}: CPU time over perfect", costs[0], 5)
        targets.at_most(f"{label}: memory over perfect", round(costs[1], 2), 1)
    header = [
        "Year",
        "Perfect saves",
        "Forecast, %",
        "Overload alone, kWh",
        "Forecast, kWh",
        "Hours",
    ]
    print_table([*header, "CPU ratio", "Memory ratio"], rows)


def steered_town(fee: float, has_spot_prices: bool) -> tuple[float, float]:
    """The saving, and the most by which a better schedule could raise it."""
    document = battery_town(1000, 300)
    document["market"] |= {"local_fee_per_kwh": fee}
    if has_spot_prices:
        spot = 0.03 + 0.06 * np.cos(np.linspace(0, 2 * np.pi, 96))  # below 0 around noon
        document["retailers"] = [{"name": "Spot", "import_price": spot + 0.2, "export_price": spot}]
    street = Neighbourhood.from_document(document)
    operation = steer(street, SteeringSettings(steering="cheapest"))
    audit_operation(street, operation)
    assert operation.steering
    saving = bills_alone(street, False).sum() - pooled_cost(street, operation.net_kwh)
    return float(saving), operation.steering.cost_gap


def town(targets: Targets) -> None:
    for label, terms in {"flat tariff": (0.0, False), "fee, negative prices": (0.04, True)}.items():
        run = measure(steered_town, *terms)
        saving, gap = run.value
        targets.at_most(f"300 batteries, {label}: CPU s", run.cpu_seconds, 60)
        targets.at_most(
            f"300 batteries, {label}: % below the bound", 100 * gap / (saving + gap), 0.5
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmark steering.")
    parser.add_argument("prices", type=Path)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    given, targets = parser.parse_args(), Targets()
    if "years" in given.parts:
        years(given.prices, given.release, targets)
    if "limits" in given.parts:
        limits(given.prices, targets)
    if "forecasts" in given.parts:
        forecasts(given.prices, targets)
    if "town" in given.parts:
        town(targets)
    targets.finish()


if __name__ == "__main__":
    main()
