import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import feedermarket
from marketsite.market.errors import InputError
from marketsite.market.steering import ac_limits
from tests.builders import scenario_document
from tests.market.steering.cases import battery
from tests.market.steering.homes import run, street

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = Path(__file__).parents[2] / "cases" / "grid"
AC = {"grid_limits": "power_flow"}
NODES, HOURS, KVAR_PER_KW = 4, 4, np.tan(np.arccos(0.95))


def case(name):
    return json.loads((CASES / f"{name}.json").read_text())


def violation_hours(outcome):
    return outcome.power_flow.is_violated.sum() * outcome.neighbourhood.interval_hours


def grid(random, is_meshed, rating_kva=250):
    """A line of nodes n0 to n3 from the busbar S, which a fifth cable may close to a ring."""
    ends = ["S", *(f"n{number}" for number in range(NODES)), *["S"] * is_meshed]
    cables = [
        {
            "name": f"c{at}",
            "from": ends[at],
            "to": ends[at + 1],
            "rating_a": random.uniform(70, 140),
        }
        | {"length_km": random.uniform(0.1, 0.3) * (1 + 2 * is_meshed)}
        | {"r_ohm_per_km": 0.6, "x_ohm_per_km": 0.1}
        for at in range(len(ends) - 1)
    ]
    return {"transformer": {"rating_kva": rating_kva, "node": "S"}, "cables": cables}


def weak_street(seed, device):
    random = np.random.default_rng(seed)
    homes = []
    for number in range(NODES):
        home = {"name": f"h{number}", "feeder": "f1", "node": f"n{number}"}
        home["demand_kwh"] = random.uniform(2, 6, HOURS).tolist()
        if device == "pv":
            home["generation_kwh"] = (
                random.uniform(30, 50) * np.array([0.3, 1, 1.2, 0.6])
            ).tolist()
        elif device == "battery":
            home["battery"] = battery(random.uniform(20, 30), 30, efficiency=1)
        else:
            load = {"name": "Fleet", "use_kwh": [random.uniform(15, 30), 0, 0, 0], "max_kw": 30}
            home["flexible_loads"] = [load | {"later_hours": 3}]
        homes.append(home)
    prices = {"import_price": [0.35, 0.1, 0.3, 0.5], "export_price": [0.05, 0.05, 0.08, 0.45]}
    keys = {"market": {"edt_rule": "net_flow"}, "feeders": [{"name": "f1"}]}
    retailers = [{"name": "Utility", **prices}]
    return scenario_document(homes, retailers=retailers, grid=grid(random, seed % 2), **keys)


def room(document, net_kw, use_kw):
    """How far each limit is kept, by a fixed-point power flow on the nodes' impedance matrix."""
    cables, rating_va = (
        document["grid"]["cables"],
        1e3 * document["grid"]["transformer"]["rating_kva"],
    )
    incidence = np.zeros((len(cables), NODES + 1))
    for row in range(len(cables)):
        incidence[row, [row, (row + 1) % (NODES + 1)]] = 1, -1
    ohm = np.array([complex(c["r_ohm_per_km"], c["x_ohm_per_km"]) * c["length_km"] for c in cables])
    admittance = incidence.T @ (incidence / ohm[:, None])
    admittance[0, 0] += rating_va / (0.04j * 400**2)
    drawn_va = np.vstack([np.zeros(HOURS), 1e3 * (net_kw + 1j * KVAR_PER_KW * use_kw)])
    volts, impedance = np.full(drawn_va.shape, 400 + 0j), np.linalg.inv(admittance)
    for _ in range(40):
        volts = 400 - impedance @ np.conj(drawn_va / volts)
    amperes = np.abs(incidence @ volts / ohm[:, None]) / np.sqrt(3)
    load = amperes / np.array([[each["rating_a"]] for each in cables])
    return np.concatenate([1 - load**2, 11 - abs(volts) / 40, abs(volts) / 40 - 9]).ravel()


def ac_optimum(document, device):
    """The least cost, with import and export as variables of their own."""
    homes, tariff = document["customers"], document["retailers"][0]
    demand_kw = np.array([each["demand_kwh"] for each in homes])
    pv_kw = np.array([each.get("generation_kwh", [0] * HOURS) for each in homes])
    if device == "pv":
        bounds = [(0, most) for most in (pv_kw - demand_kw).clip(0).ravel()]
    else:
        bounds = [(-30 * (device == "battery"), 30)] * (NODES * HOURS)

    def power(x):
        return x[: NODES * HOURS].reshape(NODES, HOURS)

    def net(x):
        return demand_kw - pv_kw + power(x)

    rules = [
        ("ineq", lambda x: room(document, net(x), demand_kw + power(x) * (device == "load"))),
        ("eq", lambda x: net(x).sum(axis=0) - x[-2 * HOURS : -HOURS] + x[-HOURS:]),
    ]
    if device == "battery":
        size_kwh = np.array([[each["battery"]["capacity_kwh"]] for each in homes])
        rules.append(("ineq", lambda x: power(x).cumsum(axis=1)[:, :-1].ravel()))
        rules.append(("ineq", lambda x: (size_kwh - power(x).cumsum(axis=1)).ravel()))
        rules.append(("eq", lambda x: power(x).sum(axis=1)))
    if device == "load":
        wanted_kwh = [each["flexible_loads"][0]["use_kwh"][0] for each in homes]
        rules.append(("eq", lambda x: power(x).sum(axis=1) - wanted_kwh))
    price = np.concatenate(
        [np.zeros(NODES * HOURS), tariff["import_price"], -np.array(tariff["export_price"])]
    )
    found = minimize(
        lambda x: price @ x,
        np.ones(len(price)),
        jac=lambda x: price,
        bounds=bounds + [(0, None)] * (2 * HOURS),
        constraints=[{"type": kind, "fun": rule} for kind, rule in rules],
        method="SLSQP",
        options={"maxiter": 500, "ftol": 1e-8},
    )
    assert found.success, found.message
    return found.fun


def test_charging_keeps_the_cable_and_the_voltage():
    document = case("charging-overloads-a-cable")
    free, kept = (run(document, steering="cheapest", **each) for each in ({}, AC))
    assert (violation_hours(free), violation_hours(kept)) == (1, 0)
    assert kept.operation.battery_intake_kwh[0, 0] == pytest.approx(34.87, abs=0.02)
    assert kept.kpis["gain"] == pytest.approx(10.46, abs=0.01)
    steering = kept.operation.steering
    assert steering.binding_limits == [{"kind": "low_voltage", "name": "n1", "hours": 1.0}]
    assert steering.grid_limits_cost == pytest.approx(free.kpis["gain"] - kept.kpis["gain"])


def test_curtailing_keeps_the_voltage():
    outcome = run(case("voltage-needs-curtailing"), curtail=True, **AC)
    assert violation_hours(outcome) == 0
    assert outcome.kpis["curtailed_kwh"] == pytest.approx(77.86, abs=0.05)


@pytest.mark.parametrize("device", ["pv", "battery", "load"])
@pytest.mark.parametrize("seed", range(4))
def test_weak_streets_come_within_three_percent_of_an_ac_optimisation(seed, device):
    document = weak_street(seed, device)
    settings = {"steering": "cheapest", "curtail": device == "pv"}
    free, kept = (run(document, **settings, **each) for each in ({}, AC))
    assert violation_hours(free) > 0
    assert (violation_hours(kept), kept.operation.steering.unsettled_intervals) == (0, 0)
    # Of what keeping the limits costs, which is a far harder test than the bills are.
    least = ac_optimum(document, device) - free.kpis["bills"]
    assert kept.kpis["bills"] - free.kpis["bills"] == pytest.approx(least, rel=0.03)


def cabled(seed, hours=72, scale=1.0):
    document = street(
        seed, hours, terms=("fee",) * (seed % 2), grid=grid(np.random.default_rng(seed), seed % 2)
    )
    for number, home in enumerate(document["customers"]):
        home |= {"node": f"n{[3, 2, 3, 1, 3][number]}", "feeder": "f1"}
        home["flexible_loads"] = [
            load | {"use_kwh": np.minimum(load["use_kwh"], 1.5).tolist()}
            for load in home.get("flexible_loads", [])
        ]
    for cable in document["grid"]["cables"]:
        cable["rating_a"] *= 0.26 * scale / (1 + 0.6 * (seed % 2))
        cable["length_km"] *= 2
    return document


@pytest.mark.parametrize("aim", ["cheapest", "flattest"])
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_rolling_plans_keep_the_limits(seed, aim):
    document = cabled(seed)
    assert violation_hours(run(document, steering="own")) > 0
    assert violation_hours(run(document, curtail=True, **AC)) == 0  # so it can be avoided
    outcome = run(document, steering=aim, curtail=True, **AC)
    assert violation_hours(outcome) == 0
    assert np.array_equal(outcome.operation.net_kwh[0], outcome.operation.net_kwh[-1])


@pytest.mark.parametrize("seed", range(4))
def test_a_violation_that_cannot_be_avoided_is_less_than_alone(seed):
    outcome = run(cabled(seed, 30, scale=0.3), steering="cheapest", **AC)
    steered, alone = (
        (each.cable_load.worst_of_interval - 1).clip(0)
        for each in (outcome.power_flow, outcome.power_flow_alone)
    )
    assert 0 < steered.sum() < alone.sum()
    assert steered.max() <= alone.max() + 1e-6


def test_a_schedule_that_collapses_the_voltage_is_brought_back():
    document = case("charging-overloads-a-cable") | {"feeders": [{"name": "f"}]}
    document["grid"]["transformer"]["rating_kva"] = 1000
    document["customers"][0]["battery"] |= {"capacity_kwh": 900, "charge_kw": 900}
    document["retailers"][0]["export_price"] = [0.05, 0.39, 0.39, 0.39]
    assert run(document, steering="cheapest").power_flow.has_no_solution[0]
    assert violation_hours(run(document, steering="cheapest", **AC)) == 0


def test_a_power_flow_without_a_solution_is_reported():
    document = case("charging-overloads-a-cable")
    document["customers"][0]["demand_kwh"][2] = 900
    outcome = run(document, steering="cheapest", **AC)
    assert outcome.power_flow.has_no_solution.tolist() == [False, False, True, False]
    assert outcome.operation.steering.unsettled_intervals == 1


def test_rounds_that_do_not_settle_are_reported(monkeypatch):
    monkeypatch.setattr(ac_limits, "MOST_ROUNDS", 0)
    outcome = run(case("voltage-needs-curtailing"), curtail=True, **AC)
    assert (violation_hours(outcome), outcome.operation.steering.unsettled_intervals) == (2, 2)


@pytest.mark.parametrize(
    ("mechanism", "steering"),
    [("matching", "cheapest"), ("posted-price", "flattest"), ("sharing", "front")],
)
def test_every_steered_market_and_the_front_keep_the_limits(mechanism, steering):
    result = feedermarket.simulate(weak_street(1, "load"), mechanism, steering=steering, **AC)
    assert {each.summary["power_flow"]["violation_hours"] for each in result.outcomes.values()} == {
        0
    }


def test_the_power_flow_needs_cables():
    with pytest.raises(InputError, match="power_flow needs cables"):
        run(street(0), steering="cheapest", **AC)
