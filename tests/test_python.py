"""`import feedermarket`, and the examples of docs/python.md."""

import io
import json
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from django.core.management import call_command

import feedermarket
from benchmarks.site import reproducible_part
from marketsite.runs.registry import SCREENS
from marketsite.scenarios.files.workbook import to_workbook
from tests.builders import customer, scenario_document

ROOT = Path(__file__).parent.parent
PRICES = {"import_price": 0.3, "export_price": 0.1}
METERS = "Time,No. 3 (kWh),No. 5 (kWh)\n" + "".join(
    f"2026-06-21 10:{minute:02},0.{minute + 11},0.5\n" for minute in (0, 15, 30, 45)
)


@pytest.fixture
def street(tmp_path):
    (tmp_path / "meters.csv").write_text(METERS)
    (path := tmp_path / "street.json").write_text(json.dumps(scenario_document()))
    return path


def test_the_documented_examples_run_without_django(street):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    checks = """
assert from_meters.to_document()["customers"][0]["demand_kwh"] == [0.11, 0.26, 0.41, 0.56]
assert from_meters.to_document()["start"] == "2026-06-21T10:00:00+02:00"
assert not {"django", "marketsite.settings"} & set(sys.modules)
"""
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{''.join(blocks)}{checks}"
    ran = subprocess.run([sys.executable, "-c", code], cwd=street.parent, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    assert b"100% " in ran.stdout
    assert b"settings, population: must be a whole number, not 'many'" in ran.stdout


def test_it_offers_the_sites_mechanisms():
    assert list(feedermarket.mechanisms()) == list(SCREENS)


@pytest.mark.parametrize("mechanism", feedermarket.mechanisms())
def test_its_result_and_summary_equal_the_commands(street, mechanism):
    quick = {"generations": 2} if "generations" in feedermarket.settings_of(mechanism) else {}
    result = feedermarket.simulate(street, mechanism, seed=3, **quick)
    given = ["--seed=3", f"--mechanism={mechanism}", *(f"--set={key}=2" for key in quick)]
    for flags in ([], ["--summary"]):
        printed = io.StringIO()
        call_command("simulate", street, *given, *flags, stdout=printed)
        document = result.to_document(summary=bool(flags))
        assert reproducible_part(json.loads(printed.getvalue())) == reproducible_part(document)
    for outcome in document["outcomes"].values():
        assert not {"contracts", "trades", "talks", "market_price"} & set(outcome)
        assert "net_kwh" not in outcome["customers"][0]
        assert outcome["kpis"]["bills"] == pytest.approx(
            sum(each["bill"] for each in outcome["customers"])
        )


def test_frames_mappings_and_arrays_give_the_same_scenario():
    times = pd.date_range("2026-10-25 02:00+02:00", periods=3, freq="h").tz_convert("Europe/Berlin")
    values = np.array([[1, 2, 3], [0.5, 0, 0]])
    frame = pd.DataFrame(values.T, times, ["Customer 1", "Customer 2"])
    span = {"start": times[0], "timezone": "Europe/Berlin", "interval_minutes": 60}
    scenario = feedermarket.build_scenario(frame, **PRICES)
    assert scenario == feedermarket.build_scenario(values, **PRICES, **span)
    assert scenario == feedermarket.build_scenario(frame.to_dict("list"), **PRICES, **span)
    assert scenario == feedermarket.build_scenario(frame.reset_index(names="start"), **PRICES)
    assert scenario.to_document()["start"] == "2026-10-25T02:00:00+02:00"


def test_a_workbook_is_a_scenario_too(street):
    scenario = feedermarket.read_scenario(street)
    (path := street.with_suffix(".xlsx")).write_bytes(to_workbook(scenario))
    assert feedermarket.read_scenario(path) == scenario


def test_tables_and_figures_hold_the_outcome_and_keep_names_as_text():
    homes = [customer("<b>A</b>", demand_kwh=[2, 3]), customer("7", generation_kwh=[4, 1])]
    result = feedermarket.simulate(scenario_document(homes), "matching")
    outcome = result.outcomes["C"]
    assert sum(outcome.table("bills")["saving"].to_pylist()) == pytest.approx(3 * 0.2)
    figures = {name: outcome.figure(name) for name in outcome.figure_names}
    assert figures["net-flow"].data[1].y.tolist() == [-2, 2]
    assert figures["load-duration"].data[1].y.tolist() == [2, -2]
    assert set(figures["savings"].data[0].x) == {"&lt;b&gt;A&lt;/b&gt;", "7"}
    assert figures["months"].data[0].y == pytest.approx([5 * 0.3 - 5 * 0.1])
    assert len(result.front_figure().data[0].x) == result.front.num_rows
    point = result.point(result.summary["points"]["C"])
    assert point.to_document() == outcome.to_document()


def frame(*hours, values=1.0):
    return pd.DataFrame({"a": values}, pd.to_datetime([f"2026-06-21 {each}:00" for each in hours]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: feedermarket.read_scenario("nowhere.json"), "nowhere.json: cannot be read"),
        (lambda: feedermarket.read_scenario(ROOT / "README.md"), "JSON"),
        (lambda: feedermarket.read_scenario([1]), "must be"),
        (lambda: feedermarket.read_series(ROOT / "README.md", unit="ell"), "unit: must be"),
        (lambda: feedermarket.read_simbench(ROOT / "docs", "June"), "day: must be such as"),
        (lambda: feedermarket.read_simbench(ROOT / "docs", date(2016, 6, 21)), "csv"),
        (lambda: feedermarket.simulate(scenario_document(), "magic"), "mechanism: must be one"),
        (lambda: feedermarket.simulate(scenario_document(), seed="x"), "seed: must"),
        (lambda: feedermarket.simulate(scenario_document(), colour=1), "no such setting"),
        (lambda: feedermarket.simulate(scenario_document(), population=len), "population: must"),
        (lambda: feedermarket.build_scenario([1, 2], **PRICES), "a row for each customer"),
        (lambda: feedermarket.build_scenario({"a": ["x"]}, **PRICES), '"a", demand_kwh: must'),
        (lambda: feedermarket.build_scenario({"a": [1]}, **PRICES), "start: "),
        (lambda: feedermarket.build_scenario(frame(1, 2, 4), **PRICES), "evenly spaced"),
        (lambda: feedermarket.build_scenario(frame(1, 2), frame(2, 3), **PRICES), "other times"),
        (
            lambda: feedermarket.build_scenario(frame(1, 2, values=[1, np.nan]), **PRICES),
            r'customer "a", demand_kwh\[1\]',
        ),
    ],
)
def test_bad_input_raises_the_one_exception(call, words):
    with pytest.raises(feedermarket.InputError, match=words):
        call()
