"""The example of docs/adding-a-mechanism.md, and a mechanism as release 1.0.0 had them written."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import feedermarket
from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.mechanism import Mechanism, Result, Settings
from marketsite.market.outcome import Outcome
from marketsite.market.simulation import simulate
from marketsite.runs.exports import outcome_tables, start_times
from marketsite.runs.registry import SCREENS, Screen, result_of
from marketsite.scenarios.files.spreadsheet import Table
from tests.builders import neighbourhood, scenario_document

GUIDE = Path(__file__).parents[2] / "docs/adding-a-mechanism.md"


@pytest.fixture
def pool(tmp_path, monkeypatch, settings):
    for text, name in re.findall(r"```\w+\n(\S+ (pool/\S+).*?)```", GUIDE.read_text(), re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    settings.INSTALLED_APPS = [*settings.INSTALLED_APPS, "pool"]
    yield SCREENS["pool"].mechanism
    del SCREENS["pool"]
    for name in [name for name in sys.modules if name.partition(".")[0] == "pool"]:
        del sys.modules[name]


def test_the_documented_mechanism_runs_and_has_its_pages(pool, finished_run, analyst):
    # 2 kWh and then 1 are pooled, at 0.10 + 0.8 × 0.20.
    outcome = feedermarket.simulate(scenario_document(), pool, seller_share=0.8).outcomes["result"]
    assert outcome.table("bills")["saving"].to_pylist() == pytest.approx([3 * 0.04, 3 * 0.16])
    url = f"/runs/{finished_run(mechanism='pool', settings={'seller_share': 0.8}).pk}/"
    assert "Pooled energy, worth 0.78 EUR" in analyst.get(url).text
    assert analyst.get(f"{url}data/pool/").json() == {"kwh": [2, 1]}
    assert "pooled-energy.csv" in analyst.get(f"{url}outcomes/result/").text
    assert analyst.get(f"/api/v1{url}outcomes/result/").json()["pooled_kwh"] == [2, 1]
    schema = analyst.get("/api/schema/?format=json").json()["components"]["schemas"]["Outcome"]
    assert set(schema["anyOf"][-1]["properties"]) == {"turnover", "pooled_kwh"}


def test_the_guide_imports_nothing_of_ours_but_the_module():
    imported = set(re.findall(r"^ *(?:from|import) (\w+)", GUIDE.read_text(), re.MULTILINE))
    assert imported == {"django", "feedermarket", "numpy", "pool", "typing"}


def run_as_released(homes, settings, seed, report):
    details = {"rounds": np.int64(3), "bids": {"high": np.array([0.2, np.nan])}}
    details["contracts"] = [{"interval": 0, "buyer": "Buyer"}]
    by_customer = {"rank": np.array([2, 1]), "offer": np.eye(2), "note": [None, {"a": 1}]}
    outcome = Outcome(homes, operate_alone(homes), trade_alone(homes, False), details, by_customer)
    return Result({"result": outcome}, {"history": np.arange(5)}, b"")


RELEASED = Mechanism("old", "Old", "A sentence.", Settings, run_as_released, lambda *_: None)


def bid_tables(result, outcome):
    yield Table(
        "Bids", ["start", "high"], zip(start_times(result), outcome["bids"]["high"], strict=True)
    )


def test_a_mechanism_and_screen_of_the_first_release_keep_working(
    finished_run, analyst, monkeypatch
):
    def run_context(request, result):
        outcome = result.outcome("result")
        seen = [result.head["history"], outcome["customers"][0]["offer"], result.frame["times"]]
        return {"page_data": {"seen": [*seen, result.neighbourhood.demand_kwh.sum()]}}

    def outcome_context(request, result, outcome):
        return {"page_data": {"seen": outcome["customers"][1]["net_kwh"]}}

    screen = Screen(
        RELEASED, "runs/run.html", run_context, {}, "runs/outcome.html", outcome_context, bid_tables
    )
    monkeypatch.setitem(SCREENS, "old", screen)
    run = finished_run(mechanism="old")
    url = f"/runs/{run.pk}/"
    assert '[[0, 1, 2, 3, 4], [1.0, 0.0], ["00:00", "01:00"], 5.0]' in analyst.get(url).text
    assert '"seen": [4.0, 1.0]' in analyst.get(f"{url}outcomes/result/").text

    stored = analyst.get(f"/api/v1{url}result/").json()
    assert stored | {"seconds": 0} == simulate(RELEASED, neighbourhood()).document | {"seconds": 0}
    outcome = stored["outcomes"]["result"]
    assert (outcome["rounds"], outcome["bids"]) == (3, {"high": [0.2, None]})
    assert [(each["rank"], each["note"]) for each in outcome["customers"]] == [
        (2, None),
        (1, {"a": 1}),
    ]
    summary = analyst.get(f"/api/v1{url}outcomes/result/?summary=true").json()
    assert (summary["bids"], summary["customers"][0]["rank"]) == ({}, 2)
    assert "contracts" not in summary

    def download(name):
        return io.BytesIO(analyst.get(f"/api/v1{url}outcomes/result/{name}").content)

    assert b"2026-06-21T00:00:00+02:00,0.2" in download("bids.csv").read()
    assert pq.read_table(download("bids.parquet"))["high"].to_pylist() == [0.2, None]
    assert openpyxl.load_workbook(download("outcome.xlsx")).sheetnames[:2] == ["Bids", "Bills"]
    result = result_of(run)
    assert next(iter(outcome_tables(result, result.outcome("result"))["bills"].rows))[0] == "Buyer"
