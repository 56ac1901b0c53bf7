"""`validate`, `scipy_mwd.testing` and the reach of the strategies."""

from random import Random

import numpy as np
import pytest
from hypothesis import Phase, find, settings
from scipy.stats import CensoredData
from support import CLOSE_PAIR, PAIR, STRENGTH, D, run_python

from scipy_mwd import analyze, clayton_mwd, datasets, mwd, strategies, validate
from scipy_mwd._margin.distribution import mwd_frozen
from scipy_mwd.testing import check_data, check_model
from scipy_mwd.testing._data_check import recorded_step

X, Y = CLOSE_PAIR.rvs(100, random_state=1).T
RUNS = np.argsort(X).reshape(20, 5)[np.random.default_rng(1).permutation(20)].ravel()
U, V = (1 - CLOSE_PAIR.copula.rvs(100, random_state=1)).T


def planted(values, rows, value):
    result = list(values)
    for row in rows:
        result[row] = value
    return result


CASES = {
    "non-numeric": (planted(X, [3], "n/a"), Y, (3,)),
    "non-finite": (X, planted(Y, [4, 9], np.inf), (4, 9)),
    "non-positive": (planted(X, [5], 0), Y, (5,)),
    "length-mismatch": (X, Y[:98], (98, 99)),
    "too-few": (X[:2], Y[:2], ()),
    "ties": (np.ceil(X * 10) / 10, Y, None),
    "saturation": (np.minimum(X, 1.4), Y, tuple(np.flatnonzero(X >= 1.4))),
    "outlier": (planted(X, [17, 30], 9.0), Y, (17, 30)),
    "scale-mismatch": (X * 1000, Y, ()),
    "negative-dependence": (X, 1 / Y, ()),
    "serial-correlation": (X[RUNS], Y[RUNS], ()),
    "poor-margin-fit": (X + 3 * (X > 0.7), Y, ()),
    "poor-copula-fit": (PAIR.strength.ppf(U), PAIR.strength.ppf(V), ()),
    "extrapolation": (X + 4, Y, ()),
}


@pytest.mark.parametrize("code", CASES)
def test_each_code_fires_only_when_it_should(code):
    x, y, rows = CASES[code]
    result = validate(x, y)
    finding = next(finding for finding in result.findings if finding.code == code)
    is_error = list(CASES).index(code) < 5
    assert (result.ok, finding.severity) == (
        not is_error,
        "error" if is_error else "warning",
    )
    assert rows is None or finding.rows == rows
    assert code in str(result)
    assert code not in validate(X, Y).codes


def test_real_data():
    assert "ties" in validate(datasets.aarset()).codes
    assert (
        "serial-correlation" not in validate(datasets.aarset()).codes
    )  # merely sorted
    assert validate(*datasets.fox()).codes == {"extrapolation"}
    assert validate(np.transpose(datasets.ocmulgee())).findings == ()


def test_a_value_too_small_for_its_partner():
    x, y = datasets.ocmulgee()
    x[39] /= 1000
    assert [f.rows for f in validate(x, y).findings if f.code == "outlier"] == [(39,)]


def test_a_wide_table_is_not_pooled():
    assert validate(np.transpose([X, Y, X])).codes == {"length-mismatch"}


def test_the_dams(dams):
    (finding,) = (f for f in validate(*dams).findings if f.code == "serial-correlation")
    assert "groups=" in finding.message and "block_size=" in finding.message


def test_rows_are_the_callers_when_some_are_dropped():
    x = planted(planted(X, [17], 90.0), [2], np.nan)
    assert next(
        f.rows for f in validate(x, nan_policy="omit").findings if f.code == "outlier"
    ) == (17,)


def test_censored_data():
    assert validate(CensoredData(D, right=[20] * 9)).findings == ()
    assert validate(CensoredData([9], right=[1, 2])).codes == {"too-few"}


def test_analyze_prints_findings_under_its_answer():
    text = analyze(*datasets.fox(), n_resamples=0).summary(details=True)
    assert (
        text.index("0.99922") < text.index("[extrapolation]") < text.index("Parameters")
    )


@pytest.mark.parametrize("seed", range(3))
def test_check_data_shrinks_to_the_planted_row(seed):
    x, y = CLOSE_PAIR.rvs(40, random_state=seed).T
    check_data(x, y, max_examples=10)
    y[17] *= 100
    with pytest.raises(
        AssertionError, match=r"^leaving out row 17 moves R from 0\.\d+ to 0\.\d+"
    ):
        check_data(x, y, max_rows=3, max_examples=10)


def test_check_data_on_one_sample():
    check_data(X, max_examples=10)
    with pytest.raises(
        AssertionError, match=r"^leaving out rows 5 and 8 moves the fitted CDF"
    ):
        check_data(planted(X, [5, 8], 60.0), tolerance=0.08, max_examples=10)


def test_check_data_finds_coarse_rounding():
    with pytest.raises(
        AssertionError, match=r"within the recorded rounding \(x (up|down) by 0.25"
    ):
        check_data(np.ceil(2 * X) / 2, Y, max_rows=0)


@pytest.mark.parametrize(
    ("values", "step"),
    [([18.8, 5.9, 52], 0.1), ([15, 40, 25], 5), (D * 0.3048 / 7, 0.3048 / 7), (X, 0)],
)
def test_recorded_step(values, step):
    assert recorded_step(np.array(values)) == pytest.approx(step)


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (lambda x, y: np.mean(x > y + 0.01), "change of units"),
        (lambda x, y: np.average(x > y, weights=np.arange(len(x))), "order of rows"),
        (lambda x, y: 0.9 * np.mean(x > y), "swapping the columns"),
        (lambda x, y: np.nan, "no finite answer"),
    ],
)
def test_broken_estimators_fail(estimator, words):
    with pytest.raises(AssertionError, match=words):
        check_data(X, Y, estimator=estimator)


def test_check_data_from_a_script_repeats_and_writes_nothing(tmp_path):
    code = """if True:
        from scipy_mwd import datasets, strategies
        from scipy_mwd.testing import check_data
        x, y = datasets.ocmulgee()
        y[17] *= 100
        for _ in range(2):
            try:
                check_data(x, y, max_examples=10)
            except AssertionError as error:
                print(error)"""
    first, second = run_python("-c", code, cwd=tmp_path).stdout.splitlines()
    assert first == second
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "model",
    [
        PAIR,
        mwd(0.01, 0, 7),
        mwd(1, 0.02, 0, loc=3),
        mwd.estimate(25 + D / 1000),
        clayton_mwd.fit(25 + X / 100, 25 + Y / 100),
    ],
    ids=range(5),
)
def test_check_model_passes_sound_models(model):
    assert check_model(model, max_examples=20) is None


def test_check_model_catches_broken_ones(monkeypatch):
    with pytest.raises(AssertionError, match="NaN"):
        check_model(mwd(-1, 1, 1))
    monkeypatch.setattr(mwd_frozen, "ppf", lambda self, p: mwd.ppf(p, 0.8, 1.5, 0.6))
    with pytest.raises(AssertionError, match=r"cdf\(ppf\(0.5\)\)"):
        check_model(mwd(*STRENGTH))


def simplest(strategy, condition=lambda _: True):
    search = settings(max_examples=500, phases=[Phase.generate, Phase.shrink])
    return find(strategy, condition, settings=search, random=Random(0))


def test_strategies_shrink_and_reach_the_corners():
    assert simplest(strategies.shapes()) == (1, 1, 1)
    assert sorted(simplest(strategies.samples())) == [1, 2, 3, 4, 5]
    assert simplest(strategies.shapes(), lambda s: s[1] == 0) == (1, 0, 1)
    assert simplest(strategies.shapes(), lambda s: s[2] == 0) == (1, 1, 0)
    assert simplest(strategies.pairs(), lambda p: p.theta == 0).params == (1,) * 6 + (
        0,
    )
    assert len(simplest(strategies.samples(), lambda x: len(set(x)) < len(x))) == 5
    assert simplest(strategies.samples(), lambda x: x.max() < 1e-6).min() > 0
    assert (
        len(
            simplest(
                strategies.samples(allow_censoring=True),
                lambda x: isinstance(x, CensoredData),
            )
        )
        == 5
    )
    with pytest.raises(ValueError, match="min_b"):
        strategies.shapes(min_b=2, max_b=1)


def test_a_poor_margin_is_named_as_it_was_fitted():
    for weibull, name in ((False, "The modified Weibull"), (True, "The plain Weibull")):
        found = validate(datasets.aarset(), weibull=weibull).findings
        (poor,) = (own for own in found if own.code == "poor-margin-fit")
        assert poor.message.startswith(name)
