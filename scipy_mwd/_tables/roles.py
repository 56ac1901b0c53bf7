"""What each column of a table looks like, and which are the measurements."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise, permutations

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.nonparametric import is_one_schedule
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._tables.cells import UNSAVED, hours, is_value, parse
from scipy_mwd._tables.grid import key_of
from scipy_mwd._tables.layout import SAMPLED_ROWS
from scipy_mwd._tables.status import (
    MEANS_FAILURE,
    MEANS_RUNNING,
    Status,
    count_words,
    flag_for,
    is_sided,
)
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import counted, listed

_COUNT = re.compile(
    r"(?<![a-z])(counts?|quantity|qty|freq(uency)?|(number|no\.?|#) (of|in)|anzahl)(?![a-z])"
    r"|^(n|units|num|number|weights?)$"
    r"|^(n|num|number)[ _.]?(cases|units|items|parts|devices|specimens|obs)$"
)
_NUMBER_OF = re.compile(r"^(n|num)[ _.]|cases")
_INDEX = re.compile(
    r"(^|[ _])(id|index|idx|no\.?|nr\.?|#)$"
    r"|^(row|unit|specimen|sample|serial|item|obs|test|case)$"
)

_STATUS = re.compile(r"status|state|outcome|delta|result|ergebnis|flag")
# Where no unit is running, every one has a mode of failure.
_MODE = re.compile(r"\b(mode|cause)\b")

# The usual words for each role. A yield stress and a breaking load are strengths, and a
# required strength is not.
_STRENGTH = re.compile(
    r"strength|resist|capacit|yield|ultimate|breaking|failure|rupture|festigkeit|widerstand"
)
_DEMAND = re.compile(r"demand|applied|required|acting")
_STRESS = re.compile(r"stress|load|force|(?<![a-z])(action|last)|spannung|einwirkung")
_FAILURES = re.compile(rf"{MEANS_FAILURE.pattern}|crack|defect|reject|ausf")
_UNITS = re.compile(r"test|inspect|risk|units|specimens|sample|remain|total|^n$")

_MOST_VALUES = 4
_FEWEST_INTERVALS, _MOST_COLUMNS = 3, 12
INTERVALS = "If each unit failed between two inspections, pass {}."
TWO_LISTS = (
    "If the columns list the failures and the units that are still running, lay them out "
    "as one life column: put one list below the other, and write a unit that was still "
    "running at 400 as 400+."
)


def first_numbers(table: Table, column: int) -> Array:
    """Give a rough reading of a column's first rows, with NaN for what is no number."""
    rows = range(min(len(table.row_numbers), SAMPLED_ROWS))
    cells = (table.cell(row, column) for row in rows)
    return np.array(
        [parse(c, "," if "," in str(c) else ".") for c in cells], dtype=float
    )


def _whole_numbers(table: Table, column: int) -> list[float]:
    """Give a column's first values, or none unless all of them are whole numbers.

    The last may be a word, such as the label of a total.
    """
    cells = table.sample(column)
    values = [
        parse(cell, ".")
        for cell in cells[: -1 if cells and not is_value(cells[-1]) else None]
    ]
    whole = [value for value in values if value is not None and value.is_integer()]
    return whole if len(whole) == len(values) else []


def _is_index(table: Table, column: int) -> bool:
    values = _whole_numbers(table, column)
    steps = [after - before for before, after in pairwise(values)]
    # A few rows may have been deleted from it, or it may start again.
    counts_up = (
        len(steps) > 1 and steps.count(1) >= 0.8 * len(steps) and len(set(values)) > 2
    )
    return counts_up or bool(values and _INDEX.search(key_of(table.names[column])))


def is_count(
    table: Table, column: int, *, beside: Collection[int] = (), grouped: bool = False
) -> bool:
    """Judge by the name; or, `beside` a life's columns, by the rows all being unlike.

    Some rows then stand for one unit, unless the lives are `grouped` in intervals.
    """
    values = _whole_numbers(table, column)
    if not values or min(values) < 0 or set(values) == {1} or _is_index(table, column):
        return False
    if _COUNT.search(key_of(table.names[column])):
        return True
    rows = list(zip(*(table.labels(k, SAMPLED_ROWS) for k in beside), strict=True))
    kinds = set(values)
    # Numbers from 1 up, none of them missing, are labels such as a batch's.
    is_label = max(kinds) <= len(kinds) and 2 * values.count(1) <= len(values)
    is_label &= not _NUMBER_OF.search(key_of(table.names[column]))
    is_small = grouped or (1 in kinds and not is_label)
    return len(kinds) > 2 and is_small and 0 < len(rows) == len(set(rows))


def few_words(table: Table, column: int) -> Counter[str]:
    """Count a column's words, if they are few enough for a status's, and not all the same."""
    if len(count_words(table.labels(column, SAMPLED_ROWS))) > _MOST_VALUES:
        return Counter()
    labels = table.labels(column, len(table.row_numbers))
    seen = count_words(labels)
    is_varied = len(seen) + (None in labels) > 1 and len(seen) <= _MOST_VALUES
    return seen if is_varied and key_of(UNSAVED) not in seen else Counter()


def is_status(table: Table, column: int, *, beside_life: bool = False) -> bool:
    """Judge by the column's words or its name. Left and right may be a machine's sides."""
    if not (seen := few_words(table, column)):
        return False
    name = key_of(table.names[column])
    if any(words.search(name) for words in (MEANS_FAILURE, MEANS_RUNNING, _STATUS)):
        return True
    if beside_life and _MODE.search(name) and seen.total() < len(table.row_numbers):
        return True
    is_worded = flag_for(table, Status("--censored", column), seen) is not None
    return is_worded and (beside_life or not is_sided(seen))


def _looks_like(table: Table, column: int) -> str | None:
    if _is_index(table, column):
        last = table.sample(column)[-1]
        return "a running index" + f", with {last!r} at its end" * (not is_value(last))
    if is_count(table, column):
        return "a count (--counts)"
    is_two_way = len(set(table.sample(column))) == 2 < len(table.sample(column)) // 2
    return "a status (--failed)" if is_two_way or is_status(table, column) else None


def _are_ends(low: Array, high: Array) -> bool:
    """Tell whether two columns chain up into the intervals of one schedule, or start at 0."""
    is_closed = np.isfinite(low + high)
    starts, ends = low[is_closed], high[is_closed]
    if (starts > ends).any() or np.count_nonzero(starts < ends) < _FEWEST_INTERVALS:
        return False
    are_many = len(np.union1d(starts, ends)) > _FEWEST_INTERVALS
    is_chain = are_many and 2 * np.isin(ends, low).sum() > len(ends)
    intervals = Sample(ends[None], since=starts[None])
    # Labels, such as those of batches, may count from 0 too.
    is_label = np.array_equal(np.unique(starts), np.arange(starts.max() + 1))
    is_from_zero = starts.min() == 0 and not (is_label and starts.any())
    return bool(is_from_zero or (is_chain and is_one_schedule(intervals)))


def as_failure_counts(table: Table, age: int | None = None) -> tuple[str, str] | None:
    """Give the flags for a table of ages or levels, each with its failures and its units;
    and the advice that offers them."""
    numeric = table.numeric[:_MOST_COLUMNS]
    whole = {k: np.array(_whole_numbers(table, k)) for k in numeric}
    values = {k: first_numbers(table, k) for k in numeric}
    for own, failures, units in permutations(numeric, 3):
        order, failed, n = np.argsort(values[own]), whole[failures], whole[units]
        if age not in (None, own) or not len(order) == len(failed) == len(n) > 1:
            continue
        steps = np.diff(values[own])
        if not (
            ((steps > 0).all() or (steps < 0).all())
            and ((failed >= 0) & (failed <= n)).all()
        ):
            continue
        is_named = [
            bool(words.search(key_of(table.names[k])))
            for words, k in ((_FAILURES, failures), (_UNITS, units))
        ]
        leaving = (n - failed)[order][:-1] - n[order][1:]
        is_telling = any(is_named) and not _is_index(table, units)
        if (
            all(is_named)
            or (is_telling and not _is_index(table, failures))
            or not leaving.any()
        ):
            kind = (
                "at-risk"
                if (leaving >= 0).all() and failed[order][:-1].any()
                else "tested"
            )
            column = own if age is None else None
            flags = as_flags(table, column=column, failures=failures, **{kind: units})
            advice = "If each row has a number of failures among a number of units, "
            advice += f"pass {flags}."
            if failed.max() == 1 < n.max():
                other = as_flags(table, column=column, failed=failures, counts=units)
                advice += f" If 1 marks a row whose units all failed, pass {other}."
            return flags, advice
    return None


def as_intervals(
    table: Table, among: Collection[int] | None = None, taken: Collection[int] = ()
) -> str | None:
    """Give the flags for two columns that are the ends of intervals, one of them `among`."""
    if as_failure_counts(table):
        return None
    numeric = [
        k
        for k in table.numeric[:_MOST_COLUMNS]
        if not (k in taken or _looks_like(table, k))
    ]
    values = {k: first_numbers(table, k) for k in numeric}
    for low, high in permutations(numeric, 2):
        if (among is None or {low, high} & set(among)) and _are_ends(
            values[low], values[high]
        ):
            others = (k for k in table.numeric if k not in (low, high))
            counts = [
                k
                for k in others
                if is_count(table, k, beside=(low, high), grouped=True)
            ]
            return as_flags(
                table,
                column=low,
                upper=high,
                counts=counts[0] if len(counts) == 1 else None,
            )
    return None


def as_dates(table: Table) -> str | None:
    """Give the flags for two columns of dates, of which one is never the later."""
    dated = [k for k in range(len(table.names)) if table.is_dated(k)]
    if len(dated) != 2:
        return None
    days = table.dates(dated)
    for start, end in permutations(dated):
        if not (days[start].values > days[end].values).any():
            return as_flags(table, column=end, since=start)
    return None


def as_flags(table: Table, **columns: int | None) -> str:
    named = {flag: table.names[k] for flag, k in columns.items() if k is not None}
    return " ".join(f"--{flag} {shlex.quote(name)}" for flag, name in named.items())


def has_longer_sample(table: Table, column: int) -> bool:
    """Tell whether another column of measurements goes on to the table's last row."""
    others = (k for k in table.numeric if k != column and not _looks_like(table, k))
    return any(is_value(table.cell(-1, k)) for k in others)


def are_two_lists(table: Table) -> bool:
    """Tell whether the names say that failures and survivors each have a column."""
    names = [key_of(table.names[k]) for k in table.numeric if not _looks_like(table, k)]
    running = [name for name in names if MEANS_RUNNING.search(name)]
    return bool(running) and any(
        MEANS_FAILURE.search(n) for n in names if n not in running
    )


def roles_by_name(table: Table, columns: Sequence[int]) -> list[int]:
    """Give +1 for a column that is named as a strength, −1 as a stress, and else 0."""
    titles = [key_of(" ".join(table.titles[k])) for k in columns]
    letters = [re.split(r"[^a-z]", title)[0] for title in titles]
    if sorted(letters) == ["r", "s"]:
        return [1 if letter == "r" else -1 for letter in letters]
    return [
        -1
        if _DEMAND.search(title)
        else 1
        if _STRENGTH.search(title)
        else -bool(_STRESS.search(title))
        for title in titles
    ]


def measured_columns(
    table: Table,
    given: list[int | None],
    others: Collection[int],
    *,
    may_be_one: bool,
    by: bool = False,
) -> list[int]:
    """Fill in the columns that were not named, where the file leaves no doubt."""
    if None not in given:
        return [column for column in given if column is not None]
    numeric = [k for k in table.numeric if not table.is_dated(k)]
    spare = [k for k in numeric if k not in (*given, *others)]
    # Times of day are written as durations are, so those are taken only if alone.
    plain = [
        k
        for k in spare
        if not (any(map(hours, table.sample(k))) or table.unit_in_cells(k))
    ]
    spare = [k for k in plain or spare if not (by and _looks_like(table, k))]
    if may_be_one and len(spare) == 1:
        given = [None]
    doubts = [
        f"{table.names[k]!r} looks like {what}"
        for k in spare
        if (what := _looks_like(table, k))
    ]
    if len(spare) != given.count(None) or doubts:
        names = listed([table.names[k] for k in numeric], shown=30)
        found = f"{counted(len(numeric), 'numeric column')} ({names})"
        remedy = "Choose with --strength and --stress, or with --column for one margin."
        if by:
            remedy = "Name the one that holds the values with --values."
        elif counted_units := as_failure_counts(table):
            remedy = counted_units[1]
        elif flags := as_intervals(table):
            remedy = INTERVALS.format(flags)
        elif flags := as_dates(table):
            remedy = f"For the time between its dates, pass {flags}." + (
                f" Or: {remedy}" if len(spare) > len(doubts) else ""
            )
        raise ValueError(
            f"The file has {found if numeric else 'no numeric column'}"
            f"{''.join(f'; {doubt}' for doubt in doubts)}. {remedy}{table.in_rows()}"
        )
    roles = dict(zip(spare, roles_by_name(table, spare), strict=True))
    spare.sort(key=lambda k: -roles[k])
    chosen = [spare.pop(0) if column is None else column for column in given]
    taken = [table.names[column] for column in chosen]
    table.notes.append(
        f"Took the only numeric column, {taken[0]!r}."
        if len(taken) == 1
        else f"Took {taken[0]!r} as strength and {taken[1]!r} as stress."
    )
    return chosen
