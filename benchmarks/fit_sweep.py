"""2000 samples, each fitted by every method and by a multi-start search.

Run: python benchmarks/fit_sweep.py. A NaN, an error or a warning stops it.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import common
import numpy as np

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from sweep import METHODS, excess_losses

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        excess = np.array(list(pool.map(excess_losses, range(2000), chunksize=20)))
    beaten = ~(excess <= 1e-8)
    common.print_table(
        ["method", "seeds beaten by more than 1e-8", "largest relative excess"],
        (
            (method, np.flatnonzero(beaten[:, k]).tolist(), f"{excess[:, k].max():.1e}")
            for k, method in enumerate(METHODS)
        ),
    )
    sys.exit(bool(beaten.any()))
