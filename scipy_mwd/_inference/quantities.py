"""What intervals are made for, each on a working scale that respects its range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, quiet, repeat, take
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.links.batch_links import WEIBULL
from scipy_mwd._formulas.logits import LOG_RANGE, cdf
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.reliability import RTOL, by_quadrature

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
