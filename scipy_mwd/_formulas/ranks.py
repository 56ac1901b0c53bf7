"""Bivariate ranks and Kendall's τ-b, for a batch of samples, in O(n log n)."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._pickles import picklable


@picklable
class Concordance(NamedTuple):
    # For each pair, how many pairs (itself included) are at or below it in both.
    counts: Array
    tau: Array


def run_ends(repeats: Array) -> Array:
    """Give each position the last of its run; `repeats` marks equal neighbours."""
    last = repeats.shape[1]
    ends = np.full((len(repeats), last + 1), last)
    ends[:, :-1] = np.where(repeats, last, np.arange(last))
    return np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]


def gather(values: Array, order: Array) -> Array:
    """Give `values[row, order[row]]` for every row."""
    offsets = values.shape[1] * np.arange(len(order))[:, None]
    return np.asarray(values.take(order + offsets))


def scatter(values: Array, order: Array) -> Array:
    """Undo `gather`, where each row of `order` is a permutation."""
    result = np.empty(order.shape, dtype=values.dtype)
    result[np.arange(len(order))[:, None], order] = values
    return result


def rank_logits(values: Array) -> Array:
    """Give the logit of each value's rank over n + 1; ties share their highest rank."""
    order = np.argsort(values)
    ordered = gather(values, order)
    ranks = run_ends(ordered[:, 1:] == ordered[:, :-1]) + 1
    return scatter(np.log(ranks / (values.shape[1] + 1 - ranks)), order)


def _smaller_before(order: Array, weights: Array | None) -> Array:
    """Total, for each entry of a permutation, the earlier and smaller entries.

    Each pass splits every block by the next bit of the value, keeping its order. An
    entry that goes to the upper half has then met those before it in the lower half.
    The result is indexed by value, as `weights` is.
    """
    count, n = order.shape
    size = 1 << (n - 1).bit_length()
    padded = np.arange(count * size, dtype=np.int32).reshape(count, size)
    padded[:, :n] = order + padded[:, :1]
    values: Array = padded.ravel()
    if weights is not None:
        weights = np.pad(weights, ((0, 0), (0, size - n))).ravel()
    totals = np.zeros(len(values), dtype=np.int32 if weights is None else float)
    steps = np.arange(len(values) // 2)
    half, last_block = size // 2, min(size, 64) if weights is None else 1
    while half >= last_block:
        is_upper = (values & half) != 0
        lower, upper = np.flatnonzero(~is_upper), np.flatnonzero(is_upper)
        # Every block sends `half` entries each way, so positions give the counts.
        met, block_start = upper - steps, steps & -half
        if weights is None:
            gain = met - block_start
        else:
            running = np.r_[0.0, np.cumsum(weights[values[lower]])]
            gain = running[met] - running[block_start]
        split = np.concatenate([lower, upper])
        values, totals = values.take(split), totals.take(split)
        totals[len(steps) :] += gain
        half //= 2
    # Counts within a block of 64 need no more passes: one word holds the values seen.
    bits = np.uint64(1) << (values & (last_block - 1)).astype(np.uint64)
    seen = np.cumsum(bits.reshape(-1, last_block), axis=1).ravel()
    totals += np.bitwise_count(seen & (bits - np.uint64(1)))
    result = np.empty_like(totals)
    result[values] = totals
    return result.reshape(count, size)[:, :n]


def _dominance(x: Array, y: Array, weights: Array | None) -> tuple[Array, Array]:
    """Give the totals at or below each pair, and the ties in x, in y and in both."""
    by_x = np.argsort(x)
    sorted_x = gather(x, by_x)
    same_x = sorted_x[:, 1:] == sorted_x[:, :-1]
    if same_x.any():
        by_x = np.lexsort((y, x))
    y = gather(y, by_x)
    by_y = np.argsort(y)
    sorted_y = gather(y, by_y)
    same_y = sorted_y[:, 1:] == sorted_y[:, :-1]
    if same_y.any():
        by_y = np.argsort(y, kind="stable")
    if weights is not None:
        weights = gather(weights, by_x)
    totals = _smaller_before(by_y, weights) + (1 if weights is None else weights)

    ties = np.zeros((3, len(x)))
    same_both = same_x & (y[:, 1:] == y[:, :-1])
    for row, same in enumerate((same_x, same_y, same_both)):
        if same.any():
            ties[row] = (run_ends(same) - np.arange(x.shape[1])).sum(axis=1)
    if same_both.any():
        totals = gather(totals, run_ends(same_both))
    return scatter(totals, by_x), ties


def dominated_weight(x: Array, y: Array, weights: Array) -> Array:
    """Give each pair the total weight of the pairs at or below it in both columns."""
    return _dominance(x, y, weights)[0]


@quiet
def concordance(x: Array, y: Array) -> Concordance:
    counts, (tied_x, tied_y, tied_both) = _dominance(x, y, None)
    n = x.shape[1]
    pairs = n * (n - 1) / 2
    concordant = counts.sum(axis=1, dtype=np.int64) - n - tied_x - tied_y
    discordant = pairs - concordant - tied_x - tied_y + tied_both
    tau = (concordant - discordant) / np.sqrt((pairs - tied_x) * (pairs - tied_y))
    return Concordance(counts, tau)
