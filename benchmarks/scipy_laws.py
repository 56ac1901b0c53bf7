"""Each of SciPy's continuous laws as a margin: python benchmarks/scipy_laws.py"""

import sys
import warnings
from time import perf_counter

import common
from scipy import stats
from scipy.stats._distr_params import distcont

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from law_sweep import error_of

# Each value of these is itself a slow integral, and the last is a law on the circle.
SKIPPED = ("levy_stable", "studentized_range", "kstwo", "vonmises")

if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    cases = [case for case in distcont if case[0] not in SKIPPED]
    agreed = 0
    for name, shapes in cases:
        start = perf_counter()
        try:
            outcome = error_of(getattr(stats, name)(*shapes))
        except Exception as error:
            outcome = repr(error)[:200]
        is_right = not isinstance(outcome, str) and outcome < 1e-6
        agreed += is_right
        if not is_right or perf_counter() - start > 10:
            print(name, shapes, outcome, f"{perf_counter() - start:.0f} s", flush=True)
    print(f"{agreed} of {len(cases)} agree with their density to 1e-6.")
