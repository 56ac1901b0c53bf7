"""Cells that cannot be used, and advice about them that is safe to follow."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.wording import counted, listed
from scipy_mwd._tables.numbers import is_missing
from scipy_mwd._tables.table import Table

# Beyond this share of the rows, gaps are not scattered.
_MANY = 0.25
_MOST_CLASSES = 12


class Gaps(NamedTuple):
    table: Table
    # For each column that is used, its unusable cells.
    bad: Mapping[int, Array]
    summaries: list[int]
    # What each column's cells should be, if not numbers.
    kinds: Mapping[int, str]

    @property
    def rows(self) -> Array:
        marked = np.logical_or.reduce(list(self.bad.values()))
        return np.union1d(np.flatnonzero(marked), self.summaries).astype(int)

    def _describe(self, position: int) -> str:
        if position in self.summaries:
            return (
                f"row {self.table.row_numbers[position]} looks like a summary, not "
                "an observation"
            )
        column = next(column for column, bad in self.bad.items() if bad[position])
        cell = self.table.cell(position, column)
        what = (
            "missing"
            if is_missing(cell)
            else f"{self.kinds.get(column, 'non-numeric')}: {cell!r:.40}"
        )
        return f"{self.table.place(position, column)} is {what}"

    def in_words(self) -> str:
        return listed(
            [self._describe(position) for position in self.rows[:5]],
            len(self.rows),
            "; ",
        )

    def short_column(self) -> int | None:
        """Give a column that is blank from some row on, where others go on."""
        end = len(self.table.row_numbers) - len(self.summaries)
        lengths = {
            column: len(np.trim_zeros(~bad[:end], "b"))
            for column, bad in self.bad.items()
        }
        shortest = min(lengths, key=lengths.__getitem__)
        cells = (
            self.table.cell(position, shortest)
            for position in range(lengths[shortest], end)
        )
        is_short = lengths[shortest] < end and all(map(is_missing, cells))
        # A last row with none of the values is a remark; several are a tail.
        is_short &= lengths[shortest] < max(*lengths.values(), end - 1)
        return shortest if is_short else None

    def harm(self) -> str | None:
        """Say why dropping these rows would bias the answer, if it would."""
        rows, table = np.setdiff1d(self.rows, self.summaries), self.table
        if (short := self.short_column()) is not None:
            return f"column {table.names[short]!r} ends early"
        # In a row with no usable cell at all, text is a remark and no measurement.
        is_remark = np.logical_and.reduce(list(self.bad.values())) & (len(self.bad) > 1)
        for column, bad in self.bad.items():
            if not all(
                is_missing(table.cell(k, column))
                for k in np.flatnonzero(bad & ~is_remark).tolist()
                if k not in self.summaries
            ):
                return "such text often stands for the smallest or the largest values"
        for column in range(len(table.names)) if len(rows) > 1 else ():
            if len(set(table.sample(column))) > _MOST_CLASSES:
                continue
            labels = table.labels(column)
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

    def refusal(self, *, may_be_separate: bool) -> ValueError:
        if may_be_separate and (short := self.short_column()) is not None:
            advice = (
                f"Column {self.table.names[short]!r} ends early. If the columns are "
                "separate samples, pass --unpaired; otherwise complete or delete "
                "those rows."
            )
        elif harm := self.harm():
            advice = (
                "Correct the file: leaving these rows out could bias the answer, "
                f"since {harm}."
            )
            advice += " Write a unit that was still running at 400 as 400+." * (
                "text" in harm
            )
        else:
            advice = "Correct the file, or pass --drop-missing to skip such rows."
        return ValueError(f"{self.in_words()}. {advice}")

    def dropping(self) -> str:
        note = f"Dropped {counted(len(self.rows), 'row')}: {self.in_words()}."
        return (
            f"{note} That could bias the answer, since {harm}."
            if (harm := self.harm())
            else note
        )
