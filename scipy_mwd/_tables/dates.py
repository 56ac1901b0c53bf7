"""Dates as people write them. The order of day, month and year is never guessed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables.numbers import Cell

_TIME = r"(?:[T ]+(?P<time>\d\d?:\d\d.*))?"
_DATE = re.compile(
    r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](?:\d\d){1,2}|[A-Za-z]{3,9} \d\d?,? \d{4})" + _TIME
)
_PLAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
ORDERS = {
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
    "ymd": ("%y %m %d",),
}
_TIMES = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
_SECONDS_A_DAY = 86400


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def _day_number(cell: str, forms: Iterable[str]) -> float | None:
    if not (found := _DATE.fullmatch(cell)):
        return None
    day, time = " ".join(re.findall(r"\w+", found["day"])), found["time"] or ""
    # Python reads at most six digits of a second, and no zone by its name.
    time = re.sub(r"(?<=\.\d{6})\d+", "", re.sub(r" ?(UTC|GMT)$", "Z", time))
    times = (
        [f"{form}{zone}" for form in _TIMES for zone in ("", "%z")] if time else [""]
    )
    for form in (f"{form} {clock}".strip() for form in forms for clock in times):
        with suppress(ValueError):
            read = datetime.strptime(f"{day} {time}".strip(), form)
            return read.replace(tzinfo=read.tzinfo or UTC).timestamp() / _SECONDS_A_DAY
    return None


def _read(columns: Sequence[Sequence[Cell]], forms: Sequence[str]) -> Array:
    days = {c: _day_number(str(c), forms) for c in set().union(*columns) if is_date(c)}
    return np.array([list(map(days.get, column)) for column in columns], dtype=float)


def _reversals(days: Array) -> int:
    """Count the dates that come before those of the first column."""
    return int(np.sum(days < days[0]))


def day_numbers(columns: Sequence[Sequence[Cell]], order: str | None) -> Array:
    """Read dates as days, with NaN for other cells, in the one order that suits them all."""
    plain, orders = _read(columns, _PLAIN), [order] if order else list(ORDERS)
    rest = np.where(np.isnan(plain), np.array(columns, dtype=object), "").tolist()
    # Dates written with points never have the month first.
    if not order and any(
        "." in c[:3] for cells in rest for c in filter(is_date, cells)
    ):
        orders.remove("mdy")
    days = {name: np.fmin(plain, _read(rest, ORDERS[name])) for name in orders}
    counts = {
        name: np.count_nonzero(np.isfinite(found)) for name, found in days.items()
    }
    # Rule out an order that reads few of the dates, or fewer than dmy or mdy does. Rule out
    # year-first too if it gives more negative lives than another order.
    days = {
        name: found
        for name, found in days.items()
        if 2 * counts[name] >= max(counts.values())
        and not any(
            counts[name] < counts[other]
            and not (np.isfinite(found) & np.isnan(rival)).any()
            for other, rival in days.items()
            if other != "ymd"
        )
    }
    if "ymd" in days and _reversals(days["ymd"]) > min(map(_reversals, days.values())):
        del days["ymd"]
    first, *others = days.values()
    for found in others:
        if (differs := (first != found) & ~(np.isnan(first) & np.isnan(found))).any():
            column, row = np.argwhere(differs)[0]
            readings = [
                f"{datetime.fromtimestamp(d[column, row] * _SECONDS_A_DAY, UTC):%d %B %Y}"
                for d in days.values()
                if np.isfinite(d[column, row])
            ]
            raise ValueError(
                "The file does not show whether the day or the month or the year comes first: "
                f"{columns[column][row]!r} could be {' or '.join(readings)}. Pass "
                f"{' or '.join(f'--date-order {name}' for name in days)}."
            )
    return np.asarray(first)


def has_short_year(cell: Cell) -> bool:
    return is_date(cell) and not re.search(r"\d{4}", re.sub(r"\d+:.*", "", str(cell)))
