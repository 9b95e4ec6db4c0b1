"""Reading by a recipe that is written, shown or remembered."""

import json
import random

import pytest
from django.core.management import CommandError, call_command

import feedermarket
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.scenarios.files.series import Recipe, SeriesOptions, guess_recipe, read_series
from marketsite.scenarios.files.series.layouts import shipped_recipes
from tests.scenarios.files.series.reading import asked, read, series, stamped, values
from tests.scenarios.files.series.test_awkward_files import hourly
from tests.scenarios.files.series.test_properties import random_file
from tests.scenarios.files.series.test_publishers import LAYOUTS


def columns(*uses):
    return [{"column": number, "use": use} for number, use in enumerate(uses, 1) if use]


def check_round_trip(data, options):
    recipe = json.loads(guess_recipe(data, options).to_text()) | {"guess": False}
    days = options.model_dump(include={"first_day", "last_day", "interval_minutes", "fill"})
    guessed = read_series(data, options)
    applied = read_series(data, SeriesOptions(recipe=recipe, columns=options.columns, **days))
    assert (applied.start, applied.interval_minutes) == (guessed.start, guessed.interval_minutes)
    assert [*applied.to_document()["series"].values()] == [
        *guessed.to_document()["series"].values()
    ]


@pytest.mark.parametrize("case", [pytest.param(e.values, id=e.id) for e in LAYOUTS])
def test_applying_a_publishers_guessed_recipe_gives_the_same_without_guessing(case):
    check_round_trip(case[0].encode(), SeriesOptions(**case[1]))


def test_applying_a_random_files_guessed_recipe_gives_the_same_without_guessing():
    for number in range(40):
        check_round_trip(random_file(random.Random(number))[0], SeriesOptions(timezone="CET"))


def test_a_recipe_says_what_the_file_states_and_what_is_assumed():
    recipe = guess_recipe(
        hourly("Bis;Bezug (Wh);Flat 3 (kWh)", "{end:%d.%m.%Y %H:%M};{n},5;1").encode()
    )
    assert (recipe.stamps, recipe.timezone) == ("end", "UTC")
    assert {"stamps", "decimal_mark", "date_order"} <= set(recipe.stated)
    assert recipe.assumed == ["timezone"]
    assert [(c.use, c.unit, "use" in c.stated) for c in recipe.columns] == [
        ("time", None, True),
        ("grid-import", "Wh", True),
        ("demand", "kWh", False),
    ]
    assert "Flat" not in recipe.to_text()


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        (hourly("t,kWh", "{start:%d%m%y-%H%M},{n}"), {"time_format": "%d%m%y-%H%M"}),
        (hourly("t,kWh", "{start:%Y day %j %H h},{n}"), {"time_format": "%Y day %j %H h"}),
        (
            hourly("a,b,c,d,kWh", "{start:%d,%m,%Y},{n},{n}"),
            {"columns": columns("day", "month", "year", "period")},
        ),
        (hourly("t,kWh", "{start:%FT%T}+05:00,{n}"), {"ignore_zone": True}),
        (hourly("a,b,kWh", "{end},{start},{n}"), {"columns": columns("ignore", "time")}),
        (hourly("t kWh", "{start:%FT%T} {n}"), {"delimiter": " "}),
        (hourly("t,kWh\n2026-01-01 00:00,99", "{start},{n}"), {"heading_row": 1, "first_row": 3}),
        (hourly("x\n" * 300 + "t,kWh", "{start},{n}"), {"heading_row": 301, "delimiter": ","}),
        (
            hourly("t,x,Preis", "{start},{n},1"),
            {"columns": [{"heading": "X", "unit": "kWh"}, {"heading": "preis", "use": "ignore"}]},
        ),
        (
            "day,"
            + ",".join("abcdefghijklmnopqrstuvwx")
            + "\n2026-06-20,"
            + ",".join(map(str, range(1, 25))),
            {"across": "times", "columns": [{"column": 2, "unit": "kWh"}]},
        ),
    ],
    ids=range(10),
)
def test_one_entry_brings_in_a_table_that_guessing_gets_wrong(text, entries):
    file = read(text, recipe=entries)
    assert file.start.isoformat() == "2026-06-20T00:00:00+00:00"
    assert [each.values.tolist() for each in file.series] == [list(range(1, 25))]


def test_periods_of_a_part_of_a_day_take_their_length_from_the_recipe():
    text = "date,period,kWh\n2026-06-21,1,5\n2026-06-21,2,6"
    assert asked(text).option == "recipe"
    assert read(text, recipe={"period_minutes": 30}).end.hour == 1


def test_without_guessing_only_the_listed_columns_are_read():
    text = hourly("time,Ann (kWh),Bob (kWh)", "{start},1,{n}")
    recipe = {"guess": False, "columns": columns("time", "demand")}
    assert series(text, recipe=recipe) == {"Ann (kWh)": [1] * 24}
    with pytest.raises(InputError, match="no column of dates"):
        read(text, recipe={"guess": False})


def test_an_option_overrules_the_recipe_and_the_recipe_the_default_zone():
    text, recipe = stamped([1, 2]), {"timezone": "Asia/Tokyo", "stamps": "end"}
    assert read(text, recipe=recipe, default_timezone="CET").timezone == "Asia/Tokyo"
    file = read(text, recipe=recipe, timezone="CET", stamps="start")
    assert file.start.isoformat() == "2026-06-21T00:00:00+02:00"
    assert values(stamped([1.234, 0.5]), recipe={"decimal_mark": "comma"}) == [1.234, 0.5]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"columns": [{"column": 2, "use": "__import__"}]}, r"columns\[0\].use: must be"),
        ({"columns": [{"column": 2}, {"column": 2}]}, "columns: entries 0 and 1"),
        ({"time_format": "%d %d"}, "time_format: must be"),
        ({"time_format": "(a+)+%"}, "time_format: must be"),
        ({"zone": "CET"}, "zone: is not a known key"),
        ({"heading_row": -1}, "heading_row: must be at least 0"),
        ({"columns": [{"heading": "Wert"}]}, r'columns\[0\].heading: no row .* "Wert"'),
        ({"columns": [{"column": 9, "use": "pv"}]}, r"columns\[0\].column: .* only 2 columns"),
        ({"heading_row": 70}, "heading_row: the file has no"),
        ({"first_row": 70}, "first_row: the file has no"),
        ({"columns": columns("", "time")}, 'column "kWh": none of its times'),
        ({"columns": columns("year")}, "needs a column for its month"),
    ],
)
def test_a_bad_recipe_gets_an_error_that_names_the_entry(entries, message):
    with pytest.raises(InputError, match=message):
        read_series(stamped([1, 2]).encode(), parse_part(SeriesOptions, {"recipe": entries}))


@pytest.mark.filterwarnings("error")
def test_any_valid_recipe_ends_in_a_result_or_a_refusal():
    chance, read_count = random.Random(1), 0
    uses = Recipe.model_json_schema()["$defs"]["RecipeColumn"]["properties"]["use"]["anyOf"][0]
    entries = {
        "guess": [False],
        "heading_row": [0, 1, 2, 3],
        "first_row": [1, 2, 4],
        "across": ["series", "times", "days"],
        "time_format": ["unix", "compact", "%d.%m.", "%H:%M", "%Y-%m-%d %H:%M"],
        "period_minutes": [1, 7, 60],
        "delimiter": [",", " "],
        "ignore_zone": [True],
    }
    for case in LAYOUTS * 12:
        text, options = case.values[:2]
        recipe = {key: chance.choice(entries[key]) for key in chance.sample([*entries], 2)[1:]}
        recipe["columns"] = columns(*(chance.choice([*uses["enum"], *[""] * 40]) for _ in range(3)))
        try:
            read_count += read(text, recipe=recipe, **options).interval_count > 0
        except InputError as error:
            assert len(str(error)) > 10  # noqa: PT017
    assert read_count > len(LAYOUTS)


def test_shipped_recipes_are_found_by_their_headings():
    assert all(any(each.heading for each in recipe.columns) for recipe in shipped_recipes())
    text = hourly("Title\nREGION,SETTLEMENTDATE,kWh", "SA1,{start},{n}")
    assert (read(text).stamps, read(text).table.given.name) == ("end", "AEMO")
    assert read(text, recipe={}).stamps == "start"


def test_the_command_shows_what_it_guessed_before_a_question_and_python_reads_by_it(
    tmp_path, capsys
):
    (path := tmp_path / "meter.csv").write_text(stamped([500, 250], heading="Wert"))
    with pytest.raises(CommandError, match="choose the unit"):
        call_command("read_series", path, "--show-recipe")
    recipe = json.loads(capsys.readouterr().out) | {"timezone": "UTC", "stamps": "start"}
    recipe["columns"][1]["unit"] = "Wh"
    assert feedermarket.read_series(path, recipe=recipe)["Wert"].to_pylist() == [0.5, 0.25]
    (tmp_path / "bad.json").write_text('{"stamps": "middle"}')
    with pytest.raises(CommandError, match="--recipe: stamps: must be"):
        call_command("read_series", path, "--recipe", tmp_path / "bad.json")
