"""Lowering weight × buyer cost − (1 − weight) × seller benefit, one interval at a time.

An interval's plan reaches later intervals only through its ask, and later prices are linear in
that ask. So one backward (adjoint) pass gives the objective's exact derivative by every ask, and a
forward pass can judge each plan by its effect on the whole scenario.

In interval t, with offers x, bid b = β·x, ask a = α·x and the sellers' share of heads h, the price
is p = (1 − h) b + h a, and offers move to x + m (target − x), where m is the malleability of those
who trade. With weight w, the objective's derivative by p is

    g = slope × (w × sent − (1 − w) × delivered).

Let λ be the adjoint of the next interval's offers, 0 after the last. Through the targets, the ask
has the adjoint μ = h Σ m λ under the rule `market`, and μ = Σ m λ over the sellers under `side`.
Then

    ā = μ + h g,    b̄ = Σ m λ + g − ā,    λ ← (1 − m) λ + b̄ β + ā α.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsite.market.arrays import Floats, Ints
from matching.engine.alike import shared_equally
from matching.engine.choices import Choices
from matching.engine.network import DUST
from matching.engine.plans import Plan
from matching.engine.prices import STRETCH, span, stretches
from matching.engine.programs import Costs, SolverError
from matching.engine.repair import repaired
from matching.engine.search import Search

SAME_COSTS = 0.01  # a program is not solved again for scaled costs this close to earlier ones
LEAST_GAIN = 0.02  # of what the steps before it gained in the same interval
LEAST_LOSS_COST = 1e-4  # of the interval's prices, so that losses count at every weight
TIE = 1e-9  # of an interval's objective: for less, the first plan, which favours nobody, stays
MOST_SOLVERS, MOST_SOLVER_CELLS = 100, 30_000  # either takes about a hundred MB


def keeps_solvers(search: Search, count: int | None = None) -> bool:
    """Whether there is memory for so many solvers, which saves setting them up again."""
    count = search.network.interval_count if count is None else count
    cells = count * search.network.solution_cells / search.network.interval_count
    return count <= MOST_SOLVERS and cells <= MOST_SOLVER_CELLS


def ask_adjoints(search: Search, solutions: Ints, weights: Floats) -> Floats:
    """μ by row and interval: what a rise of 1 in the ask adds to the objective later on."""
    pricing, store, weight = search.pricing, search.store, weights[:, None]
    price_adjoint = pricing.terms.slope * (
        weight * store.totals.sent_kwh[solutions]
        - (1 - weight) * store.totals.delivered_kwh[solutions]
    )
    offer_adjoint = np.zeros((len(solutions), len(pricing.malleability)))
    later = np.zeros(solutions.shape)
    if (horizon := _meeting_interval(search, solutions[0])) < solutions.shape[1]:
        # From here on all share one offer, which no plan moves and every later price follows.
        bid_weights, ask_share = pricing.bid_weights[horizon], pricing.ask_share[horizon]
        holders = bid_weights + ask_share * (store.ask_weights[solutions[:, horizon]] - bid_weights)
        offer_adjoint += price_adjoint[:, horizon:].sum(axis=1, keepdims=True) * holders
    for interval in reversed(range(horizon)):
        pulled = offer_adjoint * pricing.pull[interval]
        ask_share, through_both = pricing.ask_share[interval], pulled.sum(axis=1)
        if pricing.rule == "market":
            later[:, interval] = ask_share * through_both
        else:
            later[:, interval] = pulled[:, pricing.is_seller[interval]].sum(axis=1)
        ask_adjoint = later[:, interval] + ask_share * price_adjoint[:, interval]
        bid_adjoint = through_both + price_adjoint[:, interval] - ask_adjoint
        offer_adjoint -= pulled
        offer_adjoint += bid_adjoint[:, None] * pricing.bid_weights[interval]
        offer_adjoint += ask_adjoint[:, None] * store.ask_weights[solutions[:, interval]]
    return later


def _meeting_interval(search: Search, solution: Ints) -> int:
    """From which on the offers that count stay the same."""
    pricing, horizon = search.pricing, 0
    offers = pricing.first_offers(1)
    for stretch in stretches(len(solution)):
        if pricing.met_offer(stretch.start, offers) is None:
            horizon = stretch.stop
            for interval in stretch:
                pricing.clear(interval, offers, search.store.ask_weights[solution[interval], None])
    return horizon


def leverage(search: Search, solution: Ints) -> Floats:
    """By interval, an estimate of the money that another plan could move.

    The ask can move across the sellers' offers as far as surplus is left, and losses can change.
    """
    pricing, store = search.pricing, search.store
    held = np.empty(pricing.is_seller.shape)
    pricing.bids_and_asks(
        (1, len(solution)), lambda at: store.ask_weights[solution[at], None], held
    )
    lowest, highest = span(held, pricing.is_seller)
    spread, trading = np.zeros(len(solution)), search.trading_intervals
    spread[trading] = (highest - lowest)[trading]
    sent_kwh, surplus_kwh = store.totals.sent_kwh[solution], search.network.surplus_kwh.sum(axis=1)
    unsold_share = 1 - sent_kwh / np.where(surplus_kwh > 0, surplus_kwh, 1.0)
    ask_adjoint = ask_adjoints(search, solution[None], np.ones(1))[0]
    ask_adjoint += pricing.ask_share * pricing.terms.slope * sent_kwh
    lost_kwh = sent_kwh - store.totals.delivered_kwh[solution]
    return ask_adjoint * spread * unsold_share + np.abs(pricing.terms.high) * lost_kwh


class Descent:
    """`known` holds, for each interval, the numbers of the plans that its program has given."""

    def __init__(
        self, search: Search, all_choices: Sequence[Choices], frugal: Ints | None = None
    ) -> None:
        """`frugal` are the numbers of the choices' plans, if they are in the store already."""
        self._search, self._store, self._pricing = search, search.store, search.pricing
        self._programs = [choices.program for choices in all_choices]
        self._tried_costs = [_costs_solved_already(choices) for choices in all_choices]
        plans = [choices.plan for choices in all_choices]
        self.frugal = search.store.add(plans) if frugal is None else frugal
        self._keeps_solvers = keeps_solvers(search, sum(map(bool, self._programs)))
        self.effort = sum(program.effort for program in self._programs if program)  # of a sweep
        self.known = [[number] for number in self.frugal.tolist()]

    def recombine(self, solutions: Ints, weights: Floats) -> Ints:
        """Each row with the best known plan for its weight in each interval. None gets worse."""
        solutions = solutions.copy()
        for _ in self._sweep(solutions, weights, steps=0):
            pass
        return solutions

    def improve(self, solution: Ints, weight: float, steps: int) -> Iterator[int]:
        """The same in place, with up to `steps` solutions of each program to find new plans.

        Yields each interval's index when it is done.
        """
        return self._sweep(solution[None], np.array([weight]), steps)

    def _sweep(self, solutions: Ints, weights: Floats, steps: int) -> Iterator[int]:
        adjoints = ask_adjoints(self._search, solutions, weights)
        offers = self._pricing.first_offers(len(solutions))
        last = max((at for at, program in enumerate(self._programs) if program), default=-1)
        have_met = False
        for interval, program in enumerate(self._programs[: last + 1]):
            if interval % STRETCH == 0:
                have_met = self._pricing.met_offer(interval, offers) is not None
            if program is not None:
                objective = _IntervalObjective(
                    self._search, interval, offers, weights, adjoints[:, interval]
                )
                self._look_for_plans(interval, objective, min(steps, program.most_steps))
                known = self.known[interval]
                objectives = objective.objectives(known)
                objectives[:, 0] -= TIE * np.abs(objectives[:, 0])
                solutions[:, interval] = np.array(known)[objectives.argmin(axis=1)]
                if not self._keeps_solvers:
                    program.release()
            if not have_met:
                ask_weights = self._store.ask_weights[solutions[:, interval]]
                self._pricing.clear(interval, offers, ask_weights)
            yield interval

    def _look_for_plans(self, interval: int, objective: "_IntervalObjective", steps: int) -> None:
        """Linearise at the best plan so far and solve, while that gains enough."""
        known, gained = self.known[interval], 0.0
        for _ in range(steps):
            objectives = objective.objectives(known)[0]
            if not self._look_for_plan(interval, objective.costs_near(known[objectives.argmin()])):
                return
            gain = objectives.min() - objective.objectives(known[-1:])[0, 0]
            if gain <= LEAST_GAIN * gained:
                return
            gained += gain

    def _look_for_plan(self, interval: int, costs: Costs) -> bool:
        """Whether the interval's program gave a plan that was not known."""
        program, store, tried = self._programs[interval], self._store, self._tried_costs[interval]
        assert program is not None
        costs = program.deciding_costs(costs)
        summary = _summary(costs)
        if tried and np.abs(np.array(tried) - summary).max(axis=1).min() < SAME_COSTS:
            return False
        try:
            if program.step(costs):
                tried.append(summary)
        except SolverError:
            return False
        plan = shared_equally(program.plan(), self._search.rng, costs.sent)
        if any(_is_same(store[number], plan) for number in self.known[interval]):
            return False
        number = int(store.add([repaired(plan, self._search.rng)])[0])
        known, tolerance_kwh = self.known[interval], DUST * plan.interval.need_kwh.sum()
        excess_kwh = store.totals.unserved_kwh[number] - store.totals.unserved_kwh[known[0]]
        if excess_kwh > tolerance_kwh:
            return False
        if excess_kwh < -tolerance_kwh:  # only where the least was not proven
            known.clear()
        known.append(number)
        return True


def _costs_solved_already(choices: Choices) -> list[Floats]:
    if choices.program is None or not choices.plan.plant_kwh:
        return []
    return [_summary(choices.program.deciding_costs(Costs(plant=1.0)))]


def _summary(costs: Costs) -> Floats:
    return np.append(costs.sent, (costs.plant, costs.delivered))


def _is_same(one: Plan, other: Plan) -> bool:
    return len(one.buyer) == len(other.buyer) and bool(
        (one.seller == other.seller).all()
        and (one.buyer == other.buyer).all()
        and (abs(one.sent_kwh - other.sent_kwh) <= DUST * one.sent_kwh).all()
    )


class _IntervalObjective:
    """The terms that depend on one interval's plan, for each row of offers and its weight."""

    def __init__(
        self, search: Search, interval: int, offers: Floats, weights: Floats, ask_adjoint: Floats
    ) -> None:
        self._store, self._pricing, self._interval = search.store, search.pricing, interval
        self._offers, self._weights, self._ask_adjoint = offers, weights, ask_adjoint
        self._bid = search.pricing.bid(interval, offers)
        terms = search.network.terms
        self._intercept, self._slope = terms.intercept[interval], terms.slope[interval]
        self._fee = terms.fee[interval]

    def objectives(self, numbers: list[int]) -> Floats:
        """By row and plan, up to a constant for each row."""
        totals, weight = self._store.totals, self._weights[:, None]
        sent_kwh = totals.sent_kwh[numbers]
        ask = np.einsum("sc,pc->sp", self._offers, self._store.ask_weights[numbers])
        return (
            self._price(self._bid[:, None], ask)
            * (weight * sent_kwh - (1 - weight) * totals.delivered_kwh[numbers])
            + weight * (totals.plant_cost[numbers] + self._fee * sent_kwh)
            + (1 - weight) * totals.forgone_premium[numbers]
            + self._ask_adjoint[:, None] * ask
        )

    def costs_near(self, number: int) -> Costs:
        """The first row's objective, linearised at a plan."""
        pricing, plan, totals = self._pricing, self._store[number], self._store.totals
        sent_kwh, delivered_kwh = totals.sent_kwh[number], totals.delivered_kwh[number]
        weight, offers, sellers = float(self._weights[0]), self._offers[0], plan.interval.sellers
        ask = (offers * self._store.ask_weights[number]).sum()
        price = float(self._price(self._bid[0], ask))
        price_adjoint = self._slope * (weight * sent_kwh - (1 - weight) * delivered_kwh)
        ask_adjoint = self._ask_adjoint[0] + pricing.ask_share[self._interval] * price_adjoint
        weight_per_kwh = pricing.malleability[sellers]
        total_weight = (weight_per_kwh * plan.sold_kwh[sellers]).sum()
        if not total_weight:
            weight_per_kwh, total_weight = np.ones(len(sellers)), sent_kwh or 1.0
        ask_per_kwh = weight_per_kwh * (offers[sellers] - ask) / total_weight
        # Sizes only: a negative price must not make a program seek out losses.
        price, plant_price = abs(price), abs(plan.interval.plant_price)
        loss_cost = LEAST_LOSS_COST * (price or plant_price or 1.0)
        premium = (1 - weight + LEAST_LOSS_COST) * plan.interval.export_premium[sellers]
        return Costs(
            plant=weight * plant_price + loss_cost,
            sent=weight * (price + self._fee) + loss_cost + ask_adjoint * ask_per_kwh + premium,
            delivered=-(1 - weight) * price,
        )

    def _price(self, bid: Floats, ask: Floats) -> Floats:
        return self._intercept + self._slope * self._pricing.market_price(self._interval, bid, ask)
