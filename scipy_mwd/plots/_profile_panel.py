"""The profile likelihood of R: a curve for each family, their envelope and the limits."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logit

from scipy_mwd._analysis.answer import analysis_of
from scipy_mwd._analysis.report import Report
from scipy_mwd._batch import Array
from scipy_mwd._extras import require
from scipy_mwd._inference.envelope import Trace, traces
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.target import ProfileLikelihood, compress
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results.intervals import Intervals, is_uncalibrated, service_of
from scipy_mwd._results.model_words import family_in_words, service_in_words
from scipy_mwd._types import Axes
from scipy_mwd._wording import percent
from scipy_mwd.plots import _style
from scipy_mwd.plots._style import INK, PALETTE, VERMILION, Style

_RARE = 0.02


def _heights(trace: Trace, grid: Array) -> Array:
    """Give the log-likelihood below the best, by way of the root, which is nearly straight."""
    values, first = np.unique(trace.values, return_index=True)
    if len(values) < 2:
        return np.full(len(grid), np.nan)
    roots = PchipInterpolator(values, trace.roots[first], extrapolate=False)(grid)
    return np.asarray(-trace.shortfall - roots**2 / 2)


def _curves(likelihood: ProfileLikelihood) -> dict[str, Array]:
    """Group the candidates by their copula or, if there is no choice of that, by a margin."""
    groups = likelihood.groups()
    roles = [role for role in ("copula", "stress", "strength") if groups.get(role)]
    role = next((role for role in roles if len(groups[role]) > 1), roles[0])
    prefix = f"{role}: " if role == "stress" else ""
    return {
        name if role == "copula" else prefix + family_in_words(name): rows
        for name, rows in groups[role].items()
    }


def _questions_and_answer(
    result: stress_strength | Report,
) -> tuple[dict[str, Question], Intervals]:
    if not isinstance(result, Report):
        ci = result.likelihood_ci()
        inference = PairInference.checked(arrays_of(result), record_of(result))
        dataset, level = inference.dataset(None, None), Level()
        return inference.analysis(dataset, False, level, Run(0, None)).questions, ci
    if result.answer is None or result.answer.method != "likelihood":
        raise ValueError(
            "This report has no answer, and so no profile. Use reliability_plot."
        )
    return analysis_of(result).questions, result.answer


def profile_plot(result: stress_strength | Report, ax: Axes | None = None) -> Axes:
    """Draw the profile likelihood of R for each family, their envelope, and the limits.

    A report's requirement is drawn too. The curves are the copulas', each with its best
    margins; or else the margins' families'.
    When failures are rare, the axis is 1 - R on a log scale.

    Parameters
    ----------
    result : fitted stress_strength, or Report
        A fit to strength and stress, or a report.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default it makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets, plots
    >>> report = analyze(*datasets.fox(), margins="mwd", n_resamples=0)
    >>> plots.profile_plot(report).get_xscale()
    'log'
    """
    questions, ci = _questions_and_answer(result)
    ax, likelihood = _style.axes(ax), questions["R"].likelihood
    assert ci.cutoff is not None
    largest_root = max([2.0, *filter(np.isfinite, ci.cutoff["R"])]) + 0.8
    found = {
        k: trace._replace(values=likelihood.sign * trace.values)
        for k, trace in traces(likelihood.free_fits, largest_root).items()
    }
    every = np.concatenate([trace.values for trace in found.values()])
    # An unlikely family may reach hundreds of decades farther than the estimate and limits.
    rare = [ci.estimate["failure_probability"], *ci["failure_probability"]]
    logits = np.abs(logit([p for p in rare if 0 < p < 1]))
    farthest = compress(np.minimum(2 * logits.max(initial=0) + 10, 690.0))
    farthest = max(farthest, np.abs(every).min() + 1)
    low, high = np.clip([every.min(), every.max()], -farthest, farthest)
    grid = np.linspace(low, high, 400)

    name = "failure_probability" if ci.estimate["failure_probability"] < _RARE else "R"
    analysis = analysis_of(result) if isinstance(result, Report) else None
    required, index = (
        (analysis.required, analysis.required_index) if analysis else (None, None)
    )
    if required and 1 - required < _RARE:
        name = "failure_probability"
    x = questions[name].natural(grid)
    heights = {k: _heights(trace, grid) for k, trace in found.items()}
    envelope = np.fmax.reduce(list(heights.values()))
    ax.plot(x, envelope, color=INK, lw=5, alpha=0.25, label="all families")
    for k, (family, rows) in enumerate(_curves(likelihood).items()):
        if members := [
            heights[row] for row in np.flatnonzero(rows).tolist() if row in heights
        ]:
            style: Style = {
                "color": PALETTE[k % len(PALETTE)],
                "ls": "-" if k < 4 else "--",
            }
            ax.plot(x, np.fmax.reduce(members), lw=1.3, label=family, **style)
    limits = [limit for limit in ci[name] if 0 < limit < 1]
    kind = "limits" if ci.alternative == "two-sided" else "bound"
    for k, limit in enumerate(limits):
        label = None if k else f"{percent(ci.confidence_level)} {kind}"
        ax.axvline(limit, color=VERMILION, lw=1.5, ls=":", label=label)
    if required:
        place = required if name == "R" else 1 - required
        label = (
            f"required: R = {required!r}"
            if index is None
            else f"required: index {index:g}"
        )
        ax.axvline(place, color=INK, lw=1.5, ls="-.", label=label)

    if name != "R" or ci.estimate[name] < _RARE:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(
            require("matplotlib.ticker", "plot").NullFormatter()
        )
    else:
        _style.few_ticks(ax.xaxis)
    ax.set_ylim(-(largest_root**2) / 2, (0.03 if required else 0.2) * largest_root**2)
    ax.set_yticks(
        [tick for tick in ax.get_yticks() if -(largest_root**2) / 2 <= tick <= 0]
    )
    title = "Profile likelihood" + (", uncalibrated" if is_uncalibrated(ci) else "")
    xlabel = (
        "R = P(strength > stress)" if name == "R" else "1 − R = P(strength < stress)"
    )
    if service := service_in_words(service_of(ci)):
        xlabel = xlabel.partition(" =")[0] + service
    return _style.finish(
        ax,
        title,
        xlabel,
        "log-likelihood, below the best",
        _style.BELOW if required else _style.TOP,
    )
