"""Tasks and their output. Both are a cache: whatever is deleted is made again when asked for."""

import uuid

from django.db import models
from django.db.models.functions import Now


class TaskStatus(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"


class Task(models.Model):
    """One call of a function. Everyone who asks for the same call shares its task."""

    # Random, as only those who asked for a task may learn its title.
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    digest = models.CharField(max_length=64, unique=True)
    function = models.CharField(max_length=200)
    arguments = models.JSONField()
    subject = models.CharField(max_length=100, db_index=True)  # the row whose data it holds
    title = models.TextField()
    in_batch = models.BooleanField(default=False)  # it takes a run's place, behind single runs

    status = models.CharField(max_length=10, choices=TaskStatus, default=TaskStatus.QUEUED)
    progress = models.FloatField(default=0)
    message = models.TextField(blank=True)
    failure = models.JSONField(null=True)
    size_bytes = models.PositiveBigIntegerField(default=0)
    attempt = models.PositiveIntegerField(default=0)
    crashes = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(db_default=Now())
    touched_at = models.DateTimeField(db_default=Now())

    class Meta:
        ordering = ("created_at",)

    def __str__(self) -> str:
        return self.title

    @property
    def has_ended(self) -> bool:
        return self.status in (TaskStatus.FINISHED, TaskStatus.FAILED)


class OutputPiece(models.Model):
    """Small enough that neither writing nor sending one holds up anybody."""

    task = models.ForeignKey(Task, models.CASCADE, related_name="pieces", db_index=False)
    number = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=("task", "number"), name="output_piece_is_unique"),
        )

    def __str__(self) -> str:
        return f"Piece {self.number}"
