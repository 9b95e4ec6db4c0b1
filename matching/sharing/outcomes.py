"""Sharing an operation's net energy by the agreed key, at the agreed price."""

import numpy as np

from marketsite.market.arrays import Floats, interval_blocks, ratio
from marketsite.market.bill import Charges, need_and_surplus_kwh
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Aggregator, Exchange, Operation
from marketsite.market.outcome import Outcome
from marketsite.market.price_band import ROUNDING
from marketsite.market.results.tables import Table
from matching.sharing.keys import allocate, covered_share
from matching.sharing.members import MemberTerms, members_with_need
from matching.sharing.prices import local_prices, mean_price
from matching.sharing.settings import SharingSettings
from matching.sharing.tables import LocalEnergy, MeanTariffs, Members, Pool, SharingDetails


def share(neighbourhood: Neighbourhood, operation: Operation, settings: SharingSettings) -> Outcome:
    net_kwh, margin = operation.net_kwh, settings.margin_per_kwh
    terms = MemberTerms.of(
        neighbourhood, settings.weights, members_with_need(neighbourhood, net_kwh)
    )
    bought_kwh, sold_kwh, import_kwh, export_kwh, payment = (
        np.empty(net_kwh.shape) for _ in range(5)
    )
    need_kwh, surplus_kwh, dear, cheap = np.empty((4, neighbourhood.interval_count))
    for block in interval_blocks(net_kwh.shape):
        needs_kwh, surpluses_kwh = need_and_surplus_kwh(neighbourhood, net_kwh, block)
        participation = terms.participation(block)
        wanted_kwh, offered_kwh = participation * needs_kwh, participation * surpluses_kwh
        need_kwh[block], surplus_kwh[block] = wanted_kwh.sum(axis=0), offered_kwh.sum(axis=0)
        weight = terms.weight_share(block)
        received_kwh, given_kwh = allocate(settings, wanted_kwh, weight, offered_kwh)
        bought_kwh[:, block], import_kwh[:, block] = received_kwh, needs_kwh - received_kwh
        sold_kwh[:, block], export_kwh[:, block] = given_kwh, surpluses_kwh - given_kwh
        import_price, export_price = neighbourhood.tariffs.by_customer(block)
        dear[block] = mean_price(import_price, wanted_kwh, neighbourhood.import_price[block])
        cheap[block] = mean_price(export_price, offered_kwh, neighbourhood.export_price[block])

    cover = covered_share(surplus_kwh, need_kwh)
    price = local_prices(neighbourhood, settings, cover, (dear, cheap))
    shared_kwh = bought_kwh.sum(axis=0)
    member_fee = settings.member_fee_per_month * neighbourhood.month_shares
    income = margin * shared_kwh
    for row, (first, stop) in enumerate(neighbourhood.membership.tolist()):
        payment[row] = bought_kwh[row] * (price + margin) - sold_kwh[row] * price
        payment[row, first:stop] += member_fee[first:stop]
        income[first:stop] += member_fee[first:stop]
    exchange = Exchange(
        market_price=price,
        bought_kwh=bought_kwh,
        sold_kwh=sold_kwh,
        market_payment=payment,
        import_kwh=import_kwh,
        export_kwh=export_kwh,
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(net_kwh)),
        aggregator=Aggregator(income, np.zeros_like(income)) if income.any() else None,
        has_overlap=True,
    )
    buyer_price = price + margin + neighbourhood.local_fee
    lost, dearer_kwh, cheaper_kwh = _against_retailers(neighbourhood, exchange, buyer_price)
    total_kwh, shareable_kwh = shared_kwh.sum(), np.minimum(need_kwh, surplus_kwh).sum()
    details = SharingDetails(
        shared_kwh=total_kwh,
        shareable_kwh=shareable_kwh,
        share_of_shareable=ratio(total_kwh, shareable_kwh),
        mean_price=ratio(shared_kwh @ price, total_kwh),
        dearer_than_import_kwh=dearer_kwh,
        cheaper_than_export_kwh=cheaper_kwh,
        resold_kwh=_resold_kwh(neighbourhood, operation, exchange),
    )
    tables: list[Table] = [
        LocalEnergy(bought_kwh=bought_kwh, sold_kwh=sold_kwh),
        Pool(
            need_kwh=need_kwh,
            surplus_kwh=surplus_kwh,
            shared_kwh=shared_kwh,
            buyer_price=buyer_price,
        ),
        _members(neighbourhood, exchange, terms, lost, member_fee),
    ]
    if not neighbourhood.tariffs.is_uniform:
        tables.append(MeanTariffs(import_price=dear, export_price=cheap))
    charges = Charges(margin=margin, member_fee=member_fee)
    return Outcome(neighbourhood, operation, exchange, details, tables=tables, charges=charges)


def _against_retailers(
    neighbourhood: Neighbourhood, exchange: Exchange, buyer_price: Floats
) -> tuple[Floats, float, float]:
    """What each member lost where its own retailer's price was better, and all energy that was
    bought dearer and sold cheaper than there."""
    tariffs = neighbourhood.tariffs
    too_dear, too_cheap = (
        np.where(excess > ROUNDING, excess, 0.0)
        for excess in (
            buyer_price - tariffs.import_price,
            tariffs.export_price - exchange.market_price,
        )
    )
    lost, dearer_kwh, cheaper_kwh = np.zeros(neighbourhood.customer_count), 0.0, 0.0
    has_losses = (too_dear + too_cheap).max(axis=1) > 0
    for row in np.flatnonzero(has_losses[tariffs.of_customer]):
        tariff, bought_kwh, sold_kwh = (
            tariffs.of_customer[row],
            exchange.bought_kwh[row],
            exchange.sold_kwh[row],
        )
        lost[row] = bought_kwh @ too_dear[tariff] + sold_kwh @ too_cheap[tariff]
        dearer_kwh += bought_kwh @ (too_dear[tariff] > 0)
        cheaper_kwh += sold_kwh @ (too_cheap[tariff] > 0)
    return lost, dearer_kwh, cheaper_kwh


def _resold_kwh(neighbourhood: Neighbourhood, operation: Operation, exchange: Exchange) -> float:
    """For each battery, the lesser of what its owner bought locally for charging, and what it
    sold locally out of discharging. An overlap is traded whatever the battery does."""
    resold_kwh = 0.0
    for row in np.flatnonzero(neighbourhood.batteries.present):
        intake_kwh, net_kwh = operation.battery_intake_kwh[row], operation.net_kwh[row]
        charged_kwh = np.minimum(intake_kwh, -net_kwh).clip(0, exchange.bought_kwh[row])
        discharged_kwh = np.minimum(-intake_kwh, net_kwh).clip(0, exchange.sold_kwh[row])
        resold_kwh += min(charged_kwh.sum(), discharged_kwh.sum())
    return resold_kwh


def _members(
    neighbourhood: Neighbourhood,
    exchange: Exchange,
    terms: MemberTerms,
    lost_by_price: Floats,
    member_fee: Floats,
) -> Members:
    dates = [slice(*ends) for ends in neighbourhood.membership.tolist()]
    received_kwh, given_kwh, import_kwh, export_kwh = (
        np.array([row[span].sum() for row, span in zip(each_kwh, dates, strict=True)])
        for each_kwh in (
            exchange.bought_kwh,
            exchange.sold_kwh,
            exchange.import_kwh,
            exchange.export_kwh,
        )
    )
    participation, weight_share = terms.means()
    return Members(
        weight_share=weight_share,
        participation=participation,
        need_kwh=received_kwh + import_kwh,
        received_kwh=received_kwh,
        surplus_kwh=given_kwh + export_kwh,
        given_kwh=given_kwh,
        lost_by_price=lost_by_price,
        member_fee=np.array([member_fee[span].sum() for span in dates]),
    )
