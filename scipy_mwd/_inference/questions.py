"""What is profiled, in which data, to answer each question: R, a quantile, an age or a shape.

See "Reading by the tails" in docs/model.md.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import (
    EVERY_LINK,
    Families,
    MarginFamily,
    ModelSet,
    is_unnamed,
)
from scipy_mwd._estimation.samples import Paired, Sample, complete_pairs, samples_of
from scipy_mwd._estimation.tails import (
    LOWER,
    UPPER,
    Tail,
    facing_tails,
    share_below,
    tail_at,
)
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._formulas.link import LARGEST, Extreme
from scipy_mwd._formulas.pair import ONE_LOAD, Service, quantile_at
from scipy_mwd._inference.counting import (
    Count,
    Failures,
    OrderStatistics,
    count_of_pairs,
    count_of_samples,
)
from scipy_mwd._inference.covariance import MarginCovariance
from scipy_mwd._inference.dataset import Dataset, uninformative_rows, without_rows
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import (
    FAILURE,
    LOG,
    LOGIT,
    NONNEGATIVE,
    REAL,
    SURVIVAL,
    Level,
    Scale,
)
from scipy_mwd._inference.profile_limits import Names, ProfileInterval, profile_interval
from scipy_mwd._inference.sides import Side, sides_of
from scipy_mwd._inference.target import (
    AtAge,
    AtProbability,
    LogitR,
    LogQuantile,
    ProfileLikelihood,
    ProfileTarget,
    Quantile,
    Shape,
    compress,
    end_of,
    stretch,
)
from scipy_mwd._wording import argument

_HIDDEN = "the tail that matters is hidden by censoring or late entry"
# Three shapes need as many distinct values.
_FEWEST_RATIOS = 3


class Question(NamedTuple):
    """One quantity that is asked for, as a monotone function of an estimand."""

    likelihood: ProfileLikelihood
    scale: Scale
    # −1 where the quantity falls as the estimand rises, as 1 − R does.
    sign: int = 1
    # Why a tail that was wanted cannot be read, if one cannot.
    obstacle: str | None = None
    # Against a constant: which column of the pair the sample is.
    column: int | None = None
    # R is the chance that this many occasions are all survived.
    power: float = 1.0
    counting: Count | None = None
    # Whether the limits are widened to the count's, as they are if no family is named.
    has_floor: bool = False
    # How many units were left out, since they say nothing of this question.
    n_uninformative: int = 0

    @property
    def target(self) -> ProfileTarget:
        return self.likelihood.target

    @property
    def dataset(self) -> Dataset:
        return self.likelihood.dataset

    @property
    def ends(self) -> tuple[float, ...]:
        """Its values at the lower and the upper end of the estimand."""
        return self.scale.ends[:: self.sign]

    @property
    def facing(self) -> int:
        """For one margin: the end of the sample that the quantile or the age is nearer to."""
        estimand = self.target.estimand
        if isinstance(estimand, AtProbability):
            return LOWER if estimand.probability <= 0.5 else UPPER
        assert isinstance(estimand, AtAge)
        (sample,) = samples_of(self.dataset.data)
        return LOWER if share_below(sample, np.array([estimand.age])) <= 0.5 else UPPER

    @quiet
    def natural(self, value: Any) -> Any:
        """Give the quantity at a compressed value of the estimand."""
        return self.scale.natural(self.sign * stretch(value))

    @quiet
    def value_at(self, quantity: float) -> float:
        """Give the compressed estimand for a quantile, or for the logit of an R."""
        single = Extreme(LARGEST, 1 / self.power).logit(np.array(quantity))
        estimand = self.target.estimand
        value = compress(np.array(estimand.value_of(float(self.sign * single))))
        return float(np.clip(value, *end_of(estimand, np.array([-1, 1]))))

    def floor(self, side: int, level: float) -> float | None:
        """Give the count's limit on this side of the estimand, where it applies.

        A model's limit is widened to it. Nothing else applies the count.
        """
        if not (self.has_floor and self.counting):
            return None
        found = self.counting.floor(self.sign * side, level)
        return None if found is None else self.value_at(found)

    def interval(self, level: Level, run: Run) -> ProfileInterval:
        """Give the estimand's profile limits, widened to the count's."""
        turned = level.turned(self.sign)
        interval = profile_interval(self.likelihood, turned, run)
        for side, confidence in turned.by_side().items():
            floor = self.floor(side, confidence)
            end = float(end_of(self.target.estimand, np.array(side)))
            interval.limits[side] = interval.limits[side].reaching(side, floor, end)
        return interval

    def count_agrees(self, quantity: float, side: int, level: float) -> bool:
        """Tell whether a quantile, or a logit of R, lies beyond the floor on this side."""
        side *= self.sign
        floor = self.floor(side, level)
        return floor is None or side * floor <= side * self.value_at(quantity)

    def sides(
        self, names: Sequence[str], summaries: Sequence[object] = (None, None)
    ) -> tuple[Side, ...]:
        """Give the sides as they are fitted, from the names and summaries of the caller's."""
        if self.column is not None:
            names, summaries = [names[self.column]], [summaries[self.column]]
        elif len(self.dataset.data.columns()) < len(names):
            # For R itself, a sign of −1 means that the ratios are y/x.
            names = ["/".join(names[:: self.sign])]
        return sides_of(self.target.models, self.dataset, names, summaries)

    def named(self, candidate: Names) -> tuple[str | None, ...]:
        """Name a candidate as callers know it: a pair's three families, or a margin's one."""
        if self.column is None:
            return candidate
        return (*(candidate[0], None)[:: -1 if self.column else 1], "independence")

    @property
    def n_exact(self) -> tuple[int, ...] | None:
        """How many values of each sample are exact; None if all are read whole."""
        if not any(self.dataset.tails):
            return None
        return tuple(sample.n_exact for sample in samples_of(self.likelihood.censored))


def _wants_tail(side: Side, tails: bool | None) -> bool:
    """By default, a sample is read by its tail unless its family is named."""
    return side.sample is not None and (side.is_unnamed if tails is None else tails)


def _left_out(whole: Dataset, kept: Dataset) -> int:
    both = zip(samples_of(whole.data), samples_of(kept.data), strict=True)
    lost = [before.size - after.size for before, after in both]
    return lost[0] if whole.data.is_paired else sum(lost)


def _typical(side: Side) -> float:
    if side.law:
        return abs(float(quantile_at(side.law, np.zeros((1, 1)))[0, 0]))
    assert side.sample is not None
    return abs(float(np.median(side.sample.values)))


def _informative(
    models: ModelSet, dataset: Dataset, tails: bool | None, age: float | None = None
) -> Dataset:
    """Leave out the rows that say nothing. One margin may be asked about an `age`."""
    if dataset.data.is_complete:
        return dataset
    sides = sides_of(models, dataset)
    levels = list(map(_typical, sides[::-1])) if sides[1:] else [age]
    named = [
        () if is_unnamed(side.families) and tails is not False else side.families
        for side in sides
    ]
    marks = [
        side.sample and uninformative_rows(side.sample, level, families)
        for side, level, families in zip(sides, levels, named, strict=True)
    ]
    if dataset.data.is_paired:
        # A pair says nothing of R without both of its values.
        marks = [(np.all if any(named) else np.any)(marks, axis=0)]  # type: ignore[arg-type]
    return without_rows(dataset, marks)


def _of_margin(
    target: ProfileTarget, dataset: Dataset, tail: Tail | None, tails: bool | None
) -> Question:
    (side,) = sides_of(target.models, dataset)
    if not _wants_tail(side, tails):
        return Question(ProfileLikelihood(target, dataset), REAL)
    return Question(
        ProfileLikelihood(target, dataset._replace(tails=(tail,))),
        REAL,
        obstacle=None if tail else _HIDDEN,
        has_floor=side.is_unnamed,
    )


def about_quantile(
    probability: float, models: ModelSet, dataset: Dataset, tails: bool | None
) -> Question:
    whole, dataset = dataset, _informative(models, dataset, tails)
    (sample,) = samples_of(dataset.data)
    side, beyond = (
        (LOWER, probability) if probability <= 0.5 else (UPPER, 1 - probability)
    )
    unit = Sample.of(*sample).middle().item()
    is_log = any(family.b != 0 for family in models.margins[0])
    estimand, scale = (LogQuantile, LOG) if is_log else (Quantile, REAL)
    target = ProfileTarget(models, estimand(probability, unit))
    return _of_margin(target, dataset, Tail.of(sample, side, beyond), tails)._replace(
        scale=scale.moved(0.0, unit),
        counting=OrderStatistics(sample, probability),
        n_uninformative=_left_out(whole, dataset),
    )


def about_age(
    age: float, models: ModelSet, dataset: Dataset, tails: bool | None
) -> list[Question]:
    """Ask for the chance of a value above `age`, and of one below."""
    whole, dataset = dataset, _informative(models, dataset, tails, age)
    (sample,) = samples_of(dataset.data)
    target = ProfileTarget(models, AtAge(age))
    question = _of_margin(target, dataset, tail_at(sample, age), tails)._replace(
        counting=Failures(sample, age), n_uninformative=_left_out(whole, dataset)
    )
    return [
        question._replace(scale=scale, sign=sign)
        for scale, sign in ((SURVIVAL, 1), (FAILURE, -1))
    ]


@quiet
def about_shapes(family: MarginFamily, dataset: Dataset) -> dict[str, Question]:
    """Ask for the shapes of one margin, which are those of its whole sample."""
    sample = Sample.of(*samples_of(dataset.data)[0])
    fit = fit_margins(sample, "mle", family)
    # The search expects an estimand whose error is near 1.
    errors = MarginCovariance.of(sample, fit.margin, "mle", family).shape_errors()
    if not fit.converged[0]:
        raise FitError("The likelihood has no finite optimum, so there is no interval.")
    # A fit on a bound may have no standard errors, so fall back on the shapes' own sizes.
    sizes = np.nan_to_num(errors.standard[0], nan=1.0)
    if np.isnan(errors.standard).any():
        sizes[2] /= sample.middle().item()
    found = {}
    for index, name in enumerate(("log_a", "b", "lam")):
        held = family[index]
        unit = float(sizes[index]) if held is None else 0.0
        if index == 0:
            centre = float(np.log(held) if held else fit.margin.unit_shapes()[0][0])
        else:
            centre = held or 0.0
        scale = (NONNEGATIVE if index else REAL).moved(centre, unit)
        if held is not None:
            scale = scale._replace(ends=(centre, centre))
        target = ProfileTarget(ModelSet.of_margin(family), Shape(index, centre, unit))
        found[name] = Question(ProfileLikelihood(target, dataset), scale)
    of_log = found["log_a"].scale
    scale = LOG._replace(
        natural=lambda value: LOG.natural(of_log.natural(value)),
        ends=(family.a, family.a) if family.a else LOG.ends,
    )
    return {"a": found["log_a"]._replace(scale=scale), **found}


def _about_logit(
    models: ModelSet,
    dataset: Dataset,
    obstacle: str | None = None,
    service: Service = ONE_LOAD,
    *,
    has_floor: bool = False,
) -> list[Question]:
    target = ProfileTarget(models, LogitR(service.extremes))
    likelihood = ProfileLikelihood(target, dataset)
    return [
        Question(likelihood, LOGIT, sign, obstacle, has_floor=has_floor)
        for sign in (1, -1)
    ]


def _about_ratios(
    models: ModelSet, dataset: Dataset, families: Families
) -> list[Question] | str:
    """R = P(X/Y > 1), so the ratios are one margin. The larger column goes on top.

    If the ratios cannot be used, give the reason.
    """
    if any(models.given):
        return "the pairs have a known margin"
    if not (pairs := complete_pairs(dataset.data)):
        return "a censored pair has no exact ratio"
    lead = np.sign(pairs.x - pairs.y).sum()
    swap = lead < 0 if lead else dataset.in_standard_order(models.given)[1]
    ratios = (Paired(pairs.y, pairs.x) if swap else pairs).ratios()
    distinct = np.unique(ratios.values)
    if len(distinct) < _FEWEST_RATIOS:
        return "the ratios of the pairs hardly vary"
    if not 1e-150 < distinct[0] < distinct[-1] < 1e150:
        return "the ratios of the pairs are too large or too small for floats"
    margin = ModelSet.of_margin(*families)
    both = about_age(1.0, margin, Dataset(ratios, dataset.related), True)
    return both[::-1] if swap else both


def _about_pairs(
    models: ModelSet, dataset: Dataset, tails: bool | None, ratio: Families | None
) -> list[Question]:
    """The margins' families say nothing of the ratio's, which is named by `ratio` alone."""
    is_named = any(side.is_named for side in sides_of(models, dataset))
    names_nothing = models.copula_names == ALL and not is_named
    if not (ratio or (names_nothing if tails is None else tails)):
        return _about_logit(models, dataset)
    found = _about_ratios(models, dataset, ratio or EVERY_LINK)
    if not isinstance(found, str):
        return found
    if ratio:
        raise ValueError(f"{argument('ratio')} cannot be used, since {found}.")
    return _about_logit(models, dataset, found, has_floor=not is_named)


def _raised(both: list[Question], power: float) -> list[Question]:
    """Turn the questions for R and 1 − R into those for R^power and its complement."""
    if power == 1:
        return both
    success, failure = (question.scale.natural for question in both)

    def log_of_power(value: Array) -> Array:
        chance = failure(-value)
        return power * np.where(chance < 0.5, np.log1p(-chance), np.log(success(value)))

    naturals = (
        lambda value: np.exp(log_of_power(value)),
        lambda value: -np.expm1(log_of_power(-value)),
    )
    return [
        question._replace(scale=question.scale._replace(natural=natural), power=power)
        for question, natural in zip(both, naturals, strict=True)
    ]


def _about_samples(
    sides: Sequence[Side],
    models: ModelSet,
    dataset: Dataset,
    tails: bool | None,
    service: Service,
) -> list[Question]:
    for k, (side, other) in enumerate(zip(sides, sides[::-1], strict=True)):
        if side.sample and other.constant:
            # Against a constant, R is the sample's own chance of lying beyond it.
            margin = ModelSet.of_margin(*side.families)
            lone = Dataset(side.sample, (dataset.related[k],))
            both = [
                q._replace(column=k)
                for q in about_age(other.constant, margin, lone, tails)
            ]
            return _raised(both[::-1] if k else both, service.extremes[k].number)
    wanted = [_wants_tail(side, tails) for side in sides]
    if not any(wanted):
        return _about_logit(models, dataset, None, service)
    facing = facing_tails(sides[0].sample_or_law, sides[1].sample_or_law)
    found = tuple(
        tail if own else None for tail, own in zip(facing, wanted, strict=True)
    )
    obstacle = _HIDDEN if sum(map(bool, found)) < sum(wanted) else None
    has_floor = not any(side.is_named for side in sides)
    return _about_logit(
        models, dataset._replace(tails=found), obstacle, service, has_floor=has_floor
    )


def about_reliability(
    models: ModelSet,
    dataset: Dataset,
    tails: bool | None,
    service: Service,
    ratio: Families | None,
    summaries: Sequence[object],
) -> list[Question]:
    """Ask for R and for 1 − R."""
    whole, dataset = dataset, _informative(models, dataset, tails)
    sides = sides_of(models, dataset, summaries=summaries)
    if dataset.data.is_paired:
        # Each row is one occasion, and all of the occasions must be survived.
        both = _raised(
            _about_pairs(models, dataset, tails, ratio), service.applications
        )
        count = count_of_pairs(dataset.data, service)
    else:
        both = _about_samples(sides, models, dataset, tails, service)
        tau = 0 if models.held_theta is None else models.copulas.kendall_tau().min()
        count = count_of_samples(sides[0], sides[1], service, tau)
    left_out = _left_out(whole, dataset)
    return [q._replace(counting=count, n_uninformative=left_out) for q in both]
