"""Seeded samples of every kind, and what must hold of their likelihood intervals."""

import warnings
from functools import cache
from itertools import product
from unittest import mock

import numpy as np
from copula_oracles import SIX, make
from profile_oracle import best_life_loglik, best_loglik
from scipy.special import ndtri

from scipy_mwd import (
    DependenceWarning,
    modified_frechet,
    modified_lognormal,
    mwd,
    stress_strength,
)
from scipy_mwd._estimation import candidates

LEVELS = (0.8, 0.95, 0.995)


def any_margin(shapes, rng):
    """Take any link; and for one margin in four, a positive law with b = 0."""
    family = [mwd, modified_lognormal, modified_frechet][rng.integers(3)]
    if rng.random() < 0.25:
        slope = rng.uniform(15, 25) if family is mwd else rng.uniform(6, 25)
        return family(np.exp(-slope), 0, slope, 0, shapes[-1])
    return family(*shapes)


def sample(seed, every_family=False):
    """Draw 8 to 500 pairs, of any family and in any units; round every other sample."""
    names = [*SIX, "student4"] if every_family else SIX
    rng, name = np.random.default_rng(seed), names[seed // 2 % len(names)]
    tau, sign = rng.uniform(0, 0.85), rng.choice([-1, 1])
    theta = {
        "clayton": 2 * tau / (1 - tau),
        "gumbel": 1 / (1 - tau),
        "frank": sign * 5 * tau / (1 - tau),
        "gaussian": sign * np.sin(tau * np.pi / 2),
        "student4": sign * np.sin(tau * np.pi / 2),
    }[name.removeprefix("survival-")]
    strength, stress = (
        (
            1,
            np.exp(rng.uniform(-0.7, 2.7)),
            rng.choice([0, np.exp(rng.uniform(-2, 1.5))]),
            0,
            scale,
        )
        for scale in (np.exp(rng.uniform(-0.3, 1.5)), 1)
    )
    n = round(np.exp(rng.uniform(np.log(8), np.log(500))))
    if every_family:
        strength, stress = (any_margin(shapes, rng) for shapes in (strength, stress))
    points = stress_strength(strength, stress, make(name, theta)).rvs(n, rng)
    if seed % 2:
        step = points.std(axis=0).min() / rng.uniform(2, 10)
        points = np.ceil(points / step) * step
    return points * 10 ** rng.uniform(-9, 9)


@cache
def fitted(seed, every_family=False):
    """With every family, one sample in three is taken as two separate ones."""
    points = sample(seed, every_family)
    every = {"margins": "all", "copula": "all", "paired": seed % 3 != 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependenceWarning)
        return stress_strength.fit(points, **every if every_family else {})


@cache
def uncalibrated(seed):
    return fitted(seed, every_family=True).likelihood_ci(0.9, n_resamples=0)


def missed_by_any_family(seed):
    """Give by how much another search beats the profile at a limit, the two sides in turn.

    It tries the candidate that set the limit, and one other that is likely enough.
    """
    fit, ci, side = fitted(seed, every_family=True), uncalibrated(seed), seed // 2 % 2
    record, limit, fall = (
        fit._record,
        ci["failure_probability"][side],
        ndtri(0.95) ** 2 / 2,
    )
    if not 1e-100 < limit < 1 - 1e-9:
        return -np.inf
    likely = np.flatnonzero(record.losses < np.nanmin(record.losses) + fall)
    other = record.spec.models.names(np.random.default_rng(seed).choice(likely))
    found = (
        best_loglik(
            stress_strength.fit(
                fit.data if fit.paired else np.transpose(fit.data),
                paired=fit.paired,
                strength=x,
                stress=y,
                copula=copula,
            ),
            limit,
            1,
            seed,
        )
        for x, y, copula in {ci.set_by["failure_probability"][side], other}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependenceWarning)
        return max(found) - (fit.loglik - fall)


def dropping_changes(seed):
    """Give how far a limit's logit moves if hopeless candidates are dropped.

    A sample as short as these would otherwise have all of its candidates fitted.
    """
    fit = fitted(seed, every_family=True)
    if not fit.paired:
        return 0.0
    whole = uncalibrated(seed)
    with mock.patch.object(candidates, "_THINNED", max(fit.n // 3, 1)):
        fewer = fit.likelihood_ci(0.9, n_resamples=0)
    ends = [[*ci["R"], *ci["failure_probability"]] for ci in (whole, fewer)]
    return np.abs(np.diff(np.log(np.maximum(ends, 1e-300)), axis=0)).max()


def check_intervals(seed, n_resamples, every_family=False):
    """Assert that the intervals nest around the estimate; give the share of failed draws."""
    fit = fitted(seed, every_family=every_family)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        intervals = [
            fit.likelihood_ci(level, n_resamples=n_resamples)
            for level in LEVELS * (not every_family)
        ] or [uncalibrated(seed)]
    for name in ("R", "failure_probability"):
        lows, highs = np.transpose([ci[name] for ci in intervals])
        nested = np.r_[0, lows[::-1], intervals[0].estimate[name], highs, 1]
        assert (np.diff(nested) >= 0).all(), (seed, name, nested)
    np.testing.assert_allclose(
        intervals[0].estimate["failure_probability"],
        fit.failure_probability(),
        1e-4,
        1e-300,
    )
    return intervals[len(intervals) // 2].n_failed / max(2 * n_resamples, 1)


def missed_loglik(seed, starts=4):
    """Give by how much another search beats the profile at the uncalibrated limits."""
    fit = fitted(seed)
    floor = fit.loglik - ndtri(0.95) ** 2 / 2
    limits = fit.likelihood_ci(0.9, n_resamples=0)["failure_probability"]
    return max(
        (
            best_loglik(own, limit, starts, seed) - floor
            for limit in limits
            for own in fit.candidates.values()
            if own.loglik > floor and 1e-100 < limit < 1 - 1e-9
        ),
        default=-np.inf,
    )


def check_lives(x, running, probability):
    """Assert that a quantile's limits are where another search puts them; give them."""
    fit = mwd.estimate(x, censored=running)
    limits = fit.likelihood_ci(n_resamples=0, quantiles=probability)[probability]
    for limit in limits:
        age = limit or 1e-150 * np.median(x)
        fall = fit.loglik - best_life_loglik(x, running, age, probability)
        excess = np.sqrt(2 * max(fall, 0)) - ndtri(0.975)
        # A limit of 0 says that the root never gets as far as its cutoff.
        assert (abs(excess) if limit else excess) < 0.01, (probability, limit, excess)
    return limits


def check_strength(seed):
    """Check B10 and B0.1 of a sample's first column, whole and with a fifth running."""
    x = sample(seed)[:, 0]
    for share, probability in product((1, 0.8), (0.1, 0.001)):
        check_lives(x, x > np.quantile(x, share), probability)
