"""Files as other programs and laboratories write them."""

import pytest
from scipy import stats
from support import case_text, flat

LIFE = "--weibull --resamples 2"
ZINC = "--column zinc --margins lognormal --resamples 2"
ENDS = "--column left --upper right --counts qty"


@pytest.mark.parametrize(
    ("name", "flags", "b10"),
    [
        (
            "status_minus_one",
            f"--column hours --censored flag=1 --below flag=-1 {LIFE}",
            157.51,
        ),
        ("below_limit_flag", f"{ZINC} --below censored", 1.1701),
        (
            "unnoticed_counts",
            f"--column hours --failed failed --counts n_cases {LIFE}",
            2620.1,
        ),
        ("open_end_minus_one", f"{ENDS} {LIFE}", 424.19),
        ("open_end_star", f"--column Start --upper End --counts Freq {LIFE}", 472.03),
    ],
)
def test_the_life(report, name, flags, b10):
    found = report(name, flags)["answer"]["intervals"]["B10"]["estimate"]
    assert found == pytest.approx(b10, rel=1e-4)


def test_three_codes_are_never_folded_into_two(run):
    content = case_text("status_minus_one")
    status, _, errors = run(content, *f"--column hours --censored flag {LIFE}".split())
    assert status == 1 and "--below flag=" in errors and "--failed" not in errors
    out = flat(run(content, *f"--column hours --failed flag=0 {LIFE}".split())[1])
    assert "CAUTION" in out and "--below flag=-1" in out


@pytest.mark.parametrize(
    ("name", "flags", "offer"),
    [
        ("below_limit_flag", f"{ZINC} --censored censored", "--below censored"),
        (
            "unnoticed_counts",
            f"--column hours --failed failed {LIFE}",
            "--counts n_cases",
        ),
    ],
)
def test_a_caution_offers_the_flag(report, name, flags, offer):
    assert any(offer in caution for caution in report(name, flags)["cautions"])


def test_the_report_says_which_ends_were_open(run):
    out = run(case_text("open_end_minus_one"), *f"{ENDS} {LIFE}".split())[1]
    assert "An end of -1 was taken as open" in flat(out)


def test_a_rule_is_not_data(report):
    flags = "--column GUST --margins gumbel --return-periods 50 --resamples 2"
    (row,) = report("dashed_rule", flags)["return_levels"]
    assert row["estimate"] == pytest.approx(37.621, rel=1e-4)


def test_a_proof_test_that_every_unit_passed(report, run):
    flags = (
        "--strength load --pass-fail --known-stress 300 --require 0.95 --failed result="
    )
    verdict = report("proof_all_passed", f"{flags}fail")["verdict"]
    assert verdict["outcome"] == "met"
    assert verdict["bound"] == pytest.approx(stats.beta.ppf(0.05, 60, 1))
    assert run(case_text("proof_all_passed"), *f"{flags}fial".split())[0] == 1


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("nearly_sorted", "--strength strength --stress load --unpaired"),
        ("sudden_death", f"--column hours --failed failed {LIFE}"),
    ],
)
def test_no_false_alarm(report, name, flags):
    assert report(name, flags)["cautions"] == []
