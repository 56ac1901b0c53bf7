"""Look for a likelihood interval that breaks: python benchmarks/likelihood_sweep.py"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import common
import numpy as np

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from bound_sweep import check_intervals, check_strength, missed_loglik


def outcome(seed, every):
    try:
        check_strength(seed)
        check_intervals(seed, 0)
        return check_intervals(seed, 20) if seed % every == 0 else 0.0
    except Exception as error:
        print(f"seed {seed}: {error!r:.300}", flush=True)
        return np.nan


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument(
        "--every", type=int, default=1, help="calibrate each n-th sample"
    )
    parser.add_argument("--searched", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    flags = parser.parse_args()
    with ProcessPoolExecutor(flags.workers) as pool:
        failed = np.array(
            list(pool.map(partial(outcome, every=flags.every), range(flags.samples)))
        )
        print(f"{np.isnan(failed).sum()} of {flags.samples} samples broke a rule.")
        print(
            f"{np.nanmean(failed[:: flags.every]):.3%} of their new samples could "
            "not be fitted.",
            flush=True,
        )
        missed = np.array(list(pool.map(missed_loglik, range(flags.searched))))
        print(
            f"SLSQP gains at most {missed.max():.1e} in log-likelihood, at seed "
            f"{missed.argmax()}."
        )
        print(
            f"It comes within 0.001 of a limit's in {np.sum(missed > -1e-3)} of "
            f"{flags.searched} samples."
        )
