"""The low-voltage grid behind one transformer of a pandapower net."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.scenarios.files.grids.pandapower_json import Element, Net
from marketsite.scenarios.files.grids.wiring import DECIMALS, LOW_VOLTAGE_KV, fuse
from marketsite.scenarios.files.names import listed
from marketsite.scenarios.files.questions import Question, quoted

# What pandapower's power flow reads and a scenario cannot hold, with the columns that give it.
NOT_HELD = {
    "line": {"the capacitance": "c_nf_per_km", "the leakage": "g_us_per_km"},
    "switch": {"the impedance": "z_ohm", "the rating": "in_ka"},
    "trafo": {
        "the magnetising current": "i0_percent",
        "the values by tap position": "tap_dependency_table",
        "the split of the impedance": "leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
    },
    "load": {
        "the dependence on voltage": "const_z_percent const_i_percent const_z_p_percent "
        "const_i_p_percent const_z_q_percent const_i_q_percent"
    },
    "sgen": {"the reactive power": "q_mvar"},
    "asymmetric_sgen": {"the reactive power": "q_a_mvar q_b_mvar q_c_mvar"},
    "storage": {"the fixed power": "p_mw q_mvar"},
}


class NetGrid:
    """Buses that closed switches join are one node. `notes` say what was assumed or left out."""

    def __init__(self, net: Net, transformer_name: str | None = None) -> None:
        self.net, self.notes = net, list[str]()
        self.buses = {bus.index: bus for bus in net["bus"]}
        self._left_out: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._opened = {
            (str(switch.values.get("et")), switch.reference("element"))
            for switch in net["switch"]
            if not switch.values.get("closed", True)
        }
        lines = self._connected("line", "l")
        self._joints = [
            self._ends(each) for each in (*net["switch"], *lines) if self._is_joint(each)
        ]
        transformers = self._connected("trafo", "t")
        chosen = self._chosen(transformers, transformer_name)
        self.busbar = self.bus_of(chosen, "lv_bus")
        supplied = fuse([self.busbar], self._joints + [self._ends(line) for line in lines])
        fused = fuse([self.busbar, *(bus for bus in self.buses if bus in supplied)], self._joints)
        names = unique_names(self.buses[bus] for bus in dict.fromkeys(fused.values()))
        self.node_of = {bus: names["bus", first] for bus, first in fused.items()}
        self.transformer = self._transformer(chosen)
        self.lines = self.within(lines, "from_bus")
        self.cables = self._cables()
        self._note_differences(chosen, transformers)

    def _is_joint(self, branch: Element) -> bool:
        if branch.table == "line":
            return branch.number("length_km", 1) == 0
        is_coupler = branch.values.get("et") == "b" and bool(branch.values.get("closed", True))
        return is_coupler and all(self.buses[bus].in_service for bus in self._ends(branch))

    def _note_differences(self, chosen: Element, transformers: list[Element]) -> None:
        switches = (each for each in self.net["switch"] if each.reference("bus") in self.node_of)
        self.name_what_is_not_held([chosen, *self.lines, *switches])
        for bus in (self.buses[index] for index in self.node_of):
            if round(bus.number("vn_kv", 0), DECIMALS) != self.transformer["lv_kv"]:
                self.drop(bus, "a nominal voltage other than the busbar's", "vn_kv")
        for other in self.within((each for each in transformers if each is not chosen), "lv_bus"):
            self.notes.append(
                f"The transformer {quoted(other.name)} feeds this grid too, but a scenario has "
                "only one. The chosen one carries everything here, so its load is overstated."
            )

    def bus_of(self, element: Element, column: str = "bus") -> str:
        if (bus := element.reference(column)) not in self.buses:
            raise element.error(column, f"there is no bus {bus}")
        return bus

    def within(self, elements: Iterable[Element], column: str = "bus") -> list[Element]:
        """Those that are in service in this grid. The others are noted as left out."""
        found = []
        for element in elements:
            if not element.in_service:
                self.leave_out(element, "out of service")
            elif self.bus_of(element, column) not in self.node_of:
                self.leave_out(element, "not supplied by this transformer")
            else:
                found.append(element)
        return found

    def name_what_is_not_held(self, elements: Iterable[Element]) -> None:
        for element in elements:
            for what, columns in NOT_HELD.get(element.table, {}).items():
                if given := [each for each in columns.split() if element.number(each, 0)]:
                    self.drop(element, what, ", ".join(given))

    def leave_out(self, element: Element, reason: str) -> None:
        self._left_out["Left out:", f"{quoted(element.table)}, as {reason}"].append(element.name)

    def drop(self, element: Element, what: str, columns: str) -> None:
        opening = f"Not taken over: {what} ({columns}), in"
        self._left_out[opening, quoted(element.table)].append(element.name)

    def left_out(self) -> list[str]:
        return [
            f"{opening} {len(names):,} of the table {table} ({listed(names)})."
            for (opening, table), names in self._left_out.items()
        ]

    def _ends(self, branch: Element) -> tuple[str, str]:
        one, other = {
            "line": ("from_bus", "to_bus"),
            "trafo": ("hv_bus", "lv_bus"),
            "switch": ("bus", "element"),
        }[branch.table]
        return self.bus_of(branch, one), self.bus_of(branch, other)

    def _connected(self, table: str, switch_kind: str) -> list[Element]:
        found = []
        for branch in self.net[table]:
            if (switch_kind, branch.index) in self._opened:
                self.leave_out(branch, "behind an open switch")
            elif branch.in_service and all(self.buses[b].in_service for b in self._ends(branch)):
                found.append(branch)
            else:
                self.leave_out(branch, "out of service")
        return found

    def _chosen(self, transformers: list[Element], name: str | None) -> Element:
        low = [each for each in transformers if each.number("vn_lv_kv") <= LOW_VOLTAGE_KV]
        by_name = dict(zip(unique_names(low).values(), low, strict=False))
        if not by_name:
            raise InputError("the net has no transformer in service that feeds a low-voltage grid")
        if name is None and len(by_name) == 1:
            return low[0]
        if name is not None and name in by_name:
            return by_name[name]
        found = f"{len(low)} transformers" if name is None else f"no transformer {quoted(name)}"
        cause = f"the net has {found}; choose the one whose grid you want: {listed(by_name)}"
        choices = {n: f"{n}, {each.number('sn_mva') * 1000:g} kVA" for n, each in by_name.items()}
        raise Question("", cause, "transformer", choices)

    def _transformer(self, trafo: Element) -> Json:
        """A scenario's windings have its buses' nominal voltages. Any other ratio becomes part of
        the tap, and the impedance keeps its ohms on the low-voltage side."""
        hv_kv, lv_kv = (self.buses[bus].positive("vn_kv") for bus in self._ends(trafo))
        high = trafo.positive("vn_hv_kv") / hv_kv * _tap_factor(trafo, "hv")
        low = trafo.positive("vn_lv_kv") / lv_kv * _tap_factor(trafo, "lv")
        count, derating = trafo.positive("parallel", 1), trafo.positive("df", 1)
        rating_kva = trafo.positive("sn_mva") * 1000 * count * derating
        rebased = derating * low**2
        if trafo.number("tap_pos", 0) and math.isnan(trafo.number("tap_neutral", math.nan)):
            self.notes.append("The tap has no tap_neutral, so it has no effect, as in pandapower.")
        values = {
            "rating_kva": rating_kva,
            "hv_kv": hv_kv,
            "lv_kv": lv_kv,
            "short_circuit_percent": trafo.positive("vk_percent") * rebased,
            "copper_loss_kw": trafo.number("vkr_percent") / 100 * rebased * rating_kva,
            "iron_loss_kw": trafo.number("pfe_kw", 0) * count / low**2,
            "tap_percent": 100 * (high / low - 1),
            "source_pu": self._source_pu(self.bus_of(trafo, "hv_bus")),
        }
        rounded = {key: round(value, DECIMALS) + 0.0 for key, value in values.items()}
        return rounded | {"node": self.node_of[self.busbar]}

    def _source_pu(self, high_side: str) -> float:
        sources = [each for each in self.net["ext_grid"] if each.in_service]
        joined = fuse([high_side], self._joints)
        for source in sources:
            if self.bus_of(source) in self.node_of:
                self.leave_out(source, "only the transformer can supply the grid")
        if direct := [each for each in sources if self.bus_of(each) in joined]:
            return direct[0].number("vm_pu", 1)
        source_pu = sources[0].number("vm_pu", 1) if sources else 1.0
        self.notes.append(
            f"No external grid stands at the transformer, so its supply is held at {source_pu:g} "
            "pu. Voltage changes in the grid above it are left out."
        )
        return source_pu

    def _cables(self) -> list[Json]:
        names, cables = unique_names(self.lines), []
        for line in self.lines:
            one, other = (self.node_of[bus] for bus in self._ends(line))
            if one == other:
                why = "a closed switch" if line.number("length_km") else "its length of 0"
                self.leave_out(line, f"{why} makes its ends one node")
                continue
            count = line.positive("parallel", 1)
            rating_a = line.positive("max_i_ka") * 1000 * line.positive("df", 1) * count
            cables.append(
                {
                    "name": names["line", line.index],
                    "from": one,
                    "to": other,
                    "length_km": line.number("length_km"),
                    "r_ohm_per_km": line.number("r_ohm_per_km") / count,
                    "x_ohm_per_km": line.number("x_ohm_per_km") / count,
                    "rating_a": round(rating_a, DECIMALS),
                }
            )
        return cables


def unique_names(elements: Iterable[Element]) -> dict[tuple[str, str], str]:
    """By table and index. A name that several share gets those too."""
    elements = list(elements)
    uses = Counter(each.name for each in elements)
    return {
        (each.table, each.index): each.name
        + (f" ({each.table} {each.index})" if uses[each.name] > 1 else "")
        for each in elements
    }


def _tap_factor(trafo: Element, side: str) -> float:
    """By how much its two tap changers change the voltage of the winding on `side`."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        changes_ratio = trafo.values.get(f"{tap}_changer_type", "Ratio") in ("Ratio", "Symmetrical")
        only_shifts = trafo.values.get(f"{tap}_phase_shifter")
        steps = trafo.number(f"{tap}_pos", math.nan) - trafo.number(f"{tap}_neutral", math.nan)
        is_active = trafo.values.get(f"{tap}_side") == side and changes_ratio and not only_shifts
        if is_active and not math.isnan(steps):
            if abs(change := steps * trafo.number(f"{tap}_step_percent", 0)) >= 100:
                raise trafo.error(f"{tap}_pos", f"changes the voltage by {change:g} %")
            angle = math.radians(trafo.number(f"{tap}_step_degree", 0))
            factor *= abs(1 + cmath.rect(change / 100, angle))
    return factor
