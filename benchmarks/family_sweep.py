"""Look for an answer that breaks, over all families: python benchmarks/family_sweep.py"""

import sys

import common
import numpy as np

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from bound_sweep import check_intervals, dropping_changes, missed_by_any_family


def one_sample(seed):
    try:
        check_intervals(seed, 0, every_family=True)
        return dropping_changes(seed), missed_by_any_family(seed)
    except Exception as error:
        print(f"seed {seed}: {error!r:.300}", flush=True)
        return np.nan, np.nan


def cell(tenth, samples):
    seeds = range(tenth * samples // 10, (tenth + 1) * samples // 10)
    moved, missed = np.transpose([one_sample(seed) for seed in seeds])
    return [
        f"{seeds[0]}–{seeds[-1]}",
        np.isnan(moved).sum(),
        f"{np.nanmax(moved):.0e}",
        f"{np.nanmax(missed):.0e} (seed {seeds[np.nanargmax(missed)]})",
        np.sum(missed > -1e-3),
    ]


if __name__ == "__main__":
    header = [
        "seeds",
        "broke a rule",
        "dropping moves a limit by",
        "SLSQP gains at most",
        "SLSQP reaches a limit",
    ]
    common.run_study(__doc__, {"sweep": (cell, list(range(10)), header)}, 500)
