"""What is profiled, in which data, to answer each question: R, a quantile or an age.

See "Reading by the tails" in docs/model.md.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margin_families import EVERY_LINK, Families
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import Paired, complete_pairs, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, UPPER, Tail, facing_tails, tail_at
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.pair import ONE_LOAD, Service
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.profiles.estimands import AtAge, LogitR, LogQuantile, Quantile
from scipy_mwd._inference.profiles.interval import Names
from scipy_mwd._inference.profiles.profile_target import ProfileTarget, end_of, stretch
from scipy_mwd._inference.quantities import FAILURE, LOG, LOGIT, REAL, SURVIVAL, Scale

_HIDDEN = "the tail that matters is hidden by censoring or late entry"
# Three shapes need as many distinct values.
_FEWEST_RATIOS = 3


class Question(NamedTuple):
    """One quantity that is asked for, as a monotone function of an estimand."""

    target: ProfileTarget
    dataset: Dataset
    scale: Scale
    # −1 where the quantity falls as the estimand rises, as 1 − R does.
    sign: int = 1
    # Why a tail that was wanted cannot be read, if one cannot.
    obstacle: str | None = None
    # Against a constant: which column of the pair the sample is.
    column: int | None = None

    @property
    def ends(self) -> tuple[float, ...]:
        """Its values at the lower and the upper end of the estimand."""
        return self.scale.ends[:: self.sign]

    @quiet
    def natural(self, value: Any) -> Any:
        """Give the quantity at a compressed value of the estimand."""
        return self.scale.natural(self.sign * stretch(value))

    def value_at(self, probability: float) -> float:
        """Undo `natural`, for a quantity that is a probability."""
        low, high = end_of(self.target.estimand, np.array([-1, 1]))

        def excess(value: float) -> float:
            return float(self.sign * (self.natural(value) - probability))

        if excess(low) >= 0 or excess(high) <= 0:
            return float(low if excess(low) >= 0 else high)
        return float(optimize.brentq(excess, low, high, xtol=1e-13))

    def sample_names(self, names: Sequence[str]) -> list[str]:
        """Name the samples of the dataset, given the names of the caller's columns."""
        if self.column is not None:
            return [names[self.column]]
        if len(self.dataset.data.columns()) == len(names):
            return list(names)
        # For R itself, a sign of −1 means that the ratios are y/x.
        return ["/".join(names[:: self.sign])]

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
        return tuple(sample.n_exact for sample in samples_of(self.dataset.censored()))


def _wants_tail(families: Families, tails: bool | None) -> bool:
    """By default, a sample is read by its tail unless its family is named."""
    return set(families) == set(EVERY_LINK) if tails is None else tails


def _of_margin(
    models: ModelSet, dataset: Dataset, tail: Tail | None, tails: bool | None
) -> tuple[Dataset, str | None]:
    if not _wants_tail(models.margins[0], tails):
        return dataset, None
    return dataset._replace(tails=(tail,)), None if tail else _HIDDEN


def about_quantile(
    probability: float, models: ModelSet, dataset: Dataset, tails: bool | None
) -> Question:
    (sample,) = samples_of(dataset.data)
    side, beyond = (
        (LOWER, probability) if probability <= 0.5 else (UPPER, 1 - probability)
    )
    dataset, obstacle = _of_margin(
        models, dataset, Tail.of(sample, side, beyond), tails
    )
    unit = Sample.of(*sample).middle().item()
    is_log = any(family.b != 0 for family in models.margins[0])
    estimand, scale = (LogQuantile, LOG) if is_log else (Quantile, REAL)
    target = ProfileTarget(models, estimand(probability, unit))
    return Question(target, dataset, scale.moved(0.0, unit), obstacle=obstacle)


def about_age(
    age: float, models: ModelSet, dataset: Dataset, tails: bool | None
) -> list[Question]:
    """Ask for the chance of a value above `age`, and of one below."""
    (sample,) = samples_of(dataset.data)
    dataset, obstacle = _of_margin(models, dataset, tail_at(sample, age), tails)
    target = ProfileTarget(models, AtAge(age))
    return [
        Question(target, dataset, SURVIVAL, 1, obstacle),
        Question(target, dataset, FAILURE, -1, obstacle),
    ]


def _about_logit(
    models: ModelSet,
    dataset: Dataset,
    obstacle: str | None = None,
    service: Service = ONE_LOAD,
) -> list[Question]:
    target = ProfileTarget(models, LogitR(service.extremes))
    return [Question(target, dataset, LOGIT, sign, obstacle) for sign in (1, -1)]


def _about_ratios(pairs: Paired, models: ModelSet, dataset: Dataset) -> list[Question]:
    """R = P(X/Y > 1), so the ratios are one margin. The larger column goes on top."""
    lead = np.sign(pairs.x - pairs.y).sum()
    swap = lead < 0 if lead else dataset.in_standard_order(models.given)[1]
    ratios = (Paired(pairs.y, pairs.x) if swap else pairs).ratios()
    distinct = np.unique(ratios.values)
    if len(distinct) < _FEWEST_RATIOS:
        return _about_logit(models, dataset, "the ratios of the pairs hardly vary")
    if not 1e-150 < distinct[0] < distinct[-1] < 1e150:
        return _about_logit(
            models,
            dataset,
            "the ratios of the pairs are too large or too small for floats",
        )
    families = sorted(
        set(models.margins[0] + models.margins[1]), key=lambda f: (f.code, f.name)
    )
    margin = ModelSet.of_margin(*families)
    both = about_age(1.0, margin, Dataset(ratios, dataset.related), True)
    return both[::-1] if swap else both


def _about_pairs(
    models: ModelSet, dataset: Dataset, tails: bool | None
) -> list[Question]:
    is_wanted = all(_wants_tail(families, tails) for families in models.margins)
    if not is_wanted or (tails is None and models.copula_names != ALL):
        return _about_logit(models, dataset)
    if any(models.given):
        return _about_logit(models, dataset, "the pairs have a known margin")
    if not (pairs := complete_pairs(dataset.data)):
        return _about_logit(models, dataset, "a censored pair has no exact ratio")
    return _about_ratios(pairs, models, dataset)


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
        question._replace(scale=question.scale._replace(natural=natural))
        for question, natural in zip(both, naturals, strict=True)
    ]


def about_reliability(
    models: ModelSet,
    dataset: Dataset,
    tails: bool | None,
    service: Service = ONE_LOAD,
) -> list[Question]:
    """Ask for R and for 1 − R."""
    if dataset.data.is_paired:
        # Each row is one occasion, and all of the occasions must be survived.
        return _raised(_about_pairs(models, dataset, tails), service.applications)
    samples = dataset.data.columns()
    for k, known in enumerate(models.known[::-1]):
        if (constant := constant_of(known)) and (sample := samples[k]):
            # Against a constant, R is the sample's own chance of lying beyond it.
            margin = ModelSet.of_margin(*models.margins[k])
            lone = Dataset(sample, (dataset.related[k],))
            both = [
                q._replace(column=k) for q in about_age(constant, margin, lone, tails)
            ]
            return _raised(both[::-1] if k else both, service.extremes[k].number)
    wanted = [
        sample is not None and _wants_tail(families, tails)
        for sample, families in zip(samples, models.margins, strict=True)
    ]
    if not any(wanted):
        return _about_logit(models, dataset, None, service)
    sides: Any = [
        sample or known for sample, known in zip(samples, models.known, strict=True)
    ]
    found = tuple(
        tail if is_wanted else None
        for tail, is_wanted in zip(facing_tails(*sides), wanted, strict=True)
    )
    obstacle = _HIDDEN if sum(map(bool, found)) < sum(wanted) else None
    return _about_logit(models, dataset._replace(tails=found), obstacle, service)
