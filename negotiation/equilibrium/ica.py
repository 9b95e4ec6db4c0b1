"""The imperialist competitive algorithm (ICA), as a baseline that searches for total payoff.

A country is a power for every device that has a choice. Its cost is minus the homes' total
payoff when their summed net output is traded with the retailer, and the rest bears the local fee.
"""

import numpy as np
from scipy.sparse import csr_array

from marketsite.market.arrays import Floats, Ints
from marketsite.market.errors import InputError, Problem
from negotiation.equilibrium.game import CHARGE, DISCHARGE, Game

COUNTRIES_PER_EMPIRE = 10
ASSIMILATION = 2.0  # a colony moves up to this many times its distance to the imperialist
REVOLUTION_CHANCE = 0.1
COLONY_WEIGHT = 0.1  # of the colonies' mean cost in their empire's
MAX_COUNTRIES_TIMES_HOMES = 2_500_000


def check_search_size(home_count: int, country_count: int) -> None:
    if home_count * country_count > MAX_COUNTRIES_TIMES_HOMES:
        most = MAX_COUNTRIES_TIMES_HOMES // home_count
        cause = f"must be at most {most} for {home_count:,} customers, not {country_count}"
        raise InputError(Problem("settings, ica_countries", cause, ("ica_countries",)))


def search_dispatch(
    game: Game, country_count: int, rounds: int, random: np.random.Generator
) -> tuple[Floats, list[float]]:
    """The best device powers found, and the best total payoff per hour after each round."""
    world = _World(game, country_count, random)
    payoffs = []
    for _ in range(rounds):
        world.assimilate()
        world.compete()
        payoffs.append(-float(world.cost.min()))
    # Imperialists never move, so the best country ever seen is still there.
    power_kw = world.power_kw(int(world.cost.argmin()))
    battery_kw = power_kw[CHARGE] + power_kw[DISCHARGE]
    power_kw[CHARGE], power_kw[DISCHARGE] = np.minimum(battery_kw, 0), np.maximum(battery_kw, 0)
    return power_kw, payoffs


class _World:
    def __init__(self, game: Game, country_count: int, random: np.random.Generator) -> None:
        self._game, self._random = game, random
        self._is_free = is_free = game.high_kw > game.low_kw
        self._low_kw, self._high_kw = game.low_kw[is_free], game.high_kw[is_free]
        self._cost_per_kwh = game.cost_per_kwh[is_free]
        self._cost_per_kw2h = game.cost_per_kw2h[is_free]
        fixed_kw = np.where(is_free, 0, game.low_kw)
        self._fixed_net_kw = game.net_kw(fixed_kw)
        homes = is_free.nonzero()[1]
        entries = np.ones(len(homes)), (np.arange(len(homes)), homes)
        self._of_home = csr_array(entries, shape=(len(homes), game.home_count))
        self._fixed_cost = game.running_cost(fixed_kw).sum()

        self._countries = self._draw(country_count)
        self.cost = self._costs()
        ranking = self.cost.argsort(kind="stable")
        self._imperialists: Ints = ranking[: country_count // COUNTRIES_PER_EMPIRE].copy()
        self._empire: Ints = np.empty_like(ranking)
        self._empire[ranking] = np.arange(country_count) % len(self._imperialists)

    def power_kw(self, country: int) -> Floats:
        power_kw = self._game.low_kw.copy()
        power_kw[self._is_free] = self._countries[country]
        return power_kw

    def assimilate(self) -> None:
        """Colonies move towards their imperialist or start afresh; each empire's best leads it."""
        countries, random = self._countries, self._random
        move_kw = countries[self._imperialists[self._empire]] - countries
        move_kw *= random.uniform(0, ASSIMILATION, countries.shape)
        countries += move_kw
        np.clip(countries, self._low_kw, self._high_kw, out=countries)
        revolts = random.random(len(countries)) < REVOLUTION_CHANCE
        revolts[self._imperialists] = False
        countries[revolts] = self._draw(int(revolts.sum()))
        self.cost = self._costs()
        is_member = self._empire == np.arange(len(self._imperialists))[:, None]
        self._imperialists = np.where(is_member, self.cost, np.inf).argmin(axis=1)

    def compete(self) -> None:
        """The weakest empire loses its worst colony, and falls once it has none."""
        if len(self._imperialists) == 1:
            return
        leader_cost = self.cost[self._imperialists]
        colony_count = np.bincount(self._empire) - 1
        colony_cost = (np.bincount(self._empire, self.cost) - leader_cost) / colony_count
        empire_cost = leader_cost + COLONY_WEIGHT * colony_cost
        weakest = int(empire_cost.argmax())
        advantage = empire_cost[weakest] - empire_cost
        if not advantage.any():
            return
        winner = self._random.choice(len(advantage), p=advantage / advantage.sum())
        is_colony = self._empire == weakest
        is_colony[self._imperialists[weakest]] = False
        self._empire[np.where(is_colony, self.cost, -np.inf).argmax()] = winner
        if colony_count[weakest] == 1:
            self._empire[self._imperialists[weakest]] = winner
            self._empire -= self._empire > weakest
            self._imperialists = np.delete(self._imperialists, weakest)

    def _draw(self, count: int) -> Floats:
        return self._random.uniform(self._low_kw, self._high_kw, (count, len(self._low_kw)))

    def _costs(self) -> Floats:
        countries = self._countries
        device_cost = ((self._cost_per_kwh + self._cost_per_kw2h * countries) * countries).sum(1)
        surplus_kw = countries.sum(axis=1) + self._fixed_net_kw.sum()
        income = self._game.retail_income(surplus_kw)
        if self._game.fee:
            selling_kw = np.maximum(countries @ self._of_home + self._fixed_net_kw, 0).sum(axis=1)
            income -= self._game.fee * (selling_kw - np.maximum(surplus_kw, 0))
        return device_cost + self._fixed_cost - income
