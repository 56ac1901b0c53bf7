"""How a pair, or one margin, is fitted."""

from math import prod
from typing import NamedTuple

import numpy as np

from scipy_mwd._estimation import paper_theta, published
from scipy_mwd._estimation.margin_families import MWD, Families, MarginFamily
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.pair import AnyMargin

PAIR_METHODS = (*METHODS, "joint")


class Recipe(NamedTuple):
    """Everything that a refit must repeat. The defaults are the paper's model."""

    method: str
    theta_method: str
    one_step: bool = True
    as_published: bool = False
    # Margins that are given, not fitted, as batches of one.
    strength: AnyMargin | None = None
    stress: AnyMargin | None = None
    # The candidate copulas.
    families: tuple[str, ...] = (paper_theta.FAMILY,)
    held_theta: float | None = None
    # The candidates for each margin. One that is given, or absent, has a single entry.
    margins: tuple[Families, Families] = ((MWD,), (MWD,))
    # Whether τ < 0 and τ = 1 put θ on its limits, whatever its criterion says.
    follows_tau: bool = True

    @classmethod
    def default(cls, method: str, *, as_published: bool = False) -> "Recipe":
        theta_method = "mle" if method == "joint" else METHODS[method].theta_method
        if as_published:
            theta_method = published.THETA_METHODS.get(method, theta_method)
        return cls(method, theta_method, as_published=as_published)

    @classmethod
    def for_margin(cls, method: str, *families: MarginFamily) -> "Recipe":
        return cls(
            method, "mle", families=("independence",), margins=(families, (MWD,))
        )

    def with_margins(
        self, strength: Families, stress: Families | None = None
    ) -> "Recipe":
        """Set the candidates of the margins that are fitted; by default, alike."""
        x, y = (
            (MWD,) if given else families
            for given, families in zip(
                self.given, (strength, stress or strength), strict=True
            )
        )
        return self._replace(margins=(x, y))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The candidates are numbered through an array of copulas, strengths and stresses."""
        return len(self.families), len(self.margins[0]), len(self.margins[1])

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def has_rival_margins(self) -> bool:
        return self.size > len(self.families)

    def only(self, candidate: int) -> "Recipe":
        copula, x, y = np.unravel_index(candidate, self.shape)
        margins = (self.margins[0][x],), (self.margins[1][y],)
        return self._replace(families=(self.families[copula],), margins=margins)

    def names(self, candidate: int) -> tuple[str | None, str | None, str]:
        """Name a candidate's strength, stress and copula. A given margin has None."""
        single = self.only(candidate)
        x, y = (
            None if given else families[0].name
            for given, families in zip(self.given, single.margins, strict=True)
        )
        return x, y, single.families[0]

    def free_count(self, column: int) -> int:
        """Give the most shapes that a margin's candidates estimate."""
        return max(family.free_count for family in self.margins[column])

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
        return self._replace(
            strength=self.stress, stress=self.strength, margins=self.margins[::-1]
        )

    def by_likelihood(self) -> "Recipe":
        """Give the same models, fitted by their full likelihood."""
        return self._replace(
            method="joint", theta_method="mle", as_published=False, follows_tau=False
        )
