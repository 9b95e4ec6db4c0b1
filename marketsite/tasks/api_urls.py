from django.urls import path

from marketsite.tasks.api import TaskView

urlpatterns = [path("tasks/<uuid:pk>/", TaskView.as_view(), name="task-detail")]
