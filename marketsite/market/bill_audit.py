"""Rechecking bills from the scenario, customer by customer, with none of the bill's code."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from math import ceil

import numpy as np

from marketsite.market.accounts import Accounts
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.bill import ItemisedBill
from marketsite.market.checks import TOLERANCE, require_at_most, require_equal
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.scenario import Customer, Retailer, Scenario


def audit_bills(outcome: Accounts) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names, settlement = neighbourhood.names, outcome.settlement
    prices, capacity = retail_prices_by_name(neighbourhood), _CapacityCharges(neighbourhood)
    fee = exchange.local_share_of_purchases * neighbourhood.local_fee
    bill, bill_alone = np.empty((2, len(names)))
    for row, customer in enumerate(neighbourhood.scenario.customers):
        overlap_kwh: Floats | float = 0.0
        if customer.metering == "grid":
            fed_in_kwh = neighbourhood.pv_kwh[row] + neighbourhood.wind_kwh[row]
            overlap_kwh = np.minimum(neighbourhood.demand_kwh[row], fed_in_kwh)
        dear, cheap = prices[customer.retailer]
        for_overlap = np.sum(overlap_kwh * (dear - cheap)) if np.ndim(overlap_kwh) else 0.0
        net_kwh = _net_alone_kwh(neighbourhood, row, customer)
        surplus_kwh = np.maximum(net_kwh, 0)
        arriving = 1 - neighbourhood.plant_loss[row] * exchange.has_line_losses
        bill_alone[row] = _worth(surplus_kwh - net_kwh, dear) / arriving - _worth(
            surplus_kwh, cheap
        )
        bill_alone[row] += for_overlap + capacity.of(customer, net_kwh, overlap_kwh)

        net_kwh, bought_kwh = outcome.operation.net_kwh[row], exchange.bought_kwh[row]
        bill[row] = _worth(exchange.import_kwh[row], dear) - _worth(exchange.export_kwh[row], cheap)
        bill[row] += exchange.market_payment[row].sum() + _worth(bought_kwh, fee)
        bill[row] += capacity.of(customer, net_kwh, overlap_kwh)
        if exchange.has_overlap:
            drawn_kwh = np.maximum(-net_kwh, 0) + overlap_kwh
            what = f'the purchases of "{customer.name}" are not what its meter draws'
            require_equal(bought_kwh + exchange.import_kwh[row], drawn_kwh, what)
        else:
            bill[row] += for_overlap
        if customer.member_from or customer.member_until:
            first, stop = member_intervals(neighbourhood, customer)
            traded_kwh = bought_kwh + exchange.sold_kwh[row]
            traded_kwh[first:stop] = 0
            require_at_most(traded_kwh, 0, f'"{customer.name}" trades outside its dates')

    bill -= settlement.flexibility_payment
    for itemised, stated, found, what in (
        (outcome.itemised_alone, settlement.bill_alone, bill_alone, "a bill alone is wrong"),
        (outcome.itemised, settlement.bill, bill, "a bill is wrong"),
    ):
        months = itemised.by_month(itemised.paid()).sum(axis=1)
        for other, fault in ((found, what), (months, "the months do not add up to the bill")):
            is_rounding = np.abs(stated - other) <= _rounding(itemised)
            require_equal(stated, np.where(is_rounding, stated, other), fault, names)


def _worth(energy_kwh: Floats, price: Floats) -> float:
    """Not by BLAS, which would wake all its threads for each customer."""
    return float(np.einsum("t,t->", energy_kwh, price))


def audit_ledger(outcome: Accounts) -> None:
    bill, ledger = outcome.settlement.bill, outcome.settlement.ledger
    # Bills and earnings may cancel, so the tolerance follows the turnover, not the sum.
    turnover = float(np.abs(bill).sum())
    require_at_most(
        abs(bill.sum() - ledger.retailer - ledger.aggregator - ledger.loss_charge - ledger.fees),
        0,
        "money does not balance",
        tolerance=TOLERANCE * max(1.0, turnover) + _rounding(outcome.itemised).sum(),
    )


def _rounding(bill: ItemisedBill) -> Floats:
    """By customer. A small bill may be what is left of large lines."""
    return 1e-13 * np.sum([np.abs(line).sum(axis=1) for line in bill.lines.values()], axis=0)


def member_intervals(neighbourhood: Neighbourhood, customer: Customer) -> tuple[int, int]:
    """Its first interval as a member, and the one after its last."""
    scenario, count = neighbourhood.scenario, neighbourhood.interval_count
    ends = [0, count]
    for after, day in enumerate((customer.member_from, customer.member_until)):
        if day is not None:
            # Far from the scenario only the side matters, and the calendar may end there.
            year = min(max(day.year, scenario.local_start.year - 4), scenario.local_start.year + 8)
            first = datetime(year, day.month, 1, tzinfo=scenario.zone)
            midnight = first + timedelta(days=day.day - 1 + after)
            ends[after] = min(max(ceil(_in_intervals(scenario, midnight)), 0), count)
    return ends[0], ends[1]


def month_edges(scenario: Scenario, interval_count: int) -> Iterator[float]:
    """Where each calendar month that the scenario touches begins, and where the last one ends."""
    year, month = scenario.local_start.year, scenario.local_start.month
    while True:
        yield (edge := _in_intervals(scenario, datetime(year, month, 1, tzinfo=scenario.zone)))
        if edge >= interval_count:
            return
        year, month = year + month // 12, month % 12 + 1


def _in_intervals(scenario: Scenario, time: datetime) -> float:
    elapsed = time.astimezone(UTC) - scenario.local_start.astimezone(UTC)
    return elapsed / timedelta(minutes=scenario.interval_minutes)


def retail_prices_by_name(neighbourhood: Neighbourhood) -> dict[str | None, tuple[Floats, Floats]]:
    """Each retailer's import and export prices, and under None the best of all."""
    retailers, count = neighbourhood.scenario.retailers, neighbourhood.interval_count
    dear, cheap = (
        np.array([np.broadcast_to(each.lean(key), count) for each in retailers], dtype=float)
        for key in ("import_price", "export_price")
    )
    named = {each.name: (dear[row], cheap[row]) for row, each in enumerate(retailers)}
    return {None: (dear.min(axis=0), cheap.max(axis=0))} | named


class _CapacityCharges:
    def __init__(self, neighbourhood: Neighbourhood) -> None:
        retailers, count = neighbourhood.scenario.retailers, neighbourhood.interval_count
        self._retailers: dict[str | None, Retailer] = {each.name: each for each in retailers}
        if len(retailers) == 1:
            self._retailers[None] = retailers[0]
        edges = np.array(list(month_edges(neighbourhood.scenario, count)))
        self._hours, self._firsts = neighbourhood.interval_hours, np.ceil(edges[:-1].clip(0))
        self._firsts = self._firsts[self._firsts < count].astype(int)
        # An interval that reaches into the next month is charged with the one that it starts in.
        months_gone = np.interp([*self._firsts, count], edges, np.arange(len(edges)))
        self._shares = np.diff(months_gone)

    def of(self, customer: Customer, net_kwh: Floats, overlap_kwh: Floats | float) -> float:
        retailer = self._retailers.get(customer.retailer)
        if retailer is None or not retailer.capacity_price_per_kw_month:
            return 0.0
        drawn_kw = (np.maximum(-net_kwh, 0) + overlap_kwh) / self._hours
        peaks_kw = np.maximum.reduceat(drawn_kw, self._firsts).clip(retailer.capacity_min_kw or 0)
        return float(retailer.capacity_price_per_kw_month * peaks_kw @ self._shares)


def _net_alone_kwh(neighbourhood: Neighbourhood, row: int, customer: Customer) -> Floats:
    """From the series. The levels of a battery alone are taken once they obey its rule."""
    alone, load_kwh = operate_alone(neighbourhood), neighbourhood.demand_kwh[row]
    for load in customer.flexible_loads:
        load_kwh = load_kwh + load.lean("use_kwh").array
    if customer.appliances or customer.air_conditioner:
        load_kwh = alone.load_kwh[row]
    net_kwh = neighbourhood.pv_kwh[row] + neighbourhood.wind_kwh[row] - load_kwh
    if (battery := customer.battery) is None:
        return net_kwh
    hours, efficiency = neighbourhood.interval_hours, battery.efficiency
    level_kwh = np.append(battery.start_kwh, alone.battery_kwh[row, 1:])
    free_kwh = np.maximum(battery.ceiling_kwh - level_kwh[:-1], 0) / efficiency
    usable_kwh = np.maximum(level_kwh[:-1] - battery.floor_kwh, 0) * efficiency
    charged_kwh = np.minimum(net_kwh.clip(0, battery.charge_kw * hours), free_kwh)
    given_kwh = np.minimum((-net_kwh).clip(0, battery.discharge_kw * hours), usable_kwh)
    after_kwh = level_kwh[:-1] + charged_kwh * efficiency - given_kwh / efficiency
    require_equal(level_kwh[1:], after_kwh, f'the battery of "{customer.name}" runs wrongly alone')
    return net_kwh - charged_kwh + given_kwh
