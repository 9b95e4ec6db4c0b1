"""A year's scenario in the site and in memory: python -m benchmarks.long_scenario

The site has SimBench's semiurb5. Its times are the web process's CPU seconds.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import simbench_scenario
from benchmarks.site import Site
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.scenarios.generator import generate_scenario

PAGE_SECONDS, WEB_MB = 1.0, 500
LARGEST = {"homes": 1000, "feeders": 20, "first_day": "2024-01-01", "days": 366}


def site_seconds(site: Site) -> tuple[dict[str, float], dict[str, float], float]:
    """Of the pages, and of the changes; and the most memory after any of them."""
    web, browser, most_mb = psutil.Process(site.process.pid), site.signed_in_browser(), 0.0

    def cost(request: Callable[[], object]) -> float:
        nonlocal most_mb
        began = sum(web.cpu_times()[:2])
        request()
        most_mb = max(most_mb, web.memory_info().rss / 2**20)
        return sum(web.cpu_times()[:2]) - began

    def page(path: str) -> float:
        return cost(lambda: browser.open(f"{site.url}/{path}").read())

    document = simbench_scenario("semiurb5") | {"name": "The year"}
    changes = {"Create it over REST": cost(lambda: site.api("scenarios/", document))}
    scenario_id = site.scenario_id("The year")
    scenario = f"scenarios/{scenario_id}"
    first = site.api(f"{scenario}/customers/?page_size=1")["results"][0]
    customer = f"{scenario}/customers/{first['id']}/"
    pages = {
        "Scenario screen, first view": page(f"{scenario}/"),
        "Scenario screen": page(f"{scenario}/"),
        "Zoom to a day": page(f"{scenario}/charts/?first=16000&last=16096"),
        "Editing page": page(f"{scenario}/edit/"),
        "A customer's form": page(customer),
        "The grid's form": page(f"{scenario}/edit/grid/"),
        "New run": page(f"{scenario}/run/"),
    }
    changes |= {
        "Change a customer": cost(lambda: site.api(customer, {"participation": 0.5}, "PATCH")),
        "Start a run": cost(lambda: site.start_run(scenario_id, "sharing")),
        "Duplicate": cost(lambda: site.api(f"{scenario}/duplicate/", {})),
        "Read it over REST": cost(lambda: site.api(f"{scenario}/")),
    }
    return pages, changes, most_mb


def largest() -> dict[str, float]:
    """1,000 homes over a leap year, half with PV and a fifth with a battery."""
    document: Json = generate_scenario(LARGEST | {"interval_minutes": 15, "edt_margin": None}, True)
    began = time.process_time()
    homes = Neighbourhood.from_document(document)
    made = time.process_time()
    operate_alone(homes)
    return {"Neighbourhood": made - began, "Homes alone": time.process_time() - made}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder), workers=0) as site:
        pages, changes, web_mb = site_seconds(site)
    print_table(["semiurb5's year", "CPU s"], (pages | changes).items())
    run = measure(largest)
    print_table(["1,000 homes for a year", ""], [*run.value.items(), ("Peak MB", run.peak_mb)])
    targets = Targets()
    targets.at_most("Slowest page (CPU s)", max(pages.values()), PAGE_SECONDS)
    targets.at_most("Web process (MB)", web_mb, WEB_MB)
    targets.finish()


if __name__ == "__main__":
    main()
