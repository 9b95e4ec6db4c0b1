"""One schedule for all of a neighbourhood's batteries."""

from marketsite.market.alone import operate_alone
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation, Steering
from marketsite.market.steering.planning import CHEAPEST, FLATTEST, plan, spans
from marketsite.market.steering.schedule import planned_operation
from marketsite.market.steering.settings import SteeringSettings
from marketsite.market.steering.task import Task


def steer(
    neighbourhood: Neighbourhood,
    settings: SteeringSettings,
    report: Report | None = None,
    *,
    progress: tuple[float, float] = (0.0, 0.3),
    enough_peak_kw: float = 0.0,
) -> Operation:
    """How the devices run under `settings`: as alone, if there is nothing to steer.

    `progress` is the part of the run's progress bar that steering fills. No effort goes into a
    peak below `enough_peak_kw`, so with `flattest` it gives the cheapest schedule for that peak.
    Raises SolverError if the solver fails or runs out of time.
    """
    steers_batteries = settings.batteries != "alone" and bool(neighbourhood.batteries.present.any())
    if not steers_batteries and not settings.curtail:
        return operate_alone(neighbourhood)
    (first, last), hours = progress, neighbourhood.interval_hours
    message = "Steering the batteries" if steers_batteries else "Planning what to curtail"

    def on_progress(done: float) -> None:
        if report is not None:
            report.progress(first + done * (last - first), message)

    task = Task.of(neighbourhood, steers_batteries, settings.curtail)
    order = FLATTEST if settings.batteries == "flattest" else CHEAPEST
    found = plan(task, order, on_progress, enough_peak_kw * hours)
    steering = Steering(
        owner_share=settings.owner_share,
        is_rolling=len(spans(task)) > 1,
        overload_gap_kwh=sum(found.gaps["overload"], 0.0),
        cost_gap=sum(found.gaps["cost"], 0.0),
        peak_gap_kw=max(found.gaps["peak"]) / hours if order == FLATTEST else None,
    )
    return planned_operation(neighbourhood, task, found, steering)
