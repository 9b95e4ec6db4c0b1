"""Schemathesis against our own schema, on a server of this test's own."""

import subprocess
import sys

from benchmarks.site import Site
from tests.builders import scenario_document

# Drawn ids would nearly all miss, so point the requests at things that exist.
CONFIG = """
[parameters]
"path.id" = 1
"path.scenario_id" = 1
"path.point" = "C"

[[operations]]
include-method = "DELETE"
parameters = { "path.id" = 2 }
"""
# Generating the 50,000 homes that are allowed is a job of a minute.
HOOKS = """
import schemathesis

@schemathesis.hook
def filter_case(context, case):
    homes = case.body.get("homes") if isinstance(case.body, dict) else None
    return not (isinstance(homes, int) and 5_000 < homes <= 50_000)
"""


def test_no_request_that_the_schema_suggests_causes_a_server_error(tmp_path):
    with Site(tmp_path / "site") as site:
        # Something to find under the lowest ids, and then no worker to compute what it starts.
        site.api("scenarios/1/", scenario_document(), "PUT")
        vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
        site.api("studies/", {"scenario": 1, "mechanism": "matching", "vary": vary, "seeds": 1})
        site.wait_for_run(1)
        site.stop()
        site.workers = 0
        site.start()
        (tmp_path / "schemathesis.toml").write_text(CONFIG)
        (tmp_path / "hooks.py").write_text(HOOKS)
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{site.url}/api/schema/"),
            f"--header=Authorization: Token {site.token}",
            "--checks=not_a_server_error,response_schema_conformance",
            "--phases=coverage,fuzzing",
            "--max-examples=10",
            "--seed=1",
            "--generation-database=none",
            "--suppress-health-check=all",
            "--request-timeout=120",
            "--no-color",
        ]
        environment = site.environment | {"NO_PROXY": "127.0.0.1", "SCHEMATHESIS_HOOKS": "hooks"}
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-8000:] + ran.stderr
    assert "Traceback" not in site.log_path.read_text()
