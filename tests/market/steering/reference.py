"""The steering program written a second time: one variable at a time, with a row for every
home's purchase, a binary for every direction, and none of the product's arrays."""

from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def optimum(document, need_kwh, end_kwh, order, *, one_direction=True, curtail=False):
    """Each objective's value. `need_kwh` is by customer and interval, before the batteries."""
    hours, count = document["interval_minutes"] / 60, need_kwh.shape[1]
    tariff, customers = document["retailers"][0], document["customers"]
    buy = np.broadcast_to(tariff["import_price"], count)
    sell = np.minimum(tariff["export_price"], buy)
    fee = np.minimum(document.get("market", {}).get("local_fee_per_kwh", 0), buy - sell)
    rating_kva = document.get("grid", {}).get("transformer", {}).get("rating_kva")
    variables, rows, goals = [], [], defaultdict(dict)

    def variable(low=0, high=np.inf, whole=False):
        variables.append((low, high, whole))
        return len(variables) - 1

    def keep_within(limit, terms, constant):
        over = variable()
        goals["overload"][over] = 1
        rows.append((terms | {over: -1}, -np.inf, limit - constant))
        rows.append((terms | {over: 1}, -limit - constant, np.inf))

    peak, levels = variable(), {}
    goals["peak"][peak] = 1 / hours
    for t in range(count):
        cuts = {feeder["name"]: variable(0, float(curtail)) for feeder in document["feeders"]}
        flows, constants = defaultdict(lambda: defaultdict(float)), defaultdict(float)
        for index, customer in enumerate(customers):
            need, feeder = need_kwh[index, t], customer["feeder"]
            terms = {cuts[feeder]: max(-need, 0)}
            if battery := customer.get("battery"):
                most_in, most_out = battery["charge_kw"] * hours, battery["discharge_kw"] * hours
                charge, discharge = variable(0, most_in), variable(0, most_out)
                ends = [end_kwh[index]] * 2 if t == count - 1 else [0, battery["capacity_kwh"]]
                start = battery.get("initial_kwh", battery["capacity_kwh"] / 2)
                before = levels.get(index) or variable(start, start)
                levels[index], eta = variable(*ends), battery["efficiency"]
                rows.append(
                    ({levels[index]: 1, before: -1, charge: -eta, discharge: 1 / eta}, 0, 0)
                )
                if one_direction:
                    is_charging = variable(0, 1, whole=True)
                    rows.append(({charge: 1, is_charging: -most_in}, -np.inf, 0))
                    rows.append(({discharge: 1, is_charging: most_out}, -np.inf, most_out))
                terms |= {charge: 1, discharge: -1}
            purchase = variable()
            goals["cost"][purchase] = fee[t]
            rows.append((terms | {purchase: -1}, -np.inf, -need))
            for place in (feeder, None):
                constants[place] += need
                for each, factor in terms.items():
                    flows[place][each] += factor
        bought, sold = variable(), variable()
        goals["cost"] |= {bought: buy[t] - fee[t], sold: -sell[t]}
        rows.append((flows[None] | {bought: -1, sold: 1}, -constants[None], -constants[None]))
        rows += [({each: 1, peak: -1}, -np.inf, 0) for each in (bought, sold)]
        if rating_kva:
            keep_within(rating_kva * hours, flows[None], constants[None])
        for feeder in document["feeders"]:
            if feeder["edt_kwh"] is not None:
                keep_within(feeder["edt_kwh"], flows[feeder["name"]], constants[feeder["name"]])

    def dense(terms):
        row = np.zeros(len(variables))
        row[list(terms)] = list(terms.values())
        return row

    found, (low, high, whole) = {}, np.transpose(variables)
    for name in order:
        terms, lows, highs = zip(*rows, strict=True)
        solution = milp(
            dense(goals[name]),
            constraints=LinearConstraint(np.array([dense(each) for each in terms]), lows, highs),
            bounds=Bounds(low, high),
            integrality=whole,
            options={"mip_rel_gap": 1e-9},
        )
        found[name] = solution.fun
        rows.append((goals[name], -np.inf, solution.fun + 1e-8))
    return found
