"""A customer's statement as the lines that templates/statements/_sheet.html shows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from marketsite.market.arrays import Floats, Json
from marketsite.market.results.common import Bills
from marketsite.market.results.statements import ENERGY_LINES, SIGNS, Statements
from marketsite.market.results.totals import AverageDay, Months
from marketsite.runs.results import StoredOutcome
from marketsite.runs.statements.day_chart import day_chart
from marketsite.web.refusals import RefusalError

CUSTOMERS_AT_ONCE = 200
ENERGY_OF = {
    "bought_cost": "bought_kwh", "import_cost": "import_kwh",
    "sold_income": "sold_kwh", "export_income": "export_kwh",
}  # fmt: skip
# Where a middleman also buys and sells outside, not all of its energy is the neighbours'.
AGGREGATOR_LABELS = {
    "From neighbours": "From the aggregator",
    "Sold to neighbours": "Sold to the aggregator",
}


@dataclass(frozen=True)
class Line:
    label: str
    by_month: list[float]
    kwh: float | None = None
    sign: int = 1

    @property
    def total(self) -> float:
        return round(sum(self.by_month), 2)

    @property
    def price(self) -> float | None:
        """The mean, per kWh. Rounded cents say little of it below 1 kWh."""
        if self.kwh is None or self.kwh < 1:
            return None
        return self.total / self.kwh * self.sign


def require_statements(outcome: StoredOutcome) -> None:
    if not outcome.has(Statements):
        raise RefusalError("This run is older than statements. Run it again to get them.")


def sheets_of(outcome: StoredOutcome, customers: range) -> Iterator[Json]:
    axes, bills, labels = outcome.axes, outcome.read(Bills), _labels(outcome)
    months = [f"{date.fromisoformat(f'{name}-01'):%b %Y}" for name in axes.months.names]
    for first in customers[::CUSTOMERS_AT_ONCE]:
        rows = slice(first, min(first + CUSTOMERS_AT_ONCE, customers.stop))
        statements, days = outcome.read(Statements, rows=rows), outcome.read(AverageDay, rows=rows)
        for place, row in enumerate(range(rows.start, rows.stop)):
            amounts = {key: getattr(statements, key)[place] for key in labels}
            power_kw = {
                labels[key]: getattr(days, key)[place] / axes.interval_hours for key in ENERGY_LINES
            }
            cash_saving = bills.bill_alone[row] - bills.bill[row]
            yield _tables(amounts, labels, months) | {
                "name": axes.customers[row],
                "feeder": axes.feeders[bills.feeder[row]],
                "is_worse_off": bool(bills.worse_off[row]),
                "full_saving": None
                if abs(bills.saving[row] - cash_saving) < 0.005
                else bills.saving[row],
                "chart": day_chart(axes.times_of_day.names, axes.interval_minutes, power_kw),
            }


def _labels(outcome: StoredOutcome) -> dict[str, str]:
    months = outcome.read(Months)
    is_among_neighbours = math.isclose(months.bought_kwh.sum(), months.sold_kwh.sum(), abs_tol=1e-6)
    renamed = {} if is_among_neighbours else AGGREGATOR_LABELS
    stored = {each.name for each in outcome.sources[Statements.layout.name].layout.columns}
    return {
        each.name: renamed.get(each.label, each.label)
        for each in Statements.layout.columns
        if each.name in stored
    }


def _tables(amounts: dict[str, Floats], labels: dict[str, str], months: list[str]) -> Json:
    def line(key: str) -> Line:
        energy = ENERGY_OF.get(key)
        kwh = round(float(amounts[energy].sum()), 2) if energy else None
        return Line(labels[key], amounts[key].tolist(), kwh, SIGNS.get(key, 1))

    money = [
        each for each in map(line, filter(labels.get, SIGNS)) if any(each.by_month) or each.kwh
    ]
    saved = Line("Saved", (amounts["bill_alone"] - amounts["bill"]).round(2).tolist())
    totals = [line("bill"), line("bill_alone"), saved]
    energy = [line(key) for key in ENERGY_LINES]
    return {
        "lines": money,
        "bill": totals[0].total,
        "bill_alone": totals[1].total,
        "saved": saved.total,
        "by_month": [
            {
                "lines": lines,
                "rows": [
                    (name, [each.by_month[at] for each in lines]) for at, name in enumerate(months)
                ],
            }
            for lines in ([*money, *totals], energy)
            if len(months) > 1
        ],
    }
