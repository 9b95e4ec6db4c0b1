"""What a power flow comes to, in a sentence or two."""

from collections.abc import Iterator
from dataclasses import dataclass

from marketsite.market.power_flow.tables import Extreme, PowerFlowSummary


@dataclass(frozen=True)
class Verdict:
    text: str
    tone: str  # the class of its notice


def verdict(outcome: PowerFlowSummary, alone: PowerFlowSummary) -> Verdict:
    own, without = _state(outcome), _state(alone)
    tone = "error" if outcome["violation_hours"] else "success"
    if own == without:
        return Verdict(f"With or without this market, {own}.", tone)
    return Verdict(f"With the homes alone, {without}. With this market, {own}.", tone)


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


def _state(flow: PowerFlowSummary) -> str:
    transformer, cable = flow["transformer"], flow["cable"]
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
        yield f"the power flow finds no solution for {duration(hours)}"
    for subject, load in (("the transformer", flow["transformer"]), ("a cable", flow["cable"])):
        if load and load["hours"]:
            lasting, peak = duration(load["hours"]), load_text(load["value"])
            yield f"{subject} is overloaded for {lasting}, up to {peak}"
    if (low := flow["low_voltage"]) and low["hours"]:
        yield _voltage_fault(low, f"below {flow['voltage_band_low_pu']:g}", "down")
    if (high := flow["high_voltage"]) and high["hours"]:
        yield _voltage_fault(high, f"above {flow['voltage_band_high_pu']:g}", "up")


def _voltage_fault(voltage: Extreme, past: str, direction: str) -> str:
    return (
        f"the voltage is {past} pu for {duration(voltage['hours'])}, "
        f"{direction} to {voltage['value']:.3f} pu"
    )
