"""Where today's rules would give a run of release 1.0.0 other figures than it has."""

from collections.abc import Iterator

import numpy as np

from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.record import Record
from marketsite.market.results.trades import Contracts


def rule_changes(setting: NeighbourhoodFrame, outcome: Record) -> Iterator[str]:
    kpis, band, has_contracts = outcome.kpis, setting.band, outcome.has(Contracts)
    is_band_the_range = np.allclose(band.low, band.price_min) and np.allclose(
        band.high, band.price_max
    )
    if has_contracts and not is_band_the_range:
        yield "Local prices now stay within each interval's tariff, so its bills would change."
    has_equal_homes = len(np.unique(setting.position_km, axis=0)) < setting.customer_count
    if has_contracts and (has_equal_homes or not setting.scenario.market.loss_per_km):
        yield (
            "Homes that no line loss tells apart now share local energy in proportion, whatever "
            "their order, so single bills may change."
        )
    if outcome.summary["ledger"]["aggregator"]:
        yield (
            "Its savings include a wholesale discount, which is now shown apart, and a load now "
            "moves into dearer hours only where the aggregator can pay for that."
        )
    if (kpis["unserved_kwh"] or 0) > NEGLIGIBLE_KWH:
        yield "A customer with unserved energy now counts as worse off."
    if (kpis["losses_kwh"] or 0) > NEGLIGIBLE_KWH or setting.batteries.present.any():
        yield (
            "Peaks, self-sufficiency and self-consumption now follow the physical flows: they "
            "leave out line losses, and count storage only as far as it was filled locally."
        )
