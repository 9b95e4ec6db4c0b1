"""The audit of `matching`: its contracts, and its prices worked out again from them.

Like `audit`, it uses none of the solver's code.
"""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.audit import TOLERANCE, audit_price_band, require_at_most
from marketsite.market.errors import AuditError
from marketsite.market.outcome import Outcome
from matching.engine.audit import (
    Books,
    audit_contracts,
    audit_money,
    audit_schedule,
    audit_totals,
    books_of,
    require_close,
)
from matching.engine.settings import MatchingSettings
from matching.engine.tables import MarketPrices, MatchingDetails
from matching.engine.tariff_audit import Release1Tariff, Tariff

MET = 1e-10  # of the largest offer: offers this close move no price by more than the tolerance


def audit_matching(outcome: Outcome, settings: MatchingSettings, seed: int) -> None:
    neighbourhood, details = outcome.neighbourhood, outcome.details_as(MatchingDetails)
    is_from_release_1 = "rules" in details
    net_kwh, market_price = outcome.operation.net_kwh, outcome.exchange.market_price
    tariff = Release1Tariff(neighbourhood) if is_from_release_1 else Tariff(neighbourhood, net_kwh)
    audit_schedule(outcome, settings)
    held, malleability = tariff.opening_offers(seed)
    offers, money = np.empty((3, neighbourhood.interval_count)), []
    for books in books_of(outcome, tariff):
        audit_contracts(books)
        offers[:, books.block] = _replay_offers(books, held, malleability, settings)
        price = np.broadcast_to(market_price[books.block], books.need_kwh.shape)
        money.append(audit_money(books, price))

    tilt, reported = details["price_tilt"], outcome.read(MarketPrices)
    discretion = neighbourhood.scenario.market.operator_discretion
    require_at_most(abs(tilt), discretion, "the tilt is beyond the operator's discretion")
    bid, ask, price = tariff.settled(offers)
    tilted = price + tilt * (tariff.high - price if tilt >= 0 else price - tariff.low)
    series = {
        "market price": (market_price, tilted),
        "charted price": (reported.market_price, tilted),
        "untilted price": (reported.untilted_price, price),
        "bid": (reported.bid, bid),
        "ask": (reported.ask, ask),
    }
    size = max(tariff.size, float(np.abs(np.nan_to_num(price)).max()))
    for label, (given, expected) in series.items():
        require_close(given, expected, size, label)
    _audit_equilibrium(
        details["prices"]["equilibrium_interval"], offers, settings.equilibrium_tolerance
    )
    audit_totals(outcome, tariff, money)
    if not is_from_release_1:
        audit_price_band(outcome)


def mean_offer(offers: Floats, energy_kwh: Floats, malleability: Floats) -> float:
    """Weighted by energy × malleability, or else by energy, or else plain; NaN for nobody."""
    if not len(offers):
        return np.nan
    for weights in (energy_kwh * malleability, energy_kwh):
        if (total := weights.sum()) > 0:
            return float((offers * (weights / total)).sum())
    return float(offers.mean())


def offers_have_met(offers: Floats) -> bool:
    return not len(offers) or bool(np.ptp(offers) <= MET * np.abs(offers).max())


def _replay_offers(
    books: Books, offers: Floats, malleability: Floats, settings: MatchingSettings
) -> Floats:
    """Rows of bid, ask and price, before they are settled and tilted. The offers move on."""
    is_buyer, is_seller = books.need_kwh > 0, books.surplus_kwh > 0
    has_bid, has_ask = is_buyer.any(axis=0), is_seller.any(axis=0)
    traders = offers[is_buyer.any(axis=1) | is_seller.any(axis=1)]
    if len(traders) and offers_have_met(traders):
        price = np.where(has_bid | has_ask, traders.mean(), offers.mean())
        return np.array([np.where(has_bid, price, np.nan), np.where(has_ask, price, np.nan), price])
    rows = []
    for need_kwh, surplus_kwh, sold_kwh in zip(
        books.need_kwh.T, books.surplus_kwh.T, books.sold_kwh.T, strict=True
    ):
        buyers, sellers = need_kwh.nonzero()[0], surplus_kwh.nonzero()[0]
        bid = mean_offer(offers[buyers], need_kwh[buyers], malleability[buyers])
        ask = mean_offer(offers[sellers], sold_kwh[sellers], malleability[sellers])
        sides = [(side, mean) for side, mean in ((buyers, bid), (sellers, ask)) if len(side)]
        if sides:
            price = sum(len(side) * mean for side, mean in sides) / (len(buyers) + len(sellers))
        else:
            price = offers.mean()
        for side, mean in sides:
            target = price if settings.price_rule == "market" else mean
            offers[side] -= malleability[side] * (offers[side] - target)
        rows.append((bid, ask, price))
    return np.array(rows).T


def _audit_equilibrium(reported: int | None, offers: Floats, tolerance: float) -> None:
    """Where rounding decides whether the sides have met, either answer is right."""
    bid, ask, price = offers
    distance = np.maximum(np.abs(bid - price), np.abs(ask - price))
    rounding = TOLERANCE**2 * np.abs(price).max()
    has_met_earlier = (distance[:reported] < tolerance - rounding).any()
    if has_met_earlier or (reported is not None and not distance[reported] < tolerance + rounding):
        raise AuditError(f"a wrong equilibrium interval: {reported}")
