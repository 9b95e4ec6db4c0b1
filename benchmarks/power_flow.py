"""The power flow of semiurb5's year, beside a plain pandapower loop over some of its intervals."""

import time
from typing import Any

import numpy as np

from benchmarks.measure import Targets, measure, print_table
from benchmarks.simbench_grids import simbench_scenario, year_file
from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats, Json, spaced_indices
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.power_flow.calculation import power_flow_of
from marketsite.market.power_flow.report import summarise

LOOPED_INTERVALS = 100


def reference_case(grid: str) -> Json:
    """The year with idle batteries, at power factor 1."""
    document = simbench_scenario(grid, lean=True)
    document["grid"]["load_power_factor"] = 1
    for customer in document["customers"]:
        customer.pop("battery", None)
    return document


def ours(grid: str) -> Json:
    neighbourhood = Neighbourhood.from_document(reference_case(grid))
    operation = operate_alone(neighbourhood)
    began = time.process_time()
    flow = power_flow_of(neighbourhood, operation)
    assert flow is not None
    summary, cpu_seconds = summarise(flow), time.process_time() - began
    sampled = spaced_indices(neighbourhood.interval_count, LOOPED_INTERVALS)
    watches = (flow.low_voltage, flow.high_voltage)
    return {
        "summary": summary,
        "cpu_seconds": cpu_seconds,
        "intervals": neighbourhood.interval_count,
        "grid": flow.grid.model_dump(),
        "nodes": [customer.node for customer in neighbourhood.scenario.customers],
        "drawn_kw": -operation.net_kwh[:, sampled].T / neighbourhood.interval_hours,
        "voltages_pu": np.column_stack([each.worst_of_interval[sampled] for each in watches]),
    }


def looped(grid: Json, nodes: list[str], drawn_kw: Floats) -> tuple[float, Floats]:
    """CPU seconds an interval, and the lowest and highest voltage of each."""
    import pandapower as pp

    net = _pandapower_net(pp, grid, nodes)
    pp.runpp(net, numba=False)
    voltages_pu, began = [], time.process_time()
    for row in drawn_kw:
        net.load["p_mw"] = row / 1000
        pp.runpp(net, numba=False)
        voltages_pu.append((net.res_bus.vm_pu[1:].min(), net.res_bus.vm_pu[1:].max()))
    return (time.process_time() - began) / len(drawn_kw), np.array(voltages_pu)


def _pandapower_net(pp: Any, grid: Json, nodes: list[str]) -> Any:
    net, given = pp.create_empty_network(), grid["transformer"]
    high = pp.create_bus(net, given["hv_kv"])
    names = {cable[end] for cable in grid["cables"] for end in ("from", "to")}
    bus = {name: pp.create_bus(net, given["lv_kv"]) for name in sorted(names)}
    pp.create_ext_grid(net, high, vm_pu=given["source_pu"])
    pp.create_transformer_from_parameters(
        net,
        high,
        bus[given["node"]],
        sn_mva=given["rating_kva"] / 1000,
        vn_hv_kv=given["hv_kv"] * (1 + given["tap_percent"] / 100),
        vn_lv_kv=given["lv_kv"],
        vkr_percent=100 * given["copper_loss_kw"] / given["rating_kva"],
        vk_percent=given["short_circuit_percent"],
        pfe_kw=given["iron_loss_kw"],
        i0_percent=100 * given["iron_loss_kw"] / given["rating_kva"],
    )
    for cable in grid["cables"]:
        values = (cable[key] for key in ("length_km", "r_ohm_per_km", "x_ohm_per_km"))
        ends = bus[cable["from"]], bus[cable["to"]]
        pp.create_line_from_parameters(net, *ends, *values, 0, cable["rating_a"] / 1000)
    pp.create_loads(net, [bus[node] for node in nodes], 0)
    return net


def main() -> None:
    targets, rows = Targets(), []
    for grid in ("rural1", "semiurb5"):
        measure(year_file, grid)
        measured = measure(ours, grid)
        own, summary = measured.value, measured.value["summary"]
        extremes = ("low_voltage", "high_voltage", "transformer", "cable")
        figures = [f"{summary[key]['value']:.4f}" for key in extremes]
        figures += [summary["overload_hours"], summary["cable_loss_kwh"], own["cpu_seconds"]]
        rows.append([grid, *figures, round(measured.peak_mb)])
    header = ["Year", "Lowest pu", "Highest pu", "Transformer", "Cable", "Overload h", "Loss kWh"]
    print_table([*header, "CPU s", "MB"], rows)

    seconds, voltages_pu = measure(looped, own["grid"], own["nodes"], own["drawn_kw"]).value
    print(f"pandapower takes {seconds:.4f} CPU s an interval\n")
    targets.at_most("semiurb5's year, CPU s", own["cpu_seconds"], 6)
    targets.at_most("Its whole process, MB", measured.peak_mb, 500)
    speed_up = seconds * own["intervals"] / own["cpu_seconds"]
    targets.at_least("Times as fast as pandapower", speed_up, 100)
    targets.at_most("Voltage difference, pu", np.abs(voltages_pu - own["voltages_pu"]).max(), 1e-4)
    targets.finish()


if __name__ == "__main__":
    main()
