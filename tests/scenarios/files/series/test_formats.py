"""Green Button XML, .xls, .ods and zips of several files."""

import io
import zipfile
from pathlib import Path

import pytest

from marketsite.market.errors import InputError
from marketsite.scenarios.files.series import layout_key, read_series
from tests.scenarios.files.series.reading import read, series, stamped

XLS = Path(__file__).parents[3] / "cases" / "files" / "portal.xls"
NOON = 1_749_902_400  # 2025-06-14 12:00 UTC


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def ods_row(*cells):
    def cell(kind, value):
        attribute = {"date": "date-value", "float": "value", "string": "string-value"}[kind]
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    return f"<table:table-row>{''.join(cell(*each) for each in cells)}</table:table-row>"


def entry(resource, content, **links):
    written = "".join(
        f'<link rel="{relation.rstrip("2")}" href="{href}"/>' for relation, href in links.items()
    )
    return (
        f"<entry>{written}<content><espi:{resource}>{content}</espi:{resource}></content></entry>"
    )


def tags(**values):
    return "".join(f"<espi:{tag}>{value}</espi:{tag}>" for tag, value in values.items())


def block(values, seconds=900, **links):
    readings = (
        tags(
            IntervalReading=tags(
                timePeriod=tags(duration=seconds, start=NOON + n * seconds), value=v
            )
        )
        for n, v in enumerate(values)
    )
    return entry("IntervalBlock", "".join(readings), **links)


def feed(*entries):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return f"<feed {spaces}>{''.join(entries)}</feed>"


LINKED_FEED = feed(
    entry("LocalTimeParameters", tags(dstOffset=3600, tzOffset=-28800)),
    entry("UsagePoint", tags(ServiceCategory=tags(kind=0)), self="Point/1"),
    entry("ReadingType", tags(flowDirection=19, powerOfTenMultiplier=3, uom=72), self="Type/2"),
    entry("ReadingType", tags(flowDirection=1, powerOfTenMultiplier=-3, uom=72), self="Type/1"),
    entry("ReadingType", tags(commodity=7, uom=169), self="Type/3"),
    *(
        entry("MeterReading", "", self=f"Point/1/Reading/{n}", related=f"Type/{n}")
        for n in (1, 2, 3)
    ),
    block([250_000, 500_000], up="Point/1/Reading/1/IntervalBlock"),
    block([9_000_000], seconds=86400, up="Point/1/Reading/1/IntervalBlock"),
    block([1, 2], up="Point/1/Reading/2/IntervalBlock"),
    block([7, 8], up="Point/1/Reading/3/IntervalBlock"),
)


def test_green_button_blocks_take_the_type_that_their_links_lead_to():
    assert series(LINKED_FEED) == {"Import": [0.25, 0.5], "Export": [1, 2]}
    result = read("\ufeff" + LINKED_FEED)
    assert result.start.isoformat() == "2025-06-14T05:00:00-07:00"
    assert result.timezone == "America/Los_Angeles"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "1">]>' + feed(block(["&a;", 2])), "declares entities"),
        ('<!DOCTYPE feed [<!ENTITY a SYSTEM "other.xml">]><feed>&a;</feed>', "declares entities"),
        (LINKED_FEED[:-30], "damaged or cut short"),
        ('<?xml version="1.0"?><invoice/>', "no Green Button readings"),
        (feed(entry("ReadingType", tags(uom=169)), block([1, 2])), "no readings of electricity"),
        (feed(block([1, 2], seconds=86400)), "more than an hour apart"),
        (feed(block([1, 2])).replace(str(NOON), "noon"), "reading 1: its start"),
        (feed("<a>" * 99, "</a>" * 99), "nested deeper"),
        ('[{"time": "2026-06-21 00:00", "kWh": 1}]', "is JSON"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_is_refused_with_its_own_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_an_xls_workbook_is_read():
    result = read_series(XLS.read_bytes())
    assert (result.sheet, result.start.isoformat()) == ("Lastgang", "2026-06-20T23:30:00+00:00")
    assert result.series[0].values.tolist() == [1.234, 0.5, 2, 0.25]


def test_an_ods_workbook_is_read():
    rows = ods_row(("string", "time"), ("string", "kWh")) + "".join(
        ods_row(("date", f"2026-06-21T0{hour}:00:00"), ("float", value))
        for hour, value in enumerate([1.234, 2, 0.5])
    )
    assert read_series(ods(rows)).to_document()["series"] == {"kWh": [1.234, 2, 0.5]}


def test_a_damaged_xls_workbook_is_refused():
    with pytest.raises(InputError, match="damaged"):
        read_series(XLS.read_bytes()[:700])


def test_the_files_of_a_zip_are_read_side_by_side_and_a_bad_one_is_named():
    files = {"a/Ann.csv": stamped([1, 2]), "Bob.csv": stamped([500] * 2, minutes=30, heading="Wh")}
    assert read_series(zipped(files)).to_document()["series"] == {
        "Ann kWh": [0.5, 0.5, 1, 1],
        "Bob Wh": [0.5, 0.5, None, None],
    }
    with pytest.raises(InputError, match=r"notes\.txt: no column of dates"):
        read_series(zipped(files | {"notes.txt": "Hello"}))


def test_a_layout_is_the_same_whatever_the_names_days_and_values():
    def key(heading, start="2026-06-21 00:00"):
        return layout_key(stamped([1, 2], start, heading=heading).encode())

    assert key("AT0010001 Ann Verbrauch") == key("AT0020002 Bob Verbrauch", "2025-01-03 00:00")
    assert len({key("Verbrauch"), key("Einspeisung"), key("Verbrauch (kW)"), layout_key(b"")}) == 4
