"""Signs that a table means something other than what it was taken to mean."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from math import comb
from statistics import median_low

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array, take
from scipy_mwd._choices import ROLES
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.cells import ABOVE, is_unit
from scipy_mwd._tables.grid import key_of, rows_in_words, text_of
from scipy_mwd._tables.layout import SAMPLED_ROWS, cell_at, is_data, is_words
from scipy_mwd._tables.observations import Observed
from scipy_mwd._tables.request import Chosen, Request, Source
from scipy_mwd._tables.roles import (
    INTERVALS,
    TWO_LISTS,
    are_two_lists,
    as_failure_counts,
    as_flags,
    as_intervals,
    few_words,
    is_count,
    is_status,
    roles_by_name,
)
from scipy_mwd._tables.status import (
    Status,
    are_three_codes,
    ask_for_failures,
    doubts_of_sense,
    flag_for,
    reverse_flag,
)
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


_ENTRY = re.compile(r"(?<![a-z])(entry|entered|truncat\w*)(?![a-z])")
_PART = re.compile(
    r"(?<![a-z])(part|component|design|product|supplier|bauteil)(?![a-z])"
)
_TOTAL = re.compile(r"(sub|grand )?total|sum(me)?|mean|average|gesamt|mittelwert")
_EXTREME = re.compile(r"(min|max)(imum|\.)?")
_MOST_SUMMARIES = 8
_TIME = re.compile(
    r"time|hour|day|week|month|year|cycle|life|\bage|km|mile|\bh\b", re.I
)
# A label is suspected of marking censoring if its link with the values has a p-value below
# this.
_BY_CHANCE = 0.02
_MOST_LEVELS, _MOST_LIMITS, _FEWEST_OUTSIDE = 15, 5, 3
# A table's labels are tested together at this level, on so many of its first rows.
_CLUSTER_LEVEL, _CLUSTER_ROWS = 0.01, 5000
# In a table of counts by age and status, most ages appear twice.
_TALLIED = 0.7


def _marks_as_censoring(table: Table, column: int, values: Array) -> bool:
    """Tell whether one label is on the highest values, on equal ones, or on a class apart."""
    labels = np.array([k or "" for k in table.labels(column, len(table.row_numbers))])
    labels, values = labels[np.isfinite(values)], values[np.isfinite(values)]
    names, codes = np.unique(labels, return_inverse=True)
    if len(names) < 2 or (len(names) > 2 and "" not in names):
        return False
    for own in (codes == k for k in range(len(names))):
        marked, others = values[own], values[~own]
        is_alike = len(marked) > 2 and np.ptp(marked) == 0 and marked[0] not in others
        is_highest = marked.min() >= others.max() > others.min() and len(marked) > 1
        if is_alike or (is_highest and comb(len(values), len(marked)) * _BY_CHANCE > 1):
            return True
    p = _cluster_p(codes + 1, values) if len(names) == 2 else None
    return p is not None and p < _CLUSTER_LEVEL


def _unused_status(
    table: Table, chosen: Chosen, column: int, life: Array | None
) -> Finding | None:
    """`life` has the values of a lone sample in which no unit is marked as censored."""
    name, seen = table.names[column], few_words(table, column)
    prefixes = list(dict.fromkeys(s.prefix for s in chosen.sources if s.status is None))
    if len(chosen.measured) == 1:
        prefixes = ["--"] if len(prefixes) == len(chosen.sources) else []
    if not (seen and prefixes) or not (
        is_status(table, column, beside_life=life is not None)
        or (life is not None and _marks_as_censoring(table, column, life))
    ):
        return None
    # The name may say whether the strength is meant, or the stress.
    prefixes = [p for p in prefixes if p.strip("-") in key_of(name)] or prefixes
    statuses = [Status(f"{prefix}censored", column) for prefix in prefixes]
    flags = remedies = list(filter(None, (flag_for(table, s, seen) for s in statuses)))
    other_use = ""
    if not flags:
        flags = [ask_for_failures(table, status, seen) for status in statuses]
        meaning = "censored" if are_three_codes(seen) else "failed"
        remedies = [f"{status.written(table, meaning)}=VALUE" for status in statuses]
        if chosen.is_margin:
            other_use = f" If it parts two samples, pass {as_flags(table, by=column)}."
    return doubt(
        "unused-status",
        "a column that seems to mark censoring was not used",
        f"Column {name!r} looks like a status, but was not used, so its units are taken "
        f"to have failed. If some are still running, pass {' or '.join(flags)}.{other_use}",
        " or ".join(remedies),
    )


def _set_levels(name: str, seen: Observed, values: Array) -> Iterator[Finding]:
    """Find a test at a few set levels, at which some units failed and others did not."""
    if seen.running is None or seen.upper is not None or _TIME.search(name):
        return
    failed, passed = (values[np.isfinite(values) & (seen.running == k)] for k in (0, 1))
    levels, n = np.union1d(failed, passed), len(failed) + len(passed)
    are_few = len(levels) <= (
        _MOST_LEVELS if seen.counts is not None else min(_MOST_LEVELS, n / 2)
    )
    if are_few and len(np.intersect1d(failed, passed)) > 1:
        yield doubt(
            "set-levels",
            "a failure at a set level was taken for an exact value",
            f"Units both failed and survived at the same few values of {name!r}, as in a "
            "staircase test. If each was tried at one level, a failure only shows that its "
            "strength is lower: pass --pass-fail.",
            "--pass-fail",
        )


def _below_a_limit(
    table: Table, source: Source, seen: Observed, values: Array
) -> Iterator[Finding]:
    """Find "censored" values that are a few low limits, as a laboratory's results have."""
    status, name = source.status, table.names[source.column]
    if (
        not status
        or seen.running is None
        or seen.upper is not None
        or _TIME.search(name)
    ):
        return
    exact, limits = (values[np.isfinite(values) & (seen.running == k)] for k in (0, 1))
    are_few = 0 < len(np.unique(limits)) <= min(_MOST_LIMITS, len(limits) / 2)
    if are_few and len(exact) > 2 and limits.max() < np.median(exact):
        words = [word for word, side in seen.meanings.items() if word and side == ABOVE]
        words = words or [""]
        is_plain = not (status.values or status.names_failures) and reverse_flag(
            table, status
        )
        flag = " ".join(
            status.written(table, "below", None if is_plain else word)
            for word in words[: 1 if is_plain else None]
        )
        yield doubt(
            "status-sense",
            "the censored values are among the lowest, but were taken as still running",
            f"The censored values of {name!r} lie at a few low levels, and each was taken "
            "to mean that the true value is higher. If they are detection limits, so that "
            f"it is lower, pass {flag} in place of {status.flag}.",
            flag,
        )


def _outside(table: Table, chosen: Chosen, request: Request) -> Iterator[Finding]:
    """Find numbers in the measured columns that are outside the table, and may be data."""
    outside, first = table.outside, table.row_numbers[0]
    totals = [k for t in outside.excel_tables for k in range(t.last + 1, t.end + 1)]
    rows = outside.numbers[:SAMPLED_ROWS]
    has_numbers = [
        any(is_data(cell_at(row, k)) for k in chosen.measured)
        for row in outside.rows(0, SAMPLED_ROWS)
    ]
    rows = rows[np.array(has_numbers, dtype=bool) & ~np.isin(rows, totals)]
    # Treat up to two numeric rows above the table as metadata, and any above a named header.
    is_named = table.form.header_row or (
        table.header and any(map(table.matches, request.names()))
    )
    if is_named or np.count_nonzero(rows < first) < _FEWEST_OUTSIDE:
        rows = rows[rows > first]
    # Below a gap, --drop-missing lets odd rows go, but not another table.
    is_dropped = request.drop_missing and not any(
        map(is_words, outside.rows(int(np.sum(outside.numbers < first)), SAMPLED_ROWS))
    )
    if rows.size and not (table.form.rows or (is_dropped and rows[0] > first)):
        flag = f"--rows {first}-{table.row_numbers[-1]}"
        yield doubt(
            "rows-outside",
            "some rows with numbers lie outside the table, and were left out",
            f"There are numbers outside the table, in rows {rows_in_words(rows)}, which "
            f"were not fitted. To confirm, pass {flag}; to fit them, add them to that "
            "flag.",
            flag,
        )


def _unused_number(
    table: Table, chosen: Chosen, column: int, is_grouped: bool
) -> Finding | None:
    name, is_lone = table.names[column], len(chosen.measured) == 1
    # A row is told from the others by its life, and by any labels.
    labels = (k for k in range(len(table.names)) if k not in table.numeric)
    beside = chosen.used.union(labels) if is_lone else ()
    if not chosen.shared.keys() & {"counts", "failures"} and is_count(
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


def _are_parts(
    table: Table, chosen: Chosen, column: int, samples: Sequence[Array]
) -> bool:
    """Tell labels of separate designs from those of batches: by their name, or by a load that
    is constant within each."""
    labels = table.labels(column, _CLUSTER_ROWS)
    kinds = [
        {
            (label, value)
            for label, value in zip(labels, values, strict=False)
            if value > 0
        }
        for values in samples[: len(chosen.sources)]
    ]
    is_constant = len(kinds) > 1 and min(map(len, kinds)) == len(set(labels))
    is_named = bool(_PART.search(key_of(table.names[column])))
    return "each" not in chosen.shared and (is_named or is_constant)


def _stop_together(labels: Array, values: Array, running: Array | None) -> bool:
    """Tell whether each group's test ended with its first failure, as in a sudden-death test.

    The units that were still running then share that time, without being alike.
    """
    if running is None:
        return False
    labels, values, running = (
        a[np.isfinite(values)] for a in (labels, values, running)
    )
    is_one_time = len(set(zip(labels, values, strict=True))) == len(set(labels))
    return is_one_time and np.bincount(labels, running == 0).max() <= 1


def _clusters(
    table: Table,
    chosen: Chosen,
    columns: Sequence[int],
    samples: Sequence[Array],
    running: Array | None,
) -> Iterator[Finding]:
    """`running` marks the censored rows of the first sample."""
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
        if _stop_together(codes, *take((samples[0], running), np.s_[:_CLUSTER_ROWS])):
            continue
        found = (_cluster_p(codes, values[:_CLUSTER_ROWS]) for values in samples)
        p_values += [(p, column, k) for k, p in enumerate(found) if p is not None]
    if p_values and min(p_values)[0] * len(p_values) < _CLUSTER_LEVEL:
        _, column, k = min(p_values)
        if _are_parts(table, chosen, column, samples):
            name, flag = table.names[column], as_flags(table, each=column)
            yield doubt(
                "unused-groups",
                "the rows seem to be of different parts, which were pooled",
                f"The values differ from one {name!r} to another, and one bound for all of "
                f"them says little about any. For a row for each, pass {flag}.",
                flag,
            )
            return
        own = chosen.groups_flag(chosen.sources[k % len(chosen.sources)])
        name, flag = table.names[column], as_flags(table, **{own: column})
        yield doubt(
            "unused-groups",
            "the values cluster along a label, so the limits are too narrow",
            f"Rows with the same {name!r} resemble each other, so limits that take them as "
            f"independent are too narrow. Pass {flag}.",
            flag,
        )


def _unnamed(table: Table, chosen: Chosen, unused: Sequence[int]) -> Iterator[Finding]:
    """Find numbers with no name next to a sample, where a long one may have been wrapped."""
    nameless = [k for k in unused if k in table.numeric and not table.titles[k]]
    if found := [
        k for k in nameless if k - 1 in chosen.measured and table.titles[k - 1]
    ]:
        noun, place = ("row", "under") if table.form.transpose else ("column", "beside")
        names = listed([repr(table.names[k - 1]) for k in found])
        yield doubt(
            "unnamed-values",
            f"numbers in a {noun} with no name were left out",
            f"There is a {noun} of numbers with no name {place} {names}, which was not "
            f"used. If it continues that sample, put all in one {noun}; if not, name it.",
        )


def possible_summaries(
    table: Table, measured: Sequence[Array], is_possible: Array, is_certain: Array
) -> Iterator[Finding]:
    """Find rows that may be summaries. A subtotal matches no statistic, and a minimum is
    also a value, so check the last rows' labels too.
    """
    for row in range(len(is_possible))[-_MOST_SUMMARIES:]:
        for column, label in enumerate(map(key_of, table.grid.row(row))):
            is_summary = label == "median" or (
                _EXTREME.fullmatch(label)
                and any(np.sum(values == values[row]) > 1 for values in measured)
            )
            # A word that comes again in its column is a unit or a person's name.
            if is_summary and table.labels(column, len(is_possible)).count(label) <= 1:
                is_possible[row] |= not is_certain[row]
    is_possible[-1] |= not is_certain[-1] and any(
        _TOTAL.fullmatch(key_of(cell)) for cell in table.grid.row(-1)
    )
    if rows := [f"row {number}" for number in table.row_numbers[is_possible]]:
        yield doubt(
            "possible-summary",
            "a row may be a summary of the others",
            f"The numbers in {listed(rows)} may be the sum, mean, spread or count of other "
            "rows. They were fitted as data: if they are a summary, delete it.",
        )


def doubts(
    table: Table,
    request: Request,
    chosen: Chosen,
    observed: Sequence[Observed],
    samples: Sequence[Array],
) -> Iterator[Finding]:
    """`samples` have the values that are used, and NaN in all other rows."""
    is_counted = "failures" in chosen.shared
    is_grouped = is_counted or any(seen.upper is not None for seen in observed)
    is_marked = is_grouped or any(seen.running is not None for seen in observed)
    if table.grid.row_like:
        rows = listed([f"row {number}" for number in table.grid.row_like])
        yield doubt(
            "quoted-rows",
            "a quoted note holds what look like rows of data",
            f"A quoted cell in {rows} has several lines, which look like rows of data. It "
            "was read as one cell. If they are rows, remove its quotes.",
        )
    yield from _outside(table, chosen, request)
    for source, seen, values in zip(chosen.sources, observed, samples, strict=True):
        if source.status:
            yield from doubts_of_sense(table, source.status, seen.meanings)
        if not chosen.are_pairs and source.status:
            yield from _set_levels(table.names[source.column], seen, values)
            yield from _below_a_limit(table, source, seen, values)
    unused = [k for k in range(len(table.names)) if k not in chosen.used]
    yield from roles_in_doubt(table, chosen, request)
    yield from units_in_doubt(table, chosen, request, unused)
    yield from periods_in_doubt(table, chosen, request)
    is_lone = len(chosen.sources) == 1 and not is_marked
    if is_lone and (found_counts := as_failure_counts(table, chosen.measured[0])):
        yield doubt(
            "unused-failures",
            "two columns seem to count failures and units, so the survivors were left out",
            f"Each row was taken for units that failed at that very value. {found_counts[1]}",
            found_counts[0],
        )
        return
    if not is_grouped and (
        flags := as_intervals(table, chosen.measured, chosen.shared.values())
    ):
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
    labels = []
    life = None if is_marked or chosen.measured[1:] else np.fmax.reduce(samples)
    for column in unused:
        found = _unused_number(table, chosen, column, is_grouped)
        if found := found or _unused_status(table, chosen, column, life):
            yield found
        elif not is_status(table, column):
            labels.append(column)
    if chosen.are_pairs and not chosen.are_named:
        yield from _tally(table, chosen, unused)
    yield from _unnamed(table, chosen, unused)
    has_groups = any(source.groups is not None for source in chosen.sources)
    if not (is_grouped or has_groups or "counts" in chosen.shared):
        differences = [samples[0] - samples[-1]] if chosen.are_pairs else []
        yield from _clusters(
            table, chosen, labels, [*samples, *differences], observed[0].running
        )
