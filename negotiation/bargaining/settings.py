"""The settings of the negotiation."""

from typing import Literal

from marketsite.market.fields import field
from marketsite.market.mechanism import Settings
from marketsite.market.scenario import Scenario
from negotiation.street_terms import require_one_tariff_and_all_members

_PACED = {"policy": ["paced"]}


class NegotiationSettings(Settings):
    policy: Literal["paced", "paper"] = field(
        "Policy",
        "paced",
        help="paced: homes look ahead and spread their buying. paper: homes think of the present "
        "interval only, as published, which raises the peak.",
        expert=True,
        labels={
            "paced": "Homes look ahead and spread their buying",
            "paper": "Homes think of the present only, as published: a higher peak",
        },
    )
    talks: Literal["vpp", "bilateral"] = field(
        "Who negotiates",
        "vpp",
        help="vpp: a virtual power plant speaks for all homes. bilateral: each home talks to the "
        "aggregator itself, and feeder limits are reported but not enforced.",
        expert=True,
        labels={
            "vpp": "A virtual power plant, for all homes",
            "bilateral": "Each home for itself: feeder limits are not enforced",
        },
    )
    feeder_limits: Literal["no_rebound", "strict"] = field(
        "When a feeder limit is too tight",
        "no_rebound",
        help="no_rebound: accept overload rather than a higher peak later. strict: keep the limit "
        "for as long as possible, whatever follows. The paper policy is always strict.",
        expert=True,
        when=[_PACED | {"talks": ["vpp"], "scenario": ["edts"]}],
        labels={
            "no_rebound": "Accept overload rather than a higher peak later",
            "strict": "Keep the limit for as long as possible, whatever follows",
        },
    )
    bill_guarantee: bool = field(
        "Bill guarantee",
        True,
        help="Where homes look ahead, the aggregator refunds from its margin any home that ends "
        "up behind its bill alone, and moves loads into dearer hours only as far as it can pay.",
        when=[_PACED],
    )
    wholesale_discount: float = field(
        "Wholesale discount",
        0.3,
        ge=0,
        le=0.5,
        help="How much better than the retailer's prices the aggregator buys and sells upstream, "
        "as a share of the spread between them. 0.3 is the paper's; use 0 if it has no such "
        "contract. It counts in savings, but not in the gain.",
    )
    coasting: bool = field(
        "Let rooms coast",
        True,
        help="Where homes look ahead, an air conditioner without spare solar power stops early "
        "if the room will stay within its allowed range until the end of its hours.",
        expert=True,
        when=[_PACED | {"scenario": ["cooling"]}],
    )
    level_kw: float = field(
        "Aggregator's import level",
        0.0,
        unit="kW per home",
        expert=True,
        ge=0,
        le=1e6,
        help="Where homes look ahead, it asks homes to buy early up to this level. 0: it works "
        "the level out from offers and past deals.",
        when=[_PACED],
    )
    fronts: Literal["exact", "nsga3"] = field(
        "Fronts",
        "exact",
        expert=True,
        help="How each side finds its best trade-offs. nsga3 is the paper's search: far slower, "
        "and for small scenarios only.",
        labels={
            "exact": "Work out each side's best trade-offs exactly",
            "nsga3": "The paper's search (NSGA-III): slow, for small scenarios",
        },
    )
    front_points: int = field(
        "Points on a front", 21, expert=True, ge=3, le=101, help="An odd number has a middle."
    )
    generations: int = field(
        "NSGA-III generations",
        50,
        expert=True,
        ge=1,
        le=500,
        help="How long that search runs.",
        when=[{"fronts": ["nsga3"]}],
    )
    concession: Literal["reactive", "time"] = field(
        "Concession",
        "reactive",
        expert=True,
        help="time: each side gives way as the last round nears. reactive: it also returns what "
        "the other side has just given.",
        labels={
            "reactive": "Give way with time, and return what the other side gave",
            "time": "Give way only as the last round nears",
        },
    )
    concession_rate: float = field(
        "Concession rate",
        0.8,
        expert=True,
        ge=0.05,
        le=20,
        help="Below 1 a side holds out until late; above 1 it gives way early.",
    )
    max_rounds: int = field(
        "Most rounds", 100, expert=True, ge=2, le=1000, help="After these, there is no agreement."
    )
    tolerance: float = field(
        "Agreement tolerance",
        0.01,
        expert=True,
        ge=1e-6,
        le=0.5,
        help="Offers closer than this count as the same.",
    )
    vpp_weight: float = field(
        "Weight of the homes' offer",
        0.5,
        expert=True,
        ge=0.05,
        le=0.95,
        help="Each new offer starts from this mix of the two offers on the table.",
    )
    power_scale_kw: float = field(
        "Power scale",
        10.0,
        unit="kW",
        expert=True,
        ge=0.1,
        le=1e6,
        help="The difference in a home's power that counts as much as the whole price range.",
    )
    peak_limit: Literal["auto", "always", "never"] = field(
        "Work out the lowest possible peak",
        "auto",
        expert=True,
        help="A central plan with perfect foresight, for comparison. auto: only where it is quick.",
        labels={
            "auto": "Only where that is quick",
            "always": "Always",
            "never": "Never",
        },
    )

    @property
    def has_guarantee(self) -> bool:
        return self.policy == "paced" and self.bill_guarantee

    @property
    def puts_bills_first(self) -> bool:
        """Whether devices give way to the guarantee. Strict feeder limits come before it."""
        return self.has_guarantee and self.feeder_limits != "strict"

    def check_scenario(self, scenario: Scenario) -> None:
        require_one_tariff_and_all_members(scenario)
