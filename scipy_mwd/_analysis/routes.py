"""The routes from an analysis to its bound on R. `route_of` chooses one.

The verdict, the factor, the plan, the table of assumptions and `simulate` get their bounds
here. See "From a bound to a decision" in docs/model.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import concatenate, quiet
from scipy_mwd._estimation.model_sets import BY_NAME
from scipy_mwd._estimation.samples import PairData, Paired, Separate, samples_of
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._formulas.pair import Model, Pair, chance_below_zero
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._inference.counting import units_to_count
from scipy_mwd._inference.cutoff import Cutoff
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.envelope import Outermost
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import FAILURE, Level
from scipy_mwd._inference.profile_limits import ProfileLimit, profile_interval
from scipy_mwd._inference.questions import Question, about_quantile
from scipy_mwd._inference.record import CLEAR_ERRORS, Analysis
from scipy_mwd._inference.target import ProfileLikelihood, compress, stretch
from scipy_mwd._input.known_scatter import KnownScatter, scatter_in_words
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.general import of_known_models
from scipy_mwd._results.inference import likelihood_intervals
from scipy_mwd._results.intervals import (
    ByName,
    ConfidenceInterval,
    Intervals,
    Name,
    complement_of,
    doubts_of,
    is_complement,
    with_doubts,
)
from scipy_mwd._results.model_words import event_in_words
from scipy_mwd._wording import setting

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"
MORE_SPECIMENS = "More specimens would help."
NO_FAMILY = "no family"
_NOUNS = ("strength", "load")
# The doubt is mostly in one sample if that accounts for this share of it.
_MOSTLY = 2 / 3
# With fewer failures, specimens show nothing without their known scatter.
_FEWEST_ALONE = 5
LimitsOf: TypeAlias = Callable[[Analysis], Intervals]


class Bounds(NamedTuple):
    """The limits on R as they were asked for, and what a verdict needs besides."""

    ci: Intervals
    # Also has the upper bound on R, if that could be below the requirement.
    both: Intervals
    notes: tuple[str, ...] = ()
    # The lower limit of R, if it lies on a profile.
    limit: ProfileLimit | None = None


class UsualAssumption(NamedTuple):
    """A row of the table of assumptions, before it is worked out."""

    name: str
    # Those of `analyze`; None for the count alone.
    arguments: dict[str, object] | None


@dataclass(frozen=True, eq=False)
class Route(ABC):
    analysis: Analysis

    @abstractmethod
    def bound(self, level: Level) -> Intervals | None:
        """Give the limits on R and 1 − R; None if these data give none by this route."""

    def bounds(self) -> Bounds | None:
        level = self.analysis.level
        if (ci := self.bound(level)) is None:
            return None
        both = self.bound(level.on_both_sides()) if self.analysis.required else None
        return Bounds(ci, both or ci)

    def scaled(self, factor: float) -> "Route":
        """Give the route for a strength that is `factor` times as high."""
        return type(self)(self.analysis.stronger(factor))

    def meets(self, ci: Intervals | None) -> bool:
        """Tell whether a lower bound reaches the requirement."""
        return ci is not None and self.analysis.is_met_by(
            ci["R"].low, ci["failure_probability"].high
        )

    def outcome(self, bounds: Bounds) -> str:
        if self.meets(bounds.ci):
            return MET
        highest = bounds.both["R"].high, bounds.both["failure_probability"].low
        return NOT_SHOWN if self.analysis.is_met_by(*highest) else NOT_MET

    @property
    def has_occasions(self) -> bool:
        """Whether each load meets a strength of its own, as in pairs."""
        return self.analysis.dataset.data.is_paired

    @property
    def event(self) -> str:
        """R as the probability of an event, in words."""
        analysis = self.analysis
        return event_in_words(
            analysis.names, analysis.service, paired=self.has_occasions
        )

    def _conditions(self) -> list[tuple[str, str]]:
        """List what is taken for granted: each subject, with its families."""
        models = self.analysis.models
        has_constant = any(side.constant for side in self.analysis.sides)
        if models.held_theta is None or has_constant or models.copulas.is_independent():
            return []
        name = in_words(models.copula_names[0])
        return [("the copula", f"{name} with theta = {models.held_theta:g}")]

    @property
    def condition(self) -> str:
        """What the bound takes for granted, in words; nothing if it takes nothing."""
        return " and ".join(
            f"{subject} {'' if k else 'is '}{what}"
            for k, (subject, what) in enumerate(self._conditions())
        )

    def where_the_doubt_is(self, bounds: Bounds) -> list[str]:
        return []

    def usual_assumptions(self) -> list[UsualAssumption]:
        """List the rows of the table under a verdict, from the least assumed to the most."""
        return []

    def why_no_factor(self) -> str:
        analysis, strength = self.analysis, self.analysis.sides[0].law
        below = min(chance_below_zero(strength), 1 - 1e-16) if strength else 0.0
        failure = -np.expm1(analysis.service.weakest_of * np.log1p(-below))
        if failure >= analysis.allowed_failure / 2:
            return (
                f"No factor will do: the strength's law has probability {below:.2g} at or "
                "below zero, which no factor changes. State a law that is positive, such as "
                "a lognormal."
            )
        return (
            "No factor will do: these data cannot rule out that too many parts have almost "
            f"no strength, and a factor does not help those. {MORE_SPECIMENS}"
        )

    def _intervals(
        self,
        failure: ConfidenceInterval,
        success: ConfidenceInterval,
        estimates: Sequence[float],
        level: Level,
        method: str,
        notes: tuple[str, ...] = (),
    ) -> Intervals:
        names: list[Name] = ["R", "failure_probability"]
        return Intervals(
            ByName(dict(zip(names, (success, failure), strict=True))),
            ByName(dict(zip(names, estimates, strict=True))),
            ByName({}),
            *level,
            method=method,
            notes=notes,
            **self.analysis.service._asdict(),
        )


class KnownLaws(Route):
    """There is no sampling error, so both limits are R itself."""

    @property
    def has_occasions(self) -> bool:
        return not self.analysis.models.copulas.is_independent()

    def bound(self, level: Level) -> Intervals:
        pair, asked = (
            of_known_models(self.analysis.models),
            self.analysis.service._asdict(),
        )
        chances = pair.reliability(**asked), pair.failure_probability(**asked)
        success, failure = (ConfidenceInterval(p, p) for p in chances)
        return self._intervals(failure, success, chances, level, "known")


class CountAlone(Route):
    """Counts the units that passed one level, and fits nothing."""

    def _conditions(self) -> list[tuple[str, str]]:
        # The count holds for any dependence.
        return []

    @property
    def _repeats(self) -> list[float]:
        """How many of the counted units must all pass; and the same for the other side."""
        are_loads = self.has_occasions or self.analysis.sides[0].sample is None
        return [
            e.number for e in self.analysis.service.extremes[:: -1 if are_loads else 1]
        ]

    def bound(self, level: Level) -> Intervals | None:
        dataset, repeats = self.analysis.dataset, self._repeats
        units = units_to_count(dataset.data, *self.analysis.sides)
        if any(dataset.related) or not units:
            return None
        if not (found := units.at_best_level(level.by_side(), *repeats)):
            return None
        share = (found.passed / (found.passed + found.failures)) ** repeats[0]
        unsure = ", or may have" if found.failures > found.certain_failures else ""
        note = (
            "No model can be fitted to these data. So the bound comes from counting: "
            f"{found.passed} of {found.n} units passed the level {found.level:.10g}, and "
            f"{found.failures or 'none'} failed{unsure}. The bound holds, whatever their "
            "distribution."
        )
        success = ConfidenceInterval(found.low, found.high)
        failure = ConfidenceInterval(1 - found.high, 1 - found.low)
        return self._intervals(
            failure, success, (share, 1 - share), level, "counting", (note,)
        )

    def why_no_factor(self) -> str:
        # The success-run formula: n units with no failure show R^n ≤ 1 − level.
        analysis = self.analysis
        needed = np.ceil(
            self._repeats[0]
            * np.log1p(-analysis.level.of_lower)
            / np.log(analysis.required or 0)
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


class ByLikelihood(Route):
    """The profile likelihood's limits, widened to the count's. A subclass says of what."""

    @property
    def question(self) -> Question:
        return self.analysis.questions["R"]

    def scaled(self, factor: float) -> "ByLikelihood":
        return likelihood_route(self.analysis.stronger(factor))

    def bound(self, level: Level) -> Intervals:
        found, run = self.analysis.search_limits(level)
        return likelihood_intervals(self.analysis, found, level, run)

    def bounds(self) -> Bounds:
        analysis, question = self.analysis, self.question
        searched = level = analysis.level
        # The upper bound lies above the estimate, so it matters only if that falls short.
        if analysis.required and not self.is_at_least_required(
            question.likelihood.estimate
        ):
            searched = level.on_both_sides()
        found, run = analysis.search_limits(searched)
        ci = both = likelihood_intervals(analysis, found, searched, run)
        ((estimand, interval),) = found.items()
        limit = interval.limits.get(-question.sign)
        if limit and searched != level:
            lower = interval._replace(limits={-question.sign: limit})
            ci = likelihood_intervals(analysis, {estimand: lower}, level, run)
        notes = []
        if analysis.required and analysis.clearance(interval) < CLEAR_ERRORS:
            notes.append(
                f"Even with {run.n_resamples} new samples, a limit is within three "
                "simulation errors of the requirement, so the verdict might differ with "
                f"more: try {setting('n_resamples', 10 * run.n_resamples)}."
            )
        return Bounds(ci, both, tuple(notes), limit)

    def is_at_least_required(self, value: float) -> bool:
        """Compare a value of the estimand with the required R."""
        return self.question.sign * (value - self.analysis.required_value) >= 0

    def count_meets(self) -> bool:
        """Tell whether the count, where it applies, shows the requirement."""
        analysis = self.analysis
        return self.question.count_agrees(
            analysis.required_logit, -1, analysis.level.of_lower
        )

    def lower_limit(self) -> ProfileLimit:
        """Give the lower limit of R, as `bounds` does, and no more."""
        level = Level(self.analysis.level.of_lower, "greater")
        (found,) = self.analysis.search_limits(level)[0].values()
        return found.limits[-self.question.sign]

    def profile_limit(
        self,
        likelihood: ProfileLikelihood,
        run: Run,
        cutoff: Cutoff | None = None,
        near: Outermost | None = None,
    ) -> ProfileLimit:
        """Give the lower limit of R without the count. See `profile_interval` for the rest."""
        sign = self.question.sign
        level = Level(self.analysis.level.of_lower, "greater").turned(sign)
        return profile_interval(likelihood, level, run, cutoff, near).limits[-sign]

    def likelihood_for_factor(self) -> ProfileLikelihood:
        """Give the likelihood whose limit the search for the factor follows."""
        return self.question.likelihood

    def _conditions(self) -> list[tuple[str, str]]:
        named = [
            (
                f"the {side.name}'s tail" if side.tail else f"the {side.name}",
                " or ".join(family.title for family in side.families),
            )
            for side in self.question.sides(_NOUNS)
            if side.is_named
        ]
        return named if self.has_occasions else named + super()._conditions()

    def usual_assumptions(self) -> list[UsualAssumption]:
        strength, load = (side.takes_family for side in self.analysis.sides)
        weibull = {"strength": "weibull", "tails": True}
        gumbel = {"stress": "gumbel", "tails": True}
        whole = {"strength": "lognormal", "stress": "gumbel"}
        rows: list[tuple[bool, str, Mapping[str, object]]] = [
            (strength or load, NO_FAMILY, {}),
            (strength, "a Weibull tail for the strength", weibull),
            (strength and load, "and a Gumbel tail for the load", weibull | gumbel),
            (strength and load, "a lognormal strength and a Gumbel load", whole),
            (strength and not load, "a lognormal strength", {"strength": "lognormal"}),
            (load and not strength, "a Gumbel tail for the load", gumbel),
            (load and not strength, "a Gumbel load", {"stress": "gumbel"}),
        ]
        return [
            UsualAssumption(name, dict(own)) for applies, name, own in rows if applies
        ]

    @property
    def sizes(self) -> dict[str, int]:
        """The size of each sample that a new study would collect, by what it is of."""
        both = zip(("strengths", "loads"), self.analysis.sides, strict=True)
        return {noun: side.sample.size for noun, side in both if side.sample}

    def new_studies(
        self, model: Model, count: int, rng: np.random.Generator
    ) -> PairData:
        """Draw data like these, from a pair or from the one margin that the route fits."""
        drawn: PairData = concatenate(self._like.from_model(model).draw(count, rng))
        return drawn

    @property
    def _like(self) -> Dataset:
        """The data whose sizes and censoring a new study has."""
        return self.question.dataset


class SeparateSamples(ByLikelihood):
    """Two samples; or one, against a known law."""

    @quiet
    def where_the_doubt_is(self, bounds: Bounds) -> list[str]:
        """Move one margin at a time from the limit back to its best fit, and see which move
        gains more."""
        limit, likelihood = bounds.limit, self.question.likelihood
        if len(self.sizes) < 2 or limit is None or limit.is_by_count:
            return []
        best, (x, y) = likelihood.best_model(), limit.model.margins[:: likelihood.sign]
        pairs = (
            Pair(*both, best.copula).of_extremes(self.analysis.service.extremes)
            for both in ((x, y), (best.strength, y), (x, best.stress))
        )
        worst, *better = (compress(by_quadrature(pair).logit)[0] for pair in pairs)
        gains = np.maximum(np.array(better) - worst, 0)
        if not 0 < gains.sum() < np.inf:
            return []
        if gains.max() < _MOSTLY * gains.sum():
            return ["The doubt lies in both the strength and the load."]
        side = self.question.sides(_NOUNS)[int(gains.argmax())]
        place = f"{side.name}'s tail" if side.tail else side.name
        return [f"The doubt is mostly in the {place}."]


class AgainstConstant(ByLikelihood):
    """R is one sample's own chance of lying beyond the constant."""

    def new_studies(
        self, model: Model, count: int, rng: np.random.Generator
    ) -> PairData:
        column = self.question.column or 0
        margin = model.margins[column] if isinstance(model, Pair) else model
        drawn = concatenate(self.question.dataset.from_model(margin).draw(count, rng))
        return Separate(None, drawn) if column else Separate(drawn, None)


class _OfPairs(ByLikelihood):
    def usual_assumptions(self) -> list[UsualAssumption]:
        rows = [
            UsualAssumption("only independent pairs: the count alone", None),
            UsualAssumption(NO_FAMILY, {}),
            UsualAssumption("a Weibull tail for the ratio", {"ratio": "weibull"}),
        ]
        return rows if any(side.takes_family for side in self.analysis.sides) else []

    @property
    def sizes(self) -> dict[str, int]:
        return {"pairs": super().sizes["strengths"]}

    @property
    def _like(self) -> Dataset:
        return self.analysis.dataset


class WholePairs(_OfPairs):
    """Both margins and a copula are fitted to all of the pairs."""

    def _conditions(self) -> list[tuple[str, str]]:
        names = self.analysis.models.copula_names
        what = " or ".join(names) if len(names) < 3 else f"one of {len(names)}"
        return super()._conditions() + [("the copula", what)] * (names != ALL)


class Ratios(_OfPairs):
    """R = P(X/Y > 1), so the tail of the pairs' ratios is fitted as one margin."""

    def _conditions(self) -> list[tuple[str, str]]:
        return [("the ratio's tail", what) for _, what in super()._conditions()]

    def new_studies(
        self, model: Model, count: int, rng: np.random.Generator
    ) -> PairData:
        if isinstance(model, Pair):
            return super().new_studies(model, count, rng)
        ratios = concatenate(
            self.question.dataset.from_model(model).draw(count, rng)
        ).values
        return Paired(*(ratios, np.ones_like(ratios))[:: self.question.sign])

    def likelihood_for_factor(self) -> ProfileLikelihood:
        question = self.question
        if self.analysis.run.n_resamples:
            return question.likelihood
        # The plain factor is one over the limit of a quantile of the ratios, and so reads
        # the tail of that quantile.
        share = float(FAILURE.natural(-stretch(self.analysis.required_value)))
        tail = about_quantile(share, question.target.models, question.dataset, True)
        return replace(question.likelihood, dataset=tail.dataset)


def _estimates(analysis: Analysis, limits_of: LimitsOf) -> Mapping[Name, float]:
    if analysis.has_data and not analysis.is_by_counting:
        questions = analysis.questions.items()
        return {name: float(q.natural(q.likelihood.estimate)) for name, q in questions}
    return limits_of(analysis).estimate


def with_known_scatter(
    analysis: Analysis, level: Level, limits_of: LimitsOf, lower: Intervals
) -> Intervals:
    """Build intervals whose every limit has the scale at its own limit on that side.

    `lower` has the limits of `analysis.at_limit`.
    """
    sides, found = level.by_side(), {-1: lower} if -1 in level.by_side() else {}
    if 1 in sides and np.isfinite(scale := analysis.scale_limit(1, sides[1])):
        found[1] = limits_of(
            replace(analysis.at_scale(scale), level=Level(sides[1], "less"))
        )

    def ends(name: Name) -> ConfidenceInterval:
        is_probability = is_complement(name) or complement_of(str(name))
        return (
            ConfidenceInterval(0.0, 1.0)
            if is_probability
            else ConfidenceInterval(-np.inf, np.inf)
        )

    def short_of_certainty(
        name: Name, limits: ConfidenceInterval
    ) -> ConfidenceInterval:
        """Rounding must not turn a limit into a certainty."""
        least, most = ends(name)
        return ConfidenceInterval(
            min(limits.low, math.nextafter(most, least)),
            max(limits.high, math.nextafter(least, most)),
        )

    def joined(
        part: Callable[[Intervals], Any], open_ends: Callable[[Name], Any]
    ) -> ByName:
        def end(name: Name, k: int) -> object:
            # The upper limit of 1 − R goes with the lower limit of the scale.
            side = (1, -1)[k] if is_complement(name) else (-1, 1)[k]
            ci = found.get(side)
            return (part(ci)[name] if ci and part(ci) else open_ends(name))[k]

        return ByName(
            {
                name: ConfidenceInterval._make(end(name, k) for k in (0, 1))
                for name in lower
            }
        )

    # With no failure, the scale's estimate is infinite.
    estimates: Mapping[Name, float] = {
        name: 0.0 if is_complement(name) else ends(name).high for name in lower
    }
    if np.isfinite(scale := analysis.scale_limit(0)):
        estimates = _estimates(analysis.at_scale(scale), limits_of)
    ci = replace(
        lower,
        _limits=ByName(
            {k: short_of_certainty(k, v) for k, v in joined(dict, ends).items()}
        ),
        estimate=ByName(estimates),
        confidence_level=level.confidence,
        alternative=level.alternative,
        method="known scatter" if lower.method == "known" else lower.method,
        simulation_error=joined(lambda ci: ci.simulation_error, lambda _: (0.0, 0.0)),
        cutoff=lower.cutoff
        and joined(lambda ci: ci.cutoff, lambda _: (np.inf, np.inf)),
        set_by=lower.set_by and joined(lambda ci: ci.set_by, lambda _: (None, None)),
        notes=tuple(
            dict.fromkeys(note for each in found.values() for note in each.notes)
        ),
        _is_rounded=True,
    )
    return with_doubts(
        ci, (doubt for each in found.values() for doubt in doubts_of(each))
    )


class AtScaleLimit(Route):
    """The strength's scatter is known. Its scale is put at its limit, and another route goes
    on from there."""

    @property
    def onward(self) -> Route:
        return route_of(self.analysis.at_limit)

    def _joined(self, level: Level, lower: Intervals) -> Intervals:
        def limits_of(analysis: Analysis) -> Intervals:
            # If there is no upper bound, `lower` stands in, which is open above.
            return route_of(analysis).bound(analysis.level) or lower

        return with_known_scatter(self.analysis, level, limits_of, lower)

    def bound(self, level: Level) -> Intervals | None:
        onward = AtScaleLimit(replace(self.analysis, level=level)).onward
        lower = onward.bound(onward.analysis.level)
        return lower and self._joined(level, lower)

    def bounds(self) -> Bounds | None:
        if (found := self.onward.bounds()) is None:
            return None
        level, required = self.analysis.level, self.analysis.required
        ci = both = self._joined(level, found.ci)
        if required and ci.estimate["R"] < required and level != level.on_both_sides():
            both = self._joined(level.on_both_sides(), found.ci)
        return found._replace(ci=ci, both=both)

    @property
    def condition(self) -> str:
        assert self.analysis.scatter is not None
        known = scatter_in_words(self.analysis.scatter, "the strength")
        return " and ".join(filter(None, [known, self.onward.condition]))

    def why_no_factor(self) -> str:
        return self.onward.why_no_factor()

    def usual_assumptions(self) -> list[UsualAssumption]:
        scatter, specimens = self.analysis.scatter, self.analysis.sides[0].sample
        assert scatter and specimens
        rows = [UsualAssumption(NO_FAMILY, {})] * (specimens.failures >= _FEWEST_ALONE)
        known = [scatter]
        if scatter.family in ("lognormal", "normal"):
            known.insert(0, KnownScatter("weibull", cov=scatter.cov))
        for each in known:
            name = "the earlier values, times a factor"
            if each.family:
                name = f"the known scatter, as a {BY_NAME[each.family].title}"
            rows.append(UsualAssumption(name, {"strength": each}))
        return rows


def likelihood_route(analysis: Analysis) -> ByLikelihood:
    """Choose among the routes that profile a likelihood."""
    question = analysis.questions["R"]
    if analysis.dataset.data.is_paired:
        # Pairs are read by a tail only through their ratios.
        return (Ratios if question.n_exact else WholePairs)(analysis)
    return (SeparateSamples if question.column is None else AgainstConstant)(analysis)


def route_of(analysis: Analysis) -> Route:
    if analysis.scatter:
        return AtScaleLimit(analysis)
    if not analysis.has_data:
        return KnownLaws(analysis)
    return (
        CountAlone(analysis) if analysis.is_by_counting else likelihood_route(analysis)
    )
