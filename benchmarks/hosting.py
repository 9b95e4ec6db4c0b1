"""The hosting capacity for cars of SimBench's rural3 over a year, in all three ways with 3 seeds.

python -m benchmarks.hosting [--prices FILE]

It computes what a study does: each way behind today's transformer and the next larger one.
"""

import argparse
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Targets, measure, print_table
from benchmarks.steered_years import Year
from marketsite.market.mechanism import Report
from marketsite.market.validation import parse_scenario
from marketsite.runs.hosting.findings import HostingFindings
from marketsite.runs.hosting.question import HostingStudyQuestion


def study(year: Year) -> list[list[Any]]:
    scenario, rows = parse_scenario(year.document()), []
    findings = HostingFindings.begin(scenario, HostingStudyQuestion(add="car", seeds=3))
    for part in range(findings.part_count):
        began = time.process_time()
        findings.add_part(scenario, Report())
        found = [*findings.today.values(), *findings.with_next_transformer.values()][part]
        by_seed = ", ".join(str(each.capacity) for each in found.by_seed)
        first = found.first_violation.kind if found.first_violation else "nothing"
        way, seconds = found.settings["steering"], time.process_time() - began
        rows.append([way, found.transformer_kva, by_seed, first, seconds])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, help="a leap year's spot prices; else a flat tariff")
    year = Year("rural3", parser.parse_args().prices)
    year.document()  # reads SimBench's tables, if they are not cached
    measured = measure(study, year)
    print_table(["Steering", "kVA", "Cars by seed", "Breaks first", "CPU s"], measured.value)
    targets = Targets()
    targets.at_most("CPU minutes", measured.cpu_seconds / 60, 10)
    targets.at_most("Peak memory, MB", measured.peak_mb, 2048)
    targets.finish()


if __name__ == "__main__":
    main()
