"""Each mechanism's page must list its settings as they are declared."""

import re
from pathlib import Path

import pytest

from marketsite.runs.registry import SCREENS

DOCS = Path(__file__).parent.parent / "docs"
EXPONENTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def value_of(text):
    text = re.sub(r"10(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "1e", text).translate(EXPONENTS)
    if text == "none":
        return None
    if text.startswith("`"):
        return text.strip("`")
    return text == "true" if text.isalpha() else float(text.replace(",", "").replace("−", "-"))


def documented_settings(name):
    section = (DOCS / f"{name}.md").read_text().split("\n## Settings\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|(.*?)\|", section, re.MULTILINE)
    return {key: (value_of(default.strip()), span.strip()) for key, default, span in rows}


@pytest.mark.parametrize("name", SCREENS)
def test_a_page_gives_every_setting_with_its_default_and_range(name):
    declared = SCREENS[name].mechanism.settings.model_json_schema()["properties"]
    documented = documented_settings(name)
    assert documented.keys() == declared.keys()
    for key, (default, span) in documented.items():
        setting = declared[key] | declared[key].get("anyOf", [{}])[0]
        assert default == setting["default"], key
        if "enum" in setting:
            assert set(re.findall(r"`([\w-]+)`", span)) == set(setting["enum"]), key
        elif setting["type"] != "boolean":
            bounds = [value_of(end) for end in span.split(" to ")]
            assert bounds == [setting["minimum"], setting["maximum"]], key
