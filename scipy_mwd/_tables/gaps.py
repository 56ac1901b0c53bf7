"""Cells that cannot be used, and advice about them that is safe to follow."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.wording import counted, listed
from scipy_mwd._tables.numbers import is_missing
from scipy_mwd._tables.observations import Observed
from scipy_mwd._tables.request import Chosen
from scipy_mwd._tables.roles import INTERVALS, TWO_LISTS, are_two_lists, as_intervals
from scipy_mwd._tables.status import Status, for_blanks, status_advice
from scipy_mwd._tables.table import Table

# Beyond this share of the rows, gaps are not scattered.
_MANY = 0.25
_MOST_CLASSES = 12


class Gaps(NamedTuple):
    table: Table
    chosen: Chosen
    # For each column that is used, its unusable cells.
    bad: Mapping[int, Array]
    summaries: Array
    # Marks the rows that are, or may be, units that have not failed.
    may_be_running: Array

    @classmethod
    def of(
        cls,
        table: Table,
        chosen: Chosen,
        samples: Iterable[tuple[Observed, Array]],
        summaries: Array,
    ) -> "Gaps":
        """Each sample comes with the marks of its own rows."""
        bad: dict[int, Array] = {}
        may_be_running = np.full(len(summaries), "since" in chosen.shared)
        for seen, rows in samples:
            bad |= {
                k: bad.get(k, False) | (marks & rows) for k, marks in seen.bad.items()
            }
            if seen.running is not None:
                may_be_running |= rows & (seen.running != 0)
        # A row with no label could be any sample's.
        if (by := chosen.shared.get("by")) is not None:
            bad[by] = np.array([label is None for label in table.labels(by)])
        return cls(table, chosen, bad, summaries, may_be_running)

    @property
    def _statuses(self) -> dict[int, Status]:
        return {s.status.column: s.status for s in self.chosen.sources if s.status}

    @property
    def rows(self) -> Array:
        return np.flatnonzero(
            np.logical_or.reduce([self.summaries, *self.bad.values()])
        )

    def _describe(self, position: int) -> str:
        if self.summaries[position]:
            return (
                f"row {self.table.row_numbers[position]} looks like a summary, not "
                "an observation"
            )
        column = next(column for column, bad in self.bad.items() if bad[position])
        cell, kind = self.table.cell(position, column), "non-numeric"
        if column in self._statuses:
            kind = "not 1 (still running) or 0 (failed)"
        elif self.table.is_dated(column):
            kind = "not a date"
        what = "missing" if is_missing(cell) else f"{kind}: {cell!r:.40}"
        return f"{self.table.place(position, column)} is {what}"

    def in_words(self) -> str:
        return listed(
            [self._describe(position) for position in self.rows[:5]],
            len(self.rows),
            "; ",
        )

    def short_column(self) -> int | None:
        """Give a column that is blank from some row on, where others go on."""
        rows = np.flatnonzero(~self.summaries)
        lengths = {
            column: len(np.trim_zeros(~bad[rows], "b"))
            for column, bad in self.bad.items()
        }
        shortest = min(lengths, key=lengths.__getitem__)
        cells = (
            self.table.cell(row, shortest) for row in rows[lengths[shortest] :].tolist()
        )
        is_short = lengths[shortest] < len(rows) and all(map(is_missing, cells))
        # A last row with none of the values is a remark; several are a tail.
        is_short &= lengths[shortest] < max(*lengths.values(), len(rows) - 1)
        return shortest if is_short else None

    def harm(self) -> str | None:
        """Say why dropping these rows would bias the answer, if it would."""
        rows, table = self.rows[~self.summaries[self.rows]], self.table
        if (short := self.short_column()) is not None:
            return f"column {table.names[short]!r} ends early"
        # In a row with no usable cell at all, text is a remark and no measurement.
        is_remark = np.logical_and.reduce(list(self.bad.values())) & (len(self.bad) > 1)
        for column, bad in self.bad.items():
            if not all(
                is_missing(table.cell(k, column))
                for k in np.flatnonzero(bad & ~is_remark & ~self.summaries).tolist()
            ):
                return "such text often stands for the smallest or the largest values"
        if (self.may_be_running & ~is_remark)[rows].any():
            return "they may be units that are still running"
        for column in range(len(table.names)) if len(rows) > 1 else ():
            if len(set(table.sample(column))) > _MOST_CLASSES:
                continue
            labels = table.labels(column, len(table.row_numbers))
            everywhere, dropped = Counter(labels), Counter(labels[k] for k in rows)
            for label, count in dropped.items():
                if label is not None and count == everywhere[label] > 1:
                    return (
                        f"they are all the rows in which {table.names[column]!r} "
                        f"is {label!r}"
                    )
        if len(rows) > max(_MANY * len(table.row_numbers), 1):
            return f"they are {len(rows)} of {len(table.row_numbers)}"
        return None

    def _for_short_column(self, short: int) -> str | None:
        table, chosen = self.table, self.chosen
        ends = f"Column {table.names[short]!r} ends early"
        if are_two_lists(table):
            return f"{ends}. {TWO_LISTS}"
        # Beside a status, the rows with no value are units too.
        unused = set(range(len(table.names))) - chosen.used
        is_life = chosen.is_margin and any(
            status_advice(table, k, "--", beside_life=True) for k in unused
        )
        if (
            is_life
            or short not in chosen.measured
            or self.may_be_running[self.rows].any()
        ):
            return None
        if not chosen.are_named:
            return (
                f"{ends}, so the rows are not pairs. {TWO_LISTS} If they are a strength and "
                "a stress, say which is which with --strength and --stress."
            )
        return (
            f"{ends}. If the columns are separate samples, pass --unpaired; otherwise "
            "complete or delete those rows."
        )

    def _advice(self, may_be_separate: bool) -> str:
        table, has_upper = (
            self.table,
            any(s.upper is not None for s in self.chosen.sources),
        )
        if not has_upper and (flags := as_intervals(table, self.chosen.measured)):
            return INTERVALS.format(flags)
        for column, status in self._statuses.items():
            if (self.bad[column] & ~self.summaries).any() and (
                flags := for_blanks(table, status)
            ):
                return (
                    "If a blank is a unit that is still running, name the failures "
                    f"instead: {flags}."
                )
        short = self.short_column() if may_be_separate else None
        if short is not None and (advice := self._for_short_column(short)):
            return advice
        if harm := self.harm():
            advice = (
                "Correct the file: leaving these rows out could bias the answer, "
                f"since {harm}."
            )
            if table.first == 0 and 0 in self.rows:
                return (
                    f"{advice} If row {table.row_numbers[0]} is the header, say so "
                    "with --header-row."
                )
            marks = (
                "400+." if self.chosen.are_pairs else "400+, and a value below 5 as <5."
            )
            return (
                advice
                + f" Write a unit that was still running at 400 as {marks}"
                * ("text" in harm)
            )
        return "Correct the file, or pass --drop-missing to skip such rows."

    def refusal(self, *, may_be_separate: bool) -> ValueError:
        return ValueError(f"{self.in_words()}. {self._advice(may_be_separate)}")

    def drop(self) -> Iterator[Finding]:
        """Note that the rows are dropped, and warn if that does harm."""
        note = f"Dropped {counted(len(self.rows), 'row')}: {self.in_words()}."
        if harm := self.harm():
            yield doubt(
                "biased-drop",
                "the rows that were dropped may not be like the others",
                f"{note} That could bias the answer, since {harm}.",
            )
        else:
            self.table.notes.append(note)
