"""`check_data` where R is high, and on separate samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import case

from scipy_mwd import InfluenceWarning, datasets, stress_strength
from scipy_mwd.testing import check_data
from scipy_mwd.testing._data_check import _answer_of_pair

X, Y = case("lost_decimal")
MENDED = np.where(np.arange(len(X)) == 7, 77.0, X)
QUICK = {"max_examples": 3}


def test_a_lost_decimal_point_is_warned_of():
    with pytest.warns(
        InfluenceWarning, match="Leaving out row 7 moves the reliability"
    ):
        check_data(X, Y, **QUICK)


@pytest.mark.parametrize(("paired", "row"), [(True, "row 7"), (False, "row 7 of x")])
def test_with_a_tolerance_it_fails_until_it_is_mended(paired, row):
    y = Y if paired else Y[:-5]
    with pytest.raises(AssertionError, match=f"out {row} moves the reliability index"):
        check_data(X, y, paired=paired, index_tolerance=1.0, **QUICK)
    check_data(MENDED, y, paired=paired, index_tolerance=1.0, **QUICK)


def test_a_row_of_the_second_sample_is_named_by_its_own_place():
    y = np.where(np.arange(len(Y)) == 3, 10 * Y, Y)
    with pytest.raises(AssertionError, match="leaving out row 3 of y moves"):
        check_data(MENDED[:40], y, paired=False, index_tolerance=1.0, **QUICK)


def test_one_sample_has_no_index():
    with pytest.raises(ValueError, match="not to one sample"):
        check_data(X, index_tolerance=1.0)


def test_each_limit_of_the_answer_has_its_own_index():
    """The lower limit of R goes with the upper limit of 1 − R."""
    ci = stress_strength.fit(*datasets.fox()).likelihood_ci(0.9, n_resamples=0)
    values, indices = _answer_of_pair(ci)
    assert_allclose(special.ndtr(indices), values)
