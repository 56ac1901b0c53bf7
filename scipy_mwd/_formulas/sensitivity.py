"""The first two derivatives of logit R, on the panels that gave R itself.

Raising a margin's η at x moves probability across the line x = y there, at a rate that
is the joint density on that line. So the gradient in all six shapes is one integral of
that flow, and the Hessian is the integral of its derivatives. θ moves no margin, and is
differenced.

A margin's three directions add 1, log z and z − 1 to its η, where z = x/scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from scipy_mwd._batch import Array, concatenate, quiet, take
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.diagonal import Nodes, Places
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.quadrature import within
from scipy_mwd._formulas.reliability import log_chance, log_density, small_side

# Gauss's nodes avoid the panels' ends, where a given margin's density may jump.
_NODES, _WEIGHTS = leggauss(10)
_STEP = 1e-5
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
    start, logits = np.maximum(copula.to_solver() - _STEP, lowest), nodes.logits()
    low, middle, high = (
        log_chance(
            copula.at(copula.from_solver(start + k * _STEP).value).conditional(*logits),
            base_is_smaller,
        )
        for k in range(3)
    )
    shares = np.exp(log_density(nodes) + middle + log_weights)
    slope, bend = (high - low) / (2 * _STEP), (high - 2 * middle + low) / _STEP**2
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
