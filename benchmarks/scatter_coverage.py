"""A known scatter on real strengths: python benchmarks/scatter_coverage.py FOLDER

The folder is as for real_coverage.py. Specimens and earlier values are drawn from the same
population, so this does not test whether new material differs only by a factor.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import common
import numpy as np
from real_coverage import read, read_sets, unrounded
from scipy import special

from scipy_mwd import KnownScatter, analyze_margin
from scipy_mwd._estimation.model_sets import EVERY_LINK, ModelSet
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.scatter import scale_limit, scale_of_complete, scatters_more
from scipy_mwd._results.inference import likelihood_intervals

SIZES, POINTS, LEVEL = (1, 3, 5, 30), (0.05, 0.01), Level(0.95, "greater")
FAMILIES = "weibull", "lognormal", "normal"


def per_unit_of_scale(known):
    """Give the bounds on both points, for a scale whose limit is 1."""
    if known.earlier:
        # This is the answer of `analyze_margin`, without its checks and its other fits.
        models, dataset = (
            ModelSet.of_margin(*EVERY_LINK),
            Dataset(Sample(np.array([known.earlier]))),
        )
        analysis = Analysis(models, dataset, LEVEL, Run(200, None), quantiles=POINTS)
        found, run = analysis.search_limits(LEVEL)
        ci = likelihood_intervals(analysis, found, LEVEL, run)
        return np.array([ci[p].low for p in POINTS])
    if known.family == "normal":
        # `analyze_margin` refuses a point below zero, as a wide normal's may be.
        return 1 + known.cov * special.ndtri(POINTS)
    ci = analyze_margin(
        [1.0], margins=known, quantiles=POINTS, alternative="greater"
    ).answer
    return np.array([ci[p].low for p in POINTS]) / scale_limit(
        known, Sample(np.ones((1, 1))), -1, 0.95
    )


def bounds(known, values, count, rng):
    unit = per_unit_of_scale(known)
    return [
        scale_of_complete(known, Sample(rng.choice(values, (count, n))), -1, 0.95)[
            :, None
        ]
        * unit
        for n in SIZES
    ]


def population(values, records, rng):
    """For each row and size: the share that held and the width at each point, and the shares
    with a CAUTION if the new material scatters as before, and twice as much."""
    truth, cov = (
        np.quantile(unrounded(values, rng), POINTS),
        values.std() / values.mean(),
    )
    rows = {
        f"{family}, {title}": [KnownScatter(family, cov=min(share * cov, 0.99))]
        for title, share in (("its true cov", 1), ("a fifth less", 0.8))
        for family in FAMILIES
    }
    rows["200 earlier values"] = [
        KnownScatter(earlier=rng.choice(values, 200)) for _ in range(records)
    ]
    found = {}
    for title, scatters in rows.items():
        drawn = zip(
            *(bounds(k, values, 2000 // len(scatters), rng) for k in scatters),
            strict=True,
        )
        for n, parts in zip(SIZES, drawn, strict=True):
            low = np.concatenate(parts)
            tested = np.resize(
                scatters,
                40 * (n > 1 and "fifth" not in title and title[:6] != "normal"),
            )
            cautions = [
                sum(
                    scatters_more(k, Sample(rng.choice(values, (1, n)) ** power))
                    for k in tested
                )
                / 40
                for power in (1, 2)
            ]
            widths = truth / np.median(low, axis=0)
            found[f"{title}|{n}"] = np.r_[
                (low <= truth).mean(axis=0), widths, cautions
            ].tolist()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--records", type=int, default=50, help="sets of earlier values"
    )
    parser.add_argument("--save", type=Path, help="keep each population here")
    flags = parser.parse_args()
    lines = (
        line for own in read_sets(flags.folder).values() for line in own if line[1:]
    )
    names, cells = sorted({line[0] for line in lines} - {"-"}), defaultdict(list)
    saved = common.SavedCells(flags.save)
    for name in names:
        (values,), rng = read(flags.folder, name), common.rng_for(name)
        for key, cell in saved.get(
            name, lambda v=values, r=rng: population(v, flags.records, r)
        ).items():
            cells[key].append(cell)
    rows = []
    for key, own in cells.items():
        least, mean, median = (
            100 * np.min(own, axis=0),
            100 * np.mean(own, axis=0),
            np.median(own, axis=0),
        )
        held = (f"{least[k]:.0f}, {mean[k]:.1f}; {median[k + 2]:.2f}" for k in range(2))
        # The CAUTIONs are counted only in some rows.
        cautions = f"{mean[4]:.1f}; {mean[5]:.0f}" if mean[5] else ""
        rows.append([*key.split("|"), *held, cautions])
    print(f"{len(names)} populations")
    common.print_table(
        ["known", "n", "5% point", "1% point", "CAUTION: same; twice"], rows
    )


if __name__ == "__main__":
    main()
