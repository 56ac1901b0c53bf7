"""The full likelihood in seven coordinates: both margins' β, then θ's.

It is the two margins' own likelihoods, plus what the copula adds for each pair: log c,
or for a censored pair the log of its chance over that under independence. Separate
samples have no pairs.

It is maximised from several starts where it may have local maxima. When the dependence is
stronger than n ranks can resolve, the margins can raise the likelihood by bending to put
some of the pairs on one curve, and each choice of pairs gives a local maximum.

See "Fitting θ" in docs/model.md.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import Array, Curve, quiet, take
from scipy_mwd._estimation.estimators import in_solver, solver_limits
from scipy_mwd._estimation.likelihood import Likelihood, likelihood
from scipy_mwd._estimation.margin_fits import bounds, frame_for
from scipy_mwd._estimation.method import Frame, combine, gram, total
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._estimation.samples import PairData, Sample, complete_pairs, samples_of
from scipy_mwd._estimation.solver import Expansion, Solution, keep_better, minimize
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.copulas.family import Slopes, Terms
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.logits import LOG_RANGE, softplus
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair

BLOCKS = (slice(0, 3), slice(3, 6))
_KNOWN_POINT = np.array([1.0, 0.0, 0.0])


def _beyond(copula: Copula, s: Array, t: Array, x_runs: bool, y_runs: bool) -> Terms:
    """Give what the copula adds to the margins' log-likelihoods of a censored pair."""

    def value(moved: Copula, s: Array, t: Array) -> Array:
        if x_runs and y_runs:
            return np.asarray(moved.logsf(s, t) + softplus(s) + softplus(t))
        failed, running = (t, s) if x_runs else (s, t)
        return softplus(running) - softplus(moved.conditional(failed, running))

    return copula.by_differences(value, s, t)


def copula_terms(
    etas: list[Array],
    links: Sequence[Links],
    copula: Copula,
    running: Array | None = None,
) -> Terms:
    """Give what the copula adds at each pair, with derivatives in both η and in θ.

    `running` (batch, 2, n) marks the values that are right-censored.
    """
    (s, *by_x), (t, *by_y) = map(Links.logit_curve, links, etas)
    terms = copula.logpdf_terms(s, t)
    if running is not None:
        table = np.array([*terms.in_theta, *terms.in_x, *terms.in_y, terms.in_both])
        for kind in ((True, False), (False, True), (True, True)):
            where = np.nonzero((running[:, 0] == kind[0]) & (running[:, 1] == kind[1]))
            if where[0].size:
                found = _beyond(
                    take(copula, where[0]), s[where][:, None], t[where][:, None], *kind
                )
                table[:, where[0], where[1]] = np.array(
                    [*found.in_theta, *found.in_x, *found.in_y, found.in_both]
                )[..., 0]
        terms = Terms(
            Curve(*table[:3]), Slopes(*table[3:6]), Slopes(*table[6:9]), table[9]
        )
    return terms.through(by_x, by_y)


def _reached(margin: AnyMargin, units: Sample) -> Array:
    """Give η. A value censored below the support carries no information, so it is given a
    very low η, which has the same effect.
    """
    eta = margin.eta(units.values)
    floor = margin.link.eta(np.full((len(eta), 1), -LOG_RANGE))
    return np.where(units.failed(), eta, np.maximum(eta, floor))


def _running(data: PairData) -> Array | None:
    """Mark the censored values of pairs, if there are any."""
    if data.is_complete or not data.is_paired:
        return None
    return np.stack([~column.failed() for column in samples_of(data)], axis=1)


@quiet
def loglik(data: PairData, pair: Pair) -> Array:
    if pairs := complete_pairs(data):
        return np.asarray(pair.logpdf(*pairs).sum(axis=1))
    columns = zip(data.columns(), pair.margins, strict=True)
    value = sum(units.loglik(margin) for units, margin in columns if units is not None)
    if data.is_paired:
        etas = list(map(_reached, pair.margins, samples_of(data)))
        value += copula_terms(
            etas, pair.links, pair.copula, _running(data)
        ).in_theta.value.sum(axis=1)
    return np.asarray(value)


def copula_loss(terms: Terms, features: list[Array]) -> Expansion:
    """Sum −log c over the pairs, in both β and in θ itself."""
    count = len(terms.in_both)
    gradient, hessian = np.empty((count, 7)), np.empty((count, 7, 7))
    value, gradient[:, 6], hessian[:, 6, 6] = (
        part.sum(axis=1) for part in terms.in_theta
    )
    for block, columns, slopes in zip(BLOCKS, features, terms[1:3], strict=True):
        gradient[:, block] = total(columns, slopes.first)
        hessian[:, block, block] = gram(columns, slopes.second)
        hessian[:, block, 6] = hessian[:, 6, block] = total(columns, slopes.with_theta)
    hessian[:, :3, 3:6] = gram(features[0], terms.in_both, features[1])
    hessian[:, 3:6, :3] = hessian[:, :3, 3:6].mT
    return Expansion(-value, -gradient, -hessian)


class Known(NamedTuple):
    """A known margin. Its η is the first feature, and β is held at (1, 0, 0)."""

    features: Array
    link: Links

    @classmethod
    def of(cls, margin: AnyMargin, units: Sample | None, count: int) -> "Known":
        eta = np.empty((count, 0)) if units is None else _reached(margin, units)
        return cls(eta[:, None] * _KNOWN_POINT[:, None], margin.link)


class JointLikelihood(NamedTuple):
    strength: Likelihood | Known
    stress: Likelihood | Known
    copula: Copula
    running: Array | None = None
    paired: bool = True

    def swapped(self) -> "JointLikelihood":
        """Exchange the margins. Every family treats its two arguments alike."""
        running = None if self.running is None else self.running[:, ::-1]
        return self._replace(
            strength=self.stress, stress=self.strength, running=running
        )

    def _copula_part(self, point: Array) -> Expansion:
        if not self.paired:
            return Expansion(
                np.zeros(len(point)),
                np.zeros(point.shape),
                np.zeros((len(point), 7, 7)),
            )
        features = [self.strength.features, self.stress.features]
        etas = [combine(point[:, BLOCKS[k]], features[k]) for k in range(2)]
        theta = self.copula.from_solver(point[:, 6])
        links = self.strength.link, self.stress.link
        terms = copula_terms(etas, links, self.copula.at(theta.value), self.running)
        return in_solver(copula_loss(terms, features), theta)

    def __call__(self, point: Array) -> Expansion:
        margins = self.strength, self.stress
        loss, gradient, hessian = self._copula_part(point)
        for block, margin in zip(BLOCKS, margins, strict=True):
            if isinstance(margin, Likelihood):
                part = margin(point[:, block])
                loss += part.loss
                gradient[:, block] += part.gradient
                hessian[:, block, block] += part.hessian
        return Expansion(loss, gradient, hessian)


class MarginProblem(NamedTuple):
    """The likelihood of each row, with what turns a point into a model."""

    likelihood: Likelihood
    frame: Frame
    lower: Array
    upper: Array

    @classmethod
    def of(
        cls, units: Sample, link: Links, families: Families, chosen: Array
    ) -> "MarginProblem":
        """Each row has the family that `chosen` says, and so this link."""
        ordered = Sample.of(units.values, None, None, units.counts)
        frame = frame_for(ordered, families[0])._replace(link=link)
        ends = np.array([bounds(frame, family) for family in families])
        lower, upper = ends[chosen, :, np.arange(len(chosen))].swapaxes(0, 1)
        return cls(likelihood(units, frame), frame, lower, upper)

    def frames(self) -> dict[int, Frame]:
        return {0: self.frame}

    def point(self, margin: Margin) -> Array:
        return np.asarray(np.clip(self.frame.point(margin), self.lower, self.upper))

    def model(self, point: Array) -> Margin:
        return self.frame.margin(point)


class PairProblem(NamedTuple):
    """The likelihood of each row of pairs, with what turns a point into a model."""

    likelihood: JointLikelihood
    # A fitted margin's frame, or a given margin itself.
    strength: Frame | AnyMargin
    stress: Frame | AnyMargin
    lower: Array
    upper: Array

    @classmethod
    def of(
        cls,
        data: PairData,
        start: Pair,
        models: ModelSet,
        candidates: Array,
        held: Array,
    ) -> "PairProblem":
        """Set up the rows of `start`, which are these candidates. θ stays where `held` says."""
        lower, upper = np.empty((2, start.size, 7))
        _, *chosen = np.unravel_index(candidates, models.shape)
        parts: list[Likelihood | Known] = []
        sides: list[Frame | AnyMargin] = []
        for k, (units, margin) in enumerate(
            zip(data.columns(), start.margins, strict=True)
        ):
            if models.given[k] or units is None:
                parts.append(Known.of(margin, units, start.size))
                sides.append(margin)
                lower[:, BLOCKS[k]] = upper[:, BLOCKS[k]] = _KNOWN_POINT
                continue
            alone = MarginProblem.of(units, margin.link, models.margins[k], chosen[k])
            parts.append(alone.likelihood)
            sides.append(alone.frame)
            lower[:, BLOCKS[k]], upper[:, BLOCKS[k]] = alone.lower, alone.upper
        lower[:, 6], upper[:, 6] = np.where(
            held, start.copula.to_solver(), solver_limits(start.copula)
        )
        criterion = JointLikelihood(
            parts[0], parts[1], start.copula, _running(data), data.is_paired
        )
        return cls(criterion, sides[0], sides[1], lower, upper)

    def frames(self) -> dict[int, Frame]:
        """Give each fitted margin's frame, by its column."""
        return {k: side for k, side in enumerate(self[1:3]) if isinstance(side, Frame)}

    def point(self, pair: Any) -> Array:
        point = self.lower.copy()
        for column, frame in self.frames().items():
            point[:, BLOCKS[column]] = frame.point(pair.margins[column])
        point[:, 6] = pair.copula.to_solver()
        return np.asarray(np.clip(point, self.lower, self.upper))

    def model(self, point: Array) -> Pair:
        strength, stress = (
            side.margin(point[:, block]) if isinstance(side, Frame) else side
            for block, side in zip(BLOCKS, self[1:3], strict=True)
        )
        copula = self.likelihood.copula
        held = self.lower[:, 6] == self.upper[:, 6]
        theta = np.where(held, copula.theta, copula.from_solver(point[:, 6]).value)
        return Pair(strength, stress, copula.at(theta))


Problem: TypeAlias = MarginProblem | PairProblem


# θ is held at each of these |τ| in turn, and the margins are refitted at each stage.
_RUNGS = (0.5, 0.9, 0.99)
_RUNG_TOLERANCE = 1e-4
# A fit that ends above this |τ| may be a local maximum, however long the sample.
_TIGHT = 0.99
# The coordinates with the two margins exchanged.
_MIRROR = [3, 4, 5, 0, 1, 2, 6]


def _climb(
    criterion: JointLikelihood, point: Array, lower: Array, upper: Array, tau: Array
) -> Array:
    """Refit the margins at each stage below `tau`, and then at `tau` or the last stage."""
    point = point.copy()
    for below, rung in pairwise((0, *_RUNGS)):
        if (rows := np.flatnonzero(np.abs(tau) > below)).size:
            climbing = take(criterion, rows)
            held = climbing.copula.with_tau(np.clip(tau[rows], -rung, rung)).to_solver()
            box = (
                np.column_stack([end[rows, :6], held]) for end in (point, lower, upper)
            )
            start, low, high = box
            point[rows] = minimize(climbing, start, low, high, _RUNG_TOLERANCE).point
    return np.asarray(np.clip(point, lower, upper))


def _rivals(
    problem: PairProblem, start: Array, tau: Array, tolerance: float
) -> list[Solution]:
    """Search again by stages, and both by stages and directly with the margins exchanged.

    Where the loss is not convex, the solver's path depends on the order of the coordinates.
    Trying both orders makes the result independent of which column is the strength.
    """
    criterion, lower, upper = problem.likelihood, problem.lower, problem.upper
    climbed = _climb(criterion, start, lower, upper, tau)
    rivals = [minimize(criterion, climbed, lower, upper, tolerance)]
    criterion = criterion.swapped()
    start, lower, upper = (array[:, _MIRROR] for array in (start, lower, upper))
    for point in (start, _climb(criterion, start, lower, upper, tau)):
        found = minimize(criterion, point, lower, upper, tolerance)
        rivals.append(found._replace(point=found.point[:, _MIRROR]))
    return rivals


def maximise(problem: PairProblem, start: Array, n: int, tolerance: float) -> Solution:
    """Solve each row of `n` pairs from `start`, and again if it ends with |τ| near 1."""
    best = minimize(problem.likelihood, start, problem.lower, problem.upper, tolerance)
    if not problem.likelihood.paired:
        return best
    tau = problem.model(best.point).copula.kendall_tau()
    if (rows := np.flatnonzero(np.abs(tau) > min(1 - 1 / n, _TIGHT))).size:
        for found in _rivals(take(problem, rows), start[rows], tau[rows], tolerance):
            keep_better(best, rows, found)
    return best
