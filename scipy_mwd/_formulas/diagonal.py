"""The variables in which R is integrated along the line x = y, and the first panels.

One margin is the base: the integrand is its density, times the probability that the other
value lies on the far side of it. Two of our margins share a `LogAxis`. A SciPy distribution
has no such coordinate, so a pair with one gets a `LevelAxis`.

The quadrature refines any step or peak that a node touches. So the panels need only cover
all of the probability, and put a node on every feature that could lie between two nodes.

See "The pair" in docs/model.md.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.logits import EPS, LOG_RANGE, logit_of_eta
from scipy_mwd._formulas.margin import Margin, log_quantile
from scipy_mwd._formulas.pair import AnyMargin, Pair, quantile_at

# Indices into a link's `levels`, at which panels start.
_BOTTOM, _FAR_LOW, _LOW, _MIDDLE, _FAR_HIGH, _TOP = 0, 1, 3, 4, 5, 6
_LEVEL_COUNT = 7
# A small b leaves a long flat tail in t, which bends where log(λx) passes these.
_KNEES = np.array([-40.0, -6.0])
# Steps in η about a crossing, finer towards it, for dependence of any strength.
_PASSING = np.array([-28, -8, -2, -0.5, -0.1, -0.02, 0.02, 0.1, 0.5, 2, 8])
_SMALL_B = 0.2
_ALIKE = 0.4
# Nothing is known of a SciPy distribution's shape, so its levels lie closer.
_LAW_LEVELS = np.array([-LOG_RANGE, -200, -70, -28, -12, -4, -1, 1, 2.5, 3.5, 5, 6.55])
_TOP_LEVEL = 10.0
_LAW_MARKS = _LAW_LEVELS[3:-2]
# The logit at log H = 0.
_MIDDLE_LOGIT = float(np.log(np.e - 1))


class Nodes(NamedTuple):
    """Both η at points of an axis, and the derivative of the base η along it."""

    base: Array
    other: Array
    base_slope: Array | float
    # Each panel's links.
    base_link: Links
    other_link: Links

    def logits(self) -> tuple[Array, Array]:
        """Give both as a copula takes them, with a row for each panel."""
        return self.base_link.logit(self.base.T), self.other_link.logit(self.other.T)


class Places(NamedTuple):
    """The further values that R's derivatives need at the nodes. Slopes are along the axis."""

    other_slope: Array
    x: Array
    x_slope: Array
    # This holds beyond the range of floats, and is NaN for x < 0.
    log_x: Array
    log_x_slope: Array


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

    def invert(self, eta: Array) -> Array:
        log_z = log_quantile(eta, self.level, self.b, self.rate)
        if not np.count_nonzero(self.gap):
            return log_z
        kept = np.fmax(-np.expm1(np.log(self.gap) - log_z), 0)
        return np.asarray(log_z + np.log(kept))

    def at_origin(self) -> Array:
        log_gap = np.where(self.b > 0, np.log(self.gap), 0.0)
        return np.asarray(self.level + self.b * log_gap + self.rate * self.gap)


class LogAxis(NamedTuple):
    """t = log((x − origin)/unit), for the chance that the base value is the smaller.

    There both η are smooth and cost one exponential, whatever the units, and x itself
    may lie beyond the range of floats.
    """

    # (batch, field of `_Curve`, margin), with the base margin first.
    curves: Array
    # (batch, level, margin): the t at which each η reaches its link's levels.
    marks: Array
    base_link: Links
    other_link: Links
    base_is_stress: Array
    origin: Array
    unit: Array
    # Two margins with b = 0 cover the whole line. As laws of e^x they have λ = 0.
    whole_line: Array

    @classmethod
    def of(cls, strength: Margin, stress: Margin) -> "LogAxis":
        log_a, b, lam, loc, scale = np.array([strength[:5], stress[:5]]).swapaxes(0, 1)
        bounded = b > 0
        origin = np.where(bounded, loc, -np.inf).max(axis=0)
        # The steeper margin sets the unit, since it has the most digits to lose.
        unit = np.where(b[0] + lam[0] > b[1] + lam[1], scale[0], scale[1])
        ratio = unit / scale
        whole_line = origin == -np.inf
        origin = np.where(whole_line, loc[0], origin)
        rate = lam * ratio
        gap = (origin - loc) / unit
        curves = np.array(
            [
                log_a + np.where(bounded, b * np.log(ratio), rate * gap),
                np.where(whole_line, rate, b),
                np.where(whole_line, 0.0, rate),
                np.where(bounded, gap, 0.0),
            ]
        )
        levels = np.empty((_LEVEL_COUNT, *b.shape))
        levels[:, 0], levels[:, 1] = strength.link.levels(), stress.link.levels()
        marks = _Curve(*curves).invert(levels)
        by_row = curves.transpose(2, 0, 1), marks.transpose(2, 0, 1)
        is_stress = np.zeros(len(unit), dtype=bool)
        return cls(
            *by_row, strength.link, stress.link, is_stress, origin, unit, whole_line
        )

    @property
    def base_is_smaller(self) -> Array:
        return np.ones(len(self.unit), dtype=bool)

    def looks_likely(self) -> Array:
        """Guess the rows in which this side of the line has the greater probability."""
        return np.asarray(self.marks[:, _MIDDLE, 0] < self.marks[:, _MIDDLE, 1])

    def turned(self, where: Array) -> "LogAxis":
        """Turn these rows to the other side of the line."""
        curves, marks = (
            np.where(where[:, None, None], both[..., ::-1], both) for both in self[:2]
        )
        base, other = self.base_link, self.other_link
        links = base.where(where, other), other.where(where, base)
        return LogAxis(curves, marks, *links, self.base_is_stress ^ where, *self[5:])

    def noise(self) -> Array:
        """Give the rounding error of η, a difference of large terms. The quadrature stops
        at that accuracy.
        """
        return np.asarray(EPS * np.abs(self.curves[:, 0]).sum(axis=1))

    def log_outside(self) -> Array:
        """Give log of the base mass below the origin, all of which counts."""
        return -self.base_link.neg_log_cdf(_Curve(*self.curves[..., 0].T).at_origin())

    def position(self, cumhazard: Array) -> Array:
        """Give the t at which the base margin of a batch of one has this H."""
        eta = self.base_link.first.eta_of_cumhazard(cumhazard)
        return _Curve(*self.curves[..., 0].T).invert(eta)

    def _span(self, base: _Curve, marks: Array) -> tuple[Array, Array]:
        # With mass below the origin, the density in t falls off as e^t does.
        bend = np.where(base.gap > 0, np.log(base.gap / base.b), np.inf)
        tail = np.minimum(np.minimum(-np.log(base.rate), bend), marks[_TOP, 0]) - 40
        start = np.where(marks[_BOTTOM, 0] > -np.inf, marks[_BOTTOM, 0], tail)
        # When the margins lie far apart, the mass may be anywhere in the gap between them.
        wanted = marks[_LOW, 1]
        if np.count_nonzero(is_far := (wanted < start) & (wanted > -np.inf)):
            # Extend the panels until the base probability that is left below them is
            # negligible.
            eta = base.eta_and_slope(wanted, np.exp(wanted))[0]
            lower = base.invert(self.base_link.eta(self.base_link.logit(eta) - 40))
            start = np.where(is_far, np.where(lower > -np.inf, lower, wanted), start)
        is_apart = marks[_TOP, 1] < marks[_FAR_LOW, 0]
        return start, np.where(is_apart, marks[_FAR_HIGH, 0], marks[_TOP].min(axis=0))

    def edges(self, *, coarse: bool, gradient: bool) -> Array:
        """Place panels where either margin, or the gap between the two, changes."""
        curves, marks = self.curves.transpose(2, 1, 0), self.marks.transpose(1, 2, 0)
        base, other = _Curve(*curves[0]), _Curve(*curves[1])
        start, stop = self._span(base, marks)
        passing = np.empty((0, len(start)))
        # A change in the base mass below the origin acts where the other margin passes it.
        if gradient and np.count_nonzero(base.b == 0):
            logits = self.base_link.logit(base.at_origin()[:, None] + _PASSING)
            passing = other.invert(self.other_link.eta(logits).T)
            passing = np.where((base.b == 0) & (passing > -np.inf), passing, np.nan)
            start = np.fmin(start, passing[0])
        # The two η can touch or cross twice here, in a narrow bump that needs a node.
        turn = np.log((base.b - other.b) / (other.rate - base.rate))
        knees = _KNEES[:, None, None] - np.log([base.rate, other.rate])
        knees = np.where(base.b < _SMALL_B, knees, np.nan)
        # Where the margins are alike, one's panels are enough for a loose tolerance.
        inner, others = marks[1:-1, 0], marks[1:-1, 1]
        alike = coarse & (np.abs(inner - others) < _ALIKE * (marks[2:, 0] - inner))
        edges = np.concatenate(
            [
                [start, turn, stop],
                inner,
                np.where(alike, np.nan, others),
                *knees,
                passing,
            ]
        )
        return np.sort(np.fmin(np.fmax(edges, start), stop).T)

    def _both(self, t: Array, rows: Array) -> list[tuple[Array, Array]]:
        growth = np.exp(np.minimum(t, LOG_RANGE))
        curves = self.curves.transpose(2, 1, 0)[..., rows]
        return [_Curve(*curve).eta_and_slope(t, growth) for curve in curves]

    def _links(self, rows: Array) -> tuple[Links, Links]:
        return take(self.base_link, rows), take(self.other_link, rows)

    def at(self, t: Array, rows: Array) -> Nodes:
        (base, slope), (other, _) = self._both(t, rows)
        return Nodes(base, other, slope, *self._links(rows))

    def places(self, t: Array, rows: Array) -> tuple[Nodes, Places]:
        (base, slope), (other, other_slope) = self._both(t, rows)
        origin, unit, whole_line = (field[rows] for field in self[5:])
        x_slope = unit * np.where(whole_line, 1.0, np.exp(np.minimum(t, 300)))
        x = origin + np.where(whole_line, unit * t, x_slope)
        is_log = (origin == 0) & ~whole_line
        logs = (
            np.where(is_log, t + np.log(unit), np.log(x)),
            np.where(is_log, 1.0, x_slope / x),
        )
        return Nodes(base, other, slope, *self._links(rows)), Places(
            other_slope, x, x_slope, *logs
        )


class LevelAxis(NamedTuple):
    """t is the base margin's η, whose density is its link's.

    The other margin is a SciPy distribution, of which this asks only the two tails.
    """

    base: AnyMargin
    other: Law
    base_is_stress: Array
    base_is_smaller: Array

    @classmethod
    def of(cls, pair: Pair) -> "LevelAxis":
        strength, stress = pair.margins
        if isinstance(strength, Law) and isinstance(stress, Law):
            # This asks for quantiles in a lower tail, which SciPy has the more often.
            middle = np.full(1, _MIDDLE_LOGIT)
            swap = bool(quantile_at(strength, middle) < quantile_at(stress, middle))
        else:
            swap = isinstance(strength, Law)
        base, other = (stress, strength) if swap else (strength, stress)
        assert isinstance(other, Law)
        return cls(
            base, other, np.full(pair.size, swap), np.ones(pair.size, dtype=bool)
        )

    def _base_eta(self, x: Array) -> Array:
        return self.base.eta(np.broadcast_to(x, (len(self.base_is_smaller), len(x))))

    def _other_at(self, levels: Array) -> Array:
        """Give the other margin's quantiles, at these values of log H."""
        return self.other.quantile(self.other.link.eta(logit_of_eta(levels)))

    def looks_likely(self) -> Array:
        middle = self._base_eta(self._other_at(np.zeros(1)))
        is_lower = self.base.link.logit(middle)[:, 0] > _MIDDLE_LOGIT
        return np.asarray(is_lower == self.base_is_smaller)

    def turned(self, where: Array) -> "LevelAxis":
        return self._replace(base_is_smaller=self.base_is_smaller ^ where)

    def noise(self) -> Array:
        """Give how far the rounding of x moves η, in the steeper margin."""
        levels, count = np.array([[-1.0, 0.0]]), len(self.base_is_smaller)
        noise = np.zeros(count)
        for margin in (self.base, self.other):
            low, high = margin.quantile(levels).T
            noise = np.fmax(noise, EPS * np.abs(high) / (high - low))
        return noise

    def log_outside(self) -> Array:
        return np.full(len(self.base_is_smaller), -np.inf)

    def position(self, cumhazard: Array) -> Array:
        return self.base.link.first.eta_of_cumhazard(cumhazard)

    def edges(self, *, coarse: bool, gradient: bool) -> Array:
        step = 2 if coarse else 1
        # The ends of a bounded support make kinks.
        marks = self._base_eta(
            np.r_[self._other_at(_LAW_MARKS[::step]), self.other.support()]
        )
        logits = np.tile(logit_of_eta(np.r_[_LAW_LEVELS, _TOP_LEVEL]), (len(marks), 1))
        levels = self.base.link.eta(logits)
        start, stop, top = levels[:, :1], levels[:, -2:-1], levels[:, -1:]
        if isinstance(self.base, Margin):
            # The other margin's quantiles are valid where its probabilities underflow, so
            # place panels by them.
            finite = np.where(np.isfinite(marks), marks, 0.0)
            start = np.minimum(start, finite.min(axis=1, keepdims=True) - 40)
            stop = np.clip(finite.max(axis=1, keepdims=True), stop, top)
        levels = levels[:, 1:-2:step]
        edges = np.hstack([start, levels, marks, stop])
        return np.sort(np.fmin(np.fmax(edges, start), stop))

    def _x(self, t: Array, rows: Array) -> Array:
        return take(self.base, rows).quantile(t.T).T

    def at(self, t: Array, rows: Array) -> Nodes:
        other = self.other.eta(self._x(t, rows))
        return Nodes(t, other, 1.0, take(self.base.link, rows), self.other.link)

    def places(self, t: Array, rows: Array) -> tuple[Nodes, Places]:
        x = self._x(t, rows)
        other = self.other.eta(x)
        log_rises = [
            margin.log_slope(x.T, eta.T).T
            for margin, eta in ((take(self.base, rows), t), (self.other, other))
        ]
        slope = np.exp(log_rises[1] - log_rises[0])
        x_slope = np.exp(-log_rises[0])
        nodes = Nodes(t, other, 1.0, take(self.base.link, rows), self.other.link)
        return nodes, Places(slope, x, x_slope, np.log(x), x_slope / x)


Axis: TypeAlias = LogAxis | LevelAxis


def axis_of(pair: Pair) -> Axis:
    strength, stress = pair.margins
    if isinstance(strength, Margin) and isinstance(stress, Margin):
        return LogAxis.of(strength, stress)
    return LevelAxis.of(pair)
