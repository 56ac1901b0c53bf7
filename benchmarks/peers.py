"""Like-for-like comparisons for speed.py. Answers must agree before times count."""

import warnings
from functools import partial
from importlib.util import find_spec

import common
import numpy as np
from scipy import integrate, stats

from scipy_mwd import (
    clayton_mwd,
    copulas,
    modified_frechet,
    modified_lognormal,
    mwd,
    stress_strength,
)

THETAS = {"clayton": 2.0, "gumbel": 2.0, "frank": 5.7, "gaussian": 0.7}
SIZE = 100_000
SIBLINGS = {
    "lognormal": (modified_lognormal, {"flam": 0}),
    "Gumbel": (modified_frechet, {"fb": 0}),
    "Frechet": (modified_frechet, {"flam": 0}),
}
# For each θ, the strength's scale that puts 1 − R near 1e-6.
STRONG = {0: 100.0, 2: 6.0}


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


def sibling_case(name, x, theirs, median_of):
    """The fits agree if their medians do."""
    family, held = SIBLINGS[name]

    def agree(ours, fitted):
        close(family.median(*ours), median_of(fitted))

    return f"{name} fit, n = 95", partial(family.fit, x, **held), theirs, agree


def scipy_cases(x, _):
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
    for name, law, held in (
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("Gumbel", stats.gumbel_r, {}),
        ("Frechet", stats.invweibull, {"floc": 0}),
    ):
        yield sibling_case(
            name, x, partial(law.fit, x, **held), lambda p, law=law: law.median(*p)
        )


def surpyval_cases(x, y):
    import surpyval
    from surpyval.multivariate import Clayton

    def ours():
        return stress_strength.fit(x, y, copula="clayton", weibull=True).theta

    def theirs():
        margins = [surpyval.Weibull] * 2
        return Clayton.fit(np.c_[x, y], margins=margins, how="MLE").params[0]

    yield weibull_case(x, lambda: surpyval.Weibull.fit(x).params)
    for name, law in (
        ("lognormal", surpyval.LogNormal),
        ("Gumbel", surpyval.GumbelLEV),
    ):
        yield sibling_case(name, x, partial(law.fit, x), lambda fit: fit.qf(0.5))
    yield "joint fit of a Weibull pair, n = 95", ours, theirs, close


def rare_failure_case(theirs, theta=0):
    """Weibulls of shape 3, with the scales `STRONG[theta]` and 1, and a Clayton copula."""
    ratio = STRONG[theta] ** -3.0
    pair = clayton_mwd((ratio, 3, 0), (1, 3, 0), theta)

    def integrand(log_stress):
        v, u = -np.expm1(-np.exp(log_stress) * np.array([1, ratio]))
        chance = (1 + v**theta * (u**-theta - 1)) ** (-1 - 1 / theta) if theta else u
        return chance * np.exp(log_stress - np.exp(log_stress))

    exact = integrate.quad(integrand, -50, 4, epsabs=0, epsrel=1e-13, points=[-9, 0])[0]
    ours, its = (
        f"{-np.log10(abs(job() / exact - 1) + 1e-16):.0f}"
        for job in (pair.failure_probability, theirs)
    )
    kind = "dependent" if theta else "independent"
    job = f"1 − R = {exact:.0e}, {kind}: {ours} digits against its {its}"
    return job, pair.failure_probability, theirs, partial(close, rtol=0.2)


def openturns_cases(*_):
    import openturns as ot

    def margins(theta):
        return [ot.WeibullMin(STRONG[theta], 3), ot.WeibullMin(1, 3)]

    def difference():
        strength, stress = margins(0)
        return (strength - stress).computeCDF(0.0)

    def subset_sampling():
        law = ot.JointDistribution(margins(2), ot.ClaytonCopula(2))
        gap = ot.SymbolicFunction(["x", "y"], ["x - y"])
        event = ot.ThresholdEvent(
            ot.CompositeRandomVector(gap, ot.RandomVector(law)), ot.Less(), 0
        )
        sampling = ot.SubsetSampling(event)
        sampling.setMaximumOuterSampling(100)
        sampling.setBlockSize(1000)
        sampling.run()
        return sampling.getResult().getProbabilityEstimate()

    ot.Log.Show(ot.Log.NONE)
    yield rare_failure_case(difference)
    yield rare_failure_case(subset_sampling, 2)


def reliability_cases(x, _):
    from reliability import Distributions, Other_functions
    from reliability.Fitters import Fit_Lognormal_2P, Fit_Weibull_2P

    def theirs():
        fit = Fit_Weibull_2P(x, show_probability_plot=False, print_results=False)
        return fit.alpha, fit.beta

    def interference():
        stress, strength = (
            Distributions.Weibull_Distribution(scale, 3) for scale in (1, STRONG[0])
        )
        return Other_functions.stress_strength(stress, strength, False, False)

    yield weibull_case(x, theirs)
    lognormal = partial(
        Fit_Lognormal_2P, x, show_probability_plot=False, print_results=False
    )
    yield sibling_case("lognormal", x, lognormal, lambda fit: np.exp(fit.mu))
    yield rare_failure_case(interference)


def lifelines_cases(x, _):
    from lifelines import WeibullFitter

    yield weibull_case(x, lambda: WeibullFitter().fit(x).params_.to_numpy())


def copula_cases(name, density, sample, fit, method):
    family, title = getattr(copulas, name), name.capitalize()
    copula = family(THETAS[name])
    points = copula.rvs(SIZE, random_state=1)
    yield (
        f"{title} density",
        partial(copula.pdf, points),
        partial(density, points),
        close,
    )
    yield f"{title} sample", partial(copula.rvs, SIZE, 2), sample, same_law
    for n in (95, SIZE) if name == "clayton" else [SIZE]:
        uniforms = np.asfortranarray(points[:n])
        yield (
            f"{title} fit by `{method}`" + f", n = {n}" * (n < SIZE),
            lambda uniforms=uniforms: family.fit(uniforms, method).theta,
            partial(fit, uniforms),
            close,
        )


def pyvinecopulib_cases(*_):
    import pyvinecopulib as pv

    def fit(family, uniforms):
        fitted = pv.Bicop(family=family)
        fitted.fit(uniforms)
        return fitted.parameters.item()

    for name, theta in THETAS.items():
        family = getattr(pv.BicopFamily, name)
        copula = pv.Bicop(family=family, parameters=np.array([[theta]]))
        sample = partial(
            getattr(copula, "sample", None) or copula.simulate, SIZE, seeds=[1]
        )
        yield from copula_cases(name, copula.pdf, sample, partial(fit, family), "mle")


def statsmodels_cases(*_):
    from statsmodels.distributions.copula import api

    np.random.seed(1)  # noqa: NPY002 (the keyword for a seed differs between its versions)
    for name, theta in THETAS.items():
        copula = getattr(api, f"{name.capitalize()}Copula")(theta)
        yield from copula_cases(
            name, copula.pdf, partial(copula.rvs, SIZE), copula.fit_corr_param, "tau"
        )


PEERS = {
    "scipy": scipy_cases,
    "surpyval": surpyval_cases,
    "reliability": reliability_cases,
    "openturns": openturns_cases,
    "lifelines": lifelines_cases,
    "pyvinecopulib": pyvinecopulib_cases,
    "statsmodels": statsmodels_cases,
}


def rows(x, y):
    from importlib.metadata import version

    for peer, cases in PEERS.items():
        if not find_spec(peer):
            yield "", peer, "not installed", ""
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the peers' own
            for job, ours, theirs, agree in cases(x, y):
                agree(ours(), theirs())
                gain = common.ratio(theirs, ours, rounds=9)
                yield (
                    job,
                    f"{peer} {version(peer)}",
                    f"{gain:.3g}",
                    "we lose" * (gain < 1),
                )
