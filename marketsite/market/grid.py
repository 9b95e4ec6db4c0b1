"""The electrical grid, as `scenario/1` declares it."""

from pydantic import ConfigDict

from marketsite.market import limits
from marketsite.market.fields import Energy, Name, Number, Part, field


class Transformer(Part):
    """Its rating alone gives its limit. The other values matter only to the power flow."""

    rating_kva: Energy = field(
        "Transformer rating",
        unit="kVA",
        gt=0,
        help="The most that all feeders together may draw or feed in, read as kW.",
    )
    node: Name | None = field(
        "Transformer's node", None, help="Where its cables begin. Needed only with cables."
    )
    hv_kv: Number = field("High voltage", 20.0, unit="kV", expert=True, gt=0, le=1000)
    lv_kv: Number = field("Low voltage", 0.4, unit="kV", expert=True, gt=0, le=1000)
    short_circuit_percent: Number = field(
        "Short-circuit voltage", 4.0, unit="%", expert=True, gt=0, lt=100
    )
    copper_loss_kw: Energy = field("Copper loss at full load", 0.0, unit="kW", expert=True)
    iron_loss_kw: Energy = field("Iron loss", 0.0, unit="kW", expert=True)
    tap_percent: Number = field(
        "Tap",
        0.0,
        unit="%",
        expert=True,
        ge=-25,
        le=25,
        help="On the high-voltage winding, so +2.5 lowers the street's voltage.",
    )
    source_pu: Number = field("Source voltage", 1.0, unit="pu", expert=True, ge=0.5, le=1.5)


class Cable(Part):
    model_config = ConfigDict(serialize_by_alias=True)

    name: Name = field("Name")
    from_node: Name = field("From node", alias="from")
    to_node: Name = field("To node", alias="to")
    length_km: Number = field("Length", unit="km", gt=0, le=1000)
    r_ohm_per_km: Number = field("Resistance", unit="Ω/km", ge=0, le=1000)
    x_ohm_per_km: Number = field("Reactance", unit="Ω/km", ge=0, le=1000)
    rating_a: Number = field("Rating", unit="A", gt=0, le=1e6)


class Grid(Part):
    transformer: Transformer | None = field("Transformer", None)
    cables: list[Cable] = field("Cables", [], max_length=limits.MAX_CABLES)
    load_power_factor: Number = field("Power factor of use", 0.95, expert=True, ge=0.5, le=1)
    voltage_min_pu: Number = field("Lowest voltage allowed", 0.9, unit="pu", ge=0.5, le=1)
    voltage_max_pu: Number = field("Highest voltage allowed", 1.1, unit="pu", ge=1, le=1.5)
