"""From negotiated powers to ones that the devices can run and the feeders can carry."""

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.bargaining.flexibility import SLACK_KW, Flexibility
from negotiation.bargaining.offers import Limits, Seating

DECIMALS = 9  # so that rounding noise breaks no tie


def close(power_kw: Floats, flexibility: Flexibility, limits: Limits, seating: Seating) -> Floats:
    """Nothing is shed or curtailed, so a limit that cannot be reached stays broken."""
    power_kw = towards_limits(
        power_kw, flexibility.lowest_kw, flexibility.highest_kw, limits, seating
    )
    return out_of_gaps(power_kw, flexibility, limits, seating)


def towards_limits(
    power_kw: Floats, lowest_kw: Floats, highest_kw: Floats, limits: Limits, seating: Seating
) -> Floats:
    """Every home of a feeder gives the same fraction of the room that it has."""
    excess_kw = limits.excess_kw(seating.group_sums(power_kw))
    if not np.count_nonzero(excess_kw):
        return power_kw
    room_kw = np.where(excess_kw[seating.group] < 0, highest_kw, lowest_kw) - power_kw
    group_room_kw = np.maximum(np.abs(seating.group_sums(room_kw)), SLACK_KW)
    return power_kw + np.minimum(np.abs(excess_kw) / group_room_kw, 1)[seating.group] * room_kw


def out_of_gaps(
    power_kw: Floats, flexibility: Flexibility, limits: Limits, seating: Seating
) -> Floats:
    """Round down, then raise those who were furthest up their gap: as many as breaks the limits
    least and, after that, keeps the feeder's total best."""
    below_kw, above_kw = flexibility.neighbours(power_kw)
    gap_kw = above_kw - below_kw
    queue = np.flatnonzero(gap_kw > 2 * SLACK_KW)
    if not len(queue):
        return below_kw
    height = (power_kw - below_kw)[queue] / gap_kw[queue]
    queue = queue[
        np.lexsort((flexibility.turns[queue], -height.round(DECIMALS), seating.group[queue]))
    ]
    queue_group = seating.group[queue]
    first = np.searchsorted(queue_group, queue_group)
    place = np.arange(1, len(queue) + 1) - first
    running_kw = np.concatenate([[0.0], gap_kw[queue].cumsum()])

    # One candidate for raising nobody in each group, and one for each place in its queue.
    groups = np.arange(len(seating.group_size))
    group = np.concatenate([groups, queue_group])
    raised = np.concatenate([np.zeros_like(groups), place])
    total_kw = seating.group_sums(below_kw)[group]
    total_kw[len(groups) :] += running_kw[1:] - running_kw[first]
    excess_kw = np.abs(
        total_kw - np.clip(total_kw, limits.lowest_kw[group], limits.highest_kw[group])
    )
    drift_kw = np.abs(total_kw - seating.group_sums(power_kw)[group])
    order = np.lexsort((drift_kw.round(DECIMALS), excess_kw.round(DECIMALS), group))
    best = raised[order[np.searchsorted(group[order], groups)]]

    chosen = queue[place <= best[queue_group]]
    below_kw[chosen] = above_kw[chosen]
    return below_kw
