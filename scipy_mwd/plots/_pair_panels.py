"""Panels for a pair. Each takes a `stress_strength`, or the report of `analyze`."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from scipy_mwd._analysis.pair_report import Report, interval_rows, lead_fit
from scipy_mwd._batch import Array
from scipy_mwd._extras import require
from scipy_mwd._inference.limits import Level
from scipy_mwd._input import wording
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare
from scipy_mwd.plots import _style
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._style import BLUE, GREY, INK, VERMILION

_CENTRAL_ETAS = np.log(-np.log([[0.995, 0.005]]))
_CONTOUR_SHARES = (0.95, 0.8, 0.5, 0.2)


def _pair_of(result: stress_strength | Report) -> stress_strength:
    return (result.model or lead_fit(result)) if isinstance(result, Report) else result


def _labels(pair: stress_strength) -> list[str]:
    return [
        role if name.lower() in ("x", "y", role) else f"{role}: {name}"
        for role, name in zip(("strength", "stress"), pair.names, strict=True)
    ]


def _extent(pair: stress_strength) -> Array:
    """Give points that the axes must hold: the data, or the model's central range."""
    if record_of(pair) is not None:
        return pair.data
    return np.vstack([m.quantile(_CENTRAL_ETAS) for m in arrays_of(pair).margins]).T


def joint_plot(result: stress_strength | Report, ax: Any = None) -> Any:
    """Draw the data over the joint density's contours, with the failure side shaded."""
    ax, pair = _style.axes(ax), _pair_of(result)
    across, up = (_style.span(column) for column in _extent(pair).T)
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
        _style.points(ax, pair.data[:, 0], pair.data[:, 1], "data")
    ax.set(xlim=across, ylim=up)
    _style.few_ticks(ax.xaxis)
    _style.few_ticks(ax.yaxis)
    strength, stress = _labels(pair)
    return _style.finish(ax, "Joint density", strength, stress, _style.ABOVE)


def interference_plot(result: stress_strength | Report, ax: Any = None) -> Any:
    """Draw the two margins' densities and their overlap, which is not itself 1 - R."""
    ax, pair = _style.axes(ax), _pair_of(result)
    extent = _extent(pair)
    # Each margin gets points of its own, in case one is far narrower than the other.
    ranges = [_style.span(values, 0.12) for values in (extent, *extent.T)]
    grid = np.unique([np.linspace(*ends, 301)[1:] for ends in ranges])
    densities = np.array([pair.marginal(k).pdf(grid) for k in range(2)])
    styles = ({"color": BLUE}, {"color": VERMILION, "ls": "--"})
    for density, label, style in zip(densities, _labels(pair), styles, strict=True):
        ax.plot(grid, density, label=_style.short(label), **style)
    ax.fill_between(
        grid, densities.min(axis=0), color=GREY, alpha=0.3, lw=0, label="overlap"
    )
    ax.set_ylim(0, 1.3 * np.quantile(densities, 0.99, axis=1).max())
    _style.few_ticks(ax.xaxis)
    return _style.finish(
        ax, "Interference", "strength and stress", "density", "upper right"
    )


def copula_plot(result: stress_strength | Report, ax: Any = None) -> Any:
    """Check the copula by Kendall's function, the distribution of C(U, V).

    The data's steps use ranks alone, so the margins' fit does not enter.
    """
    ax, pair = _style.axes(ax), _pair_of(result)
    levels = np.linspace(0, 1, 201)
    if (record := record_of(pair)) is not None:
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


class _Row(NamedTuple):
    """One line of the last panel: (estimate, low, high) for R and for 1 − R."""

    label: str
    style: tuple[str, str]
    reliability: tuple[float, ...]
    failure: tuple[float, ...]


def _row(method: str, pair: stress_strength, ci: Intervals | None) -> _Row:
    value, failure = pair.reliability(), pair.failure_probability()
    if ci is None:
        return _Row(method, (BLUE, "o"), (value,) * 3, (failure,) * 3)
    kind, style = (
        ("bootstrap", (BLUE, "o"))
        if ci.n_resamples
        else ("asymptotic", (VERMILION, "s"))
    )
    return _Row(
        f"{method}, {kind}",
        style,
        (value, *ci["R"]),
        (failure, *ci["failure_probability"]),
    )


def _rows(result: stress_strength | Report) -> tuple[list[_Row], Level | None]:
    if isinstance(result, Report):
        rows = [
            _row(method, result.fits[method], ci)
            for method, ci in interval_rows(result)
        ]
        level = Level(result.options["confidence_level"], result.options["alternative"])
    elif (record := record_of(result)) is None:
        return [_row("model", result, None)], None
    else:
        ci = result.asymptotic_ci() if record.recipe.has_asymptotic_interval else None
        rows, level = [_row(result.method, result, ci)], Level()
    x, y = _pair_of(result).data.T
    share, (low, high), *_ = ObservedShare.of(x, y, level)
    counted = _Row(
        "share of pairs",
        (GREY, "D"),
        (share, low, high),
        (1 - share, 1 - high, 1 - low),
    )
    return [*rows, counted], level


def reliability_plot(result: stress_strength | Report, ax: Any = None) -> Any:
    """Draw R with its interval by each method; near 1, draw 1 - R on a log scale."""
    ax, (rows, level) = _style.axes(ax), _rows(result)
    near_one, near_zero = rows[0].failure[0] < 0.02, rows[0].reliability[0] < 0.02
    values = np.array([row.failure if near_one else row.reliability for row in rows])
    inner = values[(values > 0) & (values < 1)]
    inner = (
        inner if inner.size else np.array([1e-300 if near_one or near_zero else 0.5])
    )
    if near_one or near_zero:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(
            require("matplotlib.ticker", "plot").NullFormatter()
        )
        view = max(inner.min() / 3, 1e-307), min(inner.max() * 3, 1.0)
    else:
        room = max(0.15 * np.ptp(inner), 0.02)
        view = max(inner.min() - room, 0.0), min(inner.max() + room, 1.0)

    for place, (row, (value, low, high)) in enumerate(zip(rows, values, strict=True)):
        colour, marker = row.style
        ax.plot(np.clip([low, high], *view), [place, place], color=colour, lw=2)
        # What lies beyond the axis, as a one-sided interval does, gets an arrow.
        marks = [(value, marker)] * bool(view[0] <= value <= view[1])
        marks += [(view[0], "<")] * bool(low < view[0]) + [(view[1], ">")] * bool(
            high > view[1]
        )
        for position, mark in marks:
            ax.plot(position, place, mark, color=colour, clip_on=False)
    ax.set_yticks(range(len(rows)), [row.label for row in rows])
    ax.set(xlim=view, ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.25)
    title = "Failure probability" if near_one else "R"
    if level is not None:
        kind = "intervals" if level.alternative == "two-sided" else "bounds"
        title += f", with {wording.percent(level.confidence)} {kind}"
    xlabel = "1 − R = P(strength < stress)" if near_one else "R = P(strength > stress)"
    return _style.finish(ax, title, xlabel, "", None)


def pair_figure(result: stress_strength | Report, ax: Any = None) -> Any:
    """Draw all four panels, and return the figure.

    The last is `profile_plot` for an answer or a fit by `stress_strength.fit`, and
    otherwise `reliability_plot`.
    """
    if isinstance(result, Report):
        has_profile = result.answer is not None
    else:
        has_profile = record_of(result) is not None and not isinstance(
            result, clayton_mwd
        )
    last = profile_plot if has_profile else reliability_plot
    panels = (joint_plot, interference_plot, copula_plot, last)
    return _style.figure(panels, result, ax, (2, 2))
