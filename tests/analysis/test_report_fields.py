"""Programs of versions 0.1 to 0.3 could build a `Report`, or replace one of its fields."""

import inspect
from dataclasses import replace
from functools import partial

import pytest
from support import case

from scipy_mwd import Report, analyze, analyze_margin, datasets

X, Y = datasets.ocmulgee()
QUICK = {"methods": "mle", "n_resamples": 10, "rng": 1, "tails": False}
IN_ORDER = (
    "fits asymptotic asymptotic_method bootstrap theta_tau observed findings options seed "
    "digits model answer no_answer best weibull_test not_checked"
)


@pytest.mark.parametrize("samples", [(X, Y), (X,)], ids=["pair", "margin"])
def test_a_report_is_rebuilt_from_its_fields(samples):
    pair = partial(analyze, margins="mwd", copula="frank")
    report = (pair if len(samples) == 2 else analyze_margin)(*samples, **QUICK)
    fields = {name: getattr(report, name) for name in IN_ORDER.split()}
    for rebuilt in Report(**fields), Report(*fields.values()):
        assert rebuilt.to_dict() == report.to_dict()
        assert str(rebuilt) == str(report)
    assert Report(report.fits).fits == report.fits
    assert replace(report, bootstrap={}).bootstrap == {} != report.bootstrap


def test_replacing_a_field_keeps_the_rest():
    report = analyze(*case("review"), paired=False, require=0.999, n_resamples=0)
    changed = replace(report, findings=(), digits=3)
    assert (changed.findings, changed.digits) == ((), 3) and report.findings
    assert (
        changed.answer == report.answer
        and changed.verdict.factor == report.verdict.factor
    )
    assert replace(report, answer=None).answer is None


def test_help_shows_the_arguments():
    assert list(inspect.signature(Report).parameters) == [*IN_ORDER.split(), "sections"]


def test_wrong_arguments():
    with pytest.raises(TypeError, match="unexpected keyword argument 'fit'"):
        Report(fit={})
    with pytest.raises(TypeError, match="needs a fit"):
        Report()
