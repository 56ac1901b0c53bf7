"""Every value in reference/, and the paper's table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import loss_at
from support import METHODS, PAIR, reference

from scipy_mwd import analyze, clayton_mwd, datasets, mwd

TABLE = {
    "mle": [0.98542, 2.66095, 2.11322, 0.02428, 0.45908, 6.33059, 0.50551, 0.50428],
    "lse": [0.07196, 1.72091, 5.71667, 0.01166, 0.00001, 7.06623, 1.09884, 0.49349],
    "wlse": [0.04261, 1.29079, 6.20629, 0.01154, 0.00001, 7.10656, 1.23631, 0.49824],
    "mps": [0.68997, 2.31111, 2.39000, 0.02043, 0.26258, 6.43699, 0.92547, 0.51110],
}


def as_in_table(expected):
    return pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("case", reference("distribution"))
def test_distribution(case):
    dist, x, cdf, sf = mwd(*case["shapes"]), case["x"], case["cdf"], case["sf"]
    logsf, logcdf = (
        (np.log1p(-cdf), np.log(cdf)) if cdf < 0.5 else (np.log(sf), np.log1p(-sf))
    )
    assert_allclose(
        [
            dist.cdf(x),
            dist.sf(x),
            dist.logpdf(x),
            dist.pdf(x),
            dist.logcdf(x),
            dist.logsf(x),
        ],
        [cdf, sf, case["logpdf"], np.exp(case["logpdf"]), logcdf, logsf],
        rtol=1e-10,
    )
    assert_allclose(dist.ppf(cdf) if cdf < 0.5 else dist.isf(sf), x, rtol=1e-10)
    assert_allclose(dist.hazard(x), np.exp(case["logpdf"] - logsf), rtol=1e-10)
    assert_allclose(dist.cumhazard(x), -logsf, rtol=1e-10)


@pytest.mark.parametrize("case", reference("reliability"))
def test_failure_probability(case):
    pair = clayton_mwd(case["strength"], case["stress"], case["theta"])
    value, error = pair.failure_probability(full_output=True)
    assert_allclose(value, case["failure_probability"], rtol=1e-8)
    assert abs(value - case["failure_probability"]) <= error < 1e-8 * value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "family"),
    [(n, f) for n, fits in reference("margin_fits").items() for f in fits],
)
def test_margin_fit(column, name, family, method):
    x, expected = column(name), reference("margin_fits")[name][family][method]
    params = mwd.fit(x, method=method, **({"flam": 0} if family == "weibull" else {}))
    assert loss_at(method, x, params) <= expected["loss"] + 1e-8 * abs(expected["loss"])
    found = [np.log(params[0]), *params[1:3]]
    assert_allclose(
        found, [expected[k] for k in ("log_a", "b", "lam")], rtol=1e-4, atol=1e-5
    )
    assert (params[1] == 0, params[2] == 0) == (
        expected["b"] == 0,
        expected["lam"] == 0,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", reference("pair_fits"))
def test_pair_fit(column, name, method):
    expected = reference("pair_fits")[name][method]
    fit = clayton_mwd.fit(*map(column, name.split(">")), method=method)
    assert_allclose(
        [fit.theta, fit.reliability()], [expected["theta"], expected["R"]], rtol=1e-4
    )
    assert_allclose(
        fit.params[:6], expected["strength"] + expected["stress"], rtol=1e-3
    )


def test_the_papers_example():
    assert round(PAIR.reliability(), 7) == 0.8805338


@pytest.mark.parametrize("method", METHODS)
def test_default_fits_give_the_tables_margins(dams, method):
    fit = clayton_mwd.fit(*dams, method=method)
    count = 8 if method == "mle" else 6
    assert [*fit.params, fit.reliability()][:count] == as_in_table(
        TABLE[method][:count]
    )


def test_as_published_gives_the_table(dams):
    report = analyze(*dams, as_published=True, n_resamples=0)
    for method, fit in report.fits.items():
        count = 6 if method == "mps" else 8
        assert [*fit.params, fit.reliability()][:count] == as_in_table(
            TABLE[method][:count]
        )
    assert report.fits["mps"].theta_method == "mps"
    assert report.theta_tau == as_in_table(1.25912)
    low, high = np.array([report.asymptotic[k] for k in [*fit.params._fields, "R"]]).T
    # The limits of a2, b2 and lam2 are those of exact Hessians.
    assert low == as_in_table([0, 0.43992, 0, 0, 0, 4.06676, 0.14734, 0.40310])
    assert high == as_in_table(
        [4.33682, 4.88197, 5.79639, 0.07037, 1.45203, 8.5944, 0.86369, 0.60545]
    )


@pytest.mark.parametrize(("method", "theta"), [("lse", 1.45194), ("wlse", 1.29255)])
def test_as_published_iterated(dams, method, theta):
    fit = clayton_mwd.fit(*dams, method=method, one_step=False, as_published=True)
    assert fit.theta == as_in_table(theta)


@pytest.mark.parametrize("name", reference("pair_fits"))
def test_no_replicate_fails_on_real_data(column, name):
    columns = map(column, name.split(">"))
    report = analyze(*columns, n_resamples=1000, rng=2026, answer=False)
    for method in METHODS:
        ci = report.bootstrap[method]
        assert (ci.n_failed, len(ci.bootstrap_distribution["R"])) == (0, 1000)
        assert ci["R"].low < report.fits[method].reliability() < ci["R"].high


def test_aarsets_published_estimate():
    assert_allclose(mwd.fit(datasets.aarset())[:3], [0.0624, 0.355, 0.02332], rtol=1e-3)
