"""The `scenario/1` format. `validation.parse_scenario` is the one way in."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import cache, cached_property
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.devices import (
    AirConditioner,
    Appliance,
    Battery,
    FlexibleLoad,
    Forecast,
    Generator,
    ResponsiveLoad,
)
from marketsite.market.errors import Path
from marketsite.market.fields import (
    LEAN,
    Celsius,
    Coordinate,
    Day,
    Energy,
    Fee,
    IntervalSeries,
    Name,
    Number,
    OneOrSeries,
    Part,
    Price,
    Share,
    Text,
    Whole,
    field,
)
from marketsite.market.grid import Grid
from marketsite.market.series import Values

SCENARIO_FORMAT = "scenario/1"
CUSTOMER_SERIES = ("demand_kwh", "generation_kwh", "wind_kwh")

_Weight = Annotated[Number, Field(ge=0, le=1e9)]
_Interval = Annotated[Whole, Field(ge=0, le=limits.MAX_INTERVALS)]

known_timezones = cache(available_timezones)


def _known_timezone(name: str) -> str:
    if name not in known_timezones():
        raise ValueError(f"{name[:80]!r} is not a time zone; use a name such as Europe/Berlin")
    return name


def _moment(value: Any) -> datetime:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("must be a date and time such as 2026-06-21T00:00:00+02:00") from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f"must lie between the years 1900 and 2200, not in {moment.year}")
    return moment


def _first_and_last(ends: list[int]) -> list[int]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("must be a first and a last interval, in that order, such as [96, 191]")
    return ends


class Market(Part):
    price_min: Price | None = field(
        "Lowest offer", None, unit="¤/kWh", help="Empty: the mean export price."
    )
    price_max: Price | None = field(
        "Highest offer", None, unit="¤/kWh", help="Empty: the mean import price."
    )
    loss_per_km: Number = field(
        "Line loss",
        0.05,
        unit="per km",
        ge=0,
        le=1e6,
        help="The share of energy lost for each km between seller and buyer.",
    )
    operator_discretion: Share = field(
        "Operator's discretion",
        0.0,
        help="How far the operator may tilt the market price towards the lowest or highest offer "
        "allowed: 0 is not at all, 1 is all the way.",
    )
    edt_rule: Literal["contracts", "net_flow"] = field(
        "What an EDT limits",
        "contracts",
        help="Under net_flow, excess is overload. Under contracts, as in the power-matching paper, "
        "what does not fit is unserved.",
        labels={
            "net_flow": "Net flow: the energy that really passes the feeder, in either direction",
            "contracts": "Contracts: the energy that is traded over the feeder",
        },
    )
    local_fee_per_kwh: OneOrSeries[Fee] = field(
        "Fee on local energy",
        0.0,
        unit="¤/kWh",
        help="The network charges and taxes that a buyer pays on top of a neighbour's price.",
    )


class Retailer(Part):
    name: Name = field("Name")
    import_price: OneOrSeries[Price] = field(
        "Import price", unit="¤/kWh", help="What customers pay this retailer."
    )
    export_price: OneOrSeries[Price] = field(
        "Export price", unit="¤/kWh", help="What this retailer pays for surplus."
    )
    capacity_price_per_kw_month: Fee | None = field(
        "Capacity price",
        None,
        unit="¤/kW a month",
        help="Charged on the highest power that a customer draws in each month. Empty: none.",
    )
    capacity_min_kw: Energy | None = field(
        "Least capacity charged", None, unit="kW", help="Empty: 0."
    )


class Plant(Part):
    """Where the retailers' energy comes from."""

    x_km: Coordinate = field("Position east", 0.0, unit="km")
    y_km: Coordinate = field("Position north", 0.0, unit="km")
    loss_per_km: Number = field(
        "Line loss",
        0.0,
        unit="per km",
        ge=0,
        le=1e6,
        help="The share of energy lost for each km between the plant and a buyer.",
    )


class Weather(Part):
    outdoor_c: OneOrSeries[Celsius] | None = field(
        "Outdoor temperature",
        None,
        unit="°C",
        help="For air conditioners. Empty: a hot day, from 22 °C at 03:00 to 34 °C at 15:00.",
    )


class Feeder(Part):
    name: Name = field("Name")
    edt_kwh: OneOrSeries[Energy | None] = field(
        "EDT",
        None,
        unit="kWh per interval",
        help="Electricity demand threshold: the most energy that the feeder may carry. "
        "Empty: no limit.",
    )


class Customer(Part):
    name: Name = field("Name")
    feeder: Name = field("Feeder")
    node: Name | None = field("Node", None, help="Where it joins the cables, if there are any.")
    x_km: Coordinate = field("Position east", 0.0, unit="km")
    y_km: Coordinate = field("Position north", 0.0, unit="km")
    demand_kwh: IntervalSeries[Energy] | None = field("Demand", None, unit="kWh per interval")
    generation_kwh: IntervalSeries[Energy] | None = field(
        "PV generation", None, unit="kWh per interval"
    )
    wind_kwh: IntervalSeries[Energy] | None = field(
        "Wind generation", None, unit="kWh per interval"
    )
    initial_offer: Price | None = field(
        "First offer", None, unit="¤/kWh", help="Empty: drawn from the run's seed."
    )
    malleability: Share | None = field(
        "Malleability",
        None,
        help="How far the offer moves towards the market price after each interval: 0 is not at "
        "all, 1 is all the way. Empty: drawn from the run's seed.",
    )
    sharing_weight: OneOrSeries[_Weight] | None = field(
        "Sharing weight",
        None,
        help="Its claim under a fixed sharing key. Empty: 1, or 0 if it never needs energy.",
    )
    participation: OneOrSeries[Share] | None = field(
        "Participation",
        None,
        help="The share of its need and surplus that takes part in energy sharing. Empty: 1.",
    )
    battery: Battery | None = field("Battery", None)
    appliances: list[Appliance] = field(
        "Appliances", [], max_length=limits.MAX_APPLIANCES_PER_CUSTOMER
    )
    air_conditioner: AirConditioner | None = field("Air conditioner", None)
    generator: Generator | None = field("Generator", None)
    responsive_load: ResponsiveLoad | None = field("Responsive load", None)
    forecast: Forecast | None = field("Forecast errors and ratings", None)
    retailer: Name | None = field(
        "Retailer", None, help="Empty: the best price of all retailers in each interval."
    )
    metering: Literal["home", "grid"] = field(
        "What the series are",
        "home",
        labels={
            "home": "What the home uses and generates",
            "grid": "Grid readings: what it draws and feeds in",
        },
    )
    power_factor: Number | None = field(
        "Power factor of use", None, expert=True, ge=0.5, le=1, help="Empty: that of the grid."
    )
    member_from: Day | None = field("Member from", None, help="Its first day. Empty: all along.")
    member_until: Day | None = field("Member until", None, help="Its last day. Empty: no end.")
    estimated: list[Annotated[list[_Interval], AfterValidator(_first_and_last)]] = field(
        "Estimated intervals",
        [],
        expert=True,
        max_length=limits.MAX_INTERVALS,
        help="The first and last interval of each gap that was filled in, counted from 0.",
    )
    flexible_loads: list[FlexibleLoad] = field(
        "Flexible loads", [], max_length=limits.MAX_FLEXIBLE_LOADS_PER_CUSTOMER
    )
    generator_name: Name | None = field(
        "Name of its PV or wind unit",
        None,
        expert=True,
        help="As a grid's file calls it. Meter readings of that name go to this customer.",
    )

    def to_document(self, lean: bool = False) -> Json:
        unsaid = {key for key, value in self.__dict__.items() if type(value) is list and not value}
        if self.metering == "home":
            unsaid.add("metering")
        return self.model_dump(exclude_none=True, exclude=unsaid, context=LEAN if lean else None)


class Scenario(Part):
    format: Literal["scenario/1"] = field("Format", SCENARIO_FORMAT)
    name: Name = field("Name")
    description: Text = field("Description", "", help="What it is for, and where its data is from.")
    start: Annotated[datetime, BeforeValidator(_moment)] = field("Start")
    timezone: Annotated[str, AfterValidator(_known_timezone)] = field("Time zone", "UTC")
    interval_minutes: Literal[15, 30, 60] = field("Interval", unit="minutes")
    intervals: Whole | None = field(
        "Number of intervals",
        None,
        ge=1,
        le=limits.MAX_INTERVALS,
        help="Needed only where no series gives it.",
    )
    currency: Name = field("Currency", "EUR")
    market: Market = field("Market", Market())
    retailers: list[Retailer] = field("Retailers", min_length=1, max_length=limits.MAX_RETAILERS)
    plant: Plant = field("Plant", Plant())
    weather: Weather = field("Weather", Weather())
    grid: Grid | None = field("Grid", None)
    feeders: list[Feeder] = field("Feeders", min_length=1, max_length=limits.MAX_FEEDERS)
    customers: list[Customer] = field("Customers", max_length=limits.MAX_CUSTOMERS)

    def series(self) -> Iterator[tuple[Path, Values]]:
        """The customers' come first, so that an error names one of those as the standard."""
        return iter(sorted(self.series_within(), key=lambda found: found[0][0] != "customers"))

    @property
    def interval_count(self) -> int:
        """As stated, or else the length of most series, so that errors blame the odd one."""
        if self.intervals is not None:
            return self.intervals
        lengths = Counter(len(values) for _, values in self.series())
        return lengths.most_common(1)[0][0] if lengths else 0

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def local_start(self) -> datetime:
        """The start in the scenario's zone; one given without an offset is read in that zone."""
        if self.start.tzinfo is None:
            return self.start.replace(tzinfo=self.zone)
        return self.start.astimezone(self.zone)

    def to_document(self, lean: bool = False) -> Json:
        """The file format and REST body. A `lean` one has each series as `Values`, not a list."""
        context = LEAN if lean else None
        document = self.model_dump(
            exclude_none=True, exclude={"feeders", "customers"}, context=context
        )
        document["start"] = self.local_start.isoformat()
        if any(self.series()):
            document.pop("intervals", None)
        for key in ("description", "weather"):
            if not document[key]:
                del document[key]
        document["feeders"] = [feeder.model_dump(context=context) for feeder in self.feeders]
        document["customers"] = [customer.to_document(lean) for customer in self.customers]
        return document
