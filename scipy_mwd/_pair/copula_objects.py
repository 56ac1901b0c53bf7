"""The classes of `scipy_mwd.copulas`: one is made for each family in `FAMILIES`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet
from scipy_mwd._choices import GENERAL_THETA_METHODS
from scipy_mwd._estimation.theta import by_likelihood
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import NAMES, Copula
from scipy_mwd._formulas.copulas.family import Family
from scipy_mwd._formulas.logits import logit_of_probability
from scipy_mwd._formulas.ranks import concordance
from scipy_mwd._input import options
from scipy_mwd._pair.bivariate import Bivariate, at_points, read_uniforms, split_points
from scipy_mwd._pickles import as_call
from scipy_mwd._warnings import DependenceWarning, warn


def in_words(name: str) -> str:
    """Write a family's name as prose does: "survival Gumbel"."""
    code, flipped = NAMES[name]
    return ("survival " if flipped else "") + FAMILIES[code].title


def _rough_tau(u: Array, v: Array) -> Array:
    """Give a likelihood its start without ranking: the τ of normals with this correlation."""
    u, v = u - u.sum() / u.size, v - v.sum() / v.size
    correlation = np.vecdot(u, v) / np.sqrt(np.vecdot(u, u) * np.vecdot(v, v))
    return np.asarray(np.arcsin(np.fmin(np.fmax(correlation, -1), 1)) * (2 / np.pi))


def warn_of_limits(
    tau: float, fitted: Copula, candidates: Copula, remark: str = ""
) -> None:
    """Warn where a sample's dependence is beyond the candidates, of which one was fitted."""
    (low,), (high,) = fitted.limits()
    if tau < 0 and (candidates.at(candidates.limits()[0]).kendall_tau() >= 0).all():
        kinds = " or ".join(map(in_words, candidates.names()))
        where = "is" if fitted.theta[0] == low else "is near"
        warn(
            f"The sample's dependence is negative (Kendall's tau = {tau:.3g}), which a "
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

    def __reduce__(self) -> tuple[Any, ...]:
        return as_call(by_name, name=self.name, theta=self.theta)

    @classmethod
    def _family(cls) -> Family:
        return FAMILIES[NAMES[cls.name][0]]

    @classmethod
    @quiet
    def fit(cls, points: Any, method: str = "mle") -> "FrozenCopula":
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
        shape, rng = options.sample_shape(size), options.generator(random_state)
        return batch_of(self).uniforms(prod(shape), rng).reshape(*shape, 2)

    def conditional_cdf(self, points: Any) -> Any:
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
