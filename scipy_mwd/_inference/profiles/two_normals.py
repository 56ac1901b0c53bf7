"""The cutoff for two normal samples, or two lognormal ones, with no simulation.

R is Φ of the index (μx − μy)/√(σx² + σy²). Its generalised pivot (Weerahandi and Johnson
1992, Technometrics 34, 83) gives a limit on that index, and the cutoff is the profile's root
there. Far in the tails, a simulated cutoff is erratic and too low.

See "Exact limits" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from scipy_mwd._batch import Array
from scipy_mwd._estimation.pair_data import samples_of
from scipy_mwd._inference.profiles.profile_target import ProfileLikelihood

_NODES = 161


class TwoNormals(NamedTuple):
    # The difference of the means; and each sample's size, and its variance with divisor n.
    difference: float
    sizes: Array
    variances: Array

    @classmethod
    def of(cls, likelihood: ProfileLikelihood) -> "TwoNormals | None":
        """Give None unless they are whole, complete and independent samples."""
        dataset, models = likelihood.ordered, likelihood.target.models
        samples = samples_of(dataset.data)
        names = {family.name for families in models.margins for family in families}
        if names not in ({"normal"}, {"lognormal"}) or len(samples) < 2:
            return None
        if dataset.data.is_paired or not models.copulas.is_independent():
            return None
        if any(dataset.tails) or any(dataset.related) or not dataset.data.is_complete:
            return None
        means, variances = [], []
        for sample in samples:
            x = np.log(sample.values) if "lognormal" in names else sample.values
            means.append(np.average(x, weights=sample.weights()))
            variances.append(np.average((x - means[-1]) ** 2, weights=sample.weights()))
        total, sizes = sum(variances), np.array([sample.size for sample in samples])
        return cls(
            (means[0] - means[1]) / total**0.5, sizes, np.divide(variances, total)
        )

    def index_limit(self, confidence: float) -> float:
        """Give the index that the pivot lies below with this probability."""
        scores = np.linspace(-7, 7, _NODES)
        weights = special.softmax(-(scores**2) / 2)
        # Each true variance is the sum of squares over a chi-squared variable.
        squares = special.chdtri(self.sizes[:, None] - 1, special.ndtr(scores))
        x, y = (self.sizes * self.variances)[:, None] / squares
        spread = np.sqrt(x[:, None] + y)
        error = np.sqrt(x[:, None] / self.sizes[0] + y / self.sizes[1])

        def excess(index: float) -> float:
            below = special.ndtr((index * spread - self.difference) / error)
            return float(weights @ below @ weights - confidence)

        reach = 10 * (abs(self.difference) + 3)
        return float(optimize.brentq(excess, -reach, reach))

    def root(self, index: float) -> float:
        """Give the signed root of the profile likelihood: positive above the estimate."""

        def twice_the_loss(logs: Array) -> float:
            variances = self.variances * np.exp(logs)
            # The means share the move that this index needs.
            move = index * np.sqrt(variances.sum()) - self.difference
            of_means = move**2 / (variances @ (1 / self.sizes))
            return float(of_means + self.sizes @ (logs + np.expm1(-logs)))

        # Either variance may take most of the change, so start from both.
        starts = np.log1p(abs(self.difference / (abs(index) + 0.1)) ** 2 * np.eye(2))
        least = min(optimize.minimize(twice_the_loss, start).fun for start in starts)
        return float(np.sign(index - self.difference) * np.sqrt(max(least, 0)))

    def cutoff(self, direction: int, level: float) -> float:
        limit = self.index_limit(level if direction > 0 else 1 - level)
        return direction * self.root(limit)
