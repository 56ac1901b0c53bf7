"""Screen many candidates cheaply, and drop those that cannot come near the best.

Each is first scored at its starting point: the separate fits of its margins, and the θ that
matches τ. Candidates share the work on a margin, and no derivatives are needed.

That is enough for samples simulated from a model. In real data, a few outlying or coarsely
rounded pairs can give a poor start to the candidate that ends best. So for real data all
candidates are also fitted in full to a subsample, and a short sample is not screened at
all.

See "Other margins" in docs/model.md.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, take
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, logit_at

# A candidate's final loss is predicted to trail the best by this share of its gap at the
# start, less a slack. In 300 trial samples, a slack of 6 was always enough.
_KEPT_SHARE = 0.3
# Dropping a good candidate from a simulated sample only raises the cutoff, which is the
# safe side. So rough fits use a smaller slack.
_SLACK, _ROUGH_SLACK = 10.0, 2.0
_THINNED = 1000


def is_rough(tolerance: float) -> bool:
    return tolerance > 1e-3


def is_worth_a_look(n: int, n_fits: int, tolerance: float) -> bool:
    return n * n_fits > CHUNK_VALUES if is_rough(tolerance) else n > 2 * _THINNED


def thinned(data: Paired) -> Paired:
    """Keep pairs spread evenly through each sample, whatever the order of its rows."""
    spread = ((np.arange(_THINNED) + 0.5) * data.x.shape[1] / _THINNED).astype(int)
    kept = np.lexsort(data)[:, spread]
    return Paired(*(np.take_along_axis(column, kept, axis=1) for column in data))


def first_look(
    data: Paired, margins: Sequence[AnyMargin], copulas: Copula, margin_loss: Array
) -> Array:
    """Give the loss at the start, of shape (candidate, sample)."""
    count = len(data.x)
    by_family = [
        [
            logit_at(take(margin, rows), values)
            for rows in pieces(
                len(margin.b) if isinstance(margin, Margin) else count, count
            )
        ]
        for margin, values in zip(margins, data, strict=True)
    ]
    gains = []
    for rows in pieces(len(copulas.theta), count):
        copula = take(copulas, rows)
        x, y = (list(map(copula.coordinates, logits)) for logits in by_family)
        gains += [copula.logpdf_in_coordinates(*at).sum(axis=1) for at in product(x, y)]
    return np.asarray(np.fmin(margin_loss - gains, np.inf))


def is_hopeful(start: Array, shortfall: Array | float, tolerance: float) -> Array:
    """Mark the candidates whose fit might end within `shortfall` of their sample's best."""
    behind = _KEPT_SHARE * (start - start.min(axis=0))
    slack = _ROUGH_SLACK if is_rough(tolerance) else _SLACK
    return np.asarray(~(behind - slack > shortfall) | np.isinf(start))
