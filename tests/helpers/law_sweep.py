"""What must hold of any SciPy law as a margin. The expected values use its density alone."""

import warnings

import numpy as np
from scipy import integrate, stats

from scipy_mwd import copulas, stress_strength


def far_load(law):
    """Give a narrow normal load, where the law's density has fallen by e^−45."""
    low, (first, middle, third) = law.support()[0], law.ppf([0.25, 0.5, 0.75])
    steps = np.arange(0, 12, 0.02)
    if np.isfinite(low):
        gaps = (middle - low) * np.exp(-steps)
        places = low + gaps
    else:
        gaps = (third - first) * np.exp(steps)
        places = middle - gaps
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logs = law.logpdf(places) + np.log(gaps)
    k = np.flatnonzero(logs > logs[0] - 45)[-1]
    return stats.norm(places[k], gaps[k] / 200)


def failure_by_density(strength, load):
    low, ends = strength.support()[0], load.mean() + load.std() * np.array([-30, 30])
    marks = load.mean() - load.std() * np.r_[1e3, 200, 100, 60]
    edges = np.unique(np.fmax(np.r_[low, marks, np.linspace(*ends, 13)], low))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pieces = integrate.tanhsinh(
            lambda x: np.nan_to_num(strength.pdf(x) * load.sf(x), posinf=0),
            edges[:-1],
            edges[1:],
            minlevel=4,
        )
    return pieces.integral.sum()


def error_of(law):
    """Give the relative error of a small 1 − R, and assert that a covariance is possible."""
    load = far_load(law)
    found = stress_strength(law, load).failure_probability()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        has_variance = np.isfinite(law.var())
    # With a cdf that is itself an integral, so many quantiles would take minutes.
    if has_variance and type(law.dist)._cdf is not stats.rv_continuous._cdf:
        cov = stress_strength(law, stats.norm(), copulas.gaussian(0.5)).cov
        assert 0 < cov[0, 1] < 0.5001 * np.sqrt(cov[0, 0]), cov
    return abs(found / failure_by_density(law, load) - 1)
