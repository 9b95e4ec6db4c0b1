"""Scenario rows. Only `store` writes them, so all that they hold has been validated."""

from datetime import datetime
from typing import Self
from zoneinfo import ZoneInfo

from django.db import models
from django.urls import reverse

from marketsite.market import limits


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
    market = models.JSONField()
    plant = models.JSONField()
    weather = models.JSONField()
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
    import_price = models.JSONField()
    export_price = models.JSONField()


class Feeder(NamedPart):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="feeders")
    edt_kwh = models.JSONField(null=True)


class Customer(NamedPart):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="customers")
    feeder = models.ForeignKey(Feeder, models.RESTRICT, related_name="customers")
    x_km = models.FloatField()
    y_km = models.FloatField()
    demand_kwh = models.JSONField(null=True)
    generation_kwh = models.JSONField(null=True)
    wind_kwh = models.JSONField(null=True)
    initial_offer = models.FloatField(null=True)
    malleability = models.FloatField(null=True)
    devices = models.JSONField(default=dict)  # battery, appliances, ... under their own keys


class LoadedExample(models.Model):
    """Outlives its scenario, so that a deleted example stays deleted."""

    key = models.CharField(max_length=100, primary_key=True)
    scenario = models.OneToOneField(Scenario, models.SET_NULL, null=True, related_name="example")

    def __str__(self) -> str:
        return self.key
