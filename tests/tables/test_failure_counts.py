"""Tables of so many failed among so many units."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import ROOT, following

CASES = ROOT / "tests" / "cases"
INSPECTED, READOUT = (
    (CASES / f"{n}.csv").read_text() for n in ("inspected_once", "readout")
)
DROPS = "height,broken,specimens\n120,9,10\n100,7,10\n80,4,12\n60,1,9\n40,0,10\n"
WEEKS = "week;on test;deaths\n0;60;0\n2;60;4\n4;50;6\n8;44;15\n12;20;9\n"
ONCE, SAME = "--failures cracked --tested inspected", "--failures fail --at-risk units"


def columns(content):
    return np.loadtxt(
        content.replace(";", ",").splitlines()[1:], delimiter=",", dtype=int
    ).T


def looked_at_once(ages, units, failed):
    return stats.CensoredData(
        left=ages.repeat(failed), right=ages.repeat(units - failed)
    )


def read_out(ages, units, failed):
    leaving = units - failed - np.r_[units[1:], 0]
    ends = np.column_stack([np.r_[0, ages[:-1]], ages])
    return stats.CensoredData(
        interval=ends.repeat(failed, axis=0), right=ages.repeat(leaving)
    )


def scipy_fit(data):
    def closely(loss, start, **options):
        return optimize.fmin(loss, start, xtol=1e-9, ftol=1e-12, **options)

    shape, _, scale = stats.weibull_min.fit(
        data, 1.5, floc=0, scale=100, optimizer=closely
    )
    return shape, stats.weibull_min.ppf(0.1, shape, scale=scale)


def fitted(run, content, flags):
    status, out, err = run(
        content, *flags.split(), "--weibull", "--resamples", 0, "--json"
    )
    assert status == 0, err
    return json.loads(out)


@pytest.mark.parametrize(
    ("content", "flags", "data"),
    [
        (INSPECTED, "--column months", looked_at_once(*columns(INSPECTED))),
        (DROPS, "--column height", looked_at_once(*columns(DROPS)[[0, 2, 1]])),
        (
            READOUT,
            "--column hours --counts fail",
            read_out(*np.int_(np.loadtxt(READOUT.splitlines()[1:], delimiter=",")).T),
        ),
        (
            WEEKS.replace("0;60;0\n", "").replace(" ", "_"),
            "--column week",
            read_out(*columns(WEEKS)[:, 1:]),
        ),
    ],
)
def test_the_advice_leads_to_scipys_fit(run, content, flags, data):
    (finding,) = (f for f in fitted(run, content, flags)["findings"] if f["remedy"])
    assert finding["code"] == "unused-failures" and finding["caution"]
    report = fitted(run, content, following(flags, finding["remedy"]))
    found = report["best"]["b"], report["answer"]["intervals"]["B10"]["estimate"]
    assert_allclose(found, scipy_fit(data), rtol=1e-5)
    assert (report["data"]["n"], report["cautions"]) == (len(data), [])


def test_unused_failures_do_not_hide_other_doubts(run):
    content = "lowest,tested,failed\n10,20,1\n12,20,4\n14,20,9\n16,20,15\n18,20,19\n"
    report = fitted(run, content, "--column lowest --return-periods 50")
    codes = {finding["code"] for finding in report["findings"]}
    assert {"unused-failures", "period-of-minima"} <= codes


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [(INSPECTED, ONCE, (2.5261, 21.355)), (READOUT, SAME, (0.9035, 1124.9))],
)
def test_the_age_is_the_column_that_is_left(run, content, flags, expected):
    report = fitted(run, content, flags)
    found = report["best"]["b"], report["answer"]["intervals"]["B10"]["estimate"]
    assert_allclose(found, expected, rtol=1e-4)
    assert flags in run(content)[2]


def test_a_first_row_at_the_start_and_rows_out_of_order(run):
    header, *rows = WEEKS.replace(" ", "_").splitlines()
    report = fitted(
        run, "\n".join([header, *rows[::-1]]), "--failures deaths --at-risk on_test"
    )
    assert_allclose(
        report["best"]["b"], scipy_fit(read_out(*columns(WEEKS)[:, 1:]))[0], 1e-5
    )


def test_a_strength_against_a_known_load_gets_a_verdict(run):
    flags = f"--strength months {ONCE} --known-stress 10 --require 0.9"
    report = fitted(run, INSPECTED, flags)
    margin = fitted(run, INSPECTED, f"--column months {ONCE} --times 10 --one-sided")
    assert report["verdict"]["outcome"] == "met"
    assert_allclose(
        report["verdict"]["bound"], margin["answer"]["intervals"]["R(10)"]["low"]
    )
    assert "291 units in all, of which 60 failed" in report["read"]["text"]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (
            INSPECTED.replace("50,4", "50,51"),
            ONCE,
            "Row 4 has more failures than units",
        ),
        (
            INSPECTED.replace("50,4", "50,4.5"),
            ONCE,
            "Row 4 has a count that is not a whole",
        ),
        (
            INSPECTED.replace("50,4", "50,-1"),
            ONCE,
            "Row 4 has a count that is not a whole",
        ),
        (INSPECTED.replace("50,4", "50,"), ONCE, "row 4, column 'cracked' is missing"),
        (READOUT.replace(",190,", ",198,"), SAME, "Row 4 has more units at risk"),
        (READOUT.replace("1000.0", "500.0"), SAME, "Row 4 repeats an age"),
        (READOUT.replace("168.0", "0"), SAME, "Row 2 has failures at an age of 0"),
        (READOUT, "--failures fail", "either --tested"),
        (READOUT, "--at-risk units", "either --tested"),
        (READOUT, f"{SAME} --tested hours", "either --tested"),
        (
            READOUT,
            f"{SAME} --stress hours --known-strength 5",
            "or for a strength against",
        ),
    ],
)
def test_counts_that_cannot_be(run, content, flags, message):
    status, out, err = run(content, *flags.split())
    assert (status, out) == (1, "") and message in err


@pytest.mark.parametrize("row", [";44;15", "8;44;", "8;?;15"])
def test_a_read_out_is_never_dropped_with_its_failures(run, row):
    flags = "--column week --failures deaths --at-risk 2"
    content = WEEKS.replace("8;44;15", row)
    status, out, err = run(content, *flags.split(), "--drop-missing")
    assert (status, out) == (1, "") and "Row 5 cannot be dropped" in err
    ages, units, failed = columns(WEEKS)[:, 1:3]
    found = fitted(run, content, f"{flags} --rows 2-4")["best"]["b"]
    assert_allclose(found, scipy_fit(read_out(ages, units, failed))[0], rtol=1e-4)


def test_a_total_of_read_outs_may_be_dropped(run):
    flags = "--column week --failures deaths --at-risk 2 --drop-missing"
    total = fitted(run, WEEKS + "Total;234;34\n", flags)
    assert total["best"] == fitted(run, WEEKS, flags)["best"]


def test_units_of_their_own_are_sent_from_at_risk_to_tested(run):
    err = run(INSPECTED, "--failures", "cracked", "--at-risk", "inspected")[2]
    assert "pass --tested in place of --at-risk" in err


@pytest.mark.parametrize(
    "word", ["Survived", "still running", "no failure", "OK", "run-out"]
)
def test_a_word_in_place_of_the_upper_end_means_still_running(run, word):
    content = "from,to,n\n0,10,3\n10,20,7\n20,30,9\n30,{},11\n"
    flags = "--column from --upper to --counts n"
    assert (
        fitted(run, content.format(word), flags)["best"]
        == fitted(run, content.format(""), flags)["best"]
    )
    for other in ("failed", "not survived", "lost"):
        assert run(content.format(other), *flags.split())[0] == 1
