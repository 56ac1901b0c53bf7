"""A pair's model as JSON data, and back. docs/json.md describes the format."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.paper import PAPER_COPULA
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._input import options
from scipy_mwd._input.scipy_private import is_newer_continuous, named_parameters
from scipy_mwd._pair.copula_objects import batch_of, by_name
from scipy_mwd._pair.fitting_a_pair import inner, read_given
from scipy_mwd._results import storage
from scipy_mwd._types import Json

_USUAL_STABLE = "S1"


def _maker(name: object) -> Any:
    """Find a continuous distribution in scipy.stats, and nothing else there."""
    found = getattr(stats, name, None) if isinstance(name, str) else None
    is_newer = (
        isinstance(found, type)
        and found is not stats.Mixture
        and is_newer_continuous(found)
    )
    return found if is_newer or isinstance(found, stats.rv_continuous) else None


def law_to_dict(law: Law) -> Json | None:
    """Give the name and parameters of one of scipy.stats' own distributions, else None."""
    family = getattr(law.dist, "dist", law.dist)
    kind = type(family)
    # Without parameters, `stats.Normal` gives an instance of a subclass.
    name = getattr(family, "name", kind.__name__.removeprefix("Standard"))
    maker = _maker(name)
    if (
        maker is None
        or not kind.__module__.startswith("scipy.")
        or not (
            type(maker) is kind or (isinstance(maker, type) and issubclass(kind, maker))
        )
    ):
        return None
    # This setting of levy_stable changes the law, and is none of its parameters.
    if getattr(law.dist, "parameterization", _USUAL_STABLE) != _USUAL_STABLE:
        return None
    # Strict JSON has no infinity, which is where a truncated law may end.
    parameters = {
        key: value if np.isfinite(value) else str(value)
        for key, value in named_parameters(law.dist).items()
    }
    return {"distribution": name, "parameters": parameters}


def model_to_dict(pair: Pair) -> Json:
    shapes: Json = {}
    exact: Json = {}
    for suffix, role, margin in zip("12", ROLES, pair.margins, strict=True):
        shapes |= storage.shapes_to_dict(margin, suffix)
        exact[role] = (
            law_to_dict(margin)
            if isinstance(margin, Law)
            else storage.margin_to_dict(margin)
        )
        if exact[role] is None:
            raise ValueError(
                f"The {role} cannot be stored as JSON, which holds only the named "
                "distributions of scipy.stats, with their usual settings, and not "
                "custom, transformed or mixed ones. Use pickle."
            )
    copula = {"copula": pair.copula.names()[0], "theta": float(pair.copula.theta[0])}
    return shapes | copula | exact


def _parameter(name: str, value: Any) -> float:
    is_infinite = value in ("inf", "-inf", np.inf, -np.inf)
    return float(value) if is_infinite else options.number(name, value)


def _margin_from_dict(fit: Mapping[str, object], role: str, suffix: str) -> AnyMargin:
    stored = fit.get(role)
    if (
        not isinstance(stored, Mapping)
        or str(stored.get("distribution", "mwd")) in storage.LINK_CODES
    ):
        return storage.margin_from_dict(fit, role, suffix)
    if (maker := _maker(stored["distribution"])) is None:
        raise ValueError(
            f"The stored {role} is {stored['distribution']!r}, which is not a "
            "continuous distribution in this version of scipy.stats."
        )
    try:
        parameters = dict(stored["parameters"])
        dist = maker(**{name: _parameter(name, v) for name, v in parameters.items()})
    except (KeyError, TypeError):
        raise ValueError(f"The stored {role} has damaged parameters.") from None
    if hasattr(dist, "parameterization"):
        dist.parameterization = _USUAL_STABLE
    return inner(read_given(role, dist))


def model_from_dict(fit: Mapping[str, Any]) -> Pair:
    # Version 0.1 had one family, and did not name it.
    copula = by_name(fit.get("copula", PAPER_COPULA), storage.field(fit, "theta"))
    strength = _margin_from_dict(fit, "strength", "1")
    return Pair(strength, _margin_from_dict(fit, "stress", "2"), batch_of(copula))


def was_paired(fit: Mapping[str, object], report: Mapping[str, object]) -> bool | None:
    """Tell whether a stored fit was to pairs; None for a model that was made by hand.

    Before version 0.6 a fit did not say. Its report did; and failing that, only a fit to
    pairs has an estimated copula.
    """
    if isinstance(paired := fit.get("paired"), bool):
        return paired
    if isinstance(data := report.get("data"), Mapping) and "kind" in data:
        return data["kind"] in ("pairs", "censored pairs")
    return fit.get("copula") != "independence" if "method" in fit else None
