"""A small grid in SimBench's layout.

MV ─ transformer ─ Bus 0 ─ Line 1 ─ Bus 1 ─ Line 3 ─ Bus 10 ─ Line 4 ─ (open switch) ─ Bus 2
                     └──── Line 2 ─ Bus 2
"""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

LINES = {1: (0, 1, "thick"), 2: (0, 2, "thin"), 3: (1, 10, "thin"), 4: (10, 2, "thin")}


def simbench_files(first_day="2016-06-21", days=2):
    nodes = ["MV Bus;20;c0;MV;1.025"]
    nodes += [f"LV1.101 Bus {bus};0.4;c{bus};LV1.101" for bus in (0, 1, 2, 10)]
    nodes.append("LV1.101 Bus 0_T;0.4;c0;LV1.101")
    switches, lines = ["S0;LV1.101 Bus 0;LV1.101 Bus 0_T;1"], []
    for number, (*buses, cable) in LINES.items():
        ends = [f"LV1.101 Bus {bus}_{number}" for bus in buses]
        lines.append(f"Line {number};{ends[0]};{ends[1]};{cable};100;0.{number}")
        for bus, end in zip(buses, ends, strict=True):
            nodes.append(f"{end};0.4;c{bus};LV1.101")
            is_open = (number, bus) == (4, 2)
            switches.append(f"S{number}-{bus};LV1.101 Bus {bus};{end};{0 if is_open else 1}")
    stamps = _stamps(first_day, days)
    tables = {
        "Node": ["id;vmR;coordID;subnet;vmSetp", *nodes],
        "Switch": ["id;nodeA;nodeB;cond", *switches],
        "Line": ["id;nodeA;nodeB;type;loadingMax;length", *lines],
        "LineType": ["id;iMax;r;x", "thick;357;0.127;0.08", "thin;100;0.9;0.085"],
        "Coordinates": ["id;x;y", "c0;10;60", "c1;10.01;60", "c2;10;59.99", "c10;10.02;60"],
        "Transformer": ["id;nodeHV;nodeLV;type;tappos", "T;MV Bus;LV1.101 Bus 0_T;small;1"],
        "TransformerType": ["id;sR;vmImp;pCu;pFe;dVm;tapside", "small;0.16;4;2.35;0.46;2.5;HV"],
        "Load": [
            "id;node;profile;pLoad;qLoad",
            "L1;LV1.101 Bus 1;H0;0.002",
            "L2;LV1.101 Bus 1;H0;0.004",
            "L3;LV1.101 Bus 10;Ramp;0.004",
            "L4;LV1.101 Bus 0;H0;0.008;0.0135",
        ],
        "RES": [
            "id;node;type;profile;pRES",
            "G1;LV1.101 Bus 2;PV;PV1;0.01",
            "G2;LV1.101 Bus 2;Wind;WP1;0.02",
        ],
        "Storage": [
            "id;node;chargeLevel;sR;eStore;etaStore",
            "B1;LV1.101 Bus 10;0.5;0.0116;0.0231;0.95",
        ],
        "LoadProfile": [
            "time;H0_pload;Ramp_pload",
            *(f"{stamp};0.5;{row}" for row, stamp in enumerate(stamps)),
        ],
        "RESProfile": ["time;PV1;WP1", *(f"{stamp};0.2;0.4" for stamp in stamps)],
    }
    return {f"{name}.csv": "\n".join(rows) + "\n" for name, rows in tables.items()}


def zipped(files, folder="grid/"):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(folder + name, text)
    return content.getvalue()


def _stamps(first_day, days):
    zone = ZoneInfo("Europe/Berlin")
    start = datetime.fromisoformat(first_day).replace(tzinfo=zone)
    moment, end, stamps = start.astimezone(UTC), start + timedelta(days=days), []
    while moment < end:
        stamps.append(f"{moment.astimezone(zone):%d.%m.%Y %H:%M}")
        moment += timedelta(minutes=15)
    return stamps
