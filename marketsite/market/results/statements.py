"""Each customer's months in whole cents, so that every sum on a statement can be checked."""

from collections.abc import Iterator, Mapping

import numpy as np

from marketsite.market.accounts import Accounts
from marketsite.market.arrays import Floats
from marketsite.market.bill import ENERGY_LINES as ENERGY_LINES
from marketsite.market.bill import RETAIL_LINES, ItemisedBill
from marketsite.market.bill import SIGNS as SIGNS
from marketsite.market.results.tables import CUSTOMER, MONTH, Table, Texts, column

# Fees on local energy are network charges and taxes, which the community does not collect.
COMMUNITY_LINES = tuple(key for key in SIGNS if key not in (*RETAIL_LINES, "fees"))


class Statements(Table, title="Statements", per=(CUSTOMER, MONTH)):
    """A member's own dates. A month's lines add up to its bill, and the months to the rounded
    bill of those dates."""

    bought_kwh: Floats = column("From neighbours", "kWh")
    import_kwh: Floats = column("From the retailer", "kWh")
    sold_kwh: Floats = column("Sold to neighbours", "kWh")
    export_kwh: Floats = column("Exported", "kWh")
    bought_cost: Floats = column("From neighbours", "¤")
    fees: Floats = column("Fees on local energy", "¤")
    margin: Floats = column("Community's margin", "¤")
    import_cost: Floats = column("From the retailer", "¤")
    member_fee: Floats = column("Member fee", "¤")
    sold_income: Floats = column("Sold to neighbours", "¤")
    export_income: Floats = column("Exported", "¤")
    flexibility_payment: Floats = column("Flexibility payment", "¤")
    refund: Floats = column("Refund", "¤")
    bill: Floats = column("Bill", "¤")
    bill_alone: Floats = column("Bill alone", "¤")
    capacity_charge: Floats = column("Capacity charge", "¤", optional=True)
    with_community: Floats = column("Settled with the community", "¤", optional=True)
    estimated_kwh: Floats = column("Estimated", "kWh", optional=True)
    bill_outside_dates: Floats = column(
        "Paid to the retailer outside the dates", "¤", optional=True
    )


class StatementHeads(Table, title="Statement heads", per=(CUSTOMER,), downloads=()):
    """Days are ISO dates within the scenario, and empty for a customer who is never a member."""

    first_day: Texts = column("Member from")
    last_day: Texts = column("Member until")
    retailer: Texts = column("Retailer")  # empty: the best price of several


def statement_tables(
    outcome: Accounts, bill: ItemisedBill, by_day: Mapping[str, Floats]
) -> Iterator[Table]:
    """From the exact amounts of `Months`, each by customer and day."""
    neighbourhood = outcome.neighbourhood
    amounts = {**by_day, "estimated_kwh": _estimated_kwh(outcome, bill)}
    months = {key: bill.by_month(each, only_as_member=True) for key, each in amounts.items()}
    months["bill_outside_dates"] = bill.by_month(by_day["bill"] * ~bill.days.is_member)
    yield statements_of(months)

    retailers = neighbourhood.scenario.retailers
    only = retailers[0].name if len(retailers) == 1 else ""
    dates = np.maximum.accumulate(neighbourhood.clock).astype("datetime64[D]")
    spans = [dates[first:stop] for first, stop in neighbourhood.membership]
    yield StatementHeads(
        first_day=[str(each[0]) if len(each) else "" for each in spans],
        last_day=[str(each[-1]) if len(each) else "" for each in spans],
        retailer=[each.retailer or only for each in neighbourhood.scenario.customers],
    )


def _estimated_kwh(outcome: Accounts, bill: ItemisedBill) -> Floats:
    """What meters drew and fed in during intervals that were filled in, by customer and day."""
    neighbourhood, by_day_kwh = outcome.neighbourhood, np.zeros(bill.days.is_member.shape)
    for row, customer in enumerate(neighbourhood.scenario.customers):
        if customer.estimated:
            is_estimated = np.zeros(neighbourhood.interval_count, dtype=bool)
            for first, last in customer.estimated:
                is_estimated[first : last + 1] = True
            metered_kwh = np.abs(outcome.operation.net_kwh[row])
            if neighbourhood.has_grid_readings[row]:
                fed_in_kwh = neighbourhood.pv_kwh[row] + neighbourhood.wind_kwh[row]
                metered_kwh += 2 * np.minimum(neighbourhood.demand_kwh[row], fed_in_kwh)
            by_day_kwh[row] = np.add.reduceat(metered_kwh * is_estimated, bill.days.starts)
    return by_day_kwh


def statements_of(months: Mapping[str, Floats]) -> Statements:
    """From the exact amounts, each by customer and month. One that is missing is 0."""
    nothing = np.zeros_like(months["bill_alone"])
    lines = np.stack([sign * months.get(key, nothing) for key, sign in SIGNS.items()], axis=1)
    rounded = in_hundredths(lines.reshape(len(lines), -1)).reshape(lines.shape)
    cents = dict(zip(SIGNS, rounded.swapaxes(0, 1), strict=True))
    cents["with_community"] = np.sum([cents[key] for key in COMMUNITY_LINES], axis=0)
    cents["bill"] = rounded.sum(axis=1)
    for key in (*ENERGY_LINES, "bill_alone", "estimated_kwh", "bill_outside_dates"):
        cents[key] = in_hundredths(months.get(key, nothing))
    return Statements(names=(), **{key: each / 100 for key, each in cents.items()})


def in_hundredths(amounts: Floats) -> Floats:
    """Whole numbers whose rows add up to the rounded sums, by the largest remainder: where plain
    rounding leaves a row short or over, the amounts nearest to a half give way."""
    exact = 100 * amounts
    rounded = exact.round()
    missing = exact.sum(axis=1, keepdims=True).round() - rounded.sum(axis=1, keepdims=True)
    nearest_first = np.argsort(np.sign(missing) * (rounded - exact), axis=1, kind="stable")
    return rounded + np.sign(missing) * (nearest_first.argsort(axis=1) < np.abs(missing))
