"""Two margins joined by the copula."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas import clayton
from scipy_mwd._formulas.margin import Margin, depth, eta_of_depth


class Pair(NamedTuple):
    """A batch of models. Points have the shape (batch, n)."""

    strength: Margin
    stress: Margin
    theta: Array

    def copula_arguments(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        p, q = depth(self.strength.eta(x)), depth(self.stress.eta(y))
        return p, q, self.theta[:, None]

    @quiet
    def logpdf(self, x: Array, y: Array) -> Array:
        margins = self.strength.logpdf(x), self.stress.logpdf(y)
        copula = clayton.logpdf(*self.copula_arguments(x, y))
        # A zero factor outweighs the infinite density that b < 1 has at the origin.
        zero = (margins[0] == -np.inf) | (margins[1] == -np.inf) | (copula == -np.inf)
        return np.where(zero, -np.inf, margins[0] + margins[1] + copula)

    def from_depths(self, p: Array, q: Array) -> tuple[Array, Array]:
        x = self.strength.quantile(eta_of_depth(p))
        return x, self.stress.quantile(eta_of_depth(q))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw `count` points from a batch of one, as flat arrays."""
        x, y = self.from_depths(*clayton.draw_depths(self.theta, (1, count), rng))
        return x[0], y[0]
