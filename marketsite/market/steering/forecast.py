"""Forecasts from a scenario's own past. They read nothing after a plan's first interval."""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.steering.net_power import summed
from marketsite.market.steering.outlook import Outlook, Steps
from marketsite.market.steering.problem import Carried, SteeringProblem

REPLAN_HOURS, HORIZON_HOURS = 6, 36
DAYS_AVERAGED, DAYS_FEARED = 7, 14
CAUTION = 0.1  # added to the worst flow
RECENT_HOURS, FADING_HOURS = 3, 8  # today's sun against the usual, and how long that lasts


class Forecaster:
    """Expects the last week's mean at each time of day, with generation scaled for a while by how
    the last hours compare. It fears the worst flow around that time of day in the last two weeks.

    A time of day that has not come yet is expected to be like the present.
    """

    def __init__(self, problem: SteeringProblem, guards_peak: bool) -> None:
        self._problem, self._guards_peak, day = problem, guards_peak, problem.intervals_per_day
        neighbourhood, self._seen = problem.neighbourhood, 0
        # Use, supply and overlap by day of the week, customer and time of day.
        self._week_kwh = np.zeros((3, DAYS_AVERAGED, problem.customer_count, day))
        rows = len(neighbourhood.feeder_names) + 1
        self._flows_kwh = np.full((DAYS_FEARED, rows, day), np.nan)
        self._supply_kwh = np.zeros(neighbourhood.interval_count)
        self._has_need = neighbourhood.batteries.present & problem.scope.moves_energy
        self._has_need[[owner for owner, _ in neighbourhood.flexible_loads]] = True

    def outlook(self, steps: Steps, carried: Carried) -> Outlook:
        problem, now, day = self._problem, steps.span.start, self._problem.intervals_per_day
        self._see(slice(self._seen, now + 1))
        days_seen = np.minimum((now - np.arange(day)) // day + 1, DAYS_AVERAGED)
        usual_kwh = self._week_kwh.sum(axis=1) / np.maximum(days_seen, 1)
        present_kwh = self._week_kwh[:, now // day % DAYS_AVERAGED, :, now % day]
        usual_kwh[..., days_seen == 0] = present_kwh[..., None]
        ahead = np.arange(now, steps.span.stop)
        expected_kwh = usual_kwh[..., ahead % day]

        recent = np.arange(max(now + 1 - RECENT_HOURS * day // 24, 0), now + 1)
        usual_supply_kwh = usual_kwh[1].sum(axis=0)
        # A tenth of the usual peak on both sides keeps a dim dawn from saying much.
        doubt_kwh = 0.1 * np.abs(usual_supply_kwh).max() * len(recent) + 1e-9
        sun = (self._supply_kwh[recent].sum() - usual_supply_kwh[recent % day].sum()) / (
            np.abs(usual_supply_kwh[recent % day]).sum() + doubt_kwh
        )
        expected_kwh[1] *= 1 + np.clip(sun, -1, 1) * np.exp((now - ahead) * 24 / day / FADING_HOURS)
        expected_kwh[..., 0] = present_kwh
        use_kwh, supply_kwh, overlap_kwh = steps.total(expected_kwh)
        has_overlap = problem.neighbourhood.has_grid_readings.any()
        excess_kwh = self._excess_kwh(steps.span, carried) if problem.scope.is_together else None
        return Outlook(
            steps,
            use_kwh,
            supply_kwh,
            overlap_kwh if has_overlap else 0.0,
            self._has_need,
            excess_kwh,
        )

    def _see(self, span: slice) -> None:
        problem, self._seen = self._problem, span.stop
        days, times = np.divmod(np.arange(span.start, span.stop), problem.intervals_per_day)
        use_kwh, supply_kwh, overlap_kwh = problem.actual_kwh(span)
        for week_kwh, seen_kwh in zip(
            self._week_kwh, (use_kwh, supply_kwh, overlap_kwh), strict=True
        ):
            week_kwh[days % DAYS_AVERAGED, :, times] = np.transpose(seen_kwh)
        net_kwh = use_kwh - supply_kwh
        flows_kwh = summed(problem.feeder, net_kwh, self._flows_kwh.shape[1])
        flows_kwh[-1] = net_kwh.sum(axis=0)
        self._flows_kwh[days % DAYS_FEARED, :, times] = flows_kwh.T
        self._supply_kwh[span] = supply_kwh.sum(axis=0)
        self._has_need[problem.scope.customers] |= net_kwh.max(axis=1) > 0

    def _excess_kwh(self, span: slice, carried: Carried) -> Floats | None:
        neighbourhood, day = self._problem.neighbourhood, self._problem.intervals_per_day
        street_kwh = neighbourhood.transformer_limit_kwh
        if self._guards_peak and carried.peak_kwh > 0:
            street_kwh = min(street_kwh, carried.peak_kwh)
        edt_kwh = neighbourhood.edt_kwh[:, span]
        limit_kwh = np.vstack([edt_kwh, np.full(edt_kwh.shape[1], street_kwh)])
        if np.isinf(limit_kwh).all():
            return None
        worst_kwh = np.array([-np.fmin.reduce(self._flows_kwh), np.fmax.reduce(self._flows_kwh)])
        now = span.start % day
        worst_kwh = np.where(np.isnan(worst_kwh), worst_kwh[..., now : now + 1], worst_kwh)
        feared_kwh = worst_kwh + CAUTION * np.abs(worst_kwh)
        return feared_kwh[..., np.arange(span.start, span.stop) % day] - limit_kwh
