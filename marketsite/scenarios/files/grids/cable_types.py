"""Common low-voltage cables and overhead lines, by the names that grid operators use.

The values are those of pandapower's standard types and Kerber networks, of SimBench for
NAYY 4x240, and of Faber's data sheet, as eDisGo lists it, for NAYY 4x35, 4x95 and 4x300.
"""

import re
from typing import NamedTuple


class CableType(NamedTuple):
    r_ohm_per_km: float
    x_ohm_per_km: float
    rating_a: float


CABLE_TYPES = {
    "NAYY 4x35": CableType(0.868, 0.085, 123),
    "NAYY 4x50": CableType(0.642, 0.083, 142),
    "NAYY 4x95": CableType(0.320, 0.082, 215),
    "NAYY 4x120": CableType(0.225, 0.080, 242),
    "NAYY 4x150": CableType(0.208, 0.080, 270),
    "NAYY 4x185": CableType(0.165, 0.080, 313),
    "NAYY 4x240": CableType(0.1267, 0.080, 357),
    "NAYY 4x300": CableType(0.100, 0.088, 419),
    "NYY 4x35": CableType(0.524, 0.085, 156),
    "NFA2X 4x70": CableType(0.443, 0.069, 270),
    "15-AL1/3-ST1A": CableType(1.8769, 0.350, 105),
    "24-AL1/4-ST1A": CableType(1.2012, 0.335, 140),
    "48-AL1/8-ST1A": CableType(0.5939, 0.300, 210),
    "94-AL1/15-ST1A": CableType(0.306, 0.290, 350),
}
# What does not change the values: the core marking, the conductor's shape, unit and voltage.
TRIMMINGS = re.compile(
    r"(?<=[a-z])-[jo](?![a-z])|(?<=\d) *(mm[²2]?|[rs][em]\b)|0[.,]6/1 *kv| 0\.4$"
)


def cable_type(name: str) -> CableType | None:
    """Also as "nayy-j 4×150 SE"."""
    return _BY_PLAIN_NAME.get(_plain(name))


def _plain(name: str) -> str:
    name = name.casefold().replace("×", "x").replace("*", "x").replace("x1x", "x")
    while (trimmed := TRIMMINGS.sub("", name)) != name:
        name = trimmed
    return re.sub(r"[\s_-]", "", name)


_BY_PLAIN_NAME = {_plain(name): values for name, values in CABLE_TYPES.items()}
