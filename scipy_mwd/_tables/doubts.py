"""Signs that a table means something other than what it was taken to mean."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.wording import listed
from scipy_mwd._tables.grid import key_of, text_of
from scipy_mwd._tables.layout import SAMPLED_ROWS, UNIT, cell_at
from scipy_mwd._tables.observations import Observed
from scipy_mwd._tables.request import Chosen
from scipy_mwd._tables.roles import (
    INTERVALS,
    TWO_LISTS,
    are_two_lists,
    as_flags,
    as_intervals,
    is_count,
)
from scipy_mwd._tables.status import doubt_of_sense, status_advice
from scipy_mwd._tables.table import Table

_ENTRY = re.compile(r"(?<![a-z])(entry|entered|truncat\w*)(?![a-z])")
# These pass for units beside a name, but are too common as words to mark a row of units.
_MORE_UNITS = re.compile(
    r"[kmg]?pa|psi|ksi|[km]n|[mc]m|in|min|hours|days|cycles|t", re.I
)
_SAME_UNITS = {
    "n/mm2": "mpa",
    "n/mm^2": "mpa",
    "hr": "h",
    "hrs": "h",
    "hours": "h",
    "lbf": "lb",
    "kips": "kip",
}
# A table's labels are tested together at this level, on so many of its first rows.
_CLUSTER_LEVEL, _CLUSTER_ROWS = 0.01, 5000
# Most ages of a tally come twice.
_TALLIED = 0.7


def _unused_status(
    table: Table, chosen: Chosen, column: int, is_marked: bool
) -> Finding | None:
    name = table.names[column]
    prefixes = list(dict.fromkeys(s.prefix for s in chosen.sources if s.status is None))
    if len(chosen.measured) == 1:
        prefixes = ["--"] * (len(prefixes) == len(chosen.sources))
    # The name may say whether the strength is meant, or the stress.
    prefixes = [p for p in prefixes if p.strip("-") in key_of(name)] or prefixes
    beside_life = len(chosen.measured) == 1 and not is_marked
    advice = (
        status_advice(table, column, p, beside_life=beside_life) for p in prefixes
    )
    if not (flags := list(filter(None, advice))):
        return None
    text = (
        f"Column {name!r} looks like a status, but was not used, so its units are "
        f"taken to have failed. If some are still running, pass {' or '.join(flags)}."
    )
    if chosen.is_margin and "VALUE" in text:
        text += f" If it parts two samples, pass {as_flags(table, by=column)}."
    return doubt(
        "unused-status",
        "a column that seems to mark censoring was not used",
        text,
        " or ".join(f.partition(", with")[0] for f in flags),
    )


def _unused_number(
    table: Table, chosen: Chosen, column: int, is_grouped: bool
) -> Finding | None:
    name, is_lone = table.names[column], len(chosen.measured) == 1
    # A row is told from the others by its life, and by any labels.
    labels = (k for k in range(len(table.names)) if k not in table.numeric)
    beside = chosen.used.union(labels) if is_lone else ()
    if "counts" not in chosen.shared and is_count(
        table, column, beside=beside, grouped=is_grouped
    ):
        flag = as_flags(table, counts=column) if is_lone else ""
        return doubt(
            "unused-count",
            "a column that seems to count units was not used",
            f"Column {name!r} looks like a count, but was not used, so each row is taken as "
            "one unit. If it gives the number of units, "
            f"{f'pass {flag}' if flag else 'repeat the rows'}.",
            flag,
        )
    is_entry = column in table.numeric and _ENTRY.search(key_of(name))
    if is_entry and chosen.is_margin and "entry" not in chosen.shared:
        flag = as_flags(table, entry=column)
        return doubt(
            "unused-entry",
            "a column that seems to give the age at entry was not used",
            f"Column {name!r} looks like the age at which a unit came under "
            f"observation, but was not used. If it is, pass {flag}.",
            flag,
        )
    return None


def _tally(table: Table, chosen: Chosen, unused: Sequence[int]) -> Iterator[Finding]:
    """Find that a supposed pair is an age and a count, with a row for each age and status."""
    statuses = [k for k in unused if len(set(table.labels(k, SAMPLED_ROWS))) == 2]
    for (age, count), status in product(permutations(chosen.measured), statuses):
        ages = table.labels(age, SAMPLED_ROWS)
        is_tally = is_count(table, count, beside=(age, status), grouped=True)
        if is_tally and len(set(ages)) <= _TALLIED * len(ages):
            flags = as_flags(table, column=age, counts=count)
            yield doubt(
                "unused-count",
                "a column that seems to count units was not used",
                f"Each {table.names[age]!r} has a row for each {table.names[status]!r}, so "
                f"{table.names[count]!r} may count units. If it does, pass {flags}.",
                flags,
            )


def _cluster_p(labels: Array, values: Array) -> float | None:
    """Give Kruskal and Wallis's p-value, if the labels make groups."""
    kept = np.isfinite(values) & (labels > 0)
    _, groups, sizes = np.unique(labels[kept], return_inverse=True, return_counts=True)
    if not 2 <= len(sizes) <= len(groups) / 2 or np.ptp(values[kept]) == 0:
        return None
    ranks = stats.zscore(stats.rankdata(values[kept]), ddof=1)
    statistic = np.bincount(groups, ranks) ** 2 @ (1 / sizes)
    # As an F ratio, it keeps its level with many small groups too.
    between, within = len(sizes) - 1, len(groups) - len(sizes)
    rest = max(len(groups) - 1 - float(statistic), 1e-9)
    return float(stats.f.sf(statistic / between / (rest / within), between, within))


def _clusters(
    table: Table, columns: Sequence[int], samples: Sequence[Array]
) -> Iterator[Finding]:
    p_values = []
    steps = (np.diff(values[:_CLUSTER_ROWS]) for values in samples)
    is_sorted = any(not ((k > 0).any() and (k < 0).any()) for k in steps)
    for column in columns:
        labels = [label or "" for label in table.labels(column, _CLUSTER_ROWS)]
        codes = np.unique(["", *labels], return_inverse=True)[1][1:]
        # Numbers are labels only if they come in runs. In sorted rows, all runs cluster.
        in_runs = np.count_nonzero(np.diff(codes)) < codes.max()
        if is_sorted if in_runs else column in table.numeric:
            continue
        found = (_cluster_p(codes, values[:_CLUSTER_ROWS]) for values in samples)
        p_values += [(p, column) for p in found if p is not None]
    if p_values and min(p_values)[0] * len(p_values) < _CLUSTER_LEVEL:
        column = min(p_values)[1]
        name, flag = table.names[column], as_flags(table, groups=column)
        yield doubt(
            "unused-groups",
            "the values cluster along a label, so the limits are too narrow",
            f"Rows with the same {name!r} resemble each other, so limits that take them as "
            f"independent are too narrow. Pass {flag}.",
            flag,
        )


def _is_unit(text: str) -> bool:
    return bool(UNIT.fullmatch(text) or _MORE_UNITS.fullmatch(text))


def _unit_of(table: Table, column: int) -> str | None:
    """Find a unit under the name, in brackets after it, or as its last word."""
    if below := text_of(cell_at(table.units, column)).strip("()[]- "):
        return below
    words = re.findall(r"[^\s_,()\[\]]+", table.names[column])
    if len(words) > 1 and _is_unit(words[-1]):
        return str(words[-1])
    return "%" if table.is_percent(column) else None


def _units_differ(
    table: Table, chosen: Chosen, unused: Sequence[int]
) -> Iterator[Finding]:
    units = [_unit_of(table, column) for column in chosen.measured]
    # A spreadsheet stores 5% as 0.05, so a % sign needs its like.
    found = [unit or "none" for unit in units if unit or "%" in units]
    for column in unused:
        cells = set(map(text_of, table.sample(column)[:SAMPLED_ROWS]))
        is_units = all(map(_is_unit, cells)) and any(len(cell) > 1 for cell in cells)
        found += sorted(cells) if is_units and len(cells) > 1 else []
    if len({_SAME_UNITS.get(key := key_of(unit), key) for unit in found}) > 1:
        yield doubt(
            "units-differ",
            "the values seem to be in different units",
            f"The file gives different units: {listed(list(dict.fromkeys(found)))}. "
            "Nothing is converted, so write all values in one unit.",
        )


def possible_summaries(numbers: Array) -> Iterator[Finding]:
    if rows := [f"row {number}" for number in numbers]:
        yield doubt(
            "possible-summary",
            "a row may be a summary of the others",
            f"The numbers in {listed(rows)} equal the sum, mean, spread or count of the "
            "rows beside them. They were fitted as data: if they are a summary, delete it.",
        )


def doubts(
    table: Table, chosen: Chosen, observed: Sequence[Observed], samples: Sequence[Array]
) -> Iterator[Finding]:
    """`samples` have the values that are used, and NaN in all other rows."""
    is_grouped = any(seen.upper is not None for seen in observed)
    is_marked = is_grouped or any(seen.running is not None for seen in observed)
    if table.grid.row_like:
        rows = listed([f"row {number}" for number in table.grid.row_like])
        yield doubt(
            "quoted-rows",
            "a quoted note holds what look like rows of data",
            f"A quoted cell in {rows} has several lines, which look like rows of data. It "
            "was read as one cell. If they are rows, remove its quotes.",
        )
    for status in {source.status for source in chosen.sources if source.status}:
        yield from doubt_of_sense(table, status)
    if not is_grouped and (flags := as_intervals(table, chosen.measured)):
        yield doubt(
            "unused-upper",
            "two columns seem to be the ends of intervals",
            f"Two columns look like the ends of intervals. {INTERVALS.format(flags)}",
            flags,
        )
    elif (
        not is_marked
        and (chosen.is_margin or not chosen.are_named)
        and are_two_lists(table)
    ):
        yield doubt(
            "two-lists",
            "two columns seem to list failures and survivors",
            f"No unit was taken to be still running. {TWO_LISTS}",
        )
    unused, labels = [k for k in range(len(table.names)) if k not in chosen.used], []
    for column in unused:
        found = _unused_number(table, chosen, column, is_grouped)
        if found := found or _unused_status(table, chosen, column, is_marked):
            yield found
        elif not status_advice(table, column, "--", beside_life=False):
            labels.append(column)
    if chosen.are_pairs and not chosen.are_named:
        yield from _tally(table, chosen, unused)
    yield from _units_differ(table, chosen, unused)
    if not (is_grouped or chosen.shared.keys() & {"groups", "counts"}):
        differences = [samples[0] - samples[-1]] * chosen.are_pairs
        yield from _clusters(table, labels, [*samples, *differences])
