"""What intervals are made for, and their limits from standard errors or from replicates.

See "Intervals" in docs/model.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from scipy_mwd._batch import Array, quiet, repeat, take
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._estimation.paper import published_limits
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.links import WEIBULL
from scipy_mwd._formulas.logits import LOG_RANGE, cdf
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.reliability import RTOL, by_quadrature
from scipy_mwd._pickles import picklable

# Far beyond where R or 1 − R underflows, and still safe to square.
_LOGIT_LIMIT = 1e6


class Scale(NamedTuple):
    natural: Callable[[Array], Array]
    derivative: Callable[[Array], Array]
    ends: tuple[float, float]

    def moved(self, loc: float, factor: float) -> "Scale":
        """Give the scale of loc + factor·value."""
        return Scale(
            lambda values: loc + factor * self.natural(values),
            lambda values: factor * self.derivative(values),
            (loc + factor * self.ends[0], loc + factor * self.ends[1]),
        )


def _exp(values: Array) -> Array:
    return np.asarray(np.exp(np.minimum(values, 709.0)))


def _expit_derivative(values: Array) -> Array:
    return np.asarray(expit(values) * expit(-values))


def _eta_density(eta: Array) -> Array:
    return _exp(WEIBULL.first.log_density(np.minimum(eta, LOG_RANGE)))


REAL = Scale(np.asarray, np.ones_like, (-np.inf, np.inf))
NONNEGATIVE = REAL._replace(ends=(0.0, np.inf))
LOG = Scale(_exp, _exp, (0.0, np.inf))
LOGIT = Scale(expit, _expit_derivative, (0.0, 1.0))
# The chance of outliving an age, from −log H there; and of failing by then, from log H.
SURVIVAL = Scale(
    lambda value: np.exp(-_exp(-value)), lambda value: _eta_density(-value), (0.0, 1.0)
)
FAILURE = Scale(cdf, _eta_density, (0.0, 1.0))


class Quantity(NamedTuple):
    """A function of one column of working values."""

    column: int
    scale: Scale
    # −1 for 1 − R, whose upper bound is R's lower bound.
    sign: int = 1


MARGIN_QUANTITIES = {
    "a": Quantity(0, LOG),
    "b": Quantity(1, NONNEGATIVE),
    "lam": Quantity(2, NONNEGATIVE),
    "log_a": Quantity(0, REAL),
}
RELIABILITIES = {
    "R": Quantity(7, LOGIT),
    "failure_probability": Quantity(7, LOGIT, sign=-1),
}


@quiet
def life_values(margin: Margin, probabilities: Array, ages: Array) -> Array:
    """Give log a, b and λ, each of the quantiles, and −log H at each of `ages`."""
    etas = margin.link.eta_of_probability(probabilities[None])
    at_ages = margin.link.log_cumhazard_curve(margin.eta(ages[None]))
    lives = margin.quantile(etas), -at_ages.value
    return np.column_stack([*margin.unit_shapes(), *lives])


def has_shapes(margin: AnyMargin, refitted: Families) -> bool:
    """A SciPy margin has none, and those of different links cannot be compared."""
    return isinstance(margin, Margin) and all(
        f.link is margin.link.first for f in refitted
    )


def pair_quantities(pair: Pair, models: ModelSet) -> dict[str, Quantity]:
    """Name the columns of `pair_values`, for a model that is refitted with these candidates."""
    shapes: dict[str, Quantity] = {}
    logs: dict[str, Quantity] = {}
    for k, margin in enumerate(pair.margins):
        for name, quantity in (
            MARGIN_QUANTITIES.items()
            if has_shapes(margin, () if models.given[k] else models.margins[k])
            else ()
        ):
            moved = quantity._replace(column=3 * k + quantity.column)
            (logs if name == "log_a" else shapes)[f"{name}{k + 1}"] = moved
    theta = Quantity(6, REAL._replace(ends=FAMILIES[pair.copula.family[0]].domain))
    return shapes | {"theta": theta} | RELIABILITIES | logs


def pair_values(pair: Pair, rtol: float = RTOL, like: Copula | None = None) -> Array:
    """Give log a, b and λ of each margin, θ and logit R, of shape (batch, 8).

    θ means something else in each family. A row of another family than `like`, a batch
    of one, is given the θ that has its τ there.
    """
    values = np.zeros((pair.size, 8))
    if not pair.size:
        return values
    for k, margin in enumerate(pair.margins):
        if isinstance(margin, Margin):
            values[:, 3 * k : 3 * k + 3] = np.transpose(margin.unit_shapes())
    values[:, 6] = pair.copula.theta
    if (
        like is not None
        and (others := np.flatnonzero(pair.copula.family != like.family)).size
    ):
        tau = take(pair.copula, others).kendall_tau()
        values[others, 6] = repeat(like, len(others)).with_tau(tau).theta
    values[:, 7] = np.clip(by_quadrature(pair, rtol).logit, -_LOGIT_LIMIT, _LOGIT_LIMIT)
    return values


def life_name(probability: float) -> str:
    """Name a quantile as engineers do: B10 for 0.1."""
    return f"B{100 * probability:.10g}"


def names_at(time: float) -> tuple[str, str]:
    """Name the reliability at an age, and its complement."""
    return f"R({time:.10g})", f"F({time:.10g})"


# In standard errors.
_TIED = 1e-5


@picklable
class Level(NamedTuple):
    confidence: float = 0.95
    alternative: str = "two-sided"

    def by_side(self) -> dict[int, float]:
        """Give the level of the lower limit (−1) and of the upper (+1), where asked for."""
        if self.alternative == "two-sided":
            return dict.fromkeys((-1, 1), (1 + self.confidence) / 2)
        return {-1 if self.alternative == "greater" else 1: self.confidence}

    @property
    def of_lower(self) -> float:
        """The level of the lower limit alone."""
        return self.by_side()[-1]

    def on_both_sides(self) -> "Level":
        """Add an upper limit at the level of the lower."""
        if self.alternative == "two-sided":
            return self
        return Level(2 * self.of_lower - 1, "two-sided")

    def turned(self, sign: int) -> "Level":
        """Give the level for a quantity that rises (+1) or falls (−1) with this one."""
        opposite = {"greater": "less", "less": "greater"}.get(self.alternative)
        return Level(self.confidence, opposite) if sign < 0 and opposite else self

    def probabilities(self, quantity: Quantity) -> Array:
        """Give the probability below each limit; 0 and 1 stand for an open end."""
        alpha = 1 - self.confidence
        if self.alternative == "two-sided":
            return np.array([alpha / 2, 1 - alpha / 2])
        lower_bound = (self.alternative == "greater") == (quantity.sign > 0)
        return np.array([alpha, 1.0] if lower_bound else [0.0, 1 - alpha])


class Limits(NamedTuple):
    """Confidence limits, on the quantity's own scale."""

    estimate: Array
    low: Array
    high: Array
    error: Array


def _finish(
    quantity: Quantity, probabilities: Array, centre: Array, limits: Array, error: Array
) -> Limits:
    ends = quantity.scale.ends
    low, high = np.clip(limits, *ends)
    return Limits(
        quantity.scale.natural(centre),
        np.where(probabilities[0] > 0, low, ends[0]),
        np.where(probabilities[1] < 1, high, ends[1]),
        error,
    )


@quiet
def wald(
    quantity: Quantity,
    values: Array,
    errors: Array,
    level: Level,
    *,
    as_published: bool = False,
) -> Limits:
    """Give limits for a batch, from working values and errors of shape (batch, k)."""
    scale, probabilities = quantity.scale, level.probabilities(quantity)
    centre, error = (
        quantity.sign * values[:, quantity.column],
        errors[:, quantity.column],
    )
    multipliers = ndtri(probabilities)[:, None]
    natural_error = scale.derivative(centre) * error
    if as_published:
        limits = published_limits(scale.natural(centre), natural_error, multipliers)
    else:
        limits = scale.natural(centre + multipliers * error)
        # The log scale stops at the largest floats, which is no limit.
        limits = np.where(limits > 1e307, np.inf, limits)
    return _finish(quantity, probabilities, centre, limits, natural_error)


def _bca_probabilities(
    probabilities: Array, centre: Array, replicates: Array, jackknife: Array
) -> Array:
    # Replicates equal to the estimate count half: on a bound, or from a resample that
    # has each group once, and so differs from the data by the solver's error alone.
    is_tied = np.abs(replicates - centre) <= _TIED * replicates.std()
    below = np.mean(np.where(is_tied, 0.5, replicates < centre))
    least = 0.5 / len(replicates)
    bias = ndtri(np.clip(below, least, 1 - least))
    influence = jackknife.mean() - jackknife if len(jackknife) else jackknife
    size = np.sqrt(np.sum(influence**2))
    acceleration = np.sum((influence / size) ** 3) / 6 if size > 0 else 0.0
    shifted = bias + ndtri(np.clip(probabilities, 1e-300, 1 - 1e-16))
    return np.asarray(
        ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9))
    )


class Replicates(NamedTuple):
    """Working values: the estimate (k,), its replicates and its jackknife (…, k)."""

    centre: Array
    values: Array
    jackknife: Array | None = None
    failed_in_jackknife: int = 0

    def natural(self, quantity: Quantity) -> Array:
        return quantity.scale.natural(quantity.sign * self.values[:, quantity.column])

    @quiet
    def limits(self, quantity: Quantity, level: Level, method: str) -> Limits:
        centre = quantity.sign * self.centre[quantity.column]
        working = quantity.sign * self.values[:, quantity.column]
        natural, probabilities = self.natural(quantity), level.probabilities(quantity)
        if method == "basic":
            reflected = 2 * centre - np.quantile(working, 1 - probabilities)
            limits = quantity.scale.natural(reflected)
        elif method == "bca":
            assert self.jackknife is not None
            jackknife = quantity.sign * self.jackknife[:, quantity.column]
            adjusted = _bca_probabilities(probabilities, centre, working, jackknife)
            limits = np.quantile(natural, adjusted)
        else:
            limits = np.quantile(natural, probabilities)
        # Scaled, so that the squares of a tiny or huge quantity stay in range.
        size = np.abs(natural).max() or 1.0
        error = size * np.std(natural / size, ddof=1)
        return _finish(quantity, probabilities, centre, limits, error)
