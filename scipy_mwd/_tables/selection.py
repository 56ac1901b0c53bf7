"""From a request and a table to the columns that are analysed."""

from typing import Any, NamedTuple

from scipy_mwd._input.wording import counted
from scipy_mwd._tables.grid import Format, read_grid
from scipy_mwd._tables.table import Table, is_missing

_SHOWN = 5


class Request(NamedTuple):
    """Which columns are wanted, each by name or number. None means: work it out."""

    file: str
    strength: str | None = None
    stress: str | None = None
    column: str | None = None
    censored: str | None = None
    groups: str | None = None
    drop_missing: bool = False


class Selection(NamedTuple):
    # One column for a margin; strength and stress for a pair.
    columns: list[list[Any]]
    names: list[str]
    row_numbers: list[int]
    censored: list[bool] | None
    groups: list[str] | None


def _measured_columns(table: Table, request: Request, others: list[int]) -> list[int]:
    if request.column is not None:
        return [table.find(request.column)]
    given = [
        None if name is None else table.find(name)
        for name in (request.strength, request.stress)
    ]
    spare = [k for k in table.numeric if k not in (*given, *others)]
    if given == [None, None] and len(spare) == 1:
        table.notes.append(f"Took the only numeric column, {table.names[spare[0]]!r}.")
        return spare
    if request.censored is not None:
        raise ValueError("--censored needs --column, since a pair cannot be censored.")
    if None in given:
        if len(spare) != given.count(None):
            listed = ", ".join(table.names[k] for k in table.numeric)
            raise ValueError(
                f"The file has {counted(len(table.numeric), 'numeric column')} "
                f"({listed}). Choose "
                "with --strength and --stress, or with --column for one margin."
            )
        spare.sort(
            key=lambda k: (
                ("stress" in table.names[k].lower())
                - ("strength" in table.names[k].lower())
            )
        )
    strength, stress = (spare.pop(0) if k is None else k for k in given)
    if None in given:
        table.notes.append(
            f"Took {table.names[strength]!r} as strength and {table.names[stress]!r} as stress."
        )
    if strength == stress:
        raise ValueError("--strength and --stress name the same column.")
    return [strength, stress]


def _problems(
    table: Table, values: dict[int, list[Any]], measured: list[int]
) -> dict[int, str]:
    """Describe the first unusable cell of each row that has one."""
    problems = {
        position: f"row {table.row_numbers[position]} looks like a summary, not an observation"
        for position in table.summary_rows()
    }
    for column, parsed in values.items():
        cells = table.cells(column)
        for position in (k for k, value in enumerate(parsed) if value is None):
            kind = (
                "non-numeric"
                if column in measured
                else "not 1 (censored) or 0 (failed)"
            )
            what = (
                "missing"
                if is_missing(cells[position])
                else f"{kind}: {cells[position]!r:.40}"
            )
            problems.setdefault(position, f"{table.place(position, column)} is {what}")
    return dict(sorted(problems.items()))


def select(
    request: Request, form: Format, notes: list[str], *, keep_bad_cells: bool = False
) -> Selection:
    """Read the file. With `keep_bad_cells`, bad measurements are left for `validate`."""
    if request.column is not None and (request.strength, request.stress) != (
        None,
        None,
    ):
        raise ValueError(
            "Pass --column for one margin, or --strength and --stress, not both."
        )
    named = (
        request.strength,
        request.stress,
        request.column,
        request.censored,
        request.groups,
    )
    wanted = [name for name in named if name is not None]
    table = Table.of(read_grid(request.file, form, wanted, notes), form, wanted, notes)
    censored, groups = (
        None if name is None else table.find(name) for name in named[3:]
    )
    others = [column for column in (censored, groups) if column is not None]
    measured = _measured_columns(table, request, others)
    if len({*measured, *others}) < len(measured) + len(others):
        raise ValueError("Two flags name the same column.")

    values: dict[int, list[Any]] = {
        column: table.numbers(column) for column in measured
    }
    if keep_bad_cells and not request.drop_missing and censored is None:
        for column, parsed in values.items():
            cells = (
                float("nan") if is_missing(cell) else cell
                for cell in table.cells(column)
            )
            values[column] = [
                c if v is None else v for v, c in zip(parsed, cells, strict=True)
            ]
    if censored is not None:
        values[censored] = table.flags(censored)
    if groups is not None:
        values[groups] = table.labels(groups)
    problems = _problems(table, values, measured)
    more = f"; and {len(problems) - _SHOWN} more" if len(problems) > _SHOWN else ""
    listed = "; ".join(list(problems.values())[:_SHOWN]) + more
    if problems and not request.drop_missing:
        raise ValueError(
            f"{listed}. Correct the file, or pass --drop-missing to skip such rows."
        )
    if problems:
        notes.append(f"Dropped {counted(len(problems), 'row')}: {listed}.")

    # Dropped rows stay in place as NaN, so that the library counts and reports them.
    for column in measured:
        for position in problems:
            values[column][position] = float("nan")
    return Selection(
        columns=[values[column] for column in measured],
        names=[table.names[column] for column in measured],
        row_numbers=table.row_numbers,
        censored=None if censored is None else values[censored],
        groups=None if groups is None else values[groups],
    )
