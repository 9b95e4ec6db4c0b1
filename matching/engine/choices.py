"""What an interval leaves to choose once unserved energy is least and local first is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from matching.engine.bounds import bound_by_duality, plant_bound_by_balance
from matching.engine.clusters import Clusters
from matching.engine.districts import polished
from matching.engine.network import PLANT, Interval, sum_by
from matching.engine.plans import Plan
from matching.engine.programs import Costs, Duals, Program, SolverError
from matching.engine.repair import repaired
from matching.engine.search import Certificate
from matching.engine.shortcuts import MeritOrder
from matching.engine.sparse import SparseProgram
from matching.engine.trading import nearest_first_plan

FRUGAL = Costs(unserved=10.0, plant=1.0, sent=0.05)
MOST_DENSE_PAIRS = 3_000
MOST_EXACT_PAIRS = 400_000  # beyond this the simplex method's time grows much faster than the size
PROVEN_WITHIN = 1e-7  # of all need


class ClusteredProgram:
    """Solves a large interval through groups of its customers, so only close to the optimum."""

    most_steps = 2

    def __init__(self, frugal: Plan, by_place: tuple[Clusters, Program], rng: Generator) -> None:
        self._plan, self._by_place, self._rng = frugal, by_place, rng
        self.interval = frugal.interval
        self._is_sold_out = bool(frugal.plant_kwh) and not frugal.unsold_kwh.any()
        self._is_all_local = not frugal.plant_kwh and not frugal.unserved_kwh.any()

    @property
    def effort(self) -> int:
        return 150_000 + 20 * (len(self.interval.buyers) + len(self.interval.sellers))

    def deciding_costs(self, costs: Costs) -> Costs:
        is_sold_out = np.full(len(self.interval.sellers), self._is_sold_out)
        return costs.deciding(is_sold_out, self._is_all_local)

    def solve(self, costs: Costs) -> None:
        sent = np.broadcast_to(costs.sent, len(self.interval.sellers))
        clusters, coarse = self._by_place
        if np.ptp(sent):
            # Sellers whose costs differ by as much as a kilometre's loss count as that far apart.
            worth = max(float(np.abs(sent).mean()), abs(costs.plant), abs(costs.delivered))
            loss_per_km = max(self.interval.network.loss_per_km, 1e-9)
            clusters = Clusters(self.interval, sent / worth / loss_per_km)
            coarse = _program_for(nearest_first_plan(clusters.coarse))
            _exact_choices(coarse, self._rng)
        coarse.solve(Costs(0.0, costs.plant, clusters.group_means(sent), costs.delivered))
        self._plan = clusters.spread(coarse.plan(), self._rng)

    def step(self, costs: Costs) -> bool:
        self.solve(costs)
        return True

    def plan(self) -> Plan:
        return self._plan

    def release(self) -> None:
        self._by_place[1].release()


@dataclass(frozen=True, eq=False)
class Choices:
    """`plan` is the most frugal, and `program`, if there is a choice, allows the others."""

    plan: Plan
    program: Program | ClusteredProgram | MeritOrder | None
    least_unserved_kwh: float  # both bounds always hold
    least_plant_kwh: float  # with each buyer's energy at its `plant_weight`
    unserved_duals: Duals | None = None  # what proves each bound, unless it is 0
    plant_duals: Duals | None = None
    is_shortcut: bool = False  # the plan is optimal by construction

    @property
    def is_proven(self) -> bool:
        """Whether the plan reaches both bounds."""
        if self.is_shortcut:
            return True
        unserved_gap_kwh = self.plan.unserved_kwh.sum() - self.least_unserved_kwh
        gap_kwh = max(unserved_gap_kwh, self.plan.weighted_plant_kwh - self.least_plant_kwh)
        return bool(gap_kwh <= PROVEN_WITHIN * self.plan.interval.need_kwh.sum())


def find_choices(start: Plan, rng: Generator) -> Choices:
    """Improve on a feasible plan: first the least unserved energy, then the least plant energy."""
    interval = start.interval
    if not interval.can_trade and not start.unserved_kwh.any():
        return Choices(start, None, 0.0, start.weighted_plant_kwh)
    if interval.is_unlimited and not interval.network.has_local_losses:
        merit_order = MeritOrder(interval)
        plan = repaired(merit_order.plan(), rng)
        program = merit_order if plan.unsold_kwh.any() else None
        return Choices(plan, program, 0.0, plan.weighted_plant_kwh)
    try:
        if len(interval.buyers) * len(interval.sellers) <= MOST_EXACT_PAIRS:
            return _exact_choices(_program_for(start), rng)
        return _clustered_choices(start, rng)
    except SolverError:
        return Choices(start, None, 0.0, plant_bound_by_balance(interval, start.unserved_kwh.sum()))


def _program_for(start: Plan) -> Program:
    is_small = len(start.interval.buyers) * len(start.interval.sellers) <= MOST_DENSE_PAIRS
    return Program(start.interval) if is_small else SparseProgram(start)


def _exact_choices(program: Program, rng: Generator) -> Choices:
    interval, unserved_duals, plant_duals = program.interval, None, None
    program.solve_as_it_stands(replace(FRUGAL, sent=FRUGAL.sent * interval.seller_weight))
    unserved_gap_kwh = program.prove(Costs(unserved=1.0)) if program.unserved_kwh else 0.0
    unserved_kwh = program.unserved_kwh
    if unserved_kwh:
        unserved_duals = program.duals()
        program.stay_optimal()
    else:
        program.serve_everyone()
    plant_gap_kwh = program.prove(Costs(plant=1.0)) if program.plant_kwh else 0.0
    if program.plant_kwh:
        plant_duals = program.duals()
    least_plant_kwh = max(program.plant_kwh - plant_gap_kwh, 0.0)
    plan = program.plan()
    _keep_local_first(program, plan)
    return Choices(
        repaired(plan, rng),
        program if interval.can_trade else None,
        max(unserved_kwh - unserved_gap_kwh, 0.0),
        plant_bound_by_balance(interval, unserved_kwh) if unserved_gap_kwh else least_plant_kwh,
        unserved_duals,
        plant_duals,
    )


def _clustered_choices(start: Plan, rng: Generator) -> Choices:
    interval, clusters = start.interval, Clusters(start.interval)
    coarse_program = _program_for(nearest_first_plan(clusters.coarse))
    coarse = _exact_choices(coarse_program, rng)
    plan = min(clusters.spread(coarse.plan, rng), start, key=_shortfall)
    if plan.plant_kwh or plan.unserved_kwh.any():
        plan = min(polished(plan, rng), plan, key=_shortfall)
    unserved_kwh = float(plan.unserved_kwh.sum())
    least_unserved_kwh, least_plant_kwh = 0.0, plant_bound_by_balance(interval, unserved_kwh)
    if unserved_kwh and coarse.unserved_duals:
        least_unserved_kwh = bound_by_duality(interval, clusters.coarse, coarse.unserved_duals)
    if not unserved_kwh and coarse.plant_duals:
        bound_kwh = bound_by_duality(interval, clusters.coarse, coarse.plant_duals)
        least_plant_kwh = max(least_plant_kwh, bound_kwh)
    program = ClusteredProgram(plan, (clusters, coarse_program), rng)
    return Choices(plan, program, least_unserved_kwh, least_plant_kwh)


def _shortfall(plan: Plan) -> tuple[float, float, float]:
    return float(plan.unserved_kwh.sum()), plan.weighted_plant_kwh, float(plan.sent_kwh.sum())


def _keep_local_first(program: Program, frugal: Plan) -> None:
    """Sellers who can reach a buyer that needs the plant must sell everything.

    Where EDTs hold some of that surplus back, the plant may send no more than it must.
    """
    interval = frugal.interval
    is_sold_out = interval.reaches_any(interval.sellers, frugal.buyer[frugal.seller == PLANT])
    if (frugal.unsold_kwh[interval.sellers[is_sold_out]] > 0).any():
        program.stay_optimal()
    else:
        has_local_offer = interval.reaches_any(interval.buyers, interval.sellers[~is_sold_out])
        program.sell_out(is_sold_out, may_use_plant=~has_local_offer)


def certificate(all_choices: Sequence[Choices]) -> Certificate:
    network = all_choices[0].plan.interval.network
    least_plant_cost, unproven_count, pays_to_buy = float(network.outside_cost.sum()), 0, False
    for choices, lowest in zip(all_choices, network.import_price.min(axis=0).tolist(), strict=True):
        plan, interval, is_proven = choices.plan, choices.plan.interval, choices.is_proven
        unproven_count += not is_proven
        is_fixed = is_proven and not interval.can_trade
        if lowest > 0 or (is_fixed and lowest == interval.plant_price):
            least_plant_cost += interval.plant_price * choices.least_plant_kwh
        elif is_fixed and not choices.least_unserved_kwh:
            least_plant_cost += float((plan.sent_kwh * interval.plant_prices[plan.buyer]).sum())
        else:
            least_plant_cost += lowest * _most_plant_kwh(interval)
            pays_to_buy |= lowest < interval.plant_price or lowest < 0
    notes = []
    if unproven_count:
        notes.append(
            f"{unproven_count} of the {len(all_choices)} intervals could not be solved exactly. "
            "No solution can beat these bounds, but it is not proven that one reaches them."
        )
    if pays_to_buy:
        notes.append(
            "Where the plant's price is negative, the least plant cost has everyone buy from the "
            "plant, which local first does not allow."
        )
    least_unserved_kwh = sum(choices.least_unserved_kwh for choices in all_choices)
    least_unserved_kwh += network.outside_unserved_kwh()
    return Certificate(least_unserved_kwh, least_plant_cost, " ".join(notes) or None)


def _most_plant_kwh(interval: Interval) -> float:
    network = interval.network
    wanted_kwh = sum_by(
        network.feeder, interval.need_kwh / network.plant_share, network.feeder_count
    )
    return float(np.minimum(wanted_kwh, interval.edt_kwh).sum())
