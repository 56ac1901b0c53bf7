"""`simulate`: one margin, the paper's own formulas, and each replicate's estimates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import CLOSE_PAIR

from scipy_mwd import mwd, simulate, stress_strength

MARGIN = mwd(0.75, 1.25, 0.6)


def test_one_margin_agrees_with_the_weibulls_known_bias_and_variance():
    """The shape's estimate has bias 1.379 b / n and variance 0.608 b² / n, for large n."""
    study = simulate(
        mwd(1, 2, 0), 100, methods="mle", weibull=True, n_replicates=3000, rng=1
    )
    (row,) = (row for row in study if row.parameter == "b")
    assert abs(row.bias - 1.379 * 2 / 100) < 4 * row.bias_error
    assert_allclose(row.mse, 0.608 * 4 / 100, rtol=0.15)
    assert 0.93 < row.coverage < 0.97


@pytest.mark.parametrize("truth", [MARGIN, CLOSE_PAIR])
def test_the_estimates_give_the_table(truth):
    study = simulate(truth, [30, 2000], methods=["mle", "mps"], n_replicates=25, rng=1)
    frame = pd.DataFrame(study.estimates)
    assert len(frame) == 100
    for row in study:
        own = frame[(frame.n == row.n) & (frame.method == row.method)]
        assert own.replicate.tolist() == list(range(25))
        errors = own[row.parameter] - row.true
        assert_allclose([errors.mean(), np.mean(errors**2)], [row.bias, row.mse])


def test_as_published_changes_the_estimates_of_the_same_samples():
    ours, papers = (
        pd.DataFrame(
            simulate(
                CLOSE_PAIR, 30, methods="lse", n_replicates=8, rng=1, as_published=flag
            ).estimates
        )
        for flag in (False, True)
    )
    assert_allclose(papers.b1, ours.b1)
    assert not np.allclose(papers.theta, ours.theta, rtol=1e-3)


def test_the_table_says_that_a_scipy_margin_was_taken_as_known():
    pair = stress_strength(MARGIN, stats.gamma(2, scale=0.2))
    study = simulate(pair, 30, methods="mle", n_replicates=4, intervals=None, rng=1)
    assert "The stress is a SciPy distribution, so it was taken as known" in str(study)


@pytest.mark.parametrize(
    ("truth", "arguments", "message"),
    [
        (stats.gamma(2), {}, "one of our distributions"),
        (MARGIN, {"margins": "lognormal"}, "fitted by its own family"),
        (MARGIN, {"as_published": True}, "are for a pair"),
        (MARGIN, {"intervals": "likelihood"}, "are for a pair"),
        (mwd(1, 2, 0, loc=3), {}, "threshold"),
    ],
)
def test_bad_arguments(truth, arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(truth, 30, **arguments)
