import io
from dataclasses import replace
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from marketsite.market.kpis import KPIS
from marketsite.market.simulation import parse_settings
from marketsite.market.validation import parse_scenario
from marketsite.runs.registry import mechanism_named
from marketsite.runs.studies.design import Axis
from marketsite.runs.studies.experiments import EXPERIMENTS, Experiment, Measure, published
from marketsite.runs.studies.paper_tables import paper_table
from marketsite.runs.studies.summary import Observation
from tests.builders import customer, scenario_document

PAPERS_PAGE = Path(__file__).parents[3] / "docs" / "papers.md"
TOY = Experiment(
    key="toy",
    paper="A paper",
    source="Table 1",
    title="need",
    mechanism="equilibrium",
    axes=[Axis("scenario.need", "Need", [1, 2])],
    build=lambda need, seed: scenario_document([customer(demand_kwh=[need + seed])]),
    measures=[Measure("Bills", "bills")],
    published=published("-0.5", ""),
    seed_count=2,
)


def rerun(*arguments):
    printed = io.StringIO()
    call_command("rerun_papers", *arguments, stdout=printed)
    return printed.getvalue()


@pytest.mark.parametrize("experiment", EXPERIMENTS.values(), ids=EXPERIMENTS)
def test_an_experiment_is_runnable_and_documented(experiment):
    mechanism, design = mechanism_named(experiment.mechanism), experiment.design(1)
    trials = list(design.trials())
    for trial in trials:
        parse_settings(mechanism, trial.settings)
    assert parse_scenario(design.build(trials[0].inputs, 0)).customers
    assert {each.key for each in experiment.measures} <= {*KPIS, *mechanism.figures, "seconds"}
    table = paper_table(experiment, [], experiment.seed_count)
    assert {len(row) for row in table.rows} == {len(table.header)}
    heading = "\n".join(table.markdown().splitlines()[:3])
    assert f"`{experiment.key}`. {heading}" in PAPERS_PAGE.read_text(encoding="utf-8")


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_the_command_needs_no_database_and_prints_markdown(monkeypatch, jobs):
    monkeypatch.setitem(EXPERIMENTS, "toy", TOY)
    # At 0.30 a kWh, the two seeds need 1 and 2 kWh, and then 2 and 3.
    assert rerun("toy", "--spread", "--jobs", jobs).splitlines() == [
        "### Table 1: need",
        "",
        "`toy`. Mean ± standard deviation of 2 seeds.",
        "",
        "| Need | From | Bills |",
        "| --- | --- | --- |",
        "| 1 | Feedermarket | 0.45 ± 0.21 |",
        "| 1 | as published | −0.5 |",
        "| 2 | Feedermarket | 0.75 ± 0.21 |",
        "",
    ]
    assert "| 2 | Feedermarket | 0.60 |" in rerun("toy", "--seeds", "1")


def test_the_command_ends_with_an_error_after_a_failed_run(monkeypatch, capsys):
    broken = replace(TOY, axes=[Axis("scenario.need", "Need", [1, -5])])
    monkeypatch.setitem(EXPERIMENTS, "toy", broken)
    with pytest.raises(CommandError, match=r"2 run\(s\) failed"):
        call_command("rerun_papers", "toy")
    printed = capsys.readouterr()
    assert "| -5 | Feedermarket | – |" in printed.out
    assert "toy, Need: -5, seed 1: " in printed.err


@pytest.mark.parametrize("arguments", [["table-99"], ["--seeds", "0"], ["--jobs", "0"]])
def test_the_command_refuses_bad_arguments(arguments):
    with pytest.raises(CommandError, match=arguments[0]):
        rerun(*arguments)


def test_a_mechanism_stands_for_all_of_its_experiments():
    assert rerun("equilibrium", "--list").split()[0] == "microgrid-cases"
    assert len(rerun("negotiation", "--list").splitlines()) == 6


def test_a_second_axis_makes_rows_or_columns():
    measures = [Measure("x", "x", decimals=0), Measure("t", "t", decimals=0, relative_to=0)]
    axes = [Axis("scenario.a", "A", [1]), Axis("scenario.b", "B", [3, 4])]
    experiment = replace(TOY, axes=axes, measures=measures, published=())
    figures = [(0, {"x": 5, "t": 2}), (1, {"x": 6, "t": 16}), (1, {"x": None, "t": 16})]
    seen = [Observation(cell, seed, {"result": each}) for seed, (cell, each) in enumerate(figures)]
    assert paper_table(experiment, seen, 2).rows == [["1", "3", "5", "1"], ["1", "4", "6†", "8"]]
    grid = replace(experiment, is_grid=True, published=published("7 / 2 | 9 / 3"))
    assert paper_table(grid, seen, 2).rows == [
        ["1", "x", "5", "6†"],
        ["1", "t", "1", "8"],
        ["1", "x, as published", "7", "9"],
        ["1", "t, as published", "2", "3"],
    ]


def test_an_experiment_gives_the_same_table_as_a_study_and_by_command(analyst, compute_queued):
    assert "microgrid-cases" in [each["key"] for each in analyst.get("/api/v1/experiments/").json()]
    url = analyst.submit("/studies/experiments/microgrid-cases/").url
    compute_queued()
    table = analyst.get(url).context["paper_table"]
    assert table.markdown() in rerun("microgrid-cases")
    normal, more, less = (float(row[1].replace("−", "-")) for row in table.rows)
    assert less < normal < more


def test_rest_starts_an_experiment_with_as_many_seeds_as_asked(operator):
    start = "/api/v1/experiments/{}/start/".format
    study = operator.post(start("microgrid-cases"), {"seeds": 2}).json()
    assert (study["experiment"], study["counts"]["queued"]) == ("microgrid-cases", 6)
    assert operator.post(start("microgrid-cases"), {"seeds": "many"}).status_code == 400
    assert operator.post(start("matching-table-6"), {"seeds": 100}).status_code == 400
    assert operator.post(start("unknown")).status_code == 404
