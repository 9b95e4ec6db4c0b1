"""Make the typical years of PV and of a heat pump from the data in the `simbench` package.

pip install pandas && pip install --no-deps simbench==1.6.3
python -m scripts.make_typical_years
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from marketsite.market.arrays import Floats
from marketsite.scenarios.typical.devices import YEARS_FILE

PV = "PV3"  # of the eight, its output is the most even about solar noon
# The other air-source profiles hand over to a second heater on the coldest days.
HEAT_PUMPS = ("Air_Parallel_1", "Air_Parallel_2", "Soil_Alternative_1", "Soil_Alternative_2")
# They switch on and off. Unsmoothed, a whole street of them would do so in step.
SMOOTHING_STEPS = 12
HIGHEST = 1000


def profiles(table: str, columns: list[str]) -> Floats:
    package = find_spec("simbench")
    if not (package and package.origin):
        raise SystemExit("This needs the simbench package.")
    folder = Path(package.origin).parent / "networks" / "1-complete_data-mixed-all-2-sw"
    return pd.read_csv(folder / f"{table}.csv", sep=";", usecols=columns).to_numpy()


def packed(power: Floats) -> np.ndarray:
    return (power / power.max() * HIGHEST).round().clip(0).astype("<u2")


def main() -> None:
    heat_pumps = profiles("LoadProfile", [f"{name}_pload" for name in HEAT_PUMPS])
    mean = (heat_pumps / heat_pumps.sum(axis=0)).mean(axis=1)
    np.savez_compressed(
        YEARS_FILE,
        pv=packed(profiles("RESProfile", [PV])[:, 0]),
        heat_pump=packed(uniform_filter1d(mean, SMOOTHING_STEPS, mode="wrap")),
    )
    print(f"Wrote {YEARS_FILE}")


if __name__ == "__main__":
    main()
