from django.apps import AppConfig


class RunsConfig(AppConfig):
    name = "marketsite.runs"

    def ready(self) -> None:
        from marketsite.tasks.lifecycle import forget_on_delete

        forget_on_delete(self.get_model("Run"))
