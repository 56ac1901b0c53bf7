"""How often the answer holds on real measurements: python benchmarks/real_coverage.py FOLDER

Each CSV file in the folder is a population, under one row of names: one column of
strengths or of loads, or two columns of pairs. Small samples are drawn from it with
replacement, and the strength is multiplied by the constant that gives the wanted 1 − R.
The folder's pairings.txt, in the form of the one beside this script, says which strength
meets which load, and names the files of pairs.
"""

import argparse
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import common
import numpy as np
from at_the_truth import HELD, WIDTHS, answer_cell, percent, quantile_cell
from scipy import optimize

from scipy_mwd import MWDWarning, analyze, analyze_margin
from scipy_mwd._batch import take
from scipy_mwd._estimation.samples import Paired, Sample, Separate
from scipy_mwd._formulas.pair import Service

# The sample size; 1 − R, or the share of values beyond a quantile; and the loads in a life.
SEPARATE = [
    *((30, failure, 1) for failure in (1e-3, 0.2)),
    *((200, failure, 1) for failure in (1e-3, 0.02, 0.2)),
    (60, 0.02, 20),
]
PAIRS = [
    (n, failure, 1)
    for n, failures in {40: (0.01, 0.2), 200: (0.01, 0.2, 0.45), 1000: (0.01,)}.items()
    for failure in failures
]
QUANTILES = [(200, 0.01, 1)]
TRUTH_POINTS = 400_000


class Size(NamedTuple):
    n: int | tuple[int, int]
    share: float
    applications: float


def read(folder, name):
    return np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2).T


def unrounded(values, rng):
    """Spread each value evenly over the rounding step, the usual gap among the middle half."""
    low, high = np.quantile(values, [0.25, 0.75])
    step = np.median(np.diff(np.unique(values[(values >= low) & (values <= high)])))
    copies = np.tile(values, -(-TRUTH_POINTS // len(values)))
    return copies + step * (rng.random(len(copies)) - 0.5)


def drawn_apart(flags, names, size, rng):
    (x,), (y,) = (read(flags.folder, name) for name in names)
    strengths, loads = np.sort(unrounded(x, rng)), np.sort(unrounded(y, rng))
    # The chance that each load is the largest of those that a part meets.
    chances = np.diff(np.linspace(0, 1, len(loads) + 1) ** size.applications)

    def excess(log_factor):
        weaker = np.searchsorted(strengths * np.exp(log_factor), loads)
        return weaker @ chances / len(strengths) - size.share

    factor = np.exp(optimize.brentq(excess, -30, 30))
    both = zip((factor * x, y), np.broadcast_to(size.n, 2), strict=True)
    return Separate(*(Sample(rng.choice(v, (flags.samples, n))) for v, n in both))


def drawn_in_pairs(flags, names, size, rng):
    x, y = read(flags.folder, *names)
    single = 1 - (1 - size.share) ** (1 / size.applications)
    factor = 1 / np.quantile(unrounded(x, rng) / unrounded(y, rng), single)
    rows = rng.integers(len(x), size=(flags.samples, size.n))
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
    return [None, *map(float, held), limits.count(None), None, width]


def reliability_cell(draw, flags, names, size, rng):
    data = draw(flags, names, size, rng)
    if not flags.public:
        service = Service(size.applications)
        return answer_cell(data, size.share, rng, tails=flags.tails, service=service)

    def limits(row):
        x, y = (column.values[0] for column in take(data, [row]).columns())
        quick = {"methods": "mle"} if data.is_paired else {"paired": False}
        asked = {"confidence_level": 0.9, "tails": flags.tails, "n_resamples": 20}
        answer = analyze(x, y, applications=size.applications, **asked, **quick).answer
        return answer and answer["failure_probability"]

    calls = [partial(limits, row) for row in range(flags.samples)]
    return held_publicly(calls, size.share, 1)


def tail_quantile_cell(side, flags, names, size, rng):
    """`side` is −1 for a low quantile of strengths, and +1 for a high one of loads."""
    (values,), p = (
        read(flags.folder, *names),
        size.share if side < 0 else 1 - size.share,
    )
    truth = np.quantile(unrounded(values, rng), p)
    data = Sample(rng.choice(values, (flags.samples, size.n)))
    if not flags.public:
        return [*quantile_cell(data, p, truth, rng, flags.tails), None, None]

    def limits(x):
        asked = {"confidence_level": 0.9, "tails": flags.tails, "n_resamples": 20}
        answer = analyze_margin(x, quantiles=p, **asked).answer
        return answer and answer[p]

    return held_publicly([partial(limits, x) for x in data.values], truth, side)


def read_sets(folder):
    """Give the lines under each heading, as tuples of names."""
    path = folder / "pairings.txt"
    if not path.exists():
        path = Path(__file__).with_name(path.name)
    sets, heading = defaultdict(list), "populations"
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("["):
            heading = line.strip("[]")
        elif line and not line.startswith("#"):
            sets[heading].append(tuple(line.split()))
    return sets


def pairings_in(lines):
    return [line for line in lines if len(line) == 2 and "-" not in line]


def rows_of(folder):
    """Give each row of the study: its title, its function, its populations and its sizes."""
    for heading, lines in read_sets(folder).items():
        pairs = [line for line in lines if len(line) == 1]
        strengths, loads = (
            [
                (name,)
                for name in sorted({line[k] for line in lines if line[1:]} - {"-"})
            ]
            for k in range(2)
        )
        for title, *row in [
            ("pairs", partial(reliability_cell, drawn_in_pairs), pairs, PAIRS),
            ("low quantile", partial(tail_quantile_cell, -1), strengths, QUANTILES),
            ("high quantile", partial(tail_quantile_cell, 1), loads, QUANTILES),
            (
                "separate",
                partial(reliability_cell, drawn_apart),
                pairings_in(lines),
                SEPARATE,
            ),
        ]:
            yield f"{heading}, {title}", *row


def summary(cells):
    model, safe, other, failed, *widths = zip(*cells, strict=True)
    held = [
        "" if None in each else f"{min(each)}, {np.mean(each):.1f}"
        for each in (model, safe)
    ]
    medians = ["" if None in each else f"{np.median(each):.2g}" for each in widths]
    return [*held, min(other), sum(failed), *medians]


def main(flags):
    saved, totals = common.SavedCells(flags.save), []
    for title, function, populations, sizes in rows_of(flags.folder):
        for size in map(
            Size._make, [(int(flags.size[0]), *flags.size[1:])] if flags.size else sizes
        ):
            cells = []
            for names in populations:
                label = f"{title}, n = {size.n}, {size.share:g}: {' '.join(names)}"
                if flags.only and not any(words in label for words in flags.only):
                    continue
                settings = flags.samples, flags.tails, flags.public, size.applications
                cell = partial(function, flags, names, size, common.rng_for(label))
                cells.append(saved.get(f"{label}; {settings}", cell))
            if cells:
                totals.append([title, len(cells), *size, *summary(cells)])
    columns = ["data", "cells", "n", "1 − R", "loads", "model alone: least, mean"]
    common.print_table([*columns, *HELD[1:], *WIDTHS], totals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--samples", type=int, default=400)
    add("--only", nargs="+", help="run the cells whose label has one of these phrases")
    add("--size", type=float, nargs=3, help="another n, 1 − R and number of loads")
    add("--save", type=Path, help="keep each cell here, and skip those that it has")
    add("--public", action="store_true", help="go through analyze, which is slower")
    add("--no-tails", dest="tails", action="store_false", default=None)
    main(parser.parse_args())
