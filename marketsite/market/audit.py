"""The checks that every outcome must pass, whichever mechanism made it.

They recompute from the scenario. With the engines they share its parsed form, the model of a room
and the run of the homes alone.
"""

import numpy as np

from marketsite.market.arrays import interval_blocks
from marketsite.market.bill_audit import audit_bills, audit_ledger
from marketsite.market.checks import TOLERANCE, require_at_most, require_equal
from marketsite.market.device_audit import audit_operation
from marketsite.market.outcome import Outcome

__all__ = ["TOLERANCE", "audit_outcome", "audit_price_band", "require_at_most", "require_equal"]


def audit_outcome(outcome: Outcome) -> None:
    _audit_energy(outcome)
    audit_operation(outcome.neighbourhood, outcome.operation)
    _audit_losses(outcome)
    _audit_flows(outcome)
    audit_ledger(outcome)
    audit_bills(outcome)


def audit_price_band(outcome: Outcome) -> None:
    """For markets that promise prices within the tariff: nobody pays a neighbour more for a kWh
    sent than its retailer asks, or gets less for one that arrives than its retailer pays."""
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    for block in interval_blocks(exchange.bought_kwh.shape):
        import_price, low = neighbourhood.tariffs.by_customer(block)
        high, bought_kwh = (
            import_price - neighbourhood.local_fee[block],
            exchange.bought_kwh[:, block],
        )
        is_buying, first = bought_kwh > 0, block.start
        has_trade = is_buying.any(axis=0)
        if neighbourhood.tariffs.is_uniform:
            floor, ceiling = low[0], high[0]
        else:
            floor = low.max(axis=0, where=exchange.sold_kwh[:, block] > 0, initial=-np.inf)
            ceiling = high.min(axis=0, where=is_buying, initial=np.inf)
        floor, price, ceiling = np.where(
            has_trade, [floor, exchange.market_price[block], ceiling], 0
        )
        require_at_most(floor, price, "a local price is below the export price", first=first)
        require_at_most(
            price, ceiling, "a local price and its fee surpass the import price", first=first
        )
        require_at_most(
            exchange.market_payment[:, block] * is_buying,
            bought_kwh * high,
            "a buyer pays more than the retailer asks",
            neighbourhood.names,
            first=first,
        )


def _audit_energy(outcome: Outcome) -> None:
    names, operation, exchange = outcome.neighbourhood.names, outcome.operation, outcome.exchange
    amounts = {
        "load": operation.load_kwh,
        "renewable generation": operation.renewable_kwh,
        "generator output": operation.generator_kwh,
        "energy bought": exchange.bought_kwh,
        "energy sold": exchange.sold_kwh,
        "import": exchange.import_kwh,
        "export": exchange.export_kwh,
        "market loss": exchange.market_loss_kwh,
        "plant loss": exchange.plant_loss_kwh,
        "unserved energy": exchange.unserved_kwh,
    }
    for label, amount_kwh in amounts.items():
        require_at_most(0, amount_kwh, f"negative {label}", names)
    supplies = (
        *(operation.renewable_kwh, operation.generator_kwh),
        *(exchange.bought_kwh, exchange.import_kwh, exchange.unserved_kwh),
    )
    uses = (
        *(operation.load_kwh, operation.battery_intake_kwh, exchange.sold_kwh, exchange.export_kwh),
        *(exchange.market_loss_kwh, exchange.plant_loss_kwh),
    )
    shape, what = operation.load_kwh.shape, "a home's energy does not balance"
    for block in interval_blocks(shape):
        supplied_kwh, used_kwh = (
            sum(np.broadcast_to(each, shape)[:, block] for each in side)
            for side in (supplies, uses)
        )
        require_equal(supplied_kwh, used_kwh, what, names, first=block.start)
    if exchange.aggregator is None:
        require_equal(
            exchange.bought_kwh.sum(axis=0),
            exchange.sold_kwh.sum(axis=0),
            "local purchases and sales differ",
        )


def _audit_losses(outcome: Outcome) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    names = neighbourhood.names
    require_at_most(exchange.market_loss_kwh, exchange.bought_kwh, "more is lost than sent", names)
    plant_loss = neighbourhood.plant_loss[:, None] * exchange.has_line_losses
    lost_kwh = np.broadcast_to(exchange.plant_loss_kwh, exchange.import_kwh.shape)
    for block in interval_blocks(lost_kwh.shape):
        expected_kwh, what = exchange.import_kwh[:, block] * plant_loss, "wrong loss from the plant"
        require_equal(lost_kwh[:, block], expected_kwh, what, names, first=block.start)


def _audit_flows(outcome: Outcome) -> None:
    neighbourhood, exchange = outcome.neighbourhood, outcome.exchange
    if np.any(unserved_kwh := exchange.unserved_kwh):
        can_bind = np.isfinite(neighbourhood.contract_limit_kwh)[neighbourhood.feeder_index]
        need_kwh = np.maximum(-outcome.operation.net_kwh, 0)
        what = "energy is unserved that no EDT holds back"
        require_at_most(unserved_kwh, need_kwh * can_bind, what, neighbourhood.names)
    if neighbourhood.edt_rule == "contracts":
        # The paper's rule leaves out sales to the retailer, and nothing else.
        net_flow_kwh = outcome.flows.feeder_kwh
        traded_out_kwh = -net_flow_kwh - neighbourhood.sum_by_feeder(exchange.export_kwh)
        require_at_most(
            np.maximum(net_flow_kwh, traded_out_kwh),
            exchange.feeder_flow_kwh,
            "a feeder's flow is less than its homes' net energy",
            neighbourhood.feeder_names,
        )
