"""The one validation of scenarios, for forms, files, REST and commands."""

import math
from itertools import chain, islice
from typing import Any

from marketsite.market import limits
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import MAX_PROBLEMS, NAMED_LISTS, describe_place, parse_part
from marketsite.market.grid_validation import Findings, grid_findings
from marketsite.market.scenario import CUSTOMER_SERIES, SCENARIO_FORMAT, Customer, Scenario
from marketsite.market.series import is_series, total_of
from marketsite.market.tariffs import Tariffs, offer_range, retail_prices


def parse_scenario(document: Any) -> Scenario:
    """A `scenario/1` document as a checked Scenario, or an InputError with its problems.

    A series may be a NumPy array, where NaN stands for null. Lists may hold parts that are
    already parsed; those are not checked field by field again.
    """
    _refuse_at_a_glance(document)
    scenario = parse_part(Scenario, document)
    interval_count = scenario.interval_count
    check_size(len(scenario.customers), interval_count, len(scenario.feeders))
    _check_flexible_load_count(scenario, interval_count)
    _raise_any(
        scenario,
        chain(
            _start_findings(scenario),
            _duplicate_names(scenario),
            _unknown_names(scenario),
            _membership_findings(scenario, interval_count),
            _uneven_series(scenario, interval_count),
            _late_devices(scenario, interval_count),
            _unreachable_customers(scenario),
            _weightless_customers(scenario),
            grid_findings(scenario, interval_count),
        ),
    )
    _raise_any(scenario, _crossed_prices(scenario, interval_count))
    return scenario


def check_size(customer_count: int, interval_count: int, feeder_count: int = 0) -> None:
    """Refuse a neighbourhood above the stated limits, before anything of that size is built."""
    if customer_count > limits.MAX_CUSTOMERS:
        cause = f"{customer_count:,} are more than the limit of {limits.MAX_CUSTOMERS:,}"
        raise InputError(Problem("customers", cause, ("customers",)))
    if interval_count > limits.MAX_INTERVALS:
        cause = f"{interval_count:,} are more than the limit of {limits.MAX_INTERVALS:,}"
        raise InputError(Problem("intervals", cause, ("intervals",)))
    for key, count in (("customers", customer_count), ("feeders", feeder_count)):
        if count * interval_count > limits.MAX_CUSTOMER_INTERVALS:
            cause = (
                f"{count:,} × {interval_count:,} intervals is more than the limit of "
                f"{limits.MAX_CUSTOMER_INTERVALS:,} {NAMED_LISTS[key]}-intervals; use at most "
                f"{limits.MAX_CUSTOMER_INTERVALS // interval_count:,} {key}, or "
                f"{limits.MAX_CUSTOMER_INTERVALS // count:,} intervals"
            )
            raise InputError(Problem(key, cause, (key,)))


def _check_flexible_load_count(scenario: Scenario, interval_count: int) -> None:
    count = sum(len(customer.flexible_loads) for customer in scenario.customers)
    if count * interval_count > limits.MAX_CUSTOMER_INTERVALS:
        cause = (
            f"{count:,} flexible loads × {interval_count:,} intervals is more than the limit of "
            f"{limits.MAX_CUSTOMER_INTERVALS:,}"
        )
        raise InputError(Problem("customers", cause, ("customers",)))


def _refuse_at_a_glance(document: Any) -> None:
    if not isinstance(document, dict):
        raise InputError(f"a scenario must be a JSON object in the format {SCENARIO_FORMAT}")
    if document.get("format", SCENARIO_FORMAT) != SCENARIO_FORMAT:
        cause = f"must be {SCENARIO_FORMAT!r}, not {str(document['format'])[:40]!r}"
        raise InputError(Problem("format", cause, ("format",)))
    customers = document.get("customers")
    if isinstance(customers, list):
        lengths = (
            len(values)
            for customer in islice(customers, limits.MAX_CUSTOMERS)
            if isinstance(customer, dict)
            for values in map(customer.get, CUSTOMER_SERIES)
            if values is not None and is_series(values)
        )
        check_size(len(customers), max(lengths, default=0))


def _raise_any(scenario: Scenario, findings: Findings) -> None:
    problems = [
        Problem(describe_place(scenario, path), cause, path)
        for path, cause in islice(findings, MAX_PROBLEMS)
    ]
    if problems:
        raise InputError(problems)


def _start_findings(scenario: Scenario) -> Findings:
    start = scenario.local_start
    if scenario.start.tzinfo is None and start.utcoffset() != start.replace(fold=1).utcoffset():
        yield ("start",), f"falls in a clock change in {scenario.timezone}; add its UTC offset"


def _duplicate_names(scenario: Scenario) -> Findings:
    lists: dict[Path, Any] = {
        (key,): getattr(scenario, key) for key in ("retailers", "feeders", "customers")
    }
    for index, customer in enumerate(scenario.customers):
        if customer.flexible_loads:
            lists["customers", index, "flexible_loads"] = customer.flexible_loads
    for path, parts in lists.items():
        seen = set()
        for index, part in enumerate(parts):
            if part.name in seen:
                cause = f"is a duplicate: another {NAMED_LISTS[str(path[-1])]} has the same name"
                yield (*path, index, "name"), cause
            seen.add(part.name)


def _unknown_names(scenario: Scenario) -> Findings:
    for key, parts in (("feeder", scenario.feeders), ("retailer", scenario.retailers)):
        known = {None, *(part.name for part in parts)}
        for index, customer in enumerate(scenario.customers):
            if (name := getattr(customer, key)) not in known:
                yield ("customers", index, key), f'there is no {key} "{name}"'


def _membership_findings(scenario: Scenario, interval_count: int) -> Findings:
    for index, customer in enumerate(scenario.customers):
        first_day, last_day = customer.member_from, customer.member_until
        if first_day and last_day and last_day < first_day:
            cause = f"{last_day} is before member_from, {first_day}"
            yield ("customers", index, "member_until"), cause
        for number, (_, last) in enumerate(customer.estimated):
            if last >= interval_count:
                cause = f"lies past the scenario's last interval, {interval_count - 1}"
                yield ("customers", index, "estimated", number), cause


def _uneven_series(scenario: Scenario, interval_count: int) -> Findings:
    if interval_count == 0:
        yield ("customers",), "none has a series; give one demand_kwh, or state `intervals`"
    odd = [
        (path, len(values)) for path, values in scenario.series() if len(values) != interval_count
    ]
    if not odd:
        return
    # With as many series of each length, either side may be the wrong one, so name both.
    even = next((path for path, values in scenario.series() if len(values) == interval_count), None)
    witness = f" (as in {describe_place(scenario, even)})" if even else ""
    for path, length in odd:
        yield path, f"has {length} values, but the scenario has {interval_count} intervals{witness}"


def _late_devices(scenario: Scenario, interval_count: int) -> Findings:
    cause = f"lies past the end of the scenario's {interval_count} intervals"
    for index, customer in enumerate(scenario.customers):
        for number, appliance in enumerate(customer.appliances):
            if appliance.deadline > interval_count:
                yield ("customers", index, "appliances", number, "deadline"), cause
        if customer.air_conditioner and customer.air_conditioner.deadline > interval_count:
            yield ("customers", index, "air_conditioner", "deadline"), cause


def _unreachable_customers(scenario: Scenario) -> Findings:
    plant = scenario.plant
    for index, customer in enumerate(scenario.customers):
        distance_km = math.hypot(customer.x_km - plant.x_km, customer.y_km - plant.y_km)
        if (loss := plant.loss_per_km * distance_km) >= 1:
            yield (
                ("customers", index),
                f"its plant loss is {loss:.3g} ({distance_km:.3g} km × plant.loss_per_km "
                f"{plant.loss_per_km:g}), so nothing would arrive; it must be below 1",
            )


def _weightless_customers(scenario: Scenario) -> Findings:
    """A customer without a weight has 1 if it needs energy, and 0 if not."""

    def has_weight(customer: Customer) -> bool:
        if (weight := customer.lean("sharing_weight")) is not None:
            return bool((total_of(weight) if is_series(weight) else weight) > 0)
        has_devices = bool(
            customer.appliances or customer.air_conditioner or customer.flexible_loads
        )
        return has_devices or total_of(customer.lean("demand_kwh")) > 0

    is_given = [customer.lean("sharing_weight") is not None for customer in scenario.customers]
    if any(is_given) and not any(map(has_weight, scenario.customers)):
        cause = "is 0 for every member that needs energy; raise or empty at least one"
        yield ("customers", is_given.index(True), "sharing_weight"), cause


def _crossed_prices(scenario: Scenario, interval_count: int) -> Findings:
    tariffs = Tariffs.of(scenario, *retail_prices(scenario, interval_count))
    price_min, price_max = offer_range(scenario, *tariffs.widest_prices)
    if price_min > price_max:
        key = "price_max" if scenario.market.price_min is None else "price_min"
        yield ("market", key), f"price_min, {price_min:g}, is above price_max, {price_max:g}"
