"""Run numpydoc's validation on the public names: python docs/check_docstrings.py"""

import inspect
import sys

from numpydoc.validate import validate

import scipy_mwd
from scipy_mwd import copulas, datasets, plots, strategies, testing

# Notes, cross-references and words on a result are written only where they add something.
# The tests ask every function for an example.
OPTIONAL = {"ES01", "EX01", "SA01", "SA04", "RT02", "RT03"}


def public_names():
    """Give the dotted name of each class, function and method that the package defines."""
    found = {}
    for module in (scipy_mwd, copulas, datasets, plots, strategies, testing):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            owner = item if inspect.isclass(item) else type(item)
            found.setdefault(id(item), (path, item))
            for own in (own for own in dir(owner) if own[0] != "_"):
                member = inspect.getattr_static(owner, own)
                found.setdefault(id(member), (f"{path}.{own}", getattr(owner, own)))
    return [
        (path, item)
        for path, item in found.values()
        if (inspect.isclass(item) or inspect.isfunction(item) or inspect.ismethod(item))
        and item.__module__.startswith("scipy_mwd")
    ]


def faults(path, item):
    # A result lists its attributes, since callers do not build one. And SciPy's `fit` takes
    # its options as **kwds, which are listed one by one.
    is_exempt = "Attributes\n" in (item.__doc__ or "") or path.endswith("frechet.fit")
    allowed = OPTIONAL | ({"PR01", "PR02"} if is_exempt else set())
    errors = validate(path)["errors"]
    return [f"{path}: {code} {text}" for code, text in errors if code not in allowed]


if __name__ == "__main__":
    sys.exit("\n".join(text for each in public_names() for text in faults(*each)) or 0)
