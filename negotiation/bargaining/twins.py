"""Homes that nothing but their names tells apart. They may have to take turns all the same."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood


def equal_homes(neighbourhood: Neighbourhood) -> list[Ints]:
    """Each group of two or more with the same series and devices."""
    alone_kwh, tariffs = operate_alone(neighbourhood).net_kwh, neighbourhood.tariffs

    def in_full(index: int) -> Hashable:
        customer = neighbourhood.scenario.customers[index]
        series = neighbourhood.demand_kwh, neighbourhood.pv_kwh, neighbourhood.wind_kwh
        jobs = sorted((job.start, job.deadline, *job.power_kw) for job in customer.appliances)
        devices = repr((customer.battery, customer.air_conditioner, customer.metering))
        charge = tariffs.capacity_price_per_kw_month[index], tariffs.capacity_min_kw[index]
        return *(_digest(by_home[index]) for by_home in series), devices, charge, *jobs

    alike = _groups(range(len(alone_kwh)), lambda index: _digest(alone_kwh[index].round(9) + 0.0))
    return [np.array(group) for candidates in alike for group in _groups(candidates, in_full)]


def _groups(homes: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in homes:
        groups[key(index)].append(index)
    return [group for group in groups.values() if len(group) > 1]


def _digest(series: Floats) -> bytes:
    return hashlib.blake2b(series.tobytes()).digest()
