"""The years that the benchmarks of steering run, and one run as a worker does it."""

import pickle
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import feedermarket
from benchmarks.simbench_grids import simbench_scenario
from marketsite.market.arrays import Floats, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.power_flow.report import summarise
from marketsite.market.simulation import simulate
from marketsite.market.validation import parse_scenario
from marketsite.runs.frozen import Frozen, thawed
from marketsite.runs.packing import pack_result
from matching.sharing.mechanism import SHARING

HOURS_IN_YEAR = 366 * 24


def spot_prices(path: Path) -> Floats:
    """Per kWh, from the first series of a price file of a leap year, laid hour by hour on 2016."""
    prices = feedermarket.read_series(path).column(1).to_numpy()
    if len(prices) not in (HOURS_IN_YEAR, 4 * HOURS_IN_YEAR) or np.isnan(prices).any():
        raise SystemExit(f"{path} must hold a price for each hour or quarter hour of a leap year")
    return np.repeat(prices, 4 * HOURS_IN_YEAR // len(prices))


@dataclass(frozen=True)
class Year:
    """A SimBench grid. With cars it has none of its batteries, as in the start page's example."""

    grid: str
    prices: Path | None = None  # or else the flat tariff
    fee: float = 0.0
    cars: int = 0
    heat_pumps: int = 0

    def document(self) -> Json:
        document = simbench_scenario(self.grid, lean=True)
        document["market"] |= {"local_fee_per_kwh": self.fee}
        if self.prices:
            spot = spot_prices(self.prices)
            tariff = {"import_price": (spot + 0.15) * 1.19, "export_price": spot}
            document["retailers"] = [{"name": "Spot", **tariff}]
        return self._with_loads(document) if self.cars else document

    def _with_loads(self, document: Json) -> Json:
        """Heat pumps follow the typical year, each shifted by up to two hours and scaled by the
        day, so that no two can be pooled."""
        from marketsite.scenarios import typical  # which release 1.1.0 does not have

        timing, homes = typical.Timing.of(parse_scenario(document)), document["customers"]
        random = np.random.default_rng(0)
        for home in homes:
            home.pop("battery", None)
            home["flexible_loads"] = []
        for home in homes[::2][: self.cars]:
            car = typical.typical_car(timing, typical.TypicalCar(), 0, home["name"])
            home["flexible_loads"].append(car)
        for at in random.permutation(len(homes))[: self.heat_pumps]:
            pump = typical.typical_heat_pump(
                timing, typical.TypicalHeatPump(), 0, homes[at]["name"]
            )
            use_kwh = np.roll(pump["use_kwh"], random.integers(-8, 9))
            pump["use_kwh"] = use_kwh * random.uniform(0.8, 1.2, 366).repeat(96)
            homes[at]["flexible_loads"].append(pump)
        return document


def frozen(year: Year) -> bytes:
    kept = Frozen.of(parse_scenario(year.document()).to_document(lean=True))
    return pickle.dumps((kept.document, {k: v.packed() for k, v in kept.series.items()}))


def run_and_store(scenario: bytes, settings: Json) -> Json:
    """Reads a frozen scenario, runs and audits `sharing`, and stores its tables in SQLite. Gives
    the key figures, and the hours of overload and of violation."""
    document, series = pickle.loads(scenario)
    street = Neighbourhood.from_document(thawed(document, series.__getitem__))
    simulation = simulate(SHARING, street, settings)
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(f"{folder}/db")) as db:
        db.execute("create table piece (digest primary key, content)")

        def store(pieces: Any) -> None:
            with db:
                db.executemany("insert or ignore into piece values (?, ?)", pieces.items())

        store(pack_result(SHARING, simulation, store).pieces)
    (outcome,) = simulation.outcomes.values()
    assert outcome.power_flow
    hours = street.interval_hours
    return outcome.kpis | {
        "overload_hours": np.count_nonzero(outcome.flows.transformer.excess_kwh) * hours,
        "violation_hours": summarise(outcome.power_flow)["violation_hours"],
    }
