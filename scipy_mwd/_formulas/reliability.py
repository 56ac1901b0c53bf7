"""R = P(X > Y), through the log of whichever of R and 1 − R is smaller.

The integral runs over t = log(x − origin). There both η are smooth and cost one
exponential, whatever the units, and x itself may lie beyond the range of floats.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas import clayton
from scipy_mwd._formulas.margin import LOG_RANGE, depth, log_quantile
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.quadrature import LogIntegral, integrate

RTOL = 1e-10
_EPS = float(np.finfo(float).eps)
# Panels start at these levels of each η. Outside them lies less than e^−800.
_LEVELS = np.array([-800.0, -28.0, -4.0, 1.0, 3.5, 10.0])
# A small b leaves a long flat tail in t, which bends where log(λx) passes these.
_KNEES = np.array([-40.0, -6.0])
_SMALL_B = 0.2
_ALIKE = 0.4
_LINEAR_ETA = float(np.log(clayton.LINEAR_BEYOND))
_MONTE_CARLO_CHUNK = 2**16


class Reliability(NamedTuple):
    """R as its logit, which holds both R and 1 − R to relative accuracy."""

    logit: Array
    error: Array


class _Curve(NamedTuple):
    """η(t) = level + b·log z + rate·z, where z = e^t + gap."""

    level: Array
    b: Array
    rate: Array
    gap: Array

    def eta_and_slope(self, t: Array, growth: Array) -> tuple[Array, Array]:
        linear = self.rate * growth
        if not np.count_nonzero(self.gap):
            return self.level + self.b * t + linear, self.b + linear
        log_z = np.logaddexp(t, np.log(self.gap))
        eta = self.level + self.b * log_z + linear + self.rate * self.gap
        return eta, self.b * np.exp(t - log_z) + linear

    def at(self, t: Array) -> Array:
        return self.eta_and_slope(t, np.exp(np.minimum(t, LOG_RANGE)))[0]

    def invert(self, eta: Array) -> Array:
        log_z = log_quantile(eta, self.level, self.b, self.rate)
        if not np.count_nonzero(self.gap):
            return log_z
        kept = np.fmax(-np.expm1(np.log(self.gap) - log_z), 0)
        return np.asarray(log_z + np.log(kept))

    def at_origin(self) -> Array:
        log_gap = np.where(self.b > 0, np.log(self.gap), 0.0)
        return np.asarray(self.level + self.b * log_gap + self.rate * self.gap)


def _curves(pair: Pair) -> Array:
    """Put both margins on one axis t. The shape is (field, margin, batch)."""
    log_a, b, lam, loc, scale = np.array(pair[:2]).swapaxes(0, 1)
    bounded = b > 0
    origin = np.where(bounded, loc, -np.inf).max(axis=0)
    # The steeper margin sets the unit, since it has the most digits to lose.
    unit = np.where(b[0] + lam[0] > b[1] + lam[1], scale[0], scale[1])
    ratio = unit / scale
    # Two margins with b = 0 cover the whole line. As laws of e^x they are Weibulls.
    whole_line = origin == -np.inf
    origin = np.where(whole_line, loc[0], origin)
    rate = lam * ratio
    gap = (origin - loc) / unit
    return np.array(
        [
            log_a + np.where(bounded, b * np.log(ratio), rate * gap),
            np.where(whole_line, rate, b),
            np.where(whole_line, 0.0, rate),
            np.where(bounded, gap, 0.0),
        ]
    )


def _edges(curves: Array, marks: Array, rtol: float) -> Array:
    """Place panels where either margin, or the gap between the two, changes."""
    both = _Curve(*curves)
    knees = _KNEES[:, None, None] - np.log(both.rate)
    # With mass below the origin, the density in t falls off as e^t does.
    bend = np.where(both.gap[0] > 0, np.log(both.gap[0] / both.b[0]), np.inf)
    tail = np.minimum(np.minimum(-np.log(both.rate[0]), bend), marks[-1, 0]) - 40
    start = np.where(marks[0, 0] > -np.inf, marks[0, 0], tail)
    stop = marks[-1].min(axis=0)
    # When the margins lie far apart, the mass is just below the lower one's top.
    apart = marks[2, 1] < start
    start = np.where(apart & (marks[2, 1] > -np.inf), marks[2, 1], start)
    # The two η can touch or cross twice here, in a narrow bump that needs a node.
    turn = np.log((both.b[0] - both.b[1]) / (both.rate[1] - both.rate[0]))
    knees = np.where(both.b[0] < _SMALL_B, knees, np.nan)
    # Where the margins are alike, one's panels are enough for a loose tolerance.
    own, other = marks[1:-1, 0], marks[1:-1, 1]
    alike = (np.abs(own - other) < _ALIKE * (marks[2:, 0] - own)) & (rtol > RTOL)
    edges = np.concatenate(
        [[start, turn, stop], own, np.where(alike, np.nan, other), *knees]
    )
    return np.sort(np.fmin(np.fmax(edges, start), stop).T)


def _log_overtaken(own: Array, other: Array, theta: Array) -> Array:
    """Give log P(the other value is larger | this one), from both η at this one."""
    # Far up, the chance is linear in the other's sf, which is taken out as its log.
    capped = np.minimum(other, _LINEAR_ETA)
    beyond = np.exp(other) - np.exp(capped)
    log_chance = clayton.log_conditional_sf(depth(own), depth(capped), theta)
    return np.asarray(log_chance - beyond)


def _first_is_smaller(
    curves: Array, marks: Array, theta: Array, rtol: float
) -> LogIntegral:
    def log_integrand(t: Array, rows: Array) -> Array:
        panel = curves[..., rows]
        growth = np.exp(np.minimum(t, LOG_RANGE))
        own, slope = _Curve(*panel[:, 0]).eta_and_slope(t, growth)
        other, _ = _Curve(*panel[:, 1]).eta_and_slope(t, growth)
        log_density = own - np.exp(own) + np.log(slope)
        return np.asarray(log_density + _log_overtaken(own, other, theta[rows]))

    # η is a difference of terms as large as `level`; their rounding is not chased.
    noise = _EPS * np.abs(curves[0]).sum(axis=0)
    inside = integrate(log_integrand, _edges(curves, marks, rtol), rtol + noise)
    below_origin = -depth(_Curve(*curves[:, 0]).at_origin())
    log_value = np.minimum(np.logaddexp(inside.log_value, below_origin), 0)
    share = np.exp(np.fmin(inside.log_value - log_value, 0))
    return LogIntegral(log_value, inside.relative_error * share + noise + 8 * _EPS)


def _oriented(
    curves: Array, marks: Array, theta: Array, swap: Array, rtol: float
) -> LogIntegral:
    curves, marks = (np.where(swap, both[:, ::-1], both) for both in (curves, marks))
    return _first_is_smaller(curves, marks, theta, rtol)


@quiet
def by_quadrature(pair: Pair, rtol: float = RTOL) -> Reliability:
    curves = _curves(pair)
    marks = _Curve(*curves).invert(_LEVELS[:, None, None])
    middles = marks[3]
    swap = middles[0] < middles[1]
    log_value, relative_error = _oriented(curves, marks, pair.theta, swap, rtol)
    # The margins' order only guesses which side is the small one.
    wrong = np.flatnonzero(log_value > -0.1)
    if wrong.size:
        swap[wrong] = ~swap[wrong]
        log_value[wrong], relative_error[wrong] = _oriented(
            curves[..., wrong], marks[..., wrong], pair.theta[wrong], swap[wrong], rtol
        )
    log_value = np.maximum(log_value, -1e300)
    logit = log_value - np.log(-np.expm1(log_value))
    return Reliability(
        np.where(swap, logit, -logit), relative_error * np.exp(log_value)
    )


@quiet
def by_monte_carlo(pair: Pair, count: int, rng: np.random.Generator) -> Reliability:
    """Average the chance of failure over draws of X, for a batch of one."""
    curves = _curves(pair)
    strength, stress = _Curve(*curves[:, 0]), _Curve(*curves[:, 1])
    sizes, means, squares = [], [], 0.0
    for done in range(0, count, _MONTE_CARLO_CHUNK):
        own = np.log(rng.standard_exponential(min(count - done, _MONTE_CARLO_CHUNK)))
        t = strength.invert(own)
        chance = np.exp(_log_overtaken(own, stress.at(t), pair.theta))
        chance = np.where(t > -np.inf, chance, 1.0)
        sizes.append(len(chance))
        means.append(chance.mean())
        squares += len(chance) * chance.var()
    mean = np.average(means, weights=sizes, keepdims=True)
    squares += np.dot(sizes, (means - mean) ** 2)
    error = np.sqrt(squares / (count - 1) / count)
    return Reliability(np.log1p(-mean) - np.log(mean), np.array([error]))
