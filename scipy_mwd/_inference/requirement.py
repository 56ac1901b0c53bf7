"""The least factor on the strength with which the bound on R meets a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import PairData, Paired
from scipy_mwd._formulas.pair import Service
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.profiles.calibration import Cutoff
from scipy_mwd._inference.profiles.interval import ProfileLimit, profile_interval
from scipy_mwd._inference.profiles.profile_target import stretch
from scipy_mwd._inference.profiles.questions import (
    Question,
    about_quantile,
    about_reliability,
)
from scipy_mwd._inference.quantities import FAILURE

# The tolerance on the log of the factor. The last step is still taken, which squares its
# error.
_LAST_STEP = 0.02
# The tolerance of the bisection, which is used where a change of tails makes the bound
# jump.
_CLOSED = 0.003
# With this factor the samples no longer overlap, so the tails have stopped changing.
_LOG_APART = float(np.log(1e6))
_LOG_LARGEST = float(np.log(1e100))
# Beyond this factor, or its inverse, the limit may need a calibration of its own.
_LOG_FAR = float(np.log(1.5))
# Keeps the factor above 1 where the requirement is missed by a rounding error.
_LEAST_STEP = 1e-12
_MAX_ROUNDS = 40


class Requirement(NamedTuple):
    """R must be at least `reliability`, by the analysis that the other fields describe."""

    reliability: float
    models: ModelSet
    dataset: Dataset
    tails: bool | None
    service: Service

    def question(self) -> tuple[Question, float]:
        """Give the question for R, and the value of its estimand that is required."""
        success, failure = about_reliability(
            self.models, self.dataset, self.tails, self.service
        )
        if self.reliability < 0.5:
            return success, success.value_at(self.reliability)
        return success, failure.value_at(1 - self.reliability)

    def with_data(self, data: PairData) -> "Requirement":
        return self._replace(dataset=self.dataset._replace(data=data))

    def stronger(self, factor: float) -> "Requirement":
        """Multiply the strengths, or the known strength, by `factor`."""
        data: Any = self.dataset.data
        x = (
            factor * data.x
            if isinstance(data, Paired)
            else data.x and data.x.scaled(factor)
        )
        strength = self.models.strength and self.models.strength.scaled(factor)
        scaled = self.with_data(data._replace(x=x))
        return scaled._replace(models=self.models._replace(strength=strength))


class Factor(NamedTuple):
    # Infinite if no factor will do, and 0 if any will.
    value: float
    simulation_error: float = 0.0


def lower_limit(
    question: Question, level: float, run: Run, cutoff: Cutoff | None = None
) -> ProfileLimit:
    """Give the lower limit of R, on the scale of its estimand."""
    asked = Level(level, "greater").turned(question.sign)
    found = profile_interval(question.target, question.dataset, asked, run, cutoff)
    return found.limits[-question.sign]


def _with_tail_of_quantile(question: Question, required: float) -> Question:
    """For pairs the factor is a limit on a quantile of the ratios, so read that tail."""
    share = float(FAILURE.natural(-stretch(required)))
    asked = about_quantile(share, question.target.models, question.dataset, True)
    return question._replace(dataset=asked.dataset)


def _question_at(requirement: Requirement, log_factor: float) -> tuple[Question, float]:
    question, required = requirement.stronger(np.exp(log_factor)).question()
    if requirement.dataset.data.is_paired and any(question.dataset.tails):
        question = _with_tail_of_quantile(question, required)
    return question, required


class _Round(NamedTuple):
    """The lower limit of R with the strengths multiplied by one factor."""

    log_factor: float
    question: Question
    required: float
    limit: ProfileLimit

    def next_log_factor(self, shift: float = 0.0) -> float:
        """Give the factor that the model at this limit needs, if the limit were better by
        `shift`."""
        sign = self.question.sign
        return self.log_factor + sign * self.limit.log_factor(
            self.required - sign * shift
        )


def _search(
    requirement: Requirement, last: _Round, level: float, run: Run, *, is_met: bool
) -> tuple[float, _Round]:
    """Give the log of the factor for the cutoff of the `last` round, and the final round.

    Each round finds the factor that the model at the limit needs, and then the limit for
    strengths so multiplied. That is Dinkelbach's method, which converges as Newton's does.
    """
    cutoff = Cutoff(last.limit.cutoff, last.limit.cutoff_error)
    # The answer lies above `too_small`, and at or below `enough`.
    too_small, enough = (-np.inf, 0.0) if is_met else (0.0, np.inf)
    for _ in range(_MAX_ROUNDS):
        proposed = last.next_log_factor()
        if is_endless := abs(proposed) > _LOG_LARGEST:
            proposed = last.log_factor + np.copysign(_LOG_APART, proposed)
        step = proposed - last.log_factor
        if _question_at(requirement, proposed)[0].n_exact == last.question.n_exact:
            if is_endless and np.isinf(enough if step > 0 else too_small):
                return np.copysign(np.inf, step), last
            if abs(step) < _LAST_STEP and last.log_factor:
                return float(np.clip(proposed, too_small + _LEAST_STEP, enough)), last
        if enough - too_small < _CLOSED:
            return enough, last
        if not too_small <= proposed <= enough:
            # The tails have changed on the way, or the step was lost in rounding.
            proposed = np.clip(proposed, too_small + _CLOSED / 2, enough - _CLOSED / 2)
            if np.isfinite(too_small + enough):
                proposed = (too_small + enough) / 2
        question, required = _question_at(requirement, proposed)
        last = _Round(
            proposed, question, required, lower_limit(question, level, run, cutoff)
        )
        if question.sign * (last.limit.value - required) >= 0:
            enough = proposed
        else:
            too_small = proposed
    raise FitError("The search for the factor did not converge.")


def least_factor(
    requirement: Requirement,
    limit: ProfileLimit,
    level: float,
    run: Run,
    *,
    is_met: bool,
) -> Factor:
    """Search from the lower `limit` of R for the data as they are.

    Its cutoff is kept, unless the factor changes the tails, or is far from 1 and lets
    another model set the limit.
    """

    def calibrated(log_factor: float) -> _Round:
        question, required = _question_at(requirement, log_factor)
        return _Round(log_factor, question, required, lower_limit(question, level, run))

    first = _Round(0.0, *requirement.question(), limit)
    if limit.cutoff_error and abs(guess := first.next_log_factor()) < _LOG_APART:
        question, _ = requirement.stronger(np.exp(guess)).question()
        first = (
            first if question.n_exact == first.question.n_exact else calibrated(guess)
        )
    found, last = _search(requirement, first, level, run, is_met=is_met)
    is_far = _LOG_FAR < abs(found - first.log_factor) < np.inf
    if limit.cutoff_error and is_far and last.limit.candidate != first.limit.candidate:
        found, last = _search(
            requirement, calibrated(last.log_factor), level, run, is_met=is_met
        )
    error = 0.0
    if last.limit.simulation_error and np.isfinite(found):
        better = last.next_log_factor(last.limit.simulation_error)
        error = np.exp(found) * np.fmin(abs(better - last.next_log_factor()), 1.0)
    return Factor(float(np.exp(found)), float(error))
