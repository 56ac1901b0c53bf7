"""A function's value with its derivatives, as copulas and links give them."""

from typing import NamedTuple

from scipy_mwd._batch import Array


class Curve(NamedTuple):
    """A function of one variable, with its first two derivatives."""

    value: Array
    slope: Array
    curvature: Array
