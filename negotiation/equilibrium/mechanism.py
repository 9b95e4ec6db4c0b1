"""The `equilibrium` mechanism: from a neighbourhood to its audited outcome."""

from dataclasses import dataclass
from functools import partial

from marketsite.market.kpis import Kpi
from marketsite.market.mechanism import SINGLE_LABEL, Mechanism, Report, Result, RunSize
from marketsite.market.neighbourhood import Neighbourhood
from negotiation.equilibrium.audit import audit_equilibrium
from negotiation.equilibrium.guard import guard_against_losses
from negotiation.equilibrium.homes import Homes
from negotiation.equilibrium.horizon import Commitments, Schedule, run_horizon
from negotiation.equilibrium.ica import check_search_size
from negotiation.equilibrium.intervals import settle_alone, settle_by_ica, settle_by_nira
from negotiation.equilibrium.live import LiveView
from negotiation.equilibrium.results import build_outcome
from negotiation.equilibrium.review import review
from negotiation.equilibrium.settings import EquilibriumSettings
from negotiation.equilibrium.tables import TABLES, EquilibriumDetails


@dataclass(frozen=True, eq=False)
class _Day:
    market: Schedule
    alone: Schedule
    guard_passes: int


def run(
    neighbourhood: Neighbourhood, settings: EquilibriumSettings, seed: int, report: Report
) -> Result:
    change, is_ica = settings.renewables_change_percent, settings.algorithm == "ica"
    if is_ica:
        check_search_size(neighbourhood.customer_count, settings.ica_countries)
    live = LiveView(report, neighbourhood, 1 + bool(change) + is_ica)
    report.progress(0, "Scheduling each home on its own")
    homes = Homes(neighbourhood, settings.discharge_margin)
    day = _clear_day(homes, settings, live, "Clearing the market")
    if change:
        live.end_stage()
        homes = Homes(neighbourhood, settings.discharge_margin, 1 + change / 100)
        day = _clear_day(homes, settings, live, f"Wind and PV at {change:+g} %", planned=day)
    market = _search_by_ica(day.market, settings, seed, live) if is_ica else day.market
    checking = live.count_pass("Checking whether any home could gain by deviating", share=1)
    found = review(market, settings, checking)
    outcome = build_outcome(market, day.alone, day.guard_passes, settings, found)
    report.progress(1, "Finished")
    return Result({SINGLE_LABEL: outcome})


def memory_mb(size: RunSize, settings: EquilibriumSettings) -> float:
    """Fitted to the runs of `benchmarks.year` and `benchmarks.equilibrium`."""
    values = 40 * size.customers * size.intervals
    if settings.algorithm == "ica":
        values += 20 * settings.ica_countries * size.customers
        values += 4 * settings.ica_rounds * size.intervals
    return 200 + 8 * values / 1e6


def _clear_day(
    homes: Homes,
    settings: EquilibriumSettings,
    live: LiveView,
    activity: str,
    planned: _Day | None = None,
) -> _Day:
    """With `planned`, generators stay on or off as they were there."""

    def clear(commitments: Commitments) -> Schedule:
        pinned = commitments.is_pinned.sum()
        label = f"{activity} again, with {pinned} protected from a loss" if pinned else activity
        watch = live.watch_pass(label, "nira")
        return run_horizon(homes, commitments, partial(settle_by_nira, settings), watch)

    in_market = on_their_own = Commitments.none(homes)
    if planned:
        in_market = in_market.with_generators_fixed(planned.market.is_on)
        on_their_own = on_their_own.with_generators_fixed(planned.alone.is_on)
    count = live.count_pass("Scheduling each home on its own", share=0.12)
    alone = run_horizon(homes, on_their_own, settle_alone, lambda schedule, done: count(done))
    market, passes = clear(in_market), 1
    if settings.no_loss_guard:
        market, passes = guard_against_losses(market, alone, clear)
    return _Day(market, alone, passes)


def _search_by_ica(
    equilibrium: Schedule, settings: EquilibriumSettings, seed: int, live: LiveView
) -> Schedule:
    """ICA keeps the equilibrium's generator states and pins, so that only the search differs."""
    live.end_stage()
    return run_horizon(
        equilibrium.homes,
        equilibrium.commitments.with_generators_fixed(equilibrium.is_on),
        partial(settle_by_ica, settings, seed, equilibrium),
        live.watch_pass("Searching with ICA", "ica", share=0.95),
    )


FIGURES = {
    "total_payoff.market": Kpi(
        "Total payoff",
        "¤",
        "higher",
        "All homes' cash, less fuel, plus the value of stored energy and responsive use.",
    ),
    "total_payoff.alone": Kpi(
        "Total payoff alone", "¤", "", "The same when each home schedules itself with no market."
    ),
    "total_payoff.pooled": Kpi(
        "Pooled optimum", "¤", "", "The same if all homes were run as one in each interval."
    ),
    "mean_price": Kpi("Mean clearing price", "¤/kWh", "", "The mean over all intervals."),
    "largest_deviation_gain": Kpi(
        "Largest deviation gain",
        "¤/h",
        "lower",
        "The most that any home could gain by changing its offer on its own.",
    ),
    "most_iterations": Kpi("Most iterations", "", "lower", "What the slowest interval took."),
    "flagged_count": Kpi(
        "Flagged intervals", "", "lower", "Those that did not converge, settle or prove stable."
    ),
    "pinned_homes": Kpi(
        "Protected homes",
        "",
        "lower",
        "Homes that run their battery and generator as they would alone, so as not to lose.",
    ),
}

EQUILIBRIUM = Mechanism(
    name="equilibrium",
    title="Home-microgrid equilibrium",
    summary="Homes run their own batteries and generators and trade at one price, set where no "
    "home gains by changing its offer.",
    settings=EquilibriumSettings,
    run=run,
    audit=audit_equilibrium,
    figures=FIGURES,
    tables=TABLES,
    details=EquilibriumDetails,
    memory_mb=memory_mb,
)
