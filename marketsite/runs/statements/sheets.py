"""A customer's statement as the lines that templates/statements/_sheet.html shows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.results.common import Bills
from marketsite.market.results.statements import (
    COMMUNITY_LINES,
    ENERGY_LINES,
    SIGNS,
    StatementHeads,
    Statements,
)
from marketsite.market.results.totals import AverageDay, Months
from marketsite.runs.results import StoredOutcome
from marketsite.runs.statements.day_chart import day_chart
from marketsite.web.refusals import RefusalError

CUSTOMERS_AT_ONCE = 200
MOST_MONTHLY_LINES = 6
OTHERS_LABEL = "Settled with the retailer and the grid operator"
ENERGY_OF = {
    "bought_cost": "bought_kwh", "import_cost": "import_kwh",
    "sold_income": "sold_kwh", "export_income": "export_kwh",
}  # fmt: skip
# Where a middleman also buys and sells outside, not all of its energy is the neighbours'.
AGGREGATOR_LABELS = {
    "From neighbours": "From the aggregator",
    "Sold to neighbours": "Sold to the aggregator",
    "Settled with the community": "Settled with the aggregator",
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
    months, heads = (
        [date.fromisoformat(f"{name}-01") for name in axes.months.names],
        _heads(outcome),
    )
    stored = {each.name for each in outcome.sources[Statements.layout.name].layout.columns}
    for first in customers[::CUSTOMERS_AT_ONCE]:
        rows = slice(first, min(first + CUSTOMERS_AT_ONCE, customers.stop))
        statements, days = outcome.read(Statements, rows=rows), outcome.read(AverageDay, rows=rows)
        for place, row in enumerate(range(rows.start, rows.stop)):
            # A run of release 1.1.0 lacks the later columns.
            amounts = {
                key: getattr(statements, key)[place] if key in stored else np.zeros(len(months))
                for key in labels
            }
            first_day, last_day = heads[row]["first_day"], heads[row]["last_day"]
            own_months = {
                at: f"{month:%b %Y}"
                for at, month in enumerate(months)
                if first_day and first_day.replace(day=1) <= month <= last_day
            }
            power_kw = {
                labels[key]: getattr(days, key)[place] / axes.interval_hours for key in ENERGY_LINES
            }
            cash_saving = bills.bill_alone[row] - bills.bill[row]
            yield (
                heads[row]
                | _tables(amounts, labels, own_months)
                | {
                    "name": axes.customers[row],
                    "feeder": axes.feeders[bills.feeder[row]],
                    "is_worse_off": bool(bills.worse_off[row]),
                    "full_saving": None
                    if abs(bills.saving[row] - cash_saving) < 0.005
                    else bills.saving[row],
                    "chart": day_chart(axes.times_of_day.names, axes.interval_minutes, power_kw),
                }
            )


def _labels(outcome: StoredOutcome) -> dict[str, str]:
    months = outcome.read(Months)
    is_among_neighbours = math.isclose(months.bought_kwh.sum(), months.sold_kwh.sum(), abs_tol=1e-6)
    renamed = {} if is_among_neighbours else AGGREGATOR_LABELS
    return {each.name: renamed.get(each.label, each.label) for each in Statements.layout.columns}


def _heads(outcome: StoredOutcome) -> list[Json]:
    """Each customer's retailer and days. One who is never a member has no days."""
    axes = outcome.axes
    if outcome.has(StatementHeads):
        heads = outcome.read(StatementHeads)
        rows = list(zip(heads.first_day, heads.last_day, heads.retailer, strict=True))
    else:
        rows = [(axes.days.names[0], axes.days.names[-1], "")] * len(axes.customers)
    return [
        {
            "first_day": date.fromisoformat(first) if first else None,
            "last_day": date.fromisoformat(last) if last else None,
            "is_part_of_span": (first, last) != (axes.days.names[0], axes.days.names[-1]),
            "retailer": retailer,
        }
        for first, last, retailer in rows
    ]


def _tables(amounts: dict[str, Floats], labels: dict[str, str], months: dict[int, str]) -> Json:
    def line(key: str) -> Line:
        energy = ENERGY_OF.get(key)
        kwh = round(float(amounts[energy].sum()), 2) if energy else None
        return Line(labels[key], amounts[key].tolist(), kwh, SIGNS.get(key, 1))

    def group(keys: list[str], label: str) -> tuple[list[Line], Line]:
        by_month = np.sum([amounts[key] for key in keys], axis=0).round(2).tolist()
        return [each for each in map(line, keys) if any(each.by_month) or each.kwh], Line(
            label, by_month
        )

    community, with_community = group(list(COMMUNITY_LINES), labels["with_community"])
    others, with_others = group([key for key in SIGNS if key not in COMMUNITY_LINES], OTHERS_LABEL)
    saved = Line("Saved", (amounts["bill_alone"] - amounts["bill"]).round(2).tolist())
    totals = [line("bill"), line("bill_alone"), saved]
    energy, estimated = [line(key) for key in ENERGY_LINES], line("estimated_kwh")
    # By month, the subtotal stands for its lines where it repeats one, or they would not fit.
    has_room = len(community) > 1 and len(community + others) <= MOST_MONTHLY_LINES
    monthly = [*(community if has_room else ()), with_community, *others, *totals]
    return {
        "lines": community + others,
        "groups": [(community, with_community), (others, with_others)],
        "metered_kwh": sum(each.total for each in energy),
        "estimated_kwh": estimated.total,
        "bill_outside_dates": line("bill_outside_dates").total,
        "bill": totals[0].total,
        "bill_alone": totals[1].total,
        "saved": saved.total,
        "by_month": [
            {
                "lines": lines,
                "rows": [
                    (name, [each.by_month[at] for each in lines]) for at, name in months.items()
                ],
            }
            for lines in (
                monthly,
                energy + [estimated] * bool(estimated.total),
            )
            if len(months) > 1
        ],
    }
