"""What a negotiation's outcome holds beside the common parts: its details and its tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.tables import CUSTOMER, INTERVAL, SomeFloats, Table, Texts, column


class CaseFigures(TypedDict):
    peak_kw: float
    peak_kw_per_home: float
    cost: float
    peak_to_average: float | None
    self_load_ratio: float | None
    self_supply_ratio: float | None


class AgainstBaseline(TypedDict):
    peak_reduction: float | None
    cost_benefit: float | None


class Waiting(TypedDict):
    appliance_delay_h: float | None
    flexibility_used: float | None
    mean_room_c: float | None
    warmest_room_c: float | None


class Metrics(CaseFigures, Waiting):
    against_idle_batteries: AgainstBaseline
    against_alone: AgainstBaseline


class PeakLimit(TypedDict):
    kw: float | None
    kw_per_home: float | None
    skipped: str | None


class Payments(TypedDict):
    total: float
    customers: int


class NashDistance(TypedDict):
    mean: float | None
    max: float | None


class NegotiationDetails(TypedDict):
    mean_rounds: float
    agreed_share: float
    nash_distance: NashDistance
    metrics: Metrics
    baselines: dict[str, CaseFigures]
    gains: dict[str, dict[str, float]]
    missed_deadlines: int
    refunds: Payments
    peak_limit: PeakLimit
    protected_homes: NotRequired[int]
    storage_payments: NotRequired[Payments]
    gain_without_market: NotRequired[float]


class SideRecord(TypedDict):
    moves: dict[str, Sequence[float]]
    front: dict[str, Sequence[float]]
    reservation: float
    utility: float
    least_gain: float | None


class NashRecord(TypedDict):
    homes_utility: float
    aggregator_utility: float
    distance: float


class Schedule(TypedDict):
    name: str
    start: int
    deadline: int
    intervals: Sequence[int]


class Cooling(TypedDict):
    intervals: Sequence[int]


class TalksTable(Table, title="Talks", per=(INTERVAL,), place="talks[]"):
    rounds: Ints = column("Rounds")
    agreed_share: Floats = column("Talks agreed", "%")
    power_kw: Floats = column("Net export", "kW")
    price_share: Floats = column("Price share", "%")
    nash_distance: Floats = column("Distance from the Nash point", at=None)
    retail_prices: Sequence[Sequence[float]] = column("Buying and selling at a share of 0", "¤/kWh")
    grid_prices: Sequence[Sequence[float]] = column("Buying and selling at a share of 1", "¤/kWh")
    homes: Sequence[SideRecord] = column("The homes' side")
    aggregator: Sequence[SideRecord] = column("The aggregator's side")
    nash: Sequence[NashRecord | None] = column("The Nash point")

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        points = (talks["nash"] for talks in document["talks"])
        return {
            "nash_distance": np.array([each["distance"] if each else np.nan for each in points])
        }


class Agreements(Table, title="Agreements", per=(INTERVAL,), place="", downloads=()):
    rounds: Ints = column("Rounds")
    agreed: Flags = column("All agreed")


class Baselines(Table, title="Baselines", per=(INTERVAL,), place="baselines", downloads=()):
    """The neighbourhood's net import."""

    idle_batteries_kw: Floats = column("Idle batteries", "kW", at="idle_batteries.import_kw")
    alone_kw: Floats = column("Alone", "kW", at="alone.import_kw")
    look_ahead_kw: Floats = column("Looking ahead only", "kW", at="look_ahead.import_kw")


class HomePrices(Table, title="Home prices", per=(CUSTOMER, INTERVAL), place="customers[]"):
    price: Floats = column("Price, before the local fee", "¤/kWh")


class HomeRecords(Table, title="Homes", per=(CUSTOMER,), place="customers[]", downloads=()):
    refund: Floats = column("Refund", "¤")
    appliances: Sequence[Sequence[Schedule]] = column("Appliances")
    cooling: Sequence[Cooling | None] = column("Cooling")
    room_range_c: Sequence[Sequence[float] | None] = column("Allowed temperatures", "°C", at=None)
    device_count: Ints = column("Devices", at=None)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        ranges_c, counts = equipment_of(neighbourhood)
        return {"room_range_c": ranges_c, "device_count": counts}


class Transfers(Table, title="Transfers", per=(CUSTOMER,), place="customers[]"):
    protected: Flags = column("Runs its devices as alone")
    storage_payment: Floats = column("Received for its battery", "¤")
    turn_payment: Floats = column("Received from equal homes", "¤")


class RoomTemperatures(
    Table, title="Rooms", per=(CUSTOMER, INTERVAL), place="customers[]", downloads=()
):
    room_c: SomeFloats = column("Room", "°C", at="cooling.room_c", with_end=True)


class ApplianceRuns(Table, title="Appliances", per=()):
    """A row for each interval in which an appliance ran, by customer and appliance."""

    customer: Ints = column("Customer", names_of=CUSTOMER)
    appliance: Texts = column("Appliance")
    interval: Ints = column("Interval")
    power_kw: Floats = column("Power", "kW")

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, interval: Ints) -> "ApplianceRuns":
        """`interval` has an entry for each step of each appliance, in the scenario's order."""
        steps = [
            (index, appliance.name, power_kw)
            for index, customer in enumerate(neighbourhood.scenario.customers)
            for appliance in customer.appliances
            for power_kw in appliance.power_kw
        ]
        return cls(
            customer=np.array([step[0] for step in steps], dtype=np.int64),
            appliance=[step[1] for step in steps],
            interval=interval,
            power_kw=np.array([step[2] for step in steps], dtype=float),
        )

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        schedules = (each for home in document["customers"] for each in home["appliances"])
        interval = np.array([at for each in schedules for at in each["intervals"]], dtype=np.int64)
        table = cls.of(neighbourhood, interval)
        return {each.name: getattr(table, each.name) for each in cls.layout.columns}


def equipment_of(neighbourhood: Neighbourhood) -> tuple[list[list[float] | None], Ints]:
    """Each home's allowed room temperatures, and how many devices it can steer."""
    customers = neighbourhood.scenario.customers
    units = [each.air_conditioner for each in customers]
    counts = [len(c.appliances) + bool(c.air_conditioner) + bool(c.battery) for c in customers]
    return [[unit.min_c, unit.max_c] if unit else None for unit in units], np.array(counts)


TABLES = (
    TalksTable,
    Agreements,
    Baselines,
    HomePrices,
    HomeRecords,
    Transfers,
    RoomTemperatures,
    ApplianceRuns,
)
