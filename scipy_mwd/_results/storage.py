"""Models as JSON data. docs/json.md describes the format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scipy_mwd._formulas.margin import Margin
from scipy_mwd._input import options, shapes
from scipy_mwd._version import __version__

FORMAT = 1


def header(kind: str) -> dict[str, Any]:
    return {"format": FORMAT, "version": __version__, "kind": kind}


def margin_to_dict(margin: Margin) -> dict[str, float]:
    return {name: float(field[0]) for name, field in margin._asdict().items()}


def shapes_to_dict(margin: Margin, suffix: str = "") -> dict[str, float | None]:
    """Give the shapes in the data's units, with None for an a that no float holds."""
    log_a, b, lam = (float(shape[0]) for shape in margin.unit_shapes())
    a = float(np.exp(log_a)) if shapes.representable(log_a) else None
    values = {"a": a, "b": b, "lam": lam, "log_a": log_a}
    return {name + suffix: value for name, value in values.items()}


def select_fit(
    stored: Any, method: str | None, *, answering: bool = False
) -> Mapping[str, Any]:
    """Give one fit, from itself or from a whole report; `answering` prefers its "model"."""
    if not isinstance(stored, Mapping):
        raise ValueError(
            f"from_dict needs a dictionary, not {type(stored).__name__}. Use json.load."
        )
    if stored.get("format", FORMAT) != FORMAT:
        raise ValueError(
            f"This is format {stored['format']!r}, and this version reads format "
            f"{FORMAT}. Upgrade scipy_mwd."
        )
    if "fits" not in stored:
        return stored
    if method is None and answering and stored.get("model"):
        return select_fit(stored["model"], None)
    fits = stored["fits"]
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError("The report's 'fits' is empty or damaged.")
    chosen = (
        next(iter(fits)) if method is None else options.choice("method", method, fits)
    )
    return select_fit(fits[chosen], None)


def field(stored: Any, name: str) -> Any:
    if not isinstance(stored, Mapping) or stored.get(name) is None:
        raise ValueError(f"The stored model has no {name!r}. Pass what to_dict() gave.")
    return stored[name]


def margin_from_dict(fit: Mapping[str, Any], role: str, suffix: str) -> Margin:
    """Read the exact form, or failing that the shapes in the data's units."""
    if role in fit:
        log_a, *others = (field(fit[role], name) for name in Margin._fields)
    else:
        others = [field(fit, f"b{suffix}"), field(fit, f"lam{suffix}")]
        log_a = fit.get(f"log_a{suffix}")
        if log_a is None:
            log_a = np.log(options.positive(f"a{suffix}", field(fit, f"a{suffix}")))
    return Margin.single(
        options.number(f"log_a of {role}", log_a),
        *shapes.checked(role, 1.0, *others)[1:],
    )
