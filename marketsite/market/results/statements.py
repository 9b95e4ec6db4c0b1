"""Each customer's months in whole cents, so that every sum on a statement can be checked."""

from collections.abc import Mapping

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.results.tables import CUSTOMER, MONTH, Table, column

# The lines of a bill. What the customer receives is negative.
SIGNS = {
    "bought_cost": 1, "fees": 1, "margin": 1, "import_cost": 1, "member_fee": 1,
    "sold_income": -1, "export_income": -1, "flexibility_payment": -1, "refund": -1,
}  # fmt: skip
ENERGY_LINES = ("bought_kwh", "import_kwh", "sold_kwh", "export_kwh")


class Statements(Table, title="Statements", per=(CUSTOMER, MONTH)):
    """A month's lines add up to its bill, and the months to the customer's rounded bill."""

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


def statements_of(months: Mapping[str, Floats]) -> Statements:
    """From the exact amounts, each by customer and month."""
    lines = np.stack([sign * months[key] for key, sign in SIGNS.items()], axis=1)
    cents = in_hundredths(lines.reshape(len(lines), -1)).reshape(lines.shape)
    money = {key: cents[:, line] / 100 for line, key in enumerate(SIGNS)}
    rest = {key: in_hundredths(months[key]) / 100 for key in (*ENERGY_LINES, "bill_alone")}
    return Statements(names=(), bill=cents.sum(axis=1) / 100, **money, **rest)


def in_hundredths(amounts: Floats) -> Floats:
    """Whole numbers whose rows add up to the rounded sums, by the largest remainder: where plain
    rounding leaves a row short or over, the amounts nearest to a half give way."""
    exact = 100 * amounts
    rounded = exact.round()
    missing = exact.sum(axis=1, keepdims=True).round() - rounded.sum(axis=1, keepdims=True)
    nearest_first = np.argsort(np.sign(missing) * (rounded - exact), axis=1, kind="stable")
    return rounded + np.sign(missing) * (nearest_first.argsort(axis=1) < np.abs(missing))
