"""Each home plans its devices for its own retail bill, blind to neighbours and limits."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering.devices.device import Scope
from marketsite.market.steering.planning import OnProgress, Schedule, plan
from marketsite.market.steering.problem import SteeringProblem
from marketsite.market.steering.rules import savings_without_market

# The last schedule of each neighbourhood, since all points of a front need the same one.
_planned: WeakKeyDictionary[Neighbourhood, tuple[tuple[bool, ...], Schedule]] = WeakKeyDictionary()


def own_problem(scope: Scope) -> SteeringProblem:
    """For the homes that could do better than alone."""
    could_gain = ~_alone_is_best(scope)[scope.customers]
    return SteeringProblem(replace(scope, customers=scope.customers[could_gain], is_together=False))


def steer_on_their_own(scope: Scope, on_progress: OnProgress) -> tuple[Operation, Floats]:
    """The operation, and what each customer saves by it with no market."""
    neighbourhood, problem = scope.neighbourhood, own_problem(scope)
    alone = operate_alone(neighbourhood)
    if not problem.devices:
        return alone, np.zeros(neighbourhood.customer_count)
    key = scope.moves_energy, scope.curtails, scope.knows_the_future
    if _planned.get(neighbourhood, (None,))[0] != key:
        _planned[neighbourhood] = key, plan(problem, ("cost", "roughness"), on_progress)
    schedule = _planned[neighbourhood][1]
    operation = problem.operation(schedule.power_kwh)
    saving = savings_without_market(neighbourhood, operation)
    if not scope.knows_the_future:
        # The homes that plan nothing are taken as they come.
        others = np.setdiff1d(scope.customers, problem.scope.customers)
        planned_kwh = schedule.planned_import_kwh - alone.net_kwh[others].sum(axis=0)
        return replace(operation, planned_import_kwh=planned_kwh), saving
    if (loses := saving < -1e-9).any():  # a plan of two days can miss what pays over many
        operation = _with_homes_alone(neighbourhood, operation, loses)
    return operation, np.maximum(saving, 0)


def _alone_is_best(scope: Scope) -> Flags:
    """By customer. At a flat tariff a battery can do no better than store its home's surplus, if a
    round trip pays at all. Nothing here depends on demand or generation."""
    neighbourhood = scope.neighbourhood
    tariffs, batteries = neighbourhood.tariffs, neighbourhood.batteries
    prices = np.array([tariffs.import_price, tariffs.export_price])
    is_flat = (np.ptp(prices, axis=2) == 0).all(axis=0)[tariffs.of_customer]
    import_price, export_price = prices.min(axis=2)[:, tariffs.of_customer]
    cuts = scope.curtails & (np.minimum(import_price, export_price) < 0)
    if not scope.moves_energy:
        return ~cuts
    returned = batteries.efficiency**2 * (import_price - neighbourhood.wear_per_kwh)
    stores_best = is_flat & (export_price >= 0) & (export_price <= returned)
    stores_best &= tariffs.capacity_price_per_kw_month == 0
    has_loads = np.array([bool(each.flexible_loads) for each in neighbourhood.scenario.customers])
    return ~cuts & ~has_loads & (stores_best | ~batteries.present)


def _with_homes_alone(
    neighbourhood: Neighbourhood, operation: Operation, homes: Flags
) -> Operation:
    alone, flexible_kwh = operate_alone(neighbourhood), operation.flexible_kwh
    if flexible_kwh is not None:
        loads = homes[[owner for owner, _ in neighbourhood.flexible_loads], None]
        flexible_kwh = np.where(loads, neighbourhood.flexible_use_kwh, flexible_kwh)
    mixed = {
        key: np.where(homes[:, None], getattr(alone, key), getattr(operation, key))
        for key in ("load_kwh", "renewable_kwh", "battery_intake_kwh", "battery_kwh")
    }
    return replace(operation, flexible_kwh=flexible_kwh, **mixed)
