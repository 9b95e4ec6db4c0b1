"""Any of SimBench's low-voltage grids as a scenario, from the data in the `simbench` package.

    simbench_scenario("semiurb5")  # the year 2016
    simbench_scenario("rural1", date(2016, 6, 21), days=7)

Reading the package's tables takes half a minute, so each year is kept in the temporary folder.
"""

import hashlib
import os
import tempfile
from datetime import UTC, date, timedelta
from importlib.util import find_spec
from pathlib import Path

from marketsite.market.arrays import Json
from marketsite.scenarios.files.simbench import TableSet, Terms, importer, simbench_document
from marketsite.scenarios.files.simbench.profiles import INTERVAL_MINUTES, local_midnight
from matching.examples.compact import read_compact, write_compact

GRIDS = {
    "rural1": "LV1.101",
    "rural2": "LV2.101",
    "rural3": "LV3.101",
    "semiurb4": "LV4.101",
    "semiurb5": "LV5.201",
    "urban6": "LV6.201",
}
NEW_YEAR = date(2016, 1, 1)
DAYS_IN_YEAR = 366
CACHE = Path(tempfile.gettempdir()) / "feedermarket-simbench"


def simbench_scenario(
    grid: str, first_day: date | None = None, days: int | None = None, lean: bool = False
) -> Json:
    """1-LV-`grid`--2-sw for `days` from `first_day`: one day if only that is given, and the whole
    year if neither is. If `lean`, its series are arrays."""
    days = days or (1 if first_day else DAYS_IN_YEAR)
    first_day = first_day or NEW_YEAR
    if not 0 <= (first_day - NEW_YEAR).days <= DAYS_IN_YEAR - days:
        raise ValueError("SimBench's profiles cover the year 2016 only")
    span = slice(_intervals_before(first_day), _intervals_before(first_day + timedelta(days)))
    return read_compact(year_file(grid), span, lean) | {
        "name": importer.scenario_name(GRIDS[grid], first_day, days),
        "start": local_midnight(first_day).isoformat(),
    }


def year_file(grid: str) -> Path:
    """Named after the importer's source, so that a change to it reads the tables again."""
    sources = sorted(Path(importer.__file__).parent.glob("*.py"))
    version = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]
    path = CACHE / f"{grid}-{version}.parquet"
    if not path.exists():
        tables = TableSet.from_folder(_package_data())
        document = simbench_document(tables, NEW_YEAR, Terms(days=DAYS_IN_YEAR), GRIDS[grid])
        CACHE.mkdir(exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        write_compact(document, unfinished)
        unfinished.replace(path)
    return path


def _package_data() -> Path:
    spec = find_spec("simbench")
    if spec is None or spec.origin is None:
        raise SystemExit("This needs SimBench's data: pip install --no-deps simbench==1.6.3")
    return Path(spec.origin).parent / "networks" / "1-complete_data-mixed-all-2-sw"


def _intervals_before(day: date) -> int:
    elapsed = local_midnight(day).astimezone(UTC) - local_midnight(NEW_YEAR).astimezone(UTC)
    return elapsed // timedelta(minutes=INTERVAL_MINUTES)
