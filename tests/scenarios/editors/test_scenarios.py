import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from marketsite.scenarios import store
from marketsite.scenarios.editors.urls import urlpatterns
from marketsite.scenarios.generator import generate_scenario
from marketsite.scenarios.models import Scenario
from tests.scenarios.editors.pages import Page, stored, url


def test_a_new_scenario_starts_with_a_retailer_and_a_feeder(analyst):
    page = Page(analyst, reverse("editors:new"))
    typed = {"name": "Oak Lane", "start": "2026-06-21 06:00", "timezone": "Europe/Berlin"}
    for key, wrong in (
        ("rating_kva", "0"),
        ("local_fee_per_kwh", "-1"),
        ("hours", "0,4"),
        ("start", "2026-10-25 02:30"),
    ):
        assert list(page.submit(typed | {key: wrong}).errors) == [key]
    response = page.submit(typed | {"hours": "12", "interval_minutes": "15"}).response
    scenario = Scenario.objects.get()
    assert b"There are none yet" in analyst.get(response.url).content
    document = stored(scenario)
    assert (document["start"], document["intervals"]) == ("2026-06-21T06:00:00+02:00", 48)
    assert [len(document[key]) for key in ("retailers", "feeders", "customers")] == [1, 1, 0]
    assert document["market"]["edt_rule"] == "net_flow"


def test_the_generator_page_stores_what_the_recipe_gives(analyst):
    page = Page(analyst, reverse("editors:generate"))
    assert list(page.submit({"homes": "2"}).errors) == ["feeders"]
    assert page.submit({"homes": "6", "seed": "3", "edt_margin": ""}).is_saved
    expected = store.create(generate_scenario({"homes": 6, "seed": 3, "edt_margin": None}))
    assert stored(Scenario.objects.exclude(pk=expected.pk).get()) == stored(expected)


def test_a_duplicate_is_equal_and_independent(open_page, full):
    original = stored(full)
    open_page("duplicate", full).submit()
    copy = Scenario.objects.exclude(pk=full.pk).get()
    assert stored(copy) == original | {"name": "Elm Street (copy)"}
    assert open_page("delete", copy).submit().is_saved
    assert stored(Scenario.objects.get()) == original


def test_editing_or_deleting_a_scenario_leaves_a_decided_run_alone(
    open_page, operator, finished_run
):
    run = finished_run()
    scenario, address = run.scenario, f"/api/v1/runs/{run.pk}"
    assert operator.post(f"{address}/decision/", {"point": "B"}).status_code == 201

    def record():
        assert b"Elm Street" in operator.get(run.get_absolute_url()).content
        return [operator.get(f"{address}/{part}/").json() for part in ("result", "decision")]

    decided = record()
    edits = [
        open_page("customer", scenario, scenario.customers.first()).submit({"demand_kwh": "9"}),
        open_page("time_span", scenario).submit({"hours": "1"}).submit(button="confirm"),
        open_page("bulk", scenario, query="?all").submit({"action": "delete"}),
    ]
    assert all(page.is_saved for page in edits)
    assert record() == decided
    assert open_page("delete", scenario).submit().is_saved
    assert not Scenario.objects.exists()
    assert record() == decided


@pytest.mark.parametrize("role", ["anonymous", "reader", "operator", "admin"])
def test_only_analysts_reach_any_editing_page(client_of, full, role):
    client, known = client_of(role), {"scenario_id": full.pk, "row_id": 1, "name": "market"}
    for route in urlpatterns:
        arguments = [known[key] for key in route.pattern.converters]
        address = reverse(f"editors:{route.name}", args=arguments)
        statuses = {client.get(address).status_code, client.submit(address).status_code}
        assert statuses == {302 if role == "anonymous" else 403}, address


def test_names_stay_text(open_page, full):
    home = full.customers.first()
    pages = [("edit", full), ("customer", full, home), ("delete_customer", full, home)]
    for page in (*(open_page(*each) for each in pages), open_page("bulk", full, query="?all")):
        assert "=1+1 &lt;b&gt;x&lt;/b&gt;" in page.text
        assert "<b>x</b>" not in page.text


def test_saving_returns_to_the_same_search_and_page(open_page, full):
    page = open_page("customer", full, full.customers.last(), query="?q=pla&page=2")
    assert page.submit({"x_km": "1"}).response.url == url("edit", full) + "?q=pla&page=2"


def test_queries_and_page_size_do_not_grow_with_the_customers(open_page, db):
    def costs(homes):
        scenario = store.create(generate_scenario({"homes": homes, "pv_share": 1}))
        row = scenario.customers.last()
        with CaptureQueriesContext(connection) as queries:
            hub = open_page("edit", scenario)
            open_page("edit", scenario, query="?q=Home+2&feeder=Feeder+1")
            open_page("bulk", scenario, query="?all")
            assert open_page("customer", scenario, row).submit({"x_km": "1"}).is_saved
        return len(queries), len(hub.text)

    (few_queries, small_page), (many_queries, large_page) = costs(30), costs(1000)
    assert many_queries == few_queries
    assert large_page < 1.1 * small_page
