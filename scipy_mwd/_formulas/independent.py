"""R for one pair of independent margins, by the trapezoid rule where that is accurate.

R is then the mean, over one margin, of a tail probability of the other. That is monotone,
so no peak can lie between nodes, and on even steps in η the trapezoid rule converges
exponentially. If three interleaved grids disagree, the adaptive quadrature is used instead.

See "The pair" in docs/model.md.
"""

from functools import cache

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._formulas.links.link import Link
from scipy_mwd._formulas.margin import Margin

_STEP, _GRIDS = 0.3, 3
# The nodes reach this logit on both sides. What they omit is negligible beside `_LEAST`.
_REACH, _LEAST = 70.0, 1e-18
# Nodes that are closer than this share of x have lost too many digits to rounding.
_CROWDED = 1e-5


@cache
def _rule(link: Link) -> tuple[Array, Array, int]:
    """Give the nodes as a row, each grid's weights as a column, and a central node."""
    low, high = link.eta(np.array([-_REACH, _REACH]))
    eta = np.arange(low, high, _STEP / _GRIDS)
    on_grid = np.arange(len(eta))[:, None] % _GRIDS == np.arange(_GRIDS)
    density = np.exp(link.log_density(eta))
    return eta[None], _STEP * density[:, None] * on_grid, int(density.argmax())


def independent_logit(strength: Margin, stress: Margin, rtol: float) -> float | None:
    """Give logit R for a batch of one, or None if the rule does not reach `rtol`."""
    # An extreme of many values is too narrow for these steps.
    if strength.link.table or stress.link.table:
        return None
    # Along the steeper margin's η, the other's tail is smooth.
    over_stress = stress.b[0] + stress.lam[0] >= strength.b[0] + strength.lam[0]
    base, other = (stress, strength) if over_stress else (strength, stress)
    eta, weights, centre = _rule(base.link.first)
    x = base.quantile(eta)
    if not x[0, centre + 1] - x[0, centre] > _CROWDED * abs(x[0, centre]):
        return None
    log_above = -other.link.first.cumhazard(other.eta(x)[0])
    sides = (
        (np.exp(log_above) @ weights).tolist(),
        (-np.expm1(log_above) @ weights).tolist(),
    )
    if not all(min(sums) > max(_LEAST, max(sums) * (1 - rtol)) for sums in sides):
        return None
    logit = float(np.log(sum(sides[0]) / sum(sides[1])))
    return logit if over_stress else -logit
