"""From a request and a file to the arrays that are analysed.

The steps, each in its own module: a `grid` of cells, the `extent` of a `table` with named
columns, the `request`'s columns in it, their `observations`, less
`summaries` and `gaps`; and `doubts`.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.cells import is_missing
from scipy_mwd._tables.doubts import doubts, possible_summaries
from scipy_mwd._tables.files import read_bytes
from scipy_mwd._tables.gaps import Gaps, find_summaries
from scipy_mwd._tables.grid import Format
from scipy_mwd._tables.observations import (
    Observed,
    are_blank,
    counted_units,
    observe,
    read_numbers,
)
from scipy_mwd._tables.request import (
    Chosen,
    Marks,
    Request,
    Source,
    choose,
    filtered,
    labelled_rows,
    meeting,
    near_misses,
    part_names,
    spellings_in_doubt,
    unlabelled_samples,
)
from scipy_mwd._tables.table import Numbers, Table, read_grid
from scipy_mwd._wording import counted


class Measurement(NamedTuple):
    """One sample, with NaN as the value of each row that is dropped."""

    name: str
    rows: Array
    values: Array
    censored: Array | None
    upper: Array | None
    counts: Array | None
    entry: Array | None
    groups: Array | None

    def at(self, rows: object) -> "Measurement":
        return take(self, rows)


class Selection(NamedTuple):
    # One for a margin, or for a sample beside a known distribution; else two.
    measurements: list[Measurement]
    findings: tuple[Finding, ...]
    table: Table
    chosen: Chosen
    observed: list[Observed]
    # For each sample, the marks of the table's rows that are its units.
    used: list[Array]
    # The SHA-256 of the file.
    checksum: str
    earlier: "Selection | None" = None


def _with_bad_cells(table: Table, column: int, values: Array) -> Array:
    """Put back any text, for `validate` to report."""
    rows = np.flatnonzero(np.isnan(values) & ~are_blank(table, column, values)).tolist()
    if not rows:
        return values
    cells = values.astype(object)
    cells[rows] = [table.cell(row, column) for row in rows]
    return cells


def _own_rows(
    table: Table, chosen: Chosen, source: Source, summaries: Array, to_its_end: bool
) -> Array:
    """Mark a sample's rows: those with its label, or those down to its own end."""
    if source.label is not None:
        labels = table.labels(chosen.shared["by"])
        return np.asarray(~summaries & [label == source.label for label in labels])
    # A status or a count with no value beside it is a gap, not the end.
    beside = (
        chosen.shared[flag]
        for flag in chosen.shared.keys() & {"counts", "entry", "failures"}
    )
    columns, end = [source.column, *source.marking, *beside], len(summaries)
    while (
        to_its_end
        and end
        and (
            summaries[end - 1]
            or all(is_missing(table.cell(end - 1, k)) for k in columns)
        )
    ):
        end -= 1
    return np.asarray((np.arange(len(summaries)) < end) & ~summaries)


def _settled(
    gaps: Gaps, request: Request, keep_bad_cells: bool
) -> tuple[Gaps, list[Finding]]:
    """Give the gaps that are to be dropped, and refuse any others."""
    may_be_separate = not (request.unpaired or "by" in request.shared)
    is_short = may_be_separate and gaps.short_column() is not None
    if keep_bad_cells and not (request.drop_missing or is_short):
        measured = gaps.chosen.measured
        gaps = gaps._replace(
            bad={k: m & (k not in measured) for k, m in gaps.bad.items()}
        )
    if gaps.rows.size and not request.drop_missing:
        raise gaps.refusal(may_be_separate=may_be_separate)
    return gaps, list(gaps.drop()) if gaps.rows.size else []


class Sheet(NamedTuple):
    """A table whose columns have been chosen and read, before any row is dropped."""

    request: Request
    table: Table
    chosen: Chosen
    numbers: Mapping[int, Numbers]
    observed: list[Observed]
    checksum: str
    # For each sample, the rows that a filter has left to it.
    wanted: list[Array]
    findings: tuple[Finding, ...] = ()
    # The sample of --earlier, which all parts share.
    earlier: Selection | None = None

    def at(self, rows: Array) -> "Sheet":
        return self._replace(
            table=self.table._replace(grid=self.table.grid.at(rows)),
            numbers={k: take(each, rows) for k, each in self.numbers.items()},
            observed=[
                take(seen, rows)._replace(bad={k: m[rows] for k, m in seen.bad.items()})
                for seen in self.observed
            ],
            wanted=[marks[rows] for marks in self.wanted],
        )

    def _unlabelled(self, rows: list[int], shared: list[bool]) -> Iterator[Finding]:
        """Find values in rows with no label. A `shared` sample needs none."""
        both = zip(self.observed, shared, strict=True)
        values = [seen.values[rows] for seen, is_shared in both if not is_shared]
        if count := int(np.isfinite(values).any(axis=0).sum()):
            name = self.table.names[self.chosen.shared["each"]]
            yield doubt(
                "no-label",
                f"{name!r} is blank in {counted(count, 'row')}, so a {name} may lack some of "
                "its values",
                f"Column {name!r} is blank in {counted(count, 'row')} with values. If the "
                "label above is meant, as in merged cells, write it in every row.",
            )

    def parts(self) -> Iterator[tuple[str, "Sheet"]]:
        """Give the rows of each label of --each, in the order of the file."""
        column, rows = self.chosen.shared["each"], defaultdict(list)
        shared = unlabelled_samples(self.table, self.chosen, column)
        labels = part_names(self.table, column)
        if any(shared):
            # Below the labelled sample, NA only pads the column.
            labels = labels[: labelled_rows(self.table, column)]
        for row, label in enumerate(labels):
            rows[label].append(row)
        unlabelled = tuple(self._unlabelled(rows.get(None, []), shared))
        for label, own in rows.items():
            places = np.array(own)
            findings = (
                *self.findings,
                *unlabelled,
                *spellings_in_doubt(self.table, column, places),
            )
            whole = self._replace(findings=findings)
            part = whole.at(places)
            name = part.table.spelled(column, label) if label else "(no label)"
            if not any(shared):
                yield name, part
            elif label:
                is_own = np.isin(np.arange(len(self.table.row_numbers)), own)
                both = zip(self.wanted, shared, strict=True)
                yield name, whole._replace(wanted=[m & (is_own | s) for m, s in both])


def _earlier_alone(table: Table, request: Request) -> Selection:
    """Read the column of --earlier as one sample, to its own end."""
    alone = request._replace(
        column=request.shared["earlier"],
        roles=(None, None),
        known=(False, False),
        shared={},
        where=(),
        unpaired=True,
        marks=dict.fromkeys(request.marks, Marks()),
        pass_fail=False,
        has_verdict=False,
        return_periods=(),
    )
    chosen = choose(table, alone)
    numbers = read_numbers(table, chosen)
    seen = observe(table, chosen.sources[0], chosen, numbers)
    if seen.running is not None or seen.upper is not None:
        raise ValueError(
            f"The earlier values in {alone.column!r} must all be exact, and not censored."
        )
    wanted = [np.ones(len(table.row_numbers), dtype=bool)]
    return select(Sheet(alone, table, chosen, numbers, [seen], "", wanted))


def _split_off_earlier(
    table: Table, request: Request, findings: list[Finding]
) -> tuple[Table, Selection]:
    """Give the table without the rows that hold only an earlier value, and those values."""
    column = table.find(request.shared["earlier"])
    chosen = choose(table._replace(notes=[]), request)
    filled = ~np.array([list(map(is_missing, cells)) for cells in table.grid.columns])
    is_new = filled[list(chosen.measured)].any(axis=0)
    # The cells of the new tests would otherwise be taken for the labels of summary rows.
    columns = [
        cells
        if k == column
        else list(np.where(is_new, "", np.array(cells, dtype=object)))
        for k, cells in enumerate(table.grid.columns)
    ]
    own = table._replace(grid=table.grid._replace(columns=columns))

    def labels_earlier_values(k: int) -> bool:
        """A label beside an earlier value, with no new test in its row, is that value's."""
        return bool((filled[k] & filled[column] & ~filled[chosen.measured[0]]).any())

    if conditions := [
        c for c in request.where if labels_earlier_values(table.find(c[0]))
    ]:
        rows = np.flatnonzero(meeting(table, conditions))
        own = own._replace(grid=own.grid.at(rows))
    earlier = _earlier_alone(own, request)
    findings += (
        f for f in earlier.findings if f.code in ("biased-drop", "possible-summary")
    )
    # If every earlier value has a label, those may be its own, or only the new tests'.
    unfollowed = [table.find(c[0]) for c in request.where if c not in conditions]
    unfollowed += [chosen.shared["each"]] if "each" in chosen.shared else []
    for k in unfollowed:
        if labels_earlier_values(k) or filled[k, filled[column]].all():
            name = table.names[k]
            findings.append(
                doubt(
                    "shared-earlier",
                    f"all the earlier values were used for each {name}",
                    f"The earlier values have labels in {name!r}, but all of them were used. "
                    f"If they differ from one {name} to another, give them rows of their "
                    "own, and analyse one at a time with --where.",
                )
            )
    has_more = np.delete(filled, column, axis=0).any(axis=0)
    last = np.flatnonzero(has_more).max(initial=0)
    return table._replace(grid=table.grid.at(range(last + 1))), earlier


def read_sheet(request: Request, form: Format, notes: list[str]) -> Sheet:
    request.check()
    names = request.names()
    content = read_bytes(request.file)
    checksum = hashlib.sha256(content).hexdigest()
    table = Table.of(
        read_grid(content, form, names, notes), form, names, request.keep_rows, notes
    )
    del content
    findings: list[Finding] = []
    earlier = None
    if "earlier" in request.shared:
        table, earlier = _split_off_earlier(table, request, findings)
    findings += near_misses(table, request)
    table, chosen, wanted = filtered(table, request)
    numbers = read_numbers(table, chosen)
    observed = [observe(table, source, chosen, numbers) for source in chosen.sources]
    return Sheet(
        request,
        table,
        chosen,
        numbers,
        observed,
        checksum,
        wanted,
        tuple(findings),
        earlier,
    )


def _as_units(sample: Measurement, sheet: Sheet) -> Measurement:
    shared = sheet.chosen.shared
    failures, units = (
        sheet.numbers[k].values
        for k in (shared["failures"], shared.get("tested", shared.get("at_risk", 0)))
    )
    found = counted_units(
        sample.values, failures, units, sample.rows, are_the_same="at_risk" in shared
    )
    return sample.at(found.places)._replace(
        values=found.low,
        upper=found.high,
        censored=found.is_running * 1.0,
        counts=found.counts,
    )


def _refuse_lost_read_outs(sheet: Sheet, is_dropped: Array, is_kept: Array) -> None:
    """The failures of a dropped read-out would count as units that left the test unharmed."""
    failures, units = (
        sheet.numbers[sheet.chosen.shared[k]].values for k in ("failures", "at_risk")
    )
    is_total = failures == failures[is_kept].sum()
    is_total &= ~(units <= units[is_kept].max(initial=0))
    is_counted = np.isfinite(failures) | np.isfinite(units)
    is_lost = is_dropped & is_counted & (failures != 0) & ~is_total
    if is_lost.any():
        raise ValueError(
            f"Row {sheet.table.row_numbers[is_lost.argmax()]} cannot be dropped: with "
            "--at-risk, its failures would count as survivors. Correct the file, or pass "
            "--rows with only the read-outs before it."
        )


def select(sheet: Sheet, *, keep_bad_cells: bool = False) -> Selection:
    """With `keep_bad_cells`, bad measurements are left for `validate`."""
    request, table, chosen, numbers, observed, checksum, wanted, _, earlier = sheet
    found = find_summaries(table, {k: numbers[k].values for k in chosen.measured})
    certain, possible = np.array(found) & ~np.isin(table.row_numbers, request.keep_rows)
    # Separate samples may each have their summary in another row.
    summaries = dict(
        zip(
            chosen.measured,
            certain | (certain.any(axis=0) & chosen.are_pairs),
            strict=True,
        )
    )

    def gaps_of(to_its_end: bool) -> Gaps:
        own = [
            _own_rows(table, chosen, s, summaries[s.column], to_its_end) & is_wanted
            for s, is_wanted in zip(chosen.sources, wanted, strict=True)
        ]
        return Gaps.of(table, chosen, observed, own, certain.any(axis=0))

    if (gaps := gaps_of(request.unpaired)).rows.size and gaps.is_beside_longer_sample():
        gaps = gaps_of(True)
    gaps, findings = _settled(gaps, request, keep_bad_cells)

    measurements, samples = [], []
    for source, seen, rows in zip(chosen.sources, observed, gaps.own_rows, strict=True):
        # Dropped rows stay in place as NaN, so that the library counts and reports them.
        columns = gaps.bad if chosen.are_pairs else seen.bad
        is_dropped = np.any([gaps.bad[k] for k in columns], axis=0)
        samples.append(values := np.where(is_dropped | ~rows, np.nan, seen.values))
        if keep_bad_cells and not request.drop_missing:
            values = _with_bad_cells(table, source.column, values)
        name = source.name + (" (days)" if table.is_dated(source.column) else "")
        per_row = seen.running, seen.upper, seen.counts, seen.entry, seen.groups
        whole = Measurement(name, table.row_numbers, values, *per_row)
        if "at_risk" in chosen.shared and not keep_bad_cells:
            _refuse_lost_read_outs(sheet, is_dropped & rows, np.isfinite(samples[-1]))
        if "failures" in chosen.shared:
            measurements.append(_as_units(whole._replace(values=samples[-1]), sheet))
        else:
            measurements.append(whole.at(... if rows.all() else rows))

    findings += sheet.findings
    findings += possible_summaries(
        table,
        [numbers[k].values for k in chosen.measured],
        possible.any(axis=0),
        certain.any(axis=0) | np.isin(table.row_numbers, request.keep_rows),
    )
    findings += dict.fromkeys(doubts(table, request, chosen, observed, samples))
    used = [np.isfinite(values) for values in samples]
    return Selection(
        measurements, tuple(findings), table, chosen, observed, used, checksum, earlier
    )
