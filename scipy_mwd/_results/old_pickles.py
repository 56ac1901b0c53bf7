"""Opens the pickles of earlier releases, which name the modules of their day.

Each module that has gone is stood in for by one that looks its classes up in `_MOVED`.
So a module that loses a pickled class must change its name. Fields that a named tuple or
a dataclass has gained since have defaults. Nothing is imported until a pickle asks.
"""

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# For each module of an earlier version: where its classes are now, or what stands in here.
_MOVED = {
    "_analysis.margin_report": {"MarginReport": "_analysis.report:Report"},
    "_analysis.pair_report": {"Report": "_analysis.report"},
    "_analysis.whole_analysis": {"analyze": "_analysis.pair_analysis"},
    "_estimation.margin_families": {"MarginFamily": "_estimation.model_sets"},
    "_estimation.margins": {"Fixed": "_estimation.model_sets:MarginFamily"},
    "_estimation.pairs": {"Paired": "_estimation.pair_data", "Recipe": "_OldRecipe"},
    "_estimation.recipe": {"Recipe": "_OldRecipe"},
    "_estimation.recipes": {"Recipe": "_OldRecipe"},
    "_estimation.sample": {
        "Frame": "_estimation.frame",
        "Sample": "_estimation.samples",
    },
    "_margin.margin_fitting": {"MarginFit": "_margin.fitting_a_margin:MarginFitRecord"},
    "_objects": {},
    "_objects.copula": {"clayton": "copulas"},
    "_objects.data": {
        "Columns": "_input.columns",
        "Finding": "_input.findings",
        "Labels": "_input.columns",
    },
    "_objects.display": {"FrozenMapping": "_results.frozen"},
    "_objects.distribution": dict.fromkeys(
        ["mwd_frozen", "mwd_gen"], "_margin.distribution"
    ),
    "_objects.estimate": {"MarginEstimate": "_margin.estimate"},
    "_objects.goodness": dict.fromkeys(
        ["MarginGoodness", "ObservedShare", "PairGoodness", "SignificanceResult"],
        "_results.significance",
    ),
    "_objects.intervals": dict.fromkeys(
        ["ConfidenceInterval", "Intervals", "_ByName"], "_results.intervals"
    ),
    "_objects.margin_fitting": {
        "MarginFit": "_margin.fitting_a_margin:MarginFitRecord"
    },
    "_objects.pair": {
        "NotFittedError": "_pair.fitted",
        "PairParams": "_pair.joint_distribution",
        "Probability": "_pair.joint_distribution",
        "clayton_mwd": "_OldClaytonPair",
    },
    "_objects.pair_fitting": {"PairFit": "_pair.fitting_a_pair:PairFitRecord"},
    "_objects.shapes": {"MarginParams": "_input.shapes"},
    "_pair.pair_fitting": {
        "PairFit": "_pair.fitting_a_pair:PairFitRecord",
        "NotApplicableError": "_pair.fitting_a_pair",
    },
    "_report": {
        "Report": "_analysis.report",
        "analyze": "_analysis.pair_analysis",
    },
    "_simulate": dict.fromkeys(
        ["Simulation", "StudyRow", "simulate"], "_analysis.simulation"
    ),
    "_validate": dict.fromkeys(["Validation", "validate"], "_analysis.validation"),
}


class _OldRecipe:
    """It held both the models and the estimator. In version 0.2, its ninth field said only
    whether λ was held."""

    def __new__(
        cls,
        method: str,
        theta_method: str,
        one_step: bool,
        as_published: bool,
        strength: Any,
        stress: Any,
        *later: Any,
    ) -> Any:
        from scipy_mwd._estimation.estimators import Specification
        from scipy_mwd._estimation.model_sets import MWD, PLAIN_WEIBULL, ModelSet
        from scipy_mwd._estimation.paper_estimator import PAPER_MODEL, PaperEstimator

        defaults = PAPER_MODEL.copula_names, None, False, True
        copulas, held_theta, margins, follows_tau = later + defaults[len(later) :]
        if not isinstance(margins, tuple):
            margins = ((PLAIN_WEIBULL if margins else MWD,),) * 2
        models = ModelSet(margins, copulas, held_theta, strength, stress).with_margins(
            *margins
        )
        return Specification(
            models,
            PaperEstimator(method, theta_method, follows_tau, as_published, one_step),
        )


class _OldClaytonPair:
    """Becomes today's class as it is filled. Its `Pair` held θ in the copula's place."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        from scipy_mwd._formulas.copulas.copula import Copula
        from scipy_mwd._formulas.pair import Pair

        strength, stress, theta = state["_pair"]
        pair = Pair(strength, stress, Copula.named(["clayton"], theta[0]))
        vars(self).update(state, _pair=pair)
        self.__class__ = resolve_name("scipy_mwd:clayton_mwd")


def _find(module: str, name: str) -> Any:
    if name not in _MOVED[module]:
        raise AttributeError(f"module 'scipy_mwd.{module}' has no attribute {name!r}")
    place = _MOVED[module][name]
    whole = place if ":" in place else f"{place}:{name.lstrip('_')}"
    return globals().get(place) or resolve_name(f"scipy_mwd.{whole}")


def register() -> None:
    for module in _MOVED:
        name = f"scipy_mwd.{module}"
        stand_in = sys.modules[name] = ModuleType(name)
        vars(stand_in)["__getattr__"] = partial(_find, module)
