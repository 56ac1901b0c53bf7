"""`likelihood_ci` for a pair: from its options to the result."""

from typing import Any

from scipy.special import expit

from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.pair_profile import reliability_interval
from scipy_mwd._inference.quantities import RELIABILITIES
from scipy_mwd._inference.search import stretch
from scipy_mwd._input import options
from scipy_mwd._pair.pair_fitting import PairFit
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.likelihood_result import Profiled, from_profiles
from scipy_mwd._results.runs import read_related


def likelihood_interval(
    fit: PairFit,
    level: Level,
    n_resamples: int,
    related: tuple[Any, int | None],
    rng: options.Seed,
    runner: Runner,
) -> Intervals:
    count = options.resample_count(n_resamples)
    rows = read_related(fit.kept, *related)
    if rows and not count:
        raise ValueError(
            f"Only the calibration allows for {rows.name}, and n_resamples=0 skips it. "
            "Leave out one or the other."
        )
    found = reliability_interval(
        fit.data,
        fit.recipe,
        level.probabilities(RELIABILITIES["R"]),
        (count, None if rng is None else options.seed(rng), runner),
        rows,
    )
    quantities = {
        "R": Profiled(found, lambda value: float(expit(stretch(value))), (0.0, 1.0)),
        "failure_probability": Profiled(
            found, lambda value: float(expit(-stretch(value))), (1.0, 0.0)
        ),
    }
    notes = []
    if fit.recipe.method != "joint":
        notes.append(
            "The estimate is that of the full likelihood, not of the fit by "
            f"{fit.recipe.method}."
        )
    return from_profiles(
        quantities, level, rows.name if rows else "parametric", count, notes
    )
