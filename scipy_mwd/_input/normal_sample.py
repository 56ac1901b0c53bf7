"""A normal sample of which only the mean, the sd and the size are known."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array
from scipy_mwd._input import options
from scipy_mwd._pickles import picklable
from scipy_mwd._wording import argument

_MOST_VALUES = 10_000_000
# Values that represent the sample must be positive. These are tried in turn, each more
# skewed than the last.
_SKEWS = (0.01, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


@picklable
@dataclass(frozen=True)
class NormalSample:
    """A sample from a normal population, given by its summary.

    Pass it to `analyze` as `strength` or `stress`, or to `analyze_margin`. It gets the
    limits that its values would, since those depend on nothing else. The report's `best`
    fit holds values that stand in for the real ones.

    Parameters
    ----------
    mean : float
        The sample's mean.
    sd : float
        The sample's standard deviation, with n - 1 as the divisor.
    n : int
        The number of its values.

    Examples
    --------
    >>> from scipy_mwd import NormalSample, analyze
    >>> report = analyze(strength=NormalSample(400, 20, 5), stress=330, alternative="greater")
    >>> round(report.answer["R"].low, 3)
    0.907
    """

    mean: float
    sd: float
    n: int

    def __post_init__(self) -> None:
        mean, sd = options.positive("mean", self.mean), options.positive("sd", self.sd)
        if (n := options.count("n", self.n, 2)) > _MOST_VALUES:
            raise ValueError(
                f"n must be at most {_MOST_VALUES:,}. For a larger sample, give a known "
                "distribution."
            )
        vars(self).update(mean=mean, sd=sd, n=n)


def values_like(sample: NormalSample) -> Array:
    """Give positive values with this mean and sd, as nearly normal as they can be."""
    scores = stats.norm.ppf((np.arange(sample.n) + 0.5) / sample.n)
    for skew in _SKEWS:
        standard = stats.zscore(np.exp(skew * (scores - scores[-1])), ddof=1)
        if (values := sample.mean + sample.sd * standard).min() > 0:
            return np.asarray(values)
    raise ValueError(
        f"Data must be positive, and no {sample.n} positive values have the mean "
        f"{sample.mean:g} with the sd {sample.sd:g}. Check the two."
    )


def refuse_beside_summary(is_given: dict[str, bool]) -> None:
    if names := [argument(name) for name, given in is_given.items() if given]:
        raise ValueError(
            f"{' and '.join(names)} cannot be used with a sample that is given by its "
            "mean, sd and n, and so is taken as normal. Pass its values."
        )


NOT_CHECKED = (
    "A sample that is given by its mean, sd and n cannot be checked: the limits are only "
    "as good as the assumption that it is normal."
)
