"""A car's or a heat pump's sub-meter as a flexible load."""

import re
from collections.abc import Sequence

import numpy as np

from marketsite.market.arrays import Floats, Json
from marketsite.market.series import Values
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.series import FileSeries
from marketsite.scenarios.files.series.meanings import without_role_words
from marketsite.scenarios.files.series.overlaps import OWN_METER_EXCESS
from marketsite.scenarios.files.series.resampling import DECIMALS
from marketsite.scenarios.files.series.vocabulary import words
from marketsite.scenarios.uploads.planning.applying import readings_of
from marketsite.scenarios.uploads.planning.metering import Readings
from marketsite.scenarios.uploads.planning.options import SUB_METER_ROLES, Role
from marketsite.scenarios.uploads.planning.placing import Span

FREEDOM: dict[Role, Json] = {
    "car": {"kind": "car", "ready_by": "07:00"},
    "heat-pump": {"kind": "heat_pump", "earlier_hours": 2, "later_hours": 2},
}
DEVICE_WORDS = re.compile(r"(?<![^\W_])(?:(?:e-?)?(?:car|auto)|voiture|coche|wp)(?![^\W_])", re.I)


def without_device_words(name: str) -> str:
    return without_role_words(DEVICE_WORDS.sub("", name), also=("appliance",))


def home_of(series: FileSeries, homes: Sequence[str], known: Names) -> str:
    """That of "Ann wallbox" is Ann, and otherwise the only one of `homes` in the same file."""
    name = without_device_words(series.wording.owner or series.name)
    if name and (series.wording.owner or words(series.meter)):  # its rows name its household
        return known.find(name) or name
    return Names(homes).find(name) or known.find(name) or (homes[0] if len(homes) == 1 else name)


def put_flexible_loads(customer: Json, readings: Readings, span: Span) -> list[str]:
    """Returns remarks. A load that is replaced was taken out of the old demand already."""
    loads = {load["name"]: load for load in customer.get("flexible_loads", ())}
    is_demand_new, remarks = "demand_kwh" in readings.series, []
    if is_demand_new and loads.keys() - {SUB_METER_ROLES[role] for role in readings.sub_meters}:
        remarks.append(
            "Its flexible loads stay on top of the new demand. If that includes them, upload "
            "their sub-meters with it"
        )
    for role, measured_kwh in readings.sub_meters.items():
        name, use_kwh, where = SUB_METER_ROLES[role], np.maximum(measured_kwh, 0), "on top of"
        can_include = is_demand_new or (name not in loads and "demand_kwh" in readings_of(customer))
        if can_include and (inside := _taken_out(customer, use_kwh, span)) is not None:
            use_kwh, where = inside, "and are taken out of"
        loads[name] = loads.get(name, {"name": name, **FREEDOM[role]}) | {
            "use_kwh": Values(use_kwh)
        }
        remarks.append(
            f"The {name.lower()}'s {use_kwh.sum():,.1f} kWh are a flexible load {where} the demand"
        )
    customer["flexible_loads"] = list(loads.values())
    return remarks


def _taken_out(customer: Json, use_kwh: Floats, span: Span) -> Floats | None:
    """What was taken out of the demand, so that the net stays. None: it has a meter of its own.

    Behind a grid meter it may run on PV, so the hours around any feed-in are not judged.
    """
    demand_kwh = np.asarray(customer["demand_kwh"])
    is_fed = customer.get("metering") == "grid" and "generation_kwh" in customer
    fed_kwh = np.asarray(customer["generation_kwh"]) if is_fed else np.zeros_like(use_kwh)
    if not len(demand_kwh) == len(fed_kwh) == len(use_kwh):
        return None
    hour = np.arange(len(use_kwh)) * span.interval_minutes // 60 % 24
    is_sunny = np.isin(hour, np.unique(hour[fed_kwh > 0])[:, None] + (-1, 0, 1))
    excess_kwh = np.maximum(use_kwh - demand_kwh, 0)
    if excess_kwh[~is_sunny].sum() > OWN_METER_EXCESS * use_kwh[~is_sunny].sum():
        return None
    customer["demand_kwh"] = Values(np.maximum(demand_kwh - use_kwh, 0).round(DECIMALS))
    if is_fed:
        customer["generation_kwh"] = Values((fed_kwh + excess_kwh * is_sunny).round(DECIMALS))
    return (use_kwh - excess_kwh * ~is_sunny).round(DECIMALS)
