"""The Energy sharing run screen: the load, who gains and loses, and a front to choose from."""

from datetime import date
from functools import partial
from typing import get_args

import numpy as np
from django.http import HttpRequest
from django.template.loader import render_to_string

from marketsite.market.arrays import Json, plain
from marketsite.market.results.common import Bills, Prices
from marketsite.market.results.statements import StatementHeads
from marketsite.market.thinning import Span
from marketsite.market.timeline import days_text
from marketsite.runs.answer import NOTICEABLE_KW, peaks_kw
from marketsite.runs.outcome_charts import asked, net_flow
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.scenarios.examples import Example, register_long_example
from marketsite.web.pages import page_of
from matching.examples.simbench import rural1_year, rural3_with_cars
from matching.sharing.mechanism import SHARING
from matching.sharing.settings import Key
from matching.sharing.tables import MeanTariffs, Members, Pool

LEANINGS = {"A": "Cheapest for members", "C": "Balanced", "B": "Easiest on the grid"}
LOSERS_NAMED = 3

YEAR_INVITATION = (
    "Share a village's solar power among its 13 members through a year of quarter hours, as an "
    "energy community does. See what each saves, and how long the transformer is overloaded."
)
CARS_INVITATION = (
    "A dynamic tariff makes 59 cars charge at once, far above the transformer's rating. See the "
    "four ways to run them side by side, and what it costs to keep the limit."
)


def install() -> None:
    register(
        Screen(
            SHARING,
            run_template="sharing/run.html",
            run_context=run_context,
            data={"preview": preview, "charts": charts},
            outcome_template="sharing/outcome.html",
            outcome_page=members_context,
            side_by_side={"key": "Compare the four sharing keys"},
            # The key `relative` equals `fixed` unless a producer has a weight.
            side_by_side_choices={"key": get_args(Key)},
        )
    )
    cars = Example(
        "simbench-rural3-cars",
        rural3_with_cars,
        SHARING.name,
        CARS_INVITATION,
        heading="Charge a street's cars",
        button="Compare the four ways",
        compares_steering=True,
    )
    register_long_example(cars)
    year = partial(rural1_year, lean=True)
    register_long_example(Example("simbench-rural1-2016", year, SHARING.name, YEAR_INVITATION))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    head, shown = result.summary, result.open(result.default_label)
    page_data = {"charts": _charts(shown, Span(0, result.axes.interval_count))}
    common = {"page_data": page_data, "has_tariffs": shown.has(MeanTariffs)}
    if "front" not in head:
        return common | {"card": _card(shown)} | members_context(request, shown)
    cards = [_card(result.open(label)) for label in LEANINGS]
    previews = {card["point"]: _preview(result, card) for card in cards}
    page_data |= {"front": head["front"], "points": head["points"], "previews": previews}
    return common | {"head": head, "cards": cards}


def members_context(request: HttpRequest, outcome: StoredOutcome) -> Json:
    """Those who save least come first."""
    bills, members = outcome.read(Bills), outcome.read(Members)
    page = page_of(request, np.argsort(bills.saving, kind="stable").tolist(), "members")
    columns = {each.name: getattr(members, each.name) for each in Members.layout.columns}
    if outcome.has(StatementHeads):
        heads, days = outcome.read(StatementHeads), outcome.axes.days.names
        columns["dates"] = [
            _dates_text(*ends) if ends != (days[0], days[-1]) else ""
            for ends in zip(heads.first_day, heads.last_day, strict=True)
        ]
    columns |= {
        "index": range(len(outcome.axes.customers)),
        "name": outcome.axes.customers,
        "saving": bills.saving,
        "flexibility_payment": bills.flexibility_payment,
        "worse_off": bills.worse_off,
    }
    return {
        "members_page": page,
        "members_point": outcome.point,
        "members": [plain({key: each[row] for key, each in columns.items()}) for row in page],
        "has_price_losses": members.lost_by_price.any(),
        "has_flexibility_payments": bills.flexibility_payment.any(),
    }


def _dates_text(first_day: str, last_day: str) -> str:
    if not first_day:
        return "Never a member"
    return f"Member {days_text(date.fromisoformat(first_day), date.fromisoformat(last_day))}"


def preview(request: HttpRequest, result: StoredResult) -> Json:
    return _preview(result, _card(result.open(result.parse_point(request.GET.get("point")))))


def charts(request: HttpRequest, result: StoredResult) -> Json:
    return _charts(*asked(request, result))


def _card(outcome: StoredOutcome) -> Json:
    bills, members, kpis = outcome.read(Bills), outcome.read(Members), outcome.summary["kpis"]
    losers = np.flatnonzero(bills.worse_off)
    losers = losers[np.argsort(bills.saving[losers], kind="stable")]
    names = outcome.axes.customers
    peak_kw, alone_kw = peaks_kw(kpis)
    return {
        "point": outcome.point,
        "leaning": LEANINGS.get(str(outcome.point), ""),
        "outcome": outcome.summary,
        "peak_kw": peak_kw,
        "peak_alone_kw": alone_kw,
        "raises_peak": peak_kw > (alone_kw or 0.0) + NOTICEABLE_KW,
        "losers": [(names[row], -bills.saving[row]) for row in losers[:LOSERS_NAMED]],
        "more_losers": max(len(losers) - LOSERS_NAMED, 0),
        "shared_once_kwh": outcome.summary["shared_kwh"] - outcome.summary.get("resold_kwh", 0),
        "lost_by_price": members.lost_by_price.sum(),
        "member_fee": members.member_fee.max(),
        "member_fees_differ": np.ptp(members.member_fee) > 0,
    }


def _preview(result: StoredResult, card: Json) -> Json:
    context = {"card": card, "run": result.run, "currency": result.axes.currency}
    return {"point": card["point"], "html": render_to_string("sharing/_preview.html", context)}


def _charts(outcome: StoredOutcome, span: Span) -> Json:
    pool = outcome.read(Pool, intervals=span.slice)
    prices = outcome.read(Prices, intervals=span.slice)
    retail = outcome.read(MeanTariffs, intervals=span.slice) if outcome.has(MeanTariffs) else prices
    is_traded = pool.shared_kwh > 0
    return plain(
        {
            "flow": net_flow(outcome, span),
            "energy": {
                "need_kwh": span.means(pool.need_kwh),
                "surplus_kwh": span.means(pool.surplus_kwh),
                "shared_kwh": span.means(pool.shared_kwh),
            },
            "prices": {
                "import_price": span.peaks(retail.import_price),
                "export_price": span.peaks(retail.export_price),
                "seller_price": span.peaks(np.where(is_traded, prices.market_price, np.nan)),
                "buyer_price": span.peaks(np.where(is_traded, pool.buyer_price, np.nan)),
            },
        }
    )
