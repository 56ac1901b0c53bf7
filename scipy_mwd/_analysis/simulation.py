"""`simulate`: Monte Carlo studies of the estimators and their intervals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import FitError

from scipy_mwd._analysis.routes import likelihood_route
from scipy_mwd._batch import Array, by_kind, concatenate, quiet, rows_per_chunk, take
from scipy_mwd._choices import (
    BOOTSTRAP_METHODS,
    FOUR_METHODS,
    PAIR_METHODS,
    ROLES,
    Alternative,
    PairMethod,
    ThetaMethod,
)
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Estimator, Specification
from scipy_mwd._estimation.margin_fits import METHODS
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.samples import Data, Paired, Sample, Separate
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Model, Pair
from scipy_mwd._inference.covariance import MarginCovariance, PairCovariance
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run, Workers, split
from scipy_mwd._inference.limits import (
    MARGIN_QUANTITIES,
    RELIABILITIES,
    Level,
    Quantity,
    pair_quantities,
    pair_values,
    wald,
)
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import Refit, ResamplingPlan, from_model
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.shapes import representable
from scipy_mwd._margin.distribution import link_of
from scipy_mwd._pair.copula_objects import FrozenCopula, frozen
from scipy_mwd._pair.fitting_a_pair import (
    estimator_for,
    inner,
    models_like,
    paper_estimator,
    read_given,
    specification_like,
    suited,
    with_copulas,
)
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import PairParams, arrays_of
from scipy_mwd._pair.pair_inference import require_refittable
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Rows, TextTable
from scipy_mwd._results.inference import found_or_why_not
from scipy_mwd._types import Distribution, Json
from scipy_mwd._warnings import ResamplingWarning, warn

WALD_KINDS = ("asymptotic", "published")
INTERVAL_KINDS = (
    *WALD_KINDS,
    "likelihood",
    *BOOTSTRAP_METHODS,
    *(f"pairs-{method}" for method in BOOTSTRAP_METHODS),
)


class Outcome(NamedTuple):
    """One method's results, for the samples whose fit converged."""

    # Each sample's place in its chunk.
    places: Array
    # (samples, 8), as from `pair_values`; for one margin, its three shapes.
    values: Array
    # (samples, kinds, quantities, low and high); NaN where no interval could be had.
    limits: Array
    # (samples, kinds): bootstrap replicates that could not be fitted.
    failed_resamples: Array


class Study(NamedTuple):
    model: Any
    # The number of pairs or of values, or the sizes of two separate samples.
    sizes: tuple[int, ...]
    specs: tuple[Specification, ...]
    kinds: tuple[str, ...]
    names: tuple[str, ...]
    level: Level
    n_resamples: int

    @property
    def like(self) -> Data:
        """Data of the study's kind and size, whose values do not matter."""
        if isinstance(self.model, Margin):
            return Sample(np.ones((1, self.sizes[0])))
        if len(self.sizes) == 1:
            return Paired(*np.ones((2, 1, self.sizes[0])))
        both = zip(self.sizes, self.specs[0].models.given, strict=True)
        return Separate(
            *(None if given else Sample(np.ones((1, n))) for n, given in both)
        )

    def applies(self, kind: str, spec: Specification) -> bool:
        """Tell whether this interval exists for this method, and for these data."""
        if kind in WALD_KINDS and len(self.sizes) == 2:
            return False
        if kind == "published":
            return spec.estimator.is_two_step_likelihood
        return kind != "asymptotic" or spec.estimator.has_asymptotic_interval

    @property
    def quantities(self) -> dict[str, Quantity]:
        if isinstance(self.model, Margin):
            return MARGIN_QUANTITIES
        return pair_quantities(self.model, self.specs[0].models)

    def refit(self, spec: Specification) -> Refit:
        if isinstance(self.model, Margin):
            return Refit(spec, self.values_of)
        return Refit.of_pair(spec, self.model.copula)

    def values_of(self, models: Model) -> Array:
        if isinstance(models, Margin):
            return np.column_stack(models.unit_shapes())
        return pair_values(models, like=self.model.copula)

    @property
    def chunk_size(self) -> int:
        resamples = set(self.kinds) - set(WALD_KINDS)
        return 1 if resamples else max(rows_per_chunk(max(self.sizes)) // 2, 1)

    def __call__(self, count: int, rng: np.random.Generator) -> list[Outcome]:
        (data,) = from_model(self.model, self.like).draw(count, rng)
        seeds = rng.integers(2**63, size=count)
        outcomes = [self._outcome(data, spec, seeds) for spec in self.specs]
        if "likelihood" in self.kinds:
            self._likelihood(data, outcomes)
        return outcomes

    def _likelihood(self, data: Data, outcomes: list[Outcome]) -> None:
        """Fill in a chunk's one sample. Its interval is the same whatever the method."""
        run = Run(self.n_resamples, None)
        analysis = Analysis(
            self.specs[0].models, Dataset(data), self.level, run, tails=False
        )
        ci = found_or_why_not(lambda: likelihood_route(analysis).bound(self.level))
        if isinstance(ci, str):
            return
        k = self.kinds.index("likelihood")
        for outcome in outcomes:
            outcome.failed_resamples[:, k] = ci.n_failed
            for name in RELIABILITIES:
                outcome.limits[:, k, self.names.index(name)] = ci[name]

    def _outcome(self, data: Data, spec: Specification, seeds: Array) -> Outcome:
        fits = fit_best(data, spec)
        data, pair = take(data, fits.converged), take(fits.model, fits.converged)
        values = self.values_of(pair)
        outcome = Outcome(
            np.flatnonzero(fits.converged),
            values,
            np.full((len(values), len(self.kinds), len(self.names), 2), np.nan),
            np.zeros((len(values), len(self.kinds)), dtype=int),
        )
        for k, kind in enumerate(self.kinds):
            if kind in WALD_KINDS and len(values) and self.applies(kind, spec):
                as_published = kind == "published" or spec.estimator.as_published
                chosen = fits.candidate[fits.converged]
                errors = self._errors(data, pair, spec, chosen, as_published)
                for q, name in enumerate(self.names):
                    quantity = self.quantities[name]
                    limits = wald(
                        quantity, values, errors, self.level, as_published=as_published
                    )
                    outcome.limits[:, k, q] = np.column_stack([limits.low, limits.high])
        for row, seed in enumerate(seeds[fits.converged]):
            one = slice(row, row + 1)
            self._bootstrap(
                take(data, one), take(pair, one), spec, seed, take(outcome, row)
            )
        return outcome

    def _errors(
        self,
        data: Any,
        pair: Model,
        spec: Specification,
        chosen: Array,
        as_published: bool,
    ) -> Array:
        """Take each sample's most likely margins as known."""
        if isinstance(pair, Margin):
            fitted = (
                Sample.of(*data),
                pair,
                spec.estimator.method,
                spec.models.margins[0][0],
            )
            return MarginCovariance.of(*fitted).shape_errors().standard

        def of_margins(candidate: int, rows: Array) -> Array:
            known = spec._replace(
                models=spec.models._replace(margins=spec.models.only(candidate).margins)
            )
            return PairCovariance.of(
                take(data, rows), take(pair, rows), known, as_published=as_published
            ).standard_errors(self.model.copula)

        margins = chosen % (spec.models.size // len(spec.models.copula_names))
        return by_kind(margins, of_margins, np.arange(len(chosen)))

    def _bootstrap(
        self,
        data: Data,
        pair: Model,
        spec: Specification,
        seed: int,
        outcome: Outcome,
    ) -> None:
        """Fill in one sample's bootstrap intervals. Kinds share their replicates."""
        statistic, units = self.refit(spec), Dataset(data).units()
        plans = {
            "": ResamplingPlan("parametric", from_model(pair, data), units),
            "pairs-": ResamplingPlan("pairs", units, units),
        }
        for prefix, plan in plans.items():
            methods = [m for m in BOOTSTRAP_METHODS if prefix + m in self.kinds]
            if not methods:
                continue
            run = Run(self.n_resamples, int(seed))
            found = plan.replicates(
                statistic, outcome.values, run, with_jackknife="bca" in methods
            )
            for method in methods:
                k = self.kinds.index(prefix + method)
                outcome.failed_resamples[k] = self.n_resamples - len(found.values)
                for q, name in enumerate(self.names if len(found.values) > 1 else ()):
                    limits = found.limits(self.quantities[name], self.level, method)
                    outcome.limits[k, q] = limits.low, limits.high


@picklable
class StudyRow(NamedTuple):
    """One cell of a study. Each `_error` is the Monte Carlo error of the field before."""

    # For separate samples, the strengths' size and the loads'.
    n: int | tuple[int, ...]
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
class Simulation(Rows[StudyRow]):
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
    estimates: tuple[Json, ...] = field(default=(), hash=False)
    notes: tuple[str, ...] = ()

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


def _size(study: Study) -> int | tuple[int, ...]:
    return study.sizes if study.sizes[1:] else study.sizes[0]


def _true_values(model: Model) -> Array:
    return np.ravel(
        model.unit_shapes() if isinstance(model, Margin) else pair_values(model)
    )


def _estimates(study: Study, spec: Specification, outcome: Outcome) -> Iterator[Json]:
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
    dist: object,
    methods: str | Sequence[str],
    margins: str | Sequence[str] | None,
    weibull: bool,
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
@filled
def simulate(
    pair: stress_strength | Distribution,
    n: ArrayLike,
    *,
    paired: bool = True,
    methods: PairMethod | Sequence[PairMethod] = FOUR_METHODS,
    n_replicates: int = 1000,
    margins: str | Sequence[str] | None = None,
    copula: str | Sequence[str] | FrozenCopula | None = None,
    weibull: bool = False,
    intervals: str | Sequence[str] | None = "asymptotic",
    n_resamples: int = 500,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    theta_method: ThetaMethod | None = None,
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
    margins : "all", str or list of str, optional
        The families to fit; by default the true one. A margin that may be fitted with another
        link has no rows for its shapes.
    copula : str, list of str or copulas.Copula, optional
        The copulas to fit; by default the true one. From another family, "theta" is the value
        with the same Kendall's tau in the true one.
    weibull : bool
        The same as ``margins="weibull"``.
    intervals : sequence of str, or None
        "likelihood" (for R and 1 - R); "asymptotic";
        "published" (for "mle" only); the parametric bootstrap's
        "percentile" (or "bootstrap"), "basic" and "bca"; and "pairs-percentile",
        "pairs-basic" and "pairs-bca".
    n_resamples : int
        For each sample's bootstrap, and each limit of its likelihood interval.
    %(confidence_level)s
    %(alternative)s
    %(theta_method)s
    %(one_step)s
    %(as_published)s
    %(rng)s
    %(workers)s
    %(progress)s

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
                models_like(truth), frozen(truth.copula) if copula is None else copula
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
    estimates: list[dict[str, object]] = []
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
