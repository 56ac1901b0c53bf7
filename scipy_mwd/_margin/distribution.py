"""`mwd` and its siblings, one for each link, as SciPy's `rv_continuous`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats import rv_continuous

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, quiet
from scipy_mwd._estimation.samples import SMALLEST
from scipy_mwd._formulas import margin, moments
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.links import LINKS, Links
from scipy_mwd._formulas.moments import Placed, expected_value, summary
from scipy_mwd._input.options import Seed
from scipy_mwd._input.reading import TWO_COLUMNS, is_table
from scipy_mwd._input.scipy_private import parse_shapes, shape_info
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._margin.fitting_a_margin import FitOptions, fit_margin
from scipy_mwd._pickles import picklable
from scipy_mwd._types import Floats, ScipyMethods, Values
from scipy_mwd._warnings import MissingDataWarning, ShapeWarning, warn
from scipy_mwd._wording import counted


@quiet
def _inner(a: ArrayLike, b: ArrayLike, lam: ArrayLike) -> tuple[Array, Array, Array]:
    """Give log a, b and λ in double precision; log a is NaN for invalid shapes."""
    a, b, lam = (np.asarray(shape, dtype=float) for shape in (a, b, lam))
    # `make_distribution` skips `_argcheck`, and its ranges cannot exclude b = λ = 0.
    return np.where(b + lam > 0, np.log(a), np.nan), b, lam


def _eta(x: Array, a: Array, b: Array, lam: Array) -> Array:
    return margin.predictor(x, *_inner(a, b, lam))


@quiet
def _quantile(to_eta: Callable[[Array], Array], q: Array, *shapes: Array) -> Array:
    q = np.asarray(q, dtype=float)
    is_long = q.size > CHUNK_VALUES and np.broadcast(q, *shapes).shape == q.shape
    # SciPy may have repeated the shapes for every level.
    if not is_long or any(np.ptp(shape) != 0 for shape in shapes):
        return margin.quantile(to_eta(q), *_inner(*shapes))
    # Pieces that fit the cache are several times faster than one long pass.
    flat, result = q.ravel(), np.empty(q.size)
    inner = _inner(*(np.asarray(shape).flat[:1] for shape in shapes))
    for piece in pieces(q.size, CHUNK_VALUES // 3):
        result[piece] = margin.quantile(to_eta(flat[piece]), *inner)
    return result.reshape(q.shape)


# SciPy does not publish the class of its frozen distributions.
_Frozen: Any = type(stats.uniform())


@picklable
class mwd_frozen(ScipyMethods, _Frozen):  # type: ignore[misc]
    """A family with its parameters set. As in SciPy, `a` and `b` are the support's ends."""

    dist: _linked_gen

    def hazard(self, x: ArrayLike) -> Floats:
        return self.dist.hazard(x, *self.args, **self.kwds)

    def loghazard(self, x: ArrayLike) -> Floats:
        return self.dist.loghazard(x, *self.args, **self.kwds)

    def cumhazard(self, x: ArrayLike) -> Floats:
        return self.dist.cumhazard(x, *self.args, **self.kwds)

    def rvs(  # type: ignore[override]
        self,
        size: int | Sequence[int] | None = None,
        random_state: Seed = None,
        *,
        positive: bool = False,
    ) -> Floats:
        """Draw values. With `positive`, draw again those at or below 0, as b = 0 gives."""
        if not positive:
            return super().rvs(size, random_state)
        # A second draw must go on from the first, and not start from the same seed.
        rng: Any = random_state
        if isinstance(random_state, int | np.integer):
            rng = np.random.RandomState(random_state)
        values = super().rvs(size, rng)
        rng = self.random_state if rng is None else rng
        # The quantiles above 0 give the same law as drawing again and again.
        again = self.isf(self.sf(SMALLEST) * (1 - rng.uniform(size=np.shape(values))))
        values = np.where(values < SMALLEST, again, values)
        if not ((values >= SMALLEST) & (values < np.inf)).all():
            raise ValueError(
                "The distribution has next to no probability above zero. Check its "
                "parameters."
            )
        return values[()]

    def __repr__(self) -> str:
        values = parse_shapes(self.dist, *self.args, **self.kwds)
        named = zip(("a", "b", "lam", "loc", "scale"), values, strict=True)
        return (
            f"{self.dist.name}({', '.join(f'{name}={value}' for name, value in named)})"
        )


@picklable
class _linked_gen(ScipyMethods, rv_continuous):  # type: ignore[misc]
    """What the families share. Each is a subclass with a link, whose help it takes."""

    _code: ClassVar[int]

    @property
    def _link(self) -> Link:
        return LINKS[self._code]

    if TYPE_CHECKING:

        def __call__(self, *args: ArrayLike, **kwds: ArrayLike) -> mwd_frozen: ...

    def _shape_info(self) -> list[object]:
        return [
            shape_info("a", False, (0, np.inf), (False, False)),
            shape_info("b", False, (0, np.inf), (True, False)),
            shape_info("lam", False, (0, np.inf), (True, False)),
        ]

    def _argcheck(self, a: Array, b: Array, lam: Array) -> Array:
        a, b, lam = np.asarray(a), np.asarray(b), np.asarray(lam)
        finite = np.isfinite(a) & np.isfinite(b) & np.isfinite(lam)
        return finite & (a > 0) & (b >= 0) & (lam >= 0) & ((b > 0) | (lam > 0))

    def _get_support(
        self, a: Array, b: Array, lam: Array, **_: object
    ) -> tuple[Array, Array]:
        lower = np.where(np.asarray(b) == 0, -np.inf, 0.0)
        return lower[()], np.full_like(lower, np.inf)[()]

    def _logpdf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return margin.logpdf(self._link, x, *_inner(a, b, lam))

    @quiet
    def _pdf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return np.exp(self._logpdf(x, a, b, lam))

    @quiet
    def _cdf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return self._link.cdf(_eta(x, a, b, lam))

    @quiet
    def _logcdf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return -self._link.neg_log_cdf(_eta(x, a, b, lam))

    @quiet
    def _logsf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return -self._link.cumhazard(_eta(x, a, b, lam))

    @quiet
    def _sf(self, x: Array, a: Array, b: Array, lam: Array) -> Array:
        return np.exp(self._logsf(x, a, b, lam))

    def _ppf(self, q: Array, a: Array, b: Array, lam: Array) -> Array:
        return _quantile(self._link.eta_of_probability, q, a, b, lam)

    def _isf(self, q: Array, a: Array, b: Array, lam: Array) -> Array:
        return _quantile(
            lambda sf: self._link.eta_of_cumhazard(-np.log(sf)), q, a, b, lam
        )

    def _munp(self, n: Array, a: Array, b: Array, lam: Array) -> Array:
        return moments.raw_moment(self._link, int(np.ravel(n)[0]), *_inner(a, b, lam))[
            ()
        ]

    def _stats(
        self, a: Array, b: Array, lam: Array, moments: str = "mv"
    ) -> tuple[Array | None, ...]:
        count = max("mvsk".index(letter) for letter in f"m{moments}") + 1
        return (*summary(self._link, *_inner(a, b, lam), count), *[None] * (4 - count))

    @quiet
    def entropy(self, *args: ArrayLike, **kwds: ArrayLike) -> Floats:
        """Give the differential entropy; NaN, and no warning, for invalid parameters.

        Parameters
        ----------
        *args, **kwds
            The shapes a, b and lam, and `loc` and `scale`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.entropy(1, 1, 0):.4f}")
        1.0000
        """
        return cast(Floats, super().entropy(*args, **kwds))

    def _entropy(self, a: Array, b: Array, lam: Array) -> object:
        return np.vectorize(partial(moments.entropy, self._link), otypes=[float])(
            *_inner(a, b, lam)
        )[()]

    def freeze(self, *args: ArrayLike, **kwds: ArrayLike) -> mwd_frozen:
        """Set the parameters, and keep the hazard functions.

        Parameters
        ----------
        *args, **kwds
            The shapes a, b and lam, and `loc` and `scale`.

        Returns
        -------
        frozen mwd

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.freeze(2, 1, 0).hazard(5.0):.4f}")
        2.0000
        """
        return mwd_frozen(self, *args, **kwds)

    @quiet
    def loghazard(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Floats:
        """Give the log of the hazard rate.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        *args, **kwds
            The shapes a, b and lam, and `loc` and `scale`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.loghazard(1.0, 0.75, 1.5, 0.6):.4f}")
        1.0543
        """
        a, b, lam, loc, scale = map(np.asarray, parse_shapes(self, *args, **kwds))
        standard = (np.asarray(x, dtype=float) - loc) / scale
        value = margin.log_hazard(self._link, standard, *_inner(a, b, lam)) - np.log(
            scale, dtype=float
        )
        valid = self._argcheck(a, b, lam) & (scale > 0) & ~np.isnan(standard)
        return np.where(valid, value, np.nan)[()]

    @quiet
    def hazard(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Floats:
        """Give the hazard rate pdf/sf, also where both of those underflow.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        *args, **kwds
            The shapes a, b and lam, and `loc` and `scale`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.hazard(1.0, 0.75, 1.5, 0.6):.4f}")
        2.8698
        """
        return np.exp(self.loghazard(x, *args, **kwds))

    def cumhazard(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Floats:
        """Give the cumulative hazard, -log(sf).

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        *args, **kwds
            The shapes a, b and lam, and `loc` and `scale`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.cumhazard(1.0, 0.75, 1.5, 0.6):.4f}")
        1.3666
        """
        return 0.0 - self.logsf(x, *args, **kwds)

    @quiet
    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Give the expected value of `func`, as `rv_continuous.expect` does.

        It integrates over probability, so it finds the mass in any units. The options
        of `scipy.integrate.quad`, such as `points` and `weight`, act on x.

        Parameters
        ----------
        func : callable, optional
            By default, x itself.
        args : tuple
            The shapes.
        loc, scale : float
            The distribution's shift and scale.
        lb, ub : float, optional
            The limits of the integral.
        conditional : bool
            Divide by the probability between the limits.
        **kwds
            For `scipy.integrate.quad`.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy_mwd import mwd
        >>> print(f"{mwd.expect(args=(1, 1, 0), lb=3, conditional=True):.4f}")
        4.0000
        """
        if not (self._argcheck(*args) and scale > 0):
            return np.float64(np.nan)
        log_a, b, lam = (shape.item() for shape in _inner(*args))
        law = Placed(margin.Margin.single(log_a, b, lam, loc, scale, Links(self._code)))
        value = expected_value(
            law, func or (lambda x: x), lb, ub, conditional=conditional, **kwds
        )
        return np.asarray(value)[()]

    def fit(
        self, data: Values, *args: float, **kwds: Unpack[FitOptions]
    ) -> tuple[float, ...]:
        """Fit the distribution, and return ``(a, b, lam, loc, scale)``.

        No starting values are needed. loc is 0 and scale is 1, unless they are fixed
        otherwise or must carry an `a` that is beyond the range of floats.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Positive values. "mle" takes any censoring; "lse", "wlse" and "mps" take
            right-censoring. Durations are taken in days.
        *args : float, optional
            Guesses for the shapes. They are accepted, and the optimum does not depend
            on them.
        method : {"mle", "lse", "wlse", "mps", "mm"}, optional
            Maximum likelihood (the default), plain or weighted least squares, maximum
            product of spacings, or moments.
        fa, fb, flam, floc, fscale : float, optional
            Values to hold; also spelled `f0` or `fix_a`. ``flam=0`` is the Weibull, or
            for a sibling the lognormal or the Frechet.
        loc : float, optional
            Any value asks for a threshold to be estimated.
        scale : float, optional
            Any value asks for the scale to be estimated, where the held shapes cannot
            make up for it: with `fa`, or with a `flam` above 0.
        censored : array_like of bool, optional
            True for each unit that is still running.
        upper : array_like, optional
            Each unit failed between its value in `data` and this. Equal ends are exact, a
            start of 0 is left-censored, and an end of inf is still running.
        counts : array_like of int, optional
            How many units each value stands for.
        entry : array_like, optional
            The age at which each unit came under observation; for "mle".
        optimizer : callable or str, optional
            Searches on from the optimum found, and is believed if it does better.
        nan_policy : {"raise", "omit"}, optional
            "omit" leaves out missing values, and warns with their number.

        Returns
        -------
        a, b, lam, loc, scale : float

        Raises
        ------
        ValueError
            For bad data or arguments.
        scipy.stats.FitError
            If there is no finite optimum.

        See Also
        --------
        estimate : The same fit, with intervals, tests and plots.

        Notes
        -----
        "mle" and "mps" [1]_ are convex in (log a, b, lam), so their optimum is global and
        needs no guess. "lse" and "wlse" [2]_ fit the distribution function to the plotting
        positions, from several starts.

        References
        ----------
        .. [1] R. C. H. Cheng and N. A. K. Amin, "Estimating parameters in continuous
               univariate distributions with a shifted origin", Journal of the Royal
               Statistical Society B 45, 394-403, 1983.
        .. [2] J. J. Swain, S. Venkatraman and J. R. Wilson, "Least-squares estimation of
               distribution functions in Johnson's translation system", Journal of
               Statistical Computation and Simulation 29, 271-297, 1988.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> a, b, lam, loc, scale = mwd.fit(datasets.aarset())
        >>> print(f"{a:.4f} {b:.3f} {lam:.5f}")
        0.0624 0.355 0.02332
        """
        fit = fit_margin(self._code, data, args, dict(kwds), flatten=True)
        if is_table(data):
            warn(
                f"The columns of the data were fitted as one sample. {TWO_COLUMNS}",
                ShapeWarning,
            )
        if dropped := fit.columns.n_dropped:
            warn(f"Dropped {counted(dropped, 'missing value')}.", MissingDataWarning)
        return tuple(fit.params())

    def estimate(
        self, data: Values, *args: float, **kwds: Unpack[FitOptions]
    ) -> MarginEstimate:
        """Fit as `fit` does, and return a result with intervals, tests and plots.

        Unlike `fit`, it refuses a table of two columns.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Positive values.
        *args, **kwds
            The guesses and the options of `fit`.

        Returns
        -------
        MarginEstimate

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> estimate.hazard_shape, round(estimate.aic, 2)
        ('bathtub', 460.31)
        """
        fit = fit_margin(self._code, data, args, dict(kwds))
        params = fit.params()
        return MarginEstimate(self.freeze(*params), params, fit)


def _distribution(code: int) -> _linked_gen:
    name = LINKS[code].name.replace("-", "_")
    members = {"_code": code, "__doc__": LINKS[code].__doc__, "__module__": __name__}
    # Pickles look the class up by its name.
    kind = globals()[f"{name}_gen"] = type(f"{name}_gen", (_linked_gen,), members)
    # Here `a` is the support's lower end, not the shape.
    distribution: _linked_gen = kind(a=0.0, name=name, shapes="a, b, lam")
    return distribution


# In the order of LINKS.
DISTRIBUTIONS = [_distribution(code) for code in range(len(LINKS))]
mwd, modified_lognormal, modified_frechet = DISTRIBUTIONS[:3]


def link_of(distribution: object) -> Links | None:
    """Give the link of `mwd` or of a sibling, and None for anything else."""
    return Links(distribution._code) if isinstance(distribution, _linked_gen) else None
