"""What the benchmark scripts share. Importing it first pins BLAS to one core."""

import argparse
import json
import os
import platform
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

STRENGTH = (0.75, 1.5, 0.6)
MARGINS = {
    "A": (STRENGTH, (1.2, 0.5, 0.9)),
    "B": (STRENGTH, (0.9, 1.4, 0.7)),
    "E": ((0.01, 3.0, 0.0), (1.0, 3.0, 0.0)),
    "W": ((0.25, 2.0, 0.0), (1.0, 1.5, 0.0)),
}


def _seconds(job, calls):
    start = perf_counter()
    for _ in range(calls):
        job()
    return (perf_counter() - start) / calls


def ratio(job, yardstick, rounds=15):
    """Time the two in turn, so that a busy machine slows both; give the median ratio."""
    calls = [
        max(int(0.04 / _seconds(f, 2 if rounds > 5 else 1)), 1)
        for f in (job, yardstick)
    ]
    return median(
        _seconds(job, calls[0]) / _seconds(yardstick, calls[1]) for _ in range(rounds)
    )


def print_table(header, rows):
    """Print Markdown, a row at a time."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def rng_for(label):
    """Give a cell its own random numbers, whichever others are run."""
    import numpy

    return numpy.random.default_rng(zlib.crc32(label.encode()))


class SavedCells:
    """Keeps each cell of a long study in a file, so that the study can be resumed."""

    def __init__(self, path):
        self.path, self.cells = path, {}
        if path and path.exists():
            self.cells = dict(map(json.loads, path.read_text().splitlines()))

    def get(self, key, compute):
        if key not in self.cells:
            self.cells[key] = compute()
            print(key, self.cells[key], flush=True)
            if self.path:
                with self.path.open("a") as file:
                    print(json.dumps([key, self.cells[key]]), file=file)
        return self.cells[key]


def print_machine():
    import numpy
    import scipy

    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, NumPy {numpy.__version__}, SciPy "
        f"{scipy.__version__}"
    )


def run_study(about, parts, samples):
    """Run the cells of `parts`: by name, a function, its cells and its table's header."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="part")
    parser.add_argument("--samples", type=int, default=samples)
    parser.add_argument(
        "--cells", type=int, nargs="+", help="only these, counted from 0"
    )
    parser.add_argument("--workers", type=int, default=1)
    flags = parser.parse_args()
    print_machine()
    with ProcessPoolExecutor(flags.workers) as pool:
        for function, cells, header in map(parts.get, flags.parts):
            chosen = [cells[k] for k in flags.cells] if flags.cells else cells
            print_table(
                header, pool.map(partial(function, samples=flags.samples), chosen)
            )
