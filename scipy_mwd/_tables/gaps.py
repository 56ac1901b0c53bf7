"""Rows that are no observations: summaries, and gaps. The advice on them is safe to follow."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array, quiet
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.cells import EXACT, is_missing
from scipy_mwd._tables.layout import is_data, odd_cells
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

# Find rows that summarise the others, such as a total or a mean, whatever their label.
#
# A row is suspect if it equals a statistic of the rows above or below it, to the digits that
# it has. An ordinary value can match by accident, so the probability of each match is
# estimated. A row whose other cells look unusual is reported on weaker evidence.

# Probabilities below which a match in the first or last row counts. For other rows they are
# divided by the number of rows.
_CERTAIN, _POSSIBLE = 3e-6, 1e-4
_FEWEST, _MOST_UNLABELLED = 3, 3
# In a longer table, only so many rows at each end, and so many large values, are looked at.
_ALL_ROWS, _SOME_ROWS = 2000, 100


class Summaries(NamedTuple):
    """The cells that are, or may be, summaries, as masks of shape (column, row)."""

    certain: Array
    possible: Array


def _last_digit(values: Array) -> Array:
    """Give the place value of each number's last digit. Round hundreds may have three."""
    steps = 10 ** (np.floor(np.log10(values))[..., None] - np.arange(10))
    digits = values[..., None] / steps
    fits = np.abs(digits - np.rint(digits)) < 1e-13 * digits
    step = np.where(fits, steps, steps[..., -1:]).max(axis=-1)
    return np.asarray(np.minimum(step, np.maximum(steps[..., 2], 1)))


def _accident(column: Array, values: Array, widths: Array) -> Array:
    """Give the chance that an observation lies in so narrow a band about each value."""
    known = np.sort(column[column > 0][:: len(column) // _ALL_ROWS + 1])
    if len(known) <= _FEWEST:
        return np.ones(len(values))
    low, middle, high = np.log(np.quantile(known, [0.25, 0.5, 0.75]))
    spread = (high - low) / 1.35 or np.log(known).std()
    density = stats.t.pdf(np.log(values), 3, middle, spread) / values

    def share_within(reach: Array) -> Array:
        first, last = np.searchsorted(known, [values - reach, values + reach])
        return np.asarray((last - first - 1) / len(known))

    # A fitted density alone would miss a second population, and values that recur.
    nearby = (share_within(0.1 * values) - 2 / len(known)) / (0.2 * values)
    return np.asarray(
        np.fmax(np.fmax(density, nearby) * widths, share_within(widths / 2))
    )


def _likeness(columns: Array) -> float:
    """Give the factor by which dependent columns make a joint match likelier."""
    whole = columns[:, np.isfinite(columns).all(axis=0)]
    if min(whole.shape) < 2:
        return 1.0
    rho = np.nan_to_num(np.corrcoef(stats.rankdata(whole, axis=1))[0, 1], nan=1)
    return float(1 / np.sqrt(max(1 - rho**2, 1e-30)))


class _Search:
    """The candidate `rows` of some columns, of shape (column, row), against their blocks."""

    def __init__(self, table: Table, columns: Mapping[int, Array], rows: Array) -> None:
        self.values, self.rows = np.array(list(columns.values())), rows
        self.seen = np.where(self.values[:, rows] > 0, self.values[:, rows], np.nan)
        self.step = _last_digit(self.seen)
        self.accident = np.array(
            list(map(_accident, self.values, self.seen, self.step))
        )
        self.likeness = _likeness(self.seen)
        others = [k for k in range(len(table.names)) if k not in columns]
        odd = [odd_cells([table.cell(row, k) for row in rows.tolist()]) for k in others]
        self.odd = np.reshape(odd, (len(others), len(rows)))
        self.is_odd = np.asarray((self.odd < 1).any(axis=0))
        self.after_gaps = 1 + np.flatnonzero(np.diff(table.row_numbers) > 1)

    def _statistics(self, left_out: Array) -> tuple[Array, Array]:
        """Give the statistics of four blocks of rows beside each row, and the rounding
        error of each.
        """
        (_, n), rows = self.values.shape, self.rows
        is_used = np.isfinite(self.values) & ~left_out
        centre = np.nan_to_num(
            self.values[np.arange(len(is_used)), is_used.argmax(axis=1)]
        )[:, None]
        offsets = np.where(is_used, self.values - centre, 0)
        totals = np.zeros((3, len(offsets), n + 1))
        totals[0, :, 1:], totals[1, :, 1:], totals[2, :, 1:] = is_used, offsets, offsets
        totals[2] **= 2
        np.cumsum(totals, axis=-1, out=totals)
        is_out = left_out.any(axis=0)
        out, kept = np.flatnonzero(is_out), np.r_[0, np.flatnonzero(~is_out), n - 1]
        edges = np.unique(np.r_[0, n, out, out + 1, self.after_gaps])
        before = kept[np.searchsorted(kept, rows).clip(1) - 1]
        after = kept[np.searchsorted(kept[:-1], rows + 1)]
        start = edges[np.searchsorted(edges, before, "right") - 1]
        stop = edges[np.searchsorted(edges, after, "right")]
        starts, stops = (
            [0 * rows, start, rows + 1, rows + 1],
            [rows, rows, stop, 0 * rows + n],
        )
        size, total, squares = np.moveaxis(
            totals[..., stops] - totals[..., starts], 1, 2
        )
        size[size < _FEWEST] = np.nan
        mean, variance = centre + total / size, (squares - total**2 / size) / (size - 1)
        sd, root = np.sqrt(variance), np.sqrt(size)
        near = [mean, sd, sd * np.sqrt(1 - 1 / size), sd / root]
        exact = [size, variance, sd / mean, 100 * sd / mean]
        # The statistic may have been taken before the values were rounded.
        noise = 0.6 * np.nanmedian(np.pad(self.step, [(0, 0), (0, 1)]), axis=1)[:, None]
        slack = [noise * root, *[noise / root] * len(near), *[0 * root] * len(exact)]
        return np.concatenate([mean * size, *near, *exact]), np.concatenate(slack)

    def _order_statistics(self, left_out: Array) -> Array:
        """Match the minimum, median and maximum only in rows whose other cells look unusual."""
        found = [
            np.quantile(used, [0, 0.5, 1]) if used.size else np.full(3, np.nan)
            for used in (
                c[np.isfinite(c) & ~out]
                for c, out in zip(self.values, left_out, strict=True)
            )
        ]
        return np.where(self.is_odd, np.transpose(found)[..., None], np.nan)

    def chances(self, left_out: Array, *, by_order: bool = False) -> Array:
        """Give each cell's least chance of a match, alone or with all others in its row."""
        found, slack = self._statistics(left_out)
        if by_order:
            extra = self._order_statistics(left_out)
            found, slack = np.r_[found, extra], np.r_[slack, np.zeros(extra.shape)]
        apart = np.abs(found - self.seen) / self.step
        chance = np.minimum(self.accident * np.maximum(2 * apart, 1), 0.99)
        alone = np.where(apart <= 0.5001 + slack / self.step, chance, np.inf)
        is_empty = np.isnan(self.seen)
        together = np.where(is_empty, 1, alone).prod(axis=1, keepdims=True)
        together = together * self.likeness
        return np.where(
            is_empty,
            np.inf,
            np.minimum(alone, np.where(together < 1, together, np.inf)).min(axis=0),
        )

    def _marks(self, chosen: Array) -> Array:
        marks = np.zeros(self.values.shape, dtype=bool)
        marks[:, self.rows] = chosen
        return marks

    def _with_like_neighbours(self, chosen: Array) -> Array:
        """Add the unusual rows next to these, if they are unusual in the same columns."""
        starts = np.r_[
            True, (np.diff(self.odd < 1) != 0).any(axis=0) | (np.diff(self.rows) > 1)
        ]
        runs = np.cumsum(starts)
        return np.isin(runs, runs[chosen.any(axis=0) & self.is_odd])

    def weighed(self, found: Array) -> Array:
        """Give the chances, allowing for odd cells and for the row's place."""
        left_out, chance = found | self._marks(self.is_odd), self.chances(found)
        if self.is_odd.any():
            chance = np.minimum(chance, self.chances(left_out, by_order=True))
            explained = self._with_like_neighbours(chance < 1)
            # A column that is unusual in other rows too, as one of notes is, is weaker
            # evidence.
            is_odd = self.odd < 1
            shares = (is_odd & explained).sum(axis=1) / np.maximum(
                is_odd.sum(axis=1), 1
            )
            chance *= (self.odd ** np.where(is_odd, shares[:, None], 1)).prod(axis=0)
        is_plain = np.isfinite(self.values) & ~left_out
        up_to = is_plain.cumsum(axis=1)
        is_inside = (up_to > is_plain) & (up_to < up_to[:, -1:])
        return np.asarray(chance * np.where(is_inside[:, self.rows], len(up_to.T), 1))

    def _unlabelled_run(self, found: Array) -> Array:
        """Find a first or last row that matches once the rows next to it are left out too."""
        for way, depth in np.ndindex(2, _MOST_UNLABELLED):
            is_left = (np.isfinite(self.values) & ~found)[:, :: 2 * way - 1]
            place = (is_left * is_left.cumsum(axis=1))[:, :: 2 * way - 1]
            run = (place > 0) & (place <= depth + 2)
            is_match = (self.chances(found | run) < _CERTAIN) & (place == 1)[
                :, self.rows
            ]
            if is_match.any():
                return np.asarray(run & is_match.any(axis=1, keepdims=True))
        return np.zeros_like(found)

    def run(self, found: Array) -> Summaries:
        """Find the summaries one after another, since leaving one out may reveal the next."""
        while True:
            chance = self.weighed(found)
            is_certain = (chance < _CERTAIN) | found[:, self.rows]
            is_certain |= self._with_like_neighbours(is_certain)
            new = self._marks(is_certain) & ~found
            if not (new.any() or (new := self._unlabelled_run(found)).any()):
                return Summaries(found, self._marks(chance < _POSSIBLE) & ~found)
            found = found | new


@quiet
def find_summaries(table: Table, columns: Mapping[int, Array]) -> Summaries:
    """`columns` are the measurements, by their place in the table."""
    numbers, n = table.row_numbers, len(table.row_numbers)
    by_formula = np.array(
        [
            # A range above the table holds constants, and no observations.
            np.isin(
                numbers,
                [
                    row
                    for (at, row), last in table.grid.totals.items()
                    if at == k and last >= numbers[0]
                ],
            )
            for k in columns
        ]
    )
    if n > _ALL_ROWS:
        ends = np.r_[:_SOME_ROWS, n - _SOME_ROWS : n]
        large = [
            np.flatnonzero(
                values > _FEWEST * np.median(np.nan_to_num(values[:_ALL_ROWS]))
            )[:_SOME_ROWS]
            for values in columns.values()
        ]
        found = _Search(table, columns, np.unique(np.concatenate([ends, *large]))).run(
            by_formula
        )
        if not found.certain[:, _SOME_ROWS:-_SOME_ROWS].any():
            return found
    return _Search(table, columns, np.arange(n)).run(by_formula)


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
