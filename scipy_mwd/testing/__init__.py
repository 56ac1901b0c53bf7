"""Checks that have Hypothesis search around your own data or model.

They need the ``hypothesis`` extra. Each is one line in a test or a script: it returns
nothing, or raises `AssertionError` with the smallest failing case. They are repeatable,
and write nothing to the working folder.
"""

from scipy_mwd.testing._data_check import check_data
from scipy_mwd.testing._model_check import check_model

__all__ = ["check_data", "check_model"]


def __dir__() -> list[str]:
    return sorted(__all__)
