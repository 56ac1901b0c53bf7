"""From the bound on R to a verdict on a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Decimal
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import FitError

from scipy_mwd._analysis.by_counting import bound_by_counting
from scipy_mwd._analysis.sections.verdict import MET, NOT_MET, NOT_SHOWN, Verdict
from scipy_mwd._formulas.pair import Service, chance_below_zero
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.interval import profile_estimate
from scipy_mwd._inference.requirement import Factor, Requirement, least_factor
from scipy_mwd._input.wording import percent
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results import display
from scipy_mwd._results.intervals import Intervals, figures, is_uncalibrated
from scipy_mwd._results.likelihood_result import search_limits
from scipy_mwd._results.model_words import (
    event_in_words,
    requirement_in_words,
)
from scipy_mwd._spelling import setting

# If a design is estimated to pass but needs a factor above this, advise more tests.
_LARGE_FACTOR = 5.0
# The factor for a bound by counting is sought between e^−230 and e^230, about 1e±100.
_LOG_LARGEST_FACTOR, _BISECTIONS = 230.0, 50
_MORE_SPECIMENS = (
    "More specimens would help, and so would naming a family that you know to hold, such "
    "as a Weibull or a lognormal strength."
)


def _reliability_index(reliability: float, failure: float) -> float:
    return float(-ndtri(failure) if failure < 0.5 else ndtri(reliability))


def _index_in_words(index: float, decimals: int) -> str:
    if np.isinf(index):
        return ""
    rounded = Decimal(index).quantize(Decimal(1).scaleb(-decimals), ROUND_FLOOR)
    return f" (reliability index {rounded})"


def _headline(outcome: str, claim: str, ci: Intervals) -> str:
    verb = {MET: "show", NOT_SHOWN: "do not show", NOT_MET: "rule out"}[outcome]
    level = f"{percent(ci.confidence_level)} confidence"
    if ci.alternative == "two-sided":
        level += ", two-sided"
    if is_uncalibrated(ci):
        level += " (uncalibrated)"
    return f"{outcome.upper()}: the data {verb} {claim}, at {level}."


def _statement(event: str, ci: Intervals, both: Intervals, required: float) -> str:
    written = figures(ci, 0)
    low, failure = written["R"].low, written["failure_probability"].high
    if ci["R"].low >= required and not low.startswith("1 -") and float(low) < required:
        # Rounding outwards must not make a bound that passes seem to fail.
        low, failure = repr(required), f"{1 - Decimal(repr(required)):f}"
    index = _reliability_index(ci["R"].low, ci["failure_probability"].high)
    text = (
        f"{event} is at least {low}{_index_in_words(index, 1 if ci.n_resamples else 2)}"
    )
    text += f", so 1 - R is at most {failure}."
    if both["R"].high < 1 or both["failure_probability"].low > 0:
        text += f" With the same confidence, R is at most {figures(both, 0)['R'].high}."
    return text


def _verdict(
    requirement: Requirement,
    names: Sequence[str],
    ci: Intervals,
    both: Intervals,
    factor: Factor | None,
    notes: Sequence[str],
) -> Verdict:
    """Decide the outcome. `both` also has the upper bound on R, if that could be below the
    requirement.
    """
    required, service = requirement.reliability, requirement.service
    outcome = NOT_MET if both["R"].high < required else NOT_SHOWN
    if ci["R"].low >= required:
        outcome = MET
    if (
        ci.simulation_error
        and abs(ci["R"].low - required) < ci.simulation_error["R"].low
    ):
        notes = [
            *notes,
            "The bound is within its simulation error of the requirement, so use more "
            f"resamples, such as {setting('n_resamples', 2000)}.",
        ]
    event = event_in_words(names, service, paired=requirement.dataset.data.is_paired)
    return Verdict(
        outcome,
        required,
        ci["R"].low,
        _reliability_index(ci["R"].low, ci["failure_probability"].high),
        factor and factor.value,
        _headline(outcome, requirement_in_words(required, service), ci),
        _statement(event, ci, both, required),
        factor.simulation_error if factor else 0.0,
        tuple(notes),
    )


def _known_below_zero(
    strength: Any, requirement: float, service: Service
) -> str | None:
    """Explain why no factor will do, if the reason is a known strength's own law."""
    below = chance_below_zero(strength)
    if (
        -np.expm1(service.weakest_of * np.log1p(-min(below, 1 - 1e-16)))
        < (1 - requirement) / 2
    ):
        return None
    return (
        f"No factor will do: the strength's law has probability {below:.2g} at or below "
        "zero, which no factor changes. State a law that is positive, such as a lognormal."
    )


def _advice(requirement: Requirement, factor: float, estimate: float) -> list[str]:
    strength = requirement.models.strength
    if factor == 0:
        return ["Any strength would do, since the load may so often be below zero."]
    if np.isinf(factor):
        known = strength and _known_below_zero(
            strength, requirement.reliability, requirement.service
        )
        return [
            known
            or "No factor will do: these data cannot rule out that too many parts have "
            f"almost no strength, and a factor does not help those. {_MORE_SPECIMENS}"
        ]
    if factor > _LARGE_FACTOR and estimate >= requirement.reliability:
        return [
            f"The factor is this large because the tails are uncertain. {_MORE_SPECIMENS}"
        ]
    return []


def decide(
    inference: PairInference,
    requirement: Requirement,
    names: Sequence[str],
    level: Level,
    run: Run,
) -> tuple[Intervals, Verdict]:
    """Give the likelihood limits, and the verdict that follows from them."""
    questions = inference.questions(requirement.dataset, requirement.tails)
    question, one_sided = questions["R"], level.by_side()[-1]
    estimate = question.natural(profile_estimate(question.target, question.dataset))
    # The upper bound lies above the estimate, so it matters only if that falls short.
    searched = level
    if level.alternative == "greater" and estimate < requirement.reliability:
        searched = Level(2 * one_sided - 1, "two-sided")
    found = search_limits(questions, searched, run)
    ci = both = inference.intervals_of(questions, found, searched, run)
    ((estimand, interval),) = found.items()
    limit = interval.limits[-question.sign]
    if searched != level:
        lower = interval._replace(limits={-question.sign: limit})
        ci = inference.intervals_of(questions, {estimand: lower}, level, run)
    factor: Factor | None
    try:
        is_met = ci["R"].low >= requirement.reliability
        factor = least_factor(requirement, limit, one_sided, run, is_met=is_met)
        notes = _advice(requirement, factor.value, estimate)
    except FitError as error:
        factor, notes = None, [f"The factor could not be found. {error}"]
    return ci, _verdict(requirement, names, ci, both, factor, notes)


def decide_by_counting(
    requirement: Requirement, names: Sequence[str], ci: Intervals
) -> Verdict:
    """The bound by counting rises by steps with the factor, so bisect on its log."""

    def bound(factor: float, level: Level) -> Intervals | None:
        scaled = requirement.stronger(factor)
        return bound_by_counting(scaled.dataset, scaled.models, level, scaled.service)

    def is_enough(log_factor: float) -> bool:
        found = bound(np.exp(log_factor), level)
        return found is not None and found["R"].low >= requirement.reliability

    level = Level(ci.confidence_level, ci.alternative)
    both = bound(1.0, Level(2 * level.by_side()[-1] - 1, "two-sided")) or ci
    too_small, enough = (
        (-_LOG_LARGEST_FACTOR, 0.0) if is_enough(0.0) else (0.0, _LOG_LARGEST_FACTOR)
    )
    if not is_enough(enough):
        # The success-run formula: n units with no failure show R^n ≤ 1 − level.
        number = requirement.service.extremes[requirement.models.given[0]].number
        needed = np.ceil(
            number * np.log1p(-level.by_side()[-1]) / np.log(requirement.reliability)
        )
        note = (
            "No factor will do, since there are too few units: by counting, it takes at "
            f"least {needed:,.0f} with no failure. Testing some to failure would "
            "let a model be fitted."
        )
        return _verdict(requirement, names, ci, both, Factor(np.inf), [note])
    for _ in range(_BISECTIONS):
        middle = (too_small + enough) / 2
        too_small, enough = (
            (too_small, middle) if is_enough(middle) else (middle, enough)
        )
    return _verdict(requirement, names, ci, both, Factor(float(np.exp(enough))), [])


def without_bound(required: float, service: Service) -> Verdict:
    """Give the verdict for data that gave no answer."""
    claim = requirement_in_words(required, service)
    headline = f"{NOT_SHOWN.upper()}: the data do not show {claim}."
    return Verdict(
        NOT_SHOWN, required, 0.0, -np.inf, None, headline, "They give no bound on R."
    )


def _chances(pair: stress_strength, service: Service) -> tuple[float, float]:
    """Give R and 1 − R for two known laws."""
    asked: dict[str, Any] = service._asdict()
    return pair.reliability(**asked), pair.failure_probability(**asked)


def known_in_service(pair: stress_strength, service: Service, digits: int) -> str:
    """State R for two known laws."""
    return _known_statement(pair, service, *_chances(pair, service), digits)


def _known_statement(
    pair: stress_strength,
    service: Service,
    reliability: float,
    failure: float,
    digits: int,
) -> str:
    event = event_in_words(
        ("strength", "stress"),
        service,
        paired=not arrays_of(pair).copula.is_independent(),
    )
    index = _index_in_words(_reliability_index(reliability, failure), 2)
    return (
        f"{event} is {display.reliability(reliability, failure, digits)}{index}, so "
        f"1 - R is {display.number(failure, digits)}."
    )


def decide_for_known(
    pair: stress_strength, required: float, service: Service, digits: int
) -> Verdict:
    """Two known laws have no sampling error, so R itself decides."""
    reliability, failure = _chances(pair, service)
    is_met, notes = reliability >= required, []
    try:
        factor = pair.safety_factor(required, **service._asdict())
        factor = min(factor, 1.0) if is_met else max(factor, np.nextafter(1.0, 2))
    except ValueError as error:
        factor, notes = 0.0 if is_met else np.inf, [str(error)]
    claim = requirement_in_words(required, service)
    outcome, verb = (MET, "give") if is_met else (NOT_MET, "do not give")
    return Verdict(
        outcome,
        required,
        reliability,
        _reliability_index(reliability, failure),
        float(factor),
        f"{outcome.upper()}: the stated laws {verb} {claim}.",
        _known_statement(pair, service, reliability, failure, digits),
        notes=tuple(notes),
        _is_from_data=False,
    )
