"""Data as people record them. Each kind of file is tried twice, in other words and numbers."""

import argparse
import json
import re
import shlex
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sound_tables import as_csv, read_table
from support import ROOT, following, suggestions

from scipy_mwd import analyze, analyze_margin, mwd, stress_strength
from scipy_mwd._cli import main
from scipy_mwd._cli.known_laws import known_law

CASES = ROOT / "tests" / "cases"
QUICK = ["--resamples", "0", "--json"]
NAMED = "--strength strength --stress stress"
READING = {"status-sense", "two-lists", "units-differ", "positional-loc"}

LIVES = np.array([41, 58, 66, 79, 93, 104, 121, 140, 52, 88, 110, 150])
RUNNING = np.arange(12) >= 8
LOW, HIGH, UNITS = [0, 6, 12, 18, 24], [6, 12, 18, 24, np.inf], [3, 8, 15, 21, 33]
LOOKS, CRACKED, SOUND = (
    np.array([10, 20, 30, 40, 50]),
    [2, 5, 9, 16, 21],
    [28, 22, 19, 11, 6],
)
TRACES = [0.31, 0.9, 1.7, 0.55, 2.6, 4.4, 1.2, 0.74, 0.42]
RNG = np.random.default_rng(5)
X, Y = RNG.normal(60, 6, 14).round(1), RNG.normal(45, 5, 9).round(1)
SHIFTS = np.repeat([-9, 4, 0, 8, -4], 4)
MIXED = np.r_[RNG.normal(50, 3, 14), RNG.normal(400, 25, 22)].round()


def b10(data, **keywords):
    return mwd.estimate(data, **keywords).dist.ppf(0.1)


def status(failed, running):
    return np.where(RUNNING, running, failed)


def padded(values, length):
    return [*values, *[""] * (length - len(values))]


STARTS = [date(2021, 11, 13) + timedelta(9 * k) for k in range(12)]
ENDS = [start + timedelta(int(days)) for start, days in zip(STARTS, LIVES, strict=True)]
SECOND = {
    "inspections": {"von": LOW, "bis": [*HIGH[:-1], ""], "Stück": UNITS},
    "found_cracked": {
        "age": LOOKS.repeat(2),
        "censoring": ["Left", "Right"] * 5,
        "pièces": np.ravel([CRACKED, SOUND], "F"),
    },
    "detection_limit": {"lead": ["≤ 0.2", "<0.2", *TRACES]},
    "status_one": {"days": LIVES, "flag": status("Y", "N")},
    "result_unused": {"Zyklen": LIVES, "Ergebnis": status("Bruch", "Durchläufer")},
    "modes": {"km": LIVES, "cause": ["belt", "chain"] * 4 + ["pump", "pump", "", ""]},
    "dates": {
        "out": [f"{day:%d/%m/%Y}" for day in ENDS],
        "in": [f"{day:%d/%m/%Y}" for day in STARTS],
        "state": status("failed", "running"),
    },
    "two_lists": {"Ausfälle": LIVES[:8], "Durchläufer": padded(LIVES[8:], 8)},
    "long": {"nr": range(1, 24), "Art": ["Zug"] * 14 + ["Last"] * 9, "kN": np.r_[X, Y]},
    "mixture_one_runout": {"h": [*RNG.permutation(MIXED), "460+"]},
    "batches": {
        "Charge": np.repeat([7, 8, 9, 10, 11], 4),
        "strength": (RNG.normal(60, 1.5, 20) + SHIFTS).round(1),
        "stress": RNG.normal(48, 4, 20).round(1),
    },
    "units_row": {"strength_kN": X[:9], "stress [kips]": Y},
    "gumbel_load": {"strength": X},
}
LIFE = b10(stats.CensoredData.right_censored(LIVES, RUNNING))
INTERVALS = np.repeat(np.c_[LOW, HIGH], UNITS, axis=0)
SEEN_ONCE = stats.CensoredData(left=LOOKS.repeat(CRACKED), right=LOOKS.repeat(SOUND))
# For each kind of file and for its second: flags that read it rightly, and B10 or R.
RIGHT = {
    "inspections": [
        ("--column last_seen_working --upper found_failed --counts units", 631.6),
        (
            "--column von --upper bis --counts Stück",
            b10(stats.CensoredData(interval=INTERVALS)),
        ),
    ],
    "found_cracked": [
        ("--column inspected_at --censored state --counts units", 648.0),
        ("--column age --censored censoring=Right --counts pièces", b10(SEEN_ONCE)),
    ],
    "detection_limit": [
        ("", 0.1737),
        ("", b10(stats.CensoredData(TRACES, left=[0.2, 0.2]))),
    ],
    "status_one": [
        ("--column hours --failed status=1", 162.5),
        ("--failed flag", LIFE),
    ],
    "result_unused": [
        ("--failed result=Fracture", 162.5),
        ("--failed Ergebnis=Bruch", LIFE),
    ],
    "modes": [
        ("--failed mode=seal", 162.5),
        ("--failed cause=belt --failed cause=chain", LIFE),
    ],
    "dates": [
        ("--censored state --column removed --since installed", 162.5),
        ("--censored state --column out --since in", LIFE),
    ],
    "long": [
        ("--by kind --strength strength --stress load", 0.87167),
        (
            "--by Art --strength Zug --stress Last",
            stress_strength.fit(X, Y, paired=False).reliability(),
        ),
    ],
}
# Flags with which a new user starts, and what the error or the caution must then say.
FIRST_TRIES = {
    "inspections": [
        ("", "--column last_seen_working --upper found_failed --counts units"),
        ("--column bis", "--column von --upper bis --counts 'Stück'"),
    ],
    "found_cracked": [
        ("--column inspected_at", "--censored state.*--counts units"),
        ("--column age", "--censored censoring"),
    ],
    "status_one": [
        ("--column hours --censored status", "--failed status=1"),
        ("--censored flag", "--failed flag=Y"),
    ],
    "result_unused": [
        ("", "--failed result=Fracture"),
        ("", "--failed Ergebnis=VALUE"),
    ],
    "modes": [
        ("--column hours --censored mode=bearing", "--failed mode=seal"),
        ("--censored cause=pump", "--failed cause=belt --failed cause=chain"),
    ],
    "dates": [
        ("--censored state", "--column removed --since installed"),
        ("--column out", "--column out --since in"),
    ],
    "two_lists": [("", "as one life column")] * 2,
    "long": [("", "--failed kind=VALUE"), ("--column kN", "--failed Art=VALUE")],
    "mixture_one_runout": [("", "fits the tail poorly")] * 2,
    "batches": [
        ("--copula frank", "--groups batch"),
        (f"{NAMED} --copula frank", "--groups Charge"),
    ],
    "units_row": [("--copula frank", "different units")] * 2,
    "gumbel_load": [
        ("--strength strength --known-stress 'weibull_min(3, 200)'", "scale=200"),
        ("--known-stress 'lognorm(0.2, 45)'", "scale=45"),
    ],
}


@cache
def content(kind, second):
    return as_csv(SECOND[kind]) if second else (CASES / f"{kind}.csv").read_text()


@pytest.fixture
def fit(run):
    """Give the JSON report, or else the error."""

    def call(text, flags):
        try:
            status, out, err = run(text, *shlex.split(flags), *QUICK)
        except SystemExit:
            return "a mistake in the flags"
        assert status == 0 or "scipy-mwd: error: " in err
        return err.rpartition("error: ")[2] if status else json.loads(out)

    return call


def result(report):
    if "model" in report:
        return report["model"]["R"]
    return report["asymptotic"]["intervals"]["B10"]["estimate"]


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("kind", RIGHT)
def test_each_layout_gives_its_result(fit, kind, second):
    flags, expected = RIGHT[kind][second]
    report = fit(content(kind, second), flags)
    assert result(report) == pytest.approx(expected, rel=1e-3), report
    assert not [f for f in report["findings"] if f["remedy"] or f["code"] in READING]


@pytest.mark.parametrize(
    ("kind", "limits"),
    [("inspections", (475.9, 778.4)), ("found_cracked", (427.4, 809.0))],
)
def test_limits_from_inspections(fit, kind, limits):
    b10 = fit(content(kind, 0), f"{RIGHT[kind][0][0]} --no-tails")["answer"][
        "intervals"
    ]["B10"]
    assert_allclose([b10["low"], b10["high"]], limits, rtol=1e-3)


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("kind", FIRST_TRIES)
def test_a_first_try_gets_an_error_or_a_caution(fit, kind, second):
    flags, words = FIRST_TRIES[kind][second]
    outcome = fit(content(kind, second), flags)
    said = outcome if isinstance(outcome, str) else " ".join(outcome["cautions"])
    assert re.search(words, said), said
    assert not re.search("--unpaired|--drop-missing", said)


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("kind", sorted(FIRST_TRIES.keys() & {*RIGHT, "two_lists"}))
def test_advice_leads_to_the_right_result_or_to_an_error(fit, kind, second):
    text, expected = content(kind, second), RIGHT.get(kind, [(0, None)] * 2)[second][1]
    pending, tried = {"", FIRST_TRIES[kind][second][0]}, set()
    while pending:
        outcome = fit(text, flags := pending.pop())
        tried.add(frozenset(shlex.split(flags)))
        if not isinstance(outcome, str):
            if not (
                doubts := [f["message"] for f in outcome["findings"] if f["remedy"]]
            ):
                assert result(outcome) == pytest.approx(expected, rel=1e-3), flags
            outcome = " ".join(doubts)
        steps = (following(flags, advice) for advice in suggestions(outcome))
        pending |= {
            step
            for step in steps
            if frozenset(shlex.split(step)) not in tried and step.count("--") < 5
        }
    assert len(tried) > 1 or kind == "two_lists"


def test_the_released_reading_of_a_status_stays(fit):
    report = fit(content("status_one", 0), "--column hours --censored status")
    assert result(report) == pytest.approx(268.9, rel=1e-3)
    assert not fit(content("status_one", 0), "--column hours --censored status=1")[
        "cautions"
    ]


def test_a_mixture_is_found_with_or_without_its_run_out(fit):
    text = content("mixture_one_runout", 0)
    assert fit(text, "")["cautions"] == fit(text.replace("+", ""), "")["cautions"]


def layouts(lives, running):
    """Write one life data set in each layout, with its flags."""
    n, word = len(lives), np.where(running, "on", "off")
    starts = [date(2020, 2, 1) + timedelta(13 * k) for k in range(n)]
    rows, counts = np.unique(np.c_[lives, running], axis=0, return_counts=True)
    return [
        ({"t": lives, "censored": running * 1}, "--censored censored"),
        (
            {
                "t": [
                    f"{t}{'+' * int(on)}" for t, on in zip(lives, running, strict=True)
                ]
            },
            "",
        ),
        (
            {"t": lives, "mode": np.where(running, np.resize(["", "b"], n), "a")},
            "--failed mode=a",
        ),
        ({"t": lives, "end": np.where(running, "", lives.astype(str))}, "--upper end"),
        (
            {
                "s": starts,
                "t": [
                    s + timedelta(int(t)) for s, t in zip(starts, lives, strict=True)
                ],
                "w": word,
            },
            "--since s --failed w=off",
        ),
        ({"t": rows[:, 0], "on": rows[:, 1], "k": counts}, "--failed on=0 --counts k"),
        (
            {
                "rig": ["t", "u"] * n,
                "x": np.ravel([lives, lives + 7], "F"),
                "w": word.repeat(2),
            },
            "--by rig --failed w=off",
        ),
    ]


@settings(max_examples=6, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6))
def test_every_layout_gives_one_fit(fit, seed):
    rng = np.random.default_rng(seed)
    lives = np.ceil(rng.uniform(20, 400) * rng.weibull(rng.uniform(1, 4), 25)).astype(
        int
    )
    running = rng.random(25) < rng.uniform(0.1, 0.4)
    expected = mwd.estimate(stats.CensoredData.right_censored(lives, running))
    for columns, flags in layouts(lives, running):
        found = fit(as_csv(columns), f"--column t --no-answer {flags}")["fits"]["mle"]
        assert_allclose(
            [found["loglik"], found["median"]],
            [expected.loglik, expected.median],
            rtol=1e-6,
        )


def test_left_named_as_the_failures_is_doubted(fit):
    text = as_csv(SECOND["found_cracked"])
    columns = "--column age --counts pièces"
    (doubt,) = fit(text, f"{columns} --failed censoring=Left")["findings"]
    assert (doubt["code"], doubt["remedy"]) == ("status-sense", "--censored censoring")
    assert fit(text, f"{columns} {doubt['remedy']}")["findings"] == []


def test_a_status_of_left_right_or_interval(fit):
    text = "from,to,kind\n,2,left\n3,,left\n2,5,interval\n4,,exact\n6,6,exact\n5,9,interval\n"
    text += "8,,right\n"
    data = stats.CensoredData([4, 6], left=[2, 3], right=[8], interval=[[2, 5], [5, 9]])
    assert result(
        fit(text, "--column from --upper to --censored kind")
    ) == pytest.approx(b10(data))
    assert "--upper" in fit(text, "--column from --censored kind")
    assert "'to' is missing" in fit(
        text.replace("2,5", "2,"), "--column from --upper to --censored kind"
    )


def test_separate_samples_from_inspections(run, tmp_path):
    columns = {
        "kind": ["load"] * 5 + ["strength"] * 5,
        "from": [*LOW, 0, 20, 26, 32, 38],
        "to": [*HIGH, 20, 26, 32, 38, np.inf],
        "n": [9, 14, 9, 3, 1, 2, 5, 11, 12, 6],
    }
    flags = (
        "--by kind --strength strength --stress load --upper to --counts n --values "
        "from --weibull"
    )
    status, out, err = run(
        as_csv(columns), *flags.split(), "--json", "--plot", tmp_path / "p.png"
    )
    assert status == 0, err
    low, high = (
        np.repeat(columns[end], columns["n"]).reshape(2, 36)[::-1]
        for end in ("from", "to")
    )
    x, y = (
        stats.CensoredData(interval=np.c_[ends]) for ends in zip(low, high, strict=True)
    )
    laws = (
        stats.weibull_min(*stats.weibull_min.fit(data, 3, floc=0, scale=20))
        for data in (x, y)
    )
    answer = json.loads(out)["answer"]
    assert answer["intervals"]["R"]["estimate"] == pytest.approx(
        stress_strength(*laws).reliability(), rel=1e-4
    )
    assert (answer["n_resamples"], (tmp_path / "p.png").exists()) == (200, True)
    by_upper = stress_strength.fit(*low, upper=tuple(high), paired=False, weibull=True)
    assert by_upper.reliability() == pytest.approx(answer["intervals"]["R"]["estimate"])


def test_one_margin_from_inspections_has_a_bound_and_a_picture():
    report = analyze_margin(
        LOW, upper=HIGH, counts=UNITS, n_resamples=20, alternative="greater"
    )
    assert report.answer.n_resamples == 200
    assert 0 < report.answer["B10"].low < report.answer.estimate["B10"]
    assert len(report.plot().axes) == 3


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"upper": [6, 5, 18, 24, np.inf]}, "position 1.*ends before it starts"),
        ({"upper": [*HIGH[:-1], np.nan]}, "upper must be.*position 4"),
        ({"upper": HIGH, "censored": [0, 1, 0, 0, 1]}, "marked as still running"),
        ({"upper": HIGH, "entry": [0, 1, 1, 1, 1]}, "entry= cannot go with"),
        (
            {"upper": np.array([1, 2, 3, 4, 5], "m8[D]")},
            "upper holds durations, but data",
        ),
    ],
)
def test_bad_intervals(keywords, words):
    with pytest.raises(ValueError, match=words):
        mwd.estimate(LOW, **keywords)


def test_pairs_hold_no_intervals():
    with pytest.raises(ValueError, match="separate samples"):
        analyze(X[:9], Y, upper=(X[:9] + 1, None))


@pytest.mark.parametrize(
    "holder",
    [list, np.array, pd.Series, pl.Series, lambda cells: np.array(cells, "m8[s]")],
)
def test_durations_are_days(holder):
    estimate = mwd.estimate(
        holder([timedelta(hours=int(k)) for k in LIVES]), censored=RUNNING
    )
    assert estimate.dist.ppf(0.1) == pytest.approx(LIFE / 24)
    assert estimate.name == "data (days)"
    assert "R(2)" in estimate.asymptotic_ci(times=holder([timedelta(hours=48)]))


def test_events_are_no_guess():
    with pytest.raises(ValueError, match="censored="):
        mwd.fit(LIVES, ~RUNNING)


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("2023-01-30", "2023-03-02T12:00:00", 31.5),
        ("30.01.23", "02.03.23", 31),
        ("1/30/2023", "3/2/2023 6:00 PM", 31.75),
        ("30-Jan-23", "2 March 2023", 31),
        ("44956", "44987", 31),
    ],
)
def test_ways_to_write_dates(first, second, days):
    chosen = read_table(
        {"start": [first] * 3, "life": [second] * 3}, "--since", "start"
    )
    assert_allclose(chosen.measurements[0].values, days)


def test_the_order_of_day_and_month_is_not_guessed():
    with pytest.raises(ValueError, match="day or the month"):
        read_table(
            {"start": ["1/2/2023"] * 3, "life": ["5/6/2023"] * 3}, "--since", "start"
        )


@pytest.mark.parametrize("second", [0, 1])
def test_a_blank_date_or_status_is_not_to_be_dropped(fit, second):
    lines = content("dates", second).splitlines()
    lines[3] = re.sub(r",[^,]*", ",", lines[3], count=1) if second else lines[3][:-1]
    flags = RIGHT["dates"][second][0]
    assert "--drop-missing" not in fit("\n".join(lines), flags)
    assert "dropped" in fit("\n".join(lines), f"{flags} --drop-missing")["cautions"][0]


def test_a_constant_load_is_a_time_of_one_margin(fit):
    found = fit(as_csv({"x": X}), "--known-stress 50")["answer"]["intervals"]["R"]
    expected = analyze_margin(X, margins="all", times=50, n_resamples=0).answer["R(50)"]
    assert_allclose([found["low"], found["high"]], expected, rtol=1e-5)
    assert len(analyze(X, stress=50, margins="mwd", n_resamples=0).plot().axes) == 3


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("normal", "norm"),
        ("lognormal", "lognorm"),
        ("gumbel", "gumbel_r"),
        ("weibull", "weibull_min"),
    ],
)
def test_two_known_laws_by_mean_and_sd(capsys, name, family):
    flags = [
        "fit",
        "--known-strength",
        "400",
        "--known-stress",
        f"{name}(mean=250, sd=50)",
    ]
    assert main([*flags, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    law = getattr(stats, family)(**found["stress"]["parameters"])
    assert_allclose(
        [law.mean(), law.std(), law.sf(400)],
        [250, 50, found["failure_probability"]],
        rtol=1e-8,
    )
    main(flags)
    assert re.search(
        r"constant at 400.*mean is 250.00 and its sd 50.000",
        " ".join(capsys.readouterr().out.split()),
    )


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ("weibull(mean=480, cov=0.05)", 480, 24),
        ("lognormal(cov=0.3, mean=20)", 20, 6),
        ("normal(mean=-40, sd=90)", -40, 90),
        ("gumbel(mean=-40, cov=0.5)", -40, 20),
    ],
)
def test_known_laws_as_engineers_state_them(text, mean, sd):
    law = known_law(text)
    assert_allclose([law.mean(), law.std()], [mean, sd])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("weibull(mean=-4, sd=1)", "mean of a weibull law must be positive"),
        ("normal(mean=0, cov=0.1)", "cov times the mean must be positive"),
        ("normal(mean=4, cov=-0.1)", "cov must be positive"),
        ("normal(mean=4, sd=1, cov=0.1)", "its sd or cov"),
    ],
)
def test_moments_that_no_such_law_has(text, words):
    with pytest.raises(argparse.ArgumentTypeError, match=words):
        known_law(text)


def test_a_sample_against_a_load_with_a_negative_mean(run):
    strengths = stats.norm(60, 5).ppf((np.arange(40) + 0.5) / 40)
    flags = ["--strength", "x", "--known-stress", "normal(mean=-20, sd=40)", *QUICK]
    stored = json.loads(
        run("x\n" + "\n".join(f"{x:.2f}" for x in strengths), *flags)[1]
    )
    failure = stored["answer"]["intervals"]["failure_probability"]
    assert failure["low"] < stats.norm.sf(80 / np.hypot(5, 40)) < failure["high"] < 0.03


def test_a_known_law_is_shown_beside_the_answer(run):
    flags = [
        "--strength",
        "strength",
        "--known-stress",
        "weibull_min(3, 200)",
        "--resamples",
        0,
    ]
    start = " ".join(run(content("gumbel_load", 0), *flags)[1].split()).partition(
        "From one"
    )[0]
    assert re.search(
        r"CAUTION.*scale=200.*mean is 200.89 and its sd 0.32455.*between 200.10 and 201.90",
        start,
    )


def test_a_flag_given_twice_is_combined_or_refused(fit):
    text = content("detection_limit", 0)
    assert {"B10", "B50"} <= fit(text, "--quantiles 0.1 --quantiles 0.5")["answer"][
        "intervals"
    ].keys()
    assert fit(text, "--level 0.9 --level 0.9")["options"]["confidence_level"] == 0.9
    assert fit(text, "--level 0.9 --level 0.8") == "a mistake in the flags"
    assert "one column" in fit(
        content("dates", 0), "--failed state=F --failed removed=x"
    )


def test_few_groups_are_named_as_the_cause():
    ci = mwd.estimate(X, flam=0).likelihood_ci(n_resamples=30, groups=np.arange(14) % 3)
    assert "only 3 groups" in " ".join(ci.notes)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("", "", "input is empty"),
        ("strength,stress\n", "", "header, but no rows"),
        ("a,b\n1,2\n3,\x004\n5,7\n", "", "Line 3 holds a NUL"),
        ("a,b\n1,2\n3," + "x" * 140_000, "--delimiter ,", "over 131,072 characters"),
        ("12.5*\n3.1\n4.7\n8.2\n", "", "row 1.*non-numeric: '12.5\\*'.*--header-row"),
        ("a\n5%\n0.07\n0.11\n0.2\n", "", "non-numeric: '5%'"),
    ],
    ids=range(6),
)
def test_true_causes(fit, text, flags, words):
    assert re.search(words, fit(text, flags))


def test_absurdly_many_resamples_are_refused(run):
    assert "at most 10,000,000" in run(as_csv({"x": X}), "--resamples", 10**12)[2]


@pytest.mark.parametrize("note", ['"see\n61.2,40.5,x"', '"was:\n1,2,a\n3,4,b"'])
def test_a_quoted_note_that_looks_like_rows(note):
    chosen = read_table({"strength": X[:9], "stress": Y, "note": [note, *"abcdefgh"]})
    assert_allclose(chosen.measurements[0].values, X[:9])
    assert [finding.code for finding in chosen.findings] == ["quoted-rows"]
