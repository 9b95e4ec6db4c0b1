"""What the Scenario screen shows, in a size that does not grow with the series."""

import numpy as np

from marketsite.market.alone import operate_alone
from marketsite.market.arrays import Json, plain
from marketsite.market.neighbourhood import Neighbourhood, NeighbourhoodFrame
from marketsite.market.scenario import Customer as DeclaredCustomer
from marketsite.market.series import total_of
from marketsite.market.timeline import time_labels
from marketsite.market.warnings import feeder_need_kwh
from marketsite.scenarios.models import Customer
from marketsite.web.charts import time_frame

FEEDERS_CHARTED = 12


def page_frame(neighbourhood: NeighbourhoodFrame) -> Json:
    """What every chart over time needs. Pages pass it to their script as `frame`."""
    scenario, count = neighbourhood.scenario, neighbourhood.interval_count
    return time_frame(scenario.local_start, scenario.interval_minutes, count, scenario.currency)


def chart_frame(neighbourhood: NeighbourhoodFrame) -> Json:
    """With a label for every interval, which takes a moment for a year."""
    return page_frame(neighbourhood) | {"times": time_labels(neighbourhood.local_times)}


def busiest_feeders(load_kwh: np.ndarray, edt_kwh: np.ndarray) -> list[int]:
    """As many as a chart can show, in their own order: by share of EDT, then by peak."""
    share = (load_kwh / np.maximum(edt_kwh, 1e-12)).max(axis=1)
    return sorted(np.lexsort((-load_kwh.max(axis=1), -share))[:FEEDERS_CHARTED].tolist())


def overview(neighbourhood: Neighbourhood) -> Json:
    operation, need_kwh = operate_alone(neighbourhood), feeder_need_kwh(neighbourhood)
    plant = neighbourhood.scenario.plant
    return plain(
        {
            "frame": page_frame(neighbourhood),
            "load_kwh": operation.load_kwh.sum(axis=0),
            "generation_kwh": operation.renewable_kwh.sum(axis=0),
            "import_price": neighbourhood.import_price,
            "export_price": neighbourhood.export_price,
            "feeder_names": neighbourhood.feeder_names,
            "feeders": [
                {
                    "name": neighbourhood.feeder_names[feeder],
                    "kwh": need_kwh[feeder],
                    "edt_kwh": neighbourhood.edt_kwh[feeder],
                }
                for feeder in busiest_feeders(need_kwh, neighbourhood.edt_kwh)
            ],
            "map": {
                "names": neighbourhood.names,
                "feeder": neighbourhood.feeder_index,
                "x_km": neighbourhood.position_km[:, 0],
                "y_km": neighbourhood.position_km[:, 1],
                "generates": operation.renewable_kwh.any(axis=1),
                "plant": {"x_km": plant.x_km, "y_km": plant.y_km},
            },
            "totals": {
                "load_kwh": operation.load_kwh.sum(),
                "generation_kwh": operation.renewable_kwh.sum(),
                "batteries": neighbourhood.batteries.present.sum(),
            },
        }
    )


def customer_summary(customer: Customer) -> Json:
    """One row of a table of customers."""
    declared = DeclaredCustomer.model_fields
    return {
        "row": customer,
        "demand_kwh": total_of(customer.demand_kwh),
        "generation_kwh": total_of(customer.generation_kwh) + total_of(customer.wind_kwh),
        "devices": [field.title for key, field in declared.items() if key in customer.devices],
    }
