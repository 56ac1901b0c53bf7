"""Which figure a result's `plot` draws."""

from typing import Any

from scipy_mwd._analysis.report import is_by_tails, lead_fit
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd.plots import _style
from scipy_mwd.plots._margin_panels import hazard_plot, margin_figure, probability_plot
from scipy_mwd.plots._pair_panels import pair_figure
from scipy_mwd.plots._tails_panel import tails_plot


def figure_of(result: Any, ax: Any) -> Any:
    if not isinstance(fit := lead_fit(result), MarginEstimate):
        return pair_figure(result, ax)
    if not is_by_tails(result):
        return margin_figure(fit, ax)
    panels = (lambda _, ax: tails_plot(result, ax), probability_plot, hazard_plot)
    return _style.figure(panels, fit, ax, (1, 3))
