from django.apps import AppConfig


class MatchingConfig(AppConfig):
    name = "matching"

    def ready(self) -> None:
        from matching import experiments, matching_screen, posted_price_screen, sharing_screen

        matching_screen.install()
        posted_price_screen.install()
        sharing_screen.install()
        experiments.install()
