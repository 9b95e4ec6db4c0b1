"""What the two run screens share: the physical flow, and what the gain is made of."""

import numpy as np

from marketsite.market.arrays import Flags, Floats, Json
from marketsite.market.thinning import ChartSeries, Span
from marketsite.runs.headline import NOTICEABLE_MONEY
from marketsite.runs.outcome_charts import net_flow as net_flow
from marketsite.runs.results import StoredOutcome

SAME_PEAK = 5e-4  # a change that would read as 0.0 % is none


def marks(span: Span, is_marked: Flags, values: Floats) -> ChartSeries | None:
    """The values of the marked intervals only; None if there are none."""
    return span.peaks(np.where(is_marked, values, np.nan)) if is_marked.any() else None


def peak_change(outcome: StoredOutcome) -> Json:
    """Of the highest import, against homes alone."""
    peak_kw, alone_kw = (
        outcome.kpis[key] or 0 for key in ("peak_import_kw", "peak_import_alone_kw")
    )
    is_same = abs(peak_kw - alone_kw) <= SAME_PEAK * alone_kw
    return {
        "direction": "same" if is_same else "down" if peak_kw < alone_kw else "up",
        "share": abs(peak_kw / alone_kw - 1) if alone_kw else None,
    }


def gain_parts(outcome: StoredOutcome) -> Json | None:
    """Those that are large enough to show. None for a run of release 1.0.0, which has no gain."""
    kpis = {key: value or 0.0 for key, value in outcome.kpis.items()}
    if "gain_without_market" not in outcome.summary:
        return None
    without_market = outcome.summary["gain_without_market"]
    parts = {
        "discount": kpis["wholesale_discount"],
        "leftover_in_savings": kpis["stored_value"],
        "without_market": without_market,
    }
    return {key: value for key, value in parts.items() if abs(value) >= NOTICEABLE_MONEY} | {
        "from_trade": kpis["gain"] - without_market,
    }
