"""Every use of a name that SciPy does not make public."""

from typing import Any

from scipy.stats._distn_infrastructure import _ShapeInfo as ShapeInfo
from scipy.stats._distn_infrastructure import rv_continuous_frozen

from scipy_mwd._batch import Array

__all__ = ["ShapeInfo", "censored_parts", "parse_shapes", "rv_continuous_frozen"]


def censored_parts(data: Any) -> tuple[Array, Array, Array, Array]:
    """Give a `CensoredData`'s exact, right-, left- and interval-censored values."""
    return data._uncensored, data._right, data._left, data._interval


def parse_shapes(dist: Any, *args: Any, **kwds: Any) -> tuple[Any, ...]:
    """Give the shapes, loc and scale, however they were spelled."""
    shapes, loc, scale = dist._parse_args(*args, **kwds)
    return (*shapes, loc, scale)
