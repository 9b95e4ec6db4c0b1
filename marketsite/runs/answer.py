"""An outcome in two or three sentences, and the assumptions that they rest on."""

from collections.abc import Iterator

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.neighbourhood import NeighbourhoodFrame
from marketsite.market.results.common import Bills
from marketsite.market.results.record import Record
from marketsite.market.warnings import cautions
from marketsite.runs.grid.verdict import duration, load_text
from marketsite.runs.headline import (
    NOTICEABLE_MONEY,
    Figures,
    foresight_of,
    short_money,
    solved_flow,
)
from marketsite.runs.results import StoredOutcome
from marketsite.scenarios.overview import has_assumed_tariff
from marketsite.web.display import counted, number

NOTICEABLE_KW = 0.05
DAYS_OF_A_YEAR = 360  # from here on a span has every season
_AIMS = {
    "alone": "Only curtailment is steered",
    "own": "Each home steers its devices for its own bill",
    "cheapest": "Devices are steered together for the lowest bills",
    "flattest": "Devices are steered together for the lowest peak",
    "front": "Devices are steered together for the lowest bills at this peak",
}
_FORESIGHTS = {
    "perfect": "with perfect foresight of demand and generation, which is the best case",
    "forecast": "on forecasts from past days; prices count as known",
}


def answer_sentences(outcome: Record) -> list[str]:
    return [_gain_sentence(outcome), _customers_sentence(outcome), _load_sentence(outcome.summary)]


def _gain_sentence(outcome: Record) -> str:
    kpis, axes = outcome.kpis, outcome.axes

    def amount(value: float) -> str:
        return short_money(abs(value), axes.currency)

    is_gain = kpis.get("gain") is not None
    gain, hours = kpis["gain" if is_gain else "savings"] or 0.0, _hours(outcome)
    span = duration(hours) if hours < 48 else f"{round(hours / 24, 1):,g} days"
    verb = "loses" if gain < 0 else "gains" if is_gain else "saves"
    change = f"{verb} {amount(gain)}" if abs(gain) >= NOTICEABLE_MONEY / 10 else "gains nothing"
    lacking = (
        "no local market and no steering" if outcome.summary.get("steering") else "no local market"
    )
    sentence = f"Over {span}, the neighbourhood {change} against having {lacking}"
    if abs(own := kpis.get("gain_on_their_own") or 0.0) < NOTICEABLE_MONEY:
        return f"{sentence}."
    sentence += f": the homes would {'gain' if own > 0 else 'lose'} {amount(own)}"
    if abs(gain - own) < NOTICEABLE_MONEY:
        return f"{sentence} by steering on their own too."
    if own > max(gain, 0):
        return f"{sentence} by steering on their own, with no regard to the grid."
    added = f"{'adds' if gain > own else 'takes away'} {amount(gain - own)}"
    return f"{sentence} by steering on their own, and the market {added}."


def _customers_sentence(outcome: Record) -> str:
    saving, currency = outcome.read(Bills).saving, outcome.axes.currency
    worse_off, count = int(outcome.kpis["customers_worse_off"] or 0), len(saving)
    losers = f"{worse_off:,} of {counted(count, 'customer')} {'does' if worse_off == 1 else 'do'}"
    lowest, middle, highest = (
        short_money(float(each), currency) for each in np.quantile(saving, (0, 0.5, 1))
    )
    if lowest == highest:
        spread = f"savings are {lowest} each"
    else:
        spread = f"savings range from {lowest} to {highest}"
        spread += f", with a median of {middle}" if count > 2 else ""
    sentence = f"{losers if worse_off else 'No customer does'} worse than alone; {spread}"
    # The gain also counts what an aggregator or the community keeps, and stored energy otherwise.
    gain, saved = outcome.kpis.get("gain"), float(saving.sum())
    cash, noticeable = outcome.kpis.get("cash_savings"), max(0.01 * abs(saved), NOTICEABLE_MONEY)
    if cash is not None and abs(cash - saved) > noticeable:
        amounts = short_money(saved, currency), short_money(cash, currency)
        return f"{sentence}, and come to {amounts[0]} in all, or {amounts[1]} in cash."
    if gain is not None and abs(gain - saved) > noticeable:
        return f"{sentence}, and come to {short_money(saved, currency)} in all."
    return f"{sentence}."


def _load_sentence(summary: Json) -> str:
    kpis = summary["kpis"]
    peak_kw, alone_kw = peaks_kw(kpis)
    if alone_kw is None:
        change = f"is {number(peak_kw)} kW"
    elif abs(peak_kw - alone_kw) < NOTICEABLE_KW and number(peak_kw) == number(alone_kw):
        change = f"stays at {number(peak_kw)} kW"
    else:
        verb = "rises" if peak_kw > alone_kw else "falls"
        change = f"{verb} from {number(alone_kw)} to {number(peak_kw)} kW"
    remarks = []
    # A power flow judges the transformer better, but knows nothing of the EDTs.
    if kpis.get("transformer_overload_kwh") and not solved_flow(summary):
        load = load_text(kpis["highest_transformer_load"])
        remarks.append(f"the transformer is overloaded, up to {load}")
    if kpis.get("net_overload_kwh"):
        remarks.append(f"feeders exceed their limits by {number(kpis['net_overload_kwh'])} kWh")
    if (kpis["unserved_kwh"] or 0) >= 0.005:
        remarks.append(f"{number(kpis['unserved_kwh'])} kWh of need go unserved")
    if (kpis.get("curtailed_kwh") or 0) >= 0.005:
        remarks.append(f"{number(kpis['curtailed_kwh'])} kWh of generation are curtailed")
    return f"The peak through the transformer {'; '.join([change, *remarks])}."


def peaks_kw(kpis: Figures) -> tuple[float, float | None]:
    """In either direction: the outcome's, and where the run has it that with no local market."""
    peak_kw = max(kpis["peak_import_kw"] or 0.0, kpis["peak_export_kw"] or 0.0)
    alone = [kpis.get(f"peak_{direction}_alone_kw") for direction in ("import", "export")]
    return peak_kw, None if None in alone else max(each or 0.0 for each in alone)


def caveats(outcome: StoredOutcome) -> list[str]:
    """Unlike the answer and the assumptions, these may name customers."""
    return [*_steering_caveats(outcome), *cautions(outcome.result.setting.scenario)]


def _steering_caveats(outcome: Record) -> Iterator[str]:
    """Where steering did not do what its setting promises."""
    steering, kpis = outcome.summary.get("steering") or {}, outcome.kpis
    if replaced_by := steering.get("replaced_by"):
        way = "each home steers for itself" if replaced_by == "own" else "no device is steered"
        yield (
            f"Under this scenario's terms the common plan gained less than when {way}, so this "
            "outcome runs that way instead."
        )
    if foresight_of(outcome.summary) != "forecast":
        return
    if (saving := steering.get("saving") or 0.0) < -NOTICEABLE_MONEY:
        loss = short_money(-saving, outcome.axes.currency)
        yield f"Steering on forecasts did worse than no steering: it cost {loss} of the gain."
    for key, name in (
        ("highest_transformer_load", "the transformer"),
        ("highest_net_load", "a feeder"),
    ):
        load, alone = kpis.get(key) or 0.0, kpis.get(f"{key}_alone") or 0.0
        if steering["aim"] != "own" and load > max(alone, 1.0) + 1e-3:
            yield (
                f"Steering on forecasts loaded {name} more than no steering: to {load_text(load)} "
                f"by net flow, against {load_text(alone)}."
            )


def assumptions(outcome: StoredOutcome) -> Iterator[str]:
    frame, steering = outcome.result.setting, outcome.summary.get("steering") or {}
    settings, kpis = outcome.result.run.settings, outcome.kpis
    if foresight := foresight_of(outcome.summary):
        aim = steering.get("aim") or settings.get("batteries", "")  # as release 1.1.0 stored it
        aim = "front" if settings.get("batteries") == "front" else aim
        yield f"{_AIMS.get(aim, 'Devices are steered')}, {_FORESIGHTS[foresight]}."
        yield "It is this steering that changes the load on the grid, not the trading."
        if foresight == "forecast" and frame.flexible_loads:
            yield "What cars and heat pumps need is known ahead."
    elif "steering" not in outcome.result.mechanism.settings.model_fields:
        if frame.flexible_loads:
            yield "This market does not move cars or heat pumps: they run as given."
    elif frame.flexible_loads or frame.batteries.present.any():
        yield "No device is steered, so trading changes the bills but not the load on the grid."
    if _hours(outcome) < 24 * DAYS_OF_A_YEAR:
        yield "The span is less than a year, and seasons differ too much to scale it up."
    yield from _data_assumptions(frame)
    if (
        abs((lossless := kpis.get("lossless_gain") or 0) - (kpis.get("gain") or 0))
        > NOTICEABLE_MONEY
    ):
        amount = short_money(lossless, outcome.axes.currency)
        yield f"Line losses are estimated from distances; without any, the gain would be {amount}."
    stored = kpis.get("stored_value") or 0.0
    if abs(stored) > max(0.01 * abs(kpis["savings"] or 0), NOTICEABLE_MONEY):
        amount = short_money(stored, outcome.axes.currency)
        yield f"Savings count {amount} for the batteries' final charge, which is not cash."
    if (discount := kpis.get("wholesale_discount") or 0.0) > NOTICEABLE_MONEY:
        amount = short_money(discount, outcome.axes.currency)
        yield f"The aggregator gets a wholesale discount of {amount}, which the gain leaves out."
    if not outcome.summary.get("power_flow"):
        yield "The scenario has no cables, so voltages and the cables' loads are not checked."


def _data_assumptions(frame: NeighbourhoodFrame) -> Iterator[str]:
    if has_assumed_tariff(frame):
        yield "The retail prices are Feedermarket's defaults."
    if not frame.local_fee.any():
        yield "Local energy bears no network charges or taxes."
    if estimated := sum(bool(each.estimated) for each in frame.scenario.customers):
        yield f"Some readings of {counted(estimated, 'customer')} are estimated."


def _hours(outcome: Record) -> float:
    return outcome.axes.interval_count * outcome.axes.interval_hours
