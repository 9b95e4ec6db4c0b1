"""Telling the operator why a front leaves little to choose."""

from matching.engine.front import Front
from matching.engine.search import Findings, Search

NARROW = 0.01  # of each objective


def front_note(search: Search, findings: Findings, front: Front) -> str | None:
    """A plain explanation if the front is one point or narrow."""
    if len(front) == 1:
        return f"There is one best solution, so A, B and C are the same: {_why(search, findings)}"
    for values in (front.buyer_cost, front.seller_benefit):
        if values[-1] - values[0] >= NARROW * abs(values).max():
            return None
    return f"A and B differ by less than 1 % in cost and in benefit: {_why(search, findings)}"


def _why(search: Search, findings: Findings) -> str:
    network, pricing, population = search.network, search.pricing, findings.population
    are_members = network.neighbourhood.all_are_members
    if not network.surplus_kwh.any():
        return "nobody has surplus to sell" + ("." if are_members else " while a member.")
    if not network.need_kwh.any():
        return "nobody needs to buy" + ("." if are_members else " while a member.")
    if not any(interval.has_both_sides for interval in network.intervals):
        return "buyers and sellers never meet in the same interval."
    if not search.trading_intervals:
        return "whenever buyers and sellers meet, the tariff and the fee leave no price for both."
    if not search.store.totals.sent_kwh[population.solutions].any():
        return "line losses or EDTs keep every seller from reaching a buyer."
    if population.unserved_kwh.min() > 0:
        reason = "the EDTs leave little choice, as serving all that can be served comes first"
    else:
        reason = "the choice of sellers hardly moves the market price"
    if pricing.discretion == 0:
        return f"{reason}. Give the operator discretion over the price to widen the choice."
    return f"{reason}, and the operator's discretion adds little."
