"""`simulate`: Monte Carlo studies of the estimators and their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.estimators import PAIR_METHODS, Estimator, Specification
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import Separate
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Model, Pair
from scipy_mwd._inference.jobs import Workers, split
from scipy_mwd._inference.quantities import (
    MARGIN_QUANTITIES,
    RELIABILITIES,
    pair_quantities,
    pair_values,
)
from scipy_mwd._inference.study import INTERVAL_KINDS, Outcome, Study
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.shapes import representable
from scipy_mwd._margin.distribution import link_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.given import inner, read_given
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
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Printable, TextTable
from scipy_mwd._warnings import ResamplingWarning, warn


@picklable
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
    estimates : tuple of dict
        A row for each sample that a method could fit: its "n", "method" and "replicate",
        and each parameter's estimate. ``pandas.DataFrame`` accepts these too.
    notes : tuple of str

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
    estimates: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    notes: tuple[str, ...] = ()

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
        return [title, TextTable(header, rows, labels=len(labels)), *self.notes]


def _mean(values: Array) -> tuple[float, float]:
    """Give the mean and its standard error."""
    size = np.abs(values).max() or 1.0
    if size == np.inf:
        return np.inf, 0.0
    error = size * np.std(values / size, ddof=1) / np.sqrt(len(values))
    return float(size * np.mean(values / size)), float(error)


def _size(study: Study) -> Any:
    return study.sizes if study.sizes[1:] else study.sizes[0]


def _true_values(model: Model) -> Array:
    return np.ravel(
        model.unit_shapes() if isinstance(model, Margin) else pair_values(model)
    )


def _estimates(
    study: Study, spec: Specification, outcome: Outcome
) -> Iterator[dict[str, Any]]:
    quantities = (study.quantities[name] for name in study.names)
    columns = [
        q.scale.natural(q.sign * outcome.values[:, q.column]) for q in quantities
    ]
    for place, values in zip(
        outcome.places.tolist(), np.transpose(columns).tolist(), strict=True
    ):
        labels = {
            "n": _size(study),
            "method": spec.estimator.method,
            "replicate": place,
        }
        yield labels | dict(zip(study.names, values, strict=True))


def _rows(
    study: Study, spec: Specification, outcome: Outcome, count: int
) -> Iterator[StudyRow]:
    n, truth = _size(study), _true_values(study.model)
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


def _for_margin(
    dist: Any, methods: Any, margins: Any, weibull: bool
) -> tuple[Margin, list[Specification]]:
    """Give the true margin, and how each method fits it."""
    if link_of(getattr(dist, "dist", None)) is None:
        raise ValueError(
            "pair must be a stress_strength, a clayton_mwd, or one of our distributions with "
            f"its shapes, such as mwd(0.75, 1.25, 0.6); not {dist!r}."
        )
    truth: Any = inner(read_given("pair", dist))
    own = truth.link.first.name
    family, *others = read_margins(margins or own, weibull, default=own)
    if others or family.link is not truth.link.first:
        raise ValueError(
            f"One margin is fitted by its own family, {own!r}, or by a textbook case of that: "
            "another's shapes could not be compared with the true ones."
        )
    if truth.b[0] > 0 and truth.loc[0] != 0:
        raise ValueError(
            "A study cannot estimate a threshold. Use a margin with loc = 0."
        )
    models = ModelSet.of_margin(family)
    chosen = options.choices("method", methods, list(METHODS))
    return truth, [Specification(models, Estimator(method)) for method in chosen]


def _names(truth: Model, models: ModelSet, *, paired: bool) -> tuple[str, ...]:
    """Name the parameters that are studied, with log a in place of an a that overflows."""
    values = _true_values(truth)
    if isinstance(truth, Margin):
        quantities, names = MARGIN_QUANTITIES, ["a", "b", "lam"]
    else:
        quantities = pair_quantities(truth, models)
        names = [name for name in PairParams._fields if paired or name != "theta"]
        names += RELIABILITIES
    return tuple(
        f"log_{name}"
        if name.startswith("a") and not representable(values[quantities[name].column])
        else name
        for name in names
        if name in quantities
    )


@quiet
def simulate(
    pair: Any,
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
    as_published: bool = False,
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Simulation:
    """Measure bias, MSE, coverage and interval length, on samples drawn from `pair`.

    Parameters
    ----------
    pair : stress_strength, or a frozen `mwd` or sibling
        The true model: a pair, or one margin. In a pair, a margin that is not `mwd` or a
        sibling is taken as known.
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
    theta_method, one_step, as_published
        As in `clayton_mwd.fit`.

    Returns
    -------
    Simulation

    See Also
    --------
    compare, Report.plan

    Notes
    -----
    Each measure comes with its Monte Carlo error, as [1]_ recommends. A sample that cannot be
    fitted is counted, and is never drawn again.

    References
    ----------
    .. [1] T. P. Morris, I. R. White and M. J. Crowther, "Using simulation studies to evaluate
           statistical methods", Statistics in Medicine 38, 2074-2102, 2019.

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd, simulate
    >>> pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), theta=1.0)
    >>> study = simulate(pair, n=[100], methods="mle", n_replicates=200, rng=1)
    >>> [(row.parameter, row.coverage > 0.9) for row in study if row.parameter == "R"]
    [('R', True)]
    """
    sizes = options.study_sizes("n", n, 1 if paired else 2, 3)
    has_theta_method = theta_method is not None
    asked = options.choices("interval", intervals or (), (*INTERVAL_KINDS, "bootstrap"))
    kinds = tuple(
        dict.fromkeys(kind.replace("bootstrap", "percentile") for kind in asked)
    )

    def specification_of(truth: Pair, method: str) -> Specification:
        paper = paper_estimator(
            method, theta_method, one_step=one_step, as_published=as_published
        )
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
        if as_published:
            # This refuses the margins and copulas that the paper does not have.
            estimator_for(models, paper, has_theta_method=has_theta_method)
        spec = Specification(models, estimator)
        return spec if paired else suited(spec, Separate(None, None))

    truth: Model
    if isinstance(pair, stress_strength):
        truth = arrays_of(pair)
        specs = [
            specification_of(truth, method)
            for method in options.choices("method", methods, PAIR_METHODS)
        ]
    else:
        truth, specs = _for_margin(pair, methods, margins, weibull)
        is_for_pairs = (
            has_theta_method or as_published or not paired or copula is not None
        )
        if is_for_pairs or {"likelihood", "published"} & set(kinds):
            raise ValueError(
                "paired, copula, theta_method, as_published, and the likelihood and published "
                "intervals are for a pair. Leave them out for one margin."
            )
    if not specs:
        raise ValueError("methods must have at least one entry.")
    models = specs[0].models
    if not paired and (has_theta_method or all(models.given)):
        raise ValueError(
            "Separate samples need a margin to fit, and take no theta_method."
        )
    if isinstance(truth, Pair):
        require_refittable(truth, models)
    settings = (
        tuple(specs),
        kinds,
        _names(truth, models, paired=paired),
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
    estimates: list[dict[str, Any]] = []
    for study, job in zip(studies, jobs, strict=True):
        by_method = zip(*(next(results) for _ in job), strict=True)
        for spec, outcomes in zip(specs, by_method, strict=True):
            numbered = [
                each._replace(places=each.places + k * study.chunk_size)
                for k, each in enumerate(outcomes)
            ]
            rows += _rows(study, spec, outcome := concatenate(numbered), count)
            estimates += _estimates(study, spec, outcome)
    if any(row.n_failed or row.n_failed_resamples for row in rows):
        warn(
            "Some samples or resamples could not be fitted. The measures rest on the "
            "others; n_failed and n_failed_resamples have the counts.",
            ResamplingWarning,
        )
    notes = tuple(
        f"The {role} is a SciPy distribution, so it was taken as known, and not fitted."
        for role, given in zip(ROLES, models.given, strict=False)
        if given
    )
    return Simulation(tuple(rows), count, seed, estimates=tuple(estimates), notes=notes)
