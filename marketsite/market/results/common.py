"""The summary and the tables that every outcome has, whichever mechanism made it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Annotated, Any, TypedDict

import numpy as np

from marketsite.market.accounts import Accounts
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.flows import Flows
from marketsite.market.kpis import KPIS
from marketsite.market.merit_order import MeritOrder
from marketsite.market.neighbourhood import Neighbourhood, device_column
from marketsite.market.operation import Operation, Steering
from marketsite.market.overloads import Overload, overloads
from marketsite.market.power_flow.report import summarise, tabulate
from marketsite.market.power_flow.tables import ALONE, OF_OUTCOME, PowerFlowSummary
from marketsite.market.price_band import PriceBand
from marketsite.market.results.tables import (
    CUSTOMER,
    FEEDER,
    INTERVAL,
    SomeFloats,
    Table,
    Texts,
    column,
)

OVERLOADS_LISTED = 6


class Customers(Table, title="Customers", per=(CUSTOMER,), place="customers[]", downloads=()):
    name: Texts = column("Name")
    feeder: Ints = column("Feeder", names_of=FEEDER)
    x_km: Floats = column("East", "km", at=None)
    y_km: Floats = column("North", "km", at=None)
    battery_capacity_kwh: Floats = column("Battery capacity", "kWh", at=None)
    battery_min_kwh: Floats = column("Lowest battery level", "kWh", at=None)
    battery_max_kwh: Floats = column("Highest battery level", "kWh", at=None)


class Bills(
    Table,
    title="Bills",
    per=(CUSTOMER,),
    place="customers[]",
    downloads=("feeder", "net_kwh", "bill", "bill_alone", "saving", "currency"),
):
    feeder: Ints = column("Feeder", names_of=FEEDER, at=None)
    net_kwh: Floats = column("Net export", "kWh", at=None)
    bill: Floats = column("Bill, positive if the customer pays", "¤")
    bill_alone: Floats = column("Bill alone", "¤")
    saving: Floats = column("Saving", "¤")
    flexibility_payment: Floats = column("Flexibility payment received", "¤")
    worse_off: Flags = column("Worse off")
    currency: Texts = column("Currency", at=None)


class Prices(
    Table,
    title="Prices",
    per=(INTERVAL,),
    place="",
    downloads=("market_price", "import_price", "export_price"),
):
    market_price: Floats = column("Market price", "¤/kWh")
    import_price: Floats = column("Import price", "¤/kWh", at=None)
    export_price: Floats = column("Export price", "¤/kWh", at=None)
    band_low: Floats = column("Lowest local price", "¤/kWh", at=None)
    band_high: Floats = column("Highest local price", "¤/kWh", at=None)
    local_fee: Floats = column("Local fee", "¤/kWh", at=None)


class Totals(
    Table,
    title="Totals",
    per=(INTERVAL,),
    place="",
    downloads=(
        "net_flow_kwh", "net_flow_alone_kwh", "transformer_limit_kwh", "load_kwh",
        "generation_kwh", "stored_kwh", "stored_alone_kwh",
    ),
):  # fmt: skip
    """The neighbourhood as one. `grid_kwh` is its net flow, but release 1.0.0 added line losses."""

    net_flow_kwh: Floats = column("Net import", "kWh", at=None)
    net_flow_alone_kwh: Floats = column("Net import alone", "kWh", at=None)
    transformer_limit_kwh: Floats = column("Transformer's limit", "kWh", at=None)
    grid_kwh: Floats = column("Net import", "kWh")
    grid_alone_kwh: Floats = column("Net import alone", "kWh")
    load_kwh: Floats = column("Use", "kWh", at=None)
    generation_kwh: Floats = column("Generation", "kWh", at=None)
    stored_kwh: Floats = column("Stored at the end", "kWh", at=None)
    stored_alone_kwh: Floats = column("Stored at the end, alone", "kWh", at=None)


class Feeders(Table, title="Feeders", per=(FEEDER,), place="feeders[]", downloads=()):
    """A load is a share of the EDT, and NaN without one."""

    name: Texts = column("Name")
    highest_net_kwh: Floats = column("Highest net flow, either way", "kWh", at=None)
    highest_net_load: Floats = column("Highest load", "%", at=None)
    highest_net_load_alone: Floats = column("Highest load alone", "%", at=None)
    highest_flow_kwh: Floats = column("Highest flow by the EDT rule", "kWh", at=None)
    highest_load: Floats = column("Highest load by the EDT rule", "%", at=None)


class FeederLoads(Table, title="Feeder loads", per=(FEEDER, INTERVAL), place="feeders[]"):
    flow_kwh: Floats = column("Flow by the EDT rule", "kWh")
    edt_kwh: Floats = column("EDT", "kWh")


class NetFlows(Table, title="Net flows", per=(FEEDER, INTERVAL), place="feeders[]"):
    net_flow_kwh: Floats = column("Net import", "kWh")
    net_flow_alone_kwh: Floats = column("Net import alone", "kWh", at=None)


class Meters(Table, title="Meters", per=(CUSTOMER, INTERVAL), place="customers[]"):
    net_kwh: Floats = column("Net export", "kWh")
    net_alone_kwh: Floats = column("Net export alone", "kWh", at=None)
    battery_kwh: SomeFloats = column("Stored at the start", "kWh", with_end=True, omit_absent=True)
    battery_alone_kwh: SomeFloats = column(
        "Stored at the start, alone", "kWh", with_end=True, at=None
    )


class KeyFigures(Table, title="Key figures", per=()):
    key: Texts = column("Key")
    figure: Texts = column("Figure")
    value: Floats = column("Value")
    unit: Texts = column("Unit")


# Those with a place in `result/1`.
PUBLISHED: tuple[type[Table], ...] = (
    Prices, Totals, Feeders, FeederLoads, NetFlows, Customers, Meters, Bills,
    OF_OUTCOME.intervals, OF_OUTCOME.not_converged, ALONE.intervals, ALONE.not_converged,
)  # fmt: skip


class Summary(TypedDict):
    """What the core says of an outcome, beside its tables."""

    unserved_kwh: float | None
    overload_kwh: float | None
    kpis: Mapping[str, float | None]
    ledger: Mapping[str, float]
    has_line_losses: bool
    overloads: list[Annotated[Json, Overload]]
    steering: Annotated[Json, Steering] | None
    power_flow: PowerFlowSummary | None
    power_flow_alone: PowerFlowSummary | None


def summary_of(outcome: Accounts) -> Summary:
    steering, flow, flow_alone = (
        outcome.operation.steering,
        outcome.power_flow,
        outcome.power_flow_alone,
    )
    return Summary(
        unserved_kwh=outcome.kpis["unserved_kwh"],
        overload_kwh=outcome.kpis["overload_kwh"],
        kpis=outcome.kpis,
        ledger=asdict(outcome.settlement.ledger),
        has_line_losses=outcome.exchange.has_line_losses,
        overloads=worst_overloads(outcome.flows),
        steering=asdict(steering) if steering else None,
        power_flow=summarise(flow) if flow else None,
        power_flow_alone=summarise(flow_alone) if flow_alone else None,
    )


def worst_overloads(flows: Flows) -> list[Json]:
    return [asdict(each) for each in overloads(flows)[:OVERLOADS_LISTED]]


def tables_of(outcome: Accounts) -> Iterator[Table]:
    neighbourhood, operation, flows = outcome.neighbourhood, outcome.operation, outcome.flows
    settlement, currency = outcome.settlement, neighbourhood.scenario.currency
    by_rule_kwh = flows.under_edt_rule(outcome.exchange).flow_kwh
    yield Bills(
        feeder=neighbourhood.feeder_index,
        net_kwh=operation.net_kwh.sum(axis=1),
        bill=settlement.bill,
        bill_alone=settlement.bill_alone,
        saving=settlement.saving,
        flexibility_payment=settlement.flexibility_payment,
        worse_off=settlement.is_worse_off,
        currency=[currency] * neighbourhood.customer_count,
    )
    band = MeritOrder.of(neighbourhood, operation.net_kwh).band
    yield prices_table(neighbourhood, outcome.exchange.market_price, band)
    yield FeederLoads(flow_kwh=by_rule_kwh, edt_kwh=neighbourhood.edt_kwh)
    yield key_figures_table(outcome.kpis, currency)
    yield from physical_tables(neighbourhood, operation, flows, by_rule_kwh)
    if outcome.power_flow and outcome.power_flow_alone:
        yield from tabulate(outcome.power_flow, OF_OUTCOME)
        yield from tabulate(outcome.power_flow_alone, ALONE)


def prices_table(
    neighbourhood: Neighbourhood, market_price: Floats, band: PriceBand | None = None
) -> Prices:
    """The import and export prices are the best that any customer has."""
    band = band or neighbourhood.band
    return Prices(
        market_price=market_price,
        import_price=neighbourhood.import_price,
        export_price=neighbourhood.export_price,
        band_low=band.low,
        band_high=band.high,
        local_fee=neighbourhood.local_fee,
    )


def key_figures_table(kpis: Mapping[str, Any], currency: str) -> KeyFigures:
    return KeyFigures(
        key=list(KPIS),
        figure=[kpi.label for kpi in KPIS.values()],
        value=np.array([kpis.get(key) for key in KPIS], dtype=float),
        unit=[{"¤": currency, "%": "share"}.get(kpi.unit, kpi.unit) for kpi in KPIS.values()],
    )


def physical_tables(
    neighbourhood: Neighbourhood, operation: Operation, flows: Flows, by_rule_kwh: Floats
) -> Iterator[Table]:
    alone, flows_alone = operate_alone(neighbourhood), Flows.alone(neighbourhood)
    batteries, edt_kwh = neighbourhood.batteries, neighbourhood.edt_kwh
    generator_kwh = np.broadcast_to(operation.generator_kwh, operation.load_kwh.shape)
    yield Totals(
        net_flow_kwh=flows.total_kwh,
        net_flow_alone_kwh=flows_alone.total_kwh,
        transformer_limit_kwh=flows.transformer.limit_kwh,
        grid_kwh=flows.total_kwh,
        grid_alone_kwh=flows_alone.total_kwh,
        load_kwh=operation.load_kwh.sum(axis=0),
        generation_kwh=operation.renewable_kwh.sum(axis=0) + generator_kwh.sum(axis=0),
        stored_kwh=operation.battery_kwh[batteries.present].sum(axis=0)[1:],
        stored_alone_kwh=alone.battery_kwh[batteries.present].sum(axis=0)[1:],
    )
    yield NetFlows(net_flow_kwh=flows.feeder_kwh, net_flow_alone_kwh=flows_alone.feeder_kwh)
    yield Feeders(
        name=neighbourhood.feeder_names,
        highest_net_kwh=np.abs(flows.feeder_kwh).max(axis=1),
        highest_net_load=_highest_loads(flows.feeder_kwh, edt_kwh),
        highest_net_load_alone=_highest_loads(flows_alone.feeder_kwh, edt_kwh),
        highest_flow_kwh=by_rule_kwh.max(axis=1),
        highest_load=_highest_loads(by_rule_kwh, edt_kwh),
    )
    yield Customers(
        name=neighbourhood.names,
        feeder=neighbourhood.feeder_index,
        x_km=neighbourhood.position_km[:, 0],
        y_km=neighbourhood.position_km[:, 1],
        battery_capacity_kwh=device_column(neighbourhood.scenario, "battery", "capacity_kwh"),
        battery_min_kwh=batteries.min_kwh,
        battery_max_kwh=batteries.max_kwh,
    )
    yield Meters(
        net_kwh=operation.net_kwh,
        net_alone_kwh=alone.net_kwh,
        battery_kwh=where_present(operation.battery_kwh, batteries.present),
        battery_alone_kwh=where_present(alone.battery_kwh, batteries.present),
    )


def where_present(series: np.ndarray, is_present: Flags) -> list[Any]:
    """For a column of `SomeFloats` or `SomeFlags`."""
    return [row if present else None for row, present in zip(series, is_present, strict=True)]


def _highest_loads(flow_kwh: Floats, edt_kwh: Floats) -> Floats:
    is_limited = np.isfinite(edt_kwh) & (edt_kwh > 0)
    return np.fmax.reduce(np.abs(flow_kwh) / np.where(is_limited, edt_kwh, np.nan), axis=1)
