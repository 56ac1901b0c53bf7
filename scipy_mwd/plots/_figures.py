"""Which figure a result's `plot` draws."""

from typing import Any

from scipy_mwd._analysis.contents import lead_fit
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd.plots._margin_panels import margin_figure
from scipy_mwd.plots._pair_panels import pair_figure


def figure_of(result: Any, ax: Any) -> Any:
    if isinstance(fit := lead_fit(result), MarginEstimate):
        return margin_figure(fit, ax)
    return pair_figure(result, ax)
