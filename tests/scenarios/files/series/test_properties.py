"""A known series comes back from any layout, and a damaged file is read or refused."""

import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from marketsite.market.errors import InputError
from marketsite.scenarios.files.cells import read_table
from marketsite.scenarios.files.names import Names
from marketsite.scenarios.files.part_tables import apply_table, table_grid
from marketsite.scenarios.files.series import SeriesOptions, layout_key, read_series
from marketsite.scenarios.files.series.roles import doubts_about, suggest_energy_roles
from tests.builders import scenario_document
from tests.scenarios.files.series.test_formats import LINKED_FEED

CASES = Path(__file__).parents[3] / "cases" / "files"
# Time, start, end, direction, drawn, fed in, register and gas.
LANGUAGES = [
    ("Time", "Start", "End", "Direction", "Import", "Export", "Meter reading", "Gas"),
    ("Zeit", "Von", "Bis", "Richtung", "Bezug", "Einspeisung", "Zählerstand", "Erdgas"),
    ("Tijd", "Van", "Tot", "Richting", "Afname", "Teruglevering", "Meterstand", "Gasverbruik"),
    ("Horodate", "Début", "Fin", "Sens", "Soutirage", "Injection", "Index", "Gaz"),
    ("Fecha", "Desde", "Hasta", "Sentido", "Importada", "Vertida", "Lectura", "Agua"),
    ("Data", "Inizio", "Fine", "Direzione", "Prelievo", "Immissione", "Lettura", "Calore"),
]
STAMPS = [
    "%Y-%m-%d %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p",
    "%Y-%m-%dT%H:%M%z",
    "%d %b %Y %H:%M",
]
DAYS = ["2026-01-17", "2026-03-28", "2026-10-24", "2024-02-28"]


def random_file(chance):
    """The bytes of a file, its first instant and interval, and its Wh drawn and fed in."""
    time, start, end, direction, *flows, register, gas = chance.choice(LANGUAGES)
    minutes, stamp = chance.choice([15, 30, 60]), chance.choice(STAMPS)
    first = datetime.fromisoformat(chance.choice(DAYS)).replace(tzinfo=ZoneInfo("Europe/Paris"))
    count = 40 * 60 // minutes
    edges = [first.astimezone(UTC) + timedelta(minutes=n * minutes) for n in range(count + 1)]
    edges = [f"{edge.astimezone(first.tzinfo):{stamp}}" for edge in edges]
    truth = [[chance.randrange(1, 900) for _ in range(count)] for _ in flows]
    delimiter, mark = chance.choice([",.", ";,", ";.", "\t,", "|."])
    unit, per_wh = chance.choice(
        [("kWh", 1e-3), ("Wh", 1), ("kW", 0.06 / minutes), ("W", 60 / minutes)]
    )
    heads, times = chance.choice(
        [
            ([time], zip(edges[:-1])),
            ([end], zip(edges[1:])),
            ([start, end], pairwise(edges)),
        ]
    )
    times, columns = list(times), truth
    if unit.endswith("h") and chance.random() < 0.4:
        heads, times = [time], list(zip(edges))
        columns = [list(accumulate(each, initial=5_000_000)) for each in truth]
        flows = [f"{register} {flow}" for flow in flows]
    cells = [[f"{wh * per_wh:.4f}".replace(".", mark) for wh in each] for each in columns]
    headed = [
        chance.choice(["{} ({})", "{} [{}]", "{} in {}", "{}_{}"]).format(flow, unit)
        for flow in flows
    ]

    def body(*beside):
        rows = [[*moment, *rest] for moment, *rest in zip(times, *beside, strict=True)]
        return rows[:: chance.choice([1, 1, -1])]

    def constant(text):
        return [text] * len(times)

    blanks = [""] * len(heads)
    layouts = [
        lambda: [[*heads, *headed], *body(*cells)],
        lambda: [[*heads, *headed, f"{gas} (kWh)"], *body(*cells, cells[0][::-1])],
        lambda: [[*heads, *flows], [*blanks, f"[{unit}]", f"[{unit}]"], *body(*cells)],
        lambda: [[direction, *blanks[1:], *flows], [*heads, unit, unit], *body(*cells)],
        lambda: [[*heads, *flows], *body(*([f"{c} {unit}" for c in each] for each in cells))],
        lambda: [
            [*heads, direction, unit],
            *(r for f, c in zip(flows, cells, strict=True) for r in body(constant(f), c)),
        ],
        lambda: [r for h, c in zip(headed, cells, strict=True) for r in [[*heads, h], *body(c)]],
        lambda: [
            r for f, c in zip(flows, cells, strict=True) for r in [[f], [*heads, unit], *body(c)]
        ],
        lambda: [
            [*heads, headed[0], "", *heads, headed[1]],
            *([*a, "", *b] for a, b in zip(body(cells[0]), body(cells[1]), strict=True)),
        ],
    ]
    quote = chance.choice(["{}", "{}", '"{}"', " {} "])
    lines = [delimiter.join(map(quote.format, row)) for row in chance.choice(layouts)()]
    titles = chance.sample(
        ["Customer:\tA. Smith", "Report, June", "Page 1; draft", ""], chance.randrange(4)
    )
    text = chance.choice(["\n", "\r\n"]).join(
        [*titles, *lines, *chance.choice([[], ["End of report"]])]
    )
    return (
        text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        first,
        minutes,
        truth,
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_known_series_comes_back_from_a_random_layout_with_its_role(seed):
    for number in range(30):
        data, start, minutes, truth = random_file(random.Random(f"{seed} {number}"))
        file = read_series(data, SeriesOptions(timezone="Europe/Paris"))
        assert (file.start, file.interval_minutes) == (start, minutes), number
        assert [(each.values * 1000).round(6).tolist() for each in file.series] == truth, number
        found = [
            (e.role, e.owner, e.question) for e in suggest_energy_roles(file.series, Names([]))
        ]
        assert found == [("grid-import", "", None), ("grid-export", "", None)], number


PIECES = [
    *(b"", b",", b";", b"\t", b"\n", b"\n\n", b'"', b"-", b"0", b"00", b"99", b":", b" ", b"\0"),
    *(b"\xff", b"\xc2\xb2", b"1e308", b"Z", b"<", b"kWh", b"(", b"2026-03-29 02:00", b"24:00"),
]


def damaged(data, chance):
    for _ in range(chance.randint(1, 4)):
        at, lines = chance.randrange(len(data) + 1), data.splitlines(keepends=True) or [b""]
        data = chance.choice(
            [
                data[:at] + chance.choice(PIECES) + data[at + chance.choice([0, 1, 1, 20]) :],
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + b"\n" + chance.choice(lines) + data[at:],
                b"".join(line for line in lines if chance.random() < 0.8),
                data[: max(at, len(data) // 2)],
            ]
        )
    return data


def use_as_series(data, chance):
    answers = {
        "unit": "kWh",
        "cumulative": True,
        "first_day": "2025-06-14",
        "fill": "previous",
        "repeats": "add",
    }
    options = dict(chance.sample(list(answers.items()), chance.randrange(3)))
    assert layout_key(data)
    file = read_series(
        data, SeriesOptions(timezone=chance.choice([None, "Europe/Paris"]), **options)
    )
    assert file.interval_count > 0
    for each in suggest_energy_roles([e for e in file.series if e.quantity == "energy"], Names([])):
        assert each.reason
        doubts_about(each.series, each.role)


def use_as_table(data, chance):
    apply_table(scenario_document(), "customers", table_grid(read_table(data), "customers"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_file_ends_in_a_result_or_a_refusal_with_a_cause(seed):
    chance = random.Random(seed)
    samples = {path.name: path.read_bytes() for path in sorted(CASES.glob("*.[cxz][smi][vlp]"))}
    samples |= {"feed": LINKED_FEED.encode(), "random": random_file(chance)[0]}
    causes = []
    for name, data in [*samples.items()] * 8:
        try:
            (use_as_table if name.startswith("customers") else use_as_series)(
                damaged(data, chance), chance
            )
        except InputError as error:
            causes.append(str(error))
    assert 0 < len(causes) < 6 * len(samples)
    assert all(10 < len(cause) < 1000 for cause in causes)
