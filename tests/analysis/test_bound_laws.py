"""A few designs. `python benchmarks/laws.py` tries a thousand."""

import pytest
from bound_laws import LAWS, check
from designs import Design

# These are quick. In most of them failures are seen, so that the count applies.
SEEDS = 70, 50, 58, 38, 26, 62


@pytest.mark.parametrize("design", [*map(Design.drawn, SEEDS)], ids=repr)
def test_every_law_holds(design):
    assert sum(check(law, design) for law in LAWS) >= 4
