"""The report of `analyze` and `analyze_margin`: its sections, and their results by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from scipy_mwd._analysis.old_reports import from_arguments, upgraded, with_record
from scipy_mwd._analysis.sections.answer import answer_of
from scipy_mwd._analysis.sections.assumptions import Assumption, AssumptionTable
from scipy_mwd._analysis.sections.checks import checks_of
from scipy_mwd._analysis.sections.contents import Contents, find, printed
from scipy_mwd._analysis.sections.handbook import (
    BasisValues,
    Modulus,
    ReturnLevel,
    ReturnLevels,
    WeibullModulus,
)
from scipy_mwd._analysis.sections.margin_answer import MarginAnswer
from scipy_mwd._analysis.sections.method_tables import (
    MarginMethods,
    PaperFits,
    methods_of,
)
from scipy_mwd._analysis.sections.pair_answer import PairAnswer
from scipy_mwd._analysis.sections.study_plan import StudyPlan, plan_studies
from scipy_mwd._analysis.sections.verdict import Verdict, VerdictSection
from scipy_mwd._extras import require
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Plottable
from scipy_mwd._results.intervals import (
    Intervals,
)
from scipy_mwd._results.output import write_whole
from scipy_mwd._results.significance import ObservedShare, SignificanceResult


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

    def __init__(self, *values: Any, **fields: Any) -> None:
        vars(self).update(with_record(from_arguments(values, fields)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            with_record(state if "sections" in state else upgraded(state))
        )

    @property
    def verdict(self) -> Verdict | None:
        found = find(self, VerdictSection)
        return found.with_cautions(self) if found else None

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return getattr(find(self, AssumptionTable), "rows", ())

    @property
    def answer(self) -> Intervals | None:
        return answer_of(self).ci

    @property
    def no_answer(self) -> str | None:
        return answer_of(self).no_answer

    @property
    def best(self) -> Any:
        return answer_of(self).best

    @property
    def model(self) -> stress_strength | None:
        return getattr(find(self, PairAnswer), "model", None)

    @property
    def observed(self) -> ObservedShare | None:
        return getattr(find(self, PairAnswer), "observed", None)

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(answer_of(self).cautions(self))

    @property
    def findings(self) -> tuple[Finding, ...]:
        return checks_of(self).findings

    @property
    def not_checked(self) -> tuple[str, ...]:
        return checks_of(self).not_checked

    @property
    def fits(self) -> Mapping[str, Any]:
        return methods_of(self).fits

    @property
    def asymptotic(self) -> Intervals | None:
        return methods_of(self).asymptotic

    @property
    def asymptotic_method(self) -> str | None:
        return methods_of(self).asymptotic_method

    @property
    def bootstrap(self) -> Mapping[str, Intervals]:
        return methods_of(self).bootstrap

    @property
    def theta_tau(self) -> float | None:
        return getattr(find(self, PaperFits), "theta_tau", None)

    @property
    def weibull_test(self) -> SignificanceResult | None:
        return getattr(find(self, MarginMethods), "weibull_test", None)

    @property
    def basis(self) -> Mapping[str, float] | None:
        return getattr(find(self, BasisValues), "values", None)

    @property
    def return_levels(self) -> Mapping[float, ReturnLevel] | None:
        return getattr(find(self, ReturnLevels), "values", None)

    @property
    def weibull_modulus(self) -> WeibullModulus | None:
        return getattr(find(self, Modulus), "values", None)

    def plan(
        self,
        sizes: Any = None,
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
        rng : int or numpy.random.Generator, optional
            By default the data make the seed.
        workers, progress
            As in `stress_strength.bootstrap_ci`.

        Returns
        -------
        StudyPlan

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

    def to_dict(self) -> dict[str, Any]:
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
        self, path: str | PathLike[str] | None = None, *, title: str | None = None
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

        Returns
        -------
        str

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), require=0.9, methods="mle", n_resamples=0)
        >>> "MET: the data show" in report.to_html("review.html")
        True
        """
        from scipy_mwd.plots._page import report_page

        text = report_page(self, title)
        if path is not None:
            write_whole(path, lambda draft: draft.write_text(text, encoding="utf-8"))
        return text

    def to_row(self) -> dict[str, Any]:
        """Give the answer as one flat row, to set beside those of other reports.

        Returns
        -------
        dict
            For strength and stress: "strength" and "stress", their names; "n_strength" and
            "n_stress"; the "estimate", "low" and "high" of R; the "reliability_index" of
            the lower limit; "outcome", "factor" and "cautions". With a verdict, each limit
            is a one-sided bound at the same level. For one margin: "name" and "n"; such
            keys as "B10", "B10_low" and "B10_high"; and "cautions".

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> row = analyze(datasets.carbon_fibres()[0], stress=1.5, require=0.95).to_row()
        >>> row["n_strength"], row["outcome"], row["low"] < row["estimate"] < row["high"]
        (63, 'met', True)
        """
        answer = answer_of(self)
        reasons = [*self.cautions, *filter(None, [answer.no_answer])]
        return answer.to_row(self.verdict) | {"cautions": "; ".join(reasons)}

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


def lead_fit(result: Any) -> Any:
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


def is_for_margin(result: Any) -> bool:
    return isinstance(result, Report) and find(result, MarginAnswer) is not None


def is_by_tails(result: Any) -> bool:
    """Tell whether a result is a report whose answer rests on tails."""
    return isinstance(result, Report) and bool(result.answer and result.answer.n_exact)
