"""The least factor on the strength with which the same analysis meets its requirement.

The search works on the log of the factor. See "The factor and the plan" in docs/model.md.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._analysis.routes import AtScaleLimit, Bounds, ByLikelihood, Route
from scipy_mwd._estimation.samples import samples_of
from scipy_mwd._inference.cutoff import Cutoff
from scipy_mwd._inference.profile_limits import ProfileLimit
from scipy_mwd._inference.record import CLEAR_ERRORS
from scipy_mwd._results import rounding
from scipy_mwd._results.intervals import Intervals

# The tolerances where a bound needs no search, where it is exact, and for a profile.
_CLOSED_FORM, _EXACT, _PROFILE = 1e-12, 1e-8, 2e-4
_FIRST_STEP = 0.25
# Beyond this factor, a fresh analysis may find another local optimum than the search did.
_LOG_FAR = float(np.log(1.5))
# With this factor the samples no longer overlap, so the tails have stopped changing.
_LOG_APART = float(np.log(1e6))
_LOG_LARGEST = float(np.log(1e100))
_MAX_TRIALS, _MAX_SEARCHES = 100, 10


class Factor(NamedTuple):
    # Infinite if no factor will do, and 0 if any will.
    value: float
    simulation_error: float = 0.0


class _Trial(NamedTuple):
    """The analysis with the strengths multiplied by one factor."""

    log_factor: float
    is_met: bool
    # Gives the log of the factor that seems to be needed; NaN if there is no telling.
    propose: Callable[[], float] = lambda: np.nan
    # Among factors that give the same tails, the bound is smooth and rises with the factor.
    tails: Hashable = None
    limit: ProfileLimit | None = None


def _search(
    trial_at: Callable[[float, _Trial], _Trial],
    last: _Trial,
    tolerance: float,
    enough: float,
) -> _Trial:
    """Give a trial that is met, within `tolerance` of where that begins; or one at ±∞.

    It follows the proposals while they lie within the bracket, and else bisects.
    `enough` is known to be met, unless it is infinite.
    """
    too_small, best = -np.inf, _Trial(enough, True)
    for _ in range(_MAX_TRIALS):
        if last.is_met:
            best = last
        else:
            too_small = last.log_factor
        wanted, enough = last.propose(), best.log_factor
        if (
            enough - (np.fmax(wanted, too_small) if last.is_met else too_small)
            <= tolerance
        ):
            return best
        step = np.maximum(wanted, too_small) + tolerance / 2
        if not too_small < step < enough or abs(step) > _LOG_LARGEST:
            step = (too_small + enough) / 2
        if np.isinf(step):
            if np.isinf(wanted) or abs(last.log_factor) > _LOG_LARGEST:
                return _Trial(step, True)
            step = last.log_factor + np.sign(step) * max(
                abs(last.log_factor), _FIRST_STEP
            )
        before, last = last, trial_at(step, last)
        # With the same tails, no factor below a proposal can be met.
        if (
            last.is_met
            and last.tails == before.tails
            and 0 <= step - wanted <= tolerance
        ):
            return last
    raise FitError("The search for the factor did not converge.")


def _least_from(is_met: Callable[[float], bool], log_factor: float) -> float:
    def trial_at(log_factor: float, last: _Trial | None = None) -> _Trial:
        return _Trial(log_factor, is_met(float(np.exp(log_factor))))

    return _search(trial_at, trial_at(log_factor), _CLOSED_FORM, np.inf).log_factor


def _tails_of(route: ByLikelihood) -> Hashable:
    question = route.question
    n = samples_of(question.dataset.data)[0].size
    beyond = (tail and round(n * tail.beyond) for tail in question.dataset.tails)
    return question.sign, question.n_exact, *beyond


def _needed(route: ByLikelihood, limit: ProfileLimit, shift: float = 0.0) -> float:
    """Give the log of the factor that the model at the limit needs, if its R were better by
    `shift`."""
    sign = route.question.sign
    return sign * limit.log_factor(route.analysis.required_value - sign * shift)


def _proposal(route: ByLikelihood, limit: ProfileLimit, log_factor: float) -> float:
    """Propose what the model at the limit needs, or more if the count does.

    That is Dinkelbach's method, which converges as Newton's does.
    """

    def count_meets(factor: float) -> bool:
        return not route.question.has_floor or route.scaled(factor).count_meets()

    step = _needed(route, limit)
    if abs(step) > _LOG_LARGEST:
        # Other tails may tell another story, so first move the samples apart.
        far = float(np.copysign(_LOG_APART, step))
        is_same = _tails_of(route.scaled(np.exp(far))) == _tails_of(route)
        step = far * np.inf if is_same else far
    start = np.clip(step, -_LOG_APART, None)
    if step < np.inf and not count_meets(np.exp(start)):
        step = _least_from(count_meets, start)
    return log_factor + step


def _trial_of(route: ByLikelihood, limit: ProfileLimit, log_factor: float) -> _Trial:
    """The `route` has been scaled by the factor."""
    return _Trial(
        log_factor,
        route.is_at_least_required(limit.value) and route.count_meets(),
        partial(_proposal, route, limit, log_factor),
        _tails_of(route),
        limit,
    )


def _profile_trial(
    route: ByLikelihood, cutoff: Cutoff | None, log_factor: float, last: _Trial
) -> _Trial:
    scaled = route.scaled(np.exp(log_factor))
    near = last.limit.search if last.limit and last.tails == _tails_of(scaled) else None
    likelihood = scaled.likelihood_for_factor()
    limit = scaled.profile_limit(likelihood, route.analysis.run, cutoff, near)
    return _trial_of(scaled, limit, log_factor)


def _full_trial(route: ByLikelihood, log_factor: float) -> _Trial:
    """Run the analysis as a user would who has applied this factor."""
    scaled = route.scaled(np.exp(log_factor))
    return _trial_of(scaled, scaled.lower_limit(), log_factor)


def _along_profile(route: ByLikelihood, limit: ProfileLimit, ci: Intervals) -> Factor:
    """Search from the lower `limit` of R for the data as they are.

    A simulated cutoff is held during the search, three errors higher than it was found.
    """
    is_met, error = route.meets(ci), 0.0
    last = _trial_of(route, limit, 0.0)._replace(is_met=is_met)
    if limit.simulation_error:
        error = abs(
            _needed(route, limit, limit.simulation_error) - _needed(route, limit)
        )
    for _ in range(_MAX_SEARCHES):
        held = None
        if limit.cutoff_error:
            held = Cutoff(limit.cutoff + CLEAR_ERRORS * limit.cutoff_error)
        found = _search(
            partial(_profile_trial, route, held),
            last,
            _EXACT if ci.is_exact else _PROFILE,
            0.0 if is_met else np.inf,
        )
        factor = float(np.exp(found.log_factor))
        if not 0 < factor < np.inf:
            return Factor(factor)
        # The bound jumps where the tails change, and a new calibration differs from the
        # old. In those cases, and far from the data, check the figures that will be printed.
        needs_check = held or (abs(found.log_factor) > _LOG_FAR and not ci.is_exact)
        strength, loads = map(float, rounding.factors(factor))
        doubtful = (
            np.log(each)
            for each in dict.fromkeys((strength, 1 / loads))
            if not (is_met and each >= 1)
            and (
                (needs_check and each == strength)
                or _tails_of(route.scaled(each)) != found.tails
            )
        )
        trials = (_full_trial(route, each) for each in doubtful)
        if not (missed := next((each for each in trials if not each.is_met), None)):
            return Factor(factor, factor * float(np.fmin(error, 1.0)))
        last, limit = missed, missed.limit or limit
    raise FitError("The bound does not rise steadily with the factor.")


def least_factor(route: Route, bounds: Bounds) -> Factor:
    # A factor on the specimens is the same factor on their scale.
    route = route.onward if isinstance(route, AtScaleLimit) else route
    if isinstance(route, ByLikelihood) and bounds.limit:
        return _along_profile(route, bounds.limit, bounds.ci)

    # Any other bound is quick to find, and never falls as the factor rises.
    def is_met(factor: float) -> bool:
        return route.meets(route.scaled(factor).bound(route.analysis.level))

    return Factor(float(np.exp(_least_from(is_met, 0.0))))
