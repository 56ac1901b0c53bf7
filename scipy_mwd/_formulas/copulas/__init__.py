"""The copula families. `family.py` says what a new one must provide."""

from importlib import import_module

from scipy_mwd._formulas.copulas.family import Family

# Pickles hold positions in this list, so add a family at its end.
_FILES = [
    "independence",
    "clayton",
    "gumbel",
    "frank",
    "gaussian",
    "student",
]
FAMILIES: list[Family] = [import_module(f"{__name__}.{file}").FAMILY for file in _FILES]
