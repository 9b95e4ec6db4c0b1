"""The sum of the bills as the program's cost: tariffs, fee, key and capacity charge."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.steering.meters import Meters
from marketsite.market.steering.net_power import NO_GROUP, NetPower, summed
from marketsite.market.steering.outlook import Outlook
from marketsite.market.steering.problem import Carried, SteeringProblem
from marketsite.market.steering.program import Program

MOST_SEGMENTS = 12  # of what the homes without devices receive under a fixed key


class Terms:
    """Arrays are customers × steps."""

    def __init__(self, problem: SteeringProblem, outlook: Outlook, carried: Carried) -> None:
        self._problem, self._outlook, self._carried = problem, outlook, carried
        neighbourhood, rules, steps = problem.neighbourhood, problem.rules, outlook.steps
        customers, span = problem.scope.customers, steps.span
        self._tariff = neighbourhood.tariffs.of_customer[customers]
        self._import_price, self._export_price = map(steps.mean, problem.scope.prices(span))
        self._fee = steps.mean(neighbourhood.local_fee[span])
        self._is_one_pool = rules is not None and rules.is_one_pool
        self._months = np.unique(problem.month_of_interval[span])
        # What tells homes apart: traits that hold at any size, and amounts that grow with it.
        self.traits: list[Floats | Ints] = [self._tariff]
        self.amounts: list[Floats] = []
        self._claims = None
        if rules is not None and not self._is_one_pool:
            self._participation = steps.mean(rules.participation(span)[customers])
            self.traits.append(self._participation)
            if (claims := rules.claims(span, outlook.has_need)) is not None:
                self._claims = steps.mean(claims[0][customers]), steps.mean(claims[1])
                self.amounts.append(self._claims[0])
        if problem.capacity_price.any():
            self.amounts.append(carried.highest_need_kwh[:, self._months])
        if isinstance(outlook.overlap_kwh, np.ndarray):
            self.amounts.append(outlook.overlap_kwh)

    @property
    def reads_each_meter(self) -> Flags:
        """By customer, whether its own need counts, and not only the neighbourhood's."""
        return (self._problem.capacity_price > 0) | (not self._is_one_pool) | self._fee.any()

    @property
    def is_convex(self) -> bool:
        """Whether no home gains by showing need and surplus at once."""
        is_uniform = self._problem.neighbourhood.tariffs.is_uniform
        return self._problem.rules is None or (is_uniform and self._claims is None)

    def add(self, program: Program, meters: Meters, street: tuple[Ints, Ints] | None) -> None:
        """`street` has the variables of the neighbourhood's import and export."""
        if self._is_one_pool and street is not None:
            import_price, export_price = self._import_price[0], self._export_price[0]
            fee = np.minimum(self._fee, import_price - export_price)  # or neighbours do not trade
            program.add_cost("cost", street[0], import_price - fee)
            program.add_cost("cost", street[1], -export_price)
            if fee.any():
                meters.need.add_to_cost(program, "cost", fee)
        else:
            meters.need.add_to_cost(program, "cost", self._import_price)
            meters.surplus.add_to_cost(program, "cost", -self._export_price)
            if self._problem.rules is not None:
                self._add_sharing(program, meters)
        if self._problem.capacity_price.any():
            self._add_capacity_charges(program, meters)

    def _add_sharing(self, program: Program, meters: Meters) -> None:
        """Groups of members receive and give up to their need and surplus. A kWh received saves
        the import price less the fee, and one given loses the export price."""
        assert self._problem.rules is not None
        rules, meter, count = self._problem.rules, meters.of_customer, len(self._fee)
        need, surplus = (
            NetPower(
                each.fixed_kwh + self._outlook.overlap_kwh * rules.shares_overlap, each.terms
            ).times(self._participation)
            for each in (meters.need, meters.surplus)
        )
        is_passive = meter == NO_GROUP
        buyers = self._tariff if self._claims is None else meter
        if self._claims is not None or not rules.is_by_merit:
            buyers = np.where(is_passive, -1, buyers)
        buyers = np.unique(buyers, return_inverse=True)[1]
        sellers = np.unique(self._tariff, return_inverse=True)[1]
        received, given = _within(program, need, buyers), _within(program, surplus, sellers)
        # A group's price is its members', weighted by their need where they differ.
        weight = np.where(is_passive[:, None], need.fixed_kwh, 0) + 1e-9
        paid, needed = (
            summed(buyers, each, len(received)) for each in (weight * self._import_price, weight)
        )
        program.add_cost("cost", received, self._fee - paid / needed)
        program.add_cost(
            "cost", given, self._export_price[np.unique(sellers, return_index=True)[1]]
        )
        balance = program.rows((count,), 0, 0)
        program.add(balance, received)
        program.add(balance, given, -1)
        if self._claims is None:
            return

        claim, total_claim = self._claims
        offered = _within(program, surplus, np.zeros_like(meter))[0]
        rows = program.rows((count,), highest=0)
        program.add(rows, given)
        program.add(rows, offered, -total_claim)
        rows = program.rows(received.shape, highest=0)
        program.add(rows, received)
        program.add(rows, offered, -summed(buyers, claim * ~is_passive[:, None], len(received)))
        if is_passive.any():
            width_kwh, slope = _segments(need.fixed_kwh[is_passive], claim[is_passive])
            part = program.variables(width_kwh.shape, 0, width_kwh)
            program.add(rows[0], part, -slope)
            rows = program.rows((count,), highest=0)
            program.add(rows, part)
            program.add(rows, offered, -1)

    def _add_capacity_charges(self, program: Program, meters: Meters) -> None:
        """A peak that a plan sets serves the rest of the month too. So a plan that sees only part
        of that rest pays a part of the price: the root of its share, as its days may be special."""
        problem, steps, neighbourhood = (
            self._problem,
            self._outlook.steps,
            self._problem.neighbourhood,
        )
        months = [neighbourhood.months[month] for month in self._months]
        first, stop = steps.span.start, steps.span.stop
        seen = [
            (min(stop, m.stop) - max(first, m.start)) / (m.stop - max(first, m.start))
            for m in months
        ]
        covered = [neighbourhood.month_shares[month].sum() for month in months]
        price = problem.capacity_price[meters.first, None] * covered * np.sqrt(seen)
        peak = program.variables(
            price.shape, meters.total(self._carried.highest_need_kwh[:, self._months])
        )
        program.add_cost("cost", peak, price / neighbourhood.interval_hours)
        fixed_kwh = meters.total(meters.need.fixed_kwh + self._outlook.overlap_kwh)
        rows = program.rows(fixed_kwh.shape, highest=np.where(price[:, :1] > 0, -fixed_kwh, np.inf))
        meters.need.add_to_rows(program, rows, meters.of_customer)
        month = problem.month_of_interval[steps.edges[:-1]] - self._months[0]
        program.add(rows, peak[:, month], -steps.width)


def _within(program: Program, amount: NetPower, group: Ints) -> Ints:
    """For each group and step, a variable of at most its members' `amount`."""
    fixed_kwh = summed(group, amount.fixed_kwh, group.max() + 1)
    variables, rows = (
        program.variables(fixed_kwh.shape),
        program.rows(fixed_kwh.shape, highest=fixed_kwh),
    )
    program.add(rows, variables)
    amount.add_to_rows(program, rows, group, -1.0)
    return variables


def _segments(need_kwh: Floats, claim: Floats) -> tuple[Floats, Floats]:
    """Σ min(need, claim × G) is concave in the surplus G. Gives the widths and slopes of chords
    between its bends, or between some of them."""
    bends_kwh = np.sort(np.divide(need_kwh, claim, out=np.zeros_like(claim), where=claim > 1e-9), 0)
    chosen = np.linspace(len(claim) - 1, 0, min(len(claim), MOST_SEGMENTS)).round().astype(int)
    bends_kwh = bends_kwh[chosen[::-1]]
    received_kwh = np.array([np.minimum(need_kwh, claim * each).sum(axis=0) for each in bends_kwh])
    width_kwh, rise_kwh = (np.diff(each, axis=0, prepend=0) for each in (bends_kwh, received_kwh))
    return width_kwh, np.divide(
        rise_kwh, width_kwh, out=np.zeros_like(rise_kwh), where=width_kwh > 1e-9
    )
