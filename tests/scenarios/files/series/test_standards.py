"""Swiss SDAT and German MSCONS. The messages are made up."""

from pathlib import Path

import pytest

from marketsite.market.errors import InputError
from tests.scenarios.files.series.reading import read, series
from tests.scenarios.files.series.uploading import planned

CASES = Path(__file__).parents[3] / "cases" / "files"
ANN, BOB = "CH10000000000000001", "CH10000000000000002"


def block(point, side, volumes, product="8716867000030", unit="KWH", start="2026-10-24T23:30:00Z"):
    observations = "".join(
        f"<Observation><Position><Sequence>{n}</Sequence></Position><Volume>{volume}</Volume>"
        "</Observation>"
        for n, volume in enumerate(volumes, 1)
        if volume is not None
    )
    return (
        f"<MeteringData><Interval><StartDateTime>{start}</StartDateTime></Interval>"
        "<Resolution><Resolution>30</Resolution><Unit>MIN</Unit></Resolution>"
        f"<{side}MeteringPoint><VSENationalID>{point}</VSENationalID></{side}MeteringPoint>"
        f"<Product><ID><ebIXCode>{product}</ebIXCode></ID><MeasureUnit>{unit}</MeasureUnit>"
        f"</Product>{observations}</MeteringData>"
    )


def sdat(*blocks):
    root = "ValidatedMeteredData_16"
    return f'<{root} xmlns="http://www.strom.ch">{"".join(blocks)}</{root}>'


def stored(text):
    return {
        each["name"]: [each.get(key) for key in ("demand_kwh", "generation_kwh")]
        for each in planned(text).document()["customers"]
    }


def test_sdat_gives_each_metering_point_its_totals_across_the_clock_change():
    text = sdat(
        block(ANN, "Consumption", ["1.250", 2, 3, 4, 5]),
        block(ANN, "Consumption", [1, 1, 1, 1, 1], product="2404050010123"),
        block(ANN, "Consumption", [9] * 5, unit="K3"),
        block(ANN, "Production", [0, 0, 1, 0, 0]),
        block(BOB, "Consumption", [5, 4, 3, 2, 1]),
    )
    assert read(text).start.isoformat() == "2026-10-25T01:30:00+02:00"
    assert stored(text) == {
        ANN: [[1.25, 2, 3, 4, 5], [0, 0, 1, 0, 0]],
        BOB: [[5, 4, 3, 2, 1], None],
    }


def test_a_missing_observation_is_a_gap():
    assert [*series(sdat(block(ANN, "Production", [1, None, 3]))).values()] == [[1, None, 3]]


def line(code, *quantities):
    spans = (
        f"DTM+163:202606210{n}00?+02:303'DTM+164:202606210{n + 1}00?+02:303'" for n in range(9)
    )
    values = "".join(f"QTY+{each}'{span}" for each, span in zip(quantities, spans, strict=False))
    return f"LIN+1'PIA+5+1-1?:{code}:SRW'{values}"


def mscons(*parts):
    return f"UNB+UNOC:3+1:500+2:500'UNH+1+MSCONS:D:04B:UN:2.4c'{''.join(parts)}UNT+9+1'UNZ+1+1'"


TWO_HOMES = mscons(
    "LOC+172+50000000011'",
    line("1.29.0", "220:1.250", "67:2"),
    line("2.29.0", "220:0:KWH", "220:0.5:KWH"),
    line("3.29.0", "220:7", "220:7"),
    "LOC+172+50000000022'",
    line("1.29.0", "220:3", "220:4"),
)


@pytest.mark.parametrize(
    "text",
    [
        TWO_HOMES,
        TWO_HOMES.replace("'", "'\r\n"),
        "\n".join(TWO_HOMES[at : at + 80] for at in range(0, len(TWO_HOMES), 80)),
        "UNA|*,# ~"
        + TWO_HOMES.replace("?:", "\0")
        .replace("?+", "\1")
        .translate(str.maketrans(":+'\0\1", "|*~:+")),
    ],
    ids=range(4),
)
def test_mscons_gives_each_location_what_it_drew_and_fed_in(text):
    assert read(text).start.isoformat() == "2026-06-21T00:00:00+02:00"
    assert stored(text) == {"50000000011": [[1.25, 2], [0, 0.5]], "50000000022": [[3, 4], None]}


def test_an_unusable_value_is_a_gap_and_older_messages_count_from_the_start():
    text = mscons("LOC+172+50000000011'", line("1.29.0", "220:1", "20:0", "220:3"))
    assert [*series(text).values()] == [[1, None, 3]]
    start = "LOC+172+50000000011'DTM+163:202606210000?+02:303'DTM+672:15:806'"
    text = mscons(start, "LIN+1'PIA+5+1-1?:1.5.0'QTY+46:4'QTY+46:8'")
    assert [*series(text).values()] == [[1, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO_HOMES[:-60], "cut short"),
        (TWO_HOMES.replace("2026062101", "2026132101"), "segment 6: this MSCONS value"),
        (mscons("LOC+172+5'LIN+1'QTY+220:8123'DTM+7:20260621:102'"), "MSCONS, but has no active"),
        (sdat(block(ANN, "Consumption", [1], start="soon")), "observation 1: SDAT needs"),
        (sdat(block(ANN, "Consumption", [1], unit="K3")), "SDAT, but has no values"),
        (sdat(block(ANN, "Consumption", [1]))[:-9], "damaged or cut short"),
    ],
    ids=range(6),
)
def test_a_bad_message_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("name", ["sdat.xml", "mscons.edi"])
def test_a_message_cut_anywhere_is_refused_or_read_whole(name):
    text = (CASES / name).read_text()
    for end in range(1, len(text), 23):
        try:
            found = series(text[:end])
        except InputError:
            continue
        assert found == series(text)
