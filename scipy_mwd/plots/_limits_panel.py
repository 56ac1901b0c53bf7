"""The limits of many parts, one below the other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._extras import require
from scipy_mwd.plots import _style
from scipy_mwd.plots._style import BLUE, INK, VERMILION

_INCHES_A_ROW, _MOST_LABELS = 0.2, 120


class PartLimits(NamedTuple):
    label: str
    # The estimate and both limits; NaN if the part has none.
    values: Sequence[float]
    is_well: bool


def limits_figure(
    parts: Sequence[PartLimits], xlabel: str, required: float | None
) -> Any:
    """A limit that is infinite, or far from all the lower limits, is drawn as an arrow."""
    height = 1.3 + _INCHES_A_ROW * min(len(parts), _MOST_LABELS)
    pyplot = require("matplotlib.pyplot", "plot")
    figure, ax = pyplot.subplots(figsize=(7, height), layout="constrained")
    values = np.array([part.values for part in parts], dtype=float)
    # An estimate far beyond the data can be wild, so the lower limits set the scale.
    lows = np.r_[values[:, 1], [] if required is None else required]
    lows = lows[np.isfinite(lows)]
    farthest = 3 * np.abs(lows).max() if lows.size else np.inf
    shown = values[np.isfinite(values) & (values <= farthest)]
    view = _style.span(np.r_[shown, lows] if lows.size or shown.size else [0, 1])
    for place, (part, (estimate, low, high)) in enumerate(
        zip(parts, values, strict=True)
    ):
        colour = BLUE if part.is_well else VERMILION
        ax.plot(np.clip([low, high], *view), [place, place], color=colour, lw=2)
        marks = {"o": estimate if view[0] <= estimate <= view[1] else np.nan}
        marks |= {"<": view[0]} if low < view[0] else {}
        marks |= {">": view[1]} if high > view[1] else {}
        for mark, position in marks.items():
            ax.plot(position, place, mark, color=colour, ms=4, clip_on=False)
    if required is not None:
        ax.axvline(required, color=INK, ls="-.", lw=1.2, label="required")
        ax.plot([], [], color=BLUE, label="met")
        ax.plot([], [], color=VERMILION, label="not met, or not shown")
    places = range(0, len(parts), -(-len(parts) // _MOST_LABELS))
    labels = [_style.short(parts[k].label) for k in places]
    ax.set_yticks(places, labels, parse_math=False, usetex=False, fontsize="small")
    ax.set(xlim=view, ylim=(len(parts) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.25)
    legend = None if required is None else _style.ABOVE
    _style.finish(ax, "Estimates and limits", xlabel, "", legend)
    return figure
