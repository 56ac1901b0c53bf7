"""Numbers and dates as people write them.

A number may have a decimal point or comma, be censored, or be a duration. The order of day,
month and year is never guessed.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np

from scipy_mwd._batch import Array

UNSAVED = "=(a formula with no saved value)"
Cell: TypeAlias = str | float

_GAPS = " \u00a0\u202f\u2009'’"
_PLAIN = str.maketrans("\u2212", "-", _GAPS)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
# What is known of a unit's value, which for the last lies between two columns.
BELOW, EXACT, ABOVE, BETWEEN = -1, 0, 1, 2
_CENSORED = re.compile(r"(?:[<>]=?|[≤≥])\s*(?P<before>.+)|(?P<after>.+?)\s*\+")
_NUMBER_FIRST = re.compile(r"[-+\u2212<>=≤≥~≈*(\s]*[.,]?\d")
UNIT = re.compile(
    r"%|[kMG]?(Pa|N|Nm|psi|W|V|J)|ksi|kips?|lbf?|kgf?|bar|[mµ]?[sm]|h|hrs?|km|ft|cfs|°[CF]|"
    r"N/mm.*|m[3³]/s"
)
# These pass for units beside a name or a number, but are too common as words to stand alone.
_MORE_UNITS = re.compile(
    r"[kmg]?pa|psi|ksi|[km]n|[mc]m|in|min|hours|days|cycles|t", re.I
)
# A unit of one letter needs a space before it, since 8s or 2N may be a label.
_WITH_UNIT = re.compile(r"(.*?\d)(?:\s*(%|[^\d\s.,]\S+)|\s+(\S))")
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_MISSING = {
    "",
    *[
        "na",
        "n/a",
        "n.a.",
        "nan",
        "null",
        "none",
        "-",
        "--",
        "–",
        "—",
        "?",
        ".",
        "#n/a",
    ],
}
_NOT_BARE = {mark: re.compile(rf"[^-+0-9eE \n{mark}]") for mark in (".", ",", "")}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    grouped = f"{in_threes}|{in_lakhs}"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(
        p.fullmatch(cell) for p in _PATTERNS.values()
    )


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip().strip("\u200b")
    if not cell.isascii() and is_number(narrow := cell.translate(_FULL_WIDTH)):
        return narrow
    # Spreadsheets mark numbers that are kept as text like this: '12, ="12".
    if cell[:1] in ("'", "=") and is_number(bare := cell.lstrip("'=").strip("\"'")):
        return bare
    return cell


def split_mark(cell: Cell) -> tuple[Cell, int]:
    """Take the mark of censoring off a number such as 46.2+, >400 or <0.5."""
    if isinstance(cell, str) and (found := _CENSORED.fullmatch(cell)):
        bare = found["before"] or found["after"]
        if is_number(split_unit(bare)[0]):
            return bare, BELOW if cell[0] in "<≤" else ABOVE
    return cell, EXACT


def is_unit(text: str) -> bool:
    return bool(UNIT.fullmatch(text) or _MORE_UNITS.fullmatch(text))


def split_unit(cell: Cell) -> tuple[Cell, str | None]:
    """Take the unit off a number such as 556.9 MPa or 5%."""
    found = (
        _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 40 else None
    )
    if found and is_number(found[1]) and is_unit(unit := found[2] or found[3]):
        return found[1], unit
    return cell, None


def starts_like_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMBER_FIRST.match(cell))


def hours(cell: Cell) -> float | None:
    """Read a duration that is written h:mm:ss, or as pandas does: 2 days 10:12:00."""
    if not (isinstance(cell, str) and (found := _DURATION.fullmatch(cell))):
        return None
    days, whole, minutes, seconds = (
        float(k.replace(",", ".")) for k in found.groups("0")
    )
    return (3600 * (24 * days + whole) + 60 * minutes + seconds) / 3600


def is_value(cell: Cell) -> bool:
    """Tell whether a cell could be a measurement."""
    return is_number(split_unit(split_mark(cell)[0])[0]) or hours(cell) is not None


def parse(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    cell = (
        cell.replace(",", "")
        if decimal == "."
        else cell.replace(".", "").replace(",", ".")
    )
    try:
        return float(cell)
    except ValueError:
        return float(cell.translate(_PLAIN))


def decimal_marks(cells: Iterable[Cell]) -> dict[str, int]:
    """Find the first cell that needs a decimal ".", a decimal ",", or fits both ("?")."""
    found: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [
                mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)
            ]
            if marks:
                found.setdefault(marks[0] if len(marks) == 1 else "?", position)
    return found


def parse_bare(cells: Sequence[Cell], decimal: str) -> Array | None:
    """Read a whole column at once, if it holds only blanks, digits and this mark, if any."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:
        is_bare = all(cell == "" or isinstance(cell, float) for cell in cells)
        return (
            np.array([np.nan if cell == "" else cell for cell in cells])
            if is_bare
            else None
        )
    if _NOT_BARE[decimal].search(joined):
        return None
    texts = joined.replace(",", ".").split("\n") if decimal == "," else cells
    if "" in texts:
        texts = [text or "nan" for text in texts]
    try:
        values = np.fromiter(map(float, texts), dtype=float, count=len(texts))
    except ValueError:
        return None
    return values if len(values) == len(cells) else None


_TIME = r"(?:[T ]+(?P<time>\d\d?:\d\d.*))?"
_DATE = re.compile(
    r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](?:\d\d){1,2}|[A-Za-z]{3,9} \d\d?,? \d{4})" + _TIME
)
_PLAIN_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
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
    plain, orders = _read(columns, _PLAIN_DATES), [order] if order else list(ORDERS)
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
