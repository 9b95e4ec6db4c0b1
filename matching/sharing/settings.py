"""The settings of the `sharing` mechanism."""

from typing import Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from marketsite.market import limits
from marketsite.market.fields import field
from marketsite.market.mechanism import Settings
from marketsite.market.scenario import Scenario
from marketsite.market.steering.settings import (
    AIM_LABELS,
    BATTERIES_HELP,
    STEERING_HELP,
    STEERING_WHEN,
    Aim,
    OwnerSettings,
)
from matching.sharing.members import Weights, check_percentages

Key = Literal["pro-rata", "fixed", "fixed-then-pro-rata", "rounds"]  # these divide one pool
_KEYS_BY_WEIGHT = ["fixed", "fixed-then-pro-rata", "rounds", "relative"]


class _Agreement(Settings):
    key: Literal[Key, "relative"] = field(
        "Allocation key",
        "pro-rata",
        help="How each interval's surplus is divided. pro-rata: by need. fixed: by the members' "
        "weights, and an unused share is exported. fixed-then-pro-rata: by weight, and the rest "
        "by need. rounds: by weight, again and again until nothing more can be used. relative: "
        "each producer offers its surplus to the others by their weights, once.",
        labels={
            "pro-rata": "By need: everyone gets the same share of what they need",
            "fixed": "By fixed weights: a share that is not used is exported",
            "fixed-then-pro-rata": "By fixed weights, and what is left by need",
            "rounds": "By fixed weights, in rounds until nothing more can be used",
            "relative": "By weights among the others: a producer offers nothing to itself",
        },
    )
    price_rule: Literal["midpoint", "fixed", "supply-demand"] = field(
        "Price rule",
        "midpoint",
        help="midpoint: halfway between the export price and the import price less the local fee. "
        "fixed: the local price below. supply-demand: the more surplus, the cheaper.",
        labels={
            "midpoint": "Halfway between the retailer's two prices, after the fee",
            "fixed": "A price that the members agree on",
            "supply-demand": "The more surplus there is, the cheaper",
        },
    )
    local_price: float | None = field(
        "Local price",
        None,
        unit="¤/kWh",
        ge=-limits.MAX_PRICE,
        le=limits.MAX_PRICE,
        validate_default=True,
        help="What sellers get. Only the price rule fixed uses it.",
        when=[{"price_rule": ["fixed"]}],
    )
    weights: Weights = field(
        "Sharing weights",
        "relative",
        labels={
            "relative": "Count against each other, so that all surplus is offered",
            "percent": "Are percentages: what they leave of 100 is not offered",
        },
        when=[{"key": _KEYS_BY_WEIGHT}],
    )
    round_limit: int | None = field(
        "Most rounds",
        None,
        ge=1,
        le=100,
        help="Only the key rounds uses it. Czechia has 5. Empty: no limit.",
        when=[{"key": ["rounds"]}],
    )
    margin_per_kwh: float = field(
        "Community's margin",
        0.0,
        unit="¤/kWh",
        ge=0,
        le=limits.MAX_PRICE,
        help="What buyers pay the community on top of the price.",
        expert=True,
    )
    member_fee_per_month: float = field(
        "Member fee",
        0.0,
        unit="¤/month",
        ge=0,
        le=limits.MAX_PRICE,
        help="What every member pays the community.",
        expert=True,
    )
    batteries: Literal[Aim, "front"] = field(
        "Batteries", "alone", help=BATTERIES_HELP, same_as="steering"
    )
    steering: Literal[Aim, "front"] = field(
        "Steering",
        "alone",
        help=STEERING_HELP,
        labels=AIM_LABELS | {"front": "Together, with a choice from lowest bills to lowest peak"},
        when=STEERING_WHEN,
    )

    @field_validator("local_price")
    @classmethod
    def _fixed_rule_has_a_price(cls, price: float | None, info: ValidationInfo) -> float | None:
        if price is None and info.data.get("price_rule") == "fixed":
            raise ValueError("is required with the price rule fixed")
        return price


class SharingSettings(OwnerSettings, _Agreement):
    @model_validator(mode="after")
    def _a_front_knows_the_future(self) -> Self:
        if self.steering == "front" and self.foresight == "forecast":
            raise ValueError(
                "a front compares schedules in hindsight, so it needs foresight perfect; with "
                "forecast, steer for cheapest or flattest"
            )
        return self

    def check_scenario(self, scenario: Scenario) -> None:
        super().check_scenario(scenario)
        if self.weights == "percent":
            check_percentages(scenario, are_used=self.key in _KEYS_BY_WEIGHT)
