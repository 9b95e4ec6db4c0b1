"""A study's grid: its axes, their cells, and one trial for each cell and seed. Free of Django."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from marketsite.market.arrays import Json
from marketsite.market.steering import with_settings
from marketsite.runs.comparison.wording import written

MECHANISM = "mechanism"
SETTING, INPUT = "settings.", "scenario."  # the other keys start with one of these

Value = bool | int | float | str


@dataclass(frozen=True)
class Axis:
    key: str
    label: str
    values: Sequence[Value]
    titles: Sequence[str] = ()  # of the values, where they do not speak for themselves

    def title_of(self, value: Value) -> str:
        return self.titles[self.values.index(value)] if self.titles else written(value)


@dataclass(frozen=True)
class Cell:
    """One value of each axis."""

    values: Json  # by the axis's key
    titles: tuple[str, ...]

    def under(self, prefix: str) -> Json:
        return {k.removeprefix(prefix): v for k, v in self.values.items() if k.startswith(prefix)}


@dataclass(frozen=True)
class Trial:
    """What one run is to compute."""

    cell: int
    seed: int
    mechanism: str
    settings: Json
    inputs: Json  # the varied inputs of the scenario


@dataclass(frozen=True)
class Design:
    axes: Sequence[Axis]
    seeds: range
    mechanism: str  # empty where it is varied
    settings: Json
    build: Callable[[Json, int], Json]  # a `scenario/1` document from a trial's inputs and seed
    seed_shapes_scenario: bool

    def trials(self) -> Iterator[Trial]:
        """Seed by seed, so that a study under way soon has a figure in every cell."""
        for seed, (place, cell) in product(self.seeds, enumerate(cells_of(self.axes))):
            mechanism = cell.values.get(MECHANISM, self.mechanism)
            settings = with_settings(self.settings, cell.under(SETTING))
            yield Trial(place, seed, mechanism, settings, cell.under(INPUT))

    def scenario_key(self, trial: Trial) -> tuple[Value | None, ...]:
        """Equal for trials that run on the same scenario."""
        return (*trial.inputs.values(), trial.seed if self.seed_shapes_scenario else None)


def cells_of(axes: Sequence[Axis]) -> list[Cell]:
    """The last axis changes fastest."""
    return [
        Cell(
            {axis.key: value for axis, value in zip(axes, values, strict=True)},
            tuple(axis.title_of(value) for axis, value in zip(axes, values, strict=True)),
        )
        for values in product(*(axis.values for axis in axes))
    ]


def described(axes: Sequence[Axis], cell: Cell, prefix: str = "") -> str:
    """The cell's values in words; with `prefix`, only those of such axes."""
    pairs = zip(axes, cell.titles, strict=True)
    return ", ".join(f"{ax.label}: {title}" for ax, title in pairs if ax.key.startswith(prefix))
