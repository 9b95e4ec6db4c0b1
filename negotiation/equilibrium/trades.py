"""Who sells to whom: the merit order, and the retailers that take what is left."""

from typing import Any, TypedDict

import numpy as np

from marketsite.market.arrays import Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood

NEGLIGIBLE_KWH = 1e-10


class TradeColumns(TypedDict):
    interval: Ints
    seller: Ints
    buyer: Ints
    kwh: Floats


def merit_order_trades(
    local_kwh: Floats, own_price: Floats, turn: Ints | None = None
) -> TradeColumns:
    """Sellers and buyers are customer indices. `turn` orders homes with equal own prices."""
    order = np.arange(len(local_kwh)) if turn is None else turn.argsort()
    # An interval has fewer trades than homes that trade.
    room = np.count_nonzero(local_kwh)
    indices: Any = np.zeros((3, room), dtype=np.int32)
    amounts_kwh, count = np.zeros(room), 0
    for interval in np.flatnonzero(local_kwh.any(axis=0)):
        sellers, buyers, kwh = _match(local_kwh[order, interval], own_price[order, interval])
        rows, count = slice(count, count + len(kwh)), count + len(kwh)
        indices[0, rows], indices[1:, rows] = interval, (order[sellers], order[buyers])
        amounts_kwh[rows] = kwh
    intervals, sellers, buyers = indices[:, :count]
    return {"interval": intervals, "seller": sellers, "buyer": buyers, "kwh": amounts_kwh[:count]}


def _match(local_kwh: Floats, own_price: Floats) -> tuple[Ints, Ints, Floats]:
    """The cheapest seller serves the keenest buyer until one of them is done, and so on."""
    sellers, buyers = np.flatnonzero(local_kwh > 0), np.flatnonzero(local_kwh < 0)
    if not (len(sellers) and len(buyers)):
        return sellers[:0], buyers[:0], local_kwh[:0]
    sellers = sellers[own_price[sellers].argsort(kind="stable")]
    buyers = buyers[(-own_price[buyers]).argsort(kind="stable")]
    sold_kwh, bought_kwh = local_kwh[sellers].cumsum(), -local_kwh[buyers].cumsum()
    ends_kwh = np.union1d(sold_kwh, bought_kwh)
    amounts_kwh = np.diff(ends_kwh, prepend=0)
    is_trade = (amounts_kwh > NEGLIGIBLE_KWH) & (ends_kwh <= min(sold_kwh[-1], bought_kwh[-1]))
    ends_kwh = ends_kwh[is_trade]
    return (
        sellers[sold_kwh.searchsorted(ends_kwh)],
        buyers[bought_kwh.searchsorted(ends_kwh)],
        amounts_kwh[is_trade],
    )


def retailer_accounts(neighbourhood: Neighbourhood, retail_kwh: Floats) -> list[Json]:
    """Each retailer's trade and payoff, given what each home exports (negative: imports).

    The one that all homes name takes all of an interval, or else the best price; of equal ones,
    the first listed.
    """
    all_import_kwh = np.maximum(-retail_kwh, 0).sum(axis=0)
    all_export_kwh = np.maximum(retail_kwh, 0).sum(axis=0)
    best_seller = neighbourhood.retailer_import_price.argmin(axis=0)
    best_buyer = neighbourhood.retailer_export_price.argmax(axis=0)
    named = {each.retailer for each in neighbourhood.scenario.customers}
    if None not in named:
        names = [each.name for each in neighbourhood.scenario.retailers]
        best_seller[:] = best_buyer[:] = [name in named for name in names].index(True)
    accounts = []
    for index, retailer in enumerate(neighbourhood.scenario.retailers):
        import_kwh = all_import_kwh * (best_seller == index)
        export_kwh = all_export_kwh * (best_buyer == index)
        payoff = import_kwh * neighbourhood.import_price - export_kwh * neighbourhood.export_price
        accounts.append(
            {
                "name": retailer.name,
                "import_kwh": import_kwh,
                "export_kwh": export_kwh,
                "payoff": payoff.sum(),
            }
        )
    return accounts
