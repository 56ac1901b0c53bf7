"""Two margins joined by a copula.

See "The pair" in docs/model.md.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.link import LARGEST, LEAST, Extreme
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.logits import eta_of_logit, logit_of_neg_log, softplus
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._pickles import picklable

AnyMargin: TypeAlias = Margin | Law


@quiet
def logit_at(margin: AnyMargin, x: Array) -> Array:
    return margin.link.logit(margin.eta(x))


@quiet
def quantile_at(margin: AnyMargin, logit: Array) -> Array:
    return margin.quantile(margin.link.eta(logit))


@quiet
def chance_below_zero(margin: AnyMargin) -> float:
    return float(margin.link.first.cdf(margin.eta(np.zeros((1, 1)))).item())


@picklable
class Service(NamedTuple):
    """What a design must survive. See "Repeated loads and size" in docs/model.md."""

    # How many independent loads a part meets, and how many parts bear each of them.
    applications: float = 1.0
    weakest_of: float = 1.0

    @property
    def extremes(self) -> tuple[Extreme, Extreme]:
        """The weakest strength must exceed the largest load."""
        return Extreme(LEAST, self.weakest_of), Extreme(LARGEST, self.applications)


ONE_LOAD = Service()


@picklable
class Pair(NamedTuple):
    """A batch of models. Points have the shape (batch, n)."""

    strength: AnyMargin
    stress: AnyMargin
    copula: Copula

    @property
    def margins(self) -> tuple[AnyMargin, AnyMargin]:
        return self.strength, self.stress

    @property
    def links(self) -> tuple[Links, Links]:
        return self.strength.link, self.stress.link

    @property
    def size(self) -> int:
        return len(self.copula.theta)

    def of_extremes(self, extremes: Sequence[Extreme]) -> "Pair":
        """Replace each margin by that of its extreme. They must be independent."""
        strength, stress = (
            margin
            if extreme.number == 1
            else margin.with_link(margin.link.of_extreme(extreme))
            for margin, extreme in zip(self.margins, extremes, strict=True)
        )
        return Pair(strength, stress, self.copula)

    def logits(self, x: Array, y: Array) -> tuple[Array, Array]:
        return logit_at(self.strength, x), logit_at(self.stress, y)

    @quiet
    def logpdf(self, x: Array, y: Array) -> Array:
        margins = self.strength.logpdf(x), self.stress.logpdf(y)
        copula = self.copula.logpdf(*self.logits(x, y))
        # A zero factor outweighs the infinite density that b < 1 has at the origin.
        zero = (margins[0] == -np.inf) | (margins[1] == -np.inf) | (copula == -np.inf)
        return np.where(zero, -np.inf, margins[0] + margins[1] + copula)

    def logsf(self, x: Array, y: Array) -> Array:
        return self.copula.logsf(*self.logits(x, y))

    @quiet
    def logcdf(self, x: Array, y: Array) -> Array:
        s, t = self.logits(x, y)
        value = self.copula.logcdf(s, t)
        if not np.count_nonzero(near_one := value > -1e-3):
            return value
        # Near 1, the cdf is accurate only through the probability that either value is
        # larger.
        either = expit(-s) + expit(-t) - np.exp(self.copula.logsf(s, t))
        return np.where(near_one, np.log1p(-either), value)

    @quiet
    def from_neg_logs(self, p: Array, q: Array) -> tuple[Array, Array]:
        x = self.strength.quantile(self.strength.link.eta_of_neg_log(p))
        return x, self.stress.quantile(self.stress.link.eta_of_neg_log(q))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw `count` points from a batch of one, as flat arrays."""
        x, y = self.from_neg_logs(*self.copula.draw(count, rng))
        return x[0], y[0]


Model: TypeAlias = Pair | Margin


# Even steps in arcsinh of a logit, out to 1e-170, suit any tail that has a variance.
_GRID = np.linspace(-6, 6, 401)


def _many_quantiles(margin: AnyMargin, neg_logs: Array) -> Array:
    """SciPy's quantiles can be slow, and so are interpolated."""
    if not isinstance(margin, Law):
        return margin.quantile(margin.link.eta_of_neg_log(neg_logs))
    places = np.linspace(_GRID[0], _GRID[-1], 4 * len(_GRID) - 3)
    # In tails beyond about 1e-9, quantiles are slowest and their curve is smooth. So keep
    # every eighth place there; with this many places, that includes both ends.
    places = places[(np.abs(places) < 3) | (np.arange(len(places)) % 8 == 0)]
    first, middle, third = margin.quantile(eta_of_logit(np.array([-1.0, 0, 1])))
    # On this scale, even a heavy tail is nearly straight.
    table = margin.quantile(eta_of_logit(2 * np.sinh(places))) - middle
    table = np.arcsinh(table / (third - first))
    curve = CubicSpline(places[np.isfinite(table)], table[np.isfinite(table)])
    wanted = np.clip(
        np.arcsinh(logit_of_neg_log(neg_logs) / 2), curve.x[0], curve.x[-1]
    )
    return np.asarray(middle + (third - first) * np.sinh(curve(wanted)))


@quiet
def covariance(pair: Pair, means: Array) -> float:
    """Integrate over the two independent uniforms from which a pair is drawn."""
    # The second margin is needed at every node, and ours has the cheaper quantile.
    if isinstance(pair.stress, Law):
        pair, means = Pair(pair.stress, pair.strength, pair.copula), means[::-1]
    logits = 2 * np.sinh(_GRID)
    neg_logs = softplus(-logits)
    weights = np.cosh(_GRID) * np.exp(-neg_logs - softplus(logits))
    weights /= weights.sum()
    p, q = pair.copula.join(
        *(grid.reshape(1, -1) for grid in np.meshgrid(neg_logs, neg_logs))
    )
    x = (
        quantile_at(pair.strength, logit_of_neg_log(p[:, : len(neg_logs)]))[0]
        - means[0]
    )
    y = _many_quantiles(pair.stress, q).reshape(len(neg_logs), -1) - means[1]
    # A quantile beyond the floats is infinite, at a node of no weight.
    x, y = (np.where(np.isfinite(values), values, 0.0) for values in (x, y))
    return float(weights @ y @ (weights * x))
