"""What an equilibrium's outcome holds beside the common parts: its details and its tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired, Self

import numpy as np
from typing_extensions import TypedDict

from marketsite.market.arrays import Flags, Floats, Ints, Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.tables import (
    CUSTOMER,
    INTERVAL,
    RETAILER,
    SomeFlags,
    SomeFloats,
    Table,
    column,
)
from marketsite.market.results.trades import Trades


class TotalPayoff(TypedDict):
    market: float
    alone: float
    nira: float
    ica: float | None
    pooled: float


class RetailerAccount(TypedDict):
    name: str
    payoff: float
    payoff_alone: float


class EquilibriumDetails(TypedDict):
    most_iterations: int
    guard_passes: int
    pinned_homes: int
    homes_below_alone: int
    mean_price: float
    total_payoff: TotalPayoff
    retailers: list[RetailerAccount]
    largest_deviation_gain: float
    flagged_count: int
    gain_without_market: NotRequired[float]


class Payoffs(
    Table,
    title="Payoffs",
    per=(CUSTOMER,),
    place="customers[]",
    downloads=("payoff", "payoff_alone", "generating_payoff", "consuming_payoff", "pinned"),
):
    payoff: Floats = column("Payoff", "¤")
    payoff_alone: Floats = column("Payoff alone", "¤")
    generating_payoff: Floats = column("Generating player's payoff", "¤")
    consuming_payoff: Floats = column("Consuming player's payoff", "¤")
    consuming_cash: Floats = column("Consuming player's cash", "¤")
    pinned: Flags = column("Protected")


class DispatchTable(
    Table,
    title="Dispatch",
    per=(CUSTOMER, INTERVAL),
    place="customers[]",
    downloads=(
        *("load_kwh", "renewable_kwh", "generator_kwh", "net_kwh"),
        *("local_kwh", "own_price", "stored_after_kwh"),
    ),
):
    load_kwh: Floats = column("Use", "kWh")
    renewable_kwh: Floats = column("Wind and PV", "kWh")
    responsive_kwh: SomeFloats = column("Responsive use", "kWh")
    generator_kwh: SomeFloats = column("Generator", "kWh")
    generator_on: SomeFlags = column("Generator on")
    net_kwh: Floats = column("Net export", "kWh", at=None)
    local_kwh: Floats = column("Sold to neighbours", "kWh")
    own_price: Floats = column("Own price", "¤/kWh")
    stored_after_kwh: SomeFloats = column("Stored at the end", "kWh", at=None)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        homes = document["customers"]
        levels = (home.get("battery_kwh") for home in homes)
        return {
            "net_kwh": np.array([home["net_kwh"] for home in homes], dtype=float),
            "stored_after_kwh": [
                np.array(each[1:], dtype=float) if each else None for each in levels
            ],
        }


class Supply(Table, title="Supply", per=(INTERVAL,), downloads=()):
    """Where the homes' energy came from and went, summed over homes. Outflows are negative."""

    load_kwh: Floats = column("Use", "kWh")
    renewable_kwh: Floats = column("Wind and PV", "kWh")
    generator_kwh: Floats = column("Generators", "kWh")
    discharged_kwh: Floats = column("From batteries", "kWh")
    charged_kwh: Floats = column("Into batteries", "kWh")
    local_kwh: Floats = column("From neighbours", "kWh")
    imported_kwh: Floats = column("From the retailer", "kWh")
    exported_kwh: Floats = column("To the retailer", "kWh")

    @classmethod
    def of(cls, homes: DispatchTable) -> Self:
        columns = {each.name: np.zeros(homes.load_kwh.shape[1]) for each in cls.layout.columns}
        for home, made_kwh in enumerate(homes.generator_kwh):
            generator_kwh = 0.0 if made_kwh is None else made_kwh
            load_kwh, net_kwh = homes.load_kwh[home], homes.net_kwh[home]
            battery_kwh = net_kwh + load_kwh - homes.renewable_kwh[home] - generator_kwh
            retail_kwh = homes.local_kwh[home] - net_kwh
            columns["load_kwh"] += load_kwh
            columns["renewable_kwh"] += homes.renewable_kwh[home]
            columns["generator_kwh"] += generator_kwh
            columns["discharged_kwh"] += np.maximum(battery_kwh, 0)
            columns["charged_kwh"] += np.minimum(battery_kwh, 0)
            columns["local_kwh"] -= homes.local_kwh[home]
            columns["imported_kwh"] += np.maximum(retail_kwh, 0)
            columns["exported_kwh"] += np.minimum(retail_kwh, 0)
        return cls(names=(), **columns)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        homes = document["customers"]
        columns: Json = {
            each.name: [home[each.name] for home in homes]
            for each in DispatchTable.layout.columns
            if each.place
        }
        columns |= {
            key: np.array(columns[key]) for key in ("load_kwh", "renewable_kwh", "local_kwh")
        }
        dispatch = DispatchTable(**columns, **DispatchTable.complete({}, document, neighbourhood))
        supply = cls.of(dispatch)
        return {each.name: getattr(supply, each.name) for each in cls.layout.columns}


class Stability(
    Table,
    title="Stability",
    per=(INTERVAL,),
    place="",
    downloads=("iterations", "converged", "settled", "deviation_gain", "switching_gain"),
):
    iterations: Ints = column("Iterations")
    converged: Flags = column("Converged")
    settled: Flags = column("Generators settled")
    deviation_gain: Floats = column("Deviation gain", "¤/h")
    switching_gain: Floats = column("Switching gain", "¤/h")
    residuals: Sequence[Sequence[float]] = column("Residuals")
    last_residual: Floats = column("Last residual", at=None)

    @classmethod
    def complete(
        cls, found: Mapping[str, Any], document: Json, neighbourhood: Neighbourhood
    ) -> Mapping[str, Any]:
        return {
            "last_residual": np.array([each[-1] for each in document["residuals"]], dtype=float)
        }


class Flagged(Table, title="Flagged intervals", per=(), place="", downloads=()):
    interval: Ints = column("Interval", at="flagged_intervals")


class Imbalance(Table, title="Expected imbalance", per=(INTERVAL,), place="", downloads=()):
    """Of all homes scheduling themselves, over the forecast's scenarios."""

    expected_surplus_kwh: Floats = column("Expected surplus", "kWh")
    expected_shortage_kwh: Floats = column("Expected shortage", "kWh")


class PlayerPayoffs(
    Table, title="Player payoffs", per=(INTERVAL,), place="payoff_by_interval", downloads=()
):
    generating: Floats = column("Generating players", "¤")
    consuming: Floats = column("Consuming players", "¤")
    retailers: Floats = column("Retailers", "¤")
    homes_alone: Floats = column("Homes alone", "¤")


class RetailTrade(
    Table, title="Retail trade", per=(RETAILER, INTERVAL), place="retailers[]", downloads=()
):
    import_kwh: Floats = column("Sold to homes", "kWh")
    export_kwh: Floats = column("Bought from homes", "kWh")


TABLES = (
    Trades,
    Payoffs,
    DispatchTable,
    Stability,
    Supply,
    Flagged,
    Imbalance,
    PlayerPayoffs,
    RetailTrade,
)
