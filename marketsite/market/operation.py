"""What a mechanism decides: how the homes' devices ran, and how their net energy was traded.

Arrays have one row per customer and one column per interval unless they say otherwise.
A figure that a mechanism does not model stays 0.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from typing_extensions import TypedDict

from marketsite.market.arrays import Flags, Floats


class BindingLimit(TypedDict):
    """A limit at which the schedule was held, or which it could not keep."""

    kind: Literal["transformer", "feeder", "cable", "low_voltage", "high_voltage"]
    name: str  # of the feeder, cable or node; empty for the transformer
    hours: float


@dataclass(frozen=True)
class Steering:
    """How a schedule came about.

    A gap is how far the schedule may lie above the optimum of the plain program, in which a
    battery may charge and discharge at once. For a rolling plan it covers each plan's horizon.
    """

    owner_share: float
    is_rolling: bool = False
    overload_gap_kwh: float = 0.0
    cost_gap: float = 0.0
    peak_gap_kw: float | None = None  # only where the peak comes before the cost
    # With `alone`, only curtailment was planned. Release 1.1.0 stored none of what follows.
    aim: Literal["alone", "own", "cheapest", "flattest"] | None = None
    foresight: Literal["perfect", "forecast"] = "perfect"
    grid_limits: Literal["flows", "power_flow"] = "flows"
    is_exact: bool = False  # the program has the true terms, so without gaps it is an optimum
    replaced_by: Literal["alone", "own"] | None = None  # which did better than the plan, if any
    binding_limits: list[BindingLimit] = field(default_factory=list)  # the longest first
    grid_limits_cost: float | None = None  # under `power_flow`: the gain given up against `flows`
    unsettled_intervals: int = 0  # where the rounds of correction or the power flow did not settle
    saving: float | None = None  # under `forecast`: its gain, less that of `alone` in this market


@dataclass(frozen=True, eq=False)
class Operation:
    load_kwh: Floats  # demand, flexible loads, appliances, cooling and responsive use
    renewable_kwh: Floats  # PV and wind, less any that was curtailed
    battery_intake_kwh: Floats  # from the home into the battery; negative discharges
    battery_kwh: Floats  # stored, at the start of each interval and at the end
    generator_kwh: Floats | float = 0.0
    fuel_cost: Floats | float = 0.0  # per customer
    use_value_gain: Floats | float = 0.0  # per customer: worth of using more or less than alone
    steering: Steering | None = None  # if given, settlement pays those whose devices were steered
    flexible_kwh: Floats | None = None  # by flexible load, within `load_kwh`; None: as alone
    # Per customer, with `steering`: whether a common schedule runs a device of its, and what it
    # would save by steering for itself with no market. A front of release 1.1.0 has neither.
    is_steered: Flags | None = None
    saving_on_its_own: Floats | None = None
    planned_import_kwh: Floats | None = None  # per interval, where a forecast was planned on

    @cached_property
    def net_kwh(self) -> Floats:
        """Export is positive."""
        return self.renewable_kwh + self.generator_kwh - self.load_kwh - self.battery_intake_kwh


@dataclass(frozen=True, eq=False)
class Aggregator:
    """A middleman that takes the market's other side. Both arrays are per interval."""

    margin: Floats
    upstream_payment: Floats  # what it pays the retailer


@dataclass(frozen=True, eq=False)
class Exchange:
    """Energy is counted as sent; the losses on its way are the buyer's."""

    market_price: Floats  # per interval
    bought_kwh: Floats  # on the local market
    sold_kwh: Floats
    market_payment: Floats  # for both of those, before the local fee; positive: the customer pays
    import_kwh: Floats  # from the customer's retailer, at its price
    export_kwh: Floats
    feeder_flow_kwh: Floats  # one row per feeder
    has_line_losses: bool = False
    market_loss_kwh: Floats | float = 0.0
    plant_loss_kwh: Floats | float = 0.0
    unserved_kwh: Floats | float = 0.0
    loss_charge: float = 0.0  # paid by buyers for lost energy, and not received by sellers
    aggregator: Aggregator | None = None
    # Whether the energy above includes the overlap of grid readings. If not, the bill adds it.
    has_overlap: bool = False

    @cached_property
    def local_share_of_purchases(self) -> Floats:
        """Per interval. Below 1 where an aggregator buys the rest from the retailer."""
        bought_kwh, sold_kwh = self.bought_kwh.sum(axis=0), self.sold_kwh.sum(axis=0)
        is_short = (bought_kwh > sold_kwh) & (self.aggregator is not None)
        return np.divide(sold_kwh, bought_kwh, out=np.ones(len(sold_kwh)), where=is_short)

    @property
    def local_bought_kwh(self) -> Floats:
        """What came from neighbours, and so bears the local fee."""
        return self.bought_kwh * self.local_share_of_purchases

    @cached_property
    def grid_kwh(self) -> Floats:
        """The whole neighbourhood's net purchase in each interval, modelled losses included."""
        return (self.import_kwh - self.export_kwh + self.bought_kwh - self.sold_kwh).sum(axis=0)
