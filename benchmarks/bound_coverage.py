"""How often 95% likelihood bounds hold: python benchmarks/bound_coverage.py [part ...]

A bound holds if the sample's root at the true R is within its cutoff. "main" and
"outside" find just that, for many samples at once: each draws from its own anchor as
`likelihood_ci` does, but stops drawing once the outcome is clear. The other parts go
through the public calls.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import common
import numpy as np
from scipy import optimize, special, stats

from scipy_mwd import MWDWarning, copulas, mwd, stress_strength
from scipy_mwd._batch import concatenate, in_chunks, take
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._formulas.copulas.copula import AUTO
from scipy_mwd._inference.new_samples.model_draws import FromModel
from scipy_mwd._inference.profiles.envelope import signed_roots
from scipy_mwd._inference.profiles.measures import LogitR
from scipy_mwd._inference.profiles.quadratic import Quadratic
from scipy_mwd._inference.profiles.search import FINE, ROUGH, Goal, set_out, walk
from scipy_mwd._inference.profiles.subject import Subject, compress

Z = special.ndtri(0.95)
COPULAS = {
    "Clayton, 0.5": copulas.clayton(2),
    "Gumbel, 0.5": copulas.gumbel(2),
    "Frank, 0.5": copulas.frank(5.7362827),
    "Gaussian, 0.5": copulas.gaussian(np.sin(np.pi / 4)),
    "Gaussian, −0.4": copulas.gaussian(-np.sin(np.pi / 5)),
}
SUBJECT = Subject(Recipe.default("joint")._replace(families=AUTO), LogitR())
STAGES = (25, 25, 50, 100)
# Cutoffs lie well above this, so a smaller root is taken to hold without calibration.
SAFE_ROOT = 0.6


def roots_at(data, values):
    def part(rows):
        return signed_roots(
            SUBJECT.surface(take(data, rows), ROUGH.solver), values[rows]
        )

    return in_chunks(part, *data.x.shape)


def anchors(data, ways):
    """Give each sample's best model with a root of 2, its measure and its allowance."""
    surface, count = SUBJECT.surface(data, FINE.solver), len(ways)
    room = (4 - 2 * (surface.loss - surface.loss.min(axis=0))).ravel()
    rows = np.flatnonzero(room > 0)
    fits, way = surface.fits(rows), ways[rows % count]
    goal = Goal(way, surface.end(way), np.sqrt(room[rows]))
    end = walk(fits, set_out(fits, way, ROUGH), goal, ROUGH)
    outward = np.full(room.shape, -np.inf)
    outward[rows] = np.where(end.found, way * end.value, -1e9)
    best = np.searchsorted(
        rows, outward.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    )
    at = take(fits._replace(point=end.point), best)
    allowances = [
        Quadratic.of(take(at, [k]), way, end.slope[best[k]]).allowance(way)
        for k, way in enumerate(ways)
    ]
    return (
        at.profile.fit.model(at.point),
        at.profile.measure(at.point, FINE.measure),
        allowances,
    )


def misses(data, truth, rng):
    """Give each sample's root at the truth, and its cutoff on that side."""
    count, n = data.x.shape
    roots = roots_at(data, np.full(count, compress(special.logit(truth))))
    cutoffs, doubtful = (
        np.full(count, np.inf),
        np.flatnonzero(np.abs(roots) > SAFE_ROOT),
    )
    sides = np.sign(roots[doubtful])
    models, values, allowances = anchors(take(data, doubtful), -sides)
    drawn, pending = (
        np.full((len(doubtful), sum(STAGES)), np.nan),
        np.arange(len(doubtful)),
    )
    for done, size in zip(np.cumsum(STAGES), STAGES, strict=True):
        new = concatenate(
            [FromModel(take(models, [k]), n).draw(size, rng)[0] for k in pending]
        )
        found = roots_at(new, values[pending].repeat(size)).reshape(-1, size)
        drawn[pending, done - size : done] = found * sides[pending, None]
        spread = np.nanstd(drawn, axis=1, ddof=1)
        cutoffs[doubtful] = np.nanmean(drawn, axis=1) + Z * spread + allowances
        error = spread * np.sqrt((1 + Z**2 / 2) / done)
        unclear = np.abs(np.abs(roots) - cutoffs)[doubtful] < 2.5 * error
        if not (pending := pending[unclear[pending]]).size:
            break
    return roots, cutoffs


def percent(held):
    return f"{100 * np.mean(held):.1f}"


def at_the_truth(draw, truth, n, samples):
    rng = np.random.default_rng([n, int(-1e6 * np.log1p(-truth))])
    points = draw((samples, n), rng)
    with np.errstate(all="ignore"):
        roots, cutoffs = misses(Paired(points[..., 0], points[..., 1]), truth, rng)
    # A sample whose search failed counts against both bounds.
    held = [side * roots <= cutoff for cutoff in (cutoffs, Z) for side in (1, -1)]
    return [f"{1 - truth:.2g}", n, *map(percent, held), np.isnan(roots).sum()]


def main_cell(cell, samples):
    margins, copula, n = cell
    model = stress_strength(*common.MARGINS[margins], COPULAS[copula])
    return [margins, copula, *at_the_truth(model.rvs, model.reliability(), n, samples)]


def student_t(margins):
    """Give a sampler with a t copula (4 degrees of freedom, τ = 0.5), and its R."""
    rho, plain = np.sin(np.pi / 4), stress_strength(*common.MARGINS[margins])

    def draw(size, rng):
        scores = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=4).rvs(size, rng)
        u, v = np.moveaxis(stats.t.cdf(scores, 4), -1, 0)
        return np.stack([plain.strength.ppf(u), plain.stress.ppf(v)], axis=-1)

    logits = np.linspace(-35, 35, 70_001)
    u = special.expit(logits)
    x, y = (stats.t.ppf(p, 4) for p in (u, plain.stress.cdf(plain.strength.ppf(u))))
    chance = stats.t.sf((y - rho * x) / np.sqrt((4 + x**2) * (1 - rho**2) / 5), 5)
    return draw, 1 - np.trapezoid(np.nan_to_num(chance) * u * (1 - u), logits)


def outside_cell(cell, samples):
    margins, kind, n = cell
    if kind == "Student t, 0.5":
        return [margins, kind, *at_the_truth(*student_t(margins), n, samples)]
    strength, stress = common.MARGINS[margins]
    median = stress_strength(strength, stress).stress.median()
    model = stress_strength(
        strength, stats.lognorm(0.5, scale=median), COPULAS["Gaussian, 0.5"]
    )
    return [margins, kind, *at_the_truth(model.rvs, model.reliability(), n, samples)]


def held_publicly(make_fit, truth, samples, key="R", **options):
    """Give how often the lower and the upper bound of `likelihood_ci` held.

    A truth within the uncalibrated limits at `SAFE_ROOT` is not calibrated for.
    """
    held, level = np.ones((samples, 2), dtype=bool), 2 * special.ndtr(SAFE_ROOT) - 1
    plain = {name: value for name, value in options.items() if name != "groups"}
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


def grouped_cell(margins, samples):
    """Half of the variance of each row's normal scores is shared by its group of four."""
    model = stress_strength(*common.MARGINS[margins], COPULAS["Gaussian, 0.5"])
    groups = np.arange(96) // 4

    def make_fit(rng):
        shared, own = (special.ndtri(model.copula.rvs(size, rng)) for size in (24, 96))
        u, v = special.ndtr((shared[groups] + own) / np.sqrt(2)).T
        return stress_strength.fit(model.strength.ppf(u), model.stress.ppf(v))

    return [
        margins,
        *held_publicly(make_fit, model.reliability(), samples, groups=groups),
    ]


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
AT_TRUTH = ["1 − R", "n", *BOTH, "uncalibrated lower", "upper", "failed"]
PARTS = {
    "main": (
        main_cell,
        list(product("AWE", COPULAS, (20, 100))),
        ["margins", "copula, τ", *AT_TRUTH],
    ),
    "outside": (
        outside_cell,
        list(product("WE", ["Student t, 0.5", "lognormal stress"], (20, 100))),
        ["margins", "truth", *AT_TRUTH],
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
    "groups": (grouped_cell, ["W"], ["margins", *BOTH, "failed"]),
    "censored-groups": (censored_groups_cell, [20], ["data", *BOTH, "failed"]),
    "separate": (separate_cell, ["W", "E"], ["data", *BOTH, "failed"]),
    "censored": (censored_cell, ["W"], ["data", *BOTH, "failed"]),
    "life": (few_failures_cell, [{}, {"flam": 0}], ["data", *BOTH, "failed"]),
    "width": (
        width_cell,
        list(product("WE", ["Clayton, 0.5", "Gaussian, 0.5"], (20, 100))),
        ["margins", "copula, τ", "n", "width over that for the true family"],
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="part")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    flags = parser.parse_args()
    common.print_machine()
    with ProcessPoolExecutor(flags.workers) as pool:
        jobs = [
            (header, pool.map(partial(function, samples=flags.samples), cells))
            for function, cells, header in map(PARTS.get, flags.parts)
        ]
        for header, rows in jobs:
            common.print_table(header, rows)


if __name__ == "__main__":
    main()
