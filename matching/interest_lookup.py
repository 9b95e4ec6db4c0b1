"""Any buyer's interest table, from a posted-price outcome, beside what the buyer really bought.

It is ranked again from the stored offers, as a large result holds only the top of its tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.results.common import Meters
from marketsite.market.results.tables import NOBODY
from marketsite.market.results.trades import Contracts
from marketsite.runs.results import StoredOutcome
from matching.contracts_screen import busiest_interval
from matching.engine.network import IDLE_KWH
from matching.engine.posted_price.interest import rank_offers
from matching.engine.posted_price.tables import PostedOffers
from matching.engine.tables import Unserved
from matching.engine.terms import Terms

TOP_RANKS = 25  # shown in any case; lower ones only if the buyer bought from them


@dataclass(frozen=True)
class Row:
    rank: int | None  # None for the plant
    seller: str | None
    feeder: str | None
    is_same_feeder: bool
    offer: float
    loss: float
    delivered_price: float
    sent_kwh: float | None


@dataclass(frozen=True)
class InterestTable:
    buyer: str
    feeder: str
    interval: int
    need_kwh: float
    unserved_kwh: float
    fee: float
    is_band_open: bool
    seller_count: int  # within reach
    hidden_count: int
    rows: list[Row]


def customer_named(names: Sequence[str], name: str) -> int | None:
    """Capitals matter only where they tell two customers apart."""
    if name in names:
        return names.index(name)
    folded = name.casefold()
    return next((at for at, each in enumerate(names) if each.casefold() == folded), None)


def busiest_table(outcome: StoredOutcome) -> InterestTable | None:
    """Of the largest buyer, in the interval with most trade. None if nobody buys in it."""
    interval = busiest_interval(outcome)
    net_kwh = _net_kwh(outcome, interval)
    buyer = int(net_kwh.argmin())
    return interest_table(outcome, buyer, interval) if net_kwh[buyer] < -IDLE_KWH else None


def interest_table(outcome: StoredOutcome, buyer: int, interval: int) -> InterestTable:
    result, axes = outcome.result, outcome.axes
    setting = result.setting
    terms = Terms.without_band(setting) if result.is_from_release_1 else Terms.of(setting)
    contracts = outcome.read(Contracts, intervals=interval)
    is_own = contracts.buyer == buyer
    sent_kwh = dict(
        zip(contracts.seller[is_own].tolist(), contracts.sent_kwh[is_own].tolist(), strict=True)
    )
    ranked = _seller_rows(outcome, terms, buyer, interval, sent_kwh)
    shown = ranked[:TOP_RANKS] + [row for row in ranked[TOP_RANKS:] if row.sent_kwh]
    price, loss = float(setting.import_price[interval]), float(setting.plant_loss[buyer])
    plant = Row(None, None, None, False, price, loss, price / (1 - loss), sent_kwh.get(NOBODY))
    unserved, need_kwh = outcome.read(Unserved, intervals=interval), -_net_kwh(outcome, interval)
    return InterestTable(
        buyer=axes.customers[buyer],
        feeder=axes.feeders[setting.feeder_index[buyer]],
        interval=interval,
        need_kwh=float(need_kwh[buyer]) if need_kwh[buyer] > IDLE_KWH else 0.0,
        unserved_kwh=float(unserved.kwh[unserved.customer == buyer].sum()),
        fee=float(terms.fee[interval]),
        is_band_open=bool(terms.is_open[interval]),
        seller_count=len(ranked),
        hidden_count=len(ranked) - len(shown),
        rows=[*shown, plant],
    )


def _net_kwh(outcome: StoredOutcome, interval: int) -> Floats:
    return outcome.read(Meters, intervals=interval).net_kwh[:, 0]


def _seller_rows(
    outcome: StoredOutcome, terms: Terms, buyer: int, interval: int, sent_kwh: dict[int, float]
) -> list[Row]:
    setting, axes = outcome.result.setting, outcome.axes
    posted = outcome.read(PostedOffers, intervals=interval).offer
    offers = np.array([np.nan if each is None else each[0] for each in posted])
    sellers = np.flatnonzero(np.isfinite(offers))
    distance_km = np.hypot(*(setting.position_km - setting.position_km[buyer]).T)
    loss, feeder = setting.scenario.market.loss_per_km * distance_km, setting.feeder_index
    (places,), (prices,) = rank_offers(
        1 - loss[None, sellers],
        offers[sellers] + terms.fee[interval],
        len(sellers),
        terms.least_share[interval],
    )
    return [
        Row(
            rank=place + 1,
            seller=axes.customers[seller],
            feeder=axes.feeders[feeder[seller]],
            is_same_feeder=bool(feeder[seller] == feeder[buyer]),
            offer=float(offers[seller]),
            loss=float(loss[seller]),
            delivered_price=float(prices[place]),
            sent_kwh=sent_kwh.get(seller),
        )
        for place, seller in enumerate(sellers[places][prices < np.inf].tolist())
    ]
