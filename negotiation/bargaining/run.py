"""A whole run: the talks and bills, then the comparisons, as an outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.bill import Charges
from marketsite.market.errors import InputError, Problem
from marketsite.market.mechanism import SINGLE_LABEL, Report, Result, RunSize
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.outcome import Outcome
from marketsite.market.settlement import settle
from negotiation.bargaining import metrics, peak_limit, tables
from negotiation.bargaining.fronts import ExactFronts, Fronts
from negotiation.bargaining.homes import Homes
from negotiation.bargaining.metrics import Case
from negotiation.bargaining.play import BASELINE_ENDS, Played, paced_without_talks, play
from negotiation.bargaining.settings import NegotiationSettings
from negotiation.self_steering import gains_without_market
from negotiation.turns import turns_by_name

MAX_NSGA_EVALUATIONS = 4_000 * 21 * 50  # the paper's 100 homes over 36 hours fit

Value = TypeVar("Value")


def run(
    neighbourhood: Neighbourhood, settings: NegotiationSettings, seed: int, report: Report
) -> Result:
    played = play(neighbourhood, settings, _fronts(neighbourhood, settings, seed), report)
    homes, log, operation, bills = played.homes, played.log, played.operation, played.bills
    idle, alone = metrics.baselines(neighbourhood)
    look_ahead, own_gains = alone, np.zeros(neighbourhood.customer_count)
    if settings.policy == "paced":
        look_ahead, own_gains = _looking_ahead(neighbourhood, settings, report)
    operation = replace(operation, saving_on_its_own=own_gains)
    paid = settle(neighbourhood, operation, bills.exchange).bill
    negotiated = Case.of(neighbourhood, operation, paid)
    distance = log.nash[-1, ~np.isnan(log.nash[-1])]
    details: tables.NegotiationDetails = {
        "mean_rounds": log.rounds.mean(),
        "agreed_share": log.agreed.mean(),
        "nash_distance": {
            "mean": distance.mean() if len(distance) else None,
            "max": max(distance, default=None),
        },
        "metrics": {
            **negotiated.summary(),
            **metrics.waiting(homes),
            "against_idle_batteries": negotiated.against(idle),
            "against_alone": negotiated.against(alone),
        },
        "baselines": {
            "idle_batteries": idle.summary(),
            "alone": alone.summary(),
            "look_ahead": look_ahead.summary(),
        },
        "gains": metrics.gains(
            alone, look_ahead, Case.at_retail(neighbourhood, operation), negotiated
        ),
        "gain_without_market": float(own_gains.sum()),
        "missed_deadlines": metrics.missed_deadlines(homes),
        "refunds": _payments(bills.refund),
        "storage_payments": _payments(bills.storage_payment),
        "protected_homes": int(homes.is_protected.sum()),
        "peak_limit": _peak_limit(homes, settings, report),
    }
    own_tables = (
        log.table(),
        tables.Agreements(rounds=log.rounds, agreed=np.count_nonzero(~log.agreed, axis=0) == 0),
        tables.Baselines(
            idle_batteries_kw=idle.import_kw,
            alone_kw=alone.import_kw,
            look_ahead_kw=look_ahead.import_kw,
        ),
        tables.HomePrices(price=bills.price),
        _home_records(played),
        tables.Transfers(
            protected=homes.is_protected,
            storage_payment=bills.storage_payment,
            turn_payment=bills.turn_payment,
        ),
        tables.RoomTemperatures(room_c=_by_home(homes, list(homes.room_c))),
        tables.ApplianceRuns.of(neighbourhood, homes.step_interval),
    )
    charges = Charges(refund=bills.paid_back)
    outcome = Outcome(
        neighbourhood, operation, bills.exchange, details, tables=own_tables, charges=charges
    )
    report.progress(1.0, "Finished")
    return Result({SINGLE_LABEL: outcome})


def memory_mb(size: RunSize, settings: NegotiationSettings) -> float:
    """Fitted to the runs of `benchmarks.year` and `benchmarks.negotiation`."""
    per_customer = 8 * (30 * size.intervals + 5 * settings.front_points) + 15_000
    return 200 + (per_customer * size.customers + 2500 * size.intervals) / 1e6


def _payments(by_home: Floats) -> tables.Payments:
    return {"total": by_home.sum(), "customers": int(np.count_nonzero(by_home))}


def _looking_ahead(
    neighbourhood: Neighbourhood, settings: NegotiationSettings, report: Report
) -> tuple[Case, Floats]:
    operation = paced_without_talks(neighbourhood, settings, report)
    return Case.at_retail(neighbourhood, operation), gains_without_market(neighbourhood, operation)


def _fronts(neighbourhood: Neighbourhood, settings: NegotiationSettings, seed: int) -> Fronts:
    if settings.fronts == "exact":
        return ExactFronts(settings.front_points)
    searches = (neighbourhood.customer_count + 1) * neighbourhood.interval_count
    allowed = MAX_NSGA_EVALUATIONS // (settings.front_points * settings.generations)
    if searches > allowed:
        cause = (
            f"nsga3 would need {searches:,} searches, one for each home and the aggregator in each "
            f"interval, and the limit at these settings is {allowed:,}; use exact fronts, or fewer "
            "generations, homes or intervals"
        )
        raise InputError(Problem("settings, fronts", cause, ("fronts",)))
    from negotiation.bargaining.evolved_fronts import EvolvedFronts  # pymoo is slow to import

    turn = turns_by_name(neighbourhood.names)
    return EvolvedFronts(settings.front_points, settings.generations, seed, turn)


def _peak_limit(homes: Homes, settings: NegotiationSettings, report: Report) -> tables.PeakLimit:
    neighbourhood, jobs, rooms = homes.neighbourhood, homes.jobs, homes.rooms
    skipped = peak_limit.reason_to_skip(neighbourhood, jobs, rooms, settings.peak_limit)
    if skipped is None:
        report.progress(BASELINE_ENDS, "Finding the lowest possible peak")
        peak_kw = peak_limit.lowest_peak_kw(neighbourhood, jobs, rooms, homes.room_c)
        if peak_kw is not None:
            per_home_kw = peak_kw / neighbourhood.customer_count
            return {"kw": peak_kw, "kw_per_home": per_home_kw, "skipped": None}
    return {"kw": None, "kw_per_home": None, "skipped": skipped or "The solver found no solution."}


def _home_records(played: Played) -> tables.HomeRecords:
    homes = played.homes
    # Arrays stand for the declared lists, as they are quicker to write.
    steps: Iterator[Any] = iter(np.split(homes.step_interval, homes.jobs.first_step[1:]))
    cooled: Iterator[Any] = map(np.flatnonzero, homes.is_cooling)
    ranges_c, device_count = tables.equipment_of(homes.neighbourhood)
    cooling = [tables.Cooling(intervals=on) for on in cooled]
    return tables.HomeRecords(
        refund=played.bills.refund,
        appliances=[
            [
                {
                    "name": appliance.name,
                    "start": appliance.start,
                    "deadline": appliance.deadline,
                    "intervals": next(steps),
                }
                for appliance in customer.appliances
            ]
            for customer in homes.neighbourhood.scenario.customers
        ],
        cooling=_by_home(homes, cooling),
        room_range_c=ranges_c,
        device_count=device_count,
    )


def _by_home(homes: Homes, by_room: Sequence[Value]) -> list[Value | None]:
    of_owner = dict(zip(homes.rooms.owner.tolist(), by_room, strict=True))
    return [of_owner.get(index) for index in range(homes.neighbourhood.customer_count)]
