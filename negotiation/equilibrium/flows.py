"""A schedule's energy and money, in the terms that all mechanisms share."""

import numpy as np

from marketsite.market.arrays import Floats
from marketsite.market.operation import Exchange, Operation
from negotiation.equilibrium.game import BATTERY, GENERATOR, RENEWABLES, RESPONSIVE_USE
from negotiation.equilibrium.homes import NEGLIGIBLE_KW, Homes
from negotiation.equilibrium.horizon import Schedule


def operation_of(schedule: Schedule) -> Operation:
    homes, hours = schedule.homes, schedule.homes.neighbourhood.interval_hours
    generator_kw = schedule.power_kw[GENERATOR]
    fuel_cost = (
        homes.fuel_per_kwh * generator_kw.sum(axis=1)
        + homes.fuel_per_kw2h * np.vecdot(generator_kw, generator_kw)
        + homes.cost_on * schedule.is_on.sum(axis=1)
    )
    load_kwh, value_gain = homes.fixed_load_kwh(), np.zeros(len(fuel_cost))
    if homes.responsive_share.any():
        responsive_kwh = responsive_use_kwh(schedule)
        usual_value = use_value(homes, homes.responsive_room_kwh() / 2)
        load_kwh = load_kwh + responsive_kwh
        value_gain = (use_value(homes, responsive_kwh) - usual_value).sum(axis=1)
    return Operation(
        load_kwh=load_kwh,
        renewable_kwh=schedule.power_kw[RENEWABLES] * hours,
        battery_intake_kwh=0.0 - schedule.power_kw[BATTERY].sum(axis=0) * hours,
        battery_kwh=schedule.stored_kwh,
        generator_kwh=generator_kw * hours if homes.has_generator.any() else 0.0,
        fuel_cost=fuel_cost * hours,
        use_value_gain=value_gain,
    )


def exchange_of(schedule: Schedule, operation: Operation) -> Exchange:
    neighbourhood = schedule.homes.neighbourhood
    local_kwh = schedule.local_kw * neighbourhood.interval_hours
    return Exchange(
        market_price=schedule.price,
        bought_kwh=np.maximum(-local_kwh, 0),
        sold_kwh=np.maximum(local_kwh, 0),
        market_payment=-schedule.price * local_kwh,
        import_kwh=np.maximum(local_kwh - operation.net_kwh, 0),
        export_kwh=np.maximum(operation.net_kwh - local_kwh, 0),
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(operation.net_kwh)),
    )


def responsive_use_kwh(schedule: Schedule) -> Floats:
    return 0.0 - schedule.power_kw[RESPONSIVE_USE] * schedule.homes.neighbourhood.interval_hours


def use_value(homes: Homes, responsive_kwh: Floats) -> Floats:
    """The value of responsive use, by home and interval."""
    least_kwh = NEGLIGIBLE_KW * homes.neighbourhood.interval_hours
    used_share = responsive_kwh / np.maximum(homes.responsive_room_kwh(), least_kwh)
    return homes.use_value[:, None] * responsive_kwh * (1 - used_share / 2)
