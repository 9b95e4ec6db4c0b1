"""Which generators run: each home's own choice (MCEMS), then switching at market prices (PBUC)."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from negotiation.equilibrium.clearing import Market, balancing_price
from negotiation.equilibrium.curves import Curves
from negotiation.equilibrium.game import GENERATOR, Game

LEAST_GAIN = 1e-9  # per hour; a smaller one is no reason to switch


def commit_alone(game: Game, is_on: Flags, is_free: Flags) -> Flags:
    """`is_on`, but each free generator is as its home would have it with no local market."""
    return _Choices(game, is_free).best_alone(is_on) if is_free.any() else is_on


def expected_imbalance_kw(
    scenarios: list[Game], is_on: Flags, is_free: Flags
) -> tuple[Floats, Floats]:
    """Each home's mean surplus and shortage, when it schedules itself in every scenario."""
    count, games = len(scenarios), scenarios[0]
    if count > 1:
        games = Game.side_by_side(scenarios)
        is_on, is_free = np.tile(is_on, count), np.tile(is_free, count)
    games = games.with_generators(commit_alone(games, is_on, is_free))
    surplus_kw = np.maximum(games.net_kw(games.supply_kw(games.export_price)), 0)
    shortage_kw = np.maximum(-games.net_kw(games.supply_kw(games.import_price)), 0)
    return (
        surplus_kw.reshape(count, -1).sum(axis=0) / count,
        shortage_kw.reshape(count, -1).sum(axis=0) / count,
    )


def commit_in_market(
    game: Game,
    is_on: Flags,
    is_free: Flags,
    slope: float,
    max_passes: int,
    turn: Ints | None = None,
) -> tuple[Flags, bool]:
    """Owners switch in turn, cheapest fuel first, while that pays once the market has cleared
    again. `turn` orders equal fuel costs. Returns the states, and whether they settled."""
    if not is_free.any():
        return is_on, True
    choices = _Choices(game, is_free)
    is_on = choices.best_alone(is_on)
    board = _Switchboard(Market(Curves.of(game.with_generators(is_on)), slope), choices, is_on)
    on_ties = choices.owners if turn is None else turn[choices.owners]
    turns = np.lexsort((on_ties, game.cost_per_kwh[GENERATOR, choices.owners])).tolist()
    is_settled = board.settle(turns, max_passes)
    is_on[choices.owners] = board.is_on
    return is_on, is_settled


class _Choices:
    """The owners of free generators twice over: first all of them off, then all of them on."""

    def __init__(self, game: Game, is_free: Flags) -> None:
        self.owners: Ints = np.flatnonzero(is_free)
        is_on = np.repeat([False, True], len(self.owners))
        self.game = game.of_homes(np.tile(self.owners, 2)).with_generators(is_on)
        self.curves = Curves.of(self.game)

    def best_alone(self, is_on: Flags) -> Flags:
        payoff_off, payoff_on = self.game.payoff(self.curves.power_alone_kw()).reshape(2, -1)
        is_on = is_on.copy()
        is_on[self.owners] = payoff_on > payoff_off + LEAST_GAIN
        return is_on


@dataclass(frozen=True, slots=True)
class _Seller:
    """One home's curve in plain floats, which are quicker than arrays for one price at a time."""

    slope: float
    fee: float
    quote: list[float]
    net_kw: list[float]
    own_price: list[float]
    running_cost: list[float]

    def sale_kw(self, price: float) -> float:
        quote, net_kw = self.quote, self.net_kw
        after = bisect_right(quote, price)
        if after == 0:
            return net_kw[0] + (price - quote[0]) / self.slope
        if after == len(quote):
            return net_kw[-1] + (price - quote[-1]) / self.slope
        share = (price - quote[after - 1]) / (quote[after] - quote[after - 1])
        return net_kw[after - 1] + share * (net_kw[after] - net_kw[after - 1])

    def payoff(self, price: float) -> float:
        sale_kw, knot = self.sale_kw(price), max(bisect_right(self.quote, price) - 1, 0)
        # The own price is the cost of a further kW, and is linear from the knot to here.
        price += self.fee * (sale_kw < 0)
        mean_own_price = (self.own_price[knot] + price - self.slope * sale_kw) / 2
        cost = self.running_cost[knot] + (sale_kw - self.net_kw[knot]) * mean_own_price
        return price * sale_kw - cost


class _Switchboard:
    """Total sales at every price where a curve bends, with its generator on or off.

    A switch changes one home's curve, so trying it takes a binary search and no new clearing.
    """

    def __init__(self, market: Market, choices: _Choices, is_on: Flags) -> None:
        owners, curves = Market(choices.curves, market.slope), choices.curves
        prices, total_kw = market.total_sales_kw()
        self._prices = np.union1d(prices, owners.bends()[0])
        self._total_kw = np.interp(self._prices, prices, total_kw)
        self._tolerance_kw = market.tolerance_kw()
        self._price = balancing_price(self._prices.data, self._total_kw.item, self._tolerance_kw)

        game = choices.game
        retail_kw = game.net_kw(curves.power_kw) - curves.net_kw
        running_cost = game.running_cost(curves.power_kw) - game.retail_income(retail_kw)
        tables = (
            each.T.tolist() for each in (owners.quote, curves.net_kw, curves.price, running_cost)
        )
        sellers = [_Seller(market.slope, game.fee, *rows) for rows in zip(*tables, strict=True)]
        count = len(choices.owners)
        self._off_and_on = list(zip(sellers[:count], sellers[count:], strict=True))
        self.is_on: list[bool] = is_on[choices.owners].tolist()

    def settle(self, turns: list[int], max_passes: int) -> bool:
        content = 0  # owners in a row who would not switch
        for owner in turns * max_passes:
            price = self._price_if_switching_pays(owner)
            if price is None:
                content += 1
            else:
                self._switch(owner, price)
                content = 1
            if content == len(turns):
                return True
        return all(self._price_if_switching_pays(owner) is None for owner in turns)

    def _present_and_switched(self, owner: int) -> tuple[_Seller, _Seller]:
        off, on = self._off_and_on[owner]
        return (on, off) if self.is_on[owner] else (off, on)

    def _price_if_switching_pays(self, owner: int) -> float | None:
        present, switched = self._present_and_switched(owner)
        prices, total_kw = self._prices.data, self._total_kw.data

        def total_after_kw(index: int) -> float:
            price = prices[index]
            return total_kw[index] - present.sale_kw(price) + switched.sale_kw(price)

        price = balancing_price(prices, total_after_kw, self._tolerance_kw)
        return price if switched.payoff(price) > present.payoff(self._price) + LEAST_GAIN else None

    def _switch(self, owner: int, price: float) -> None:
        present, switched = self._present_and_switched(owner)
        floor, ceiling = self._prices.item(0), self._prices.item(-1)
        bends = [each for each in {*present.quote, *switched.quote} if floor < each < ceiling]
        prices = [floor, *sorted(bends), ceiling]
        change_kw = [switched.sale_kw(each) - present.sale_kw(each) for each in prices]
        self._total_kw += np.interp(self._prices, prices, change_kw)
        self._price = price
        self.is_on[owner] = not self.is_on[owner]
