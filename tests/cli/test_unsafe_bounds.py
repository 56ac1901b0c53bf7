"""Small files on which a bound once failed. Each stands for a kind of fault."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import case, flat

from scipy_mwd import analyze, analyze_margin

TRIED = "--strength level --strength-failed result=Failure --pass-fail"


@pytest.mark.parametrize(
    ("name", "flags", "passed", "failed"),
    [
        ("proof_test", f"{TRIED} --known-stress 399", 30, 70),
        ("load_offscale", "--stress load --known-strength 401", 30, 20),
    ],
)
def test_a_unit_that_failed_somewhere_across_the_load_has_failed(
    report, name, flags, passed, failed
):
    verdict = report(name, f"{flags} --require 0.9 --level 0.9")["verdict"]
    assert (verdict["outcome"], verdict["factor"]) == ("not shown", None)
    assert_allclose(verdict["bound"], stats.beta.ppf(0.1, passed, failed + 1))
    assert "failed at a value that is not known" in verdict["notes"][0]


def test_a_proof_test_with_failures_against_a_law():
    failed, load = np.arange(50) < 2, stats.norm(300, 40)
    ends = {"x": np.where(failed, 0, 400.0), "upper": np.where(failed, 400, np.inf)}
    ci = analyze(**ends, stress=load, alternative="greater").answer
    assert_allclose(ci["R"].low, stats.beta.ppf(0.05, 48, 3) - load.sf(400))


def test_a_staircase_is_no_more_hopeful_than_its_plain_profile(report):
    flags = "--column level --failed result=Failure --pass-fail --margins normal --one-sided"
    found = report("staircase_15", flags)
    plain = report("staircase_15", f"{flags} --resamples 0")
    low, plain_low = (r["answer"]["intervals"]["B10"]["low"] for r in (found, plain))
    assert low <= plain_low == pytest.approx(464, abs=1)
    assert [c[:45] for c in found["cautions"]] == [
        "over a tenth of the calibration's samples cou"
    ]


@pytest.mark.parametrize("family", ["", "--margins normal"])
def test_a_staircase_shows_nothing_far_below_its_levels(report, family):
    found = report(
        "staircase_24", f"{TRIED} --known-stress 272 --require 0.999 {family}"
    )
    assert found["verdict"]["outcome"] == "not shown"
    assert found["verdict"]["bound"] < 0.99


def handbook_factor(values, labels, probability, level=0.95):
    """Give the mean, S and T of CMH-17-1G, section 8.3, from SciPy's noncentral t."""
    batches = [values[labels == label] for label in np.unique(labels)]
    sizes, n, g = np.array(list(map(len, batches))), len(values), len(batches)
    within = sum(np.sum((b - b.mean()) ** 2) for b in batches) / (n - g)
    between = stats.f_oneway(*batches).statistic * within
    size, u = (n - sizes @ sizes / n) / (g - 1), max(between / within, 1)
    k0, k1 = (
        stats.nct.ppf(level, m - 1, -special.ndtri(probability) * m**0.5) / m**0.5
        for m in (n, g)
    )
    t = (k0 - k1 / size**0.5 + (k1 - k0) * (u / (u + size - 1)) ** 0.5) / (
        1 - size**-0.5
    )
    return values.mean(), (between / size + (1 - 1 / size) * within) ** 0.5, t


def test_three_batches_have_the_handbooks_basis_values(report):
    flags = "--column strength --basis --groups batch --resamples 0"
    found = report("three_batches", f"{flags} --margins normal")
    assert_allclose(list(found["basis"].values()), [296.83, 211.22], atol=0.005)
    (caution,) = found["cautions"]
    assert "only 3 batches" in caution and found["answer"]["formula"] == "anova"
    for family in ("", "--margins weibull"):
        cautions = report("three_batches", f"{flags} {family}")["cautions"]
        assert "resampling only 3 groups gives erratic limits" in cautions


@pytest.mark.parametrize("spread", [0.0, 0.2])
def test_lognormal_batches_of_unequal_size(spread):
    rng, labels = np.random.default_rng(3), np.repeat(np.arange(4), [3, 5, 6, 9])
    logs = 5 + spread * rng.normal(size=4)[labels] + 0.1 * rng.normal(size=23)
    mean, sd, t = handbook_factor(logs, labels, 0.1)
    named = {"margins": "lognormal", "groups": labels, "n_resamples": 2}
    limit = np.exp(mean - t * sd)
    basis = analyze_margin(np.exp(logs), basis=True, **named).basis
    assert_allclose(basis["B"], limit, rtol=1e-6)
    # Against a load at that limit, the bound on R is the quantile's own 0.9.
    report = analyze(np.exp(logs), stress=limit / 1.2, require=0.9, **named)
    assert_allclose(report.verdict.factor, 1 / 1.2, rtol=1e-3)
    assert "analysis of variance" in flat(report)


def test_the_strongest_value_does_not_decide_the_verdict(report):
    flags = "--strength strength --known-stress 300 --require 0.99 --level 0.9"
    first, second = (report(name, flags)["verdict"] for name in ("jump_a", "jump_b"))
    assert first.pop("notes") == second.pop("notes")
    assert first == pytest.approx(second)


def test_a_pile_in_the_tail_that_faces_failure_is_a_caution():
    x, y = case("capped_load")

    def cautions(*samples, call=analyze, **options):
        return " ".join(call(*samples, n_resamples=0, **options).cautions)

    assert "pile up at a ceiling" in cautions(x, y, paired=False)
    assert "pile up at a floor" in cautions(1e3 / y, 1e3 / x, paired=False)
    assert "ceiling" in cautions(y, call=analyze_margin, return_periods=100)
    # A ceiling on the strengths is far from failure.
    assert "pile" not in cautions(y, stress=150)
    assert "pile" not in cautions(y, call=analyze_margin)
