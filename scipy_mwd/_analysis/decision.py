"""From the bound on R to a verdict on a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import FitError

from scipy_mwd._analysis.by_counting import bound_by_counting
from scipy_mwd._analysis.factor import Factor, factor_by_bisection, factor_by_profile
from scipy_mwd._analysis.sections.verdict import MET, NOT_MET, NOT_SHOWN, Verdict
from scipy_mwd._batch import quiet
from scipy_mwd._estimation.pair_data import samples_of
from scipy_mwd._formulas.pair import Pair, chance_below_zero
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.interval import ProfileLimit
from scipy_mwd._inference.profiles.profile_target import compress
from scipy_mwd._inference.record import Analysis
from scipy_mwd._pair.general import of_known_models
from scipy_mwd._results import rounding
from scipy_mwd._results.intervals import (
    ByName,
    ConfidenceInterval,
    Intervals,
    Name,
    figures,
    is_uncalibrated,
)
from scipy_mwd._results.likelihood_result import (
    CLEAR_ERRORS,
    clearance,
    found_or_why_not,
    likelihood_intervals,
    search_limits,
)
from scipy_mwd._results.model_words import (
    condition_in_words,
    event_in_words,
    requirement_in_words,
)
from scipy_mwd._wording import percent, setting

# If a design is estimated to pass but needs a factor above this, advise more tests.
_LARGE_FACTOR = 5.0
# The doubt is mostly in one sample if that accounts for this share of it.
_MOSTLY = 2 / 3
_MORE_SPECIMENS = "More specimens would help."


def index_of_bound(ci: Intervals) -> float:
    """Give the reliability index of the lower limit of R."""
    reliability, failure = ci["R"].low, ci["failure_probability"].high
    return float(-ndtri(failure) if failure < 0.5 else ndtri(reliability))


def _index_in_words(index: float, decimals: int) -> str:
    return (
        ""
        if np.isinf(index)
        else f" (reliability index {rounding.index(index, decimals)})"
    )


def _headline(outcome: str, analysis: Analysis, ci: Intervals) -> str:
    claim = requirement_in_words(analysis)
    if ci.method == "known":
        verb = "give" if outcome == MET else "do not give"
        return f"{outcome.upper()}: the stated laws {verb} {claim}."
    start = ": the data"
    if ci.method == "likelihood" and (condition := condition_in_words(analysis)):
        start = f", {'even ' * (outcome == NOT_SHOWN)}if {condition}. The data then"
    verb = {MET: "show", NOT_SHOWN: "do not show", NOT_MET: "rule out"}[outcome]
    level = f"{percent(ci.confidence_level)} confidence"
    if ci.alternative == "two-sided":
        level += ", two-sided"
    if is_uncalibrated(ci):
        level += " (uncalibrated)"
    return f"{outcome.upper()}{start} {verb} {claim}, at {level}."


@quiet
def _where_the_doubt_is(analysis: Analysis, limit: ProfileLimit) -> list[str]:
    """For two samples, move one margin at a time from the limit back to its best fit, and
    see which move gains more."""
    data, question = analysis.dataset.data, analysis.questions["R"]
    if data.is_paired or len(samples_of(data)) < 2 or limit.is_by_count:
        return []
    best, sign = question.likelihood.best_model(), question.likelihood.sign
    x, y = limit.model.margins[::sign]
    pairs = (x, y), (best.strength, y), (x, best.stress)
    worst, *better = (
        compress(
            by_quadrature(
                Pair(*both, best.copula).of_extremes(analysis.service.extremes)
            ).logit
        )[0]
        for both in pairs
    )
    gains = np.maximum(np.array(better) - worst, 0)
    if not 0 < gains.sum() < np.inf:
        return []
    if gains.max() < _MOSTLY * gains.sum():
        return ["The doubt lies in both the strength and the load."]
    k = int(gains.argmax())
    place = ("strength", "load")[k] + "'s tail" * bool(question.dataset.tails[k])
    return [f"The doubt is mostly in the {place}."]


def _statement(event: str, ci: Intervals, both: Intervals, required: float) -> str:
    written = figures(ci, 0)
    low, failure = written["R"].low, written["failure_probability"].high
    if ci["R"].low >= required and not low.startswith("1 -") and float(low) < required:
        # Rounding outwards must not make a bound that passes seem to fail.
        low, failure = repr(required), f"{1 - Decimal(repr(required)):f}"
    index = index_of_bound(ci)
    text = (
        f"{event} is at least {low}{_index_in_words(index, 1 if ci.n_resamples else 2)}"
    )
    text += f", so 1 - R is at most {failure}."
    if both["R"].high < 1 or both["failure_probability"].low > 0:
        text += f" With the same confidence, R is at most {figures(both, 0)['R'].high}."
    return text


def known_statement(event: str, ci: Intervals, digits: int) -> str:
    reliability, failure = ci.estimate["R"], ci.estimate["failure_probability"]
    index = _index_in_words(index_of_bound(ci), 2)
    return (
        f"{event} is {rounding.reliability(reliability, failure, digits)}{index}, so "
        f"1 - R is {rounding.number(failure, digits)}."
    )


def _why_no_factor(analysis: Analysis) -> str:
    required: Any = analysis.required
    service = analysis.service
    if analysis.is_by_counting:
        # The success-run formula: n units with no failure show R^n ≤ 1 − level.
        is_of_loads = analysis.models.given[0] or analysis.dataset.data.is_paired
        number = service.extremes[is_of_loads].number
        needed = np.ceil(
            number * np.log1p(-analysis.level.by_side()[-1]) / np.log(required)
        )
        if samples_of(analysis.dataset.data)[0].size >= needed:
            return (
                "No factor can be shown, since too many units failed at a value that is not "
                "known. Measuring the values at which they fail would give one."
            )
        return (
            "No factor will do, since there are too few units: by counting, it takes at "
            f"least {needed:,.0f} with no failure. Testing some to failure would "
            "let a model be fitted."
        )
    strength = analysis.models.strength
    below = min(chance_below_zero(strength), 1 - 1e-16) if strength else 0.0
    if -np.expm1(service.weakest_of * np.log1p(-below)) >= (1 - required) / 2:
        return (
            f"No factor will do: the strength's law has probability {below:.2g} at or below "
            "zero, which no factor changes. State a law that is positive, such as a lognormal."
        )
    return (
        "No factor will do: these data cannot rule out that too many parts have almost no "
        f"strength, and a factor does not help those. {_MORE_SPECIMENS}"
    )


def _advice(analysis: Analysis, factor: float, ci: Intervals) -> list[str]:
    if factor == 0:
        return ["Any strength would do, since the load may so often be below zero."]
    if np.isinf(factor):
        return [_why_no_factor(analysis)]
    is_hopeful = ci.method == "likelihood" and ci.estimate["R"] >= (
        analysis.required or 0
    )
    if factor > _LARGE_FACTOR and is_hopeful:
        return [
            f"The factor is this large because the tails are uncertain. {_MORE_SPECIMENS}"
        ]
    return []


class Bounds(NamedTuple):
    """The limits on R as they were asked for, and what a verdict needs besides."""

    ci: Intervals
    # Also has the upper bound on R, if that could be below the requirement.
    both: Intervals
    find_factor: Callable[[], Factor]
    notes: tuple[str, ...] = ()
    # The lower limit of R, if it lies on a profile.
    limit: ProfileLimit | None = None


def _reaches(analysis: Analysis, ci: Intervals) -> bool:
    return analysis.is_met_by(ci["R"].low, ci["failure_probability"].high)


def _both_sides(level: Level) -> Level:
    return Level(2 * level.by_side()[-1] - 1, "two-sided")


def _by_profile(analysis: Analysis) -> Bounds:
    question, level, required = (
        analysis.questions["R"],
        analysis.level,
        analysis.required,
    )
    # The upper bound lies above the estimate, so it matters only if that falls short.
    searched = level
    if (
        required
        and question.sign * (question.likelihood.estimate - analysis.required_value) < 0
    ):
        searched = level if level.alternative == "two-sided" else _both_sides(level)
    found, run = search_limits(analysis, searched)
    ci = both = likelihood_intervals(analysis, found, searched, run)
    ((estimand, interval),) = found.items()
    limit: Any = interval.limits.get(-question.sign)
    if searched != level:
        lower = interval._replace(limits={-question.sign: limit})
        ci = likelihood_intervals(analysis, {estimand: lower}, level, run)
    notes = []
    if required and clearance(analysis, interval) < CLEAR_ERRORS:
        notes.append(
            f"Even with {run.n_resamples} new samples, a limit is within three simulation "
            "errors of the requirement, so the verdict might differ with more: try "
            f"{setting('n_resamples', 10 * run.n_resamples)}."
        )
    find_factor = partial(
        factor_by_profile,
        analysis,
        limit,
        is_met=_reaches(analysis, ci),
        is_exact=ci.is_exact,
    )
    return Bounds(ci, both, find_factor, tuple(notes), limit)


def _of_known_laws(analysis: Analysis, level: Level) -> Intervals:
    """Two known laws have no sampling error, so both limits are R itself."""
    pair, asked = of_known_models(analysis.models), analysis.service._asdict()
    chances: dict[Name, float] = {
        "R": pair.reliability(**asked),
        "failure_probability": pair.failure_probability(**asked),
    }
    limits = {name: ConfidenceInterval(p, p) for name, p in chances.items()}
    return Intervals(
        ByName(limits), ByName(chances), ByName({}), *level, method="known", **asked
    )


def bounds_of(analysis: Analysis) -> Bounds | None:
    """Give None if the bound is to come from counting, and these data do not allow that."""
    if analysis.has_data and not analysis.is_by_counting:
        return _by_profile(analysis)
    limits = bound_by_counting if analysis.has_data else _of_known_laws
    if (ci := limits(analysis, analysis.level)) is None:
        return None

    def is_met(factor: float) -> bool:
        found = limits(analysis.stronger(factor), analysis.level)
        return found is not None and _reaches(analysis, found)

    both = limits(analysis, _both_sides(analysis.level)) if analysis.required else None
    return Bounds(ci, both or ci, partial(factor_by_bisection, is_met))


def outcome_of(analysis: Analysis, bounds: Bounds) -> str:
    if _reaches(analysis, bounds.ci):
        return MET
    highest = bounds.both["R"].high, bounds.both["failure_probability"].low
    return NOT_SHOWN if analysis.is_met_by(*highest) else NOT_MET


def upper_bound(analysis: Analysis) -> float:
    """Give the upper bound on R at the level of the lower. A verdict seldom needs it."""
    both = replace(analysis, level=_both_sides(analysis.level))
    bounds = found_or_why_not(partial(bounds_of, both))
    return bounds.ci["R"].high if isinstance(bounds, Bounds) else 1.0


def event_of(analysis: Analysis) -> str:
    is_paired = analysis.dataset.data.is_paired
    if not analysis.has_data:
        is_paired = not analysis.models.copulas.is_independent()
    return event_in_words(analysis.names, analysis.service, paired=is_paired)


def decide(analysis: Analysis, bounds: Bounds | None, digits: int) -> Verdict:
    """Give the verdict that follows from the bounds, or from having none."""
    required: Any = analysis.required
    if bounds is None:
        claim = requirement_in_words(analysis)
        headline = f"{NOT_SHOWN.upper()}: the data do not show {claim}."
        return Verdict(
            NOT_SHOWN,
            required,
            0.0,
            -np.inf,
            None,
            headline,
            "They give no bound on R.",
        )
    ci, both, find_factor, notes, limit = bounds
    outcome = outcome_of(analysis, bounds)
    factor: Factor | None
    try:
        factor = find_factor()
        advice = _advice(analysis, factor.value, ci)
    except FitError as error:
        factor, advice = None, [f"The factor could not be found. {error}"]
    if outcome == NOT_SHOWN and limit:
        advice += _where_the_doubt_is(analysis, limit)
    event = event_of(analysis)
    return Verdict(
        outcome,
        required,
        ci["R"].low,
        index_of_bound(ci),
        factor and factor.value,
        _headline(outcome, analysis, ci),
        _statement(event, ci, both, required)
        if analysis.has_data
        else known_statement(event, ci, digits),
        factor.simulation_error if factor else 0.0,
        (*advice, *notes),
        _is_from_data=analysis.has_data,
    )
