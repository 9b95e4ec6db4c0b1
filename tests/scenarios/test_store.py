import sqlite3

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from marketsite.market.validation import parse_scenario
from marketsite.runs import snapshots
from marketsite.scenarios import store
from marketsite.scenarios.models import Customer, Scenario, StoredSeries
from tests.builders import customer, scenario_document


def street(homes=3, intervals=2):
    rng = np.random.default_rng(0)
    return scenario_document(
        [customer(f"Home {number}", demand_kwh=rng.random(intervals)) for number in range(homes)]
    )


def series_reads(queries):
    return [
        query for query in queries if query["sql"].startswith("SELECT") and "packed" in query["sql"]
    ]


def test_editing_one_customer_reads_no_other_series(analyst):
    scenario = store.create(street())
    address = f"/api/v1/scenarios/{scenario.pk}/customers/{scenario.customers.first().pk}/"
    with CaptureQueriesContext(connection) as queries:
        assert analyst.patch(address, {"demand_kwh": [7, 8]}).json()["demand_kwh"] == [7, 8]
        assert analyst.get(f"/scenarios/{scenario.pk}/edit/").status_code == 200
    assert len(series_reads(queries)) == 1  # its own, for the answer


def test_a_series_that_nobody_has_any_more_is_removed(db):
    twins = [customer(name, demand_kwh=[1, 2]) for name in "AB"]
    scenario = store.create(scenario_document([*twins, customer("C", demand_kwh=[3, 4])]))
    assert scenario.series.count() == 2
    with store.editing(scenario.pk) as draft:
        del draft.lean["customers"][1:]
    assert scenario.series.count() == 1
    assert store.load(scenario).customers[0].demand_kwh == [1, 2]
    scenario.delete()
    assert not StoredSeries.objects.exists()


def test_a_drafts_document_has_lists_to_change_in_place(scenario):
    with store.editing(scenario.pk) as draft:
        draft.document["customers"][0]["demand_kwh"][1] = 9
    assert store.load(scenario).customers[0].demand_kwh == [2, 9]


def test_a_loaded_scenario_outlives_its_rows(scenario):
    loaded = store.load(scenario)
    scenario.delete()
    assert loaded.customers[0].demand_kwh == [2, 3]


@pytest.mark.django_db(transaction=True)
def test_no_transaction_is_open_while_a_change_is_validated(monkeypatch):
    in_transaction = []

    def watched(document):
        in_transaction.append(connection.in_atomic_block)
        return parse_scenario(document)

    monkeypatch.setattr(store, "parse_scenario", watched)
    with store.editing(store.create(street()).pk) as draft:
        in_transaction.append(connection.in_atomic_block)
        draft.lean["name"] = "Oak Street"
    assert in_transaction == [False] * 3
    assert Scenario.objects.get().name == "Oak Street"


@pytest.fixture
def few_variables(db):
    """The least that Django expects of SQLite, so that a thousand rows stand for 33,000."""
    connection.ensure_connection()
    before = connection.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
    yield
    connection.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, before)


def test_no_query_lists_every_customer(analyst, few_variables):
    first, second = (store.create(street(homes=1100)) for _ in range(2))
    ids = list(first.customers.values_list("pk", flat=True))
    assert (
        analyst.get(f"/scenarios/{first.pk}/customers/bulk/", {"customer": ids}).status_code == 200
    )
    change = {"action": "delete", "customers": ids}
    assert analyst.post(f"/api/v1/scenarios/{first.pk}/customers/bulk/", change).status_code == 200
    assert analyst.delete(f"/api/v1/scenarios/{second.pk}/").status_code == 204
    assert not Customer.objects.exists()


def test_a_long_snapshot_gives_its_frame_without_reading_series(db):
    document = street(homes=4, intervals=30_000)
    snapshot = snapshots.freeze(store.load(store.create(document)))
    assert snapshots.freeze(parse_scenario(document)) == snapshot
    with CaptureQueriesContext(connection) as queries:
        frame = snapshots.frame_of(snapshot.pk)
        assert (frame.names[3], frame.interval_count) == ("Home 3", 30_000)
    assert not series_reads(queries)
    wanted_kwh = document["customers"][3]["demand_kwh"]
    assert (frame.scenario.customers[3].lean("demand_kwh").array == wanted_kwh).all()
    assert (snapshots.neighbourhood_of(snapshot.pk).demand_kwh[3] == wanted_kwh).all()
