import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from marketsite.market.validation import parse_scenario
from tests.builders import customer, scenario_document

DOCUMENT = scenario_document(
    [customer("A", demand_kwh=[0.1 + 0.2, 1e7]), customer("B", wind_kwh=[5e-324, 1 / 3])],
    intervals=2,
    retailers=[{"name": "Spot", "import_price": [-0.01, 0.4], "export_price": -0.5}],
    feeders=[{"name": "f1", "edt_kwh": [None, 4.0]}],
    weather={"outdoor_c": [-3.5, 20.0]},
)
SERIES = 5


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    if request.param == "sqlite":
        yield {}
        return
    with request.getfixturevalue("postgres").database() as url:
        yield {"DATABASE_URL": url}


def test_an_upgrade_that_is_killed_half_way_loses_no_series(database, tmp_path):
    """Each try gets through one of the two scenarios and two snapshots, and dies in the next."""
    site = {"FEEDERMARKET_DATA_DIR": str(tmp_path), "DJANGO_SETTINGS_MODULE": "marketsite.settings"}
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.releases.interrupted_upgrade", str(SERIES + 3)],
        input=json.dumps(DOCUMENT).encode(),
        env=os.environ | site | database,
        cwd=Path(__file__).parents[2],
    )
    assert json.loads(printed) == {
        "kills": 3,
        "scenarios": [parse_scenario(DOCUMENT).to_document()] * 2,
        "snapshots": [DOCUMENT] * 2,
        "series": [SERIES] * 4,
    }
