"""Each release's names, signatures, flags, routes and columns still hold. See docs/promises.md."""

import json
import re
from pathlib import Path

import pytest

import feedermarket
from benchmarks.site import Site
from scripts import offered

FOLDER = Path(__file__).parent
RELEASES = sorted(FOLDER.glob("[0-9]*"))
# These tell the order of 1.0.0's arguments from their values; test_old_programs.py calls them so.
TWO_ORDERS = {
    "marketsite.market.neighbourhood:Neighbourhood",
    "marketsite.market.simulation:Simulation",
}


def read(path):
    return json.loads(path.read_text("utf-8"))


def broken_parameters(then, now):
    """Those that a call of then cannot give as it did, and those that it would now have to."""

    def parts(written):
        return re.fullmatch(r"(\*, |\*{0,2})(\w+)(?:=(.*))?", written, re.DOTALL).groups()

    today = {parts(each)[1]: (place, *parts(each)) for place, each in enumerate(now)}
    for place, (kind, name, default) in enumerate(map(parts, then)):
        place_now, kind_now, _, default_now = today.pop(name, (None,) * 4)
        is_given_alike = (place_now, kind_now) == (place, "") or (kind and kind_now in (kind, ""))
        if not is_given_alike or default not in (None, default_now):
            yield name
    for _, kind, name, default in today.values():
        if default is None and kind in ("", "*, "):
            yield name


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=1", "d=2", "*, c=None", "**more"], []),
        (["a=0", "b=1", "c=None"], []),
        (["b=1", "a", "*, c=None"], ["a", "b"]),
        (["a", "*, b=1", "*, c=None"], ["b"]),
        (["a", "b=2", "*, c"], ["b", "c"]),
        (["a", "b=1", "*, d"], ["c", "d"]),
    ],
)
def test_what_breaks_a_call(now, broken):
    assert list(broken_parameters(["a", "b=1", "*, c=None"], now)) == broken


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_its_names_and_signatures_hold(release):
    faults = {}
    for name, then in read(release / "names.json").items():
        try:
            now = offered.parameters_of(offered.find(name))
        except (ImportError, AttributeError):
            faults[name] = "is gone"
            continue
        if then is None or (release.name == "1.0.0" and name in TWO_ORDERS):
            continue
        if now is None or list(broken_parameters(then, now)):
            faults[name] = f"took {then}, and now takes {now}"
    assert faults == {}


def test_their_flags_and_routes_hold():
    today = set(offered.entry_points())
    for release in RELEASES:
        then = (release / "entry-points.txt").read_text("utf-8").splitlines()
        assert [each for each in then if each not in today] == [], release.name


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_new_columns_come_last(release, tmp_path):
    """From 1.1.0 on, which moved those of a study's runs.csv."""
    with Site(tmp_path) as site:
        today = offered.downloaded_columns(site, read(release / "scenario.json"))
    then = read(release / "columns.json")
    today |= {key: list(offered.find(key).layout.downloads) for key in then if ":" in key}
    assert {key: today.get(key, [])[: len(then[key])] for key in then} == then


def test_the_page_lists_all_that_the_module_exports():
    page = (offered.ROOT / "docs/promises.md").read_text("utf-8")
    exported = [*feedermarket.__all__, *feedermarket._FOR_SCREENS]
    assert [name for name in exported if f"`{name}`" not in page] == []
    assert all(hasattr(feedermarket, name) for name in exported)
