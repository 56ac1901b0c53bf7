"""What each assumption buys: python benchmarks/assumption_coverage.py FOLDER

The folder is as for real_coverage.py. The true R is the required one, so the true factor is 1.
Coverage is tested at the truth. Factors and cautions come from fewer samples, by `analyze`.
Last comes the share of textbook samples that get a CAUTION with their true families named.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import common
import numpy as np
from at_the_truth import analyses_of, percent, sides_missed
from real_coverage import Size, drawn_apart, drawn_in_pairs, pairings_in, read_sets
from scipy import special, stats

from scipy_mwd import MWDWarning, analyze, stress_strength
from scipy_mwd._batch import take
from scipy_mwd._estimation.model_sets import PLAIN_WEIBULL

APART, PAIRS = Size((30, 50), 1e-3, 1), Size(100, 0.05, 1)
CODES = {"strength": "lognormal", "stress": "gumbel"}
# The rows of `Report.assumptions`, with the settings of each one's record.
ROWS_APART = {
    "no family": {},
    "a Weibull tail for the strength": {"families": ("weibull", None), "tails": True},
    "and a Gumbel tail for the load": {
        "families": ("weibull", "gumbel"),
        "tails": True,
    },
    "a lognormal strength and a Gumbel load": {"families": tuple(CODES.values())},
}
ROWS_IN_PAIRS = {
    "only independent pairs: the count alone": None,
    "no family": {},
    "a Weibull tail for the ratio": {"ratio": (PLAIN_WEIBULL,)},
}
GUMBEL = stats.gumbel_r(250, 25)
TEXTBOOK = {
    "lognormal, Gumbel": (stats.lognorm(0.1, scale=450), CODES),
    "Weibull and Gumbel tails": (
        stats.weibull_min(15, scale=550),
        {"strength": "weibull", "stress": "gumbel", "tails": True},
    ),
}


def held(data, settings, failure, rng):
    truth = -special.logit(failure)
    questions = [each.questions["R"] for each in analyses_of(data, **(settings or {}))]
    if settings is None:
        return float(percent([q.counting.limit(-1, 0.95) <= truth for q in questions]))
    return float(percent(sides_missed(questions, truth, rng)[1] >= 0))


def cell(flags, names, rng):
    """Give each row's coverage and median factor; and the misses of the last row, and how
    many of them have a CAUTION."""
    is_paired = len(names) == 1
    size, rows = (PAIRS, ROWS_IN_PAIRS) if is_paired else (APART, ROWS_APART)
    data = (drawn_in_pairs if is_paired else drawn_apart)(flags, names, size, rng)
    asked = {"paired": False, **CODES}
    if is_paired:
        asked = {
            "ratio": "weibull",
            "copula": "frank",
            "methods": "mle",
            "n_resamples": 2,
        }
    factors, misses = {name: [] for name in rows}, []
    for k in range(flags.reports):
        x, y = (column.values[0] for column in take(data, [k]).columns())
        report = analyze(x, y, require=1 - size.share, **asked)
        for row in report.assumptions:
            factors[row.name].append(np.inf if row.factor is None else row.factor)
        misses += [bool(report.cautions)] * (report.verdict.outcome == "met")
    return {
        "held": [held(data, settings, size.share, rng) for settings in rows.values()],
        "factor": [min(float(np.median(each)), 1e9) for each in factors.values()],
        "misses": [len(misses), sum(misses)],
    }


def false_cautions(strength, named, samples):
    rng, pair = np.random.default_rng(1), stress_strength(strength, GUMBEL)
    asked = named | {"paired": False, "require": 1 - 10 * pair.failure_probability()}
    reports = (
        analyze(strength.rvs(30, rng), GUMBEL.rvs(50, rng), assumptions=False, **asked)
        for _ in range(samples)
    )
    return percent([bool(report.cautions) for report in reports])


def main(flags):
    saved, table = common.SavedCells(flags.save), []
    for heading, lines in read_sets(flags.folder).items():
        pairs = [line for line in lines if len(line) == 1]
        for rows, populations in (
            (ROWS_APART, pairings_in(lines)),
            (ROWS_IN_PAIRS, pairs),
        ):
            cells = [
                saved.get(
                    f"{' '.join(names)}; {flags.samples, flags.reports}",
                    partial(cell, flags, names, common.rng_for(" ".join(names))),
                )
                for names in populations
            ]
            shares, factors, misses = (
                np.array([c[key] for c in cells]).T for key in cells[0]
            )
            for k, name in enumerate(rows):
                coverage = f"{shares[k].min()}, {shares[k].mean():.1f}"
                large = f"{np.sum(factors[k] > 10)} of {len(cells)}"
                table.append(
                    [heading, name, coverage, f"{np.median(factors[k]):.3g}", large, ""]
                )
            table[-1][-1] = f"{misses[1].sum()} of {misses[0].sum()}"
    header = ["held: least, mean", "median factor", "over 10", "misses with a CAUTION"]
    common.print_table(["populations", "assumed", *header], table)
    common.print_table(
        ["true families, named", "with a CAUTION"],
        (
            [
                name,
                saved.get(
                    f"{name}; {flags.samples}",
                    partial(false_cautions, *law, flags.samples),
                ),
            ]
            for name, law in TEXTBOOK.items()
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--samples", type=int, default=400)
    add(
        "--reports",
        type=int,
        default=15,
        help="samples of each cell that go through analyze",
    )
    add("--save", type=Path, help="keep each cell here, and skip those that it has")
    warnings.simplefilter("ignore", MWDWarning)
    main(parser.parse_args())
