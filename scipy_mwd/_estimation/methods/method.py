"""What the solver and the intervals need to know about an estimation method."""

from collections.abc import Callable
from typing import NamedTuple

from scipy_mwd._batch import Array
from scipy_mwd._estimation.frame import Frame
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import Criterion, Solution


class Linearization(NamedTuple):
    """The estimating equations at a fit, along the directions of a frame's basis."""

    # (batch, 3, n): what each observation adds to the gradient.
    scores: Array
    # (batch, 3, 3): the gradient's derivative.
    jacobian: Array


class Method(NamedTuple):
    criterion: Callable[[Sample, Frame], Criterion]
    # Finds the global minimum, given the sample, its frame and the bounds on β.
    solve: Callable[[Sample, Frame, Array, Array], Solution]
    # Takes the sample, a frame with a basis, and the fitted β in plain coordinates.
    linearize: Callable[[Sample, Frame, Array], Linearization]
    # Whether the Jacobian is also the scores' variance, as for a likelihood.
    efficient: bool
    takes_intervals: bool
    theta_method: str
