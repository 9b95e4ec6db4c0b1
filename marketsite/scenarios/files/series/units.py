"""Finding a unit in a heading, and what it is worth in kWh or per kWh."""

import math
import re
from functools import lru_cache
from typing import Literal

from marketsite.scenarios.files.series import vocabulary
from marketsite.scenarios.files.series.options import Unit
from marketsite.scenarios.files.series.result import Quantity

Stated = Unit | Literal["other"]

ENERGY: dict[Unit, float] = {"kWh": 1, "Wh": 1e-3, "MWh": 1e3}
POWER: dict[Unit, float] = {"kW": 1, "W": 1e-3, "MW": 1e3}
PRICE: dict[Unit, float] = {"per-kWh": 1, "per-MWh": 1e-3, "cents-per-kWh": 1e-2}
FACTORS = ENERGY | POWER | PRICE


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


CURRENCY = r"[€$£¥円₹₺₴]|" + _word(
    "euros?|eur|dollars?|usd|gbp|aud|chf|dkk|nok|sek|pln|czk|huf|kr"
    "|(?:z[łl]|k[čc]|ft|lei|ron|bgn|лв|rsd|din|fr|cad|nzd)(?=\\.? ?/)"
)
CENTS = re.compile(
    "¢|"
    + _word("c|ct|cts|cents?|eurocents?|p|pence|øre|öre|ore|rp|snt")
    + "|"
    + _word(r"(?:gr|grosz\w*|rappen|[cs][eé]nt[^\W\d]*)(?=\.? ?/)")
)
MONEY = re.compile(rf"{CURRENCY}|preis|price")
# In "Verbrauch / kWh" the stroke only sets the unit apart.
RATE = rf"^|[(\[]|{CENTS.pattern}|cost|kosten|rate|tariff?"
PER = re.compile(rf"(?:(?:{RATE})\.? ?/|{_word('per|pro|je')})[ _]*[km]wh")
OTHER = re.compile(
    _word("[km]?varh?|[km]?vah|kva|hz|kwp|volts?|voltage|spannung|temp|temperature|soc")
    + "|"
    + _word("reactive|costs?|kosten|frequency|(?:min|max|avg)[ _][vw]|power.factor")
    + "|"
    + _word("gwh?|(?:peak|max|maximum).demand(?!.*wh)")
    + r"|co2|[%°³²]|[(\[]m3[)\]]|[a-z][ _]m3$|/m2|\bm/s\b"
)
OTHER_IF_NO_UNIT = re.compile(
    rf"[(\[](?:{CURRENCY}|v|a|va|l|gj|mj|hpa|bar|k?g|mm|km/h|deg ?[cf]?)[)\]]|"
    + _word("pf|intensity|carbon|sunshine|outside|outdoor|ambient|t_(?:out|amb|ext|air)")
    + r"|^(?:current|courant|corriente|corrente|stroomsterkte)(?:[ _]l?\d)?$"
)
HOUR_WORDS = "h|hrs?|hours?|stunden?|uur|heures?|h?oras?|ч"
# Applied in turn, these bring every way of writing a unit to kwh, mw and so on.
SPELLINGS = {
    re.compile(pattern): plain
    for pattern, plain in {
        r"(?:kilo|chilo)[ _-]?(?:watts?|vatios?)|квт": "kw",
        r"mega[ _-]?(?:watts?|vatios?)|мвт": "mw",
        r"(?<![a-z])(?:watts?|vatios?)(?=[ _-]?(?:hour|stunde|uur|heure|h?ora))": "w",
        r"(^|[(\[/] ?)([km])[ .-](?=w(?:h|att|\b))": r"\1\2",
        rf"(?<![a-z])([km]?w)[ _·⋅*.-]?(?:{HOUR_WORDS})(?![a-z\d])": r"\1h",
        r"([km]?w)h/h(?![a-z])": r"\1",
        rf"((?:{CURRENCY}) ?/ ?[km]w)(?![a-z])": r"\1h",  # for an hour of that power
    }.items()
}
# "Flat K Wh" may be either of two units, and "x1000 kWh" is not the one that it names.
DOUBTFUL = re.compile(r"(?<![a-z])[km] wh|[(\[] ?[x×] ?10")
POWER_WORDS = "power|leistung|vermogen|puissance|potencia|potenza"
PATTERNS: dict[Unit, re.Pattern[str]] = {
    "kWh": re.compile(r"kwh"),
    "MWh": re.compile(r"mwh"),
    "Wh": re.compile(_word(r"wh(?!\d)")),
    "MW": re.compile(_word(r"mw(?!\d)")),
    "kW": re.compile(_word(r"kw(?!\d)")),
    "W": re.compile(
        rf"^w$|^w_|[(\[]w[)\]]|(?:_|\b[ie]n |/ ?)w$|_w_|(?:{POWER_WORDS}),? w\b|" + _word("watts?")
    ),
}
RATING = re.compile(r"(?<![\w.])\d[\d.,]* ?(?:kwh|kwp?|mwh?|wh?|%)(?![a-z])")
AMOUNT = re.compile(r"(?P<number>.*\d) ?(?P<label>\D{1,20})")
AMOUNT_AFTER_UNIT = re.compile(r"(?P<label>[^\W\d]{1,4}):? ?(?P<number>-?\d.*)")


@lru_cache(maxsize=2**12)
def unit_in(text: str) -> Stated | None:
    """The unit that a heading or cell states; "other" for volts, costs and the like."""
    lower = " ".join(
        re.sub(r"(?:(?<=[a-z]{2})|(?<=Wh))(?=[A-Z])", "_", text[:300]).casefold().split()
    )
    for pattern, plain in SPELLINGS.items():
        lower = pattern.sub(plain, lower)
    if DOUBTFUL.search(lower):
        return None
    # "PV 5 kW" names a plant, and "VAT 19%" a tax; neither is the column's unit.
    return _unit_of(RATING.sub("", lower), text) or _unit_after_number(lower, text)


def _unit_after_number(lower: str, text: str) -> Stated | None:
    """In "Flat 2 kW" and "1.8.0 kWh" the number is part of a name."""
    found = RATING.search(lower)
    if not found or found[0].endswith("%"):
        return None
    is_named = vocabulary.mentions(" ".join(lower[: found.start()].split()[-1:]), vocabulary.LABEL)
    is_energy = found[0].endswith("wh") and "battery" not in vocabulary.meanings(text)
    return _unit_of(lower, text) if is_named or is_energy else None


def _unit_of(lower: str, text: str) -> Stated | None:
    is_price = (
        names_price(text) or MONEY.search(lower) or (PER.search(lower) and "co2" not in lower)
    )
    if "mwh" in lower and is_price:
        return "per-MWh"
    if "kwh" in lower and is_price:
        return "cents-per-kWh" if CENTS.search(lower) else "per-kWh"
    if OTHER.search(lower) or "mWh" in text:
        return "other"
    for unit, pattern in PATTERNS.items():
        if pattern.search(lower):
            return unit
    if text.endswith(" W") and vocabulary.is_all_terms(text):  # "Import W", but not "House W"
        return "W"
    if names_price(text):
        return "cents-per-kWh" if CENTS.search(lower) else None
    return "other" if OTHER_IF_NO_UNIT.search(lower) else None


def split_amount(text: str) -> tuple[str, Unit | None]:
    """A cell such as "0.5 kWh" or "0,30 EUR" as its number and unit; any other as it is."""
    if found := AMOUNT.fullmatch(text) or AMOUNT_AFTER_UNIT.fullmatch(text):
        number, label = found["number"], found["label"]
        if found.re is AMOUNT_AFTER_UNIT and label.casefold() not in ("kwh", "mwh", "eur", "chf"):
            return text, None  # P1 and W2 are names
        if CENTS.fullmatch(label.casefold()):
            return number, "cents-per-kWh"
        if (unit := unit_in(label)) and unit != "other":
            return number, unit
        if MONEY.fullmatch(label.casefold()):
            return number, None
    return text, None


def factor_between(unit: Unit, wanted: Unit) -> float:
    """Infinite where one does not convert to the other, such as kW to kWh."""
    is_alike = any(unit in kind and wanted in kind for kind in (ENERGY, POWER, PRICE))
    return FACTORS[unit] / FACTORS[wanted] if is_alike else math.inf


def names_price(heading: str) -> bool:
    return vocabulary.mentions(heading, vocabulary.PRICE) or "unit rate" in heading.lower()


def quantity_of(unit: Unit) -> Quantity:
    return "price" if unit in PRICE else "energy"
