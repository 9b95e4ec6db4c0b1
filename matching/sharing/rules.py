"""The key and the members' participation, as the planner of a schedule sees them."""

from functools import cached_property

import numpy as np

from marketsite.market.arrays import Flags, Floats
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.steering import TradingRules
from matching.sharing.members import MemberTerms
from matching.sharing.outcomes import share
from matching.sharing.settings import SharingSettings


class SharingRules(TradingRules):
    """The price, the margin and the member fee only divide the gain, so they play no part."""

    shares_overlap, is_by_merit, models_line_losses = True, False, False

    def __init__(self, neighbourhood: Neighbourhood, settings: SharingSettings) -> None:
        super().__init__(neighbourhood)
        self._settings, self._terms = settings, MemberTerms.of(neighbourhood, settings.weights)

    @cached_property
    def _serves_all_need(self) -> bool:
        """Whether the key leaves no need unserved beside a surplus."""
        settings, customers = self._settings, self.neighbourhood.scenario.customers
        if settings.key == "rounds" and not settings.round_limit:
            given = any(each.lean("sharing_weight") is not None for each in customers)
            return not given or bool(self._terms.weight_share().all())
        return settings.key in ("pro-rata", "fixed-then-pro-rata")

    @cached_property
    def is_one_pool(self) -> bool:
        all_take_part = super().is_one_pool and bool((self._terms.participation() == 1).all())
        return all_take_part and self._serves_all_need

    @property
    def is_exact(self) -> bool:
        """A key shares even where that costs more than it saves, which a plan does not know."""
        always_pays = bool(self.neighbourhood.band.is_open.all())
        return super().is_exact and self._serves_all_need and always_pays

    def participation(self, span: slice) -> Floats:
        return self._terms.participation(span) * super().participation(span)

    def claims(self, span: slice, has_need: Flags) -> tuple[Floats, Floats] | None:
        """Exact for a fixed key. For the others, what a member gets if no other takes anything."""
        if self._serves_all_need:
            return None
        settings, neighbourhood = self._settings, self.neighbourhood
        weight = MemberTerms.of(neighbourhood, settings.weights, has_need).weight_share(span)
        weight = np.broadcast_to(weight, (neighbourhood.customer_count, span.stop - span.start))
        total = np.minimum(weight.sum(axis=0), 1)
        if settings.key == "rounds":
            count = settings.round_limit or np.inf
            return 1 - (1 - weight) ** count, 1 - (1 - total) ** count
        if settings.key == "relative":
            # A producer's own weight is left out; the mean of all weights stands in for it.
            others = np.maximum(1 - weight.mean(axis=0), 1e-9)
            return np.minimum(weight / others, 1), np.minimum(total / others, 1)
        return weight, total

    def gain(self, operation: Operation) -> float:
        if self.is_exact and self.is_one_pool:
            return super().gain(operation)
        return share(self.neighbourhood, operation, self._settings).settlement.gain
