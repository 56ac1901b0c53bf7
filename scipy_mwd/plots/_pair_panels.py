"""Panels for a pair. Each takes a `stress_strength`, or the report of `analyze`."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from scipy_mwd._analysis.report import Report, is_by_tails, lead_fit
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import clayton_mwd, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._types import Axes, Figure
from scipy_mwd.plots import _style
from scipy_mwd.plots._intervals_panel import reliability_plot
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._style import BLUE, GREY, INK, VERMILION, Style
from scipy_mwd.plots._tails_panel import columns_of, extent_of, tails_plot

_CONTOUR_SHARES = (0.95, 0.8, 0.5, 0.2)


def _labels(pair: stress_strength) -> list[str]:
    return [
        role if name.lower() in ("x", "y", role) else f"{role}: {name}"
        for role, name in zip(("strength", "stress"), pair.names, strict=True)
    ]


def _draw_data(ax: Axes, pair: stress_strength) -> None:
    if pair.paired:
        (x, y), censored = pair.data.T, pair.censored.any(axis=1)
        if censored.any():
            _style.points(ax, x[censored], y[censored], "censored", hollow=True)
        _style.points(ax, x[~censored], y[~censored], "data")
        return
    # Separate samples have no points, only a rug along each axis.
    x, y = (
        None if values is None else np.unique(values)[:: len(values) // 2000 + 1]
        for values in pair.data
    )
    rug: Style = {"color": INK, "ms": 9, "alpha": 0.6}
    if x is not None:
        ax.plot(
            x, np.full(len(x), 0.02), "|", transform=ax.get_xaxis_transform(), **rug
        )
    if y is not None:
        ax.plot(
            np.full(len(y), 0.02), y, "_", transform=ax.get_yaxis_transform(), **rug
        )
    ax.plot([], [], "|", label="data", **rug)


def joint_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Draw the data over the joint density's contours, with the failure side shaded.

    Parameters
    ----------
    result : stress_strength or Report
        A fit to strength and stress, or a report.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, datasets, plots
    >>> ax = plots.joint_plot(clayton_mwd.fit(*datasets.fox()))
    """
    ax, pair = _style.axes(ax), lead_fit(result)
    across, up = (_style.span(column) for column in extent_of(pair))
    if across[0] >= up[1] or up[0] >= across[1]:
        # The line x = y must be in view.
        across, up = (
            (min(across[0], up[1]), max(across[1], up[0])),
            (min(up[0], across[1]), max(up[1], across[0])),
        )
    grid = np.stack(
        np.meshgrid(*(np.linspace(*ends, 301)[1:] for ends in (across, up))), axis=-1
    )
    # The density that a share of the model's own draws exceed bounds that share.
    drawn = pair.logpdf(pair.rvs(4000, random_state=0))
    levels = np.unique(
        np.quantile(drawn[np.isfinite(drawn)], 1 - np.array(_CONTOUR_SHARES))
    )
    heights = np.clip(pair.logpdf(grid), levels[0] - 5, levels[-1] + 5)
    ax.contour(
        *np.moveaxis(grid, -1, 0),
        heights,
        levels,
        colors=BLUE,
        linewidths=1,
        linestyles="solid",
    )
    ax.plot([], [], color=BLUE, lw=1, label="model: 20, 50, 80, 95%")
    line = np.array([min(across[0], up[0]), max(across[1], up[1])])
    ax.plot(line, line, color=VERMILION, ls="--", lw=1)
    ax.fill_between(
        line, line, line[1], color=VERMILION, alpha=0.13, lw=0, label="failure side"
    )
    if record_of(pair) is not None:
        _draw_data(ax, pair)
    ax.set(xlim=across, ylim=up)
    _style.few_ticks(ax.xaxis)
    _style.few_ticks(ax.yaxis)
    strength, stress = _labels(pair)
    return _style.finish(ax, "Joint density", strength, stress, _style.ABOVE)


def interference_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Draw the two margins' densities and their overlap, which is not itself 1 - R.

    Parameters
    ----------
    result : stress_strength or Report
        A fit to strength and stress, or a report.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, datasets, plots
    >>> ax = plots.interference_plot(clayton_mwd.fit(*datasets.fox()))
    """
    ax, pair = _style.axes(ax), lead_fit(result)
    extent = extent_of(pair)
    # Each margin gets points of its own, in case one is far narrower than the other.
    ranges = [_style.span(values, 0.12) for values in (np.concatenate(extent), *extent)]
    grid = np.unique([np.linspace(*ends, 301)[1:] for ends in ranges])
    densities = np.array([pair.marginal(k).pdf(grid) for k in range(2)])
    styles: Sequence[Style] = ({"color": BLUE}, {"color": VERMILION, "ls": "--"})
    for density, label, style in zip(densities, _labels(pair), styles, strict=True):
        ax.plot(grid, density, label=_style.short(label), **style)
    ax.fill_between(
        grid, densities.min(axis=0), color=GREY, alpha=0.3, lw=0, label="overlap"
    )
    ax.set_ylim(0, 1.1 * np.quantile(densities, 0.99, axis=1).max())
    _style.few_ticks(ax.xaxis)
    return _style.finish(
        ax, "Interference", "strength and stress", "density", _style.BELOW
    )


def copula_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Check the copula by Kendall's function, the distribution of C(U, V).

    The data's steps use ranks alone, so the margins' fit does not enter.

    Parameters
    ----------
    result : stress_strength or Report
        A fit to strength and stress, or a report.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, datasets, plots
    >>> ax = plots.copula_plot(clayton_mwd.fit(*datasets.fox()))
    """
    ax, pair = _style.axes(ax), lead_fit(result)
    levels = np.linspace(0, 1, 201)
    if (record := record_of(pair)) is not None:
        record.complete_pairs("copula_plot", "Use margins_plot.")
        below = np.sort(record.ranks.counts[0] - 1) / (pair.n - 1)
        steps = np.unique(np.r_[0, 1, below[:: pair.n // 2000 + 1]])
        shares = np.searchsorted(below, steps, side="right") / pair.n
        ax.step(steps, shares, where="post", color=INK, lw=1.2, label="data")
    label = f"{in_words(pair.copula.name)}, θ = {pair.theta:.3g}"
    ax.plot(
        levels, arrays_of(pair).copula.kendall_function(levels), color=BLUE, label=label
    )
    independent = levels - xlogy(levels, levels)
    ax.plot(levels, independent, color=GREY, ls="--", label="independence")
    ax.plot([0, 1], [0, 1], color=GREY, ls=":", label="perfect dependence")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    return _style.finish(
        ax,
        "Copula check",
        "share of pairs below a pair in both values",
        "cumulative share of pairs",
        "lower right",
    )


def margins_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Check each margin against its data's own steps, which allow for censoring.

    Parameters
    ----------
    result : stress_strength or Report
        A fit to strength and stress, or a report.
    ax : matplotlib Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, datasets, plots
    >>> ax = plots.margins_plot(clayton_mwd.fit(*datasets.fox()))
    """
    ax, pair = _style.axes(ax), lead_fit(result)
    grid = np.linspace(*_style.span(np.concatenate(extent_of(pair))), 400)[1:]
    styles: Sequence[Style] = ({"color": BLUE}, {"color": VERMILION, "ls": "--"})
    for k, (sample, label, style) in enumerate(
        zip(columns_of(pair), _labels(pair), styles, strict=True)
    ):
        ax.plot(grid, pair.marginal(k).cdf(grid), label=_style.short(label), **style)
        if sample is not None:
            times, levels = empirical_cdf(Sample.of(*sample))
            ax.step(
                np.r_[times[0], times],
                np.r_[0, levels],
                where="post",
                color=style["color"],
                lw=0.8,
            )
    ax.set_ylim(bottom=0)
    _style.few_ticks(ax.xaxis)
    return _style.finish(
        ax,
        "Margins: fit and data",
        "strength and stress",
        "share at or below",
        _style.BELOW,
    )


def pair_figure(
    result: stress_strength | Report, ax: Axes | Sequence[Axes] | None = None
) -> Figure:
    """Draw the joint density, the tails, the copula and R; return the figure.

    The last is `profile_plot` for an answer or a fit by `stress_strength.fit`, and
    otherwise `reliability_plot`. Separate samples have `interference_plot` in place of
    the joint density, and pairs with one family of margins in place of the tails. Without
    complete pairs, `margins_plot` takes the place of `copula_plot`. A constant has no
    density, and gets only the tails, the margins and R.

    Parameters
    ----------
    result : stress_strength or Report
        A fit to strength and stress, or a report.
    ax : matplotlib Axes or sequence of them, optional
        Four axes, or one for the first panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, datasets, plots
    >>> figure = plots.pair_figure(clayton_mwd.fit(*datasets.fox()))
    """
    if isinstance(result, Report):
        has_profile = result.answer is not None
    else:
        has_profile = record_of(result) is not None and not isinstance(
            result, clayton_mwd
        )
    last = profile_plot if has_profile else reliability_plot
    pair = lead_fit(result)
    if any(map(constant_of, arrays_of(pair).margins)):
        return _style.figure((tails_plot, margins_plot, last), result, ax, (1, 3))
    record = record_of(pair)
    if record and not record.data.is_paired:
        panels = interference_plot, tails_plot, margins_plot, last
        return _style.figure(panels, result, ax, (2, 2))
    has_tails = is_by_tails(result) or (record and record.spec.models.has_rival_margins)
    second = tails_plot if has_tails else interference_plot
    third = copula_plot if record is None or record.data.is_complete else margins_plot
    return _style.figure((joint_plot, second, third, last), result, ax, (2, 2))
