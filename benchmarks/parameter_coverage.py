"""Coverage of 95% intervals for a pair's shapes, θ and R, by method and kind of interval.

python benchmarks/parameter_coverage.py [--save FILE]
"""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import common
import numpy as np

from scipy_mwd import DependenceWarning, clayton_mwd, mwd, simulate

N = 95
MODELS = {
    "dams": clayton_mwd((0.9858, 2.6611, 2.1128), (0.02428, 0.4591, 6.3306), 0.5055),
    "README": clayton_mwd(*common.MARGINS["A"], 2),
}
METHODS = ["mle", "joint", "mps", "lse", "wlse"]
BOOTSTRAPS = ["percentile", "basic", "bca"]
NAMES = [*MODELS["dams"].params._fields, "R"]


def by_simulate(pair, method, kinds, samples, resamples):
    study = simulate(
        pair,
        N,
        methods=method,
        intervals=kinds,
        n_replicates=samples,
        n_resamples=resamples,
        rng=1,
    )
    covered = {(row.interval, row.parameter): row.coverage for row in study}
    return {kind: [covered[kind, name] for name in NAMES] for kind in kinds}


def holds(ci, names, values):
    return [ci[k].low <= v <= ci[k].high for k, v in zip(names, values, strict=True)]


def shapes_held(x, true):
    """Calibration only ever widens a shape's limits, so it is run where the plain ones miss."""
    estimate, names = mwd.estimate(x), ("a", "b", "lam")
    held = holds(estimate.likelihood_ci(shapes=True, n_resamples=0), names, true)
    return (
        held if all(held) else holds(estimate.likelihood_ci(shapes=True), names, true)
    )


def by_profile(pair, samples):
    held = []
    for seed in range(samples):
        x, y = pair.rvs(N, random_state=seed).T
        ci = clayton_mwd.fit(x, y).likelihood_ci()
        shapes = shapes_held(x, pair.params[:3]) + shapes_held(y, pair.params[3:6])
        held.append(shapes + holds(ci, ["R"], [pair.reliability()]))
    *shapes, reliability = np.mean(held, axis=0).tolist()
    return {"profile": [*shapes, None, reliability]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=199)
    parser.add_argument("--save", type=Path)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", DependenceWarning)
    saved, rows = common.SavedCells(flags.save), []
    for kinds, name in product((["asymptotic"], ["profile"], BOOTSTRAPS), MODELS):
        for method in ["any"] if kinds == ["profile"] else METHODS:
            pair = MODELS[name]
            job = partial(
                by_simulate, pair, method, kinds, flags.samples, flags.resamples
            )
            if method == "any":
                job = partial(by_profile, pair, flags.samples)
            for kind, shares in saved.get(f"{name} {method} {kinds[0]}", job).items():
                cells = ["" if s is None else f"{100 * s:.0f}" for s in shares]
                rows.append([name, kind, method, *cells])
    common.print_table(["model", "interval", "method", *NAMES], sorted(rows))


if __name__ == "__main__":
    main()
