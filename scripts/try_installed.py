"""The main job on an installed `feedermarket`: try_installed COMMAND DATA_FOLDER."""

import re
import subprocess
import sys
from pathlib import Path

from benchmarks.site import Site

FROM_PYTHON = """
import sys
import feedermarket

scenario = feedermarket.build_scenario(
    {"Buyer": [2, 3]}, {"Seller": [4, 1]}, import_price=0.3, export_price=0.1,
    start="2026-06-21T12:00", interval_minutes=60,
)
outcome = feedermarket.simulate(scenario, "matching").outcomes["C"]
assert abs(outcome.kpis["savings"] - 0.6) < 1e-9, outcome.kpis
assert outcome.table("bills").num_rows == 2 and outcome.figure().data
assert "django" not in sys.modules and "site-packages" in feedermarket.__file__
"""


def main(program: str, folder: str) -> None:
    with Site(Path(folder), program=[program]) as site:
        run_id = site.start_run(site.scenario_id("SimBench"))
        run = site.wait_for_run(run_id)
        assert run["status"] == "finished", run["reason"]
        assert site.api(f"runs/{run_id}/decision/", {"point": "C"})["point"] == "C"

        browser = site.signed_in_browser()
        page = browser.open(f"{site.url}/runs/{run_id}/").read().decode()
        assert "Best for buyers" in page
        assets = re.findall(r'"(/static/[^"]+)"', page)
        assert any("plotly" in asset for asset in assets)
        assert all(browser.open(site.url + asset).read() for asset in assets)
    subprocess.run([Path(program).with_name("python"), "-I", "-c", FROM_PYTHON], check=True)
    print(f"{Path(folder).name}: the installed package ran the main job, and a run from Python.")


if __name__ == "__main__":
    main(*sys.argv[1:])
