"""What is valid in a scenario but probably not what its author wants."""

from collections.abc import Iterator

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.flows import Flows
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.overloads import overloads
from marketsite.market.scenario import CUSTOMER_SERIES, Scenario
from marketsite.market.series import total_of
from marketsite.market.timeline import time_labels

FEEDERS_NAMED = 5
CUSTOMERS_NAMED = 3
PLACEHOLDERS_NAMED = 20
SHORTEST_DAY_MINUTES = 23 * 60
ROUNDING = 1e-9  # in kWh or in a price


def feeder_need_kwh(neighbourhood: Neighbourhood) -> Floats:
    """What each feeder's buyers need in each interval, before any losses."""
    return neighbourhood.sum_by_feeder(np.maximum(-operate_alone(neighbourhood).net_kwh, 0))


def scenario_warnings(neighbourhood: Neighbourhood) -> list[str]:
    return warnings_about(Flows.alone(neighbourhood), feeder_need_kwh(neighbourhood))


def warnings_about(flows: Flows, need_kwh: Floats) -> list[str]:
    """From the feeders' flows and need with no market."""
    neighbourhood = flows.neighbourhood
    return [
        *_overloads(flows),
        *(
            _unmeetable_edts(neighbourhood, need_kwh)
            if neighbourhood.edt_rule == "contracts"
            else ()
        ),
        *_odd_offers(neighbourhood),
        *_empty_bands(neighbourhood),
        *cautions(neighbourhood.scenario),
    ]


def cautions(scenario: Scenario) -> list[str]:
    """What a run's figures cannot show by themselves. It reads no customer's series."""
    return [*placeholder_warnings(scenario), *_about_members(scenario)]


def _about_members(scenario: Scenario) -> Iterator[str]:
    customers, retailers = scenario.customers, scenario.retailers
    if len(retailers) > 1 and (names := [each.name for each in customers if not each.retailer]):
        has_charge = any(each.capacity_price_per_kw_month for each in retailers)
        yield (
            f"No retailer is named for {_some(names)}. Such a customer gets the best price of all "
            f"retailers in each interval{' and pays no capacity charge' * has_charge}, which no "
            "real contract gives. Name each customer's retailer."
        )
    metered = [each for each in customers if each.metering == "grid"]
    if names := [each.name for each in metered if each.battery]:
        yield (
            f"The battery of {_some(names)} counts as a new one, because grid readings already "
            "include what an existing battery does. Remove it if it is there today."
        )
    feeding = (each for each in metered if any(total_of(each.lean(k)) for k in CUSTOMER_SERIES[1:]))
    if names := [each.name for each in feeding]:
        yield (
            f"Self-sufficiency and self-consumption see only the meters of {_some(names)}: grid "
            "readings leave out the generation that a home uses itself, so both are too low."
        )
    if names := _part_time_members(scenario):
        yield (
            f"Membership covers only part of the span for {_some(names)}. On days for which "
            "a household has no readings, the grid's load lacks it."
        )


def _part_time_members(scenario: Scenario) -> list[str]:
    if not any(each.member_from or each.member_until for each in scenario.customers):
        return []
    frame = NeighbourhoodFrame.of(scenario)
    lengths = np.diff(frame.membership)[:, 0]
    return [frame.names[row] for row in np.flatnonzero(lengths < frame.interval_count)]


def _some(names: list[str]) -> str:
    more = len(names) - CUSTOMERS_NAMED
    return ", ".join(f'"{name}"' for name in names[:CUSTOMERS_NAMED]) + f" and {more:,} more" * (
        more > 0
    )


def placeholder_warnings(scenario: Scenario) -> Iterator[str]:
    """A grid's file gives its loads constant power, which no meter shows for a whole day."""
    if scenario.interval_count * scenario.interval_minutes < SHORTEST_DAY_MINUTES:
        return
    for verb, keys in (("draw", CUSTOMER_SERIES[:1]), ("generate", CUSTOMER_SERIES[1:])):
        names = [
            customer.name
            for customer in scenario.customers
            if customer.node
            and any(
                0 < v.summary.lowest == v.summary.highest for v in map(customer.lean, keys) if v
            )
        ]
        if names:
            more = len(names) - PLACEHOLDERS_NAMED
            yield (
                f"These customers {verb} the same power day and night, like the placeholders of a "
                f"grid's file: {', '.join(names[:PLACEHOLDERS_NAMED])}"
                f"{f' and {more:,} more' * (more > 0)}. Every figure includes that until you "
                "upload meter readings under their names."
            )


def _unmeetable_edts(neighbourhood: NeighbourhoodFrame, need_kwh: Floats) -> Iterator[str]:
    excess_kwh = need_kwh - neighbourhood.edt_kwh
    feeders = np.flatnonzero((excess_kwh > ROUNDING).any(axis=1))
    for feeder in feeders[:FEEDERS_NAMED]:
        worst = excess_kwh[feeder].argmax()
        yield (
            f'The EDT of feeder "{neighbourhood.feeder_names[feeder]}" cannot be met in '
            f"{(excess_kwh[feeder] > ROUNDING).sum()} of {neighbourhood.interval_count} intervals. "
            f"At {time_labels(neighbourhood.local_times)[worst]} its buyers need "
            f"{need_kwh[feeder, worst]:,.1f} kWh against an EDT of "
            f"{neighbourhood.edt_kwh[feeder, worst]:,.1f} kWh. Unless a market shifts that load, "
            "expect unserved energy or overload."
        )
    if len(feeders) > FEEDERS_NAMED:
        yield f"The EDTs of {len(feeders) - FEEDERS_NAMED} more feeders cannot be met either."


def _overloads(flows: Flows) -> Iterator[str]:
    for overload in overloads(flows)[:FEEDERS_NAMED]:
        yield f"With no market, {overload.describe(flows.neighbourhood.scenario)}"


def _empty_bands(neighbourhood: NeighbourhoodFrame) -> Iterator[str]:
    if count := int((~neighbourhood.band.is_open).sum()):
        yield (
            f"In {count:,} of {neighbourhood.interval_count:,} intervals the export price and the "
            "local fee together are above the import price, so trading with a neighbour does not "
            "pay then."
        )


def _odd_offers(neighbourhood: NeighbourhoodFrame) -> Iterator[str]:
    lowest, highest = neighbourhood.planning_export_price.min(), neighbourhood.import_price.max()
    retail = f"the retail prices ({lowest:g} to {highest:g} a kWh)"
    price_min, price_max = neighbourhood.price_min, neighbourhood.price_max
    offers = f"{price_min:g} to {price_max:g}"
    if price_min < lowest - ROUNDING or price_max > highest + ROUNDING:
        yield (
            f"Offers may range from {offers}, which reaches outside {retail}. They are scaled "
            "into each interval's tariff when they are settled."
        )
    ranges = {
        retail: (lowest, highest),
        f"the market's range of offers ({offers})": (price_min, price_max),
    }
    for what, (low, high) in ranges.items():
        names = [
            customer.name
            for customer in neighbourhood.scenario.customers
            if customer.initial_offer is not None and not low <= customer.initial_offer <= high
        ]
        if names:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            yield f'The first offer of customer "{names[0]}"{others} lies outside {what}.'
            return
