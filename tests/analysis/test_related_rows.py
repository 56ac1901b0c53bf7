"""What a report says of rows that come in groups or in runs."""

from functools import partial

import numpy as np
import pytest
from scipy import signal as filters
from scipy import stats
from support import analyze_alone as analyze
from support import case

from scipy_mwd import analyze_margin

X, Y = case("review")


NOISE = np.random.default_rng(3).normal(size=(2, 400))


SERIES = 100 + filters.lfilter([1], [1, -0.6], NOISE[0])


ROWS = np.arange(400)


@pytest.mark.parametrize(
    ("options", "stays"),
    [
        ({}, True),
        ({"groups": ROWS % 20}, True),
        ({"groups": ROWS}, True),
        ({"block_size": 1}, True),
        ({"block_size": 2}, True),
        ({"groups": ROWS // 20}, False),
        ({"block_size": 20}, False),
        ({"block_size": 20, "n_resamples": 0}, False),
    ],
)
def test_serial_correlation_stays_unless_the_resampling_allows_for_it(options, stays):
    options = {"n_resamples": 2, "margins": "normal"} | options
    for report in (
        analyze_margin(SERIES, **options),
        analyze(SERIES, stress=97, **options),
    ):
        assert ("serial-correlation" in [f.code for f in report.findings]) == stays


def test_the_groups_of_one_sample_do_not_allow_for_the_others_correlation():
    def codes(groups):
        options = {"paired": False, "margins": "normal", "n_resamples": 2}
        return [
            f.code
            for f in analyze(SERIES, 97 + NOISE[1], groups=groups, **options).findings
        ]

    assert "serial-correlation" in codes((None, ROWS // 20))
    assert "serial-correlation" not in codes((ROWS // 20, None))


def test_groups_are_allowed_for_even_with_no_resamples():
    for call in (analyze_margin, partial(analyze, stress=400)):
        options = {"groups": np.arange(28) // 4, "margins": "weibull"}
        assert call(X, n_resamples=0, **options).answer.resampling == "groups"


def test_survivors_in_groups_are_refused_even_with_no_resamples():
    survivors = {"censored": np.ones(30, bool), "groups": np.arange(30) // 15}
    for count in (None, 0):
        with pytest.raises(stats.FitError, match="too few failures"):
            analyze(
                np.full(30, 500),
                stress=400,
                require=0.9,
                n_resamples=count,
                **survivors,
            )
