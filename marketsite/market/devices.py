"""The optional devices of a customer, as `scenario/1` declares them."""

from typing import Literal, Self

from pydantic import StrictBool, model_validator

from marketsite.market import limits
from marketsite.market.fields import (
    Celsius,
    Energy,
    Fee,
    IntervalSeries,
    Name,
    Number,
    Part,
    Price,
    Series,
    Share,
    TimeOfDay,
    Whole,
    field,
)


class Battery(Part):
    capacity_kwh: Energy = field("Capacity", unit="kWh")
    charge_kw: Energy = field("Charging power", unit="kW")
    discharge_kw: Energy = field("Discharging power", unit="kW")
    efficiency: Number = field(
        "Efficiency",
        1.0,
        ge=0.01,
        le=1,
        help="One way: 0.95 loses 5 % going in and 5 % coming out.",
    )
    initial_kwh: Energy | None = field(
        "Stored at the start", None, unit="kWh", help="Empty: midway between its limits."
    )
    min_kwh: Energy | None = field("Never below", None, unit="kWh", expert=True, help="Empty: 0.")
    max_kwh: Energy | None = field(
        "Never above", None, unit="kWh", expert=True, help="Empty: the capacity."
    )
    value_per_kwh: Price | None = field(
        "Value of stored energy",
        None,
        unit="¤/kWh",
        expert=True,
        ge=0,
        help="Empty: midway between the mean import and export prices.",
    )
    wear_per_kwh: Fee | None = field(
        "Wear", None, unit="¤/kWh", help="What each kWh that it gives out costs in life. Empty: 0."
    )

    @property
    def floor_kwh(self) -> float:
        return self.min_kwh or 0.0

    @property
    def ceiling_kwh(self) -> float:
        return self.capacity_kwh if self.max_kwh is None else self.max_kwh

    @property
    def start_kwh(self) -> float:
        midway_kwh = (self.floor_kwh + self.ceiling_kwh) / 2
        return midway_kwh if self.initial_kwh is None else self.initial_kwh

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> Self:
        if self.ceiling_kwh > self.capacity_kwh:
            raise ValueError(f"max_kwh is above the capacity of {self.capacity_kwh:g} kWh")
        if self.floor_kwh > self.ceiling_kwh:
            raise ValueError(f"min_kwh is above the {self.ceiling_kwh:g} kWh that it may hold")
        if not self.floor_kwh <= self.start_kwh <= self.ceiling_kwh:
            raise ValueError(
                f"initial_kwh must lie between {self.floor_kwh:g} and {self.ceiling_kwh:g} kWh, "
                f"not {self.start_kwh:g}"
            )
        return self


class FlexibleLoad(Part):
    """A car, heat pump or water heater, whose use may be moved in time. It is on top of
    `demand_kwh`."""

    name: Name = field("Name")
    kind: Literal["car", "heat_pump", "other"] = field(
        "Kind", "other", labels={"car": "Car", "heat_pump": "Heat pump", "other": "Other"}
    )
    use_kwh: IntervalSeries[Energy] = field(
        "Use", unit="kWh per interval", help="What it uses when left alone."
    )
    max_kw: Energy | None = field(
        "Greatest power", None, unit="kW", help="Empty: the highest power of its use."
    )
    earlier_hours: Number | None = field(
        "May run earlier by",
        None,
        unit="h",
        ge=0,
        le=366 * 24,
        help="A house can be heated ahead, but a car cannot charge before it is home. Empty: 0.",
    )
    later_hours: Number | None = field(
        "May run later by",
        None,
        unit="h",
        ge=0,
        le=366 * 24,
        help="Empty: until the time below, or not at all without one.",
    )
    ready_by: TimeOfDay | None = field(
        "Ready by", None, help="The time of each day, such as 07:00, by which it has caught up."
    )


class Appliance(Part):
    """A job that may be put off or interrupted. Its load is on top of `demand_kwh`."""

    name: Name = field("Name")
    power_kw: Series[Energy] = field(
        "Power profile", unit="kW", help="One value for each interval that it runs."
    )
    start: Whole = field("Wished start", unit="interval", ge=0, le=limits.MAX_INTERVALS)
    deadline: Whole = field(
        "Deadline",
        unit="interval",
        ge=1,
        le=limits.MAX_INTERVALS,
        help="It must have finished when this interval begins.",
    )

    @model_validator(mode="after")
    def _fits_before_its_deadline(self) -> Self:
        if self.start + len(self.power_kw) > self.deadline:
            raise ValueError(
                f"it runs for {len(self.power_kw)} interval(s) from start {self.start}, "
                f"which does not fit before deadline {self.deadline}"
            )
        return self


class AirConditioner(Part):
    """Cools one room in intervals `start` to `deadline` − 1, on top of `demand_kwh`."""

    power_kw: Energy = field("Power", 2.5, unit="kW")
    start: Whole = field("Cooling from", unit="interval", ge=0, le=limits.MAX_INTERVALS)
    deadline: Whole = field("Cooling until", unit="interval", ge=1, le=limits.MAX_INTERVALS)
    daily: StrictBool = field("Repeat every 24 hours", False)
    time_constant_h: Number = field(
        "Room time constant",
        8.0,
        unit="h",
        expert=True,
        ge=0.01,
        le=1000,
        help="How slowly the room follows the outdoor temperature.",
    )
    cooling_c: Celsius = field(
        "Cooling effect",
        16.0,
        unit="°C",
        expert=True,
        gt=0,
        help="How far below outdoors the room would settle if it ran all the time.",
    )
    initial_c: Celsius = field("Room at the start", 24.0, unit="°C", expert=True)
    min_c: Celsius = field("Never cool below", 22.0, unit="°C", expert=True)
    comfort_c: Celsius = field("Wants to cool above", 25.0, unit="°C", expert=True)
    max_c: Celsius = field("Must cool above", 28.0, unit="°C", expert=True)

    @model_validator(mode="after")
    def _settings_are_in_order(self) -> Self:
        if self.deadline <= self.start:
            raise ValueError(f"deadline {self.deadline} must come after start {self.start}")
        if not self.min_c <= self.comfort_c <= self.max_c:
            raise ValueError("min_c, comfort_c and max_c must be in rising order")
        return self


class Generator(Part):
    """A fuelled unit, either off or between its two powers."""

    min_kw: Energy = field("Least power when on", 0.0, unit="kW")
    max_kw: Energy = field("Greatest power", unit="kW")
    cost_per_kwh: Price = field("Fuel cost", unit="¤/kWh", ge=0)
    cost_per_kw2h: Price = field(
        "Rising fuel cost",
        0.0,
        unit="¤/kW²h",
        expert=True,
        ge=0,
        help="Charged on the square of the power.",
    )
    cost_per_hour_on: Price = field("Cost of being on", 0.0, unit="¤/h", expert=True, ge=0)

    @model_validator(mode="after")
    def _powers_are_in_order(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}")
        return self


class ResponsiveLoad(Part):
    """Use that grows when energy is cheap. `demand_kwh` is the use with half of it on."""

    share: Share = field("Responsive share", help="Of the load that does not respond to price.")
    value_per_kwh: Price | None = field(
        "Value of its first kWh",
        None,
        unit="¤/kWh",
        gt=0,
        help="Empty: twice the mean import price.",
    )


class Forecast(Part):
    """How far the series may be off, and the ratings that cap their variations."""

    demand_error: Share = field("Demand error", 0.0, help="Relative standard deviation.")
    pv_error: Share = field("PV error", 0.0, help="Relative standard deviation.")
    wind_error: Share = field("Wind error", 0.0, help="Relative standard deviation.")
    pv_rating_kw: Energy | None = field("PV rating", None, unit="kW", expert=True)
    wind_rating_kw: Energy | None = field("Wind rating", None, unit="kW", expert=True)
    wind_cut_in_kw: Energy = field(
        "Wind cut-in", 0.0, unit="kW", expert=True, help="Below this the turbine gives nothing."
    )
