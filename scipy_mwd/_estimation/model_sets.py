"""What is fitted: the families of margins, and the candidate models of a margin or a pair."""

from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.link import Link, Textbook
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._pickles import picklable


@picklable
class MarginFamily(NamedTuple):
    """A link, and the shapes that are held."""

    # In the data's units. None means free.
    a: float | None = None
    b: float | None = None
    lam: float | None = None
    # The link's place in LINKS.
    code: int = 0

    @property
    def link(self) -> Link:
        return LINKS[self.code]

    @property
    def held(self) -> dict[str, float]:
        shapes = {"a": self.a, "b": self.b, "lam": self.lam}
        return {name: value for name, value in shapes.items() if value is not None}

    @property
    def free_count(self) -> int:
        return self.count(None)

    @property
    def _textbook(self) -> Textbook | None:
        zeros = [shape for shape, value in self.held.items() if value == 0]
        return self.link.textbook[zeros[0]] if zeros else None

    @property
    def is_textbook(self) -> bool:
        return self._textbook is not None

    @property
    def name(self) -> str:
        """As `margins=` takes it."""
        return (self._textbook and self._textbook.name) or self.link.name

    @property
    def title(self) -> str:
        return (self._textbook or self.link).title


Families: TypeAlias = tuple[MarginFamily, ...]

MWD, PLAIN_WEIBULL = MarginFamily(), MarginFamily(lam=0.0)
EVERY_LINK = tuple(MarginFamily(code=code) for code in range(len(LINKS)))
BY_NAME = {family.name: family for family in EVERY_LINK} | {
    law.name: family._replace(**{shape: 0.0})  # type: ignore[arg-type]
    for family in EVERY_LINK
    for shape, law in family.link.textbook.items()
    if law.name
}


@picklable
class ModelSet(NamedTuple):
    """Each candidate has one family for each margin and, for a pair, one copula."""

    # The families of each margin. A known margin has a single entry, which is not used.
    margins: tuple[Families, ...]
    copula_names: tuple[str, ...] = ()
    held_theta: float | None = None
    # Margins that are known, and so not fitted, as batches of one.
    strength: AnyMargin | None = None
    stress: AnyMargin | None = None

    @classmethod
    def of_margin(cls, *families: MarginFamily) -> "ModelSet":
        return cls((families,))

    def with_margins(
        self, strength: Families, stress: Families | None = None
    ) -> "ModelSet":
        """Set the families of a pair's fitted margins; by default, the same for both."""
        both = zip(self.given, (strength, stress or strength), strict=True)
        return self._replace(
            margins=tuple((MWD,) if given else own for given, own in both)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The candidates are numbered through an array of copulas, strengths and stresses."""
        return max(len(self.copula_names), 1), *map(len, self.margins)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def has_rival_margins(self) -> bool:
        return self.size > self.shape[0]

    def only(self, candidate: int) -> "ModelSet":
        copula, *chosen = np.unravel_index(candidate, self.shape)
        margins = tuple((own[k],) for own, k in zip(self.margins, chosen, strict=True))
        return self._replace(
            margins=margins, copula_names=self.copula_names[copula : copula + 1]
        )

    def names(self, candidate: int) -> tuple[str | None, ...]:
        """Name a candidate's margins, and then any copula. A known margin has None."""
        single = self.only(candidate)
        both = zip(self.given, single.margins, strict=True)
        return *(
            None if given else own[0].name for given, own in both
        ), *single.copula_names

    def free_count(self, column: int) -> int:
        """Give the most shapes that a margin's candidates estimate."""
        return max(family.free_count for family in self.margins[column])

    @property
    def known(self) -> tuple[AnyMargin | None, ...]:
        return (self.strength, self.stress)[: len(self.margins)]

    @property
    def given(self) -> tuple[bool, ...]:
        """Mark the margins that are known."""
        return tuple(margin is not None for margin in self.known)

    @property
    def copulas(self) -> Copula:
        return Copula.named(self.copula_names, self.held_theta)

    @property
    def fits_theta(self) -> bool:
        low, high = self.copulas.limits()
        return self.held_theta is None and bool((low < high).any())

    def swapped(self) -> "ModelSet":
        return self._replace(
            strength=self.stress, stress=self.strength, margins=self.margins[::-1]
        )


def is_unnamed(families: Families) -> bool:
    """Tell whether these are the default candidates, so that the caller named no family."""
    return set(families) == set(EVERY_LINK)
