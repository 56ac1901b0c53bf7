"""Pickles that do not depend on where a class is defined, and those of earlier releases.

A pickle names only `scipy_mwd._restore`, with a version, a class's name and its fields by
name. So a class may move freely. To rename one, add it to `_RENAMED`. A new field needs a
default. Any other change needs a step in that class's `__setstate__`, and a new `_VERSION`,
which makes earlier releases refuse the pickle. A test keeps the classes' names unique.
"""

import pickle
import sys
from functools import cache, partial
from types import ModuleType
from typing import Any, TypeVar

_VERSION = 1
_PACKAGE = "scipy_mwd"
Kind = TypeVar("Kind", bound=type)

# Up to version 0.5, pickles named the modules of their day. These have gone since.
_FORMER_MODULES = {
    "": "_objects _report _simulate _validate",
    "_analysis.": "margin_report pair_report whole_analysis",
    "_analysis.sections.": """answer assumptions checks contents handbook margin_answer
        method_tables pair_answer study_plan verdict""",
    "_estimation.": """frame margin_families margins pair_data pairs paper_estimator
        recipe recipes sample""",
    "_estimation.methods.": "method",
    "_formulas.links.": "batch_links",
    "_inference.new_samples.": "dataset resampling",
    "_margin.": "margin_fitting",
    "_objects.": """copula data display distribution estimate goodness intervals
        margin_fitting pair pair_fitting shapes""",
    "_pair.": "clayton_case given pair_fitting",
    "_results.": "significance",
}
# By a class's former name; or by that and its module, if the name is still in use.
_RENAMED = {
    "_ByName": "ByName",
    "Fixed": "MarginFamily",
    "MarginFit": "MarginFitRecord",
    "MarginReport": "Report",
    "PairFit": "PairFitRecord",
    "Recipe": "_OldRecipe",
    "_objects.pair.clayton_mwd": "_OldClaytonPair",
}


def _defined(name: str) -> Any:
    for place, module in list(sys.modules.items()):
        found = vars(module).get(name) if place.startswith(f"{_PACKAGE}.") else None
        if getattr(found, "__module__", None) == place:
            return found
    return None


@cache
def _find(name: str) -> Any:
    """Find a class or a function by its name, which no two of the package's classes share."""
    package, name = sys.modules[_PACKAGE], _RENAMED.get(name, name)
    if name in package.__all__:
        return getattr(package, name)
    if _defined(name) is None:
        # Modules are loaded on first use.
        for public in package.__all__:
            getattr(package, public)
    if (found := _defined(name)) is None:
        raise AttributeError(f"{_PACKAGE} has no {name!r}.")
    return found


def _restore(
    version: int, kind: Any, fields: dict[str, object] | None = None
) -> object:
    """Without `fields`, give an empty object, whose state pickle then sets."""
    if version > _VERSION:
        raise pickle.UnpicklingError(
            f"This was stored by a later version of {_PACKAGE}. Upgrade to open it."
        )
    kind = _find(kind) if isinstance(kind, str) else kind
    return kind.__new__(kind) if fields is None else kind(**fields)


_restore.__module__ = _PACKAGE


def as_call(kind: Any, **fields: Any) -> tuple[Any, ...]:
    """Give the `__reduce__` of an object that is rebuilt by ``kind(**fields)``."""
    # A caller's own subclass is left to pickle.
    is_ours = kind.__module__.startswith(f"{_PACKAGE}.")
    return _restore, (_VERSION, kind.__name__ if is_ours else kind, fields)


def _reduce(self: Any) -> tuple[object, ...]:
    if isinstance(self, tuple):
        return as_call(type(self), **self._asdict())  # type: ignore[attr-defined]
    return _restore, as_call(type(self))[1][:2], self.__getstate__()


def picklable(kind: Kind) -> Kind:
    """Mark a class whose objects are part of a result, and so may be in users' pickles."""
    kind.__reduce__ = _reduce  # type: ignore[method-assign, assignment]
    return kind


class _OldRecipe:
    """It held both the models and the estimator. In version 0.2, its ninth field said only
    whether λ was held."""

    def __new__(
        cls,
        method: str,
        theta_method: str,
        one_step: bool,
        as_published: bool,
        strength: object,
        stress: object,
        *later: object,
    ) -> Any:
        defaults = ("clayton",), None, False, True
        copulas, held_theta, margins, follows_tau = later + defaults[len(later) :]
        if not isinstance(margins, tuple):
            margins = ((_find("MarginFamily")(lam=0.0 if margins else None),),) * 2
        models = _find("ModelSet")(margins, copulas, held_theta, strength, stress)
        flags = follows_tau, as_published, one_step
        return _find("Specification")(
            models.with_margins(*margins),
            _find("PaperEstimator")(method, theta_method, *flags),
        )


class _OldClaytonPair:
    """Becomes today's class as it is filled. Its `Pair` held θ in the copula's place."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        strength, stress, theta = state["_pair"]
        copula = _find("Copula").named(["clayton"], theta[0])
        vars(self).update(state, _pair=_find("Pair")(strength, stress, copula))
        self.__class__ = _find("clayton_mwd")


def _from_former(module: str, name: str) -> Any:
    # To place any other object, pickle asks every module for its name.
    is_ours = name in (*sys.modules[_PACKAGE].__all__, "by_name") or name.startswith(
        "mwd_"
    )
    if name.startswith("__") or not (is_ours or name.lstrip("_")[:1].isupper()):
        raise AttributeError(name)
    return _find(_RENAMED.get(f"{module}.{name}", name))


def register_former_modules() -> None:
    """Stand in for each former module. Nothing is imported until a pickle asks."""
    for folder, names in _FORMER_MODULES.items():
        for module in (folder + name for name in names.split()):
            place = f"{_PACKAGE}.{module}"
            stand_in = sys.modules[place] = ModuleType(place)
            vars(stand_in)["__getattr__"] = partial(_from_former, module)
