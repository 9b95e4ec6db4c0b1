"""What shared energy and membership cost."""

from datetime import UTC, datetime, timedelta

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood
from matching.sharing.settings import SharingSettings


def local_prices(neighbourhood: Neighbourhood, settings: SharingSettings, cover: Floats) -> Floats:
    """What sellers get in each interval.

    With b = import price − fee, f = export price and r = `cover` = min(1, surplus / need),
    supply-demand is b f / ((b − f) r + f). That needs b and f above 0; else it is b − (b − f) r.
    """
    high, low = neighbourhood.import_price - neighbourhood.local_fee, neighbourhood.export_price
    if settings.price_rule == "fixed":
        return np.full_like(high, settings.local_price)
    if settings.price_rule == "midpoint":
        return (high + low) / 2
    linear, is_positive = high - (high - low) * cover, (high > 0) & (low > 0)
    return np.divide(high * low, (high - low) * cover + low, out=linear, where=is_positive)


def month_shares(neighbourhood: Neighbourhood) -> Floats:
    """The share of its calendar month that each interval covers."""
    start, count = neighbourhood.scenario.local_start, neighbourhood.interval_count
    step = timedelta(hours=neighbourhood.interval_hours)
    months = range(start.month - 1, start.month + (count * step).days // 28 + 2)
    firsts = [datetime(start.year + m // 12, m % 12 + 1, 1, tzinfo=start.tzinfo) for m in months]
    edges = [(first.astimezone(UTC) - start.astimezone(UTC)) / step for first in firsts]
    return np.diff(np.interp(np.arange(count + 1), edges, np.arange(len(edges))))
