"""How often `validate` warns on sound data: python benchmarks/false_alarms.py [samples]"""

import sys
from concurrent.futures import ProcessPoolExecutor

import common
import numpy as np

from scipy_mwd import clayton_mwd, validate

WARNINGS = [
    "ties",
    "saturation",
    "outlier",
    "scale-mismatch",
    "negative-dependence",
    "serial-correlation",
    "poor-margin-fit",
    "poor-copula-fit",
    "extrapolation",
    "sorted-columns",
]


def codes(seed):
    """Check 60 pairs from a random model with R between 0.1 and 0.9."""
    rng = np.random.default_rng(seed)
    while True:
        strength, stress = (
            (
                np.exp(rng.normal()),
                np.exp(rng.uniform(-1, 1.5)),
                rng.choice([0, 0.3, 1, 2]),
            )
            for _ in range(2)
        )
        pair = clayton_mwd(strength, stress, rng.choice([0, 0.5, 1, 2, 5]))
        if 0.1 < pair.reliability() < 0.9:
            return validate(pair.rvs(60, rng)).codes


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(codes, range(count), chunksize=20))
    rates = ((code, f"{np.mean([code in f for f in found]):.1%}") for code in WARNINGS)
    common.print_table(["warning", f"share of {count} sound samples"], rates)
