"""An average day as the shapes of an SVG, which prints and travels with no script."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.web.charts import round_step

LEFT, TOP, WIDTH, HEIGHT = 46, 8, 640, 130
# Taken from neighbours and the retailer, and given to them. Dark against light also prints in grey.
COLORS = ("#00674b", "#9ccbe8", "#8a5a00", "#f6d58b")
SIGNS = (1, 1, -1, -1)


def day_chart(times: Sequence[str], interval_minutes: int, power_kw: Mapping[str, Floats]) -> Json:
    """`power_kw` has the four flows by their labels. The first two stack up, the others down."""
    signed_kw = np.array(list(power_kw.values())) * np.array(SIGNS)[:, None]
    ends_kw = np.concatenate([signed_kw[:2].cumsum(axis=0), signed_kw[2:].cumsum(axis=0)])
    step_kw = round_step(max(ends_kw.max(), 0) - min(ends_kw.min(), 0))
    lowest = math.floor(min(ends_kw.min(), 0) / step_kw)
    highest = max(math.ceil(ends_kw.max() / step_kw), lowest + 1, 0)

    def y(kw: float) -> str:
        return f"{TOP + HEIGHT * (highest - kw / step_kw) / (highest - lowest):.1f}"

    def x(minutes: float) -> str:
        return f"{LEFT + WIDTH * min(minutes / 1440, 1):.1f}"

    starts = [int(time[:2]) * 60 + int(time[3:]) for time in times]

    def bars(from_kw: Floats, to_kw: Floats) -> str:
        return "".join(
            f"M{x(start)} {y(low)}V{y(high)}H{x(start + interval_minutes)}V{y(low)}Z"
            for start, low, high in zip(starts, from_kw.tolist(), to_kw.tolist(), strict=True)
            if low != high
        )

    return {
        "areas": [
            {"label": label, "color": color, "path": bars(end_kw - own_kw, end_kw)}
            for label, color, own_kw, end_kw in zip(
                power_kw, COLORS, signed_kw, ends_kw, strict=True
            )
            if own_kw.any()
        ],
        "levels": [
            (y(n * step_kw), f"{n * step_kw:g}".replace("-", "−"))
            for n in range(lowest, highest + 1)
        ],
        "hours": [(x(60 * hour), f"{hour:02}:00") for hour in range(0, 24, 3)],
    }
