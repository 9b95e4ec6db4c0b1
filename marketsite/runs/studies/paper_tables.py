"""An experiment's results laid out beside the paper's, for its page and for `rerun_papers`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from marketsite.runs.studies.experiments import Experiment, Measure
from marketsite.runs.studies.summary import Observation, spreads
from marketsite.web.display import UNDEFINED, number

OURS, THEIRS = "Feedermarket", "as published"


@dataclass(frozen=True)
class PaperTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([self.caption, "", *(f"| {' | '.join(line)} |" for line in lines)])


def paper_table(
    experiment: Experiment,
    observations: Sequence[Observation],
    seed_count: int,
    with_spread: bool = False,
) -> PaperTable:
    """One figure to a cell: each value of the first axis has a row for each variant of ours, and
    then the published ones."""
    first, *others = experiment.axes
    inner = [axis.title_of(value) for axis in others for value in axis.values] or [OURS]
    headings = [measure.heading for measure in experiment.measures]
    by_measure = [_texts(experiment, m, observations, with_spread) for m in experiment.measures]
    if experiment.is_grid:
        header, variants = [f"{first.label} ↓, {others[0].label} →", "Figure", *inner], headings
    else:
        header, variants = [first.label, others[0].label if others else "From", *headings], inner
    rows = []
    for row, value in enumerate(first.values):
        parts = [texts[row * len(inner) : (row + 1) * len(inner)] for texts in by_measure]
        ours = zip(variants, parts if experiment.is_grid else zip(*parts, strict=True), strict=True)
        theirs = _published(experiment.published[row], variants) if experiment.published else []
        for name, cells in (*ours, *theirs):
            line = [first.title_of(value), name, *cells]
            rows.append(line + [""] * (len(header) - len(line)))
    if not others and not experiment.published:
        header, *rows = ([line[0], *line[2:]] for line in (header, *rows))
    statistic = "Mean ± standard deviation" if with_spread else "Mean"
    caption = f"{statistic} of {seed_count} seeds." if seed_count > 1 else "One seed."
    return PaperTable(caption, header, rows)


def _published(cells: Sequence[str], variants: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
    """The paper's rows. Where it has a figure for each variant, they are written `45 / 58`."""
    if not any(cells):
        return []
    lines = list(zip_longest(*(cell.split(" / ") for cell in cells), fillvalue=""))
    if len(lines) == 1:
        return [(THEIRS, lines[0])]
    return [(f"{name}, {THEIRS}", line) for name, line in zip(variants, lines, strict=True)]


def _texts(
    experiment: Experiment, measure: Measure, observations: Sequence[Observation], with_spread: bool
) -> list[str]:
    """One for each cell. A mean that lacks some of the cell's finished runs gets a dagger."""
    shape = [len(axis.values) for axis in experiment.axes]
    by_cell = spreads(observations, shape, measure.key, measure.point, better="")
    unit = 1 / measure.factor if measure.relative_to is None else by_cell[measure.relative_to].mean
    texts = []
    for cell, spread in enumerate(by_cell):
        if spread.mean is None or not unit:
            texts.append(UNDEFINED)
            continue
        text = number(spread.mean / unit, measure.decimals)
        if with_spread and spread.sd is not None:
            text += f" ± {number(spread.sd / unit, measure.decimals)}"
        is_partial = spread.count < sum(each.cell == cell for each in observations)
        texts.append(text + "†" * is_partial)
    return texts
