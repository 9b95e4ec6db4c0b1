import json
import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from marketsite.market.validation import parse_scenario

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TOOLS = [line for extra in ("test", "lint") for line in PROJECT["optional-dependencies"][extra]]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pins(path):
    lines = (ROOT / path).read_text().splitlines()
    pinned = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(str(each.specifier).startswith("==") for each in pinned)
    return {canonicalize_name(each.name): str(each.specifier)[2:] for each in pinned}


@pytest.mark.parametrize(
    ("path", "declared"),
    [("requirements.txt", PROJECT["dependencies"]), ("scripts/requirements-dev.txt", TOOLS)],
)
def test_the_pins_agree_with_pyproject(path, declared):
    pinned = pins(path)
    for requirement in map(Requirement, declared):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_tests_run_on_the_versions_that_users_get():
    assert pins("requirements.txt").items() <= pins("scripts/requirements-dev.txt").items()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_the_docs_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_documented_scenario_is_valid():
    example = re.search(r"```json(.*?)```", (ROOT / "docs/scenarios.md").read_text(), re.DOTALL)
    assert parse_scenario(json.loads(example.group(1))).interval_count == 2
