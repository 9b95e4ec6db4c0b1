"""Runs that last long enough to be disturbed."""

from benchmarks.site import reproducible_part

SHORT_LEASE = {"FEEDERMARKET_LEASE_SECONDS": "5"}
BRIEF = {"algorithm": "rnsga2", "generations": 400}
ENDLESS = {"algorithm": "rnsga2", "generations": 10_000, "population": 1000}


def start_computing(site, settings):
    """Returns once the run has sent a chart, and so is surely in mid-computation."""
    run_id = site.start_run(site.scenario_id("ES4"), settings=settings)
    assert any(event["type"] == "front" for event in site.follow(run_id))
    return run_id


def result_of(site, run_id):
    run = site.wait_for_run(run_id)
    assert run["status"] == "finished", run["reason"]
    return reproducible_part(site.api(f"runs/{run_id}/result/"))


def statuses(events):
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    return [event["data"]["status"] for event in events if event["type"] == "status"]
