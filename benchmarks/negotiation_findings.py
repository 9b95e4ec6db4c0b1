"""The figures of docs/negotiation.md: what the negotiation achieves.

Run it with `python -m benchmarks.negotiation_findings [policies|cars|bills|storage|limits ...]`.
"""

import sys
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from benchmarks.measure import Targets, print_table
from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import simulate
from matching.examples.simbench import simbench
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.examples.paper_homes import paper_homes

# The aggregator's rule for its level was chosen on seeds 0 to 7, so these are others.
SEEDS = range(10, 15)
METRICS = {
    "PDR %": "metrics.against_idle_batteries.peak_reduction",
    "PAR": "metrics.peak_to_average",
    "AOD h": "metrics.appliance_delay_h",
    "FUR %": "metrics.flexibility_used",
    "PCB %": "metrics.against_idle_batteries.cost_benefit",
    "SLR %": "metrics.self_load_ratio",
    "SSR %": "metrics.self_supply_ratio",
}
OVERVIEW = {
    "Peak kW a home": "metrics.peak_kw_per_home",
    "Looking ahead only": "baselines.look_ahead.peak_kw_per_home",
    "PDR against alone %": "metrics.against_alone.peak_reduction",
    "PCB against alone %": "metrics.against_alone.cost_benefit",
    "Agreed %": "agreed_share",
    "Rounds": "mean_rounds",
    "Nash distance": "nash_distance.mean",
    "Mean room °C": "metrics.mean_room_c",
    "Worse off": "kpis.customers_worse_off",
}
VARIANTS: dict[str, Json] = {
    "paced": {"peak_limit": "auto"},
    "paced, bilateral": {"talks": "bilateral"},
    "paced, no coasting": {"coasting": False},
    "paper": {"policy": "paper"},
    "paper, bilateral": {"policy": "paper", "talks": "bilateral"},
    "paper, time-only concession": {"policy": "paper", "concession": "time"},
}


def metered_homes(homes: int, interval_minutes: int, seed: int, days: int = 3) -> Json:
    """Noisy series with no appliances, under flat prices. Every other home has a battery."""
    random, hours = np.random.default_rng(seed), interval_minutes / 60
    hour = np.arange(hours / 2, 24 * days, hours) % 24
    usual_kw = 0.25 + 0.5 * np.exp(-((hour - 7.5) ** 2) / 2) + 1.1 * np.exp(-((hour - 19) ** 2) / 5)
    clearness = np.repeat(random.uniform(0.2, 1, days), len(hour) // days)
    sunshine = np.maximum(np.sin(np.pi * (hour - 6) / 12), 0) * clearness
    battery = {"capacity_kwh": 6, "charge_kw": 3, "discharge_kw": 3, "efficiency": 0.95}

    def home(index: int) -> Json:
        demand_kw = usual_kw * random.uniform(0.5, 1.6) * random.lognormal(0, 0.5, len(hour))
        return {
            "name": f"Home {index + 1}",
            "feeder": "Street",
            "demand_kwh": (demand_kw * hours).tolist(),
            "generation_kwh": (sunshine * max(random.uniform(-2, 5), 0) * hours).tolist(),
            "battery": battery if index % 2 else None,
        }

    return {
        "name": "Metered homes",
        "start": "2026-06-21T00:00:00Z",
        "interval_minutes": interval_minutes,
        "retailers": [{"name": "Utility", "import_price": 0.30, "export_price": 0.08}],
        "feeders": [{"name": "Street"}],
        "customers": [home(index) for index in range(homes)],
    }


def outcome_of(document: Json, **settings: Any) -> Json:
    neighbourhood = Neighbourhood.from_document(document)
    simulation = simulate(NEGOTIATION, neighbourhood, {"peak_limit": "never"} | settings)
    return simulation.document["outcomes"]["result"]


def values_of(outcomes: list[Json], path: str) -> list[Any]:
    return [reduce(getitem, path.split("."), outcome) for outcome in outcomes]


def means(outcomes: list[Json], columns: dict[str, str]) -> list[float | str]:
    def mean(label: str, values: list[Any]) -> float | str:
        return "–" if None in values else np.mean(values) * (100 if label.endswith("%") else 1)

    return [mean(label, values_of(outcomes, path)) for label, path in columns.items()]


def policies(targets: Targets) -> None:
    documents = [paper_homes(seed=seed) for seed in SEEDS]
    runs = {
        name: [outcome_of(document, **settings) for document in documents]
        for name, settings in VARIANTS.items()
    }
    for columns in (OVERVIEW, METRICS):
        print_table(["Case", *columns], ([name, *means(runs[name], columns)] for name in runs))
    references = {
        "Idle batteries": "baselines.idle_batteries.peak_kw_per_home",
        "Alone": "baselines.alone.peak_kw_per_home",
        "Lowest possible": "peak_limit.kw_per_home",
        "Cost alone": "baselines.alone.cost",
        "Saved by looking ahead": "gains.cost.look_ahead",
        "By negotiated power": "gains.cost.negotiated_power",
        "By negotiated price": "gains.cost.negotiated_price",
    }
    paced = runs["paced"]
    print_table(list(references), [means(paced, references)])
    peaks_kw = values_of(paced, "metrics.peak_kw_per_home")
    print_table(["Seed", "Paced peak, kW a home"], zip(SEEDS, peaks_kw, strict=True))
    targets.at_most("Mean peak, kW a home", float(np.mean(peaks_kw)), 1.3)
    targets.at_least("Least share agreed", min(values_of(paced, "agreed_share")), 0.95)
    for baseline, least in ("idle_batteries", 0.5), ("alone", 0.25):
        reductions = values_of(paced, f"metrics.against_{baseline}.peak_reduction")
        targets.at_least(f"Least peak reduction against {baseline}", min(reductions), least)


def cars(targets: Targets) -> None:
    few_cars = paper_homes(seed=SEEDS[0])
    for home in few_cars["customers"][30:]:
        home["appliances"].pop()
    columns = {"Alone": "baselines.alone.peak_kw_per_home", **dict(list(OVERVIEW.items())[:2])}
    print_table(["Case", *columns], [["30 cars", *means([outcome_of(few_cars)], columns)]])


def bills(targets: Targets) -> None:
    """Without the guarantee, so that no refund hides a loss."""
    columns = {key: OVERVIEW[key] for key in ("PDR against alone %", "PCB against alone %")}
    rows = []
    for minutes in (15, 30, 60):
        documents = (metered_homes(100, minutes, seed) for seed in SEEDS[:3])
        outcomes = [outcome_of(document, bill_guarantee=False) for document in documents]
        homes = [home for outcome in outcomes for home in outcome["customers"]]
        losers = sum(home["bill"] > home["bill_alone"] or home["saving"] < 0 for home in homes)
        rows.append([minutes, *means(outcomes, columns), losers])
        targets.at_most(f"Metered homes worse off, {minutes} minutes", losers, 0)
    print_table(["Minutes", *columns, "Worse off, of 300"], rows)


def storage(targets: Targets) -> None:
    """Batteries are rented only under the guarantee."""
    unrented, rented = (outcome_of(simbench(), bill_guarantee=on)["kpis"] for on in (False, True))
    keys = ["peak_import_alone_kw", "peak_import_kw", "gain", "customers_worse_off"]
    rows = [["None rented", *map(unrented.get, keys)], ["Default", *map(rented.get, keys)]]
    print_table(["semiurb5", *keys], rows)
    targets.at_most("Peak on semiurb5, kW", rented["peak_import_kw"], 52)
    targets.at_most("Homes worse off on semiurb5", rented["customers_worse_off"], 0)


def limits(targets: Targets) -> None:
    def figures(limit_kw: float, rule: str, seed: int) -> tuple[float, float]:
        """Overload counts imports only: no limit near the evening's need can carry the noon sun."""
        document = paper_homes(seed=seed, feeders=4, limit_kw_per_home=limit_kw)
        outcome = outcome_of(document, feeder_limits=rule)
        net_kwh = np.array([home["net_kwh"] for home in outcome["customers"]])
        import_kwh = -net_kwh.reshape(25, 4, -1).sum(axis=0)
        overload_kwh = np.maximum(import_kwh - 25 * limit_kw, 0).sum().round(3)
        return outcome["metrics"]["peak_kw_per_home"], overload_kwh

    rules, rows = ("no_rebound", "strict"), []
    for limit_kw in (10, 1.5, 1.3, 1.15, 1.0, 0.5):
        by_rule = [[figures(limit_kw, rule, seed) for seed in SEEDS[:3]] for rule in rules]
        rows.append([limit_kw, *np.mean(by_rule, axis=1).ravel()])
    header = [f"{rule}: {figure}" for rule in rules for figure in ("peak", "overload kWh")]
    print_table(["Limit kW a home", *header], rows)

    ratios = [ratio for seed in range(200, 250) for ratio in _peaks_over_unlimited(seed)]
    above = sum(ratio > 1 + 1e-6 for ratio in ratios)
    print_table(
        ["Random limits", "Peak above unlimited", "Worst"], [[len(ratios), above, max(ratios)]]
    )
    targets.at_most("Random limits that end above the unlimited peak", above, 0)


def _peaks_over_unlimited(seed: int) -> list[float]:
    """A random neighbourhood under three constant limits, up to a little above its own peak."""
    random = np.random.default_rng(seed)
    homes, feeders = int(random.choice([3, 8, 20, 50])), int(random.integers(1, 4))
    equipment: Any = random.choice(["both", "pv", "battery", "random", "metered"])
    weather: Any = random.choice(["sunny", "cloudy"])
    if equipment == "metered":
        document = metered_homes(homes, 60, seed, days=2)
    else:
        document = paper_homes(homes, weather, equipment, seed=seed, feeders=feeders)
    free_kw, ratios = outcome_of(document)["metrics"]["peak_kw"], []
    for share in random.uniform(0, 1.1, 3):
        for feeder in document["feeders"]:
            feeder["edt_kwh"] = share * free_kw / len(document["feeders"])
        ratios.append(outcome_of(document)["metrics"]["peak_kw"] / free_kw)
    return ratios


def main() -> None:
    parts, targets = (
        {part.__name__: part for part in (policies, cars, bills, storage, limits)},
        Targets(),
    )
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {min(unknown)!r}; choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.finish()


if __name__ == "__main__":
    main()
