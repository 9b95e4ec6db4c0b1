"""What an analyst may say about each kind of file. Forms and the API schema follow from it."""

from collections.abc import Mapping
from typing import Any, Literal

from marketsite.market.fields import Energy, Name, Part, Text, field
from marketsite.scenarios.files.grids.cable_table import LengthUnit
from marketsite.scenarios.files.grids.placing import UNPLACED, Unplaced
from marketsite.scenarios.files.series import (
    ALIGNMENTS,
    CHOICE_LABELS,
    Alignment,
    Markup,
    SeriesOptions,
)
from marketsite.scenarios.files.series.options import Day
from marketsite.scenarios.files.series.recipe import FileChoices
from marketsite.scenarios.files.series.suggestion import Role as Role
from marketsite.scenarios.files.simbench import Terms

Kind = Literal[
    "series", "customers", "pandapower", "cables", "feeders", "simbench", "workbook", "scenario"
]
Placement = Literal[Alignment, "move-scenario"]
Existing = Literal["ask", "replace", "keep", "add"]
SpanChoice = Literal["shared", "usual", "all", "members"]

KINDS: dict[Kind, str] = {
    "series": "Meter readings or prices",
    "customers": "A table of customers",
    "pandapower": "A pandapower net as JSON",
    "cables": "A table of cables",
    "feeders": "A table of feeders",
    "simbench": "A zipped SimBench set",
    "workbook": "A scenario workbook",
    "scenario": "A scenario as JSON",
}
USE_ROLES: tuple[Role, ...] = ("demand", "grid-import")
SUB_METER_ROLES: dict[Role, str] = {"car": "Car", "heat-pump": "Heat pump"}
ENERGY_ROLES: dict[Role, str] = {
    "demand": "Demand",
    "pv": "PV generation",
    "wind": "Wind generation",
    "grid-import": "Drawn from the grid",
    "grid-export": "Fed into the grid",
    **SUB_METER_ROLES,
}
PRICE_ROLES: dict[Role, str] = {
    "spot-price": "Spot price",
    "import-price": "Import price",
    "export-price": "Export price",
    "local-fee": "Fee on local energy",
}
ROLES: dict[Role, str] = {**ENERGY_ROLES, **PRICE_ROLES, "unused": "Not used"}
WHOLE_SCENARIOS: tuple[Kind, ...] = ("simbench", "workbook", "scenario")
PLACEMENTS = {**ALIGNMENTS, "move-scenario": "Move the scenario to the file's days"}
EXISTING: dict[Existing, str] = {
    "ask": "Ask me",
    "replace": "Replace them with the file's",
    "keep": "Keep the scenario's",
    "add": "Keep them, and add the file's as new customers",
}
SPANS: dict[str, str] = {
    "members": "All days, each household a member on its own days",
    "shared": "The days that all households have",
    "usual": "The days that most households have, making up the others'",
    "all": "All days that any household has, making up what is missing",
}
LABELS: dict[str, Mapping[Any, str]] = {
    **CHOICE_LABELS,
    "role": ROLES,
    "remember": {"true": "Yes", "false": "No"},
    "alignment": PLACEMENTS,
    "existing": EXISTING,
    "span": SPANS,
    "unplaced": UNPLACED,
    "loads": {"add": "Add them, with constant power", "skip": "Leave them out"},
    "length_unit": {"km": "Kilometres", "m": "Metres"},
}


class Naming(Part):
    name: Name | None = field(
        "Name of the new scenario", None, help="Empty: taken from the file or its name."
    )


class PartUploadOptions(Naming):
    """For a file that brings a part of a scenario."""

    transformer_kva: Energy | None = field(
        "Transformer rating",
        None,
        unit="kVA",
        gt=0,
        help="The most that the whole neighbourhood may draw or feed in.",
    )


class Use(Part):
    """What one series of a file is. Whatever is left empty is suggested from its name."""

    role: Role | None = field("Use as", None)
    customer: Name | None = field(
        "Customer", None, help="Series of one customer and role are added up."
    )
    retailer: Name | None = field("Retailer", None, help="Of a price. Empty: that of the upload.")


class SeriesUploadOptions(PartUploadOptions, Markup, SeriesOptions):
    alignment: Placement | None = field(
        "Dates",
        None,
        help="How the file meets an existing scenario's intervals. Laying days onto others keeps "
        "the clock time, so noon stays noon.",
    )
    span: SpanChoice | None = field(
        "Days to take",
        None,
        help="Where households have different days. The time before a member joins is no gap. "
        "Empty: shared, or all the days of one file.",
    )
    role: Role | None = field(
        "Use all series as", None, help="Empty: each as its name suggests, or else as demand."
    )
    uses: dict[Text, Use] = field("Uses", {}, help="By the name of the series.")
    remember: bool | None = field(
        "Remember", None, help="Save the recipe of each layout when the upload is stored."
    )
    feeder: Name | None = field(
        "Feeder of new customers", None, help="Empty: the first. A new name adds a feeder."
    )
    retailer: Name | None = field(
        "Retailer",
        None,
        help="Of the prices, and of the households that have none yet. With prices, a new name "
        "adds one. Empty: the first for prices, and that of most customers for households.",
    )
    existing: Existing | None = field(
        "Series that the scenario has already",
        None,
        help="Empty: one file replaces them, and several files ask.",
    )


class LayoutOptions(SeriesOptions):
    """How to read all the files of one layout."""

    role: Role | None = field("Use all series as", None)
    uses: dict[Text, Use] = field("Uses", {}, help="By the name of the layout's column.")


class GridChoices(Part):
    unplaced: Unplaced | None = field("Customers without a node", None)


class NetChoices(GridChoices):
    transformer: Text | None = field(
        "Transformer", None, help="In a net with several, the one whose grid is taken."
    )
    loads: Literal["add", "skip"] | None = field("Loads that are no customers yet", None)


class CableChoices(GridChoices):
    busbar: Text | None = field(
        "Busbar", None, help="The node at which the transformer stands. Empty: told from the table."
    )
    length_unit: LengthUnit | None = field(
        "Unit of lengths", None, expert=True, help="Where the heading has none."
    )


# What a grid's file may ask for, also in a batch.
GRID_KEYS = {*NetChoices.model_fields, *CableChoices.model_fields, "transformer_kva"}


class BatchOptions(SeriesUploadOptions, NetChoices, CableChoices):
    """For several files. `unit` and `sheet` count only for those that leave them open."""

    leave_out: list[Text] = field("Leave out", [], help="The names of files.")
    customers: dict[Text, Name] = field("Customers", {}, help="By file: whose it is.")
    layouts: dict[Text, LayoutOptions] = field("Layouts", {}, help="By the layout's key.")


class TableUploadOptions(FileChoices, PartUploadOptions):
    fields: dict[Text, Text] = field(
        "Fields", {}, help='By heading, the key that a column holds, or "" to leave it out.'
    )


class PandapowerUploadOptions(Naming, NetChoices):
    pass


class CableUploadOptions(TableUploadOptions, CableChoices):
    pass


class SimBenchUploadOptions(Naming, Terms):
    day: Day | None = field("Day", None, help="The first day to take from the profiles.")
    grid: Text | None = field(
        "Grid", None, expert=True, help="For a set with several grids, such as LV5.201."
    )


OPTIONS: dict[Kind, type[Naming]] = {
    "series": SeriesUploadOptions,
    "customers": TableUploadOptions,
    "pandapower": PandapowerUploadOptions,
    "cables": CableUploadOptions,
    "feeders": TableUploadOptions,
    "simbench": SimBenchUploadOptions,
    "workbook": Naming,
    "scenario": Naming,
}


def declared_options(kind: Kind, is_batch: bool) -> type[Naming]:
    return BatchOptions if is_batch else OPTIONS[kind]
