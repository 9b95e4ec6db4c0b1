import csv
import io
import json
import re

import numpy as np
import pytest
from django.core.management import call_command
from django.urls import reverse

from negotiation.examples.three_homes import three_homes
from tests.builders import case_document, customer, scenario_document
from tests.negotiation.equilibrium.builders import short_sighted_seller, worked_example


@pytest.fixture
def opened(finished_run, operator):
    """opened(document, **settings) gives the run's page; the run is in its context."""

    def open_page(document, **settings):
        return operator.get(finished_run(document, "equilibrium", settings).get_absolute_url())

    return open_page


def words(page):
    return " ".join(re.sub(r"<[^>]+>", "", page.text).split())


def data(client, page, name, **query):
    return client.get(reverse("runs:data", args=[page.context["run"].pk, name]), query)


def test_a_sound_run_is_called_stable_and_fair(opened):
    text = words(opened(three_homes()))
    assert "Stable. Every interval converged" in text
    assert "No home loses. 3 of 3 do better" in text
    assert "What the gain is made of" in text
    assert "Flagged intervals" not in text


def test_intervals_that_did_not_converge_are_listed_here_and_on_the_outcome(opened, operator):
    page = opened(worked_example(), price_slope=0.02, max_iterations=1)
    assert "Not stable in 1 of 1 interval." in words(page)
    assert "00:00 Did not converge in 1 iteration. A home would gain by deviating." in words(page)
    outcome = operator.get(reverse("runs:outcome", args=[page.context["run"].pk, "result"]))
    assert "not stable in 1 interval" in words(outcome)


def test_generators_that_did_not_settle_are_listed(opened):
    assert "07:00 Generators kept switching" in words(
        opened(three_homes(), max_commitment_passes=1)
    )


def test_what_a_home_gets_alone_is_not_credited_to_the_market(opened):
    text = words(opened(case_document("figures/solo-battery-saving")))
    assert "Homes get 1.12 EUR of the gain alone, by steering their own batteries" in text
    assert "from the market0.00 EUR" in text


def test_leftover_charge_and_a_higher_peak_stand_beside_the_saving(opened):
    text = words(opened(case_document("figures/street-winter-tou")))
    assert "savings are 68.57 EUR, of which 37.47 EUR is leftover charge" in text
    assert re.search(r"not cash\. The peak import goes from 78\.\d to 29[89]\.\d kW", text)


def test_a_protected_home_is_marked(opened):
    text = words(opened(short_sighted_seller()))
    assert "1 is protected" in text
    assert "Owner protected" in text


def test_a_home_that_loses_is_named_first(opened):
    page = opened(short_sighted_seller(), no_loss_guard=False)
    assert "1 of 2 homes would do better alone" in words(page)
    assert "Owner worse off" in words(page)
    assert page.context["homes"][0]["name"] == "Owner"


def test_overload_and_a_sudden_change_are_announced(opened):
    document = worked_example() | {"feeders": [{"name": "f1", "edt_kwh": 1}]}
    text = words(opened(document, price_slope=0.02, renewables_change_percent=-10))
    # The seller spares 2.35 / 1.1 kWh of the 4 that the buyer needs.
    assert "Feeders are overloaded by 0.86 kWh" in text
    assert "suddenly down by 10.0 %" in text


def test_ica_stands_beside_the_equilibrium_and_the_pooled_optimum(opened):
    text = words(opened(worked_example(), algorithm="ica", price_slope=0.02))
    assert "A baseline, not an equilibrium" in text
    assert re.search(
        r"Homes by ICA this run.*−0\.28[78].*−0\.300.*Pooled optimum.*−0\.28[78]", text
    )


def test_a_homes_sources_less_its_outflows_are_its_use(opened, operator):
    page = opened(three_homes())
    for flows in (
        page.context["page_data"]["dispatch"],
        data(operator, page, "dispatch", home=1).json(),
    ):
        supplied_kwh = np.sum([*flows["in_kwh"].values(), *flows["out_kwh"].values()], axis=0)
        assert supplied_kwh == pytest.approx(flows["load_kwh"])
        charge = flows["charge"]
        assert (charge["share"][-1], charge["least_share"], charge["most_share"]) == pytest.approx(
            (0.8, 0.2, 0.8)
        )


def test_a_buyer_without_devices_draws_on_neighbours_and_the_retailer(opened, operator):
    flows = data(operator, opened(worked_example(), price_slope=0.02), "dispatch", home=1).json()
    assert flows["in_kwh"]["neighbours"] == pytest.approx([2.5], abs=1e-4)
    assert flows["in_kwh"]["retailer"] == pytest.approx([1.5], abs=1e-4)
    assert flows["charge"] is None


def test_any_intervals_convergence_can_be_fetched(opened, operator):
    page = opened(three_homes())
    course = data(operator, page, "convergence", interval=5).json()
    assert course["residuals"] == page.context["result"].outcome("result")["residuals"][5]


def test_a_home_or_interval_that_does_not_exist_is_refused(opened, operator):
    page = opened(worked_example())
    assert data(operator, page, "dispatch", home=2).status_code == 400
    assert data(operator, page, "convergence", interval="-1").status_code == 400


def test_the_table_of_homes_is_searched_and_names_stay_text(opened, operator):
    homes = [customer("<b>Mill</b>", demand_kwh=[1.0]), customer("Barn", generation_kwh=[1.0])]
    page = opened(scenario_document(homes))
    assert "<b>Mill" not in page.text
    found = operator.get(page.context["run"].get_absolute_url(), {"q": "mill"}).context["homes"]
    assert [home["name"] for home in found] == ["<b>Mill</b>"]


def test_the_downloads_hold_trades_payoffs_dispatch_and_stability(opened, operator):
    run = opened(worked_example(), price_slope=0.02).context["run"]

    def first_row(name):
        response = operator.get(reverse("api:run-table", args=[run.pk, "result", name, "csv"]))
        return next(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))

    trade = first_row("trades")
    assert (trade["seller"], trade["buyer"]) == ("Seller", "Buyer")
    assert (float(trade["kwh"]), float(trade["price"])) == pytest.approx((2.5, 0.25), abs=1e-4)
    assert float(first_row("payoffs")["payoff"]) == pytest.approx(0.775, abs=1e-4)
    assert float(first_row("dispatch")["own_price"]) == pytest.approx(0.2, abs=1e-4)
    assert float(first_row("stability")["deviation_gain"]) < 1e-6


def test_rest_and_simulate_give_the_same_outcome(finished_run, operator, tmp_path):
    run = finished_run(three_homes(), "equilibrium", {"price_slope": 0.01})
    scenario_file, result_file = tmp_path / "homes.json", tmp_path / "result.json"
    scenario_file.write_text(json.dumps(three_homes()), encoding="utf-8")
    options = ["--mechanism=equilibrium", "--set=price_slope=0.01", f"--output={result_file}"]
    call_command("simulate", str(scenario_file), *options)
    served = json.loads(operator.get(reverse("api:run-result", args=[run.pk])).content)
    assert served["outcomes"] == json.loads(result_file.read_text(encoding="utf-8"))["outcomes"]
