"""The search along a profile likelihood, against SciPy's constrained searches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from profile_oracle import best_loglik
from scipy import special, stats
from support import case

from scipy_mwd import DependenceWarning, clayton_mwd, copulas, stress_strength
from scipy_mwd._estimation.paper import PAPER_MODEL
from scipy_mwd._estimation.samples import Paired
from scipy_mwd._formulas.copulas.copula import AUTO
from scipy_mwd._inference import search
from scipy_mwd._inference.envelope import signed_roots
from scipy_mwd._inference.target import LogitR, ProfileTarget, compress
from scipy_mwd._warnings import ignoring

FALL = special.ndtri(0.95) ** 2 / 2


def test_a_profile_with_two_branches():
    # From the free fit, the nearest way to more failures is not the most likely one.
    truth = stress_strength((1, 3, 8, 0, 3), (1, 1.5, 1), copulas.clayton(6))
    for seed in range(2):
        fit = clayton_mwd.fit(truth.rvs(25, random_state=seed), method="joint")
        most = fit.likelihood_ci(0.95, "greater", 0)["failure_probability"].high
        assert_allclose(best_loglik(fit, most), fit.loglik - FALL, atol=2e-3)


def test_a_walk_that_leaps_to_and_fro_over_its_goal():
    x = [1.608, 0.674, 1.14, 0.701, 1.156, 0.789, 1.002, 0.619, 0.834, 0.727]
    x += [1.269, 1.314, 1.454, 0.885, 1.086, 1.111, 1.246, 1.245, 0.683, 0.594]
    y = [0.901, 0.145, 0.677, 0.036, 0.178, 0.41, 0.187, 0.006, 0.395, 0.069]
    y += [0.653, 0.846, 0.941, 0.338, 0.323, 0.876, 0.535, 0.875, 0.022, 0.259]
    fit, target = (
        stress_strength.fit(x, y),
        ProfileTarget(PAPER_MODEL._replace(copula_names=AUTO), LogitR()),
    )
    free_fits = target.free_fits(Paired(*np.array([[x], [y]])), search.ROUGH.solver)
    root = signed_roots(free_fits, compress(special.logit(0.936))).signed
    fall = fit.loglik - best_loglik(fit.candidates["clayton"], 0.064)
    assert_allclose(root, np.sqrt(2 * fall), atol=0.01)


@pytest.mark.parametrize("tails", [True, False])
@pytest.mark.parametrize("kind", ["separate", "pairs", "known law"])
def test_the_search_does_not_crawl(kind, tails, monkeypatch):
    """Count the solver's steps, which ran into thousands, in place of timing them."""
    steps, original = [], search._AugmentedLagrangian.__call__
    monkeypatch.setattr(
        search._AugmentedLagrangian,
        "__call__",
        lambda *a: steps.append(1) or original(*a),
    )
    x, y = case("far_pairs" if kind == "pairs" else "narrow")
    fit = {
        "separate": lambda: stress_strength.fit(x, y, margins="all", paired=False),
        "pairs": lambda: stress_strength.fit(x, y, margins="all", copula="gumbel"),
        "known law": lambda: stress_strength.fit(
            x, margins="all", stress=stats.norm(300, 1)
        ),
    }[kind]()
    ci = fit.likelihood_ci(n_resamples=20, tails=tails, alternative="greater")
    assert (ci.n_failed, ci.failed_candidates) == (0, ())
    assert 0 < ci["failure_probability"].high < 0.01 and len(steps) < 300


def test_a_lone_parameter_on_its_bound_ends_the_search():
    laws = {"strength": stats.weibull_min(2, scale=2), "stress": stats.weibull_min(2)}
    data = stress_strength(**laws).rvs(100, random_state=0)
    data[:, 1] = np.sort(data[:, 1])[np.argsort(np.argsort(np.sin(data[:, 0] * 3)))]
    with ignoring(DependenceWarning):
        fit = stress_strength.fit(data, copula="clayton", **laws)
    low, high = fit.likelihood_ci(n_resamples=20)["R"]
    assert fit.theta == 0 and high > 0.8
    assert_allclose(low, 0.8, rtol=1e-6)
