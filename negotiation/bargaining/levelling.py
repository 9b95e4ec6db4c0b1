"""The paced aggregator's plan: fill the valley before the peak. It sees only offers and deals."""

from collections import deque

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.bargaining.offers import mean

BUYING_KW = 1e-6
RISE_LASTS_HOURS = 8.0  # an evening and the first half of the night
PEAK_KEPT_PER_DAY = 0.9


class Leveller:
    """Its powers are imports in kW per home."""

    def __init__(self, interval_hours: float, fixed_level_kw: float) -> None:
        self.fixed_level_kw = fixed_level_kw
        self.per_hour = round(1 / interval_hours)
        self.fading = PEAK_KEPT_PER_DAY ** (interval_hours / 24)
        self.recent_peak_kw = 0.0
        # Of the openings of the last two hours:
        self.buying_kw: deque[float] = deque(maxlen=2 * self.per_hour + 1)
        self.buyer_share: deque[float] = deque(maxlen=2 * self.per_hour + 1)

    def hear(self, opening_kw: Floats) -> None:
        self.buying_kw.append(mean(np.maximum(-opening_kw, 0)))
        self.buyer_share.append(np.count_nonzero(opening_kw < -BUYING_KW) / len(opening_kw))

    def remember(self, deal_kw: Floats) -> None:
        self.recent_peak_kw = max(self.recent_peak_kw, -mean(deal_kw)) * self.fading

    @property
    def level_kw(self) -> float:
        """Import up to a recent peak is free. Beyond it, the smaller of two estimates holds."""
        expected_kw = min(self._if_rise_lasts_kw(), self._if_buyers_keep_coming_kw())
        return self.fixed_level_kw or max(self.recent_peak_kw, expected_kw)

    @property
    def feared_kw(self) -> float:
        """Where the openings are heading if any recent rise goes on."""
        return self.buying_kw[-1] + RISE_LASTS_HOURS * max(*self._hourly_rises_kw(), 0)

    def _if_rise_lasts_kw(self) -> float:
        """A single step is no trend, so the smaller of the last two hours' rises counts."""
        return self.buying_kw[-1] + RISE_LASTS_HOURS * max(min(self._hourly_rises_kw()), 0)

    def _if_buyers_keep_coming_kw(self) -> float:
        share = self.buyer_share[-1]
        if not share:
            return 0.0
        hourly_growth = max(share - self.buyer_share[0], 0) / 2
        latecomers = min(1 - share, RISE_LASTS_HOURS * hourly_growth)
        # Homes that begin later have less time, and so buy faster than the present buyers.
        per_buyer_kw = (1 + latecomers) * self.buying_kw[-1] / share
        return per_buyer_kw * (share + latecomers)

    def _hourly_rises_kw(self) -> tuple[float, float]:
        seen = self.buying_kw
        hour_ago_kw = seen[max(len(seen) - 1 - self.per_hour, 0)]
        return seen[-1] - hour_ago_kw, hour_ago_kw - seen[0]


def filled_to(level_kw: float, opening_kw: Floats) -> Floats:
    """The openings, with the buyers asked for more in equal parts. Nobody is asked for less."""
    is_buying = opening_kw < -BUYING_KW
    missing_kw = max(level_kw + mean(opening_kw), 0) * len(opening_kw)
    return opening_kw - is_buying * missing_kw / max(is_buying.sum(), 1)
