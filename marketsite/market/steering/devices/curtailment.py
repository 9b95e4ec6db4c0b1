"""Switching surplus generation down. Its power is the energy given up, and it has no level."""

from dataclasses import replace

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.operation import Operation
from marketsite.market.steering.devices.device import (
    DUST_KWH,
    MOVED_WEIGHT,
    Block,
    Devices,
    Follower,
    Scope,
    snapped,
    with_rows,
)
from marketsite.market.steering.net_power import NetPower, summed
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.program import Program


class Curtailment(Devices):
    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        neighbourhood = scope.neighbourhood
        may_generate = np.full(len(scope.customers), scope.curtails)
        if scope.curtails and scope.knows_the_future:
            generates = neighbourhood.pv_kwh.any(axis=1) | neighbourhood.wind_kwh.any(axis=1)
            may_generate = np.take(generates, scope.customers)
        self.owner = np.flatnonzero(may_generate)
        self.start_kwh = np.zeros(len(self.owner))

    def block(self, outlook: Outlook, level_kwh: Floats | None, loosely: bool) -> Block:
        return _CurtailmentBlock(self, outlook)

    def room_kwh(
        self, interval: int, level_kwh: Floats, surplus_kwh: Floats
    ) -> tuple[Floats, Floats]:
        return self.start_kwh, surplus_kwh[self.owner]

    def level_after(self, level_kwh: Floats, power_kwh: Floats) -> Floats:
        return level_kwh

    def applied(self, operation: Operation, power_kwh: Floats) -> Operation:
        is_cut = self.is_steered(power_kwh)
        rows = self.scope.customers[self.owner[is_cut]]
        left_kwh = operation.renewable_kwh[rows] - snapped(power_kwh[is_cut], 0.0)
        left_kwh = np.maximum(snapped(left_kwh, operation.load_kwh[rows]), 0)
        return replace(operation, renewable_kwh=with_rows(operation.renewable_kwh, rows, left_kwh))

    def is_steered(self, power_kwh: Floats) -> Flags:
        return power_kwh.max(axis=1) > DUST_KWH


class _CurtailmentBlock(Block):
    only_cuts_surplus = True

    def __init__(self, curtailment: Curtailment, outlook: Outlook) -> None:
        self._scope, self._steps, self.owner = curtailment.scope, outlook.steps, curtailment.owner
        self.most_kwh = np.maximum(outlook.supply_kwh - outlook.use_kwh, 0)[self.owner]
        self.least_kwh = np.zeros_like(self.most_kwh)
        self.size, self.shape = np.ones(len(self.owner)), np.zeros_like(self.owner)

    def add(self, program: Program, net: NetPower, place: Ints) -> None:
        """The producers of a place give up the same share of their surplus. So do the places,
        among equal choices."""
        self._producers = producers = np.flatnonzero(self.most_kwh.any(axis=1))
        places, pool = np.unique(place[producers], return_inverse=True)
        surplus_kwh = summed(pool, self.most_kwh[producers], len(places))
        cut = program.variables(surplus_kwh.shape, 0, surplus_kwh)
        self._cut, self._share = cut[pool], _shares(self.most_kwh[producers], surplus_kwh[pool])
        net.add(self.owner[producers], self._cut, self._share)
        program.add_cost("roughness", cut, 3 * MOVED_WEIGHT)
        if len(places) > 1 and self._scope.is_together:
            deepest_cut = program.variables((len(self._steps),))
            rows = program.rows(surplus_kwh.shape, highest=0)
            program.add(rows, cut)
            program.add(rows, deepest_cut, -_shares(surplus_kwh, surplus_kwh.sum(axis=0)))
            program.add_cost("roughness", deepest_cut)

    def power_kwh(self, values: Floats) -> Floats:
        power_kwh = np.zeros_like(self.most_kwh)
        power_kwh[self._producers] = values[self._cut] * self._share
        return power_kwh.clip(0, self.most_kwh)

    def follower(self, power_kwh: Floats, side: Floats) -> Follower:
        """Whatever was planned, it cuts what would be exported at a price below 0, and everything
        where importing is paid."""
        import_price, export_price = self._scope.prices(self._steps.kept_span, self.owner)
        cuts_all, cuts_export = (import_price < 0).T, (export_price < 0).T

        def follow(step: int, level_kwh: Floats, least_kwh: Floats, most_kwh: Floats) -> Floats:
            setpoint = most_kwh * cuts_all[step]
            return np.array([setpoint, setpoint, most_kwh * cuts_export[step], least_kwh])

        return follow


def _shares(parts: Floats, wholes: Floats) -> Floats:
    return np.divide(parts, wholes, out=np.zeros_like(parts), where=wholes > NEGLIGIBLE_KWH)
