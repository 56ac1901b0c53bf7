"""The verdict on a requirement: whether it is met, and the factor with which it would be.

See "From a bound to a decision" in docs/model.md.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import FitError

from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._analysis.routes import (
    MET,
    MORE_SPECIMENS,
    NOT_MET,
    NOT_SHOWN,
    AtScaleLimit,
    Bounds,
    ByLikelihood,
    Route,
)
from scipy_mwd._estimation.samples import samples_of
from scipy_mwd._inference.cutoff import Cutoff
from scipy_mwd._inference.profile_limits import ProfileLimit
from scipy_mwd._inference.record import CLEAR_ERRORS
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Headline, Printable, blocks_of
from scipy_mwd._results.inference import found_or_why_not
from scipy_mwd._results.intervals import (
    Intervals,
    caution_blocks,
    figures,
    finite_or_none,
    is_uncalibrated,
)
from scipy_mwd._results.model_words import requirement_in_words
from scipy_mwd._types import Json
from scipy_mwd._wording import advice, percent

# The least factor on the strength with which the same analysis meets its requirement.
#
# The search works on the log of the factor. See "The factor and the plan" in docs/model.md.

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


WITH_A_CAUTION = ", with a CAUTION"
_NUMBERS = [
    "required",
    "bound",
    "reliability_index",
    "factor",
    "factor_error",
    "allowable_load",
]


@dataclass(frozen=True, repr=False, eq=False)
class Verdict(Printable):
    """Whether the data show that R is at least what was required.

    Attributes
    ----------
    outcome : {"met", "not met", "not shown"}
        "met" if the lower bound on R reaches the requirement, and "not met" if the upper
        bound at the same confidence is below it.
    required : float
    bound, reliability_index : float
        The lower bound on R, and its normal quantile, beta.
    factor : float or None
        The least factor on the strength with which the bound meets the requirement. It is
        at most 1 exactly when the outcome is "met", and infinite if no factor will do. It
        is None if it could not be found. Where the limits are simulated, it is three
        errors to the safe side.
    factor_error : float
        The factor's Monte Carlo error.
    allowable_load : float or None
        The greatest factor on the loads that does the same: 1 / `factor`.
    notes : tuple of str
        What else there is to know, such as why no factor will do.
    cautions : tuple of str
        Reasons to doubt the verdict.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), require=0.9, methods="mle", n_resamples=200)
    >>> report.verdict.outcome, report.verdict.factor < 1
    ('met', True)
    """

    outcome: str
    required: float
    bound: float
    reliability_index: float
    factor: float | None
    # What follows the outcome in the headline, and the bound as a sentence.
    _claim: str
    _statement: str
    factor_error: float = 0.0
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # Whether the factor rests on data, and not on known laws alone.
    _is_from_data: bool = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to version 0.5, the headline was stored whole.
        if "_headline" in state:
            state["_claim"] = state.pop("_headline")[len(state["outcome"]) :]
        vars(self).update(state)

    @property
    def allowable_load(self) -> float | None:
        if self.factor is None:
            return None
        return 1 / self.factor if self.factor else np.inf

    def _factor_in_words(self) -> str:
        if not self.factor or np.isinf(self.factor):
            return ""
        strength, loads = rounding.factors(self.factor)
        if self.outcome == MET:
            return (
                f"It would still be met with {strength} times the strength, or with up to "
                f"{loads} times the loads."
            )
        aim = "To show it with these data" if self._is_from_data else "To meet it"
        return (
            f"{aim}, the strength must be {strength} times as high, or the loads at "
            f"most {loads} times."
        )

    def _blocks(self, digits: int) -> list[Block]:
        details = self._statement, self._factor_in_words(), *self.notes
        # Someone who reads only the first line must not miss a caution.
        warning = WITH_A_CAUTION * bool(self.outcome == MET and self.cautions)
        return [
            Headline(self.outcome.upper() + warning + self._claim),
            *caution_blocks(self.cautions),
            " ".join(filter(None, details)),
        ]


@dataclass(frozen=True, eq=False)
class VerdictSection(Section):
    verdict: Verdict

    def with_cautions(self, report: Contents) -> Verdict:
        return replace(self.verdict, cautions=report.cautions)

    def lead(self, report: Contents, digits: int) -> list[Block]:
        return blocks_of(self.with_cautions(report), digits)

    def to_dict(self) -> Json:
        verdict = self.verdict
        stored = {name: finite_or_none(getattr(verdict, name)) for name in _NUMBERS}
        return {
            "verdict": {
                "outcome": verdict.outcome,
                **stored,
                "notes": list(verdict.notes),
            }
        }


# If a design is estimated to pass but needs a factor above this, advise more tests.
_LARGE_FACTOR = 5.0
# Up to this many specimens, a known scatter is worth mentioning.
_SMALL = 40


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


def _claim(outcome: str, route: Route, ci: Intervals) -> str:
    """Write what follows the outcome in the headline."""
    claim = requirement_in_words(route.analysis)
    if ci.method == "known":
        return (
            f": the stated laws {'give' if outcome == MET else 'do not give'} {claim}."
        )
    start = ": the data"
    if condition := route.condition:
        start = f", {'even ' * (outcome == NOT_SHOWN)}if {condition}. The data then"
    verb = {MET: "show", NOT_SHOWN: "do not show", NOT_MET: "rule out"}[outcome]
    level = f"{percent(ci.confidence_level)} confidence"
    if ci.alternative == "two-sided":
        level += ", two-sided"
    if is_uncalibrated(ci):
        level += " (uncalibrated)"
    return f"{start} {verb} {claim}, at {level}."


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


def _advice(route: Route, factor: float, ci: Intervals) -> list[str]:
    if factor == 0:
        return ["Any strength would do, since the load may so often be below zero."]
    if np.isinf(factor):
        return [route.why_no_factor()]
    is_hopeful = ci.estimate["R"] >= (route.analysis.required or 0)
    if factor > _LARGE_FACTOR and is_hopeful and ci.method == "likelihood":
        return [
            f"The factor is this large because the tails are uncertain. {MORE_SPECIMENS}"
        ]
    return []


def _known_before(route: Route) -> Iterator[str]:
    """Point to a known scatter, where a small sample could take one."""
    analysis = route.analysis
    strength, _ = analysis.sides
    if (
        analysis.scatter
        or route.has_occasions
        or analysis.relation
        or not strength.takes_family
    ):
        return
    if (
        strength.sample
        and strength.sample.size <= _SMALL
        and strength.sample.since is None
    ):
        how = advice(
            in_python="strength=KnownScatter(...)",
            as_command="--earlier COL, or --strength-family 'weibull(cov=...)'",
        )
        yield (
            f"If the strength's scatter is known from earlier tests, {how} may narrow "
            "the bound."
        )


def upper_bound(route: Route) -> float:
    """Give the upper bound on R at the level of the lower. A verdict seldom needs it."""
    ci = found_or_why_not(partial(route.bound, route.analysis.level.on_both_sides()))
    return ci["R"].high if isinstance(ci, Intervals) else 1.0


def decide(route: Route, bounds: Bounds | None, digits: int) -> Verdict:
    """Give the verdict that follows from the bounds, or from having none."""
    analysis = route.analysis
    required = analysis.required
    assert required is not None
    if bounds is None:
        claim = f": the data do not show {requirement_in_words(analysis)}."
        return Verdict(
            NOT_SHOWN, required, 0.0, -np.inf, None, claim, "They give no bound on R."
        )
    ci, outcome = bounds.ci, route.outcome(bounds)
    factor: Factor | None
    try:
        factor = least_factor(route, bounds)
        notes = _advice(route, factor.value, ci)
    except FitError as error:
        factor, notes = None, [f"The factor could not be found. {error}"]
    if outcome == NOT_SHOWN:
        notes += [*route.where_the_doubt_is(bounds), *_known_before(route)]
    return Verdict(
        outcome,
        required,
        ci["R"].low,
        index_of_bound(ci),
        factor and factor.value,
        _claim(outcome, route, ci),
        _statement(route.event, ci, bounds.both, required)
        if analysis.has_data
        else known_statement(route.event, ci, digits),
        factor.simulation_error if factor else 0.0,
        (*notes, *bounds.notes),
        _is_from_data=analysis.has_data,
    )
