"""Coverage of 95% intervals for R: python benchmarks/interval_coverage.py"""

import argparse
from itertools import product

import common
import numpy as np

from scipy_mwd import clayton_mwd, simulate

SIZES = [30, 100, 300]
METHODS = ["mle", "joint", "mps", "lse", "wlse"]
BOOTSTRAPS = [
    source + kind
    for source in ("", "pairs-")
    for kind in ("percentile", "basic", "bca")
]


def models():
    for seed, (name, theta) in enumerate(product("ABW", (0.5, 3))):
        yield name, theta, seed, clayton_mwd(*common.MARGINS[name], theta)


def coverage_rows(kinds, **settings):
    for name, theta, seed, pair in models():
        study = simulate(
            pair, SIZES, methods="mle", intervals=kinds, rng=seed, **settings
        )
        for n in SIZES:
            rows = [row for row in study if row.n == n and row.parameter == "R"]
            cells = [
                f"{100 * row.coverage:.1f} ({row.mean_length:.3f})" for row in rows
            ]
            failed = max(row.n_failed + row.n_failed_resamples for row in rows)
            yield name, theta, f"{rows[0].true:.3f}", n, *cells, failed


def method_rows(**settings):
    """Summarise each method over the six models."""
    rows = [
        row
        for _, _, seed, pair in models()
        for row in simulate(pair, SIZES, methods=METHODS, rng=seed, **settings)
    ]

    def column(field, n, method, parameters=("R",)):
        chosen = (r for r in rows if (r.n, r.method) == (n, method))
        return np.array(
            [getattr(r, field) for r in chosen if r.parameter in parameters]
        )

    def span(values):
        return f"{100 * values.min():.1f}–{100 * values.max():.1f}"

    for n, method in product(SIZES, METHODS):
        relative = np.sqrt(column("mse", n, method) / column("mse", n, "mle")).mean()
        yield (
            n,
            method,
            f"{np.abs(column('bias', n, method)).max():.3f}",
            f"{relative:.2f}",
            span(column("coverage", n, method)),
            span(column("coverage", n, method, ("theta",))),
            span(
                column("coverage", n, method, ("a1", "b1", "lam1", "a2", "b2", "lam2"))
            ),
            column("n_failed", n, method).sum(),
        )


def lower_bound_rows(kinds, **settings):
    """Measure the 95% lower bound alone, at the smallest size."""
    for name, theta, seed, pair in models():
        study = simulate(
            pair,
            SIZES[0],
            methods="mle",
            intervals=kinds,
            alternative="greater",
            rng=seed,
            **settings,
        )
        yield (
            name,
            theta,
            *(f"{100 * r.coverage:.1f}" for r in study if r.parameter == "R"),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=["asymptotic", "bootstrap", "methods", "lower"]
    )
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()
    only, workers = arguments.only, arguments.workers
    cell = ["margins", "θ", "R", "n"]
    if only in (None, "asymptotic"):
        kinds = ["asymptotic", "published"]
        rows = coverage_rows(kinds, n_replicates=4000, workers=workers)
        common.print_table([*cell, *kinds, "failed"], rows)
    if only in (None, "methods"):
        header = [
            "n",
            "method",
            "largest bias of R",
            "RMSE of R over mle's",
            "covers R",
        ]
        header += ["covers θ", "covers the shapes", "failed"]
        common.print_table(header, method_rows(n_replicates=2000, workers=workers))
    if only in (None, "lower"):
        kinds = ["asymptotic", *BOOTSTRAPS[:3]]
        rows = lower_bound_rows(
            kinds, n_replicates=1000, n_resamples=499, workers=workers
        )
        common.print_table(["margins", "θ", *kinds], rows)
    if only in (None, "bootstrap"):
        rows = coverage_rows(
            BOOTSTRAPS, n_replicates=500, n_resamples=999, workers=workers
        )
        common.print_table([*cell, *BOOTSTRAPS, "failed"], rows)


if __name__ == "__main__":
    main()
