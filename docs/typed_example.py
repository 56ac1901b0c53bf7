"""The README's example, with the types that a checker finds. `.ci/run` runs mypy on it."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

from scipy_mwd import (
    ConfidenceInterval,
    analyze,
    analyze_margin,
    clayton_mwd,
    datasets,
    mwd,
    simulate,
)

Floats = NDArray[np.float64] | np.float64

a, b, lam, loc, scale = mwd.fit(datasets.aarset(), method="mps")
assert_type(a, float)
assert_type(mwd.median(a, b, lam), Floats)
assert_type(mwd(a, b, lam).cdf(10), Floats)

pair = clayton_mwd(strength=(0.75, 1.5, 0.6), stress=(1.2, 0.5, 0.9), theta=2)
assert_type(pair.reliability(), float)
assert_type(pair.failure_probability(), float)
assert_type(pair.logpdf([0.8, 0.3]), Floats)
fit = clayton_mwd.fit(pair.rvs(100, random_state=1))
assert_type(fit.bootstrap_ci(200, rng=1)["R"], ConfidenceInterval)
assert_type(fit.theta, float)
assert_type(fit.strength.ppf(0.1), Floats)
assert_type(simulate(pair, 30, methods="mle", n_replicates=20, rng=1)[0].bias, float)

fibres = datasets.carbon_fibres()[0]
report = analyze(fibres, stress=1.2, require=0.999, names=["fibre", "load"])
if report.verdict and report.best:
    assert_type(report.verdict.bound, float)
    assert_type(report.best.reliability(), float)
assert_type(report.assumptions[0].objection, str | None)
if best := analyze_margin(fibres, n_resamples=0).best:
    assert_type(best.median, float)


def mistakes() -> None:
    """In strict mode, mypy fails if one of these is not an error."""
    mwd.fit(fibres, method="mpz")  # type: ignore[arg-type]
    clayton_mwd.fit(fibres, fibres, method="mpz")  # type: ignore[arg-type]
    analyze(fibres, stress=1.2, alternative="grater")  # type: ignore[arg-type]
