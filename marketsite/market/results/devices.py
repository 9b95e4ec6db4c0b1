"""What each device did, beside what it would have done alone. Drawing power is positive."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.results.tables import CUSTOMER, INTERVAL, Table, Texts, column

DEVICE, DEVICE_KIND = "device", "kind"
# Generation counts as a device only where it was curtailed.
DEVICE_KINDS = {
    "battery": "Batteries",
    "car": "Cars",
    "heat_pump": "Heat pumps",
    "other": "Other flexible loads",
    "generation": "Curtailed generators",
}


class DeviceSchedule(Table, title="Schedule", per=(DEVICE, INTERVAL)):
    """Only of a steered outcome."""

    customer: Ints = column("Customer", names_of=CUSTOMER)
    power_kw: Floats = column("Power drawn", "kW")
    power_alone_kw: Floats = column("Power drawn alone", "kW")


class SteeredDevices(Table, title="Steered devices", per=(DEVICE,)):
    customer: Ints = column("Customer", names_of=CUSTOMER)
    kind: Texts = column("Kind")
    drawn_alone_kwh: Floats = column("Net energy drawn alone", "kWh")
    drawn_kwh: Floats = column("Net energy drawn", "kWh")
    moved_kwh: Floats = column("Drawn where it would not be alone, or curtailed", "kWh")


class DeviceUse(Table, title="Use by kind of device", per=(DEVICE_KIND, INTERVAL)):
    """Its `names` are those keys of DEVICE_KINDS that the outcome has."""

    power_kw: Floats = column("Power drawn", "kW")
    power_alone_kw: Floats = column("Power drawn alone", "kW")


class PlannedFlow(Table, title="Planned flow", per=(INTERVAL,)):
    """Only of an outcome that was steered on a forecast."""

    planned_kwh: Floats = column("Net import as planned", "kWh")
    actual_kwh: Floats = column("Net import", "kWh")


class _Device(NamedTuple):
    owner: int
    kind: str
    name: str
    drawn_kwh: Floats
    alone_kwh: Floats


def device_tables(neighbourhood: Neighbourhood, operation: Operation) -> Iterator[Table]:
    devices, hours = list(_devices(neighbourhood, operation)), neighbourhood.interval_hours
    if kinds := [kind for kind in DEVICE_KINDS if any(each.kind == kind for each in devices)]:
        use_kwh = np.zeros((2, len(kinds), neighbourhood.interval_count))
        for each in devices:
            use_kwh[:, kinds.index(each.kind)] += each.drawn_kwh, each.alone_kwh
        yield DeviceUse(names=kinds, power_kw=use_kwh[0] / hours, power_alone_kw=use_kwh[1] / hours)
    if operation.planned_import_kwh is not None:
        actual_kwh = -operation.net_kwh.sum(axis=0)
        yield PlannedFlow(planned_kwh=operation.planned_import_kwh, actual_kwh=actual_kwh)
    if operation.steering is None:
        return
    if operation.steering.aim == "alone":
        devices = [each for each in devices if each.kind == "generation"]
    if not devices:
        return
    devices.sort(key=lambda each: each.owner)
    names = [f"{neighbourhood.names[each.owner]}: {each.name}" for each in devices]
    owner = np.array([each.owner for each in devices])
    power_kw = np.array([each.drawn_kwh for each in devices]) / hours
    yield DeviceSchedule(
        names=names,
        customer=np.broadcast_to(owner[:, None], power_kw.shape),
        power_kw=power_kw,
        power_alone_kw=np.array([each.alone_kwh for each in devices]) / hours,
    )
    yield SteeredDevices(
        names=names,
        customer=owner,
        kind=[each.kind for each in devices],
        drawn_alone_kwh=np.array([each.alone_kwh.sum() for each in devices]),
        drawn_kwh=np.array([each.drawn_kwh.sum() for each in devices]),
        moved_kwh=np.array([(each.drawn_kwh - each.alone_kwh).clip(0).sum() for each in devices]),
    )


def _devices(neighbourhood: Neighbourhood, operation: Operation) -> Iterator[_Device]:
    alone, use_kwh = operate_alone(neighbourhood), neighbourhood.flexible_use_kwh
    for owner in np.flatnonzero(neighbourhood.batteries.present).tolist():
        intakes_kwh = (each.battery_intake_kwh[owner] for each in (operation, alone))
        yield _Device(owner, "battery", "Battery", *intakes_kwh)
    used_kwh = use_kwh if operation.flexible_kwh is None else operation.flexible_kwh
    for row, (owner, load) in enumerate(neighbourhood.flexible_loads):
        yield _Device(owner, load.kind, load.name, used_kwh[row], use_kwh[row])
    if operation.steering is not None and operation.renewable_kwh is not alone.renewable_kwh:
        is_cut = (operation.renewable_kwh != alone.renewable_kwh).any(axis=1)
        for owner in np.flatnonzero(is_cut).tolist():
            given_kwh = (0.0 - each.renewable_kwh[owner] for each in (operation, alone))
            yield _Device(owner, "generation", "Generation", *given_kwh)
