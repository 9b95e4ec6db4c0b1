"""Which sheets a workbook has. All of it follows from the declaration of `Scenario`."""

from dataclasses import replace

from marketsite.market.devices import Appliance
from marketsite.market.fields import fields_by_key
from marketsite.market.grid import Cable
from marketsite.market.scenario import Scenario
from marketsite.scenarios.files.flat_fields import FlatField, flat_fields, part_lists

SETTINGS_SHEET = "Scenario"
APPLIANCES_SHEET = "Appliances"
CABLES_SHEET = "Cables"
GUIDE_SHEET = "Guide"
TIME_COLUMNS = ("interval", "time")

SETTINGS = flat_fields(Scenario)
LISTS = part_lists(Scenario)
OWNER = FlatField(("customer",), ("Customer",), "", "Whose appliance it is.", str, True, False)
APPLIANCE_COLUMNS = (OWNER, *sorted(flat_fields(Appliance), key=lambda field: field.takes_list))
CABLE_COLUMNS = [
    replace(field, path=(key,))
    for field, key in zip(flat_fields(Cable), fields_by_key(Cable), strict=True)
]


def list_sheet(list_name: str) -> str:
    return list_name.capitalize()


def list_columns(list_name: str) -> list[FlatField]:
    return [field for field in flat_fields(LISTS[list_name]) if field.takes_one]


def series_fields() -> list[tuple[str | None, FlatField]]:
    """Each field that has a sheet of its own, named by its key, with the list that it is in."""
    owners = [(name, flat_fields(part)) for name, part in LISTS.items()]
    return [
        (list_name, field)
        for list_name, fields in [*owners, (None, SETTINGS)]
        for field in fields
        if field.takes_list
    ]
