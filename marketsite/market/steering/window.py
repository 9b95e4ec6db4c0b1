"""The linear program of one plan: devices give the net power, and terms and limits read it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.steering.ac_limits import AcRows
from marketsite.market.steering.devices.device import Block
from marketsite.market.steering.meters import Meters
from marketsite.market.steering.net_power import NO_GROUP, NetPower
from marketsite.market.steering.network import Network
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.pools import DIGITS, numbered, numbered_rows
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.program import Program, WarmStarts
from marketsite.market.steering.terms import Terms


class Window:
    def __init__(
        self,
        problem: SteeringProblem,
        outlook: Outlook,
        carried: Carried,
        warm_starts: WarmStarts,
        *,
        loosely: bool = True,
        ac_rows: AcRows | None = None,
        any_start: bool = False,
    ) -> None:
        self._problem, self.outlook, steps = problem, outlook, outlook.steps
        self.program = program = Program(warm_starts, has_parts=not problem.scope.is_together)
        self.blocks = [
            devices.block(outlook, None if any_start else level_kwh, loosely)
            for devices, level_kwh in zip(problem.devices, carried.level_kwh, strict=True)
        ]
        known_kwh = problem.known_use_kwh(steps.span)
        self.use_kwh = outlook.use_kwh + (steps.total(known_kwh) if np.ndim(known_kwh) else 0.0)  # type: ignore[arg-type]
        self.fixed_kwh = fixed_kwh = self.use_kwh - outlook.supply_kwh
        range_kwh = (
            fixed_kwh + problem.added_kwh([block.least_kwh for block in self.blocks]),
            fixed_kwh + problem.added_kwh([block.most_kwh for block in self.blocks]),
        )
        terms = Terms(problem, outlook, carried)
        network = Network(problem, outlook, range_kwh) if problem.scope.is_together else None

        traits: list[Any] = [*terms.traits, *(ac_rows.traits if ac_rows else ())]
        self.is_metered: Flags = terms.reads_each_meter
        if network:
            traits.append(network.zone)
            self.is_metered = self.is_metered | network.reads_each_meter
        place = numbered_rows(*traits)
        amounts = [fixed_kwh, outlook.supply_kwh * problem.scope.curtails, *terms.amounts]
        meter = _alike_homes(self.blocks, self.is_metered, (place, problem.capacity_price), amounts)

        net, use = NetPower(fixed_kwh), NetPower(self.use_kwh)
        for devices, block in zip(problem.devices, self.blocks, strict=True):
            own_place = place if block.only_cuts_surplus else place + (meter + 1) * len(place)
            if not network and block.only_cuts_surplus:
                own_place = np.where(meter == NO_GROUP, -1 - np.arange(len(meter)), meter)
            known_terms = len(net.terms)
            block.add(program, net, own_place[block.owner])
            use.terms += net.terms[known_terms:] * devices.is_use
        self._powers = np.concatenate([[], *(each[1].ravel() for each in net.terms)]).astype(int)
        self._meters = meters = Meters(program, net, range_kwh, meter, terms.is_convex)
        street = network.add(program, net, meters, carried.free_peak_kwh) if network else None
        terms.add(program, meters, street)
        if ac_rows:
            ac_rows.add(program, net, use, range_kwh)
        if not problem.scope.knows_the_future:
            # Among equal choices, use stored energy and surplus at once, since later is uncertain.
            soon = np.linspace(0.2, 0.1, len(steps))
            for variables in street or ():
                program.add_cost("roughness", variables, soon)
            for side in () if street else (meters.need, meters.surplus):
                side.add_to_cost(program, "roughness", soon)

    def lean_towards(self, other: "Window", weight: float) -> None:
        """`other` is the same plan with other AC rows, and has been solved."""
        if len(self._powers) == len(other._powers) and (self._powers == other._powers).all():
            self.program.lean_towards(self._powers, other.program.values, weight)

    def power_kwh(self) -> list[Floats]:
        """For each kind of device."""
        return [block.power_kwh(self.program.values) for block in self.blocks]

    def smooth(self) -> None:
        """Among the optima, move the least energy. A common schedule that is carried out as
        planned also changes its pace least."""
        scope = self._problem.scope
        has_pace = scope.is_together and scope.knows_the_future
        # Many loads and the batteries' pace at once make a program that takes minutes.
        if not has_pace or any(devices.is_use for devices in self._problem.devices):
            self.program.minimise("roughness")
        if not has_pace:
            return
        program = self.program.among_optima()
        for block in self.blocks:
            block.smooth(program)
        program.minimise("roughness")
        self.program.values = program.values[: len(self.program.values)]

    def fix_directions(self, steps: slice, everywhere: bool) -> bool:
        """Whether anything went both ways at once, and is now forbidden to. Batteries come first,
        since a meter's side must be that of a power which they can really have."""
        fixes = [*(block.fix_directions for block in self.blocks), self._meters.fix_directions]
        return any(fix(self.program, steps, everywhere) for fix in fixes)

    def lost_by_pooling(self) -> float:
        return sum(block.lost_by_pooling(self.program.reduced_costs) for block in self.blocks)


def _alike_homes(
    blocks: list[Block], is_metered: Flags, traits: Sequence[Any], amounts: list[Floats]
) -> Ints:
    """A number for each metered home that has a device which can change its side, and NO_GROUP
    for the others. Homes that differ only in size have the same number."""
    owned: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
    for kind, block in enumerate(blocks):
        if not block.only_cuts_surplus:
            for device in np.flatnonzero(is_metered[block.owner]):
                owned[block.owner[device]].append((kind, block.shape[device], block.size[device]))
    meter = np.full(len(is_metered), NO_GROUP)
    if homes := sorted(owned):
        scale = np.array([[sum(size for _, _, size in owned[home])] for home in homes])
        scaled = [each[homes] / scale for each in amounts]
        rest = numbered_rows(*(each[homes] for each in traits), *scaled)
        meter[homes] = numbered(
            (number, *sorted((k, s, round(size / whole, DIGITS)) for k, s, size in owned[home]))
            for home, number, whole in zip(homes, rest, scale[:, 0], strict=True)
        )
    return meter
