"""The papers' experiments as ready studies. The mechanisms' apps register them at start-up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from marketsite.market.arrays import Json
from marketsite.runs.studies.design import Axis, Design


@dataclass(frozen=True)
class Measure:
    """One figure of an experiment's table."""

    heading: str
    key: str  # a KPI, one of the mechanism's figures, or "seconds"
    point: str = ""
    decimals: int = 2
    factor: float = 1.0  # 100 writes a share as a percentage
    relative_to: int | None = None  # a cell that counts as 1, so that a time holds anywhere


@dataclass(frozen=True)
class Experiment:
    """Its table has rows for each value of the first axis and a column for each measure. Each
    value of a second axis gets a row, or with `is_grid` they trade places with the measures."""

    key: str
    paper: str
    source: str  # the table or figure of the paper
    title: str
    mechanism: str
    axes: Sequence[Axis]
    build: Callable[..., Json]  # takes the `scenario.` values by keyword, and `seed`
    measures: Sequence[Measure]
    published: Sequence[Sequence[str]] = ()  # the paper's figure for each cell, or ""
    settings: Json = field(default_factory=dict)
    seed_count: int = 5
    is_grid: bool = False

    @property
    def cell_count(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def design(self, seed_count: int | None = None) -> Design:
        return Design(
            self.axes,
            range(seed_count or self.seed_count),
            self.mechanism,
            self.settings,
            build=lambda inputs, seed: self.build(**inputs, seed=seed),
            seed_shapes_scenario=True,
        )


EXPERIMENTS: dict[str, Experiment] = {}


def register_experiment(experiment: Experiment) -> None:
    EXPERIMENTS[experiment.key] = experiment


def published(*rows: str) -> list[list[str]]:
    """A paper's table from one text a row, with | between its cells."""
    return [[cell.strip().replace("-", "−") for cell in row.split("|")] for row in rows]
