"""Both papers put one price between the street and the grid, and know no flexible loads."""

from marketsite.market.arrays import Floats
from marketsite.market.errors import InputError, Problem
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.scenario import Scenario

_OTHER_MARKETS = "use energy sharing, power matching or posted price"


def require_one_tariff_and_all_members(scenario: Scenario) -> None:
    customers = scenario.customers
    if not any(each.retailer or each.member_from or each.member_until for each in customers):
        return
    frame, causes = NeighbourhoodFrame.of(scenario), []
    if not frame.tariffs.is_uniform:
        tariff = frame.tariffs.of_customer
        other = frame.names[(tariff != tariff[0]).argmax()]
        causes.append(
            f'this market needs one tariff for all, but "{frame.names[0]}" and "{other}" have '
            f"different ones; give all customers the same retailer, or {_OTHER_MARKETS}"
        )
    if not frame.all_are_members:
        is_partial = (frame.membership != (0, frame.interval_count)).any(axis=1)
        causes.append(
            "this market needs everyone to be a member throughout, but "
            f'"{frame.names[is_partial.argmax()]}" is not; clear member_from and member_until, run '
            f"only days on which all are members, or {_OTHER_MARKETS}"
        )
    if causes:
        raise InputError(*(Problem("mechanism", cause, ("mechanism",)) for cause in causes))


def unmoved_load_kwh(neighbourhood: Neighbourhood) -> Floats:
    """Demand, and flexible loads as they run alone. Never change it."""
    if not neighbourhood.flexible_loads:
        return neighbourhood.demand_kwh
    load_kwh = neighbourhood.demand_kwh.copy()
    for row, (owner, _) in enumerate(neighbourhood.flexible_loads):
        load_kwh[owner] += neighbourhood.flexible_use_kwh[row]
    return load_kwh
