"""Colours, labels and figures that the panels share."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from scipy_mwd._batch import Array
from scipy_mwd._extras import require
from scipy_mwd._types import Axes, Figure

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILION, SKY, GREY, INK = "#0072B2", "#D55E00", "#56B4E9", "#999999", "#222222"
PALETTE = (BLUE, "#E69F00", "#009E73", "#CC79A7", SKY, INK)
# Places for the legend: where the panel has no free corner, and where it has left a strip.
ABOVE, BELOW, TOP = "above", "below", "top"
_MOST_POINTS = 5000
# Keywords for matplotlib.
Style: TypeAlias = dict[str, Any]


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def figure(
    panels: Sequence[Callable[[Any, Axes], Axes]],
    result: Any,
    ax: Axes | Sequence[Axes] | None,
    grid: tuple[int, int],
) -> Figure:
    if ax is None:
        size = 5.0 * grid[1], 4.3 * grid[0]
        pyplot = require("matplotlib.pyplot", "plot")
        _, ax = pyplot.subplots(*grid, figsize=size, layout="constrained")
    places = np.ravel(np.asarray(ax, dtype=object))
    if len(places) not in (1, len(panels)):
        raise ValueError(f"ax must be one axes or {len(panels)}, not {len(places)}.")
    for panel, place in zip(panels, places, strict=False):
        panel(result, place)
    return cast(Figure, places[0].figure)


def short(name: str) -> str:
    return name if len(name) <= 36 else name[:35] + "…"


def finish(
    ax: Axes, title: str, xlabel: str, ylabel: str, legend: str | None = "best"
) -> Axes:
    """Label the axes. Users' names stay plain text, whatever signs they hold."""
    plain: Style = {"parse_math": False, "usetex": False}
    ax.set_title(title, pad=24 if legend == ABOVE else None, **plain)
    ax.set_xlabel(textwrap.fill(xlabel, 55), **plain)
    ax.set_ylabel(textwrap.fill(ylabel, 45), **plain)
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        place: Style = {"loc": legend, "framealpha": 0.85}
        if legend == ABOVE:
            place = {
                "loc": "lower center",
                "bbox_to_anchor": (0.5, 1),
                "ncols": 4,
                "handlelength": 1.2,
            }
            place |= {"frameon": False, "columnspacing": 1, "borderaxespad": 0}
        if legend == BELOW:
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
            place |= {"frameon": False, "columnspacing": 1, "borderaxespad": 0}
        if legend == TOP:
            place |= {
                "loc": "upper center",
                "ncols": 3,
                "columnspacing": 0.8,
                "framealpha": 1,
            }
        for text in ax.legend(fontsize="small", **place).get_texts():
            text.set(**plain)
    return ax


def few_ticks(axis: Any) -> None:
    """Leave room for long numbers, written out in full."""
    ticker = require("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))


def points(ax: Axes, x: Array, y: Array, label: str, *, hollow: bool = False) -> None:
    many = len(x) > _MOST_POINTS
    style: Style = {
        "s": 2 if many else 16,
        "alpha": 0.3 if many else 0.8,
        "rasterized": many,
    }
    ink: Style = (
        {"facecolors": "none", "edgecolors": GREY} if hollow else {"color": INK}
    )
    ax.scatter(x, y, linewidths=float(hollow), zorder=3, label=label, **ink, **style)


def span(values: ArrayLike, pad: float = 0.08) -> tuple[float, float]:
    """Give a range a little wider than `values`, which crosses zero only if they do."""
    low, high = float(np.min(values)), float(np.max(values))
    room = pad * (high - low or abs(high))
    return low - room if low < 0 else max(low - room, 0.0), high + room
