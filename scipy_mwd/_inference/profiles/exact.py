"""The exact limits of the handbooks, for a complete sample from one textbook family.

These are location-scale families, in x or in log x. So the true η is z·η̂ + u, and given
the fitted η̂ of the sample, (z, u) has a known law: its density is z^(n−2)·Π g(z·η̂ᵢ + u).
That is Lawless's conditional method. For the normal
it gives the noncentral t, and a normal sample in batches has a close approximation.
See "Exact limits" in docs/model.md.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize, special
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from scipy_mwd._batch import Array, in_chunks, quiet
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import PLAIN_WEIBULL
from scipy_mwd._estimation.pair_data import samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.profiles.estimands import Shape
from scipy_mwd._inference.profiles.profile_target import ProfileLikelihood

# The law of z is computed at the first number of points, and interpolated to the second.
_NODES, _FINE_NODES = 401, 4001
# Limits on η are sought up to the sinh of this.
_FARTHEST = 40.0
# The law of a Weibull's modulus is averaged over samples with this many values in all.
_SIMULATED_VALUES = 3000
# By the link's name: +1 for the Weibull, −1 for its mirror image, and 0 for the normal.
_SKEWS = {"mwd": 1, "modified-frechet": -1, "modified-lognormal": 0}


def _log_z_grid(n: int, nodes: int) -> Array:
    """The sd of log z is at most 1/√n, but its lower tail falls only as z^(n−1)."""
    return np.linspace(-8 / n**0.5 - 25 / (n - 1), 8 / n**0.5, nodes)


def _weibull_law(etas: Array, counts: Array, log_z: Array) -> tuple[Array, Array]:
    """Give log of the density of log z, up to a constant; and log Σ exp(z·η̂ᵢ)."""
    n, z = counts.sum(), np.exp(log_z)
    log_sums = in_chunks(
        lambda rows: special.logsumexp(np.outer(z[rows], etas), axis=1, b=counts),
        len(z),
        len(etas),
    )
    return (n - 1) * log_z + z * (etas @ counts) - n * log_sums, log_sums


class ConditionalLaw(NamedTuple):
    """The law of (z, u) for one sample, on a grid of z."""

    skew: int
    n: int
    z: Array
    weights: Array
    # With the Weibull link, exp(u + log_sums) has a gamma law.
    log_sums: Array

    @classmethod
    @quiet
    def of(cls, sample: Sample, fit: Margin) -> "ConditionalLaw":
        skew, n = _SKEWS[fit.link.first.name], sample.size
        if not skew:
            return cls.normal(n)
        log_z, nodes = _log_z_grid(n, _FINE_NODES), _log_z_grid(n, _NODES)
        law = _weibull_law(skew * fit.eta(sample.values)[0], sample.weights()[0], nodes)
        log_density, log_sums = CubicSpline(nodes, law, axis=1)(log_z)
        return cls(skew, n, np.exp(log_z), special.softmax(log_density), log_sums)

    @classmethod
    def normal(cls, n: int) -> "ConditionalLaw":
        log_z = _log_z_grid(n, _FINE_NODES)
        log_density = (n - 1) * log_z - n * np.exp(2 * log_z) / 2
        return cls(0, n, np.exp(log_z), special.softmax(log_density), 0 * log_z)

    @quiet
    def confidence(self, fitted: float, true: float) -> float:
        """Give the confidence that η is at most `true`, where the fit has it at `fitted`."""
        u = true - self.z * fitted
        if not self.skew:
            return float(self.weights @ special.ndtr(self.n**0.5 * u))
        gamma = special.gammainc if self.skew > 0 else special.gammaincc
        return float(
            self.weights @ gamma(self.n, np.exp(self.log_sums + self.skew * u))
        )

    def true_eta(self, fitted: float, confidence: float) -> float:
        return _solve(lambda true: self.confidence(fitted, true) - confidence)

    def fitted_eta(self, true: float, confidence: float) -> float:
        return _solve(lambda fitted: confidence - self.confidence(fitted, true))

    def slope_ratio(self, share: float) -> float:
        """Give this quantile of z, which is the true b or λ over the fitted one."""
        below = np.cumsum(self.weights) - self.weights / 2
        return float(np.interp(share, below, self.z))


class BatchLaw(NamedTuple):
    """A normal sample in batches, by the analysis of variance of CMH-17-1G, section 8.3.

    The tolerance factor lies between those for all N values and for g values, one for each
    batch. It is nearer the second, the more the batches differ.
    """

    of_values: ConditionalLaw
    of_batches: ConditionalLaw
    # The weight of the second factor, and the population's sd in units of the fitted η.
    weight: float
    sd: float

    @classmethod
    @quiet
    def of(cls, sample: Sample, labels: Array, fit: Margin) -> "BatchLaw":
        etas, counts, n = fit.eta(sample.values)[0], sample.weights()[0], sample.size
        sizes = np.bincount(labels, counts)
        means, batches = np.bincount(labels, counts * etas) / sizes, len(sizes)
        between = sizes @ (means - counts @ etas / n) ** 2 / (batches - 1)
        within = counts @ (etas - means[labels]) ** 2 / max(n - batches, 1)
        # The handbook's effective batch size n′, and 1/u.
        size = (n - sizes @ sizes / n) / (batches - 1)
        ratio = min(within / between, 1.0)
        weight = 1.0
        if n > batches:
            weight = ((1 + (size - 1) * ratio) ** -0.5 - size**-0.5) / (1 - size**-0.5)
        sd = np.sqrt(between / size + (1 - 1 / size) * within)
        return cls(ConditionalLaw.normal(n), ConditionalLaw.normal(batches), weight, sd)

    def fitted_eta(self, true: float, confidence: float) -> float:
        # A `ConditionalLaw` counts in units of the sd with the divisor n, not n − 1.
        values, batches = (
            law.fitted_eta(true, confidence) * np.sqrt(1 - 1 / law.n)
            for law in (self.of_values, self.of_batches)
        )
        return float(self.sd * (values + self.weight * (batches - values)))

    def true_eta(self, fitted: float, confidence: float) -> float:
        return _solve(lambda true: self.fitted_eta(true, confidence) - fitted)


ExactLaw: TypeAlias = ConditionalLaw | BatchLaw


def exact_law(likelihood: ProfileLikelihood) -> ExactLaw | None:
    """Give None unless the data are one whole, complete sample from a textbook family."""
    dataset = likelihood.dataset
    (family, *rivals), *others = likelihood.target.models.margins
    is_textbook = family.held in ({"b": 0}, {"lam": 0}) and family.link.name in _SKEWS
    if rivals or others or not is_textbook or any(dataset.tails):
        return None
    if not dataset.data.is_complete:
        return None
    (sample,), related = (
        samples_of(likelihood.ordered.data),
        likelihood.ordered.related[0],
    )
    if related is None:
        return ConditionalLaw.of(sample, likelihood.best_model())
    if related.labels is None or _SKEWS[family.link.name]:
        return None
    if isinstance(likelihood.target.estimand, Shape):
        return None
    return BatchLaw.of(sample, related.labels, likelihood.best_model())


def _solve(rising: Callable[[float], float]) -> float:
    def excess(place: float) -> float:
        return rising(np.sinh(place))

    for end in (-_FARTHEST, _FARTHEST):
        if end * excess(end) <= 0:
            return float(np.sinh(end))
    return float(np.sinh(optimize.brentq(excess, -_FARTHEST, _FARTHEST, xtol=1e-12)))


@quiet
def modulus_ratios(sample: Sample, fit: Margin, shares: Array) -> tuple[float, Array]:
    """For a Weibull's modulus, give the factor that removes the estimate's bias, and these
    quantiles of the true modulus over the estimate.

    The standards tabulate the ratio's law over all samples. That is the mean of the
    conditional laws, which differ so little that a few fixed samples give it. The estimate
    has a mean only from three values up.
    """
    n, etas, counts = sample.size, fit.eta(sample.values), sample.weights()[0]
    if n < _SIMULATED_VALUES:
        shape = _SIMULATED_VALUES // n, n
        drawn = Sample.of(np.random.default_rng(0).standard_exponential(shape))
        etas = fit_margins(drawn, "mle", PLAIN_WEIBULL).margin.eta(drawn.values)
        counts = np.ones(n)
    log_z = _log_z_grid(n, _NODES)
    density = np.mean(
        [special.softmax(_weibull_law(row, counts, log_z)[0]) for row in etas], axis=0
    )
    below = cumulative_trapezoid(density, initial=0)
    unbiasing = 1 / (density @ np.exp(-log_z))
    return float(unbiasing), np.exp(np.interp(shares, below / below[-1], log_z))
