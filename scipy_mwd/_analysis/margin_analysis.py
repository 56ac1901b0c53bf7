"""`analyze_margin`: the counterpart of `analyze` for one margin."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from scipy.stats import FitError

from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.steps import Steps
from scipy_mwd._analysis.validation import examine_margin
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._margin.distribution import mwd
from scipy_mwd._margin.estimate import fit_of
from scipy_mwd._margin.lives import Lives
from scipy_mwd._results.frozen import FrozenMapping


def analyze_margin(
    x: Any,
    *,
    censored: Any = None,
    counts: Any = None,
    entry: Any = None,
    quantiles: Sequence[float] | float | None = (0.1,),
    times: Sequence[float] | float | None = (),
    weibull: bool = False,
    answer: bool = True,
    methods: str | Sequence[str] = "mle",
    n_resamples: int = 2000,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    bootstrap_method: str = "percentile",
    resampling: str | None = None,
    groups: Any = None,
    block_size: int | None = None,
    nan_policy: str = "raise",
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    digits: int = 5,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
    callback: Callable[[Report], object] | None = None,
) -> Report:
    """Give one margin's lives with limits that hold, the checks, and each method's fit.

    This is what ``scipy-mwd fit --column`` prints.

    Parameters
    ----------
    x : array_like or scipy.stats.CensoredData
    censored, counts, entry, nan_policy
        As in `mwd.fit`.
    quantiles, times
        As in `MarginEstimate.likelihood_ci`. The default is the B10 life.
    weibull : bool
        Hold lam at 0.
    answer : bool
        Whether to give the likelihood limits.
    methods : sequence of {"mle", "lse", "wlse", "mps"}
        Each gets a bootstrap, and the first also asymptotic intervals.
    resampling : {"parametric", "pairs"}, optional
        As in `MarginEstimate.bootstrap_ci`.
    n_resamples, confidence_level, alternative, bootstrap_method, groups, block_size
        As in `analyze`.
    rng, workers, progress, digits, names, row_labels, callback
        As in `analyze`.

    Returns
    -------
    Report

    Examples
    --------
    >>> from scipy_mwd import analyze_margin, datasets
    >>> report = analyze_margin(datasets.aarset(), times=[50], n_resamples=0)
    >>> print(f"{report.answer['R(50)'].low:.3f}", report.best.hazard_shape)
    0.333 bathtub
    """
    level = options.level(confidence_level, alternative)
    drawing = n_resamples, bootstrap_method, resampling, groups, block_size, rng
    lives: dict[str, Any] = {
        "quantiles": options.as_list(quantiles),
        "times": options.as_list(times),
    }
    runner = options.runner(workers, progress)
    steps = Steps(level, *drawing, runner, digits, lives)
    reading = {"nan_policy": nan_policy, "names": names, "row_labels": row_labels}
    rows = {"censored": censored, "counts": counts, "entry": entry}
    estimate = partial(mwd.estimate, x, flam=0 if weibull else None, **rows, **reading)
    fits = {m: estimate(method=m) for m in options.methods(methods, list(METHODS))}
    method, lead = next(iter(fits.items()))
    fit, fields = fit_of(lead), {}
    # Bad groups are refused even if nothing is resampled.
    fit.evidence(groups, block_size)
    if answer:
        fields = steps.answer(fits.get("mle") or estimate(method="mle"))
    if not weibull:
        with suppress(FitError):
            fields["weibull_test"] = lead.weibull_test()
    findings = examine_margin(fit.columns, fit.fixed).findings
    findings += tuple(Lives.checked(fit, **lives).extrapolations())
    report = Report(FrozenMapping(fits), None, method, findings=findings, **fields)
    return steps.finish(report, {"weibull": bool(weibull)}, callback)
