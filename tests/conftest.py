import gc
import json
import os
import sys

# Set before NumPy loads: BLAS's idle threads would slow the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, find, settings, strategies
from support import case_text

from scipy_mwd import datasets
from scipy_mwd._cli import main

os.environ["MPLBACKEND"] = "agg"

# Run the long one with --hypothesis-profile=long.
_shared = {
    "deadline": None,
    "database": None,
    "derandomize": True,
    "suppress_health_check": [HealthCheck.too_slow],
}
settings.register_profile("quick", max_examples=24, **_shared)
settings.register_profile("long", max_examples=5000, **_shared)
settings.load_profile("quick")


def pytest_collection_finish():
    # Each full collection of garbage would walk through all of pandas, Dask and the rest,
    # and so would Hypothesis in each new thread. Its first search must come before the
    # freeze, which hides from it that its own generator is still in use.
    find(strategies.booleans(), bool, settings=settings())
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def dams():
    if not os.environ.get("SCIPY_MWD_DATA"):
        pytest.skip("the dam data are not bundled: set SCIPY_MWD_DATA to their folder")
    return datasets.terkos_omerli()


@pytest.fixture
def column(request):
    """Look up a real sample by the name that the reference files give it."""

    def lookup(name):
        if name in ("terkos", "omerli"):
            return request.getfixturevalue("dams")[name == "omerli"]
        samples = [datasets.aarset(), *datasets.ocmulgee(), *datasets.fox()]
        return samples[
            ["aarset", "macon", "hawkinsville", "wrightstown", "berlin"].index(name)
        ]

    return lookup


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def run(tmp_path, capsys):
    def call(content, *flags, command="fit"):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return main([command, str(path), *map(str, flags)]), *capsys.readouterr()

    return call


@pytest.fixture
def report(run):
    """Give the JSON of a file in tests/cases."""

    def of(name, flags):
        return json.loads(run(case_text(name), *flags.split(), "--json")[1])

    return of
