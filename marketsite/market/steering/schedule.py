"""A plan as an `Operation`, and an `Operation` as bytes and back."""

import io
import json
import zlib
from dataclasses import asdict

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.errors import InputError
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation, Steering
from marketsite.market.steering.planning import Plan
from marketsite.market.steering.task import Task

DUST_KWH = 1e-9  # a solver's rounding, which would turn an idle home into a trader

Rows = tuple[Ints, Floats]  # customers, and a row of values for each


def planned_operation(
    neighbourhood: Neighbourhood, task: Task, plan: Plan, steering: Steering | None
) -> Operation:
    alone, fleet = operate_alone(neighbourhood), task.fleet
    renewable_kwh = alone.renewable_kwh
    if (is_cut := plan.curtailed_kwh > DUST_KWH).any():
        cut = np.zeros_like(plan.curtailed_kwh)
        np.divide(plan.curtailed_kwh, task.zone_curtailable_kwh, out=cut, where=is_cut)
        surplus_kwh = np.maximum(-task.need_kwh, 0)
        renewable_kwh = renewable_kwh - surplus_kwh * np.minimum(cut, 1)[task.zone_of_customer]

    level_kwh = np.column_stack([fleet.start_kwh, plan.level_kwh])
    rise_kwh, efficiency = np.diff(level_kwh), fleet.efficiency[:, None]
    intake_kwh = np.where(rise_kwh > 0, rise_kwh / efficiency, rise_kwh * efficiency)
    for exact_kwh in (0.0, renewable_kwh[fleet.owner] - alone.load_kwh[fleet.owner]):
        intake_kwh = np.where(np.abs(intake_kwh - exact_kwh) < DUST_KWH, exact_kwh, intake_kwh)
    stored_kwh = level_kwh + neighbourhood.batteries.min_kwh[fleet.owner, None]
    return Operation(
        alone.load_kwh,
        renewable_kwh,
        _with_rows(alone.battery_intake_kwh, (fleet.owner, intake_kwh)),
        _with_rows(alone.battery_kwh, (fleet.owner, stored_kwh)),
        steering=steering,
    )


def pack_schedule(neighbourhood: Neighbourhood, operation: Operation) -> bytes:
    """Only the rows that differ from the homes alone; empty if nothing was steered."""
    if operation.steering is None:
        return b""
    buffer = io.BytesIO()
    np.save(buffer, np.array(json.dumps(asdict(operation.steering))))
    for steered, alone in zip(
        *map(_steered, (operation, operate_alone(neighbourhood))), strict=True
    ):
        customers = np.flatnonzero((steered != alone).any(axis=1))
        np.save(buffer, customers)
        np.save(buffer, steered[customers])
    return zlib.compress(buffer.getvalue(), 1)


def unpack_schedule(neighbourhood: Neighbourhood, packed: bytes) -> Operation:
    """Exactly the operation that was packed."""
    alone = operate_alone(neighbourhood)
    if not packed:
        return alone
    try:
        buffer = io.BytesIO(zlib.decompress(packed))
        steering = Steering(**json.loads(str(np.load(buffer))))
        renewable_kwh, intake_kwh, stored_kwh = (
            _with_rows(each, (np.load(buffer), np.load(buffer))) for each in _steered(alone)
        )
    except (zlib.error, EOFError, ValueError, IndexError) as error:
        raise InputError("this run's battery schedule cannot be read; run it again") from error
    return Operation(alone.load_kwh, renewable_kwh, intake_kwh, stored_kwh, steering=steering)


def _steered(operation: Operation) -> tuple[Floats, Floats, Floats]:
    return operation.renewable_kwh, operation.battery_intake_kwh, operation.battery_kwh


def _with_rows(array: Floats, rows: Rows) -> Floats:
    customers, values = rows
    if len(customers):
        array = array.copy()
        array[customers] = values
    return array
