"""How long an appliance may wait, given that later hours may be dearer."""

from dataclasses import replace

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from negotiation.bargaining.billing import NEGLIGIBLE_MONEY
from negotiation.bargaining.jobs import Jobs
from negotiation.bargaining.prices import Prices

AGGREGATORS_SHARE = 0.5  # of the room; talks end near the middle


def within_means(jobs: Jobs, prices: Prices) -> Jobs:
    """Each job gets the latest finish that can be paid for.

    A paced job spreads over its hours, so it pays their mean price less the wholesale discount.
    What that is above the cost of running at once must come from the margin that the aggregator
    has earned so far. Jobs that start together share that margin in proportion to their claims.
    """
    import_price = prices.neighbourhood.import_price
    if not len(jobs.owner) or not np.ptp(import_price):
        return jobs
    step_kwh = jobs.step_kw * prices.neighbourhood.interval_hours
    wished = np.arange(len(step_kwh)) + np.repeat(jobs.start - jobs.first_step, jobs.length)
    energy_kwh = np.add.reduceat(step_kwh, jobs.first_step)
    cost_at_once = np.add.reduceat(step_kwh * import_price[wished], jobs.first_step)
    running_sum = np.append(0.0, (import_price - prices.discount).cumsum())

    def extra_cost(job: Ints, finish: Ints) -> Floats:
        start = jobs.start[job]
        mean_price = (running_sum[finish] - running_sum[start]) / (finish - start)
        extra = mean_price * energy_kwh[job] - cost_at_once[job]
        return extra * ((extra > NEGLIGIBLE_MONEY) & (finish > start + jobs.length[job]))

    earned, spent, finish_by = _expected_margin(prices).cumsum(), 0.0, jobs.deadline.copy()
    claim = extra_cost(np.arange(len(finish_by)), finish_by)
    claiming = jobs.by_start[claim[jobs.by_start] > 0]
    starts, firsts = np.unique(jobs.start[claiming], return_index=True)
    for start, starting in zip(starts, np.split(claiming, firsts)[1:], strict=True):
        granted = max(earned[start] - spent, 0) / claim[starting].sum()
        for job in starting if granted < 1 else ():
            finish = np.arange(start + jobs.length[job], jobs.deadline[job] + 1)
            finish_by[job] = finish[extra_cost(job, finish) <= granted * claim[job]][-1]
        spent += extra_cost(starting, finish_by[starting]).sum()
    return replace(jobs, finish_by=finish_by)


def _expected_margin(prices: Prices) -> Floats:
    """Per interval, on what the homes would trade if they ran as they do alone."""
    net_kwh = operate_alone(prices.neighbourhood).net_kwh
    sold_kwh = np.maximum(net_kwh, 0).sum(axis=0)
    bought_kwh = sold_kwh - net_kwh.sum(axis=0)
    return AGGREGATORS_SHARE * prices.room(bought_kwh, sold_kwh) * (bought_kwh + sold_kwh)
