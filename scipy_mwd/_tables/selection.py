"""From a request and a file to the arrays that are analysed."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding
from scipy_mwd._tables.gaps import Gaps
from scipy_mwd._tables.grid import Format
from scipy_mwd._tables.numbers import is_missing
from scipy_mwd._tables.request import Chosen, Request, Status, choose
from scipy_mwd._tables.roles import unused_columns
from scipy_mwd._tables.status import read_status
from scipy_mwd._tables.table import Table, read_grid


class Measurement(NamedTuple):
    """One column, with NaN in the rows that are dropped."""

    name: str
    values: Array
    running: Array | None
    groups: list[str | None] | None


class Selection(NamedTuple):
    # One for a margin, or for a sample beside a known distribution; else two.
    measurements: list[Measurement]
    row_numbers: Array
    counts: Array | None
    entry: Array | None
    findings: tuple[Finding, ...]
    is_margin: bool


def _with_bad_cells(table: Table, column: int, values: Array) -> Array:
    """Put back any text, for `validate` to report."""
    if not np.isnan(values).any():
        return values
    cells = values.astype(object)
    for position in np.flatnonzero(np.isnan(values)).tolist():
        if not is_missing(cell := table.cell(position, column)):
            cells[position] = cell
    return cells


class _Column(NamedTuple):
    """A measurement as it was read, up to its own end."""

    place: int
    values: Array
    running: Array | None
    end: int
    # The unusable cells of each column on which it depends.
    bad: dict[int, Array]


def _running(table: Table, column: int, marked: Array, status: Status) -> Array | None:
    """Join the marks in a column's own cells with its status column."""
    if status.column is None:
        return marked * 1.0 if marked.any() else None
    running = read_status(table, status.column, status.value, status.flag)
    if (rows := np.flatnonzero(marked & (running == 0))).size:
        raise ValueError(
            f"{table.place(rows[0], column)} is marked as still running, but its "
            "status says failed. Correct one of them."
        )
    return np.where(marked, 1.0, running)


def _read_column(
    table: Table,
    index: int,
    status: Status,
    shared: dict[int, Array],
    beside: list[int],
    *,
    to_its_end: bool,
) -> _Column:
    values, marked = table.numbers(index)
    running, end = _running(table, index, marked, status), len(values)
    if to_its_end:
        end = min(table.summary_rows(), default=end)
        # A status or a count with no value beside it is a gap, not the end.
        columns = [k for k in (index, status.column, *beside) if k is not None]
        while end and all(is_missing(table.cell(end - 1, k)) for k in columns):
            end -= 1
    needed = {index: values} | shared
    if status.column is not None and running is not None:
        needed[status.column] = running
    inside = np.arange(len(values)) < end
    return _Column(
        index,
        values,
        running,
        end,
        {k: np.isnan(cells) & inside for k, cells in needed.items()},
    )


def _gaps(table: Table, chosen: Chosen, columns: list[_Column]) -> Gaps:
    bad: dict[int, Array] = {}
    for column in columns:
        bad |= {k: marks | bad.get(k, False) for k, marks in column.bad.items()}
    statuses = [
        status.column for status in chosen.statuses if status.column is not None
    ]
    kinds = dict.fromkeys(statuses, "not 1 (still running) or 0 (failed)")
    return Gaps(table, bad, table.summary_rows(), kinds)


def _note_censoring(table: Table, column: _Column, counts: Array | None) -> None:
    if column.running is not None:
        kept = ~np.isnan(column.values) & (np.arange(len(column.values)) < column.end)
        weights, running = (
            (np.ones(len(kept)) if counts is None else counts)[kept],
            column.running[kept],
        )
        table.notes.append(
            f"Read {table.names[column.place]!r} as {weights @ (1 - running):.0f} "
            f"failed and {weights @ running:.0f} still running."
        )


def select(
    request: Request, form: Format, notes: list[str], *, keep_bad_cells: bool = False
) -> Selection:
    """Read the file. With `keep_bad_cells`, bad measurements are left for `validate`."""
    request.check()
    names = request.names()
    table = Table.of(read_grid(request.file, form, names, notes), form, names, notes)
    chosen = choose(table, request)
    extras = {
        f: table.numbers(k).values for f, k in chosen.others.items() if f != "--groups"
    }
    shared, labels = (
        {chosen.others[flag]: cells for flag, cells in extras.items()},
        None,
    )
    if (groups := chosen.others.get("--groups")) is not None:
        labels = table.labels(groups)
        shared[groups] = np.array(
            [np.nan if label is None else 0.0 for label in labels]
        )
    beside = [chosen.others[flag] for flag in extras]
    columns = [
        _read_column(table, index, status, shared, beside, to_its_end=request.unpaired)
        for index, status in zip(chosen.measured, chosen.statuses, strict=True)
    ]

    gaps, may_be_separate = (
        _gaps(table, chosen, columns),
        not request.unpaired,
    )
    keep_bad_cells &= not request.drop_missing and not (
        may_be_separate and gaps.short_column() is not None
    )
    if keep_bad_cells:
        gaps = gaps._replace(
            bad={k: marks & (k not in chosen.measured) for k, marks in gaps.bad.items()}
        )
    if gaps.rows.size and not request.drop_missing:
        raise gaps.refusal(may_be_separate=may_be_separate)
    if gaps.rows.size:
        notes.append(gaps.dropping())

    measurements = []
    for column in columns:
        index, values, running, end, bad = column
        # Dropped rows stay in place as NaN, so that the library counts and reports them.
        values[
            np.logical_or.reduce(list(bad.values())) if request.unpaired else gaps.rows
        ] = np.nan
        _note_censoring(table, column, extras.get("--counts"))
        cells = _with_bad_cells(table, index, values) if keep_bad_cells else values
        flags = None if running is None else running[:end]
        measurements.append(
            Measurement(table.names[index], cells[:end], flags, labels and labels[:end])
        )
    findings = unused_columns(
        table, chosen.used, chosen.free_flags, is_margin=chosen.is_margin
    )
    last = max(column.end for column in columns)
    counts, entry = (
        extras[flag][:last] if flag in extras else None
        for flag in ("--counts", "--entry")
    )
    return Selection(
        measurements,
        table.row_numbers[:last],
        counts,
        entry,
        tuple(findings),
        chosen.is_margin,
    )
