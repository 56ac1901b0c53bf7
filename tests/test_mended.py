"""Faults that users met, each with its right result."""

import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import signal as filters
from scipy import stats
from support import ENVIRONMENT, PAIR, case, flat

from scipy_mwd import analyze, analyze_margin, clayton_mwd, stress_strength
from scipy_mwd._formulas import reliability
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.stored import model_to_dict
from scipy_mwd.testing import check_model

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
        ({"block_size": 20, "n_resamples": 0}, True),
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


def test_groups_that_nothing_resampled_are_a_caution():
    options = {"groups": np.arange(28) // 4, "n_resamples": 0}
    for report in (
        analyze_margin(X, **options),
        analyze(X, stress=400, require=0.9, **options),
    ):
        assert (
            "CAUTION: without resamples, the limits do not allow for the groups"
            in flat(report)
        )


@pytest.mark.parametrize(
    "methods", [["mle", "lse", "wlse", "mps"], ("MPS", "mle", "lse", "wlse")]
)
def test_the_default_methods_may_be_written_out(methods):
    assert (
        analyze(X, Y, paired=False, methods=methods, n_resamples=0).answer is not None
    )


@pytest.mark.parametrize(
    ("strength", "expected"), [(380, 0), (380.000001, 1), (379.999999, 0)]
)
def test_two_constants(strength, expected):
    pair = stress_strength(strength, 380)
    assert (
        pair.reliability()
        == pair.reliability("mc")
        == pair.reliability(applications=9)
        == expected
    )
    assert pair.failure_probability() == 1 - expected
    assert pair.safety_factor(0.9) == pytest.approx(1)


@pytest.mark.parametrize("pair", [PAIR, clayton_mwd((1e-9, 3, 0.2), (1, 3, 0), 1.0)])
@pytest.mark.parametrize("part", ["integrate", "log_density"])
def test_check_model_fails_a_wrong_integral(pair, part, monkeypatch):
    right = getattr(reliability, part)

    def wrong_sum(*arguments):
        found = right(*arguments)
        return found._replace(log_value=found.log_value - 1e-4)

    def wrong_in_the_tail(nodes):
        return right(nodes) + 1e-4 * (nodes.base < -2)

    check_model(pair, max_examples=2)
    monkeypatch.setattr(
        reliability, part, wrong_sum if part == "integrate" else wrong_in_the_tail
    )
    with pytest.raises(AssertionError, match=r"add up to 1|over the other"):
        check_model(pair, max_examples=2)


def stored_model(law):
    """`to_dict` would also integrate for R, which takes minutes with this law."""
    return model_to_dict(arrays_of(stress_strength(400, law)))


def test_a_law_that_json_would_change_is_refused():
    law = stats.levy_stable(1.5, 0.7, loc=300, scale=10)
    stored = stored_model(law)
    assert stress_strength.from_dict(stored).stress.median() == law.median()
    law.parameterization = "S0"
    with pytest.raises(ValueError, match="cannot be stored as JSON"):
        stress_strength(400, law).to_dict()
    assert (
        pickle.loads(pickle.dumps(stress_strength(400, law))).stress.median()
        == law.median()
    )


def test_a_stored_law_ignores_the_readers_own_setting(monkeypatch):
    law = stats.levy_stable(1.5, 0.7, loc=300, scale=10)
    stored, median = stored_model(law), law.median()
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    assert stress_strength.from_dict(stored).stress.median() == median


def test_threads_leave_no_warning_filter_behind():
    before = list(warnings.filters)
    fit = stress_strength.fit(X, stress=stats.gumbel_r(250, 30), weibull=True)

    def report(seed):
        return analyze(X, stress=stats.norm(250, seed), weibull=True, n_resamples=0)

    with ThreadPoolExecutor(4) as pool:
        fit.bootstrap_ci(2000, rng=1, workers=pool.map)
        assert len(list(pool.map(report, range(20, 28)))) == 8
    assert warnings.filters == before


@pytest.mark.parametrize(
    "flags", ["demo", "fit --known-strength norm(9,1) --known-stress 5"]
)
@pytest.mark.parametrize(
    "raised", ["raise", "raise ImportError('as a C extension does')"]
)
def test_ctrl_c_while_scipy_loads(flags, raised):
    code = f"""if True:
        import signal, sys
        class Interrupter:
            def find_spec(self, name, *_):
                try:
                    if name == "scipy.special":
                        signal.raise_signal(signal.SIGINT)
                except KeyboardInterrupt:
                    {raised}
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Interrupter())
        from scipy_mwd._cli import main
        sys.exit(main({flags.split()}))"""
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=ENVIRONMENT
    )
    assert (ran.returncode, ran.stderr) == (130, "scipy-mwd: stopped: interrupted\n")
