"""The tails in which failures happen, on a log scale: the values, and each family's fit."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._analysis.answer import analysis_of, answer_of
from scipy_mwd._analysis.report import Report, is_by_tails, is_for_margin, lead_fit
from scipy_mwd._batch import Array, take
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import groups_of, support
from scipy_mwd._estimation.nonparametric import plotting_points
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, UPPER
from scipy_mwd._formulas.pair import AnyMargin, logit_at, quantile_at
from scipy_mwd._inference.target import AtAge, AtProbability, ProfileLikelihood
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._results.model_words import family_in_words
from scipy_mwd._types import Axes
from scipy_mwd.plots import _style
from scipy_mwd.plots._style import BLUE, GREY, INK, VERMILION

_CENTRAL_LOGITS = np.log([[1 / 199, 199]])
_DASHES = ("-", "--", ":", "-.")
_MOST_POINTS = 2000


class _Column(NamedTuple):
    """One sample or known margin, as it is drawn."""

    label: str
    side: int
    # By family, from the likeliest down: its fit and its support.
    fits: Mapping[str, tuple[AnyMargin, float]]
    sample: Sample | None
    # The last value that is exact, if the others are censored there.
    limit: float | None = None


class _Picture(NamedTuple):
    columns: list[_Column]
    xlabel: str
    ylabel: str
    # The least probability that must be in view.
    rarest: float
    # Values to mark with an upright line, by label.
    marks: Mapping[str, float]


def columns_of(pair: stress_strength) -> tuple[Sample | None, ...]:
    record = record_of(pair)
    return (None, None) if record is None else record.data.columns()


def extent_of(pair: stress_strength) -> list[Array]:
    """Give values that each axis must hold: the data, or the margin's central range."""
    return [
        (quantile_at(margin, _CENTRAL_LOGITS) if sample is None else sample.values)[0]
        for margin, sample in zip(
            arrays_of(pair).margins, columns_of(pair), strict=True
        )
    ]


def _by_family(
    margins: AnyMargin, losses: Array, groups: Mapping[str, Array]
) -> dict[str, tuple[AnyMargin, float]]:
    """Give each family's best fit among the candidates, and its support."""
    return {
        name: (take(margins, [np.where(groups[name], losses, np.inf).argmin()]), share)
        for name, share in support(losses, groups).items()
        if np.isfinite(losses[groups[name]]).any()
    }


def _whole_column(pair: stress_strength, k: int) -> _Column:
    record, role = record_of(pair), ROLES[k]
    fits = {pair.families[k] or "given": (arrays_of(pair).margins[k], 1.0)}
    if record and record.losses is not None and len(pair.support.get(role, ())) > 1:
        assert record.candidates is not None
        groups = groups_of(record.spec.models)[role]
        margins = record.candidates.margins[k]
        fits = _by_family(margins, np.fmin(record.losses, np.inf), groups)
    return _Column(role, (LOWER, UPPER)[k], fits, columns_of(pair)[k])


def _tail_column(
    label: str, side: int, likelihood: ProfileLikelihood, k: int
) -> _Column:
    """Draw column `k` of what was profiled. `side` is for a tail that is the whole sample."""
    candidates, dataset = likelihood.free_fits.candidates, likelihood.dataset
    margins = candidates.model.margins[:: likelihood.sign][k]
    fits = _by_family(margins, candidates.loss[:, 0], likelihood.groups()[ROLES[k]])
    sample, tail = dataset.data.columns()[k], dataset.tails[k]
    censored = likelihood.censored.columns()[k]
    assert sample and tail
    if censored.n_exact == sample.n_exact:
        return _Column(label, side, fits, sample)
    limit = censored.values[0, -1 if tail.side == LOWER else 0]
    return _Column(label, tail.side, fits, sample, limit)


def _of_pair(result: stress_strength | Report) -> _Picture:
    pair = lead_fit(result)
    columns, rarest = (
        [_whole_column(pair, k) for k in range(2)],
        pair.failure_probability(),
    )
    if isinstance(result, Report) and result.answer and result.answer.n_exact:
        question = analysis_of(result).questions["R"]
        rarest = min(result.answer[name].high for name in result.answer)
        for own, tail in enumerate(question.dataset.tails):
            if tail:
                k = own + (question.column or 0)
                label = "ratio" if pair.paired else ROLES[k]
                columns[k] = _tail_column(
                    label, columns[k].side, question.likelihood, own
                )
        if pair.paired:
            name = question.sides(pair.names)[0].name
            return _Picture(
                columns[:1],
                name,
                "chance of a lower ratio",
                rarest,
                {"ratio of 1": 1.0},
            )
    if sides := [column.side for column in columns if column.limit]:
        # Where the stress mostly wins, its lower tail meets the strength's upper.
        first = sides[0] if columns[0].limit else -sides[0]
        columns = [columns[0]._replace(side=first), columns[1]._replace(side=-first)]
    less, more = (column.label for column in sorted(columns, key=lambda c: c.side))
    ylabel = f"chance of less {less}, or of more {more}"
    return _Picture(columns, "strength and stress", ylabel, rarest, {})


def _of_margin(report: Report) -> _Picture:
    """Draw the shortest tail on each side, and mark the ages and the quantiles' limits."""
    assert report.answer is not None
    columns: dict[int, _Column] = {}
    marks, rarest = {}, 1.0
    questions = {
        k: q
        for k, q in analysis_of(report).questions.items()
        if q.sign > 0 and q.n_exact
    }
    for name, question in sorted(
        questions.items(), key=lambda item: item[1].n_exact or ()
    ):
        estimand = question.target.estimand
        tail = question.dataset.tails[0]
        assert tail
        if isinstance(estimand, AtAge):
            marks[f"age {estimand.age:g}"] = estimand.age
            rare = min(report.answer[name].high, 1 - report.answer[name].low)
        else:
            assert isinstance(estimand, AtProbability)
            rare = min(estimand.probability, 1 - estimand.probability)
            limit = report.answer[name][tail.side > 0]
            marks |= {f"limit of {name}": limit} if 0 < limit < np.inf else {}
        rarest = min(rarest, rare)
        if tail.side not in columns:
            columns[tail.side] = _tail_column(name, tail.side, question.likelihood, 0)
    ends = " or ".join(
        "lower" if side == LOWER else "higher" for side in sorted(columns)
    )
    return _Picture(
        list(columns.values()),
        answer_of(report).data["names"][0],
        f"chance of a {ends} value",
        rarest,
        marks,
    )


def _landmarks(picture: _Picture) -> Iterator[Array]:
    """Give the values that must be in view. Of those that are censored, the nearer half."""
    yield np.array(list(picture.marks.values()))
    for _, side, fits, sample, limit in picture.columns:
        if sample is None:
            yield quantile_at(next(iter(fits.values()))[0], _CENTRAL_LOGITS)[0]
        else:
            values = sample.values[0]
            if limit:
                inner = np.median(values[side * values <= side * limit])
                values = values[side * values >= side * inner]
            yield values


def _draw(ax: Axes, column: _Column, grid: Array, colour: str) -> None:
    label, side, fits, sample, limit = column
    if limit:
        grid = np.sort(np.r_[limit, grid[side * grid > side * limit]])
    for k, ((name, (margin, share)), dashes) in enumerate(
        zip(fits.items(), cycle(_DASHES))
    ):
        chance = expit(-side * logit_at(margin, grid[None])[0])
        text = f"{label}: {family_in_words(name)}"
        if len(fits) > 1:
            text += f" ({share:.2g})" if k else " (best)"
        ax.plot(grid, chance, color=colour, ls=dashes, lw=1.3, label=text)
    if sample is not None:
        values, below = plotting_points(Sample.of(*sample))
        chance = below if side == LOWER else 1 - below
        is_exact = side * values >= (side * limit if limit else -np.inf)
        ax.plot(
            values[is_exact], chance[is_exact], "o", color=colour, ms=3.5, alpha=0.8
        )
        few = np.flatnonzero(~is_exact)[:: len(values) // _MOST_POINTS + 1]
        ax.plot(values[few], chance[few], "o", color=GREY, mfc="none", ms=3.5, mew=0.6)


def tails_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Draw the strength's lower tail and the stress's upper tail, on a log scale.

    Each candidate family has a line, with its likelihood over the best one's. Failures
    arise where the two tails cross, and the families part there if that is beyond the
    data. For an answer by the tails it draws what that rests on: the exact values, the
    others, and the fits. Pairs then have one tail, that of their ratios; and so has one margin.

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
    >>> from scipy_mwd import datasets, plots, stress_strength
    >>> fit = stress_strength.fit(*datasets.carbon_fibres(), paired=False, margins="all")
    >>> plots.tails_plot(fit).get_yscale()
    'log'
    """
    is_lone = is_for_margin(result)
    if is_lone and not is_by_tails(result):
        raise ValueError(
            "This margin was read whole, so it has no tail. Use probability_plot."
        )
    picture = (
        _of_margin(result)
        if isinstance(result, Report) and is_lone
        else _of_pair(result)
    )
    ax, view = (
        _style.axes(ax),
        _style.span(np.concatenate(list(_landmarks(picture))), 0.1),
    )
    for column, colour in zip(picture.columns, (BLUE, VERMILION), strict=False):
        _draw(ax, column, np.linspace(*view, 400)[1:], colour)
    if any(column.limit for column in picture.columns):
        ax.plot([], [], "o", color=INK, ms=3.5, label="exact values")
        ax.plot(
            [],
            [],
            "o",
            color=GREY,
            mfc="none",
            ms=3.5,
            label="values not fitted exactly",
        )
    for (label, value), dashes in zip(picture.marks.items(), cycle(_DASHES)):
        ax.axvline(value, color=INK, ls=dashes, lw=0.8, label=label)
    sizes = [column.sample.size for column in picture.columns if column.sample]
    lowest = min(picture.rarest, 0.1 / max(sizes, default=100))
    ax.set_yscale("log")
    # Leave room below the crossing, to show how the families diverge there.
    ax.set(xlim=view, ylim=(max(lowest / 100, 1e-30), 1.5))
    _style.few_ticks(ax.xaxis)
    return _style.finish(ax, "Tails", picture.xlabel, picture.ylabel, _style.BELOW)
