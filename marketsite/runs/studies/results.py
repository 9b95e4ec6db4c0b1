"""What a study's runs have given so far, read without opening any outcome."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import dropwhile

from pydantic import BaseModel, Field

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Problem
from marketsite.market.kpis import KPIS, Kpi
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.market.power_flow.tables import POWER_FLOW_FIGURES, VIOLATION_HOURS
from marketsite.runs.comparison.caveats import HANG_ON_CONGESTION, HANG_ON_LOSSES
from marketsite.runs.comparison.ranking import best_by_gain, best_places
from marketsite.runs.hosting.findings import HostingFindings
from marketsite.runs.models import Run, RunOutcome, RunResult, Status
from marketsite.runs.registry import SCREENS
from marketsite.runs.studies.design import MECHANISM, Value
from marketsite.runs.studies.models import Study
from marketsite.runs.studies.summary import (
    COMPUTING_TIME,
    GAIN,
    LOSSLESS_GAIN,
    SECONDS,
    Observation,
    Spread,
    spreads,
)
from marketsite.runs.studies.what_if import Addition, SizeFigures, size_figures

FIRST_LATER_KPI = "gain_on_their_own"


class StudyRun(BaseModel):
    id: int
    seed: int
    status: str
    reason: str


class StudyCell(BaseModel):
    values: dict[str, Value] = Field(description="By the key of what is varied.")
    runs: list[StudyRun]
    figures: dict[str, Spread]


class StudyFigure(BaseModel):
    label: str
    unit: str = Field(description="¤ is the study's currency. A % figure is a share of 1.")
    better: str
    meaning: str


class StudyResults(BaseModel):
    study: int
    status: str
    point: str | None = Field(description="Of runs with a front; the others have one outcome.")
    figures: dict[str, StudyFigure]
    cells: list[StudyCell] = Field(description="The last varied input changes fastest.")
    what_if: list[SizeFigures] | None = Field(
        default=None, description="For a what-if study, by case."
    )
    hosting: HostingFindings | None = Field(
        default=None, description="For a hosting study, which has no figures and no cells."
    )


def steering_of(run: Run) -> str | None:
    """None for a market without that setting. Release 1.1.0 called it `batteries`."""
    return run.settings.get("steering", run.settings.get("batteries"))


def foresight_in(run: Run) -> str | None:
    """None unless its settings steer something."""
    is_steered = steering_of(run) not in (None, "alone") or run.settings.get("curtail")
    return run.settings.get("foresight", "perfect") if is_steered else None


class Findings:
    """`point` is the label to read in runs that have several outcomes; by default their last."""

    def __init__(self, study: Study, point: str = "") -> None:
        self.study = study
        # Runs first: one that is finished here is sure to have its figures below.
        trials = study.trials.select_related("run").defer("run__versions")
        self.runs_by_cell: list[list[Run]] = [[] for _ in study.cells]
        for trial in trials:
            self.runs_by_cell[trial.cell].append(trial.run)
        self.observations = self._observe()
        labels = (label for each in self.observations for label in each.figures_by_point)
        self.points = [label for label in dict.fromkeys(labels) if label != SINGLE_LABEL]
        if point and self.points and point not in self.points:
            cause = f"must be one of {', '.join(self.points)}, not {point[:80]!r}"
            raise InputError(Problem("point", cause, ("point",)))
        self.point = (point or self.points[-1]) if self.points else ""

    @cached_property
    def own_figures(self) -> dict[str, Kpi]:
        """Those that every mechanism of the study has."""
        names = self.study.mechanisms
        first, *rest = (
            SCREENS[name].mechanism.figures if name in SCREENS else {} for name in names
        )
        return {key: kpi for key, kpi in first.items() if all(key in other for other in rest)}

    @cached_property
    def figures(self) -> dict[str, Kpi]:
        """Markets that are rivals are not ranked on what they model differently."""
        unranked = (*HANG_ON_LOSSES, *HANG_ON_CONGESTION) if self._has_rival_markets else ()
        common = (
            KPIS | POWER_FLOW_FIGURES | {key: replace(KPIS[key], better="") for key in unranked}
        )
        # Downloads keep the columns of release 1.1.0 in place, so later figures come last.
        later = [*dropwhile(lambda key: key != FIRST_LATER_KPI, KPIS), VIOLATION_HOURS]
        last = {key: common.pop(key) for key in later}
        return common | self.own_figures | {SECONDS: COMPUTING_TIME} | last

    def spreads(self, key: str) -> list[Spread]:
        shape = [len(axis.values) for axis in self.study.axes]
        better, heeds_losses = self.figures[key].better, key == GAIN and self._has_rival_markets
        return spreads(self.observations, shape, key, self.point, better, heeds_losses)

    @property
    def leading_figure(self) -> str:
        """Release 1.0.0 measured no gain."""
        lacks_gain = any(each.figure(GAIN) is None for each in self.observations)
        return "savings" if lacks_gain else GAIN

    def best_means(self, key: str) -> list[int]:
        """The cells whose mean is the best among their rivals."""
        rivals = len(self.study.axes[-1].values)
        means = [each.mean for each in self.spreads(key)]
        lossless = [each.mean for each in self.spreads(LOSSLESS_GAIN)]
        best = []
        for first in range(0, len(means), rivals):
            group = slice(first, first + rivals)
            if key == GAIN and self._has_rival_markets:
                places = best_by_gain(means[group], lossless[group])
            else:
                places = best_places(means[group], self.figures[key].better)
            best += [first + place for place in places]
        return best

    @property
    def _has_rival_markets(self) -> bool:
        return self.study.axes[-1].key == MECHANISM

    @cached_property
    def addition(self) -> Addition | None:
        return self.study.what_if and Addition.model_validate(self.study.what_if)

    @property
    def sizes(self) -> list[SizeFigures] | None:
        return size_figures(self.addition, self.observations, self.point) if self.addition else None

    def failures(self, cell: int) -> Counter[str]:
        """How many of the cell's runs failed, by reason."""
        return Counter(run.reason for run in self.runs_by_cell[cell] if run.status == Status.FAILED)

    def document(self) -> Json:
        by_figure = {key: self.spreads(key) for key in self.figures}
        cells = [
            StudyCell(
                values=cell.values,
                runs=[StudyRun.model_validate(run, from_attributes=True) for run in runs],
                figures={key: by_cell[place] for key, by_cell in by_figure.items()},
            )
            for place, (cell, runs) in enumerate(
                zip(self.study.cells, self.runs_by_cell, strict=True)
            )
        ]
        return StudyResults(
            study=self.study.pk,
            status=self.study.status,
            point=self.point or None,
            figures={key: StudyFigure(**vars(kpi)) for key, kpi in self.figures.items()},
            cells=cells,
            what_if=self.sizes,
        ).model_dump()

    def _observe(self) -> list[Observation]:
        of_study = {"run__trial__study": self.study}
        labels = dict(RunResult.objects.filter(**of_study).values_list("run", "labels"))
        stored = RunOutcome.objects.filter(**of_study).values_list("run", "point", "figures")
        figures = {(run_id, point): values for run_id, point, values in stored}
        return [
            Observation(cell, run.seed, {label: figures[run.pk, label] for label in labels[run.pk]})
            for cell, runs in enumerate(self.runs_by_cell)
            for run in runs
            if run.status == Status.FINISHED
        ]
