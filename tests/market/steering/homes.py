"""Seeded streets with cars, heat pumps, batteries and each member's own terms."""

import numpy as np

import feedermarket
from tests.builders import scenario_document
from tests.market.steering.cases import battery

SPRING, AUTUMN = "2026-03-28T00:00:00+01:00", "2026-10-24T00:00:00+02:00"
MONTH_END = "2026-01-31T00:00:00+01:00"


def run(document, mechanism="sharing", **settings):
    """The audited outcome, or solution A."""
    outcomes = feedermarket.simulate(document, mechanism, **settings).outcomes
    return next(iter(outcomes.values()))._settled


def car(random, hours, per_hour=1):
    use_kwh = np.zeros(hours * per_hour + 200)
    for day in range(max((hours - 8) // 24, 1)):  # with a night ahead, unless the span is short
        first = (24 * day + random.integers(14, 23)) * per_hour + random.integers(per_hour)
        left_kwh = random.uniform(3, 20) - 7 / per_hour * np.arange(4 * per_hour)
        use_kwh[first : first + 4 * per_hour] = left_kwh.clip(0, 7 / per_hour).round(2)
    use_kwh = use_kwh[: hours * per_hour].tolist()
    return {"name": "Car", "kind": "car", "use_kwh": use_kwh, "max_kw": 7, "ready_by": "07:00"}


def heat_pump(random, hours, per_hour=1):
    use_kwh = (random.uniform(0, 2.4, hours * per_hour) / per_hour).round(2).tolist()
    load = {"name": "Heating", "kind": "heat_pump", "use_kwh": use_kwh, "max_kw": 2}
    bounds = [
        {"earlier_hours": 2, "later_hours": 2},
        {"earlier_hours": 3.5},
        {"later_hours": 5, "ready_by": "02:30"},
        {"earlier_hours": 1, "ready_by": "18:00"},
    ]
    return load | bounds[random.integers(len(bounds))]


def street(seed, hours=24, per_hour=1, start=None, terms=(), rating_kva=None, **keys):
    """Five homes, of which "twin 1" and "twin 2" are equal. `terms` names those that are not the
    same for all: "fee", "wear", "capacity", "participation", "dates", "readings", "tariffs"."""
    random, count = np.random.default_rng(seed), hours * per_hour
    clock = np.arange(count) / per_hour % 24
    sun = np.maximum(np.sin((clock - 6) / 12 * np.pi), 0) * random.uniform(0.3, 1, count)
    spot = (
        0.08 + 0.05 * np.cos((clock - 19) / 6 * np.pi) + random.uniform(-0.02, 0.02, count)
    ).round(4)

    def home(name, feeder, kwp=0, **own):
        demand_kwh = (random.uniform(0.1, 2, count) / per_hour).round(3).tolist()
        pv = {"generation_kwh": (kwp * sun / per_hour).round(3).tolist()} if kwp else {}
        return {"name": name, "feeder": feeder, "demand_kwh": demand_kwh, **pv, **own}

    loads = [make(random, hours, per_hour) for make in (car, heat_pump, car)]
    twin = home("twin 1", "f1", flexible_loads=loads[:1])
    homes = [
        twin,
        home("Both", "f2", 7, battery=battery(8, 3, 0.95, 2), flexible_loads=loads[1:]),
        home("Roof", "f1", 14),
        home("Flat", "f2"),
    ]
    retailers = [
        {"name": "Spot", "import_price": (spot + 0.2).tolist(), "export_price": spot.tolist()}
    ]
    start = start or [SPRING, AUTUMN, MONTH_END][seed % 3]
    if "wear" in terms:
        homes[1]["battery"]["wear_per_kwh"] = 0.03
    if "capacity" in terms:
        retailers[0] |= {"capacity_price_per_kw_month": 4, "capacity_min_kw": 2.5}
    if "participation" in terms:
        twin["participation"], homes[2]["participation"] = 0.6, 0.8
    if "dates" in terms:
        homes[1]["member_until"] = start[:10]
    if "readings" in terms:
        homes[1]["metering"] = "grid"
    if "tariffs" in terms:
        retailers.append({"name": "Flat", "import_price": 0.33, "export_price": 0.04})
        for each, name in zip(homes, ["Spot", "Flat", "Spot", "Flat"], strict=True):
            each["retailer"] = name
    return (
        scenario_document(
            [*homes, twin | {"name": "twin 2"}],
            start=start,
            timezone="Europe/Vienna",
            interval_minutes=60 // per_hour,
            retailers=retailers,
            feeders=[{"name": "f1", "edt_kwh": None}, {"name": "f2", "edt_kwh": None}],
            market={"edt_rule": "net_flow", "local_fee_per_kwh": 0.04 * ("fee" in terms)},
            **({"grid": {"transformer": {"rating_kva": rating_kva}}} if rating_kva else {}),
        )
        | keys
    )
