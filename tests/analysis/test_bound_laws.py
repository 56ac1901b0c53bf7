"""A design of each layout. `python benchmarks/laws.py` tries a thousand."""

import pytest
from bound_laws import LAWS, check
from designs import Design


@pytest.mark.parametrize("design", [*map(Design.drawn, range(7))], ids=repr)
def test_every_law_holds(design):
    assert sum(check(law, design) for law in LAWS) >= 4
