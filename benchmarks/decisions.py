"""Check the factor and the plan: python benchmarks/decisions.py PART

factor  how often the factor is at least the true one, and how often a second run with the
        printed factor meets the requirement
plan    a plan's chance, beside the share of real runs that pass
"""

import argparse
from pathlib import Path

import common
import numpy as np
from scipy import stats

from scipy_mwd import analyze, copulas, stress_strength
from scipy_mwd._analysis.plan import truth_of
from scipy_mwd._results import rounding

GUMBEL, WEIBULL = stats.gumbel_r(250, 25), stats.weibull_min(15, scale=600)
LOGNORMAL = stats.lognorm(0.1, scale=450)
APART = {"paired": False, "assumptions": False}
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
        {"require": 0.999, "methods": "mle", "n_resamples": 2, "assumptions": False},
    ),
    "lognormal, Gumbel, both named": (
        stress_strength(LOGNORMAL, GUMBEL),
        (30, 50),
        APART | {"strength": "lognormal", "stress": "gumbel", "require": 0.999},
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
    truth, factors, passed = pair.safety_factor(required, **service), [], []
    for k in range(samples):
        x, y = draw(pair, sizes, rng)
        verdict = analyze(x, y, **options).verdict
        assert (verdict.factor <= 1) == (verdict.outcome == "met")
        factors.append(verdict.factor)
        if k < RERUNS and np.isfinite(verdict.factor):
            printed = float(rounding.factors(verdict.factor)[0])
            passed.append(analyze(printed * x, y, **options).verdict.outcome == "met")
    return [
        f"{np.mean(np.array(factors) >= truth):.1%}",
        f"{np.median(factors) / truth:.3g}",
        f"{sum(passed)} of {len(passed)}",
    ]


def factor(samples):
    header = ["held", "median over truth", "met, once applied"]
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


if __name__ == "__main__":
    parts = {"factor": factor, "plan": plan}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--samples", type=int, default=200)
    flags = parser.parse_args()
    parts[flags.part](flags.samples)
