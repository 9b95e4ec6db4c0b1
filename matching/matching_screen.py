"""The Matching run screen: the front, solutions A, B and C, and a preview of any point."""

from django.http import HttpRequest
from django.template.loader import render_to_string

from marketsite.market.arrays import Json
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import Point, StoredResult
from marketsite.scenarios.examples import Example, register_example
from matching import contracts_screen
from matching.engine.mechanism import MATCHING
from matching.examples import paper
from matching.examples.simbench import rural1, simbench

LEANINGS = {"A": "Best for buyers", "C": "Balanced", "B": "Best for sellers"}
INVITATION = (
    "Match the buyers and sellers of a real benchmark grid over one summer day. Watch the "
    "choices appear, then pick the solution for buyers, for sellers, or a balance."
)


def install() -> None:
    register(
        Screen(
            MATCHING,
            run_template="matching/run.html",
            run_context=run_context,
            data={"preview": preview, "trades": contracts_screen.trades},
            outcome_template="matching/outcome.html",
            outcome_context=contracts_screen.outcome_context,
            outcome_tables=contracts_screen.outcome_tables,
        )
    )
    register_example(Example("simbench", simbench, MATCHING.name, INVITATION))
    register_example(Example("simbench-rural1", rural1, MATCHING.name))
    for build in (paper.es1, paper.es2, paper.es3, paper.es4, paper.congested):
        register_example(Example(build.__name__, build, MATCHING.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    head = result.head
    outcomes = {label: result.outcome(label) for label in LEANINGS}
    cards = [_card(result, label, outcome) for label, outcome in outcomes.items()]
    return {
        "cards": cards,
        "head": head,
        "least_unserved_kwh": min(outcome["unserved_kwh"] for outcome in outcomes.values()),
        "page_data": {
            "front": head["front"],
            "points": head["points"],
            "previews": {
                card["point"]: _preview(result, card, outcomes[card["point"]]) for card in cards
            },
        },
    }


def preview(request: HttpRequest, result: StoredResult) -> Json:
    point = result.parse_point(request.GET.get("point"))
    outcome = result.outcome(point)
    return _preview(result, _card(result, point, outcome), outcome)


def _card(result: StoredResult, point: Point, outcome: Json) -> Json:
    limited = [
        (flow_kwh / edt_kwh, feeder["name"])
        for feeder in outcome["feeders"]
        for flow_kwh, edt_kwh in zip(feeder["flow_kwh"], feeder["edt_kwh"], strict=True)
        if edt_kwh
    ]
    by_flow = [(max(feeder["flow_kwh"]), feeder["name"]) for feeder in outcome["feeders"]]
    return {
        "point": point,
        "leaning": LEANINGS.get(str(point), ""),
        "outcome": outcome,
        "busiest_feeder": max(limited or by_flow)[1],
        "busiest_flow_kwh": max(by_flow)[0],
    }


def _preview(result: StoredResult, card: Json, outcome: Json) -> Json:
    context = {"card": card, "run": result.run, "currency": result.frame["currency"]}
    return {
        "point": card["point"],
        "html": render_to_string("matching/_preview.html", context),
        "prices": outcome["prices"],
    }
