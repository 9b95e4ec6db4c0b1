"""What homes gain by steering their own devices, with no market. It is no merit of a market."""

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Floats
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.settlement import (
    bills_alone,
    retail_bills,
    stored_value_at_tariff,
    wear_costs,
)


def gains_without_market(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    """Each home's part in the common `gain` of running like this with the retailer only."""
    gains = bills_alone(neighbourhood, False) - retail_bills(neighbourhood, operation.net_kwh)
    gains += wear_costs(neighbourhood, operate_alone(neighbourhood))
    gains -= wear_costs(neighbourhood, operation) + operation.fuel_cost
    return gains + operation.use_value_gain + stored_value_at_tariff(neighbourhood, operation)


def gain_without_market(neighbourhood: Neighbourhood, operation: Operation) -> float:
    return float(gains_without_market(neighbourhood, operation).sum())
