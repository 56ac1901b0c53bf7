"""Limits drawn one below the other: R by each method, or the limits of many parts."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from scipy_mwd._analysis.answer import analysis_of
from scipy_mwd._analysis.method_tables import methods_of
from scipy_mwd._analysis.report import Report, lead_fit
from scipy_mwd._analysis.routes import MET, NOT_MET, NOT_SHOWN
from scipy_mwd._estimation.samples import complete_pairs
from scipy_mwd._extras import require
from scipy_mwd._inference.limits import Level
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results.goodness import ObservedShare
from scipy_mwd._results.intervals import Intervals, service_of
from scipy_mwd._results.model_words import service_in_words
from scipy_mwd._types import Axes, Figure
from scipy_mwd._wording import percent
from scipy_mwd.plots import _style
from scipy_mwd.plots._style import BLUE, GREY, INK, VERMILION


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
    if ci.method == "likelihood":
        kind, style = ci.method, (INK, "o")
        value, failure = ci.estimate["R"], ci.estimate["failure_probability"]
    return _Row(
        f"{method}, {kind}",
        style,
        (value, *ci["R"]),
        (failure, *ci["failure_probability"]),
    )


def _rows(result: stress_strength | Report) -> tuple[list[_Row], Level | None]:
    pair, level = lead_fit(result), Level()
    if (record := record_of(pair)) is None:
        return [_row("model", pair, None)], None
    if isinstance(result, Report):
        methods = methods_of(result)
        rows = [
            _row(method, methods.fits[method], ci)
            for method, ci in methods.interval_rows()
        ]
        loads = service_in_words(service_of(result.answer)) if result.answer else ""
        rows += [_row(f"answer{loads}", pair, result.answer)] if result.best else []
        level = analysis_of(result).level
    elif not complete_pairs(record.data):
        rows = [_row(pair.method, pair, pair.likelihood_ci())]
    else:
        rows = [
            _row(
                pair.method,
                pair,
                pair.asymptotic_ci()
                if record.spec.estimator.has_asymptotic_interval
                else None,
            )
        ]
    if pairs := complete_pairs(record.data):
        share, (low, high), *_ = ObservedShare.of(*pairs, level)
        rows.append(
            _Row(
                "share of pairs",
                (GREY, "D"),
                (share, low, high),
                (1 - share, 1 - high, 1 - low),
            )
        )
    return rows, level


def reliability_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Draw R with its interval by each method; near 1, draw 1 - R on a log scale.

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
    >>> ax = plots.reliability_plot(clayton_mwd.fit(*datasets.fox()))
    """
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
        marks = [(value, marker)] if view[0] <= value <= view[1] else []
        if low < view[0]:
            marks.append((view[0], "<"))
        if high > view[1]:
            marks.append((view[1], ">"))
        for position, mark in marks:
            ax.plot(position, place, mark, color=colour, clip_on=False)
    ax.set_yticks(range(len(rows)), [row.label for row in rows])
    ax.set(xlim=view, ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.25)
    title = "Failure probability" if near_one else "R"
    if level is not None:
        kind = "intervals" if level.alternative == "two-sided" else "bounds"
        title += f", with {percent(level.confidence)} {kind}"
    xlabel = "1 − R = P(strength < stress)" if near_one else "R = P(strength > stress)"
    return _style.finish(ax, title, xlabel, "", None)


_INCHES_A_ROW, _MOST_LABELS = 0.16, 120
# The lines' styles differ too, for a page that is printed in grey.
_OUTCOMES = {MET: (BLUE, "-"), NOT_SHOWN: (GREY, "--"), NOT_MET: (VERMILION, ":")}


class PartLimits(NamedTuple):
    label: str
    # The estimate and both limits; NaN if the part has none.
    values: Sequence[float]
    outcome: str | None


def limits_figure(
    parts: Sequence[PartLimits], xlabel: str, required: float | None
) -> Figure:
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
        colour, line = _OUTCOMES[part.outcome or MET]
        ax.plot(np.clip([low, high], *view), [place, place], line, color=colour, lw=2)
        marks = {"o": estimate if view[0] <= estimate <= view[1] else np.nan}
        marks |= {"<": view[0]} if low < view[0] else {}
        marks |= {">": view[1]} if high > view[1] else {}
        for mark, position in marks.items():
            ax.plot(position, place, mark, color=colour, ms=4, clip_on=False)
    if required is not None:
        ax.axvline(required, color=INK, ls="-.", lw=1.2, label="required")
        for outcome, (colour, line) in _OUTCOMES.items():
            ax.plot([], [], line, color=colour, lw=2, label=outcome)
    places = range(0, len(parts), -(-len(parts) // _MOST_LABELS))
    labels = [_style.short(parts[k].label) for k in places]
    ax.set_yticks(places, labels, parse_math=False, usetex=False, fontsize="small")
    ax.set(xlim=view, ylim=(len(parts) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.25)
    legend = None if required is None else _style.ABOVE
    _style.finish(ax, "Estimates and limits", xlabel, "", legend)
    return cast(Figure, figure)
