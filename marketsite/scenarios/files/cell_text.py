"""A spreadsheet's cell as the text that a CSV file would have."""

import re
from datetime import datetime, time, timedelta
from typing import Any

# A time of 24:00 is stored as day 1 of the spreadsheet's calendar.
END_OF_DAY = datetime(1900, 1, 1)
# 1.234 may have a decimal point or a thousands point.
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
# As calamine gives an .ods time of 24:00 or more.
DURATION = re.compile(r"PT(\d\d)H(\d\d)M(\d\d)(?:\.\d+)?S")


def undoubted(number: str) -> str:
    """One with a decimal point, written so that nobody takes that for a thousands point."""
    return number + "0" if EITHER_WAY.fullmatch(number) else number


def as_text(value: Any) -> str:
    if isinstance(value, str) and (found := DURATION.fullmatch(value)):
        return ":".join(found.groups())
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
        return undoubted(text)
    if isinstance(value, datetime):
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return "24:00:00" if moment == END_OF_DAY else moment.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\0", "")
