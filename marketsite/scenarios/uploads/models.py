"""Files that wait for their preview to be accepted. Web processes share no disk."""

from datetime import datetime, timedelta
from typing import Any, Literal, Self, cast

from django.conf import settings
from django.db import models, transaction
from django.dispatch import receiver
from django.urls import reverse
from django.utils import timezone

from marketsite import database
from marketsite.market import limits
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.planning.options import KINDS, Kind
from marketsite.scenarios.writing import customers_deleted
from marketsite.tasks.lifecycle import forget, forget_on_delete

LIFETIME = timedelta(hours=24)
UploadState = Literal["incomplete", "waiting", "stored"]


class UploadQuerySet(models.QuerySet["Upload"]):
    def expired(self) -> Self:
        return self.filter(created_at__lte=timezone.now() - LIFETIME)

    def of(self, user_id: int | None) -> Self:
        own = self.filter(owner=user_id, created_at__gt=timezone.now() - LIFETIME)
        return own.select_related("scenario")

    def waiting_for(self, user_id: int | None) -> Self:
        return self.of(user_id).filter(stored_as=None).exclude(kind="")


class Upload(models.Model):
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    scenario = models.ForeignKey(Scenario, models.CASCADE, null=True, related_name="+")
    file_name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    size_bytes = models.PositiveIntegerField()
    kind = models.CharField(max_length=20, blank=True)  # empty until it has been received whole
    options = models.JSONField(default=dict)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    sent = models.JSONField(default=list)  # the name and size of each file or zip that was sent
    file_count = models.PositiveIntegerField(default=1)  # with those in zips
    load_bytes = models.PositiveBigIntegerField(default=0)  # about how much text there is to read
    recipes = models.JSONField(default=list)  # those stored when it came, so that its plan holds
    stored_as = models.BigIntegerField(null=True)  # a scenario's id

    objects = UploadQuerySet.as_manager()

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return self.file_name

    def get_absolute_url(self) -> str:
        return reverse("uploads:preview", args=[self.pk])

    @property
    def expires_at(self) -> datetime:
        return self.created_at + LIFETIME

    @property
    def state(self) -> UploadState:
        """A stored one is kept until its sender has been told which scenario it became."""
        if self.stored_as is not None:
            return "stored"
        return "waiting" if self.kind else "incomplete"

    @property
    def is_batch(self) -> bool:
        return self.file_count > 1

    @property
    def description(self) -> str:
        return f"{self.file_count:,} files" if self.is_batch else KINDS[cast(Kind, self.kind)]


class StoredRecipe(models.Model):
    key = models.CharField(max_length=16, unique=True)  # of the layout that it is for
    document = models.JSONField()
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ("-saved_at", "-pk")

    def __str__(self) -> str:
        return self.document.get("name") or self.key


class UploadPiece(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="pieces", db_index=False)
    key = models.CharField(max_length=40)
    number = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = (
            models.UniqueConstraint(
                fields=("upload", "key", "number"), name="upload_piece_is_unique"
            ),
        )

    def __str__(self) -> str:
        return f"{self.key}, piece {self.number}"


@receiver(customers_deleted)
def _forget_downloads(scenario: Scenario, **details: Any) -> None:
    """Prepared files and previews hold the customers that the scenario had."""
    for subject in (scenario, *Upload.objects.filter(scenario=scenario, stored_as=None)):
        forget(subject)
    transaction.on_commit(database.give_space_back)


forget_on_delete(Upload)
forget_on_delete(Scenario)
