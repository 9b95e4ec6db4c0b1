"""Three ways to settle one interval: every home alone, at the equilibrium, or by ICA."""

from dataclasses import replace

import numpy as np

from marketsite.market.arrays import Floats
from negotiation.equilibrium.clearing import Clearing, Market, balanced_kw, matched_kw
from negotiation.equilibrium.commitment import (
    commit_alone,
    commit_in_market,
    expected_imbalance_kw,
)
from negotiation.equilibrium.curves import Curves, Position
from negotiation.equilibrium.game import Game
from negotiation.equilibrium.horizon import Dispatch, Opening, Schedule
from negotiation.equilibrium.ica import search_dispatch
from negotiation.equilibrium.pooled import pooled_payoff
from negotiation.equilibrium.relaxation import Relaxation, Reply, relax
from negotiation.equilibrium.settings import EquilibriumSettings

ICA_TOLERANCE = 1e-5  # per hour, short of the pooled optimum


def settle_alone(opening: Opening) -> Dispatch:
    is_on = commit_alone(opening.game, opening.is_on, opening.is_free)
    curves = Curves.of(replace(opening.game, fee=0.0).with_generators(is_on))
    position = Position.find(curves.net_kw, 0.0)
    own_price, power_kw = position.read(curves.price), position.read(curves.power_kw)
    return Dispatch(Clearing(curves.import_price, own_price, np.zeros(len(is_on)), power_kw), is_on)


def settle_by_nira(settings: EquilibriumSettings, opening: Opening) -> Dispatch:
    surplus_kw, shortage_kw = expected_imbalance_kw(
        opening.scenario_games(), opening.is_on, opening.is_free
    )
    is_on, has_settled = commit_in_market(
        opening.game,
        opening.is_on,
        opening.is_free,
        settings.price_slope,
        settings.max_commitment_passes,
        opening.homes.turn * (-1) ** opening.interval,  # of equals, each goes first in turn
    )
    game = opening.game.with_generators(is_on)
    start_kw = balanced_kw(surplus_kw, shortage_kw) * game.can_trade
    relaxation = find_equilibrium(game, start_kw, settings)
    return Dispatch(
        relaxation.reply.detail,
        is_on,
        relaxation.residuals,
        relaxation.has_converged,
        has_settled,
        float(surplus_kw.sum()),
        float(shortage_kw.sum()),
    )


def find_equilibrium(
    game: Game, start_kw: Floats, settings: EquilibriumSettings
) -> Relaxation[Clearing]:
    """NIRA on the homes' local sales.

    A home that sells y instead of u is paid λ − θ(y − u) for each kW, so a further kW earns it
    λ + θu − 2θy. Maximising the Nikaido-Isoda function is therefore one clearing at twice the
    slope. That map at least halves the error, so every step is a full one.
    """
    market = Market(Curves.of(game), 2 * settings.price_slope)

    def best_reply(local_kw: Floats) -> Reply[tuple[float, Floats, Position]]:
        balance = market.balance(settings.price_slope * local_kw)
        return Reply(balance[1], balance)

    found = relax(best_reply, start_kw, settings.tolerance_kw, settings.max_iterations)
    reply = Reply(found.reply.point, market.clearing(*found.reply.detail))
    return Relaxation(reply, found.residuals, found.has_converged)


def clear_directly(game: Game, price_slope: float) -> Clearing:
    """The equilibrium that NIRA converges to, in one search."""
    return Market(Curves.of(game), price_slope).clear()


def settle_by_ica(
    settings: EquilibriumSettings, seed: int, equilibrium: Schedule, opening: Opening
) -> Dispatch:
    """ICA finds powers but no price, so neighbours trade all they can at the equilibrium's."""
    game, interval = opening.game.with_generators(opening.is_on), opening.interval
    turn, random = opening.homes.turn, np.random.default_rng([seed, interval])
    size = settings.ica_countries, settings.ica_rounds
    in_turn_kw, payoffs = search_dispatch(game.of_homes(turn.argsort()), *size, random)
    power_kw = in_turn_kw[:, turn]
    shortfalls = np.maximum(pooled_payoff(game) - np.array(payoffs), 0)
    price = clear_directly(game, settings.price_slope).price
    local_kw = matched_kw(game.net_kw(power_kw)) * game.can_trade
    own_price = np.where(game.net_kw(power_kw) < 0, price + game.fee, price)
    return Dispatch(
        Clearing(price, own_price, local_kw, power_kw),
        opening.is_on,
        shortfalls.tolist(),
        bool(shortfalls[-1] <= ICA_TOLERANCE),
        bool(equilibrium.has_settled[interval]),
        equilibrium.expected_surplus_kw[interval],
        equilibrium.expected_shortage_kw[interval],
    )
