"""Dates as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime

from scipy_mwd._tables.numbers import Cell

_TIME = r"(?:[T ]+(?P<time>\d\d?:\d\d.*))?"
_DATE = re.compile(
    r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](?:\d\d){1,2}|[A-Za-z]{3,9} \d\d?,? \d{4})" + _TIME
)
_PLAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_TIMES = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
_SECONDS_A_DAY = 86400


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def _day_number(cell: str, forms: Iterable[str]) -> float | None:
    if not (found := _DATE.fullmatch(cell)):
        return None
    day, time = " ".join(re.findall(r"\w+", found["day"])), found["time"]
    times = (
        [f"{form}{zone}" for form in _TIMES for zone in ("", "%z")] if time else [""]
    )
    for form in (f"{form} {clock}".strip() for form in forms for clock in times):
        with suppress(ValueError):
            read = datetime.strptime(f"{day} {time or ''}".strip(), form)
            return read.replace(tzinfo=read.tzinfo or UTC).timestamp() / _SECONDS_A_DAY
    return None


def day_numbers(cells: Collection[Cell]) -> dict[Cell, float]:
    """Read all cells that are dates, in the one order of day and month that suits them."""
    found: dict[Cell, float] = {}
    day_first, month_first = dict(found), dict(found)
    for cell in filter(is_date, cells):
        orders = [(found, _PLAIN), (day_first, _DAY_FIRST)]
        # Nobody puts the month first between points.
        orders += [(month_first, _MONTH_FIRST)] * ("." not in str(cell)[:3])
        for numbers, forms in orders:
            if (number := _day_number(str(cell), forms)) is not None:
                numbers[cell] = number
                if numbers is found:
                    break
    if day_first.keys() == month_first.keys():
        doubtful = [cell for cell in day_first if day_first[cell] != month_first[cell]]
    else:
        # Each order may have cells that only it can read.
        only = [
            day_first.keys() - month_first.keys(),
            month_first.keys() - day_first.keys(),
        ]
        doubtful = list(only[0] | only[1]) if all(only) else []
    if doubtful:
        raise ValueError(
            "The file does not show whether the day or the month comes first in dates such "
            f"as {min(map(str, doubtful))!r}. Write them as 2023-01-31."
        )
    return found | max(day_first, month_first, key=len)
