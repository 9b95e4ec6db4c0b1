from typing import Any

from django import template

from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.runs.answer import answer_sentences, assumptions, caveats
from marketsite.runs.headline import Figures, Tile, outcome_tiles
from marketsite.runs.models import Run
from marketsite.runs.preselection import has_devices_to_steer
from marketsite.runs.registry import SCREENS
from marketsite.runs.results import StoredOutcome
from marketsite.runs.views.home import listed_runs
from marketsite.scenarios.models import Scenario

register = template.Library()
register.filter(has_devices_to_steer)
RUNS_OF_A_SCENARIO = 10


@register.simple_tag
def runs_of(scenario: Scenario) -> Any:
    """Lets the Scenario screen list its runs, though its app knows nothing of them."""
    return listed_runs().filter(scenario=scenario)[:RUNS_OF_A_SCENARIO]


@register.filter
def mechanism_title(name: str) -> str:
    return SCREENS[name].mechanism.title if name in SCREENS else name


@register.filter
def point_title(point: str | int) -> str:
    if isinstance(point, int):
        return f"point {point}"
    return "the outcome" if point == SINGLE_LABEL else f"solution {point}"


@register.inclusion_tag("runs/_answer.html")
def answer(outcome: StoredOutcome, on_run_page: bool = False) -> dict[str, Any]:
    """What a page about an outcome opens with."""
    return {
        "outcome": outcome,
        "on_run_page": on_run_page,
        "sentences": answer_sentences(outcome),
        "caveats": caveats(outcome),
        "assumptions": list(assumptions(outcome)),
    }


@register.inclusion_tag("runs/_headline.html", takes_context=True)
def headline(context: template.Context, kpis: Figures, currency: str) -> dict[str, list[Tile]]:
    """An outcome's physical load and gain, as tiles. If they are those of the outcome that the
    page opens with, they also tell of its power flow and its foresight."""
    shown = context.get("shown_outcome")
    summary = shown.summary if shown and shown.kpis == kpis else {"kpis": kpis}
    return {"tiles": outcome_tiles(summary, currency)}


@register.inclusion_tag("comparison/_side_by_side.html")
def side_by_side(scenario_id: int, like: Run | None = None) -> dict[str, Any]:
    """The buttons that run every choice of a setting; with `like`, those of that run's market."""
    buttons = [
        (name, setting, text)
        for name, screen in SCREENS.items()
        for setting, text in screen.side_by_side.items()
        if like is None or like.mechanism == name
    ]
    return {"scenario_id": scenario_id, "like": like, "buttons": buttons}
