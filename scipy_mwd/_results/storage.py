"""Results on disk: models as the JSON data of docs/json.md, and files written whole."""

import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from scipy_mwd._formulas.links import LINKS, WEIBULL, Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._input import options, shapes
from scipy_mwd._types import Json
from scipy_mwd._version import __version__

FORMAT = 1
_NUMBERS = Margin._fields[:5]
LINK_CODES = {link.name: code for code, link in enumerate(LINKS)}


def header() -> Json:
    return {"format": FORMAT, "version": __version__}


def margin_to_dict(margin: Margin) -> Json:
    """Give the exact form. Another link's is one that earlier versions refuse."""
    numbers = dict(zip(_NUMBERS, np.ravel(margin[:5]).tolist(), strict=True))
    if margin.link.first is WEIBULL.first:
        return numbers
    return {"distribution": margin.link.first.name, "parameters": numbers}


def shapes_to_dict(margin: AnyMargin, suffix: str = "") -> dict[str, float | None]:
    """Give a modified Weibull's shapes in the data's units; None for any other margin's,
    and for an a outside the range of floats."""
    values: dict[str, float | None] = dict.fromkeys(("a", "b", "lam", "log_a"))
    if isinstance(margin, Margin) and margin.link.first is WEIBULL.first:
        log_a, b, lam = (float(shape[0]) for shape in margin.unit_shapes())
        a = float(np.exp(log_a)) if shapes.representable(log_a) else None
        values = {"a": a, "b": b, "lam": lam, "log_a": log_a}
    return {name + suffix: value for name, value in values.items()}


def select_fit(
    stored: object, method: str | None, *, answering: bool = False
) -> Mapping[str, Any]:
    """Give one fit, from itself or from a whole report; `answering` prefers its best."""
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
    if (
        method is None
        and answering
        and (best := stored.get("best") or stored.get("model"))
    ):
        return select_fit(best, None)
    fits = stored["fits"]
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError("The report's 'fits' is empty or damaged.")
    chosen = (
        next(iter(fits)) if method is None else options.choice("method", method, fits)
    )
    return select_fit(fits[chosen], None)


def field(stored: object, name: str) -> Any:
    if not isinstance(stored, Mapping) or stored.get(name) is None:
        raise ValueError(f"The stored model has no {name!r}. Pass what to_dict() gave.")
    return stored[name]


def margin_from_dict(fit: Mapping[str, object], role: str, suffix: str) -> Margin:
    """Read the exact form, or failing that the shapes in the data's units."""
    link = WEIBULL
    if role in fit:
        exact = fit[role]
        if isinstance(exact, Mapping) and "distribution" in exact:
            link, exact = (
                Links(LINK_CODES[exact["distribution"]]),
                field(exact, "parameters"),
            )
        log_a, *others = (field(exact, name) for name in _NUMBERS)
    else:
        others = [field(fit, f"b{suffix}"), field(fit, f"lam{suffix}")]
        log_a = fit.get(f"log_a{suffix}")
        if log_a is None:
            log_a = np.log(options.positive(f"a{suffix}", field(fit, f"a{suffix}")))
    return Margin.single(
        options.number(f"log_a of {role}", log_a),
        *shapes.checked(role, 1.0, *others)[1:],
        link,
    )


def check_output(target: str, source: str) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    path = Path(target)
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise ValueError(
            f"Cannot write {target}: it must be a file in a folder that exists."
        )
    with suppress(OSError):
        read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        if os.path.samestat(path.stat(), read):
            raise ValueError(
                f"{target} is the input, which is never replaced. Use another name."
            )


def write_whole(
    target: str | os.PathLike[str], write: Callable[[Path], object]
) -> None:
    path = Path(target).resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".scipy-mwd-") as folder:
        draft = Path(folder, path.name)
        write(draft)
        os.replace(draft, path)
