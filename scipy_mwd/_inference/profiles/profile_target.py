"""What is profiled: candidate models and an estimand, and their fits to a batch of samples."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.candidates import CandidateFits, groups_of, most_likely
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.joint import BLOCKS, MarginProblem, PairProblem, Problem
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import Data, samples_of, shape_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import TOLERANCE, Expansion
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.reliability import RTOL
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.profiles.estimands import LEAST_B, Estimand

_KNEE = 4.0


def compress(value: Array) -> Array:
    """Map a value to a scale that is linear near 0 and logarithmic far from it.

    Far in a tail the error of a logit is proportional to its size, so the search works on
    this scale.
    """
    return np.asarray(_KNEE * np.arcsinh(value / _KNEE))


def stretch(value: Array | float) -> Array:
    return np.asarray(_KNEE * np.sinh(value / _KNEE))


def end_of(estimand: Estimand, direction: Array) -> Array:
    """Give the end of the estimand's range in each direction, compressed."""
    low, high = estimand.ends
    return compress(np.where(direction > 0, high, low))


def _compressed(estimand: Expansion) -> Expansion:
    value, gradient, hessian = estimand
    slope = 1 / np.hypot(1, value / _KNEE)[:, None]
    gradient = gradient * slope
    bend = (value[:, None] * slope / _KNEE**2 * gradient)[..., None] * gradient[:, None]
    return Expansion(compress(value), gradient, hessian * slope[..., None] - bend)


class Profile(NamedTuple):
    """Each row's likelihood within its bounds, and the compressed estimand of its points."""

    fit: Problem
    of: Estimand

    def bounds(self, direction: Array) -> tuple[Array, Array]:
        """Give the parameters' bounds for a search that raises (+1) or lowers (−1) the
        estimand.
        """
        lower, upper = self.fit.lower.copy(), self.fit.upper
        for column in self.fit.frames():
            b = BLOCKS[column].start + 1
            least = LEAST_B * self.of.needs_positive(column, direction)
            lower[:, b] = np.clip(least, lower[:, b], upper[:, b])
        return lower, upper

    def estimand(self, point: Array, rtol: float) -> Array:
        return compress(self.of.value(self.fit, point, rtol))

    def expand_estimand(self, point: Array, rtol: float) -> Expansion:
        return _compressed(self.of.expand(self.fit, point, rtol))

    def widened(self, point: Array, factor: Array) -> Array:
        """Spread each fitted margin about its centre, by dividing b and λ by `factor`."""
        wider = point.copy()
        for column in self.fit.frames():
            wider[:, BLOCKS[column]][:, 1:] /= factor[:, None]
        return np.asarray(np.clip(wider, self.fit.lower, self.fit.upper))

    def variants(self, point: Array) -> list[Array]:
        """Put each margin's slope all in b or all in λ.

        The data barely tell these apart, but their tails differ, so each may lead to
        another local optimum of the constrained fit.
        """
        frames = [
            (BLOCKS[column], frame)
            for column, frame in self.fit.frames().items()
            if (self.fit.lower < self.fit.upper)[:, BLOCKS[column]].all()
        ]
        variants = []
        for shares in product((0.0, 1.0), repeat=len(frames)) if frames else ():
            variant = point.copy()
            for (block, frame), share in zip(frames, shares, strict=True):
                variant[:, block] = frame.with_share_in_b(point[:, block], share)
            variants.append(variant)
        return variants


class ProfileStart(NamedTuple):
    """Each row's profile, its free fit and the loss there."""

    profile: Profile
    point: Array
    loss: Array


class ProfileTarget(NamedTuple):
    models: ModelSet
    estimand: Estimand

    def free_fits(self, data: Data, tolerance: float) -> "FreeFits":
        return FreeFits(
            self, data, CandidateFits(data, Specification(self.models), tolerance)
        )


class FreeFits(NamedTuple):
    """The unconstrained fits of a batch of samples, in the order of `CandidateFits`."""

    target: ProfileTarget
    data: Data
    candidates: CandidateFits

    @property
    def loss(self) -> Array:
        """(candidate, sample); infinite where a fit failed, or was not needed."""
        return self.candidates.loss

    @property
    def width(self) -> int:
        """The number of rows in a sample."""
        return shape_of(self.data)[1]

    @property
    def has_branches(self) -> bool:
        is_convex = all(sample.entry is None for sample in samples_of(self.data))
        return self.target.estimand.has_branches or not is_convex

    def end(self, direction: Array) -> Array:
        return end_of(self.target.estimand, direction)

    @quiet
    def fits(self, rows: Array) -> ProfileStart:
        (models, estimand), model = self.target, take(self.candidates.model, rows)
        candidate, sample = np.divmod(rows, self.candidates.count)
        data, loss = take(self.data, sample), self.loss.ravel()[rows]
        fit: Problem
        if isinstance(data, Sample):
            fit = MarginProblem.of(data, model.link, models.margins[0], candidate)
        else:
            held = np.full(len(rows), not models.fits_theta)
            fit = PairProblem.of(data, model, models, candidate, held)
        return ProfileStart(
            Profile(fit, estimand), estimand.start(fit, fit.point(model)), loss
        )

    def best(self) -> ProfileStart:
        """Give the most likely candidate of a batch of one."""
        return self.fits(most_likely(self.loss, 1))


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The profile likelihood of one data set. Candidates are fitted when first needed."""

    target: ProfileTarget
    dataset: Dataset

    @cached_property
    def censored(self) -> Any:
        """The data as they are fitted, in the caller's order."""
        return self.dataset.censored()

    @cached_property
    def _in_standard_order(self) -> tuple[Dataset, bool]:
        return self.dataset.in_standard_order(self.target.models.given)

    @property
    def ordered(self) -> Dataset:
        return self._in_standard_order[0]

    @property
    def sign(self) -> int:
        """−1 if the standard order exchanges the columns, which negates logit R."""
        return -1 if self._in_standard_order[1] else 1

    @cached_property
    def free_fits(self) -> FreeFits:
        """The fits to the data in the standard order."""
        models, estimand = target = self.target
        if self.sign < 0:
            target = ProfileTarget(models.swapped(), estimand.swapped())
        return target.free_fits(self.ordered.censored(), TOLERANCE)

    @cached_property
    def estimate(self) -> float:
        """The compressed estimand of the most likely candidate."""
        if not np.isfinite(self.free_fits.loss).any():
            raise FitError(
                "The likelihood has no finite optimum, so there is no interval."
            )
        profile, point, _ = self.free_fits.best()
        return self.sign * float(profile.estimand(point, RTOL)[0])

    def groups(self) -> dict[str, dict[str, Array]]:
        """For the caller's strength, stress and copula: the free fits with each family."""
        groups = groups_of(self.free_fits.target.models)
        if self.sign < 0:
            groups["strength"], groups["stress"] = groups["stress"], groups["strength"]
        return groups

    def best_model(self) -> Any:
        """Give the most likely margin, or pair, in the caller's order."""
        profile, point, _ = self.free_fits.best()
        model: Any = profile.fit.model(point)
        return (
            Pair(model.stress, model.strength, model.copula) if self.sign < 0 else model
        )
