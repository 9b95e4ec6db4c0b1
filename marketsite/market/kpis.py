"""The key figures that every mechanism is judged by."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import interval_blocks, plain, ratio
from marketsite.market.flows import NEGLIGIBLE_KWH, Flows
from marketsite.market.merit_order import gain_from_trade
from marketsite.market.neighbourhood import Neighbourhood, device_column
from marketsite.market.operation import Exchange, Operation
from marketsite.market.self_supply import self_supply
from marketsite.market.settlement import (
    WORSE_OFF_TOLERANCE,
    Settlement,
    bills_alone,
    discharged_kwh,
    retail_bills,
    unserved_costs,
    wear_costs,
)

__all__ = ["KPIS", "NEGLIGIBLE_KWH", "WORSE_OFF_TOLERANCE", "Kpi", "compute_kpis"]

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Kpi:
    """In `unit`, "¤" is the scenario's currency; a "%" figure is stored as a share of 1."""

    label: str
    unit: str
    better: Literal["higher", "lower", ""]
    meaning: str


ALONE = "The same with no local market."
MONEY_KPIS = {
    "gain": Kpi(
        "Gain",
        "¤",
        "higher",
        "What the market is worth to customers and aggregator together, by one rule for all "
        "markets: with no wholesale discount, and with stored energy at the tariff.",
    ),
    "bills": Kpi("Bills", "¤", "lower", "What all customers pay, less what they earn."),
    "bills_alone": Kpi("Bills alone", "¤", "", ALONE),
    "savings": Kpi(
        "Savings",
        "¤",
        "higher",
        "Against no local market, after counting fuel, stored energy, battery wear, changed use "
        "and unserved energy.",
    ),
    "customers_worse_off": Kpi(
        "Customers worse off",
        "",
        "lower",
        "Those who would do better with no local market, or who have unserved energy.",
    ),
    "local_fees": Kpi("Local fees", "¤", "", "Charges and taxes on energy from neighbours."),
    "lossless_gain": Kpi(
        "Gain without line losses",
        "¤",
        "",
        "Where losses are modelled: the gain if all that can be shared arrived in full.",
    ),
    "gain_on_their_own": Kpi(
        "Gain on their own",
        "¤",
        "",
        "What the homes would save with no market, by steering for themselves whatever this run "
        "steers. The market adds the rest of the gain.",
    ),
    "capacity_charges": Kpi(
        "Capacity charges", "¤", "lower", "What the bills hold for each month's highest need."
    ),
    "battery_wear": Kpi(
        "Battery wear", "¤", "lower", "Its cost, on all that batteries give out. No bill holds it."
    ),
}
# The steps from bills to savings and to gain. Each is signed as it is added, but for fuel,
# wear and the discount, which are taken off.
CORRECTION_KPIS = {
    "cash_savings": Kpi("Cash saved", "¤", "", "Bills alone, less bills."),
    "fuel_cost": Kpi("Fuel cost", "¤", "lower", "What the customers' generators cost to run."),
    "changed_use_value": Kpi(
        "Changed use", "¤", "", "The worth of using more, or the loss from using less, than alone."
    ),
    "unserved_value": Kpi(
        "Unserved energy, at its price", "¤", "", "Energy that never came is no saving."
    ),
    "stored_value": Kpi(
        "Stored energy, at its owners' value",
        "¤",
        "",
        "What batteries hold at the end, more or less than alone. It is part of the savings.",
    ),
    "stored_value_at_tariff": Kpi(
        "Stored energy, at the tariff",
        "¤",
        "",
        "More at the mean export price, less at the mean import price. It is part of the gain.",
    ),
    "aggregator_margin": Kpi("Aggregator's margin", "¤", "", "What the middleman keeps."),
    "wholesale_discount": Kpi(
        "Wholesale discount",
        "¤",
        "",
        "What the retailer gets less than its tariffs would give for the same net flow.",
    ),
    "extra_battery_wear": Kpi(
        "Extra battery wear", "¤", "lower", "The cost of wear, less that with no local market."
    ),
}
GRID_KPIS = {
    "highest_transformer_load": Kpi(
        "Highest transformer load",
        "%",
        "lower",
        "The highest net flow of all feeders, in either direction, as a share of its rating.",
    ),
    "highest_transformer_load_alone": Kpi("Highest transformer load alone", "%", "", ALONE),
    "transformer_overload_kwh": Kpi(
        "Transformer overload", "kWh", "lower", "Net flow in excess of its rating."
    ),
    "highest_net_load": Kpi(
        "Highest feeder load",
        "%",
        "lower",
        "The fullest feeder's net flow, in either direction, as a share of its EDT.",
    ),
    "highest_net_load_alone": Kpi("Highest feeder load alone", "%", "", ALONE),
    "net_overload_kwh": Kpi("Feeder overload", "kWh", "lower", "Net flow in excess of an EDT."),
    "peak_import_kw": Kpi("Peak import", "kW", "lower", "The neighbourhood's highest net import."),
    "peak_import_alone_kw": Kpi("Peak import alone", "kW", "", ALONE),
    "peak_export_kw": Kpi("Peak export", "kW", "lower", "The neighbourhood's highest net export."),
    "peak_export_alone_kw": Kpi("Peak export alone", "kW", "", ALONE),
    "unserved_kwh": Kpi(
        "Unserved energy", "kWh", "lower", "Need that could not be met within the EDTs."
    ),
    "curtailed_kwh": Kpi("Curtailed", "kWh", "lower", "PV and wind that was left unused."),
}
# Under the rule `net_flow` these repeat the physical figures.
CONTRACT_KPIS = {
    "highest_feeder_load": Kpi(
        "Highest load by the EDT rule",
        "%",
        "lower",
        "Under the rule “contracts” it counts the energy traded, which is no physical flow.",
    ),
    "overload_kwh": Kpi(
        "Overload by the EDT rule", "kWh", "lower", "The same flow, where it exceeds an EDT."
    ),
}
ENERGY_KPIS = {
    "self_sufficiency": Kpi(
        "Self-sufficiency",
        "%",
        "higher",
        "The share of use covered by local generation, at once or through a battery. With grid "
        "readings it sees only the meters.",
    ),
    "self_consumption": Kpi(
        "Self-consumption",
        "%",
        "higher",
        "The share of possible generation that stays in the neighbourhood. With grid readings it "
        "sees only the meters.",
    ),
    "local_share": Kpi(
        "Local share", "%", "higher", "The share of bought energy that came from neighbours."
    ),
    "local_kwh": Kpi("Traded locally", "kWh", "higher", "Energy sent between neighbours."),
    "import_kwh": Kpi("From the retailer", "kWh", "lower", "Energy bought from outside."),
    "export_kwh": Kpi("To the retailer", "kWh", "", "Surplus sold outside."),
    "losses_kwh": Kpi("Line losses", "kWh", "lower", "Energy lost between sender and buyer."),
    "stored_change_kwh": Kpi(
        "Change in stored energy", "kWh", "", "What batteries hold at the end, less at the start."
    ),
    "stored_change_alone_kwh": Kpi("Change in stored energy alone", "kWh", "", ALONE),
    "battery_cycles": Kpi(
        "Battery cycles", "", "", "The energy taken out of all batteries, over their capacity."
    ),
}
_GROUPED = MONEY_KPIS | GRID_KPIS | CONTRACT_KPIS | ENERGY_KPIS | CORRECTION_KPIS
# Downloads list key figures in this order, so those of later releases come last.
_LATER = (
    "gain_on_their_own", "capacity_charges", "battery_wear", "battery_cycles", "extra_battery_wear",
)  # fmt: skip
KPIS = {key: _GROUPED[key] for key in (*(key for key in _GROUPED if key not in _LATER), *_LATER)}


def compute_kpis(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange, settlement: Settlement
) -> Figures:
    figures = (
        _money_figures(neighbourhood, operation, exchange, settlement)
        | _grid_figures(neighbourhood, operation, exchange)
        | _energy_figures(neighbourhood, operation, exchange)
    )
    return plain({key: figures[key] for key in KPIS})


def _money_figures(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange, settlement: Settlement
) -> Figures:
    corrections, lossless_gain = settlement.corrections, settlement.gain
    if exchange.has_line_losses and neighbourhood.has_line_losses:
        served_kwh = operation.net_kwh
        if np.any(exchange.unserved_kwh):
            served_kwh = served_kwh + exchange.unserved_kwh
        cost = retail_bills(neighbourhood, served_kwh).sum()
        cost += unserved_costs(neighbourhood, exchange).sum()
        cost -= gain_from_trade(neighbourhood, served_kwh, exchange.has_overlap)
        lossless_gain += bills_alone(neighbourhood, has_line_losses=False).sum() - cost
        lossless_gain -= settlement.cash_saving + corrections.unserved
    on_their_own = operation.saving_on_its_own
    return {
        "gain": settlement.gain,
        "bills": settlement.bill.sum(),
        "bills_alone": settlement.bill_alone.sum(),
        "savings": settlement.saving.sum(),
        "customers_worse_off": settlement.is_worse_off.sum(),
        "local_fees": settlement.ledger.fees,
        "lossless_gain": lossless_gain,
        "cash_savings": settlement.cash_saving,
        "fuel_cost": -corrections.fuel,
        "changed_use_value": corrections.changed_use,
        "unserved_value": corrections.unserved,
        "stored_value": corrections.stored_for_savings,
        "stored_value_at_tariff": corrections.stored_for_gain,
        "aggregator_margin": settlement.ledger.aggregator,
        "wholesale_discount": corrections.wholesale_discount,
        "gain_on_their_own": 0.0 if on_their_own is None else on_their_own.sum(),
        "capacity_charges": np.sum(settlement.capacity_charges),
        "battery_wear": wear_costs(neighbourhood, operation).sum(),
        "extra_battery_wear": -corrections.wear,
    }


def _grid_figures(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange
) -> Figures:
    flows = Flows.of(neighbourhood, operation, exchange.unserved_kwh)
    alone, by_rule = Flows.alone(neighbourhood), flows.under_edt_rule(exchange)
    has_transformer = np.isfinite(neighbourhood.transformer_limit_kwh)
    return {
        "highest_transformer_load": flows.transformer.highest_load,
        "highest_transformer_load_alone": alone.transformer.highest_load,
        "transformer_overload_kwh": flows.transformer.overload_kwh if has_transformer else None,
        "highest_net_load": flows.feeders.highest_load,
        "highest_net_load_alone": alone.feeders.highest_load,
        "net_overload_kwh": flows.feeders.overload_kwh,
        "peak_import_kw": flows.peak_import_kw,
        "peak_import_alone_kw": alone.peak_import_kw,
        "peak_export_kw": flows.peak_export_kw,
        "peak_export_alone_kw": alone.peak_export_kw,
        "unserved_kwh": np.sum(exchange.unserved_kwh),
        "highest_feeder_load": by_rule.highest_load,
        "overload_kwh": by_rule.overload_kwh,
    }


def _energy_figures(
    neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange
) -> Figures:
    bought_kwh, sold_kwh = exchange.bought_kwh.sum(axis=0), exchange.sold_kwh.sum(axis=0)
    local_kwh = np.minimum(bought_kwh, sold_kwh).sum()
    overlap_kwh = 0.0
    if not exchange.has_overlap:
        blocks = interval_blocks(exchange.import_kwh.shape)
        overlap_kwh = sum(np.sum(neighbourhood.overlap_kwh(block)) for block in blocks)
    # Where the two sides of the market differ, an aggregator trades the rest outside.
    import_kwh = exchange.import_kwh.sum() + overlap_kwh + bought_kwh.sum() - local_kwh
    local_arrived_kwh = local_kwh - np.sum(exchange.market_loss_kwh)
    import_arrived_kwh = import_kwh - np.sum(exchange.plant_loss_kwh)
    unused_kwh = neighbourhood.pv_kwh.sum(axis=0) + neighbourhood.wind_kwh.sum(axis=0)
    unused_kwh -= operation.renewable_kwh.sum(axis=0)
    curtailed_kwh = unused_kwh[unused_kwh > NEGLIGIBLE_KWH].sum()
    own = self_supply(neighbourhood, operation, exchange.unserved_kwh)
    taken_kwh = discharged_kwh(neighbourhood, operation) / neighbourhood.batteries.efficiency
    capacity_kwh = device_column(neighbourhood.scenario, "battery", "capacity_kwh")
    return {
        "battery_cycles": ratio(taken_kwh.sum(), capacity_kwh.sum()),
        "curtailed_kwh": curtailed_kwh,
        "self_sufficiency": ratio(own.covered_kwh, operation.load_kwh.sum(axis=0).sum()),
        "self_consumption": ratio(
            own.generated_kwh - own.exported_kwh, own.generated_kwh + curtailed_kwh
        ),
        "local_share": ratio(local_arrived_kwh, local_arrived_kwh + import_arrived_kwh),
        "local_kwh": local_kwh,
        "import_kwh": import_kwh,
        "export_kwh": exchange.export_kwh.sum() + overlap_kwh + sold_kwh.sum() - local_kwh,
        "losses_kwh": np.sum(exchange.market_loss_kwh) + np.sum(exchange.plant_loss_kwh),
        "stored_change_kwh": _stored_change_kwh(operation),
        "stored_change_alone_kwh": _stored_change_kwh(operate_alone(neighbourhood)),
    }


def _stored_change_kwh(operation: Operation) -> float:
    return (operation.battery_kwh[:, -1] - operation.battery_kwh[:, 0]).sum()
