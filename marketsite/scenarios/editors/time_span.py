"""Changing a scenario's start, length or interval. Nothing is assumed, or lost unannounced."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from marketsite.market import limits
from marketsite.market import scenario as declared
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import Number, Part, field
from marketsite.market.series import total_of
from marketsite.market.validation import check_size, parse_scenario
from marketsite.scenarios.editors.declaring import refusal
from marketsite.scenarios.editors.retiming import DAY_MINUTES, Intervals, Retiming, with_clock_moved
from marketsite.scenarios.generator import TimeZone
from marketsite.web.display import number

FINEST_MINUTES = 15
START_HELP = "Local date and time, such as 2026-06-21 00:00."
HOURS_HELP = "24 is a day and 168 a week. A day with a clock change has 23 or 25."
SERIES_CHOICES = {
    "move": "Move them along: the first value stays the first",
    "stay": "Leave them at their own dates and times",
}
FILL_CHOICES = {
    "repeat": "Repeat the days that there are",
    "zero": "No demand or generation; the nearest price, fee, temperature and EDT",
}
DEVICE_LOSSES = {
    "removed": "Removed, as they no longer fit in the time span",
    "cut": "Left with less time, as the time span cuts into theirs",
    "rounded": "Times rounded to the new intervals",
}

Moment = Annotated[datetime, *declared.Scenario.model_fields["start"].metadata]
Hours = Annotated[Number, Field(gt=0, le=limits.MAX_INTERVALS)]


class TimeSpanChange(Part):
    """Keys that are left out stay as they are."""

    start: Moment | None = field("Start", None, help=START_HELP)
    timezone: TimeZone | None = field("Time zone", None)
    hours: Hours | None = field("Length", None, unit="hours", help=HOURS_HELP)
    interval_minutes: Literal[15, 30, 60] | None = field("Interval", None, unit="minutes")
    series: Literal["move", "stay"] | None = field(
        "If the start changes: series and device times", None, labels=SERIES_CHOICES
    )
    fill: Literal["repeat", "zero"] | None = field(
        "If there is time without data", None, labels=FILL_CHOICES
    )


class Totals(BaseModel):
    intervals: int
    demand_kwh: float = Field(description="With the appliances and flexible loads.")
    generation_kwh: float = Field(description="PV and wind.")


class Effects(BaseModel):
    """What a change of the time span does to the data."""

    notes: list[str]
    losses: list[str] = Field(description="What changing it back would not restore.")
    before: Totals
    after: Totals


@dataclass(frozen=True)
class Retimed:
    document: Json
    effects: Effects
    device_losses: list[str]


def interval_count(
    hours: float, interval_minutes: int, customer_count: int = 0, feeder_count: int = 0
) -> int:
    count = hours * 60 / interval_minutes
    if not count.is_integer():
        raise refusal("hours", f"must be a whole number of {interval_minutes}-minute intervals")
    try:
        check_size(customer_count, int(count), feeder_count)
    except InputError as error:
        problem = error.problems[0]
        raise refusal("hours", f"too many {problem.place}: {problem.cause}") from None
    return int(count)


def retime(old: declared.Scenario, change: TimeSpanChange) -> Retimed:
    """The scenario on its new time span, as a valid, lean document."""
    document = old.to_document(lean=True)
    old_grid = Intervals(old.interval_minutes, old.interval_count)
    minutes = change.interval_minutes or old.interval_minutes
    hours = change.hours or old_grid.span_minutes / 60
    count = interval_count(hours, minutes, len(old.customers), len(old.feeders))
    head = {
        "start": (change.start or old.local_start).isoformat(),
        "timezone": change.timezone or old.timezone,
        "interval_minutes": minutes,
        "intervals": count,
    }
    start = _local_start(head)
    moved_by = start.astimezone(UTC) - old.local_start.astimezone(UTC)
    has_data = any(old.series()) or any(c.appliances or c.air_conditioner for c in old.customers)
    offset_minutes = _offset_minutes(moved_by, change) if has_data else 0
    retiming = Retiming(
        old_grid, Intervals(minutes, count), offset_minutes, change.fill == "repeat"
    )
    if has_data and change.fill is None and retiming.kept_minutes < retiming.new.span_minutes:
        empty = _hours(retiming.new.span_minutes - retiming.kept_minutes)
        raise refusal("fill", f"there are no data for {empty}; choose how to fill that time")

    tallies: dict[str, Counter[str]] = {"appliance": Counter(), "air conditioner": Counter()}
    source = old.local_start.astimezone(UTC) + timedelta(minutes=offset_minutes)
    clock_shift = start.replace(tzinfo=None) - source.astimezone(old.zone).replace(tzinfo=None)
    retimed = retiming.series_in(document) | head
    retimed["customers"] = [
        _with_retimed_jobs(with_clock_moved(c, clock_shift) if has_data else c, retiming, tallies)
        for c in retimed["customers"]
    ]
    new = parse_scenario(retimed)
    has_series = any(old.series())
    effects = Effects(
        notes=[
            *(_move_notes(moved_by, change) if has_data else ()),
            *_notes(old, retiming, tallies["appliance"]["repeated"]),
        ],
        losses=[*(_series_losses(retiming) if has_series else ()), *_device_losses(tallies)],
        before=_totals(old),
        after=_totals(new),
    )
    has_dates = any(c.member_from or c.member_until for c in old.customers)
    if has_data and has_dates and moved_by and change.series == "move":
        effects.notes.append("Membership dates move with them, by the nearest number of days.")
    return Retimed(retimed, effects, list(_device_losses(tallies)))


def _local_start(head: Json) -> datetime:
    """By way of the one validation, which refuses a start that a clock change leaves in doubt."""
    retailer = {"name": "-", "import_price": 0, "export_price": 0}
    parts = {"retailers": [retailer], "feeders": [{"name": "-"}], "customers": []}
    return parse_scenario({"name": "-", **head, **parts}).local_start


def _offset_minutes(moved_by: timedelta, change: TimeSpanChange) -> int:
    if moved_by and change.series is None:
        raise refusal("series", "the start changes, so choose whether they move or stay")
    if change.series != "stay":
        return 0
    if moved_by % timedelta(minutes=FINEST_MINUTES):
        raise refusal("start", "must move by whole quarter hours if the series are to stay")
    return moved_by // timedelta(minutes=1)


def _with_retimed_jobs(
    customer: Json, retiming: Retiming, tallies: dict[str, Counter[str]]
) -> Json:
    appliances: list[Json] = []
    changed: dict[str, Any] = {"appliances": appliances}
    for appliance in customer.get("appliances", ()):
        appliances.extend(retiming.appliances(appliance, tallies["appliance"]))
        if len(appliances) > limits.MAX_APPLIANCES_PER_CUSTOMER:
            raise refusal(
                "fill",
                f'repeating would give customer "{customer["name"]}" more than the limit of '
                f"{limits.MAX_APPLIANCES_PER_CUSTOMER} appliances; choose fewer days",
            )
    if unit := customer.get("air_conditioner"):
        changed["air_conditioner"] = retiming.air_conditioner(unit, tallies["air conditioner"])
    return customer | changed


def _hours(minutes: float) -> str:
    return f"{minutes / 60:,.10g} hour{'s' * (minutes != 60)}"


def _move_notes(moved_by: timedelta, change: TimeSpanChange) -> Iterator[str]:
    if moved_by and change.series == "move":
        days, minutes = divmod(abs(moved_by) / timedelta(minutes=1), DAY_MINUTES)
        distance = [f"{days:,.0f} day{'s' * (days != 1)}"] * (days > 0)
        distance += [_hours(minutes)] * (minutes > 0)
        direction = "later" if moved_by > timedelta() else "earlier"
        yield f"All series and device times move {' and '.join(distance)} {direction}."
    elif moved_by:
        yield "Series and device times stay at their own dates and times."


def _notes(old: declared.Scenario, retiming: Retiming, repeated_appliances: int) -> Iterator[str]:
    has_series = any(old.series())
    if has_series and retiming.new.minutes < retiming.old.minutes:
        yield (
            "Energy is shared evenly among the shorter intervals. Prices and temperatures are "
            "repeated."
        )
    factor = retiming.new.minutes / retiming.old.minutes
    if factor != 1 and any(feeder.lean("edt_kwh") is not None for feeder in old.feeders):
        yield f"EDTs are multiplied by {factor:g}, so that they allow the same power."
    if has_series and (empty_minutes := retiming.new.span_minutes - retiming.kept_minutes):
        yield (
            f"Repeating {_hours(retiming.period_minutes)} of data fills {_hours(empty_minutes)}."
            if retiming.repeats
            else f"There is no demand or generation for {_hours(empty_minutes)}, which take the "
            "nearest price, temperature and EDT."
        )
    if repeated_appliances:
        yield f"Appliances are repeated too, which adds {number(repeated_appliances)}."


def _series_losses(retiming: Retiming) -> Iterator[str]:
    if cut_minutes := retiming.old.span_minutes - retiming.kept_minutes:
        yield (
            f"Every series loses the {_hours(cut_minutes)} of its "
            f"{_hours(retiming.old.span_minutes)} outside the new time span."
        )
    if retiming.merges_values:
        yield (
            "The detail within each new interval is lost: energy is added up, and prices and "
            "temperatures are averaged."
        )


def _device_losses(tallies: dict[str, Counter[str]]) -> Iterator[str]:
    for noun, tally in tallies.items():
        for fate, text in DEVICE_LOSSES.items():
            if count := tally[fate]:
                yield f"{text}: {count:,} {noun}{'s' * (count != 1)}."


def _totals(scenario: declared.Scenario) -> Totals:
    customers, hours = scenario.customers, scenario.interval_minutes / 60
    appliance_kwh = hours * sum(sum(a.power_kw) for each in customers for a in each.appliances)

    loads = (load for each in customers for load in each.flexible_loads)
    flexible_kwh = sum(total_of(load.lean("use_kwh")) for load in loads)

    def total_kwh(key: str) -> float:
        return sum(total_of(each.lean(key)) for each in customers)

    return Totals(
        intervals=scenario.interval_count,
        demand_kwh=appliance_kwh + flexible_kwh + total_kwh("demand_kwh"),
        generation_kwh=total_kwh("generation_kwh") + total_kwh("wind_kwh"),
    )
