"""Net power split into need and surplus, for the homes where the two have different prices."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.flows import NEGLIGIBLE_KWH
from marketsite.market.steering.devices.device import DUST_KWH
from marketsite.market.steering.net_power import NO_GROUP, NetPower, summed
from marketsite.market.steering.program import Program


class Meters:
    """need − surplus = net power, with variables only where a home could be on either side.

    Homes that are alike share one meter. Where need and surplus at once would pay, as between two
    tariffs, `is_convex` is False: the two are then kept within their convex hull, and
    `fix_directions` removes what is left.
    """

    def __init__(
        self,
        program: Program,
        net: NetPower,
        range_kwh: tuple[Floats, Floats],
        meter: Ints,
        is_convex: bool,
    ) -> None:
        """`meter` is NO_GROUP for a home that has a known side, or whose side does not matter."""
        numbers, first = np.unique(meter, return_index=True)
        self.of_customer, self.first = meter, first[numbers != NO_GROUP]
        self._is_convex, count = is_convex, len(self.first)
        most_surplus_kwh, most_need_kwh = -range_kwh[0], range_kwh[1]
        # Rounding must not put homes that are alike on different sides.
        lead = np.where(meter == NO_GROUP, np.arange(len(meter)), np.append(self.first, 0)[meter])
        can_give, can_need = (each[lead] > DUST_KWH for each in (most_surplus_kwh, most_need_kwh))
        is_open = (can_give & can_need)[self.first]
        self.need, self.surplus = net.times(~can_give), net.times(-1.0 * (can_give & ~can_need))

        fixed_kwh = self.total(net.fixed_kwh)
        rows = program.rows(is_open.shape, *np.where(is_open, fixed_kwh, _UNBOUNDED))
        net.add_to_rows(program, rows, meter, -1.0)
        self._need, self._surplus = program.variables(
            (2, count, is_open.shape[1]), 0, np.where(is_open, np.inf, 0)
        )
        sides = ((self.need, self._need, 1.0), (self.surplus, self._surplus, -1.0))
        for expression, variables, sign in sides:
            program.add(rows, variables, sign)
            expression.add(self.first, variables)
        if not is_convex:
            rows = program.rows(is_open.shape, highest=np.where(is_open, 1, np.inf))
            for variables, most_kwh in (
                (self._need, most_need_kwh),
                (self._surplus, most_surplus_kwh),
            ):
                program.add(rows, variables, 1 / np.maximum(self.total(most_kwh), 1e-6))

    def total(self, by_customer: Floats) -> Floats:
        return summed(self.of_customer, by_customer, len(self.first))

    def fix_directions(self, program: Program, steps: slice, everywhere: bool) -> bool:
        """A home keeps the side of its net power. One in balance was meant to give."""
        need, surplus = self._need[:, steps], self._surplus[:, steps]
        need_kwh, surplus_kwh = program.values[need], program.values[surplus]
        has_both: Flags = np.minimum(need_kwh, surplus_kwh) > NEGLIGIBLE_KWH
        if self._is_convex or not has_both.any():
            return False
        unwanted = np.where(need_kwh - surplus_kwh > DUST_KWH, surplus, need)
        program.forbid(unwanted if everywhere else unwanted[has_both])
        return True


_UNBOUNDED = np.array([-np.inf, np.inf])[:, None, None]
