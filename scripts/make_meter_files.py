"""Write the tutorial's folder: a year's meter file for each member of SimBench's rural1 village.

python -m scripts.make_meter_files meters
"""

import argparse
import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from matching.examples.simbench import rural1_year

HEADINGS = {"demand_kwh": "Consumption (kWh)", "generation_kwh": "PV generation (kWh)"}
LATE_JOINER, JOINS_AT = "House 06", "2016-06-01 00:00"
CREDIT = (
    "Contains information from SimBench (University of Kassel, TU Dortmund, RWTH Aachen University "
    "and Fraunhofer IEE), which is made available under the Open Database License (ODbL 1.0)."
)


def write_meter_files(folder: Path, days: int | None = None) -> list[Path]:
    """As a grid operator's portal gives them: local clock times, and a column for each meter.

    The late joiner's file begins when it joins, if the days reach that far.
    """
    village = rural1_year()
    start = datetime.fromisoformat(village["start"]).astimezone(UTC)
    step, zone = timedelta(minutes=village["interval_minutes"]), ZoneInfo(village["timezone"])
    count = len(village["customers"][0]["demand_kwh"])
    if days is not None:
        count = min(count, timedelta(days=days) // step)
    times = [f"{(start + n * step).astimezone(zone):%Y-%m-%d %H:%M}" for n in range(count)]

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for member in village["customers"]:
        meters = {title: member[key][:count] for key, title in HEADINGS.items() if member.get(key)}
        paths.append(folder / f"House {member['name'].removeprefix('Bus '):0>2}.csv")
        first = times.index(JOINS_AT) if paths[-1].stem == LATE_JOINER and JOINS_AT in times else 0
        with paths[-1].open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["Time", *meters])
            writer.writerows(list(zip(times, *meters.values(), strict=True))[first:])
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the tutorial's meter files.", epilog=CREDIT)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, help="only the first days of the year")
    arguments = parser.parse_args()
    if arguments.days is not None and arguments.days < 1:
        parser.error("--days must be at least 1")
    paths = write_meter_files(arguments.folder, arguments.days)
    print(f"Wrote {len(paths)} meter files into {arguments.folder}.\n{CREDIT}")


if __name__ == "__main__":
    main()
