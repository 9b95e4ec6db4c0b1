"""Sums by month, day and time of day. They are made once, so that no page has to."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.flows import Flows
from marketsite.market.results.axes import Axes
from marketsite.market.results.statements import statements_of
from marketsite.market.results.tables import CUSTOMER, DAY, MONTH, TIME_OF_DAY, Table, column

if TYPE_CHECKING:
    from marketsite.market.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Charges:
    """The parts of `Exchange.market_payment` that are not the price of energy."""

    margin: Floats | float = 0.0  # per kWh bought, by interval
    member_fee: Floats | float = 0.0  # paid; it is broadcast to customers and intervals
    refund: Floats | float = 0.0  # received; likewise


class Months(Table, title="Months", per=(CUSTOMER, MONTH)):
    """What a statement shows. The bill is the costs, fees and margin, less all that is received.

    The flexibility payment is settled for the whole span, and is spread evenly over its time.
    """

    bought_kwh: Floats = column("Bought locally", "kWh")
    bought_cost: Floats = column("Paid for local energy", "¤")
    import_kwh: Floats = column("From the retailer", "kWh")
    import_cost: Floats = column("Paid to the retailer", "¤")
    sold_kwh: Floats = column("Sold locally", "kWh")
    sold_income: Floats = column("Earned from local sales", "¤")
    export_kwh: Floats = column("Exported", "kWh")
    export_income: Floats = column("Earned from exports", "¤")
    fees: Floats = column("Local fees", "¤")
    margin: Floats = column("Margin", "¤")
    member_fee: Floats = column("Member fee", "¤")
    refund: Floats = column("Refund received", "¤")
    flexibility_payment: Floats = column("Flexibility payment received", "¤")
    bill: Floats = column("Bill", "¤")
    bill_alone: Floats = column("Bill alone", "¤")


class AverageDay(Table, title="Average day", per=(CUSTOMER, TIME_OF_DAY)):
    """The mean of the intervals that start at each time on the local clock."""

    bought_kwh: Floats = column("Bought locally", "kWh")
    import_kwh: Floats = column("From the retailer", "kWh")
    sold_kwh: Floats = column("Sold locally", "kWh")
    export_kwh: Floats = column("Exported", "kWh")


class Days(Table, title="Days", per=(DAY,)):
    load_kwh: Floats = column("Use", "kWh")
    generation_kwh: Floats = column("Generation", "kWh")
    local_kwh: Floats = column("Traded locally", "kWh")
    import_kwh: Floats = column("From the retailer", "kWh")
    export_kwh: Floats = column("To the retailer", "kWh")
    bills: Floats = column("Bills", "¤")
    bills_alone: Floats = column("Bills alone", "¤")
    peak_import_kw: Floats = column("Peak import", "kW")
    peak_export_kw: Floats = column("Peak export", "kW")
    peak_import_alone_kw: Floats = column("Peak import alone", "kW")
    peak_export_alone_kw: Floats = column("Peak export alone", "kW")


def totals_of(outcome: "Outcome", axes: Axes) -> Iterator[Table]:
    """A month at a time, so that memory stays flat."""
    shape = (len(axes.customers), len(axes.months.names))
    months = {each.name: np.zeros(shape) for each in Months.layout.columns}
    bills = {key: np.zeros(axes.interval_count) for key in ("bill", "bill_alone")}
    for month, edges in enumerate(pairwise([*axes.months.starts, axes.interval_count])):
        for key, amounts in _lines(outcome, slice(*edges)):
            months[key][:, month] = amounts.sum(axis=1)
            if key in bills:
                bills[key][slice(*edges)] = amounts.sum(axis=0)
    yield _days(outcome, axes, bills["bill"], bills["bill_alone"])
    yield Months(names=(), **months)
    yield statements_of(months)
    yield _average_day(outcome, axes)


def _lines(outcome: "Outcome", span: slice) -> Iterator[tuple[str, Floats]]:
    """Each column of `Months`, by customer and interval."""
    neighbourhood, exchange, charges = outcome.neighbourhood, outcome.exchange, outcome.charges

    def cut(values: Floats | float) -> Floats:
        return np.broadcast_to(values, exchange.bought_kwh.shape)[:, span]

    import_price, export_price = cut(neighbourhood.import_price), cut(neighbourhood.export_price)
    bought_kwh, sold_kwh = cut(exchange.bought_kwh), cut(exchange.sold_kwh)
    import_kwh, export_kwh = cut(exchange.import_kwh), cut(exchange.export_kwh)
    payment, margin = cut(exchange.market_payment), bought_kwh * cut(charges.margin)
    for_energy = payment - margin - cut(charges.member_fee) + cut(charges.refund)
    sold_income = np.where(sold_kwh > bought_kwh, -for_energy, 0.0)
    import_cost, export_income = import_kwh * import_price, export_kwh * export_price
    fees = bought_kwh * cut(exchange.local_share_of_purchases * neighbourhood.local_fee)
    flexibility = outcome.settlement.flexibility_payment[:, None] / neighbourhood.interval_count
    yield from {
        "bought_kwh": bought_kwh,
        "bought_cost": for_energy + sold_income,
        "import_kwh": import_kwh,
        "import_cost": import_cost,
        "sold_kwh": sold_kwh,
        "sold_income": sold_income,
        "export_kwh": export_kwh,
        "export_income": export_income,
        "fees": fees,
        "margin": margin,
        "member_fee": cut(charges.member_fee),
        "refund": cut(charges.refund),
        "flexibility_payment": cut(flexibility),
        "bill": payment + import_cost - export_income + fees - flexibility,
    }.items()
    alone_kwh = cut(operate_alone(neighbourhood).net_kwh)
    arriving_share = 1 - neighbourhood.plant_loss[:, None] * exchange.has_line_losses
    price_alone = np.where(alone_kwh < 0, import_price / arriving_share, export_price)
    yield "bill_alone", -alone_kwh * price_alone


def _days(outcome: "Outcome", axes: Axes, bills: Floats, bills_alone: Floats) -> Days:
    operation, exchange, starts = outcome.operation, outcome.exchange, axes.days.starts

    def total(by_interval: Floats) -> Floats:
        return np.add.reduceat(by_interval, starts)

    def peak_kw(flow_kwh: Floats) -> Floats:
        return np.maximum.reduceat(np.maximum(flow_kwh, 0), starts) / axes.interval_hours

    generator_kwh = np.broadcast_to(operation.generator_kwh, operation.load_kwh.shape)
    bought_kwh, sold_kwh = exchange.bought_kwh.sum(axis=0), exchange.sold_kwh.sum(axis=0)
    local_kwh = np.minimum(bought_kwh, sold_kwh)
    flow_kwh, alone_kwh = outcome.flows.total_kwh, Flows.alone(outcome.neighbourhood).total_kwh
    return Days(
        load_kwh=total(operation.load_kwh.sum(axis=0)),
        generation_kwh=total(operation.renewable_kwh.sum(axis=0) + generator_kwh.sum(axis=0)),
        local_kwh=total(local_kwh),
        import_kwh=total(exchange.import_kwh.sum(axis=0) + bought_kwh - local_kwh),
        export_kwh=total(exchange.export_kwh.sum(axis=0) + sold_kwh - local_kwh),
        bills=total(bills),
        bills_alone=total(bills_alone),
        peak_import_kw=peak_kw(flow_kwh),
        peak_export_kw=peak_kw(-flow_kwh),
        peak_import_alone_kw=peak_kw(alone_kwh),
        peak_export_alone_kw=peak_kw(-alone_kwh),
    )


def _average_day(outcome: "Outcome", axes: Axes) -> AverageDay:
    exchange, times = outcome.exchange, axes.times_of_day
    counts = np.bincount(times.of_interval)

    def mean(energy_kwh: Floats) -> Floats:
        return np.array([np.bincount(times.of_interval, row) for row in energy_kwh]) / counts

    return AverageDay(
        bought_kwh=mean(exchange.bought_kwh),
        import_kwh=mean(exchange.import_kwh),
        sold_kwh=mean(exchange.sold_kwh),
        export_kwh=mean(exchange.export_kwh),
    )
