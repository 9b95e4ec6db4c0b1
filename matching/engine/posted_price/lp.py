"""The cheapest contracts for one interval at the offers that stand in it."""

import numpy as np
from numpy.random import Generator

from marketsite.market.arrays import Floats
from matching.engine.alike import shared_equally
from matching.engine.choices import find_choices
from matching.engine.network import PLANT, Interval
from matching.engine.plans import Plan
from matching.engine.posted_price.greedy import serving_at
from matching.engine.programs import Costs, SolverError
from matching.engine.repair import repaired
from matching.engine.shortcuts import Shortcuts
from matching.engine.trading import nearest_first_plan

MOST_SOLVES = 20
NO_GAIN = 1e-10  # of the cost
TIE_BREAK = 1e-6  # of a seller's export premium


def cheapest_plan(
    interval: Interval, offers: Floats, rng: Generator, shortcuts: Shortcuts | None = None
) -> Plan:
    """The least unserved energy comes first, then local first, and then the cost."""
    offer = offers[interval.sellers]
    plan = (shortcuts and shortcuts.plan(interval, _untied(interval, offer))) or _solved(
        interval, offers, rng
    )
    return shared_equally(plan, rng, offer, is_price=True)


def _untied(interval: Interval, offer: Floats) -> Floats:
    """Of sellers who ask the same, those whose export pays least sell first."""
    if interval.network.has_one_tariff:
        return offer
    return offer + TIE_BREAK * interval.export_premium[interval.sellers]


def _solved(interval: Interval, offers: Floats, rng: Generator) -> Plan:
    choices = find_choices(nearest_first_plan(interval), rng)
    if choices.program is None:
        return choices.plan
    offer = _untied(interval, offers[interval.sellers])
    size = max(float(np.abs(offer).max()), abs(interval.plant_price)) or 1.0
    costs = Costs(plant=interval.plant_price / size, sent=offer / size)
    best, least_cost = choices.plan, np.inf
    # A large program takes in more pairs with each solution, so solve until nothing is gained.
    for _ in range(MOST_SOLVES):
        try:
            choices.program.solve(costs)
        except SolverError:
            break
        plan = repaired(choices.program.plan(), rng, serving_at(offers))
        cost = _cost(plan, offers)
        if cost + NO_GAIN * abs(cost) >= least_cost:
            break
        best, least_cost = plan, cost
    return best


def _cost(plan: Plan, offers: Floats) -> float:
    plant_price = plan.interval.plant_prices[plan.buyer]
    price = np.where(plan.seller == PLANT, plant_price, offers[plan.seller])
    return float((price * plan.sent_kwh).sum())
