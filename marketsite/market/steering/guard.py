"""Keeping enough room and energy in the batteries for what a cautious forecast fears."""

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.neighbourhood import Batteries, level_rise_kwh
from marketsite.market.steering.devices.device import Scope
from marketsite.market.steering.outlook import Outlook


def guarded_shares(
    scope: Scope, outlook: Outlook, customers: Ints, batteries: Batteries
) -> tuple[Floats, Floats] | None:
    """For the batteries of `customers`, the lowest and highest level at each step's end, as shares
    of their usable energy. None if no limit is at risk.

    Working backwards, what must be held is what the next interval will take, plus what must be
    held after it. An interval within the limit gives back what its headroom allows.
    """
    if outlook.excess_kwh is None or not (outlook.excess_kwh > 0).any():
        return None
    neighbourhood, steps = scope.neighbourhood, outlook.steps
    feeder, street = neighbourhood.feeder_index[customers], len(neighbourhood.feeder_names)

    def total(by_battery: Floats) -> Floats:
        return np.append(np.bincount(feeder, by_battery, street), by_battery.sum())[:, None]

    usable_kwh = batteries.max_kwh - batteries.min_kwh
    size_kwh = np.maximum(total(usable_kwh), 1e-9)
    efficiency = np.maximum(total(batteries.efficiency * usable_kwh) / size_kwh, 1e-9)
    charge_kwh = total(batteries.charge_kw) * neighbourhood.interval_hours
    discharge_kwh = total(batteries.discharge_kw) * neighbourhood.interval_hours
    export_kwh, import_kwh = outlook.excess_kwh
    shares = []
    for sign, intake_kwh in ((-1, -import_kwh), (1, export_kwh)):
        intake_kwh = intake_kwh.clip(-discharge_kwh, charge_kwh)
        taken_kwh = sign * level_rise_kwh(intake_kwh, efficiency)
        so_far_kwh = taken_kwh.cumsum(axis=1)
        held_kwh = np.maximum.accumulate(so_far_kwh[:, ::-1], axis=1)[:, ::-1] - so_far_kwh
        share = (held_kwh / size_kwh)[:, steps.edges[1:] - 1 - steps.span.start]
        shares.append(np.maximum(share[feeder], share[street]))
    stored, free = np.array(shares) / np.maximum(shares[0] + shares[1], 1)
    return stored, 1 - free
