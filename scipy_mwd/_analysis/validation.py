"""`validate`: does this data suit the model? A report has the same checks as a section."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from scipy_mwd._analysis.column_findings import (
    SUSPECT_CODES,
    beside_the_tails,
    likelier_family,
    margin_findings,
    no_optimum,
    tail_findings,
)
from scipy_mwd._analysis.contents import Contents, Section, section_of
from scipy_mwd._analysis.pair_findings import pair_findings, paper_specification
from scipy_mwd._batch import quiet
from scipy_mwd._choices import NanPolicy
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import CandidateFits, fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import Families
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.findings import Finding, Unchecked
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import Records, has_two_columns
from scipy_mwd._input.reading import read_margin
from scipy_mwd._pair.copula_objects import FrozenCopula
from scipy_mwd._pair.fitting_a_pair import read_for, read_models, suited
from scipy_mwd._results.display import Block, Printable, blocks_of
from scipy_mwd._types import Json, KnownMargin, RowValues, Values
from scipy_mwd._wording import advice


@dataclass(frozen=True, repr=False)
class Validation(Printable):
    """What `validate` found.

    Attributes
    ----------
    findings : tuple of Finding
    not_checked : tuple of str
        Which checks could not run, and why.

    Examples
    --------
    >>> from scipy_mwd import validate
    >>> found = validate([3.0, 0.0, 5.0, 8.0])
    >>> found.ok, sorted(found.codes)
    (False, ['non-positive'])
    """

    findings: tuple[Finding, ...]
    not_checked: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """True if no finding is an error."""
        return all(finding.severity != "error" for finding in self.findings)

    @property
    def suspect(self) -> tuple[Finding, ...]:
        """The findings that point to a fault in the record, and not in the model's fit.

        They are the errors, slips of the decimal point, codes for a missing value, and
        rows or columns that come twice or do not match. Clean data seldom have any.
        """
        return tuple(
            finding
            for finding in self.findings
            if finding.severity == "error" or finding.code in SUSPECT_CODES
        )

    @property
    def codes(self) -> frozenset[str]:
        return frozenset(finding.code for finding in self.findings)

    def to_dict(self) -> Json:
        """Give the findings as JSON data.

        Returns
        -------
        dict

        Examples
        --------
        >>> from scipy_mwd import datasets, validate
        >>> validate(datasets.fox()[0]).to_dict()["ok"]
        True
        """
        findings = [asdict(f) | {"rows": list(f.rows)} for f in self.findings]
        return {
            "ok": self.ok,
            "suspect": sorted({finding.code for finding in self.suspect}),
            "findings": findings,
            "not_checked": list(self.not_checked),
        }

    def _blocks(self, digits: int) -> list[Block]:
        found: list[Block] = [
            f"{f.severity.capitalize()} [{f.code}]: {f.message}" for f in self.findings
        ]
        which = "that could run" if self.not_checked else "on the data"
        last = ([f"The checks {which} found nothing."] if not found else []) + [
            *self.not_checked
        ]
        return found + ([" ".join(last)] if last else [])


def _sorted_out(results: Iterable[Finding | Unchecked]) -> Validation:
    results = list(results)
    return Validation(
        tuple(each for each in results if isinstance(each, Finding)),
        tuple(each.message for each in results if isinstance(each, Unchecked)),
    )


@quiet
def examine_margin(
    column: Columns, families: Families, questions: Sequence[Question] = ()
) -> Validation:
    """Check a sample against its most likely family, and the tails that `questions` read.

    Warnings need data without errors.
    """
    if errors := column.errors or list(no_optimum(column, families[0])):
        return Validation(tuple(errors))
    fit = fit_best(column.units(), Specification.of_margin(*families))
    family = families[fit.candidate[0]]
    findings = list(margin_findings(column, family, {q.facing for q in questions}))
    findings += likelier_family(column.units(), families, column.labels.names[0])
    tails = (question.dataset.tails[0] for question in questions)
    by_tail = {
        tail and (tail.side, tail.share): q
        for tail, q in zip(tails, questions, strict=True)
    }
    if by_tail and None not in by_tail:
        findings = list(beside_the_tails(findings))
    for question in by_tail.values():
        (side,) = question.sides(column.labels.names)
        findings += tail_findings(side) if side.tail else ()
    return _sorted_out(dict.fromkeys(findings))


@quiet
def examine_pair(
    records: Records,
    analysis: Analysis | None,
    paper: Specification | None,
    fits: CandidateFits | None = None,
) -> Validation:
    """The arguments are those of `pair_findings`. Warnings need data without errors."""
    checked = analysis or paper
    assert checked is not None
    models = checked.models
    errors = [
        found
        for column, given, families in zip(
            records.by_column(), models.given, models.margins, strict=True
        )
        if column is not None and not given
        for found in no_optimum(column, families[0])
    ]
    return _sorted_out(errors or pair_findings(records, analysis, paper, fits))


@filled
def validate(
    x: Values | None = None,
    y: Values | None = None,
    *,
    margins: str | Sequence[str] | None = None,
    copula: str | Sequence[str] | FrozenCopula | None = None,
    paired: bool = True,
    censored: RowValues = None,
    upper: RowValues = None,
    counts: RowValues = None,
    entry: RowValues = None,
    strength: KnownMargin | str | Sequence[str] | None = None,
    stress: KnownMargin | str | Sequence[str] | None = None,
    weibull: bool = False,
    tails: bool | None = None,
    nan_policy: NanPolicy = "raise",
    names: Sequence[str] | None = None,
    row_labels: RowValues = None,
) -> Validation:
    """Check whether data suit the model. Bad data give findings, never an exception.

    Parameters
    ----------
    x, y : array_like
        One sample; or strength and stress, as two columns or one of shape (n, 2).
    margins : "all", str or list of str, optional
        The families, as in `analyze`. Findings are about the most likely. The default is "all"
        for a pair, and "mwd" for one sample.
    copula : str, list of str or copulas.Copula, optional
        Findings on the dependence are about the most likely of these families. By default they
        are about the most likely of all, and about the paper's, saying so if that alone is
        affected.
    %(paired)s
    censored, upper : array_like, optional
        Which values are right-censored, and the ends of any intervals: for one sample as in
        `mwd.fit`, and else a tuple with one for each column.
    %(counts)s
    %(entry)s
    strength, stress : float, distribution, str or list of str, optional
        A margin that is known, or its own families.
    weibull : bool
        Check plain Weibull margins.
    tails : bool, optional
        For strength and stress, as in `analyze`. The fit of each tail is then tested.
    %(nan_policy)s
    %(names)s
    %(row_labels)s

    Returns
    -------
    Validation

    See Also
    --------
    analyze : Prints these findings under its answer.
    scipy_mwd.testing.check_data : Whether the answer hangs on a few rows.

    Notes
    -----
    Each test of fit is at the 1% level, and refits new samples from the fitted model.
    Margins and tails are tested by the statistic of [1]_. Small samples pass most tests, so
    the lack of a warning proves little.

    References
    ----------
    .. [1] T. W. Anderson and D. A. Darling, "A test of goodness of fit", Journal of the
           American Statistical Association 49, 765-769, 1954.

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
        "upper": upper,
    }
    is_lone = not has_two_columns(x, y) and strength is None and stress is None
    default = "mwd" if is_lone else "all"
    families = read_margins(margins or default, weibull, default=default)
    models = read_models(
        "all" if copula is None else copula, families, (strength, stress)
    )
    if is_lone:
        least = models.free_count(0)
        column = read_margin(
            x, censored=censored, counts=counts, entry=entry, least=least, **reading
        )
        return examine_margin(column, families)
    if counts is not None or entry is not None:
        raise ValueError(
            "counts and entry apply to one sample, not to strength and stress."
        )
    records = read_for(models, x, y, paired=paired, censored=censored, **reading)
    tails = options.switch("tails", tails)
    if records.errors:
        return Validation(tuple(records.errors))
    models = suited(Specification(models), records.data()).models
    analysis = Analysis(
        models,
        Dataset(records.data()),
        Level(),
        Run(0, None),
        tails,
        records.labels.names,
    )
    has_paper = copula is None and analysis.is_for_paper
    return examine_pair(
        records, analysis, paper_specification(models) if has_paper else None
    )


def details_option() -> str:
    return advice(in_python="summary(details=True)", as_command="--details")


@dataclass(frozen=True, eq=False)
class Checks(Section):
    validation: Validation
    # Whether the answer rests on tails, and so not on the whole-sample fits.
    is_by_tails: bool = False
    has_data: bool = True

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        """Give the findings. The short form only names the warnings about whole-sample fits."""
        checks = self.validation
        if not (self.has_data or checks.findings):
            return []
        aside = dict.fromkeys(f.code for f in checks.findings if not f.affects_answer)
        if details or not (aside and self.is_by_tails):
            return blocks_of(checks, digits)
        rest = replace(
            checks, findings=tuple(f for f in checks.findings if f.affects_answer)
        )
        return [
            *(blocks_of(rest, digits) if rest.findings else rest.not_checked),
            "The whole-sample fits, on which the answer does not rest, have warnings: "
            f"{', '.join(aside)}. To read them, use {details_option()}.",
        ]

    def to_dict(self) -> Json:
        stored = self.validation.to_dict()
        return {key: stored[key] for key in ("findings", "not_checked")}


def checks_of(report: Contents) -> Validation:
    return section_of(report, Checks).validation
