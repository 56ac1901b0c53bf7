"""The types of what callers pass and get back. SciPy itself ships none."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    # matplotlib is an extra.
    Axes = Figure = object

# One number for a scalar argument, and else an array.
Floats: TypeAlias = NDArray[np.float64] | np.float64
# What `json.load` gives and `json.dump` takes.
Json: TypeAlias = dict[str, Any]


class Censored(Protocol):
    """A `scipy.stats.CensoredData`."""

    def num_censored(self) -> int: ...


class Distribution(Protocol):
    """A distribution with its parameters set, in either of SciPy's two styles."""

    def support(self) -> object: ...


Values: TypeAlias = ArrayLike | Censored
# One entry for each row; or for two samples, such an array or None for each.
RowValues: TypeAlias = ArrayLike | Sequence[object] | None
# A constant, the shapes of a modified Weibull, or a distribution.
KnownMargin: TypeAlias = (
    SupportsFloat | Sequence[float] | NDArray[np.float64] | Distribution
)


class AtValues(Protocol):
    """A method such as `cdf`. Unless they are set, it also takes the parameters."""

    def __call__(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Floats: ...


class OfParameters(Protocol):
    """A method such as `mean`."""

    def __call__(self, *args: object, **kwds: object) -> Floats: ...


class ScipyMethods:
    """Declares the usual methods of a distribution, which it inherits from SciPy."""

    pdf: AtValues
    logpdf: AtValues
    cdf: AtValues
    logcdf: AtValues
    sf: AtValues
    logsf: AtValues
    ppf: AtValues
    isf: AtValues
    rvs: OfParameters
    mean: OfParameters
    median: OfParameters
    std: OfParameters
    var: OfParameters


class FrozenMargin(ScipyMethods):
    """Declares a margin that a fit gives back: ours, frozen, or the one that was given."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
