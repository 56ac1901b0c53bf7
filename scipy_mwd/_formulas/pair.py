"""Two margins joined by a copula.

See "The pair" in docs/model.md.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links.batch_links import Links
from scipy_mwd._formulas.links.extreme import LARGEST, LEAST, Extreme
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
