"""Any buyer's interest table, from a posted-price outcome, beside what the buyer really bought.

It is ranked again from the stored offers, as a large result holds only the top of its tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.old_runs.documents import outcome_record
from marketsite.market.price_band import ROUNDING
from marketsite.market.results.common import Meters
from marketsite.market.results.tables import NOBODY
from marketsite.market.results.trades import Contracts
from marketsite.runs.results import StoredOutcome
from matching.contracts_screen import busiest_interval
from matching.engine.network import IDLE_KWH
from matching.engine.posted_price.interest import rank_offers
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.engine.posted_price.tables import PostedOffers
from matching.engine.tables import MeritPrices, Unserved
from matching.engine.terms import Terms, break_even_share_at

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
    kept_out_by: Literal["dates", "merit"] | None = None


class _Access(NamedTuple):
    """A buyer's terms in one interval."""

    is_band_open: bool
    fee: float
    least_share: float
    kept_out_by: Literal["dates", "merit"] | None


class InterestLookup:
    """The functions below for an outcome's document, as release 1.0.0 offered them."""

    def __init__(self, neighbourhood: Neighbourhood, outcome: Json) -> None:
        record: Any = outcome_record(outcome, neighbourhood, POSTED_PRICE.tables)
        is_old = "gain" not in outcome["kpis"]
        record.result = SimpleNamespace(setting=neighbourhood, is_from_release_1=is_old)
        self._homes: list[Json] = outcome["customers"]
        self.customer_named = partial(customer_named, neighbourhood.names)
        self.busiest_table = partial(busiest_table, record)
        self.table = partial(interest_table, record)

    def buyer_names(self) -> list[str]:
        return [each["name"] for each in self._homes if min(each["net_kwh"]) < -IDLE_KWH]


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
    setting, axes = outcome.result.setting, outcome.axes
    price = float(setting.tariffs.import_price[setting.tariffs.of_customer[buyer], interval])
    access = _access(outcome, buyer, interval, price)
    contracts = outcome.read(Contracts, intervals=interval)
    is_own = contracts.buyer == buyer
    sent_kwh = dict(
        zip(contracts.seller[is_own].tolist(), contracts.sent_kwh[is_own].tolist(), strict=True)
    )
    ranked = [] if access.kept_out_by else _seller_rows(outcome, access, buyer, interval, sent_kwh)
    shown = ranked[:TOP_RANKS] + [row for row in ranked[TOP_RANKS:] if row.sent_kwh]
    loss = float(setting.plant_loss[buyer])
    plant = Row(None, None, None, False, price, loss, price / (1 - loss), sent_kwh.get(NOBODY))
    unserved, need_kwh = outcome.read(Unserved, intervals=interval), -_net_kwh(outcome, interval)
    return InterestTable(
        buyer=axes.customers[buyer],
        feeder=axes.feeders[setting.feeder_index[buyer]],
        interval=interval,
        need_kwh=float(need_kwh[buyer]) if need_kwh[buyer] > IDLE_KWH else 0.0,
        unserved_kwh=float(unserved.kwh[unserved.customer == buyer].sum()),
        fee=access.fee,
        is_band_open=access.is_band_open,
        seller_count=len(ranked),
        hidden_count=len(ranked) - len(shown),
        rows=[*shown, plant],
        kept_out_by=access.kept_out_by,
    )


def _access(outcome: StoredOutcome, buyer: int, interval: int, import_price: float) -> _Access:
    setting, now = outcome.result.setting, slice(interval, interval + 1)
    is_member = setting.is_member(now)[:, 0]
    terms = Terms.without_band(setting) if outcome.result.is_from_release_1 else Terms.of(setting)
    is_open, least_share, is_outbid = terms.is_open[interval], terms.least_share[interval], False
    if not setting.tariffs.is_uniform:
        has_offers = (_net_kwh(outcome, interval) > IDLE_KWH)[is_member].any()
        last = outcome.read(MeritPrices, intervals=interval)
        is_open = np.isfinite(last.import_price[0]) or not has_offers
        least_share = break_even_share_at(last.import_price, last.export_price, terms.fee[now])[0]
        is_outbid = import_price < last.import_price[0] - ROUNDING
    kept_out_by: Literal["dates", "merit"] | None = (
        "dates" if not is_member[buyer] else "merit" if is_outbid else None
    )
    return _Access(bool(is_open), float(terms.fee[interval]), float(least_share), kept_out_by)


def _net_kwh(outcome: StoredOutcome, interval: int) -> Floats:
    return outcome.read(Meters, intervals=interval).net_kwh[:, 0]


def _seller_rows(
    outcome: StoredOutcome, access: _Access, buyer: int, interval: int, sent_kwh: dict[int, float]
) -> list[Row]:
    setting, axes = outcome.result.setting, outcome.axes
    posted = outcome.read(PostedOffers, intervals=interval).offer
    offers = np.array([np.nan if each is None else each[0] for each in posted])
    sellers = np.flatnonzero(np.isfinite(offers))
    distance_km = np.hypot(*(setting.position_km - setting.position_km[buyer]).T)
    loss, feeder = setting.scenario.market.loss_per_km * distance_km, setting.feeder_index
    (places,), (prices,) = rank_offers(
        1 - loss[None, sellers],
        offers[sellers] + access.fee,
        len(sellers),
        access.least_share,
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
