"""The Feedermarket site: market core, scenarios, runs and accounts."""

__version__ = "1.2.0"
