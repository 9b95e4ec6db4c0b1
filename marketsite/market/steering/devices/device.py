"""What steering asks of a kind of device.

A device's power is the energy that it draws in an interval, in kWh, beyond what the customer's net
power would be without steering it. Its level is whatever it carries from one interval to the next.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering.net_power import NetPower
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.program import Program

MOVED_WEIGHT = 10.0  # against a kWh of ramp, so that smoothing moves no energy for its own sake
DUST_KWH = 1e-9  # a solver's rounding, which would turn an idle home into a trader

# From a step's number, the levels and the physical room, four rows of power: the setpoints, the
# least and the most with which the devices may balance their meter, and the least with which they
# may lower a peak.
Follower = Callable[[int, Floats, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Scope:
    """Whom a plan is for, and what it may steer."""

    neighbourhood: Neighbourhood
    customers: Ints  # in the order of their names, since a solver breaks ties by position
    moves_energy: bool  # batteries and flexible loads are steered
    curtails: bool
    is_together: bool  # otherwise each home plans for itself
    knows_the_future: bool

    @classmethod
    def of(
        cls,
        neighbourhood: Neighbourhood,
        moves_energy: bool,
        curtails: bool,
        knows_the_future: bool,
    ) -> Self:
        """All customers together."""
        names = neighbourhood.names
        by_name = np.array(sorted(range(len(names)), key=names.__getitem__))
        return cls(neighbourhood, by_name, moves_energy, curtails, True, knows_the_future)

    def prices(self, span: slice, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """For those of its customers, by interval. The export price is capped at the import price,
        or a plan would buy only to sell."""
        tariffs = self.neighbourhood.tariffs
        tariff = tariffs.of_customer[self.customers[rows]]
        import_price = tariffs.import_price[tariff, span]
        return import_price, np.minimum(tariffs.export_price[tariff, span], import_price)


class Block(ABC):
    """All devices of one kind in one plan. Arrays have a row for each device."""

    owner: Ints  # positions in the scope's customers
    least_kwh: Floats  # bounds on the power in each step
    most_kwh: Floats
    size: Floats
    shape: Ints  # equal for devices that differ only in size
    # If it only ever cuts a surplus, its owner's need is known, and so is its owner's side.
    only_cuts_surplus = False

    @abstractmethod
    def add(self, program: Program, net: NetPower, place: Ints) -> None:
        """Adds its variables and rows, and its power to `net`. Only devices of one `place` may be
        pooled."""

    @abstractmethod
    def power_kwh(self, values: Floats) -> Floats:
        """By device and step, from the program's solution."""

    @abstractmethod
    def follower(self, power_kwh: Floats, side: Floats) -> Follower:
        """How the devices follow a plan made on a forecast. `side` is by device and step: 1 where
        its meter was to import, −1 to export and 0 to balance."""

    def smooth(self, program: Program) -> None:
        """May add to the objective `roughness`, in a program of the optima."""
        return

    def fix_directions(self, program: Program, steps: slice, everywhere: bool) -> bool:
        """Whether the solution does what no device can in these steps. If so, it forbids that."""
        return False

    def lost_by_pooling(self, reduced_costs: Floats) -> float:
        """At most how much lower the last objective could be with no device pooled."""
        return 0.0


class Devices(ABC):
    """All devices of one kind that a scope steers, over the whole span. There may be none."""

    owner: Ints  # positions in the scope's customers
    start_kwh: Floats  # their levels
    is_use = False  # its power is use, and so comes with reactive power

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def use_alone_kwh(self, span: slice) -> Floats | None:
        """What each device draws at a power of 0, if that is anything. It counts as known."""
        return None

    @abstractmethod
    def block(self, outlook: Outlook, level_kwh: Floats | None, loosely: bool) -> Block:
        """With no levels they start as suits them best. `loosely` allows pools that may cost
        something."""

    @abstractmethod
    def room_kwh(
        self, interval: int, level_kwh: Floats, surplus_kwh: Floats
    ) -> tuple[Floats, Floats]:
        """The least and the most power in an interval. `surplus_kwh` is by customer."""

    @abstractmethod
    def level_after(self, level_kwh: Floats, power_kwh: Floats) -> Floats:
        """After an interval at this power, or after a column for each of several."""

    @abstractmethod
    def applied(self, operation: Operation, power_kwh: Floats) -> Operation:
        """`operation`, with these devices running at this power in every interval."""

    def is_steered(self, power_kwh: Floats) -> Flags:
        """For each device, whether its owner has given up running it."""
        return np.ones(len(self.owner), dtype=bool)


def with_rows(array: Floats, rows: Ints, values: Floats) -> Floats:
    if len(rows):
        array = array.copy()
        array[rows] = values
    return array


def snapped(values_kwh: Floats, exact_kwh: Floats | float) -> Floats:
    return np.where(np.abs(values_kwh - exact_kwh) < DUST_KWH, exact_kwh, values_kwh)
