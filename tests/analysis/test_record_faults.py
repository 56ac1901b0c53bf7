"""`validate(...).suspect`: faults in the record are found, and clean data have none."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from scipy_mwd import analyze, datasets, mwd, validate
from scipy_mwd._analysis.column_findings import faulty_values, repeated_rows
from scipy_mwd._input.reading import read_margin

X, Y = stats.norm([400, 250], [30, 40]).rvs((50, 2), random_state=1).round(1).T
NARROW = [stats.norm(400, 30), stats.weibull_min(8, scale=2), stats.gumbel_r(20, 2)]
WIDE = [stats.lognorm(0.8), stats.gamma(2), stats.uniform(1, 9)]


def found(x, **keywords):
    column = read_margin(x, least=2, **keywords)
    return {f.code: f.rows for f in (*faulty_values(column), *repeated_rows(column))}


@st.composite
def samples(draw, laws):
    law, n = draw(st.sampled_from(laws)), draw(st.sampled_from([20, 50, 300]))
    x = law.rvs(n, random_state=draw(st.integers(0, 10**6)))
    step = law.std() / draw(st.sampled_from([20, 1e6]))
    return np.ceil(x / step) * step, draw(st.integers(0, n - 1))


@given(samples(NARROW), st.sampled_from([0.001, 0.1, 10, 100]))
def test_a_slip_of_the_decimal_point(sample, factor):
    x, row = sample
    x[row] *= factor
    assert found(x) == {"slip": (row,)}


@given(
    samples(NARROW + WIDE), st.sampled_from([9999, 99999.9, 32767, 1e20]), st.booleans()
)
def test_a_code_for_a_missing_value(sample, code, is_common):
    x, row = sample
    rows = tuple(sorted({row, *range(0, len(x) * is_common, 7)}))
    x[list(rows)] = code
    assert found(x)["missing-code"] == rows


def test_a_code_among_the_values_and_a_true_999():
    x = stats.lognorm(1.5, scale=3000).rvs(100, random_state=1)
    assert found(np.r_[x, [9999] * 4]) == {"missing-code": (100, 101, 102, 103)}
    assert found(np.r_[x, 9999]) == found([950, 970, 980, 985, 999]) == {}


@given(samples(NARROW + WIDE), st.integers(8, 20))
def test_a_block_that_was_pasted_twice(sample, length):
    x, _ = sample
    rows = found(np.r_[x, x[:length]])["repeated-rows"]
    assert set(range(len(x), len(x) + length)) <= set(rows)


@pytest.mark.parametrize("law", NARROW + WIDE)
@pytest.mark.parametrize("steps", [1, 5, 1e6])
def test_clean_samples_are_seldom_suspect(law, steps):
    step, rng = law.std() / steps, np.random.default_rng(1)
    drawn = np.ceil(law.rvs((30, 60), random_state=rng) / step) * step
    # Sorted rows, and two sorted batches, repeat themselves by design.
    in_batches = np.sort(drawn.reshape(30, 2, 30)).reshape(30, 60)
    assert sum(bool(found(x)) for x in (*drawn, *np.sort(drawn))) <= 1
    assert sum(bool(found(x)) for x in in_batches) <= 1


def test_the_plan_of_a_test_is_no_fault():
    levels, passed = np.tile([100, 200, 300, 400, 9999], 8), np.arange(40) > 3
    assert found(levels, censored=passed) == {}


def test_a_column_given_twice():
    for y, words in (X, "are the same."), (X / 6.895, "but for a factor of 6.895"):
        (finding,) = validate(X, y).suspect
        assert finding.code == "same-columns" and words in finding.message
    assert "same-columns" in validate(X, X, paired=False).to_dict()["suspect"]


def test_suspect_leaves_out_the_models_fit_and_ok_keeps_its_meaning():
    clean = validate(datasets.aarset())
    assert "poor-margin-fit" in clean.codes and clean.suspect == ()
    faulty = validate(np.r_[X[1:], 9999], Y)
    assert faulty.ok and [f.code for f in faulty.suspect] == ["missing-code"]
    assert [f.code for f in validate([3.0, -999, 5, 8]).suspect] == ["non-positive"]


def test_rows_that_come_twice_are_a_caution_beside_the_answer():
    x, y = np.tile([X, Y], 2)
    report = analyze(x, y, paired=False, n_resamples=0)
    assert any("comes twice" in caution for caution in report.cautions)


@pytest.mark.parametrize(("n", "count"), [(10, 2), (20, 2), (30, 3), (50, 4), (50, 20)])
@pytest.mark.parametrize("factor", [0.1, 10])
def test_many_slips(n, count, factor):
    assert found(X[:n] * np.where(np.arange(n) < count, factor, 1)) == {
        "slip": tuple(range(count))
    }


def test_two_codes():
    assert found(np.r_[X, 999, 9999]) == {"missing-code": (50, 51)}


def test_early_failures_and_a_cycle_of_loads_are_no_fault():
    lives = mwd(0.0624, 0.355, 0.0233).rvs((60, 50), random_state=1)
    assert sum(bool(found(x)) for x in lives) <= 1
    assert found(np.tile([100, 120, 140, 160, 180], 12)) == {}


def test_a_rounded_copy_and_a_block_in_one_column():
    assert [f.code for f in validate(X, (X / 6.895).round(2)).suspect] == [
        "same-columns"
    ]
    assert [f.code for f in validate(np.r_[X[:35], X[:15]], Y).suspect] == [
        "repeated-rows"
    ]
