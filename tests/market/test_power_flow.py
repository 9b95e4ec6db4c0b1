import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from power_grid_model.validation import assert_valid_input_data

from marketsite.market.alone import operate_alone
from marketsite.market.grid_topology import Topology
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.power_flow import calculation, solver
from marketsite.market.power_flow.calculation import power_flow_of
from marketsite.market.power_flow.report import summarise
from marketsite.market.simulation import simulate
from marketsite.market.validation import parse_scenario
from marketsite.scenarios.files.grids.pandapower_net import read_pandapower
from marketsite.scenarios.files.grids.placing import with_grid
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from matching.examples.simbench import rural1, rural1_year, simbench
from negotiation.bargaining.mechanism import NEGOTIATION
from negotiation.equilibrium.mechanism import EQUILIBRIUM
from tests.builders import CASES, customer, scenario_document
from tests.grids import cable, pandapower_file, street

QUICK = {"algorithm": "lp"}
RECORDED = json.loads((CASES / "pandapower" / "recorded.json").read_text())


def flow_alone(document):
    neighbourhood = Neighbourhood.from_document(document)
    return power_flow_of(neighbourhood, operate_alone(neighbourhood))


def voltages(flow):
    return dict(zip(flow.topology.nodes, flow.low_voltage.worst, strict=True))


@pytest.mark.parametrize(
    ("name", "transformer"),
    [
        *((name, None) for name in ("radial", "ring", "tapped", "switched", "kerber", "dickert")),
        ("cigre", "Trafo R0-R1"),
        ("cigre", "Trafo I0-I1"),
        ("cigre", "Trafo C0-C1"),
    ],
)
def test_it_agrees_with_pandapower_on_the_files_that_pandapower_wrote(name, transformer):
    file, recorded = read_pandapower(pandapower_file(name), transformer), RECORDED[name]
    document, _ = with_grid(scenario_document([], intervals=1), 1, file)
    for each in document["customers"]:
        each["battery"] = None
    flow = flow_alone(document)
    found, summary = voltages(flow), summarise(flow)
    assert found == pytest.approx({node: recorded["voltage_pu"][node] for node in found}, abs=1e-4)
    which = "RIC".index(transformer[6]) if transformer else 0
    load, loss_kw = recorded["transformer_load"][which], recorded["transformer_loss_kw"][which]
    assert summary["transformer"]["value"] == pytest.approx(load, rel=3e-3)
    assert summary["transformer_loss_kwh"] == pytest.approx(loss_kw, rel=3e-3)
    if not transformer:
        assert summary["cable"]["value"] == pytest.approx(recorded["cable_load_max"], rel=1e-3)
        assert summary["cable_loss_kwh"] == pytest.approx(recorded["cable_loss_kw"], rel=1e-3)


@pytest.mark.parametrize(
    ("example", "voltages_pu", "transformer", "worst_cable", "loss_kwh"),
    [
        (rural1, (0.9942, 1.0385), 1.427, 0.407, 9.87),
        (simbench, (1.0200, 1.0341), 0.099, 0.133, 2.01),
        (rural1_year, (0.9839, 1.0393), 1.467, 0.413, 1169),
    ],
)
def test_simbench_at_power_factor_1(example, voltages_pu, transformer, worst_cable, loss_kwh):
    document = example()
    document["grid"]["load_power_factor"] = 1
    for each in document["customers"]:
        each.pop("battery", None)
    found = summarise(flow_alone(document))
    extremes = found["low_voltage"]["value"], found["high_voltage"]["value"]
    assert extremes == pytest.approx(voltages_pu, abs=5e-5)
    assert found["transformer"]["value"] == pytest.approx(transformer, abs=5e-4)
    assert found["cable"]["value"] == pytest.approx(worst_cable, abs=6e-4)
    assert found["cable_loss_kwh"] == pytest.approx(loss_kwh, rel=2.5e-3)
    if example is rural1_year:
        assert found["overload_hours"] == pytest.approx(310, abs=0.5)


def one_cable(demand_kwh, **keys):
    """1 Ω and nothing else: U² − 400 V × U + P × 1 Ω = 0, so 40 kW is the most that it carries."""
    line = cable("busbar", "end", 1, r_ohm_per_km=1, x_ohm_per_km=0, rating_a=50)
    ideal = {"short_circuit_percent": 1e-6} | keys
    home = customer(node="end", demand_kwh=demand_kwh)
    return street([home], [line], ideal, load_power_factor=1)


def test_one_cable_by_hand():
    summary = summarise(flow_alone(one_cable([0.0, 30.0, 17.5])))  # 400 V, 300 V and 350 V
    low = {"value": pytest.approx(0.75), "element": "end", "interval": 1, "hours": 2}
    assert summary["low_voltage"] == low
    assert summary["cable"]["value"] == pytest.approx(100 / math.sqrt(3) / 50)
    assert summary["transformer"]["value"] == pytest.approx(0.4)
    assert summary["cable_loss_kwh"] == pytest.approx(10 + 2.5)
    assert (summary["overload_hours"], summary["violation_hours"]) == (1, 2)
    assert (summary["worst_interval"], summary["worst_voltage_pu"]) == (1, pytest.approx(0.75))


def test_a_low_supply_overloads_the_transformer_by_current_alone():
    """pandapower 3.5.6 finds 97.9 % by power and 103.0 % by current."""
    file = read_pandapower((CASES / "pandapower" / "transformer-load.json").read_bytes(), None)
    document, _ = with_grid(scenario_document([], intervals=1), 1, file)
    result = simulate(POSTED_PRICE, Neighbourhood.from_document(document), QUICK)
    flow = next(iter(result.document["outcomes"].values()))["power_flow"]
    assert flow["transformer_load"] == [pytest.approx(0.979, abs=1e-3)]
    assert flow["transformer_current_load"] == [pytest.approx(1.030, abs=1e-3)]
    assert (flow["transformer"]["hours"], flow["transformer_current"]["hours"]) == (0, 1)
    assert flow["transformer_overload_hours"] == flow["overload_hours"] == 1


def test_a_customer_has_its_own_power_factor_or_else_the_grids():
    homes = [
        customer("Motor", node="busbar", demand_kwh=[30.0, 0.0], power_factor=0.6),
        customer("Home", node="busbar", demand_kwh=[0.0, 40.0]),
    ]
    document = street(homes, transformer={"short_circuit_percent": 1e-6}, load_power_factor=0.8)
    assert flow_alone(document).transformer_load.worst_of_interval == pytest.approx([0.5, 0.5])


def test_the_solver_gives_the_direction_of_each_flow():
    grid = parse_scenario(one_cable([0.0])).grid
    load_kw = np.array([[30.0], [-50.0]])  # 300 V and 500 V at the end, with 10 kW lost
    found = solver.Solver(grid, Topology.of(grid), [1]).solve(load_kw, 0 * load_kw)
    assert found.cable_kw[:, 0] == pytest.approx([40, -40])
    assert found.transformer_kw == pytest.approx([40, -40])


def test_a_positive_tap_lowers_the_voltage():
    found = voltages(flow_alone(one_cable([0.0], tap_percent=2.5, source_pu=1.05)))
    assert found["end"] == pytest.approx(1.05 / 1.025)


def test_only_use_draws_reactive_power():
    home = customer(node="busbar", demand_kwh=[40.0, 0.0], generation_kwh=[40.0, 40.0])
    document = street([home], transformer={"short_circuit_percent": 1e-6}, load_power_factor=0.8)
    assert flow_alone(document).transformer_load.worst_of_interval == pytest.approx([0.3, 0.4])


def test_unserved_energy_is_not_drawn():
    neighbourhood = Neighbourhood.from_document(one_cable([30.0]))
    operation = operate_alone(neighbourhood)
    assert voltages(power_flow_of(neighbourhood, operation))["end"] == pytest.approx(0.75)
    served = power_flow_of(neighbourhood, operation, np.array([[12.5]]))
    assert voltages(served)["end"] == pytest.approx(0.875)


def test_an_interval_without_a_solution_is_named_and_the_others_stand():
    result = simulate(
        POSTED_PRICE, Neighbourhood.from_document(one_cable([17.5, 41.0, 0.0])), QUICK
    )
    flow = next(iter(result.document["outcomes"].values()))["power_flow"]
    assert flow["not_converged"] == [1]
    assert flow["voltage_min_pu"] == [pytest.approx(0.875), None, pytest.approx(1)]
    assert flow["cable_loss_kwh"] == pytest.approx(2.5)
    assert (flow["overload_hours"], flow["not_converged_hours"]) == (1, 1)


def test_batches_change_nothing(monkeypatch):
    document = one_cable([1e6, 17.5, 30.0, 1e6, 0.0, 30.0])
    whole = summarise(flow_alone(document))
    monkeypatch.setattr(calculation, "VALUES_PER_BATCH", 1)
    assert summarise(flow_alone(document)) == whole
    assert whole["low_voltage"]["interval"] == 2


@pytest.mark.parametrize("seed", range(5))
def test_the_source_supplies_the_customers_and_the_losses_in_any_order_of_cables(seed):
    random = np.random.default_rng(seed)
    ends = [(random.integers(node), node) for node in range(1, 12)] + [(3, 11), (3, 11)]
    cables = [cable(f"n{a}", f"n{b}", 0.03, name=f"c{at}") for at, (a, b) in enumerate(ends)]
    homes = [
        customer(f"Home {at}", node=f"n{node}", demand_kwh=[random.uniform(1, 8)])
        for at, node in enumerate(random.integers(12, size=15))
    ]
    resistive = {"node": "n0", "copper_loss_kw": 4, "iron_loss_kw": 0.3}
    cables = [each | {"x_ohm_per_km": 0} for each in cables]
    document = street(homes, cables, resistive, load_power_factor=1) | {"feeders": [{"name": "f1"}]}
    flow = flow_alone(document)
    drawn_kwh = sum(each["demand_kwh"][0] for each in homes)
    losses_kwh = flow.cable_loss_kwh.sum() + flow.transformer_loss_kwh
    assert 100 * flow.transformer_load.worst[0] == pytest.approx(drawn_kwh + losses_kwh)
    document["grid"]["cables"] = [c | {"from": c["to"], "to": c["from"]} for c in cables[::-1]]
    assert voltages(flow_alone(document)) == pytest.approx(voltages(flow))


def test_the_library_finds_the_input_valid():
    grid = parse_scenario(rural1()).grid
    assert_valid_input_data(solver._components(grid, Topology.of(grid), [0, 3]))


@pytest.mark.parametrize(
    ("mechanism", "settings"),
    [(MATCHING, {}), (POSTED_PRICE, QUICK), (NEGOTIATION, {}), (EQUILIBRIUM, {})],
)
def test_every_outcome_has_its_power_flow_beside_the_homes_alone(mechanism, settings):
    expected = flow_alone(street())
    result = simulate(mechanism, Neighbourhood.from_document(street()), settings)
    for outcome in result.document["outcomes"].values():
        for flow in (outcome["power_flow"], outcome["power_flow_alone"]):
            assert flow["voltage_min_pu"] == pytest.approx(expected.low_voltage.worst_of_interval)
            assert flow["cable_loss_kwh"] == pytest.approx(expected.cable_loss_kwh.sum())
            assert {"voltage_max_pu", "transformer_load", "cable_load_max"} < flow.keys()


def test_without_cables_there_is_none():
    result = simulate(POSTED_PRICE, Neighbourhood.from_document(street(cables=[])), QUICK)
    for outcome in result.document["outcomes"].values():
        assert (outcome["power_flow"], outcome["power_flow_alone"]) == (None, None)


def test_the_library_is_not_loaded_until_there_are_cables():
    check = "import sys, marketsite.market.simulation; sys.exit('power_grid_model' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=CASES.parents[1]).returncode == 0


def test_equal_operations_share_one_calculation_and_others_do_not():
    neighbourhood = Neighbourhood.from_document(street())
    outcomes = simulate(MATCHING, neighbourhood).outcomes.values()
    alone = operate_alone(neighbourhood)
    copy = replace(alone, load_kwh=alone.load_kwh.copy())
    shared = power_flow_of(neighbourhood, copy)
    assert all(each.power_flow is each.power_flow_alone is shared for each in outcomes)
    curtailed = replace(alone, renewable_kwh=alone.renewable_kwh / 2)
    assert (
        power_flow_of(neighbourhood, curtailed).high_voltage.worst.max()
        < shared.high_voltage.worst.max()
    )
