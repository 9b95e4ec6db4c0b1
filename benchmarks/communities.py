"""Neighbourhoods of any size, made from the homes of SimBench's semiurb5."""

from datetime import date

import numpy as np

from benchmarks.simbench_grids import simbench_scenario
from marketsite.market.arrays import Json

SERIES = ("demand_kwh", "generation_kwh")
INTERVALS_PER_DAY = 96


def community(member_count: int, day: date | None = None) -> Json:
    """For the year, or one day. Homes repeat, each time at another size and with other noise."""
    document, random = simbench_scenario("semiurb5", day, lean=True), np.random.default_rng(1)
    homes, members = document["customers"], []
    for number in range(member_count):
        home, size = homes[number % len(homes)], random.uniform(0.6, 1.4)
        member = {"name": f"Member {number}", "feeder": home["feeder"]}
        for key in (key for key in SERIES if key in home):
            member[key] = np.asarray(home[key]) * size * random.uniform(0.8, 1.2, len(home[key]))
        if "battery" in home:
            member["battery"] = home["battery"]
        members.append(member | {"sharing_weight": int(random.integers(1, 5))})
    feeders = [{"name": feeder["name"]} for feeder in document["feeders"]]
    return document | {"customers": members, "feeders": feeders, "grid": None}


def battery_town(member_count: int, battery_count: int) -> Json:
    """A summer day on which half of the homes have PV, and no two batteries are alike."""
    document, random = community(member_count, date(2016, 6, 21)), np.random.default_rng(2)
    dark = np.zeros(INTERVALS_PER_DAY)
    sun = np.sum([each.get("generation_kwh", dark) for each in document["customers"]], axis=0)
    for number, member in enumerate(document["customers"]):
        member.pop("battery", None)
        member["generation_kwh"] = sun / sun.max() * random.uniform(0.3, 1.2) * (number % 2)
        if number < battery_count:
            capacity_kwh = random.uniform(5, 15)
            member["battery"] = {
                "capacity_kwh": capacity_kwh,
                "charge_kw": capacity_kwh * random.uniform(0.3, 0.8),
                "discharge_kw": capacity_kwh * random.uniform(0.3, 0.8),
                "efficiency": random.uniform(0.9, 0.97),
            }
    return document
