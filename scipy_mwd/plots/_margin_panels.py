"""Panels for one margin."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from scipy_mwd._batch import Array
from scipy_mwd._estimation.nonparametric import empirical_cdf, plotting_points
from scipy_mwd._extras import require
from scipy_mwd._formulas.link import Link
from scipy_mwd._input import options
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._types import Axes, Figure
from scipy_mwd._wording import capitalized, percent
from scipy_mwd.plots import _style
from scipy_mwd.plots._style import BLUE, GREY, SKY, VERMILION

# In order of priority, if there is no room for all of them on the axis.
_PERCENTS = (
    50,
    10,
    90,
    1,
    99,
    0.1,
    1e-2,
    1e-3,
    1e-4,
    1e-5,
    99.9,
    5,
    2,
    20,
    30,
    70,
    0.5,
    0.2,
)


def _in_data_units(estimate: MarginEstimate, standard: Array) -> Array:
    return fit_of(estimate).loc + fit_of(estimate).scale * standard


def _time_grid(estimate: MarginEstimate) -> Array:
    sample = fit_of(estimate).sample
    low, high = _style.span(np.r_[sample.values[0], sample.starts()[0]], 0.04)
    # A bathtub's early fall may come before the first value.
    low = 0.0 if estimate.hazard_shape == "bathtub" and low < high / 4 else low
    return _in_data_units(estimate, np.linspace(low, high, 401)[1:])


def _percent_ticks(ax: Axes, link: Link, low: float, high: float) -> None:
    chosen: dict[float, str] = {}
    for tick in _PERCENTS:
        eta = float(link.eta_of_probability(np.array(tick / 100)))
        if low <= eta <= high and all(
            abs(eta - other) > (high - low) / 18 for other in chosen
        ):
            chosen[eta] = f"{tick:g}"
    ax.set_yticks(list(chosen), list(chosen.values()))
    ax.set_ylim(low, high)


def _log_axis(ax: Axes, low: float, high: float) -> None:
    ticker = require("matplotlib.ticker", "plot")
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    if high < 6 * low:
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        _style.few_ticks(ax.xaxis)
    elif high < 200 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def probability_plot(
    estimate: MarginEstimate, ax: Axes | None = None, *, confidence_level: float = 0.95
) -> Axes:
    """Draw the data and the fit on its link's paper, with a pointwise confidence band.

    Running units are marked along the foot, and shift the failures by Johnson's ranks.
    Interval-censored data are drawn at Turnbull's estimate.

    Parameters
    ----------
    estimate : MarginEstimate
        A fit to one sample.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.
    confidence_level : float
        Of the band.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd, plots
    >>> ax = plots.probability_plot(mwd.estimate(datasets.aarset()))
    """
    level = options.probability("confidence_level", confidence_level)
    ax, fit, sample = _style.axes(ax), fit_of(estimate), fit_of(estimate).sample
    times, positions = plotting_points(sample)
    link = fit.family.link
    heights = link.eta_of_probability(positions)
    _style.points(ax, fit.scale * times, heights, "failures")

    low, high = sample.values[0, [0, -1]]
    room = (high / low) ** 0.05 if high > low else 1.5
    grid = np.geomspace(low / room, high * room, 300)[None]
    eta, shown = fit.margin.eta(grid)[0], fit.scale * grid[0]
    ax.plot(shown, eta, color=BLUE, label=f"fit by {estimate.method}")
    if not fit.profiled and estimate.method != "mm":
        reach = ndtri((1 + level) / 2) * fit.covariance().eta_errors(grid)[0]
        label = f"{percent(level)} band"
        ax.fill_between(
            shown, eta - reach, eta + reach, color=SKY, alpha=0.35, lw=0, label=label
        )
    if sample.running is not None:
        running = fit.scale * np.unique(sample.values[sample.running])
        foot = np.full(len(running), 0.02)
        ax.plot(
            running,
            foot,
            "|",
            color=VERMILION,
            ms=9,
            transform=ax.get_xaxis_transform(),
            label="still running",
        )

    _log_axis(ax, shown[0], shown[-1])
    heights = heights if heights.size else eta
    _percent_ticks(ax, link, heights.min() - 0.8, heights.max() + 0.6)
    ax.grid(alpha=0.25)
    xlabel = estimate.name + (f" − ({fit.loc:.6g})" if fit.loc else "")
    return _style.finish(
        ax,
        f"{capitalized(link.textbook['lam'].title)} probability paper",
        xlabel,
        "percent failed",
        "upper left",
    )


def density_plot(estimate: MarginEstimate, ax: Axes | None = None) -> Axes:
    """Draw the fitted density over a histogram, which allows for censoring.

    Parameters
    ----------
    estimate : MarginEstimate
        A fit to one sample.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd, plots
    >>> ax = plots.density_plot(mwd.estimate(datasets.aarset()))
    """
    ax, sample = _style.axes(ax), fit_of(estimate).sample
    bins = int(np.clip(np.sqrt(estimate.n - estimate.n_censored) * 1.3, 4, 60))
    if is_incomplete := sample.censored or sample.entry is not None:
        times, levels = empirical_cdf(sample)
        edges = np.linspace(times[0], times[-1], bins + 1)
        if sample.since is not None:
            edges = np.unique(
                np.r_[
                    0, np.quantile(times, np.linspace(0, 1, bins + 1), method="nearest")
                ]
            )
        below = np.r_[0, levels][np.searchsorted(times, edges, side="right")]
        shares = np.diff(np.r_[0, below[1:]])
    else:
        counts, edges = np.histogram(
            sample.values[0], bins, weights=sample.weights()[0]
        )
        shares = counts / estimate.n
    edges = _in_data_units(estimate, edges)
    bars = shares / np.diff(edges) if edges[-1] > edges[0] else np.zeros_like(shares)
    label = "data, allowing for censoring" if is_incomplete else "data"
    ax.bar(
        edges[:-1],
        bars,
        np.diff(edges),
        align="edge",
        color=GREY,
        alpha=0.5,
        edgecolor="white",
        label=label,
    )
    grid = _time_grid(estimate)
    density = estimate.dist.pdf(grid)
    ax.plot(grid, density, color=BLUE, label=f"fit by {estimate.method}")
    # A density with b < 1 is infinite at zero, which must not flatten the rest.
    ax.set_ylim(0, 1.25 * max(bars.max(), np.quantile(density, 0.97)))
    _style.few_ticks(ax.xaxis)
    return _style.finish(ax, "Density", estimate.name, "density")


def hazard_plot(estimate: MarginEstimate, ax: Axes | None = None) -> Axes:
    """Draw the fitted hazard rate, and a bathtub's lowest point.

    Parameters
    ----------
    estimate : MarginEstimate
        A fit to one sample.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd, plots
    >>> ax = plots.hazard_plot(mwd.estimate(datasets.aarset()))
    """
    ax, grid = _style.axes(ax), _time_grid(estimate)
    hazard = estimate.dist.hazard(grid)
    ax.plot(grid, hazard, color=BLUE)
    lowest = estimate.hazard_minimum
    marked = lowest is not None and grid[0] <= lowest <= grid[-1]
    if lowest is not None and marked:
        label = f"lowest at {lowest:.4g}"
        ax.plot(lowest, estimate.dist.hazard(lowest), "o", color=VERMILION, label=label)
    ax.set_ylim(0, 1.1 * hazard[8:][np.isfinite(hazard[8:])].max(initial=1e-300))
    _style.few_ticks(ax.xaxis)
    title = f"Hazard: {estimate.hazard_shape}"
    return _style.finish(
        ax, title, estimate.name, "hazard rate", "best" if marked else None
    )


def margin_figure(
    estimate: MarginEstimate, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Draw probability paper, the density and the hazard; return the figure.

    Parameters
    ----------
    estimate : MarginEstimate
        A fit to one sample.
    ax : matplotlib Axes or sequence of them, optional
        Three axes, or one for the first panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd, plots
    >>> figure = plots.margin_figure(mwd.estimate(datasets.aarset()))
    """
    return _style.figure(
        (probability_plot, density_plot, hazard_plot), estimate, ax, (1, 3)
    )
