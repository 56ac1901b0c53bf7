"""Which columns are the measurements, and what the unused ones look like."""

import re
import shlex
from collections.abc import Collection, Iterator
from itertools import pairwise

from scipy_mwd._input.findings import Finding, warning
from scipy_mwd._input.wording import counted
from scipy_mwd._tables.grid import key_of
from scipy_mwd._tables.numbers import hours, parse
from scipy_mwd._tables.status import status_advice
from scipy_mwd._tables.table import Table

_COUNT = re.compile(
    r"(?<![a-z])(counts?|quantity|qty|freq(uency)?|(number|no\.?|#) (of|in)|anzahl)(?![a-z])"
    r"|^(n|units|num|number|weights?)$"
)
_ENTRY = re.compile(r"(?<![a-z])(entry|entered|truncat\w*)(?![a-z])")
_INDEX = re.compile(
    r"(^|[ "
    r"_])(id|index|idx|no\.?|nr\.?|#)$|^(row|unit|specimen|sample|serial|item|obs|test|case)$"
)


def _whole_numbers(table: Table, column: int) -> list[float]:
    """Give a column's first values, or none unless all of them are whole numbers."""
    values = [parse(cell, ".") for cell in table.sample(column)]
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


def _is_count(table: Table, column: int) -> bool:
    is_named = _COUNT.search(key_of(table.names[column]))
    return bool(is_named and _whole_numbers(table, column)) and not _is_index(
        table, column
    )


def _looks_like(table: Table, column: int) -> str | None:
    if _is_index(table, column):
        return "a running index"
    if _is_count(table, column):
        return "a count (--counts)"
    return "a status (--censored)" if status_advice(table, column, "") else None


def measured_columns(
    table: Table, given: list[int | None], others: Collection[int], *, may_be_one: bool
) -> list[int]:
    """Fill in the columns that were not named, where the file leaves no doubt."""
    if None not in given:
        return [column for column in given if column is not None]
    spare = [k for k in table.numeric if k not in (*given, *others)]
    # Times of day are written as durations are, so those are taken only if alone.
    spare = [k for k in spare if not any(map(hours, table.sample(k)))] or spare
    if may_be_one and len(spare) == 1:
        given = [None]
    doubts = [
        f"{table.names[k]!r} looks like {what}"
        for k in spare
        if (what := _looks_like(table, k))
    ]
    if len(spare) != given.count(None) or doubts:
        names = ", ".join(table.names[k] for k in table.numeric)
        raise ValueError(
            f"The file has {counted(len(table.numeric), 'numeric column')} "
            f"({names}){''.join(f'; {doubt}' for doubt in doubts)}. Choose with "
            "--strength and --stress, or with --column for one margin."
        )
    spare.sort(
        key=lambda k: (
            ("stress" in table.names[k].lower())
            - ("strength" in table.names[k].lower())
        )
    )
    chosen = [spare.pop(0) if column is None else column for column in given]
    taken = [table.names[column] for column in chosen]
    table.notes.append(
        f"Took the only numeric column, {taken[0]!r}."
        if len(taken) == 1
        else f"Took {taken[0]!r} as strength and {taken[1]!r} as stress."
    )
    return chosen


def _unused_status(table: Table, column: int, flags: list[str]) -> Iterator[Finding]:
    name = table.names[column]
    # Of --strength-censored and --stress-censored, the name may say which is meant.
    flags = [flag for flag in flags if flag.split("-")[2] in key_of(name)] or flags
    if advice := [
        text for flag in flags if (text := status_advice(table, column, flag))
    ]:
        yield warning(
            "unused-status",
            f"Column {name!r} looks like a status, but was not used, so its units are "
            "taken to have failed. If some are still running, pass "
            f"{' or '.join(advice)}.",
        )


def unused_columns(
    table: Table, used: Collection[int], free_flags: list[str], *, is_margin: bool
) -> Iterator[Finding]:
    """Warn of columns that would change the answer, and that `free_flags` could take."""
    for column, name in enumerate(table.names):
        if column in used:
            continue
        yield from _unused_status(
            table, column, [f for f in free_flags if f.endswith("censored")]
        )
        if (
            "--counts" in free_flags
            and _is_count(table, column)
            and set(_whole_numbers(table, column)) != {1}
        ):
            remedy = (
                f"pass --counts {shlex.quote(name)}" if is_margin else "repeat the rows"
            )
            yield warning(
                "unused-count",
                f"Column {name!r} looks like a count, but was not used, so each row is "
                f"taken as one unit. If it gives the number of units, {remedy}.",
            )
        if (
            is_margin
            and "--entry" in free_flags
            and column in table.numeric
            and _ENTRY.search(key_of(name))
        ):
            yield warning(
                "unused-entry",
                f"Column {name!r} looks like the age at which a unit came under "
                "observation, but was not used. If it is, pass --entry "
                f"{shlex.quote(name)}.",
            )
