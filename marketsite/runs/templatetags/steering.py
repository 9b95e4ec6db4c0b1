"""`{% yardsticks result gain %}`: what steering could save, beside a run's own gain."""

from django import template

from marketsite.market.arrays import Json
from marketsite.runs.results import StoredResult
from marketsite.runs.yardsticks import has_devices, yardsticks_of

register = template.Library()


@register.inclusion_tag("runs/_yardsticks.html", takes_context=True)
def yardsticks(
    context: template.Context, result: StoredResult, gain: float | None = None, offers: bool = True
) -> Json:
    """Unless it `offers` to work them out, it shows only those that are stored or asked for."""
    query = context["request"].GET.copy()
    found = yardsticks_of(result, is_asked_for="yardsticks" in query)
    query["yardsticks"] = "1"
    return {
        "is_shown": has_devices(result) and (offers or bool(found)),
        "yardsticks": found,
        "gain": gain,
        "currency": result.axes.currency,
        "query": query.urlencode(),
    }
