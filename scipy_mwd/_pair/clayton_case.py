"""`clayton_mwd`: the paper's model, as a case of `stress_strength`."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.paper_estimator import PAPER_MODEL
from scipy_mwd._formulas.links.batch_links import WEIBULL
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import is_paired
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._pair.copula_objects import by_name
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.given import Given, read_given
from scipy_mwd._pair.model_options import paper_estimator
from scipy_mwd._pair.stored import model_from_dict, was_paired
from scipy_mwd._results import storage


class clayton_mwd(stress_strength):
    """Strength X and stress Y: modified Weibull margins joined by a Clayton copula.

    This is the model of Kızılaslan (2026). It has every method of `stress_strength`.

    Parameters
    ----------
    strength, stress : (a, b, lam) or frozen mwd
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
        self, strength: Any, stress: Any, theta: float, seed: options.Seed = None
    ) -> None:
        super().__init__(strength, stress, by_name("clayton", theta), seed)

    @classmethod
    def _read_margin(cls, role: str, margin: Any) -> Given:
        if not isinstance(given := read_given(role, margin), MarginParams):
            raise ValueError(
                f"{role} must be (a, b, lam) or a frozen mwd. For other distributions, "
                "use stress_strength with copulas.clayton(theta)."
            )
        return given

    @classmethod
    def fit(  # type: ignore[override]
        cls,
        x: Any,
        y: Any = None,
        method: str = "mle",
        *,
        weibull: bool = False,
        theta_method: str | None = None,
        one_step: bool = True,
        as_published: bool = False,
        strength: Any = None,
        stress: Any = None,
        nan_policy: str = "raise",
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
        theta_method : {"tau", "mle", "lse", "wlse", "mps"}, optional
            The default is `method`, except that "mps" takes "mle".
        one_step : bool
            For "lse" and "wlse": take one Newton step from the estimate by Kendall's
            tau, where that is safe, and do not iterate.
        as_published : bool
            Follow the R package SSReliabilityClaytonMWD, to reproduce its paper.
        strength, stress : (a, b, lam) or frozen mwd, optional
            Margins to take as known.
        nan_policy : {"raise", "omit"}
            "omit" drops incomplete pairs, and `n_dropped` counts them.
        names : two str, optional
            The columns' names, for messages and plots.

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
        if not is_paired(x, y) and (strength is None) != (stress is None):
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
    def from_dict(cls, stored: Mapping[str, Any], method: str | None = None) -> Self:
        """Rebuild a model exactly, from `to_dict` or from one of a report's "fits".

        Given a whole report, it takes the fit by `method`, or else the first. The
        result holds the model, not the data.

        Parameters
        ----------
        stored : mapping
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
