import pytest
from django.urls import reverse

from tests.builders import customer
from tests.matching.engine.scenarios import street
from tests.matching.posted_price_cases import QUICK, market, seller, worked_example


@pytest.fixture
def run_of(finished_run):
    def finish(document, algorithm="greedy"):
        return finished_run(document, "posted-price", {"algorithm": algorithm, **QUICK})

    return finish


def look_up(client, run, buyer, interval):
    return client.get(f"/runs/{run.pk}/data/interest/", {"buyer": buyer, "interval": interval})


@pytest.mark.parametrize(("algorithm", "by"), [("evolution", "generation"), ("lp", "interval")])
def test_the_run_page_shows_the_cost_and_a_first_interest_table(analyst, run_of, algorithm, by):
    page = analyst.get(run_of(worked_example(), algorithm).get_absolute_url()).text

    assert f"Cost by {by}" in page
    assert "2.26" in page
    assert "needs 9.00 kWh and has 2 sellers within reach" in page


def test_an_interest_table_shows_prices_purchases_and_the_plant(analyst, run_of):
    html = look_up(analyst, run_of(worked_example()), " bUYER ", 1).json()["html"]

    in_order = ["Near", "0.0632", "4.000", "Far", "0.1000", "2.000", "the plant", "0.3750", "4.250"]
    places = [html.index(text) for text in in_order]
    assert places == sorted(places)


def test_a_long_table_keeps_every_seller_that_was_bought_from(analyst, run_of):
    sellers = [seller(f"S{n}.", 0, [1], n / 200) for n in range(1, 41)]
    run = run_of(market([customer(demand_kwh=[30]), *sellers]))
    html = look_up(analyst, run, "Home", 0).json()["html"]

    assert "S30." in html
    assert "S31." not in html
    assert "Not shown: 10 dearer sellers" in html


def test_a_look_up_that_finds_no_table_says_why(analyst, run_of):
    run = run_of(worked_example())

    assert "Near needs to buy nothing" in look_up(analyst, run, "Near", 0).json()["html"]
    assert "called <q>&lt;b&gt;</q>" in look_up(analyst, run, "<b>", 0).json()["html"]
    assert look_up(analyst, run, "Buyer", 2).status_code == 400


@pytest.mark.parametrize("home", [{"demand_kwh": [1]}, {"generation_kwh": [1]}])
def test_both_pages_open_for_a_market_with_one_side(analyst, run_of, home):
    run = run_of(market([customer(**home)]), "evolution")
    page = analyst.get(run.get_absolute_url()).text

    assert ("has no sellers within reach" in page) == ("demand_kwh" in home)
    assert analyst.get(reverse("runs:outcome", args=[run.pk, "result"])).status_code == 200


def test_the_page_warns_of_unserved_energy_and_of_neighbours_dearer_than_the_plant(analyst, run_of):
    homes = [customer(demand_kwh=[3]), seller("Dear", 2, [5], 0.3)]
    run = run_of(market(homes, feeders=[{"name": "f1", "edt_kwh": 2}]))
    page = analyst.get(run.get_absolute_url()).text

    assert "leave 1.20 kWh unserved" in page
    assert "1.80 kWh from neighbours who were dearer than the plant" in page


def test_a_table_tells_why_a_buyer_is_outside_the_market(analyst, run_of):
    document = street(
        ("Roof", 4, 0.3, 0.05),
        ("Dear", -4, 0.4, 0.05),
        ("Cheap", -4, 0.2, 0.05),
        ("Gone", -4, 0.4, 0.05),
    )
    document["customers"][3]["member_until"] = "2026-06-20"
    run = run_of(document, "lp")
    dear, cheap, gone = (
        look_up(analyst, run, name, 0).json()["html"] for name in ("Dear", "Cheap", "Gone")
    )

    assert "has 1 seller within reach" in dear
    assert "buyers with dearer tariffs take all" in cheap
    assert "0.2000" in cheap
    assert "not a member on that day" in gone
    assert "Roof" not in cheap + gone
    assert "less what better export tariffs" in analyst.get(run.get_absolute_url()).text
