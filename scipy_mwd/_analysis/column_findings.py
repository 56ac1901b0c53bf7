"""The checks on one column of values: for faults in the record, and for the model's fit."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.candidates import CandidateFits
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import has_finite_optimum
from scipy_mwd._estimation.model_sets import EVERY_LINK, Families, MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, UPPER
from scipy_mwd._formulas.logits import LOG_RANGE
from scipy_mwd._inference import fit_tests
from scipy_mwd._inference.sides import Side
from scipy_mwd._input.columns import Columns, Labels
from scipy_mwd._input.findings import Finding, Unchecked, error, warning
from scipy_mwd._margin.fitting_a_margin import no_optimum_message
from scipy_mwd._wording import capitalized, counted, listed, setting

# Signs of a fault in the record, as against a model that fits it poorly.
#
# None needs a fit, and clean measurements seldom show one. See "A gate for a data pipeline"
# in docs/checking-data.md.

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


_TIED_SHARE, _OUT_OF_ORDER = 0.2, 0.1
_ENDS = {LOWER: ("minimum", "floor", "left"), UPPER: ("maximum", "ceiling", "right")}
# Another family is reported if it fits better by this much in log-likelihood.
_MUCH_LIKELIER = 3.0

CHECK_SLIP = (
    "Check for a slip in typing or units, and see whether the answer changes without "
    "them."
)

# A longer sample with counts is checked by this many of its units, evenly spread.
_MOST_UNITS = 20_000
_WHOLE_FIT = {
    "poor-margin-fit",
    "likelier-family",
    "poor-copula-fit",
    "negative-dependence",
}

Result: TypeAlias = Finding | Unchecked


def _rounding(
    values: Array, rows: Array, name: str, facing: Collection[int]
) -> Iterator[Finding]:
    """Look for ties, and for piles. A pile matters most at an end that is `facing` failure."""
    n = len(values)
    distinct, groups, counts = np.unique(
        values, return_inverse=True, return_counts=True
    )
    if n - len(distinct) > max(_TIED_SHARE * n, 1):
        yield warning(
            "ties",
            f"{name} has only {len(distinct)} distinct values among {n}. The fits allow "
            "for ties, but coarse rounding blurs the tails: use more digits if you have "
            "them.",
            rows[counts[groups] > 1],
        )
    for side, inwards in ((UPPER, counts[::-1]), (LOWER, counts)):
        is_pile = inwards[0] >= max(3, 0.02 * n, 2 * inwards[1:4].max(initial=0) + 1)
        if is_pile and (side == UPPER or side in facing):
            limit = distinct[-1 if side == UPPER else 0]
            end, bound, kind = _ENDS[side]
            yield warning(
                "saturation",
                f"{inwards[0]} values of {name} sit at its {end}, {limit:g}. If that is a "
                f"{bound} of the instrument or the test, they are {kind}-censored: give "
                "them as censored values, since the true ones may lie far beyond.",
                rows[values == limit],
                caution=f"the values of {name} that are nearest to failure pile up at a {bound}"
                * (side in facing),
            )


def _stray_values(
    values: Array, rows: Array, labels: Labels, family: MarginFamily
) -> Iterator[Finding]:
    name = labels.names[0]
    if (found := np.sort(fit_tests.outliers(values, family))).size:
        places = ", ".join(
            f"{values[k]:g} at {labels.place(int(rows[k]))}" for k in found
        )
        yield warning(
            "outlier",
            f"{name} has {counted(len(found), 'value')} far from the rest: {places}. "
            + CHECK_SLIP,
            rows[found],
        )


def _is_nearly_sorted(values: Array) -> bool:
    """A series that climbs slowly and drops at once also has few steps back, but no trend."""
    steps = np.diff(values)
    if not (back := min(np.sum(steps > 0), np.sum(steps < 0))):
        return True
    if back > _OUT_OF_ORDER * np.sum(steps != 0):
        return False
    return bool(abs(stats.spearmanr(values, np.arange(len(values))).statistic) > 0.7)


def serial_correlation(columns: Columns) -> Iterator[Finding]:
    # A column that is sorted, but for a few rows, shows that they are not in time order.
    if any(map(_is_nearly_sorted, columns.values)):
        return
    # Resampling whole runs allows for any correlation that dies out within a run.
    lag = columns.run_length
    found = [
        f"{correlation:.2f} in {name}"
        for values, name in zip(columns.values, columns.labels.names, strict=True)
        if (correlation := fit_tests.serial_correlation(values, lag)) is not None
    ]
    remedy = (
        f"Resample runs of rows with {setting('groups')} or {setting('block_size')}."
    )
    if lag > 1:
        remedy = f"The resampled runs of {lag} rows are too short: make them longer."
    if found:
        yield warning(
            "serial-correlation",
            f"Neighbouring rows resemble each other (lag-{lag} rank correlation "
            f"{' and '.join(found)}), so intervals that take them as independent are "
            f"too narrow. {remedy}",
            caution="neighbouring rows resemble each other, so the limits are too narrow",
        )


def poor_margin(name: str, family: MarginFamily, *, given: bool = False) -> Finding:
    fitted = f"The {'plain ' if family.name == 'weibull' else ''}{family.title}"
    model = "The given distribution" if given else fitted
    return warning(
        "poor-margin-fit",
        f"{model} fits {name} poorly (Anderson-Darling test at the 1% level). "
        "Look at the plots for mixed populations or a tail that the model misses.",
        caution="a margin fits its data poorly",
    )


def tail_findings(side: Side, subject: str = "the tail") -> Iterator[Finding]:
    """Test how well the families fit the values that a side's tail keeps exact."""
    name, sample, _, families, _, tail = side
    assert sample and tail
    end = "lowest" if tail.side == LOWER else "highest"
    which = f"the {end} values of {name}" if tail.share < 1 else name
    yield from likelier_family(tail.censor(sample), families, which)
    if fit_tests.tail_misfit(sample, tail, families):
        model = "even the best family" if families[1:] else f"the {families[0].title}"
        yield warning(
            "poor-tail-fit",
            f"{capitalized(model)} fits {which} poorly (Anderson-Darling test "
            "at the 1% level). Look at the picture for outliers, a mixture, or "
            "values that pile up at a limit.",
            caution=f"{model} fits {subject} poorly",
        )


def beside_the_tails(findings: Iterable[Result]) -> Iterator[Result]:
    """Mark the findings about whole-sample fits as irrelevant to an answer that uses the
    tails.
    """
    for found in findings:
        if isinstance(found, Finding) and found.code in _WHOLE_FIT:
            yield replace(found, affects_answer=False)
        else:
            yield found


def _unit_rows(column: Columns) -> Array:
    """Return each observation's row index, repeated by its count."""
    if column.counts is None:
        return np.arange(len(column.values[0]))
    totals = np.cumsum(column.counts)
    size = int(min(totals[-1], _MOST_UNITS))
    return np.asarray(
        np.searchsorted(totals, (np.arange(size) + 0.5) * totals[-1] / size)
    )


def no_optimum(column: Columns, family: MarginFamily) -> Iterator[Finding]:
    units = column.units()
    if units.censored and not has_finite_optimum(Sample.of(*units), "mle", family)[0]:
        yield error("too-few", no_optimum_message())


def value_findings(
    column: Columns, family: MarginFamily, facing: Collection[int]
) -> Iterator[Finding]:
    """Look for slips, rounding and piles of values; in complete data, for outliers too."""
    yield from faulty_values(column)
    units, rows = column.units(), np.flatnonzero(column.kept)
    each = _unit_rows(column) if units.is_complete else np.flatnonzero(units.exact())
    if not each.size:
        return
    values, labels = column.values[0][each], column.labels
    found = _rounding(values, rows[each], labels.names[0], facing)
    if units.is_complete:
        yield from found
        yield from _stray_values(values, rows[each], labels, family)
    else:
        yield from (f for f in found if f.code == "ties" or f.caution)


def likelier_family(units: Sample, families: Families, name: str) -> Iterator[Finding]:
    """Warn if another family fits much better than any of those that were named."""
    if set(EVERY_LINK) <= set(families):
        return
    spec = Specification.of_margin(*families, *EVERY_LINK)
    named, others = np.split(CandidateFits(units, spec).loss[:, 0], [len(families)])
    family, best = families[named.argmin()], EVERY_LINK[others.argmin()]
    # Allow one unit of log-likelihood for each shape that is held, which chance alone may
    # give.
    if (
        _MUCH_LIKELIER + len(family.held)
        < (gain := named.min() - others.min())
        < np.inf
    ):
        ratio = float(f"{np.exp(min(gain, LOG_RANGE)):.2g}")
        times = f"{ratio:,.0f}" if ratio < 1e9 else f"{ratio:.1e}"
        fact = (
            f"{best.title} is {times} times as likely for {name} as the {family.title}"
        )
        yield warning(
            "likelier-family",
            f"The {fact}, and has other tails. Name no family, or pass "
            f"{setting('margins', 'all')}, so that the limits allow for it.",
            caution=f"a {fact}",
        )


def lone_fit(
    column: Columns, family: MarginFamily | None
) -> Iterator[Finding | Unchecked]:
    """Test one column's fit, and say what was left out. A given margin has no `family`."""
    name, units = column.labels.names[0], column.units()
    if units.is_complete:
        units = Sample(units.values[:, _unit_rows(column)])
    obstacle = (
        "its margin is given" if family is None else fit_tests.screening_obstacle(units)
    )
    if family and not obstacle and fit_tests.margin_misfit(units, family):
        yield poor_margin(name, family)
    if obstacle:
        yield Unchecked(f"The fit of {name} was not tested, since {obstacle}.")
    if not units.is_complete:
        yield Unchecked(
            f"As it is incomplete, {name} was checked for "
            f"ties{' and for its fit' if not obstacle else ''}, "
            "but not for outliers."
        )


def margin_findings(
    column: Columns, family: MarginFamily, facing: Collection[int]
) -> Iterator[Finding | Unchecked]:
    """Check a sample that has no partner."""
    yield from value_findings(column, family, facing)
    yield from repeated_rows(column)
    if column.units().is_complete and column.counts is None:
        yield from serial_correlation(column)
    yield from lone_fit(column, family)
