"""Homes that nothing but their names tells apart. They may have to take turns all the same."""

import hashlib
from collections import defaultdict

import numpy as np

from marketsite.market.arrays import Ints
from marketsite.market.neighbourhood import Neighbourhood


def equal_homes(neighbourhood: Neighbourhood) -> list[Ints]:
    """Each group of two or more with the same series and devices."""
    groups = defaultdict(list)
    for index, customer in enumerate(neighbourhood.scenario.customers):
        series = hashlib.blake2b()
        for by_home in (neighbourhood.demand_kwh, neighbourhood.pv_kwh, neighbourhood.wind_kwh):
            series.update(by_home[index].tobytes())
        jobs = sorted((job.start, job.deadline, *job.power_kw) for job in customer.appliances)
        devices = repr((customer.battery, customer.air_conditioner))
        groups[series.digest(), devices, *jobs].append(index)
    return [np.array(group) for group in groups.values() if len(group) > 1]
