"""The best plan of an interval in which no EDT binds, without a program of its own.

That is nearly every interval of a long scenario. Without sellers the plant serves everyone, and
without losses the cheapest sellers do. Otherwise a compiled solver starts from the prices of the
interval before. Where that cannot be used, one program serves all intervals: only its bounds
change, so each solution starts a few steps from the next.
"""

from functools import cached_property
from importlib.util import find_spec

import highspy
import numpy as np

from marketsite.market.arrays import Floats
from matching.engine.network import DUST, PLANT, Interval, Network
from matching.engine.pairing import pair_up
from matching.engine.plans import Plan
from matching.engine.programs import Costs, new_solver
from matching.engine.repair import is_sound

MOST_PAIRS = 10_000  # of all who ever buy and all who ever sell
PLANT_COST = 100.0  # against at most 1 for a neighbour's kWh, so that neighbours come first
DEVEX = 1  # for so few steps, exact edge weights cost more than they save
GIFT_COST = 1e-4  # in place of a cost of 0, so that losses still count
# Loading the compiled solver takes half a second, and its memory grows with customers squared.
FEWEST_COMPILED_CELLS, MOST_COMPILED_CUSTOMERS = 80_000, 2_500
LAST_RESORT = 1e8  # the plant's cost there, which works in logarithms and so can take any
TIE_BREAK = 1e-11  # added at random to each pair's loss, as ties could make the simplex cycle


class Shortcuts:
    def __init__(self, network: Network) -> None:
        self._network = network

    def plan(self, interval: Interval, seller_cost: Floats | float = 1.0) -> Plan | None:
        """All need served with the least plant energy, and then at the least cost of what is sent.

        `seller_cost` is one number, or one for each of the interval's sellers. None if the interval
        needs a program of its own.
        """
        if not interval.can_trade:
            plan = _from_plant(interval)
            return plan if interval.is_unlimited or (plan.room_kwh >= 0).all() else None
        cost = np.zeros(len(interval.sellers)) + seller_cost
        if not self._network.has_local_losses:
            plan = _by_merit_order(interval, cost)
        elif self._transport and (solved := self._transport.solve(interval, cost)):
            return solved if interval.is_unlimited or (solved.room_kwh >= 0).all() else None
        elif not self._program or not (solved := self._program.solve(interval, cost)):
            return None
        else:
            plan = solved
        # With no need for the plant, or no surplus left, no plan can do with less plant energy.
        is_proven = not plan.plant_kwh or not plan.unsold_kwh.any()
        return plan if is_proven and is_sound(plan) else None

    @cached_property
    def _transport(self) -> "_Transport | None":
        network = self._network
        is_worthwhile = network.solution_cells >= FEWEST_COMPILED_CELLS
        fits = network.customer_count <= MOST_COMPILED_CUSTOMERS
        # Numba has no wheels for Intel Macs.
        return _Transport(network) if is_worthwhile and fits and find_spec("numba") else None

    @cached_property
    def _program(self) -> "StandingProgram | None":
        network = self._network
        pair_count = len(network.ever_buyers) * len(network.ever_sellers)
        return StandingProgram(network) if pair_count <= MOST_PAIRS else None


def _from_plant(interval: Interval) -> Plan:
    buyers = interval.buyers
    sent_kwh = interval.need_kwh[buyers] / interval.network.plant_share[buyers]
    return Plan(interval, buyers, np.full(len(buyers), PLANT), sent_kwh)


def _by_merit_order(interval: Interval, seller_cost: Floats) -> Plan:
    """The cheapest sellers serve first the buyers to whom the plant's energy would cost most."""
    plant_share = interval.network.plant_share
    arriving = (plant_share / interval.plant_weight)[interval.buyers]
    buyers = interval.buyers[arriving.argsort(kind="stable")]
    sellers = interval.sellers[seller_cost.argsort(kind="stable")]
    need_kwh, surplus_kwh = interval.need_kwh[buyers], interval.surplus_kwh[sellers]
    missing_kwh = float(need_kwh.sum() - surplus_kwh.sum())
    # Each queue ends in the outside world, which makes their totals equal.
    buyer, seller, kwh = pair_up(
        np.append(need_kwh, max(-missing_kwh, 0)), np.append(surplus_kwh, max(missing_kwh, 0))
    )
    is_bought = buyer < len(buyers)
    buyer, seller = buyers[buyer[is_bought]], np.append(sellers, PLANT)[seller[is_bought]]
    sent_kwh = kwh[is_bought] / np.where(seller == PLANT, plant_share[buyer], 1.0)
    return Plan(interval, buyer, seller, sent_kwh)


class MeritOrder:
    """Stands in for the program of an interval with surplus to spare, and no losses or EDTs."""

    most_steps = 8

    def __init__(self, interval: Interval) -> None:
        self.interval, self._seller_cost = interval, interval.export_premium[interval.sellers]
        self.effort = 500 + len(interval.buyers) + len(interval.sellers)

    def deciding_costs(self, costs: Costs) -> Costs:
        return costs.deciding(np.zeros(len(self._seller_cost), dtype=bool), is_all_local=True)

    def solve(self, costs: Costs) -> None:
        self._seller_cost[:] = costs.sent

    def step(self, costs: Costs) -> bool:
        self.solve(costs)
        return True

    def plan(self) -> Plan:
        return _by_merit_order(self.interval, self._seller_cost)

    def release(self) -> None:
        """It holds no solver."""


def _scaled(seller_cost: Floats) -> Floats:
    cost = seller_cost / (np.abs(seller_cost).max() or 1.0)
    cost[cost == 0] = GIFT_COST
    return cost


class _Transport:
    """Hands intervals to the compiled solver, and keeps the sellers' prices for the next."""

    def __init__(self, network: Network) -> None:
        from matching.engine import transport  # slow to import

        everyone = np.arange(network.customer_count)
        self._solver = transport
        self._shares = network.arriving_share(everyone[:, None], everyone)
        self._log_losses = TIE_BREAK * np.random.default_rng(0).random(self._shares.shape)
        self._log_losses -= np.log(np.maximum(self._shares, DUST))
        self._plant_floor = np.log(network.plant_share / LAST_RESORT)
        self._scarcity = np.zeros(len(everyone))  # of each seller: its potential above its floor

    def solve(self, interval: Interval, seller_cost: Floats) -> Plan | None:
        """The optimum as if there were no EDTs. None at a cost below 0, or if the solver fails."""
        network, buyers, sellers = interval.network, interval.buyers, interval.sellers
        if seller_cost.min() < 0:
            return None
        buyer_floor, seller_floor = self._plant_floor[buyers], np.log(_scaled(seller_cost))
        if not network.has_one_tariff:
            weight = interval.plant_weight[buyers]
            buyer_floor -= np.log(weight / weight.min())
        floor = np.concatenate([buyer_floor, seller_floor])
        potential = np.concatenate([buyer_floor, seller_floor + self._scarcity[sellers]])
        customers = np.concatenate([buyers, sellers])
        amount_kwh = (interval.need_kwh + interval.surplus_kwh)[customers]
        nodes = self._solver.Nodes(customers, len(buyers), amount_kwh, floor, potential)
        losses = self._shares, self._log_losses
        is_solved, parent, passed_kwh = self._solver.solve(nodes, *losses, interval.least_share)
        if not is_solved:
            return None
        scarcity = np.maximum(potential[len(buyers) :] - seller_floor, 0)
        self._scarcity.fill(scarcity.max())  # a newcomer with a low guess would draw every buyer
        self._scarcity[sellers] = scarcity
        buyer, seller, kwh, has_arrived = self._solver.contracts(nodes, parent, passed_kwh)
        share = np.where(has_arrived, network.arriving_share(buyer, seller), 1.0)
        return Plan(interval, buyer, seller, kwh / share)


class StandingProgram:
    """A row for the need of each who ever buys, and for the surplus of each who ever sells.

    A column for each pair of them, and for each buyer's contract with the plant.
    """

    def __init__(self, network: Network) -> None:
        self._buyers, self._sellers = buyers, sellers = network.ever_buyers, network.ever_sellers
        buyer_at, seller_at = np.divmod(
            np.arange(len(buyers) * (len(sellers) + 1)), len(sellers) + 1
        )
        buyer, seller = buyers[buyer_at], np.append(sellers, PLANT)[seller_at]
        share = network.arriving_share(buyer, seller)
        is_kept = (share > network.terms.least_share.min()) & (buyer != seller) | (seller == PLANT)
        self._buyer, self._seller, self._share = buyer[is_kept], seller[is_kept], share[is_kept]
        self._is_pair = self._seller != PLANT
        self._columns = np.arange(len(self._buyer), dtype=np.int32)
        self._rows = np.arange(len(buyers) + len(sellers), dtype=np.int32)
        self._seller_cost = np.ones(network.customer_count)
        self._plant_weight = np.ones(network.customer_count)
        self._is_in_reach = np.ones(len(self._columns), dtype=bool)

        rows = np.column_stack([buyer_at[is_kept], len(buyers) + seller_at[is_kept]])
        factors = np.column_stack([self._share, np.ones(len(rows))])
        is_entry = np.column_stack([self._is_in_reach, self._is_pair])
        lengths, no_entries = is_entry.sum(axis=1), np.zeros(0, dtype=np.int32)
        self._highs, zeros = new_solver(), np.zeros(len(self._rows))
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self._highs.addRows(len(zeros), zeros, zeros, 0, no_entries, no_entries, np.zeros(0))
        self._highs.addCols(
            len(rows),
            self._column_costs(),
            np.zeros(len(rows)),
            np.full(len(rows), np.inf),
            int(lengths.sum()),
            (lengths.cumsum() - lengths).astype(np.int32),
            rows[is_entry].astype(np.int32),
            factors[is_entry],
        )

    def solve(self, interval: Interval, seller_cost: Floats) -> Plan | None:
        """The optimum as if there were no EDTs. None if the solver fails."""
        self._set_costs(interval, seller_cost)
        self._set_reach(interval)
        highs, unit_kwh = self._highs, float(interval.need_kwh[interval.buyers].mean())
        need, surplus = interval.need_kwh / unit_kwh, interval.surplus_kwh / unit_kwh
        highs.changeRowsBounds(
            len(self._rows),
            self._rows,
            np.concatenate([need[self._buyers], np.full(len(self._sellers), -np.inf)]),
            np.concatenate([need[self._buyers], surplus[self._sellers]]),
        )
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            return None
        sent = np.fromiter(highs.getSolution().col_value, np.float64, len(self._columns))
        used = np.flatnonzero(sent > 0)
        most = np.minimum(need[self._buyer[used]], np.append(surplus, np.inf)[self._seller[used]])
        used = used[(most > 0) & (sent[used] > DUST * most)]
        return Plan(interval, self._buyer[used], self._seller[used], sent[used] * unit_kwh)

    def _set_costs(self, interval: Interval, seller_cost: Floats) -> None:
        cost, plant_weight = _scaled(seller_cost), interval.plant_weight
        is_changed = np.abs(cost - self._seller_cost[interval.sellers]).max() > DUST
        if is_changed or (plant_weight != self._plant_weight).any():
            self._seller_cost[interval.sellers], self._plant_weight = cost, plant_weight
            self._highs.changeColsCost(len(self._columns), self._columns, self._column_costs())

    def _column_costs(self) -> Floats:
        plant_cost = PLANT_COST * self._plant_weight[self._buyer]
        return np.where(self._is_pair, self._seller_cost[self._seller], plant_cost)

    def _set_reach(self, interval: Interval) -> None:
        is_in_reach = (self._share > interval.least_share) | ~self._is_pair
        if len(changed := self._columns[is_in_reach != self._is_in_reach]):
            upper = np.where(is_in_reach[changed], np.inf, 0.0)
            self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
            self._is_in_reach = is_in_reach
