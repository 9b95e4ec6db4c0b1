from argparse import ArgumentTypeError
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from marketsite import commands
from marketsite.market.fields import parse_part
from marketsite.scenarios.files.scenario_text import scenario_text
from marketsite.scenarios.files.simbench import TableSet, Terms, simbench_document


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a day such as 2016-06-21") from None


class Command(commands.Command):
    help = "Turns a SimBench low-voltage grid into a scenario, with one customer a node."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="the CSV set, as a folder or a zip")
        parser.add_argument("--day", type=_day, required=True, metavar="YYYY-MM-DD")
        parser.add_argument("--output", metavar="FILE", help="default: standard output")
        parser.add_argument("--grid", help="for a set with several grids, such as LV5.201")
        for key, declared in Terms.model_fields.items():
            if declared.default is False:
                parser.add_argument(f"--{key}", action="store_true", help=declared.title)
                continue
            parser.add_argument(
                f"--{key.replace('_', '-')}",
                type=type(declared.default),
                default=declared.default,
                metavar="N",
                help=f"{declared.title} (default: {declared.default})",
            )

    def handle(self, *args: Any, **options: Any) -> None:
        terms = parse_part(Terms, {key: options[key] for key in Terms.model_fields})
        tables = TableSet.from_path(options["folder"])
        document = simbench_document(tables, options["day"], terms, options["grid"])
        self.write_output(scenario_text(document), options["output"])
