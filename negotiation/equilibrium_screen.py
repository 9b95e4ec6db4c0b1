"""The Equilibrium run screen: is the outcome stable, and is it fair?"""

import numpy as np
from django.http import HttpRequest

from marketsite.market.arrays import Json, plain, spaced_indices
from marketsite.market.mechanism import SINGLE_LABEL
from marketsite.market.results.common import Bills, Customers, Prices, Totals
from marketsite.market.settlement import WORSE_OFF_TOLERANCE
from marketsite.market.thinning import Span
from marketsite.runs.outcome_charts import time_label
from marketsite.runs.registry import Screen, register
from marketsite.runs.results import StoredOutcome, StoredResult
from marketsite.runs.screen_hooks import TablesHook
from marketsite.scenarios.examples import Example, register_example
from marketsite.web.charts import span_of
from marketsite.web.pages import page_of, query_index, search_text
from negotiation.equilibrium import tables
from negotiation.equilibrium.deviation import STABLE_GAIN
from negotiation.equilibrium.live import course, slowest
from negotiation.equilibrium.mechanism import EQUILIBRIUM
from negotiation.examples.three_homes import three_homes
from negotiation.screen_parts import gain_parts, marks, net_flow, peak_change

HOMES_CHARTED = 300

outcome_tables = TablesHook(("trades", "payoffs", "dispatch", "stability"))


def install() -> None:
    register(
        Screen(
            EQUILIBRIUM,
            run_template="negotiation/equilibrium.html",
            run_context=run_context,
            data={"market": market, "dispatch": dispatch, "convergence": convergence},
            outcome_template="negotiation/equilibrium_outcome.html",
            outcome_tables=outcome_tables,
            outcome_page=lambda request, outcome: {},  # its template needs only the summary
        )
    )
    register_example(Example("three-homes", three_homes, EQUILIBRIUM.name))


def run_context(request: HttpRequest, result: StoredResult) -> Json:
    outcome, whole = result.open(SINGLE_LABEL), Span(0, result.axes.interval_count)
    homes, stability = _ranked_homes(outcome), outcome.read(tables.Stability)
    wanted = search_text(request).casefold()
    found = [home for home in homes if wanted in home["name"].casefold()]
    flags = page_of(request, outcome.read(tables.Flagged).interval.tolist(), "flags")
    return {
        "outcome": outcome.summary,
        "is_ica": result.run.settings["algorithm"] == "ica",
        "names": result.axes.customers,
        "interval_count": whole.length,
        "homes": page_of(request, found, "homes"),
        "gaining_count": sum(home["gain"] > WORSE_OFF_TOLERANCE for home in homes),
        "losing_count": sum(home["loses"] for home in homes),
        "peak_change": peak_change(outcome),
        "gain": gain_parts(outcome),
        "flags": flags,
        "flag_rows": _flag_rows(outcome, stability, list(flags)),
        "has_converged": stability.converged.all(),
        "has_settled": stability.settled.all(),
        "stable_gain": STABLE_GAIN,
        "largest_switching_gain": stability.switching_gain.max(),
        "page_data": {
            "market": _market(outcome, whole),
            "algorithm": result.run.settings["algorithm"],
            "course": _course(outcome, slowest(stability.iterations, stability.last_residual)),
            "stable_gain": STABLE_GAIN,
            "homes": [homes[rank] for rank in spaced_indices(len(homes), HOMES_CHARTED)],
            "dispatch": _dispatch(outcome, None, whole),
        },
    }


def market(request: HttpRequest, result: StoredResult) -> Json:
    return _market(result.open(SINGLE_LABEL), span_of(request, result.axes.interval_count))


def dispatch(request: HttpRequest, result: StoredResult) -> Json:
    """Without `home`, that of all homes together."""
    axes = result.axes
    home = query_index(request, "home", len(axes.customers)) if request.GET.get("home") else None
    return _dispatch(result.open(SINGLE_LABEL), home, span_of(request, axes.interval_count))


def convergence(request: HttpRequest, result: StoredResult) -> Json:
    interval = query_index(request, "interval", result.axes.interval_count)
    return _course(result.open(SINGLE_LABEL), interval)


def _course(outcome: StoredOutcome, interval: int) -> Json:
    return course(interval, outcome.read(tables.Stability, intervals=interval).residuals[0])


def _ranked_homes(outcome: StoredOutcome) -> list[Json]:
    """Those who gain least come first."""

    def row(home: Json, saving: float) -> Json:
        gain = home["payoff"] - home["payoff_alone"]
        loses = min(gain, saving) < -WORSE_OFF_TOLERANCE
        return home | {"name": home["customer"], "saving": saving, "gain": gain, "loses": loses}

    rows = map(row, outcome.rows(tables.Payoffs), outcome.read(Bills).saving.tolist())
    return sorted(rows, key=lambda home: home["gain"])


def _flag_rows(
    outcome: StoredOutcome, stability: tables.Stability, flagged: list[int]
) -> list[Json]:
    return [
        {"time": time_label(outcome.axes, at)}
        | {key: getattr(stability, key)[at] for key in stability.layout.downloads}
        for at in flagged
    ]


def _market(outcome: StoredOutcome, span: Span) -> Json:
    prices = outcome.read(Prices, intervals=span.slice)
    gain = outcome.read(tables.Stability, intervals=span.slice).deviation_gain
    players = outcome.read(tables.PlayerPayoffs, intervals=span.slice)
    is_flagged = np.isin(range(span.first, span.last), outcome.read(tables.Flagged).interval)
    return {
        "flow": net_flow(outcome, span),
        "prices": {
            "market_price": span.peaks(prices.market_price),
            "import_price": span.peaks(prices.import_price),
            "export_price": span.peaks(prices.export_price),
            "flagged": marks(span, is_flagged, prices.market_price),
        },
        "deviations": {"gain": span.peaks(gain), "flagged": marks(span, is_flagged, gain)},
        "players": {
            "generating": span.peaks(players.generating),
            "consuming": span.peaks(players.consuming),
            "retailers": span.peaks(players.retailers),
        },
    }


def _dispatch(outcome: StoredOutcome, home: int | None, span: Span) -> Json:
    """One home's energy flows and state of charge, or with None those of all together."""
    if home is None:
        supply, rows = outcome.read(tables.Supply, intervals=span.slice), slice(None)
        stored_kwh = outcome.read(Totals, intervals=span.slice).stored_kwh
    else:
        own = outcome.read(tables.DispatchTable, rows=home, intervals=span.slice)
        rows = slice(home, home + 1)
        supply, levels = tables.Supply.of(own), own.stored_after_kwh[0]
        stored_kwh = np.zeros(span.length) if levels is None else levels
    batteries, charge = outcome.read(Customers, rows=rows), None
    if capacity_kwh := batteries.battery_capacity_kwh.sum():
        charge = {
            "capacity_kwh": capacity_kwh,
            "share": span.peaks(stored_kwh / capacity_kwh),
            "least_share": batteries.battery_min_kwh.sum() / capacity_kwh,
            "most_share": batteries.battery_max_kwh.sum() / capacity_kwh,
        }
    return {
        "load_kwh": span.means(supply.load_kwh),
        "in_kwh": {
            "renewables": span.means(supply.renewable_kwh),
            "generator": span.means(supply.generator_kwh),
            "battery": span.means(supply.discharged_kwh),
            "neighbours": span.means(np.maximum(supply.local_kwh, 0)),
            "retailer": span.means(supply.imported_kwh),
        },
        "out_kwh": {
            "battery": span.means(supply.charged_kwh),
            "neighbours": span.means(np.minimum(supply.local_kwh, 0)),
            "retailer": span.means(supply.exported_kwh),
        },
        "charge": plain(charge),
    }
