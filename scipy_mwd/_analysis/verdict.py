"""The verdict on a requirement: whether it is met, and the factor with which it would be.

See "From a bound to a decision" in docs/model.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import FitError

from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._analysis.factor import Factor, least_factor
from scipy_mwd._analysis.routes import (
    MET,
    MORE_SPECIMENS,
    NOT_MET,
    NOT_SHOWN,
    Bounds,
    Route,
)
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
