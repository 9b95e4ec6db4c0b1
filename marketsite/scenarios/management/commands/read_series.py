import json
from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.json_input import read_json
from marketsite.market.local_files import read_input
from marketsite.scenarios.files.archives import check_upload_size
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import (
    CHOICE_LABELS,
    Recipe,
    SeriesOptions,
    guess_recipe,
    read_series,
)
from marketsite.scenarios.files.series.draft import raw_table_of
from marketsite.scenarios.files.series.result import listed

SPECIAL_FLAGS: dict[str, dict[str, Any]] = {
    "cumulative": {"action": BooleanOptionalAction},
    "columns": {"nargs": "+", "action": "extend", "metavar": "NAME"},
    "interval_minutes": {"type": int, "metavar": "15|30|60"},
    "first_day": {"metavar": "YYYY-MM-DD"},
    "last_day": {"metavar": "YYYY-MM-DD"},
    "encoding": {},
    "skip_unread_rows": {"action": "store_true", "default": None},
    "recipe": {"type": Path, "metavar": "FILE"},
}


class Command(BaseCommand):
    help = "Print a meter or price file as the upload form reads it, in kWh or price per kWh."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "file",
            type=Path,
            help="CSV, a workbook, Green Button, SDAT, MSCONS, or a zip of these.",
        )
        for name, declared in SeriesOptions.model_fields.items():
            choices = "|".join(CHOICE_LABELS.get(name, ()))
            settings = SPECIAL_FLAGS.get(name, {"metavar": choices or None})
            parser.add_argument(_flag(name), help=declared.description, **settings)
        parser.add_argument(
            "--show-recipe", action="store_true", help="Print the file's recipe, not its series."
        )

    def handle(self, *args: Any, file: Path, show_recipe: bool, **flags: Any) -> None:
        given = {
            name: flags[name] for name in SeriesOptions.model_fields if flags[name] is not None
        }
        if "recipe" in given:
            given["recipe"] = _recipe_in(Path(given["recipe"]))
        try:
            options = parse_part(SeriesOptions, given)
            check_upload_size(file.stat().st_size)
            if show_recipe:
                self._show_recipe(file, options)
                return
            result = read_series(file.read_bytes(), options)
        except OSError as error:
            raise CommandError(f"{file}: {error.strerror}") from None
        except Question as question:
            raise CommandError(f"{file}: {question} ({_how_to_answer(question)})") from None
        except InputError as error:
            raise CommandError(f"{file}: {error}") from None
        for warning in result.warnings():
            self.stderr.write(f"Warning: {warning}", self.style.WARNING)
        self.stdout.write(json.dumps(result.to_document()))

    def _show_recipe(self, file: Path, options: SeriesOptions) -> None:
        """Of a file that cannot be read, as much as was guessed: that is where one starts from."""
        recipe = None
        try:
            recipe = guess_recipe(file.read_bytes(), options, file.stem)
        except InputError as error:
            recipe = table.recipe if (table := raw_table_of(error)) else None
            raise
        finally:
            if recipe:
                self.stdout.write(recipe.to_text())


def _recipe_in(path: Path) -> Recipe:
    try:
        return parse_part(Recipe, read_json(read_input(path)))
    except InputError as error:
        raise CommandError(f"--recipe: {error}") from None


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _how_to_answer(question: Question) -> str:
    if question.option == "cumulative":
        return "--cumulative or --no-cumulative"
    if question.option == "recipe":
        return "--show-recipe prints a recipe to correct, and --recipe reads by it"
    choices = [] if question.option == "skip_unread_rows" else list(question.choices)
    shown = "|".join(choices) if question.option in CHOICE_LABELS else listed(choices)
    return f"{_flag(question.option)} {shown}".strip()
