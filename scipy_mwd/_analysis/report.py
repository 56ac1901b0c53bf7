"""The report of `analyze` and `analyze_margin`, and its forms in earlier versions."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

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
    margin_data,
)
from scipy_mwd._analysis.method_tables import (
    MarginMethods,
    Methods,
    PaperFits,
    in_order,
    methods_of,
)
from scipy_mwd._analysis.pair_answer import PairAnswer, data_to_dict
from scipy_mwd._analysis.plan import StudyPlan, plan_studies
from scipy_mwd._analysis.validation import Checks, Validation
from scipy_mwd._analysis.verdict import Verdict, VerdictSection
from scipy_mwd._docstrings import filled
from scipy_mwd._extras import require
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.jobs import Run, Workers
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._input.options import read_margins
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._pair.fitted import inference_of, record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Plottable
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import ObservedShare, SignificanceResult
from scipy_mwd._results.inference import Inference
from scipy_mwd._results.intervals import Intervals, is_uncalibrated, service_of
from scipy_mwd._results.storage import write_whole
from scipy_mwd._types import Json

# Findings did not yet carry their cautions.
_CAUTIONS = {
    "poor-margin-fit": "a margin fits its data poorly",
    "poor-tail-fit": "even the most likely family fits the tail poorly",
    "likelier-family": "another family of margins is much more likely",
    "poor-copula-fit": "even the most likely copula fits the dependence poorly",
    "negative-dependence": "the dependence is negative, which the copula cannot express",
    "serial-correlation": "neighbouring rows resemble each other, so the limits are too narrow",
    "sorted-columns": "both columns are sorted, so their rows may not be pairs",
    "unequal-columns": "the end of a column was dropped, so its rows may not be pairs",
    "unused-status": "a column that seems to mark censoring was not used",
    "unused-count": "a column that seems to count units was not used",
    "unused-entry": "a column that seems to give the age at entry was not used",
    "unused-upper": "two columns seem to be the ends of intervals",
    "unused-groups": "the values cluster along a label, so the limits are too narrow",
    "status-sense": "the status column may not mean what it was taken to",
    "two-lists": "two columns seem to list failures and survivors",
    "units-differ": "the values seem to be in different units",
    "possible-summary": "a row may be a summary of the others",
    "biased-drop": "the rows that were dropped may not be like the others",
    "quoted-rows": "a quoted note holds what look like rows of data",
    "positional-loc": "a known law's last number was taken as a shift",
}

# The results that a report which is built by hand has, unless they are given.
_DEFAULTS: dict[str, Any] = {
    "fits": FrozenMapping({}),
    "asymptotic_method": None,
    "theta_tau": None,
    "observed": None,
    "findings": (),
}


def _with_fields(part: Any, changes: dict[str, Any]) -> Any:
    own = {field.name for field in dataclasses.fields(part)}
    return replace(part, **{name: changes[name] for name in own & changes.keys()})


def _changed(section: Section, changes: dict[str, Any]) -> Any:
    if isinstance(section, Checks):
        return replace(section, validation=_with_fields(section.validation, changes))
    if isinstance(section, Answer) and "answer" in changes:
        section = replace(section, ci=changes["answer"])
    is_old = isinstance(section, Answer | Methods)
    return _with_fields(section, changes) if is_old else section


def from_arguments(
    sections: tuple[Section, ...] | None,
    options: Any,
    seed: int,
    digits: int,
    **results: Any,
) -> dict[str, object]:
    """Build a report's fields from the constructor's arguments, old or new.

    `dataclasses.replace` passes the sections and a result, when it changes one of the results.
    """
    shared = {"options": options, "seed": seed, "digits": digits}
    if sections is None:
        best = results.get("best") or results.get("model")
        if not (results.get("fits") or best):
            raise TypeError("A report needs a fit, in fits, best or model.")
        return upgraded(_DEFAULTS | results | shared | {"best": best})
    if results:
        sections = tuple(_changed(each, results) for each in sections)
    return {"sections": sections, **shared}


def upgraded(old: dict[str, Any]) -> dict[str, Any]:
    def fields(*names: str) -> dict[str, Any]:
        return {name: old[name] for name in names if name in old}

    fits = old["fits"]
    # Before 0.3, a pair's report had no `best`, and one margin's held a `Validation`.
    best = old.get("best", old.get("model"))
    if validation := old.get("validation"):
        method = old["asymptotic_method"] = next(iter(fits))
        best = fits.get("mle", fits[method])
    else:
        validation = Validation(**fields("findings", "not_checked"))
    findings = (
        replace(f, caution=f.caution or _CAUTIONS.get(f.code, ""))
        for f in validation.findings
    )
    validation = replace(validation, findings=tuple(findings))
    lead = best or next(iter(fits.values()))
    answer = old.get("answer"), old.get("no_answer"), best
    intervals = fields("asymptotic", "asymptotic_method", "bootstrap")
    sections: tuple[Section, ...]
    if isinstance(lead, MarginEstimate):
        sections = (
            MarginAnswer(margin_data(fit_of(lead).columns), *answer),
            Checks(validation),
            MarginMethods(fits, **intervals, **fields("weibull_test")),
        )
    else:
        record: Any = record_of(lead)
        data = data_to_dict(record.data, lead.names, lead.n_dropped)
        tau = lead.sample_tau if old["observed"] else None
        sections = in_order(
            PairAnswer(data, *answer, **fields("model", "observed")),
            Checks(validation),
            PaperFits(fits, **intervals, sample_tau=tau, theta_tau=old["theta_tau"]),
        )
    return {"sections": sections, **fields("options", "seed", "digits")}


def _record_of(answer: Answer, fit: Any, settings: Mapping[str, Any]) -> Analysis:
    """Rebuild the record of a report from before version 0.5, from its fit and its options.

    Before 0.4, whole samples were read.
    """
    ci = answer.ci
    inference: Inference
    if isinstance(fit, MarginEstimate):
        rivals = read_margins(settings.get("answer_margins", fit.family))
        asked = settings.get("quantiles"), settings.get("times")
        inference = MarginInference.checked(
            fit_of(fit)._replace(rivals=rivals), *asked
        ).or_b10()
    else:
        inference = inference_of(fit).in_service(service_of(ci) if ci else ONE_LOAD)
    level = Level(
        settings.get("confidence_level", 0.95), settings.get("alternative", "two-sided")
    )
    level = Level(ci.confidence_level, ci.alternative) if ci else level
    run = Run(0 if not ci or is_uncalibrated(ci) else max(ci.n_resamples, 200), None)
    dataset, tails = inference.dataset(None, None), settings.get("tails", False)
    analysis = inference.analysis(dataset, tails, level, run)
    if ci and ci.n_exact and dataset.data.is_paired:
        # Version 0.4 fitted the margins' families to the ratios.
        both = dict.fromkeys(sum(analysis.models.margins, ()))
        analysis = replace(analysis, ratio=tuple(both))
    return replace(analysis, required=settings.get("require"))


def with_record(state: dict[str, Any]) -> dict[str, Any]:
    """Complete the record of an earlier version's report, from the options that it printed."""
    settings, sections = state["options"], state["sections"]
    fits = [fit for s in sections if isinstance(s, Methods) for fit in s.fits.values()]

    def completed(answer: Answer) -> Answer:
        analysis, fit = answer.analysis, answer.best or next(iter(fits), None)
        if analysis is None and fit:
            analysis = _record_of(answer, fit, settings)
        relation = settings.get("resampling")
        if analysis and relation in ("groups", "blocks") and not analysis.relation:
            analysis = replace(analysis, lost_relation=relation)
        return (
            answer
            if analysis is answer.analysis
            else replace(answer, analysis=analysis)
        )

    sections = (completed(s) if isinstance(s, Answer) else s for s in sections)
    return state | {"sections": tuple(sections)}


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
        fits: Any = ...,
        asymptotic: Any = ...,
        asymptotic_method: Any = ...,
        bootstrap: Any = ...,
        theta_tau: Any = ...,
        observed: Any = ...,
        findings: Any = ...,
        options: Mapping[str, Any] = FrozenMapping({}),
        seed: int = 0,
        digits: int = 5,
        model: Any = ...,
        answer: Any = ...,
        no_answer: Any = ...,
        best: Any = ...,
        weibull_test: Any = ...,
        not_checked: Any = ...,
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
        sizes: Sequence[int] | Sequence[tuple[int, int]] | int | None = None,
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
        >>> report = analyze(*datasets.fox(), require=0.9, methods="mle", n_resamples=2)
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
            keys as "B10", "B10_low" and "B10_high"; where they were asked for, "B_basis",
            "A_basis", and such keys as "return_level_100_high"; and "cautions".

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
