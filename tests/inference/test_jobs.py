"""`simulate`, and running work on processes and on Dask."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster, as_completed
from numpy.testing import assert_allclose, assert_array_equal
from support import CLOSE_PAIR, ENVIRONMENT, PAIR, run_python

from scipy_mwd import ResamplingWarning, clayton_mwd, simulate
from scipy_mwd._inference import jobs

FIT = clayton_mwd.fit(PAIR.rvs(300, random_state=1))
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def replicates(workers, count=400):
    return FIT.bootstrap_ci(count, rng=7, workers=workers).bootstrap_distribution["R"]


def test_study_measures():
    study = simulate(CLOSE_PAIR, n=[50, 200], methods="mle", n_replicates=400, rng=1)
    table = pd.DataFrame(study).set_index(["n", "parameter"])
    assert len(table) == 18
    small, large = table.loc[50, "R"], table.loc[200, "R"]
    assert_allclose(large["true"], CLOSE_PAIR.reliability())
    assert_allclose(
        large.mse**0.5, CLOSE_PAIR.asymptotic_ci(n=200).standard_error["R"], rtol=0.12
    )
    assert_allclose(large.bias_error, np.sqrt(large.mse / 400), rtol=0.02)
    assert_allclose(
        large.coverage_error, np.sqrt(large.coverage * (1 - large.coverage) / 399)
    )
    assert abs(large.coverage - 0.95) < 0.035
    assert_allclose(small.mean_length / large.mean_length, 2, rtol=0.06)
    assert "coverage" in str(study)


def test_study_with_every_interval():
    kinds = ["published", "bootstrap", "basic", "bca", "pairs-percentile", "pairs-bca"]
    study = simulate(
        CLOSE_PAIR,
        60,
        methods=["mle", "mps"],
        n_replicates=3,
        intervals=kinds,
        n_resamples=60,
        rng=1,
    )
    rows = [row for row in study if row.parameter == "R"]
    assert [row.method for row in rows] == ["mle"] * 6 + ["mps"] * 5
    assert all(0.1 < row.mean_length < 0.3 for row in rows[1:])
    assert simulate(PAIR, 30, n_replicates=5, intervals=None, rng=1)[0].coverage is None


def test_study_counts_failures():
    with pytest.warns(ResamplingWarning):
        study = simulate(
            PAIR,
            4,
            methods="mle",
            n_replicates=3,
            intervals="pairs-basic",
            n_resamples=30,
            rng=1,
        )
    assert study[0].n_failed_resamples > 0


def test_any_map_gives_the_same_numbers():
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(replicates(pool.map), replicates(1))


def test_processes_give_the_same_numbers():
    # In a process of its own, since forking one that has threads is unsafe.
    code = """if True:
        from scipy_mwd import clayton_mwd, simulate
        pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), 1)
        one, two = (
            (pair.bootstrap_ci(400, n=300, rng=1, workers=w),
             simulate(pair, [200, 300], methods="mle", n_replicates=120, rng=1, workers=w))
            for w in (1, 2)
        )
        print(one == two)"""
    result = run_python("-W", "error", "-c", code)
    assert (result.stdout, result.stderr) == ("True\n", "")


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_interrupt_leaves_no_process():
    code = """if True:
        from scipy_mwd import clayton_mwd
        pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), 1)
        pair.bootstrap_ci(3_000_000, n=95, workers=2, progress=True)"""
    command = [
        sys.executable,
        "-c",
        f"import signal; signal.signal(2, signal.default_int_handler)\n{code}",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, env=ENVIRONMENT, start_new_session=True
    ) as job:
        try:
            while job.stderr.readline(1) not in (b"", b"]") or not job.stderr.read(200):
                assert job.poll() is None
            os.killpg(job.pid, signal.SIGINT)
            _, errors = job.communicate(timeout=60)
        finally:
            job.kill()
    assert errors.count(b"KeyboardInterrupt") == 1
    # Python's own fork server and resource tracker end a moment after their parent.
    with pytest.raises(ProcessLookupError):
        for _ in range(300):
            os.killpg(job.pid, 0)
            time.sleep(0.1)


def test_dask_with_a_worker_lost():
    expected = replicates(1, 3000)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK
        ) as cluster,
        Client(cluster) as client,
    ):
        assert_array_equal(replicates(client.map), replicates(1))
        unfinished = []

        def lose_a_worker(function, chunks):
            futures = client.map(function, chunks, pure=False)
            first = next(as_completed(futures))
            (address,) = client.who_has([first])[first.key]
            os.kill(client.run(os.getpid, workers=[address])[address], signal.SIGTERM)
            unfinished.append(sum(not future.done() for future in futures))
            return futures

        assert_array_equal(replicates(lose_a_worker, 3000), expected)
        assert unfinished[0] > 0


def test_progress_bar(capsys, monkeypatch):
    FIT.bootstrap_ci(20, rng=1)
    assert capsys.readouterr().err == ""
    FIT.bootstrap_ci(20, rng=1, progress=True)
    assert "20/20" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("scipy_mwd._inference.jobs._QUIET_SECONDS", 0)
    FIT.bootstrap_ci(20, rng=1)
    assert "/20" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_workers_end_with_their_parent(ending):
    code = """if True:
        from scipy_mwd import clayton_mwd
        pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), 1)
        pair.bootstrap_ci(3_000_000, n=95, workers=2, progress=True)"""
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stderr=subprocess.PIPE,
        env=ENVIRONMENT,
        start_new_session=True,
    ) as job:
        try:
            assert job.stderr.read(300)
            getattr(job, ending)()
            # The pipe closes only when the last worker that shares it has gone.
            job.communicate(timeout=60)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
    assert job.returncode < 0


def test_interrupt_cancels_dask_chunks(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def remember(function, chunks):
        futures.extend(client.map(function, chunks))
        return futures

    futures = []
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            silence_logs=50,
            **LOOPBACK,
        ) as cluster,
        Client(cluster) as client,
    ):
        monkeypatch.setattr(Future, "result", interrupt)
        with pytest.raises(KeyboardInterrupt):
            replicates(remember, 5000)
        assert len(futures) > 5
        assert {future.status for future in futures} == {"cancelled"}


def its_count(count, rng):
    return count


def test_windows_takes_at_most_61_workers(monkeypatch):
    sizes = []

    def pool(count, initializer):
        sizes.append(count)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", pool)
    monkeypatch.setattr(jobs, "os", SimpleNamespace(cpu_count=lambda: 64))
    monkeypatch.setattr(jobs, "sys", SimpleNamespace(platform="win32"))
    chunks = jobs.split(its_count, 100, 1, 0)
    assert (jobs.Runner(-1).run(chunks), sizes) == ([1] * 100, [61])
