"""Sums by month, day and time of day. They are made once, so that no page has to."""

from collections.abc import Iterator

import numpy as np

from marketsite.market.accounts import Accounts
from marketsite.market.arrays import Floats
from marketsite.market.bill import ENERGY_LINES, SIGNS, ItemisedBill, retail_kwh
from marketsite.market.bill import Charges as Charges
from marketsite.market.flows import Flows
from marketsite.market.results.axes import Axes
from marketsite.market.results.statements import statement_tables
from marketsite.market.results.tables import CUSTOMER, DAY, MONTH, TIME_OF_DAY, Table, column


class Months(Table, title="Months", per=(CUSTOMER, MONTH)):
    """The lines of each bill. It is the costs, fees and charges, less all that is received."""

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
    capacity_charge: Floats = column("Capacity charge", "¤", optional=True)


class AverageDay(Table, title="Average day", per=(CUSTOMER, TIME_OF_DAY)):
    """The mean of a member's intervals that start at each time on the local clock."""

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


def totals_of(outcome: Accounts, axes: Axes) -> Iterator[Table]:
    bill, alone = outcome.itemised, outcome.itemised_alone
    by_day = {key: bill[key] for key in (*ENERGY_LINES, *SIGNS)}
    by_day |= {"bill": bill.paid(), "bill_alone": alone.paid()}
    yield _days(outcome, axes, bill, alone)
    yield Months(names=(), **{key: bill.by_month(amounts) for key, amounts in by_day.items()})
    yield from statement_tables(outcome, bill, by_day)
    yield _average_day(outcome, axes)


def _days(outcome: Accounts, axes: Axes, bill: ItemisedBill, alone: ItemisedBill) -> Days:
    operation, exchange, starts = outcome.operation, outcome.exchange, axes.days.starts

    def total(by_interval: Floats) -> Floats:
        return np.add.reduceat(by_interval, starts)

    def peak_kw(flow_kwh: Floats) -> Floats:
        return np.maximum.reduceat(np.maximum(flow_kwh, 0), starts) / axes.interval_hours

    generator_kwh = (
        np.sum(operation.generator_kwh, axis=0) if np.ndim(operation.generator_kwh) else 0
    )
    bought_kwh, sold_kwh = exchange.bought_kwh.sum(axis=0), exchange.sold_kwh.sum(axis=0)
    local_kwh = np.minimum(bought_kwh, sold_kwh)
    flow_kwh, alone_kwh = outcome.flows.total_kwh, Flows.alone(outcome.neighbourhood).total_kwh
    return Days(
        load_kwh=total(operation.load_kwh.sum(axis=0)),
        generation_kwh=total(operation.renewable_kwh.sum(axis=0) + generator_kwh),
        local_kwh=total(local_kwh),
        import_kwh=bill["import_kwh"].sum(axis=0) + total(bought_kwh - local_kwh),
        export_kwh=bill["export_kwh"].sum(axis=0) + total(sold_kwh - local_kwh),
        bills=bill.paid().sum(axis=0),
        bills_alone=alone.paid().sum(axis=0),
        peak_import_kw=peak_kw(flow_kwh),
        peak_export_kw=peak_kw(-flow_kwh),
        peak_import_alone_kw=peak_kw(alone_kwh),
        peak_export_alone_kw=peak_kw(-alone_kwh),
    )


def _average_day(outcome: Accounts, axes: Axes) -> AverageDay:
    neighbourhood, exchange, times = outcome.neighbourhood, outcome.exchange, axes.times_of_day
    shape = neighbourhood.customer_count, len(times.names)
    counts, *sums_kwh = np.zeros((5, *shape))
    days = outcome.itemised_alone.days
    for first, length, is_member in zip(days.starts, days.lengths, days.is_member.T, strict=True):
        day = slice(first, first + length)
        import_kwh, export_kwh = retail_kwh(neighbourhood, exchange, day)
        bought_kwh, sold_kwh = exchange.bought_kwh[:, day], exchange.sold_kwh[:, day]
        amounts = [np.ones((1, length)), bought_kwh, import_kwh, sold_kwh, export_kwh]
        is_plain = np.array_equal(times.of_interval[day], np.arange(shape[1]))
        for total, amount in zip((counts, *sums_kwh), amounts, strict=True):
            counted = amount if is_member.all() else amount * is_member[:, None]
            if is_plain:
                total += counted
            else:
                np.add.at(total.T, times.of_interval[day], counted.T)
    means_kwh = (each / np.maximum(counts, 1) for each in sums_kwh)
    return AverageDay(names=(), **dict(zip(ENERGY_LINES, means_kwh, strict=True)))
