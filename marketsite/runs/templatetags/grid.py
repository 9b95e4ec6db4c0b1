from django import template

from marketsite.market.arrays import Json
from marketsite.market.results.axes import Axes
from marketsite.runs.comparison.entries import currency_of
from marketsite.runs.grid.verdict import duration, load_text, steering_remarks, verdict
from marketsite.runs.models import Run
from marketsite.runs.results import Point
from marketsite.web.display import UNDEFINED

register = template.Library()
register.filter(duration)


@register.inclusion_tag("grid/_verdict.html")
def grid_verdict(summary: Json, run: Run, point: Point, anchor: str = "grid-verdict") -> Json:
    """The power flow's verdict with a link to its page. Nothing without cables."""
    flow, alone = summary.get("power_flow"), summary.get("power_flow_alone")
    context: Json = {"run": run, "point": point, "anchor": anchor}
    if flow and alone:
        context["verdict"] = verdict(flow, alone)
        if steering := summary.get("steering"):
            context["remarks"] = list(steering_remarks(steering, flow, currency_of(run)))
    return context


@register.simple_tag
def reading(value: float | None, is_voltage: bool) -> str:
    if not isinstance(value, float | int):
        return UNDEFINED
    return f"{value:.3f} pu" if is_voltage else load_text(value)


@register.filter
def start_of(axes: Axes, interval: int) -> str:
    (time,) = axes.times(slice(interval, interval + 1))
    return f"{time.day} {time:%b %H:%M}"
