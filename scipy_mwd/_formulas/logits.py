"""Probabilities as logits, s = log(u/(1 − u)), which hold both tails to full precision.

The logit of 1 − u is −s. Two other forms are in use: η = log(−log(1 − u)), in which
a margin is linear, and the depth −log u.
"""

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import LOG_RANGE

# This logit stands for u = 1, and its negative for 0, so that no formula meets ∞ − ∞.
EDGE = 1e60
_LOG_EDGE = float(np.log(EDGE))


def softplus(s: Array) -> Array:
    """Give log(1 + e^s), which is −log(1 − u)."""
    return np.asarray(np.maximum(s, np.log1p(np.exp(s.clip(-np.inf, 40.0)))))


@quiet
def logit_of_probability(u: Array) -> Array:
    logit = np.asarray(np.log(u / (1 - u)))
    if np.isfinite(logit).all():
        return logit
    return np.where(u <= 0, -EDGE, np.where(u >= 1, EDGE, logit))


@quiet
def logit_of_depth(depth: Array) -> Array:
    return np.asarray(-depth - np.log(-np.expm1(-depth)))


def logit_of_eta(eta: Array) -> Array:
    cumhazard = np.exp(eta.clip(-LOG_RANGE, _LOG_EDGE))
    logit = cumhazard + np.log(-np.expm1(-cumhazard))
    # Below the floor, the logit equals η to rounding.
    if np.count_nonzero(low := eta < -LOG_RANGE):
        return np.where(low, np.maximum(eta, -EDGE), logit)
    return np.asarray(logit)


def logit_slopes(eta: Array) -> tuple[Array, Array]:
    """Give the first two derivatives of `logit_of_eta`."""
    cumhazard = np.exp(eta.clip(-LOG_RANGE, _LOG_EDGE))
    first = cumhazard / -np.expm1(-cumhazard)
    return first, first * (1 + cumhazard - first)


def eta_of_logit(s: Array) -> Array:
    """Give log of `softplus`, also where that underflows."""
    kept = np.maximum(s, -LOG_RANGE)
    return np.asarray(np.log(softplus(kept)) + (s - kept))
