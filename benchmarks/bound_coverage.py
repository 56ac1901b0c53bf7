"""How often 95% likelihood bounds hold: python benchmarks/bound_coverage.py [part ...]

These are for modified Weibull margins and the six copulas of "auto", read whole, except
where "groups" takes the tails. "main" tests at the
true R, and the other parts go through the public calls.
"""

import warnings
from itertools import product

import common
import numpy as np
from at_the_truth import HEADER, SAFE_ROOT, Samples, coverage, percent
from scipy import optimize, special, stats

from scipy_mwd import MWDWarning, copulas, mwd, stress_strength
from scipy_mwd._estimation.paper import PAPER_MODEL
from scipy_mwd._estimation.samples import Paired
from scipy_mwd._formulas.copulas.copula import AUTO
from scipy_mwd._inference.target import LogitR, ProfileTarget, compress

COPULAS = {
    "Clayton, 0.5": copulas.clayton(2),
    "Gumbel, 0.5": copulas.gumbel(2),
    "Frank, 0.5": copulas.frank(5.7362827),
    "Gaussian, 0.5": copulas.gaussian(np.sin(np.pi / 4)),
    "Gaussian, −0.4": copulas.gaussian(-np.sin(np.pi / 5)),
}
SUBJECT = ProfileTarget(PAPER_MODEL._replace(copula_names=AUTO), LogitR())


def tested_at_truth(draw, truth, n, samples):
    rng = np.random.default_rng([n, int(-1e6 * np.log1p(-truth))])
    points = draw((samples, n), rng)
    data = Paired(points[..., 0], points[..., 1])
    return [
        f"{1 - truth:.2g}",
        n,
        *coverage(Samples.whole(SUBJECT, data), compress(special.logit(truth)), rng),
    ]


def main_cell(cell, samples):
    margins, copula, n = cell
    model = stress_strength(*common.MARGINS[margins], COPULAS[copula])
    return [
        margins,
        copula,
        *tested_at_truth(model.rvs, model.reliability(), n, samples),
    ]


def held_publicly(make_fit, truth, samples, key="R", **options):
    """Give how often the lower and the upper bound of `likelihood_ci` held.

    A truth within the uncalibrated limits at `SAFE_ROOT` is not calibrated for.
    """
    held, level = np.ones((samples, 2), dtype=bool), 2 * special.ndtr(SAFE_ROOT) - 1
    plain = {k: v for k, v in options.items() if k not in ("groups", "n_resamples")}
    failed = 0
    for k in range(samples):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MWDWarning)
            try:
                fit = make_fit(np.random.default_rng([7, k]))
                low, high = fit.likelihood_ci(level, n_resamples=0, **plain)[key]
                if not low <= truth <= high:
                    side = "greater" if truth < low else "less"
                    low, high = fit.likelihood_ci(alternative=side, **options)[key]
                    held[k] = low <= truth, truth <= high
            except stats.FitError:
                held[k], failed = False, failed + 1
    return [*map(percent, held.T), failed]


def public_cell(cell, samples):
    margins, copula, n = cell
    model = stress_strength(*common.MARGINS[margins], COPULAS[copula])
    held = held_publicly(
        lambda rng: stress_strength.fit(model.rvs(n, rng)), model.reliability(), samples
    )
    return [margins, copula, n, *held]


def grouped_cell(cell, samples):
    """Half of the variance of each row's normal scores is shared by its group of four."""
    margins, paired, tails = cell
    copula = COPULAS["Gaussian, 0.5"] if paired else None
    model, labels = (
        stress_strength(*common.MARGINS[margins], copula),
        np.arange(96) // 4,
    )
    # No copula enters the tails, so take the quickest.
    asked = {"margins": "all", "copula": "independence"} if tails else {}

    def make_fit(rng):
        shared, own = (special.ndtri(model.copula.rvs(size, rng)) for size in (24, 96))
        u, v = special.ndtr((shared[labels] + own) / np.sqrt(2)).T
        x, y = model.strength.ppf(u), model.stress.ppf(v)
        return stress_strength.fit(x, y, paired=paired, **asked)

    groups = labels if paired else (labels, labels)
    held = held_publicly(
        make_fit, model.reliability(), samples, groups=groups, tails=tails
    )
    return [*cell, f"{model.failure_probability():.1e}", *held]


def censored_groups_cell(failures, samples):
    """Each group of four shares half of its variance, and nearly all units run on."""
    life, groups = mwd(*common.MARGINS["W"][0]), np.arange(8000) // 4
    share = failures / len(groups)

    def make_fit(rng):
        scores = rng.standard_normal(2000)[groups] + rng.standard_normal(len(groups))
        x, end = life.ppf(special.ndtr(scores / np.sqrt(2))), life.ppf(share)
        return mwd.estimate(np.minimum(x, end), censored=x > end, flam=0)

    asked = {"quantiles": [0.1], "groups": groups, "n_resamples": 60}
    held = held_publicly(make_fit, life.ppf(0.1), samples, key="B10", **asked)
    return [f"B10; 2000 groups of four, {failures} failures; λ held", *held]


def separate_cell(margins, samples):
    model = stress_strength(*common.MARGINS[margins])

    def make_fit(rng):
        x, y = model.strength.rvs(15, rng), model.stress.rvs(40, rng)
        return stress_strength.fit(x, y, paired=False)

    held = held_publicly(make_fit, model.reliability(), samples)
    return [f"R; separate samples of 15 and 40; margins {margins}", *held]


def censored_cell(margins, samples):
    """Each pair's watch ends at a uniform time, such that a third of the values run on."""
    model = stress_strength(*common.MARGINS[margins], COPULAS["Gumbel, 0.5"])
    many = model.rvs(100_000, 0)
    last = optimize.brentq(lambda t: np.minimum(many / t, 1).mean() - 1 / 3, 0.01, 99)

    def make_fit(rng):
        points, end = model.rvs(60, rng), rng.uniform(0, last, (60, 1))
        return stress_strength.fit(
            np.minimum(points, end), censored=tuple((points > end).T)
        )

    held = held_publicly(make_fit, model.reliability(), samples)
    return [f"R; 60 pairs, a third censored; margins {margins}", *held]


def few_failures_cell(held_shapes, samples):
    life = mwd(*common.MARGINS["W"][0]) if held_shapes else mwd(*common.STRENGTH)
    end = life.ppf(0.05)

    def make_fit(rng):
        x = life.rvs(200, rng)
        return mwd.estimate(np.minimum(x, end), censored=x > end, **held_shapes)

    held = held_publicly(make_fit, life.ppf(0.1), samples, key="B10", quantiles=[0.1])
    return [
        f"B10; 200 units, ten failures; λ {'held' if held_shapes else 'free'}",
        *held,
    ]


def inspections_cell(cell, samples):
    """All units are inspected at five even times, by the last of which a share has failed."""
    share, held_shapes = cell
    life = mwd(*common.MARGINS["W"][0]) if held_shapes else mwd(*common.STRENGTH)
    times = np.r_[np.linspace(0, life.ppf(share), 6), np.inf]

    def make_fit(rng):
        counts = rng.multinomial(100, np.diff(life.cdf(times)))
        return mwd.estimate(times[:-1], upper=times[1:], counts=counts, **held_shapes)

    held = held_publicly(make_fit, life.ppf(0.1), samples, key="B10", quantiles=[0.1])
    kind = "held" if held_shapes else "free"
    return [f"B10; 100 units, five inspections, {share:.0%} fail; λ {kind}", *held]


def width_cell(cell, samples):
    """Give the median width in logit R of the 90% interval, over that for the true family."""
    margins, copula, n = cell
    model, ratios = stress_strength(*common.MARGINS[margins], COPULAS[copula]), []
    for points in model.rvs((samples // 50, n), random_state=1):
        fit = stress_strength.fit(points)
        auto, known = (
            np.ptp(
                special.logit(
                    own.likelihood_ci(0.9, n_resamples=50)["failure_probability"]
                )
            )
            for own in (fit, fit.candidates[model.copula.name])
        )
        ratios.append(auto / known)
    return [margins, copula, n, f"{np.median(ratios):.2f}"]


BOTH = ["lower", "upper"]
AT_TRUTH = ["1 − R", "n", *HEADER]
PARTS = {
    "main": (
        main_cell,
        list(product("AWE", COPULAS, (20, 100))),
        ["margins", "copula, τ", *AT_TRUTH],
    ),
    "public": (
        public_cell,
        [
            ("W", "Clayton, 0.5", 20),
            ("E", "Gaussian, 0.5", 20),
            ("A", "Gumbel, 0.5", 20),
        ],
        ["margins", "copula, τ", "n", *BOTH, "failed"],
    ),
    "groups": (
        grouped_cell,
        [("W", True, True), ("E", True, True), ("E", False, True), ("W", True, False)],
        ["margins", "paired", "tails", "1 − R", *BOTH, "failed"],
    ),
    "censored-groups": (censored_groups_cell, [20], ["data", *BOTH, "failed"]),
    "separate": (separate_cell, ["W", "E"], ["data", *BOTH, "failed"]),
    "censored": (censored_cell, ["W"], ["data", *BOTH, "failed"]),
    "life": (few_failures_cell, [{}, {"flam": 0}], ["data", *BOTH, "failed"]),
    "inspections": (
        inspections_cell,
        [(0.5, {}), (0.9, {}), (0.5, {"flam": 0})],
        ["data", *BOTH, "failed"],
    ),
    "width": (
        width_cell,
        list(product("WE", ["Clayton, 0.5", "Gaussian, 0.5"], (20, 100))),
        ["margins", "copula, τ", "n", "width over that for the true family"],
    ),
}


if __name__ == "__main__":
    common.run_study(__doc__, PARTS, 1000)
