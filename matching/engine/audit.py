"""Checks on an outcome's contracts, from its tables and the scenario alone.

Nothing here may come from the solver's modules, so that no mistake can be shared with them.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.audit import TOLERANCE, require_at_most, require_equal
from marketsite.market.errors import AuditError
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import NOBODY
from marketsite.market.results.trades import Contracts
from marketsite.market.steering import SteeringSettings
from matching.engine.tables import ContractDetails, EdtsNeeded, SentByMethod, Unserved
from matching.engine.tariff_audit import Tariff

IDLE_KWH = 1e-12
FEW_PAIRS = 20_000
CONTRACTS_AT_ONCE = 200_000  # bounds the working memory


class Books:
    """An outcome's contracts beside what the customers need and have, by customer and interval."""

    def __init__(self, outcome: Outcome, tariff: Tariff) -> None:
        self.outcome, self.neighbourhood, self.tariff = outcome, outcome.neighbourhood, tariff
        self.contracts = contracts = outcome.read(Contracts)
        count = self.neighbourhood.customer_count
        if not _is_within(contracts.buyer, 0, count) or not _is_within(
            contracts.seller, NOBODY, count
        ):
            raise AuditError("a contract names an unknown customer")
        if not _is_within(contracts.interval, 0, self.neighbourhood.interval_count):
            raise AuditError("a contract lies outside the scenario's intervals")
        net_kwh = outcome.operation.net_kwh
        self.need_kwh = -net_kwh * (net_kwh < -IDLE_KWH)
        self.surplus_kwh = net_kwh * (net_kwh > IDLE_KWH)
        self.is_local = contracts.seller != NOBODY

    def parts(self) -> Iterator[slice]:
        starts = range(0, len(self.is_local), CONTRACTS_AT_ONCE)
        return (slice(start, start + CONTRACTS_AT_ONCE) for start in starts)

    def total(self, row: Ints, values: Floats, where: Flags, row_count: int = 0) -> Floats:
        """Of some contracts: by customer, or by `row_count` other rows, and by interval."""
        totals = np.zeros((row_count or len(self.need_kwh), self.neighbourhood.interval_count))
        for part in self.parts():
            at = part.start + np.flatnonzero(where[part])
            cell = row[at] * np.int64(totals.shape[1]) + self.contracts.interval[at]
            np.add.at(totals.reshape(-1), cell, values[at])
        return totals

    @cached_property
    def sold_kwh(self) -> Floats:
        return self.total(self.contracts.seller, self.contracts.sent_kwh, self.is_local)

    @cached_property
    def is_crossing(self) -> Flags:
        feeder, contracts = self.neighbourhood.feeder_index, self.contracts
        return self.is_local & (feeder[contracts.buyer] != feeder[contracts.seller])

    @cached_property
    def flow_kwh(self) -> Floats:
        contracts, sum_by_feeder = self.contracts, self.neighbourhood.sum_by_feeder
        every = np.ones_like(self.is_local)
        flow_kwh = sum_by_feeder(self.total(contracts.buyer, contracts.sent_kwh, every))
        return flow_kwh + sum_by_feeder(
            self.total(contracts.seller, contracts.sent_kwh, self.is_crossing)
        )

    @cached_property
    def is_full(self) -> Flags:
        """By feeder and interval."""
        return self.flow_kwh >= self.neighbourhood.contract_limit_kwh * (1 - TOLERANCE)

    def require_each(self, part: slice, is_right: Flags, what: str) -> None:
        for contract in part.start + np.flatnonzero(~is_right)[:1]:
            buyer = self.neighbourhood.names[self.contracts.buyer[contract]]
            raise AuditError(
                f'a contract has {what} ("{buyer}", interval {self.contracts.interval[contract]})'
            )


def audit_schedule(outcome: Outcome, settings: SteeringSettings) -> None:
    """Nothing is steered that the settings leave alone. The common audit checks the limits."""
    operation, names = outcome.operation, outcome.neighbourhood.names
    alone = operate_alone(outcome.neighbourhood)
    if operation is alone:
        return
    require_equal(operation.load_kwh, alone.load_kwh, "use was moved", names)
    if settings.batteries == "alone":
        require_equal(operation.battery_kwh, alone.battery_kwh, "a battery was steered", names)
    if not settings.curtail:
        require_equal(operation.renewable_kwh, alone.renewable_kwh, "surplus was curtailed", names)


def audit_contracts(books: Books) -> None:
    """Losses, balances, sellers' limits, EDTs, local first, and what the outcome reports."""
    for part in books.parts():
        _audit_pairs(books, part)
    _audit_limits(books)
    _audit_local_first(books)
    _audit_exchange(books)
    _audit_summaries(books)


def audit_money(books: Books, seller_price: Floats) -> None:
    """Prices, payments and both objectives. `seller_price` is by customer and interval."""
    neighbourhood, contracts, is_local = books.neighbourhood, books.contracts, books.is_local
    slack = TOLERANCE * books.tariff.size
    for part in books.parts():
        interval, price = contracts.interval[part], contracts.price[part]
        expected = np.where(
            is_local[part],
            seller_price[contracts.seller[part], interval],
            neighbourhood.import_price[interval],
        )
        is_inside = books.tariff.allows_price(interval, price) | ~is_local[part]
        books.require_each(part, is_inside, "a price outside the tariff's band")
        books.require_each(part, np.abs(price - expected) <= slack, "a wrong price")
    paid, earned = contracts.price * contracts.sent_kwh, contracts.price * contracts.delivered_kwh
    payment = books.total(contracts.buyer, paid, is_local)
    payment -= books.total(contracts.seller, earned, is_local)
    exchange, details = books.outcome.exchange, books.outcome.details_as(ContractDetails)
    require_equal(exchange.market_payment, payment, "a wrong payment", neighbourhood.names)
    fees = float((books.sold_kwh.sum(axis=0) * neighbourhood.local_fee).sum())
    cost, benefit = paid.sum() + fees, earned.sum(where=is_local)
    # Terms of both signs may cancel, so the tolerance follows their size, not their sum.
    local_size = np.abs(paid).sum(where=is_local)
    plant_size = np.abs(paid).sum(where=~is_local)
    cost_size = local_size + plant_size + fees
    buyer_count, seller_count = details["buyer_count"], details["seller_count"]
    sums = {
        "buyer cost": (details["buyer_cost"], cost, cost_size),
        "seller benefit": (details["seller_benefit"], benefit, local_size),
        "plant cost": (details["plant_cost"], paid.sum(where=~is_local), plant_size),
        "loss charge": (exchange.loss_charge, paid.sum(where=is_local) - benefit, local_size),
        "cost per buyer": ((details["cost_per_buyer"] or 0) * buyer_count, cost, cost_size),
        "benefit per seller": (
            (details["benefit_per_seller"] or 0) * seller_count,
            benefit,
            local_size,
        ),
    }
    for label, (reported, true, size) in sums.items():
        if not abs(reported - true) <= TOLERANCE * max(size, TOLERANCE):
            raise AuditError(f"a wrong {label}: {reported:.9g} against {true:.9g}")


def require_close(given: Floats, expected: Floats, size: Floats | float, what: str) -> None:
    """For series by interval, which must be NaN in the same places."""
    is_right = (np.abs(given - expected) <= TOLERANCE * size) | np.isnan(given) & np.isnan(expected)
    for interval in np.flatnonzero(~is_right)[:1]:
        raise AuditError(
            f"a wrong {what} (interval {interval}): "
            f"{given[interval]:.9g} against {expected[interval]:.9g}"
        )


def _is_within(indices: Ints, lowest: int, count: int) -> bool:
    return bool(((indices >= lowest) & (indices < count)).all())


def _audit_pairs(books: Books, part: slice) -> None:
    neighbourhood, contracts, is_local = books.neighbourhood, books.contracts, books.is_local[part]
    market, plant = neighbourhood.scenario.market, neighbourhood.scenario.plant
    interval, sent_kwh = contracts.interval[part], contracts.sent_kwh[part]
    buyer, seller = contracts.buyer[part], contracts.seller[part]
    x_km, y_km = np.vstack([neighbourhood.position_km, (plant.x_km, plant.y_km)]).T
    distance_km = np.hypot(x_km[buyer] - x_km[seller], y_km[buyer] - y_km[seller])
    share = 1 - distance_km * np.where(is_local, market.loss_per_km, plant.loss_per_km)
    error_kwh = np.abs(contracts.delivered_kwh[part] - sent_kwh * share)
    checks = {
        "a wrong amount": sent_kwh > 0,
        "a wrong buyer": books.need_kwh[buyer, interval] > 0,
        "a wrong seller": ~is_local | (books.surplus_kwh[seller, interval] > 0),
        "a wrong loss": (share > 0) & (error_kwh <= TOLERANCE * sent_kwh),
        "no price that suits both sides": ~is_local | books.tariff.may_trade(interval, share),
    }
    for what, is_right in checks.items():
        books.require_each(part, is_right, what)


def _audit_limits(books: Books) -> None:
    neighbourhood, outcome, contracts = books.neighbourhood, books.outcome, books.contracts
    names, feeders = neighbourhood.names, neighbourhood.feeder_names
    listed, unserved_kwh = outcome.read(Unserved), np.zeros(books.need_kwh.shape)
    np.add.at(unserved_kwh, (listed.customer, listed.interval), listed.kwh)
    every = np.ones_like(books.is_local)
    received_kwh = books.total(contracts.buyer, contracts.delivered_kwh, every)
    require_at_most(received_kwh, books.need_kwh, "a buyer is overbought", names)
    received_kwh += unserved_kwh
    require_equal(received_kwh, books.need_kwh, "a need is not met", names)
    del received_kwh
    require_at_most(books.sold_kwh, books.surplus_kwh, "a seller is oversold", names)
    require_at_most(books.flow_kwh, neighbourhood.contract_limit_kwh, "an EDT is exceeded", feeders)
    has_room = ~books.is_full[neighbourhood.feeder_index]
    what = "energy is unserved though its feeder has room"
    require_at_most(unserved_kwh * has_room, 0, what, names)
    require_equal(outcome.exchange.unserved_kwh, unserved_kwh, "wrong unserved energy", names)

    missing_kwh = neighbourhood.sum_by_feeder(
        unserved_kwh / (1 - neighbourhood.plant_loss[:, None])
    )
    needed, said_kwh = outcome.read(EdtsNeeded), np.zeros(missing_kwh.shape)
    np.add.at(said_kwh, (needed.feeder, needed.interval), needed.needed_kwh)
    true_kwh = (books.flow_kwh + missing_kwh) * (missing_kwh > 0)
    require_equal(said_kwh, true_kwh, "a wrong EDT is said to be needed", feeders)


def _audit_local_first(books: Books) -> None:
    """While no feeder is full, the plant supplies nobody whom a seller with surplus could reach.

    A feeder whose EDT is 0 is out of the market, and excuses nobody else.
    """
    neighbourhood, contracts = books.neighbourhood, books.contracts
    loss_per_km = neighbourhood.scenario.market.loss_per_km
    is_connected = neighbourhood.contract_limit_kwh > 0
    uses_plant = books.total(contracts.buyer, contracts.sent_kwh, ~books.is_local) > 0
    has_surplus = books.sold_kwh < books.surplus_kwh * (1 - TOLERANCE)
    has_surplus &= is_connected[neighbourhood.feeder_index]
    is_suspect = uses_plant.any(axis=0) & has_surplus.any(axis=0) & books.tariff.is_open
    for interval in np.flatnonzero(
        is_suspect & ~(books.is_full & is_connected).any(axis=0)
    ).tolist():
        buyers = np.flatnonzero(uses_plant[:, interval])
        distance_km = _distance_to_nearest_km(
            neighbourhood.position_km[buyers], neighbourhood.position_km[has_surplus[:, interval]]
        )
        for buyer in buyers[books.tariff.must_trade(interval, 1 - loss_per_km * distance_km)][:1]:
            raise AuditError(
                f'local first is broken ("{neighbourhood.names[buyer]}", interval {interval}): '
                "the plant supplies while a neighbour has surplus left"
            )


def _audit_exchange(books: Books) -> None:
    """The arrays that bills and KPIs come from must say what the contracts say."""
    exchange, neighbourhood = books.outcome.exchange, books.neighbourhood
    contracts, is_local = books.contracts, books.is_local
    lost_kwh = contracts.sent_kwh - contracts.delivered_kwh
    amounts = {
        "purchase": (exchange.bought_kwh, contracts.sent_kwh, is_local),
        "import": (exchange.import_kwh, contracts.sent_kwh, ~is_local),
        "market loss": (exchange.market_loss_kwh, lost_kwh, is_local),
        "plant loss": (exchange.plant_loss_kwh, lost_kwh, ~is_local),
    }
    for label, (reported_kwh, kwh, where) in amounts.items():
        expected_kwh = books.total(contracts.buyer, kwh, where)
        require_equal(reported_kwh, expected_kwh, f"a wrong {label}", neighbourhood.names)
    require_equal(exchange.sold_kwh, books.sold_kwh, "a wrong sale", neighbourhood.names)
    require_equal(
        exchange.feeder_flow_kwh, books.flow_kwh, "a wrong flow", neighbourhood.feeder_names
    )


def _audit_summaries(books: Books) -> None:
    details, sent = books.outcome.details_as(ContractDetails), books.outcome.read(SentByMethod)
    require_equal(details["buyer_count"], books.need_kwh.any(axis=1).sum(), "a wrong buyer count")
    require_equal(
        details["seller_count"], books.surplus_kwh.any(axis=1).sum(), "a wrong seller count"
    )
    method = np.where(books.is_local, books.is_crossing, 2)
    require_equal(
        [sent.inside_feeder, sent.feeder_to_feeder, sent.plant],
        books.total(method, books.contracts.sent_kwh, np.ones_like(books.is_local), 3),
        "a wrong sum for a trading method",
        ("inside_feeder", "feeder_to_feeder", "plant"),
    )


def _distance_to_nearest_km(points_km: Floats, others_km: Floats) -> Floats:
    if len(points_km) * len(others_km) <= FEW_PAIRS:
        return np.linalg.norm(points_km[:, None] - others_km, axis=2).min(axis=1)
    from scipy.spatial import KDTree  # slow to import, and small markets never need it

    return KDTree(others_km).query(points_km)[0]
