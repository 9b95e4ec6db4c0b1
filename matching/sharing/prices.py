"""What shared energy and membership cost."""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood
from matching.sharing.settings import SharingSettings


def mean_price(price: Floats, amount_kwh: Floats, otherwise: Floats) -> Floats:
    """The members' own prices, averaged over each interval's energy."""
    if len(price) == 1:
        return price[0]
    total_kwh = amount_kwh.sum(axis=0)
    turnover = np.einsum("ct,ct->t", price, amount_kwh)
    return np.divide(turnover, total_kwh, out=otherwise.copy(), where=total_kwh > 0)


def local_prices(
    neighbourhood: Neighbourhood,
    settings: SharingSettings,
    cover: Floats,
    retail_prices: tuple[Floats, Floats] | None = None,
) -> Floats:
    """What sellers get in each interval, given the members' mean import and export price.

    With b = import price − fee, f = export price and r = `cover` = min(1, surplus / need),
    supply-demand is b f / ((b − f) r + f). That needs b and f above 0; else it is b − (b − f) r.
    """
    import_price, low = retail_prices or (neighbourhood.import_price, neighbourhood.export_price)
    high = import_price - neighbourhood.local_fee
    if settings.price_rule == "fixed":
        return np.full_like(high, settings.local_price)
    if settings.price_rule == "midpoint":
        return (high + low) / 2
    linear, is_positive = high - (high - low) * cover, (high > 0) & (low > 0)
    return np.divide(high * low, (high - low) * cover + low, out=linear, where=is_positive)


def month_shares(neighbourhood: Neighbourhood) -> Floats:
    """The share of its calendar month that each interval covers."""
    return neighbourhood.month_shares
