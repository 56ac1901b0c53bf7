"""The report of `analyze` and `analyze_margin`: its sections, and their results by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from os import PathLike
from types import EllipsisType
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from numpy.typing import ArrayLike

from scipy_mwd._analysis.answer import Answer, answer_of
from scipy_mwd._analysis.assumptions import Assumption, AssumptionTable
from scipy_mwd._analysis.contents import Contents, Section, find, printed
from scipy_mwd._analysis.margin_answer import (
    BasisValues,
    CharacteristicValue,
    MarginAnswer,
    Modulus,
    ReturnLevel,
    ReturnLevels,
    WeibullModulus,
)
from scipy_mwd._analysis.method_tables import (
    MarginMethods,
    Methods,
    PaperFits,
    methods_of,
)
from scipy_mwd._analysis.old_reports import from_arguments, upgraded, with_record
from scipy_mwd._analysis.pair_answer import PairAnswer
from scipy_mwd._analysis.plan import StudyPlan, plan_studies
from scipy_mwd._analysis.validation import Checks
from scipy_mwd._analysis.verdict import Verdict, VerdictSection
from scipy_mwd._docstrings import filled
from scipy_mwd._extras import require
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Plottable
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import ObservedShare, SignificanceResult
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.storage import write_whole
from scipy_mwd._types import Json

Value = TypeVar("Value")


class _Result(Generic[Value]):
    """An attribute of a report that one of its sections holds, if it has that section."""

    def __init__(self, kind: Any, field: str = "", default: Any = None) -> None:
        self.kind, self.field, self.default = kind, field, default

    def __set_name__(self, owner: type, name: str) -> None:
        self.field = self.field or name

    def __get__(self, report: Contents | None, owner: type) -> Value:
        if report is None:
            return cast(Value, self)
        section = find(report, self.kind)
        return cast(Value, attrgetter(self.field)(section) if section else self.default)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Report(Contents, Plottable):
    """The result of `analyze` or `analyze_margin`. Print it, or call ``summary(details=True)``.

    Attributes
    ----------
    verdict : Verdict or None
        Whether the R of ``require=`` is shown, and the factor with which it would be.
    assumptions : tuple of Assumption
        With a verdict: what it would be if less were assumed, or more.
    answer : Intervals or None
        R and 1 - R with their likelihood limits; for one margin, its quantiles and times.
        Its `n_exact` says how many values they rest on.
    best : stress_strength, MarginEstimate or None
        The best fit to the whole sample. An answer by the tails has its own estimate.
    model : stress_strength or None
        The most likely pair with modified Weibull margins and a copula of "auto".
    no_answer : str or None
        Why there is no answer, if one was asked for.
    cautions : tuple of str
        Reasons to doubt the answer, which are printed beside it.
    fits : mapping of method to clayton_mwd or MarginEstimate
        For a pair, the paper's methods; none unless the data are complete pairs.
    asymptotic : Intervals or None
        For the fit by `asymptotic_method`: "mle", or else the first that has one.
    bootstrap : mapping of method to Intervals
    theta_tau : float or None
        theta from Kendall's tau.
    observed : ObservedShare or None
        The plain share of pairs with x > y, and its exact interval.
    weibull_test : SignificanceResult or None
        For one margin: the test of lam = 0.
    basis : mapping or None
        For one margin with ``basis=True``: the "B" and the "A" value.
    return_levels : mapping or None
        For each of its `return_periods`: the `estimate`, `low` and `high`.
    characteristic_value : float or None
        EN 1990's, where the quantile 0.05 is asked of a complete normal or lognormal sample.
        It is a prediction limit, and not a confidence bound.
    weibull_modulus : tuple or None
        For a complete sample from a plain Weibull: `estimate`, `unbiased`, `low`, `high`.
    findings : tuple of Finding
        The warnings of `validate`.
    not_checked : tuple of str
        Which of its checks could not run, and why.
    options : mapping
    seed : int
        Passed as `rng`, it repeats the analysis.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.ocmulgee(), n_resamples=0)
    >>> print(f"{report.answer.estimate['R']:.3f}", report.cautions)
    0.668 ()
    """

    answer = _Result[Intervals | None](Answer, "ci")
    no_answer = _Result[str | None](Answer)
    best = _Result[stress_strength | MarginEstimate | None](Answer)
    model = _Result[stress_strength | None](PairAnswer)
    observed = _Result[ObservedShare | None](PairAnswer)
    assumptions = _Result[tuple[Assumption, ...]](AssumptionTable, "rows", ())
    findings = _Result[tuple[Finding, ...]](Checks, "validation.findings")
    not_checked = _Result[tuple[str, ...]](Checks, "validation.not_checked")
    fits = _Result[Mapping[str, stress_strength | MarginEstimate]](
        Methods, default=FrozenMapping({})
    )
    asymptotic = _Result[Intervals | None](Methods)
    asymptotic_method = _Result[str | None](Methods)
    bootstrap = _Result[Mapping[str, Intervals]](Methods, default=FrozenMapping({}))
    theta_tau = _Result[float | None](PaperFits)
    weibull_test = _Result[SignificanceResult | None](MarginMethods)
    basis = _Result[Mapping[str, float] | None](BasisValues, "values")
    return_levels = _Result[Mapping[float, ReturnLevel] | None](ReturnLevels, "values")
    characteristic_value = _Result[float | None](CharacteristicValue, "value")
    weibull_modulus = _Result[WeibullModulus | None](Modulus, "values")

    def __init__(
        self,
        fits: Mapping[str, object] | EllipsisType = ...,
        asymptotic: Intervals | EllipsisType | None = ...,
        asymptotic_method: str | EllipsisType | None = ...,
        bootstrap: Mapping[str, Intervals] | EllipsisType = ...,
        theta_tau: float | EllipsisType | None = ...,
        observed: ObservedShare | EllipsisType | None = ...,
        findings: tuple[Finding, ...] | EllipsisType = ...,
        options: Mapping[str, Any] = FrozenMapping({}),
        seed: int = 0,
        digits: int = 5,
        model: stress_strength | EllipsisType | None = ...,
        answer: Intervals | EllipsisType | None = ...,
        no_answer: str | EllipsisType | None = ...,
        best: object = ...,
        weibull_test: object = ...,
        not_checked: tuple[str, ...] | EllipsisType = ...,
        *,
        sections: tuple[Section, ...] | None = None,
    ) -> None:
        """Build a report from its results, or change those that are given in `sections`."""
        given = {name: value for name, value in locals().items() if value is not ...}
        del given["self"]
        vars(self).update(with_record(from_arguments(**given)))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(
            with_record(state if "sections" in state else upgraded(state))
        )

    @property
    def verdict(self) -> Verdict | None:
        found = find(self, VerdictSection)
        return found.with_cautions(self) if found else None

    @filled
    def plan(
        self,
        sizes: ArrayLike | None = None,
        *,
        n_replicates: int = 400,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> StudyPlan:
        """Give the chance that a new study of each size would show the requirement.

        The studies are drawn from the best fit to the whole sample, or from that to the
        tails if its R is the lower.

        Parameters
        ----------
        sizes : sequence, optional
            For separate samples, ``(strengths, loads)`` for each study; else one number for
            each. By default, each sample is made two and four times as large.
        n_replicates : int
            Simulated studies of each size.
        %(data/rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        StudyPlan

        See Also
        --------
        simulate

        Notes
        -----
        The chance is the share of the new studies whose signed root at the required R
        passes its cutoff, and whose count of failures allows that R. It is for a new study,
        not for adding to the present one.

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> x, y = datasets.carbon_fibres()
        >>> report = analyze(x, y, paired=False, margins="weibull", require=0.72)
        >>> [(row.n, row.chance > 0.8) for row in report.plan([(30, 30), (600, 600)])]
        [((30, 30), False), ((600, 600), True)]
        """
        count = options.draw_count("n_replicates", n_replicates)
        return plan_studies(
            self, sizes, options.calibration_run(count, rng, workers, progress)
        )

    def to_dict(self) -> Json:
        """Give the report as strict JSON data, in format 1.

        Returns
        -------
        dict

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), margins="mwd", n_resamples=0)
        >>> report.to_dict()["format"]
        1
        """
        stored = storage.header() | {
            "options": {**self.options, "methods": list(self.fits)},
            "seed": self.seed,
            "cautions": list(self.cautions),
            "verdict": None,
            "assumptions": [],
        }
        for section in self.sections:
            stored |= section.to_dict()
        return stored

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        title: str | None = None,
        details: bool = False,
    ) -> str:
        """Give the report as one page to print and sign. It needs matplotlib.

        The page has the verdict, the cautions, the picture, what the answer rests on, the
        settings, and a checksum of the data. It needs no other file.

        Parameters
        ----------
        path : str or path, optional
            Also write the page there.
        title : str, optional
            Such as the part and its revision. By default the columns' names.
        details : bool
            Add what ``summary(details=True)`` does, and the plot of the profile likelihood.

        Returns
        -------
        str

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), require=0.9, methods="mle", n_resamples=2)
        >>> "MET: the data show" in report.to_html("review.html")
        True
        """
        from scipy_mwd.plots._page import report_page

        text = report_page(self, title, details=details)
        if path is not None:
            write_whole(path, lambda draft: draft.write_text(text, encoding="utf-8"))
        return text

    def to_row(self) -> Json:
        """Give the answer as one flat row, to set beside those of other reports.

        Returns
        -------
        dict
            For strength and stress: "strength" and "stress", their names; "n_strength" and
            "n_stress"; the "estimate", "low" and "high" of R; the "reliability_index" of
            the lower limit; "required", "applications", "weakest_of", "confidence_level",
            "outcome", "factor" and "cautions". With a verdict, each limit is a one-sided
            bound at the same level. For one margin: "name" and "n"; such
            keys as "B10", "B10_low" and "B10_high"; where they were asked for, "B_basis",
            "A_basis", and such keys as "return_level_100_high"; and "cautions". With a
            known scatter, "provided_that" has the condition in words.

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> row = analyze(datasets.carbon_fibres()[0], stress=1.5, require=0.95).to_row()
        >>> row["n_strength"], row["outcome"], row["low"] < row["estimate"] < row["high"]
        (63, 'met', True)
        """
        answer = answer_of(self)
        reasons = [*self.cautions, *filter(None, [answer.no_answer])]
        row = answer.to_row(self.verdict)
        for section in self.sections:
            row |= section.row_entries()
        return row | {"cautions": "; ".join(reasons)}

    def to_frame(self) -> Any:
        """Give the answer and each method's intervals as one table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            As from `Intervals.to_frame`, indexed by method, interval and quantity. The
            answer's method is "answer".

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> frame = analyze(*datasets.fox(), margins="mwd", n_resamples=0).to_frame()
        >>> frame.xs("R", level="quantity").index.tolist()
        [('answer', 'likelihood, uncalibrated'), ('mle', 'asymptotic')]
        """
        rows = [("answer", self.answer), *methods_of(self).interval_rows()]
        frames = {(method, ci.description): ci.to_frame() for method, ci in rows if ci}
        if not frames:
            raise ValueError(
                "This report has no intervals. Its estimates are in report.fits."
            )
        return require("pandas", "pandas").concat(frames, names=["method", "interval"])

    def summary(self, digits: int | None = None, *, details: bool = False) -> str:
        """Give the printed form.

        Parameters
        ----------
        digits : int, optional
            Significant digits.
        details : bool
            Add each family's support, each copula's fit, and the parameters and intervals
            of every fit.

        Returns
        -------
        str

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.ocmulgee(), margins="mwd", n_resamples=0)
        >>> "Parameters" in report.summary(), "Parameters" in report.summary(details=True)
        (False, True)
        """
        digits = self.digits if digits is None else options.count("digits", digits, 1)
        return display.as_text(self._blocks(digits, details))

    def _blocks(self, digits: int, details: bool = False) -> list[Block]:
        return printed(self, self.sections, digits, details)


if TYPE_CHECKING:
    # These only tell a type checker which kind of fit a report holds.

    class PairReport(Report):
        best: _Result[stress_strength | None]
        fits: _Result[Mapping[str, stress_strength]]

    class MarginReport(Report):
        best: _Result[MarginEstimate | None]
        fits: _Result[Mapping[str, MarginEstimate]]
else:
    PairReport = MarginReport = Report


def lead_fit(result: object) -> Any:
    """Give a fit itself, or a report's: the answer's, or else the first method's."""
    if not isinstance(result, Report):
        return result
    if result.best is None and not result.fits:
        raise ValueError("This report has no fit, since too few units failed.")
    if not answer_of(result).has_values:
        raise ValueError(
            "A sample that is given by its mean, sd and n has no values to draw."
        )
    return result.best or next(iter(result.fits.values()))


def is_for_margin(result: object) -> bool:
    return isinstance(result, Report) and find(result, MarginAnswer) is not None


def is_by_tails(result: object) -> bool:
    """Tell whether a result is a report whose answer rests on tails."""
    return isinstance(result, Report) and bool(result.answer and result.answer.n_exact)


def is_of_known_laws(result: object) -> bool:
    """Tell whether a result is a report whose pair has no fitted margin."""
    best = result.best if isinstance(result, Report) else None
    return isinstance(best, stress_strength) and record_of(best) is None
