"""Like-for-like comparisons for speed.py. Answers must agree before times count."""

import warnings
from importlib.util import find_spec

import common
import numpy as np
from scipy import stats

from scipy_mwd import clayton, clayton_mwd, mwd

THETA = 2.0
SIZE = 100_000


class GenericMWD(stats.rv_continuous):
    """What a user would write in five minutes, leaving the rest to SciPy."""

    def _cdf(self, x, a, b, lam):
        return -np.expm1(-a * x**b * np.exp(lam * x))

    def _pdf(self, x, a, b, lam):
        cumhazard = a * x**b * np.exp(lam * x)
        return (b / x + lam) * cumhazard * np.exp(-cumhazard)


def close(ours, theirs, rtol=1e-3):
    np.testing.assert_allclose(ours, theirs, rtol=rtol)


def same_law(ours, theirs):
    for view in (lambda uv: uv[:, 0], lambda uv: uv[:, 1], lambda uv: uv.min(axis=1)):
        assert stats.ks_2samp(view(ours), view(theirs)).pvalue > 1e-4


def weibull_case(x, theirs):
    def ours():
        a, b, *_ = mwd.fit(x, flam=0)
        return a ** (-1 / b), b

    return "Weibull fit, n = 95", ours, theirs, close


def scipy_cases(x):
    generic, levels = GenericMWD(a=0.0), np.linspace(0.01, 0.99, 100)
    yield (
        "three-shape fit, n = 95, generic subclass",
        lambda: mwd.fit(x)[:3],
        lambda: generic.fit(x, floc=0, fscale=1)[:3],
        close,
    )
    for name, points in (("ppf", levels), ("pdf", np.linspace(0.01, 3, SIZE))):
        ours, theirs = getattr(mwd, name), getattr(generic, name)
        yield (
            f"`{name}`, {len(points):,} values, generic subclass",
            lambda f=ours, at=points: f(at, *common.STRENGTH),
            lambda f=theirs, at=points: f(at, *common.STRENGTH),
            close,
        )
    yield weibull_case(x, lambda: stats.weibull_min.fit(x, floc=0)[::-2])


def surpyval_cases(x):
    import surpyval

    yield weibull_case(x, lambda: surpyval.Weibull.fit(x).params)


def reliability_cases(x):
    from reliability.Fitters import Fit_Weibull_2P

    def theirs():
        fit = Fit_Weibull_2P(x, show_probability_plot=False, print_results=False)
        return fit.alpha, fit.beta

    yield weibull_case(x, theirs)


def lifelines_cases(x):
    from lifelines import WeibullFitter

    yield weibull_case(x, lambda: WeibullFitter().fit(x).params_.to_numpy())


def copula_cases(density, sample, fit, theta_method):
    copula = clayton(THETA)
    points = copula.rvs(SIZE, random_state=1)
    yield (
        f"Clayton density, {SIZE:,} points",
        lambda: copula.pdf(points),
        lambda: density(points),
        close,
    )
    yield (
        f"Clayton sample, {SIZE:,} points",
        lambda: copula.rvs(SIZE, 2),
        sample,
        same_law,
    )
    # Known unit exponential margins leave θ alone to be fitted.
    known = {"strength": (1, 1, 0), "stress": (1, 1, 0), "theta_method": theta_method}
    for n in (95, SIZE):
        uniforms = np.asfortranarray(points[:n])
        data = -np.log1p(-uniforms)
        yield (
            f"Clayton fit by `{theta_method}`, n = {n:,}",
            lambda data=data: clayton_mwd.fit(data, **known).theta,
            lambda uniforms=uniforms: fit(uniforms),
            close,
        )


def pyvinecopulib_cases(_):
    import pyvinecopulib as pv

    family = pv.BicopFamily.clayton
    copula = pv.Bicop(family=family, parameters=np.array([[THETA]]))

    def fit(uniforms):
        fitted = pv.Bicop(family=family)
        fitted.fit(uniforms)
        return fitted.parameters.item()

    sample = getattr(copula, "sample", None) or copula.simulate
    return copula_cases(copula.pdf, lambda: sample(SIZE, seeds=[1]), fit, "mle")


def statsmodels_cases(_):
    from statsmodels.distributions.copula.api import ClaytonCopula

    copula = ClaytonCopula(THETA)
    np.random.seed(1)  # noqa: NPY002 (the keyword for a seed differs between its versions)
    return copula_cases(
        copula.pdf, lambda: copula.rvs(SIZE), copula.fit_corr_param, "tau"
    )


PEERS = {
    "scipy": scipy_cases,
    "surpyval": surpyval_cases,
    "reliability": reliability_cases,
    "lifelines": lifelines_cases,
    "pyvinecopulib": pyvinecopulib_cases,
    "statsmodels": statsmodels_cases,
}


def rows(x):
    from importlib.metadata import version

    for peer, cases in PEERS.items():
        if not find_spec(peer):
            yield "", peer, "not installed", ""
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the peers' own
            for job, ours, theirs, agree in cases(x):
                agree(ours(), theirs())
                gain = common.ratio(theirs, ours, rounds=9)
                yield (
                    job,
                    f"{peer} {version(peer)}",
                    f"{gain:.3g}",
                    "we lose" * (gain < 1),
                )
