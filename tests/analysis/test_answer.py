"""The answer that leads `analyze` and `scipy-mwd fit`."""

import json
import pickle
import re
from unittest.mock import ANY

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import CLOSE_PAIR, COMPLETE, RELEASED, ROOT, STRENGTH

from scipy_mwd import (
    DependenceWarning,
    analyze,
    analyze_margin,
    copulas,
    datasets,
    mwd,
    plots,
    stress_strength,
    validate,
)
from scipy_mwd._cli import main
from scipy_mwd.testing import check_data

X, Y = datasets.fox()
REPORT = analyze(
    X, Y, methods="mle", n_resamples=20, alternative="greater", rng=1, **RELEASED
)
UPPER_TAIL = stress_strength(STRENGTH, STRENGTH, copulas.clayton(3).survival()).rvs(
    120, 1
)
QUICK = {"methods": "mle", "n_resamples": 0}


def first_paragraph(result):
    return " ".join(str(result).split("\n\n")[0].split())


def without_reading(text):
    lead, read, *rest = text.split("\n\n")
    assert read.startswith("Read ")
    return "\n\n".join([lead, *rest])


def as_flags(text):
    text = text.replace("margins='all'", "--margins all")
    return text.replace("summary(details=True)", "--details")


def test_the_answer_is_the_models_likelihood_interval():
    model = stress_strength.fit(X, Y)
    assert REPORT.model.to_dict() == model.to_dict()
    assert REPORT.answer == model.likelihood_ci(alternative="greater")
    text = str(REPORT)
    order = [
        "at least",
        "survival-gumbel",
        "Without the model",
        "[extrap",
        "assume a Clayton",
    ]
    assert sorted(order, key=text.index) == order


def test_limits_are_rounded_outwards_to_supported_digits():
    least, most = re.search(
        r"at least (\S+), .* at most (\S+)\.$", first_paragraph(REPORT)
    ).groups()
    assert re.fullmatch(r"0\.0\d\d", most) and float(least) + float(
        most
    ) == pytest.approx(1)
    assert 0 <= float(most) - REPORT.answer["failure_probability"].high < 0.001
    far = first_paragraph(analyze(X + 40, Y, weibull=True, **QUICK))
    assert re.search(
        r"between 0\.9{8}\d{3} and 1 - \d\.\d\de-\d+, .*\(uncalibrated\)", far
    )


def test_json_holds_the_answer_and_its_model():
    stored = json.loads(json.dumps(REPORT.to_dict(), allow_nan=False))
    assert stored["format"] == 1
    assert stored["answer"]["intervals"]["R"]["low"] == REPORT.answer["R"].low
    assert stress_strength.from_dict(stored).reliability() == REPORT.model.reliability()
    assert stress_strength.from_dict(stored, "mle").copula.name == "clayton"
    assert len(stored["model"]["candidates"]) == 6


@pytest.mark.parametrize("options", [{"answer": False}, {"as_published": True}])
def test_leaving_the_answer_out(options):
    report = analyze(X, Y, **QUICK, **options)
    assert (report.model, report.answer, report.to_dict()["answer"]) == (
        None,
        None,
        None,
    )
    assert str(report).startswith("The paper's methods")
    assert analyze(X, Y, as_published=True, answer=True, **QUICK).answer is not None


def test_cautions_stand_beside_the_answer():
    x, y = CLOSE_PAIR.rvs(200, random_state=1).T
    assert "CAUTION" not in str(analyze(x, y, **QUICK))
    (caution,) = analyze(x + 3 * (x > 0.7), y, **QUICK).cautions
    assert "fits the tail poorly" in caution
    report = analyze(x + 3 * (x > 0.7), y, tails=False, **QUICK)
    assert re.search(
        "CAUTION: .*a margin fits its data poorly", first_paragraph(report)
    )
    # Strength is always just the larger, which independent margins cannot show.
    report = analyze(y * (1.02 + x / 100), y, copula="independence", **QUICK)
    assert "contradicts the share of pairs" in first_paragraph(report)


def test_findings_say_when_only_the_clayton_table_is_affected():
    report = analyze(UPPER_TAIL, tails=False, **QUICK)
    (finding,) = report.findings
    assert (finding.code, finding.affects_answer, report.cautions) == (
        "poor-copula-fit",
        False,
        (),
    )
    assert "Only the table of the paper's methods" in finding.message
    assert validate(UPPER_TAIL, tails=False).findings == report.findings
    assert validate(UPPER_TAIL, copula="auto").findings == ()
    assert validate(UPPER_TAIL, copula="clayton").findings[0].affects_answer
    x, y = UPPER_TAIL.T
    with pytest.warns(DependenceWarning, match="Only the table"):
        findings = {f.code: f for f in analyze(x, 1 / y, **QUICK).findings}
    assert not findings["negative-dependence"].affects_answer
    assert "negative-dependence" not in validate(x, 1 / y, copula="auto").codes


def test_whole_years_of_the_dams(dams):
    report = analyze(
        *dams, methods="mle", n_resamples=20, groups=(np.arange(95) + 1) // 4
    )
    # The released bootstrap of whole years gives 0.36 to 0.65, without allowing for so few.
    assert 1 < np.ptp(report.answer["R"]) / (0.65 - 0.36) < 1.4
    assert report.answer.resampling == "groups"


def test_the_profile_panel():
    ax = REPORT.plot().axes[-1]
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    assert ax.get_xscale() == "log" and "1 − R" in ax.get_xlabel()
    assert lines["95% bound"][0][0] == REPORT.answer["failure_probability"].high
    for name, own in REPORT.model.candidates.items():
        x, height = lines[name]
        assert_allclose(x[np.nanargmax(height)], own.failure_probability(), rtol=0.05)
        assert_allclose(np.nanmax(height), own.loglik - REPORT.model.loglik, atol=0.01)
    x, envelope = lines["all families"]
    fall = np.interp(lines["95% bound"][0][0], x[::-1], envelope[::-1])
    assert_allclose(fall, -(REPORT.answer.cutoff["R"].low ** 2) / 2, atol=0.03)
    rubber = stress_strength.fit(*COMPLETE["rubber: tensile, abrasion"], copula="frank")
    assert plots.profile_plot(rubber).get_xscale() == "linear"


def test_check_data_checks_the_answer():
    x, y = datasets.ocmulgee()
    options = {
        "margins": "weibull",
        "copula": "gaussian",
        "max_examples": 1,
        "resolution": 0,
    }
    y[17] *= 100
    with pytest.raises(
        AssertionError, match="leaving out row 17 moves R's lower limit"
    ):
        check_data(x, y, answer=True, **options)


def test_the_command_line(capsys):
    floods = [
        "fit",
        str(ROOT / "datasets" / "fox.csv"),
        "--strength",
        "3",
        "--stress",
        "2",
    ]
    assert (
        main(
            [
                *floods,
                "--one-sided",
                *["--margins", "mwd", "--copula", "auto"],
                "--resamples",
                "20",
                "--seed",
                "1",
                "--methods",
                "mle",
            ]
        )
        == 0
    )
    expected = as_flags(re.sub(r"x\s+>\s+y", "wrightstown > berlin", str(REPORT)))
    assert without_reading(capsys.readouterr().out).split() == expected.split()
    for flags, words in [
        (["--no-answer"], "^Read .*'year'. The paper's methods"),
        (["--copula", "frank,gumbel", "--weibull"], "plain Weibull.*any of 2 copulas"),
        (
            ["--copula", "gumbel=2", "--margins", "mwd", "--details"],
            r"taken to be Gumbel.* gumbel 2\.0000",
        ),
    ]:
        assert main([*floods, "--resamples", "0", *flags]) == 0
        assert re.search(words, " ".join(capsys.readouterr().out.split()))
    assert main([*floods, "--copula", "gumbel=two"]) == 1


def test_the_report_says_why_there_is_no_answer(monkeypatch):
    monkeypatch.setattr("scipy_mwd._inference.search._SOLVER_STEPS", 0)
    report = analyze(X, Y, n_resamples=0)
    assert report.answer is None and str(report).startswith(
        "There is no answer. The search"
    )
    assert report.to_dict()["no_answer"] == report.no_answer


def test_one_margins_report_is_what_the_command_line_prints(run):
    hours = datasets.aarset()
    report = analyze_margin(hours, times=50, n_resamples=20, rng=1, names=["hours"])
    whole = analyze_margin(hours, times=50, tails=False, n_resamples=20)
    assert whole.answer == mwd.estimate(hours).likelihood_ci(quantiles=0.1, times=50)
    assert report.best.params == mwd.fit(hours)
    assert "a margin fits its data poorly" in whole.cautions
    flags = ["--times", "50.0", "--resamples", 20, "--seed", 1]
    table = "hours\n" + "\n".join(map(str, hours))
    assert (
        without_reading(run(table, *flags)[1]).split() == as_flags(str(report)).split()
    )
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert json.loads(run(table, *flags, "--json")[1]) == stored | {"read": ANY}
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert len(report.plot().axes) == 3


def test_the_model_that_was_fitted_is_checked_and_named():
    # A bathtub, which λ fits and no plain Weibull does.
    bathtub = stress_strength((0.1, 0.3, 2), (0.2, 0.3, 2), copulas.clayton(1))
    data = bathtub.rvs(150, random_state=1)
    assert "poor-margin-fit" not in str(analyze(data, answer=False, **QUICK))
    report = analyze(data, weibull=True, answer=False, **QUICK)
    assert "The plain Weibull fits x poorly" in str(report)
    for result in (report.fits["mle"], mwd.estimate(data[:, 0], flam=0)):
        assert str(result).startswith("Weibull ")
