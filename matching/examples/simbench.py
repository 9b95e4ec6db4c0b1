"""The SimBench examples. simbench-LICENCE.md has their credit and licence."""

import gzip
import json
from pathlib import Path

from marketsite.market.arrays import Json

FOLDER = Path(__file__).parent


def simbench() -> Json:
    """semiurb5 on a summer day: 104 customers on a grid with room to spare."""
    return json.loads((FOLDER / "simbench-semiurb5.json").read_bytes())


def rural1() -> Json:
    """The same day in a village of 13 customers, whose PV overloads the transformer."""
    return json.loads((FOLDER / "simbench-rural1.json").read_bytes())


def rural3_with_cars() -> Json:
    """A January week of 118 customers, with 59 invented cars and an invented dynamic tariff."""
    return json.loads(gzip.decompress((FOLDER / "simbench-rural3-cars.json.gz").read_bytes()))


def rural1_year(lean: bool = False) -> Json:
    """The village through 2016. If `lean`, its series are arrays."""
    from matching.examples.compact import read_compact  # pyarrow is slow to import

    return read_compact(FOLDER / "simbench-rural1-2016.parquet", lean=lean)
