"""REST for the progress of a task."""

from django.http import JsonResponse
from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter
from rest_framework import generics, serializers

from marketsite.market.arrays import Json
from marketsite.tasks.models import Task

PREFER = OpenApiParameter(
    "Prefer",
    location=OpenApiParameter.HEADER,
    description="With `respond-async`, an answer that takes long is 202 with a task to follow. "
    "Without it, the request waits.",
)


class TaskSerializer(serializers.ModelSerializer[Task]):
    class Meta:
        model = Task
        fields = ("id", "title", "status", "progress", "message")


class TaskView(generics.RetrieveAPIView[Task]):
    """Once it has finished or failed, or is gone, ask again for what you wanted."""

    queryset = Task.objects.all()
    serializer_class = TaskSerializer
    filter_backends = ()


def address_of(task: Task) -> str:
    return reverse("api:task-detail", args=[task.pk])


def accepted(task: Task, more: Json | None = None) -> JsonResponse:
    headers = {"Location": address_of(task), "Preference-Applied": "respond-async"}
    body = (more or {}) | {"task": TaskSerializer(task).data}
    return JsonResponse(body, status=202, headers=headers | {"Retry-After": "1"})


class AcceptedSerializer(serializers.Serializer[Task]):
    task = TaskSerializer()
