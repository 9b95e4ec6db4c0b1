"""The database on a small file system of this test's own, which is then filled."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.error import HTTPError

import numpy as np
import pytest

from benchmarks.site import Site, wait_for
from tests.builders import customer, scenario_document
from tests.services.scenes import refusal

DAYS = 20


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=64m,mode=777", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting a tmpfs takes root on Linux")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, small_disk, tmp_path):
    with ExitStack() as stack:
        site = Site(small_disk / "data")
        if request.param == "postgresql":
            postgres = request.getfixturevalue("postgres")
            url = stack.enter_context(postgres.database(small_disk / "tables"))
            site = Site(tmp_path, 1, {"DATABASE_URL": url})
        site.log_path = tmp_path / "serve.log"
        yield stack.enter_context(site)


def fill(disk, leaving_bytes):
    room_bytes = shutil.disk_usage(disk).free - leaving_bytes
    with (disk / "filler").open("ab") as filler:
        filler.write(bytes(max(room_bytes, 0)))


def street(site, homes, seed):
    noise = np.random.default_rng(seed).random((homes, 2, DAYS * 96)).tolist()
    customers = [
        customer(f"Quux {seed} {n}", demand_kwh=used, generation_kwh=made)
        for n, (used, made) in enumerate(noise)
    ]
    return site.api("scenarios/", scenario_document(customers, interval_minutes=15))["id"]


def test_a_full_disk_is_named_and_a_deletion_makes_room(site, small_disk):
    kept, large = street(site, 80, seed=1), street(site, 400, seed=2)
    first = site.api(f"runs/{site.start_run(kept, 'sharing')}/cancel/", {})  # freezes it
    site.api("scenarios/3/", method="DELETE")  # which empties SQLite's log
    fill(small_disk, 2**20)
    assert refusal(site.health)[0] == 503

    run = site.wait_for_run(site.api(f"runs/{first['id']}/retry/", {})["id"])
    assert (run["status"], "disk is full" in run["reason"]) == ("failed", True)
    fill(small_disk, 2**20)
    for asked in (
        lambda: site.upload({"large.csv": os.urandom(3 * 2**20)}),
        lambda: site.api(f"scenarios/{kept}/export.xlsx"),
    ):
        status, words = refusal(asked)
        assert (status, "disk is full" in words) == (507, True)
    assert site.api("uploads/")["count"] == 0

    fill(small_disk, 0)
    site.api(f"scenarios/{large}/?with_runs=true", method="DELETE")

    def is_healthy():
        with suppress(HTTPError):
            return site.health()

    wait_for(is_healthy, "room", 30)
    assert len(site.api(f"scenarios/{kept}/")["customers"]) == 80
    if database := list(small_disk.glob("data/feedermarket.sqlite3*")):
        assert not [path for path in database if b"Quux 2" in path.read_bytes()]
