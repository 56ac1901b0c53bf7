"""What a copula and a pair both are: a distribution of points of shape (..., 2)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._input import options
from scipy_mwd._input.points import at_points


class Bivariate(ABC):
    @abstractmethod
    def _log_of(self, function: str, x: Array, y: Array) -> Array:
        """Give "logpdf", "logcdf" or "logsf" at points of shape (1, n)."""

    @abstractmethod
    def _draw(self, count: int, random_state: options.Seed) -> Array: ...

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

    @quiet
    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: options.Seed = None
    ) -> Array:
        """Draw points, of shape ``(*size, 2)``.

        Parameters
        ----------
        size : int or tuple of int, optional
        random_state : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> copulas.gumbel(2.0).rvs(5, random_state=1).shape
        (5, 2)
        """
        shape = options.sample_shape(size)
        return self._draw(prod(shape), random_state).reshape(*shape, 2)
