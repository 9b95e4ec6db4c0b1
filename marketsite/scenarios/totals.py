"""A scenario's homes with no market, added up over all customers and by feeder."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats
from marketsite.market.flows import Flows
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame

VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Totals:
    frame: NeighbourhoodFrame
    flows: Flows
    need_kwh: Floats  # by feeder and interval: what its buyers must buy
    load_kwh: Floats  # by interval
    generation_kwh: Floats
    generates: Flags  # by customer

    @classmethod
    def of(
        cls, frame: NeighbourhoodFrame, progress: Callable[[float], None] = lambda done: None
    ) -> Self:
        """Homes alone do not affect each other, so memory holds only some of them at a time."""
        scenario, count = frame.scenario, frame.interval_count
        flow_kwh, need_kwh = np.zeros(frame.edt_kwh.shape), np.zeros(frame.edt_kwh.shape)
        load_kwh, generation_kwh = np.zeros(count), np.zeros(count)
        generates = np.zeros(frame.customer_count, dtype=bool)
        # A group with any battery takes a loop over the intervals, so the owners go together.
        order = np.argsort(~frame.batteries.present, kind="stable")
        step = VALUES_AT_ONCE // count
        for first in range(0, frame.customer_count, step):
            progress(first / frame.customer_count)
            group = order[first : first + step]
            some = {"customers": [scenario.customers[each] for each in group], "intervals": count}
            homes = Neighbourhood.from_scenario(scenario.model_copy(update=some))
            operation = operate_alone.__wrapped__(homes)  # its cache would keep them
            flow_kwh += Flows.of(homes, operation).feeder_kwh
            need_kwh += homes.sum_by_feeder(np.maximum(-operation.net_kwh, 0))
            load_kwh += operation.load_kwh.sum(axis=0)
            generation_kwh += operation.renewable_kwh.sum(axis=0)
            generates[group] = operation.renewable_kwh.any(axis=1)
        flows = Flows(frame, flow_kwh)
        return cls(frame, flows, need_kwh, load_kwh, generation_kwh, generates)
