"""A study keeps its own design and its runs their own scenarios, so later edits reach neither."""

from functools import cached_property
from typing import Self

from django.conf import settings as site_settings
from django.db import models
from django.urls import reverse

from marketsite.market import limits
from marketsite.runs.hosting.findings import HostingFindings
from marketsite.runs.models import ACTIVE_STATUSES, Run, Snapshot, Status
from marketsite.runs.studies.design import MECHANISM, Axis, Cell, cells_of
from marketsite.scenarios.models import Scenario
from marketsite.tasks.failures import error_of
from marketsite.tasks.lifecycle import forget_on_delete, subject_of
from marketsite.tasks.models import Task, TaskStatus


class StudyQuerySet(models.QuerySet["Study"]):
    def with_counts(self) -> Self:
        """Counts each study's runs by status, which `Study.counts` needs."""
        counts = {
            f"{status}_count": models.Count("trials", filter=models.Q(trials__run__status=status))
            for status in Status.values
        }
        return self.select_related("created_by", "hosting").annotate(**counts).order_by("-pk")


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
    def is_hosting(self) -> bool:
        return hasattr(self, "hosting")

    @property
    def counts(self) -> dict[str, int]:
        """A hosting study counts as one run."""
        if self.is_hosting:
            return {status: int(status == self.hosting.status) for status in Status.values}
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
        if self.is_hosting and self.active_count:
            return self.hosting.progress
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


class HostingStudy(models.Model):
    """A study of hosting capacity has no runs. A chain of tasks computes it, one part each."""

    study = models.OneToOneField(Study, models.CASCADE, primary_key=True, related_name="hosting")
    # Null once all is found, as nothing then needs the meter data.
    snapshot = models.ForeignKey(
        Snapshot, models.PROTECT, null=True, related_name="hosting_studies"
    )
    found = models.JSONField()  # HostingFindings, so far
    cancelled_by = models.CharField(max_length=150, blank=True)

    class Meta:
        verbose_name_plural = "hosting studies"

    def __str__(self) -> str:
        return f"Hosting capacity of study {self.pk}"

    @cached_property
    def findings(self) -> HostingFindings:
        return HostingFindings.model_validate(self.found)

    @cached_property
    def task(self) -> Task | None:
        """That of the part that is being found."""
        tasks = Task.objects.filter(subject=subject_of(self))
        return tasks.exclude(status=TaskStatus.FINISHED).last()

    @property
    def status(self) -> Status:
        if self.snapshot_id is None:
            return Status.FINISHED
        if self.cancelled_by:
            return Status.CANCELLED
        if self.task and self.task.status == TaskStatus.FAILED:
            return Status.FAILED
        is_queued = self.task and self.task.status == TaskStatus.QUEUED
        return Status.QUEUED if is_queued and not self.findings.parts_done else Status.RUNNING

    @property
    def progress(self) -> float:
        begun = self.task.progress if self.task else 0.0
        return (self.findings.parts_done + begun) / self.findings.part_count

    @property
    def reason(self) -> str:
        """Why it failed or was cancelled."""
        if self.cancelled_by:
            return f"Cancelled by {self.cancelled_by}."
        return str(error_of(self.task.failure)) if self.task and self.task.failure else ""


forget_on_delete(HostingStudy)
