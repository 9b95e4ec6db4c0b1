"""Putting households' readings into a scenario's customers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta

import numpy as np

from marketsite.market.arrays import Json
from marketsite.market.scenario import Customer
from marketsite.market.series import Values
from marketsite.scenarios.editors.retiming import mask_of, ranges_of
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series.meanings import without_role_words
from marketsite.scenarios.uploads.planning import applying
from marketsite.scenarios.uploads.planning.metering import Readings
from marketsite.scenarios.uploads.planning.options import (
    SUB_METER_ROLES,
    Existing,
    SeriesUploadOptions,
)
from marketsite.scenarios.uploads.planning.placing import Span
from marketsite.scenarios.uploads.planning.sub_meters import put_flexible_loads


class KnownCustomers(Names):
    """One from a grid's file is also found by its generator's name, and "Load R3" by R3."""

    def __init__(self, customers: Sequence[Customer]) -> None:
        super().__init__(each.name for each in customers)
        pairs = {
            (without_role_words(name) if is_shortened else name, customer.name)
            for customer in customers
            for name in filter(None, (customer.node and customer.name, customer.generator_name))
            for is_shortened in (False, True)
        }
        uses = Counter(other for other, _ in pairs)
        self._name_of = {other: name for other, name in pairs if other and uses[other] == 1}
        self._others = Names(self._name_of)

    def find(self, name: str) -> str | None:
        return super().find(name) or self._name_of.get(self._others.find(name) or "")


def put_readings(
    document: Json,
    readings: Mapping[str, Readings],
    options: SeriesUploadOptions,
    span: Span,
    notes: list[str],
) -> dict[str, str]:
    """Returns the name under which each household is stored, and adds to its remarks."""
    customers = {customer["name"]: customer for customer in document["customers"]}
    clashing = [name for name in readings if _clashes(customers.get(name), readings[name], span)]
    stored_as = _names_to_store(list(readings), clashing, customers, options.existing, notes)
    if added := [name for name in stored_as.values() if name not in customers]:
        place = _place_of_new_customers(document, options.feeder, notes)
        customers |= {name: {"name": name, **place} for name in added}
    for name, stored in stored_as.items():
        readings[name].remarks += _put(customers[stored], readings[name], span)
    document["customers"] = list(customers.values())
    _name_retailer(document, [customers[name] for name in stored_as.values()], options, notes)
    return stored_as


def _names_to_store(
    names: list[str],
    clashing: list[str],
    known: Iterable[str],
    existing: Existing | None,
    notes: list[str],
) -> dict[str, str]:
    stored_as, taken = {name: name for name in names}, {n.casefold() for n in (*known, *names)}
    if not clashing:
        return stored_as
    if existing == "replace":
        notes.append(f"The series of {listed(clashing)} are replaced.")
    elif existing == "keep":
        notes.append(
            f"{listed(clashing)}: the scenario's series stay, and the file's are not used."
        )
        return {name: name for name in names if name not in clashing}
    elif existing == "add":
        for name in clashing:
            stored_as[name] = applying.unused_name(name, taken)
            taken.add(stored_as[name].casefold())
    else:
        has = "has" if len(clashing) == 1 else "have"
        cause = f"{listed(clashing)} {has} other series already; choose what becomes of them"
        raise Question("", cause, "existing", applying.answers("replace", "keep", "add"))
    return stored_as


def _clashes(customer: Json | None, readings: Readings, span: Span) -> bool:
    if customer is None:
        return False
    _put(after := dict(customer), readings, span)
    old, new = (
        each | {load["name"]: load["use_kwh"] for load in each.get("flexible_loads", ())}
        for each in (customer, after)
    )
    keys = (*readings.series, *(SUB_METER_ROLES[role] for role in readings.sub_meters))
    return applying.would_replace(old, {key: new[key] for key in keys})


def _put(customer: Json, readings: Readings, span: Span) -> list[str]:
    old = applying.readings_of(customer)
    kept = old.keys() - readings.series.keys()
    if customer.get("metering") == "grid" and kept:
        readings = readings.behind_meter(old)
    # The feed-in decides what the series are. What is only drawn could be either.
    if readings.series and (
        "generation_kwh" in readings.series or "generation_kwh" not in customer
    ):
        customer["metering"] = "grid" if readings.is_grid else "home"
    before = customer.get("estimated", ()) if kept else ()
    customer["estimated"] = ranges_of(readings.is_estimated | mask_of(before, span.interval_count))
    customer |= {key: Values(values) for key, values in readings.series.items()}
    remarks = put_flexible_loads(customer, readings, span)
    if readings.cover and not kept:
        remarks += _set_membership(customer, list(old.values()), readings.cover, span)
    elif readings.cover and readings.cover != span.cover:
        remarks.append("The new series are 0 on the days that the files lack")
    return remarks


def _set_membership(
    customer: Json, replaced: list[Values], cover: tuple[int, int], span: Span
) -> Iterator[str]:
    """Dates that were entered are only narrowed. Those of earlier files end with their zeros."""
    moments = (datetime.fromtimestamp(each, span.start.tzinfo) for each in {*cover} - {*span.cover})
    if any(each.time() != time() for each in moments):
        yield "The first or last day is incomplete, and what it lacks counts as 0"
    per_day = timedelta(days=1) // timedelta(minutes=span.interval_minutes)
    ends = (
        ("member_from", slice(per_day), max, cover[0], span.cover[0]),
        ("member_until", slice(-per_day, None), min, cover[1] - 1, span.cover[1] - 1),
    )
    for key, outer_day, narrower, *instants in ends:
        if replaced and not any(np.asarray(each)[outer_day].any() for each in replaced):
            customer.pop(key, None)
        own, of_all = (str(datetime.fromtimestamp(t, span.start.tzinfo).date()) for t in instants)
        if own != of_all:
            customer[key] = narrower(own, customer.get(key, own))
        if key in customer:
            yield f"A member {key.removeprefix('member_')} {customer[key]}"


def _place_of_new_customers(document: Json, feeder_name: str | None, notes: list[str]) -> Json:
    feeder = applying.found_or_added(document["feeders"], feeder_name, {"edt_kwh": None})["name"]
    grid = document.get("grid") or {}
    node = grid["transformer"]["node"] if grid.get("cables") else None
    notes.append(
        f"New customers join {feeder} at position (0, 0){', at the transformer' if node else ''}. "
        "A table of customers can place them and give them batteries."
    )
    return {"feeder": feeder} | ({"node": node} if node else {})


def _name_retailer(
    document: Json, uploaded: list[Json], options: SeriesUploadOptions, notes: list[str]
) -> None:
    """A scenario in which nobody names a retailer stays so, unless one is chosen."""
    retailers = [retailer["name"] for retailer in document["retailers"]]
    without = [customer for customer in uploaded if "retailer" not in customer]
    usual = Counter(each["retailer"] for each in document["customers"] if "retailer" in each)
    name = options.retailer or max(usual, key=usual.__getitem__, default=None)
    if not (name and without and len(retailers) > 1):
        return
    if (found := Names(retailers).find(name)) is None:
        cause = f"there is no retailer {quoted(name)}; choose that of the households"
        raise Question("", cause, "retailer", dict(zip(retailers, retailers, strict=True)))
    for customer in without:
        customer["retailer"] = found
    notes.append(f"These pay the prices of {found}: {listed(each['name'] for each in without)}.")
