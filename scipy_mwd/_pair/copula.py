"""`clayton`, the copula on the unit square."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas import clayton as formulas
from scipy_mwd._input import options


def split_points(points: Any) -> tuple[Array, Array]:
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"Points must have the shape (..., 2), not {array.shape}. Stack two columns "
            "with np.column_stack."
        )
    return array[..., 0], array[..., 1]


@dataclass(frozen=True)
class clayton:
    r"""Clayton's copula, :math:`C = (u^{-\theta} + v^{-\theta} - 1)^{-1/\theta}`.

    It ties small values together more tightly than large ones. Points have the shape
    ``(..., 2)``.

    Parameters
    ----------
    theta : float
        Zero, for independence, or more.

    Examples
    --------
    >>> from scipy_mwd import clayton
    >>> print(f"{clayton(2.0).cdf([0.3, 0.6]):.4f}", clayton(2.0).kendall_tau())
    0.2785 0.5
    """

    theta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", options.nonnegative("theta", self.theta))

    @quiet
    def _arguments(self, points: Any) -> tuple[Array, Array, Array]:
        p, q = (-np.log(np.clip(column, 0, 1)) for column in split_points(points))
        return p, q, np.asarray(self.theta)

    def kendall_tau(self) -> float:
        """Give Kendall's tau, theta / (theta + 2)."""
        return float(formulas.kendall_tau(np.asarray(self.theta)))

    def cdf(self, points: Any) -> Any:
        """Give P(U <= u, V <= v)."""
        return formulas.cdf(*self._arguments(points))[()]

    def sf(self, points: Any) -> Any:
        """Give P(U > u, V > v)."""
        return formulas.sf(*self._arguments(points))[()]

    def logpdf(self, points: Any) -> Any:
        """Give the log of the density."""
        u, v = split_points(points)
        outside = (np.minimum(u, v) < 0) | (np.maximum(u, v) > 1)
        return np.where(outside, -np.inf, formulas.logpdf(*self._arguments(points)))[()]

    @quiet
    def pdf(self, points: Any) -> Any:
        """Give the density."""
        return np.exp(self.logpdf(points))

    @quiet
    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: options.Seed = None
    ) -> Array:
        """Draw points, of shape ``(*size, 2)``."""
        depths = formulas.draw_depths(
            np.asarray(self.theta),
            options.sample_shape(size),
            options.generator(random_state),
        )
        return np.asarray(np.exp(-np.stack(depths, axis=-1)))
