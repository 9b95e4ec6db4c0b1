import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

from benchmarks.matching_algorithms import hypervolumes
from benchmarks.matching_bound import least_buyer_cost
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.engine.algorithms import RIVALS
from matching.engine.mechanism import MATCHING
from matching.examples.paper import paper_scenario
from tests.builders import CASES, case_document, customer, scenario_document
from tests.matching.posted_price_cases import Recorder, awkward_scenario, worked_example

each_rival = pytest.mark.parametrize("algorithm", RIVALS)


def run(document, algorithm, seed=0, report=None, **settings):
    settings = {"algorithm": algorithm, "population": 12, "generations": 10, **settings}
    return simulate(
        MATCHING, Neighbourhood.from_document(document), settings, seed, report
    ).document


def street():
    return paper_scenario((4, 2), (3, 6), intervals=6, edt_margin=None)


@each_rival
def test_a_rival_finds_both_ends_of_the_worked_example(algorithm):
    document = worked_example()
    document["customers"][0] |= {"initial_offer": 0.04, "malleability": 0.5}
    outcomes = run(document, algorithm)["outcomes"]

    assert outcomes["A"]["buyer_cost"] == pytest.approx(2.125596)
    assert outcomes["B"]["seller_benefit"] == pytest.approx(1.112)


@each_rival
def test_a_rival_starts_from_the_same_solutions_as_rnsga2_and_improves_on_them(algorithm):
    start, end = run(street(), algorithm, generations=0), run(street(), algorithm, generations=20)

    assert start["front"] == run(street(), "rnsga2", generations=0)["front"]
    assert end["front"][0]["buyer_cost"] < start["front"][0]["buyer_cost"]
    assert end["front"][-1]["seller_benefit"] > start["front"][-1]["seller_benefit"]
    assert end["statistics"]["generations"] == 20
    assert 0 < end["statistics"]["child_survival"] < 1


@each_rival
def test_less_unserved_energy_beats_a_lower_cost(algorithm):
    start, end = (
        run(case_document("es3-congested"), algorithm, generations=count)["outcomes"]["A"]
        for count in (0, 15)
    )
    assert 220.96 < end["unserved_kwh"] < start["unserved_kwh"]
    assert end["buyer_cost"] > start["buyer_cost"]


@each_rival
def test_a_rival_shows_each_generation_and_a_listener_changes_nothing(algorithm):
    report = Recorder()
    result = run(street(), algorithm, report=report)

    assert result["front"] == run(street(), algorithm)["front"]
    assert result["front"] != run(street(), algorithm, seed=1)["front"]
    stages = [chart["stage"] for chart in report.charts["front"]]
    assert stages[-11:] == [*(f"Generation {n} of 10" for n in range(1, 11)), "Finished"]
    assert len(report.charts["prices"]) == len(stages)
    assert (np.diff(report.done) >= 0).all()


@each_rival
def test_a_rival_stops_when_there_is_nothing_to_choose(algorithm):
    result = run(scenario_document([customer(demand_kwh=[2, 1])]), algorithm)

    assert result["statistics"]["generations"] == 0
    assert result["outcomes"]["A"]["buyer_cost"] == pytest.approx(0.9)


@each_rival
def test_awkward_scenarios_pass_their_audit_without_a_warning(algorithm):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        filters = list(warnings.filters)
        for seed in range(8):
            assert run(awkward_scenario(seed), algorithm, population=5, generations=2)["front"]
        assert warnings.filters[0] == filters[0]


def test_another_process_prints_the_same_results_and_nothing_else():
    settings = {"population": 10, "generations": 12}
    script = f"""
import json, sys
from tests.matching.engine.test_rivals import RIVALS, case_document, run
assert "pymoo" not in sys.modules
document = case_document("es3-congested")
print(json.dumps([run(document, name, **{settings})["front"] for name in RIVALS]))
"""
    run(street(), "spea2")  # must leave nothing behind
    printed = subprocess.run(
        [sys.executable, "-c", script],
        cwd=CASES.parents[1],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        check=True,
    ).stdout

    document = case_document("es3-congested")
    assert json.loads(printed) == [run(document, name, **settings)["front"] for name in RIVALS]


def test_hypervolumes_share_one_scale_and_reference_point():
    wide, inner = np.array([(10.0, 1.0), (20.0, 3.0)]), np.array([(15.0, 2.0)])
    assert hypervolumes([wide, inner]) == pytest.approx([1.1 * 0.1 + 0.1 * 1.0, 0.6 * 0.6])


def test_the_lower_bound_reaches_the_worked_examples_optimum_and_stays_below_any_solution():
    document = worked_example()
    document["customers"][0] |= {"initial_offer": 0.04, "malleability": 0.5}
    bound = least_buyer_cost(Neighbourhood.from_document(document), 0, known_cost=2.125597)
    assert 2.12 < bound <= 2.125597

    cost = run(street(), "hybrid")["front"][0]["buyer_cost"]
    for known_cost in (cost, 1.5 * cost):
        bound = least_buyer_cost(Neighbourhood.from_document(street()), 0, known_cost)
        assert 0.5 * cost < bound <= cost * (1 + 1e-9)
