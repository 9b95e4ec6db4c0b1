"""A pandapower net as a scenario's grid, with its loads as customers of constant power."""

import json
import math
from collections import defaultdict
from statistics import median
from typing import Any

from marketsite.market.arrays import Json
from marketsite.scenarios.files.grids.pandapower_grid import NetGrid, unique_names
from marketsite.scenarios.files.grids.pandapower_json import Element, Net
from marketsite.scenarios.files.grids.placing import Connection, GridFile
from marketsite.scenarios.files.grids.wiring import DECIMALS, LOWEST_POWER_FACTOR, power_factor
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.positions import position_km
from marketsite.scenarios.files.questions import quoted

LOADS, UNITS = ("load", "asymmetric_load"), ("sgen", "asymmetric_sgen")
READ = {"bus", "line", "trafo", "switch", "ext_grid", "storage", *LOADS, *UNITS}
DRAWINGS = {"bus_geodata", "line_geodata"}
HOURS_TO_FILL_A_BATTERY = 2
MAP_MISMATCH = 5  # how many times longer or shorter than its cables a true map may be

Place = tuple[float, float]


def read_pandapower(data: bytes, transformer: str | None = None) -> GridFile:
    """`transformer` is needed only for a net with several."""
    net = Net(data)
    grid = NetGrid(net, transformer)
    loads = grid.within(each for table in LOADS for each in net[table])
    devices = grid.within(each for table in (*UNITS, "storage") for each in net[table])
    for table in sorted(set(net.table_names) - READ - DRAWINGS):
        for element in net[table]:
            grid.leave_out(element, "a scenario has no such element")
    grid.name_what_is_not_held(loads + devices)
    if options := listed(map(quoted, net.power_flow_options)):
        grid.notes.append(f"Not taken over: the net's own options for the power flow, {options}.")
    if not grid.cables:
        grid.notes.append("The grid has no cables, so runs get no power flow and no voltages.")
    factor = power_factor([(_power(each, "p", "mw"), _power(each, "q", "mvar")) for each in loads])
    connections = _connections(grid, loads, devices)
    document = {"transformer": grid.transformer, "cables": grid.cables, "load_power_factor": factor}
    return GridFile(document, connections, [*grid.notes, *grid.left_out()], net.name)


def _power(element: Element, quantity: str, unit: str) -> float:
    """Of all phases, in kW or kvar."""
    phases = ("_a", "_b", "_c") if element.table.startswith("asymmetric") else ("",)
    default = 0 if quantity == "q" else None
    total = sum(element.number(f"{quantity}{phase}_{unit}", default) for phase in phases)
    return total * 1000 * element.number("scaling", 1)


def _connections(grid: NetGrid, loads: list[Element], devices: list[Element]) -> list[Connection]:
    """Each load is one. A generator or a storage joins the load on its bus if there is just one."""
    names, positions_km = unique_names(loads + devices), _positions_km(grid)
    of_loads: dict[str, list[Connection]] = defaultdict(list)
    connections = []
    for element in loads + devices:
        bus, is_load = grid.bus_of(element), element.table in LOADS
        name, hosts = names[element.table, element.index], [] if is_load else of_loads[bus]
        own_key = "battery" if element.table == "storage" else "generator_name"
        if len(hosts) == 1 and own_key not in hosts[0].keys:
            connection = hosts[0]
            if element.table in UNITS and element.values.get("name"):
                connection.keys["generator_name"] = name
        else:
            connection = Connection(name, grid.node_of[bus], positions_km.get(bus))
            connections.append(connection)
            of_loads[bus] += [connection] * is_load
        if element.table == "storage":
            connection.keys["battery"] = _battery(element)
        else:
            _add_power(grid, element, connection)
    return connections


def _add_power(grid: NetGrid, element: Element, connection: Connection) -> None:
    drawn_kw = _power(element, "p", "mw") * (1 if element.table in LOADS else -1)
    is_wind = str(element.values.get("type")).lower().startswith(("wp", "wind"))
    key = "demand_kwh" if drawn_kw >= 0 else "wind_kwh" if is_wind else "generation_kwh"
    connection.power_kw[key] = connection.power_kw.get(key, 0) + abs(drawn_kw)
    if element.table in LOADS:
        kvar = _power(element, "q", "mvar")
        if drawn_kw > 0:
            connection.keys["power_factor"] = power_factor([(drawn_kw, kvar)])
        if kvar and not 0 < kvar <= drawn_kw * math.tan(math.acos(LOWEST_POWER_FACTOR)):
            what = f"a power factor that is capacitive or below {LOWEST_POWER_FACTOR}"
            grid.drop(element, what, "q_mvar")


def _battery(storage: Element) -> Json:
    capacity_kwh = storage.positive("max_e_mwh") * 1000
    min_kwh = min(max(storage.number("min_e_mwh", 0) * 1000, 0), capacity_kwh)
    rated_kw, in_kw, out_kw = (
        abs(storage.number(column, 0)) * 1000 for column in ("sn_mva", "max_p_mw", "min_p_mw")
    )
    usual_kw = in_kw or out_kw or capacity_kwh / HOURS_TO_FILL_A_BATTERY
    battery = {
        "capacity_kwh": capacity_kwh,
        "charge_kw": min(filter(None, (rated_kw, in_kw)), default=usual_kw),
        "discharge_kw": min(filter(None, (rated_kw, out_kw)), default=usual_kw),
        "initial_kwh": max(capacity_kwh * storage.number("soc_percent", 0) / 100, min_kwh),
    } | ({"min_kwh": min_kwh} if min_kwh else {})
    return {key: round(value, DECIMALS) for key, value in battery.items()}


def _positions_km(grid: NetGrid) -> dict[str, Place]:
    """pandapower does not say what its coordinates are. They are longitude and latitude if that
    fits the cables' lengths, and otherwise a drawing, which is scaled to fit them."""
    drawn = {
        each.index: (each.values.get("x"), each.values.get("y")) for each in grid.net["bus_geodata"]
    }
    given = {bus: _place(grid.buses[bus].values.get("geo"), drawn.get(bus)) for bus in grid.node_of}
    places = {bus: place for bus, place in given.items() if place}
    if len(places) < len(given):
        return {}
    spans = [
        (grid.bus_of(n, "from_bus"), grid.bus_of(n, "to_bus"), n.number("length_km"))
        for n in grid.lines
    ]

    def km_per_unit(on_map: dict[str, Place]) -> float:
        lengths = ((km, math.dist(on_map[one], on_map[other])) for one, other, km in spans)
        return median([km / units for km, units in lengths if units > 1e-9] or [0])

    east, north = origin = places[grid.busbar]
    if all(abs(x) <= 180 and abs(y) <= 90 for x, y in places.values()):
        on_earth = {bus: position_km(place, origin) for bus, place in places.items()}
        if 1 / MAP_MISMATCH < km_per_unit(on_earth) < MAP_MISMATCH:
            return on_earth
    scale = km_per_unit(places)
    grid.notes.append("The buses' coordinates are not degrees, so they are scaled to the cables.")
    return {
        bus: (round((x - east) * scale, 4) + 0.0, round((y - north) * scale, 4) + 0.0)
        for bus, (x, y) in places.items()
    }


def _place(geo: Any, otherwise: Any) -> Place | None:
    """pandapower 3 has a GeoJSON point for each bus, and pandapower 2 a table of x and y."""
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
        x, y = map(float, point["coordinates"][:2] if point else otherwise)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None
