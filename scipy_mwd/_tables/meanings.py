"""Doubts about what a table's values stand for: their roles, their units, and their periods."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median_low

from scipy_mwd._choices import ROLES
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.grid import key_of, text_of
from scipy_mwd._tables.layout import SAMPLED_ROWS
from scipy_mwd._tables.numbers import is_unit
from scipy_mwd._tables.request import Chosen, Request
from scipy_mwd._tables.roles import as_flags, roles_by_name
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import listed

_SAME_UNITS = {"n/mm2": "mpa", "n/mm^2": "mpa", "lbf": "lb", "kips": "kip", "d": "days"}
_SAME_UNITS |= dict.fromkeys(["hr", "hrs", "hours"], "h")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_YEAR = re.compile(r"(?<!\d)(?:1[6-9]|20)\d\d(?!\d)")
_CALENDAR = re.compile(r"year|date|month|jahr|datum")
# The "min" of "15 min" is no minimum.
_MINIMA = re.compile(
    r"(?<![a-z])(?<!\d)(?<!\d[ _-])(min|minim[a-z]+|low|lowest|drought)(?![a-z])"
)
_USUAL_PERIOD = re.compile(r"(1|2|5|25)0*")


def roles_in_doubt(table: Table, chosen: Chosen, request: Request) -> Iterator[Finding]:
    """Under a verdict, find roles that neither a flag nor the columns' names settle."""
    if not request.has_verdict or chosen.is_margin or any(request.roles):
        return
    found, names = (
        roles_by_name(table, chosen.measured),
        [table.names[k] for k in chosen.measured],
    )
    roles = [
        role for role, known in zip(ROLES, request.known, strict=True) if not known
    ]
    flags = as_flags(table, **dict(zip(roles, chosen.measured, strict=True)))
    if len(found) == 2 and found[0] == found[1]:
        others = as_flags(table, **dict(zip(ROLES, chosen.measured[::-1], strict=True)))
        yield doubt(
            "roles-guessed",
            f"{names[0]!r} was taken as the strength only because it comes first",
            f"The names do not say which of {names[0]!r} and {names[1]!r} is the strength. To "
            f"confirm the order, pass {flags}; to turn it round, pass {others}.",
            f"{flags} or {others}",
        )
    elif found == [-1 if roles == ["strength"] else 1]:
        yield doubt(
            "roles-guessed",
            f"{names[0]!r} was taken as the {roles[0]}, though its name says otherwise",
            f"The only column, {names[0]!r}, was taken as the {roles[0]}. To confirm "
            f"that, pass {flags}; or else give the known law the other role.",
            flags,
        )


def _unit_of(table: Table, column: int) -> str | None:
    """Find a unit in the cells, in brackets after or under the name, or as its last word."""
    title = " ".join(table.titles[column])
    if unit := table.duration_unit(column):
        return unit
    if found := _IN_BRACKETS.search(title):
        return found[1].strip("- ") or None
    words = re.findall(r"[^\s_,()\[\]]+", title)
    return (
        words[-1] if words[1:] and is_unit(words[-1]) else table.unit_in_cells(column)
    )


def units_in_doubt(
    table: Table, chosen: Chosen, request: Request, unused: Sequence[int]
) -> Iterator[Finding]:
    units = [_unit_of(table, column) for column in chosen.measured]
    timed = next(filter(None, map(table.duration_unit, chosen.measured)), None)
    # A spreadsheet stores 5% as 0.05, and a duration has no unit of its own. So a plain number
    # beside either needs its unit too.
    found = [unit or "none" for unit in units if unit or timed or "%" in units]
    for column in unused:
        cells = set(map(text_of, table.sample(column)[:SAMPLED_ROWS]))
        is_units = all(map(is_unit, cells)) and any(len(cell) > 1 for cell in cells)
        found += sorted(cells) if is_units and len(cells) > 1 else []
    if len({_SAME_UNITS.get(key := key_of(unit), key) for unit in found}) > 1:
        yield doubt(
            "units-differ",
            "the values seem to be in different units",
            f"The file gives different units: {listed(list(dict.fromkeys(found)))}. "
            "Nothing is converted, so write all values in one unit.",
        )
    if timed and request.has_verdict and any(request.known):
        yield doubt(
            "units-differ",
            f"the known value is taken to be in {timed}, as the durations are",
            f"The durations were read as {timed}. Check that the known value is in {timed}.",
        )


def _rows_a_year(table: Table, chosen: Chosen) -> int:
    for column in set(range(len(table.names))) - set(chosen.measured):
        if table.is_dated(column) or _CALENDAR.search(key_of(table.names[column])):
            found = (_YEAR.search(text_of(cell)) for cell in table.grid.columns[column])
            if years := Counter(each[0] for each in found if each):
                return median_low(sorted(years.values())[len(years) > 2 :])
    return 1


def periods_in_doubt(
    table: Table, chosen: Chosen, request: Request
) -> Iterator[Finding]:
    """A return period counts rows, and its level is a high one."""
    if not (periods := request.return_periods):
        return
    name, count = table.names[chosen.measured[0]], _rows_a_year(table, chosen)
    # A period such as 1200 has been worked out from the rows in a year.
    if count > 1 and any(
        t % count or _USUAL_PERIOD.fullmatch(f"{t:.0f}") for t in periods
    ):
        flag = f"--return-periods {' '.join(f'{t * count:.10g}' for t in periods)}"
        yield doubt(
            "period-in-rows",
            f"return periods count rows, and the dates show {count} rows a year",
            f"The dates show {count} rows a year, so a return period of {periods[0]:g} rows is "
            f"{periods[0] / count:.3g} years. For periods in years, pass {flag}.",
            flag,
        )
    if _MINIMA.search(key_of(name)) and "max" not in key_of(name):
        flag = f"--quantiles {' '.join(f'{1 / t:.10g}' for t in periods)}"
        yield doubt(
            "period-of-minima",
            "a return level is a high value, but the column seems to hold minima",
            f"A return level is exceeded once in its period, but {name!r} seems to hold "
            f"minima. For the level that they fall below as rarely, pass {flag} instead.",
            flag,
        )
