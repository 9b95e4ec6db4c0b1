"""From deals to money."""

from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Aggregator, Exchange, Operation
from marketsite.market.settlement import retail_cost, settle
from negotiation.bargaining.offers import NEGOTIABLE_SPREAD
from negotiation.bargaining.prices import Prices
from negotiation.bargaining.twins import equal_homes

NEGLIGIBLE_MONEY = 1e-9


@dataclass(frozen=True, eq=False)
class Bills:
    """By home, apart from `exchange`; `price` and `paid_back` are also by interval."""

    exchange: Exchange
    price: Floats  # before the local fee and anything paid back
    owed: Floats  # what the guarantee promises
    budget: float  # the aggregator's margin, before it pays any of that
    refund: Floats
    storage_payment: Floats  # to owners of rented batteries, in place of a refund
    turn_payment: Floats  # received from equal homes, or paid to them
    paid_back: Floats  # the last three together

    @property
    def is_guarantee_kept(self) -> bool:
        return bool((self.owed - self.refund - self.storage_payment <= 2 * NEGLIGIBLE_MONEY).all())


def price_at(
    neighbourhood: Neighbourhood, price_share: Floats | float, is_selling: Flags | bool
) -> Floats:
    """With no fee and the paper's discount. The last axis runs over the intervals."""
    won = price_share * Prices(neighbourhood, NEGOTIABLE_SPREAD).discount
    return np.where(is_selling, neighbourhood.export_price + won, neighbourhood.import_price - won)


def mid_price(neighbourhood: Neighbourhood) -> Floats:
    return (neighbourhood.import_price + neighbourhood.export_price) / 2


def with_lost_cooling_valued(neighbourhood: Neighbourhood, operation: Operation) -> Operation:
    """A warmer room must not count as a saving, so energy not used counts at the mean price."""
    extra_kwh = (operation.load_kwh - operate_alone(neighbourhood).load_kwh).sum(axis=1)
    value_per_kwh = max(mid_price(neighbourhood).mean(), 0)
    return replace(operation, use_value_gain=np.minimum(extra_kwh, 0) * value_per_kwh)


def bill(
    neighbourhood: Neighbourhood,
    operation: Operation,
    price_share: Floats,
    agreed: Flags,
    guarantee: bool,
    wholesale_discount: float = NEGOTIABLE_SPREAD,
    rent: Floats | float = 0.0,
) -> Bills:
    """A home with a deal trades with the aggregator, which settles the net of all deals upstream.
    Without a deal, or where the price band is empty, it trades with its retailer.

    From its margin the aggregator first makes good those who are behind, and then pays the rest
    of each home's `rent` for its battery."""
    prices = Prices(neighbourhood, wholesale_discount)
    has_deal = agreed & prices.is_open
    exchange, aggregator, price = _trade(prices, operation.net_kwh, price_share, has_deal)
    twins = equal_homes(neighbourhood)
    paid_back = _turn_payments(neighbourhood, exchange, twins)
    turn_payment = paid_back.sum(axis=1)
    exchange = replace(exchange, market_payment=exchange.market_payment - paid_back)

    owed = paid = np.zeros(neighbourhood.customer_count)
    budget = float(aggregator.margin.sum())
    if guarantee:
        owed = _owed(neighbourhood, operation, exchange, twins)
        for claim in (owed, np.maximum(rent - owed, 0)):
            if claim.any() and (left := budget - paid.sum()) > NEGLIGIBLE_MONEY:
                paid = paid + claim * min(left / claim.sum(), 1)
    if paid.any():
        by_interval = paid[:, None] * (aggregator.margin / budget)
        paid_back += by_interval
        exchange = replace(
            exchange,
            market_payment=exchange.market_payment - by_interval,
            aggregator=replace(aggregator, margin=aggregator.margin - by_interval.sum(axis=0)),
        )
    storage_payment = paid * (rent > 0)
    refund = paid - storage_payment
    return Bills(exchange, price, owed, budget, refund, storage_payment, turn_payment, paid_back)


def _trade(
    prices: Prices, net_kwh: Floats, price_share: Floats, has_deal: Flags
) -> tuple[Exchange, Aggregator, Floats]:
    neighbourhood, dealt_kwh = prices.neighbourhood, net_kwh * has_deal
    bought_kwh, sold_kwh = np.maximum(-dealt_kwh, 0), np.maximum(dealt_kwh, 0)
    all_bought_kwh, all_sold_kwh = bought_kwh.sum(axis=0), sold_kwh.sum(axis=0)
    won = price_share * has_deal * prices.room(all_bought_kwh, all_sold_kwh)
    # Buyers pay the fee on top, so it comes off the price that they agreed.
    netted_share = np.minimum(all_sold_kwh, all_bought_kwh) / np.where(
        all_bought_kwh, all_bought_kwh, 1
    )
    buying = neighbourhood.import_price - has_deal * (netted_share * neighbourhood.local_fee)
    price = np.where(net_kwh > 0, neighbourhood.export_price + won, buying - won)
    payment = -dealt_kwh * price
    upstream_payment = prices.upstream_payment(all_bought_kwh - all_sold_kwh)
    aggregator = Aggregator(payment.sum(axis=0) - upstream_payment, upstream_payment)
    exchange = Exchange(
        market_price=_mean_price(price, np.abs(net_kwh), mid_price(neighbourhood)),
        bought_kwh=bought_kwh,
        sold_kwh=sold_kwh,
        market_payment=payment,
        import_kwh=np.maximum(dealt_kwh - net_kwh, 0),
        export_kwh=np.maximum(net_kwh - dealt_kwh, 0),
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(net_kwh)),
        aggregator=aggregator,
    )
    return exchange, aggregator, price


def _turn_payments(neighbourhood: Neighbourhood, exchange: Exchange, twins: list[Ints]) -> Floats:
    """Equal homes share the cost of each interval equally, whoever's turn it was to run."""
    received = np.zeros(exchange.market_payment.shape)
    fee = exchange.local_share_of_purchases * neighbourhood.local_fee
    for group in twins:
        cost = exchange.market_payment[group] + exchange.bought_kwh[group] * fee
        cost += retail_cost(neighbourhood, exchange.import_kwh[group] - exchange.export_kwh[group])
        received[group] = (cost - cost.mean(axis=0)) * (np.ptp(cost, axis=0) > NEGLIGIBLE_MONEY)
    return received


def _owed(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange, twins: list[Ints]
) -> Floats:
    """Enough that no home is behind, in cash or all told."""
    settlement = settle(neighbourhood, operation, exchange)
    behind = np.maximum(settlement.bill - settlement.bill_alone, -settlement.saving)
    for group in twins:
        behind[group] = behind[group].max()
    # The extra trifle keeps rounding from leaving a refunded bill above the bill alone.
    return np.where(behind > NEGLIGIBLE_MONEY, behind + NEGLIGIBLE_MONEY, 0)


def _mean_price(price: Floats, volume_kwh: Floats, without_trade: Floats) -> Floats:
    total_kwh = volume_kwh.sum(axis=0)
    turnover = (price * volume_kwh).sum(axis=0)
    return np.divide(turnover, total_kwh, out=without_trade.copy(), where=total_kwh > 1e-9)
