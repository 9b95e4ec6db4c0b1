"""The outcomes of a front, built when they are asked for."""

from collections.abc import Callable, Iterator, Mapping

from marketsite.market.outcome import Outcome


class OutcomesOnDemand(Mapping[str, Outcome]):
    """Holds only the last one, as a long scenario's A, B and C would fill the memory together."""

    def __init__(self, points: Mapping[str, int], build: Callable[[int], Outcome]) -> None:
        self._points, self._build = points, build
        self._held: dict[int, Outcome] = {}

    def __getitem__(self, label: str) -> Outcome:
        index = self._points[label]
        if index not in self._held:
            self._held.clear()
            self._held[index] = self._build(index)
        return self._held[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)
