"""The covariance of a pair."""

import numpy as np
from scipy.interpolate import CubicSpline

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.logits import eta_of_logit, logit_of_neg_log, softplus
from scipy_mwd._formulas.pair import AnyMargin, Pair, quantile_at

# Even steps in arcsinh of a logit, out to 1e-170, suit any tail that has a variance.
_GRID = np.linspace(-6, 6, 401)


def _many_quantiles(margin: AnyMargin, neg_logs: Array) -> Array:
    """SciPy's quantiles can be slow, and so are interpolated."""
    if not isinstance(margin, Law):
        return margin.quantile(margin.link.eta_of_neg_log(neg_logs))
    places = np.linspace(_GRID[0], _GRID[-1], 4 * len(_GRID))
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
