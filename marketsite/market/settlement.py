"""Bills, savings against going alone, and where the money went."""

from dataclasses import dataclass, field

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, no_values
from marketsite.market.bill import (
    RETAIL_LINES,
    Charges,
    ItemisedBill,
    itemise,
    itemise_alone,
    itemise_at_retail,
)
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.merit_order import gain_from_trade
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
    wear: float = 0.0  # of batteries, against their wear alone


@dataclass(frozen=True, eq=False)
class Settlement:
    """Per customer. A positive bill is paid by the customer."""

    bill: Floats
    bill_alone: Floats
    saving: Floats
    ledger: Ledger
    fees: Floats = field(default_factory=no_values)  # paid on local energy; part of the bill
    flexibility_payment: Floats = field(default_factory=no_values)  # received; part of the bill
    is_worse_off: Flags = field(default_factory=no_values)
    corrections: Corrections = Corrections(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    capacity_charges: Floats | float = 0.0  # part of the bill

    def __post_init__(self) -> None:
        """Release 1.0.0 gave only the first four."""
        nothing, loses = np.zeros_like(self.bill), np.less(self.saving, -WORSE_OFF_TOLERANCE)
        usual = {"fees": nothing, "flexibility_payment": nothing, "is_worse_off": loses}
        vars(self).update({key: usual[key] for key in usual if not np.size(getattr(self, key))})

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
        devices = hidden.fuel + hidden.wear + hidden.stored_for_gain
        return cash + devices + hidden.changed_use + hidden.unserved


def settle(
    neighbourhood: Neighbourhood,
    operation: Operation,
    exchange: Exchange,
    itemised: ItemisedBill | None = None,
) -> Settlement:
    """A bill is cash. A saving also counts what cash hides: fuel, an emptier battery and its wear,
    use that was given up, and unserved energy at the price that it would have cost alone."""
    itemised = itemised or itemise(neighbourhood, operation, exchange, Charges())
    bill, fees = itemised.total, itemised["fees"].sum(axis=1)
    bill_alone = bills_alone(neighbourhood, exchange.has_line_losses)

    extra_wear = _extra_wear(neighbourhood, operation)
    extra_stored_kwh = _extra_stored_kwh(neighbourhood, operation)
    stored_value = extra_stored_kwh * neighbourhood.batteries.value_per_kwh
    unserved_kwh = np.broadcast_to(exchange.unserved_kwh, exchange.import_kwh.shape)
    unserved_cost = unserved_costs(neighbourhood, exchange)
    unserved_cost /= 1 - neighbourhood.plant_loss * exchange.has_line_losses
    is_short = unserved_kwh.sum(axis=1) > NEGLIGIBLE_KWH if np.any(exchange.unserved_kwh) else False
    saving = bill_alone - bill - operation.fuel_cost + operation.use_value_gain
    saving += stored_value - unserved_cost - extra_wear
    floors = owners_floors(neighbourhood, operation)
    flexibility_payment = _top_ups(saving, floors, operation.is_steered)
    bill, saving = bill - flexibility_payment, saving + flexibility_payment

    aggregator = exchange.aggregator
    upstream_payment = float(aggregator.upstream_payment.sum()) if aggregator else 0.0
    at_tariff = 0.0
    if aggregator:
        pooled_kwh = exchange.bought_kwh.sum(axis=0) - exchange.sold_kwh.sum(axis=0)
        at_tariff = float(retail_cost(neighbourhood, pooled_kwh).sum())
    return Settlement(
        bill=bill,
        bill_alone=bill_alone,
        saving=saving,
        ledger=Ledger(
            customers=float(bill.sum()),
            retailer=float(itemised.paid(*RETAIL_LINES).sum()) + upstream_payment,
            aggregator=float(aggregator.margin.sum()) if aggregator else 0.0,
            loss_charge=float(exchange.loss_charge),
            fees=float(fees.sum()),
        ),
        fees=fees,
        flexibility_payment=flexibility_payment,
        is_worse_off=(saving < -WORSE_OFF_TOLERANCE) | is_short,
        corrections=Corrections(
            fuel=-float(np.sum(operation.fuel_cost)),
            changed_use=float(np.sum(operation.use_value_gain)),
            unserved=-float(unserved_cost.sum()),
            stored_for_savings=float(stored_value.sum()),
            stored_for_gain=float(stored_value_at_tariff(neighbourhood, operation).sum()),
            wholesale_discount=at_tariff - upstream_payment,
            wear=-float(extra_wear.sum()),
        ),
        capacity_charges=itemised["capacity_charge"].sum(axis=1),
    )


def owners_floors(neighbourhood: Neighbourhood, operation: Operation) -> Floats | None:
    """The saving that each customer is promised for being steered; None where nobody is.

    floor = owner_share × what steering saves the pool × the customer's share of the energy moved,
    or what the customer would save on its own, if that is more.
    """
    if operation.steering is None:
        return None
    alone_kwh = operate_alone(neighbourhood).net_kwh
    is_steered = True if operation.is_steered is None else operation.is_steered
    moved_kwh = np.zeros(neighbourhood.customer_count)
    for row in np.flatnonzero(np.broadcast_to(is_steered, len(moved_kwh))):
        moved_kwh[row] = np.abs(operation.net_kwh[row] - alone_kwh[row]).sum()
    given = operation.saving_on_its_own
    on_its_own = np.zeros_like(moved_kwh) if given is None else np.maximum(given, 0)
    if moved_kwh.sum() <= NEGLIGIBLE_KWH:
        return on_its_own if (on_its_own * is_steered).any() else None
    value = pooled_cost(neighbourhood, alone_kwh) - pooled_cost(neighbourhood, operation.net_kwh)
    value -= _extra_wear(neighbourhood, operation).sum()
    floors = operation.steering.owner_share * max(value, 0.0) * moved_kwh / moved_kwh.sum()
    return np.maximum(floors, on_its_own)


def _top_ups(saving: Floats, floors: Floats | None, is_steered: Flags | None) -> Floats:
    """Those above their floor lift the steered who are below theirs, each side in proportion to
    its distance. A front of release 1.1.0 does not say who is steered, and lifts anybody."""
    if floors is None:
        return np.zeros_like(saving)
    lacking, spare = np.maximum(floors - saving, 0), np.maximum(saving - floors, 0)
    if is_steered is not None:
        lacking *= is_steered
    moved = min(lacking.sum(), spare.sum())
    if moved <= 0:
        return np.zeros_like(saving)
    return moved * (lacking / lacking.sum() - spare / spare.sum())


def bills_alone(neighbourhood: Neighbourhood, has_line_losses: bool) -> Floats:
    return itemise_alone(neighbourhood, has_line_losses).total.copy()


def retail_bills(neighbourhood: Neighbourhood, net_kwh: Floats) -> Floats:
    """Each customer's bill for this net export, with no market and no line losses."""
    return itemise_at_retail(neighbourhood, net_kwh).total


def retail_cost(neighbourhood: Neighbourhood, import_kwh: Floats) -> Floats:
    """What the best prices ask for a net import. The last axis runs over the intervals."""
    price = np.where(import_kwh > 0, neighbourhood.import_price, neighbourhood.export_price)
    return import_kwh * price


def costs_outside_the_market(neighbourhood: Neighbourhood, net_kwh: Floats) -> Floats:
    """With one tariff: each customer's capacity charge and its overlap of grid readings."""
    return retail_bills(neighbourhood, net_kwh) - retail_cost(neighbourhood, -net_kwh).sum(axis=1)


def pooled_cost(neighbourhood: Neighbourhood, net_kwh: Floats) -> float:
    """The least that customers with this net energy pay together, with no line losses: members
    share all that pays, by the merit order, and the overlap of grid readings too."""
    gain = gain_from_trade(neighbourhood, net_kwh, shares_overlap=True)
    return float(retail_bills(neighbourhood, net_kwh).sum()) - gain


def discharged_kwh(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    """What each customer's battery gave out."""
    given_kwh = np.zeros(neighbourhood.customer_count)
    for row in np.flatnonzero(neighbourhood.batteries.present):
        given_kwh[row] -= np.minimum(operation.battery_intake_kwh[row], 0).sum()
    return given_kwh


def wear_costs(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    """By customer."""
    if not neighbourhood.wear_per_kwh.any():
        return np.zeros(neighbourhood.customer_count)
    return neighbourhood.wear_per_kwh * discharged_kwh(neighbourhood, operation)


def stored_value_at_tariff(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    """By customer: what its battery ends with beyond alone at its mean export price, and what it
    lacks at its mean import price."""
    tariffs, extra_kwh = neighbourhood.tariffs, _extra_stored_kwh(neighbourhood, operation)
    dear, cheap = (
        each.mean(axis=1)[tariffs.of_customer]
        for each in (tariffs.import_price, tariffs.export_price)
    )
    return extra_kwh * np.where(extra_kwh > 0, cheap, dear)


def unserved_costs(neighbourhood: Neighbourhood, exchange: Exchange) -> Floats:
    """By customer, at its import price and with no line losses."""
    costs, tariffs = np.zeros(neighbourhood.customer_count), neighbourhood.tariffs
    if np.any(exchange.unserved_kwh):
        for row, kwh in enumerate(
            np.broadcast_to(exchange.unserved_kwh, exchange.import_kwh.shape)
        ):
            costs[row] = kwh @ tariffs.import_price[tariffs.of_customer[row]]
    return costs


def _extra_stored_kwh(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    return operation.battery_kwh[:, -1] - operate_alone(neighbourhood).battery_kwh[:, -1]


def _extra_wear(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    alone = operate_alone(neighbourhood)
    return wear_costs(neighbourhood, operation) - wear_costs(neighbourhood, alone)
