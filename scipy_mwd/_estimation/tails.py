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
SAME = 1e-12


class Tail(NamedTuple):
    """Which end of a sample stays exact, and for what share of its units."""

    side: int
    # `censor` also takes a column, with a share for each sample of a batch.
    share: float
    # The share s of the units that lie beyond the point of interest.
    beyond: float = 0.0

    @classmethod
    def of(cls, sample: Sample, side: int, beyond: float) -> "Tail | None":
        """Keep k = ⌈2sn + 2√n⌉ of n units, where s is the share `beyond` the point of
        interest.

        Give None if the sample's own censoring leaves the order of that tail unknown.
        """
        if not shows_tail(sample, side):
            return None
        n = sample.size
        k = np.ceil(2 * beyond * n + 2 * np.sqrt(n) - _ROUNDING)
        if k >= n and sample.is_complete:
            # The whole sample is kept. Use one side for it, so that results do not depend
            # on the side.
            return cls(LOWER, 1.0, float(beyond))
        return cls(side, float(min(k / n, 1)), float(beyond))

    def censor(self, sample: Sample) -> Sample:
        """Censor each sample of a batch at its k-th exact value, as one row with a count.

        Values that tie with the k-th stay exact, and so do five distinct values. A sample
        with fewer exact values than that is left as it is.
        """
        sample = self._from_the_end(sample)
        is_exact, counts = self._counts_towards_k(sample), sample.weights()
        k = np.rint(self.share * counts.sum(axis=1, keepdims=True))
        is_new = is_exact & (np.diff(sample.values, axis=1, prepend=np.nan) != 0)
        is_enough = (np.cumsum(counts * is_exact, axis=1) >= k) & (
            np.cumsum(is_new, axis=1) >= _FEWEST_DISTINCT
        )
        last = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), -1)
        limit = np.take_along_axis(sample.values, last[:, None], axis=1)
        outwards = self.side * (sample.values - limit)
        is_kept = np.where(is_exact, outwards >= 0, outwards > 0)
        others = (counts * ~is_kept).sum(axis=1, keepdims=True)
        kept = np.s_[:, : is_kept.sum(axis=1).max()]

        def joined(own: Array, padding: Array | float, of_others: Array) -> Array:
            """Put the censored row after the kept ones, and sort from the lowest up."""
            rows = np.hstack([np.where(is_kept[kept], own[kept], padding), of_others])
            return rows[:, :: -self.side]

        values, counts = joined(sample.values, limit, limit), joined(counts, 0, others)
        if self.side == UPPER:
            since = joined(sample.starts(), limit, limit * (others == 0))
            return Sample(values, None, since, counts)
        starts = None if sample.since is None else joined(sample.since, limit, limit)
        return Sample(values, joined(~is_exact, False, others > 0), starts, counts)

    def _counts_towards_k(self, sample: Sample) -> Array:
        """Mark the units that are not censored on the far side."""
        return sample.failed() if self.side == LOWER else sample.exact()

    def _from_the_end(self, sample: Sample) -> Sample:
        """Sort from this tail inwards, with exact values before censored ones that tie."""
        if sample.is_complete and sample.counts is None:
            return Sample(np.sort(sample.values)[:, :: -self.side])
        order = np.lexsort(
            (~self._counts_towards_k(sample), -self.side * sample.values)
        )
        return take(sample, (np.arange(len(order))[:, None], order))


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
    has_starts = any(tail.since is not None for tail in tails)

    def padded(tail: Sample) -> Sample:
        own = tail.values.shape[1]
        tail = tail._replace(since=tail.starts()) if has_starts else tail
        # The censored row is first or last, and stays so. The padding copies its neighbour.
        inner = own - 2 if tail.running is not None else min(1, own - 1)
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
    below = share_below(sample, np.array([limit * (1 + SAME)]))[0]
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
