"""What steering needs to know of a neighbourhood, whatever the order of its customers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Ints
from marketsite.market.neighbourhood import Neighbourhood


@dataclass(frozen=True, eq=False)
class Fleet:
    """The batteries to steer, one entry each. Levels count from a battery's own floor."""

    owner: Ints
    usable_kwh: Floats
    charge_kwh: Floats  # the most in one interval
    discharge_kwh: Floats
    efficiency: Floats
    start_kwh: Floats
    end_kwh: Floats

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, owner: Ints) -> Self:
        batteries, hours = neighbourhood.batteries, neighbourhood.interval_hours
        floor_kwh = batteries.min_kwh[owner]
        return cls(
            owner=owner,
            usable_kwh=batteries.max_kwh[owner] - floor_kwh,
            charge_kwh=batteries.charge_kw[owner] * hours,
            discharge_kwh=batteries.discharge_kw[owner] * hours,
            efficiency=batteries.efficiency[owner],
            start_kwh=batteries.initial_kwh[owner] - floor_kwh,
            end_kwh=operate_alone(neighbourhood).battery_kwh[owner, -1] - floor_kwh,
        )

    def levels_that_reach_the_end(self, intervals_left: int) -> tuple[Floats, Floats]:
        lowest_kwh = self.end_kwh - intervals_left * self.charge_kwh * self.efficiency
        highest_kwh = self.end_kwh + intervals_left * self.discharge_kwh / self.efficiency
        return np.maximum(lowest_kwh, 0), np.minimum(highest_kwh, self.usable_kwh)


@dataclass(frozen=True, eq=False)
class Task:
    """The last axis is the interval. Need is counted before the fleet acts; surplus is negative.

    A zone is a feeder whose EDT could be reached, or, as zone 0, all other feeders together.
    """

    intervals_per_day: int
    curtails: bool
    fleet: Fleet
    need_kwh: Floats  # by customer
    zone_of_customer: Ints
    zone_need_kwh: Floats
    zone_limit_kwh: Floats
    zone_curtailable_kwh: Floats
    # Where EDTs limit contracts: how much more a zone's homes can buy and still be served.
    zone_purchase_room_kwh: Floats
    transformer_limit_kwh: float
    import_price: Floats
    export_price: Floats
    fee: Floats  # capped at the spread, beyond which neighbours no longer trade

    @classmethod
    def of(cls, neighbourhood: Neighbourhood, steers_batteries: bool, curtails: bool) -> Self:
        # Sums are rounded, and a solver breaks ties by position, so both go by name.
        names = neighbourhood.names
        by_name = np.array(sorted(range(len(names)), key=names.__getitem__))
        batteries, alone = neighbourhood.batteries, operate_alone(neighbourhood)
        is_steered = (batteries.max_kwh > batteries.min_kwh) & steers_batteries
        fleet = Fleet.of(neighbourhood, by_name[is_steered[by_name]])

        need_kwh = -alone.net_kwh
        need_kwh[fleet.owner] = alone.load_kwh[fleet.owner] - alone.renewable_kwh[fleet.owner]
        shape = neighbourhood.edt_kwh.shape
        net_kwh, surplus_kwh, bought_kwh, most_bought_kwh, most_sold_kwh = np.zeros((5, *shape))
        charge_kwh, discharge_kwh = np.zeros((2, len(names)))
        charge_kwh[fleet.owner], discharge_kwh[fleet.owner] = fleet.charge_kwh, fleet.discharge_kwh
        for customer, feeder in zip(by_name, neighbourhood.feeder_index[by_name], strict=True):
            own_kwh = need_kwh[customer]
            net_kwh[feeder] += own_kwh
            surplus_kwh[feeder] += np.maximum(-own_kwh, 0) * curtails
            bought_kwh[feeder] += np.maximum(own_kwh, 0)
            most_bought_kwh[feeder] += np.maximum(own_kwh + charge_kwh[customer], 0)
            most_sold_kwh[feeder] += discharge_kwh[customer] - own_kwh

        edt_kwh = neighbourhood.edt_kwh
        could_bind = (np.maximum(most_bought_kwh, most_sold_kwh) > edt_kwh).any(axis=1)
        feeders = np.argsort(neighbourhood.feeder_names)
        limited, free = feeders[could_bind[feeders]], feeders[~could_bind[feeders]]
        zone_of_feeder = np.zeros(len(feeders), dtype=np.int64)
        zone_of_feeder[limited] = 1 + np.arange(len(limited))
        no_limit = np.full(shape[1], np.inf)
        contract_limit_kwh = neighbourhood.contract_limit_kwh
        room_kwh = np.where(
            most_bought_kwh > contract_limit_kwh, contract_limit_kwh - bought_kwh, np.inf
        )
        export_price = neighbourhood.planning_export_price
        return cls(
            intervals_per_day=round(24 / neighbourhood.interval_hours),
            curtails=curtails,
            fleet=fleet,
            need_kwh=need_kwh,
            zone_of_customer=zone_of_feeder[neighbourhood.feeder_index],
            zone_need_kwh=np.vstack([net_kwh[free].sum(axis=0), net_kwh[limited]]),
            zone_limit_kwh=np.vstack([no_limit, edt_kwh[limited]]),
            zone_curtailable_kwh=np.vstack([surplus_kwh[free].sum(axis=0), surplus_kwh[limited]]),
            zone_purchase_room_kwh=np.vstack([no_limit, room_kwh[limited]]),
            transformer_limit_kwh=neighbourhood.transformer_limit_kwh,
            import_price=neighbourhood.import_price,
            export_price=export_price,
            fee=np.minimum(neighbourhood.local_fee, neighbourhood.import_price - export_price),
        )

    @property
    def interval_count(self) -> int:
        return len(self.import_price)

    def without_market(self) -> Self:
        """Each home for itself: a fee as large as the spread, and no limits."""
        no_limit = np.full((1, self.interval_count), np.inf)
        return replace(
            self,
            zone_of_customer=np.zeros_like(self.zone_of_customer),
            zone_need_kwh=self.zone_need_kwh.sum(axis=0, keepdims=True),
            zone_limit_kwh=no_limit,
            zone_curtailable_kwh=self.zone_curtailable_kwh.sum(axis=0, keepdims=True),
            zone_purchase_room_kwh=no_limit,
            transformer_limit_kwh=np.inf,
            fee=self.import_price - self.export_price,
        )
