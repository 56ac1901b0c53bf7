"""The classes of `scipy_mwd.copulas`, and what they share with a pair as a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from scipy.stats import FitError

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, quiet
from scipy_mwd._choices import GENERAL_THETA_METHODS, ThetaMethod
from scipy_mwd._estimation.estimators import by_likelihood
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import NAMES, Copula
from scipy_mwd._formulas.copulas.family import Family
from scipy_mwd._formulas.logits import logit_of_probability
from scipy_mwd._formulas.ranks import concordance
from scipy_mwd._input import options
from scipy_mwd._input.containers import refuse_units
from scipy_mwd._input.pair_reading import Needs, read_records
from scipy_mwd._pickles import as_call
from scipy_mwd._types import Floats
from scipy_mwd._warnings import DependenceWarning, warn


def split_points(points: object) -> tuple[Array, Array]:
    refuse_units(points)
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"Points must have the shape (..., 2), not {array.shape}. Stack two columns "
            "with np.column_stack."
        )
    return array[..., 0], array[..., 1]


@quiet
def at_points(function: Callable[[Array, Array], Array], points: ArrayLike) -> Floats:
    """Apply a function of a batch of one to points of shape (..., 2)."""
    first, second = split_points(points)
    x, y, values = first.reshape(1, -1), second.reshape(1, -1), np.empty(first.size)
    for piece in pieces(first.size, CHUNK_VALUES // 2):
        # Copied side by side, the values are read several times faster.
        both = np.array([x[:, piece], y[:, piece]])
        values[piece] = function(*both)[0]
        if np.isnan(both.max()):
            values[piece][np.isnan(both).any(axis=(0, 1))] = np.nan
    return np.asarray(values.reshape(first.shape), dtype=np.float64)[()]


def read_uniforms(points: object) -> tuple[Array, Array]:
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
    def logcdf(self, points: ArrayLike) -> Floats:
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
    def logpdf(self, points: ArrayLike) -> Floats:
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
    def pdf(self, points: ArrayLike) -> Floats:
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
    def cdf(self, points: ArrayLike) -> Floats:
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
    def sf(self, points: ArrayLike) -> Floats:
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


def in_words(name: str) -> str:
    """Write a family's name as prose does: "survival Gumbel"."""
    code, flipped = NAMES[name]
    return ("survival " if flipped else "") + FAMILIES[code].title


def _rough_tau(u: Array, v: Array) -> Array:
    """Give a likelihood its start without ranking: the τ of normals with this correlation."""
    u, v = u - u.sum() / u.size, v - v.sum() / v.size
    correlation = np.vecdot(u, v) / np.sqrt(np.vecdot(u, u) * np.vecdot(v, v))
    return np.asarray(np.arcsin(np.fmin(np.fmax(correlation, -1), 1)) * (2 / np.pi))


NEGATIVE_DEPENDENCE = "The sample's dependence is negative"


def warn_of_limits(
    tau: float, fitted: Copula, candidates: Copula, remark: str = ""
) -> None:
    """Warn where a sample's dependence is beyond the candidates, of which one was fitted."""
    (low,), (high,) = fitted.limits()
    if tau < 0 and (candidates.at(candidates.limits()[0]).kendall_tau() >= 0).all():
        kinds = " or ".join(map(in_words, candidates.names()))
        where = "is" if fitted.theta[0] == low else "is near"
        warn(
            f"{NEGATIVE_DEPENDENCE} (Kendall's tau = {tau:.3g}), which a "
            f"{kinds} copula cannot express. theta {where} {low:g}, independence, so R "
            "may be too far from 1/2." + remark,
            DependenceWarning,
        )
    elif low < high == abs(fitted.theta[0]):
        warn(
            "The sample's dependence is perfect or nearly so (Kendall's tau = "
            f"{tau:.3g}), so theta is at its cap of {fitted.theta[0]:g}. Check that "
            "one column was not computed from the other, and that they were not "
            "sorted separately.",
            DependenceWarning,
        )


@dataclass(frozen=True, init=False, repr=False)
class FrozenCopula(Bivariate):
    """What every copula offers. Points have the shape ``(..., 2)``.

    Attributes
    ----------
    name : str
        As ``copula=`` takes it, such as ``"survival-gumbel"``.
    theta : float

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> copula = copulas.gumbel(2.0)
    >>> print(f"{copula.sf([0.99, 0.99]):.4f} {copula.tail_dependence()[1]:.4f}")
    0.0059 0.5858
    """

    name: ClassVar[str]
    theta: float

    def __init__(self, theta: float | None = None) -> None:
        family = self._family()
        if theta is None and family.domain[0] == family.domain[1]:
            theta = family.domain[0]
        if not family.allows(value := options.number("theta", theta)):
            raise ValueError(
                f"theta must be {family.range_in_words}, not {value}, for the "
                f"{in_words(self.name)} copula."
            )
        object.__setattr__(self, "theta", value)

    def __repr__(self) -> str:
        flipped = ".survival()" if NAMES[self.name][1] else ""
        return f"{self._family().name}(theta={self.theta!r}){flipped}"

    def __reduce__(self) -> tuple[object, ...]:
        return as_call(by_name, name=self.name, theta=self.theta)

    @classmethod
    def _family(cls) -> Family:
        return FAMILIES[NAMES[cls.name][0]]

    @classmethod
    @quiet
    def fit(cls, points: ArrayLike, method: ThetaMethod = "mle") -> "FrozenCopula":
        """Estimate theta alone, from values between 0 and 1.

        Parameters
        ----------
        points : array_like of shape (n, 2)
            Such as each column's ranks over n + 1.
        method : {"mle", "tau"}
            Maximum likelihood, or the theta that has the sample's Kendall's tau.

        Returns
        -------
        Copula
            Of this family, with the estimate as its `theta`.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> points = copulas.frank(-4.0).rvs(5000, random_state=1)
        >>> round(copulas.frank.fit(points).theta)
        -4
        """
        method = options.choice("method", method, GENERAL_THETA_METHODS)
        u, v = read_uniforms(points)
        tau = concordance(u, v).tau if method == "tau" else _rough_tau(u, v)
        fitted = Copula.named([cls.name]).with_tau(tau)
        if method == "mle":
            s, t = logit_of_probability(u), logit_of_probability(v)
            theta, converged = by_likelihood(s, t, fitted)
            if not converged[0]:
                raise FitError(
                    "The likelihood has no finite optimum. Use method='tau'."
                )
            fitted = fitted.at(theta)
        low, high = fitted.limits()
        if low < high and fitted.theta in (low, high):
            warn_of_limits(concordance(u, v).tau[0], fitted, fitted)
        return cls(fitted.theta[0])

    def survival(self) -> "FrozenCopula":
        """Give the copula of (1 - U, 1 - V), in which the two tails change places.

        Returns
        -------
        Copula

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> copulas.gumbel(2.0).survival().name
        'survival-gumbel'
        """
        family, flipped = NAMES[self.name]
        others = [name for name, kind in NAMES.items() if kind == (family, not flipped)]
        return by_name(others[0], self.theta) if others else self

    def kendall_tau(self) -> float:
        """Give Kendall's tau.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> copulas.gumbel(2.0).kendall_tau()
        0.5
        """
        return float(batch_of(self).kendall_tau()[0])

    def tail_dependence(self) -> tuple[float, float]:
        """Give the limits of P(V < t | U < t) at 0, and of P(V > t | U > t) at 1.

        Returns
        -------
        lower, upper : float

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> copulas.clayton(1.0).tail_dependence()
        (0.5, 0.0)
        """
        lower, upper = self._family().tail_dependence(self.theta)
        return (upper, lower) if NAMES[self.name][1] else (lower, upper)

    def _at_uniforms(self, function: str, u: Array, v: Array) -> Array:
        logits = logit_of_probability(u), logit_of_probability(v)
        return np.asarray(getattr(batch_of(self), function)(*logits))

    def _log_of(self, function: str, x: Array, y: Array) -> Array:
        values = self._at_uniforms(function, x, y)
        if function == "logpdf":
            values[(x < 0) | (x > 1) | (y < 0) | (y > 1)] = -np.inf
        return values

    @quiet
    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: options.Seed = None
    ) -> Array:
        """Draw points (u, v), of shape ``(*size, 2)``.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many to draw. By default, one.
        random_state : int or numpy.random.Generator, optional
            The source of random numbers. By default, the object's own.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> copulas.gumbel(2.0).rvs(5, random_state=1).shape
        (5, 2)
        """
        shape, rng = options.sample_shape(size), options.generator(random_state)
        return batch_of(self).uniforms(prod(shape), rng).reshape(*shape, 2)

    def conditional_cdf(self, points: ArrayLike) -> Floats:
        """Give P(V <= v | U = u).

        Parameters
        ----------
        points : array_like of shape (..., 2)
            Values of u and v.

        Returns
        -------
        float or ndarray
            One value for each point.

        Examples
        --------
        >>> from scipy_mwd import copulas
        >>> print(f"{copulas.gumbel(2.0).conditional_cdf([0.3, 0.6]):.4f}")
        0.8297
        """
        v = split_points(points)[1]
        chance = expit(at_points(partial(self._at_uniforms, "conditional"), points))
        is_certain = ((v <= 0) | (v >= 1)) & ~np.isnan(chance)
        return np.where(is_certain, v >= 1, chance)[()]


def _class_for(name: str) -> type[FrozenCopula]:
    members = {
        "__doc__": FAMILIES[NAMES[name][0]].__doc__,
        "__module__": "scipy_mwd.copulas",
    }
    return type(name, (FrozenCopula,), members | {"name": name})


_BY_NAME = {name: _class_for(name) for name in NAMES}
CLASSES = {family.name: _BY_NAME[family.name] for family in FAMILIES}


def by_name(name: str, theta: float) -> FrozenCopula:
    return _BY_NAME[options.choice("copula", name, NAMES)](theta)


def batch_of(copula: FrozenCopula) -> Copula:
    return Copula.named([copula.name], copula.theta)


def frozen(copula: Copula) -> FrozenCopula:
    """Undo `batch_of`."""
    return by_name(copula.names()[0], copula.theta[0])
