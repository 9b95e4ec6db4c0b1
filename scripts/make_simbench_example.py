"""Make the shipped SimBench examples from the data in the `simbench` package.

pip install --no-deps simbench==1.6.3
python -m scripts.make_simbench_example
"""

import shutil
from datetime import date
from pathlib import Path

from benchmarks.simbench_grids import simbench_scenario, year_file
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.scenario_text import scenario_text

DAY = date(2016, 6, 21)
EXAMPLES = Path(__file__).parents[1] / "matching" / "examples"


def main() -> None:
    for grid in ("rural1", "semiurb5"):
        text = scenario_text(parse_scenario(simbench_scenario(grid, DAY)).to_document())
        (EXAMPLES / f"simbench-{grid}.json").write_text(text, encoding="utf-8", newline="\n")
    shutil.copyfile(year_file("rural1"), EXAMPLES / "simbench-rural1-2016.parquet")
    print(f"Wrote the examples into {EXAMPLES}")


if __name__ == "__main__":
    main()
