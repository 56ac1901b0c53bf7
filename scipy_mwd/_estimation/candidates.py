"""Fit each candidate model to each sample of a batch, and keep the most likely."""

from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import (
    CHUNK_VALUES,
    Array,
    as_slice,
    concatenate,
    in_chunks,
    quiet,
    repeat,
    take,
)
from scipy_mwd._estimation import paper_theta, published, theta
from scipy_mwd._estimation.joint import PairProblem
from scipy_mwd._estimation.joint_search import maximise
from scipy_mwd._estimation.margins import fit_margins
from scipy_mwd._estimation.pair_data import (
    Data,
    PairData,
    Paired,
    Separate,
    samples_of,
    shape_of,
)
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._estimation.solver import TOLERANCE
from scipy_mwd._formulas.margin import depth
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.ranks import Concordance, concordance

# Families that all end at independence tie. The first wins, and not rounding.
_TIED = 1e-7


class BestFits(NamedTuple):
    # A `Pair`, or for one column a `Margin`.
    model: Any
    converged: Array
    ranks: Concordance


class Candidates(NamedTuple):
    """Each family's fit to each sample: all samples of one family, then of the next."""

    model: Any
    converged: Array
    # −log-likelihood, up to terms that a sample's candidates share.
    loss: Array


def _margins(data: PairData, recipe: Recipe) -> list[tuple[AnyMargin, Array]]:
    """Give each margin's own fit, and where it converged."""
    columns, (count, n) = data.columns(), shape_of(data)

    def fit(units: Sample | None) -> tuple[AnyMargin, Array]:
        assert units is not None
        return fit_margins(Sample.of(*units), recipe.margin_method, recipe.fixed)[:2]

    if isinstance(data, Paired) and not any(recipe.given) and count * n <= CHUNK_VALUES:
        # As one batch, the two columns share the solver's overhead.
        margin, converged = fit(concatenate(samples_of(data)))
        return [
            (take(margin, half), converged[half])
            for half in (np.s_[:count], np.s_[count:])
        ]
    return [
        fit(units)
        if given is None
        else (repeat(given, count), np.ones(count, dtype=bool))
        for units, given in zip(columns, recipe.known, strict=True)
    ]


def _ranks(data: Data) -> Concordance:
    """Rank the pairs. For censored ones this is only a start; other data have τ = 0."""
    if isinstance(data, Separate | Sample):
        count = shape_of(data)[0]
        return Concordance(np.empty((count, 0)), np.zeros(count))
    x, y = data.columns()
    return concordance(x.values, y.values)


def copula_squares(
    recipe: Recipe, p: Array, q: Array, counts: Array
) -> paper_theta.CopulaSquares:
    build = (
        published.copula_squares
        if recipe.as_published
        else paper_theta.CopulaSquares.of
    )
    return build(p, q, counts, weighted=recipe.theta_method == "wlse")


def _theta(
    data: Paired, start: Pair, ranks: Concordance, recipe: Recipe
) -> theta.ThetaFits:
    if recipe.theta_method == "mle":
        return theta.by_likelihood(*start.logits(*data), start.copula)
    estimate = start.copula.theta
    if recipe.theta_method == "tau":
        return theta.ThetaFits(estimate, np.isfinite(estimate))
    p, q = depth(start.strength.eta(data.x)), depth(start.stress.eta(data.y))
    if recipe.theta_method == "mps":
        estimate = paper_theta.by_spacings(p, q, estimate)
    else:
        criterion = copula_squares(recipe, p, q, ranks.counts)
        if not (recipe.as_published and recipe.one_step):
            return paper_theta.least_squares(
                criterion, estimate, one_step=recipe.one_step
            )
        estimate = published.one_step(criterion, estimate)
    return theta.ThetaFits(estimate, np.isfinite(estimate))


def _complete(
    data: PairData, start: BestFits, recipe: Recipe, tolerance: float
) -> Candidates:
    """Go on from the margins' own fits, and the θ that matches τ."""
    pair, converged, ranks = start
    held = np.full(pair.size, not recipe.fits_theta)
    if recipe.follows_tau:
        held |= (ranks.tau < 0) | (ranks.tau >= 1)
    if recipe.method == "joint":
        problem = PairProblem.of(data, pair, recipe, held)
        point, loss, found = maximise(
            problem, problem.point(pair), shape_of(data)[1], tolerance
        )
        return Candidates(problem.model(point), converged & found, loss)
    if not isinstance(data, Paired):
        return Candidates(pair, converged, np.zeros(pair.size))
    if (rows := np.flatnonzero(converged & ~held)).size:
        rows = as_slice(rows)
        pair.copula.theta[rows], converged[rows] = _theta(
            take(data, rows), take(pair, rows), take(ranks, rows), recipe
        )
    if len(recipe.families) == 1:
        return Candidates(pair, converged, np.zeros(pair.size))
    return Candidates(
        pair, converged, -pair.copula.logpdf(*pair.logits(*data)).sum(axis=1)
    )


@quiet
def fit_candidates(
    data: Data, recipe: Recipe, tolerance: float = TOLERANCE
) -> tuple[Candidates, Concordance]:
    if isinstance(data, Sample):
        fits = fit_margins(Sample.of(*data), recipe.margin_method, recipe.fixed)
        return Candidates(*fits), _ranks(data)
    (strength, strength_found), (stress, stress_found) = _margins(data, recipe)
    ranks, copulas = _ranks(data), recipe.copulas
    converged = strength_found & stress_found & np.isfinite(ranks.tau)
    count, n = shape_of(data)

    tau = np.nan_to_num(ranks.tau)
    if recipe.theta_method == "mle" and not recipe.follows_tau:
        # Near its cap a likelihood is all kinks, so only a long sample may start there.
        tau = np.clip(tau, 1 / n - 1, 1 - 1 / n)

    def complete(rows: Array) -> Candidates:
        family, sample = np.divmod(rows, count)
        copula, sample = take(copulas, family), as_slice(sample)
        if recipe.held_theta is None:
            copula = copula.with_tau(tau[sample])
        pair = Pair(take(strength, sample), take(stress, sample), copula)
        start = BestFits(pair, converged[sample].copy(), take(ranks, sample))
        return _complete(take(data, sample), start, recipe, tolerance)

    return in_chunks(complete, count * len(recipe.families), n), ranks


def most_likely(loss: Array, count: int) -> Array:
    """Give the row of the best candidate for each of `count` samples."""
    table = loss.reshape(-1, count)
    family = np.argmax(table <= table.min(axis=0) + _TIED, axis=0)
    return np.asarray(family * count + np.arange(count))


def fit_best(data: Data, recipe: Recipe) -> BestFits:
    """Keep each sample's most likely family. If any failed, that one is unknown."""
    candidates, ranks = fit_candidates(data, recipe)
    count = len(ranks.tau)
    converged = np.asarray(candidates.converged.reshape(-1, count).all(axis=0))
    return BestFits(
        take(candidates.model, most_likely(candidates.loss, count)), converged, ranks
    )
