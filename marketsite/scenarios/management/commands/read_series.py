import json
from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.scenarios.files.archives import check_upload_size
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.files.series import CHOICE_LABELS, SeriesOptions, read_series
from marketsite.scenarios.files.series.result import listed

SPECIAL_FLAGS: dict[str, dict[str, Any]] = {
    "cumulative": {"action": BooleanOptionalAction},
    "columns": {"nargs": "+", "action": "extend", "metavar": "NAME"},
    "interval_minutes": {"type": int, "metavar": "15|30|60"},
    "first_day": {"metavar": "YYYY-MM-DD"},
    "last_day": {"metavar": "YYYY-MM-DD"},
    "encoding": {},
}


class Command(BaseCommand):
    help = "Print a meter or price file as the upload form reads it, in kWh or price per kWh."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "file", type=Path, help="CSV, a workbook, Green Button XML, or a zip of these."
        )
        for name, declared in SeriesOptions.model_fields.items():
            choices = "|".join(CHOICE_LABELS.get(name, ()))
            settings = SPECIAL_FLAGS.get(name, {"metavar": choices or None})
            parser.add_argument(_flag(name), help=declared.description, **settings)

    def handle(self, *args: Any, file: Path, **flags: Any) -> None:
        given = {
            name: flags[name] for name in SeriesOptions.model_fields if flags[name] is not None
        }
        try:
            options = parse_part(SeriesOptions, given)
            check_upload_size(file.stat().st_size)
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


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _how_to_answer(question: Question) -> str:
    if question.option == "cumulative":
        return "--cumulative or --no-cumulative"
    choices = list(question.choices)
    shown = "|".join(choices) if question.option in CHOICE_LABELS else listed(choices)
    return f"{_flag(question.option)} {shown}".strip()
