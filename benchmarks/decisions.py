"""Check the factor and the plan: python benchmarks/decisions.py PART

factor  how often the factor is at least the true one, and how near a second run with that
        factor comes to the requirement
plan    a plan's chance, beside the share of real runs that pass
time    the time of the verdict with its factor, over that of the bound alone
"""

import argparse
import time
from pathlib import Path

import common
import numpy as np
from scipy import stats

from scipy_mwd import analyze, copulas, stress_strength
from scipy_mwd._analysis.sections.study_plan import truth_of

GUMBEL, WEIBULL = stats.gumbel_r(250, 25), stats.weibull_min(15, scale=600)
LOGNORMAL = stats.lognorm(0.1, scale=450)
APART = {"paired": False}
# The true model, the sizes, and the options of the analysis.
CELLS = {
    "Weibull, Gumbel": (
        stress_strength(WEIBULL, GUMBEL),
        (30, 50),
        APART | {"applications": 20, "require": 0.999},
    ),
    "normal, normal": (
        stress_strength(stats.norm(400, 30), stats.norm(300, 30)),
        (30, 30),
        APART | {"require": 0.99},
    ),
    "lognormal, Gumbel": (
        stress_strength(LOGNORMAL, GUMBEL),
        (60, 60),
        APART | {"applications": 20, "weakest_of": 4, "require": 0.99},
    ),
    "lognormal, Gumbel, in pairs": (
        stress_strength(LOGNORMAL, GUMBEL, copulas.gaussian(0.5)),
        (60, 60),
        {"require": 0.999, "methods": "mle", "n_resamples": 2},
    ),
}
RERUNS = 40
REVIEW = Path(__file__).parents[1] / "tests" / "cases" / "review.csv"


def draw(pair, sizes, rng):
    x, y = pair.rvs(max(sizes), random_state=rng).T
    return x[: sizes[0]], y[: sizes[1]]


def factor_row(pair, sizes, options, samples):
    service = {name: options.get(name, 1) for name in ("applications", "weakest_of")}
    required, rng = options["require"], np.random.default_rng(1)
    truth, factors, misses = pair.safety_factor(required, **service), [], []
    for k in range(samples):
        x, y = draw(pair, sizes, rng)
        verdict = analyze(x, y, **options).verdict
        assert (verdict.factor <= 1) == (verdict.outcome == "met")
        factors.append(verdict.factor)
        if k < RERUNS and np.isfinite(verdict.factor):
            again = analyze(verdict.factor * x, y, **options).answer
            name = "failure_probability"
            # Both runs have a simulation error.
            error = np.sqrt(2) * again.simulation_error[name].high / again[name].high
            misses.append(np.log(again[name].high / (1 - required)) / error)
    held = 100 * np.mean(np.array(factors) >= truth)
    numbers = (
        held,
        np.median(factors) / truth,
        np.mean(misses),
        np.std(misses),
        np.abs(misses).max(),
    )
    return [f"{number:.3g}" for number in numbers]


def factor(samples):
    header = ["held", "median over truth", "second run, in errors: mean", "sd", "worst"]
    rows = []
    for name, (pair, sizes, options) in CELLS.items():
        rows.append([name, sizes, *factor_row(pair, sizes, options, samples)])
        print(rows[-1], flush=True)
    common.print_table(["strength, load", "n", *header], rows)


def review():
    columns = np.genfromtxt(REVIEW, delimiter=",", skip_header=1).T
    return [column[np.isfinite(column)] for column in columns]


def plan(samples):
    """The real runs are drawn from the fit that the plan took as true."""
    x, y = review()
    asked = APART | {"applications": 20, "require": 0.999, "confidence_level": 0.9}
    named = {"strength": "weibull", "stress": "gumbel"}
    rng, rows = np.random.default_rng(1), []
    for options, sizes in [
        (asked, (56, 100)),
        (asked, (112, 200)),
        (asked | named, (112, 200)),
    ]:
        report = analyze(x, y, **options)
        (row,), model = report.plan([sizes]), truth_of(report)[0]
        passed = []
        for _ in range(samples):
            new = (
                np.abs(m.draw(n, rng)[0])
                for m, n in zip(model.margins, sizes, strict=True)
            )
            passed.append(analyze(*new, **options).verdict.outcome == "met")
        kind = "named" if "stress" in options else "by the tails"
        rows.append([kind, sizes, f"{row.chance:.0%}", f"{np.mean(passed):.0%}"])
        print(rows[-1], flush=True)
    common.print_table(["families", "n", "plan", "real runs"], rows)


def seconds(*samples, **options):
    start = time.perf_counter()
    analyze(*samples, alternative="greater", **options)
    return time.perf_counter() - start


def timing(samples):
    x, y = review()
    pairs = draw(*CELLS["lognormal, Gumbel, in pairs"][:2], np.random.default_rng(1))
    rows = []
    for name, data, options in [
        ("review.csv", (x, y), dict(APART)),
        ("review.csv, 20 loads", (x, y), APART | {"applications": 20}),
        ("the same, strength x 0.7", (0.7 * x, y), APART | {"applications": 20}),
        (
            "the same, for R = 0.99999",
            (x, y),
            APART | {"applications": 20, "require": 0.99999},
        ),
        ("named families", (x, y), APART | {"margins": "weibull", "applications": 20}),
        ("against a known law", (x,), {"stress": GUMBEL, "applications": 20}),
        ("against a constant", (x,), {"stress": 450}),
        ("60 pairs", pairs, {"methods": "mle", "n_resamples": 2}),
    ]:
        required = options.pop("require", 0.999)
        runs = [
            [seconds(*data, require=r, **options) for r in (None, required)]
            for _ in range(5)
        ]
        alone, both = np.min(runs, axis=0)
        outcome = analyze(*data, require=required, **options).verdict.outcome
        rows.append([name, outcome, f"{alone:.2f}", f"{both / alone:.2f}"])
    common.print_table(["data", "verdict", "bound, s", "with the verdict, times"], rows)


if __name__ == "__main__":
    parts = {"factor": factor, "plan": plan, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--samples", type=int, default=200)
    flags = parser.parse_args()
    parts[flags.part](flags.samples)
