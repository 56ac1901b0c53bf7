"""What `validate` says of real measurements: python benchmarks/record_faults.py FOLDER

The folder is as for real_coverage.py. Clean samples are drawn from each population, and
then given one fault.
"""

import argparse
from collections import Counter
from pathlib import Path

import common
import numpy as np
from real_coverage import read

from scipy_mwd import validate
from scipy_mwd._analysis.column_findings import faulty_values, repeated_rows
from scipy_mwd._input.pair_reading import read_records
from scipy_mwd._input.reading import read_margin

SIZES = (50, 300)
NARROW = 0.25


def is_suspect(columns):
    """Run only the checks of values and rows. `validate`'s tests of fit take far longer."""
    if len(columns) == 1:
        whole, *each = [read_margin(columns[0], least=3)] * 2
    else:
        records = read_records(*columns)
        (whole,), each = records.present, records.by_column()
    return any(repeated_rows(whole)) or any(any(faulty_values(c)) for c in each)


def with_fault(kind, columns, rng):
    columns, row = columns.copy(), rng.integers(columns.shape[1])
    if kind == "tenfold slip":
        columns[0, row] *= rng.choice([0.1, 10])
    elif kind == "code of nines":
        columns[0, row] = 10 ** (np.ceil(np.log10(columns[0].max())) + 1) - 1
    elif kind == "six rows pasted twice":
        columns[:, -6:] = columns[:, :6]
    return columns


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument(
        "--whole", type=int, default=5, help="samples for all the checks"
    )
    flags = parser.parse_args()
    populations = {p.stem: read(p.parent, p.stem) for p in flags.folder.glob("*.csv")}
    narrow = {k: v for k, v in populations.items() if v[0].std() < NARROW * v[0].mean()}

    def samples(name, n, count):
        rng, values = common.rng_for(f"{name} {n}"), populations[name]
        for _ in range(count):
            yield values[:, rng.choice(values.shape[1], n)], rng

    def row(kind, which, names, n):
        shares = [
            np.mean(
                [
                    is_suspect(with_fault(kind, *drawn))
                    for drawn in samples(name, n, flags.samples)
                ]
            )
            for name in names
        ]
        figures = (f"{100 * f(shares):.1f}" for f in (np.min, np.mean, np.max))
        return kind, f"{which} ({len(names)})", n, *figures

    cases = [("none", "all", populations), ("tenfold slip", "narrow", narrow)]
    cases += [
        (kind, "all", populations)
        for kind in ("tenfold slip", "code of nines", "six rows pasted twice")
    ]
    common.print_table(
        ["fault", "populations", "n", "suspect: least", "mean", "most"],
        (row(*case, n) for case in cases for n in SIZES),
    )

    def warnings_row(n, width):
        found = [
            validate(*columns)
            for name, values in populations.items()
            if len(values) == width
            for columns, _ in samples(name, n, flags.whole)
        ]
        counts = Counter(code for each in found for code in each.codes)
        counts["any"] = sum(bool(each.findings) for each in found)
        counts["suspect"] = sum(bool(each.suspect) for each in found)
        shares = (f"{code} {k / len(found):.0%}" for code, k in counts.most_common())
        return width, n, len(found), "; ".join(shares)

    common.print_table(
        ["columns", "n", "samples", "findings"],
        (warnings_row(n, width) for width in (1, 2) for n in SIZES),
    )


if __name__ == "__main__":
    main()
