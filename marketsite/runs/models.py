"""Runs and what belongs to them. `lifecycle` moves a run between its states."""

from collections.abc import Mapping
from typing import Any

from django.conf import settings as site_settings
from django.db import models
from django.db.models.functions import Now
from django.urls import reverse

from marketsite.market import limits
from marketsite.market.timeline import days_text
from marketsite.scenarios.models import Scenario


class Snapshot(models.Model):
    """A scenario frozen for runs. Runs on the same content share one."""

    digest = models.CharField(max_length=64, unique=True)
    document = models.BinaryField()

    def __str__(self) -> str:
        return self.digest


class SnapshotSeries(models.Model):
    """A series that a long snapshot's document refers to."""

    snapshot = models.ForeignKey(Snapshot, models.CASCADE, related_name="series", db_index=False)
    digest = models.CharField(max_length=32)
    packed = models.BinaryField()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=("snapshot", "digest"), name="series_is_frozen_once"),
        )

    def __str__(self) -> str:
        return self.digest


class Status(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE_STATUSES = (Status.QUEUED, Status.RUNNING)


class Run(models.Model):
    scenario = models.ForeignKey(Scenario, models.SET_NULL, null=True, related_name="runs")
    scenario_name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    scenario_revision = models.PositiveIntegerField(null=True)
    # Of a run that covers only some of its scenario's days, with what that did to devices.
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    cut_notes = models.JSONField(default=list)
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="runs")
    mechanism = models.CharField(max_length=100)
    settings = models.JSONField()
    seed = models.PositiveIntegerField()
    versions = models.JSONField()
    # Runs started in bulk wait behind the others and ask nobody for a decision.
    in_batch = models.BooleanField(default=False)

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED, db_index=True)
    reason = models.TextField(blank=True)
    progress = models.FloatField(default=0)
    attempt = models.PositiveIntegerField(default=0)
    crashes = models.PositiveIntegerField(default=0)
    last_seq = models.PositiveIntegerField(default=0)
    # By the database's clock, so that machines need not agree on the time.
    touched_at = models.DateTimeField(db_default=Now())

    created_by = models.ForeignKey(site_settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return f"Run {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("runs:detail", args=[self.pk])

    @property
    def days(self) -> str:
        """Empty for a run on its scenario's whole span."""
        return days_text(self.first_day, self.last_day) if self.first_day and self.last_day else ""

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE_STATUSES

    @property
    def decision(self) -> "Decision | None":
        """The one in force. Lists prefetch `decisions` for this."""
        return next(iter(self.decisions.all()), None)


class RunEvent(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="events", db_index=False)
    seq = models.PositiveIntegerField()
    type = models.CharField(max_length=40)
    data = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ("seq",)
        constraints = (models.UniqueConstraint(fields=("run", "seq"), name="event_seq_is_unique"),)

    def __str__(self) -> str:
        return f"{self.seq}: {self.type}"


class RunResult(models.Model):
    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="result")
    head = models.BinaryField()
    labels = models.JSONField()
    archive = models.BinaryField()
    index = models.BinaryField(null=True)  # of the head's tables; none in release 1.0.0

    def __str__(self) -> str:
        return f"Result of run {self.pk}"


class RunOutcome(models.Model):
    """A labelled outcome, or a point of the front that someone has opened, under its index."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="outcomes", db_index=False)
    point = models.CharField(max_length=20)
    # Its summary and pieces. A run of release 1.0.0 has a document, and is indexed when opened.
    index = models.BinaryField(null=True)
    document = models.BinaryField()
    figures = models.JSONField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=("run", "point"), name="point_is_unique"),)

    def __str__(self) -> str:
        return self.point


class RunPiece(models.Model):
    """A block of one column as a Parquet file. A run's outcomes share those that are equal."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="pieces", db_index=False)
    digest = models.CharField(max_length=32)
    content = models.BinaryField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=("run", "digest"), name="piece_is_unique"),)

    def __str__(self) -> str:
        return self.digest

    @staticmethod
    def store(run: Run, pieces: Mapping[str, bytes]) -> None:
        rows = [RunPiece(run=run, digest=digest, content=each) for digest, each in pieces.items()]
        RunPiece.objects.bulk_create(rows, batch_size=200, ignore_conflicts=True)


class DeletedRun(models.Model):
    """All that stays of a run that was decided on. Its id was the run's."""

    id = models.BigIntegerField(primary_key=True)
    scenario_name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    mechanism = models.CharField(max_length=100)
    deleted_by = models.ForeignKey(site_settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    deleted_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Run {self.pk}"


class Decision(models.Model):
    """Append-only: a later one supersedes an earlier one, and both stay."""

    run = models.ForeignKey(Run, models.PROTECT, null=True, related_name="decisions")
    deleted_run = models.ForeignKey(DeletedRun, models.PROTECT, null=True, related_name="decisions")
    point = models.JSONField()  # a label, or an index into the front
    note = models.TextField(blank=True)
    decided_by = models.ForeignKey(site_settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    decided_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return f"{self.point} for run {self.run_id or self.deleted_run_id}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise TypeError("a decision is never changed; add a new one")
        super().save(*args, **kwargs)

    @property
    def subject(self) -> Run | DeletedRun | None:
        return self.run or self.deleted_run
