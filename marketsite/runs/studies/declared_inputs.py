"""The inputs of any scenario that a study can vary, with their labels and bounds."""

from typing import Any

from marketsite.market import limits
from marketsite.market.fields import Part, field

MAX_PERCENT = 10_000
_MOST = {
    "": 1,
    "%": MAX_PERCENT,
    "per km": 1e6,
    **dict.fromkeys(("kWh", "kWp", "kWh per interval"), limits.MAX_ENERGY_KWH),
    **dict.fromkeys(("¤/kWh", "¤/kW a month"), limits.MAX_PRICE),
}


def _count(label: str, who: str) -> Any:
    explained = f"{who} The seed draws who is left out or copied. EDTs stay as they are."
    return field(label, None, help=explained, ge=0, le=limits.MAX_CUSTOMERS)


def _amount(label: str, unit: str, help: str, examples: list[float] | None = None) -> Any:
    return field(label, None, unit=unit, help=help, ge=0, le=_MOST[unit], examples=examples)


def _share_of_homes(label: str, what: str) -> Any:
    explained = (
        f"From 0 to 1, of the customers with demand. Those who have one come first, and the seed "
        f"draws the others. Each of those gets {what}."
    )
    return _amount(label, "", explained, [0, 0.25, 0.5, 1])


class ScenarioInputs(Part):
    """They are applied in this order. `examples` are the values that the form suggests."""

    buyers: int = _count("Number of buyers", "Buyers are the customers who generate nothing.")
    sellers: int = _count("Number of sellers", "Sellers have PV, wind or a generator.")
    customers: int = _count("Number of customers", "Buyers and sellers alike.")
    battery_kwh: float = _amount(
        "Battery for each PV home",
        "kWh",
        "Every customer with PV gets a new battery of this capacity, which charges in two "
        "hours, is 95 % efficient each way and starts half full. 0 is none.",
        [0, 5, 10, 20],
    )
    battery_percent: float = _amount(
        "Battery size", "%", "Scales the capacity and power of every battery.", [0, 50, 100, 200]
    )
    shared_battery_kwh: float = _amount(
        "Shared battery",
        "kWh",
        "A new customer at the transformer with a battery that charges in two hours, is 95 % "
        "efficient each way and starts empty. It stands idle unless the market steers it.",
        [0, 50, 100, 200],
    )
    pv_percent: float = _amount("PV size", "%", "Scales every customer's PV.", [50, 100, 150, 200])
    shared_pv_percent: float = _amount(
        "Shared PV",
        "%",
        "A new customer at the transformer with this share of all PV whose generation is metered.",
        [0, 25, 50, 100],
    )
    shared_pv_kwp: float = _amount(
        "Shared PV on a typical year",
        "kWp",
        "A new customer at the transformer, whose PV yields 1,000 kWh per kWp and year.",
        [0, 10, 20, 40],
    )
    wind_percent: float = _amount("Wind size", "%", "Scales every wind turbine.", [0, 100, 200])
    demand_percent: float = _amount(
        "Demand", "%", "Scales every demand series, and no device.", [80, 100, 120, 150]
    )
    edt_percent: float = _amount(
        "EDT", "%", "Scales the most energy that each limited feeder may carry.", [60, 80, 100, 120]
    )
    edt_kwh: float = _amount(
        "EDT of every feeder",
        "kWh per interval",
        "The most energy that a feeder may carry, the same for all.",
    )
    import_price_percent: float = _amount(
        "Import price", "%", "Scales what customers pay the retailers.", [100, 125, 150]
    )
    export_price_percent: float = _amount(
        "Export price", "%", "Scales what the retailers pay for surplus.", [0, 50, 100]
    )
    local_fee_per_kwh: float = _amount(
        "Fee on local energy",
        "¤/kWh",
        "The charges and taxes that a buyer pays on top of a neighbour's price.",
        [0, 0.02, 0.04, 0.08],
    )
    loss_per_km: float = _amount(
        "Line loss",
        "per km",
        "The share lost for each km between seller and buyer, in markets that model it.",
        [0, 0.05, 0.1, 0.2],
    )
    operator_discretion: float = _amount(
        "Operator's discretion",
        "",
        "How far the operator of a matching market may tilt its price, from 0 to 1.",
        [0, 0.25, 0.5, 1],
    )
    malleability: float = _amount(
        "Malleability",
        "",
        "How far every customer's offer moves after each interval, from 0 to 1.",
        [0.1, 0.5, 0.9],
    )
    car_share: float = _share_of_homes(
        "Share of homes with a car", "a car that drives 12,000 km a year and charges at 11 kW"
    )
    heat_pump_share: float = _share_of_homes(
        "Share of homes with a heat pump", "a heat pump of 4,000 kWh a year"
    )
    battery_wear_per_kwh: float = _amount(
        "Battery wear",
        "¤/kWh",
        "What each kWh that any battery gives out costs in life.",
        [0, 0.02, 0.05, 0.1],
    )
    capacity_price_per_kw_month: float = _amount(
        "Capacity price",
        "¤/kW a month",
        "What every retailer charges on a customer's highest power in each month.",
        [0, 2, 4, 8],
    )
