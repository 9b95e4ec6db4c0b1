"""Batteries that differ only in size, steered as one.

Each member takes a fixed share of what its pool does, so equal batteries are treated alike and
the program shrinks.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.steering.task import Task

DIGITS = 9  # shapes that agree this far are the same
STEPS_PER_DOUBLING = 8  # loosely pooled batteries differ by at most 9 % in power per kWh


@dataclass(frozen=True, eq=False)
class Pools:
    """One entry per pool, apart from the first two, which have one per battery."""

    pool_of_battery: Ints
    share: Floats
    zone: Ints
    usable_kwh: Floats
    charge_kwh: Floats
    discharge_kwh: Floats
    efficiency: Floats
    start_kwh: Floats
    lowest_end_kwh: Floats
    highest_end_kwh: Floats
    # Power that members have beyond their slowest one's pace, and that the pool cannot use.
    spare_charge_kwh: Floats
    spare_discharge_kwh: Floats
    buys_apart: Flags  # whether the owners' own purchases matter, for a fee or an EDT
    need_kwh: Floats  # the owners', by interval

    @classmethod
    def of(cls, task: Task, span: slice, start_kwh: Floats, loosely: bool) -> Self:
        fleet = task.fleet
        zone, size_kwh = task.zone_of_customer[fleet.owner], fleet.usable_kwh
        need_kwh = task.need_kwh[fleet.owner, span]
        lowest_kwh, highest_kwh = fleet.levels_that_reach_the_end(task.interval_count - span.stop)
        could_be_unserved = np.isfinite(task.zone_purchase_room_kwh[:, span]).any(axis=1)
        buys_apart = np.asarray(could_be_unserved | task.fee[span].any())

        paces = np.array([fleet.charge_kwh, fleet.discharge_kwh]) / size_kwh
        if loosely:
            # Only where half its pace would still take a battery from any level to any other.
            has_time = paces.min(axis=0) * fleet.efficiency * need_kwh.shape[1] >= 2
            steps = (np.log2(paces[:, has_time]) * STEPS_PER_DOUBLING).round()
            paces[:, has_time] = 2 ** (steps / STEPS_PER_DOUBLING)
        levels = np.array([start_kwh, lowest_kwh, highest_kwh]) / size_kwh
        needs = need_kwh.T / size_kwh * buys_apart[zone]
        shapes = np.vstack([zone, fleet.efficiency, paces, levels, needs]).round(DIGITS) + 0.0
        numbers: dict[bytes, int] = {}
        keys = (each.tobytes() for each in shapes.T)
        pool = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
        first = np.unique(pool, return_index=True)[1]

        def total(by_battery: Floats) -> Floats:
            sums = np.zeros((len(first), *by_battery.shape[1:]))
            np.add.at(sums, pool, by_battery)
            return sums

        share = size_kwh / total(size_kwh)[pool]

        def slowest(most_kwh: Floats) -> Floats:
            pooled_kwh = np.full(len(first), np.inf)
            np.minimum.at(pooled_kwh, pool, most_kwh / share)
            return pooled_kwh

        charge_kwh, discharge_kwh = slowest(fleet.charge_kwh), slowest(fleet.discharge_kwh)
        return cls(
            pool_of_battery=pool,
            share=share,
            zone=zone[first],
            usable_kwh=total(size_kwh),
            charge_kwh=charge_kwh,
            discharge_kwh=discharge_kwh,
            efficiency=fleet.efficiency[first],
            start_kwh=total(start_kwh),
            lowest_end_kwh=total(lowest_kwh),
            highest_end_kwh=total(highest_kwh),
            spare_charge_kwh=total(fleet.charge_kwh) - charge_kwh,
            spare_discharge_kwh=total(fleet.discharge_kwh) - discharge_kwh,
            buys_apart=buys_apart[zone[first]],
            need_kwh=total(need_kwh),
        )

    def __len__(self) -> int:
        return len(self.zone)

    def by_battery(self, by_pool: Floats) -> Floats:
        return by_pool[self.pool_of_battery] * self.share[:, None]
