"""Files that wait for their preview to be accepted. Web processes share no disk."""

from datetime import datetime, timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from marketsite.market import limits
from marketsite.scenarios.models import Scenario
from marketsite.scenarios.uploads.planning.options import KINDS
from marketsite.tasks.lifecycle import forget_on_delete

LIFETIME = timedelta(hours=24)


class UploadQuerySet(models.QuerySet["Upload"]):
    def expired(self) -> Self:
        return self.filter(created_at__lte=timezone.now() - LIFETIME)

    def waiting_for(self, user_id: int | None) -> Self:
        own = self.filter(owner=user_id, created_at__gt=timezone.now() - LIFETIME)
        return own.defer("content").select_related("scenario")


class Upload(models.Model):
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    scenario = models.ForeignKey(Scenario, models.CASCADE, null=True, related_name="+")
    file_name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    size_bytes = models.PositiveIntegerField()
    kind = models.CharField(max_length=20, choices=list(KINDS.items()))
    options = models.JSONField(default=dict)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    content = models.BinaryField()  # last, so that SQLite reads the others without passing it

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


forget_on_delete(Upload)
forget_on_delete(Scenario)
