"""Which figure a result's `plot` draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from scipy_mwd._analysis.answer import answer_of
from scipy_mwd._analysis.report import (
    Report,
    is_by_tails,
    is_for_margin,
    is_of_known_laws,
    lead_fit,
)
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._types import Axes, Figure
from scipy_mwd.plots import _style
from scipy_mwd.plots._margin_panels import (
    density_plot,
    hazard_plot,
    margin_figure,
    probability_plot,
)
from scipy_mwd.plots._pair_panels import pair_figure
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._tails_panel import tails_plot


def figure_of(result: Any, ax: Axes | Sequence[Axes] | None) -> Figure:
    if is_of_known_laws(result):
        result = result.best
    if isinstance(result, Report) and not (
        answer_of(result).has_values or is_for_margin(result)
    ):
        return _style.figure((profile_plot,), result, ax, (1, 1))
    if not isinstance(fit := lead_fit(result), MarginEstimate):
        return pair_figure(result, ax)
    if not isinstance(result, Report):
        return margin_figure(fit, ax)
    return _style.figure(margin_panels(result), fit, ax, (1, 3))


def margin_panels(report: Report) -> list[Callable[[MarginEstimate, Axes], Axes]]:
    """Give the three panels of a report on one margin, with the band at its own level."""
    level = report.options.get("confidence_level", 0.95)
    paper = partial(probability_plot, confidence_level=level)
    if is_by_tails(report):
        return [lambda _, ax: tails_plot(report, ax), paper, hazard_plot]
    return [paper, density_plot, hazard_plot]
