"""Scenario rows. Only `store` writes them, so all that they hold has been validated."""

import json
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from django.db import models
from django.urls import reverse

from marketsite.market import limits
from marketsite.market.series import following_references, reference_to
from marketsite.web.refusals import RefusalError


class ReferenceEncoder(json.JSONEncoder):
    def default(self, values: Any) -> Any:
        return reference_to(values)


class ReferenceDecoder(json.JSONDecoder):
    def __init__(self) -> None:
        super().__init__(object_hook=following_references(_packed_series))


def _packed_series(digest: str) -> bytes:
    """Any scenario's row will do, as a digest stands for the content."""
    for packed in StoredSeries.objects.filter(digest=digest).values_list("packed", flat=True)[:1]:
        return bytes(packed)
    raise RefusalError("Someone changed the scenario while it was being read. Try again.")


def series_column(null: bool = False, **options: Any) -> Any:
    """JSON in which each series is a reference to a StoredSeries, and comes out as `Values`."""
    return models.JSONField(
        null=null, encoder=ReferenceEncoder, decoder=ReferenceDecoder, **options
    )


class ScenarioQuerySet(models.QuerySet["Scenario"]):
    def with_customer_count(self) -> Self:
        counted = self.annotate(customer_count=models.Count("customers"))
        return counted.order_by("-updated_at", "-pk")


class Scenario(models.Model):
    name = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    description = models.TextField(blank=True)
    start = models.DateTimeField()
    timezone = models.CharField(max_length=64)
    interval_minutes = models.PositiveSmallIntegerField()
    intervals = models.PositiveIntegerField()
    currency = models.CharField(max_length=limits.MAX_NAME_LENGTH)
    market = series_column()
    plant = models.JSONField()
    weather = series_column()
    grid = models.JSONField(null=True)
    revision = models.PositiveIntegerField(default=0)  # rises with every change to any part
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    objects = ScenarioQuerySet.as_manager()

    class Meta:
        ordering = ("-updated_at", "-pk")

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("scenarios:detail", args=[self.pk])

    @property
    def local_start(self) -> datetime:
        return self.start.astimezone(ZoneInfo(self.timezone))


class StoredSeries(models.Model):
    """Kept apart from the parts that refer to it, so that they are read without it."""

    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="series")
    digest = models.CharField(max_length=32)
    packed = models.BinaryField()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=("digest", "scenario"), name="series_is_stored_once"),
        )

    def __str__(self) -> str:
        return self.digest


class Overview(models.Model):
    """What the Scenario screen shows. It is a cache, which `stored_overview` fills."""

    scenario = models.OneToOneField(Scenario, models.CASCADE, primary_key=True, related_name="+")
    version = models.CharField(max_length=100)
    summary = models.JSONField()
    columns = models.BinaryField()  # Parquet: the charts' series in full, for zooming

    def __str__(self) -> str:
        return self.version


class NamedPart(models.Model):
    position = models.PositiveIntegerField()
    name = models.CharField(max_length=limits.MAX_NAME_LENGTH)

    class Meta:
        abstract = True
        ordering = ("position",)
        constraints = (
            models.UniqueConstraint(fields=("scenario", "name"), name="%(class)s_name_is_unique"),
        )

    def __str__(self) -> str:
        return self.name


class Retailer(NamedPart):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="retailers")
    import_price = series_column()
    export_price = series_column()
    other_keys = series_column(default=dict)


class Feeder(NamedPart):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="feeders")
    edt_kwh = series_column(null=True)
    other_keys = series_column(default=dict)


class Customer(NamedPart):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="customers")
    # The database's constraint protects the feeder. RESTRICT would list every customer's id.
    feeder = models.ForeignKey(Feeder, models.DO_NOTHING, related_name="customers")
    x_km = models.FloatField()
    y_km = models.FloatField()
    demand_kwh = series_column(null=True)
    generation_kwh = series_column(null=True)
    wind_kwh = series_column(null=True)
    initial_offer = models.FloatField(null=True)
    malleability = models.FloatField(null=True)
    devices = series_column(default=dict)  # and every other key that has no column


class LoadedExample(models.Model):
    """Outlives its scenario, so that a deleted example stays deleted."""

    key = models.CharField(max_length=100, primary_key=True)
    scenario = models.OneToOneField(Scenario, models.SET_NULL, null=True, related_name="example")

    def __str__(self) -> str:
        return self.key
