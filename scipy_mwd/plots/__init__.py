"""Plots of fits. They need the ``plot`` extra.

Each panel takes a fit and an optional matplotlib `ax`, and returns the axes. The two
figures are what ``.plot()`` draws.
"""

from scipy_mwd.plots._intervals_panel import reliability_plot
from scipy_mwd.plots._margin_panels import (
    density_plot,
    hazard_plot,
    margin_figure,
    probability_plot,
)
from scipy_mwd.plots._pair_panels import (
    copula_plot,
    interference_plot,
    joint_plot,
    margins_plot,
    pair_figure,
)
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._tails_panel import tails_plot

__all__ = [
    "copula_plot",
    "density_plot",
    "hazard_plot",
    "interference_plot",
    "joint_plot",
    "margin_figure",
    "margins_plot",
    "pair_figure",
    "probability_plot",
    "profile_plot",
    "reliability_plot",
    "tails_plot",
]


def __dir__() -> list[str]:
    return sorted(__all__)
