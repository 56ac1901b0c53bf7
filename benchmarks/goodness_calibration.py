"""Size and power of the goodness-of-fit tests: python benchmarks/goodness_calibration.py"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import common
import numpy as np
from scipy import stats

from scipy_mwd import DependenceWarning, clayton_mwd

PAIR = clayton_mwd(*common.MARGINS["A"], 2.0)
RESAMPLES = 199


def true_model(n, rng):
    return PAIR.rvs(n, rng)


def rounded(n, rng):
    """Keep one decimal of values that lie well above zero."""
    pair = clayton_mwd((0.002, 3, 0.2), (0.01, 3, 0.1), 2.0)
    return np.maximum(pair.rvs(n, rng).round(1), 0.1)


def gumbel_copula(n, rng):
    """Draw with τ = 0.5 by Marshall and Olkin's method, whose frailty is then Lévy."""
    frailty = stats.levy.rvs(scale=0.5, size=(n, 1), random_state=rng)
    u, v = np.exp(-np.sqrt(rng.standard_exponential((n, 2)) / frailty)).T
    return np.column_stack([PAIR.strength.ppf(u), PAIR.stress.ppf(v)])


def rejections(draw, n, method, seed):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependenceWarning)
        fit = clayton_mwd.fit(draw(n, rng), method=method)
    result = fit.goodness_of_fit(RESAMPLES, rng=rng, progress=False)
    tests = [*result.strength.values(), *result.stress.values(), result.copula]
    return [test.pvalue <= 0.05 for test in tests]


def rows():
    cases = [
        ("true model", true_model, 30, "mle", 2000),
        ("true model", true_model, 100, "mle", 2000),
        ("true model", true_model, 100, "lse", 1000),
        ("true model, rounded", rounded, 100, "mle", 1000),
        ("Gumbel copula, τ = 0.5", gumbel_copula, 100, "mle", 500),
    ]
    with ProcessPoolExecutor() as pool:
        for name, draw, n, method, count in cases:
            found = pool.map(
                partial(rejections, draw, n, method), range(count), chunksize=20
            )
            rates = np.mean(list(found), axis=0)
            yield name, n, method, count, *(f"{100 * rate:.1f}" for rate in rates)


if __name__ == "__main__":
    tests = [f"{test} {part}" for part in "XY" for test in ("AD", "CvM", "KS")]
    common.print_table(["data", "n", "method", "samples", *tests, "copula"], rows())
