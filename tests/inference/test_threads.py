"""Work that is run on threads."""

import warnings
from concurrent.futures import ThreadPoolExecutor

from scipy import stats
from support import case

from scipy_mwd import analyze, stress_strength

X = case("review")[0]


def test_threads_leave_no_warning_filter_behind():
    before = list(warnings.filters)
    fit = stress_strength.fit(X, stress=stats.gumbel_r(250, 30), weibull=True)

    def report(seed):
        return analyze(X, stress=stats.norm(250, seed), weibull=True, n_resamples=0)

    with ThreadPoolExecutor(4) as pool:
        fit.bootstrap_ci(2000, rng=1, workers=pool.map)
        assert len(list(pool.map(report, range(20, 28)))) == 8
    assert warnings.filters == before
