"""docs/tutorial.md: its commands as written, and its steps over REST on the first days."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from django.core.management import execute_from_command_line

from marketsite.scenarios import store
from marketsite.scenarios.models import Scenario
from matching.examples.simbench import rural1_year
from tests.scenarios.uploads.files import uploaded

DOCS = Path(__file__).parent.parent / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text(encoding="utf-8")
DAYS = 3
SAVED_PER_KWH = 0.32 - 0.08 - 0.06


def shareable_kwh(intervals=None):
    members = rural1_year(lean=True)["customers"]
    net = np.array(
        [np.asarray(each.get("generation_kwh", 0)) - each["demand_kwh"] for each in members]
    )[:, :intervals]
    return np.minimum(net.clip(min=0).sum(axis=0), -net.clip(max=0).sum(axis=0)).sum()


def test_its_figures_are_those_of_the_sample_year():
    members = rural1_year(lean=True)["customers"]
    names = [each["name"] for each in members]
    net = np.array(
        [np.asarray(each.get("generation_kwh", 0)) - each["demand_kwh"] for each in members]
    )
    net[names.index("Bus 6"), : 152 * 96 - 4] = 0  # until 1 June, less the hour of the clock change
    need = -net.clip(max=0)
    received = need * (net.clip(min=0).sum(axis=0) / need.sum(axis=0).clip(1e-12)).clip(max=1)
    saved = np.where(np.isin(names, ["Bus 6", "Bus 9"]), 0.27 - 0.08 - 0.06, SAVED_PER_KWH)
    assert f"{received.sum():,.0f} kWh and gain {received.sum(axis=1) @ saved:,.0f} EUR" in TUTORIAL
    kwh = shareable_kwh()
    assert f"{kwh:,.0f} kWh" in TUTORIAL
    assert f"{kwh * SAVED_PER_KWH:,.0f} EUR" in TUTORIAL


def test_its_pictures_are_there_and_can_be_retaken():
    script = (DOCS.parent / "scripts/take_pictures.py").read_text(encoding="utf-8")
    taken = set(re.findall(r'"([\w-]+\.png)"', script))
    assert taken == {path.name for path in DOCS.glob("*.png")}
    assert taken > set(re.findall(r"\(([\w-]+\.png)\)", TUTORIAL))


def test_its_commands_lead_to_a_statement(
    tmp_path, monkeypatch, capsys, analyst, operator, finished_run
):
    blocks = re.findall(r"```sh\n(.*?)\n```", TUTORIAL, re.DOTALL)
    (_, _, module, *arguments), (_, *read) = map(shlex.split, blocks)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [module, *arguments, f"--days={DAYS}"])
    runpy.run_module(module, run_name="__main__")
    assert "SimBench" in capsys.readouterr().out
    execute_from_command_line(read)
    assert json.loads(capsys.readouterr().out)["start"] == "2016-01-01T00:00:00+01:00"

    files = [uploaded(path.read_bytes(), path.name) for path in sorted(Path("meters").iterdir())]
    options = json.dumps({"timezone": "Europe/Berlin", "transformer_kva": 250})
    upload = analyst.submit("/api/v1/uploads/", {"file": files, "options": options}).json()
    assert upload["ready"], upload["preview"]["obstacles"]
    analyst.post(f"/api/v1/uploads/{upload['id']}/store/", {"fingerprint": upload["fingerprint"]})
    document = store.load(Scenario.objects.get()).to_document()
    assert len(document["customers"]) == 13
    document["retailers"][0]["import_price"] = 0.32
    document["market"]["local_fee_per_kwh"] = 0.06

    run = finished_run(document, "sharing")
    outcome = operator.get(f"/api/v1/runs/{run.pk}/result/").json()["outcomes"]["result"]
    assert outcome["kpis"]["gain"] == pytest.approx(shareable_kwh(DAYS * 96) * SAVED_PER_KWH)
    assert outcome["kpis"]["gain"] > 0
    operator.post(f"/api/v1/runs/{run.pk}/decision/", {"point": "result"})
    statement = operator.get(f"/runs/{run.pk}/outcomes/result/statements/0/").text
    assert "Statement for House 01" in statement
    assert "not decided" not in statement
