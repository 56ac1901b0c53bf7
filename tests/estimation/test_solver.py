"""Newton's method within bounds, against SciPy's solvers."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from scipy_mwd._batch import quiet
from scipy_mwd._estimation.solver import Expansion, bounded_step, minimize


def test_a_step_keeps_its_descent_where_the_loss_is_not_convex():
    """A long step that gained 0.003 passed for convergence. Its first leg gains over 5."""
    gradient = np.array([[2.0, -2, -2]])
    hessian = np.array([[[1.0, -3, 3], [-3, 1, -4], [3, -4, 0]]])
    step = quiet(bounded_step)(
        gradient, hessian, np.full((1, 3), -3.0), np.full((1, 3), np.inf)
    )
    assert -np.vecdot(gradient, step) > 5


class PoissonRegression(NamedTuple):
    """A convex loss that is far from quadratic: the sum of exp(η) − count·η."""

    features: np.ndarray
    counts: np.ndarray

    def __call__(self, point):
        eta = np.einsum("bp,bpn->bn", point, self.features)
        mean = np.exp(eta)
        return Expansion(
            (mean - self.counts * eta).sum(axis=1),
            np.einsum("bpn,bn->bp", self.features, mean - self.counts),
            np.einsum("bpn,bqn,bn->bpq", self.features, self.features, mean),
        )

    def rows(self, rows):
        return PoissonRegression(self.features[rows], self.counts[rows])


RNG = np.random.default_rng(1)
PROBLEMS = PoissonRegression(RNG.normal(size=(20, 3, 15)), RNG.poisson(2, (20, 15)))
START, LOWER, UPPER = (
    np.tile(row, (20, 1)) for row in ([2.0, 2, 2], [-9.0, 0, 0], [9.0] * 3)
)


class LeastSquares(NamedTuple):
    design: np.ndarray
    wanted: np.ndarray

    def __call__(self, point):
        errors = np.einsum("bnp,bp->bn", self.design, point) - self.wanted
        gradient = np.einsum("bnp,bn->bp", self.design, errors)
        return Expansion(
            (errors**2).sum(axis=1) / 2, gradient, self.design.mT @ self.design
        )


@pytest.mark.parametrize("size", [1, 3, 7])
def test_least_squares_within_bounds(size):
    rng = np.random.default_rng(size)
    design, wanted = rng.normal(size=(30, 12, size)), rng.normal(size=(30, 12))
    below, above = -rng.random((30, size)) / 3, np.full((30, size), np.inf)
    steps, _, converged = minimize(
        LeastSquares(design, wanted), 0 * below, below, above
    )
    assert converged.all()
    assert (steps >= below).all() and (steps == below).any()
    for step, a, b, low in zip(steps, design, wanted, below, strict=True):
        best = optimize.lsq_linear(a, b, (low, np.inf), method="bvls").x
        assert_allclose(step, best, atol=1e-9)


def test_the_minima_are_scipys_and_bounds_are_met_exactly():
    point, loss, converged = minimize(PROBLEMS, START, LOWER, UPPER)
    assert converged.all() and (point == 0).any()
    for k in range(len(point)):
        one = PROBLEMS.rows([k])
        best = optimize.minimize(
            lambda p, one=one: [part[0] for part in one(p[None])[:2]],
            np.zeros(3),
            jac=True,
            bounds=optimize.Bounds(LOWER[k], UPPER[k]),
            tol=1e-14,
        )
        assert_allclose(point[k], best.x, atol=1e-5)
        assert_allclose(loss[k], best.fun, rtol=1e-10)
        assert_array_equal(point[k] == 0, best.x == 0)


def test_a_row_that_fails_is_marked_and_leaves_the_others_alone():
    counts = PROBLEMS.counts.astype(float)
    counts[0, 0] = np.nan
    found = minimize(PROBLEMS._replace(counts=counts), START, LOWER, UPPER)
    assert found.converged.tolist() == [False] + [True] * 19
    alone = minimize(PROBLEMS.rows([5]), START[:1], LOWER[:1], UPPER[:1])
    assert_allclose(found.point[5], alone.point[0], rtol=1e-12)


def test_too_few_steps_are_no_convergence():
    assert not minimize(PROBLEMS, START, LOWER, UPPER, max_steps=2).converged.any()
