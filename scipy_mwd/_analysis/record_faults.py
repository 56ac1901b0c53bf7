"""Signs of a fault in the record, as against a model that fits it poorly.

None needs a fit, and clean measurements seldom show one. See "A gate for a data pipeline"
in docs/checking-data.md.
"""

import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scipy_mwd._batch import Array, quiet
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.findings import Finding, warning
from scipy_mwd._wording import counted, listed

# The warnings that `Validation.suspect` gives, beside every error.
SUSPECT_CODES = {
    "slip",
    "missing-code",
    "repeated-rows",
    "same-columns",
    "sorted-columns",
    "unequal-columns",
}
# At most this many values at each end can be slips, parted from the rest by this factor.
_MOST_SLIPS, _SLIP_FACTOR = 3, 4.0
# A sample is long-tailed if its middle 90% spans more than this in logs.
_LONG_TAILED = 2.0
# Many slips are recognised only beside this many distinct values.
_FEWEST_BESIDE = 6
# The few first failures of a censored sample may lie far apart.
_FEWEST_FAILURES = 10
# Beside 999, 99.99 and the like, loggers write these for a missing value: the largest
# integers of 16 and 32 bits, and the fill values of climate data, GRIB and NetCDF.
_FILL_VALUES = np.array([32767, 65535, 2**31 - 1, 2**32 - 1, 1e20, 1e30, 9.96921e36])
_NINES = re.compile(r"99+(\.9+)?|9\.99+")
# A block counts as pasted if independent rows would have one like it this seldom.
_BY_CHANCE = 1e-3
# Two sorted batches often share a run of values, so that needs this much more evidence.
_IF_SORTED = 3
_SHORTEST_BLOCK, _LONGEST_CYCLE, _MOST_OFFSETS = 3, 12, 5


def _middle_span(values: Array) -> float:
    return float(np.ptp(np.quantile(values, [0.05, 0.95])))


def _slips(values: Array) -> Array:
    """Mark the values that a wide gap in logs parts from the rest.

    Up to three at an end need a gap wider than the middle 90% of the sample. More need one
    that is twice as wide as both parts together.
    """
    logs, n = np.sort(np.log(values)), len(values)
    gaps, span = np.diff(logs), _middle_span(logs)
    is_slip = np.zeros(n, dtype=bool)
    for below in np.flatnonzero(gaps > np.log(_SLIP_FACTOR)) + 1:
        low, high = logs[:below], logs[below:]
        gap, (fewer, more) = gaps[below - 1], sorted((low, high), key=len)
        # Early failures lie far apart in logs, so a low value is a slip only in narrow data.
        if fewer is low and _middle_span(high) > _LONG_TAILED:
            continue
        both_parts = _middle_span(low) + _middle_span(high)
        is_apart = len(np.unique(more)) >= _FEWEST_BESIDE and gap > 2 * both_parts
        if (len(fewer) <= _MOST_SLIPS and gap > span) or is_apart:
            is_slip |= np.isin(np.log(values), fewer)
    return is_slip


def _is_code(value: float) -> bool:
    is_nines = any(_NINES.fullmatch(f"{value:.{digits}g}") for digits in (7, 15))
    return is_nines or bool(np.isclose(value, _FILL_VALUES, rtol=1e-7).any())


def _missing_codes(values: Array) -> Array:
    """Mark values such as 9999 that lie far above the rest, or are by far the commonest."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3:
        return np.zeros(len(values), dtype=bool)
    codes = list(takewhile(_is_code, distinct[:1:-1]))
    while codes:
        rest = values[values < codes[-1]]
        if codes[-1] - rest.max() > _middle_span(rest):
            break
        codes.pop()
    commonest = distinct[counts.argmax()]
    if (
        counts.max() > 2 * np.sort(counts)[-2]
        and commonest >= 999
        and _is_code(commonest)
    ):
        codes.append(commonest)
    return np.isin(values, codes)


@quiet
def faulty_values(column: Columns) -> Iterator[Finding]:
    """Look for slips and for codes among one column's exact values."""
    units, name = column.units(), column.labels.names[0]
    is_exact = units.exact()[0]
    values, rows = column.values[0][is_exact], np.flatnonzero(column.kept)[is_exact]

    def places(is_marked: Array) -> str:
        both = zip(values[is_marked], rows[is_marked].tolist(), strict=True)
        return listed(
            [f"{value:g} at {column.labels.place(row)}" for value, row in both]
        )

    if (is_code := _missing_codes(values)).any():
        yield warning(
            "missing-code",
            f"{name} has what looks like a code for a missing value: {places(is_code)}. "
            "It was taken as a measurement. If it is such a code, leave that row out.",
            rows[is_code],
            caution=f"{name} has what looks like a code for a missing value",
        )
    values, rows = values[~is_code], rows[~is_code]
    is_enough = len(values) >= (3 if units.is_complete else _FEWEST_FAILURES)
    if is_enough and values.min() > 0 and (is_slip := _slips(values)).any():
        yield warning(
            "slip",
            f"{name} has {counted(int(is_slip.sum()), 'value')} of another order of size "
            f"than the rest: {places(is_slip)}. Check the decimal point and the units.",
            rows[is_slip],
        )


def _likely_offsets(codes: Array, length: int) -> Array:
    """Give the commonest distances at which a run of this many rows comes again."""
    multipliers = np.random.default_rng(0).integers(2**63, size=length, dtype=np.uint64)
    hashes = sliding_window_view(codes.astype(np.uint64), length) @ multipliers
    order = np.argsort(hashes, kind="stable")
    distances = np.diff(order)[hashes[order[1:]] == hashes[order[:-1]]]
    offsets, counts = np.unique(distances[distances > 1], return_counts=True)
    return np.asarray(offsets[np.argsort(-counts, kind="stable")[:_MOST_OFFSETS]])


@quiet
def repeated_rows(columns: Columns) -> Iterator[Finding]:
    """Look for a run of rows that comes twice, and is too long for that to be chance."""
    others = (columns.since, columns.counts, columns.entry)
    table = [*columns.values, *(field for field in others if field is not None)]
    n, codes = len(table[0]), np.zeros(len(table[0]), dtype=np.int64)
    for field in table:
        codes = codes * n + np.unique(field, return_inverse=True)[1]
        _, codes, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if len(counts) == n:
        return
    # −log of the chance that another row matches this one. Sorted rows repeat the one
    # before, and censored ones the plan of the test, so those are no evidence.
    evidence = -np.log(np.maximum(counts[codes] - 1, 1) / (n - 1))
    evidence[1:] *= codes[1:] != codes[:-1]
    if columns.running is not None:
        evidence *= ~np.atleast_2d(columns.running).all(axis=0)
    if columns.since is not None:
        evidence *= columns.since == columns.values[0]
    needed = np.log(n**2 / _BY_CHANCE)
    if evidence.sum() < 2 * needed:
        return
    length = max(int(needed / evidence[evidence > 0].mean()) - 1, _SHORTEST_BLOCK)
    totals = np.r_[0, np.cumsum(evidence)]
    rises = np.cumsum(np.diff(table[0], prepend=0) * [[1], [-1]] > 0, axis=1)
    for offset in _likely_offsets(codes, length):
        is_same = np.r_[False, codes[offset:] == codes[:-offset], False]
        starts, ends = np.flatnonzero(np.diff(is_same)).reshape(-1, 2).T + offset
        is_sorted = (rises[:, ends - 1] == rises[:, starts]).any(axis=0)
        found = (totals[ends] - totals[starts]) / np.where(is_sorted, _IF_SORTED, 1)
        # A short cycle that comes again and again is a programme of loads.
        found *= (offset > _LONGEST_CYCLE) | (ends - starts < 2 * offset)
        if found.max(initial=0) > needed:
            rows, k = np.flatnonzero(columns.kept), found.argmax()
            place, again = columns.labels.place, rows[starts[k] : ends[k]]
            yield warning(
                "repeated-rows",
                f"In {' and '.join(columns.labels.names)}, the {len(again)} rows from "
                f"{place(again[0])} on repeat those from {place(rows[starts[k] - offset])} "
                "on. If they were pasted twice, delete the copy.",
                again,
                caution="a block of rows comes twice, so the limits may be too narrow",
            )
            return


@quiet
def same_columns(x: Columns, y: Columns) -> Iterator[Finding]:
    """Look for one column that was given twice, perhaps in other units."""
    first, second = x.values[0], y.values[0]
    if len(first) != len(second) or len(np.unique(first)) < 3:
        return
    ratios = first / second
    # A copy in other units has been rounded, so its ratios vary a little.
    slack = 0.01 * np.ptp(first) / np.abs(first).max() if len(first) > 5 else 1e-9
    if np.ptp(ratios) < slack * np.abs(ratios).min():
        how = "the same"
        if abs((factor := np.median(ratios)) - 1) > 1e-6:
            how += f" but for a factor of {factor:.4g}"
        yield warning(
            "same-columns",
            f"The columns {x.labels.names[0]} and {y.labels.names[0]} are {how}. Check "
            "that one was not given twice.",
            caution=f"the two columns are {how}",
        )
