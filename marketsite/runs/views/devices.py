"""The Outcome page's tab on devices."""

from typing import Any

import numpy as np
from django.http import HttpRequest

from marketsite.market.arrays import Json, ratio
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.results.common import Bills, Customers
from marketsite.market.results.devices import (
    DEVICE_KINDS,
    DeviceSchedule,
    DeviceUse,
    PlannedFlow,
    SteeredDevices,
)
from marketsite.runs.headline import foresight_of
from marketsite.runs.hindsight import cost_of_not_knowing
from marketsite.runs.results import StoredOutcome
from marketsite.web.pages import page_of

BATTERIES_LISTED = 500


def devices_context(request: HttpRequest, outcome: StoredOutcome) -> Json:
    kinds = outcome.read(DeviceUse).names if outcome.has(DeviceUse) else ()
    is_on_forecasts = foresight_of(outcome.summary) == "forecast"
    return {
        "device_kinds": {kind: DEVICE_KINDS[kind] for kind in kinds},
        "has_several_days": len(outcome.axes.days.names) > 2,
        "has_schedule": outcome.has(DeviceSchedule),
        "batteries": _batteries(outcome),
        "curtailed": _curtailed(request, outcome) if outcome.has(SteeredDevices) else None,
        "has_planned_flow": outcome.has(PlannedFlow),
        "hindsight": cost_of_not_knowing(outcome) if is_on_forecasts else None,
    }


def _batteries(outcome: StoredOutcome) -> list[Json]:
    """The largest first."""
    capacity_kwh = outcome.read(Customers).battery_capacity_kwh
    rows = np.argsort(-capacity_kwh, kind="stable")[: np.count_nonzero(capacity_kwh)]
    return [
        {"index": row, "name": outcome.axes.customers[row], "kwh": float(capacity_kwh[row])}
        for row in rows[:BATTERIES_LISTED].tolist()
    ]


def _curtailed(request: HttpRequest, outcome: StoredOutcome) -> Any:
    """A page of those who lose the largest share of their generation."""
    devices, bills = outcome.read(SteeredDevices), outcome.read(Bills)
    found = [
        {
            "name": outcome.axes.customers[owner],
            "kwh": float(kwh),
            "share": ratio(kwh, -alone_kwh),
            "payment": float(bills.flexibility_payment[owner]),
            "saving": float(bills.saving[owner]),
        }
        for kind, owner, kwh, alone_kwh in zip(
            devices.kind, devices.customer, devices.moved_kwh, devices.drawn_alone_kwh, strict=True
        )
        if kind == "generation" and kwh > NEGLIGIBLE_KWH
    ]
    return page_of(request, sorted(found, key=lambda each: -each["share"]), "curtailed")
