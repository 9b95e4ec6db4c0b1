import pytest
from django.utils.html import escape

from marketsite.runs.comparison.ranking import best_as_written, best_by_gain, best_places
from marketsite.runs.decisions import decide
from marketsite.runs.models import Run
from marketsite.runs.registry import SCREENS
from marketsite.runs.starting import cancel_run, start_run
from marketsite.scenarios import store
from tests.builders import case_document, customer, scenario_document
from tests.grids import cable, street
from tests.support import compute_now

QUICK = {"population": 8, "generations": 2}


@pytest.fixture
def run_on(users):
    def finish(scenario, mechanism="matching", **settings):
        settings = QUICK | settings if mechanism == "matching" else settings
        run = compute_now(start_run(users["analyst"], scenario, mechanism, settings))
        assert run.status == "finished", run.reason
        return run

    return finish


@pytest.fixture
def with_front(db):
    return store.create(scenario_document(market={"operator_discretion": 0.5}))


def compared(client, scenario, *picks):
    response = client.get(f"/api/v1/scenarios/{scenario.pk}/comparison/", {"run": picks})
    assert response.status_code == 200, response.json()
    return response.json()


def kinds(comparison):
    return [note["kind"] for note in comparison["notes"]]


@pytest.mark.parametrize(
    ("values", "better", "places"),
    [
        ([1, 3, 2], "higher", [1]),
        ([1, 3, 1 + 1e-12], "lower", [0, 2]),
        ([None, 3, 2], "lower", [2]),
        ([2, 2 + 1e-12], "lower", []),
        ([None, 2], "lower", []),
        ([1, 2], "", []),
    ],
)
def test_the_best_is_marked_unless_all_are_equal(values, better, places):
    assert best_places(values, better) == places


@pytest.mark.parametrize(
    ("gains", "without_losses", "places"),
    [
        ([9, 10], [10, 10], []),  # the lead is only the losses
        ([11, 10], [10, 10], []),  # or only the plant's losses that were avoided
        ([9, 10, 5], [10, 10, 5], [0, 1]),
        ([9, 8], [10, 10], [0]),  # both have losses, and one has fewer
        ([11, 12, 10, 5], [10, 10, 10, 5], [0, 1, 2]),  # no mark skips a higher gain
        ([9, 12], [10, 12], [1]),
        ([None, 3, 2], [None, 3, 2], [1]),
    ],
)
def test_a_lead_in_gain_must_hold_without_line_losses(gains, without_losses, places):
    assert best_by_gain(gains, without_losses) == places


def test_the_winter_street_is_ranked_by_gain_and_not_by_a_discount(analyst, run_on):
    scenario = store.create(case_document("figures/street-winter"))
    run_on(scenario, "sharing", batteries="cheapest"), run_on(scenario, "negotiation")
    comparison = compared(analyst, scenario)
    sharing, negotiation = (each["kpis"] for each in comparison["runs"])
    assert negotiation["savings"] > sharing["savings"]
    assert negotiation["gain"] == pytest.approx(sharing["gain"])  # both share all the surplus
    assert comparison["best"]["gain"] == []
    assert comparison["best"]["savings"] == comparison["best"]["bills"] == []
    page = analyst.get(f"/scenarios/{scenario.pk}/compare/").text
    assert "All gain the same: 14.50 EUR." in page
    assert "assumes a wholesale discount" in page


def test_the_highest_gain_leads(analyst, run_on):
    battery = {"capacity_kwh": 4, "charge_kw": 4, "discharge_kw": 4, "initial_kwh": 0}
    homes = [customer("Roof", generation_kwh=[4, 0]), customer(demand_kwh=[0, 4])]
    scenario = store.create(scenario_document([*homes, customer("Cellar", battery=battery)]))
    runs = [run_on(scenario, "sharing", batteries=each).pk for each in ("alone", "cheapest")]
    comparison = compared(analyst, scenario, *runs)
    assert (comparison["ranking"], comparison["best"]["gain"]) == ([1, 0], [1])
    page = analyst.get(f"/scenarios/{scenario.pk}/compare/", {"run": runs}).text
    assert "Energy sharing (cheapest) gains most: 0.800 EUR." in page  # 4 × (0.30 − 0.10)
    assert "the peak on the grid rises" not in page


def test_a_lead_that_raises_the_peak_says_so(analyst, run_on):
    battery = {"capacity_kwh": 4, "charge_kw": 4, "discharge_kw": 4, "initial_kwh": 0}
    home = customer(demand_kwh=[2, 2], battery=battery)
    retailers = [{"name": "Spot", "import_price": [0.1, 0.4], "export_price": 0}]
    scenario = store.create(scenario_document([home], retailers=retailers))
    runs = [run_on(scenario, "sharing", batteries=each).pk for each in ("alone", "cheapest")]
    page = analyst.get(f"/scenarios/{scenario.pk}/compare/", {"run": runs}).text
    assert "the peak on the grid rises from 2.00 kW to as much as 4.00 kW" in page


def test_rounding_errors_make_nobody_a_seller(analyst, run_on):
    document = case_document("figures/street-spot")
    scenario = store.create(document)
    run = run_on(scenario, "equilibrium")
    (entry,) = compared(analyst, scenario, run.pk)["runs"]
    bills = analyst.get(f"/api/v1/runs/{run.pk}/result/").json()["outcomes"]["result"]["customers"]
    of_buyers = [
        bill["saving"]
        for home, bill in zip(document["customers"], bills, strict=True)
        if not (home.get("generation_kwh") or home.get("battery"))
    ]
    assert entry["savings"]["to_buyers"] == pytest.approx(sum(of_buyers))


def test_the_page_starts_the_better_settings_and_rest_the_released_ones(analyst, db):
    battery = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2}
    scenario = store.create(scenario_document([customer(demand_kwh=[1], battery=battery)]))
    analyst.submit(f"/scenarios/{scenario.pk}/compare/run-all/")
    analyst.post(f"/api/v1/scenarios/{scenario.pk}/comparison/")
    by_rest, by_page = (run.settings for run in Run.objects.filter(mechanism="posted-price"))
    assert (by_page["algorithm"], by_page["batteries"]) == ("lp", "cheapest")
    assert (by_rest["algorithm"], by_rest["batteries"]) == ("evolution", "alone")
    form = analyst.get(f"/scenarios/{scenario.pk}/run/").text
    assert '<option value="lp" selected>' in form
    assert form.count('<option value="cheapest" selected>') == 3


def test_figures_that_read_the_same_share_the_mark():
    assert best_as_written(["11.6", "11.6", "12.0"], [1]) == [True, True, False]
    assert best_as_written(["11.6", "11.6"], [1]) == [False, False]


def test_savings_are_those_of_a_worked_example(client_of, run_on):
    # 2 kWh change hands at 0.20 instead of 0.30 and 0.10, so each side gains 0.20.
    homes = [
        customer("Buyer", demand_kwh=[2.0], initial_offer=0.2),
        customer("Seller", generation_kwh=[2.0], initial_offer=0.2),
        customer("Empty", demand_kwh=[0.0]),
    ]
    scenario = store.create(scenario_document(homes))
    run_on(scenario)
    (entry,) = compared(client_of("reader"), scenario)["runs"]
    savings = entry["savings"]
    assert entry["kpis"]["savings"] == pytest.approx(0.4)
    assert savings["ranked"] == pytest.approx([0, 0.2, 0.2])
    assert (savings["better_off"], savings["unchanged"], savings["worse_off"]) == (2, 1, 0)
    assert (savings["to_buyers"], savings["to_sellers"]) == pytest.approx((0.2, 0.2))


def test_by_default_the_newest_usable_run_of_each_market_is_compared(
    analyst, users, scenario, run_on
):
    equilibrium = run_on(scenario, "equilibrium")
    _, newer = run_on(scenario), run_on(scenario)
    cancel_run(users["analyst"], start_run(users["analyst"], scenario, "matching"))
    entries = compared(analyst, scenario)["runs"]
    assert [(each["run"], each["point"]) for each in entries] == [
        (newer.pk, "C"),
        (equilibrium.pk, "result"),
    ]


def test_the_decided_point_is_the_default_and_others_can_stand_beside_it(
    analyst, users, with_front, run_on
):
    run = run_on(with_front)
    decide(users["operator"], run, {"point": 3})
    picks = (run.pk, f"{run.pk}:A", f"{run.pk}:B", f"{run.pk}:A")
    decided, a, b = compared(analyst, with_front, *picks)["runs"]
    assert (decided["point"], a["point"], b["point"]) == (3, "A", "B")
    for entry, index in ((a, 0), (decided, 3), (b, -1)):
        assert entry["place_on_front"] == pytest.approx(entry["front"][index])


def test_a_market_without_line_losses_does_not_win_on_them(analyst, scenario, run_on):
    run_on(scenario), run_on(scenario, "equilibrium")
    comparison = compared(analyst, scenario)
    assert [each["kpis"]["losses_kwh"] > 0 for each in comparison["runs"]] == [True, False]
    assert "line_losses" in kinds(comparison)
    assert comparison["best"]["losses_kwh"] == comparison["best"]["bills"] == []
    assert comparison["best"]["savings"] == []


def test_runs_that_go_alone_on_different_series_are_pointed_out(analyst, scenario, run_on):
    runs = [run_on(scenario, "equilibrium", renewables_change_percent=x) for x in (0, 10)]
    comparison = compared(analyst, scenario, *(run.pk for run in runs))
    assert kinds(comparison) == ["baselines"]
    unchanged, (change,) = (each["changed_settings"] for each in comparison["runs"])
    assert (unchanged, change.endswith("wind and PV: 10")) == ([], True)


def test_unserved_energy_is_not_ranked_against_overload(analyst, run_on):
    homes = [customer(demand_kwh=[5.0])]
    scenario = store.create(scenario_document(homes, feeders=[{"name": "f1", "edt_kwh": 3}]))
    run_on(scenario), run_on(scenario, "equilibrium")
    comparison = compared(analyst, scenario)
    shed, overloaded = (each["kpis"] for each in comparison["runs"])
    assert (shed["unserved_kwh"], overloaded["overload_kwh"]) == pytest.approx((2, 2))
    assert "congestion" in kinds(comparison)
    assert not any(comparison["best"][key] for key in ("unserved_kwh", "overload_kwh", "bills"))


def test_runs_on_other_revisions_are_pointed_out(analyst, scenario, run_on):
    before = run_on(scenario)
    assert kinds(compared(analyst, scenario)) == []
    with store.editing(scenario.pk) as draft:
        draft.document["currency"] = "DKK"
        draft.document["customers"][0] |= {"name": "Newcomer", "demand_kwh": [1.0, 1.0]}
    assert kinds(compared(analyst, scenario)) == ["outdated"]

    scenario.refresh_from_db()
    picks = (before.pk, run_on(scenario).pk)
    comparison = compared(analyst, scenario, *picks)
    assert kinds(comparison) == ["revisions", "currencies"]
    assert [each["currency"] for each in comparison["runs"]] == ["EUR", "DKK"]
    assert comparison["best"]["savings"] == []
    page = analyst.get(f"/scenarios/{scenario.pk}/compare/", {"run": picks})
    missing = {row["name"]: row["savings"].count(None) for row in page.context["customers"]}
    assert missing == {"Buyer": 1, "Newcomer": 1, "Seller": 0}


def test_one_request_runs_every_market_and_the_comparison_fills_in(operator, scenario):
    response = operator.post(f"/api/v1/scenarios/{scenario.pk}/comparison/", {"seed": 7})
    assert response.status_code == 201
    assert [each["mechanism"] for each in response.json()["runs"]] == list(SCREENS)
    assert {run.seed for run in Run.objects.all()} == {7}
    compute_now(Run.objects.get(mechanism="equilibrium"))
    entries = operator.get(response["Location"]).json()["runs"]
    assert [each["mechanism"] for each in entries if each["kpis"]] == ["equilibrium"]


def test_no_market_is_started_if_the_queue_has_no_room_for_all(analyst, scenario, settings):
    settings.QUEUED_RUNS_PER_USER = len(SCREENS) - 1
    assert analyst.post(f"/api/v1/scenarios/{scenario.pk}/comparison/").status_code == 429
    assert not Run.objects.exists()


def test_the_page_names_runs_to_come_and_why_one_was_lost(analyst, users, scenario):
    url = analyst.submit(f"/scenarios/{scenario.pk}/compare/run-all/").url
    cancel_run(users["operator"], Run.objects.get(mechanism="matching"))
    text = analyst.get(url).text
    assert 'id="waiting-1" data-refresh' in text
    assert "Cancelled by operator." in text


def test_readers_look_but_start_nothing(client_of, scenario):
    reader, api = client_of("reader"), f"/api/v1/scenarios/{scenario.pk}/comparison/"
    assert "No run of this scenario" in reader.get(f"/scenarios/{scenario.pk}/compare/").text
    assert reader.post(api).status_code == 403
    assert reader.submit(f"/scenarios/{scenario.pk}/compare/run-all/").status_code == 403
    assert client_of("anonymous").get(api).status_code == 401


def test_a_bad_choice_of_runs_is_explained(analyst, scenario, run_on):
    run, elsewhere = run_on(scenario), run_on(store.create(scenario_document()))
    causes = {
        "x": "must be a run's id",
        "9" * 30: "must be a run's id",
        "1\0": "must be a run's id",
        str(elsewhere.pk): "has no run",
        f"{run.pk}:D": "must be A, B, C",
        f"{run.pk}:9999": "must be A, B, C",
        ",".join(map(str, range(1, 10))): "at most 8",
    }
    for pick, cause in causes.items():
        response = analyst.get(f"/api/v1/scenarios/{scenario.pk}/comparison/", {"run": pick})
        assert (response.status_code, cause in response.json()["detail"]) == (400, True), pick
        assert analyst.get(f"/scenarios/{scenario.pk}/compare/", {"run": pick}).status_code == 400


def test_one_click_sets_the_four_keys_side_by_side_and_marks_the_losers(analyst, run_on):
    homes = [customer("Roof", generation_kwh=[4]), customer("Big", demand_kwh=[4])]
    scenario = store.create(scenario_document([*homes, customer("Small", demand_kwh=[1])]))
    like = run_on(scenario, "sharing", price_rule="fixed", local_price=0.35)
    assert "Compare the four sharing keys" in analyst.get(like.get_absolute_url()).text
    asked = {"mechanism": "sharing", "vary": "key", "like": like.pk}
    url = analyst.submit(f"/scenarios/{scenario.pk}/compare/run-each/", asked).url
    for run in Run.objects.filter(status="queued"):
        compute_now(run)
    page = analyst.get(url)
    keys = list(page.context["differences"].values())
    assert list(page.context["titles"].values())[:2] == ["By need", "By fixed weights"]
    assert page.context["page_data"]["net_flows"] is None
    assert keys == ["pro-rata", "fixed", "fixed-then-pro-rata", "rounds"]
    assert [run.kpis["local_kwh"] for run in page.context["finished"]] == pytest.approx(
        [4, 3, 4, 4]
    )
    assert page.text.count(">loses<") == 2 * 4  # both buyers pay more than the retailer asks


def test_rest_compares_the_choices_of_a_setting(analyst, scenario):
    url = f"/api/v1/scenarios/{scenario.pk}/comparison/"
    refusal = analyst.post(url, {"mechanism": "sharing", "vary": "owner_share"}).json()
    assert "vary: must be one of key, price_rule" in refusal["detail"]
    assert len(analyst.post(url, {"mechanism": "sharing", "vary": "key"}).json()["runs"]) == 4


def run_all(client, scenario):
    url = client.submit(f"/scenarios/{scenario.pk}/compare/run-all/").url
    for run in Run.objects.filter(status="queued"):
        compute_now(run)
    return client.get(url)


def test_all_markets_may_curtail_where_equilibrium_does(analyst, db):
    page = run_all(analyst, store.create(case_document("figures/compare-curtail")))
    gains = {run.mechanism: run.kpis["gain"] for run in page.context["finished"]}
    for mechanism in ("matching", "posted-price", "sharing", "equilibrium"):
        assert gains[mechanism] == pytest.approx(1.60), mechanism
    assert "gain the same: 1.60 EUR" in page.context["verdict"]
    rows = {row["kpi"].label: row["cells"] for row in page.context["kpi_groups"]["Gain"]}
    sharing = list(gains).index("sharing")
    assert rows["Gain on their own"][sharing][0] == "1.00 EUR"  # 10 kWh not exported at −0.10
    assert rows["What the market adds"][sharing][0] == "0.600 EUR"


def test_a_market_that_may_not_curtail_does_not_lose_to_one_that_does(analyst, run_on):
    scenario = store.create(case_document("figures/compare-curtail"))
    run_on(scenario, "sharing"), run_on(scenario, "equilibrium")
    comparison = compared(analyst, scenario)
    assert "curtail" in kinds(comparison)
    assert not any(comparison["best"].values())
    assert "gains most" not in analyst.get(f"/scenarios/{scenario.pk}/compare/").text


@pytest.mark.parametrize(
    ("other", "kind"),
    [
        ({"mechanism": "posted-price", "algorithm": "lp", "steering": "alone"}, "steering"),
        ({"steering": "cheapest", "foresight": "forecast"}, "foresight"),
        ({"steering": "cheapest", "grid_limits": "power_flow"}, "grid_limits"),
    ],
)
def test_runs_on_other_terms_have_no_winner(analyst, run_on, other, kind):
    document = street()
    document["customers"][0]["battery"] = {"capacity_kwh": 9, "charge_kw": 9, "discharge_kw": 9}
    scenario = store.create(document)
    runs = (
        run_on(scenario, "sharing", steering="cheapest"),
        run_on(scenario, **{"mechanism": "sharing"} | other),
    )
    comparison = compared(analyst, scenario, *(run.pk for run in runs))
    assert kind in kinds(comparison)
    assert not any(comparison["best"].values())


def test_the_power_flow_leads_and_ways_of_steering_name_the_columns(analyst, run_on):
    """Charging 25 kW over 1 Ω leaves 322 V at the end, though no flow in kW exceeds a limit."""
    battery = {"capacity_kwh": 25, "charge_kw": 25, "discharge_kw": 25, "initial_kwh": 0}
    homes = [
        customer("Far", node="end", battery=battery),
        customer("Shop", node="busbar", demand_kwh=[0, 25]),
    ]
    line = cable("busbar", "end", 1, r_ohm_per_km=1, x_ohm_per_km=0)
    retailers = [{"name": "Spot", "import_price": [0.1, 0.4], "export_price": 0}]
    scenario = store.create(street(homes, [line]) | {"retailers": retailers})
    runs = [run_on(scenario, "sharing", steering=way).pk for way in ("alone", "cheapest")]
    page = analyst.get(f"/scenarios/{scenario.pk}/compare/", {"run": runs})
    assert list(page.context["titles"].values()) == ["Not steered", "Together, lowest bills"]
    assert "A limit is exceeded in 1 of these 2 runs." in page.text
    assert "“Not steered” keeps every limit, and gains 7.50 EUR less" in page.text  # 25 × 0.30
    assert "perfect foresight" in page.text
    assert f"/runs/{runs[1]}/outcomes/result/grid/" in page.text
    assert page.context["page_data"]["net_flows"] == {"kw": [[0, 25], [25, 0]], "limit_kw": 100}
    assert "gains most" not in page.text


def test_a_market_that_refuses_the_scenario_says_why_in_its_column(analyst, db):
    load = {"name": "Car", "use_kwh": [2, 0], "later_hours": 1}
    retailers = [
        {"name": name, "import_price": price, "export_price": 0.1}
        for name, price in (("Cheap", 0.2), ("Dear", 0.4))
    ]
    homes = [
        customer("Ann", generation_kwh=[1, 1], retailer="Cheap"),
        customer("Bob", demand_kwh=[1, 1], retailer="Dear", flexible_loads=[load]),
    ]
    page = run_all(analyst, store.create(scenario_document(homes, retailers=retailers)))
    refused = page.context["failed"]
    assert [run.mechanism for run in refused] == ["negotiation", "equilibrium"]
    header = page.text.partition('aria-label="Key figures"')[2].partition("</thead>")[0]
    assert all(escape(run.reason) in header and "tariff" in run.reason for run in refused)


def test_it_says_which_markets_move_no_flexible_loads(analyst, run_on):
    home = customer(flexible_loads=[{"name": "Car", "use_kwh": [2, 0], "later_hours": 1}])
    scenario = store.create(scenario_document([home]))
    run_on(scenario, "sharing")
    assert "flexible_loads" not in kinds(compared(analyst, scenario))
    run_on(scenario, "equilibrium")
    assert "flexible_loads" in kinds(compared(analyst, scenario))
