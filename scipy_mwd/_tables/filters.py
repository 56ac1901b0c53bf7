"""Which rows --where keeps, and the signs that it kept others than were meant."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import TypeAlias

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.grid import key_of, plain_label, text_of
from scipy_mwd._tables.request import Chosen, Request, choose
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import counted, listed

# A column's name, whether it must equal the value or not, and the value.
Condition: TypeAlias = tuple[str, bool, str]
# Two words are alike if difflib's ratio reaches this.
_ALIKE = 0.8


def _labels(table: Table, column: int) -> list[str | None]:
    return list(map(plain_label, table.labels(column)))


def part_names(table: Table, column: int) -> list[str | None]:
    """Give a column's labels, where a word such as NA is a name like any other."""
    cells = (key_of(table.cell(row, column)) for row in range(len(table.row_numbers)))
    both = zip(_labels(table, column), cells, strict=True)
    return [label or (cell if cell[:1].isalpha() else None) for label, cell in both]


def spellings_in_doubt(table: Table, column: int, rows: Array) -> Iterator[Finding]:
    """Find a part whose rows spell its label in several ways, and so may be two parts."""
    cells = (text_of(table.cell(row, column)) for row in rows.tolist())
    by_label = defaultdict(list)
    for cell in dict.fromkeys(filter(None, cells)):
        by_label[plain_label(key_of(cell))].append(repr(cell))
    for names in (" and ".join(own) for own in by_label.values() if own[1:]):
        yield doubt(
            "labels-alike",
            f"{names} were taken as one label",
            f"In {table.names[column]!r}, {names} were taken as one label, and their rows "
            "were pooled. If they are different parts, rename one. If not, spell them alike.",
        )


def _label_of(value: str) -> str | None:
    return plain_label(key_of(value)) or None


def _meeting(table: Table, conditions: Sequence[Condition]) -> Array:
    """Mark the rows that have, or have not, a value in a column. Of the values that are
    wanted in one column, any will do."""
    wanted: dict[int, Array] = {}
    is_kept = np.ones(len(table.row_numbers), dtype=bool)
    for name, is_equal, value in conditions:
        labels = _labels(table, column := table.find(name))
        labels = part_names(table, column) if _label_of(value) else labels
        has_it = np.array(labels, dtype=object) == _label_of(value)
        if not has_it.any() and is_equal:
            held = listed([repr(label) for label in dict.fromkeys(labels) if label])
            raise ValueError(
                f"Column {table.names[column]!r} has no {value!r}. It holds {held}."
            )
        if is_equal:
            wanted[column] = wanted.get(column, has_it) | has_it
        else:
            is_kept &= ~has_it
    if not (is_kept := np.all([is_kept, *wanted.values()], axis=0)).any():
        raise ValueError("No row meets all of the conditions of --where.")
    return np.asarray(is_kept)


def labelled_rows(table: Table, column: int) -> int:
    labels = table.labels(column)
    return max((k + 1 for k, label in enumerate(labels) if label), default=0)


def unlabelled_samples(table: Table, chosen: Chosen, column: int) -> list[bool]:
    """Mark the sample that a column of labels is not about, since those end where the other
    of two separate samples does."""
    if chosen.are_pairs or len(chosen.measured) < 2:
        return [False] * len(chosen.sources)
    end, lengths = (
        labelled_rows(table, column),
        [labelled_rows(table, k) for k in chosen.measured],
    )
    if not (min(lengths) == end < max(lengths)):
        return [False, False]
    return [length != end for length in lengths]


def filtered(table: Table, request: Request) -> tuple[Table, Chosen, list[Array]]:
    """Apply --where and choose the columns. Also mark the rows that each sample keeps."""
    if request.where and request.unpaired:
        with suppress(ValueError):
            chosen = choose(table._replace(notes=[]), request)
            spared = [
                unlabelled_samples(table, chosen, table.find(name))
                for name, *_ in request.where
            ]
            if np.any(spared):
                return (
                    table,
                    choose(table, request),
                    _of_each(table, request, chosen, spared),
                )
    if request.where:
        rows = np.flatnonzero(_meeting(table, request.where))
        table = table._replace(grid=table.grid.at(rows))
    chosen = choose(table, request)
    return (
        table,
        chosen,
        [np.ones(len(table.row_numbers), dtype=bool)] * len(chosen.sources),
    )


def _of_each(
    table: Table, request: Request, chosen: Chosen, spared: Sequence[Sequence[bool]]
) -> list[Array]:
    marks = []
    for k, source in enumerate(chosen.sources):
        own = [each for each, s in zip(request.where, spared, strict=True) if not s[k]]
        marks.append(_meeting(table, own))
        if len(own) < len(request.where):
            table.notes.append(
                f"--where does not filter {source.name!r} by labels that end with the other "
                "sample."
            )
    return marks


def _are_alike(first: str, second: str) -> bool:
    """Labels that differ in a digit or in one whole word, such as lot 11 and lot 12, or grade
    A and grade B, are meant to differ."""
    words = [
        "".join(c if c.isalnum() else " " for c in label).split()
        for label in (first, second)
    ]
    a, b = map("".join, words)
    digits = [[c for c in text if c.isdigit()] for text in (a, b)]
    if a == b or digits[0] != digits[1]:
        return a == b and not digits[0]
    rest = [
        "".join(w for w in own if w not in other) for own, other in (words, words[::-1])
    ]
    is_swapped = len(rest[0]) > 2 and sorted(rest[0]) == sorted(rest[1])
    is_opposite = rest[0].endswith(rest[1]) or rest[1].endswith(rest[0])
    is_near = (
        min(map(len, rest)) > 2
        and SequenceMatcher(None, rest[0], rest[1]).ratio() >= _ALIKE
    )
    return is_swapped or (is_near and not is_opposite)


def _flags(table: Table, name: str, sign: str, labels: Sequence[str | None]) -> str:
    column = table.find(name)
    values = (table.spelled(column, label) if label else "" for label in labels)
    return " ".join(
        f"--where {shlex.quote(f'{name}{sign}{value}')}" for value in values
    )


def near_misses(table: Table, request: Request) -> Iterator[Finding]:
    """Find labels that nearly match a value of --where, a value that matches no row, and rows
    that were left out for having no label."""
    for name, is_equal, value in request.where:
        if (wanted := _label_of(value)) is None:
            continue
        column, sign = table.find(name), "=" if is_equal else "!="
        # Below the labels, one of two separate samples may go on.
        labels = part_names(table, column)
        held = Counter(
            labels[: labelled_rows(table, column) if request.unpaired else None]
        )
        if is_equal:
            own = np.flatnonzero([label == wanted for label in labels])
            yield from spellings_in_doubt(table, column, own)
        named = {_label_of(v) for n, _, v in request.where if table.find(n) == column}
        alike = [label for label in held if label and _are_alike(label, wanted)]
        near: list[str | None] = [label for label in alike if label not in named]
        near += [None] * (is_equal and None in held and None not in named)
        if near:
            rows = counted(sum(held[label] for label in near), "row")
            what = listed([repr(label) if label else "no label" for label in near])
            flags = _flags(table, name, sign, [wanted] * (wanted in held) + near)
            yield doubt(
                "filter-missed",
                f"--where {'left out' if is_equal else 'kept'} {rows} with {what}, where "
                f"{value!r} may be meant",
                f"Column {table.names[column]!r} has {what} in {rows}, which --where did not "
                f"take for {value!r}. If that is meant, pass {flags}.",
                flags,
            )
        elif not (alike or wanted in held):
            yield doubt(
                "filter-missed",
                f"--where left nothing out, since no row has {value!r}",
                f"Column {table.names[column]!r} has no {value!r} to leave out. It holds "
                f"{listed([repr(label) for label in held if label])}.",
            )
