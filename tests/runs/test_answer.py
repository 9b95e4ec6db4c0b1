"""What a run's page says first. The figures are worked out by hand."""

import html
import re

import pytest
from django.template.loader import render_to_string

from marketsite.runs.answer import caveats
from marketsite.runs.registry import SCREENS, result_of
from marketsite.runs.views.outcome import TABS
from tests import grids
from tests.builders import customer, scenario_document
from tests.market.steering.cases import battery, with_tariff
from tests.market.steering.test_ac_limits import AC, case

# On its own, the owner moves its 2 kWh to the cheap hour; together, its neighbour's 3 kWh too.
HOMES = [
    customer("Owner", demand_kwh=[0, 2], battery=battery(efficiency=1)),
    customer("Neighbour", demand_kwh=[0, 3]),
]
CHEAP_NIGHT = with_tariff(scenario_document(HOMES), [0.1, 0.9], 0.0)


def text_of(markup, element_id=None):
    if element_id:
        markup = re.search(rf'id="{element_id}"[^>]*>(.*?)</section>', markup, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def test_the_answer_gives_the_gain_the_losers_and_the_load(finished_run, analyst):
    # 3 kWh are shared at 0.20 between 0.30 and 0.10, and each member pays a margin of 0.05.
    document = scenario_document(grid={"transformer": {"rating_kva": 1.6}})
    run = finished_run(document, "sharing", {"margin_per_kwh": 0.05})
    answer = text_of(analyst.get(run.get_absolute_url()).text, "answer")
    assert answer.startswith(
        "Over 2 hours, the neighbourhood gains 0.600 EUR against having no local market. No "
        "customer does worse than alone; savings range from 0.150 EUR to 0.300 EUR, and come to "
        "0.450 EUR in all. The peak through the transformer stays at 2.00 kW; the transformer is "
        "overloaded, up to 125 %."
    )
    for assumption in ("less than a year", "no network charges", "has no cables"):
        assert assumption in answer
    assert "foresight" not in answer


@pytest.mark.parametrize("mechanism", SCREENS)
def test_every_market_opens_with_the_power_flow_and_judges_the_transformer_by_it(
    finished_run, analyst, mechanism
):
    # 98 kW at a power factor of 0.9 are 109 kVA, of 100.
    homes = [customer(node="a1", demand_kwh=[98.0, 1.0], power_factor=0.9)]
    run = finished_run(grids.street(homes), mechanism)
    page = analyst.get(run.get_absolute_url()).text
    assert re.match(
        r"(If you take solution C )?Power flow\. .* overloaded", text_of(page, "answer")
    )
    assert re.search(r"Transformer 11\d % Overloaded\. Its peak in the power flow", text_of(page))


def test_a_power_flow_without_a_solution_does_not_vouch_for_the_transformer(finished_run, analyst):
    # The battery gives 60 of the 900 kW, so the transformer of 160 kVA would carry 840.
    document = case("charging-overloads-a-cable")
    document["customers"][0]["demand_kwh"][2] = 900
    run = finished_run(document, "sharing", {"steering": "cheapest", **AC})
    page = analyst.get(f"/runs/{run.pk}/outcomes/result/load/").text
    assert "Transformer 525.0 % Overloaded" in text_of(page)
    assert "the transformer is overloaded, up to 525 %" in text_of(page, "answer")
    assert "18.00 EUR by steering on their own, with no regard to the grid" in text_of(page)
    assert "finds no solution for 1 hour" in text_of(page, "load-tab")


def test_a_loss_in_cash_beside_a_saving_is_explained(finished_run, analyst):
    # It buys 10 kWh at 0.10 for a need that never comes.
    home = customer(demand_kwh=[5.0, 0, 0, 0], battery=battery(10, 10))
    document = with_tariff(scenario_document([home]), [0.1, 0.5, 0.5, 0.5], 0.0)
    run = finished_run(document, "sharing", {"steering": "cheapest", "foresight": "forecast"})
    answer = text_of(analyst.get(run.get_absolute_url()).text, "answer")
    assert "would lose 1.00 EUR by steering on their own too." in answer
    assert "Savings count 1.80 EUR for the batteries' final charge" in answer


def test_an_unsteered_run_lists_no_settings_of_steering(finished_run, analyst):
    page = analyst.get(finished_run(CHEAP_NIGHT, "sharing").get_absolute_url()).text
    assert "Allocation key" in page
    assert "What steering knows" not in page


def test_a_steered_figure_names_its_foresight(finished_run, analyst):
    run = finished_run(CHEAP_NIGHT, "sharing", {"steering": "cheapest"})
    page = analyst.get(f"/runs/{run.pk}/outcomes/result/").text
    assert "with perfect foresight" in text_of(page, "answer")
    assert re.search(r"Gain 4.00 EUR [^G]*Steered with perfect foresight", text_of(page))
    assert "Work them out" not in page


def test_a_plan_that_was_replaced_or_did_worse_says_so(finished_run):
    outcome = result_of(finished_run(CHEAP_NIGHT, "sharing", {"steering": "cheapest"})).open(
        "result"
    )
    assert caveats(outcome) == []
    outcome.summary["steering"] |= {"replaced_by": "own"}
    assert "gained less than when each home steers for itself" in caveats(outcome)[0]
    outcome.summary["steering"] |= {"replaced_by": None, "foresight": "forecast", "saving": -1.5}
    assert caveats(outcome) == [
        "Steering on forecasts did worse than no steering: it cost 1.50 EUR of the gain."
    ]


@pytest.mark.parametrize(
    ("changes", "is_optimum"),
    [
        ({}, True),
        ({"is_exact": False}, False),
        ({"is_rolling": True}, False),
        ({"cost_gap": 0.5}, False),
        ({"overload_gap_kwh": 0.5}, False),
        ({"peak_gap_kw": 0.5}, False),
        ({"foresight": "forecast"}, False),
        ({"replaced_by": "alone"}, False),
        ({"unsettled_intervals": 1}, False),
    ],
)
def test_only_an_exact_plan_without_a_gap_is_called_an_optimum(changes, is_optimum):
    steering = {"aim": "cheapest", "is_exact": True, "cost_gap": 0, "overload_gap_kwh": 0} | changes
    text = render_to_string("runs/_steering.html", {"steering": steering, "currency": "EUR"})
    assert ("a proven optimum" in text) == is_optimum


def test_an_address_opens_just_its_tab(finished_run, client_of):
    address = f"/runs/{finished_run().pk}/outcomes/C/"
    for tab, end in (("summary", ""), *((name, f"{name}/") for name in TABS)):
        page = client_of("reader").get(address + end).text
        assert re.findall(r'id="(\w+)-tab" aria-label="\w+">', page) == [tab]


def test_the_gain_is_split_into_the_homes_own_part_and_the_markets(finished_run, analyst):
    run = finished_run(CHEAP_NIGHT, "sharing", {"steering": "cheapest"})
    page = analyst.get(f"/runs/{run.pk}/outcomes/result/money/").text
    split = "the homes would gain 1.60 EUR by steering on their own, and the market adds 2.40 EUR."
    assert split in text_of(page, "answer")
    assert re.findall(r"[\d.]+ EUR", text_of(page, "gain-parts")) == [
        "1.60 EUR",
        "2.40 EUR",
        "4.00 EUR",
    ]
