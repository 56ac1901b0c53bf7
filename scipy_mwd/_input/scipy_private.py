"""Every use of a name that SciPy does not make public, but for unpickling a `Law`.

Each is looked up where it is used, so that losing one breaks only what needs it.
"""

from typing import Any

from scipy_mwd._batch import Array


def shape_info(*arguments: object) -> object:
    """Describe a shape to `stats.fit` and `make_distribution`."""
    from scipy.stats._distn_infrastructure import _ShapeInfo

    return _ShapeInfo(*arguments)


def censored_parts(data: Any) -> tuple[Array, Array, Array, Array]:
    """Give a `CensoredData`'s exact, right-, left- and interval-censored values."""
    return data._uncensored, data._right, data._left, data._interval


def parse_shapes(dist: Any, *args: object, **kwds: object) -> tuple[Any, ...]:
    """Give the shapes, loc and scale, however they were spelled."""
    shapes, loc, scale = dist._parse_args(*args, **kwds)
    return (*shapes, loc, scale)


def is_newer_continuous(kind: type) -> bool:
    """Tell whether a class is a continuous distribution like `stats.Normal`."""
    if not hasattr(kind, "icdf"):
        return False
    from scipy.stats import Mixture
    from scipy.stats._distribution_infrastructure import ContinuousDistribution

    return issubclass(kind, (ContinuousDistribution, Mixture))


def named_parameters(dist: Any) -> dict[str, float]:
    """Give the keywords that make a distribution again, frozen or of the newer kind."""
    if is_newer_continuous(type(dist)):
        given = dist._original_parameters
    else:
        names = [*(dist.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(
            zip(names, parse_shapes(dist.dist, *dist.args, **dist.kwds), strict=True)
        )
    return {name: float(value) for name, value in given.items()}
