"""The count: limits that are never narrower than the failures that were seen allow."""

import numpy as np
import plain_counts
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from support import analyze_alone as analyze
from support import case, flat

from scipy_mwd import NormalSample, analyze_margin, copulas, datasets
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.counting import Failures, Overlap

# It concerns the paper's methods alone.
pytestmark = pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning")
(BROKE,) = case("one_of_100_broke")
AT_90 = {"alternative": "greater", "confidence_level": 0.9}
QUICK_PAIRS = {"methods": "mle", "n_resamples": 2}


def clopper_pearson(passed, n, level=0.9):
    test = stats.binomtest(int(passed), n, alternative="greater")
    return test.proportion_ci(level).low


@pytest.mark.parametrize(
    ("samples", "options", "power"),
    [
        ((BROKE,), {"stress": 330}, 1),
        ((BROKE,), {"stress": 330, "weakest_of": 3, "applications": 50}, 3),
        ((1e5 / BROKE,), {"strength": 1e5 / 330, "applications": 7}, 7),
        ((BROKE * np.arange(1, 101), 330.0 * np.arange(1, 101)), QUICK_PAIRS, 1),
        # A unit whose outcome is unknown is no pass, and does not switch the count off.
        (
            (np.r_[BROKE, 0.9 * BROKE.min()],),
            {"stress": 330, "censored": np.arange(101) == 100},
            1,
        ),
    ],
)
def test_one_failure_in_100_sets_the_bound(samples, options, power):
    report = analyze(*samples, require=0.999, **AT_90, **options)
    assert_allclose(report.answer["R"].low, clopper_pearson(99, 100) ** power)
    assert (report.verdict.outcome, report.answer.set_by["R"][0]) == ("not shown", None)
    assert "set by the count (1 of 100 units failed)" in flat(report)


def test_the_factor_lifts_the_broken_unit_over_the_load():
    verdict = analyze(BROKE, stress=330, require=0.999, **AT_90).verdict
    assert 1 < verdict.factor * BROKE.min() / 330 < 1.001


def test_both_limits_of_an_age():
    x = stats.weibull_min(3).ppf((np.arange(200) + 0.5) / 200)
    ci = analyze_margin(x, times=x[59:61].mean(), n_resamples=2).answer
    (name,) = (name for name in ci if name.startswith("R"))
    assert_allclose(ci[name], stats.binomtest(140, 200).proportion_ci())


@pytest.mark.parametrize("probability", [0.2, 0.9])
def test_a_quantile_reaches_its_order_statistics(probability):
    x = stats.norm(50, 5).ppf((np.arange(300) + 0.5) / 300)
    ci = analyze_margin(x, quantiles=probability, n_resamples=2).answer
    expected = stats.quantile_test(x, p=probability).confidence_interval()
    assert_allclose(ci[probability], expected)


def test_with_too_few_values_a_quantile_reaches_the_extreme_one():
    ci = analyze_margin(
        BROKE, quantiles=0.02, alternative="greater", n_resamples=2
    ).answer
    assert_allclose(ci[0.02].low, BROKE.min())


seeds = st.integers(0, 2**32).map(np.random.default_rng)


def lower_floor(count, level=0.9):
    floor = count.floor(-1, level)
    return None if floor is None else special.expit(floor)


def assert_same_bound(count, expected):
    if expected is None:
        assert lower_floor(count) is None
    else:
        assert_allclose(lower_floor(count), expected, rtol=1e-6, atol=1e-12)


@given(seeds, st.booleans())
def test_run_outs_and_late_entry_have_greenwoods_units(rng, is_late):
    lives, stops = rng.weibull(2, (2, rng.integers(5, 80))).round(1) + 0.1
    values, running = np.minimum(lives, stops), lives > stops
    entry = values * rng.uniform(0, 0.95, len(values)) * is_late
    sample = Sample.of(
        values[None], running[None], None, None, entry[None] if is_late else None
    )
    expected = plain_counts.by_kaplan_meier(values, running, 0.55, 0.9, entry)
    assume(expected != 0)
    assert_same_bound(Failures(sample, 0.55), expected)


@given(seeds)
def test_separate_samples_have_delongs_units(rng):
    x, y = (
        rng.lognormal(shift, 0.2, rng.integers(3, 60)).round(1)
        for shift in (rng.uniform(0, 0.5), 0)
    )
    expected = plain_counts.by_mann_whitney(x, y, 0.9)
    assume(expected is not None)
    assert_same_bound(Overlap(Sample(x[None]), Sample(y[None]), ONE_LOAD), expected)


def test_a_known_law_has_the_variance_of_its_chances():
    load = stats.norm(330, 20)
    ci = analyze(np.r_[BROKE, 250, 260], stress=load, **AT_90).answer
    expected = plain_counts.against_a_law(np.r_[BROKE, 250, 260], load, 0.9)
    assert_allclose(ci["R"].low, expected, rtol=1e-6)


def test_run_outs_above_every_load_count_as_the_values_that_they_hide():
    load = stats.norm(330, 1)
    stopped = np.minimum(BROKE, np.median(BROKE))
    ci = analyze(stopped, censored=stopped < BROKE, stress=load, **AT_90).answer
    expected = plain_counts.against_a_law(BROKE, load, 0.9)
    assert_allclose(ci["R"].low, expected, rtol=1e-3)


def test_a_load_that_hardly_varies_counts_as_a_constant():
    load, asked = stats.norm(330, 1), {"applications": 20, **AT_90}
    loads = load.ppf((np.arange(200) + 0.5) / 200)
    for report in (
        analyze(BROKE, stress=load, **asked),
        analyze(BROKE, loads, paired=False, **asked),
    ):
        assert_allclose(report.answer["R"].low, clopper_pearson(99, 100), rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_failure_that_is_only_partly_known_stays_a_failure(sign):
    """Turnbull's estimate would put it among the exact values."""
    ends = np.array([BROKE, BROKE])
    ends[:, BROKE.argmin()] = 0, np.median(BROKE)
    with np.errstate(divide="ignore"):
        low, high = (ends / 330)[::sign] ** sign
    other = {"stress" if sign > 0 else "strength": 1}
    report = analyze(low, upper=high, **other, **AT_90)
    assert_allclose(report.answer["R"].low, clopper_pearson(99, 100))
    assert "1 of 100 units failed, or may have" in flat(report)


@pytest.mark.parametrize("load", [330, stats.norm(330, 1)])
def test_a_named_family_keeps_its_limits_under_a_caution(load):
    report = analyze(BROKE, stress=load, margins="weibull", require=0.999, **AT_90)
    assert report.verdict.outcome == "met"
    assert "the count contradicts the model's limit on R" in flat(report.verdict)


def test_a_plan_counts_the_failures_of_its_studies():
    """With 100 pairs, R ≥ 0.97 is shown only if none fails."""
    x = stats.lognorm(0.1).ppf((np.arange(400) + 0.5) / 400)
    report = analyze(x, stress=stats.lognorm(0.1).ppf(0.006), require=0.97)
    truth = max(
        report.best.failure_probability(), report.answer.estimate["failure_probability"]
    )
    (row,) = report.plan([100], n_replicates=600)
    assert 0.3 < row.chance < (1 - truth) ** 100 + 2 * row.chance_error


@st.composite
def designs(draw):
    """Give strengths, with a few strays; the loads; and the options of their layout."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, gap = draw(st.sampled_from([12, 30, 80])), draw(st.floats(1.2, 2.2))
    x, y = gap * rng.lognormal(0, 0.1, n), rng.gumbel(1, 0.08, n)
    x[: draw(st.integers(0, 2))] *= 0.6
    layout = draw(st.sampled_from(["pairs", "constant", "law", "separate"]))
    if layout == "pairs":
        return x, y, {"copula": "frank", "tails": True, **QUICK_PAIRS}
    if layout == "separate":
        return x, y, {"paired": False}
    return x, None, {"stress": 1.1 if layout == "constant" else stats.gumbel_r(1, 0.08)}


@given(designs(), st.floats(1.0001, 3))
@settings(max_examples=settings().max_examples // 4)
def test_properties_a_value_far_from_failure_does_not_move_it(design, growth):
    x, y, options = design
    first = analyze(x, y, **AT_90, **options).answer
    moved = x.copy()
    moved[np.argmax(x / y if "methods" in options else x)] *= growth
    if first.n_exact["R"][0] < len(x):
        second = analyze(moved, y, **AT_90, **options).answer
        assert_allclose(
            second["failure_probability"], first["failure_probability"], 1e-5
        )


@given(designs(), st.sampled_from([0.8, 0.95, 0.999]))
@settings(max_examples=settings().max_examples // 3)
def test_properties_met_begins_at_the_factor(design, required):
    x, y, options = design

    def is_met(factor):
        return analyze(factor * x, y, **AT_90, **options).answer["R"].low >= required

    factor = analyze(x, y, require=required, **AT_90, **options).verdict.factor
    if np.isfinite(factor):
        assert is_met(factor) and is_met(1.003 * factor) and not is_met(factor / 1.003)
    else:
        assert not is_met(1e4)


def test_one_chance_overlap_does_not_contradict_a_named_family():
    x = stats.norm(500, 36).ppf((np.arange(30) + 0.5) / 30)
    y = stats.norm(300, 36).ppf((np.arange(50) + 0.5) / 50)
    x[0], y[-1] = 399, 400
    report = analyze(x, y, paired=False, margins="normal", n_resamples=0, **AT_90)
    assert 1 / 3000 < report.answer["failure_probability"].high < 1 / 1500
    assert not any("count" in caution for caution in report.cautions)


def test_one_sentence_says_that_the_count_sets_both_limits():
    report = analyze(*datasets.ocmulgee(), **QUICK_PAIRS)
    assert "Both limits of R are set by the count (15 of 40 units failed)" in flat(
        report
    )


ONE_WEAK = np.r_[90, stats.norm(200, 10).ppf((np.arange(29) + 0.5) / 29)]
STEADY = stats.norm(100, 1).ppf((np.arange(40) + 0.5) / 40)


@pytest.mark.parametrize("load", [{"stress": stats.norm(100, 1)}, {"y": STEADY}])
def test_one_failure_stays_one_among_several_parts(load):
    x = np.r_[90, stats.norm(200, 10).ppf((np.arange(599) + 0.5) / 599)]
    asked = load | {"paired": "y" not in load, "weakest_of": 20, **AT_90}
    low = analyze(x, **asked).answer["R"].low
    assert_allclose(low, clopper_pearson(599, 600) ** 20, rtol=2e-3)


@pytest.mark.parametrize(
    "load",
    [
        {"y": STEADY, "paired": False, "copula": copulas.gaussian(-0.3)},
        {"stress": NormalSample(100, 1, 30)},
    ],
)
def test_a_negative_dependence_or_a_summary_keeps_the_count(load):
    low = analyze(ONE_WEAK, **load, **AT_90).answer["R"].low
    assert low <= clopper_pearson(29, 30) + 1e-9


def test_a_quantile_among_values_below_a_limit_has_no_lower_limit():
    low, high = np.r_[0, 0, 0, ONE_WEAK[1:]], np.r_[150, 150, 150, ONE_WEAK[1:]]
    report = analyze_margin(low, upper=high, alternative="greater", n_resamples=2)
    assert report.answer["B10"].low == 0


def test_inspections_that_overlap_a_little_keep_their_failures():
    low = np.repeat([50, 149, 150, 250, 350], [3, 5, 10, 14, 8])
    high = np.repeat([150, 250, 250, 350, 450], [3, 5, 10, 14, 8])
    ci = analyze(low, upper=high, stress=100, **AT_90).answer
    assert ci["R"].low <= clopper_pearson(37, 40) + 1e-9


def test_a_table_of_levels_takes_a_narrow_law_much_as_a_constant():
    low, high = np.repeat([[100, 200, 0], [np.inf, np.inf, 200]], [300, 60, 40], axis=1)
    table = Sample.of(np.where(low, low, high)[None], (low > 0)[None], 1.0 * low[None])
    bounds = (
        lower_floor(count)
        for count in (
            Failures(table, 140),
            Overlap(table, Law(stats.norm(140, 0.01)), ONE_LOAD),
        )
    )
    assert all(0.7 < bound < 0.97 for bound in bounds)


@pytest.mark.parametrize(("stop", "is_doubted"), [(91, True), (101, False)])
def test_run_outs_between_the_last_failure_and_the_load_are_a_caution(stop, is_doubted):
    x = np.r_[ONE_WEAK, np.full(200, stop)]
    report = analyze(x, censored=np.arange(230) >= 30, stress=100, **AT_90)
    assert any("29 were seen to reach" in c for c in report.cautions) == is_doubted
