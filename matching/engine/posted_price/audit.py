"""The audit of `posted-price`: its contracts, and its offers worked out again from them.

Like the audit that it builds on, it uses none of the solver's code.
"""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.audit import TOLERANCE, audit_price_band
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
from matching.engine.posted_price.settings import PostedPriceSettings
from matching.engine.posted_price.tables import Asks, Costs, InterestTables, PostedOffers
from matching.engine.price_audit import mean_offer, offers_have_met
from matching.engine.tariff_audit import Tariff


def audit_posted_price(outcome: Outcome, settings: PostedPriceSettings, seed: int) -> None:
    tariff = Tariff(outcome.neighbourhood, outcome.operation.net_kwh)
    audit_schedule(outcome, settings)
    held, malleability = tariff.opening_offers(seed)
    money = []
    for books in books_of(outcome, tariff):
        audit_contracts(books)
        offers = _audit_offers(books, *_replay_offers(books, held, malleability))
        money.append(audit_money(books, offers))
        _audit_sums(books)
        _audit_interest_tables(books, offers)
    audit_totals(outcome, tariff, money)
    audit_price_band(outcome)


def _replay_offers(books: Books, held: Floats, malleability: Floats) -> tuple[Floats, Floats]:
    """Unsettled offers by customer and interval, and the ask; NaN with nothing to sell."""
    is_seller = books.surplus_kwh > 0
    offers, asks = np.where(is_seller, held[:, None], np.nan), np.full(is_seller.shape[1], np.nan)
    if offers_have_met(held[is_seller.any(axis=1)]):
        return offers, np.fmax.reduce(offers)
    for column in np.flatnonzero(is_seller.any(axis=0)).tolist():
        sellers = is_seller[:, column].nonzero()[0]
        offers[sellers, column] = held[sellers]
        sold_kwh = books.sold_kwh[sellers, column]
        asks[column] = mean_offer(held[sellers], sold_kwh, malleability[sellers])
        held[sellers] -= malleability[sellers] * (held[sellers] - asks[column])
    return offers, asks


def _audit_offers(books: Books, offers: Floats, ask: Floats) -> Floats:
    """Gives the reported offers: near 0, rounding alone would set the replayed ones apart."""
    outcome, tariff, block = books.outcome, books.tariff, books.block
    given_ask, true_ask = outcome.read(Asks).ask[block], tariff.settled(ask, block)
    require_close(given_ask, true_ask, tariff.size, "ask", block.start)
    rows = zip(books.neighbourhood.names, offers, outcome.read(PostedOffers).offer, strict=True)
    for name, replayed, given in rows:
        if given is not None or not np.isnan(replayed).all():
            reported = np.full(len(replayed), np.nan) if given is None else given[block]
            true = tariff.settled(replayed, block)
            require_close(reported, true, tariff.size, f'offer of "{name}"', block.start)
            replayed[:] = reported
    return offers


def _audit_sums(books: Books) -> None:
    outcome, block, size = books.outcome, books.block, books.tariff.size
    paid, source = books.price * books.sent_kwh, books.is_local.astype(np.int64)
    to_plant, to_sellers = books.total(source, paid, row_count=2)
    sold_kwh = books.sold_kwh.sum(axis=0)
    mean_price = to_sellers / np.where(sold_kwh > 0, sold_kwh, np.nan)
    market_price = outcome.exchange.market_price[block]
    require_close(market_price, mean_price, size, "market price", block.start)
    fees = sold_kwh * books.neighbourhood.local_fee[block]
    turnover = books.total(source, np.abs(paid), row_count=2)[0] + sold_kwh * size + fees
    cost = outcome.read(Costs).cost_by_interval[block]
    require_close(cost, to_plant + to_sellers + fees, turnover, "cost", block.start)


def _audit_interest_tables(books: Books, offers: Floats) -> None:
    neighbourhood, tables = books.neighbourhood, books.outcome.read(InterestTables)
    row = {name: index for index, name in enumerate(neighbourhood.names)}
    # A table outside the scenario's intervals falls to the first or the last block.
    place = np.clip(tables.interval, 0, neighbourhood.interval_count - 1)
    for at in np.flatnonzero((place >= books.block.start) & (place < books.block.stop)).tolist():
        interval, buyer = int(tables.interval[at]), int(tables.buyer[at])
        listed, given = [row[name] for name in tables.sellers[at]], tables.delivered_price[at]
        if interval != place[at] or not _is_true_table(
            books, offers, interval, buyer, listed, np.asarray(given)
        ):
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
    price = offers[:, interval - books.block.start] + neighbourhood.local_fee[interval]
    price /= np.where(share > 0, share, np.nan)
    slack = TOLERANCE * np.abs(given)
    if not (np.abs(price[listed] - given) <= slack).all():
        return False
    price[listed] = np.nan
    passed_over = share[price < (given[-1] - slack[-1] if listed else np.inf)]
    return not len(passed_over) or not books.tariff.must_trade(interval, passed_over).any()
