import json
import re
from argparse import ArgumentParser
from typing import Any

from tqdm import tqdm

from marketsite import commands
from marketsite.market.errors import InputError
from marketsite.market.local_files import read_input
from marketsite.market.mechanism import Report
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.results.document import streamed
from marketsite.market.simulation import DEFAULT_SEED, simulate
from marketsite.market.time_left import TimeLeft, in_words
from marketsite.market.warnings import scenario_warnings
from marketsite.runs.registry import SCREENS, mechanism_named
from marketsite.scenarios.files.whole_scenario import scenario_in

NOT_ASCII = re.compile(r"[^\0-\x7f]+")


class ProgressBar(Report):
    def __init__(self, bar: Any) -> None:
        self._bar, self._time_left = bar, TimeLeft()

    def progress(self, done: float, message: str) -> None:
        if not self._bar.disable:
            left = in_words(self._time_left.seconds(done))
            self._bar.set_description_str(f"({left}) {message}" if left else message, refresh=False)
            self._bar.update(min(done, 1.0) - self._bar.n)


class Command(commands.Command):
    help = "One run on a scenario/1 file, with no server and no database. Prints result/1."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--mechanism", default=next(iter(SCREENS)), help=", ".join(SCREENS))
        parser.add_argument(
            "--set",
            dest="assignments",
            action="extend",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="a setting of the mechanism, such as algorithm=rnsga2",
        )
        parser.add_argument("--seed", type=int, default=DEFAULT_SEED)
        parser.add_argument("--output", help="a file for the result, instead of standard output")
        parser.add_argument(
            "--summary",
            action="store_true",
            help="only key figures, ledger and each customer's totals: no contracts and no series",
        )

    def handle(self, *, file: str, assignments: list[str], seed: int, **options: Any) -> None:
        mechanism = mechanism_named(options["mechanism"])
        settings = dict(map(_key_and_value, assignments))
        neighbourhood = self._read(file)
        layout = "{percentage:3.0f} % |{bar:30}| {elapsed} {desc}"
        with tqdm(total=1.0, bar_format=layout, leave=False, disable=None) as bar:
            simulation = simulate(mechanism, neighbourhood, settings, seed, ProgressBar(bar))
        chunks = streamed(simulation.outline(options["summary"]))
        self.write_output(map(_in_ascii, chunks), options["output"])

    def _read(self, file: str) -> Neighbourhood:
        data = read_input(file)
        try:
            scenario, notes = scenario_in(data)
            neighbourhood = Neighbourhood.from_scenario(scenario)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        for warning in (*notes, *scenario_warnings(neighbourhood)):
            self.warn(warning)
        return neighbourhood


def _in_ascii(chunk: bytes) -> str:
    """JSON's escapes survive whatever encoding the terminal or the pipe has."""
    text = chunk.decode()
    return text if text.isascii() else NOT_ASCII.sub(lambda run: json.dumps(run[0])[1:-1], text)


def _key_and_value(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"--set: write KEY=VALUE, not {assignment!r}")
    return key.strip(), value.strip()
