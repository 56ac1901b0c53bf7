"""Files as other programs and laboratories write them."""

import re
import shlex

import numpy as np
import pytest
from scipy import stats
from sound_tables import read_text
from support import case_text, flat, following, suggestions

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


@pytest.mark.parametrize(
    ("name", "flags", "old", "new"),
    [
        ("open_end_minus_one", ENDS, "-1", "−1"),
        (
            "status_minus_one",
            "--column hours --censored flag=1 --below flag=-1",
            "-1",
            "−1",
        ),
        (
            "proof_all_passed",
            "--column load --failed result=fail --pass-fail",
            "pass",
            "PASS",
        ),
    ],
)
def test_another_spelling_changes_nothing(name, flags, old, new):
    content = case_text(name)
    plain, other = (
        read_text(text, *flags.split())
        for text in (content, content.replace(old, new, 1))
    )
    assert (reading(other), other.findings) == (reading(plain), ())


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


def reading(selection):
    (sample,) = selection.measurements
    ends = sample.values, sample.upper, sample.censored, sample.counts
    return [None if each is None else np.nan_to_num(each).tolist() for each in ends]


@pytest.mark.parametrize(
    ("name", "first_tries", "right"),
    [
        (
            "status_minus_one",
            ["", "--censored flag", "--failed flag=0", "--censored flag=1"],
            "--column hours --censored flag=1 --below flag=-1",
        ),
        (
            "below_limit_flag",
            ["", "--censored censored", "--censored censored=1"],
            "--column zinc --below censored",
        ),
        (
            "unnoticed_counts",
            ["", "--failed failed", "--counts n_cases"],
            "--column hours --failed failed --counts n_cases",
        ),
        ("open_end_minus_one", ["--upper right"], ENDS),
        ("open_end_star", ["--upper End"], "--column Start --upper End --counts Freq"),
    ],
)
def test_all_advice_leads_to_the_right_reading_or_to_a_refusal(
    name, first_tries, right
):
    content, column = case_text(name), " ".join(right.split()[:2])
    expected = reading(read_text(content, *right.split()))
    pending, tried = {f"{column} {flags}" for flags in first_tries}, set()
    while pending:
        tried.add(frozenset(shlex.split(flags := pending.pop())))
        try:
            selection = read_text(content, *shlex.split(flags))
            said = " ".join(finding.message for finding in selection.findings)
            assert said or reading(selection) == expected, flags
        except (ValueError, SystemExit) as error:
            said = str(error)
        # Where a message asks what a value means, the user knows.
        for flag, value in re.findall(r"(--\S+ \S+=)(\S+)", right):
            said = said.replace(f"{flag}VALUE", flag + value)
        # And where it offers a choice, the user takes what is true.
        offers = suggestions(said)
        true = [offer for offer in offers if set(offer.split()) <= set(right.split())]
        steps = (following(flags, advice) for advice in true or offers)
        pending |= {step for step in steps if frozenset(shlex.split(step)) not in tried}
