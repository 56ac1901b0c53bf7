"""The checks on one column of values."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import stats

from scipy_mwd._analysis.record_faults import faulty_values, repeated_rows
from scipy_mwd._batch import Array
from scipy_mwd._estimation.candidates import CandidateFits
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import has_finite_optimum
from scipy_mwd._estimation.model_sets import EVERY_LINK, Families, MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, UPPER
from scipy_mwd._formulas.logits import LOG_RANGE
from scipy_mwd._inference.fit_tests import screening
from scipy_mwd._inference.sides import Side
from scipy_mwd._input.columns import Columns, Labels
from scipy_mwd._input.findings import Finding, Unchecked, error, warning
from scipy_mwd._margin.fitting_a_margin import no_optimum_message
from scipy_mwd._wording import capitalized, counted, setting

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
    if (found := np.sort(screening.outliers(values, family))).size:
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
        if (correlation := screening.serial_correlation(values, lag)) is not None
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
    if screening.tail_misfit(sample, tail, families):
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
    obstacle = "its margin is given" if family is None else screening.obstacle(units)
    if family and not obstacle and screening.margin_misfit(units, family):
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
