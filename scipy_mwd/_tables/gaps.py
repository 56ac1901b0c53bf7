"""Cells that cannot be used, and advice about them that is safe to follow."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.layout import is_data
from scipy_mwd._tables.numbers import EXACT, is_missing
from scipy_mwd._tables.observations import Observed
from scipy_mwd._tables.request import Chosen
from scipy_mwd._tables.roles import (
    INTERVALS,
    TWO_LISTS,
    are_two_lists,
    as_flags,
    as_intervals,
    has_longer_sample,
    is_status,
)
from scipy_mwd._tables.status import Status, count_words
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import counted, listed

# If more than this share of the rows are missing, they are not taken as missing at random.
_MANY = 0.25
_MOST_CLASSES = 12
_TEXT = "such text often stands for the smallest or the largest values"


class Gaps(NamedTuple):
    table: Table
    chosen: Chosen
    # For each column that is used, its unusable cells.
    bad: Mapping[int, Array]
    summaries: Array
    # Marks the rows that are, or may be, units that have not failed.
    may_be_running: Array
    observed: Sequence[Observed]
    own_rows: Sequence[Array]

    @classmethod
    def of(
        cls,
        table: Table,
        chosen: Chosen,
        observed: Sequence[Observed],
        own_rows: Sequence[Array],
        summaries: Array,
    ) -> "Gaps":
        """Each sample comes with the marks of its own rows."""
        bad: dict[int, Array] = {}
        may_be_running = np.full(
            len(summaries), bool(chosen.shared.keys() & {"since", "failures"})
        )
        for seen, rows in zip(observed, own_rows, strict=True):
            bad |= {
                k: bad.get(k, False) | (marks & rows) for k, marks in seen.bad.items()
            }
            if seen.running is not None:
                may_be_running |= rows & (seen.running != 0)
        # A row with no label could be any sample's.
        if (by := chosen.shared.get("by")) is not None:
            bad[by] = np.array([label is None for label in table.labels(by)])
        return cls(table, chosen, bad, summaries, may_be_running, observed, own_rows)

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
            noun = "column" if self.table.form.transpose else "row"
            words = [
                c
                for c in self.table.grid.row(position)
                if not (is_data(c) or is_missing(c))
            ]
            return (
                f"{noun} {self.table.row_numbers[position]} looks like a summary"
                f"{f' ({words[0]!r:.30})' if words else ''}, not an observation"
            )
        column = next(column for column, bad in self.bad.items() if bad[position])
        cell, kind = self.table.cell(position, column), "non-numeric"
        if column in self._statuses:
            kind = "not a word for failed or for still running"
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
        # One last row with no values is a remark. Several mean that the column ends early.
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
                return _TEXT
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

    def _may_end_early(self) -> bool:
        """Tell whether a column's last blanks can be the end of its sample, and not units."""
        table, chosen = self.table, self.chosen
        unused = set(range(len(table.names))) - chosen.used
        has_status = chosen.is_margin and any(
            is_status(table, k, beside_life=True) for k in unused
        )
        return self.short_column() in chosen.measured and not (
            has_status or are_two_lists(table) or self.may_be_running[self.rows].any()
        )

    def is_beside_longer_sample(self) -> bool:
        (column, *others), is_named = self.chosen.measured, self.chosen.are_named
        return (
            is_named
            and not others
            and self._may_end_early()
            and has_longer_sample(self.table, column)
        )

    def _for_blanks(self) -> str | None:
        """Give the flags with which a status's blank cells are units that are still running."""
        for source, seen in zip(self.chosen.sources, self.observed, strict=True):
            if (status := source.status) and (
                self.bad[status.column] & ~self.summaries
            ).any():
                labels = self.table.labels(status.column)
                failed = [
                    w for w in count_words(labels) if seen.meanings.get(w) == EXACT
                ]
                if None in labels and None not in seen.meanings and 0 < len(failed) < 5:
                    return " ".join(
                        status.written(self.table, "failed", w) for w in failed
                    )
        return None

    def _advice(self, may_be_separate: bool) -> str:
        table, chosen = self.table, self.chosen
        has_upper = any(source.upper is not None for source in chosen.sources)
        if not has_upper and (
            flags := as_intervals(table, chosen.measured, chosen.shared.values())
        ):
            return INTERVALS.format(flags)
        if flags := self._for_blanks():
            return (
                "If a blank is a unit that is still running, name the failures instead: "
                f"{flags}."
            )
        if may_be_separate and (short := self.short_column()) is not None:
            ends = f"Column {table.names[short]!r} ends early"
            if are_two_lists(table):
                return f"{ends}. {TWO_LISTS}"
            if self._may_end_early() and not chosen.are_named:
                return (
                    f"{ends}, so the rows are not pairs. {TWO_LISTS} If they are a "
                    "strength and a stress, say which is which with --strength and "
                    "--stress."
                )
            if self._may_end_early():
                return (
                    f"{ends}. If the columns are separate samples, pass --unpaired; otherwise "
                    "complete or delete those rows."
                )
        if not (harm := self.harm()):
            return "Correct the file, or pass --drop-missing to skip such rows."
        advice = (
            "Correct the file: leaving these rows out could bias the answer, since "
            f"{harm}."
        )
        if table.header is None and 0 in self.rows:
            return (
                f"{advice} If row {table.row_numbers[0]} is the header, say so with "
                "--header-row."
            )
        if harm is _TEXT:
            below = "" if chosen.are_pairs else ", and a value below 5 as <5"
            return (
                f"{advice} Write a unit that was still running at 400 as 400+{below}."
            )
        return advice

    def refusal(self, *, may_be_separate: bool) -> ValueError:
        advice = self._advice(may_be_separate)
        if (groups := self.chosen.shared.get("groups")) is not None:
            whole = [
                s
                for s, rows in zip(self.chosen.sources, self.own_rows, strict=True)
                if not (self.bad[groups] & rows).any()
            ]
            if len(whole) == 1 < len(self.chosen.sources):
                flag = as_flags(
                    self.table, **{self.chosen.groups_flag(whole[0]): groups}
                )
                advice = (
                    f"If only {whole[0].name!r} comes in groups, pass {flag} instead."
                )
        return ValueError(f"{self.in_words()}. {advice}")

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
