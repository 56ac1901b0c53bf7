"""The least factor on the strength with which the bound on R meets a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._estimation.pair_data import PairData, Paired
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._formulas.pair import Service
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.evidence import Evidence
from scipy_mwd._inference.profiles.calibration import Cutoff
from scipy_mwd._inference.profiles.interval import ProfileLimit, profile_interval
from scipy_mwd._inference.profiles.questions import (
    Question,
    about_quantile,
    about_reliability,
)
from scipy_mwd._inference.profiles.subject import stretch
from scipy_mwd._inference.quantities import FAILURE

# In the log of the factor. The last step is still taken, which squares its error.
_LAST_STEP = 0.02
# Where a change of tails makes the bound jump, the bracket closes to this instead.
_CLOSED = 0.003
# With this factor the samples no longer overlap, so the tails have stopped changing.
_LOG_APART = float(np.log(1e6))
_LOG_LARGEST = float(np.log(1e100))
_MAX_ROUNDS = 40


class Requirement(NamedTuple):
    """R must be at least `reliability`, by the analysis that the other fields describe."""

    reliability: float
    recipe: Recipe
    evidence: Evidence
    tails: bool | None
    service: Service

    def question(self) -> tuple[Question, float]:
        """Give the question for R, and the value of its measure that is required."""
        success, failure = about_reliability(
            self.recipe, self.evidence, self.tails, self.service
        )
        if self.reliability < 0.5:
            return success, success.value_at(self.reliability)
        return success, failure.value_at(1 - self.reliability)

    def with_data(self, data: PairData) -> "Requirement":
        return self._replace(evidence=self.evidence._replace(data=data))

    def stronger(self, factor: float) -> "Requirement":
        """Multiply the strengths, or the known strength, by `factor`."""
        data: Any = self.evidence.data
        x = (
            factor * data.x
            if isinstance(data, Paired)
            else data.x and data.x.scaled(factor)
        )
        strength = self.recipe.strength and self.recipe.strength.scaled(factor)
        scaled = self.with_data(data._replace(x=x))
        return scaled._replace(recipe=self.recipe._replace(strength=strength))


class Factor(NamedTuple):
    # Infinite if no factor will do, and 0 if any will.
    value: float
    simulation_error: float = 0.0


def lower_limit(
    question: Question, level: float, run: Run, cutoff: Cutoff | None = None
) -> ProfileLimit:
    """Give the lower limit of R, on the scale of its measure."""
    asked = Level(level, "greater").turned(question.sign)
    found = profile_interval(question.subject, question.evidence, asked, run, cutoff)
    return found.limits[-question.sign]


def _with_tail_of_quantile(question: Question, required: float) -> Question:
    """For pairs the factor is a limit on a quantile of the ratios, so read that tail."""
    share = float(FAILURE.natural(-stretch(required)))
    asked = about_quantile(share, question.subject.recipe, question.evidence, True)
    return question._replace(evidence=asked.evidence)


def least_factor(
    requirement: Requirement,
    limit: ProfileLimit,
    level: float,
    run: Run,
    *,
    is_met: bool,
) -> Factor:
    """Search from the lower `limit` of R for the data as they are, keeping its cutoff.

    Each round finds the factor that the model at the limit needs, and then the limit for
    strengths so multiplied. That is Dinkelbach's method, which converges as Newton's does.
    """

    def question_at(log_factor: float) -> tuple[Question, float]:
        question, required = requirement.stronger(np.exp(log_factor)).question()
        if requirement.evidence.data.is_paired and any(question.evidence.tails):
            question = _with_tail_of_quantile(question, required)
        return question, required

    cutoff = Cutoff(limit.cutoff, limit.cutoff_error)
    # The answer lies above `too_small`, and at or below `enough`.
    too_small, enough = (-np.inf, 0.0) if is_met else (0.0, np.inf)
    current, (question, required) = 0.0, requirement.question()
    for _ in range(_MAX_ROUNDS):
        step = question.sign * limit.log_factor(required)
        is_endless = abs(current + step) > _LOG_LARGEST
        if is_endless:
            step = np.copysign(_LOG_APART, step)
        proposed = current + step
        has_same_tails = question_at(proposed)[0].n_exact == question.n_exact
        if (
            is_endless
            and has_same_tails
            and np.isinf(enough if step > 0 else too_small)
        ):
            return Factor(np.inf if step > 0 else 0.0)
        if has_same_tails and abs(step) < _LAST_STEP and current:
            break
        if enough - too_small < _CLOSED:
            proposed = enough
            break
        if not too_small <= proposed <= enough:
            # The tails have changed on the way, or the step was lost in rounding.
            middle = (too_small + enough) / 2
            proposed = (
                middle
                if np.isfinite(middle)
                else np.clip(proposed, too_small + _CLOSED / 2, enough - _CLOSED / 2)
            )
        current, (question, required) = proposed, question_at(proposed)
        limit = lower_limit(question, level, run, cutoff)
        if question.sign * (limit.value - required) >= 0:
            enough = current
        else:
            too_small = current
    else:
        raise FitError("The search for the factor did not converge.")
    factor = np.clip(
        np.exp(proposed), np.nextafter(np.exp(too_small), np.inf), np.exp(enough)
    )
    if not limit.simulation_error:
        return Factor(float(factor))
    nearer = required - question.sign * limit.simulation_error
    error = abs(question.sign * limit.log_factor(nearer) - step)
    return Factor(float(factor), float(factor * np.fmin(error, 1.0)))
