"""Homes with no local market: the one baseline for bills."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from marketsite.market.arrays import Floats, sparse_zeros
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Batteries, Neighbourhood
from marketsite.market.operation import Exchange, Operation

VALUES_AT_ONCE = 4_000_000  # bounds the working memory of the batteries


@lru_cache(maxsize=1)
def operate_alone(neighbourhood: Neighbourhood) -> Operation:
    """Loads run as given, the thermostat cools at once, the generator stays off, and the battery
    stores own surplus and covers own need. Callers share the result: never change it.
    """
    load_kwh, renewable_kwh = _load_kwh(neighbourhood), neighbourhood.pv_kwh
    if neighbourhood.wind_kwh.any():
        renewable_kwh = renewable_kwh + neighbourhood.wind_kwh
    # Only the owners' rows are written, so the others take no memory.
    intake_kwh = sparse_zeros(*load_kwh.shape)
    battery_kwh = sparse_zeros(neighbourhood.customer_count, neighbourhood.interval_count + 1)
    owners = np.flatnonzero(neighbourhood.batteries.present)
    for group in np.array_split(owners, 1 + len(owners) * load_kwh.shape[1] // VALUES_AT_ONCE):
        if len(group):
            surplus_kwh = (renewable_kwh[group] - load_kwh[group]).T
            batteries, hours = neighbourhood.batteries.take(group), neighbourhood.interval_hours
            taken_kwh, stored_kwh = _self_consume(batteries, surplus_kwh, hours)
            intake_kwh[group], battery_kwh[group] = taken_kwh.T, stored_kwh.T
    return Operation(load_kwh, renewable_kwh, intake_kwh, battery_kwh)


def trade_alone(neighbourhood: Neighbourhood, has_line_losses: bool) -> Exchange:
    """Everything is traded with the best retailer, whatever the EDTs say."""
    net_kwh = operate_alone(neighbourhood).net_kwh
    need_kwh = np.maximum(-net_kwh, 0)
    import_kwh = need_kwh / (1 - neighbourhood.plant_loss[:, None]) if has_line_losses else need_kwh
    nothing = np.zeros(net_kwh.shape)
    return Exchange(
        market_price=neighbourhood.import_price,
        bought_kwh=nothing,
        sold_kwh=nothing,
        market_payment=nothing,
        import_kwh=import_kwh,
        export_kwh=np.maximum(net_kwh, 0),
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(net_kwh)),
        has_line_losses=has_line_losses,
        plant_loss_kwh=import_kwh - need_kwh,
    )


def _load_kwh(neighbourhood: Neighbourhood) -> Floats:
    customers, hours = neighbourhood.scenario.customers, neighbourhood.interval_hours
    if not any(c.appliances or c.air_conditioner or c.flexible_loads for c in customers):
        return neighbourhood.demand_kwh
    load_kwh = neighbourhood.demand_kwh.copy()
    for row, (owner, _) in enumerate(neighbourhood.flexible_loads):
        load_kwh[owner] += neighbourhood.flexible_use_kwh[row]
    for row_kwh, customer in zip(load_kwh, customers, strict=True):
        if customer.appliances:
            power_kw = np.zeros(len(row_kwh))
            for job in customer.appliances:
                power_kw[job.start : job.start + len(job.power_kw)] += job.power_kw
            row_kwh += power_kw * hours
    rooms = Rooms.of(neighbourhood)
    if len(rooms.owner):
        room_c = rooms.initial_c
        for interval, outdoor_c in enumerate(neighbourhood.outdoor_c):
            off_c, on_c = rooms.temperatures_after(room_c, outdoor_c)
            is_on = rooms.wants_cooling(interval, off_c, on_c)
            load_kwh[rooms.owner, interval] += rooms.power_kw * is_on * hours
            room_c = np.where(is_on, on_c, off_c)
    return load_kwh


def _self_consume(batteries: Batteries, surplus_kwh: Floats, hours: float) -> tuple[Floats, Floats]:
    """Intake and level, with one row per interval and one column per battery.

    Only the level needs a loop: level' = clip(level + wished change, min, max), where the wish is
    the surplus within the battery's powers, after its losses.
    """
    wished_kwh = np.clip(surplus_kwh, -batteries.discharge_kw * hours, batteries.charge_kw * hours)
    stored_kwh = np.empty((len(surplus_kwh) + 1, surplus_kwh.shape[1]))
    stored_kwh[0], stored_kwh[1:] = batteries.initial_kwh, batteries.rise_kwh(wished_kwh)
    for before_kwh, after_kwh in pairwise(stored_kwh):
        after_kwh += before_kwh
        np.maximum(after_kwh, batteries.min_kwh, out=after_kwh)
        np.minimum(after_kwh, batteries.max_kwh, out=after_kwh)
    intake_kwh = np.clip(
        surplus_kwh,
        -batteries.discharge_room_kw(stored_kwh[:-1], hours) * hours,
        batteries.charge_room_kw(stored_kwh[:-1], hours) * hours,
    )
    return intake_kwh, stored_kwh
