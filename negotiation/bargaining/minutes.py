"""The name that `talks_log` had in release 1.0.0."""

from negotiation.bargaining.talks_log import POINTS_PER_INTERVAL, POINTS_PER_RUN
from negotiation.bargaining.talks_log import TalksLog as Minutes

__all__ = ["POINTS_PER_INTERVAL", "POINTS_PER_RUN", "Minutes"]
