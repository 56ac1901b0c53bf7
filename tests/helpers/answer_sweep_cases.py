"""Seeded data of every kind and size, and what must hold of their default answer."""

import warnings

import numpy as np
from scipy import stats

from scipy_mwd import DependenceWarning, analyze, analyze_margin

KINDS = ("separate", "pairs", "constant", "known law", "one margin")


def _law(rng, spread):
    """Give a positive law with a median near 1, and about this relative spread."""
    return [
        stats.weibull_min(1.2 / spread),
        stats.lognorm(spread),
        stats.gamma(spread**-2, scale=spread**2),
        stats.invweibull(1.2 / spread),
        stats.fisk(1.8 / spread),
    ][rng.integers(5)]


def case(seed):
    """Draw 5 to 500 values in any units, from full overlap to a thousand spreads apart."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    sizes = np.exp(rng.uniform(np.log(5), np.log(500), 2)).round().astype(int)
    spreads = 10 ** rng.uniform(-3, -0.3) * np.array([1, 10 ** rng.uniform(-0.5, 0.3)])
    apart = rng.choice([rng.uniform(0, 6), 10 ** rng.uniform(0.7, 3.3)])
    unit, factor = 10 ** rng.uniform(-9, 9), 1 + min(apart * spreads.max(), 100)
    laws = [_law(rng, spread) for spread in spreads]
    scores = rng.standard_normal((2, sizes.max()))
    if kind == "pairs":
        rho, sizes[1] = rng.uniform(-0.5, 0.9), sizes[0]
        scores[1] = rho * scores[0] + np.sqrt(1 - rho**2) * scores[1]
    x, y = (
        law.ppf(stats.norm.cdf(z[:n]))
        for law, z, n in zip(laws, scores, sizes, strict=True)
    )
    if seed // len(KINDS) % 2:
        steps = [values.std() / rng.uniform(2, 10) for values in (x, y)]
        x, y = (np.ceil(v / step) * step for v, step in zip((x, y), steps, strict=True))
    asked = {"alternative": rng.choice(["greater", "two-sided"])}
    x, y = factor * unit * x, unit * y
    if kind == "one margin":
        return (
            kind,
            (x,),
            asked | {"times": unit, "quantiles": rng.choice([0.001, 0.1, 0.99])},
        )
    if kind == "constant":
        return kind, (x,), asked | {"stress": unit}
    if kind == "known law":
        law = rng.choice([stats.norm, stats.gumbel_r])(unit, unit * spreads[1])
        return kind, (x,), asked | {"stress": law}
    more = {"methods": "mle"} if kind == "pairs" else {"paired": False}
    return kind, (x, y), asked | more


def described(seed):
    kind, samples, _ = case(seed)
    return f"seed {seed}, {kind}, n = {[len(sample) for sample in samples]}"


def check_answer(seed):
    """Assert that there is an answer, in order and with no NaN, and that nothing warns."""
    kind, samples, asked = case(seed)
    if min(len(np.unique(sample)) for sample in samples) < 3:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # This one is ours, and is about the paper's Clayton copula.
        warnings.simplefilter("ignore", DependenceWarning)
        report = (analyze_margin if kind == "one margin" else analyze)(
            *samples, n_resamples=200, rng=1, **asked
        )
        text = report.summary(details=True)
    assert report.answer is not None, report.no_answer
    assert not report.answer.failed_candidates, report.answer.failed_candidates
    for name, (low, high) in report.answer.items():
        assert low <= report.answer.estimate[name] <= high, (name, low, high)
    assert "nan" not in text.lower().split()
    return report
