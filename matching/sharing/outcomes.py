"""Sharing an operation's net energy by the agreed key, at the agreed price."""

import numpy as np

from marketsite.market.arrays import interval_blocks, ratio
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.operation import Aggregator, Exchange, Operation
from marketsite.market.outcome import Outcome
from marketsite.market.price_band import ROUNDING
from marketsite.market.results.totals import Charges
from matching.sharing.keys import KEYS, covered_share
from matching.sharing.members import participations, weight_shares
from matching.sharing.prices import local_prices, month_shares
from matching.sharing.settings import SharingSettings
from matching.sharing.tables import LocalEnergy, Members, Pool, SharingDetails


def share(neighbourhood: Neighbourhood, operation: Operation, settings: SharingSettings) -> Outcome:
    net_kwh, margin = operation.net_kwh, settings.margin_per_kwh
    participation, weight = participations(neighbourhood), weight_shares(neighbourhood, net_kwh)
    bought_kwh, sold_kwh, import_kwh, export_kwh, payment = (
        np.empty_like(net_kwh) for _ in range(5)
    )
    need_kwh, surplus_kwh = np.empty((2, neighbourhood.interval_count))
    for block in interval_blocks(net_kwh.shape):
        needs_kwh, surpluses_kwh = (
            np.maximum(-net_kwh[:, block], 0),
            np.maximum(net_kwh[:, block], 0),
        )
        wanted_kwh, offered_kwh = (
            participation[:, None] * each for each in (needs_kwh, surpluses_kwh)
        )
        need_kwh[block], surplus_kwh[block] = wanted_kwh.sum(axis=0), offered_kwh.sum(axis=0)
        received_kwh = KEYS[settings.key](wanted_kwh, weight[:, None], surplus_kwh[block])
        given_kwh = offered_kwh * covered_share(received_kwh.sum(axis=0), surplus_kwh[block])
        bought_kwh[:, block], import_kwh[:, block] = received_kwh, needs_kwh - received_kwh
        sold_kwh[:, block], export_kwh[:, block] = given_kwh, surpluses_kwh - given_kwh

    price = local_prices(neighbourhood, settings, covered_share(surplus_kwh, need_kwh))
    member_fee = settings.member_fee_per_month * month_shares(neighbourhood)
    for row, bought, sold in zip(payment, bought_kwh, sold_kwh, strict=True):
        row[:] = bought * (price + margin) - sold * price + member_fee
    shared_kwh = bought_kwh.sum(axis=0)
    income = margin * shared_kwh + member_fee * neighbourhood.customer_count
    exchange = Exchange(
        market_price=price,
        bought_kwh=bought_kwh,
        sold_kwh=sold_kwh,
        market_payment=payment,
        import_kwh=import_kwh,
        export_kwh=export_kwh,
        feeder_flow_kwh=np.abs(neighbourhood.sum_by_feeder(net_kwh)),
        aggregator=Aggregator(income, np.zeros_like(income)) if income.any() else None,
    )
    buyer_price = price + margin + neighbourhood.local_fee
    pool = Pool(
        need_kwh=need_kwh, surplus_kwh=surplus_kwh, shared_kwh=shared_kwh, buyer_price=buyer_price
    )
    too_dear, too_cheap = (
        np.where(excess > ROUNDING, excess, 0.0)
        for excess in (buyer_price - neighbourhood.import_price, neighbourhood.export_price - price)
    )
    received_kwh, given_kwh = bought_kwh.sum(axis=1), sold_kwh.sum(axis=1)
    members = Members(
        weight_share=weight,
        participation=participation,
        need_kwh=received_kwh + import_kwh.sum(axis=1),
        received_kwh=received_kwh,
        surplus_kwh=given_kwh + export_kwh.sum(axis=1),
        given_kwh=given_kwh,
        lost_by_price=bought_kwh @ too_dear + sold_kwh @ too_cheap,
        member_fee=np.full_like(weight, member_fee.sum()),
    )
    total_kwh, shareable_kwh = shared_kwh.sum(), np.minimum(need_kwh, surplus_kwh).sum()
    details = SharingDetails(
        shared_kwh=total_kwh,
        shareable_kwh=shareable_kwh,
        share_of_shareable=ratio(total_kwh, shareable_kwh),
        mean_price=ratio(shared_kwh @ price, total_kwh),
        dearer_than_import_kwh=shared_kwh[too_dear > 0].sum(),
        cheaper_than_export_kwh=shared_kwh[too_cheap > 0].sum(),
    )
    tables = (LocalEnergy(bought_kwh=bought_kwh, sold_kwh=sold_kwh), pool, members)
    charges = Charges(margin=margin, member_fee=member_fee)
    return Outcome(neighbourhood, operation, exchange, details, tables=tables, charges=charges)
