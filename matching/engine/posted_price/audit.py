"""The audit of `posted-price`: its contracts, and its offers worked out again from them.

Like the audit that it builds on, it uses none of the solver's code.
"""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.audit import TOLERANCE, audit_price_band
from marketsite.market.errors import AuditError
from marketsite.market.outcome import Outcome
from matching.engine.audit import Books, audit_contracts, audit_money, audit_schedule, require_close
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.tables import Asks, Costs, InterestTables, PostedOffers
from matching.engine.price_audit import mean_offer
from matching.engine.tariff_audit import Tariff


def audit_posted_price(outcome: Outcome, settings: PostedPriceSettings, seed: int) -> None:
    tariff = Tariff(outcome.neighbourhood)
    books = Books(outcome, tariff)
    audit_schedule(outcome, settings)
    audit_contracts(books)

    offers, ask = _replay_offers(books, seed)
    require_close(outcome.read(Asks).ask, tariff.settled(ask), tariff.size, "ask")
    rows = zip(books.neighbourhood.names, offers, outcome.read(PostedOffers).offer, strict=True)
    for name, replayed, given in rows:
        reported = np.full(len(replayed), np.nan) if given is None else given
        require_close(reported, tariff.settled(replayed), tariff.size, f'offer of "{name}"')
        # From here on the reported offers: near 0, rounding alone would set the two apart.
        replayed[:] = reported
    audit_money(books, offers)
    _audit_sums(books)
    _audit_interest_tables(books, offers)
    audit_price_band(outcome)


def _replay_offers(books: Books, seed: int) -> tuple[Floats, Floats]:
    """Unsettled offers by customer and interval, and the ask; NaN with nothing to sell."""
    held, malleability = books.tariff.opening_offers(seed)
    offers = np.full(books.surplus_kwh.shape, np.nan)
    asks = np.full(books.neighbourhood.interval_count, np.nan)
    for interval in np.flatnonzero(books.surplus_kwh.any(axis=0)).tolist():
        sellers = books.surplus_kwh[:, interval].nonzero()[0]
        offers[sellers, interval] = held[sellers]
        sold_kwh = books.sold_kwh[sellers, interval]
        asks[interval] = mean_offer(held[sellers], sold_kwh, malleability[sellers])
        held[sellers] -= malleability[sellers] * (held[sellers] - asks[interval])
    return offers, asks


def _audit_sums(books: Books) -> None:
    outcome, contracts, every = books.outcome, books.contracts, np.ones_like(books.is_local)
    paid, source = contracts.price * contracts.sent_kwh, books.is_local.astype(np.int64)
    to_plant, to_sellers = books.total(source, paid, every, 2)
    sold_kwh = books.sold_kwh.sum(axis=0)
    mean_price = to_sellers / np.where(sold_kwh > 0, sold_kwh, np.nan)
    require_close(outcome.exchange.market_price, mean_price, books.tariff.size, "market price")
    fees = sold_kwh * books.neighbourhood.local_fee
    size = np.abs(to_plant) + sold_kwh * books.tariff.size + fees
    require_close(outcome.read(Costs).cost_by_interval, to_plant + to_sellers + fees, size, "cost")


def _audit_interest_tables(books: Books, offers: Floats) -> None:
    neighbourhood, tables = books.neighbourhood, books.outcome.read(InterestTables)
    row = {name: index for index, name in enumerate(neighbourhood.names)}
    columns = (tables.interval.tolist(), tables.buyer.tolist(), tables.sellers)
    for interval, buyer, names, given in zip(*columns, tables.delivered_price, strict=True):
        listed = [row[name] for name in names]
        if not _is_true_table(books, offers, interval, buyer, listed, np.asarray(given)):
            name = neighbourhood.names[buyer]
            raise AuditError(f'a wrong interest table ("{name}", interval {interval})')


def _is_true_table(
    books: Books, offers: Floats, interval: int, buyer: int, listed: list[int], given: Floats
) -> bool:
    """Whether it lists the cheapest sellers in reach, each once, in order, at their true prices."""
    if len(set(listed)) != len(given) or (given[1:] < given[:-1]).any():
        return False
    neighbourhood = books.neighbourhood
    distance_km = np.hypot(*(neighbourhood.position_km - neighbourhood.position_km[buyer]).T)
    share = 1 - neighbourhood.scenario.market.loss_per_km * distance_km
    price = offers[:, interval] + neighbourhood.local_fee[interval]
    price /= np.where(share > 0, share, np.nan)
    slack = TOLERANCE * np.abs(given)
    if not (np.abs(price[listed] - given) <= slack).all():
        return False
    price[listed] = np.nan
    passed_over = share[price < (given[-1] - slack[-1] if listed else np.inf)]
    return not len(passed_over) or not books.tariff.must_trade(interval, passed_over).any()
