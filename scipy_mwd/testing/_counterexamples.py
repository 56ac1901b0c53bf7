"""A repeatable Hypothesis search that leaves no files behind."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from random import Random
from typing import TYPE_CHECKING, TypeVar

from scipy_mwd._extras import require

if TYPE_CHECKING:
    import hypothesis
    from hypothesis import strategies as st
else:
    hypothesis = require("hypothesis", "hypothesis")
    st = require("hypothesis.strategies", "hypothesis")

__all__ = ["search", "st"]

Case = TypeVar("Case")


@contextmanager
def _temporary_home() -> Iterator[None]:
    """Hypothesis keeps caches in ./.hypothesis, even with its database off."""
    configuration = require("hypothesis.configuration", "hypothesis")
    home = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(getattr(home, "path", home))


def _apart_from_any_test(find: Callable[[], Case]) -> Case:
    """Hypothesis refuses a search within a `@given` test, which it tracks by thread."""
    if not hypothesis.currently_in_test_context():
        return find()
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(copy_context().run, find).result()


def search(
    cases: st.SearchStrategy[Case],
    complaint: Callable[[Case], str | None],
    max_examples: int,
) -> None:
    """Raise the complaint about the simplest case that draws one, if any does."""
    settings = hypothesis.settings(
        max_examples=max_examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    find = partial(
        hypothesis.find,
        cases,
        lambda case: complaint(case) is not None,
        settings=settings,
        random=Random(0),
    )
    with _temporary_home():
        try:
            simplest = _apart_from_any_test(find)
        except hypothesis.errors.NoSuchExample:
            return
    raise AssertionError(complaint(simplest))
