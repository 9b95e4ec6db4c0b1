from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created

from marketsite.sqlite_ids import keep_ids_through_migrations


class RunsConfig(AppConfig):
    name = "marketsite.runs"

    def ready(self) -> None:
        from marketsite.runs import copies  # noqa: F401  connects its receivers
        from marketsite.runs.deletion import delete_runs_of_scenario
        from marketsite.scenarios.deletion import deleting_with_runs
        from marketsite.tasks.lifecycle import forget_on_delete

        def delete_runs(user: Any, scenario: Any, **details: Any) -> None:
            delete_runs_of_scenario(user, scenario)

        connection_created.connect(keep_ids_through_migrations)
        forget_on_delete(self.get_model("Run"))
        deleting_with_runs.connect(delete_runs, weak=False)
