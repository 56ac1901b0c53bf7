"""`likelihood_ci` for a pair: from its options to the result."""

from typing import Any

from scipy.special import expit

from scipy_mwd._estimation.pair_data import Separate, has_intervals
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.pair_profile import reliability_interval
from scipy_mwd._inference.quantities import RELIABILITIES
from scipy_mwd._input import options
from scipy_mwd._input.related import require_calibration
from scipy_mwd._pair.pair_fitting import PairFit
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.likelihood_result import Profiled, from_profiles


def likelihood_interval(
    fit: PairFit,
    level: Level,
    n_resamples: int,
    related: tuple[Any, int | None],
    rng: options.Seed,
    runner: Runner,
) -> Intervals:
    count = options.resample_count(n_resamples)
    rows = fit.related(*related)
    kind = next((part.name for part in rows if part), None)
    require_calibration(kind, count)
    if kind is None and has_intervals(fit.data):
        kind = "pairs"
    found = reliability_interval(
        fit.data,
        fit.recipe,
        level.probabilities(RELIABILITIES["R"]),
        (count, None if rng is None else options.seed(rng), runner),
        rows,
    )
    quantities = {
        "R": Profiled(found, expit, (0.0, 1.0)),
        "failure_probability": Profiled(found, lambda logit: expit(-logit), (1.0, 0.0)),
    }
    is_likeliest = fit.recipe.method == "joint" or (
        fit.recipe.method == "mle" and isinstance(fit.data, Separate)
    )
    return from_profiles(
        quantities,
        level,
        kind or "parametric",
        count,
        None if is_likeliest else fit.recipe.method,
    )
