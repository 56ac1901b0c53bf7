"""Copulas on the unit square: `clayton`, `gumbel`, `frank`, `gaussian`, `student4`
and `independence`.

Each is a `Copula`, and keeps its digits in both tails.

>>> from scipy_mwd import copulas
>>> copula = copulas.gumbel(2.0).survival()
>>> copula.name, copula.kendall_tau()
('survival-gumbel', 0.5)
"""

from typing import TYPE_CHECKING

from scipy_mwd._pair.copula_objects import CLASSES as _CLASSES
from scipy_mwd._pair.copula_objects import FrozenCopula as Copula

__all__ = ["Copula", *_CLASSES]

globals().update(_CLASSES)

if TYPE_CHECKING:

    def __getattr__(name: str) -> type[Copula]: ...


def __dir__() -> list[str]:
    return sorted(__all__)
