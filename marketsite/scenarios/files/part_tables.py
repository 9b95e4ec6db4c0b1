"""Tables of customers or feeders, laid over a scenario.

A row with a known name updates that part, any other adds one, and an empty cell changes nothing.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from statistics import median
from typing import Any, Literal

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import Part, parse_part
from marketsite.market.scenario import Customer, Feeder, Scenario
from marketsite.scenarios.files.cells import Table
from marketsite.scenarios.files.day_cells import settle_days
from marketsite.scenarios.files.flat_fields import FlatField, flat_fields
from marketsite.scenarios.files.grids.placing import follow_cables
from marketsite.scenarios.files.headings import Vocabulary
from marketsite.scenarios.files.names import TOTAL, Names, listed
from marketsite.scenarios.files.numbers import DecimalMark
from marketsite.scenarios.files.positions import position_km
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.records import (
    Grid,
    Record,
    parse_with_places,
    read_grid,
    read_records,
)
from marketsite.scenarios.typical import (
    Timing,
    TypicalCar,
    TypicalHeatPump,
    typical_car,
    typical_heat_pump,
    with_load,
)

ListName = Literal["customers", "feeders"]

HOURS_TO_FILL_A_BATTERY = 2
REMARK = re.compile(r"^[#*]|: |(?: \S+){5}")


def _shorthand(key: str, label: str, unit: str) -> FlatField:
    """A column that tables may have, but that is stored as other fields."""
    return FlatField(tuple(key.split(".")), (label,), unit, "", float, True, False)


LONGITUDE = _shorthand("longitude", "Longitude", "°")
LATITUDE = _shorthand("latitude", "Latitude", "°")
BATTERY_POWER = _shorthand("battery.power_kw", "Battery: Power, both ways", "kW")
_ESTIMATED = FlatField(("estimated",), ("Estimated intervals",), "", "", str, True, False)
_RANGE = re.compile(r"(\d{1,9})(?: ?(?:-|–|to) ?(\d{1,9}))?", re.ASCII)
# A row holds no series, so a table gives a customer the typical load of a kind.
_TYPICAL_LOADS: dict[str, tuple[type[Part], Callable[..., Json]]] = {
    "car": (TypicalCar, typical_car),
    "heat_pump": (TypicalHeatPump, typical_heat_pump),
}
_LOAD_SHORTHANDS = (
    _shorthand("car.km_per_year", "Car: Distance a year", "km"),
    _shorthand("car.wallbox_kw", "Car: Wallbox", "kW"),
    _shorthand("heat_pump.kwh_per_year", "Heat pump: Electricity a year", "kWh"),
)

CUSTOMER_SYNONYMS = {
    "name": "customer, customer name, customer id, customer no, id, household, household id, home, "
    "house, meter, meter id, kunde, haushalt, member, mitglied, teilnehmer, naam, klant, nom, "
    "client, nombre, cliente, nome",
    "node": "node name, node id, bus, connection point, knoten, netzknoten, anschlusspunkt",
    "sharing_weight": "weight, sharing key, allocation key, gewicht, aufteilungsschlüssel, "
    "verdeelsleutel, clé de répartition, coeficiente de reparto",
    "participation": "participation factor, teilnahmefaktor",
    "feeder": "feeder name, feeder id, feeder no, circuit, abgang, strang",
    "x_km": "east, easting",
    "y_km": "north, northing",
    "longitude": "lon, lng, long",
    "latitude": "lat",
    "initial_offer": "offer",
    "battery.capacity_kwh": "battery, battery size, storage, storage capacity, speicher, batterie",
    "battery.power_kw": "battery kw, storage kw, storage power",
    "battery.charge_kw": "battery charge power, charge kw, charge power",
    "battery.discharge_kw": "battery discharge power, discharge kw, discharge power",
    "battery.efficiency": "efficiency",
    "battery.wear_per_kwh": "wear",
    "retailer": "supplier, lieferant, stromanbieter, leverancier, fournisseur, comercializadora",
    "member_from": "joined, joins, member since, beitritt, eintritt, mitglied ab, mitglied seit",
    "member_until": "leaves, member to, austritt, mitglied bis",
    "power_factor": "cos phi, leistungsfaktor",
    "car.km_per_year": "car km, car km a year, km a year, km per year",
    "car.wallbox_kw": "wallbox",
    "heat_pump.kwh_per_year": "heat pump kwh, heat pump kwh a year, wärmepumpe kwh",
}
FEEDER_SYNONYMS = {
    "name": "feeder, feeder name, feeder id, feeder no, id, circuit, abgang, strang",
    "edt_kwh": "electricity demand threshold, threshold, limit, capacity, rating",
}


def _vocabulary(fields: list[FlatField], synonyms: Mapping[str, str]) -> Vocabulary:
    single = [each for each in fields if each.takes_one]
    return Vocabulary(single, {key: names.split(", ") for key, names in synonyms.items()})


VOCABULARIES: dict[ListName, Vocabulary] = {
    "customers": _vocabulary(
        [*flat_fields(Customer), BATTERY_POWER, LONGITUDE, LATITUDE, _ESTIMATED, *_LOAD_SHORTHANDS],
        CUSTOMER_SYNONYMS,
    ),
    "feeders": _vocabulary([*flat_fields(Feeder)], FEEDER_SYNONYMS),
}


@dataclass(frozen=True)
class TableImport:
    scenario: Scenario
    names: list[str]  # of the parts that the table has a row for
    set_aside: list[tuple[int, str]]  # line and why
    notes: list[str]


@dataclass
class _Merge:
    grid: Grid
    parts: list[Json]
    known_count: int  # the parts after these are new
    lines: dict[int, int] = field(default_factory=dict)  # by the index of the part
    set_aside: list[tuple[int, str]] = field(default_factory=list)


def table_grid(table: Table, list_name: ListName, columns: Mapping[str, str] | None = None) -> Grid:
    """`columns` overrules what headings mean: a field's key for a heading, or "" for none."""
    return read_grid(table, VOCABULARIES[list_name], columns)


def apply_table(
    document: Json, list_name: ListName, grid: Grid, decimal_mark: DecimalMark | None = None
) -> TableImport:
    """`document` with the table's rows in it. `document` itself is left as it was."""
    named = [c.heading for c in grid.columns if c.meaning and c.meaning.field.key == "name"]
    if not named:
        headings = listed(quoted(column.heading) for column in grid.columns if column.heading)
        cause = f'no column holds the names; call one "name" or choose it (found {headings})'
        raise InputError(Problem(grid.place(), cause, ("fields",)))
    records = read_records(grid, document["interval_minutes"] / 60, decimal_mark)
    if not records:
        raise InputError(Problem(grid.place(), "the table has no rows below its header"))
    if len(records) > 1 and not any(record.get("name") for record in records):
        cause = "has no names; fill them in, or choose the column that has them"
        raise InputError(Problem(grid.place(heading=named[0]), cause, ("fields",)))
    settle_days(grid, records)
    merge = _Merge(grid, list(document[list_name]), len(document[list_name]))
    merge.set_aside += ((line, "above the header") for line, _ in grid.titles)
    _merge_rows(merge, records)
    merged = {**document, list_name: merge.parts}
    by_node = {each.line for each in records if each.get("node") and not each.get("feeder")}
    follow_cables(merged, [merge.parts[at] for at, line in merge.lines.items() if line in by_node])
    timing = cache(partial(Timing.of_document, document))
    notes = list(_complete_customers(merge, merged, timing)) if list_name == "customers" else []

    def place(path: Path) -> str | None:
        if len(path) > 1 and path[0] == list_name and path[1] in merge.lines:
            return grid.place_of_field(merge.lines[int(path[1])], path[2:])
        return None

    scenario = parse_with_places(merged, place)
    names = [getattr(scenario, list_name)[index].name for index in merge.lines]
    return TableImport(scenario, names, merge.set_aside, notes)


def _merge_rows(merge: _Merge, records: list[Record]) -> None:
    indexes = {part["name"]: index for index, part in enumerate(merge.parts)}
    names = Names(indexes)
    seen: dict[str, Record] = {}
    strays = _stray_lines(merge.grid, records)
    for record in records:
        if not record.values:
            merge.set_aside.append((record.line, "has nothing in the columns that are read"))
            continue
        if (written := record.get("name")) is None:
            raise InputError(Problem(merge.grid.place_of_field(record.line, ("name",)), "is empty"))
        name = names.find(written) or written
        if name not in indexes and TOTAL.fullmatch(name):
            merge.set_aside.append((record.line, "a row of totals"))
            continue
        if name not in indexes and record.line in strays:
            merge.set_aside.append((record.line, "a lone cell, like a remark, among full rows"))
            continue
        if (first := seen.setdefault(name, record)) is not record:
            if first.values != record.values:
                cause = f"{quoted(written)} is also in row {first.line}, with other values"
                raise InputError(Problem(merge.grid.place(record.line), cause))
            merge.set_aside.append((record.line, f"an exact duplicate of row {first.line}"))
            continue
        if name not in indexes:
            indexes[name] = len(merge.parts)
            merge.parts.append({})
        part = dict(merge.parts[indexes[name]])
        for each, value in record.values.items():
            each.set_in(part, value)
        merge.parts[indexes[name]] = {**part, "name": name}
        merge.lines[indexes[name]] = record.line


def _stray_lines(grid: Grid, records: list[Record]) -> set[int]:
    """Rows of one cell that are more likely a remark than a name whose other cells are empty."""
    lone = {line: cells for line, cells in grid.body if sum(map(bool, cells)) == 1}
    full = [record for record in records if record.line not in lone]
    all_have_feeders = all(record.get("feeder") for record in full)
    return {
        line
        for line, cells in lone.items()
        if full
        and (
            all_have_feeders
            or (len(cells) == 1 and not grid.sheet)
            or REMARK.search("".join(cells))
        )
    }


def _complete_customers(
    merge: _Merge, document: Json, timing: Callable[[], Timing]
) -> Iterator[str]:
    """Turns shorthands into fields and fills in what a customer needs, with a note for each."""
    by_line = {line: merge.parts[index] for index, line in merge.lines.items()}
    customers = list(by_line.values())
    yield from _place_on_feeders(customers, document)
    yield from _complete_batteries(customers)
    _read_membership_cells(by_line, merge.grid, document)
    yield from _add_typical_loads(by_line, merge.grid, timing)
    yield from _project_positions(by_line, merge.grid)
    added = {line: merge.parts[at] for at, line in merge.lines.items() if at >= merge.known_count}
    yield from _check_positions(added, merge.grid)


def _place_on_feeders(customers: list[Json], document: Json) -> Iterator[str]:
    known = [feeder["name"] for feeder in document["feeders"]]
    names, added = Names(known), []
    feeder_at = {
        each.get("node"): each.get("feeder")
        for each in document["customers"][::-1]
        if each.get("feeder")
    }
    for customer in customers:
        if customer.get("node") and customer["node"] in feeder_at:
            customer.setdefault("feeder", feeder_at[customer["node"]])
    if homeless := [customer for customer in customers if "feeder" not in customer]:
        yield f"Put on {known[0]}, as no feeder is given: {_names_of(homeless)}."
    for customer in customers:
        written = customer.get("feeder", known[0])
        if names.find(written) is None:
            names.add(written)
            added.append(written)
        customer["feeder"] = names.find(written)
    if added:
        document["feeders"] = [*document["feeders"], *({"name": name} for name in added)]
        yield f"New feeders, which have no EDT yet: {listed(added)}."


def _complete_batteries(customers: list[Json]) -> Iterator[str]:
    guessed = []
    for customer in customers:
        battery = dict(customer.pop("battery", None) or {})
        if (power_kw := battery.pop("power_kw", None)) is not None:
            battery |= {"charge_kw": power_kw, "discharge_kw": power_kw}
        capacity_kwh = battery.get("capacity_kwh")
        if not battery or capacity_kwh == 0:
            continue
        power_kw = battery.get("charge_kw", battery.get("discharge_kw"))
        if power_kw is None and capacity_kwh is not None:
            power_kw = abs(capacity_kwh) / HOURS_TO_FILL_A_BATTERY
            guessed.append(customer)
        customer["battery"] = {"charge_kw": power_kw or 0, "discharge_kw": power_kw or 0} | battery
    if guessed:
        yield (
            f"No battery power is given, so these fill or empty in {HOURS_TO_FILL_A_BATTERY} "
            f"hours: {_names_of(guessed)}."
        )


def _read_membership_cells(by_line: dict[int, Json], grid: Grid, document: Json) -> None:
    retailers = Names(each["name"] for each in document["retailers"])
    for line, customer in by_line.items():
        if written := customer.get("retailer"):
            customer["retailer"] = retailers.find(written) or written
        if "metering" in customer:
            customer["metering"] = customer["metering"].casefold()
        if isinstance(text := customer.get("estimated"), str):
            ranges = [_RANGE.fullmatch(each.strip()) for each in re.split("[;,]", text) if each]
            if not all(ranges):
                cause = f"{quoted(text)} must list intervals, as in 96-191; 300-303"
                raise InputError(Problem(grid.place_of_field(line, _ESTIMATED.path), cause))
            customer["estimated"] = [[int(r[1]), int(r[2] or r[1])] for r in ranges if r]


def _add_typical_loads(
    by_line: dict[int, Json], grid: Grid, timing: Callable[[], Timing]
) -> Iterator[str]:
    for key, (kind, make) in _TYPICAL_LOADS.items():
        owners = []
        for line, customer in by_line.items():
            given: dict[str, Any] = customer.pop(key, {})
            if not given or 0 in given.values():
                continue
            try:
                sizes = parse_part(kind, given)
            except InputError as error:
                problem = error.problems[0]
                place = grid.place_of_field(line, (key, *problem.path))
                raise InputError(Problem(place, problem.cause)) from None
            load = make(timing(), sizes, owner=customer["name"])
            customer |= with_load(customer, load, replacing=True)
            owners.append(customer)
        if owners:
            noun = key.replace("_", " ")
            yield f"These get a typical {noun}, in place of any that they had: {_names_of(owners)}."


def _project_positions(by_line: dict[int, Json], grid: Grid) -> Iterator[str]:
    places = {}
    for line, customer in by_line.items():
        place = customer.pop("longitude", None), customer.pop("latitude", None)
        if place == (None, None):
            continue
        for key, degrees, limit in zip(("longitude", "latitude"), place, (180, 90), strict=True):
            if degrees is None or abs(degrees) > limit:
                cause = f"must be a {key} between −{limit} and {limit} degrees"
                raise InputError(Problem(grid.place_of_field(line, (key,)), cause))
        places[line] = place
    if places:
        longitude, latitude = (median(values) for values in zip(*places.values(), strict=True))
        for line, place in places.items():
            by_line[line]["x_km"], by_line[line]["y_km"] = position_km(place, (longitude, latitude))
        yield (
            "Positions are km east and north of the middle of this table, at latitude "
            f"{latitude:.5f} and longitude {longitude:.5f}."
        )


def _check_positions(by_line: dict[int, Json], grid: Grid) -> Iterator[str]:
    """An empty cell leaves a coordinate as it was, which for a new customer would be 0."""
    keys = {column.meaning.field.key for column in grid.columns if column.meaning}
    wanted = {"x_km", "y_km"} if {"longitude", "latitude"} & keys else {"x_km", "y_km"} & keys
    unplaced = []
    for line, customer in by_line.items():
        missing = wanted - customer.keys()
        if missing and missing != wanted:
            cause = "is empty, though the other coordinate is given; write 0 if that is meant"
            raise InputError(Problem(grid.place_of_field(line, (missing.pop(),)), cause))
        if missing:
            unplaced.append(customer)
    if unplaced:
        yield f"No position is given, so these stand at (0, 0): {_names_of(unplaced)}."


def _names_of(customers: list[Json]) -> str:
    return listed(customer["name"] for customer in customers)
