"""Numbers as people write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

_GAPS = " \u00a0\u202f\u2009'’"
_PLAIN = str.maketrans("\u2212", "-", _GAPS)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    grouped = f"{in_threes}|{in_lakhs}"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(cell: str | float, decimal: str) -> float | None:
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


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or any(
        p.fullmatch(cell) for p in _PATTERNS.values()
    )


def evidence(cells: Iterable[str | float]) -> dict[str, int]:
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
