"""Probabilities as logits, s = log(u/(1 − u)), which hold both tails to full precision.

The logit of 1 − u is −s. Two other forms are in use: η = log(−log(1 − u)), which is the
Weibull link's, and −log u, which is `neg_log` in names.
"""

import numpy as np
from scipy.special import ndtri, ndtri_exp

from scipy_mwd._batch import Array, quiet

# exp() of anything within this range is a normal float, with room to spare.
LOG_RANGE = 700.0
EPS = float(np.finfo(float).eps)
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
def logit_of_neg_log(neg_log_cdf: Array) -> Array:
    return np.asarray(-neg_log_cdf - np.log(-np.expm1(-neg_log_cdf)))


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


@quiet
def cdf(eta: Array) -> Array:
    return np.asarray(-np.expm1(-np.exp(eta)))


@quiet
def complement(neg_log_cdf: Array) -> Array:
    """Turn −log P into −log(1 − P), to full precision at both ends."""
    return np.asarray(np.log1p(1 / np.expm1(neg_log_cdf)))


def _beyond_floor(neg_logs: Array, eta: Array) -> Array:
    """Add back what clipping η at −LOG_RANGE took off. So far down, F equals H to full
    precision.
    """
    if np.count_nonzero(eta < -LOG_RANGE):
        return np.asarray(neg_logs + np.maximum(-LOG_RANGE - eta, 0))
    return np.asarray(neg_logs)


@quiet
def neg_log_cdf(eta: Array) -> Array:
    """Give −log F, the form in which the copula takes its arguments."""
    return _beyond_floor(complement(np.exp(np.maximum(eta, -LOG_RANGE))), eta)


@quiet
def neg_log_cdf_curve(eta: Array) -> tuple[Array, Array, Array]:
    """Give `neg_log_cdf` and its first two derivatives, from one pair of exponentials."""
    # From the ceiling on, the odds are exactly 0.
    cumhazard = np.exp(eta.clip(-LOG_RANGE, 6.7))
    odds = 1 / np.expm1(cumhazard)
    ratio = cumhazard * odds
    return _beyond_floor(np.log1p(odds), eta), -ratio, ratio * (cumhazard + ratio - 1)


@quiet
def eta_of_neg_log(neg_logs: Array) -> Array:
    return np.where(neg_logs > LOG_RANGE, -neg_logs, np.log(complement(neg_logs)))


def normal_score(s: Array) -> Array:
    """Give Φ⁻¹(u)."""
    size = np.abs(s)
    score = ndtri(1 / (1 + np.exp(size)))
    if np.count_nonzero(far := size > LOG_RANGE):
        score = np.where(far, ndtri_exp(-size), score)
    return np.asarray(np.copysign(score, s))
