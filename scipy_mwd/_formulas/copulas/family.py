"""What a family of copulas provides. Each has one parameter, and C(u, v) = C(v, u).

Points come as the logits s and t of u and v, which are finite, and all arguments
broadcast. The density alone takes the family's own coordinates x and y, so that a fit
with the margins held converts them once. Survival copulas are made from these in
`copula.py`. A family's docstring is the help of its class in `scipy_mwd.copulas`.

See "The pair" in docs/model.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, Curve
from scipy_mwd._formulas.logits import neg_log_cdf, softplus

# A stand-in for θ = 0 that gives independence to full precision, and can be divided by.
LEAST_THETA = 1e-100
_STEP = 1e-4
# The centre, a step up and down each axis, and a step up and down each diagonal.
_DIRECTIONS = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0]]
)
_STENCIL = np.vstack([[0, 0, 0], _DIRECTIONS, -_DIRECTIONS]).T[..., None, None]


class Slopes(NamedTuple):
    """Derivatives in one of a point's two values: once, twice, and with θ."""

    first: Array
    second: Array
    with_theta: Array

    def through(self, slope: Array | float, curvature: Array | float) -> "Slopes":
        """Change to a variable in which the present one has these derivatives."""
        second = self.second * slope**2 + self.first * curvature
        return Slopes(self.first * slope, second, self.with_theta * slope)


class Terms(NamedTuple):
    """A function of a point and of θ, with all derivatives up to the second."""

    in_theta: Curve
    in_x: Slopes
    in_y: Slopes
    in_both: Array

    def through(
        self,
        x: Sequence[Array | float],
        y: Sequence[Array | float],
    ) -> "Terms":
        in_both = self.in_both * x[0] * y[0]
        return Terms(
            self.in_theta, self.in_x.through(*x), self.in_y.through(*y), in_both
        )


class Family(ABC):
    name: str
    # The θ that are allowed, and the same in words that complete "theta must be".
    domain: tuple[float, float]
    range_in_words: str
    # Fits keep θ between these, at |τ| ≤ 0.998.
    limits: tuple[float, float]
    independent: float = 0.0
    # Whether the family is its own survival copula.
    symmetric: bool = False
    # Whether C lies wholly above uv, or wholly below, as the sign of τ says.
    is_ordered: bool = True

    @property
    def title(self) -> str:
        return self.name.title()

    def allows(self, theta: float) -> bool:
        return self.domain[0] <= theta <= self.domain[1]

    @abstractmethod
    def kendall_tau(self, theta: Array) -> Array: ...

    @abstractmethod
    def theta_of_tau(self, tau: Array) -> Array:
        """Invert `kendall_tau`. The caller keeps the result within the limits."""

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, 0.0

    def to_solver(self, theta: Array) -> Array:
        """Map θ to where the likelihood is nearly quadratic, and independence is 0."""
        return np.asarray(np.log1p(theta - self.independent))

    def from_solver(self, position: Array) -> Curve:
        growth = np.exp(position)
        return Curve(np.expm1(position) + self.independent, growth, growth)

    def coordinate(self, s: Array) -> Array:
        return s

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        """Give the first two derivatives of x = `coordinate(s)`; here, by differences."""
        up, down = self.coordinate(s + _STEP) - x, self.coordinate(s - _STEP) - x
        return (up - down) / (2 * _STEP), (up + down) / _STEP**2

    @abstractmethod
    def logpdf(self, x: Array, y: Array, theta: Array) -> Array: ...

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        """Differentiate `logpdf`. Exact formulas are a few times faster than this."""
        return self.by_differences(self.logpdf, x, y, theta)

    def logpdf_curve(self, x: Array, y: Array, theta: Array) -> Curve:
        return self.logpdf_terms(x, y, theta).in_theta

    @abstractmethod
    def logcdf(self, s: Array, t: Array, theta: Array) -> Array: ...

    def logsf(self, s: Array, t: Array, theta: Array) -> Array:
        """Give log P(U > u, V > v). A family that is not symmetric overrides this."""
        return self.logcdf(-s, -t, theta)

    @abstractmethod
    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        """Give the logit of P(V ≤ v | U = u)."""

    @abstractmethod
    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        """Give the −log v at which −log P(V ≤ v | U = e^−p) equals `level`."""

    def draw(self, count: int, theta: Array, rng: np.random.Generator) -> Array | None:
        """Draw uniforms of shape (count, 2), if there is a quicker way than by inversion."""
        return None

    def by_differences(
        self,
        function: Callable[[Array, Array, Array], Array],
        x: Array,
        y: Array,
        theta: Array,
    ) -> Terms:
        """Differentiate a function of arrays (batch, n), (batch, n) and (batch, 1)."""
        position = self.to_solver(theta)
        # Stronger dependence makes the function change faster, so it needs smaller steps.
        step = _STEP * np.exp(-np.abs(position))
        steps = step, step, _STEP * self.from_solver(position).slope
        # On its lower limit, θ cannot be stepped around: expand from just above it.
        centre = np.maximum(theta, self.limits[0] + steps[2])
        back = theta - centre
        moved = zip((x, y, centre), steps, _STENCIL, strict=True)
        values = function(
            *(start + size * direction for start, size, direction in moved)
        )
        up, down = values[1:7] - values[0], values[7:] - values[0]
        bends = up + down
        first = [(up[k] - down[k]) / (2 * steps[k]) for k in range(3)]
        second = [bends[k] / steps[k] ** 2 for k in range(3)]
        y_theta, x_theta, x_y = (
            (bends[3 + k] - bends[i] - bends[j]) / (2 * steps[i] * steps[j])
            for k, (i, j) in enumerate([(1, 2), (0, 2), (0, 1)])
        )
        at_centre = Terms(
            Curve(values[0], first[2], second[2]),
            Slopes(first[0], second[0], x_theta),
            Slopes(first[1], second[1], y_theta),
            x_y,
        )
        return shifted(at_centre, back)


def shifted(terms: Terms, change: Array) -> Terms:
    """Move an expansion by a small change in θ."""
    if not np.count_nonzero(change):
        return terms
    value, slope, curvature = terms.in_theta
    in_theta = Curve(
        value + change * (slope + change * curvature / 2),
        slope + change * curvature,
        curvature,
    )
    in_x, in_y = (
        slopes._replace(first=slopes.first + change * slopes.with_theta)
        for slopes in (terms.in_x, terms.in_y)
    )
    return Terms(in_theta, in_x, in_y, terms.in_both)


def logsf_from_lift(s: Array, t: Array, logcdf: Array, log_lift: Array) -> Array:
    """Give log P(U > u, V > v) = log((1 − u)(1 − v) + C − uv), from the log of log(C/uv) ≥
    0.
    """
    apart = -softplus(s) - softplus(t)
    return np.asarray(np.logaddexp(apart, logcdf - neg_log_cdf(log_lift)))


class Independence(Family):
    r"""The copula of independent values, :math:`C = uv`.

    Parameters
    ----------
    theta : float, optional
        Always 0.

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> print(f"{copulas.independence().cdf([0.3, 0.6]):.2f}")
    0.18
    """

    name = title = "independence"
    domain = (0.0, 0.0)
    range_in_words = "0, or left out"
    limits = (0.0, 0.0)
    symmetric = True

    def kendall_tau(self, theta: Array) -> Array:
        return np.zeros_like(theta)

    def theta_of_tau(self, tau: Array) -> Array:
        return np.zeros_like(tau)

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        return np.asarray(0 * (x + y + theta))

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        zero = self.logpdf(x, y, theta)
        flat = Slopes(zero, zero, zero)
        return Terms(Curve(zero, zero, zero), flat, flat, zero)

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        return np.asarray(0 * theta - softplus(-s) - softplus(-t))

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        return np.asarray(t + 0 * (s + theta))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        return np.asarray(level + 0 * (p + theta))
