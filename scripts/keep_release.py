"""Keeps what this version stores and offers, in tests/releases/. Run it once for a release:

python -m scripts.keep_release
"""

import gzip
import json
import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import django

import marketsite
from benchmarks.site import Site, wait_for
from marketsite.market.arrays import Json

FOLDER = Path(__file__).parents[1] / "tests" / "releases" / marketsite.__version__
CABLE = {"r_ohm_per_km": 0.21, "x_ohm_per_km": 0.08, "rating_a": 270.0}
STREET: Json = {
    "format": "scenario/1",
    "name": "Tromsø, =1+1",
    "description": "Every key of the format,\nacross a clock change.",
    "start": "2026-10-25T01:00:00+02:00",
    "timezone": "Europe/Oslo",
    "interval_minutes": 60,
    "currency": "EUR",
    "market": {
        "price_min": 0.1,
        "price_max": 0.28,
        "loss_per_km": 0.04,
        "operator_discretion": 0.3,
        "edt_rule": "net_flow",
        "local_fee_per_kwh": [0.04, 0.02, 0.0],
    },
    "grid": {
        "transformer": {"rating_kva": 10.0, "node": "busbar", "tap_percent": 2.5},
        "cables": [
            {"name": f"To {node}", "from": "busbar", "to": node, "length_km": 0.1} | CABLE
            for node in ("n1", "n2")
        ],
    },
    "retailers": [
        {"name": "Spot", "import_price": [0.3, 0.34, 0.29], "export_price": [0.08, -0.01, 0.0]}
        | {"capacity_price_per_kw_month": 3.75, "capacity_min_kw": 2.5},
        {"name": "Flat", "import_price": 0.32, "export_price": 0.05},
    ],
    "plant": {"x_km": 1.25, "y_km": 2.0, "loss_per_km": 0.02},
    "weather": {"outdoor_c": [30.0, 31.0, 29.5]},
    "feeders": [{"name": "North", "edt_kwh": [9.0, None, 2.0]}, {"name": "South", "edt_kwh": None}],
    "customers": [
        {
            "name": "No. 3",
            "feeder": "North",
            "node": "n1",
            "retailer": "Spot",
            "power_factor": 0.9,
            "member_from": "2026-03-01",
            "member_until": "2026-11-30",
            "estimated": [[1, 2]],
            "sharing_weight": [2.0, 1.0, 2.0],
            "participation": 0.8,
            "flexible_loads": [
                {"name": "Car", "kind": "car", "use_kwh": [3.0, 0.0, 0.0], "ready_by": "07:00"},
                {"name": "Heating", "kind": "heat_pump", "use_kwh": [0.5, 0.5, 1.0], "max_kw": 2.0}
                | {"earlier_hours": 1.0, "later_hours": 2.0},
            ],
            "x_km": 0.2,
            "y_km": 0.4,
            "demand_kwh": [0.4, 0.1 + 0.2, 3.5],
            "initial_offer": 0.2,
            "malleability": 0.5,
            "appliances": [{"name": "EV", "power_kw": [6.0], "start": 0, "deadline": 2}],
            "air_conditioner": {"start": 0, "deadline": 3, "initial_c": 27.0},
            "responsive_load": {"share": 0.15, "value_per_kwh": 0.5},
        },
        {
            "name": "No. 5",
            "feeder": "South",
            "node": "n2",
            "retailer": "Spot",
            "generation_kwh": [5.0, 2.1, 0.0],
            "wind_kwh": [0.5, 0.0, 1.0],
            "battery": {"capacity_kwh": 4.0, "charge_kw": 2.0, "discharge_kw": 2.0}
            | {"min_kwh": 0.5, "wear_per_kwh": 0.01},
            "generator": {"min_kw": 1.0, "max_kw": 3.0, "cost_per_kwh": 0.25},
            "forecast": {"pv_error": 0.1, "pv_rating_kw": 6.0},
        },
        {
            "name": "No. 7",
            "feeder": "South",
            "node": "n2",
            "retailer": "Spot",
            "metering": "grid",
            "generator_name": "Roof 7",
            "x_km": 1.0,
            "demand_kwh": [0.2, 0.0, 0.3],
            "generation_kwh": [4.0, 4.0, 0.5],
        },
    ],
}
RECIPE = {
    "name": "Quarter hours in kW",
    "key": "0123456789abcdef",
    "stamps": "end",
    "columns": [{"column": 1, "use": "time"}, {"column": 2, "use": "grid-import", "unit": "kW"}],
}
SETTINGS = {
    "matching": {"steering": "cheapest", "foresight": "forecast"},
    "posted-price": {"steering": "own"},
    "sharing": {"steering": "front", "grid_limits": "power_flow"},
}


def fill(site: Site) -> list[str]:
    """Use every table, and return the routes that read it all back."""
    for example in site.api("scenarios/")["results"]:
        site.api(f"scenarios/{example['id']}/", method="DELETE")
    scenario_id = site.api("scenarios/", STREET)["id"]
    routes = [f"scenarios/{scenario_id}/{part}" for part in ("", "customers/", "feeders/")]
    for mechanism in (each["name"] for each in site.api("mechanisms/")):
        run_id = site.start_run(scenario_id, mechanism, settings=SETTINGS.get(mechanism, {}))
        run = f"runs/{site.wait_for_run(run_id)['id']}/"
        result = site.api(f"{run}result/")
        (FOLDER / f"result-{mechanism}.json").write_text(json.dumps(result))
        for point in ["A", len(result["front"]) // 2] if "front" in result else ["result"]:
            site.api(f"{run}decision/", {"point": point, "note": "Kept on record"})
        routes += [run + part for part in ("", "scenario/", "result/", "decisions/")]
        routes.append(f"{run}events/?page_size=1000")
    vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    study = {"scenario": scenario_id, "mechanism": "equilibrium", "vary": vary, "seeds": 1}
    path = f"studies/{site.api('studies/', study)['id']}/"
    wait_for(lambda: site.api(path)["status"] == "finished", "the study")
    what_if = {"scenario": scenario_id, "sizes": [5], "cost_per_unit": 400}
    sizes = f"studies/{site.api('studies/what-if/', what_if)['id']}/"
    wait_for(lambda: site.api(sizes)["status"] == "finished", "the what-if study")
    hosting = {"scenario": scenario_id, "add": "pv", "seeds": 1}
    capacity = f"studies/{site.api('studies/hosting/', hosting)['id']}/"
    wait_for(lambda: site.api(capacity)["status"] == "finished", "the hosting study")
    routes += [capacity, f"{capacity}results/"]
    site.api("recipes/", RECIPE)
    routes.append("recipes/")
    for extension in ("json", "xlsx"):
        url = f"{site.url}/api/v1/scenarios/{scenario_id}/export.{extension}"
        (FOLDER / f"scenario.{extension}").write_bytes(site.signed_in_browser().open(url).read())
    return [*routes, path, f"{path}results/", sizes, f"{sizes}results/"]


def keep_offered() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FEEDERMARKET_DATA_DIR"] = folder
        os.environ["DJANGO_SETTINGS_MODULE"] = "marketsite.settings"
        django.setup()
        from scripts import offered

        with Site(Path(folder)) as site:
            columns = offered.declared_columns() | offered.downloaded_columns(site, STREET)
        for name, entries in {"names": offered.names(), "columns": columns}.items():
            lines = (
                json.dumps({key: each}, ensure_ascii=False)[1:-1] for key, each in entries.items()
            )
            (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
        (FOLDER / "entry-points.txt").write_text("\n".join(offered.entry_points()) + "\n", "utf-8")


def main() -> None:
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        with Site(Path(folder)) as site:
            answers = {route: site.api(route) for route in fill(site)}
        path = Path(folder) / "feedermarket.sqlite3"
        with closing(sqlite3.connect(path)) as database:
            for table in ("django_session", "accounts_signinlink", "accounts_apitoken"):
                database.execute(f"DELETE FROM {table}")
            database.commit()
            database.execute("VACUUM")
        (FOLDER / "feedermarket.sqlite3.gz").write_bytes(gzip.compress(path.read_bytes()))
    (FOLDER / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode()))
    keep_offered()


if __name__ == "__main__":
    main()
