"""A family of margins: a link, and the shapes that are held."""

from typing import NamedTuple, TypeAlias

from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.links.link import Link, Textbook


class MarginFamily(NamedTuple):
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
