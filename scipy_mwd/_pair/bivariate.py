"""What a copula and a pair both are: a distribution of points of shape (..., 2)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, quiet
from scipy_mwd._input.containers import refuse_units
from scipy_mwd._input.pair_reading import Needs, read_records


def split_points(points: Any) -> tuple[Array, Array]:
    refuse_units(points)
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"Points must have the shape (..., 2), not {array.shape}. Stack two columns "
            "with np.column_stack."
        )
    return array[..., 0], array[..., 1]


@quiet
def at_points(function: Callable[[Array, Array], Array], points: Any) -> Any:
    """Apply a function of a batch of one to points of shape (..., 2)."""
    first, second = split_points(points)
    x, y, values = first.reshape(1, -1), second.reshape(1, -1), np.empty(first.size)
    for piece in pieces(first.size, CHUNK_VALUES // 2):
        # Copied side by side, the values are read several times faster.
        both = np.array([x[:, piece], y[:, piece]])
        values[piece] = function(*both)[0]
        if np.isnan(both.max()):
            values[piece][np.isnan(both).any(axis=(0, 1))] = np.nan
    return values.reshape(first.shape)[()]


def read_uniforms(points: Any) -> tuple[Array, Array]:
    """Read a copula's sample, as a batch of one."""
    needs = Needs(least=(2, 2), floors=(-np.inf, -np.inf))
    (columns,) = read_records(points, needs=needs, names=("u", "v")).or_raise().present
    for values, name in zip(columns.values, columns.labels.names, strict=True):
        if (rows := np.flatnonzero((values <= 0) | (values >= 1))).size:
            raise ValueError(
                f"{name} must lie strictly between 0 and 1, but has "
                f"{values[rows[0]]:g} at position {rows[0]}. Pass each column's ranks "
                "over n + 1."
            )
    return columns.values[0][None], columns.values[1][None]


class Bivariate(ABC):
    @abstractmethod
    def _log_of(self, function: str, x: Array, y: Array) -> Array:
        """Give "logpdf", "logcdf" or "logsf" at points of shape (1, n)."""

    @quiet
    def logcdf(self, points: Any) -> Any:
        """Give the log of `cdf`, also where that underflows.

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Strength, then stress; for a copula, u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).logcdf([0.3, 0.6]):.4f}")
        -1.3079
        """
        return at_points(partial(self._log_of, "logcdf"), points)

    @quiet
    def logpdf(self, points: Any) -> Any:
        """Give the log of the density.

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Strength, then stress; for a copula, u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).logpdf([0.3, 0.6]):.4f}")
        -0.0480
        """
        return at_points(partial(self._log_of, "logpdf"), points)

    @quiet
    def pdf(self, points: Any) -> Any:
        """Give the density.

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Strength, then stress; for a copula, u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).pdf([0.3, 0.6]):.4f}")
        0.9531
        """
        return np.exp(self.logpdf(points))

    @quiet
    def cdf(self, points: Any) -> Any:
        """Give the chance that neither value is above the point's.

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Strength, then stress; for a copula, u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).cdf([0.3, 0.6]):.4f}")
        0.2704
        """
        return np.exp(self.logcdf(points))

    @quiet
    def sf(self, points: Any) -> Any:
        """Give the chance that both values are above the point's.

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Strength, then stress; for a copula, u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).sf([0.3, 0.6]):.4f}")
        0.3704
        """
        return np.exp(at_points(partial(self._log_of, "logsf"), points))
