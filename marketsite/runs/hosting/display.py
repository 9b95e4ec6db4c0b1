"""What a hosting study's page says of its findings."""

from datetime import datetime

from marketsite.market.arrays import Json
from marketsite.runs.comparison.wording import WAYS_OF_STEERING
from marketsite.runs.grid.verdict import load_text
from marketsite.runs.hosting.findings import HostingFindings
from marketsite.runs.hosting.question import UNIT_NAMES, HostingQuestion
from marketsite.runs.hosting.search import FoundCapacity
from marketsite.runs.hosting.trial import ExceededLimit
from marketsite.web.display import percent

WAY_TITLES = WAYS_OF_STEERING | {"cheapest": "Steered together"}
FORESIGHTS = {"perfect": "perfect foresight, the best case", "forecast": "forecasts from the past"}


def unit_text(question: HostingQuestion) -> str:
    car, heat_pump = question.car, question.heat_pump
    return {
        "pv": f"Each roof has {question.pv_kwp:g} kWp and yields "
        f"{question.yield_kwh_per_kwp:,g} kWh/kWp a year.",
        "car": f"Each car drives {car.km_per_year:,g} km a year, charges at {car.wallbox_kw:g} kW "
        f"from its arrival in the evening, and is full by {car.ready_by}.",
        "heat_pump": f"Each heat pump uses {heat_pump.kwh_per_year:,g} kWh a year, and may run "
        f"{heat_pump.shift_hours:g} h earlier or later.",
    }[question.add]


def columns(findings: HostingFindings) -> list[Json]:
    """One for each way of steering."""
    noun = UNIT_NAMES[findings.question.add]
    return [
        {
            "title": WAY_TITLES[way],
            "today": _described(findings.today.get(way), noun),
            "larger": _described(findings.with_next_transformer.get(way), noun),
        }
        for way in findings.ways
    ]


def curves(findings: HostingFindings) -> list[Json]:
    return [
        {"name": WAY_TITLES[way], **found.model_dump(include={"capacity", "curve"})}
        for way, found in findings.today.items()
    ]


def _described(found: FoundCapacity | None, noun: str) -> Json | None:
    if found is None:
        return None
    counts = sorted(each.capacity for each in found.by_seed)
    violation, settings = found.first_violation, found.settings
    is_planned = settings["steering"] != "alone" or settings["curtail"]
    if violation is None:
        limit = "No limit is exceeded with three at every customer, the most that are tried."
    else:
        limit = f"{'Already today' if found.is_violated_today else 'With one more'}, "
        limit += f"{_violation_text(violation)}."
    return {
        "found": found,
        "count": f"{'At least ' * (violation is None)}{found.capacity:,} "
        f"{noun}{'s' * (found.capacity != 1)}",
        "spread": f"{counts[0]:,} to {counts[-1]:,}" if counts[0] < counts[-1] else "",
        "is_spread_confirmed": all(each.is_confirmed for each in found.by_seed),
        "limit": limit,
        "foresight": FORESIGHTS[str(settings["foresight"])] if is_planned else "",
    }


def _violation_text(violation: ExceededLimit) -> str:
    value, element = violation.value or 0.0, violation.element
    if violation.time is None:
        return f"{percent(value)} of the generation is curtailed"
    time = datetime.fromisoformat(violation.time)
    load = f"reaches {load_text(value)}" if violation.value else "is overloaded"
    what = {
        "transformer": f"the transformer {load}",
        "feeder": f"feeder {element} {load}",
        "cable": f"cable {element} {load}",
        "low_voltage": f"the voltage at {element} falls to {value:.4f} pu",
        "high_voltage": f"the voltage at {element} rises to {value:.4f} pu",
        "no_solution": "the power flow finds no solution",
    }[violation.kind]
    return f"{what} on {time.day} {time:%b at %H:%M}"
