import io
import json
import os
import subprocess
import sys
from itertools import pairwise

import moocore
import numpy as np
import pytest

from marketsite.market.errors import InputError
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import open_point, simulate
from matching.engine import archive
from matching.engine.mechanism import MATCHING
from tests.builders import CASES, case_document, customer, scenario_document
from tests.matching.engine.scenarios import QUICK, random_scenario, run, simbench, worked_example

BOTH = pytest.mark.parametrize("algorithm", ["hybrid", "rnsga2"])
WORKED = {
    "market": {
        "A": ([0.053333, 0.057556], 2.125596, 0.802311),
        "B": ([0.08, 0.07], 2.495, 1.112),
    },
    "side": {
        "A": ([0.053333, 0.057333], 2.124263, 0.801067),
        "B": ([0.08, 0.069333], 2.491, 1.108267),
    },
}


@BOTH
@pytest.mark.parametrize("rule", WORKED)
def test_the_worked_example_holds(algorithm, rule):
    outcomes = run(worked_example(), algorithm=algorithm, price_rule=rule, **QUICK)["outcomes"]
    for label, (prices, cost, benefit) in WORKED[rule].items():
        outcome = outcomes[label]
        assert outcome["market_price"] == pytest.approx(prices, abs=1e-6)
        assert outcome["buyer_cost"] == pytest.approx(cost, abs=1e-6)
        assert outcome["seller_benefit"] == pytest.approx(benefit, abs=1e-6)
    assert [(each["seller"], each["sent_kwh"]) for each in outcomes["A"]["contracts"]] == [
        ("Near", pytest.approx(9.473684)),
        (None, pytest.approx(4.25)),
        ("Near", pytest.approx(4)),
        ("Far", pytest.approx(2)),
    ]


def test_an_outcome_sums_up_its_contracts():
    outcome = run(worked_example(), **QUICK)["outcomes"]["B"]
    assert outcome["sent_by_method_kwh"] == {
        "inside_feeder": pytest.approx([10, 6]),
        "feeder_to_feeder": [0, 0],
        "plant": pytest.approx([0, 4.25]),
    }
    assert (outcome["buyer_count"], outcome["seller_count"]) == (1, 2)
    assert outcome["plant_cost"] == pytest.approx(1.275)
    assert outcome["benefit_per_seller"] == pytest.approx(0.556)
    assert outcome["ledger"]["loss_charge"] == pytest.approx(0.08 * 1 + 0.07 * 0.4)
    assert outcome["certificate_gap"] == {"unserved_kwh": 0, "plant_cost": 0}
    assert outcome["prices"]["seller_offers"] == {
        "low": pytest.approx([0.06, 0.07]),
        "high": pytest.approx([0.10, 0.095]),
    }


@BOTH
def test_discretion_tilts_the_settled_price_but_not_the_offers(algorithm):
    result = run(worked_example(operator_discretion=0.5), algorithm=algorithm, **QUICK)
    a, b = result["outcomes"]["A"], result["outcomes"]["B"]
    assert (a["price_tilt"], b["price_tilt"]) == (-0.5, 0.5)
    assert a["market_price"] == pytest.approx([0.0416667, 0.0437778], abs=1e-6)
    assert b["market_price"] == pytest.approx([0.09, 0.085])
    assert b["prices"]["untilted_price"] == pytest.approx([0.08, 0.07])


@pytest.mark.parametrize(
    ("case", "least_cost", "greatest_benefit"),
    [
        ("es1", 9874.38, 11.99),
        ("es2", 4.56, 11.26),
        ("es3", 1557.88, 303.32),
        ("es4", 165.87, 251.36),
    ],
)
def test_hybrid_matches_the_rolling_programs_and_covers_more_than_rnsga2(
    case, least_cost, greatest_benefit
):
    hybrid, paper = (run(case_document(case), algorithm=name) for name in ("hybrid", "rnsga2"))
    assert hybrid["outcomes"]["A"]["buyer_cost"] <= least_cost + 0.005
    assert hybrid["outcomes"]["B"]["seller_benefit"] >= greatest_benefit - 0.005
    ours, theirs = (
        np.array([(each["buyer_cost"], -each["seller_benefit"]) for each in result["front"]])
        for result in (hybrid, paper)
    )
    worst = np.vstack([ours, theirs]).max(axis=0) + 0.1
    assert moocore.hypervolume(ours, ref=worst) > moocore.hypervolume(theirs, ref=worst)


def test_hybrid_serves_all_that_can_be_served_on_congested_feeders():
    result = run(case_document("es3-congested"), **QUICK)
    assert result["certificate"]["least_unserved_kwh"] == pytest.approx(220.964, abs=1e-3)
    assert result["certificate"]["note"] is None
    for outcome in result["outcomes"].values():
        assert outcome["unserved_kwh"] == pytest.approx(220.964, abs=1e-3)
        assert sum(each["kwh"] for each in outcome["unserved"]) == pytest.approx(220.964, abs=1e-3)


def test_the_edts_said_to_be_needed_remove_all_unserved_energy():
    document = case_document("es3-congested")
    edts_kwh = {feeder["name"]: [70] * 24 for feeder in document["feeders"]}
    for each in run(document, **QUICK)["outcomes"]["C"]["edt_needed"]:
        assert each["needed_kwh"] > each["edt_kwh"] == 70
        edts_kwh[each["feeder"]][each["interval"]] = each["needed_kwh"]
    document["feeders"] = [{"name": name, "edt_kwh": kwh} for name, kwh in edts_kwh.items()]
    assert run(document, **QUICK)["outcomes"]["C"]["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_sellers_on_the_simbench_grid_earn_a_tenth_more_at_b_than_at_a():
    outcomes = run(simbench())["outcomes"]
    assert outcomes["B"]["seller_benefit"] >= 1.1 * outcomes["A"]["seller_benefit"]


def test_a_negative_price_makes_nobody_waste_energy_or_pass_a_neighbour_by():
    document = worked_example(price_min=-0.2, price_max=-0.05)
    document["retailers"][0].update(import_price=-0.05, export_price=-0.2)
    for each in document["customers"]:
        each["initial_offer"] = -0.1
    result = run(document)
    for outcome in result["outcomes"].values():
        first = [each for each in outcome["contracts"] if each["interval"] == 0]
        assert [each["seller"] for each in first] == ["Near"]
        assert outcome["kpis"]["import_kwh"] == pytest.approx(4.25)
    assert "negative" in result["certificate"]["note"]


def test_a_cheap_plant_still_comes_after_the_neighbours():
    document = worked_example()
    document["retailers"][0]["import_price"] = 0.001
    assert run(document, **QUICK)["outcomes"]["A"]["sent_by_method_kwh"]["plant"][0] == 0


def test_a_remote_buyer_at_the_plant_does_not_make_the_others_waste_energy():
    document = worked_example()
    document["plant"]["loss_per_km"] = 0
    document["customers"].append(customer("Remote", x_km=50, demand_kwh=[1, 1]))
    first = [each for each in run(document)["outcomes"]["A"]["contracts"] if each["interval"] == 0]
    assert [(each["buyer"], each["seller"]) for each in first] == [
        ("Buyer", "Near"),
        ("Remote", None),
    ]


@BOTH
@pytest.mark.parametrize(
    ("customers", "reason"),
    [
        ([customer(demand_kwh=[1, 2])], "nobody has surplus"),
        ([customer(generation_kwh=[1, 2])], "nobody needs"),
        ([customer(demand_kwh=[1, 0], generation_kwh=[0, 2])], "never meet"),
        ([customer(demand_kwh=[1]), customer("B", x_km=30, generation_kwh=[2])], "line losses"),
        ([customer(demand_kwh=[1]), customer("B", generation_kwh=[2])], "discretion"),
    ],
)
def test_a_front_of_one_point_says_why(algorithm, customers, reason):
    result = run(scenario_document(customers), algorithm=algorithm, **QUICK)
    assert result["points"] == {"A": 0, "B": 0, "C": 0}
    assert reason in result["front_note"]
    assert result["statistics"]["sef"] is None


def test_only_a_narrow_front_has_a_note():
    assert run(worked_example(), **QUICK)["front_note"] is None
    narrow = worked_example()
    narrow["customers"][2].update(initial_offer=0.0603, x_km=1.02, malleability=0.5)
    assert "less than 1 %" in run(narrow, **QUICK)["front_note"]


class Listener(Report):
    def __init__(self):
        self.done, self.charts = [], []

    def progress(self, done, message):
        self.done.append(done)

    def chart(self, kind, data, final=False):
        self.charts.append((kind, json.loads(json.dumps(data(), allow_nan=False)), final))


def without_timings(result):
    return {key: value for key, value in result.items() if key not in ("seconds", "timings")}


@BOTH
def test_charts_move_during_the_run_and_end_on_the_result(algorithm):
    document, listener = case_document("es2"), Listener()
    result = run(document, report=listener, algorithm=algorithm, **QUICK)
    assert listener.done[0] >= 0
    assert listener.done[-1] == 1
    assert all(before <= after for before, after in pairwise(listener.done))
    fronts = [data["points"] for kind, data, _ in listener.charts if kind == "front"]
    assert len({json.dumps(points) for points in fronts}) >= 3
    assert max(map(len, fronts)) <= 200
    last = {kind: data for kind, data, final in listener.charts if final}
    assert last["net_flow"]["kwh"] == result["outcomes"]["C"]["grid_kwh"]
    assert last["front"] == {"stage": "Finished", "points": fronts[-1]}
    for key in ("market_price", "bid", "ask", "equilibrium_interval"):
        assert last["prices"][key] == pytest.approx(result["outcomes"]["C"]["prices"][key])
    assert [each["buyer_cost"] for each in fronts[-1]] == [
        each["buyer_cost"] for each in result["front"]
    ]
    assert without_timings(result) == without_timings(run(document, algorithm=algorithm, **QUICK))


def test_one_seed_gives_one_result_in_two_processes():
    script = (
        "import json; from tests.matching.engine.scenarios import *;"
        "results = [run(random_scenario(1, 30), 7, algorithm=name, **QUICK)"
        " for name in ('hybrid', 'rnsga2')];"
        "print(json.dumps([each | {'seconds': 0, 'timings': 0} for each in results]))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=CASES.parent.parent,
            env=os.environ | {"PYTHONHASHSEED": number, "OPENBLAS_NUM_THREADS": number},
        )
        for number in ("1", "2")
    )
    assert first == second
    assert len(json.loads(first)[1]["front"]) > 1


def test_every_figure_is_in_the_result():
    result = run(case_document("es2"), algorithm="rnsga2", equilibrium_tolerance=0.1, **QUICK)
    for key in MATCHING.figures:
        value = result | result["outcomes"]["C"]
        for part in key.split("."):
            value = value[part]
        assert isinstance(value, int | float)


@BOTH
def test_any_point_opens_from_the_archive(algorithm, monkeypatch):
    monkeypatch.setattr(archive, "CONTRACTS_PER_PART", 20)
    document = random_scenario(3) | {"feeders": [{"name": f"f{each}"} for each in range(3)]}
    document["market"]["operator_discretion"] = 0.2
    neighbourhood, settings = (
        Neighbourhood.from_document(document),
        QUICK | {"algorithm": algorithm},
    )
    simulation = simulate(MATCHING, neighbourhood, settings, 5)
    result = simulation.document

    def opened(index):
        return open_point(MATCHING, neighbourhood, settings, 5, simulation.archive, index)

    for label, index in result["points"].items():
        assert opened(index) == result["outcomes"][label]
    for index in range(0, len(result["front"]), 9):
        assert result["front"][index].items() <= opened(index).items()
    for index in (-1, len(result["front"])):
        with pytest.raises(InputError, match="must lie between 0 and"):
            opened(index)


def test_an_unreadable_archive_is_explained():
    neighbourhood, later = Neighbourhood.from_document(worked_example()), io.BytesIO()
    np.savez(later, format=archive.ARCHIVE_FORMAT + 1)
    whole = simulate(MATCHING, neighbourhood, QUICK).archive
    for data, message in [
        (later.getvalue(), "another version"),
        (b"", "cannot be read"),
        (b"not an archive", "cannot be read"),
        (whole[: len(whole) // 2], "cannot be read"),
        (whole[:40] + bytes(30) + whole[70:], "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            open_point(MATCHING, neighbourhood, {}, 0, data, 0)


def test_a_population_that_would_not_fit_in_memory_is_refused():
    document = scenario_document([customer(demand_kwh=[1.0] * 3000)])
    with pytest.raises(InputError, match=r"population.*at most 793"):
        run(document, algorithm="rnsga2", population=1000)
