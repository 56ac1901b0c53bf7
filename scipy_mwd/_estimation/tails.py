"""Keep exact only the values nearest to failure, and censor the others.

Real data follow no simple law from end to end, so the many values far from failure must
not choose the model. See "Reading by the tails" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, concatenate, take
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.pair import AnyMargin, logit_at

LOWER, UPPER = -1, 1
_FEWEST_DISTINCT = 5
# A count that should be whole may be this far above it, through rounding.
_ROUNDING = 1e-9
# A value this near to a limit is at it, whatever the units.
_SAME = 1e-12


class Tail(NamedTuple):
    """Which end of a sample stays exact, and for what share of its units."""

    side: int
    share: float

    @classmethod
    def of(cls, sample: Sample, side: int, beyond: float) -> "Tail | None":
        """Keep k = ⌈2sn + 2√n⌉ of n units, where s is the share `beyond` the point of interest.

        Give None if the sample is censored in a way that hides the order of that tail.
        """
        if not shows_tail(sample, side):
            return None
        n = sample.size
        k = np.ceil(2 * beyond * n + 2 * np.sqrt(n) - _ROUNDING)
        if k >= n and sample.is_complete:
            # Nothing is censored, so the side must make no difference.
            return cls(LOWER, 1.0)
        return cls(side, float(min(k / n, 1)))

    def censor(self, sample: Sample) -> Sample:
        """Censor each sample of a batch at its k-th exact value, as one row with a count.

        Values that tie with the k-th stay exact, and so do five distinct values. A sample
        with fewer exact values than that is left as it is.
        """
        values, is_exact, counts = self._from_the_end(sample)
        # A model's draws may reach below zero, where no fit accepts an exact value.
        is_positive = -self.side * values > 0
        is_exact &= is_positive
        k = np.rint(self.share * counts.sum(axis=1, keepdims=True))
        is_new = is_exact & (np.diff(values, axis=1, prepend=np.nan) != 0)
        is_enough = (np.cumsum(counts * is_exact, axis=1) >= k) & (
            np.cumsum(is_new, axis=1) >= _FEWEST_DISTINCT
        )
        last = np.where(
            is_enough.any(axis=1), is_enough.argmax(axis=1), is_positive.sum(axis=1) - 1
        )
        limit = np.take_along_axis(values, last[:, None], axis=1)
        is_kept = np.where(is_exact, values <= limit, values < limit)
        others = (counts * ~is_kept).sum(axis=1, keepdims=True)
        # Rows of no units pad the samples that keep fewer.
        kept = np.s_[:, : is_kept.sum(axis=1).max()]
        values = np.hstack([np.minimum(values[kept], limit), limit])
        counts = np.hstack([counts[kept] * is_kept[kept], others])
        is_censored = np.hstack([~is_exact[kept] & is_kept[kept], others > 0])
        if self.side == LOWER:
            return Sample(values, running=is_censored, counts=counts)
        rising = Sample(-values, since=-values * ~is_censored, counts=counts)
        return take(rising, np.s_[:, ::-1])

    def _from_the_end(self, sample: Sample) -> tuple[Array, Array, Array]:
        """Sort from this tail inwards. An upper tail's values are negated, so they rise too."""
        values = -self.side * sample.values
        if sample.is_complete and sample.counts is None:
            return np.sort(values), sample.exact(), sample.weights()
        order = np.lexsort((~sample.exact(), values))
        values, is_exact, counts = (
            np.take_along_axis(field, order, axis=1)
            for field in (values, sample.exact(), sample.weights())
        )
        return values, is_exact, counts


def shows_tail(sample: Sample, side: int) -> bool:
    """Tell whether a sample's only censoring, if any, is on the side away from this tail."""
    if sample.entry is not None:
        return False
    if side == LOWER:
        return sample.since is None
    is_left_censored = sample.failed() & (sample.starts() <= 0)
    return bool((sample.exact() | is_left_censored).all())


def stacked(tails: list[Sample]) -> Sample:
    """Join batches of censored samples, padding the narrower ones with rows of no units."""
    width = max(tail.values.shape[1] for tail in tails)

    def padded(tail: Sample) -> Sample:
        own = tail.values.shape[1]
        # The censored row is first or last, and stays so. The padding copies its neighbour.
        inner = own - 2 if tail.since is None else 1
        columns = np.insert(np.arange(own), inner + 1, np.full(width - own, inner))
        wide = take(tail, np.s_[:, columns])
        assert wide.counts is not None
        wide.counts[:, inner + 1 : inner + 1 + width - own] = 0
        return wide

    return concatenate(list(map(padded, tails)))


def share_below(column: Sample | AnyMargin, limits: Array) -> Array:
    """Give the share of one sample that is known to be at or below each limit, or a law's."""
    if not isinstance(column, Sample):
        return np.asarray(expit(logit_at(column, limits[None])[0]))
    order = np.argsort(column.values[0])
    failures = np.r_[0, np.cumsum((column.weights() * column.failed())[0, order])]
    rows = np.searchsorted(column.values[0, order], limits, side="right")
    return np.asarray(failures[rows] / column.size)


def tail_at(sample: Sample, limit: float) -> Tail | None:
    """Give the tail on that side of the median where `limit` lies."""
    below = share_below(sample, np.array([limit * (1 + _SAME)]))[0]
    return Tail.of(sample, LOWER if below <= 0.5 else UPPER, min(below, 1 - below))


def facing_tails(x: Sample | AnyMargin, y: Sample | AnyMargin) -> list[Tail | None]:
    """Give the tails in which two samples, or a sample and a known law, meet.

    Their overlap s is the least, over t, of max(share of x ≤ t, share of y > t). If it is
    less with the roles exchanged, y is mostly the larger, and the other two tails meet.
    """
    values = np.unique(
        np.hstack([c.values[0] for c in (x, y) if isinstance(c, Sample)])
    )
    # A law's share changes between the values, so look just below each as well.
    limits = np.r_[np.nextafter(values, 0), values]
    x_below, y_below = share_below(x, limits), share_below(y, limits)
    usual = np.maximum(x_below, 1 - y_below).min()
    exchanged = np.maximum(y_below, 1 - x_below).min()
    sides = (LOWER, UPPER) if usual <= exchanged else (UPPER, LOWER)
    return [
        Tail.of(column, side, min(usual, exchanged))
        if isinstance(column, Sample)
        else None
        for column, side in zip((x, y), sides, strict=True)
    ]
