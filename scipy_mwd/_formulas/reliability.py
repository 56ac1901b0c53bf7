"""R = P(X > Y), through the log of whichever of R and 1 − R is smaller.

That side's probability is one integral along the line x = y: the density of one value,
times the copula's chance that the other lies beyond it. `diagonal.py` lays the axis and
its first panels, and `quadrature.py` refines them. Everything is in logs, so the result
keeps its relative accuracy however small it is.

For one pair of independent margins, the trapezoid rule is tried first. R is then the mean,
over one margin, of a tail probability of the other. That is monotone, so no peak can lie
between nodes, and on even steps in η the rule converges exponentially. It is accepted if
three interleaved grids agree.

See "The pair" in docs/model.md.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import optimize
from scipy.special import expit

from scipy_mwd._batch import Array, concatenate, quiet, take
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.diagonal import Axis, Nodes, Places, axis_of
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.logits import EDGE, EPS, logit_of_neg_log, softplus
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair, logit_at
from scipy_mwd._formulas.quadrature import LogIntegral, Panels, integrate, within

_STEP, _GRIDS = 0.3, 3
# The nodes reach this logit on both sides. What they omit is negligible beside `_LEAST`.
_REACH, _LEAST = 70.0, 1e-18
# Nodes that are closer than this share of x have lost too many digits to rounding.
_CROWDED = 1e-5


@cache
def _rule(link: Link) -> tuple[Array, Array, int]:
    """Give the nodes as a row, each grid's weights as a column, and a central node."""
    low, high = link.eta(np.array([-_REACH, _REACH]))
    eta = np.arange(low, high, _STEP / _GRIDS)
    on_grid = np.arange(len(eta))[:, None] % _GRIDS == np.arange(_GRIDS)
    density = np.exp(link.log_density(eta))
    return eta[None], _STEP * density[:, None] * on_grid, int(density.argmax())


def independent_logit(strength: Margin, stress: Margin, rtol: float) -> float | None:
    """Give logit R for a batch of one, or None if the rule does not reach `rtol`."""
    # An extreme of many values is too narrow for these steps.
    if strength.link.table or stress.link.table:
        return None
    # Along the steeper margin's η, the other's tail is smooth.
    over_stress = stress.b[0] + stress.lam[0] >= strength.b[0] + strength.lam[0]
    base, other = (stress, strength) if over_stress else (strength, stress)
    eta, weights, centre = _rule(base.link.first)
    x = base.quantile(eta)
    if not x[0, centre + 1] - x[0, centre] > _CROWDED * abs(x[0, centre]):
        return None
    log_above = -other.link.first.cumhazard(other.eta(x)[0])
    sides = (
        (np.exp(log_above) @ weights).tolist(),
        (-np.expm1(log_above) @ weights).tolist(),
    )
    if not all(min(sums) > max(_LEAST, max(sums) * (1 - rtol)) for sums in sides):
        return None
    logit = float(np.log(sum(sides[0]) / sum(sides[1])))
    return logit if over_stress else -logit


RTOL = 1e-10
_MONTE_CARLO_CHUNK = 2**16
_FARTHEST_LOG_FACTOR = 512.0


class Reliability(NamedTuple):
    """R as its logit, which holds both R and 1 − R to relative accuracy."""

    logit: Array
    error: Array


class SmallSide(NamedTuple):
    """The integral for the smaller of R and 1 − R, with the axis on which it was taken."""

    axis: Axis
    integral: LogIntegral

    @property
    def is_failure(self) -> Array:
        return np.asarray(self.axis.base_is_smaller != self.axis.base_is_stress)

    def logit(self) -> Array:
        logit = logit_of_neg_log(np.minimum(-self.integral.log_value, 1e300))
        return np.where(self.is_failure, -logit, logit)


def _log_of_far_side(conditional: Array, base_is_smaller: Array) -> Array:
    """From the logit of the other value, with a row for each panel, to (nodes, panels)."""
    logit = conditional.T
    return -softplus(
        logit if base_is_smaller.all() else np.where(base_is_smaller, logit, -logit)
    )


def log_chance(copula: Copula, nodes: Nodes, base_is_smaller: Array) -> Array:
    """Give log P(the other value is on the far side | the base one), at (nodes, panels)."""
    if not copula.is_product():
        return _log_of_far_side(copula.conditional(*nodes.logits()), base_is_smaller)
    link, eta = nodes.other_link, nodes.other.T
    if base_is_smaller.all():
        # That is the other margin's log survival, which costs less than its logit.
        return np.asarray(-np.minimum(link.cumhazard(eta), EDGE).T)
    return _log_of_far_side(link.logit(eta), base_is_smaller)


def log_density(nodes: Nodes) -> Array:
    return np.asarray(
        nodes.base_link.log_density(nodes.base.T).T + np.log(nodes.base_slope)
    )


def _integrate(axis: Axis, copula: Copula, rtol: float, gradient: bool) -> LogIntegral:
    base_is_smaller, noise = axis.base_is_smaller, axis.noise()

    def log_integrand(t: Array, rows: Array) -> Array:
        nodes = axis.at(t, rows)
        chance = log_chance(take(copula, rows), nodes, base_is_smaller[rows])
        return np.asarray(log_density(nodes) + chance)

    edges = axis.edges(coarse=rtol > RTOL, gradient=gradient)
    inside = integrate(log_integrand, edges, rtol + noise)
    log_value = np.minimum(np.logaddexp(inside.log_value, axis.log_outside()), 0)
    share = np.exp(np.fmin(inside.log_value - log_value, 0))
    error = inside.relative_error * share + noise + 8 * EPS
    return LogIntegral(log_value, error, inside.panels)


@quiet
def small_side(pair: Pair, rtol: float, *, gradient: bool = False) -> SmallSide:
    """Integrate the less likely side; with `gradient`, on panels that serve that too."""
    axis = axis_of(pair)
    axis = axis.turned(axis.looks_likely())
    integral = _integrate(axis, pair.copula, rtol, gradient)
    # The margins' order only guesses which side is the small one.
    wrong = integral.log_value > -0.1
    if not np.count_nonzero(wrong):
        return SmallSide(axis, integral)
    axis, rows = axis.turned(wrong), np.flatnonzero(wrong)
    again = _integrate(take(axis, rows), take(pair.copula, rows), rtol, gradient)
    integral.log_value[rows], integral.relative_error[rows] = again[:2]
    panels = [take(part, ~wrong[part.rows]) for part in integral.panels]
    panels += [Panels(rows[part.rows], *part[1:]) for part in again.panels]
    return SmallSide(axis, integral._replace(panels=panels))


@quiet
def log_of_each_side(pair: Pair, axis: Axis) -> tuple[Array, Array]:
    """Give log R and log(1 − R), each by an integral of its own, and their relative errors."""
    sides = [axis.turned(np.full(pair.size, is_turned)) for is_turned in (False, True)]
    sides.sort(key=lambda side: bool((side.base_is_smaller != side.base_is_stress)[0]))
    found = [_integrate(side, pair.copula, RTOL, gradient=False)[:2] for side in sides]
    log_values, errors = np.array(found)[..., 0].T
    return log_values, errors


def _against_a_constant(pair: Pair, rtol: float) -> Reliability | None:
    """R is then a tail of the other margin, whatever the copula, and needs no integral."""
    strength, stress = map(constant_of, pair.margins)
    if strength and stress:
        logit = np.full(pair.size, EDGE if strength > stress else -EDGE)
    elif strength:
        logit = logit_at(pair.stress, np.full((pair.size, 1), strength))[:, 0]
    elif stress:
        logit = -logit_at(pair.strength, np.full((pair.size, 1), stress))[:, 0]
    else:
        return None
    return Reliability(logit.clip(-EDGE, EDGE), rtol * expit(-np.abs(logit)))


@quiet
def by_quadrature(pair: Pair, rtol: float = RTOL) -> Reliability:
    if (exact := _against_a_constant(pair, rtol)) is not None:
        return exact
    strength, stress, copula = pair
    # The adaptive rule's overhead is small for each row of a batch, but large for a single
    # pair.
    if (
        pair.size == 1
        and copula.is_independent()
        and isinstance(strength, Margin)
        and isinstance(stress, Margin)
        and (logit := independent_logit(strength, stress, rtol)) is not None
    ):
        return Reliability(np.array([logit]), np.array([rtol * expit(-abs(logit))]))
    side = small_side(pair, rtol)
    log_value, relative_error, _ = side.integral
    return Reliability(side.logit(), relative_error * np.exp(log_value))


@quiet
def by_monte_carlo(pair: Pair, count: int, rng: np.random.Generator) -> Reliability:
    """Average the chance of failure over draws of one margin, for a batch of one."""
    if (exact := _against_a_constant(pair, RTOL)) is not None:
        return exact
    axis = axis_of(pair)
    sizes, means, squares = [], [], 0.0
    for done in range(0, count, _MONTE_CARLO_CHUNK):
        size = min(count - done, _MONTE_CARLO_CHUNK)
        t = axis.position(rng.standard_exponential((size, 1)))
        nodes = axis.at(t, np.zeros(1, dtype=int))
        chance = np.exp(log_chance(pair.copula, nodes, ~axis.base_is_stress))
        chance = np.where(t > -np.inf, chance, 1.0)
        sizes.append(len(chance))
        means.append(chance.mean())
        squares += len(chance) * chance.var()
    mean = np.average(means, weights=sizes, keepdims=True)
    squares += np.dot(sizes, (means - mean) ** 2)
    error = np.sqrt(squares / (count - 1) / count)
    return Reliability(np.log1p(-mean) - np.log(mean), np.array([error]))


def safety_factor(pair: Pair, logit: float, rtol: float = RTOL) -> float | None:
    """Give the k at which P(kX > Y) has this logit, or None if there is none."""

    @cache
    def excess(log_factor: float) -> float:
        stronger = pair._replace(strength=pair.strength.scaled(np.exp(log_factor)))
        return float(
            np.arcsinh(by_quadrature(stronger, rtol).logit[0]) - np.arcsinh(logit)
        )

    direction = -1.0 if excess(0.0) > 0 else 1.0
    near, far = 0.0, direction / 4
    while direction * excess(far) < 0:
        if abs(far) >= _FARTHEST_LOG_FACTOR:
            return None
        near, far = far, 2 * far
    return float(
        np.exp(
            optimize.brentq(
                excess, near, far, xtol=1e-15 if rtol <= RTOL else rtol / 10
            )
        )
    )


# The first two derivatives of logit R, on the panels that gave R itself.
#
# Raising a margin's η at x moves probability across the line x = y there, at a rate that is
# the joint density on that line. So the gradient in all six shapes is one integral of that
# flow, and the Hessian is the integral of its derivatives. θ moves no margin, and is
# differenced.
#
# A margin's three directions add 1, log z and z − 1 to its η, where z = x/scale.

# Gauss's nodes avoid the panels' ends, where a given margin's density may jump.
_NODES, _WEIGHTS = leggauss(10)
_THETA_STEP = 1e-5
_NEGLIGIBLE = 0.1
_SWAPPED = np.array([3, 4, 5, 0, 1, 2, 6])


class Sensitivity(NamedTuple):
    """R's derivatives in the strength's and the stress's shapes, and in the solver's θ."""

    logit: Array
    gradient: Array
    hessian: Array


def _finite(values: Array) -> Array:
    """Zero what is so large that a product could overflow. There, the density is 0."""
    return np.where(np.abs(values) < 1e150, values, 0.0)


def _margin_terms(
    copula: Copula, nodes: Nodes, places: Places, scales: Array, log_weights: Array
) -> tuple[Array, Array]:
    """Give each panel's gradient (6) and Hessian (6, 7) of P(base < other), base first."""
    both = (nodes.base_link, nodes.base.T), (nodes.other_link, nodes.other.T)
    densities = [link.log_density_curve(eta) for link, eta in both]
    log_joint = densities[0].value + densities[1].value
    by_theta: Array | float = 0.0
    by_eta = [density.slope for density in densities]
    if not copula.is_product():
        s, t = (link.logit_curve(eta) for link, eta in both)
        terms = copula.logpdf_terms(s.value, t.value)
        log_joint = terms.in_theta.value + log_joint
        by_theta = _finite(terms.in_theta.slope.T)
        by_eta[0] = terms.in_x.first * s.slope + by_eta[0]
        by_eta[1] = terms.in_y.first * t.slope + by_eta[1]
    flow = np.exp(log_joint.T + log_weights)

    # Each direction's flow, and its effect on the log of the density.
    flows, effects = np.empty((6, *flow.shape)), np.empty((8, *flow.shape))
    features = np.ones((2, 3, *flow.shape))
    features[:, 1] = places.log_x - np.log(scales)[:, None]
    features[:, 2] = places.x / scales[:, None] - 1
    features = _finite(features)
    for k, across in enumerate((places.other_slope, -nodes.base_slope)):
        np.multiply(features[k], _finite(flow * across), out=flows[3 * k : 3 * k + 3])
        np.multiply(features[k], _finite(by_eta[k].T), out=effects[3 * k : 3 * k + 3])
    effects[6], effects[7] = by_theta, 1.0

    sums = flows.transpose(2, 0, 1) @ effects.transpose(2, 1, 0)
    # The other's shapes also change its slope, to which the base flow is proportional.
    slopes = _finite(flow * np.array([places.log_x_slope, places.x_slope / scales[1]]))
    sums[:, :3, 4:6] += features[0].transpose(2, 0, 1) @ slopes.transpose(2, 1, 0)
    return sums[..., 7], sums[..., :7]


def _theta_terms(
    copula: Copula, nodes: Nodes, base_is_smaller: Array, log_weights: Array
) -> tuple[Array, Array]:
    """Give each panel's first two derivatives of the side's probability."""
    lowest = copula.at(copula.limits()[0]).to_solver()
    start, logits = np.maximum(copula.to_solver() - _THETA_STEP, lowest), nodes.logits()
    low, middle, high = (
        _log_of_far_side(
            copula.at(copula.from_solver(start + k * _THETA_STEP).value).conditional(
                *logits
            ),
            base_is_smaller,
        )
        for k in range(3)
    )
    shares = np.exp(log_density(nodes) + middle + log_weights)
    slope, bend = (
        (high - low) / (2 * _THETA_STEP),
        (high - 2 * middle + low) / _THETA_STEP**2,
    )
    first, second = (
        _finite(shares * part).sum(axis=0) for part in (slope, bend + slope**2)
    )
    return first, second


@quiet
def sensitivity(pair: Pair, rtol: float, *, with_theta: bool = True) -> Sensitivity:
    """Without θ, its derivatives are left out."""
    side = small_side(pair, rtol, gradient=True)
    axis, log_value, count = side.axis, side.integral.log_value, pair.size
    panels = concatenate(side.integral.panels)
    # Skip panels with negligible probability, unless probability below the origin passes
    # through them.
    least = log_value + np.log(rtol * _NEGLIGIBLE)
    least = np.where(axis.log_outside() > least, -np.inf, least)
    panels = take(panels, ~(panels.log_size < least[panels.rows]))
    rows, left, right, _ = take(panels, np.argsort(panels.rows, kind="stable"))
    nodes, places = axis.places(within(left, right, (_NODES + 1) / 2), rows)
    # With these weights, every derivative comes divided by the side's probability.
    log_weights = np.log(_WEIGHTS[:, None] * (right - left) / 2) - log_value[rows]
    copula = take(pair.copula, rows)
    scales = np.array(
        [m.scale if isinstance(m, Margin) else np.ones(count) for m in pair.margins]
    )
    scales = np.where(axis.base_is_stress, scales[::-1], scales)

    def by_row(values: Array) -> Array:
        present, starts = np.unique(rows, return_index=True)
        sums = np.zeros((count, *values.shape[1:]))
        sums[present] = np.add.reduceat(values, starts)
        return sums

    gradient, hessian = np.zeros((count, 7)), np.zeros((count, 7, 7))
    first, second = map(
        by_row, _margin_terms(copula, nodes, places, scales[:, rows], log_weights)
    )
    direction = np.where(axis.base_is_smaller, 1.0, -1.0)[:, None]
    gradient[:, :6], hessian[:, :6] = direction * first, direction[..., None] * second
    hessian[:, :6, 6] *= pair.copula.from_solver(pair.copula.to_solver()).slope[:, None]
    hessian[:, 3:6, :3], hessian[:, 6, :6] = hessian[:, :3, 3:6].mT, hessian[:, :6, 6]
    if with_theta:
        terms = _theta_terms(copula, nodes, axis.base_is_smaller[rows], log_weights)
        gradient[:, 6], hessian[:, 6, 6] = map(by_row, terms)
    swap = axis.base_is_stress
    gradient[swap] = gradient[swap][:, _SWAPPED]
    hessian[swap] = hessian[swap][:, _SWAPPED[:, None], _SWAPPED]

    # From the side's probability to its logit, and then to R's.
    rest = -np.expm1(log_value)[:, None]
    gradient /= rest
    hessian = (
        hessian / rest[..., None]
        - (gradient * (2 * rest - 1))[..., None] * gradient[:, None]
    )
    sign = np.where(side.is_failure, -1.0, 1.0)[:, None]
    return Sensitivity(side.logit(), sign * gradient, sign[..., None] * hessian)
