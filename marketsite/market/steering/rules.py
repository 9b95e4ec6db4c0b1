"""What a plan knows of the market that will trade its schedule."""

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Flags, Floats
from marketsite.market.merit_order import gain_from_trade
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.settlement import retail_bills, stored_value_at_tariff, wear_costs


class TradingRules:
    """Members trade all that pays, in the merit order. A market with other rules overrides this."""

    shares_overlap = False  # of grid readings
    is_by_merit = True  # otherwise need is served in proportion, whatever its tariff
    models_line_losses = True  # which a plan leaves out

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self.neighbourhood = neighbourhood

    @property
    def is_one_pool(self) -> bool:
        """Whether all need and surplus meet at one tariff, so that only their sums matter."""
        neighbourhood = self.neighbourhood
        adds_overlap = self.shares_overlap and neighbourhood.has_grid_readings.any()
        return (
            neighbourhood.tariffs.is_uniform and neighbourhood.all_are_members and not adds_overlap
        )

    @property
    def is_exact(self) -> bool:
        """Whether the program's cost is the true sum of the bills."""
        neighbourhood = self.neighbourhood
        is_crossed = (neighbourhood.export_price > neighbourhood.import_price).any()
        has_losses = self.models_line_losses and neighbourhood.has_line_losses
        return neighbourhood.tariffs.is_uniform and not is_crossed and not has_losses

    def participation(self, span: slice) -> Floats:
        """By customer and interval, the share of its need and surplus that takes part."""
        return self.neighbourhood.is_member(span).astype(float)

    def claims(self, span: slice, has_need: Flags) -> tuple[Floats, Floats] | None:
        """The most of an interval's surplus that each customer can receive, and all together, as
        shares. None if need is the only limit. `has_need` is all that may be known of each."""
        return None

    def gain(self, operation: Operation) -> float:
        """By the true rule, to compare schedules. It leaves out line losses."""
        neighbourhood = self.neighbourhood
        traded = gain_from_trade(neighbourhood, operation.net_kwh, self.shares_overlap)
        return float(savings_without_market(neighbourhood, operation).sum()) + traded


def savings_without_market(neighbourhood: Neighbourhood, operation: Operation) -> Floats:
    """By customer, as the gain counts them."""

    def costs(each: Operation) -> Floats:
        return retail_bills(neighbourhood, each.net_kwh) + wear_costs(neighbourhood, each)

    stored_value = stored_value_at_tariff(neighbourhood, operation)
    return costs(operate_alone(neighbourhood)) - costs(operation) + stored_value
