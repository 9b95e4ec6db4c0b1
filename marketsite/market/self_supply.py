"""How much of the neighbourhood's use its own generation covers, whoever trades with whom."""

from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation


@dataclass(frozen=True)
class SelfSupply:
    generated_kwh: float
    covered_kwh: float  # use met by local generation, at once or through a battery
    exported_kwh: float  # local generation that left, at once or through a battery


def self_supply(
    neighbourhood: Neighbourhood, operation: Operation, unserved_kwh: Floats | float
) -> SelfSupply:
    """In each interval local energy goes first to use, then to batteries, and then out.

    A battery gives back its local energy first. What it held at the start, or took from the
    grid, is not local.
    """
    generated_kwh = operation.renewable_kwh.sum(axis=0) + _by_interval(operation.generator_kwh)
    used_kwh = operation.load_kwh.sum(axis=0) - _by_interval(unserved_kwh)
    local_kwh = generated_kwh.copy()
    stored_kwh = np.zeros_like(local_kwh)

    owners = np.flatnonzero(operation.battery_intake_kwh.any(axis=1))
    efficiency = neighbourhood.batteries.efficiency[owners]
    intake_kwh = operation.battery_intake_kwh[owners].T  # by interval and battery
    charge_kwh, discharge_kwh = np.maximum(intake_kwh, 0), np.maximum(-intake_kwh, 0)
    charged_kwh, discharged_kwh = charge_kwh.sum(axis=1), discharge_kwh.sum(axis=1)
    returnable_kwh = np.zeros(len(owners))  # the local energy that each could give back
    for interval in np.flatnonzero(charged_kwh + discharged_kwh).tolist():
        if discharged_kwh[interval]:
            returned_kwh = np.minimum(discharge_kwh[interval], returnable_kwh)
            returnable_kwh -= returned_kwh
            local_kwh[interval] += returned_kwh.sum()
        taken_kwh = min(local_kwh[interval] - used_kwh[interval], charged_kwh[interval])
        if taken_kwh > 0:
            stored_kwh[interval] = taken_kwh
            local_share = taken_kwh / charged_kwh[interval]
            returnable_kwh += charge_kwh[interval] * local_share * efficiency**2

    covered_kwh = np.minimum(local_kwh, used_kwh)
    exported_kwh = local_kwh - covered_kwh - stored_kwh
    return SelfSupply(*(float(each.sum()) for each in (generated_kwh, covered_kwh, exported_kwh)))


def _by_interval(kwh: Floats | float) -> Floats | float:
    return np.sum(kwh, axis=0) if np.ndim(kwh) else kwh
