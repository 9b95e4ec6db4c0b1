"""The homes' devices as they run, interval by interval. All of this is private to the homes."""

from dataclasses import dataclass, replace

import numpy as np

from marketsite.market.arrays import Flags, Floats, Ints
from marketsite.market.cooling import Rooms
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from negotiation.bargaining.flexibility import Flexibility
from negotiation.bargaining.jobs import Jobs
from negotiation.bargaining.offers import clipped
from negotiation.street_terms import unmoved_load_kwh
from negotiation.turns import turns_by_name


@dataclass(frozen=True, eq=False)
class Requests:
    """The loads that ask to run now: first the `jobs`, then the air conditioners of `rooms`."""

    interval: int
    jobs: Ints
    rooms: Ints
    owner: Ints
    power_kw: Floats
    rank: Ints  # 0 if forced; else its place in its home's queue, earliest deadline first
    flexibility: Flexibility
    set_intake_kw: Floats | float = 0.0  # of batteries that have no choice


class Homes:
    """A protected home runs every device as it would alone, and so cannot lose by a deal."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        coasting: bool,
        jobs: Jobs | None = None,
        is_protected: Flags | None = None,
    ) -> None:
        homes = neighbourhood.customer_count
        self.neighbourhood = neighbourhood
        self.coasting = coasting
        self.jobs = jobs or Jobs.of(neighbourhood)
        self.rooms = Rooms.of(neighbourhood)
        self.is_protected = np.zeros(homes, dtype=bool) if is_protected is None else is_protected
        self.turn = turns_by_name(neighbourhood.names)
        self.done_kwh = np.zeros(homes)  # what each home's appliances have had so far
        self.rented_kwh = np.zeros(homes)  # of what its battery holds, the aggregator's part
        self.has_appliances = np.zeros(homes, dtype=bool)
        self.has_appliances[self.jobs.owner] = self.has_appliances[self.rooms.owner] = True
        count = neighbourhood.interval_count
        self.steps_done = np.zeros_like(self.jobs.length)
        self.step_interval = np.full(len(self.jobs.step_kw), -1)  # when each step ran
        self.is_cooling = np.zeros((len(self.rooms.owner), count), dtype=bool)
        self.room_c = np.repeat(self.rooms.initial_c[:, None], count + 1, axis=1)
        self.battery_kwh = np.repeat(
            neighbourhood.batteries.initial_kwh[:, None], count + 1, axis=1
        )
        self.intake_kwh = np.zeros_like(neighbourhood.demand_kwh)
        self.unmoved_kwh = unmoved_load_kwh(neighbourhood)
        self.load_kwh = self.unmoved_kwh.copy()
        self.renewable_kwh = neighbourhood.pv_kwh + neighbourhood.wind_kwh

    def copy_at_start(self) -> "Homes":
        return Homes(self.neighbourhood, self.coasting, self.jobs, self.is_protected)

    def requests(self, interval: int) -> Requests:
        neighbourhood, hours = self.neighbourhood, self.neighbourhood.interval_hours
        own_kw = (self.renewable_kwh[:, interval] - self.unmoved_kwh[:, interval]) / hours
        stored_kwh = self.battery_kwh[:, interval]
        charge_kw = neighbourhood.batteries.charge_room_kw(stored_kwh, hours)
        discharge_kw = neighbourhood.batteries.discharge_room_kw(stored_kwh, hours)
        requests = self._queued(
            interval, Flexibility(own_kw[:, None], charge_kw, discharge_kw, self.turn)
        )
        return self._protected(requests) if np.count_nonzero(self.is_protected) else requests

    def dispatch(self, requests: Requests, power_kw: Floats) -> None:
        """Run as many loads as the power allows; the battery makes up the difference."""
        neighbourhood, interval = self.neighbourhood, requests.interval
        hours, flexibility = neighbourhood.interval_hours, requests.flexibility
        has_loads = len(requests.owner) > 0
        surplus_kw = self._run_loads(requests, power_kw) if has_loads else flexibility.all_off_kw
        if len(self.rooms.owner):
            off_c, on_c = self._temperatures_after(interval)
            self.room_c[:, interval + 1] = np.where(self.is_cooling[:, interval], on_c, off_c)

        intake_kw = clipped(surplus_kw - power_kw, -flexibility.discharge_kw, flexibility.charge_kw)
        self.intake_kwh[:, interval] = intake_kwh = (intake_kw + requests.set_intake_kw) * hours
        self.battery_kwh[:, interval + 1] = neighbourhood.batteries.stored_after(
            self.battery_kwh[:, interval], intake_kwh
        )
        usable_kwh = self.battery_kwh[:, interval + 1] - neighbourhood.batteries.min_kwh
        self.rented_kwh = np.minimum(self.rented_kwh, usable_kwh)

    def progress_kwh(self, interval: int) -> Floats:
        """What each home has in its battery, plus what its appliances have had so far."""
        return self.battery_kwh[:, interval] + self.done_kwh

    def operation(self) -> Operation:
        return Operation(self.load_kwh, self.renewable_kwh, self.intake_kwh, self.battery_kwh)

    def _queued(self, interval: int, unloaded: Flexibility) -> Requests:
        """The loads that ask to run, and the flexibility once they are counted."""
        jobs, rooms, homes = self.jobs, self.rooms, self.neighbourhood.customer_count
        active = jobs.active(interval, self.steps_done)
        if not (len(active) or len(rooms.owner)):
            return Requests(interval, active, active, active, np.zeros(0), active, unloaded)
        own_kw, steps_done = unloaded.all_off_kw, self.steps_done[active]
        job_kw = jobs.step_kw[jobs.first_step[active] + steps_done]
        job_time = jobs.finish_by[active] - interval
        job_is_forced = jobs.length[active] - steps_done >= job_time
        spare_kw = own_kw - np.bincount(jobs.owner[active], job_kw, homes)
        warm, room_is_forced = self._warm_rooms(interval, spare_kw)

        owner = np.concatenate([jobs.owner[active], rooms.owner[warm]])
        power_kw = np.concatenate([job_kw, rooms.power_kw[warm]])
        rank = _queue_places(
            owner,
            time_left=np.concatenate([job_time, rooms.intervals_left_in_window(interval)[warm]]),
            is_forced=np.concatenate([job_is_forced, room_is_forced]) | self.is_protected[owner],
        )
        queued_kw = np.zeros((homes, rank.max(initial=0) + 1))
        np.add.at(queued_kw, (owner, rank), power_kw)
        flexibility = replace(unloaded, surplus_kw=own_kw[:, None] - queued_kw.cumsum(axis=1))
        return Requests(interval, active, warm, owner, power_kw, rank, flexibility)

    def _protected(self, requests: Requests) -> Requests:
        """With the protected homes' batteries set to store own surplus and cover own need."""
        free, is_free = requests.flexibility, ~self.is_protected
        intake_kw = (free.all_on_kw - free.self_consuming_kw) * self.is_protected
        flexibility = replace(
            free,
            surplus_kw=free.surplus_kw - intake_kw[:, None],
            charge_kw=free.charge_kw * is_free,
            discharge_kw=free.discharge_kw * is_free,
        )
        return replace(requests, flexibility=flexibility, set_intake_kw=intake_kw)

    def _run_loads(self, requests: Requests, power_kw: Floats) -> Floats:
        """Returns each home's surplus with those loads on."""
        interval, hours = requests.interval, self.neighbourhood.interval_hours
        loads_on = requests.flexibility.loads_on(power_kw)
        is_on = requests.rank <= loads_on[requests.owner]
        load_kwh, jobs = requests.power_kw * is_on * hours, slice(len(requests.jobs))
        self.load_kwh[:, interval] += np.bincount(requests.owner, load_kwh, len(power_kw))
        self.done_kwh += np.bincount(requests.owner[jobs], load_kwh[jobs], len(power_kw))

        ran = requests.jobs[is_on[jobs]]
        self.step_interval[self.jobs.first_step[ran] + self.steps_done[ran]] = interval
        self.steps_done[ran] += 1
        self.is_cooling[requests.rooms[is_on[jobs.stop :]], interval] = True
        return requests.flexibility.surplus_kw[np.arange(len(loads_on)), loads_on]

    def _temperatures_after(self, interval: int) -> tuple[Floats, Floats]:
        outdoor_c = self.neighbourhood.outdoor_c[interval]
        return self.rooms.temperatures_after(self.room_c[:, interval], outdoor_c)

    def _warm_rooms(self, interval: int, spare_kw: Floats) -> tuple[Ints, Flags]:
        """The rooms that ask for cooling, and which of those cannot wait."""
        rooms = self.rooms
        off_c, on_c = self._temperatures_after(interval)
        asks = rooms.wants_cooling(interval, off_c, on_c)
        is_forced = off_c > rooms.max_c
        if self.coasting:
            # The weather to come is unknown, so it is taken to stay as it is.
            outdoor_c = self.neighbourhood.outdoor_c[interval]
            kept = rooms.retention ** rooms.intervals_left_in_window(interval)
            final_c = outdoor_c + (self.room_c[:, interval] - outdoor_c) * kept
            has_own_power = spare_kw[rooms.owner] >= rooms.power_kw
            is_protected = self.is_protected[rooms.owner]
            asks &= is_forced | has_own_power | (final_c > rooms.max_c) | is_protected
        return np.flatnonzero(asks), is_forced[asks]


def cooling_hours(rooms: Rooms, interval_count: int) -> Flags:
    """By room and interval, whether its unit may run."""
    return rooms.intervals_left_in_window(np.arange(interval_count)[:, None]).T > 0


def _queue_places(owner: Ints, time_left: Ints, is_forced: Flags) -> Ints:
    optional = np.flatnonzero(~is_forced)
    queue = optional[np.lexsort((time_left[optional], owner[optional]))]
    rank = np.zeros_like(owner)
    rank[queue] = np.arange(1, len(queue) + 1) - np.searchsorted(owner[queue], owner[queue])
    return rank
