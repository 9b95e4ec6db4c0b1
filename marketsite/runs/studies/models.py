"""A study keeps its own design and its runs their own scenarios, so later edits reach neither."""

from functools import cached_property
from typing import Self

from django.conf import settings as site_settings
from django.db import models
from django.urls import reverse

from marketsite.market import limits
from marketsite.runs.models import ACTIVE_STATUSES, Run, Status
from marketsite.runs.studies.design import MECHANISM, Axis, Cell, cells_of
from marketsite.scenarios.models import Scenario


class StudyQuerySet(models.QuerySet["Study"]):
    def with_counts(self) -> Self:
        """Counts each study's runs by status, which `Study.counts` needs."""
        counts = {
            f"{status}_count": models.Count("trials", filter=models.Q(trials__run__status=status))
            for status in Status.values
        }
        return self.select_related("created_by").annotate(**counts).order_by("-pk")


class Study(models.Model):
    name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    scenario = models.ForeignKey(Scenario, models.SET_NULL, null=True, related_name="studies")
    scenario_name = models.CharField(max_length=limits.MAX_NAME_LENGTH, blank=True)
    scenario_revision = models.PositiveIntegerField(null=True)
    experiment = models.CharField(max_length=100, blank=True)  # the key of a paper's experiment
    currency = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    mechanism = models.CharField(max_length=100, blank=True)  # empty where it is varied
    settings = models.JSONField()
    vary = models.JSONField()  # each an Axis
    seeds = models.JSONField()
    what_if = models.JSONField(null=True)  # an Addition, where it asks what one would bring
    created_by = models.ForeignKey(site_settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    objects = StudyQuerySet.as_manager()

    class Meta:
        ordering = ("-pk",)
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("studies:detail", args=[self.pk])

    @cached_property
    def axes(self) -> list[Axis]:
        return [Axis(**axis) for axis in self.vary]

    @cached_property
    def cells(self) -> list[Cell]:
        return cells_of(self.axes)

    @property
    def mechanisms(self) -> list[str]:
        names = (cell.values.get(MECHANISM, self.mechanism) for cell in self.cells)
        return list(dict.fromkeys(names))

    @property
    def counts(self) -> dict[str, int]:
        return {status: getattr(self, f"{status}_count") for status in Status.values}

    @property
    def run_count(self) -> int:
        return sum(self.counts.values())

    @property
    def active_count(self) -> int:
        return sum(self.counts[status] for status in ACTIVE_STATUSES)

    @property
    def progress(self) -> float:
        """The share of its runs that have ended."""
        return 1 - self.active_count / self.run_count

    @property
    def status(self) -> Status:
        """Failed only if no run finished: the cells that did are worth reading."""
        counts = self.counts
        if self.active_count:
            return Status.QUEUED if counts[Status.QUEUED] == self.run_count else Status.RUNNING
        if counts[Status.CANCELLED]:
            return Status.CANCELLED
        return Status.FINISHED if counts[Status.FINISHED] else Status.FAILED


class StudyTrial(models.Model):
    """One cell with one seed, and the latest run that was started for it."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="trials")
    cell = models.PositiveIntegerField()  # a place in `Study.cells`
    run = models.OneToOneField(Run, models.PROTECT, related_name="trial")

    class Meta:
        ordering = ("pk",)

    def __str__(self) -> str:
        return f"Cell {self.cell} of study {self.study_id}"
