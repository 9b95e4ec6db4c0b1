"""The least sum of bills, written from the scenario's document alone: the whole span at once, one
variable at a time, with each load's running total as the docs state it."""

import calendar
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array


class Model:
    def __init__(self):
        self.variables, self.rows, self.cost = [], [], defaultdict(float)

    def variable(self, low=0, high=np.inf, cost=0, whole=False):
        self.variables.append((low, high, whole))
        self.cost[len(self.variables) - 1] = cost
        return len(self.variables) - 1

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def least(self):
        matrix = dok_array((len(self.rows), len(self.variables)))
        for number, (terms, _, _) in enumerate(self.rows):
            for variable, factor in terms.items():
                matrix[number, variable] = factor
        low, high, whole = np.transpose(self.variables)
        _, lows, highs = zip(*self.rows, strict=True)
        found = milp(
            [self.cost[each] for each in range(len(low))],
            constraints=LinearConstraint(matrix, lows, highs),
            bounds=Bounds(low, high),
            integrality=whole,
        )
        assert found.success, found.message
        return found.fun


def add_load(model, load, times, hours):
    alone = np.append(0, np.cumsum(load["use_kwh"]))
    count, used = len(alone) - 1, []
    for t in range(1, count + 1):
        used.append(model.variable(0, max(load["max_kw"] * hours, load["use_kwh"][t - 1])))
        due = alone[t] if t == count or not {"later_hours", "ready_by"} & load.keys() else 0
        if "later_hours" in load:
            due = max(due, alone[max(t - int(load["later_hours"] / hours), 0)])
        if "ready_by" in load and t < count:
            now, then = (f"{each:%H:%M}" for each in times[t : t + 2])
            if now == load["ready_by"] or now < load["ready_by"] < then:
                due = alone[t]
        ahead = alone[min(t + int(load.get("earlier_hours", 0) / hours), count)]
        model.row(dict.fromkeys(used, 1), due, ahead)
    return [{each: 1} for each in used]


def add_battery(model, battery, end_kwh, count, hours):
    level, terms = model.variable(battery["initial_kwh"], battery["initial_kwh"]), []
    for t in range(count):
        charge = model.variable(0, battery["charge_kw"] * hours)
        discharge = model.variable(
            0, battery["discharge_kw"] * hours, battery.get("wear_per_kwh", 0)
        )
        after = model.variable(*([end_kwh] * 2 if t == count - 1 else [0, battery["capacity_kwh"]]))
        eta = battery["efficiency"]
        model.row({after: 1, level: -1, charge: -eta, discharge: 1 / eta}, 0, 0)
        level = after
        terms.append({charge: 1, discharge: -1})
    return terms


def least_cost(document, end_kwh, *, shares=True, claims=None, one_side=False):
    """Bills and wear. `claims` are a fixed key's shares, and `one_side` gives each meter a binary,
    which different tariffs and a fixed key need."""
    model, hours = Model(), document["interval_minutes"] / 60
    count = len(document["customers"][0]["demand_kwh"])
    start, zone = (
        datetime.fromisoformat(document["start"]).astimezone(UTC),
        ZoneInfo(document["timezone"]),
    )
    times = [(start + timedelta(hours=hours * t)).astimezone(zone) for t in range(count + 1)]
    fee = document["market"]["local_fee_per_kwh"]
    street, balance, offers = ([defaultdict(float) for _ in range(count)] for _ in range(3))
    receipts = []
    for number, home in enumerate(document["customers"]):
        tariff = {each["name"]: each for each in document["retailers"]}[
            home.get("retailer", "Spot")
        ]
        buy, sell = (
            np.broadcast_to(tariff[key], count) for key in ("import_price", "export_price")
        )
        devices = [add_load(model, each, times, hours) for each in home.get("flexible_loads", [])]
        if "battery" in home:
            devices.append(add_battery(model, home["battery"], end_kwh[number], count, hours))
        peaks = defaultdict(lambda tariff=tariff: model.variable(tariff.get("capacity_min_kw", 0)))
        for t, time in enumerate(times[:-1]):
            drawn, fed = home["demand_kwh"][t], home.get("generation_kwh", [0] * count)[t]
            overlap = min(drawn, fed) * (home.get("metering") == "grid")
            need, surplus = (
                model.variable(overlap, cost=buy[t]),
                model.variable(overlap, cost=-sell[t]),
            )
            terms = {each: -factor for device in devices for each, factor in device[t].items()}
            model.row(terms | {need: 1, surplus: -1}, drawn - fed, drawn - fed)
            if one_side and devices:
                needs = model.variable(0, 1, whole=True)
                model.row({need: 1, needs: -30}, high=overlap)
                model.row({surplus: 1, needs: 30}, high=30 + overlap)
            elif one_side:
                model.row({need: 1}, high=max(drawn - fed, 0) + overlap)
            street[t] |= {need: 1, surplus: -1}
            model.row({need: 1 / hours, peaks[time.month]: -1}, high=0)
            month_hours = 24 * calendar.monthrange(time.year, time.month)[1]
            month_hours += {3: -1, 10: 1}.get(time.month, 0)
            price = tariff.get("capacity_price_per_kw_month", 0)
            model.cost[peaks[time.month]] += price * hours / month_hours
            part = (
                shares
                * home.get("participation", 1)
                * (str(time.date()) <= home.get("member_until", "3"))
            )
            received, given = model.variable(cost=fee - buy[t]), model.variable(cost=sell[t])
            model.row({received: 1, need: -part}, high=0)
            model.row({given: 1, surplus: -part}, high=0)
            balance[t] |= {received: 1, given: -1}
            offers[t][surplus] = part
            receipts.append((number, t, received))
    for number, t, received in receipts if claims else ():
        model.row(
            {each: -claims[number] * part for each, part in offers[t].items()} | {received: 1},
            high=0,
        )
    limit_kwh = document.get("grid", {}).get("transformer", {}).get("rating_kva", np.inf) * hours
    for t in range(count):
        model.row(balance[t], 0, 0)
        if shares:
            model.row(street[t], -limit_kwh, limit_kwh)
    return model.least()
