"""Every key on random communities, against the rules as they are written, member by member."""

import numpy as np
import pytest

from marketsite.market import arrays
from marketsite.market.results.totals import Months
from tests import communities
from tests.communities import HOURS, at, monthly_bills, net_alone_kwh, random_community
from tests.matching.sharing.test_sharing import shared
from tests.streets import shuffled

KEYS = [
    {"key": "pro-rata"},
    {"key": "fixed"},
    {"key": "fixed-then-pro-rata"},
    {"key": "rounds"},
    {"key": "rounds", "round_limit": 3},
    {"key": "relative"},
]
MARGIN, MEMBER_FEE = 0.01, 3


def community(seed):
    document, random = random_community(seed), np.random.default_rng(seed)
    for home in document["customers"]:
        changing = random.choice([0, 4, 16], HOURS).tolist()
        home["sharing_weight"] = [None, 5, 15, changing][random.integers(4)]
        home["participation"] = [1, 1, 0.4, random.choice([0, 0.5, 1], HOURS).tolist()][
            random.integers(4)
        ]
    document["customers"][0]["sharing_weight"] = 10
    return document


def part(amount, whole):
    return amount / whole if whole > 1e-12 else 0


def allocated(need, surplus, k, key, round_limit=None):
    """What each member receives and gives in one interval."""
    members, got = range(len(need)), [0] * len(need)
    if key == "relative":
        offers = np.array(
            [[part(k[i], 1 - k[j]) * surplus[j] * (i != j) for j in members] for i in members]
        )
        taken = np.array([row * min(1, part(need[i], row.sum())) for i, row in enumerate(offers)])
        return taken.sum(axis=1), taken.sum(axis=0)
    for _ in range({"pro-rata": 0, "rounds": round_limit or len(need)}.get(key, 1)):
        left, shares = sum(surplus) - sum(got), k
        if key == "rounds" and not round_limit:  # endless rounds give the rest to those who wait
            waiting = [k[i] * (got[i] < need[i]) for i in members]
            shares = [part(each, sum(waiting)) for each in waiting]
        got = [min(need[i], got[i] + shares[i] * left) for i in members]
    if key.endswith("pro-rata"):
        cover = min(1, part(sum(surplus) - sum(got), sum(need) - sum(got)))
        got = [got[i] + cover * (need[i] - got[i]) for i in members]
    return got, [sum(got) * part(each, sum(surplus)) for each in surplus]


def expected_months(document, weights, **key):
    homes, times = document["customers"], communities.times(document)
    nets_kwh = [net_alone_kwh(home) for home in homes]
    is_member = np.array([[communities.is_member(home, time) for time in times] for home in homes])
    need, surplus, weight, dear, cheap, bought, sold, paid = np.zeros((8, len(homes), HOURS))
    for row, home in enumerate(homes):
        for hour in range(HOURS):
            taking_part = at(home["participation"], hour) * is_member[row, hour]
            metered_kwh = communities.metered_kwh(home, nets_kwh[row], hour)
            need[row, hour], surplus[row, hour] = (taking_part * kwh for kwh in metered_kwh)
            dear[row, hour], cheap[row, hour] = communities.prices(document, home, hour)
        missing = weights == "relative" and need[row].any()
        weight[row] = is_member[row] * np.array(
            missing if home["sharing_weight"] is None else home["sharing_weight"]
        )
    for hour, time in enumerate(times):
        c, g = need[:, hour], surplus[:, hour]
        whole = 100 if weights == "percent" else weight[:, hour].sum()
        k = [part(each, whole) for each in weight[:, hour]]
        bought[:, hour], sold[:, hour] = allocated(c, g, k, **key)
        fee = at(document["market"]["local_fee_per_kwh"], hour)
        price = (part(c @ dear[:, hour], c.sum()) - fee + part(g @ cheap[:, hour], g.sum())) / 2
        paid[:, hour] = bought[:, hour] * (price + MARGIN) - sold[:, hour] * price
        paid[:, hour] += MEMBER_FEE * communities.share_of_month(time) * is_member[:, hour]
    rows = zip(homes, nets_kwh, bought.tolist(), sold.tolist(), paid.tolist(), strict=True)
    return np.array([monthly_bills(document, *each) for each in rows])


@pytest.mark.parametrize("key", KEYS, ids=lambda key: "-".join(map(str, key.values())))
@pytest.mark.parametrize("seed", range(6))
def test_bills_follow_the_written_rules_in_any_order_and_any_blocks(key, seed, monkeypatch):
    document, weights = community(seed), "percent" if seed > 2 else "relative"
    settings = key | {
        "weights": weights,
        "margin_per_kwh": MARGIN,
        "member_fee_per_month": MEMBER_FEE,
    }
    outcome = shared(document, **settings)
    assert outcome.details["shared_kwh"] > 1
    assert outcome.record().read(Months).bill == pytest.approx(
        expected_months(document, weights, **key)
    )

    monkeypatch.setattr(arrays, "VALUES_PER_BLOCK", 100)
    other = shared(
        shuffled(document, seed) | {"retailers": document["retailers"][::-1]}, **settings
    )
    bills = [
        dict(zip(each.neighbourhood.names, each.settlement.bill, strict=True))
        for each in (outcome, other)
    ]
    assert bills[0] == pytest.approx(bills[1])
    assert other.kpis == pytest.approx(outcome.kpis)
