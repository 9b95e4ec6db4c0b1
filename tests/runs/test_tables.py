"""Declared tables, from an engine through storage to `result/1` and the downloads."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.mechanism import Mechanism, Result, Settings
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.results import release_1, sources
from marketsite.market.results.common import Meters
from marketsite.market.results.document import filled, outline
from marketsite.market.results.tables import (
    CUSTOMER,
    INTERVAL,
    NOBODY,
    SomeFlags,
    SomeFloats,
    Table,
    column,
)
from marketsite.market.results.trades import Contracts
from marketsite.market.simulation import simulate
from marketsite.runs import api, exports, pieces, registry, results, snapshots
from marketsite.runs.models import RunPiece
from marketsite.runs.registry import Screen, result_of
from marketsite.scenarios.files import spreadsheet
from tests.builders import customer, scenario_document

NAMES = ["=1+1", 'say "a, b"', "Tromsø", "d", "e"]
COUNT = 7
NAN = float("nan")
BATTERY = {"capacity_kwh": 4.0, "charge_kw": 1.0, "discharge_kw": 1.0}
STREET = scenario_document(
    [
        *(customer(name, demand_kwh=[0.5 * at + 0.1] * COUNT) for at, name in enumerate(NAMES[:3])),
        *(customer(name, generation_kwh=[0.3] * COUNT, battery=BATTERY) for name in NAMES[3:]),
    ],
    start="2026-10-25T00:00:00+02:00",
    timezone="Europe/Berlin",
    interval_minutes=60,
)


class Offers(Table, title="Offers", per=(INTERVAL,), place="prices"):
    bid: Floats = column("Bid", "¤/kWh")
    is_met: Flags = column("Met", at="offers.met")


class Talks(Table, title="Talks", per=(INTERVAL,), place="talks[]"):
    rounds: Ints = column("Rounds", at="homes.rounds")
    rest: Sequence[Any] = column("The rest", at=".")


class Devices(Table, title="Devices", per=(CUSTOMER, INTERVAL), place="customers[]"):
    fuel_kwh: SomeFloats = column("Fuel", "kWh")
    is_on: SomeFlags = column("On")


class Cables(Table, title="Cables", per=("cable", INTERVAL)):
    load: Floats = column("Load", "%")


class Effort(Table, title="Effort", per=(), place=""):
    cost: Floats = column("Cost", "¤")


def own_tables(price):
    steps, rows = np.arange(COUNT), np.arange(11)
    return (
        Contracts(
            interval=rows // 2,
            buyer=(rows % 3).astype(np.int32),
            seller=np.where(rows % 2, NOBODY, 3),
            sent_kwh=rows / 3,
            delivered_kwh=rows / 4,
            price=np.full(11, price),
        ),
        Offers(bid=np.where(steps == 1, NAN, -steps / 10), is_met=steps > 4),
        Talks(rounds=steps, rest=[{"homes": {"moves": steps[:at]}} for at in steps]),
        Devices(
            fuel_kwh=[None, steps / 2, None, None, steps / 4],
            is_on=[None, steps > 0, None, None, None],
        ),
        Cables(names=["c1", "c2"], load=np.array([steps, -steps], dtype=np.float32)),
    )


def run(neighbourhood, settings, seed, report):
    alone = operate_alone(neighbourhood), trade_alone(neighbourhood, False)
    outcomes = {
        label: Outcome(neighbourhood, *alone, {"prices": {"mean": price}}, tables=own_tables(price))
        for label, price in (("A", 0.1), ("B", 0.2))
    }
    return Result(outcomes, {"note": "n"}, tables=[Effort(cost=np.array([3.0, 2.0]))])


DECLARED = Mechanism(
    "declared",
    "Declared",
    "",
    Settings,
    run,
    lambda *_: None,
    tables=(Contracts, Offers, Talks, Devices),
)


@pytest.fixture
def result(finished_run, monkeypatch):
    """In blocks so small that every read crosses their edges."""
    monkeypatch.setattr(sources, "VALUES_PER_BLOCK", 6)
    monkeypatch.setattr(sources, "MOST_STEPS_PER_BLOCK", 3)
    monkeypatch.setattr(sources, "NESTED_ROWS_PER_BLOCK", 2)
    monkeypatch.setattr(pieces, "BYTES_PER_HANDOVER", 20_000)
    monkeypatch.setitem(registry.SCREENS, "declared", Screen(DECLARED, "runs/run.html", dict))
    return result_of(finished_run(STREET, "declared"))


def simulation():
    return simulate(DECLARED, Neighbourhood.from_document(STREET))


def test_each_column_has_its_place_in_the_result():
    document = simulation().document
    outcome = document["outcomes"]["A"]
    assert (document["cost"], document["note"]) == ([3, 2], "n")
    assert outcome["prices"] == {
        "mean": 0.1,
        "bid": [0, None, -0.2, -0.3, -0.4, -0.5, -0.6],
        "offers": {"met": [False] * 5 + [True] * 2},
    }
    assert outcome["contracts"][3] == {
        "interval": 1, "buyer": "=1+1", "seller": None, "sent_kwh": 1, "delivered_kwh": 0.75,
        "price": 0.1,
    }  # fmt: skip
    assert outcome["talks"][2] == {"homes": {"moves": [0, 1], "rounds": 2}}
    first, second, *_, last = outcome["customers"]
    assert (first["fuel_kwh"], first["is_on"], "battery_kwh" in first) == (None, None, False)
    assert (second["fuel_kwh"][3], second["is_on"][:2]) == (1.5, [False, True])
    assert len(last["battery_kwh"]) == COUNT + 1
    assert "load" not in outcome


def test_a_column_of_the_wrong_length_is_named():
    outcome = simulation().outcomes["A"]
    wrong = Offers(bid=np.zeros(COUNT + 1), is_met=np.zeros(COUNT, bool))
    with pytest.raises(ValueError, match=r'bid of table "Offers" must have the shape \(7,\)'):
        Outcome(outcome.neighbourhood, outcome.operation, outcome.exchange, tables=[wrong]).record()


def test_what_is_stored_streams_as_the_same_document(result, analyst, monkeypatch):
    monkeypatch.setattr(api, "STREAMED_FROM_BYTES", 100)
    response = analyst.get(f"/api/v1/runs/{result.run.pk}/result/")
    stored = json.loads(b"".join(response.streaming_content))
    assert stored | {"seconds": 0} == simulation().document | {"seconds": 0}


def test_any_part_of_a_stored_table_equals_that_part_in_memory(result):
    stored, whole, random = result.open("A"), simulation().outcomes["A"], np.random.default_rng(0)
    for table in (*whole.tables, whole.record().read(Meters)):
        for _ in range(6):
            rows, steps = (slice(*sorted(random.integers(0, top, 2))) for top in (6, COUNT + 1))
            part = stored.read(type(table), rows=rows, intervals=steps)
            for each in table.layout.columns:
                values = getattr(table, each.name)
                if not table.layout.per:
                    values = values[(table.interval >= steps.start) & (table.interval < steps.stop)]
                elif len(table.layout.per) == 1:
                    values = values[steps]
                elif steps.start < steps.stop or not each.with_end:
                    cut = slice(steps.start, steps.stop + each.with_end)
                    values = [None if row is None else row[cut] for row in values]
                else:
                    continue
                np.testing.assert_equal(list(getattr(part, each.name)), list(values[rows]))
    assert stored.read(Cables, rows=1).names == ("c2",)
    assert [(each["buyer"], each["seller"]) for each in stored.rows(Contracts, intervals=2)] == [
        (NAMES[1], "d"),
        (NAMES[2], None),
    ]


def test_a_page_fetches_only_the_pieces_that_it_shows(result, monkeypatch):
    decoded = []
    decode = pieces._decoded
    monkeypatch.setattr(pieces, "_decoded", lambda piece: decoded.append(1) or decode(piece))
    outcome = result.open("A")
    assert outcome.read(Meters, rows=2, intervals=4).net_kwh.tolist() == [[-1.1]]
    assert len(decoded) == 1


def test_outcomes_share_what_they_have_in_common(result):
    def digests(label):
        index = pieces.read_index(result.run.outcomes.get(point=label).index)
        columns = (each for table in index.tables for each in table.columns.values())
        return {digest for each in columns for digest in each.digests}

    assert len(digests("B") - digests("A")) == 2  # the two blocks of the contracts' prices
    assert RunPiece.objects.count() == len(digests("A") | digests("B")) + 1


def test_a_summary_has_totals_and_no_series(result, analyst):
    url = f"/api/v1/runs/{result.run.pk}/result/"
    whole, summary = (analyst.get(url + query).json() for query in ("", "?summary=true"))
    whole, summary = whole["outcomes"]["A"], summary["outcomes"]["A"]
    assert (summary["kpis"], summary["ledger"]) == (whole["kpis"], whole["ledger"])
    totals = {k: v for k, v in whole["customers"][4].items() if not isinstance(v, list | None)}
    assert summary["customers"][4] == totals
    assert {"name", "feeder", "bill", "bill_alone", "saving"} < set(totals)
    assert {key for key, value in summary.items() if isinstance(value, list) and value} == {
        "customers",
        "feeders",
    }
    assert "summary: must be" in analyst.get(f"{url}?summary=perhaps").json()["detail"]


def test_csv_parquet_and_xlsx_hold_the_same_rows(result, analyst):
    url = f"/api/v1/runs/{result.run.pk}/outcomes/A/"
    book = openpyxl.load_workbook(io.BytesIO(analyst.get(f"{url}outcome.xlsx").content))
    for name, table in exports.exports_of(result.open("A")).items():
        header, *rows = book[table.title].values
        parquet = pq.read_table(io.BytesIO(analyst.get(f"{url}{name}.parquet").content))
        lines = list(csv.reader(io.StringIO(analyst.get(f"{url}{name}.csv").text[1:])))
        assert list(header) == parquet.column_names == lines[0]
        for row, typed, line in zip(rows, parquet.to_pylist(), lines[1:], strict=True):
            if "start" in typed:
                typed["start"] = typed["start"].isoformat()
            assert [None if each == "" else each for each in typed.values()] == list(row)
            for cell, text in zip(row, line, strict=True):
                if type(cell) in (int, float):
                    assert float(text) == cell
                else:
                    assert text == {None: "", "=1+1": "'=1+1"}.get(cell, str(cell))
    assert list(book["Devices"].values)[17] == (3, "2026-10-25T02:00:00+01:00", NAMES[1], 1.5, True)
    assert list(book["Cables"].values)[4] == (1, "2026-10-25T01:00:00+02:00", "c2", -1)
    offers = pq.read_table(io.BytesIO(analyst.get(f"{url}offers.parquet").content))
    assert offers.schema.field("bid").metadata == {b"label": b"Bid", b"unit": b"EUR/kWh"}


def test_a_table_too_long_for_a_sheet_says_so(result, analyst, monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_ROWS", 11)
    monkeypatch.setattr(exports, "LONG_WORKBOOK_CELLS", 1)
    url = f"/api/v1/runs/{result.run.pk}/outcomes/A/"
    advice = "has 11 rows, and a sheet holds 10; download contracts.csv or contracts.parquet"
    refused = analyst.get(f"{url}contracts.xlsx")
    assert refused.status_code == 400
    assert advice in refused.json()["detail"]
    book = openpyxl.load_workbook(io.BytesIO(analyst.get(f"{url}outcome.xlsx").content))
    assert advice in book["Contracts"]["A2"].value
    assert book["Bills"].max_row == 1 + len(NAMES)


def test_a_document_turns_back_into_its_tables():
    outcome = simulation().outcomes["A"]
    document = outcome.to_document()
    record = release_1.outcome_record(document, outcome.neighbourhood, DECLARED.tables)
    assert record.summary["prices"] == {"mean": 0.1}
    assert not any(isinstance(value, list) and value for value in record.summary.values())
    again = filled(outline(record))
    for key in ("contracts", "prices", "talks"):
        assert again[key] == document[key]
    assert again["customers"][1]["fuel_kwh"] == document["customers"][1]["fuel_kwh"]


def test_a_new_point_of_a_long_front_is_a_workers_job(finished_run, analyst, monkeypatch):
    monkeypatch.setattr(results, "LONG_CUSTOMER_INTERVALS", 1)
    run = finished_run(scenario_document(market={"operator_discretion": 0.3}))
    url, front = f"/api/v1/runs/{run.pk}/outcomes/", result_of(run).head["front"]
    assert analyst.get(f"{url}C/", headers={"Prefer": "respond-async"}).status_code == 200
    assert analyst.get(f"{url}1/", headers={"Prefer": "respond-async"}).status_code == 202
    assert not run.outcomes.filter(point="1").exists()
    assert analyst.get(f"{url}1/").json()["buyer_cost"] == front[1]["buyer_cost"]


@pytest.mark.parametrize("mechanism", registry.mechanisms(), ids=lambda each: each.name)
def test_no_page_loads_a_whole_outcome_or_scenario(mechanism, finished_run, analyst, monkeypatch):
    quick = {"generations": 2} if "generations" in mechanism.settings.model_fields else {}
    run = finished_run(None, mechanism.name, quick)
    url, label = run.get_absolute_url(), result_of(run).default_label
    monkeypatch.delattr(results.StoredResult, "outcome")
    monkeypatch.delattr(snapshots, "neighbourhood_of")
    outcome = f"{url}outcomes/{label}/"
    for path in (url, outcome, f"{outcome}report/", f"/scenarios/{run.scenario_id}/compare/"):
        assert analyst.get(path).status_code == 200
