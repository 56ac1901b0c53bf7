"""What a report holds. Each of its sections is written from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy_mwd._analysis.validation import Validation
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._input.family_names import read_margins
from scipy_mwd._input.findings import Finding
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.inference import Inference
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare, SignificanceResult


@dataclass(frozen=True, repr=False, eq=False)
class Contents:
    # Of `clayton_mwd`, or for one margin of `MarginEstimate`.
    fits: Mapping[str, Any]
    asymptotic: Intervals | None = None
    asymptotic_method: str | None = None
    bootstrap: Mapping[str, Intervals] = field(
        default_factory=lambda: FrozenMapping({})
    )
    theta_tau: float | None = None
    observed: ObservedShare | None = None
    findings: tuple[Finding, ...] = ()
    options: Mapping[str, Any] = field(default_factory=lambda: FrozenMapping({}))
    seed: int = 0
    digits: int = 5
    model: stress_strength | None = None
    answer: Intervals | None = None
    no_answer: str | None = None
    best: Any = None
    weibull_test: SignificanceResult | None = None
    not_checked: tuple[str, ...] = ()
    # Where no model could be fitted and the answer is by counting: the JSON's "data".
    unfitted: Mapping[str, Any] | None = None


def checks_of(report: Contents) -> Validation:
    return Validation(report.findings, report.not_checked)


def lead_fit(result: Any) -> Any:
    """Give a fit itself, or a report's: the answer's, or else the first method's."""
    if not isinstance(result, Contents):
        return result
    if result.unfitted:
        raise ValueError("This report has no fit, since too few units failed.")
    return result.best or next(iter(result.fits.values()))


def is_for_margin(report: Contents) -> bool:
    return not report.unfitted and isinstance(lead_fit(report), MarginEstimate)


def is_by_tails(result: Any) -> bool:
    """Tell whether a result is a report whose answer rests on tails."""
    return isinstance(result, Contents) and bool(
        result.answer and result.answer.n_exact
    )


def questions_of(report: Contents) -> dict[str, Question]:
    """Give what was profiled for the answer, and in which values."""
    best, settings = report.best, report.options
    inference: Inference
    if is_for_margin(report):
        rivals = read_margins(settings.get("answer_margins", best.family))
        fit = fit_of(best)._replace(rivals=rivals)
        asked = settings["quantiles"], settings["times"]
        inference = MarginInference.checked(fit, *asked).or_b10()
    else:
        inference = PairInference.checked(arrays_of(best), record_of(best))
    # Reports from before version 0.4 read whole samples.
    return inference.questions(
        inference.evidence(None, None), settings.get("tails", False)
    )
