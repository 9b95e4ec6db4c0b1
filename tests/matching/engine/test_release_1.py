"""A front that release 1.0.0 stored keeps its prices, and its programs find their keys."""

import io

import numpy as np
import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import open_point, simulate
from matching.engine.mechanism import MATCHING
from matching.engine.posted_price.mechanism import POSTED_PRICE
from tests.builders import case_document, customer, scenario_document


def test_its_points_settle_outside_the_band_as_they_did():
    document = case_document("figures/price-above-import")
    for each in document["customers"]:
        each |= {"initial_offer": 0.5, "malleability": 0.5}
    # The seller sends 5 kWh at 0.50 while the retailer asks 0.05; then the plant does at 0.45.
    arrays = {
        "format": 1,
        "certificate": "null",
        "points": [[4.75, 2.5, 0.0]],
        "solutions": [[0, 1]],
        "plan_length": [1, 1],
        "plan_part": [0, 0],
        "buyer_0": [0, 0],
        "seller_0": [1, -1],
        "sent_kwh_0": [5.0, 5.0],
    }
    np.savez(archive := io.BytesIO(), **arrays)
    point = open_point(
        MATCHING, Neighbourhood.from_document(document), {}, 0, archive.getvalue(), 0
    )

    assert (point["market_price"], point["rules"]) == ([0.5, 0.5], "1.0.0")
    assert [each["bill"] for each in point["customers"]] == pytest.approx([4.75, -2.5])


def test_details_still_have_what_the_tables_now_hold():
    homes = [customer("Buyer", demand_kwh=[2]), customer("Seller", generation_kwh=[5])]
    neighbourhood = Neighbourhood.from_document(scenario_document(homes))
    outcome = simulate(POSTED_PRICE, neighbourhood, {"algorithm": "lp"}).outcomes["result"]

    (contract,) = outcome.details["contracts"]
    assert (contract["buyer"], contract["seller"]) == ("Buyer", "Seller")
    assert contract["sent_kwh"] == pytest.approx(2)
    assert outcome.customer_details["offer"][1] == pytest.approx([contract["price"]])
    assert outcome.details.get("unknown") is outcome.customer_details.get("unknown") is None
