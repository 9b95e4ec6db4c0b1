"""A pandapower net or a table of cables, under a new scenario or an existing one."""

from collections.abc import Callable

from marketsite.market.arrays import Json
from marketsite.market.errors import Path
from marketsite.market.grid import Transformer
from marketsite.market.grid_topology import Topology
from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.grids.cable_table import cut_cable_table, find_busbar, read_cables
from marketsite.scenarios.files.grids.pandapower_net import read_pandapower
from marketsite.scenarios.files.grids.placing import GridFile, with_grid
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.records import parse_with_places
from marketsite.scenarios.uploads.planning.blank import blank_document
from marketsite.scenarios.uploads.planning.options import (
    CableUploadOptions,
    GridChoices,
    PandapowerUploadOptions,
)
from marketsite.scenarios.uploads.planning.preview import Preview, Sample, Source
from marketsite.scenarios.uploads.planning.tables import (
    ROWS_SHOWN,
    chosen_table,
    describe_table,
    set_aside,
)

CABLE_HEADER = ["Name", "From", "To", "Length (km)", "R (Ω/km)", "X (Ω/km)", "Rating (A)"]


def plan_pandapower(source: Source, options: PandapowerUploadOptions, preview: Preview) -> Scenario:
    file = read_pandapower(source.data, options.transformer)
    preview.understand({"Net": file.name})
    return _laid_under(source, file, options, preview, options.loads != "skip")


def plan_cables(source: Source, options: CableUploadOptions, preview: Preview) -> Scenario:
    table = chosen_table(source, options, "cables")
    cut = cut_cable_table(table, options.fields)
    describe_table(table, cut, preview)
    rows = read_cables(cut, options.decimal_mark, options.length_unit)
    preview.set_aside = set_aside(rows.set_aside)
    shown = [list(cable.values()) for cable in rows.cables[:ROWS_SHOWN]]
    preview.sample = Sample(header=CABLE_HEADER, rows=shown, row_count=len(rows.cables))

    known = source.base.grid.transformer if source.base and source.base.grid else None
    transformer = _transformer(known, options)
    transformer["node"] = find_busbar(rows.cables, options.busbar, transformer["node"])
    if not (transformer["copper_loss_kw"] or transformer["iron_loss_kw"]):
        rows.notes.append(
            f"The transformer is taken as {transformer['hv_kv']:g}/{transformer['lv_kv']:g} kV "
            f"with a short-circuit voltage of {transformer['short_circuit_percent']:g} % and no "
            "losses. Its own values can be entered in the scenario's editor."
        )
    file = GridFile({"transformer": transformer, "cables": rows.cables}, [], rows.notes)
    return _laid_under(source, file, options, preview, place_of=rows.place_of)


def _transformer(known: Transformer | None, options: CableUploadOptions) -> Json:
    rating_kva = options.transformer_kva or (known and known.rating_kva)
    if not rating_kva:
        raise Question("", "give the rating of the transformer, in kVA", "transformer_kva")
    return (known or Transformer(rating_kva=rating_kva)).model_dump() | {"rating_kva": rating_kva}


def _laid_under(
    source: Source,
    file: GridFile,
    options: GridChoices,
    preview: Preview,
    add_customers: bool = False,
    place_of: Callable[[Path], str | None] = lambda path: None,
) -> Scenario:
    base = source.base
    document = base.to_document(lean=True) if base else blank_document(source.title)
    interval_count = base.interval_count if base else document["intervals"]
    preview.notes += file.notes
    document, notes = with_grid(document, interval_count, file, add_customers, options.unplaced)
    preview.notes += notes
    scenario = parse_with_places(document, place_of)
    preview.understand(_grid_facts(scenario))
    if not scenario.customers:
        preview.notes.append('Upload a table of customers with a column "node" into it next.')
    return scenario


def _grid_facts(scenario: Scenario) -> dict[str, object]:
    grid = scenario.grid
    if grid is None or grid.transformer is None:
        return {}
    transformer, topology = grid.transformer, Topology.of(grid)
    length_km = sum(cable.length_km for cable in grid.cables)
    furthest = topology.nodes[-1]
    return {
        "Transformer": f"{transformer.rating_kva:g} kVA at {transformer.node}, tap "
        f"{transformer.tap_percent:.3g} %, supplied at {transformer.source_pu:g} pu",
        "Cables": f"{len(grid.cables):,}, {length_km:,.3f} km in all",
        "Rings": len(grid.cables) - len(topology.nodes) + 1,
        "Furthest node": f"{furthest}, {topology.distance_km[furthest] * 1000:,.0f} m out",
        "Power factor of use": f"{grid.load_power_factor:g}",
    }
