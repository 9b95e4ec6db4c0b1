"""A scenario frozen into the read-only arrays that engines work on."""

import hashlib
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self, cast

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints, sparse_zeros
from marketsite.market.devices import FlexibleLoad
from marketsite.market.errors import InputError, Problem
from marketsite.market.price_band import PriceBand
from marketsite.market.scenario import Scenario
from marketsite.market.tariffs import Tariffs, offer_range, per_interval, retail_prices
from marketsite.market.timeline import clock_readings, local_times, month_shares
from marketsite.market.validation import parse_scenario

LONG_ROW = 100  # from this many values on, adding whole rows beats np.add.at


def device_column(scenario: Scenario, device: str, key: str, missing: float = 0.0) -> Floats:
    """One value of a device for each customer, with `missing` where either is not given."""
    values = (getattr(getattr(customer, device), key, None) for customer in scenario.customers)
    return np.array([missing if value is None else value for value in values], dtype=float)


def level_rise_kwh(intake_kwh: Floats, efficiency: Floats) -> Floats:
    """A battery's level equation: η × intake, or intake / η for a discharge, which is negative."""
    return intake_kwh * np.where(intake_kwh > 0, efficiency, 1 / efficiency)


class _ReadOnlyArrays:
    def __post_init__(self: Any) -> None:
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Batteries(_ReadOnlyArrays):
    """One entry per customer. A customer without a battery has one of size zero."""

    present: Flags
    min_kwh: Floats
    max_kwh: Floats
    initial_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    efficiency: Floats
    value_per_kwh: Floats

    @classmethod
    def of(cls, scenario: Scenario, default_value_per_kwh: Floats | float) -> Self:
        column = partial(device_column, scenario, "battery")
        value_per_kwh = column("value_per_kwh", np.nan)
        return cls(
            present=np.array([customer.battery is not None for customer in scenario.customers]),
            min_kwh=column("floor_kwh"),
            max_kwh=column("ceiling_kwh"),
            initial_kwh=column("start_kwh"),
            charge_kw=column("charge_kw"),
            discharge_kw=column("discharge_kw"),
            efficiency=column("efficiency", 1.0),
            value_per_kwh=np.where(np.isnan(value_per_kwh), default_value_per_kwh, value_per_kwh),
        )

    def take(self, customers: Ints) -> Self:
        return type(self)(*(getattr(self, each.name)[customers] for each in fields(self)))

    def charge_room_kw(self, stored_kwh: Floats, interval_hours: float) -> Floats:
        free_kwh = np.maximum(self.max_kwh - stored_kwh, 0)
        return np.minimum(self.charge_kw, free_kwh / (self.efficiency * interval_hours))

    def discharge_room_kw(self, stored_kwh: Floats, interval_hours: float) -> Floats:
        usable_kwh = np.maximum(stored_kwh - self.min_kwh, 0)
        return np.minimum(self.discharge_kw, usable_kwh * self.efficiency / interval_hours)

    def rise_kwh(self, intake_kwh: Floats) -> Floats:
        """The change in level. The last axis runs over the batteries."""
        return level_rise_kwh(intake_kwh, self.efficiency)

    def intake_kwh(self, rise_kwh: Floats) -> Floats:
        """The reverse."""
        return np.where(rise_kwh > 0, rise_kwh / self.efficiency, rise_kwh * self.efficiency)

    def stored_after(self, stored_kwh: Floats, intake_kwh: Floats) -> Floats:
        """The level after taking `intake_kwh` from the home; negative discharges."""
        return np.clip(stored_kwh + self.rise_kwh(intake_kwh), self.min_kwh, self.max_kwh)


@dataclass(frozen=True, eq=False)
class NeighbourhoodFrame(_ReadOnlyArrays):
    """All of a neighbourhood but its customers' series, which making one does not read.

    Two-dimensional arrays have one row per customer, feeder or retailer and one column per
    interval. Devices other than batteries are read from `scenario.customers`.
    """

    scenario: Scenario
    names: tuple[str, ...]
    feeder_names: tuple[str, ...]
    feeder_index: Ints
    position_km: Floats  # x and y of each customer
    edt_kwh: Floats  # infinite where there is no limit
    retailer_import_price: Floats
    retailer_export_price: Floats
    import_price: Floats  # the best that any customer has; each one's own is in `tariffs`
    export_price: Floats
    price_min: float
    price_max: float
    plant_loss: Floats  # share lost on the way to each customer
    batteries: Batteries

    @staticmethod
    def of(scenario: Scenario) -> "NeighbourhoodFrame":
        customers, plant, count = scenario.customers, scenario.plant, scenario.interval_count
        if not customers:
            raise InputError(Problem("customers", "there are none; add one first", ("customers",)))
        feeder_names = tuple(feeder.name for feeder in scenario.feeders)
        index_of_feeder = {name: index for index, name in enumerate(feeder_names)}
        position_km = np.array([(each.x_km, each.y_km) for each in customers])
        import_prices, export_prices = retail_prices(scenario, count)
        tariffs = Tariffs.of(scenario, import_prices, export_prices)
        import_price, export_price = tariffs.import_price.min(0), tariffs.export_price.max(0)
        price_min, price_max = offer_range(scenario, *tariffs.widest_prices)
        mid_price = (tariffs.import_price + tariffs.export_price).mean(axis=1) / 2
        return NeighbourhoodFrame(
            scenario=scenario,
            names=tuple(each.name for each in customers),
            feeder_names=feeder_names,
            feeder_index=np.array([index_of_feeder[each.feeder] for each in customers]),
            position_km=position_km,
            edt_kwh=np.array(
                [per_interval(f.lean("edt_kwh"), count, np.inf) for f in scenario.feeders]
            ),
            retailer_import_price=import_prices,
            retailer_export_price=export_prices,
            import_price=import_price,
            export_price=export_price,
            price_min=price_min,
            price_max=price_max,
            plant_loss=plant.loss_per_km * np.hypot(*(position_km - (plant.x_km, plant.y_km)).T),
            batteries=Batteries.of(scenario, np.maximum(mid_price, 0)[tariffs.of_customer]),
        )

    @property
    def customer_count(self) -> int:
        return len(self.names)

    @property
    def interval_count(self) -> int:
        return len(self.import_price)

    @property
    def interval_hours(self) -> float:
        return self.scenario.interval_minutes / 60

    @property
    def edt_rule(self) -> str:
        return self.scenario.market.edt_rule

    @cached_property
    def contract_limit_kwh(self) -> Floats:
        """What contracts may load a feeder with: its EDT, unless that limits the net flow."""
        is_limited = self.edt_rule == "contracts"
        return self.edt_kwh if is_limited else np.broadcast_to(np.inf, self.edt_kwh.shape)

    @property
    def transformer_limit_kwh(self) -> float:
        """Per interval and in either direction; infinite without a transformer."""
        transformer = self.scenario.grid and self.scenario.grid.transformer
        return transformer.rating_kva * self.interval_hours if transformer else np.inf

    @property
    def has_line_losses(self) -> bool:
        """Whether a market that models them finds any."""
        is_spread_out = np.ptp(self.position_km, axis=0).any()
        has_market_loss = is_spread_out and self.scenario.market.loss_per_km > 0
        return bool(has_market_loss or self.plant_loss.any())

    @cached_property
    def tariffs(self) -> Tariffs:
        return Tariffs.of(self.scenario, self.retailer_import_price, self.retailer_export_price)

    @cached_property
    def wear_per_kwh(self) -> Floats:
        """By customer, on what its battery gives out."""
        return device_column(self.scenario, "battery", "wear_per_kwh")

    @cached_property
    def flexible_loads(self) -> tuple[tuple[int, FlexibleLoad], ...]:
        """Each with its owner, in the order of the rows of `Operation.flexible_kwh`."""
        customers = enumerate(self.scenario.customers)
        return tuple((owner, load) for owner, each in customers for load in each.flexible_loads)

    @cached_property
    def membership(self) -> Ints:
        """For each customer, its first interval as a member and the one after its last."""
        ends = np.tile([0, self.interval_count], (self.customer_count, 1))
        days = None
        for row, customer in enumerate(self.scenario.customers):
            for end, day in enumerate((customer.member_from, customer.member_until)):
                if day is not None:
                    # Some zones put the clock back across midnight.
                    days = np.maximum.accumulate(self.clock) if days is None else days
                    ends[row, end] = days.searchsorted(np.datetime64(day) + end)
        return ends

    @cached_property
    def all_are_members(self) -> bool:
        """In every interval."""
        return bool((self.membership == (0, self.interval_count)).all())

    def is_member(self, block: slice = slice(None)) -> Flags:
        """By customer and interval of `block`."""
        intervals = np.arange(*block.indices(self.interval_count))
        return (self.membership[:, :1] <= intervals) & (intervals < self.membership[:, 1:])

    @cached_property
    def has_grid_readings(self) -> Flags:
        return np.array([each.metering == "grid" for each in self.scenario.customers])

    @cached_property
    def clock(self) -> np.ndarray:
        """What the local clock shows as each interval starts, as NumPy's datetimes in minutes."""
        scenario = self.scenario
        return clock_readings(scenario.local_start, scenario.interval_minutes, self.interval_count)

    @cached_property
    def months(self) -> list[slice]:
        """The intervals that start in each calendar month."""
        month = np.maximum.accumulate(self.clock).astype("datetime64[M]")
        firsts = np.unique(month, return_index=True)[1].tolist()
        return [slice(*ends) for ends in pairwise([*firsts, self.interval_count])]

    @cached_property
    def month_shares(self) -> Floats:
        """The share of its calendar month that each interval covers."""
        scenario = self.scenario
        return month_shares(scenario.local_start, scenario.interval_minutes, self.interval_count)

    @cached_property
    def local_fee(self) -> Floats:
        return per_interval(self.scenario.market.lean("local_fee_per_kwh"), self.interval_count)

    @cached_property
    def planning_export_price(self) -> Floats:
        """Capped at the import price, or a plan would buy only to sell. Bills use the true one."""
        return np.minimum(self.export_price, self.import_price)

    @cached_property
    def band(self) -> PriceBand:
        return PriceBand.of(
            self.scenario.market,
            self.import_price,
            self.export_price,
            self.local_fee,
            (self.price_min, self.price_max),
        )

    @cached_property
    def local_times(self) -> tuple[datetime, ...]:
        """When each interval starts on the local clock."""
        scenario = self.scenario
        return local_times(scenario.local_start, scenario.interval_minutes, self.interval_count)

    @cached_property
    def outdoor_c(self) -> Floats:
        if (given := self.scenario.weather.lean("outdoor_c")) is not None:
            return per_interval(given, self.interval_count)
        hours = np.array([time.hour + time.minute / 60 for time in self.local_times])
        return 28 + 6 * np.cos(2 * np.pi * (hours + self.interval_hours / 2 - 15) / 24)

    def sum_by_feeder(self, by_customer: Floats) -> Floats:
        totals = np.zeros((len(self.feeder_names), *by_customer.shape[1:]))
        if by_customer[:1].size < LONG_ROW:
            np.add.at(totals, self.feeder_index, by_customer)
        else:
            for feeder, row in zip(self.feeder_index.tolist(), by_customer, strict=True):
                totals[feeder] += row
        return totals

    def opening_offers(self, seed: int) -> tuple[Floats, Floats]:
        """Each customer's first offer and malleability.

        Missing ones are drawn from the seed and the name alone, so that adding or reordering
        customers leaves the others' draws as they were.
        """
        offers, malleabilities = [], []
        for customer in self.scenario.customers:
            digest = hashlib.sha256(f"{seed}:{customer.name}".encode()).digest()
            place, ease = (int.from_bytes(digest[at : at + 6]) / 2**48 for at in (0, 6))
            drawn = self.price_min + place * (self.price_max - self.price_min)
            offers.append(drawn if customer.initial_offer is None else customer.initial_offer)
            malleabilities.append(ease if customer.malleability is None else customer.malleability)
        return np.array(offers), np.array(malleabilities)


@dataclass(frozen=True, eq=False)
class Neighbourhood(NeighbourhoodFrame):
    demand_kwh: Floats
    pv_kwh: Floats
    wind_kwh: Floats

    def __post_init__(self) -> None:
        if isinstance(cast(object, self.wind_kwh), Batteries):  # in release 1.0.0's order
            keys, given = [each.name for each in fields(self)], list(vars(self).values())
            vars(self).update(zip(keys[:5] + keys[-3:] + keys[5:-3], given, strict=True))
        super().__post_init__()

    @classmethod
    def from_document(cls, document: Any) -> Self:
        return cls.from_scenario(parse_scenario(document))

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Self:
        frame = NeighbourhoodFrame.of(scenario)
        return cls(
            **{each.name: getattr(frame, each.name) for each in fields(frame)},
            demand_kwh=_by_customer(frame, "demand_kwh"),
            pv_kwh=_by_customer(frame, "generation_kwh"),
            wind_kwh=_by_customer(frame, "wind_kwh"),
        )

    @cached_property
    def flexible_use_kwh(self) -> Floats:
        """What each of `flexible_loads` uses when left alone."""
        use_kwh = np.empty((len(self.flexible_loads), self.interval_count))
        for row_kwh, (_, load) in zip(use_kwh, self.flexible_loads, strict=True):
            row_kwh[:] = load.lean("use_kwh").array
        use_kwh.flags.writeable = False
        return use_kwh

    def overlap_kwh(self, block: slice = slice(None)) -> Floats | float:
        """What grid readings show as both drawn and fed in within an interval. It adds to a
        customer's need and to its surplus. By customer and interval of `block`, or just 0."""
        if not self.has_grid_readings.any():
            return 0.0
        fed_in_kwh = self.pv_kwh[:, block] + self.wind_kwh[:, block]
        return np.minimum(self.demand_kwh[:, block], fed_in_kwh) * self.has_grid_readings[:, None]


def _by_customer(frame: NeighbourhoodFrame, key: str) -> Floats:
    rows_kwh = sparse_zeros(frame.customer_count, frame.interval_count)
    for index, customer in enumerate(frame.scenario.customers):
        if (values := customer.lean(key)) is not None:
            rows_kwh[index] = values.array
    return rows_kwh
