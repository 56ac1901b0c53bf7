"""`check_model` must notice a model that is wrong."""

import pytest
from support import PAIR

from scipy_mwd import clayton_mwd
from scipy_mwd._formulas import reliability
from scipy_mwd.testing import check_model


@pytest.mark.parametrize("pair", [PAIR, clayton_mwd((1e-9, 3, 0.2), (1, 3, 0), 1.0)])
@pytest.mark.parametrize("part", ["integrate", "log_density"])
def test_check_model_fails_a_wrong_integral(pair, part, monkeypatch):
    right = getattr(reliability, part)

    def wrong_sum(*arguments):
        found = right(*arguments)
        return found._replace(log_value=found.log_value - 1e-4)

    def wrong_in_the_tail(nodes):
        return right(nodes) + 1e-4 * (nodes.base < -2)

    check_model(pair, max_examples=2)
    monkeypatch.setattr(
        reliability, part, wrong_sum if part == "integrate" else wrong_in_the_tail
    )
    with pytest.raises(AssertionError, match=r"add up to 1|over the other"):
        check_model(pair, max_examples=2)
