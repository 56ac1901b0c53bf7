"""Run chunks of random work, here or on workers, with the same numbers either way."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from scipy_mwd._extras import require
from scipy_mwd._pickles import picklable

Workers: TypeAlias = int | Callable[..., Iterable[Any]]

_QUIET_SECONDS = 1.5
_MOST_ON_WINDOWS = 61


class Task(Protocol):
    def __call__(self, count: int, rng: np.random.Generator, /) -> object: ...


class Chunk(NamedTuple):
    task: Task
    size: int
    seed: int | None
    # Names this chunk's own stream of random numbers.
    key: tuple[int, ...]


@picklable
class Runner(NamedTuple):
    """Where and how visibly work runs. Neither affects the results."""

    workers: Workers = 1
    progress: bool | None = False

    def run(self, chunks: list[Chunk], unit: str = "samples") -> list[Any]:
        results = []
        with _mapper(self.workers, chunks) as mapper:
            # Workers start first: forking after the bar starts its thread is unsafe.
            pending = mapper(_run_chunk, chunks)
            total = sum(chunk.size for chunk in chunks)
            with (
                _cancelling(pending),
                _progress_bar(self.progress, total, unit) as advance,
            ):
                for chunk, result in zip(chunks, pending, strict=True):
                    # Dask's `Client.map` gives futures, not results.
                    results.append(
                        result.result() if hasattr(result, "result") else result
                    )
                    advance(chunk.size)
        return results


@picklable
class Run(NamedTuple):
    """How many samples to draw, from which seed, and where."""

    n_resamples: int
    # A likelihood interval takes None, and then makes its seed from the data.
    seed: int | None
    runner: Runner = Runner()


def split(
    task: Task, count: int, size: int, seed: int | None, *key: int
) -> list[Chunk]:
    return [
        Chunk(task, min(size, count - first), seed, (*key, index))
        for index, first in enumerate(range(0, count, size))
    ]


def _run_chunk(chunk: Chunk) -> object:
    _keep_freed_memory()
    sequence = np.random.SeedSequence(chunk.seed, spawn_key=chunk.key)
    return chunk.task(chunk.size, np.random.default_rng(sequence))


def _keep_freed_memory() -> None:
    """Free one large, untouched block, after which glibc recycles smaller ones.

    Otherwise it returns each temporary array to the system and faults it in again,
    which can double a chunk's time. Other allocators are unaffected.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


@contextmanager
def _cancelling(pending: Iterable[object]) -> Iterator[None]:
    """On Ctrl-C or an error, take the rest of the work off a Dask cluster."""
    try:
        yield
    except BaseException:
        if isinstance(pending, list) and pending and hasattr(pending[0], "client"):
            pending[0].client.cancel(pending)
        raise


def _start_worker() -> None:
    from multiprocessing import parent_process

    def end_with(parent: BaseProcess) -> None:
        parent.join()
        os._exit(1)

    # Ctrl-C is the parent's to handle: it cancels the queue, and chunks are short.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A parent that is killed cannot tell its workers, so they watch for that.
    threading.Thread(target=end_with, args=[parent_process()], daemon=True).start()


def _process_count(workers: int, chunk_count: int) -> int:
    count = min((os.cpu_count() or 1) if workers == -1 else workers, chunk_count)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def _require_picklable(task: Task) -> None:
    """A pool that meets this failure in its own thread can hang as it shuts down."""
    try:
        pickle.dumps(task)
    except Exception as error:
        raise ValueError(
            f"The model cannot be sent to other processes ({error}). Use workers=1, or "
            "margins and a statistic that can be pickled: a frozen scipy.stats "
            "distribution can be, and a lambda cannot."
        ) from error


@contextmanager
def _mapper(
    workers: Workers, chunks: list[Chunk]
) -> Iterator[Callable[..., Iterable[Any]]]:
    if callable(workers):
        yield workers
        return
    if (count := _process_count(workers, len(chunks))) <= 1:
        yield map
        return
    _require_picklable(chunks[0].task)
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_start_worker)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (
        sys.stderr is not None and sys.stderr.isatty()
    )


@contextmanager
def _progress_bar(
    progress: bool | None, total: int, unit: str
) -> Iterator[Callable[[int], object]]:
    if not (progress or (progress is None and _is_watched() and find_spec("tqdm"))):
        yield lambda _: None
        return
    # The plain bar also works in notebooks, and needs no widgets.
    bar = partial(require("tqdm", "progress").tqdm, total=total, unit=f" {unit}")
    with bar() if progress else bar(delay=_QUIET_SECONDS, leave=False) as shown:
        yield shown.update
