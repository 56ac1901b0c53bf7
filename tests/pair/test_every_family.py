"""Pairs whose margins and copula may be of any family."""

import json
import pickle
import re

import numpy as np
import pytest
from bound_sweep import check_intervals, dropping_changes
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import special, stats
from support import (
    FAMILIES,
    RELEASED,
    ROOT,
    assert_labels_do_not_overlap,
    flat,
    reference,
)

from scipy_mwd import (
    CandidateWarning,
    analyze,
    analyze_margin,
    clayton_mwd,
    copulas,
    datasets,
    modified_frechet,
    modified_lognormal,
    plots,
    simulate,
    strategies,
    stress_strength,
    validate,
)
from scipy_mwd._cli import main
from scipy_mwd._estimation import candidates
from scipy_mwd._formulas.reliability import sensitivity
from scipy_mwd._inference import envelope
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd.testing import check_data, check_model

CASE = ROOT / "tests" / "cases" / "gumbel_load.csv"
STRENGTH, LOAD = np.loadtxt(CASE, delimiter=",", skiprows=1).T
EVERY = {"margins": "all", "copula": "all"}
DATA = dict(
    zip(
        reference("tail_fits")["pairs"],
        [
            (STRENGTH, LOAD),
            datasets.carbon_fibres(),
            datasets.fox(),
            datasets.ocmulgee(),
        ],
        strict=True,
    )
)
APART = stress_strength.fit(STRENGTH, LOAD, paired=False, margins="all")


def test_two_normals_have_their_closed_form():
    x, y = (
        stats.multivariate_normal([500, 380], [[1600, 700], [700, 1225]]).rvs(40, 1).T
    )
    fit = stress_strength.fit(x, y, margins="normal", copula="gaussian")
    assert (fit.families, fit.n_params) == (("normal", "normal", "gaussian"), 5)
    distance = np.mean(x - y) / np.std(x - y)
    assert_allclose(fit.failure_probability(), special.ndtr(-distance), rtol=1e-6)
    # The exact limits are those of a noncentral t.
    ci = fit.likelihood_ci(0.9, n_resamples=1000, rng=1)
    shifts = -special.ndtri(ci["failure_probability"]) * np.sqrt(40)
    assert_allclose(
        stats.nct.cdf(distance * np.sqrt(39), 39, shifts), [0.05, 0.95], atol=0.012
    )
    error = np.sqrt((1 + distance**2 / 2) / 40) * stats.norm.pdf(distance)
    assert_allclose(fit.asymptotic_ci().standard_error["R"], error, rtol=0.2)
    assert "margins='all'" in ci.notes[-1]


def test_a_gumbel_load_gets_a_bound_above_the_truth(capsys):
    assert main(["fit", str(CASE), "--unpaired", "--one-sided", "--no-tails"]) == 0
    text = flat(capsys.readouterr().out)
    assert 1.2e-3 < float(re.search(r"at most (\S+)\. ", text)[1]) < 0.03
    assert "Gumbel, with loc 224.06 and scale 32.476" in text
    assert "set by: modified lognormal strength, modified Frechet stress" in text
    assert "The best fit: normal strength, Gumbel stress." in text
    flags = [
        "--strength-family",
        "weibull",
        "--stress-family",
        "gumbel,lognormal",
        "--json",
    ]
    assert main(["fit", str(CASE), "--unpaired", "--resamples", "0", *flags]) == 0
    stored = json.loads(capsys.readouterr().out)
    assert stored["options"]["margins"] == [["weibull"], ["gumbel", "lognormal"]]
    assert (
        main(["fit", str(CASE), "--unpaired", "--resamples", "0", "--margins", "mwd"])
        == 0
    )
    assert "--margins all allows for others" in flat(capsys.readouterr().out)


def test_the_report_keeps_the_released_model_beside_the_best():
    x, y = datasets.fox()
    report, released = (
        analyze(x, y, methods="mle", n_resamples=0, **kind) for kind in ({}, RELEASED)
    )
    assert (
        report.model.to_dict()
        == released.best.to_dict()
        == stress_strength.fit(x, y).to_dict()
    )
    assert report.answer == report.best.likelihood_ci(n_resamples=0, tails=True)
    assert list(report.best.candidates) == [
        *list(report.model.candidates)[:4],
        "student4",
        *list(report.model.candidates)[4:],
    ]
    assert validate(x, y).findings == report.findings
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert stress_strength.from_dict(stored).reliability() == report.best.reliability()
    # Version 0.2 refuses a "distribution" that SciPy lacks, and finds no shapes to misread.
    assert (stored["best"]["stress"]["distribution"], stored["best"]["a2"]) == (
        "modified-lognormal",
        None,
    )
    with pytest.raises(ValueError, match="another copula or margin"):
        clayton_mwd.from_dict(stored["best"] | {"copula": "clayton"})
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_names_are_fitted_and_distributions_are_held():
    fit = stress_strength.fit(
        STRENGTH, LOAD, paired=False, strength="weibull", stress=["gumbel", "lognormal"]
    )
    assert fit.families == ("weibull", "gumbel", "independence")
    assert_allclose(
        fit.stress.ppf([0.1, 0.9]),
        stats.gumbel_r.ppf([0.1, 0.9], *stats.gumbel_r.fit(LOAD)),
    )
    assert fit.strength.dist.name == "mwd" and fit.params.lam1 == fit.params.b2 == 0
    swapped = stress_strength.fit(
        LOAD, STRENGTH, paired=False, stress="weibull", strength=["gumbel", "lognormal"]
    )
    ci, mirrored = (each.likelihood_ci(n_resamples=10) for each in (fit, swapped))
    assert_allclose(ci["failure_probability"], mirrored["R"], rtol=1e-6)
    assert ci.set_by["R"][0][:2] == mirrored.set_by["R"][1][1::-1]
    given, scipys = (
        stress_strength.fit(STRENGTH, stress=load, margins="all")
        for load in (
            modified_frechet(np.exp(-218 / 37.5), 0, 1 / 37.5),
            stats.gumbel_r(218, 37.5),
        )
    )
    assert given.families[1] is None and list(given.support) == ["strength", "copula"]
    assert_allclose(
        *(
            each.likelihood_ci(n_resamples=0)["failure_probability"]
            for each in (given, scipys)
        ),
        rtol=1e-3,
    )


@pytest.mark.parametrize("method", ["mle", "lse", "mps"])
def test_other_methods_keep_the_most_likely_of_their_fits(method):
    x, y = datasets.ocmulgee()
    fit = stress_strength.fit(x, y, method, margins="all", copula="frank")
    each = [
        stress_strength.fit(x, y, method, strength=a, stress=b, copula="frank")
        for a in FAMILIES
        for b in FAMILIES
    ]
    assert_allclose(fit.loglik, max(single.loglik for single in each))
    assert list(fit.bootstrap_ci(10, rng=1)) == ["theta", "R", "failure_probability"]
    assert "b1" in fit.asymptotic_ci() and fit.goodness_of_fit(10, rng=1).n_failed == 0


def test_run_outs():
    x, y, running = (np.array(column)[..., :60] for column in datasets.diabetic())
    fit = stress_strength.fit(
        x, y, censored=running, margins="all", copula="independence"
    )
    apart = stress_strength.fit(x, y, censored=running, margins="all", paired=False)
    assert fit.families == apart.families
    assert_allclose(
        *(each.likelihood_ci(n_resamples=0)["R"] for each in (fit, apart)), rtol=1e-4
    )
    tied = stress_strength.fit(
        x, y, censored=running, margins="lognormal", copula="student4"
    )
    assert (
        tied.loglik
        > stress_strength.fit(
            x,
            y,
            censored=running,
            margins="lognormal",
            copula=copulas.student4(tied.theta + 0.01),
        ).loglik
    )


def test_a_candidate_that_fails_is_named_and_cautioned(monkeypatch):
    def without_frechet(sample, method, family):
        fits = fit_margins(sample, method, family)
        return fits._replace(
            converged=fits.converged & (family.name != "modified-frechet")
        )

    fit_margins = candidates.fit_margins
    monkeypatch.setattr(candidates, "fit_margins", without_frechet)
    with pytest.warns(CandidateWarning, match="5 candidates could not be fitted"):
        fit = stress_strength.fit(STRENGTH, LOAD, paired=False, margins="all")
    assert fit.support["stress"]["modified-frechet"] == 0
    assert ("mwd", "modified-frechet", "independence") in fit.failed_candidates
    report = analyze(STRENGTH, LOAD, paired=False, n_resamples=0)
    assert "might have set a limit" in report.cautions[0]
    assert len(report.to_dict()["answer"]["failed_candidates"]) == 5


def test_a_search_that_fails_is_named_and_cautioned(monkeypatch):
    def losing_the_last(free_fits, rows, *goal):
        place = reach(free_fits, rows, *goal)
        return place._replace(found=place.found & (rows != rows.max()))

    reach = envelope._reach
    monkeypatch.setattr(envelope, "_reach", losing_the_last)
    with pytest.warns(CandidateWarning, match="may therefore be too narrow"):
        ci = APART.likelihood_ci(alternative="greater", n_resamples=0)
    assert (
        len(ci.failed_candidates) == 1 and ci.set_by["R"][0] not in ci.failed_candidates
    )


def test_one_margin_is_cautioned_if_another_family_is_much_more_likely():
    x = stats.invweibull.rvs(5, scale=100, size=60, random_state=1)
    report = analyze_margin(x, tails=False, n_resamples=0)
    assert report.best.family == "mwd"
    assert "times as likely" in " ".join(report.cautions)
    assert "margins='all'" in flat(report)
    assert analyze_margin(x, n_resamples=0).cautions == ()
    report = analyze_margin(x, margins="all", tails=False, times=300, n_resamples=20)
    assert (report.best.family, report.cautions) == ("modified-frechet", ())
    assert_allclose(
        report.answer.estimate["R(300)"], report.best.dist.sf(300), rtol=1e-6
    )
    assert "set by: modified Frechet" in flat(report.summary(details=True))
    assert "a" not in report.best.bootstrap_ci(10, rng=1)


def test_simulate_and_check_data_follow():
    truth = stress_strength(
        modified_lognormal(1e-3, 6, 0),
        modified_frechet(0.01, 0, 2),
        copulas.student4(0.5),
    )
    (row,) = (
        r
        for r in simulate(truth, 200, methods="joint", n_replicates=60, rng=1)
        if r.parameter == "R"
    )
    assert abs(row.bias) < 3 * row.bias_error and row.coverage > 0.85
    study = simulate(truth, 50, methods="mle", margins="all", n_replicates=6, rng=1)
    assert [row.parameter for row in study] == ["theta", "R", "failure_probability"]
    check_data(
        *datasets.ocmulgee(),
        margins=["mwd", "lognormal"],
        copula="gaussian",
        max_examples=2,
        tolerance=0.1,
    )


def test_the_tails_panel():
    ax = plots.tails_plot(APART)
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    x, tail = lines["stress: modified Frechet (best)"]
    assert_allclose(tail, APART.stress.sf(x))
    x, tail = lines["strength: modified Weibull (0.51)"]
    assert_allclose(tail, FAMILIES["mwd"].estimate(STRENGTH).dist.cdf(x), rtol=1e-4)
    figure = analyze(STRENGTH, LOAD, paired=False, n_resamples=0).plot()
    assert figure.axes[1].get_yscale() == "log"
    assert_labels_do_not_overlap(figure)


@pytest.mark.parametrize("b", [0, 1e-8, 0.2, 2.0])
@pytest.mark.parametrize("other", [modified_lognormal, modified_frechet])
def test_the_gradient_on_the_way_to_a_normal(b, other):
    def model(change):
        strength = modified_lognormal(np.exp(change - 3), b, 1)
        return stress_strength(strength, other(0.3, 0.5, 1.5), copulas.student4(0.6))

    low, high = (special.logit(model(change).reliability()) for change in (-1e-4, 1e-4))
    gradient = sensitivity(arrays_of(model(0)), 1e-7).gradient[0, 0]
    assert_allclose(gradient, (high - low) / 2e-4, rtol=1e-4)


# The last is rounded so coarsely that its best candidate starts 86 behind another.
@pytest.mark.parametrize("seed", [1, 31])
def test_a_slice_of_the_sweep(seed):
    assert check_intervals(seed, 0, every_family=True) == 0
    assert dropping_changes(seed) < 1e-6


@settings(max_examples=settings().max_examples // 2)
@given(strategies.pairs(**EVERY))
def test_identities(pair):
    check_model(pair, max_examples=3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"margins": "gamma"}, "Unknown margins 'gamma'.*'lognormal'"),
        ({"stress": ["gumbel", "cauchy"]}, "Unknown stress 'cauchy'"),
        ({"margins": []}, "margins is empty"),
        ({"margins": "normal", "weibull": True}, "one or the other"),
        ({"y": LOAD - 200, "margins": "normal"}, "y must be positive"),
        (
            {
                "method": "mle",
                "copula": "clayton",
                "as_published": True,
                "margins": "all",
            },
            "modified Weibull",
        ),
    ],
)
def test_bad_families(options, words):
    with pytest.raises(ValueError, match=words):
        stress_strength.fit(**{"x": STRENGTH, "y": LOAD} | options)
