"""Checks on an outcome's contracts, from its tables and the scenario alone.

Nothing here may come from the solver's modules, so that no mistake can be shared with them.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints, interval_blocks
from marketsite.market.audit import TOLERANCE, require_at_most, require_equal
from marketsite.market.errors import AuditError
from marketsite.market.outcome import Outcome
from marketsite.market.results.tables import NOBODY
from marketsite.market.results.trades import Contracts
from marketsite.market.steering import SteeringSettings
from matching.engine.tables import ContractDetails, EdtsNeeded, MeritPrices, SentByMethod, Unserved
from matching.engine.tariff_audit import IDLE_KWH, Tariff

FEW_PAIRS = 20_000


class Books:
    """The contracts of a block of intervals, beside what the customers need and have.

    Arrays are by customer and interval of the block, or by contract. `need_kwh` and `surplus_kwh`
    are those of the customers who may trade.
    """

    def __init__(self, outcome: Outcome, tariff: Tariff, block: slice = slice(None)) -> None:
        self.outcome, self.neighbourhood, self.tariff = outcome, outcome.neighbourhood, tariff
        self.block = block = slice(*block.indices(self.neighbourhood.interval_count)[:2])
        contracts = outcome.read(Contracts)
        ends = np.array([block.start, block.stop], contracts.interval.dtype)
        rows = slice(*contracts.interval.searchsorted(ends))
        self.interval, self.buyer, self.seller = (
            each[rows].astype(np.int64)
            for each in (contracts.interval, contracts.buyer, contracts.seller)
        )
        self.sent_kwh, self.delivered_kwh = contracts.sent_kwh[rows], contracts.delivered_kwh[rows]
        self.price, self.is_local = contracts.price[rows], self.seller != NOBODY
        self.local, self.column = np.flatnonzero(self.is_local), self.interval - block.start
        net_kwh, (may_buy, may_sell) = outcome.operation.net_kwh[:, block], tariff.admitted(block)
        self.all_need_kwh = -net_kwh * (net_kwh < -IDLE_KWH)
        self.need_kwh = self.all_need_kwh * may_buy
        self.surplus_kwh = net_kwh * ((net_kwh > IDLE_KWH) & may_sell)

    def cut(self, values: Floats | float) -> Floats | float:
        """The block's part of an array whose last axis is the interval."""
        return values[..., self.block] if isinstance(values, np.ndarray) else values

    def total(
        self, row: Ints, values: Floats, chosen: Ints | slice = slice(None), row_count: int = 0
    ) -> Floats:
        """Of the chosen contracts: by customer, or by `row_count` other rows, and by interval."""
        count, length = row_count or len(self.need_kwh), self.need_kwh.shape[1]
        cell = row[chosen] * length + self.column[chosen]
        totals = np.bincount(cell, values[chosen], count * length)
        return totals.astype(np.float64, copy=False).reshape(count, length)

    @cached_property
    def bought_kwh(self) -> Floats:
        return self.total(self.buyer, self.sent_kwh, self.local)

    @cached_property
    def import_kwh(self) -> Floats:
        return self.total(self.buyer, self.sent_kwh * ~self.is_local)

    @cached_property
    def sold_kwh(self) -> Floats:
        return self.total(self.seller, self.sent_kwh, self.local)

    @cached_property
    def is_crossing(self) -> Flags:
        feeder = self.neighbourhood.feeder_index
        return self.is_local & (feeder[self.buyer] != feeder[self.seller])

    @cached_property
    def flow_kwh(self) -> Floats:
        away_kwh = self.total(self.seller, self.sent_kwh, np.flatnonzero(self.is_crossing))
        return self.neighbourhood.sum_by_feeder(self.bought_kwh + self.import_kwh + away_kwh)

    @property
    def edt_kwh(self) -> Floats:
        return self.neighbourhood.contract_limit_kwh[:, self.block]

    @cached_property
    def is_full(self) -> Flags:
        """By feeder and interval."""
        return self.flow_kwh >= self.edt_kwh * (1 - TOLERANCE)

    def require_each(self, is_right: Flags, what: str, chosen: Ints | slice = slice(None)) -> None:
        if not is_right.all():
            buyer, interval = (
                each[chosen][is_right.argmin()] for each in (self.buyer, self.interval)
            )
            name = self.neighbourhood.names[buyer]
            raise AuditError(f'a contract has {what} ("{name}", interval {interval})')

    def require_at_most(self, value: Any, limit: Any, what: str, names: Sequence[str] = ()) -> None:
        names = names or self.neighbourhood.names
        require_at_most(value, limit, what, names, first=self.block.start)

    def require_equal(self, value: Any, true: Any, what: str, names: Sequence[str] = ()) -> None:
        require_equal(value, true, what, names or self.neighbourhood.names, first=self.block.start)


class Trades(Books):
    """All contracts, as release 1.0.0 had them: in a plant contract, `seller` repeats the buyer."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome, Tariff(outcome.neighbourhood, outcome.operation.net_kwh))
        self.seller = np.where(self.is_local, self.seller, self.buyer)

    def total(
        self, row: Ints, values: Floats, chosen: Any = slice(None), row_count: int = 0
    ) -> Floats:
        """Its third argument may be `row_count`."""
        if isinstance(chosen, int):
            chosen, row_count = slice(None), chosen
        return super().total(row, values, chosen, row_count)


read_trades = Trades


def books_of(outcome: Outcome, tariff: Tariff) -> Iterator[Books]:
    """Block by block, so that the audit's memory does not grow with the time span."""
    neighbourhood, contracts = outcome.neighbourhood, outcome.read(Contracts)
    count, length = neighbourhood.customer_count, neighbourhood.interval_count
    if not _is_within(contracts.buyer, 0, count) or not _is_within(contracts.seller, NOBODY, count):
        raise AuditError("a contract names an unknown customer")
    listed = (contracts, outcome.read(Unserved), outcome.read(EdtsNeeded))
    if not all(_is_within(each.interval, 0, length) for each in listed):
        raise AuditError("a contract or a shortfall lies outside the scenario's intervals")
    if (contracts.interval[1:] < contracts.interval[:-1]).any():
        raise AuditError("the contracts are not in order of their intervals")
    return (Books(outcome, tariff, block) for block in interval_blocks((count, length)))


def audit_schedule(outcome: Outcome, settings: SteeringSettings) -> None:
    """Nothing is steered that the settings leave alone. The common audit checks the limits."""
    operation, neighbourhood = outcome.operation, outcome.neighbourhood
    alone, names = operate_alone(neighbourhood), neighbourhood.names
    if operation is alone:
        return
    is_steered = settings.steering != "alone"
    flexible = {owner for owner, _ in neighbourhood.flexible_loads if is_steered}
    for row, name in enumerate(names):
        fixed = {
            "use was moved": row not in flexible and (operation.load_kwh, alone.load_kwh),
            "a battery was steered": not is_steered and (operation.battery_kwh, alone.battery_kwh),
            "surplus was curtailed": not settings.curtail
            and (operation.renewable_kwh, alone.renewable_kwh),
        }
        for what, pair in fixed.items():
            if pair:
                require_equal(pair[0][row, None], pair[1][row, None], what, [name])


def audit_contracts(books: Books) -> None:
    """Roles, losses, balances, limits, local first, and what the outcome reports of them."""
    _audit_pairs(books)
    _audit_limits(books)
    audit_local_first(books)
    _audit_exchange(books)


def audit_money(books: Books, seller_price: Floats) -> dict[str, float]:
    """Prices and payments; `seller_price` is by customer and interval. Gives the sums of money."""
    neighbourhood, tariff, local = books.neighbourhood, books.tariff, books.local
    tariffs, interval, seller = neighbourhood.tariffs, books.interval[local], books.seller[local]
    is_inside = tariff.allows_price(interval, books.price[local])
    books.require_each(is_inside, "a price outside the tariff's band", local)
    expected = tariffs.import_price[tariffs.of_customer[books.buyer], books.interval]
    expected[local] = seller_price[seller, books.column[local]]
    books.require_each(np.abs(books.price - expected) <= TOLERANCE * tariff.size, "a wrong price")
    paid, earned = books.price * books.sent_kwh, books.price * books.delivered_kwh
    payment = books.total(books.buyer, paid, local) - books.total(books.seller, earned, local)
    reported = books.cut(books.outcome.exchange.market_payment)
    books.require_equal(reported, payment, "a wrong payment")
    premium = tariffs.export_price[tariffs.of_customer[seller], interval]
    premium -= tariff.lowest_export_price[interval]
    to_sellers, to_plant = paid[local], paid * ~books.is_local
    return {
        "to sellers": to_sellers.sum(),
        "to plant": to_plant.sum(),
        "fees": (books.sent_kwh[local] * neighbourhood.local_fee[interval]).sum(),
        "earned": earned[local].sum(),
        "forgone": (premium * books.sent_kwh[local]).sum(),
        # Terms of both signs may cancel, so tolerances follow their size, not their sum.
        "local size": np.abs(to_sellers).sum(),
        "plant size": np.abs(to_plant).sum(),
    }


def audit_totals(outcome: Outcome, tariff: Tariff, blocks: Sequence[dict[str, float]]) -> None:
    """Both objectives and the other details, from what `audit_money` gave for each block."""
    money = {key: float(sum(block[key] for block in blocks)) for key in blocks[0]}
    details, net_kwh = outcome.details_as(ContractDetails), outcome.operation.net_kwh
    buyer_count, seller_count = details["buyer_count"], details["seller_count"]
    require_equal(buyer_count, (net_kwh.min(axis=1) < -IDLE_KWH).sum(), "a wrong buyer count")
    require_equal(seller_count, (net_kwh.max(axis=1) > IDLE_KWH).sum(), "a wrong seller count")
    cost = money["to sellers"] + money["fees"] + money["to plant"]
    cost_size = money["local size"] + money["fees"] + money["plant size"]
    benefit, local_size = money["earned"] - money["forgone"], money["local size"] + money["forgone"]
    loss_charge = money["to sellers"] - money["earned"]
    sums = {
        "buyer cost": (details["buyer_cost"], cost, cost_size),
        "seller benefit": (details["seller_benefit"], benefit, local_size),
        "plant cost": (details["plant_cost"], money["to plant"], money["plant size"]),
        "loss charge": (outcome.exchange.loss_charge, loss_charge, local_size),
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
    if tariff.last_prices is not None:
        given = outcome.read(MeritPrices)
        prices = np.array([given.import_price, given.export_price])
        for series, expected in zip(prices, tariff.last_prices, strict=True):
            require_close(series, expected, tariff.size, "merit order")


def require_close(
    given: Floats, expected: Floats, size: Floats | float, what: str, first: int = 0
) -> None:
    """For series by interval from `first` on, which must be NaN in the same places."""
    is_right = (np.abs(given - expected) <= TOLERANCE * size) | np.isnan(given) & np.isnan(expected)
    for interval in np.flatnonzero(~is_right)[:1]:
        raise AuditError(
            f"a wrong {what} (interval {first + interval}): "
            f"{given[interval]:.9g} against {expected[interval]:.9g}"
        )


def _is_within(indices: Ints, lowest: int, count: int) -> bool:
    return not len(indices) or bool(lowest <= indices.min() and indices.max() < count)


def _audit_pairs(books: Books) -> None:
    neighbourhood, local, sent_kwh = books.neighbourhood, books.local, books.sent_kwh
    market, plant = neighbourhood.scenario.market, neighbourhood.scenario.plant
    x_km, y_km = neighbourhood.position_km.T
    buyer, seller, column = books.buyer[local], books.seller[local], books.column[local]
    share = (1 - plant.loss_per_km * np.hypot(x_km - plant.x_km, y_km - plant.y_km))[books.buyer]
    distance_km = np.hypot(x_km[buyer] - x_km[seller], y_km[buyer] - y_km[seller])
    share[local] = 1 - market.loss_per_km * distance_km
    error_kwh = np.abs(books.delivered_kwh - sent_kwh * share)
    books.require_each(sent_kwh > 0, "a wrong amount")
    books.require_each(books.all_need_kwh[books.buyer, books.column] > 0, "a wrong buyer")
    books.require_each(books.need_kwh[buyer, column] > 0, "a buyer who may not trade", local)
    books.require_each(books.surplus_kwh[seller, column] > 0, "a wrong seller", local)
    books.require_each((share > 0) & (error_kwh <= TOLERANCE * sent_kwh), "a wrong loss")
    may_trade = books.tariff.may_trade(books.interval[local], share[local])
    books.require_each(may_trade, "no price that suits both sides", local)


def _listed(books: Books, row: Ints, interval: Ints, kwh: Floats, row_count: int) -> Floats:
    """A table's rows within the block, as an array by row and interval."""
    block, totals_kwh = books.block, np.zeros((row_count, books.need_kwh.shape[1]))
    here = (interval >= block.start) & (interval < block.stop)
    np.add.at(totals_kwh, (row[here], interval[here] - block.start), kwh[here])
    return totals_kwh


def _audit_limits(books: Books) -> None:
    neighbourhood, outcome = books.neighbourhood, books.outcome
    feeders, listed = neighbourhood.feeder_names, outcome.read(Unserved)
    unserved_kwh = _listed(books, listed.customer, listed.interval, listed.kwh, len(books.need_kwh))
    received_kwh = books.total(books.buyer, books.delivered_kwh)
    books.require_at_most(received_kwh, books.all_need_kwh, "a buyer is overbought")
    books.require_equal(received_kwh + unserved_kwh, books.all_need_kwh, "a need is not met")
    books.require_at_most(books.sold_kwh, books.surplus_kwh, "a seller is oversold")
    books.require_at_most(books.flow_kwh, books.edt_kwh, "an EDT is exceeded", feeders)
    has_room = ~books.is_full[neighbourhood.feeder_index]
    what = "energy is unserved though its feeder has room"
    books.require_at_most(unserved_kwh * has_room, 0, what)
    reported_kwh = books.cut(outcome.exchange.unserved_kwh)
    books.require_equal(reported_kwh, unserved_kwh, "wrong unserved energy")

    missing_kwh = neighbourhood.sum_by_feeder(
        unserved_kwh / (1 - neighbourhood.plant_loss[:, None])
    )
    needed = outcome.read(EdtsNeeded)
    said_kwh = _listed(books, needed.feeder, needed.interval, needed.needed_kwh, len(feeders))
    true_kwh = (books.flow_kwh + missing_kwh) * (missing_kwh > 0)
    books.require_equal(said_kwh, true_kwh, "a wrong EDT is said to be needed", feeders)


def audit_local_first(books: Books) -> None:
    """While no feeder is full, the plant supplies nobody whom a seller with surplus could reach.

    A feeder whose EDT is 0 is out of the market, and excuses nobody else.
    """
    neighbourhood, tariff = books.neighbourhood, books.tariff
    loss_per_km = neighbourhood.scenario.market.loss_per_km
    is_connected = books.edt_kwh > 0
    uses_plant = (books.import_kwh > 0) & (books.need_kwh > 0)
    has_surplus = books.sold_kwh < books.surplus_kwh * (1 - TOLERANCE)
    has_surplus &= is_connected[neighbourhood.feeder_index]
    is_suspect = uses_plant.any(axis=0) & has_surplus.any(axis=0) & tariff.is_open[books.block]
    for column in np.flatnonzero(is_suspect & ~(books.is_full & is_connected).any(axis=0)).tolist():
        buyers, interval = np.flatnonzero(uses_plant[:, column]), books.block.start + column
        distance_km = _distance_to_nearest_km(
            neighbourhood.position_km[buyers], neighbourhood.position_km[has_surplus[:, column]]
        )
        for buyer in buyers[tariff.must_trade(interval, 1 - loss_per_km * distance_km)][:1]:
            raise AuditError(
                f'local first is broken ("{neighbourhood.names[buyer]}", interval {interval}): '
                "the plant supplies while a neighbour has surplus left"
            )


def _audit_exchange(books: Books) -> None:
    """The arrays that bills and KPIs come from must say what the contracts say."""
    exchange, lost_kwh = books.outcome.exchange, books.sent_kwh - books.delivered_kwh
    amounts = {
        "purchase": (exchange.bought_kwh, books.bought_kwh),
        "import": (exchange.import_kwh, books.import_kwh),
        "market loss": (exchange.market_loss_kwh, books.total(books.buyer, lost_kwh, books.local)),
        "plant loss": (
            exchange.plant_loss_kwh,
            books.total(books.buyer, lost_kwh * ~books.is_local),
        ),
        "sale": (exchange.sold_kwh, books.sold_kwh),
    }
    for label, (reported_kwh, true_kwh) in amounts.items():
        books.require_equal(books.cut(reported_kwh), true_kwh, f"a wrong {label}")
    flow_kwh, feeders = books.cut(exchange.feeder_flow_kwh), books.neighbourhood.feeder_names
    books.require_equal(flow_kwh, books.flow_kwh, "a wrong flow", feeders)
    sent, method = books.outcome.read(SentByMethod), np.where(books.is_local, books.is_crossing, 2)
    books.require_equal(
        [books.cut(each) for each in (sent.inside_feeder, sent.feeder_to_feeder, sent.plant)],
        books.total(method, books.sent_kwh, row_count=3),
        "a wrong sum for a trading method",
        ("inside_feeder", "feeder_to_feeder", "plant"),
    )


def _distance_to_nearest_km(points_km: Floats, others_km: Floats) -> Floats:
    if len(points_km) * len(others_km) <= FEW_PAIRS:
        return np.linalg.norm(points_km[:, None] - others_km, axis=2).min(axis=1)
    from scipy.spatial import KDTree  # slow to import, and small markets never need it

    return KDTree(others_km).query(points_km)[0]
