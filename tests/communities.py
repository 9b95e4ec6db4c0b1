"""Seeded random communities, and their bills worked out interval by interval in plain Python."""

from calendar import monthrange
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tests.builders import scenario_document

ZONE = ZoneInfo("Europe/Vienna")
# Each span has a month's end, and the first two have a clock change.
STARTS = ("2024-03-30T19:00", "2027-10-30T17:00", "2026-12-30T21:00")
HOURS = 56


def random_community(seed, *, one_tariff=False, homes=6):
    """Tariffs with negative prices and capacity charges, dates, grid readings, a fee, batteries
    with wear and flexible loads. With `one_tariff`, all have one retailer and no dates."""
    random, start = np.random.default_rng(seed), datetime.fromisoformat(STARTS[seed % 3])

    def series(low, high):
        return random.uniform(low, high, HOURS).round(3).clip(0 if low < -0.5 else None).tolist()

    def day(after):
        return str(start.date() + timedelta(days=int(after)))

    spot = np.array(series(-0.1, 0.25))
    charge = {"capacity_price_per_kw_month": 4.0, "capacity_min_kw": 2.5}
    retailers = [
        {"name": "Old feed-in", "import_price": 0.25, "export_price": 0.28},
        {"name": "Spot", "import_price": (spot + 0.12).tolist(), "export_price": spot.tolist()},
        {"name": "Flat", "import_price": 0.33, "export_price": 0.06} | charge,
    ]
    retailers[1] |= charge if seed % 2 else {}
    customers = []
    for number in range(homes):
        home = {"name": f"home {number}", "feeder": "f1", "demand_kwh": series(-0.6, 3.5)}
        home["metering"] = ["home", "grid"][random.integers(2)]
        home["retailer"] = (
            "Spot" if one_tariff else [None, "Old feed-in", "Spot", "Flat"][random.integers(4)]
        )
        if number % 2:
            home["generation_kwh"] = series(-3, 8)
        if random.random() < 0.4:
            sizes = {"capacity_kwh": 6, "charge_kw": 2, "discharge_kw": 3, "initial_kwh": 1}
            home["battery"] = sizes | {"efficiency": 0.9, "wear_per_kwh": 0.03}
        if random.random() < 0.4:
            load = {"name": "Heating", "kind": "heat_pump", "max_kw": 3, "later_hours": 2}
            home["flexible_loads"] = [load | {"use_kwh": series(-1, 2)}]
        if not one_tariff and random.random() < 0.5:
            first = random.integers(-1, 4)
            home |= {"member_from": day(first), "member_until": day(first + random.integers(3))}
        customers.append(home)
    return scenario_document(
        customers,
        start=start.isoformat(),
        timezone=ZONE.key,
        interval_minutes=60,
        retailers=retailers,
        feeders=[{"name": "f1"}],
        market={"edt_rule": "net_flow", "local_fee_per_kwh": [0.04, series(0, 0.1)][seed % 2]},
    )


def at(value, hour):
    return value[hour] if isinstance(value, list) else value


def times(document):
    start = datetime.fromisoformat(document["start"]).replace(tzinfo=ZONE).astimezone(UTC)
    return [(start + timedelta(hours=hour)).astimezone(ZONE) for hour in range(HOURS)]


def share_of_month(time):
    """That of one hour."""
    extra_hours = {3: -1, 10: 1}.get(time.month, 0)
    return 1 / (24 * monthrange(time.year, time.month)[1] + extra_hours)


def is_member(home, time):
    return home.get("member_from", "0") <= str(time.date()) <= home.get("member_until", "9")


def prices(document, home, hour):
    own = [each for each in document["retailers"] if home["retailer"] in (None, each["name"])]
    return (
        min(at(each["import_price"], hour) for each in own),
        max(at(each["export_price"], hour) for each in own),
    )


def net_alone_kwh(home):
    battery, net_kwh = home.get("battery"), []
    level = battery and battery["initial_kwh"]
    for hour in range(HOURS):
        kwh = at(home.get("generation_kwh", 0), hour) - home["demand_kwh"][hour]
        kwh -= sum(load["use_kwh"][hour] for load in home.get("flexible_loads", ()))
        if battery and kwh > 0:
            taken = min(kwh, battery["charge_kw"], (battery["capacity_kwh"] - level) / 0.9)
            kwh, level = kwh - taken, level + 0.9 * taken
        elif battery:
            given = min(-kwh, battery["discharge_kw"], level * 0.9)
            kwh, level = kwh + given, level - given / 0.9
        net_kwh.append(kwh)
    return net_kwh


def metered_kwh(home, net_kwh, hour):
    """Need and surplus."""
    overlap = min(home["demand_kwh"][hour], at(home.get("generation_kwh", 0), hour))
    overlap *= home["metering"] == "grid"
    return max(-net_kwh[hour], 0) + overlap, max(net_kwh[hour], 0) + overlap


def monthly_bills(document, home, net_kwh, bought_kwh=0, sold_kwh=0, payment=0, local_share=1):
    bills, peaks_kw, shares = defaultdict(float), defaultdict(float), defaultdict(float)
    for hour, time in enumerate(times(document)):
        (need, surplus), (dear, cheap) = (
            metered_kwh(home, net_kwh, hour),
            prices(document, home, hour),
        )
        bought, sold = at(bought_kwh, hour), at(sold_kwh, hour)
        bills[time.month] += (need - bought) * dear - (surplus - sold) * cheap + at(payment, hour)
        bills[time.month] += (
            at(local_share, hour) * bought * at(document["market"]["local_fee_per_kwh"], hour)
        )
        peaks_kw[time.month] = max(peaks_kw[time.month], need)
        shares[time.month] += share_of_month(time)
    for retailer in document["retailers"]:
        if retailer["name"] == home["retailer"] and "capacity_min_kw" in retailer:
            for month in bills:
                charged_kw = max(peaks_kw[month], retailer["capacity_min_kw"])
                bills[month] += retailer["capacity_price_per_kw_month"] * charged_kw * shares[month]
    return list(bills.values())
