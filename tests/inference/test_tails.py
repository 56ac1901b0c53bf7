"""Limits that rest on the values nearest to failure."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from support import case, flat, reference

from scipy_mwd import analyze, analyze_margin, copulas, datasets, mwd, stress_strength
from scipy_mwd._analysis.plan import outside_limits
from scipy_mwd._estimation.model_sets import EVERY_LINK, ModelSet
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, UPPER, Tail, stacked
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.questions import about_age
from scipy_mwd._inference.resampling import Related

EXPECTED = reference("decisions")
REVIEW, LONG, RELATED = map(case, ["review", "long_tails", "related_pairs"])
BOUND = {"alternative": "greater", "n_resamples": 0}
APART = {"paired": False, **BOUND}
NAMED = {"strength": "weibull", "stress": "gumbel"}


def every_family(*samples, **options):
    """The ratio's tail is the same whatever the copula, and one is quicker to fit."""
    copula = "independence" if options.get("paired", len(samples) == 2) else "all"
    return stress_strength.fit(*samples, margins="all", copula=copula, **options)


@pytest.mark.parametrize(
    ("file", "row", "samples", "options"),
    [
        ("review", "level 0.9", REVIEW, APART | {"confidence_level": 0.9}),
        (
            "review",
            "level 0.9, weibull and gumbel",
            REVIEW,
            APART | NAMED | {"confidence_level": 0.9},
        ),
        ("long_tails", "default", LONG, APART),
        ("long_tails", "tails=False", LONG, APART | {"tails": False}),
        ("long_tails", "strength x 0.7", (0.7 * LONG[0], LONG[1]), APART),
        (
            "long_tails",
            "strength against the constant 380",
            LONG[:1],
            BOUND | {"stress": 380},
        ),
        ("related_pairs", "default", RELATED, BOUND | {"methods": "mle"}),
    ],
)
def test_reference_bounds(file, row, samples, options):
    expected, ci = EXPECTED[file][row], analyze(*samples, **options).answer
    assert_allclose(
        [ci.estimate["failure_probability"], ci["failure_probability"].high],
        [expected["failure_probability"], expected["failure_high"]],
        rtol=1e-3,
    )
    counts = np.ravel(expected["n_exact"]).tolist()
    if counts == list(map(len, samples)):
        assert ci.n_exact is None
    else:
        assert ci.n_exact["R"] == ci.n_exact["failure_probability"] == tuple(counts)


@pytest.mark.parametrize(
    ("row", "column", "p"),
    [("strength, quantile 0.01", 0, 0.01), ("load, quantile 0.99", 1, 0.99)],
)
def test_reference_quantiles(row, column, p):
    expected, side = EXPECTED["long_tails"][row], ("greater", "less")[column]
    report = analyze_margin(LONG[column], quantiles=p, alternative=side, n_resamples=0)
    ci = report.answer
    assert_allclose(
        [ci.estimate[p], ci[p][column]],
        [expected["quantile"], expected["safe_limit"]],
        rtol=1e-4,
    )
    assert ci.n_exact[p] == (expected["n_exact"],)
    assert report.best.params == mwd.fit(LONG[column])


def n_exact(*samples, **options):
    return (
        every_family(*samples, **options)
        .likelihood_ci(tails=True, **BOUND)
        .n_exact["R"]
    )


def rule(n, share):
    return min(n, math.ceil(2 * share * n + 2 * math.sqrt(n)))


def test_the_rule_for_k():
    x = 100.0 + np.arange(90)
    # Ten strengths are at or below 109.5, and five of 45 loads above it.
    y = np.r_[np.linspace(50, 90, 40), 109.6 + np.arange(5) / 100]
    assert n_exact(x, y, paired=False) == (rule(90, 1 / 9), rule(45, 1 / 9))
    assert n_exact(y, x, paired=False) == (rule(45, 1 / 9), rule(90, 1 / 9))
    assert n_exact(x, stress=109) == n_exact(x, strength=109) == (rule(90, 1 / 9),)
    assert n_exact(x, stress=179.5) == (rule(90, 1 / 9),)
    # The law has a tenth above 109, where nine strengths lie below.
    law = stats.norm(109 - stats.norm.ppf(0.9), 1)
    assert n_exact(x, stress=law) == (rule(90, 0.1),)
    assert n_exact(x, np.where(x < 104, x + 1, x / 2 - np.sqrt(x))) == (
        rule(90, 4 / 90),
    )
    # 2sn + 2√n is a whole number here, which rounding must not raise.
    assert n_exact(100.0 + np.arange(100), stress=106) == (34,)


def test_ties_and_five_distinct_values_stay_exact():
    x = np.r_[1:10, [10] * 7, 11:25] + 100.0
    assert rule(30, 0) == 11 and n_exact(x, stress=50) == (16,)
    x = np.repeat([101.0, 102, 103, 104, 105, 106], [6, 6, 6, 4, 4, 4])
    assert n_exact(x, stress=50) == (26,)


def test_it_is_the_fit_of_the_sample_censored_by_hand():
    x, y = np.sort(LONG[0]), np.sort(LONG[1])
    by_hand = every_family(
        stats.CensoredData(x[:30], right=[x[29]] * 170),
        stats.CensoredData(y[-22:], left=[y[-22]] * 98),
        paired=False,
    ).likelihood_ci(n_resamples=0)
    ci = every_family(x, y, paired=False).likelihood_ci(n_resamples=0, tails=True)
    assert_allclose(
        ci["failure_probability"], by_hand["failure_probability"], rtol=1e-4
    )


def test_only_failures_count_towards_k():
    x = 100.0 + np.arange(100)
    running = np.arange(100) % 3 == 0
    assert n_exact(x, censored=running, stress=50) == (20,)
    assert n_exact(np.minimum(x, 111.5), censored=x > 111.5, stress=50) == (12,)
    # The mirror image: loads that were below the limit of their gauge.
    loads = stats.CensoredData(x[~running], left=x[running])
    ci = every_family(loads, strength=300).likelihood_ci(tails=True, n_resamples=20)
    assert (ci.n_exact["R"], ci.formula) == ((20,), "tail")


def test_counts_are_repeated_rows():
    values, counts = np.unique(LONG[0], return_counts=True)
    asked = {"quantiles": [0.01, 0.9], "times": 400, "n_resamples": 20}
    counted = mwd.estimate(values, counts=counts).likelihood_ci(tails=True, **asked)
    written = mwd.estimate(LONG[0]).likelihood_ci(tails=True, **asked)
    assert dict(counted.n_exact) == dict(written.n_exact)
    assert_allclose(list(counted.values()), list(written.values()), rtol=1e-5)


def test_which_samples_are_read_by_their_tails():
    def counts(*samples, **options):
        ci = analyze(*samples, **options).answer
        return ci.n_exact and ci.n_exact["R"]

    assert counts(*REVIEW, **APART, strength="weibull") == (28, 15)
    assert counts(*REVIEW, **APART, **NAMED, tails=True) == (12, 15)
    assert counts(*REVIEW, **APART, copula=copulas.gaussian(0.3)) == (12, 15)
    assert counts(*REVIEW, **APART, weibull=True) is None
    fox, quick = datasets.fox(), BOUND | {"methods": "mle"}
    assert counts(*fox, **quick, copula="frank") is None
    assert counts(*fox, **quick, margins="lognormal") is None
    assert counts(*fox, **quick, margins="lognormal", tails=True) == (12,)
    assert analyze_margin(REVIEW[0], margins="mwd", **BOUND).answer.n_exact is None
    assert analyze_margin(REVIEW[0], margins="all", **BOUND).answer.n_exact["B10"] == (
        17,
    )
    with pytest.raises(ValueError, match="tails must be True, False or None, not 'no'"):
        analyze(*REVIEW, **APART, tails="no")


def test_where_a_tail_cannot_be_read_the_report_says_so():
    x, y = REVIEW
    treated, untreated, running = datasets.diabetic()
    pairs = stress_strength.fit(treated, untreated, censored=running, copula="frank")
    late = analyze_margin(x, entry=x / 2, **BOUND)
    loads_run_out = analyze(x, y, censored=(None, y > 330), **APART)
    for ci, reason in [
        (pairs.likelihood_ci(tails=True, **BOUND), "a censored pair"),
        (late.answer, "late entry"),
        (loads_run_out.answer, "censoring"),
    ]:
        assert any(
            "in place of its tail" in note and reason in note for note in ci.notes
        )
    assert "3 candidate models" in flat(late) and "in place of its tail" in flat(late)
    assert "lowest of 28 strengths and all 50 stresses" in flat(loads_run_out)


def drawn(sample, tail, margin, count=2000):
    scheme = Dataset(sample, tails=(tail,)).from_model(margin)
    (batch,) = scheme.draw(count, np.random.default_rng(1))
    return tail.censor(batch)


def exact_counts(batch):
    return (batch.counts * batch.exact()).sum(axis=1)


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_a_batch_is_censored_at_the_kth_value(side):
    batch = drawn(
        Sample(np.arange(1.0, 38)[None]), Tail(side, 12 / 37), Margin.single(0, 1, 0)
    )
    assert set(exact_counts(batch)) == {12} and set(batch.counts.sum(axis=1)) == {37}
    # F at the k-th of n values has a beta distribution.
    last = batch.values[:, -1] if side == LOWER else batch.values[:, 0]
    share = stats.expon.cdf(last) if side == LOWER else stats.expon.sf(last)
    assert stats.kstest(share, stats.beta(12, 26).cdf).pvalue > 0.01


@pytest.mark.parametrize(("side", "mean"), [(UPPER, 0.0), (LOWER, 2.0)])
def test_draws_below_zero_are_not_drawn_again(side, mean):
    normal = Margin.single(-mean, 0, 1, link=Links(1))
    batch = drawn(Sample(np.arange(1.0, 61)[None]), Tail(side, 0.2), normal)
    last = batch.values[:, -1] if side == LOWER else batch.values[:, 0]
    share = stats.norm.cdf(side * (mean - last))
    assert stats.kstest(share, stats.beta(12, 49).cdf).pvalue > 0.01
    assert batch.values.min() > 0


def test_new_loads_keep_the_limits_of_their_gauges():
    x = np.arange(1.0, 41)
    is_left = x % 4 == 0
    sample = Sample(np.where(is_left, 1e3, x)[None], since=(x * ~is_left)[None])
    batch = drawn(sample, Tail(UPPER, 0.25), Margin.single(-3, 1, 0), 50)
    assert set(exact_counts(batch)) == {10}
    at_limit = (batch.counts * (batch.values == 1e3) * (batch.since == 0)).sum(axis=1)
    assert at_limit.min() >= 10


def test_groups_are_resampled_whole_and_then_censored():
    labels = np.repeat(np.arange(12), np.arange(12) % 3 + 2)
    x = 100.0 * labels + np.arange(len(labels)) + 1
    dataset = Dataset(Sample(x[None]), (Related(labels),), (Tail(LOWER, 1 / 3),))
    (batch,) = dataset.resampled(1.0).draw(200, np.random.default_rng(1))
    sizes = batch.counts.sum(axis=1)
    assert len(set(sizes)) > 5 and (exact_counts(batch) >= np.rint(sizes / 3)).all()
    for values, counts, is_exact in zip(
        batch.values, batch.counts, batch.exact(), strict=True
    ):
        seen = np.bincount(
            np.searchsorted(x, values[is_exact]), counts[is_exact], len(x)
        )
        whole = labels < labels[np.searchsorted(x, values.max())]
        assert (np.diff(seen[whole])[np.diff(labels[whole]) == 0] == 0).all()


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_padding_changes_no_likelihood(side):
    samples = [Sample(np.sqrt(np.arange(1.0, n))[None]) for n in (20, 50)]
    tails = [Tail(side, 0.3).censor(sample) for sample in samples]
    margin = Margin.single(-2, 1.5, 0.1)
    assert_allclose(
        stacked(tails).loglik(margin), [tail.loglik(margin)[0] for tail in tails]
    )


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_samples_censored_together_keep_their_own_tails(side):
    values = np.random.default_rng(1).uniform(1, 5, (3, 1, 40))
    each = [
        Dataset(Sample(x), tails=(Tail(side, share),))
        for x, share in zip(values, (0.2, 0.5, 0.3), strict=True)
    ]
    together, margin = Dataset.censored_together(each), Margin.single(-2, 1.5, 0.1)
    assert exact_counts(together).tolist() == [8, 20, 12]
    assert_allclose(
        together.loglik(margin), [own.censored().loglik(margin)[0] for own in each]
    )


@pytest.mark.parametrize(
    ("samples", "options", "a", "s", "k"),
    [
        (REVIEW, {"paired": False}, 2.5, 0, 12),
        (REVIEW, {"paired": False, "strength": "weibull", "tails": True}, 2.5, 0, 12),
        (REVIEW, {"paired": False, "tails": True, **NAMED}, 1.25, 0, 12),
        (REVIEW[:1], {"stress": 350, "margins": "mwd", "tails": True}, 2.5, 0, 12),
        # Of 64 values, 4 are below the load. So k = 8 + 16.
        ((np.arange(100.0, 164),), {"stress": 103.5}, 2.5, 1 / 16, 24),
        # With 400 values k is 48, of which 2sn + 20 count.
        ((np.arange(100.0, 500),), {"stress": 103.5}, 2.5, 0.01, 28),
    ],
)
def test_a_tails_cutoff_is_the_formula(samples, options, a, s, k):
    ci = analyze(*samples, confidence_level=0.9, **options).answer
    assert_allclose(ci.cutoff["R"], stats.norm.ppf(0.95) + a * (1 - 2 * s) / k**0.5)
    assert (ci.n_resamples, ci.simulation_error["R"]) == (0, (0, 0))
    assert ci.description == "likelihood, calibrated"


def test_a_tail_of_the_longest_kind_holds_its_level():
    """With the normal z as the cutoff, about 86% hold."""
    law, models = stats.gumbel_l(500, 25), ModelSet.of_margin(*EVERY_LINK)
    questions = [
        about_age(law.ppf(1e-3), models, Dataset(Sample(x[None])), None)[0]
        for x in law.rvs((600, 30), random_state=1)
    ]
    missed = outside_limits(questions, special.logit(1 - 1e-3), 0.95)
    assert 0.93 < np.mean(missed >= 0) < 0.99


@pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning")
def test_the_margins_families_never_describe_the_ratio():
    laws = stats.gumbel_r(400, 20), stats.gumbel_r(250, 25)
    x, y = (law.rvs(60, random_state=k) for k, law in enumerate(laws))
    quick = {"methods": "mle", "copula": "frank", "n_resamples": 2}
    named = analyze(x, y, margins="gumbel", tails=True, **quick).answer
    assert_allclose(named["R"], analyze(x / y, stress=1).answer["R"])
    assert not any("one family" in note for note in named.notes)
    weibull = analyze(x / y, stress=1, margins="weibull", tails=True).answer
    assert_allclose(analyze(x, y, ratio="weibull", **quick).answer["R"], weibull["R"])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"paired": False}, "needs pairs"),
        ({"tails": False}, "needs pairs that are read by their tails"),
        ({"censored": (RELATED[0] > 500, None)}, "a censored pair has no exact ratio"),
    ],
)
def test_where_the_ratio_has_no_family(options, reason):
    with pytest.raises(ValueError, match=reason):
        analyze(*RELATED, ratio="weibull", margins="weibull", **options)


@pytest.mark.parametrize(
    "related", [{"groups": np.arange(150) // 5}, {"block_size": 5}]
)
def test_pairs_in_groups_or_runs(related):
    fit = every_family(*RELATED)
    ci = fit.likelihood_ci(alternative="greater", tails=True, **related)
    assert ci.n_exact["R"] == (27,) and ci.resampling in ("groups", "blocks")
    # These rows are in fact independent, so little should change.
    plain = fit.likelihood_ci(alternative="greater", tails=True)
    assert (
        0.9 < ci["failure_probability"].high / plain["failure_probability"].high < 1.5
    )


@pytest.mark.parametrize("file", ["constant_load", "two_ages"])
def test_groups_never_narrow_a_far_bound(file):
    """Resamples alone gave a cutoff of 1.5 for 2.3. These estimates are beyond the floats."""
    (x,) = case(file)
    fit, asked = (
        every_family(x, stress=380),
        {"alternative": "greater", "tails": True, "rng": 1},
    )
    grouped = fit.likelihood_ci(groups=np.arange(len(x)) // 2, **asked)
    assert (
        1 < grouped.cutoff["R"].low / fit.likelihood_ci(**asked).cutoff["R"].low < 2.5
    )


def test_workers_give_the_same_limits():
    fit = every_family(*REVIEW, paired=False)
    asked = {"alternative": "greater", "n_resamples": 6, "tails": True}

    def through_pickles(function, chunks):
        return [function(pickle.loads(pickle.dumps(chunk))) for chunk in chunks]

    assert fit.likelihood_ci(workers=through_pickles, **asked) == fit.likelihood_ci(
        **asked
    )


@st.composite
def rounded_columns(draw):
    rng, n = (
        np.random.default_rng(draw(st.integers(0, 10**6))),
        draw(st.integers(12, 80)),
    )
    x, y = np.rint(40 * np.exp(rng.normal(0, 0.2, (2, n))))
    return np.rint(x * draw(st.sampled_from([1, 1.2, 1.5, 3]))), y, rng


def calibrated(*samples, **options):
    return every_family(*samples, **options).likelihood_ci(
        0.9, n_resamples=10, tails=True
    )


@pytest.mark.parametrize("paired", [True, False])
@settings(max_examples=settings().max_examples // 8)
@given(rounded_columns(), st.floats(-9, 9))
def test_units_row_order_and_exchanged_columns_change_nothing(paired, columns, power):
    x, y, rng = columns
    ci, order = calibrated(x, y, paired=paired), rng.permutation(len(x))
    other_order = order if paired else rng.permutation(len(x))
    moved = calibrated(10**power * x[order], 10**power * y[other_order], paired=paired)
    exchanged = calibrated(y, x, paired=paired)
    assert moved.n_exact["R"] == ci.n_exact["R"] == exchanged.n_exact["R"][::-1]
    for name, other in (("R", "failure_probability"), ("failure_probability", "R")):
        assert_allclose(moved[name], ci[name], rtol=2e-3)
        assert_allclose(exchanged[other], ci[name], rtol=2e-3)


@settings(max_examples=settings().max_examples // 4)
@given(rounded_columns(), st.floats(-9, 9), st.sampled_from([0.02, 0.1, 0.95]))
def test_one_margins_limits_follow_the_units_and_ignore_the_order(columns, power, p):
    (x, _, rng), unit = columns, 10**power
    ci, moved = (
        mwd.estimate(factor * rng.permutation(x)).likelihood_ci(
            0.9, n_resamples=10, quantiles=p, times=factor * x[0], tails=True
        )
        for factor in (1, unit)
    )
    assert list(moved.n_exact.values()) == list(ci.n_exact.values())
    assert_allclose(moved[p], unit * np.array(ci[p]), rtol=2e-3)
    assert_allclose(list(moved.values())[1:], list(ci.values())[1:], rtol=2e-3)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (RELATED, {"methods": "mle", "copula": "frank", "tails": True}),
        (RELATED[::-1], {"methods": "mle", "copula": "frank", "tails": True}),
        (REVIEW[:1], {"stress": 480}),
        (REVIEW[1:], {"strength": 380}),
        (REVIEW[1:], {"strength": 380, "tails": False}),
        (REVIEW, {"paired": False}),
        (REVIEW[::-1], {"paired": False}),
    ],
)
def test_a_one_sided_bound_is_on_the_side_that_was_asked_for(samples, options):
    def limits(level, alternative):
        asked = {"confidence_level": level, "alternative": alternative}
        return analyze(*samples, n_resamples=0, **asked, **options).answer["R"]

    low, high = limits(0.9, "two-sided")
    assert 0 < low < high
    assert_allclose(limits(0.95, "greater"), (low, 1), rtol=1e-6)
    assert_allclose(limits(0.95, "less"), (0, high), rtol=1e-6)


def test_a_resample_with_no_exact_load_joins_the_others():
    loads = Sample(np.arange(1.0, 9)[None], since=np.arange(1.0, 9)[None])
    hidden = Sample(np.ones((1, 8)), since=np.zeros((1, 8)))
    both = stacked([Tail(1, 0.5).censor(sample) for sample in (loads, hidden)])
    assert both.counts.sum(axis=1).tolist() == [8, 8]
    assert (both.counts * both.exact()).sum(axis=1).tolist() == [5, 0]
