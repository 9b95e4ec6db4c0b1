"""The shiftable appliances of all homes, as flat arrays sorted by home."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from marketsite.market.arrays import Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood


@dataclass(frozen=True, eq=False)
class Jobs:
    """One entry per appliance. A step is one interval of its power profile."""

    owner: Ints
    start: Ints
    deadline: Ints
    finish_by: Ints  # the deadline, or earlier where later hours are too dear
    length: Ints
    first_step: Ints  # where its profile begins in `step_kw`
    step_kw: Floats
    before_step_kw: Floats  # the running sum of `step_kw`, from 0

    @classmethod
    def of(cls, neighbourhood: Neighbourhood) -> Self:
        customers = neighbourhood.scenario.customers
        appliances = [each for customer in customers for each in customer.appliances]
        length = np.array([len(each.power_kw) for each in appliances], dtype=np.int64)
        step_kw = np.array([kw for each in appliances for kw in each.power_kw], dtype=float)
        deadline = np.array([each.deadline for each in appliances], dtype=np.int64)
        return cls(
            owner=np.repeat(np.arange(len(customers)), [len(c.appliances) for c in customers]),
            start=np.array([each.start for each in appliances], dtype=np.int64),
            deadline=deadline,
            finish_by=deadline,
            length=length,
            first_step=np.cumsum(length) - length,
            step_kw=step_kw,
            before_step_kw=np.concatenate([[0.0], np.cumsum(step_kw)]),
        )

    @cached_property
    def by_start(self) -> Ints:
        return self.start.argsort(kind="stable")

    @cached_property
    def _hours_by_start(self) -> tuple[Ints, Ints]:
        """Each job's start, and the latest deadline up to it, in the order of `by_start`."""
        return self.start[self.by_start], np.maximum.accumulate(self.deadline[self.by_start])

    def active(self, interval: int, steps_done: Ints) -> Ints:
        """Those that have started and not finished. A year's other jobs are never looked at."""
        end, first = (each.searchsorted(interval, "right") for each in self._hours_by_start)
        recent = self.by_start[first:end]
        return np.sort(recent[steps_done[recent] < self.length[recent]])

    def due_kw(self, interval: int, steps_done: Ints, homes: int, reach: int) -> Floats:
        """By home, the summed power of the steps that must run within 1 … `reach` intervals.

        Jobs that have not started are unknown, and so left out.
        """
        due_kw = np.zeros((homes, reach))
        active = self.active(interval, steps_done)
        if len(active):
            left = (self.length - steps_done)[active, None]
            spare = self.finish_by[active, None] - interval - left
            steps = np.clip(np.arange(1, reach + 1) - spare, 0, left)
            at = (self.first_step + steps_done)[active, None]
            owners, firsts = np.unique(self.owner[active], return_index=True)
            by_job = self.before_step_kw[at + steps] - self.before_step_kw[at]
            due_kw[owners] = np.add.reduceat(by_job, firsts)
        return due_kw
