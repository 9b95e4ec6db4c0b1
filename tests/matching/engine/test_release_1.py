"""A front that release 1.0.0 stored keeps that release's prices."""

import io

import numpy as np
import pytest

from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.simulation import open_point
from matching.engine.mechanism import MATCHING
from tests.builders import case_document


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
