"""What can be chosen for a run of the equilibrium market."""

from typing import Literal

from marketsite.market.fields import field
from marketsite.market.mechanism import Settings
from marketsite.market.scenario import Scenario
from negotiation.street_terms import require_one_tariff_and_all_members


class EquilibriumSettings(Settings):
    algorithm: Literal["nira", "ica"] = field(
        "Algorithm",
        "nira",
        help="nira finds the equilibrium, where no home gains by changing its offer. ica is a "
        "baseline to compare with: a random search for the best total payoff, which is slower "
        "and protects no single home.",
        expert=True,
        labels={
            "nira": "Find the equilibrium, where no home gains by changing (NIRA)",
            "ica": "A random search for the best total, to compare with (ICA)",
        },
    )
    price_slope: float = field(
        "Price slope",
        0.001,
        unit="¤/kWh per kW",
        ge=1e-6,
        le=1000,
        help="How far a home's price falls for each further kW that it sells. The steeper it is, "
        "the more homes hold back to get a better price.",
        expert=True,
    )
    renewables_change_percent: float = field(
        "Change in wind and PV",
        0.0,
        unit="%",
        ge=-100,
        le=100,
        help="A sudden one, such as 10 or -10: generators stay on or off as planned.",
        expert=True,
        when=[{"scenario": ["generation"]}],
    )
    no_loss_guard: bool = field(
        "No home may lose",
        True,
        expert=True,
        help="A home that would end up worse off than alone runs its battery and generator as it "
        "would alone, and the market is cleared again.",
    )
    discharge_margin: float = field(
        "Battery margin",
        0.01,
        unit="¤/kWh",
        expert=True,
        ge=0,
        le=1000,
        help="What a battery asks for discharging, on top of the value of its stored energy.",
        when=[{"scenario": ["batteries"]}],
    )
    tolerance_kw: float = field(
        "Tolerance",
        1e-5,
        unit="kW",
        expert=True,
        ge=1e-9,
        le=1,
        help="An interval has converged when no home's trade changes by more than this.",
    )
    max_iterations: int = field(
        "Most iterations",
        100,
        expert=True,
        ge=1,
        le=1000,
        help="An interval that has not converged by then is flagged.",
    )
    max_commitment_passes: int = field(
        "Most rounds of generator switching",
        10,
        expert=True,
        ge=1,
        le=100,
        help="An interval in which an owner still wants to switch after these is flagged.",
        when=[{"scenario": ["generators"]}],
    )
    ica_countries: int = field(
        "ICA countries",
        50,
        expert=True,
        ge=10,
        le=500,
        help="How many candidate dispatches the ica search keeps. A tenth start as imperialists.",
        when=[{"algorithm": ["ica"]}],
    )
    ica_rounds: int = field(
        "ICA rounds",
        200,
        expert=True,
        ge=1,
        le=2000,
        help="How long the ica search goes on in each interval.",
        when=[{"algorithm": ["ica"]}],
    )

    def check_scenario(self, scenario: Scenario) -> None:
        require_one_tariff_and_all_members(scenario)
