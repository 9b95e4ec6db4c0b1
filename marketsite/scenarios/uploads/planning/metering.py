"""From what a customer's meters measure to its demand and generation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.errors import InputError, Problem
from marketsite.market.series import Values
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import FileSeries
from marketsite.scenarios.files.series.resampling import DECIMALS
from marketsite.scenarios.uploads.planning.options import ENERGY_ROLES, SUB_METER_ROLES, Role
from marketsite.scenarios.uploads.planning.placing import Cover
from marketsite.scenarios.uploads.planning.preview import SeriesUse

GENERATION_KEYS: dict[Role, str] = {"pv": "generation_kwh", "wind": "wind_kwh"}
TURNED = "A series is written as negative numbers, so its sign is turned"
STANDBY = "Negative generation, as from an inverter on standby, is counted as demand"
BEHIND_THE_METER = "Demand is what was drawn, plus what was generated, less what was fed in"
NO_FEED_IN = "No series says what was fed in, so what was drawn is taken as all of the demand"
AT_THE_METER = "Generation is not measured, so the grid readings are stored, and are not netted"
UNEXPLAINED = "More was fed in than drawn and generated at times; the excess counts as PV"


@dataclass
class Readings:
    """A household's, on the scenario's intervals. A `cover` gives the dates of its membership."""

    series: dict[str, Floats]
    remarks: list[str]
    sub_meters: dict[Role, Floats]
    is_grid: bool
    is_estimated: Flags
    cover: Cover | None

    @classmethod
    def of(
        cls, name: str, measured: Mapping[Role, Floats], is_estimated: Flags, cover: Cover | None
    ) -> "Readings":
        sub_meters = {role: measured[role] for role in SUB_METER_ROLES if role in measured}
        sides = {role.partition("-")[0] for role in measured}
        is_grid = "grid" in sides and sides.isdisjoint(GENERATION_KEYS)
        return cls(*customer_series(name, measured), sub_meters, is_grid, is_estimated, cover)

    def behind_meter(self, stored: Mapping[str, Values]) -> "Readings":
        """True PV that comes after a customer's `stored` grid readings gives its true demand."""
        series = dict(self.series)
        drawn, fed_in = (
            np.asarray(stored.get(key, ())) for key in ("demand_kwh", "generation_kwh")
        )
        is_pv_alone = series.keys() == {"generation_kwh"} and not self.is_grid
        if is_pv_alone and len(drawn) == len(fed_in) == len(self.is_estimated):
            _add_grid_readings(series, {"grid-import": drawn, "grid-export": fed_in})
        return replace(self, series=series)


def with_registers_in_turn(
    series: Sequence[FileSeries], uses: Sequence[SeriesUse]
) -> list[FileSeries]:
    """Where a day and a night register take turns, the one that rests has no gap but zeros."""
    meters = defaultdict(list)
    for each, use in zip(series, uses, strict=True):
        if use.role in ENERGY_ROLES:
            meters[use.customer, use.role].append(each)
    mended = {}
    for registers in (each for each in meters.values() if len(each) > 1):
        running = np.sum([~each.in_gap for each in registers], axis=0)
        for each in registers if running.max() == 1 else ():
            # A true gap stays with one of them, so that it is filled only once.
            in_gap = (running == 0) & (each is registers[0])
            values = np.where(each.in_gap & ~in_gap, 0.0, each.values)
            mended[each.name] = replace(each, values=values, in_gap=in_gap)
    return [mended.get(each.name, each) for each in series]


def customer_series(
    name: str, measured: Mapping[Role, Floats]
) -> tuple[dict[str, Floats], list[str]]:
    """The customer's series by key, and remarks on how they came about."""
    readings, remarks = dict(measured), []
    # Alone, what is drawn may be a net meter's that only feeds in.
    drawn = {"grid-import"} if "grid-export" in measured else set()
    for role in measured.keys() & {"demand", "pv", "wind", "grid-export", *drawn}:
        if readings[role].min() < 0 and readings[role].max() <= 0:
            readings[role] = -readings[role]
            remarks.append(TURNED)
    series = {key: readings[role] for role, key in GENERATION_KEYS.items() if role in readings}
    if "demand" in readings:
        _check_demand(name, readings, has_generation=bool(series))
        series["demand_kwh"] = readings["demand"]
    if "grid-import" in readings or "grid-export" in readings:
        remarks += _add_grid_readings(series, readings)
    for key in GENERATION_KEYS.values():
        if key in series and series[key].min() < 0:
            # Alone, it must not replace a demand that the customer already has.
            if "demand_kwh" in series:
                series["demand_kwh"] = series["demand_kwh"] + np.maximum(-series[key], 0)
            remarks.append(STANDBY if "demand_kwh" in series else "Negative generation counts as 0")
            series[key] = np.maximum(series[key], 0)
    return {key: values.round(DECIMALS) + 0.0 for key, values in series.items()}, remarks


def _check_demand(name: str, readings: Mapping[Role, Floats], has_generation: bool) -> None:
    if "grid-import" in readings or ("grid-export" in readings and has_generation):
        cause = "its grid readings would count its demand or generation twice; leave one out"
    elif readings["demand"].min() < 0:
        cause = 'its demand is negative at times; use a net meter as "Drawn from the grid"'
    else:
        return
    raise InputError(Problem(f"customer {quoted(name)}", cause, ("uses",)))


def _add_grid_readings(series: dict[str, Floats], readings: Mapping[Role, Floats]) -> list[str]:
    nothing = np.zeros_like(next(iter(readings.values())))
    signed_in, signed_out = (
        readings.get("grid-import", nothing),
        readings.get("grid-export", nothing),
    )
    drawn = np.maximum(signed_in, 0) + np.maximum(-signed_out, 0)
    fed_in = np.maximum(signed_out, 0) + np.maximum(-signed_in, 0)
    knows_feed_in = "grid-export" in readings or bool(fed_in.any())
    generation = [series[key] for key in GENERATION_KEYS.values() if key in series]
    if generation and knows_feed_in:
        demand = (drawn + sum(generation) - fed_in).round(DECIMALS)
        series["demand_kwh"] = np.maximum(demand, 0)
        if demand.min() >= 0:
            return [BEHIND_THE_METER]
        series["generation_kwh"] = series.get("generation_kwh", nothing) + np.maximum(-demand, 0)
        return [BEHIND_THE_METER, UNEXPLAINED]
    if "grid-import" in readings or drawn.any():
        series["demand_kwh"] = series.get("demand_kwh", nothing) + drawn
    if knows_feed_in:
        series["generation_kwh"] = fed_in
        return [AT_THE_METER]
    return [NO_FEED_IN] if generation else []
