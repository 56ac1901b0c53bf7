"""How often the answer holds on real measurements: python benchmarks/real_coverage.py FOLDER

Each CSV file in the folder is a population, under one row of names: one column of
strengths or of loads, or two columns of pairs. Small samples are drawn from it with
replacement, and the strength is multiplied by the constant that gives the wanted 1 − R.
The folder's pairings.txt, in the form of the one beside this script, says which strength
meets which load.
"""

import argparse
import json
import warnings
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path

import common
import numpy as np
from at_the_truth import answer_cell, percent, quantile_coverage
from scipy import optimize

from scipy_mwd import MWDWarning, analyze, analyze_margin
from scipy_mwd._batch import take
from scipy_mwd._estimation.pair_data import Paired, Separate
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.pair import Service

# The sample size, with 1 − R or the share of values beyond a quantile.
SEPARATE = [(30, 1e-3), (200, 1e-3), (200, 0.2)]
PAIRS = [(40, 1e-2), (200, 1e-2), (200, 0.2)]
QUANTILES = [(200, 0.01)]
TRUTH_POINTS = 400_000
HEADER = ["safe side", "other side", "bound over truth", "uncalibrated", "failed"]


def read(folder, name):
    return np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2).T


def unrounded(values, rng):
    """Spread each value evenly over the rounding step, the usual gap among the middle half."""
    low, high = np.quantile(values, [0.25, 0.75])
    step = np.median(np.diff(np.unique(values[(values >= low) & (values <= high)])))
    copies = np.tile(values, -(-TRUTH_POINTS // len(values)))
    return copies + step * (rng.random(len(copies)) - 0.5)


def drawn_apart(flags, names, n, failure, rng):
    (x,), (y,) = (read(flags.folder, name) for name in names)
    strengths, loads = np.sort(unrounded(x, rng)), np.sort(unrounded(y, rng))
    # The chance that each load is the largest of those that a part meets.
    chances = np.diff(np.linspace(0, 1, len(loads) + 1) ** flags.applications)

    def excess(log_factor):
        weaker = np.searchsorted(strengths * np.exp(log_factor), loads)
        return weaker @ chances / len(strengths) - failure

    factor = np.exp(optimize.brentq(excess, -30, 30))
    return Separate(
        *(Sample(rng.choice(v, (flags.samples, n))) for v in (factor * x, y))
    )


def drawn_in_pairs(flags, names, n, failure, rng):
    x, y = read(flags.folder, *names)
    single = 1 - (1 - failure) ** (1 / flags.applications)
    factor = 1 / np.quantile(unrounded(x, rng) / unrounded(y, rng), single)
    rows = rng.integers(len(x), size=(flags.samples, n))
    return Paired(factor * x[rows], y[rows])


def held_publicly(calls, truth, sign):
    """Count through the public call. `sign` is +1 if the safe limit is the upper one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MWDWarning)
        limits = [call() for call in calls]
    table = np.array([(np.nan, np.nan) if each is None else each for each in limits])
    other, safe = table.T[::sign]
    held = [percent(sign * safe >= sign * truth), percent(sign * other <= sign * truth)]
    width = round(float(np.nanmedian(safe) / truth), 2)
    return [*map(float, held), width, None, limits.count(None)]


def reliability_cell(draw, flags, names, n, failure, rng):
    data = draw(flags, names, n, failure, rng)
    if not flags.public:
        return answer_cell(
            data, failure, rng, flags.tails, service=Service(flags.applications)
        )

    def limits(row):
        x, y = (column.values[0] for column in take(data, [row]).columns())
        quick = {"methods": "mle"} if data.is_paired else {"paired": False}
        asked = {"confidence_level": 0.9, "tails": flags.tails, "n_resamples": 20}
        answer = analyze(x, y, applications=flags.applications, **asked, **quick).answer
        return answer and answer["failure_probability"]

    calls = [partial(limits, row) for row in range(flags.samples)]
    return held_publicly(calls, failure, 1)


def quantile_cell(side, flags, names, n, beyond, rng):
    """`side` is −1 for a low quantile of strengths, and +1 for a high one of loads."""
    (values,), p = read(flags.folder, *names), beyond if side < 0 else 1 - beyond
    truth = np.quantile(unrounded(values, rng), p)
    data = Sample(rng.choice(values, (flags.samples, n)))
    if flags.public:

        def limits(x):
            asked = {"confidence_level": 0.9, "tails": flags.tails, "n_resamples": 20}
            answer = analyze_margin(x, quantiles=p, **asked).answer
            return answer and answer[p]

        return held_publicly([partial(limits, x) for x in data.values], truth, side)
    *held, failed = quantile_coverage(data, p, truth, rng, flags.tails)
    return [*map(float, held[:2][::-side]), None, None, failed]


def read_pairings(folder):
    """Give the pairings under each heading."""
    path = folder / "pairings.txt"
    if not path.exists():
        path = Path(__file__).with_name(path.name)
    sets, heading = defaultdict(list), "pairings"
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("["):
            heading = line.strip("[]")
        elif line and not line.startswith("#"):
            sets[heading].append(tuple(line.split()))
    return sets


def rows_of(folder):
    """Give each row of the study: its title, its function, its populations and its sizes."""
    sets = read_pairings(folder)
    every = [pairing for pairings in sets.values() for pairing in pairings]
    strengths, loads = (
        [(name,) for name in sorted(set(role))] for role in zip(*every, strict=True)
    )
    files = sorted(path.stem for path in folder.glob("*.csv"))
    pairs = [(name,) for name in files if len(read(folder, name)) == 2]
    apart = partial(reliability_cell, drawn_apart)
    return [
        ("pairs", partial(reliability_cell, drawn_in_pairs), pairs, PAIRS),
        ("low quantile", partial(quantile_cell, -1), strengths, QUANTILES),
        ("high quantile", partial(quantile_cell, 1), loads, QUANTILES),
        *((title, apart, pairings, SEPARATE) for title, pairings in sets.items()),
    ]


def summary(cells):
    safe, other, *widths, failed = zip(*cells, strict=True)
    medians = ["" if None in each else f"{np.median(each):.2g}" for each in widths]
    return [min(safe), f"{np.mean(safe):.1f}", min(other), *medians, sum(failed)]


def main(flags):
    saved = {}
    if flags.save and flags.save.exists():
        saved = dict(map(json.loads, flags.save.read_text().splitlines()))
    totals = []
    for title, function, populations, sizes in rows_of(flags.folder):
        for n, share in [(int(flags.size[0]), flags.size[1])] if flags.size else sizes:
            cells = []
            for names in populations:
                label = f"{title}, n = {n}, {share:g}: {' '.join(names)}"
                if flags.only and not any(words in label for words in flags.only):
                    continue
                settings = flags.samples, flags.tails, flags.public, flags.applications
                key = f"{label}; {settings}"
                if key not in saved:
                    rng = np.random.default_rng(zlib.crc32(label.encode()))
                    saved[key] = function(flags, names, n, share, rng)
                    if flags.save:
                        with flags.save.open("a") as file:
                            print(json.dumps([key, saved[key]]), file=file)
                cells.append(saved[key])
                print(label, dict(zip(HEADER, saved[key], strict=True)), flush=True)
            if cells:
                totals.append([title, len(cells), n, share, *summary(cells)])
    columns = ["safe side: least", "mean", "other side: least", *HEADER[2:]]
    common.print_table(["data", "cells", "n", "1 − R", *columns], totals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--samples", type=int, default=400)
    add("--only", nargs="+", help="run the cells whose label has one of these phrases")
    add(
        "--size",
        type=float,
        nargs=2,
        help="another n and 1 − R; near 1/2, add --public",
    )
    add("--applications", type=float, default=1.0, help="the loads that a part meets")
    add("--save", type=Path, help="keep each cell here, and skip those that it has")
    add("--public", action="store_true", help="go through analyze, which is slower")
    add("--no-tails", dest="tails", action="store_false", default=None)
    main(parser.parse_args())
