"""How a pair, or one margin, is fitted."""

from typing import NamedTuple

from scipy_mwd._estimation import paper_theta, published
from scipy_mwd._estimation.margins import ALL_FREE, Fixed
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.pair import AnyMargin

PAIR_METHODS = (*METHODS, "joint")
GENERAL_THETA_METHODS = ("tau", "mle")
THETA_METHODS = (*GENERAL_THETA_METHODS, "lse", "wlse", "mps")


class Recipe(NamedTuple):
    """Everything that a refit must repeat. The defaults are the paper's model."""

    method: str
    theta_method: str
    one_step: bool = True
    as_published: bool = False
    # Margins that are given, not fitted, as batches of one.
    strength: AnyMargin | None = None
    stress: AnyMargin | None = None
    # The candidates, of which the most likely is kept.
    families: tuple[str, ...] = (paper_theta.FAMILY,)
    held_theta: float | None = None
    fixed: Fixed = ALL_FREE
    # Whether τ < 0 and τ = 1 put θ on its limits, whatever its criterion says.
    follows_tau: bool = True

    @classmethod
    def default(cls, method: str, *, as_published: bool = False) -> "Recipe":
        theta_method = "mle" if method == "joint" else METHODS[method].theta_method
        if as_published:
            theta_method = published.THETA_METHODS.get(method, theta_method)
        return cls(method, theta_method, as_published=as_published)

    @classmethod
    def for_margin(cls, method: str, fixed: Fixed = ALL_FREE) -> "Recipe":
        return cls(method, "mle", families=("independence",), fixed=fixed)

    def with_weibull(self, weibull: bool) -> "Recipe":
        return self._replace(fixed=Fixed(lam=0.0) if weibull else ALL_FREE)

    @property
    def margin_method(self) -> str:
        return "mle" if self.method == "joint" else self.method

    @property
    def known(self) -> tuple[AnyMargin | None, AnyMargin | None]:
        return self.strength, self.stress

    @property
    def given(self) -> tuple[bool, bool]:
        return self.strength is not None, self.stress is not None

    @property
    def copulas(self) -> Copula:
        return Copula.named(self.families, self.held_theta)

    @property
    def fits_theta(self) -> bool:
        low, high = self.copulas.limits()
        return self.held_theta is None and bool((low < high).any())

    @property
    def has_asymptotic_interval(self) -> bool:
        """θ by spacings does not settle as the sample grows, so it has none."""
        return self.theta_method != "mps"

    @property
    def is_two_step_likelihood(self) -> bool:
        """Only this recipe has a published covariance."""
        return self.method == self.theta_method == "mle"

    def swapped(self) -> "Recipe":
        return self._replace(strength=self.stress, stress=self.strength)

    def by_likelihood(self) -> "Recipe":
        """Give the same models, fitted by their full likelihood."""
        return self._replace(
            method="joint", theta_method="mle", as_published=False, follows_tau=False
        )
