"""How figures are written on pages. Every template has these filters and tags."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django import template
from django.utils.html import format_html
from django.utils.timezone import localtime

from marketsite.market.kpis import Kpi

register = template.Library()
UNDEFINED = "–"


@register.filter
def number(value: Any, decimals: int | None = None) -> str:
    """With thousands separators and, unless told, about as many decimals as its size deserves."""
    if not isinstance(value, int | float):
        return UNDEFINED
    if decimals is None:
        size = abs(value)
        is_exact = isinstance(value, int) or size < 5e-7
        decimals = 0 if is_exact or size >= 1000 else 1 if size >= 10 else 2 if size >= 0.1 else 4
    return f"{value:z,.{decimals}f}".replace("-", "−")


@register.filter
def money(value: Any, currency: str = "") -> str:
    """Small sums keep a third decimal, as a home's day often costs only cents."""
    size = abs(value) if isinstance(value, int | float) else 0
    decimals = 0 if size >= 100_000 else 3 if 0.0005 <= size < 1 else 2
    return _with_unit(number(value, decimals), currency)


@register.filter
def price(value: Any) -> str:
    """A price per kWh: four decimals, or two in a currency whose unit is small."""
    return number(value, 2 if isinstance(value, int | float) and abs(value) >= 10 else 4)


@register.filter
def counted(count: int, noun: str) -> str:
    """Such as "1 customer" or "1,200 customers"."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


@register.filter
def absolute(value: float) -> float:
    return abs(float(value))


@register.filter
def percent(share: Any) -> str:
    return _with_unit(number(share * 100, 1), "%") if isinstance(share, int | float) else UNDEFINED


@register.simple_tag
def figure(value: Any, kpi: Kpi, currency: str) -> str:
    """A KPI's value with its unit."""
    if kpi.unit == "%":
        return percent(value)
    if kpi.unit == "¤":
        return money(value, currency)
    decimals = 3 if kpi.unit == "pu" else None
    return _with_unit(number(value, decimals), kpi.unit.replace("¤", currency))


@register.filter
def entry(mapping: Mapping[Any, Any], key: Any) -> Any:
    return mapping.get(key)


@register.filter
def moment(time: datetime | None) -> str:
    """When something was done. The page's script rewrites it in the reader's time zone."""
    if time is None:
        return UNDEFINED
    shown = f"{localtime(time):%Y-%m-%d %H:%M %Z}"
    return format_html('<time datetime="{}">{}</time>', time.isoformat(), shown)


@register.simple_tag(takes_context=True)
def page_link(context: template.Context, key: str, page: int, anchor: str) -> str:
    """This page's address with another page of one of its tables."""
    query = context["request"].GET.copy()
    query[key or "page"] = page
    return f"?{query.urlencode()}" + (f"#{anchor}" if anchor else "")


def _with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and text != UNDEFINED else text
