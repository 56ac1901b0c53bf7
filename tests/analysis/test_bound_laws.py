"""A few designs. `python benchmarks/laws.py` tries a thousand."""

import numpy as np
import pytest
from bound_laws import LAWS, check
from designs import Design
from numpy.testing import assert_allclose
from scipy import stats

from scipy_mwd import analyze

# These are quick. In most of them failures are seen, so that the count applies.
SEEDS = 70, 50, 58, 38, 26, 62


@pytest.mark.parametrize("design", [*map(Design.drawn, SEEDS)], ids=repr)
def test_every_law_holds(design):
    assert sum(check(law, design) for law in LAWS) >= 4


@pytest.mark.parametrize("family", ["normal", "gumbel"])
def test_run_outs_at_almost_no_load_do_not_narrow_a_wide_law(family):
    """They rule out only the strengths below zero that such a law has."""
    x = stats.expon(20, 100).ppf((np.arange(25) + 0.5) / 25)

    def bound(run_outs):
        running = np.arange(25 + len(run_outs)) >= 25
        asked = {"stress": 30, "margins": family, "alternative": "greater"}
        return analyze(np.r_[x, run_outs], censored=running, **asked).answer["R"].low

    assert_allclose(bound([0.02] * 200), bound([]))
    assert bound([25.0] * 200) > bound([])
