"""Bills, savings against going alone, and where the money went."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Exchange, Operation

WORSE_OFF_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Ledger:
    """What customers pay in all equals what the others receive."""

    customers: float
    retailer: float
    aggregator: float
    loss_charge: float
    fees: float = 0.0


@dataclass(frozen=True)
class Corrections:
    """What cash hides, for all customers together. Positive is to their good.

    Savings value stored energy as its owner does, and the gain at the tariff.
    """

    fuel: float
    changed_use: float
    unserved: float
    stored_for_savings: float
    stored_for_gain: float
    wholesale_discount: float  # to their good too, but no merit of the market


@dataclass(frozen=True, eq=False)
class Settlement:
    """Per customer. A positive bill is paid by the customer."""

    bill: Floats
    bill_alone: Floats
    saving: Floats
    ledger: Ledger
    fees: Floats  # paid on local energy; part of the bill
    flexibility_payment: Floats  # received; part of the bill
    is_worse_off: Flags
    corrections: Corrections

    @property
    def cash_saving(self) -> float:
        return float((self.bill_alone - self.bill).sum())

    @property
    def gain(self) -> float:
        """What the market is worth to the neighbourhood and its aggregator together.

        No mechanism can raise it through an assumption that the others lack.
        """
        hidden = self.corrections
        cash = self.cash_saving + self.ledger.aggregator - hidden.wholesale_discount
        return cash + hidden.fuel + hidden.changed_use + hidden.unserved + hidden.stored_for_gain


def settle(neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange) -> Settlement:
    """A bill is cash. A saving also counts what cash hides: fuel, an emptier battery, use that
    was given up, and unserved energy at the price that it would have cost alone."""
    import_price, export_price = neighbourhood.import_price, neighbourhood.export_price
    retail_bill = exchange.import_kwh @ import_price - exchange.export_kwh @ export_price
    fees = exchange.bought_kwh @ (exchange.local_share_of_purchases * neighbourhood.local_fee)
    bill = retail_bill + exchange.market_payment.sum(axis=1) + fees
    bill_alone = bills_alone(neighbourhood, exchange.has_line_losses)

    extra_stored_kwh = (
        operation.battery_kwh[:, -1] - operate_alone(neighbourhood).battery_kwh[:, -1]
    )
    stored_value = extra_stored_kwh * neighbourhood.batteries.value_per_kwh
    tariff_per_kwh = np.where(extra_stored_kwh > 0, export_price.mean(), import_price.mean())
    unserved_kwh = np.broadcast_to(exchange.unserved_kwh, exchange.import_kwh.shape)
    unserved_cost = np.einsum("ct,t->c", unserved_kwh, import_price)
    unserved_cost /= 1 - neighbourhood.plant_loss * exchange.has_line_losses
    saving = bill_alone - bill - operation.fuel_cost + operation.use_value_gain
    saving += stored_value - unserved_cost
    flexibility_payment = _top_ups(saving, owners_floors(neighbourhood, operation))
    bill, saving = bill - flexibility_payment, saving + flexibility_payment

    aggregator = exchange.aggregator
    upstream_payment = float(aggregator.upstream_payment.sum()) if aggregator else 0.0
    pooled_kwh = exchange.bought_kwh.sum(axis=0) - exchange.sold_kwh.sum(axis=0)
    at_tariff = float(retail_cost(neighbourhood, pooled_kwh).sum()) if aggregator else 0.0
    return Settlement(
        bill=bill,
        bill_alone=bill_alone,
        saving=saving,
        ledger=Ledger(
            customers=float(bill.sum()),
            retailer=float(retail_bill.sum()) + upstream_payment,
            aggregator=float(aggregator.margin.sum()) if aggregator else 0.0,
            loss_charge=float(exchange.loss_charge),
            fees=float(fees.sum()),
        ),
        fees=fees,
        flexibility_payment=flexibility_payment,
        is_worse_off=(saving < -WORSE_OFF_TOLERANCE) | (unserved_kwh.sum(axis=1) > NEGLIGIBLE_KWH),
        corrections=Corrections(
            fuel=-float(np.sum(operation.fuel_cost)),
            changed_use=float(np.sum(operation.use_value_gain)),
            unserved=-float(unserved_cost.sum()),
            stored_for_savings=float(stored_value.sum()),
            stored_for_gain=float(extra_stored_kwh @ tariff_per_kwh),
            wholesale_discount=at_tariff - upstream_payment,
        ),
    )


def owners_floors(neighbourhood: Neighbourhood, operation: Operation) -> Floats | None:
    """The saving that each customer is promised for being steered; None where nobody is.

    floor = owner_share × what steering saves the pool × the customer's share of the energy moved
    """
    if operation.steering is None:
        return None
    alone_kwh = operate_alone(neighbourhood).net_kwh
    rows = zip(operation.net_kwh, alone_kwh, strict=True)
    moved_kwh = np.array([np.abs(steered - alone).sum() for steered, alone in rows])
    if moved_kwh.sum() <= NEGLIGIBLE_KWH:
        return None
    value = pooled_cost(neighbourhood, alone_kwh) - pooled_cost(neighbourhood, operation.net_kwh)
    return operation.steering.owner_share * max(value, 0.0) * moved_kwh / moved_kwh.sum()


def _top_ups(saving: Floats, floors: Floats | None) -> Floats:
    """Those above their floor lift those below it, each side in proportion to its distance."""
    if floors is None:
        return np.zeros_like(saving)
    lacking, spare = np.maximum(floors - saving, 0), np.maximum(saving - floors, 0)
    moved = min(lacking.sum(), spare.sum())
    if moved <= 0:
        return np.zeros_like(saving)
    return moved * (lacking / lacking.sum() - spare / spare.sum())


def bills_alone(neighbourhood: Neighbourhood, has_line_losses: bool) -> Floats:
    net_kwh = operate_alone(neighbourhood).net_kwh
    arriving_share = 1 - neighbourhood.plant_loss * has_line_losses
    paid = -np.minimum(net_kwh, 0) @ neighbourhood.import_price / arriving_share
    return paid - np.maximum(net_kwh, 0) @ neighbourhood.export_price


def retail_cost(neighbourhood: Neighbourhood, import_kwh: Floats) -> Floats:
    """What the tariffs ask for a net import. The last axis runs over the intervals."""
    price = np.where(import_kwh > 0, neighbourhood.import_price, neighbourhood.export_price)
    return import_kwh * price


def pooled_cost(neighbourhood: Neighbourhood, net_kwh: Floats) -> float:
    """The least that customers with this net energy pay together, with no line losses: they
    share all that they can wherever the price band is open."""
    surplus_kwh = np.maximum(net_kwh, 0).sum(axis=0)
    need_kwh = surplus_kwh - net_kwh.sum(axis=0)
    shared_kwh = np.minimum(need_kwh, surplus_kwh) * neighbourhood.band.is_open
    return float(
        (need_kwh - shared_kwh) @ neighbourhood.import_price
        - (surplus_kwh - shared_kwh) @ neighbourhood.export_price
        + shared_kwh @ neighbourhood.local_fee
    )
