"""Expected values are those of the standards, or of the plain formulas with SciPy's laws."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import Page, case, case_text, flat

from scipy_mwd import KnownScatter, analyze, analyze_margin, copulas, stress_strength
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._inference.scatter import scale_limit, scatters_more

THREE = [347, 323, 350]
WEIBULL, LOGNORMAL, NORMAL = (
    KnownScatter(family, cov=0.07) for family in ("weibull", "lognormal", "normal")
)
NEW, EARLIER = case("earlier_records")
AGAINST = "--strength yield --known-stress 200 --require 0.999"


def law_of(family, cov, scale=1.0):
    if family == "normal":
        return stats.norm(scale, cov * scale)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=scale)
    shape = optimize.brentq(
        lambda b: stats.weibull_min.std(b) / stats.weibull_min.mean(b) - cov, 0.8, 300
    )
    return stats.weibull_min(shape, scale=scale)


@pytest.mark.parametrize(
    ("name", "flags", "failure"),
    [
        (
            "three_specimens",
            f"{AGAINST} --strength-family weibull(cov=0.07)",
            1.5524e-4,
        ),
        (
            "ten_overloads",
            "--known-stress 200 --require 0.99 --strength-family weibull(shape=10)",
            0.0051816,
        ),
    ],
)
def test_a_verdict_by_a_known_family(report, name, flags, failure):
    verdict = report(name, flags)["verdict"]
    assert verdict["outcome"] == "met"
    assert 1 - verdict["bound"] == pytest.approx(failure, rel=5e-5)


def test_a_life_with_a_known_shape(report):
    b10 = report("known_shape", "--one-sided --margins weibull(shape=2.5)")["answer"][
        "intervals"
    ]["B10"]
    assert_allclose([b10["estimate"], b10["low"]], [588.08, 371.73], rtol=2e-5)


def test_earlier_values(report):
    flags = "--strength new --earlier earlier --known-stress 280 --require 0.999"
    found = report("earlier_records", flags)
    scale = found["known_scatter"]["scale"]
    assert_allclose([scale["estimate"], scale["low"]], [1.2505, 1.17973], rtol=4e-5)
    assert found["verdict"]["outcome"] == "met" and found["verdict"]["bound"] > 0.9999
    flags = "--column new --earlier earlier --quantiles 0.01 --one-sided"
    low = report("earlier_records", flags)["answer"]["intervals"]["B1"]["low"]
    assert low == pytest.approx(332.19, rel=2e-5)


def test_the_characteristic_value(report):
    found = report(
        "characteristic_value", "--margins lognormal --quantiles 0.05 --resamples 0"
    )
    assert found["characteristic_value"] == pytest.approx(22.793, rel=3e-5)
    known = analyze_margin(THREE, margins=LOGNORMAL, quantiles=0.05)
    assert known.characteristic_value == pytest.approx(297.53, rel=2e-5)
    assert "prediction limit" in flat(known)
    for other in {"margins": LOGNORMAL}, {"margins": WEIBULL, "quantiles": 0.05}:
        assert analyze_margin(THREE, **other).characteristic_value is None


@pytest.mark.parametrize(
    ("n", "known", "unknown"), [(3, 1.89, 3.37), (5, 1.80, 2.33), (10, 1.72, 1.92)]
)
def test_the_factors_of_en_1990(n, known, unknown):
    x = 100 + 7 * stats.zscore(np.arange(n) ** 1.5, ddof=1)
    for margins, k in (NORMAL, known), ("normal", unknown):
        report = analyze_margin(x, margins=margins, quantiles=0.05, n_resamples=0)
        assert (100 - report.characteristic_value) / 7 == pytest.approx(k, abs=0.01)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "normal"])
@pytest.mark.parametrize(
    ("n", "cov", "stop"), [(1, 0.03, 1), (4, 0.2, 1), (3, 0.1, 0.5), (12, 0.15, 0.2)]
)
def test_the_limits_of_the_scale_hold(family, n, cov, stop):
    """They are exact for complete samples, and safe with run-outs."""
    law, known = law_of(family, cov, 50.0), KnownScatter(family, cov=cov)
    count, end = 1500 if stop == 1 else 30, law.ppf(stop)
    samples = [
        Sample(np.minimum(x, end)[None], (x > end)[None])
        for x in law.rvs((count, n), np.random.default_rng(n))
    ]
    for side in -1, 1:
        held = sum(side * (scale_limit(known, s, side, 0.8) - 50) >= 0 for s in samples)
        way = "two-sided" if stop == 1 else "less"
        assert stats.binomtest(held, count, 0.8, way).pvalue > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_run_outs_give_weibayes_and_the_success_run(seed):
    rng = np.random.default_rng(seed)
    shape, unit = rng.uniform(0.7, 25), 10 ** rng.uniform(-8, 8)
    x, running = unit * rng.weibull(shape, 7), np.arange(7) >= seed
    sample, total = Sample(x[None], running[None]), np.sum((x / unit) ** shape)
    for side, gamma in (
        (-1, stats.gamma.ppf(0.9, seed + 1)),
        (1, stats.gamma.ppf(0.1, seed)),
    ):
        found = scale_limit(KnownScatter("weibull", shape=shape), sample, side, 0.9)
        expected = unit * (total / gamma) ** (1 / shape) if gamma > 0 else np.inf
        assert found == pytest.approx(expected, rel=1e-7)
    for known in LOGNORMAL, NORMAL:
        scale = scale_limit(known, Sample(x[None], np.ones((1, 7), bool)), -1, 0.9)
        assert law_of(known.family, 0.07, scale).sf(x).prod() == pytest.approx(0.1)


@pytest.mark.parametrize("known", [WEIBULL, LOGNORMAL, NORMAL], ids=str)
def test_r_is_that_of_the_law_at_each_limit(known):
    load, service = stats.gumbel_r(200, 15), {"applications": 20, "weakest_of": 3}
    report = analyze(
        THREE, stress=load, strength=known, confidence_level=0.9, **service
    )
    scales = report.to_dict()["known_scatter"]["scale"]
    laws = (
        law_of(known.family, 0.07, scales[end]) for end in ("high", "estimate", "low")
    )
    expected = [
        stress_strength(law, load).failure_probability(**service) for law in laws
    ]
    low, high = report.answer["failure_probability"]
    assert_allclose(
        [low, report.answer.estimate["failure_probability"], high], expected, rtol=1e-6
    )


def test_the_first_line_states_the_condition(run):
    flags = [*AGAINST.split(), "--strength-family", "lognormal(cov=0.07)"]
    text = flat(run(case_text("three_specimens"), *flags)[1])
    assert text.startswith(
        "MET, if the strength is lognormal with a coefficient of variation of 7%."
    )
    assert "For row 1: --strength-family 'weibull(cov=0.07)'" in text
    assert flat(analyze_margin(NEW, margins=KnownScatter(earlier=EARLIER))).startswith(
        "These limits hold if the population differs from the earlier values only by a"
    )
    assert (
        "--earlier"
        in run(case_text("three_specimens"), *AGAINST.split(), "--no-assumptions")[1]
    )


def test_the_table_has_the_same_scatter_as_a_weibull():
    asked = {"x": THREE, "stress": 260, "require": 0.99}
    first, own = analyze(**asked, strength=LOGNORMAL).assumptions
    assert (first.outcome, own.outcome, own.is_chosen) == ("not shown", "met", True)
    assert analyze(**asked, **first.arguments).verdict.bound == first.bound


def test_a_weak_part_is_not_met():
    assert (
        analyze(THREE, stress=330, strength=WEIBULL, require=0.99).verdict.outcome
        == "not met"
    )


@pytest.mark.parametrize(
    "known", [WEIBULL, NORMAL, KnownScatter(earlier=EARLIER)], ids=str
)
def test_the_test_of_the_scatter_has_its_level(known):
    rng = np.random.default_rng(1)
    draws = (
        rng.choice(EARLIER, (100, 6))
        if known.earlier
        else law_of(known.family, 0.07).rvs((100, 6), rng)
    )
    alarms = [
        sum(scatters_more(known, Sample(x[None] ** power)) for x in draws)
        for power in (1, 3)
    ]
    assert alarms[0] <= 4 and alarms[1] > 60


def test_what_contradicts_the_condition_is_a_caution():
    asked = {"stress": 200, "strength": WEIBULL, "require": 0.9}
    assert analyze(THREE, **asked).cautions == ()
    wide = analyze([260, 350, 470], **asked)
    assert (
        flat(wide).startswith("MET, with a CAUTION, if")
        and "scatter more" in wide.cautions[0]
    )
    stopped = analyze([210, 260, 400, 400], censored=[0, 0, 1, 1], **asked)
    assert "scatter more" in stopped.cautions[0]
    assert "1 of 20 units failed" in " ".join(
        analyze([190, *[400] * 19], **asked).cautions
    )


def test_the_plan_agrees_with_whole_studies():
    asked = {"stress": 270, "strength": WEIBULL, "require": 0.982, "assumptions": False}
    report = analyze(THREE, **asked)
    truth = law_of(
        "weibull", 0.07, report.to_dict()["known_scatter"]["scale"]["estimate"]
    )
    shape = truth.args[0]
    # The limit on scale^b is a gamma variable over its quantile.
    needed = (270 / truth.kwds["scale"]) ** shape / -np.log(0.982)
    for row in report.plan([1, 8, 40], n_replicates=4000):
        expected = stats.gamma.sf(needed * stats.gamma.ppf(0.95, row.n), row.n)
        assert row.chance == pytest.approx(expected, abs=0.03)
    with pytest.raises(ValueError, match="at least one specimen that failed"):
        analyze([300, 300], censored=[1, 1], **asked).plan()


def test_every_part_shares_the_earlier_values(run):
    parts = [("a", x, 280) for x in NEW] + [("b", 330, 280)]
    rows = (
        ",".join(map(str, [*own, value]))
        for own, value in zip(parts + [("", "", "")] * 196, EARLIER, strict=True)
    )
    flags = (
        "--strength s --stress load --earlier old --each part --require 0.999 --json"
    )
    a, b = json.loads(run("\n".join(["part,s,load,old", *rows]), *flags.split())[1])[
        "each"
    ]
    alone = analyze(
        [330], stress=280, strength=KnownScatter(earlier=EARLIER), require=0.999
    )
    assert a["verdict"]["outcome"] == "met"
    assert b["verdict"]["bound"] == pytest.approx(alone.verdict.bound)


def test_the_page_records_the_scatter():
    report = analyze(THREE, stress=200, strength=WEIBULL, require=0.999)
    page = Page(pickle.loads(pickle.dumps(report)).to_html())
    assert "strength=KnownScatter('weibull', cov=0.07)" in page.record["Settings"]
    assert "at least 328.88" in page.text


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: KnownScatter("weibull", cov=7), "0.07"),
        (lambda: KnownScatter("weibull"), "either its cov or its shape"),
        (lambda: KnownScatter("weibull", cov=0.1, earlier=EARLIER), "alone"),
        (lambda: KnownScatter("normal", shape=3), "Only a Weibull"),
        (lambda: KnownScatter("weibull", shape=0.07), "goes in cov"),
        (lambda: KnownScatter(earlier=[*EARLIER, np.nan]), "position 200"),
        (
            lambda: analyze_margin(THREE, margins=WEIBULL, return_periods=[50]),
            "for loads",
        ),
        (lambda: KnownScatter("gumbel", cov=0.1), "Use one of"),
        (lambda: KnownScatter(earlier=[1, 2, 3]), "10"),
        (lambda: analyze(THREE, [200, 210, 190], strength=WEIBULL), "paired=False"),
        (lambda: analyze(THREE, strength=400, stress=WEIBULL), "far tail"),
        (lambda: analyze(THREE, stress=200, margins=WEIBULL), "goes in strength"),
        (
            lambda: analyze(THREE, stress=200, strength=WEIBULL, groups=[1, 1, 2]),
            "groups",
        ),
        (
            lambda: analyze_margin(THREE, upper=[350, 330, 360], margins=WEIBULL),
            "intervals",
        ),
        (
            lambda: analyze_margin(
                THREE, censored=[0, 0, 1], margins=KnownScatter(earlier=EARLIER)
            ),
            "run-outs",
        ),
        (lambda: stress_strength.fit(THREE, stress=200, strength=WEIBULL), "no fit"),
    ],
)
def test_what_the_method_does_not_cover_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


BY_EARLIER = "--strength", "new", "--earlier", "earlier", "--known-stress", 280


def sheet(**columns):
    return pd.DataFrame({k: pd.Series(v) for k, v in columns.items()}).to_csv(
        index=False
    )


@pytest.mark.parametrize("size", [20, 50, 100, 150])
def test_a_few_new_values_are_not_the_labels_of_summaries(run, size):
    content = sheet(part=list("AAA"), new=NEW, earlier=EARLIER[:size])
    status, out, _ = run(content, *BY_EARLIER, "--where", "part=A")
    assert (status, "CAUTION" in out) == (0, False)
    assert f"'earlier' in rows 2-{size + 1} ({size})" in flat(out)


def test_earlier_values_with_labels_of_their_own_are_filtered_or_doubted(run):
    content = sheet(grade=["B"] * 30 + ["A"] * 170, new=NEW, earlier=EARLIER)
    stored = json.loads(run(content, *BY_EARLIER, "--where", "grade=B", "--json")[1])
    assert (
        stored["known_scatter"]["n_earlier"]
        == stored["read"]["earlier"]["n_rows"]
        == 30
    )
    out = run(content, *BY_EARLIER, "--each", "grade")[1]
    assert "CAUTION: all the earlier values were used for each grade" in out


def test_earlier_values_are_checked_in_their_own_order():
    drifting = EARLIER + np.linspace(0, 150, len(EARLIER))
    drifting[50] /= 10
    report = analyze(NEW, stress=200, strength=KnownScatter(earlier=drifting))
    found = {each.code: each for each in report.findings}
    assert found["slip"].rows == (50,)
    assert found["serial-correlation"].caution in report.cautions


def test_a_copied_strength_and_a_lone_load_are_doubted(run):
    report = analyze([335] * 30, stress=200, strength=WEIBULL, require=0.999)
    assert report.cautions == ("one strength counts as 30 specimens",)
    flags = "--strength", "x", "--stress", "y", "--unpaired", "--each", "part"
    out = run("part,x,y\na,347,205\n", *flags, "--strength-family", WEIBULL)[1]
    assert "written only once was taken as a constant" in flat(out)


def test_basis_values_come_after_their_condition():
    text = flat(analyze_margin(THREE, margins=WEIBULL, basis=True))
    assert text.startswith("These limits hold if the population is Weibull")


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_a_very_small_scatter(family):
    cov, z = 1e-4, stats.norm.ppf(0.95)
    known = KnownScatter(family, cov=cov)
    ci = analyze([300], stress=300 * (1 - 6 * cov), strength=known, require=0.9).answer
    assert_allclose(stats.norm.isf(ci["failure_probability"].high), 6 - z, rtol=1e-3)


@pytest.mark.parametrize("cov", [0.07, 0.23, 0.4])
def test_run_outs_at_almost_no_load_leave_a_normals_limit_alone(cov):
    known, x = KnownScatter("normal", cov=cov), np.array([60.0, 100, 150])
    more = Sample.of(np.r_[x, [0.06] * 200][None], (np.arange(203) > 2)[None])
    expected = x.mean() / (1 + stats.norm.ppf(0.95) * cov / 3**0.5)
    assert_allclose(scale_limit(known, more, -1, 0.95), expected)


@pytest.mark.parametrize("strength", [KnownScatter("weibull", cov=0.07), "weibull"])
def test_a_stated_dependence_is_part_of_the_condition(strength):
    x, load = [347, 323, 350, 338, 361, 329], stats.gumbel_r(150, 15)
    asked = {
        "strength": strength,
        "require": 0.9,
        "assumptions": False,
        "n_resamples": 0,
    }
    tied = analyze(x, stress=load, copula=copulas.gaussian(0.9), **asked)
    first = " ".join(str(tied).partition("The data then")[0].split())
    assert "Gaussian with theta = 0.9" in first and "joined by the stated" in str(tied)
    assert tied.to_row().get("provided_that", first).count("theta = 0.9") == 1
    assert "taken as independent" in str(analyze(x, stress=load, **asked))
    assert "copula" not in str(analyze(x, stress=200, **asked))


def test_a_quantile_below_zero_is_refused():
    known = KnownScatter("normal", cov=0.45)
    with pytest.raises(ValueError, match="its B1 is negative"):
        analyze_margin(THREE, margins=known, basis=True)
    low, high = analyze_margin(THREE, margins=known, quantiles=[0.02]).answer[0.02]
    assert 0 < low < high


def test_no_bound_is_a_certainty_and_survivors_give_no_estimate():
    asked = {"stress": 200, "require": 0.999}
    report = analyze([340], strength=KnownScatter("weibull", cov=0.0007), **asked)
    assert report.answer["failure_probability"].high > 0 and report.verdict.bound < 1
    assert np.isfinite(report.verdict.reliability_index)
    known = KnownScatter("weibull", cov=0.07)
    assert (
        analyze([340], censored=[1], strength=known, **asked).to_row()["estimate"]
        is None
    )


BY_FAMILY = "--strength", "s", "--strength-family", "weibull(cov=0.07)", "--strict"
AT_LOAD = "--known-stress", 200, "--require", 0.999


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,347 2,323 3,350 Min,323 Max,350", "may be a summary"),
        ("A,347 B,323 C,350 Max,350", "may be a summary"),
        ("A,347 B,323 C,350 median,347 D,340", "may be a summary"),
        ("A,347 B,323 C,350 D,347 E,323 F,350", "each strength counts as 2 specimens"),
        ("Max,347 Ida,323 Max,347", None),
        ("Ida,347 Ida,323 Max,350", None),
        ("A,347 B,323 C,347", None),
    ],
)
def test_rows_that_are_no_specimens_are_doubted(run, rows, words):
    status, text, _ = run("id,s\n" + rows.replace(" ", "\n"), *BY_FAMILY, *AT_LOAD)
    assert status == (3 if words else 0) and (words or "") in " ".join(text.split())


def test_a_label_in_merged_cells_is_a_caution_for_every_part(run):
    flags = "--each", "part", *BY_FAMILY, *AT_LOAD
    status, text, _ = run("part,s\nA,352\n,318\n,322\nB,360\n,371\n", *flags)
    assert (status, text.count("met, with a CAUTION")) == (3, 3)
    assert run("part,s\nA,352\nA,318\nA,322\nB,360\nB,371\n", *flags)[0] == 0


@pytest.mark.parametrize("flags", [("--where", "mat=B"), ("--each", "mat")])
def test_earlier_values_beside_labelled_tests_may_be_of_other_materials(run, flags):
    values = np.random.default_rng(0).normal(400, 20, (30, 2)).round(1)
    rows = (f"{'AB'[k // 15]},{new},{old}" for k, (new, old) in enumerate(values))
    text = run("\n".join(["mat,new,earlier", *rows]), *BY_EARLIER, *flags)[1]
    assert "all the earlier values were used for each mat" in " ".join(text.split())
