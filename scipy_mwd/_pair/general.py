"""`stress_strength`, for any margins and any copula; and `clayton_mwd`, the paper's case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

from scipy_mwd._choices import ROLES, NanPolicy, PairMethod, ThetaMethod
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import CandidateFits
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.paper import PAPER_MODEL
from scipy_mwd._estimation.samples import complete_pairs
from scipy_mwd._formulas.links import WEIBULL
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import (
    Records,
    are_sorted_alike,
    has_two_columns,
    sorted_message,
)
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._pair import printing
from scipy_mwd._pair.copula_objects import (
    FrozenCopula,
    batch_of,
    by_name,
    warn_of_limits,
)
from scipy_mwd._pair.fitted import FittedPair
from scipy_mwd._pair.fitting_a_pair import (
    Given,
    estimator_for,
    fit_candidates,
    inner,
    paper_estimator,
    read_for,
    read_given,
    remembered,
    with_copulas,
    with_given,
    with_roles,
)
from scipy_mwd._pair.stored import model_from_dict, model_to_dict, was_paired
from scipy_mwd._results import storage
from scipy_mwd._results.display import Block, Plottable
from scipy_mwd._results.intervals import finite_or_none
from scipy_mwd._types import Json, KnownMargin, RowValues, Values
from scipy_mwd._warnings import CandidateWarning, DependenceWarning, warn


class stress_strength(Plottable, FittedPair):
    """Strength X and stress Y, joined by a copula.

    Points have the shape ``(..., 2)``: strength, then stress.

    Parameters
    ----------
    strength, stress : (a, b, lam) or distribution
        Modified Weibull shapes, a frozen `mwd`, or any continuous SciPy distribution
        with its parameters set: ``stats.norm(330, 30)`` or ``stats.Normal()``. A number
        is a constant.
    copula : copulas.Copula, optional
        By default the two are independent.
    seed : int or numpy.random.Generator, optional
        Sets `random_state`.

    See Also
    --------
    clayton_mwd : The paper's case.
    analyze : Limits on R from data, with a verdict.

    Notes
    -----
    The joint distribution function is C(F(x), G(y)), for a copula C [1]_. The reliability
    is R = P(X > Y) [2]_.

    References
    ----------
    .. [1] R. B. Nelsen, "An Introduction to Copulas", 2nd edition, Springer, 2006.
    .. [2] S. Kotz, Y. Lumelskii and M. Pensky, "The Stress-Strength Model and its
           Generalizations", World Scientific, 2003.

    Examples
    --------
    >>> from scipy import stats
    >>> from scipy_mwd import copulas, stress_strength
    >>> model = stress_strength((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), copulas.gumbel(2.0))
    >>> round(model.failure_probability(), 6)
    0.055399
    >>> round(stress_strength(stats.norm(10, 3), stats.norm(5, 4)).reliability(), 4)
    0.8413
    """

    def __init__(
        self,
        strength: KnownMargin,
        stress: KnownMargin,
        copula: FrozenCopula | None = None,
        seed: options.Seed = None,
    ) -> None:
        given = (
            self._read_margin("strength", strength),
            self._read_margin("stress", stress),
        )
        if copula is None or (isinstance(copula, str) and copula == "independence"):
            copula = by_name("independence", 0.0)
        if not isinstance(copula, FrozenCopula):
            raise ValueError(
                "copula must have its theta set, as copulas.gumbel(2.0) has, not "
                f"{copula!r}. Names are for stress_strength.fit."
            )
        pair = Pair(inner(given[0]), inner(given[1]), batch_of(copula))
        vars(self).update(_pair=pair, _given=given, _fit=None)
        self.random_state = seed

    @classmethod
    def _read_margin(cls, role: str, margin: object) -> Given:
        return read_given(role, margin)

    @classmethod
    @filled
    def fit(
        cls,
        x: Values | None = None,
        y: Values | None = None,
        method: PairMethod = "joint",
        *,
        margins: str | Sequence[str] = "mwd",
        copula: str | Sequence[str] | FrozenCopula = "auto",
        paired: bool = True,
        censored: RowValues = None,
        upper: RowValues = None,
        weibull: bool = False,
        theta_method: ThetaMethod | None = None,
        one_step: bool = True,
        as_published: bool = False,
        strength: KnownMargin | str | Sequence[str] | None = None,
        stress: KnownMargin | str | Sequence[str] | None = None,
        nan_policy: NanPolicy = "raise",
        names: Sequence[str] | None = None,
    ) -> Self:
        """Fit each candidate pair of margins with each copula, and keep the likeliest.

        Parameters
        ----------
        x, y : array_like
            Strength and stress, paired by position; or `x` alone, of shape (n, 2).
            With one margin known, `x` alone may be a sample of the other.
        method : {"joint", "mle", "lse", "wlse", "mps"}
            "joint" maximises the full likelihood. The others fit each margin as
            `mwd.fit` does, and then theta.
        %(margins)s
        %(copula)s
        %(paired)s
        %(pair/censored)s
        %(pair/upper)s
        weibull : bool
            The same as ``margins="weibull"``.
        theta_method : {"mle", "tau"}, optional
            How theta is estimated. With ``copula="clayton"``, also "lse", "wlse" and "mps".
        %(one_step)s
        %(as_published)s
        strength, stress : str, list of str, (a, b, lam) or distribution, optional
            That margin's own families, in place of `margins`; or the margin itself, to
            take as known.
        %(nan_policy)s
        %(names)s

        Returns
        -------
        stress_strength
            It remembers its data, and has each copula's best fit in `candidates`.

        Warns
        -----
        DependenceWarning
            If the dependence is perfect, or negative where no candidate allows that.
        CandidateWarning
            If some candidates could not be fitted. `failed_candidates` names them.

        See Also
        --------
        clayton_mwd.fit, compare, analyze

        Notes
        -----
        Each combination of families and copula is fitted, and the most likely is kept. By
        default all of its parameters are estimated together. The other methods fit each
        margin first, and then theta with the margins held [1]_.

        References
        ----------
        .. [1] H. Joe, "Asymptotic efficiency of the two-stage estimation method for
               copula-based models", Journal of Multivariate Analysis 94, 401-419, 2005.

        Examples
        --------
        >>> from scipy_mwd import datasets, stress_strength
        >>> fit = stress_strength.fit(*datasets.fox())
        >>> fit.copula.name, round(fit.failure_probability(), 4)
        ('survival-gumbel', 0.0024)
        >>> round(fit.candidates["frank"].failure_probability(), 4)
        0.0119
        """
        paper = paper_estimator(
            method, theta_method, one_step=one_step, as_published=as_published
        )
        if theta_method is not None and not paired:
            raise ValueError("theta_method needs complete pairs, not separate samples.")
        models = with_copulas(PAPER_MODEL, copula)
        models, known = with_roles(
            models, read_margins(margins, weibull), (strength, stress)
        )
        estimator = estimator_for(
            models, paper, has_theta_method=theta_method is not None
        )
        return cls._fit_by(
            Specification(models, estimator),
            (x, y),
            known,
            paired=paired,
            censored=censored,
            upper=upper,
            nan_policy=nan_policy,
            names=names,
        )

    @classmethod
    def _fit_by(
        cls,
        spec: Specification,
        data: tuple[object, object],
        margins: Sequence[object],
        **reading: Any,
    ) -> Self:
        given = tuple(
            None if margin is None else cls._read_margin(role, margin)
            for role, margin in zip(ROLES, margins, strict=True)
        )
        spec = spec._replace(models=with_given(spec.models, given))
        records = read_for(spec.models, *data, **reading).or_raise()
        pair, record = remembered(records, fit_candidates(records, spec))
        fit = cls._of(pair, record, given)
        if fit.failed_candidates:
            warn(printing.failures_in_words(fit), CandidateWarning)
        if (pairs := complete_pairs(record.data)) and spec.models.fits_theta:
            if not spec.estimator.follows_tau and are_sorted_alike(*pairs):
                warn(
                    f"The dependence is perfect or nearly so. {sorted_message()}",
                    DependenceWarning,
                )
            else:
                warn_of_limits(fit.sample_tau, pair.copula, spec.models.copulas)
        return fit

    @classmethod
    def from_dict(
        cls, stored: Mapping[str, object], method: PairMethod | None = None
    ) -> Self:
        """Rebuild a model exactly, from `to_dict` or from a part of a report.

        Given a whole report, it takes the fit by `method`, or else the report's best
        model of the whole sample. The result holds the model, not the data.

        Parameters
        ----------
        stored : mapping
            What `to_dict` gave, or the same read back from JSON.
        method : str, optional
            Which of a report's fits to take.

        Returns
        -------
        stress_strength

        Examples
        --------
        >>> from scipy_mwd import copulas, stress_strength
        >>> pair = stress_strength((0.25, 2, 0), (1, 1.5, 0), copulas.gumbel(2.0))
        >>> stress_strength.from_dict(pair.to_dict()).copula
        gumbel(theta=2.0)
        """
        fit = storage.select_fit(stored, method, answering=True)
        return cls._of(model_from_dict(fit), was_paired=was_paired(fit, stored))

    def to_dict(self) -> Json:
        """Give the model as strict JSON data.

        Returns
        -------
        dict

        Raises
        ------
        ValueError
            If a margin is not one of the named distributions in `scipy.stats`.

        Examples
        --------
        >>> from scipy_mwd import copulas, stress_strength
        >>> pair = stress_strength((0.25, 2, 0), (1, 1.5, 0), copulas.gumbel(2.0))
        >>> pair.to_dict()["copula"]
        'gumbel'
        """
        data = model_to_dict(self._pair)
        data |= {
            "R": self.reliability(),
            "failure_probability": self.failure_probability(),
        }
        if self._fit is not None or self._was_paired is not None:
            data["paired"] = self._is_of_occasions
        if self._fit is None:
            return data
        data |= {"method": self.method, "theta_method": self.theta_method}
        data |= {k: finite_or_none(getattr(self, k)) for k in ("loglik", "aic", "bic")}
        data |= {
            "families": list(self.families),
            "support": {role: dict(shares) for role, shares in self.support.items()},
            "failed_candidates": list(map(list, self.failed_candidates)),
        }
        if len(self.candidates) > 1:
            data["candidates"] = {
                name: f.to_dict() for name, f in self.candidates.items()
            }
        return data

    def _blocks(self, digits: int) -> list[Block]:
        return printing.pair_blocks(self, digits)


Kind = TypeVar("Kind", bound=stress_strength)


def best_of(kind: type[Kind], records: Records, fits: CandidateFits) -> Kind:
    """Keep the best of fits that have been made, and leave any warning to the caller."""
    return kind._of(*remembered(records, fits))


def of_known_models(models: ModelSet) -> stress_strength:
    """Give the pair whose margins and copula are all known."""
    assert models.strength is not None and models.stress is not None
    return stress_strength._of(Pair(models.strength, models.stress, models.copulas))


class clayton_mwd(stress_strength):
    """Strength X and stress Y: modified Weibull margins joined by a Clayton copula.

    This is the model of Kızılaslan (2026). It has every method of `stress_strength`.

    Parameters
    ----------
    strength, stress : (a, b, lam) or frozen mwd
        The two margins.
    theta : float
        The dependence; 0 is independence.
    seed : int or numpy.random.Generator, optional
        Sets `random_state`.

    See Also
    --------
    stress_strength : Other margins and copulas.
    mwd : The margins.

    Notes
    -----
    This is the model of [1]_. With u and v the margins' distribution functions, the joint
    one is ``(u**-theta + v**-theta - 1) ** (-1 / theta)``. Its dependence is strongest
    among small values, and Kendall's tau is ``theta / (theta + 2)``.

    References
    ----------
    .. [1] F. Kızılaslan, "Reliability estimation in dependent stress-strength model with
           Clayton copula and modified Weibull margins", arXiv:2604.12130, 2026.

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd
    >>> pair = clayton_mwd(strength=(0.75, 1.5, 0.6), stress=(1.2, 0.5, 0.9), theta=1.0)
    >>> round(pair.reliability(), 7)
    0.8805338
    """

    def __init__(
        self,
        strength: KnownMargin,
        stress: KnownMargin,
        theta: float,
        seed: options.Seed = None,
    ) -> None:
        super().__init__(strength, stress, by_name("clayton", theta), seed)

    @classmethod
    def _read_margin(cls, role: str, margin: object) -> Given:
        if not isinstance(given := read_given(role, margin), MarginParams):
            raise ValueError(
                f"{role} must be (a, b, lam) or a frozen mwd. For other distributions, "
                "use stress_strength with copulas.clayton(theta)."
            )
        return given

    @classmethod
    @filled
    def fit(  # type: ignore[override]
        cls,
        x: Values,
        y: Values | None = None,
        method: PairMethod = "mle",
        *,
        weibull: bool = False,
        theta_method: ThetaMethod | None = None,
        one_step: bool = True,
        as_published: bool = False,
        strength: KnownMargin | None = None,
        stress: KnownMargin | None = None,
        nan_policy: NanPolicy = "raise",
        names: Sequence[str] | None = None,
    ) -> Self:
        """Fit each margin, then theta. The result remembers its data and its method.

        Parameters
        ----------
        x, y : array_like
            Strength and stress, paired by position; or `x` alone, of shape (n, 2).
        method : {"mle", "lse", "wlse", "mps", "joint"}
            As in `mwd.fit`. "joint" maximises the likelihood in all seven parameters.
        weibull : bool
            Hold both lam at 0, for plain Weibull margins.
        %(theta_method)s
        %(one_step)s
        %(as_published)s
        strength, stress : (a, b, lam) or frozen mwd, optional
            Margins to take as known.
        %(nan_policy)s
        %(names)s

        Returns
        -------
        clayton_mwd

        Warns
        -----
        DependenceWarning
            If the sample's dependence is negative (theta is 0) or perfect (1000).

        See Also
        --------
        stress_strength.fit, mwd.fit

        Notes
        -----
        Each margin is fitted as by `mwd.fit`, and then theta with the margins held, as in
        [1]_. Only "joint" estimates all seven parameters together.

        References
        ----------
        .. [1] F. Kızılaslan, "Reliability estimation in dependent stress-strength model
               with Clayton copula and modified Weibull margins", arXiv:2604.12130, 2026.

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> fit = clayton_mwd.fit(*datasets.ocmulgee())
        >>> round(fit.params.theta, 2), round(fit.reliability(), 4)
        (5.78, 0.6795)
        """
        estimator = paper_estimator(
            method, theta_method, one_step=one_step, as_published=as_published
        )
        if not has_two_columns(x, y) and (strength is None) != (stress is None):
            raise ValueError(
                "Without y, x must have the shape (n, 2). For one sample against a "
                "known margin, use stress_strength.fit."
            )
        return cls._fit_by(
            Specification(
                PAPER_MODEL.with_margins(read_margins("mwd", weibull)), estimator
            ),
            (x, y),
            (strength, stress),
            nan_policy=nan_policy,
            names=names,
        )

    @classmethod
    def from_dict(
        cls, stored: Mapping[str, object], method: PairMethod | None = None
    ) -> Self:
        """Rebuild a model exactly, from `to_dict` or from one of a report's "fits".

        Given a whole report, it takes the fit by `method`, or else the first. The
        result holds the model, not the data.

        Parameters
        ----------
        stored : mapping
            What `to_dict` gave, or the same read back from JSON.
        method : str, optional
            Which of a report's fits to take.

        Returns
        -------
        clayton_mwd

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd
        >>> stored = clayton_mwd((0.25, 2, 0), (1, 1.5, 0), 2.0).to_dict()
        >>> clayton_mwd.from_dict(stored).theta
        2.0
        """
        fit = storage.select_fit(stored, method)
        pair = model_from_dict(fit)
        are_ours = all(
            isinstance(m, Margin) and m.link == WEIBULL for m in pair.margins
        )
        if pair.copula.names() != ["clayton"] or not are_ours:
            raise ValueError(
                "The stored model has another copula or margin than clayton_mwd's. Use "
                "stress_strength.from_dict."
            )
        return cls._of(pair, was_paired=was_paired(fit, stored))
