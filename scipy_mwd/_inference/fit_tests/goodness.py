"""Goodness-of-fit statistics, for the data and for samples drawn from the fit."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margins import Fixed, fit_margins
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.pairs import fit_pairs
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import depth
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.ranks import gather, rank_logits, scatter

MARGIN_TESTS = ("ad", "cvm", "ks")


@quiet
def margin_statistics(values: Array, margin: AnyMargin) -> Array:
    """Give Anderson–Darling, Cramér–von Mises and Kolmogorov–Smirnov, for sorted rows."""
    n = values.shape[1]
    eta = np.minimum(margin.eta(values), 600.0)
    depths, middles = depth(eta), (np.arange(n) + 0.5) / n
    apart = np.exp(-depths) - middles
    anderson = 2 * (depths @ middles + np.exp(eta) @ middles[::-1]) - n
    cramer = np.vecdot(apart, apart) + 1 / (12 * n)
    return np.column_stack([anderson, cramer, np.abs(apart).max(axis=1) + 0.5 / n])


def pair_statistics(data: Paired, pair: Pair, counts: Array) -> Array:
    """Give each margin's three statistics, then Cramér–von Mises for the copula."""
    copula = np.exp(pair.copula.logcdf(rank_logits(data.x), rank_logits(data.y)))
    apart = counts / data.x.shape[1] - copula
    return np.column_stack(
        [
            margin_statistics(np.sort(data.x), pair.strength),
            margin_statistics(np.sort(data.y), pair.stress),
            np.vecdot(apart, apart),
        ]
    )


def tie_pattern(values: Array) -> Array:
    """Give the size of each group of equal values in one sample, in rising order."""
    return np.unique(values, return_counts=True)[1]


def _with_ties(values: Array, pattern: Array) -> Array:
    """Tie the same ranks as in the data, or rounding alone would look like misfit."""
    if len(pattern) == values.shape[1]:
        return values
    order = np.argsort(values)
    sums = np.add.reduceat(gather(values, order), np.cumsum(pattern) - pattern, axis=1)
    return scatter((sums / pattern).repeat(pattern, axis=1), order)


class MarginNull(NamedTuple):
    method: str
    fixed: Fixed
    ties: Array

    def __call__(self, data: Sample) -> Array:
        sample = Sample.of(_with_ties(data.values, self.ties))
        fits = fit_margins(sample, self.method, self.fixed)
        return np.asarray(margin_statistics(sample.values, fits.margin)[fits.converged])


class PairNull(NamedTuple):
    recipe: Recipe
    ties: tuple[Array, Array]

    def __call__(self, data: Paired) -> Array:
        data = Paired(*map(_with_ties, data, self.ties))
        fits = fit_pairs(data, self.recipe)
        return np.asarray(
            pair_statistics(data, fits.pair, fits.ranks.counts)[fits.converged]
        )


def p_values(observed: Array, null: Array) -> Array:
    # Small samples repeat their ranks, and rounding must not break such a tie.
    as_large = null >= observed - 1e-12 * np.abs(observed)
    return np.asarray((1 + as_large.sum(axis=0)) / (1 + len(null)))
