"""`scipy_mwd.copulas`, against mpmath, reference values and pyvinecopulib."""

import pickle

import copula_oracles as exact
import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from copula_oracles import SIX, make
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import reference

from scipy_mwd import DependenceWarning, clayton, copulas
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.copulas.family import Family

THETAS = {
    "clayton": [1e-12, 0.7, 3000],
    "gumbel": [1 + 1e-12, 1.7, 3000],
    "frank": [-900, -3, -1e-12, 1e-5, 0.9, 900],
    "gaussian": [-0.9999, -0.4, 1e-12, 0.6, 1 - 1e-7],
}
CASES = [(name, t) for name in SIX for t in THETAS[name.removeprefix("survival-")]]
MODERATE = [*zip(SIX, [2.0, 2.0, -5.0, 0.7, 1.0, 3.0], strict=True), ("student4", -0.6)]
STUDENT = [("student4", theta) for theta in (-0.9999, 0, 0.5, 0.99999)]
POINTS = [
    (0.3, 0.6),
    (1e-130, 1e-120),
    (0.5, 0.5001),
    (1 - 1e-12, 1 - 1e-9),
    (1e-9, 0.999),
    (1 - 1e-15, 1e-40),
]


@pytest.mark.parametrize(
    "case", reference("copulas")["points"] + reference("tails")["student4"]
)
def test_reference_points(case):
    copula, point = make(case["copula"], case["theta"]), (case["u"], case["v"])
    for name in ("cdf", "conditional_cdf", "logpdf"):
        assert_allclose(getattr(copula, name)(point), case[name], rtol=1e-9)


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_both_tails_and_both_ends_of_the_range(name, theta):
    copula = make(name, theta)
    functions = {
        "cdf": exact.cdf,
        "sf": exact.sf,
        "logpdf": exact.logpdf,
        "conditional_cdf": exact.conditional,
    }
    with mp.workdps(170 if name == "gaussian" else 750):
        for point in POINTS:
            for method, function in functions.items():
                expected = float(function(name, *map(mp.mpf, (*point, theta))))
                found = getattr(copula, method)(point)
                # log c passes through 0, where only its usual size sets a scale.
                floor = (
                    1e-15 * abs(copula.kendall_tau()) * (method == "logpdf") + 1e-300
                )
                assert_allclose(
                    found, expected, 1e-9, floor, err_msg=f"{method}{point}"
                )


@pytest.mark.parametrize(("name", "theta"), [*MODERATE, ("independence", 0)])
def test_edges_of_the_square(name, theta):
    copula = make(name, theta)
    assert_allclose(
        copula.cdf([[0, 0], [0, 0.5], [2, 0.4], [0.4, 1], [1, 1]]), [0, 0, 0.4, 0.4, 1]
    )
    assert_allclose(copula.sf([[0, 0], [0, 0.3], [1, 0.4], [1, 1]]), [1, 0.7, 0, 0])
    assert_array_equal(copula.conditional_cdf([[0.3, 0], [0.3, 1], [0, 1]]), [0, 1, 1])
    corners = [[u, v] for u in (0, 0.5, 1) for v in (0, 0.5, 1)]
    assert (copula.pdf(corners) >= 0).all() and (
        copula.conditional_cdf(corners) <= 1
    ).all()
    assert copula.pdf([1.1, 0.5]) == 0
    assert np.isnan(
        [copula.cdf([np.nan, 0.5]), copula.conditional_cdf([np.nan, 1])]
    ).all()
    assert (
        copula.cdf(np.empty((0, 3, 2))).shape == copula.rvs((0, 3)).shape[:2] == (0, 3)
    )
    assert pickle.loads(pickle.dumps(copula)) == copula


@pytest.mark.parametrize(("name", "theta"), MODERATE)
def test_pyvinecopulib_agrees(name, theta):
    copula = make(name, theta)
    options = {
        "family": getattr(pv.BicopFamily, name.removeprefix("survival-").rstrip("4")),
        "rotation": 180 * name.startswith("survival"),
    }
    degrees = [[4.0]] * (name == "student4")
    theirs = pv.Bicop(parameters=np.array([[theta], *degrees]), **options)
    points = np.asfortranarray(copula.rvs(300, random_state=1))
    assert_allclose(copula.pdf(points), theirs.pdf(points), rtol=1e-8)
    assert_allclose(copula.cdf(points), theirs.cdf(points), atol=1e-8)
    assert_allclose(copula.conditional_cdf(points), theirs.hfunc1(points), atol=1e-9)
    assert_allclose(copula.kendall_tau(), theirs.tau, rtol=1e-8)
    if degrees:
        return  # Its fit frees the degrees too.
    theirs.fit(points)
    assert_allclose(copula.fit(points).theta, theirs.parameters.item(), rtol=1e-3)


@pytest.mark.parametrize(("name", "theta"), CASES + STUDENT)
def test_the_sampler_inverts_the_conditional(name, theta):
    p, level = np.array(np.meshgrid(*[[1e-12, 0.01, 1, 40]] * 2)).reshape(2, 1, -1)
    copula = Copula.named([name], theta)
    depths = copula.join(p, level)
    found = copula.conditional(*(-d - np.log(-np.expm1(-d)) for d in depths))
    sign = -1 if name.startswith("survival") else 1
    assert_allclose(sign * found, -np.log(np.expm1(level)), rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "theta"),
    [*MODERATE, ("frank", 1e-3), ("frank", 60), ("gumbel", 1.01)],
)
def test_exact_derivatives_are_those_by_differences(name, theta, monkeypatch):
    copula, points = (
        Copula.named([name], theta),
        make(name, theta).rvs(50, random_state=1),
    )
    s, t = np.log(points / (1 - points)).T[:, None]
    found = copula.logpdf_terms(s, t)
    for method in ("logpdf_terms", "coordinate_slopes"):
        monkeypatch.setattr(copula.by_family(type), method, getattr(Family, method))
    for part, expected in zip(found, copula.logpdf_terms(s, t), strict=True):
        assert_allclose(part, expected, rtol=1e-4, atol=1e-4)


def test_the_derivatives_of_a_tight_gumbel_copula():
    """Differences in floats are too noisy here, and differ between machines."""

    def logpdf(s, t, theta):
        p, q = mp.log1p(mp.exp(-s)), mp.log1p(mp.exp(-t))
        size = (p**theta + q**theta) ** (1 / theta)
        powers = (p * q) ** (theta - 1) * size ** (1 - 2 * theta)
        return p + q - size + mp.log(powers * (size + theta - 1))

    points = make("gumbel", 30).rvs(20, random_state=1)
    s, t = np.log(points / (1 - points)).T
    *curves, in_both = Copula.named(["gumbel"], 30).logpdf_terms(s[None], t[None])
    found = np.vstack([*(part for curve in curves for part in curve), in_both])
    orders = ["000", "001", "002", "100", "200", "101", "010", "020", "011", "110"]
    with mp.workdps(30):
        expected = [
            [
                float(mp.diff(logpdf, (*point, 30), tuple(map(int, order))))
                for point in zip(s, t, strict=True)
            ]
            for order in orders
        ]
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("name", "theta"), MODERATE)
def test_fits(name, theta):
    copula = make(name, theta)
    points = copula.rvs(3000, random_state=2)
    best = optimize.minimize_scalar(
        lambda t: -make(name, t).logpdf(points).sum(),
        bounds=sorted([0.8 * theta, 1.2 * theta]),
        options={"xatol": 1e-9},
    )
    assert copula.fit(points).name == name
    assert_allclose(copula.fit(points).theta, best.x, rtol=1e-6)
    tau = stats.kendalltau(*points.T).statistic
    assert_allclose(copula.fit(points, method="tau").kendall_tau(), tau, rtol=1e-12)


@pytest.mark.parametrize("theta", [1e-9, 0.3, 1, 1.01, 7, 1500])
def test_franks_tau_both_ways(theta):
    with mp.workdps(40):
        size = mp.mpf(theta)
        debye = mp.quad(lambda t: t / mp.expm1(t), [0, min(size, 30), size]) / size
        tau = float(1 - 4 * (1 - debye) / size)
    assert_allclose(copulas.frank(-theta).kendall_tau(), -tau, rtol=1e-12)
    assert_allclose(
        Copula.named(["frank"]).with_tau(np.array([tau])).theta, theta, rtol=1e-10
    )


def test_names_and_tails():
    assert copulas.clayton is clayton and isinstance(clayton(1), clayton)
    assert clayton(1).tail_dependence() == (0.5, 0)
    assert_allclose(copulas.gumbel(2).survival().tail_dependence(), (2 - 2**0.5, 0))
    assert repr(copulas.gumbel(2).survival()) == "gumbel(theta=2.0).survival()"
    assert copulas.frank(3).survival() == copulas.frank(3) != copulas.gumbel(3)


def test_dependence_that_a_family_cannot_express():
    points = copulas.frank(-6).rvs(100, random_state=1)
    with pytest.warns(DependenceWarning, match="Gumbel copula cannot express"):
        assert copulas.gumbel.fit(points).theta == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: copulas.gumbel(0.5), "must be 1 or more, not 0.5"),
        (lambda: copulas.gaussian(1), "above -1 and below 1"),
        (lambda: copulas.frank(np.nan), "finite"),
        (lambda: copulas.frank(), "single number"),
        (lambda: copulas.independence(2), "0, or left out"),
        (lambda: copulas.frank.fit([[0.2, 0.3], [1, 0.5]]), "has 1 at position 1"),
        (lambda: copulas.frank.fit([[0.2, 0.3], [0.4, 0.5]], "lse"), "'tau', 'mle'"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(("name", "theta"), STUDENT)
def test_students_far_tails(name, theta):
    def cdf(score, degrees):
        tail = mp.betainc(degrees / 2, 0.5, 0, degrees / (degrees + score**2), True) / 2
        return tail if score < 0 else 1 - tail

    with mp.workdps(60):
        for x, y in np.array([(-1e60, -3e59), (-1e30, 2.0), (0.3, -1e40), (30, -25)]):
            x, y, rest = mp.mpf(x), mp.mpf(y), 1 - mp.mpf(theta) ** 2
            point = [float(cdf(score, 4)) for score in (x, y)]
            chance = cdf((y - theta * x) / mp.sqrt((4 + x**2) * rest / 5), 5)
            joint = (
                1 + (x**2 - 2 * theta * x * y + y**2) / (4 * rest)
            ) ** -3 / mp.sqrt(rest)
            density = (
                joint * ((1 + x**2 / 4) * (1 + y**2 / 4)) ** 2.5 * 32 / (9 * mp.pi)
            )
            copula = make(name, theta)
            assert_allclose(copula.conditional_cdf(point), float(chance), rtol=1e-9)
            assert_allclose(copula.logpdf(point), float(mp.log(density)), rtol=1e-9)
    assert_allclose(
        copula.cdf([1e-200, 1e-200]) * 1e200, copula.tail_dependence(), 1e-8
    )
