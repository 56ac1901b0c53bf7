"""Speed against the targets and against peers: python benchmarks/speed.py

W is one `weibull_min.fit(x, floc=0)` on the same 95 values. Peers come with the
`benchmark` extra. The dams are used if SCIPY_MWD_DATA is set. The memory figures need
Linux.
"""

import argparse
import compileall
import io
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from types import SimpleNamespace

import common
import decisions
import numpy as np
import peers
from scipy import stats

from scipy_mwd import analyze, clayton_mwd, datasets, mwd, simulate, stress_strength
from scipy_mwd._cli import main as command_line

DAMS_MODEL = clayton_mwd((0.98579, 2.6611, 2.1128), (0.024278, 0.45908, 6.3306), 0.5055)
PAIR = clayton_mwd(*common.MARGINS["A"], 2.0)
FAR_PAIR = clayton_mwd(*common.MARGINS["E"], 0.0)
EVERY = {"margins": "all", "copula": "all"}
SETUP = f"import scipy_mwd as m; pair = m.clayton_mwd(*{common.MARGINS['A']}, 2.0)"


def in_new_process(code, folder=common.ROOT):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(
        command, cwd=folder, text=True, stderr=subprocess.DEVNULL
    )


def peak_megabytes(code):
    """Read Linux's record of the peak; getrusage would include the parent's."""
    status = in_new_process(f"{SETUP}; {code}; print(open('/proc/self/status').read())")
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def row(job, value, limit, unit, at_least=False):
    met = value >= limit if at_least else value <= limit
    target = f"{'≥' if at_least else '≤'} {limit}"
    return job, f"{value:.3g} {unit}", target, "met" if met else "MISSED"


def answer(x, y, n_resamples=200, **model):
    return stress_strength.fit(x, y, **model).likelihood_ci(
        n_resamples=n_resamples, progress=False
    )


def small_jobs(x, y):
    in_w = partial(common.ratio, yardstick=lambda: stats.weibull_min.fit(x, floc=0))
    yield row(
        "`stress_strength.fit` and `likelihood_ci`",
        in_w(partial(answer, x, y)),
        400,
        "W",
    )
    yield row("the same, uncalibrated", in_w(partial(answer, x, y, 0)), 40, "W")
    yield row(
        "the same, calibrated, over 63 candidates",
        in_w(partial(answer, x, y, **EVERY), rounds=5),
        600,
        "W",
    )
    loads = np.loadtxt(
        common.ROOT / "tests/cases/gumbel_load.csv", delimiter=",", skiprows=1
    )
    separate = partial(answer, *loads.T, paired=False, margins="all")
    yield row(
        "separate samples of 30, over 9 candidates", in_w(separate, rounds=5), 200, "W"
    )
    for job, samples, options in (
        ("limits by the tails: the Ocmulgee's 40 pairs", datasets.ocmulgee(), EVERY),
        ("the same for separate samples of 30", loads.T, EVERY | {"paired": False}),
    ):
        by_tails = partial(
            stress_strength.fit(*samples, **options).likelihood_ci, tails=True
        )
        yield row(job, in_w(by_tails, rounds=5), 400, "W")
    whole = partial(
        analyze, x, y, n_resamples=1000, answer=False, rng=1, progress=False
    )
    yield row("the paper's four methods, 1000 resamples each", in_w(whole), 80, "W")
    tied = np.round(20 + 12 * np.random.default_rng(1).weibull(2.5, 10**5))
    cost = in_w(partial(mwd.fit, tied, loc=0, method="mps"), rounds=5)
    yield row(
        f"a threshold by `mps`, 1e5 values, {len(set(tied))} distinct", cost, 100, "W"
    )
    for method, limit in (("mle", 0.15), ("lse", 0.4), ("wlse", 0.4), ("mps", 0.4)):
        cost = in_w(partial(mwd.fit, x, method=method), rounds=41)
        yield row(f"one `mwd.fit` by `{method}`", cost, limit, "W")
    cost = in_w(clayton_mwd.fit(x, y).reliability, rounds=41)
    yield row("one `reliability()`", cost, 0.15, "W")

    levels = np.random.default_rng(1).random(10**6)
    weibull = partial(stats.weibull_min.ppf, levels, 1.5)
    for name, job, limit in (
        ("ppf", partial(mwd.ppf, levels, *common.STRENGTH), 2.2),
        ("rvs", partial(mwd.rvs, *common.STRENGTH, size=10**6, random_state=1), 2.5),
    ):
        cost = common.ratio(job, weibull)
        yield row(f"`{name}`, 1e6 values", cost, limit, "× `weibull_min.ppf`")


def reports(x, y):
    """The jobs that users wait for."""
    in_w = partial(
        common.ratio, yardstick=lambda: stats.weibull_min.fit(x, floc=0), rounds=5
    )
    quick = partial(analyze, methods="mle", n_resamples=200, progress=False)
    yield row(
        "the dams: `analyze`, `mle`, 200 resamples",
        in_w(partial(quick, x, y)),
        200,
        "W",
    )
    floods = partial(until_answer, *datasets.ocmulgee())
    yield row("the Ocmulgee's answer alone", in_w(floods), 100, "W")
    review = partial(
        analyze,
        *decisions.review(),
        paired=False,
        applications=20,
        require=0.999,
        confidence_level=0.9,
    )
    alone = partial(review, assumptions=False)
    yield row(
        "review.csv: the verdict and its factor", in_w(alone, rounds=15), 100, "W"
    )
    yield row("the same, with the table of assumptions", in_w(review), 300, "W")
    plan = partial(alone().plan, progress=False)
    yield row("its default plan", in_w(plan, rounds=3), 1500, "W")
    with TemporaryDirectory() as folder:
        few, many = (partial(review_each, parts(folder, n)) for n in (25, 100))
        yield row("`--each`: 100 parts of 30 values", in_w(many, rounds=3), 5000, "W")
        growth = common.ratio(many, few, rounds=3)
        yield row("the same, from 25 parts to 100", growth, 4.4, "× the time")
        for name, pair in ("that overlap", PAIR), ("with 1 - R = 0.01", FAR_PAIR):
            command = partial(
                first_output, "fit", saved(folder, pair.rvs(10**4, random_state=1))
            )
            yield row(
                f"the command's answer, 10,000 pairs {name}", in_w(command), 1000, "W"
            )


class Answered(BaseException):
    """Stops a run, past any handler of errors."""


def stop(*_):
    raise Answered


def until_answer(x, y):
    """Run the default `analyze` as far as the first report, which has no bootstraps."""
    with suppress(Answered):
        analyze(x, y, callback=stop, progress=False)


def first_output(*words):
    """Run a command until it first prints."""
    with suppress(Answered), redirect_stdout(SimpleNamespace(write=stop)):
        command_line(list(words))
        raise AssertionError("nothing was printed")


def saved(folder, values):
    path = os.path.join(folder, "values.csv")
    header = "strength,stress" if values.ndim > 1 else "life"
    np.savetxt(path, values, "%.9g", ",", header=header, comments="")
    return path


def parts(folder, count):
    """Save 30 strengths of each part, beside that part's constant load."""
    rng, path = np.random.default_rng(1), os.path.join(folder, f"{count}.csv")
    with open(path, "w") as file:
        print("part,strength,load", file=file)
        for k in range(count):
            load = rng.integers(250, 400)
            for strength in 500 * rng.weibull(20, 30):
                print(f"P{k},{strength:.1f},{load}", file=file)
    return path


def review_each(path):
    flags = "--each part --strength strength --stress load --require 0.999"
    with redirect_stdout(io.StringIO()) as output:
        assert command_line(["fit", path, *flags.split()]) in (0, 3)
    assert "P24" in output.getvalue()


def memory_by_rows():
    """The peak of the default command, as far as its answer."""
    with TemporaryDirectory() as folder:
        for name, columns, flags in (
            ("pairs", slice(None), []),
            ("separate samples", slice(None), ["--unpaired"]),
            ("one column", 0, []),
        ):
            peaks = []
            for n in (10**6, 2 * 10**6):
                words = [
                    "fit",
                    saved(folder, FAR_PAIR.rvs(n, random_state=1)[:, columns]),
                    *flags,
                ]
                peaks.append(
                    peak_megabytes(
                        "import sys; sys.path.append('benchmarks'); import speed; "
                        f"speed.first_output(*{words})"
                    )
                )
            yield name, *(f"{peak:.0f}" for peak in peaks)


def against(checkout, x, y):
    """Time the paper's four methods here and in another checkout, in turn."""
    code = (
        f"import scipy_mwd as m, timeit; job = lambda: m.analyze({x.tolist()}, "
        f"{y.tolist()}, n_resamples=1000, answer=False, rng=1); "
        "print(min(timeit.repeat(job, number=1, repeat=4)))"
    )
    ratios = [
        float(in_new_process(code)) / float(in_new_process(code, checkout))
        for _ in range(7)
    ]
    yield row("the paper's four methods", median(ratios), 1, "× the other checkout")


def start_ratio(code):
    # pip compiles what it installs, so SciPy has this advantage too.
    compileall.compile_dir(common.ROOT / "scipy_mwd", quiet=1)
    jobs = (partial(in_new_process, text) for text in (code, "import scipy.stats"))
    return common.ratio(*jobs, rounds=11)


def two_worker_gain():
    def seconds(count, workers):
        start = perf_counter()
        simulate(PAIR, 100, n_replicates=count, rng=1, workers=workers, progress=False)
        return perf_counter() - start

    count = int(500 * 14 / seconds(500, 1))
    return median(seconds(count, 1) / seconds(count, 2) for _ in range(3))


def big_file():
    points = PAIR.rvs(10**6, random_state=1)
    with TemporaryDirectory() as folder:
        path = saved(folder, points)
        words = ["fit", path, *"--methods mle --resamples 0 --no-answer --json".split()]  # noqa: SIM905
        command = f"import scipy_mwd._cli as c; assert c.main({words}) == 0"
        call = (
            "print(m.analyze(pair.rvs(10**6, 1), methods='mle', n_resamples=0, "
            "answer=False).fits['mle'].reliability())"
        )
        jobs = [partial(in_new_process, f"{SETUP}; {code}") for code in (command, call)]
        peers.close(json.loads(jobs[0]())["fits"]["mle"]["R"], float(jobs[1]()), 1e-7)
        yield row(
            "`scipy-mwd fit`, a million rows",
            common.ratio(*jobs, rounds=3),
            1.4,
            "× the call from Python",
        )
        yield row("the same", peak_megabytes(command), 500, "MB")


def large_jobs():
    yield from big_file()
    small, large = (partial(answer, *PAIR.rvs(n, 1).T) for n in (10**4, 10**5))
    growth = common.ratio(large, small, rounds=3)
    yield row("the answer, n from 1e4 to 1e5", growth, 15, "× the time")
    every = partial(large, **EVERY)
    growth = common.ratio(every, partial(small, **EVERY), rounds=1)
    yield row("the same, over 63 candidates", growth, 15, "× the time")
    yield row(
        "n = 1e5, 63 candidates",
        common.ratio(every, large, rounds=1),
        3,
        "× the time of six",
    )
    peak = peak_megabytes(
        f"m.stress_strength.fit(pair.rvs(10**5, 1), **{EVERY}).likelihood_ci()"
    )
    yield row("the same", peak, 500, "MB")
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
    for job, code, limit in (
        ("`from scipy_mwd import *`", "from scipy_mwd import *", 1.15),
        ("`scipy-mwd --help`", "import scipy_mwd._cli as c; c.main(['--help'])", 0.2),
    ):
        yield row(job, start_ratio(code), limit, "× `import scipy.stats`")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=["reports", "small", "large", "memory", "peers"]
    )
    parser.add_argument(
        "--against", metavar="CHECKOUT", help="compare with another version"
    )
    flags = parser.parse_args()
    only = flags.only
    common.print_machine()
    if os.environ.get("SCIPY_MWD_DATA"):
        x, y = datasets.terkos_omerli()
    else:
        print(
            "SCIPY_MWD_DATA is unset: using 95 pairs drawn from the dams' fitted model."
        )
        x, y = DAMS_MODEL.rvs(95, random_state=1).T
    header = ["job", "measured", "target", ""]
    if flags.against:
        common.print_table(header, against(flags.against, x, y))
    if only in (None, "reports"):
        common.print_table(header, reports(x, y))
    if only in (None, "small"):
        common.print_table(header, small_jobs(x, y))
    if only in (None, "large"):
        common.print_table(header, large_jobs())
    if only in (None, "memory"):
        common.print_table(["data", "MB for 1e6 rows", "for 2e6"], memory_by_rows())
    if only in (None, "peers"):
        common.print_table(["job", "peer", "its time over ours", ""], peers.rows(x, y))


if __name__ == "__main__":
    main()
