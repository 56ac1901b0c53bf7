"""Speed against the targets and against peers: python benchmarks/speed.py

W is one `weibull_min.fit(x, floc=0)` on the same 95 values. Peers come with the
`benchmark` extra. The dams are used if SCIPY_MWD_DATA is set. The memory figures need
Linux.
"""

import argparse
import compileall
import os
import re
import subprocess
import sys
from functools import partial
from statistics import median
from time import perf_counter

import common
import numpy as np
import peers
from scipy import stats

from scipy_mwd import analyze, clayton_mwd, datasets, mwd, simulate

DAMS_MODEL = clayton_mwd((0.98579, 2.6611, 2.1128), (0.024278, 0.45908, 6.3306), 0.5055)
PAIR = clayton_mwd(*common.MARGINS["A"], 2.0)
SETUP = f"import scipy_mwd as m; pair = m.clayton_mwd(*{common.MARGINS['A']}, 2.0)"


def in_new_process(code):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=common.ROOT, text=True)


def peak_megabytes(code):
    """Read Linux's record of the peak; getrusage would include the parent's."""
    status = in_new_process(f"{SETUP}; {code}; print(open('/proc/self/status').read())")
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def row(job, value, limit, unit, at_least=False):
    met = value >= limit if at_least else value <= limit
    target = f"{'≥' if at_least else '≤'} {limit}"
    return job, f"{value:.3g} {unit}", target, "met" if met else "MISSED"


def small_jobs(x, y):
    in_w = partial(common.ratio, yardstick=lambda: stats.weibull_min.fit(x, floc=0))
    whole = partial(analyze, x, y, n_resamples=1000, rng=1, progress=False)
    yield row("`analyze`, four methods, 1000 resamples each", in_w(whole), 115, "W")
    for method, limit in (("mle", 0.15), ("lse", 0.4), ("wlse", 0.4), ("mps", 0.4)):
        cost = in_w(partial(mwd.fit, x, method=method), rounds=41)
        yield row(f"one `mwd.fit` by `{method}`", cost, limit, "W")
    cost = in_w(clayton_mwd.fit(x, y).reliability, rounds=41)
    yield row("one `reliability()`", cost, 0.15, "W")

    levels = np.random.default_rng(1).random(10**6)
    weibull = partial(stats.weibull_min.ppf, levels, 1.5)
    for name, job in (
        ("ppf", partial(mwd.ppf, levels, *common.STRENGTH)),
        ("rvs", partial(mwd.rvs, *common.STRENGTH, size=10**6, random_state=1)),
    ):
        cost = common.ratio(job, weibull)
        yield row(f"`{name}`, 1e6 values", cost, 2.5, "× `weibull_min.ppf`")


def import_ratio():
    # pip compiles what it installs, so SciPy has this advantage too.
    compileall.compile_dir(common.ROOT / "scipy_mwd", quiet=1)
    timed = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    ours, theirs = timed.format("scipy_mwd"), timed.format("scipy.stats")
    return median(
        float(in_new_process(ours)) / float(in_new_process(theirs)) for _ in range(15)
    )


def two_worker_gain():
    def seconds(count, workers):
        start = perf_counter()
        simulate(PAIR, 100, n_replicates=count, rng=1, workers=workers, progress=False)
        return perf_counter() - start

    count = int(500 * 14 / seconds(500, 1))
    return median(seconds(count, 1) / seconds(count, 2) for _ in range(3))


def large_jobs():
    methods = ("mle", "lse", "wlse", "mps", "joint")
    peak = max(
        peak_megabytes(f"pair.fit(pair.rvs(10**6, 1), method={m!r})") for m in methods
    )
    yield row("pair fit, n = 1e6, the most of any method", peak, 1000, "MB")
    peak = peak_megabytes("pair.fit(pair.rvs(95, 1)).bootstrap_ci(100_000, rng=1)")
    yield row("100,000 resamples of n = 95", peak, 400, "MB")
    small, large = (PAIR.rvs(n, random_state=1) for n in (10**5, 10**6))
    for method in methods:
        fit = partial(clayton_mwd.fit, method=method)
        growth = common.ratio(partial(fit, large), partial(fit, small), rounds=5)
        yield row(
            f"pair fit by `{method}`, n from 1e5 to 1e6", growth, 15, "× the time"
        )
    gain = two_worker_gain()
    yield row("`simulate`, two workers", gain, 1.7, "× one worker", at_least=True)
    yield row("`import scipy_mwd`", import_ratio(), 1.15, "× `import scipy.stats`")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["small", "large", "peers"])
    only = parser.parse_args().only
    common.print_machine()
    if os.environ.get("SCIPY_MWD_DATA"):
        x, y = datasets.terkos_omerli()
    else:
        print(
            "SCIPY_MWD_DATA is unset: using 95 pairs drawn from the dams' fitted model."
        )
        x, y = DAMS_MODEL.rvs(95, random_state=1).T
    header = ["job", "measured", "target", ""]
    if only in (None, "small"):
        common.print_table(header, small_jobs(x, y))
    if only in (None, "large"):
        common.print_table(header, large_jobs())
    if only in (None, "peers"):
        common.print_table(["job", "peer", "its time over ours", ""], peers.rows(x))


if __name__ == "__main__":
    main()
