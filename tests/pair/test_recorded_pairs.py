"""Strength and stress as separate samples, against a known margin, or censored."""

import json
import pickle

import numpy as np
import pytest
from copula_oracles import SIX, make
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.stats import CensoredData
from support import CLOSE_PAIR, METHODS, assert_labels_do_not_overlap, reference

from scipy_mwd import (
    DependenceWarning,
    analyze,
    copulas,
    datasets,
    mwd,
    strategies,
    stress_strength,
    validate,
)

SHORT, LONG = datasets.carbon_fibres()
TREATED, UNTREATED, RUNNING = datasets.diabetic()
LOAD = stats.norm(2, 0.3)
KINDS = {
    "carbon_fibres, unpaired: gauge_10mm, gauge_20mm": (
        (SHORT, LONG),
        {"paired": False},
    ),
    "diabetic, censored: treated, untreated": (
        (TREATED, UNTREATED),
        {"censored": RUNNING},
    ),
    "known load": ((SHORT,), {"stress": LOAD}),
    "known strength": ((LONG,), {"strength": (1e-3, 5, 0), "censored": LONG > 3}),
    "run-outs": (
        (CensoredData.right_censored(np.minimum(SHORT, 3.5), SHORT > 3.5), LONG),
        {"paired": False},
    ),
    "inspected": (
        (
            CensoredData(
                interval=np.c_[np.floor(2 * SHORT), np.floor(2 * SHORT) + 1] / 2
            ),
            LONG,
        ),
        {"paired": False},
    ),
}


@pytest.mark.parametrize("name", list(KINDS)[:2])
def test_reference_fits_and_limits(name):
    (data, options), expected = KINDS[name], reference("model_fits")[name]
    fit = stress_strength.fit(*data, **options)
    assert list(fit.candidates) == list(expected["fits"])
    for family, own in fit.candidates.items():
        for key, rtol in (
            ("loglik", 1e-8),
            ("theta", 1e-3),
            ("failure_probability", 2e-4),
        ):
            assert_allclose(
                own.to_dict()[key], expected["fits"][family][key], rtol=rtol
            )
    limits = fit.likelihood_ci(0.9, n_resamples=0)["failure_probability"]
    assert_allclose(
        limits, [expected["failure_low"], expected["failure_high"]], rtol=1e-3
    )


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_has_both_intervals_and_a_report(name):
    data, options = KINDS[name]
    options = options | ({"copula": "frank"} if name.startswith("diabetic") else {})
    options |= {"margins": "mwd"}
    report = analyze(*data, **options)
    assert_allclose(report.answer.cutoff["R"], 1.96, atol=0.45)
    for resampling in (None, "pairs"):
        ci = report.model.bootstrap_ci(600, method="bca", resampling=resampling, rng=1)
        assert_allclose(ci["R"], report.answer["R"], atol=0.02)
    text = " ".join(str(pickle.loads(pickle.dumps(report))).split())
    assert ("an assumption" in text) == (not report.model.paired)
    assert "paper" not in text and "share of" not in text
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (stored["fits"], stored["observed"]) == ({}, None)
    assert stress_strength.from_dict(stored).reliability() == report.model.reliability()
    assert validate(*data, **options).findings == report.findings
    assert_labels_do_not_overlap(report.plot())


@pytest.mark.parametrize("method", METHODS)
def test_separate_samples_are_their_own_fits_under_a_stated_copula(method):
    fit = stress_strength.fit(
        SHORT, LONG, method, paired=False, copula=copulas.gumbel(2)
    )
    margins = [mwd.estimate(sample, method=method) for sample in (SHORT, LONG)]
    expected = stress_strength(margins[0].dist, margins[1].dist, copulas.gumbel(2))
    assert_allclose(fit.reliability(), expected.reliability())
    assert_allclose(
        [fit.loglik, fit.aic], np.sum([(m.loglik, m.aic) for m in margins], axis=0)
    )
    assert "stated Gumbel copula" in " ".join(str(fit).split())
    assert fit.bootstrap_ci(20, rng=1)["theta"] == (2, 2)


def test_one_sample_on_either_side():
    first, second = (
        stress_strength.fit(SHORT, stress=LOAD),
        stress_strength.fit(SHORT, strength=LOAD),
    )
    assert_allclose(first.params[:3], mwd.fit(SHORT)[:3], rtol=1e-6)
    assert_allclose(
        first.likelihood_ci(n_resamples=20)["R"],
        second.likelihood_ci(n_resamples=20)["failure_probability"],
    )
    assert stress_strength.fit(y=SHORT, strength=LOAD).params == second.params
    assert (first.data[1], second.data[0], first.n) == (None, None, 63)


@pytest.mark.parametrize("name", SIX)
def test_a_censored_fit_is_the_maximum_of_the_plain_likelihood(name):
    truth = stress_strength(
        CLOSE_PAIR.strength,
        CLOSE_PAIR.stress,
        make(name, 0.8 if name == "gaussian" else 4),
    )
    points = truth.rvs(40, random_state=1)
    limits = np.random.default_rng(2).uniform(0.5, 1.5, points.shape)
    running, (x, y) = points > limits, np.minimum(points, limits).T
    fit = stress_strength.fit(x, y, censored=running, copula=name, weibull=True)

    def loss(p):
        model = stress_strength((p[0], p[1], 0), (p[2], p[3], 0), make(name, p[4]))
        uv, chance = (
            np.c_[model.strength.cdf(x), model.stress.cdf(y)],
            model.copula.conditional_cdf,
        )
        kinds = [
            model.pdf(np.c_[x, y]),
            model.stress.pdf(y) * (1 - chance(uv[:, ::-1])),
            model.strength.pdf(x) * (1 - chance(uv)),
            model.sf(np.c_[x, y]),
        ]
        return -np.log(np.choose(running @ [1, 2], kinds)).sum()

    point = np.array(fit.params)[[0, 1, 3, 4, 6]]
    assert_allclose(-fit.loglik, loss(point), rtol=1e-9)
    assert_allclose(optimize.approx_fprime(point, loss), 0, atol=1e-4)


@settings(max_examples=settings().max_examples // 4)
@given(
    strategies.samples(min_value=1, max_value=9),
    strategies.samples(min_value=1, max_value=9),
    st.integers(0, 99),
)
def test_separate_samples_ignore_each_columns_order(x, y, seed):
    shuffle = np.random.default_rng(seed).permutation
    plain, mixed = (
        stress_strength.fit(*data, paired=False)
        for data in ((x, y), (shuffle(x), shuffle(y)))
    )
    assert_allclose(mixed.reliability(), plain.reliability(), atol=1e-7)
    assert mixed.likelihood_ci(n_resamples=8) == plain.likelihood_ci(n_resamples=8)


@pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning")
@settings(max_examples=settings().max_examples // 4)
@given(strategies.paired_samples())
def test_flags_that_are_all_false_change_nothing(data):
    flags = [False] * len(data[0]), None
    assert (
        stress_strength.fit(*data, censored=flags).params
        == stress_strength.fit(*data).params
    )


def test_a_value_censored_at_zero_leaves_its_partner():
    x, y = CLOSE_PAIR.rvs(30, random_state=1).T
    options = {"copula": "independence", "weibull": True}
    fit = stress_strength.fit(
        [0, *x[1:]], y, censored=(np.arange(30) == 0, None), **options
    )
    assert_allclose(
        fit.params,
        stress_strength.fit(x[1:], y, paired=False, **options).params,
        rtol=1e-6,
    )


def test_groups_within_separate_samples():
    copies = stress_strength.fit(SHORT.repeat(3), LONG, paired=False)
    single = stress_strength.fit(SHORT, LONG, paired=False)
    groups = np.arange(189) // 3, np.minimum(np.arange(69), 66)
    resampled = single.likelihood_ci(groups=(np.arange(63), groups[1]))
    for ci, expected in (
        (copies.likelihood_ci(groups=groups), resampled),
        (copies.bootstrap_ci(300, groups=groups, rng=1), single.likelihood_ci()),
    ):
        assert_allclose(ci["R"], expected["R"], atol=0.025)
    with pytest.raises(ValueError, match=r"\(x_groups, y_groups\)"):
        copies.likelihood_ci(groups=groups[0])


def test_columns_that_are_not_pairs():
    with pytest.raises(ValueError, match=r"63 and 69.*paired=False"):
        stress_strength.fit(SHORT, LONG)
    with pytest.warns(DependenceWarning, match=r"sorted.*paired=False"):
        stress_strength.fit(SHORT, LONG[:63])
    assert "sorted-columns" in validate(SHORT, LONG[:63]).codes
    padded = np.r_[SHORT, [np.nan] * 6]
    with pytest.raises(ValueError, match=r"ends early.*paired=False"):
        analyze(padded, LONG)
    assert "unequal-columns" in validate(padded, LONG, nan_policy="omit").codes
    fit = stress_strength.fit(np.c_[padded, LONG], paired=False, nan_policy="omit")
    assert (fit.n, fit.n_dropped) == (132, 6)


FIBRES = stress_strength.fit(SHORT, LONG, paired=False)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            FIBRES.asymptotic_ci,
            "asymptotic_ci needs complete pairs, not separate samples",
        ),
        (FIBRES.goodness_of_fit, "goodness_of_fit needs"),
        (lambda: FIBRES.sample_tau, "sample_tau needs"),
        (lambda: FIBRES.bootstrap_ci(n=30), "Planning"),
        (
            lambda: stress_strength.fit(SHORT, LONG, paired=False, copula="frank"),
            "say nothing of the dependence",
        ),
        (
            lambda: stress_strength.fit(SHORT, LONG, paired=False, stress=LOAD),
            "sample unused",
        ),
        (
            lambda: stress_strength.fit(TREATED, UNTREATED, "mle", censored=RUNNING),
            "method='joint'",
        ),
        (
            lambda: stress_strength.fit(TREATED, UNTREATED, censored=RUNNING[0]),
            "both columns",
        ),
        (
            lambda: stress_strength.fit(TREATED, UNTREATED, censored=(None, [0, 1])),
            "position 2",
        ),
        (lambda: analyze(SHORT, LONG, paired=False, as_published=True), "as_published"),
        (
            lambda: analyze(SHORT, stress=LOAD, methods="lse"),
            "methods: this is for the paper",
        ),
        (lambda: analyze(SHORT, stress=LOAD, answer=False), "answer=False"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_column_with_no_failures():
    with pytest.raises(stats.FitError, match="x has too few failures"):
        stress_strength.fit(SHORT, LONG, paired=False, censored=(SHORT > 0, None))
