"""Reading a million rows in each layout, and 100 yearly files: python -m benchmarks.read_series"""

import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.measure import Targets, measure, print_table
from marketsite.scenarios.files.series import SeriesOptions, read_series

ROWS = 1_000_000
METERS_IN_LONG_FILE = 100
METERS_IN_WIDE_FILE = 5
YEAR_FILES = 100
START = np.datetime64("2024-01-01T00:00:00")

# Each row's text and its watt-hours; the first is the headings.
Rows = Iterator[tuple[str, int]]


def _stamps(count: int, minutes: int) -> list[str]:
    return (START + np.arange(count) * np.timedelta64(minutes, "m")).astype(str).tolist()


def long_rows() -> Rows:
    """Half-hourly, with padded numbers and a tariff column, as Low Carbon London has them."""
    random = np.random.default_rng(1)
    stamps = [stamp.replace("T", " ") for stamp in _stamps(ROWS // METERS_IN_LONG_FILE, 30)]
    yield "Meter ID,Tariff,Time,Energy (kWh)", 0
    for meter in range(METERS_IN_LONG_FILE):
        for stamp, wh in zip(stamps, random.integers(3000, size=len(stamps)).tolist(), strict=True):
            yield f"M{meter:06},Standard,{stamp}.0000000, {wh / 1000} ", wh


def wide_rows() -> Rows:
    """By the minute, with decimal commas; no stamp comes twice."""
    random = np.random.default_rng(2)
    yield ";".join(["Time", *(f"Home {home} (kWh)" for home in range(METERS_IN_WIDE_FILE))]), 0
    for stamp in _stamps(ROWS, 1):
        whs = random.integers(3000, size=METERS_IN_WIDE_FILE).tolist()
        yield ";".join([f"{stamp}Z", *(f"{wh // 1000},{wh % 1000:03}" for wh in whs)]), sum(whs)


def write_file(path: Path, rows: Callable[[], Rows]) -> float:
    """Returns the kWh in the file."""
    total_wh = 0
    with path.open("w") as file:
        for text, wh in rows():
            file.write(text + "\n")
            total_wh += wh
    return total_wh / 1000


def read_total_kwh(path: Path) -> float:
    result = read_series(path.read_bytes(), SeriesOptions(timezone="UTC"))
    return sum(series.total_kwh or 0 for series in result.series)


def write_years(folder: Path) -> float:
    """A year of quarter hours on Vienna's clock for each home, as grid operators export it."""
    zone = ZoneInfo("Europe/Vienna")
    first = datetime(2025, 1, 1, tzinfo=zone).timestamp()
    edges = [
        f"{datetime.fromtimestamp(first + 900 * n, zone):%d.%m.%Y %H:%M}" for n in range(35_041)
    ]
    total_wh = 0
    for home in range(YEAR_FILES):
        whs = np.random.default_rng(home).integers(1000, size=(len(edges) - 1, 2))
        rows = (
            f"{start};{end};0,{drawn:03};0,{fed_in:03};OK\n"
            for (start, end), (drawn, fed_in) in zip(pairwise(edges), whs.tolist(), strict=True)
        )
        headings = "Von;Bis;Bezug (kWh);Einspeisung (kWh);Status\n"
        (folder / f"home {home}.csv").write_text(headings + "".join(rows))
        total_wh += int(whs.sum())
    return total_wh / 1000


def read_years_kwh(folder: Path) -> float:
    files = [read_series(path.read_bytes()) for path in folder.iterdir()]
    return sum(series.total_kwh or 0 for file in files for series in file.series)


def main() -> None:
    targets, table = Targets(), []
    layouts = {
        f"{ROWS:,} rows, long, {METERS_IN_LONG_FILE} meters": long_rows,
        f"{ROWS:,} rows, wide, {METERS_IN_WIDE_FILE} meters": wide_rows,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meters.csv"
        for layout, rows in layouts.items():
            written_kwh = measure(write_file, path, rows).value
            read = measure(read_total_kwh, path)
            file_mb = path.stat().st_size / 2**20
            table.append((layout, file_mb, read.seconds, read.cpu_seconds, read.peak_mb))
            targets.at_most(f"{layout}: seconds", read.seconds, 10)
            targets.at_most(f"{layout}: peak MB", read.peak_mb, 1000)
            targets.at_most(f"{layout}: kWh lost or gained", abs(read.value - written_kwh), 1e-3)
        path.unlink()
        written_kwh = measure(write_years, path.parent).value
        read = measure(read_years_kwh, path.parent)
        files_mb = sum(each.stat().st_size for each in path.parent.iterdir()) / 2**20
        layout = f"{YEAR_FILES} files of a year"
        table.append((layout, files_mb, read.seconds, read.cpu_seconds, read.peak_mb))
        targets.at_most(f"{layout}: seconds", read.seconds, 30)
        targets.at_most(f"{layout}: peak MB", read.peak_mb, 1000)
        targets.at_most(f"{layout}: kWh lost or gained", abs(read.value - written_kwh), 1e-3)
    print_table(["Read", "MB", "Seconds", "CPU seconds", "Peak MB"], table)
    targets.finish()


if __name__ == "__main__":
    main()
