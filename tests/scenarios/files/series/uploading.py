"""What an upload makes of a file."""

from marketsite.scenarios.uploads.planning.detection import detect_kind
from marketsite.scenarios.uploads.planning.options import OPTIONS
from marketsite.scenarios.uploads.planning.plan import make_plan
from marketsite.scenarios.uploads.planning.preview import Source


def planned(data, file_name="meter.csv", kind=None, **options):
    data = data.encode() if isinstance(data, str) else data
    kind = kind or detect_kind(data)
    return make_plan(kind, Source(file_name, data), OPTIONS[kind](**options))
