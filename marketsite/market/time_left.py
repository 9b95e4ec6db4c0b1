"""How long a run will still take, from the pace of its progress."""

import time
from collections import deque
from collections.abc import Callable

SILENT_SECONDS = 3.0  # the first moments say little about the pace
WINDOW_SECONDS = 60.0
SAMPLE_GAP_SECONDS = 0.5


class TimeLeft:
    """Goes by the later half of the time so far, up to a minute, as stages differ in pace."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._samples = deque([(self._began, 0.0)])

    def seconds(self, done: float) -> int | None:
        """None while it cannot be told."""
        now, samples = self._clock(), self._samples
        window_start = now - min((now - self._began) / 2, WINDOW_SECONDS)
        while len(samples) > 1 and samples[1][0] <= window_start and samples[1][1] < done:
            samples.popleft()
        if now - samples[-1][0] > SAMPLE_GAP_SECONDS:
            samples.append((now, done))
        since, done_then = samples[0]
        if now - self._began < SILENT_SECONDS or not done_then < done < 1:
            return None
        return round((1 - done) * (now - since) / (done - done_then))


def in_words(seconds: int | None) -> str:
    """No more exact than the estimate is."""
    if seconds is None:
        return ""
    if seconds < 55:
        return f"about {max(round(seconds / 5), 1) * 5} s left"
    if seconds < 90 * 60:
        return f"about {round(seconds / 60)} min left"
    return f"about {seconds / 3600:.1f} h left"
