"""What a power flow comes to, in a sentence or two."""

from collections.abc import Iterator
from dataclasses import dataclass

from marketsite.market.arrays import Json
from marketsite.market.operation import BindingLimit
from marketsite.market.power_flow.tables import Extreme, PowerFlowSummary, transformer_extreme
from marketsite.web.display import counted, money

LIMITS_NAMED = 3
LIMIT_NAMES = {
    "transformer": "the transformer's rating",
    "feeder": "the limit of feeder {}",
    "cable": "the rating of cable {}",
    "low_voltage": "the lowest voltage at {}",
    "high_voltage": "the highest voltage at {}",
}


@dataclass(frozen=True)
class Verdict:
    text: str
    tone: str  # the class of its notice


def verdict(outcome: PowerFlowSummary, alone: PowerFlowSummary) -> Verdict:
    own, without = state_of(outcome), state_of(alone)
    tone = "error" if outcome["violation_hours"] else "success"
    if own == without:
        return Verdict(f"With or without this market, {own}.", tone)
    return Verdict(f"With the homes alone, {without}. With this market, {own}.", tone)


def steering_remarks(steering: Json, flow: PowerFlowSummary, currency: str) -> Iterator[str]:
    """What the schedule had to do with the verdict. Release 1.1.0 stored fewer keys."""
    is_violated = bool(flow["violation_hours"])
    if steering.get("aim") == "own":
        if is_violated:
            yield "Each home steers for its own bill, and none sees the grid."
    elif steering.get("grid_limits") != "power_flow":
        if is_violated:
            yield (
                "This schedule limits only net flows in kW. It sees neither voltages, reactive "
                "power nor losses; to keep those limits too, steer by AC power flow."
            )
    else:
        if (count := steering["unsettled_intervals"]) and not flow["not_converged_hours"]:
            yield f"Steering by power flow did not settle in {counted(count, 'interval')}."
        elif is_violated:
            yield "Steering by power flow could not avoid this violation."
        if binding := steering["binding_limits"]:
            yield f"Limits that bind: {_listed(binding)}."
        if (cost := steering["grid_limits_cost"]) is not None and cost >= 0.005:
            yield f"Steering by power flow gains {money(cost, currency)} less than by net flows."


def _listed(limits: list[BindingLimit]) -> str:
    named = "; ".join(
        f"{LIMIT_NAMES[each['kind']].format(each['name'])} for {duration(each['hours'])}"
        for each in limits[:LIMITS_NAMED]
    )
    return named + (f"; and {more:,} more" if (more := len(limits[LIMITS_NAMED:])) else "")


def duration(hours: float) -> str:
    if hours >= 100:
        return f"{hours:,.0f} hours"
    if 0 < hours < 1:
        return f"{hours * 60:.0f} minutes"
    return f"{hours:.2f}".rstrip("0").rstrip(".") + (" hour" if hours == 1 else " hours")


def load_text(load: float) -> str:
    """A slight overload never reads as 100 %."""
    if 1 + 1e-6 < load < 1.01:
        return f"{max(load * 100, 100.1):.1f} %"
    return f"{load * 100:,.0f} %"


def state_of(flow: PowerFlowSummary) -> str:
    transformer, cable = transformer_extreme(flow), flow["cable"]
    low, high = flow["low_voltage"], flow["high_voltage"]
    faults = list(_faults(flow))
    if faults or not (transformer and cable and low and high):
        return ", and ".join(faults) if len(faults) < 3 else "; ".join(faults)
    return (
        f"every limit is kept: the transformer reaches {load_text(transformer['value'])}, cables "
        f"{load_text(cable['value'])}, and the voltage stays within {low['value']:.3f} to "
        f"{high['value']:.3f} pu"
    )


def _faults(flow: PowerFlowSummary) -> Iterator[str]:
    if hours := flow["not_converged_hours"]:
        yield f"the power flow finds no solution for {duration(hours)}, most likely from overload"
    loads = {"the transformer": transformer_extreme(flow), "a cable": flow["cable"]}
    for subject, load in loads.items():
        if load and load["hours"]:
            lasting, peak = duration(load["hours"]), load_text(load["value"])
            yield f"{subject} is overloaded for {lasting}, up to {peak}"
    if (low := flow["low_voltage"]) and low["hours"]:
        yield _voltage_fault(low, f"below {flow['voltage_band_low_pu']:g}", "down")
    if (high := flow["high_voltage"]) and high["hours"]:
        yield _voltage_fault(high, f"above {flow['voltage_band_high_pu']:g}", "up")


def _voltage_fault(voltage: Extreme, beyond: str, direction: str) -> str:
    return (
        f"the voltage is {beyond} pu for {duration(voltage['hours'])}, "
        f"{direction} to {voltage['value']:.3f} pu"
    )
