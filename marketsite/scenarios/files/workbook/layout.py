"""Which sheets a workbook has. All of it follows from the declaration of `Scenario`."""

from dataclasses import replace

from marketsite.market.devices import Appliance, FlexibleLoad
from marketsite.market.fields import fields_by_key
from marketsite.market.grid import Cable
from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.flat_fields import FlatField, flat_fields, part_lists

SETTINGS_SHEET = "Scenario"
APPLIANCES_SHEET = "Appliances"
CABLES_SHEET = "Cables"
FLEXIBLE_LOADS_SHEET = "Flexible loads"
ESTIMATED_SHEET = "Estimated"
GUIDE_SHEET = "Guide"
TIME_COLUMNS = ("interval", "time")

SETTINGS = flat_fields(Scenario)
LISTS = part_lists(Scenario)
OWNER = FlatField(("customer",), ("Customer",), "", "Whose it is.", str, True, False)
APPLIANCE_COLUMNS = (OWNER, *sorted(flat_fields(Appliance), key=lambda field: field.takes_list))
USE = next(field for field in flat_fields(FlexibleLoad) if field.takes_list)
USE_COLUMN = replace(
    USE,
    unit="",
    help=f'The heading of its column on the sheet {USE.key}. Empty: as in "No. 3: Car".',
    kind=str,
    takes_one=True,
    takes_list=False,
)
FLEXIBLE_LOAD_COLUMNS = [
    OWNER,
    *(USE_COLUMN if field == USE else field for field in flat_fields(FlexibleLoad)),
]
ESTIMATED_COLUMNS = [
    OWNER,
    *(
        FlatField((end,), (f"{end.title()} interval",), "", "Of a gap, from 0.", int, True, False)
        for end in ("first", "last")
    ),
]
# Programs may read a release's columns by their place, so a later key of a device goes to the end.
_LATER_KEYS = ("battery.wear_per_kwh",)
CABLE_COLUMNS = [
    replace(field, path=(key,))
    for field, key in zip(flat_fields(Cable), fields_by_key(Cable), strict=True)
]


def list_sheet(list_name: str) -> str:
    return list_name.capitalize()


def list_columns(list_name: str) -> list[FlatField]:
    columns = (field for field in flat_fields(LISTS[list_name]) if field.takes_one)
    return sorted(columns, key=lambda field: field.key in _LATER_KEYS)


def use_heading(customer: str, load: str) -> str:
    return f"{customer}: {load}"


def series_fields() -> list[tuple[str | None, FlatField]]:
    """Each field that has a sheet of its own, named by its key, with the list that it is in."""
    owners = [(name, flat_fields(part)) for name, part in LISTS.items()]
    return [
        (list_name, field)
        for list_name, fields in [*owners, (None, SETTINGS)]
        for field in fields
        if field.takes_list
    ]
