"""Cheap looks at many candidates, to tell which of them are hopeless.

The first judges each at its start: its margins' own fits, and the θ that matches τ. The work
on a margin is shared by all candidates that have it, and nothing is differentiated. That is
enough for new samples from a model. In real data, a few odd or coarsely rounded pairs can
spoil the start of the very candidate that ends best. So there, all candidates are also
fitted in full to a part of the pairs, and a short sample has nothing dropped.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, take
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, logit_at

# A candidate is taken to end behind the best by this share of how far it started behind,
# less a slack. In 300 samples the slack that was needed was at most 6, and mostly under 4.
_KEPT_SHARE = 0.3
# Missing a rival in one new sample can only raise its root, so rough fits take less slack.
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
