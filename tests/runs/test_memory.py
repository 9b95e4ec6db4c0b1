"""A run that cannot fit its memory limit is refused before it starts."""

from dataclasses import replace

import pytest

from marketsite.runs.models import Run, Snapshot
from marketsite.runs.registry import SCREENS
from marketsite.runs.starting import start_run
from marketsite.runs.worker import loop
from marketsite.scenarios import store
from tests.builders import customer, scenario_document

ADVICE = (
    "needs about 1,060 MB, and the memory limit of a run is 600 MB; "
    "5 days of these customers or 2 customers over this span would fit"
)


@pytest.fixture
def street(db, monkeypatch):
    """4 customers over 10 days, at 100 MB and 1 MB for each customer and hour."""
    screen = SCREENS["matching"]
    hungry = replace(
        screen.mechanism, memory_mb=lambda size, _: 100 + size.customers * size.intervals
    )
    monkeypatch.setitem(SCREENS, "matching", replace(screen, mechanism=hungry))
    return store.create(scenario_document([customer(n, demand_kwh=[1] * 240) for n in "abcd"]))


def test_the_refusal_says_what_would_fit_and_stores_nothing(street, analyst, settings):
    asked = {"scenario": street.pk, "mechanism": "matching"}
    settings.RUN_MEMORY_LIMIT_MB = 600
    refused = analyst.post("/api/v1/runs/", asked)
    assert refused.status_code == 400
    assert ADVICE in refused.json()["detail"]
    assert ADVICE in analyst.submit(f"/scenarios/{street.pk}/run/", {"mechanism": "matching"}).text
    assert (Run.objects.count(), Snapshot.objects.count()) == (0, 0)
    settings.RUN_MEMORY_LIMIT_MB = 1060
    assert analyst.post("/api/v1/runs/", asked).status_code == 201


def test_steered_loads_count(street, analyst, settings):
    loads = [{"name": f"Load {number}", "use_kwh": [1] * 240} for number in range(20)]
    homes = [customer(name, flexible_loads=loads) for name in "abcd"]
    asked = {"scenario": store.create(scenario_document(homes)).pk, "mechanism": "matching"}
    settings.RUN_MEMORY_LIMIT_MB = 1061  # 80 loads add 0.4 MB alone, and 2.6 MB if steered
    assert analyst.post("/api/v1/runs/", asked).status_code == 201
    refused = analyst.post("/api/v1/runs/", asked | {"settings": {"steering": "own"}})
    assert "needs about 1,063 MB" in refused.json()["detail"]


def test_a_worker_with_a_lower_limit_does_not_start_it(street, users, settings, monkeypatch):
    run = start_run(users["analyst"], street, "matching")
    settings.RUN_MEMORY_LIMIT_MB = 600
    monkeypatch.setattr(loop, "RunProcess", lambda: None)
    loop.Worker().perform(run.pk)
    run.refresh_from_db()
    assert run.status == "failed"
    assert ADVICE in run.reason
