"""What each home expects of its own demand and generation, from its own past alone."""

import numpy as np

from marketsite.market.arrays import Floats

DAYS_REMEMBERED = 7
SUNSHINE_FADES_IN_HOURS = 2.0


class Forecast:
    """A running mean for each time of day. For a time that it has not seen yet, it expects the
    mean demand so far, and the present generation fading away."""

    def __init__(self, homes: int, interval_hours: float) -> None:
        self.interval_hours = interval_hours
        self.per_day = round(24 / interval_hours)
        self.seen = 0
        self.usual_kw = np.zeros((self.per_day, homes))  # by time of day and home
        self.mean_demand_kw = np.zeros(homes)
        self.demand_kw = self.generation_kw = np.zeros(homes)

    def observe(self, demand_kw: Floats, generation_kw: Floats) -> None:
        day, time = divmod(self.seen, self.per_day)
        surprise_kw = demand_kw - generation_kw - self.usual_kw[time]
        self.usual_kw[time] += surprise_kw / min(day + 1, DAYS_REMEMBERED)
        self.mean_demand_kw += (demand_kw - self.mean_demand_kw) / (self.seen + 1)
        self.demand_kw, self.generation_kw = demand_kw, generation_kw
        self.seen += 1

    def net_demand_kw(self, reach: int) -> Floats:
        """Demand less generation for `reach` intervals, starting with the one just observed."""
        times = (self.seen - 1 + np.arange(reach)) % self.per_day
        expected_kw = self.usual_kw[times]
        if self.seen < self.per_day:
            unseen = np.flatnonzero(times >= self.seen)
            fading = np.exp(-unseen * self.interval_hours / SUNSHINE_FADES_IN_HOURS)
            expected_kw[unseen] = self.mean_demand_kw - self.generation_kw * fading[:, None]
        expected_kw[0] = self.demand_kw - self.generation_kw
        return expected_kw.T
