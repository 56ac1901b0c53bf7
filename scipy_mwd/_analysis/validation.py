"""`validate`: does this data suit the model?"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from scipy_mwd._analysis.pair_findings import (
    CHECK_SLIP,
    Models,
    pair_findings,
    poor_margin,
)
from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margins import ALL_FREE, has_finite_optimum
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._inference import screening
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.findings import Finding, warning
from scipy_mwd._input.reading import is_paired, read_margin, read_pair
from scipy_mwd._input.wording import counted
from scipy_mwd._margin.margin_fitting import NO_OPTIMUM
from scipy_mwd._pair.pair_fitting import model_recipe
from scipy_mwd._results.display import Block, Printable

_TIED_SHARE = 0.2
_PAPER_ALONE = Models(None, paper=True)


@dataclass(frozen=True, repr=False)
class Validation(Printable):
    """What `validate` found.

    Attributes
    ----------
    findings : tuple of Finding
    """

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """True if no finding is an error."""
        return all(finding.severity != "error" for finding in self.findings)

    @property
    def codes(self) -> frozenset[str]:
        return frozenset(finding.code for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as JSON data."""
        findings = [asdict(f) | {"rows": list(f.rows)} for f in self.findings]
        return {"ok": self.ok, "findings": findings}

    def _blocks(self, digits: int) -> list[Block]:
        if not self.findings:
            return ["The checks on the data found nothing."]
        return [
            f"{f.severity.capitalize()} [{f.code}]: {f.message}" for f in self.findings
        ]


def _rounding(values: Array, rows: Array, name: str) -> Iterator[Finding]:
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
    if counts[-1] >= max(3, 0.02 * n) and counts[-1] > 2 * counts[-4:-1].max(initial=0):
        yield warning(
            "saturation",
            f"{counts[-1]} values of {name} sit at its maximum, {distinct[-1]:g}. If that "
            "is a ceiling of the instrument or the test, they are right-censored: fit "
            "that margin as censored data, and distrust its upper tail in a pair.",
            rows[values == distinct[-1]],
        )


def _column_findings(columns: Columns, index: int) -> Iterator[Finding]:
    values, name = columns.values[index], columns.labels.names[index]
    rows = np.flatnonzero(columns.kept)
    yield from _rounding(values, rows, name)
    if (found := np.sort(screening.outliers(values))).size:
        places = ", ".join(
            f"{values[k]:g} at {columns.labels.place(int(rows[k]))}" for k in found
        )
        yield warning(
            "outlier",
            f"{name} has {counted(len(found), 'value')} far from the rest: {places}. "
            + CHECK_SLIP,
            rows[found],
        )


def _serial(columns: Columns) -> Iterator[Finding]:
    # A sorted column shows that the rows are not in time order.
    for values in columns.values:
        if (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all():
            return
    found = [
        f"{correlation:.2f} in {name}"
        for values, name in zip(columns.values, columns.labels.names, strict=True)
        if (correlation := screening.serial_correlation(values)) is not None
    ]
    if found:
        yield warning(
            "serial-correlation",
            f"Neighbouring rows resemble each other (lag-1 rank correlation "
            f"{' and '.join(found)}), so intervals that take them as independent are too "
            "narrow. Resample with groups= or block_size=.",
        )


@quiet
def examine(columns: Columns, models: Models = _PAPER_ALONE) -> Validation:
    """Check columns that have been read. Warnings need data without errors."""
    if columns.errors:
        return Validation(tuple(columns.errors))
    units = columns.units()
    if units.censored:
        if not has_finite_optimum(Sample.of(*units), "mle", ALL_FREE)[0]:
            return Validation((Finding("too-few", "error", (), NO_OPTIMUM),))
        exact = np.flatnonzero(units.failed() & (units.starts() == units.values))
        rows = np.flatnonzero(columns.kept)[exact]
        ties = _rounding(columns.values[0][exact], rows, columns.labels.names[0])
        return Validation(
            tuple(f for f in ties if f.code == "ties") if exact.size else ()
        )
    findings = [
        f for k in range(len(columns.values)) for f in _column_findings(columns, k)
    ]
    findings += _serial(columns)
    if len(columns.values) == 2:
        findings += pair_findings(columns, models)
    elif screening.margin_misfit(columns.values[0]):
        findings.append(poor_margin(columns.labels.names[0]))
    return Validation(tuple(findings))


def validate(
    x: Any,
    y: Any = None,
    *,
    copula: Any = None,
    weibull: bool = False,
    nan_policy: str = "raise",
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
) -> Validation:
    """Check whether data suit the model. Bad data give findings, never an exception.

    Parameters
    ----------
    x, y : array_like
        One sample; or strength and stress, as two columns or one of shape (n, 2).
    copula : optional
        As in `stress_strength.fit`. Findings on the dependence are about the most likely
        of these families. By default they are those of `analyze`: about the most likely
        of all, and about the paper's, saying so if that alone is affected.
    weibull : bool
        Check plain Weibull margins.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error or is left out, as in the fits.
    names, row_labels : sequence, optional
        What messages call the columns and the rows.

    Returns
    -------
    Validation

    Examples
    --------
    >>> from scipy_mwd import validate
    >>> result = validate([3.1, 0.0, 4.7, 2.2])
    >>> result.ok, result.findings[0].code, result.findings[0].rows
    (False, 'non-positive', (1,))
    """
    reading: dict[str, Any] = {
        "nan_policy": nan_policy,
        "names": names,
        "row_labels": row_labels,
    }
    if not is_paired(x, y):
        return examine(read_margin(x, **reading))
    recipe = model_recipe("auto" if copula is None else copula, weibull)
    return examine(read_pair(x, y, **reading), Models(recipe, paper=copula is None))
