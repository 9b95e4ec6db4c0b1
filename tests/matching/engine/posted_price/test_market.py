import json

import numpy as np
import pytest

from benchmarks.site import reproducible_part
from matching.examples.paper import congested
from matching.examples.posted_price import community
from matching.examples.simbench import simbench
from tests.builders import customer
from tests.matching.posted_price_cases import (
    ALGORITHMS,
    Recorder,
    awkward_scenario,
    market,
    outcome_of,
    run,
    seller,
    worked_example,
)

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def sent_by(outcome):
    return {(each["interval"], each["seller"]): each["sent_kwh"] for each in outcome["contracts"]}


def test_the_worked_example_gives_the_figures_worked_out_by_hand(algorithm):
    outcome = outcome_of(worked_example(), algorithm)

    assert sent_by(outcome) == pytest.approx(
        {(0, "Near"): 9 / 0.95, (1, "Near"): 4, (1, "Far"): 2, (1, None): 4.25}
    )
    assert [each["offer"] for each in outcome["customers"]] == [
        None,
        pytest.approx([0.06, 0.06]),
        pytest.approx([0.10, 0.09]),
    ]
    assert outcome["prices"]["ask"] == pytest.approx([0.06, 0.066])
    assert outcome["market_price"] == pytest.approx([0.06, 0.07])
    assert outcome["cost_by_interval"] == pytest.approx([0.568421, 1.695])
    assert outcome["buyer_cost"] == pytest.approx(2.263421)
    assert outcome["seller_benefit"] == pytest.approx(0.93)
    assert outcome["dearer_than_plant_kwh"] == 0
    assert outcome["interest_tables"][1] == {
        "interval": 1,
        "buyer": "Buyer",
        "sellers": ["Near", "Far"],
        "delivered_price": pytest.approx([0.06 / 0.95, 0.1]),
    }


def test_a_near_seller_beats_a_slightly_cheaper_one_far_away(algorithm):
    homes = [customer(demand_kwh=[1]), seller("Far", 8, [5], 0.09), seller("Near", 0, [5], 0.1)]
    assert sent_by(outcome_of(market(homes), algorithm)) == pytest.approx({(0, "Near"): 1})


def test_an_offer_stands_still_while_its_owner_buys(algorithm):
    homes = [
        customer(demand_kwh=[1, 1, 1]),
        seller("Steady", 0, [5, 5, 5], 0.1),
        seller("Changing", 0, [5, 0, 5], 0.2, demand_kwh=[0, 1, 0]),
    ]
    offer = outcome_of(market(homes), algorithm)["customers"][2]["offer"]
    assert offer == [pytest.approx(0.2), None, pytest.approx(0.15)]


def test_an_offer_above_the_tariff_stops_at_the_import_price(algorithm):
    outcome = outcome_of(market([customer(demand_kwh=[3]), seller("Dear", 0, [2], 0.5)]), algorithm)

    assert sent_by(outcome) == pytest.approx({(0, "Dear"): 2, (0, None): 1})
    assert outcome["market_price"] == pytest.approx([0.3])
    assert outcome["dearer_than_plant_kwh"] == 0


def test_neighbours_come_first_even_if_losses_make_them_dearer_and_the_result_says_so(algorithm):
    outcome = outcome_of(market([customer(demand_kwh=[3]), seller("Dear", 2, [2], 0.3)]), algorithm)

    assert sent_by(outcome) == pytest.approx({(0, "Dear"): 2, (0, None): 1.2})
    assert outcome["dearer_than_plant_kwh"] == pytest.approx(1.8)


def test_a_seller_pays_the_buyer_at_a_negative_offer(algorithm):
    homes = [customer(demand_kwh=[2]), seller("Pays", 0, [5], -0.1), seller("Free", 0, [5], 0)]
    tariff = [{"name": "Utility", "import_price": 0.3, "export_price": -0.2}]
    outcome = outcome_of(market(homes, retailers=tariff), algorithm)
    assert outcome["buyer_cost"] == pytest.approx(-0.2)


def test_the_fee_turns_a_buyer_from_a_cheap_distant_seller_to_a_near_one(algorithm):
    # With a fee of 0.15 offers settle at half: (0.04 + 0.15) / 0.85 against 0.05 + 0.15.
    document = market(
        [customer(demand_kwh=[1]), seller("Far", 3, [5], 0.08), seller("Near", 0, [5], 0.1)]
    )
    assert list(sent_by(outcome_of(document, algorithm))) == [(0, "Far")]

    document["market"]["local_fee_per_kwh"] = 0.15
    outcome = outcome_of(document, algorithm)
    assert list(sent_by(outcome)) == [(0, "Near")]
    assert outcome["buyer_cost"] == outcome["customers"][0]["bill"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("home", "cost"),
    [({"demand_kwh": [2, 1]}, 0.9), ({"generation_kwh": [2, 1]}, 0), ({"demand_kwh": [0, 0]}, 0)],
)
def test_a_lone_customer_has_no_market_and_the_bill_that_it_has_alone(algorithm, home, cost):
    outcome = outcome_of(market([customer(**home)]), algorithm)

    assert outcome["buyer_cost"] == pytest.approx(cost)
    assert outcome["market_price"] == [None, None]
    assert outcome["interest_tables"] == []
    assert outcome["customers"][0]["bill"] == pytest.approx(outcome["customers"][0]["bill_alone"])


def test_an_edt_of_zero_leaves_all_need_unserved(algorithm):
    outcome = outcome_of(worked_example() | {"feeders": [{"name": "f1", "edt_kwh": 0}]}, algorithm)
    assert (outcome["contracts"], outcome["unserved_kwh"]) == ([], pytest.approx(18))


@pytest.mark.parametrize("build", [community, congested, simbench])
def test_the_examples_pass_their_audit_within_every_edt(algorithm, build):
    outcome = outcome_of(build(), algorithm)

    assert outcome["overload_kwh"] == 0
    assert (outcome["unserved_kwh"] > 0) == (build is congested)


def test_awkward_scenarios_pass_their_audit_and_prices_stay_in_the_tariff(algorithm):
    for seed in range(60):
        document, report = awkward_scenario(seed), Recorder()
        result = run(document, algorithm, seed, report, mixing=("interval", "day")[seed % 2])

        json.dumps([result, report.charts], allow_nan=False)
        highest = document["retailers"][0]["import_price"]
        for each in result["outcomes"]["result"]["contracts"]:
            if each["seller"]:
                assert -0.2 - 1e-12 <= each["price"] <= highest[each["interval"]] + 1e-12, seed


def test_a_listener_sees_the_charts_grow_and_changes_nothing(algorithm):
    report = Recorder()
    result = run(community(), algorithm, 3, report)

    assert reproducible_part(result) == reproducible_part(run(community(), algorithm, 3))
    assert (np.diff(report.done) >= 0).all()
    assert (report.done[0], report.done[-1]) == (0, 1)
    assert len(report.charts["prices"][0]["ask"]) == 1
    assert report.charts["prices"][-1].items() > result["outcomes"]["result"]["prices"].items()
    assert report.charts["cost"][-1]["best_cost"] == result["cost_by_generation"]
