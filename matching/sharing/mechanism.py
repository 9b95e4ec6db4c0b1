"""The `sharing` mechanism."""

from marketsite.market.kpis import Kpi
from marketsite.market.mechanism import SINGLE_LABEL, Mechanism, Report, Result, RunSize
from marketsite.market.neighbourhood import Neighbourhood
from marketsite.market.steering import steer
from matching.sharing.audit import audit_sharing
from matching.sharing.front import open_point, run_front
from matching.sharing.outcomes import share
from matching.sharing.rules import SharingRules
from matching.sharing.settings import SharingSettings
from matching.sharing.tables import LocalEnergy, Members, Pool, SharingDetails


def run(
    neighbourhood: Neighbourhood, settings: SharingSettings, seed: int, report: Report
) -> Result:
    if settings.steering == "front":
        result = run_front(neighbourhood, settings, report)
    else:
        rules = SharingRules(neighbourhood, settings)
        operation = steer(neighbourhood, settings, report, progress=(0.0, 0.8), rules=rules)
        report.progress(0.8 if operation.steering else 0.2, "Sharing each interval's surplus")
        result = Result({SINGLE_LABEL: share(neighbourhood, operation, settings)})
    report.progress(0.9, "Checking the bills")
    return result


def memory_mb(size: RunSize, settings: SharingSettings) -> float:
    """By the arrays of customers × intervals that are held at once."""
    array_count = {"alone": 12, "front": 35}.get(settings.steering, 17)
    return 350 + array_count * 8 * size.customers * size.intervals / 2**20


SHARING = Mechanism(
    name="sharing",
    title="Energy sharing",
    summary="As in real energy communities, each interval's metered surplus is divided among the "
    "members by an agreed key, at an agreed price.",
    settings=SharingSettings,
    run=run,
    audit=audit_sharing,
    open_point=open_point,
    figures={
        "share_of_shareable": Kpi(
            "Share of what could be shared",
            "%",
            "higher",
            "A fixed key exports the shares that members cannot use.",
        ),
        "mean_price": Kpi("Mean local price", "¤/kWh", "", "What sellers got for a shared kWh."),
    },
    details=SharingDetails,
    tables=(LocalEnergy, Pool, Members),
    memory_mb=memory_mb,
)
