"""How long an appliance may wait, given that later hours may be dearer."""

from dataclasses import replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from negotiation.bargaining.jobs import Jobs
from negotiation.bargaining.prices import Prices

AGGREGATORS_SHARE = 0.5  # of the room; talks end near the middle


def within_means(jobs: Jobs, prices: Prices) -> Jobs:
    """Each job gets the latest finish that can be paid for.

    A paced job spreads over its hours, so it pays their mean price less the wholesale discount.
    What that is above the cost of running at once must come from the margin that the aggregator
    has earned so far. Jobs that start together share that margin in proportion to their claims.
    """
    if not len(jobs.owner) or not np.ptp(prices.neighbourhood.import_price):
        return jobs
    earned, spent, finish_by = _expected_margin(prices).cumsum(), 0.0, jobs.deadline.copy()
    starts, firsts = np.unique(jobs.start[jobs.by_start], return_index=True)
    for start, starting in zip(starts, np.split(jobs.by_start, firsts[1:]), strict=True):
        extra_costs = [_extra_cost(jobs, job, prices) for job in starting]
        claims = sum(extra_cost[-1] for extra_cost in extra_costs)
        if not claims:
            continue
        granted = min(max(earned[start] - spent, 0) / claims, 1)
        for job, extra_cost in zip(starting, extra_costs, strict=True):
            wait = np.flatnonzero(extra_cost <= granted * extra_cost[-1])[-1]
            finish_by[job] = start + jobs.length[job] + wait
            spent += extra_cost[wait]
    return replace(jobs, finish_by=finish_by)


def _expected_margin(prices: Prices) -> Floats:
    """Per interval, on what the homes would trade if they ran as they do alone."""
    net_kwh = operate_alone(prices.neighbourhood).net_kwh
    sold_kwh = np.maximum(net_kwh, 0).sum(axis=0)
    bought_kwh = sold_kwh - net_kwh.sum(axis=0)
    return AGGREGATORS_SHARE * prices.room(bought_kwh, sold_kwh) * (bought_kwh + sold_kwh)


def _extra_cost(jobs: Jobs, job: int, prices: Prices) -> Floats:
    """Of being allowed to wait for 0, 1, … intervals, up to the deadline. Never below 0."""
    length, hours = jobs.length[job], slice(jobs.start[job], jobs.deadline[job])
    step_kwh = jobs.step_kw[jobs.first_step[job] :][:length] * prices.neighbourhood.interval_hours
    import_price = prices.neighbourhood.import_price[hours]
    running_sum = (import_price - prices.discount[hours]).cumsum()
    mean_price = (running_sum / np.arange(1, len(running_sum) + 1))[length - 1 :]
    extra_cost = np.maximum(mean_price * step_kwh.sum() - import_price[:length] @ step_kwh, 0)
    extra_cost[0] = 0
    return extra_cost
