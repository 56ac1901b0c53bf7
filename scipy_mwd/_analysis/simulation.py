"""`simulate`: Monte Carlo studies of the estimators and their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet
from scipy_mwd._estimation.estimators import (
    PAIR_METHODS,
    Specification,
)
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.pair_data import Separate
from scipy_mwd._inference.jobs import Workers, split
from scipy_mwd._inference.quantities import RELIABILITIES, pair_quantities, pair_values
from scipy_mwd._inference.study import (
    INTERVAL_KINDS,
    Outcome,
    Study,
)
from scipy_mwd._input import options
from scipy_mwd._input.family_names import read_margins
from scipy_mwd._input.shapes import representable
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import PairParams, arrays_of
from scipy_mwd._pair.model_options import (
    estimator_for,
    models_like,
    paper_estimator,
    specification_like,
    suited,
    with_copulas,
)
from scipy_mwd._pair.pair_inference import require_refittable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Printable, TextTable
from scipy_mwd._warnings import ResamplingWarning, warn


class StudyRow(NamedTuple):
    """One cell of a study. Each `_error` is the Monte Carlo error of the field before."""

    # For separate samples, the strengths' size and the loads'.
    n: Any
    method: str
    parameter: str
    true: float
    bias: float
    bias_error: float
    mse: float
    mse_error: float
    # Samples that could not be fitted, or else gave no interval of this kind.
    n_failed: int
    interval: str | None = None
    coverage: float | None = None
    coverage_error: float | None = None
    mean_length: float | None = None
    mean_length_error: float | None = None
    n_failed_resamples: int = 0


@dataclass(frozen=True, repr=False)
class Simulation(Printable, Sequence[StudyRow]):
    """The rows of a study, which ``pandas.DataFrame`` accepts as they are.

    Attributes
    ----------
    rows : tuple of StudyRow
    n_replicates : int
    seed : int
        Passed as `rng`, it repeats the study.

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, simulate
    >>> pair = clayton_mwd((0.25, 2, 0), (1, 1.5, 0), 2.0)
    >>> study = simulate(pair, 30, methods="mle", n_replicates=20, rng=1)
    >>> [row.n for row in study if row.parameter == "R"]
    [30]
    """

    rows: tuple[StudyRow, ...]
    n_replicates: int
    seed: int
    digits: int = 3

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]

    def __len__(self) -> int:
        return len(self.rows)

    def _blocks(self, digits: int) -> list[Block]:
        def cell(row: StudyRow, name: str) -> str:
            if (value := getattr(row, name)) is None:
                return ""
            return f"{rounding.number(value, digits)} ({getattr(row, f'{name}_error'):.1g})"

        has_intervals = any(row.interval for row in self.rows)
        labels = ["n", "method", "parameter", *(["interval"] if has_intervals else [])]
        estimands = [
            "bias",
            "mse",
            *(["coverage", "mean_length"] if has_intervals else []),
        ]
        rows = [
            [str(getattr(row, label) or "") for label in labels]
            + [
                rounding.number(row.true, digits),
                *(cell(row, name) for name in estimands),
            ]
            + [str(row.n_failed)]
            for row in self.rows
        ]
        title = (
            f"{self.n_replicates} samples for each n, seed {self.seed}. Monte Carlo "
            "errors are in brackets."
        )
        header = [
            *labels,
            "true",
            *(name.replace("_", " ") for name in estimands),
            "failed",
        ]
        return [title, TextTable(header, rows, labels=len(labels))]


def _mean(values: Array) -> tuple[float, float]:
    """Give the mean and its standard error."""
    size = np.abs(values).max() or 1.0
    if size == np.inf:
        return np.inf, 0.0
    error = size * np.std(values / size, ddof=1) / np.sqrt(len(values))
    return float(size * np.mean(values / size)), float(error)


def _rows(
    study: Study, spec: Specification, outcome: Outcome, count: int
) -> Iterator[StudyRow]:
    n, truth = (
        study.sizes if study.sizes[1:] else study.sizes[0],
        pair_values(study.pair)[0],
    )
    if len(outcome.values) < 2:
        raise FitError(
            f"Hardly any sample of size {n} could be fitted by {spec.estimator.method!r}."
        )
    for q, name in enumerate(study.names):
        column, scale, sign = study.quantities[name]
        true = float(scale.natural(sign * truth[column]))
        errors = scale.natural(sign * outcome.values[:, column]) - true
        estimands = (*_mean(errors), *_mean(errors**2), count - len(errors))
        plain = StudyRow(n, spec.estimator.method, name, true, *estimands)
        kinds = [
            (k, kind)
            for k, kind in enumerate(study.kinds)
            if study.applies(kind, spec)
            and (kind != "likelihood" or name in RELIABILITIES)
        ]
        if not kinds:
            yield plain
        for k, kind in kinds:
            limits = outcome.limits[:, k, q]
            low, high = limits[~np.isnan(limits).any(axis=1)].T
            row = plain._replace(
                interval=kind,
                n_failed=count - len(low),
                n_failed_resamples=int(outcome.failed_resamples[:, k].sum()),
            )
            if len(low) > 1:
                coverage, length = (
                    _mean((low <= true) * (true <= high) * 1.0),
                    _mean(high - low),
                )
                row = row._replace(
                    coverage=coverage[0],
                    coverage_error=coverage[1],
                    mean_length=length[0],
                    mean_length_error=length[1],
                )
            yield row


@quiet
def simulate(
    pair: stress_strength,
    n: int | Sequence[int] | Sequence[tuple[int, int]],
    *,
    paired: bool = True,
    methods: str | Sequence[str] = tuple(METHODS),
    n_replicates: int = 1000,
    margins: str | Sequence[str] | None = None,
    copula: Any = None,
    weibull: bool = False,
    intervals: str | Sequence[str] | None = "asymptotic",
    n_resamples: int = 500,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    theta_method: str | None = None,
    one_step: bool = True,
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Simulation:
    """Measure bias, MSE, coverage and interval length, on samples drawn from `pair`.

    Parameters
    ----------
    pair : stress_strength
        The true model. A margin that is not `mwd` or a sibling is taken as known.
    n : int or sequence of int
        Sample sizes. For separate samples, each may be ``(strengths, loads)``.
    paired : bool
        False draws separate samples. R then takes the true copula as stated, unless `copula`
        states another. They have no asymptotic intervals.
    methods : sequence of {"mle", "lse", "wlse", "mps", "joint"}
        Every method sees the same samples.
    n_replicates : int
        Samples of each size.
    margins, copula, weibull : optional
        What to fit, as in `stress_strength.fit`; by default the true family. From another
        family, "theta" is the value with the same Kendall's tau in the true one. A
        margin that may be fitted with another link has no rows for its shapes.
    intervals : sequence of str, or None
        "likelihood" (for R and 1 - R); "asymptotic";
        "published" (for "mle" only); the parametric bootstrap's
        "percentile" (or "bootstrap"), "basic" and "bca"; and "pairs-percentile",
        "pairs-basic" and "pairs-bca".
    n_resamples : int
        For each sample's bootstrap, and each limit of its likelihood interval.
    confidence_level, alternative, rng, workers, progress
        As in `clayton_mwd.bootstrap_ci`.
    theta_method, one_step
        As in `clayton_mwd.fit`.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, simulate
    >>> pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), theta=1.0)
    >>> study = simulate(pair, n=[100], methods="mle", n_replicates=200, rng=1)
    >>> [(row.parameter, row.coverage > 0.9) for row in study if row.parameter == "R"]
    [('R', True)]
    """
    if not isinstance(pair, stress_strength):
        raise ValueError(
            f"pair must be a stress_strength or a clayton_mwd, not {pair!r}."
        )
    sizes = options.study_sizes("n", n, 1 if paired else 2, 3)
    truth, has_theta_method = arrays_of(pair), theta_method is not None

    def specification_of(method: str) -> Specification:
        paper = paper_estimator(method, theta_method, one_step=one_step)
        if paired and copula is None:
            models, estimator = specification_like(
                truth, paper, has_theta_method=has_theta_method
            )
        else:
            models = with_copulas(
                models_like(truth), pair.copula if copula is None else copula
            )
            estimator = estimator_for(
                models, paper, has_theta_method=has_theta_method and paired
            )
        if margins is not None or weibull:
            models = models.with_margins(read_margins(margins or "mwd", weibull))
        spec = Specification(models, estimator)
        return spec if paired else suited(spec, Separate(None, None))

    specs = tuple(
        specification_of(method)
        for method in options.choices("method", methods, PAIR_METHODS)
    )
    if not specs:
        raise ValueError("methods must have at least one entry.")
    if not paired and (theta_method is not None or all(specs[0].models.given)):
        raise ValueError(
            "Separate samples need a margin to fit, and take no theta_method."
        )
    require_refittable(truth, specs[0].models)
    asked = options.choices("interval", intervals or (), (*INTERVAL_KINDS, "bootstrap"))
    kinds = tuple(
        dict.fromkeys(kind.replace("bootstrap", "percentile") for kind in asked)
    )
    quantities, values = pair_quantities(truth, specs[0].models), pair_values(truth)[0]
    names = [
        f"log_{name}"
        if name.startswith("a") and not representable(values[quantities[name].column])
        else name
        for name in PairParams._fields
        if name in quantities and (paired or name != "theta")
    ]
    settings = (
        specs,
        kinds,
        (*names, "R", "failure_probability"),
        options.level(confidence_level, alternative),
        options.draw_count("n_resamples", n_resamples),
    )
    count, seed = options.draw_count("n_replicates", n_replicates), options.seed(rng)

    studies = [Study(truth, size, *settings) for size in sizes]
    jobs = [
        split(study, count, study.chunk_size, seed, *study.sizes) for study in studies
    ]
    results = iter(
        options.runner(workers, progress).run([c for job in jobs for c in job])
    )
    rows: list[StudyRow] = []
    for study, job in zip(studies, jobs, strict=True):
        by_method = zip(*(next(results) for _ in job), strict=True)
        for spec, outcomes in zip(specs, by_method, strict=True):
            rows += _rows(study, spec, concatenate(list(outcomes)), count)
    if any(row.n_failed or row.n_failed_resamples for row in rows):
        warn(
            "Some samples or resamples could not be fitted. The measures rest on the "
            "others; n_failed and n_failed_resamples have the counts.",
            ResamplingWarning,
        )
    return Simulation(tuple(rows), count, seed)
