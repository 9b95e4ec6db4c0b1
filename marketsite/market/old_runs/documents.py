"""Runs that release 1.0.0 stored as JSON: as tables, and with their figures kept."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from marketsite.market.alone import operate_alone, trade_alone
from marketsite.market.arrays import Floats, Json, plain, ratio
from marketsite.market.flows import NEGLIGIBLE_KWH, Flows
from marketsite.market.kpis import KPIS, WORSE_OFF_TOLERANCE
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Operation
from marketsite.market.outcome import Outcome
from marketsite.market.results import common
from marketsite.market.results.axes import Axes
from marketsite.market.results.placed import DTYPES as DTYPES
from marketsite.market.results.placed import column_in
from marketsite.market.results.record import Record
from marketsite.market.results.sources import Source
from marketsite.market.results.tables import Table

RELEASED_KPIS = (
    "bills", "bills_alone", "savings", "customers_worse_off", "self_sufficiency",
    "self_consumption", "local_share", "local_kwh", "import_kwh", "export_kwh", "losses_kwh",
    "peak_import_kw", "peak_import_alone_kw", "peak_export_kw", "highest_feeder_load",
    "unserved_kwh", "overload_kwh", "stored_change_kwh", "stored_change_alone_kwh", "fuel_cost",
)  # fmt: skip


def released_document(outcome: Outcome) -> Json:
    """A point that is opened only now, with the figures that 1.0.0 would have given it: its
    flows and peaks included line losses, and its shares followed the contracts."""
    document, kpis = outcome.to_document(), outcome.kpis
    neighbourhood, operation, exchange = outcome.neighbourhood, outcome.operation, outcome.exchange
    alone_kwh = trade_alone(neighbourhood, exchange.has_line_losses).grid_kwh
    import_kwh, hours = kpis["import_kwh"] or 0.0, neighbourhood.interval_hours
    not_local_kwh = import_kwh - np.sum(exchange.plant_loss_kwh) + np.sum(exchange.unserved_kwh)
    generated_kwh = operation.renewable_kwh.sum() + np.sum(operation.generator_kwh)
    released = {
        "customers_worse_off": (outcome.settlement.saving < -WORSE_OFF_TOLERANCE).sum(),
        "self_sufficiency": _rest(not_local_kwh, operation.load_kwh.sum()),
        "self_consumption": _rest(kpis["export_kwh"] or 0.0, generated_kwh),
        "peak_import_kw": exchange.grid_kwh.max(initial=0) / hours,
        "peak_import_alone_kw": alone_kwh.max(initial=0) / hours,
        "peak_export_kw": (-exchange.grid_kwh).max(initial=0) / hours,
    }
    changed = {
        "kpis": {key: (kpis | released)[key] for key in RELEASED_KPIS},
        "grid_kwh": exchange.grid_kwh,
        "grid_alone_kwh": alone_kwh,
    }
    return document | plain(changed)


def _rest(part: float, whole: float) -> float | None:
    share = ratio(part, whole)
    return None if share is None else min(max(1 - share, 0.0), 1.0)


def outcome_record(
    document: Json, neighbourhood: Neighbourhood, own: Sequence[type[Table]]
) -> Record:
    """The physical flows follow from the homes' net energy. Other new figures stay undefined."""
    axes, operation = Axes.of(neighbourhood), _operation(document, neighbourhood)
    unserved_kwh = _unserved_kwh(document, neighbourhood)
    flows, alone = Flows.of(neighbourhood, operation, unserved_kwh), Flows.alone(neighbourhood)
    physical = {
        "highest_net_load": flows.feeders.highest_load,
        "highest_net_load_alone": alone.feeders.highest_load,
        "net_overload_kwh": flows.feeders.overload_kwh,
        "peak_export_alone_kw": alone.peak_export_kw,
    }
    kpis = dict.fromkeys(KPIS) | physical | document["kpis"]
    saving, flow_kwh = (
        _each(document, "customers", "saving"),
        _each(document, "feeders", "flow_kwh"),
    )
    totals, *others = common.physical_tables(neighbourhood, operation, flows, flow_kwh)
    assert isinstance(totals, common.Totals)
    tables: list[Table | Source] = [
        *_recovered(own, document, axes, neighbourhood),
        common.Bills(
            feeder=neighbourhood.feeder_index,
            net_kwh=_each(document, "customers", "net_kwh").sum(axis=1),
            bill=_each(document, "customers", "bill"),
            bill_alone=_each(document, "customers", "bill_alone"),
            saving=saving,
            flexibility_payment=np.zeros_like(saving),
            worse_off=saving < -WORSE_OFF_TOLERANCE,
            currency=[axes.currency] * len(saving),
        ),
        common.prices_table(neighbourhood, np.array(document["market_price"], dtype=float)),
        common.FeederLoads(flow_kwh=flow_kwh, edt_kwh=neighbourhood.edt_kwh),
        common.key_figures_table(kpis, axes.currency),
        replace(
            totals,
            grid_kwh=np.array(document["grid_kwh"]),
            grid_alone_kwh=np.array(document["grid_alone_kwh"]),
        ),
        *others,
    ]
    rest = dict.fromkeys(common.Summary.__annotations__) | _without(document, tables)
    rest |= {"kpis": kpis, "overloads": common.worst_overloads(flows)}
    rest["ledger"] = {"fees": 0.0} | document["ledger"]
    return Record.of(axes, rest, tables)


def head_record(head: Json, axes: Axes, own: Sequence[type[Table]]) -> Record:
    tables = list(_recovered(own, head, axes))
    return Record.of(axes, _without(head, tables), tables)


def _each(document: Json, listed: str, key: str) -> Floats:
    return np.array([each[key] for each in document[listed]], dtype=float)


def _operation(document: Json, neighbourhood: Neighbourhood) -> Operation:
    """Use is what remains of the net energy once generation and the battery are counted."""
    alone, customers = operate_alone(neighbourhood), document["customers"]

    def series(key: str, otherwise: Floats) -> Floats:
        pairs = zip(customers, otherwise, strict=True)
        return np.array([row if each.get(key) is None else each[key] for each, row in pairs])

    battery_kwh = series("battery_kwh", alone.battery_kwh)
    intake_kwh = neighbourhood.batteries.intake_kwh(np.diff(battery_kwh).T).T
    renewable_kwh = series("renewable_kwh", alone.renewable_kwh)
    generator_kwh = series("generator_kwh", np.zeros_like(intake_kwh))
    load_kwh = renewable_kwh + generator_kwh - intake_kwh - _each(document, "customers", "net_kwh")
    return Operation(load_kwh, renewable_kwh, intake_kwh, battery_kwh, generator_kwh)


def _unserved_kwh(document: Json, neighbourhood: Neighbourhood) -> Floats:
    unserved_kwh = np.zeros((neighbourhood.customer_count, neighbourhood.interval_count))
    if document["unserved_kwh"] > NEGLIGIBLE_KWH:
        row_of = {name: row for row, name in enumerate(neighbourhood.names)}
        for each in document.get("unserved", ()):
            unserved_kwh[row_of[each["customer"]], each["interval"]] = each["kwh"]
    return unserved_kwh


def _recovered(
    kinds: Sequence[type[Table]],
    document: Json,
    axes: Axes,
    neighbourhood: Neighbourhood | None = None,
) -> Iterator[Table]:
    """Each table whose columns are all in the document, or follow from it."""
    for kind in kinds:
        found: dict[str, Any] = {}
        try:
            for each in kind.layout.columns:
                if each.place and (values := column_in(document, each, axes)) is not None:
                    found[each.name] = values
            if neighbourhood:
                found |= kind.complete(found, document, neighbourhood)
        except KeyError:
            continue
        if all(each.name in found for each in fields(kind) if each.init and each.name != "names"):
            yield kind(**found)


def _without(document: Json, tables: Iterable[Table | Source]) -> Json:
    """What remains of a document once these tables are taken out."""

    def pruned(value: Any, places: list[tuple[str, ...]]) -> Any:
        if () in places:
            return _GONE
        if not places or value is None:
            return copy.deepcopy(value)
        if isinstance(value, list):
            kept = [pruned(each, [place[1:] for place in places]) for each in value]
            is_gone = all(each is _GONE for each in kept)
            return _GONE if is_gone else [{} if each is _GONE else each for each in kept]
        rest = {
            key: pruned(each, [place[1:] for place in places if place[0] == key])
            for key, each in value.items()
        }
        return {key: each for key, each in rest.items() if each is not _GONE} or _GONE

    columns = (each for table in tables for each in table.layout.columns)
    return pruned(document, [each.place for each in columns if each.place])


_GONE = object()
