"""A cheap look at many candidates, to tell which of them are hopeless.

Each is judged at its start: its margins' own fits, and the θ that matches τ. The work on
a margin is shared by all candidates that have it, and nothing is differentiated.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from scipy_mwd._batch import Array, pieces, take
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, logit_at

# A candidate is taken to end behind the best by this share of how far it started behind,
# less a slack. docs/accuracy.md has the margin of safety that these leave.
_KEPT_SHARE = 0.3
# Missing a rival in one new sample can only raise its root, so rough fits take less slack.
_SLACK, _ROUGH_SLACK, _ROUGH = 10.0, 2.0, 1e-3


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
    slack = _ROUGH_SLACK if tolerance > _ROUGH else _SLACK
    return np.asarray(~(behind - slack > shortfall) | np.isinf(start))
