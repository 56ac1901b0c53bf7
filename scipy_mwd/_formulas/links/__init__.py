"""The links of the margins. `link.py` says what a new one must provide."""

from importlib import import_module

from scipy_mwd._formulas.links.link import Link

# Pickles hold positions in this list, so add a link at its end.
_FILES = [
    "weibull",
    "lognormal",
    "frechet",
]
LINKS: list[Link] = [import_module(f"{__name__}.{file}").LINK for file in _FILES]
