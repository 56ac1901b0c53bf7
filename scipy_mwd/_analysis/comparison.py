"""`compare`: one table of rival families for a sample, or of copulas for pairs."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from scipy_mwd._analysis.answer import answer_of
from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._analysis.margin_analysis import estimate_of
from scipy_mwd._analysis.report import Report
from scipy_mwd._batch import Array
from scipy_mwd._choices import PAIR_METHODS, NanPolicy, PairMethod
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.margin_fits import METHODS
from scipy_mwd._estimation.model_sets import BY_NAME, MarginFamily
from scipy_mwd._estimation.samples import Sample, complete_pairs, samples_of
from scipy_mwd._estimation.scipy_fits import (
    Standardised,
    fit_by_scipy,
    held_parameters,
    likely_starts,
)
from scipy_mwd._extras import require
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.logits import EPS
from scipy_mwd._inference.fit_tests import (
    p_values,
    scipy_statistics,
    statistics_of_one,
    statistics_of_scipy,
)
from scipy_mwd._inference.jobs import Run, Workers, split
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import has_two_columns, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._input.scipy_private import named_parameters
from scipy_mwd._margin.distribution import link_of
from scipy_mwd._margin.estimate import fit_of
from scipy_mwd._pair.fitting_a_pair import read_models
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Lines, Rows, TextTable, blocks_of
from scipy_mwd._results.intervals import finite_or_none
from scipy_mwd._results.model_words import textbook_of, usual_parameters
from scipy_mwd._types import Json, RowValues, Values
from scipy_mwd._warnings import DependenceWarning, ResamplingWarning, ignoring

_NUMBERS = "loglik", "aic", "bic", "ks", "ad", "pvalue"
# SciPy fits one sample at a time, so small chunks share the work out evenly.
_SCIPY_CHUNK = 25
# In a report on a longer sample, the p-values would take minutes.
_MOST_TESTED = 2000


@picklable
class ComparisonRow(NamedTuple):
    """One family. What could not be found is None, and `reason` says why."""

    family: str
    parameters: dict[str, float] | None = None
    loglik: float | None = None
    aic: float | None = None
    bic: float | None = None
    ks: float | None = None
    ad: float | None = None
    pvalue: float | None = None
    reason: str | None = None


def _cell(value: float | None, places: int) -> str:
    if value is None:
        return ""
    return f"{value:.{places}f}" if abs(value) < 1e9 else f"{value:.{places}e}"


@dataclass(frozen=True, repr=False)
class Comparison(Rows[ComparisonRow]):
    """The rows of `compare`, from the best AIC down.

    Attributes
    ----------
    rows : tuple
        Each has `family`, `parameters`, `loglik`, `aic`, `bic`, `ks`, `ad` and `pvalue`. Any
        that could not be found is None, and the row's `reason` says why.
    seed : int
        Passed as `rng`, it repeats the p-values.

    Examples
    --------
    >>> from scipy_mwd import compare, datasets
    >>> compare(datasets.aarset(), ["weibull", "mwd"], n_resamples=0)[0].family
    'mwd'
    """

    rows: tuple[ComparisonRow, ...]
    seed: int
    _title: str
    digits: int = 4

    def to_frame(self) -> Any:
        """Give the table, in full precision. It needs pandas.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> from scipy_mwd import compare, datasets
        >>> frame = compare(datasets.aarset(), n_resamples=0).to_frame()
        >>> print(f"{frame.aic[0]:.1f}")
        460.3
        """
        frame = require("pandas", "pandas").DataFrame(self.rows)
        return frame.astype(dict.fromkeys(_NUMBERS, float))

    def _blocks(self, digits: int) -> list[Block]:
        def cells(row: ComparisonRow) -> list[str]:
            values = (row.parameters or {}).items()
            numbers = zip(row[2:8], [2] * 3 + [3] * 3, strict=True)
            return [
                row.family,
                ", ".join(f"{name} {rounding.number(v, digits)}" for name, v in values),
                *(_cell(value, places) for value, places in numbers),
            ]

        header = ["family", "parameters", "loglik", "AIC", "BIC", "KS", "AD", "p"]
        reasons = "\n".join(
            f"{row.family}: {row.reason}" for row in self.rows if row.reason
        )
        table = TextTable(header, list(map(cells, self.rows)), labels=2)
        return [self._title, table, *[Lines(reasons)] * bool(reasons)]


@dataclass(frozen=True, eq=False)
class ComparisonSection(Section):
    comparisons: Sequence[Comparison]

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        return [
            block for each in self.comparisons for block in blocks_of(each, each.digits)
        ]

    def to_dict(self) -> Json:
        def stored(row: ComparisonRow) -> dict[str, object]:
            return row._asdict() | {
                k: finite_or_none(getattr(row, k)) for k in _NUMBERS
            }

        return {"comparisons": [list(map(stored, each)) for each in self.comparisons]}


def _tested(
    row: ComparisonRow, test: Callable[[], tuple[float, int]], run: Run
) -> ComparisonRow:
    """Add the p-value. `test` also gives the number of new samples that were not fitted."""
    if not run.n_resamples:
        return row
    try:
        with ignoring(ResamplingWarning):
            pvalue, failed = test()
    except (ValueError, stats.FitError) as error:
        return row._replace(reason=f"No p-value: {error}")
    lost = f"{failed} of the {run.n_resamples} new samples could not be fitted."
    return row._replace(pvalue=pvalue, reason=lost if failed else None)


def _drawing(run: Run) -> dict[str, Any]:
    return {"n_resamples": run.n_resamples, "rng": run.seed, **run.runner._asdict()}


def _of_ours(
    family: MarginFamily, x: Values, keywords: Mapping[str, Any], run: Run
) -> ComparisonRow:
    estimate = estimate_of(x, family, keywords)
    fit, parameters = fit_of(estimate), estimate.params._asdict()
    if family.held and (law := textbook_of(fit.margin)):
        parameters = usual_parameters(law, fit.margin)
    elif (parameters["loc"], parameters["scale"]) == (0, 1):
        del parameters["loc"], parameters["scale"]
    ad, _, ks = statistics_of_one(fit.sample, fit.margin).tolist()

    def test() -> tuple[float, int]:
        found = estimate.goodness_of_fit(**_drawing(run))
        return found.ad.pvalue, found.n_failed

    criteria = estimate.loglik, estimate.aic, estimate.bic
    return _tested(ComparisonRow(family.name, parameters, *criteria, ks, ad), test, run)


def _of_scipy(family: stats.rv_continuous, units: Sample, run: Run) -> ComparisonRow:
    standardised = Standardised.of(family, units)
    sample = standardised.sample
    starts = likely_starts(family, sample)
    fit = fit_by_scipy(family, sample, starts)
    law, loglik = standardised.in_own_units(fit)
    parameters = named_parameters(law.dist)
    if held_parameters(family):
        del parameters["loc"]
    aic, bic = (
        penalty * len(parameters) - 2 * loglik for penalty in (2, math.log(sample.size))
    )
    observed = statistics_of_scipy(sample, fit.law)
    ad, _, ks = observed.tolist()

    def test() -> tuple[float, int]:
        if sample.since is not None:
            raise ValueError("SciPy's families are not tested on intervals.")
        if ad == np.inf:
            raise ValueError(
                "a value lies at an end of the support, so AD is infinite."
            )
        # The new samples come from this fit, so it is their best start.
        near = [fit.parameters, starts[0]]
        task = partial(scipy_statistics, family, fit.law, near, sample)
        null: Array = np.vstack(
            run.runner.run(split(task, run.n_resamples, _SCIPY_CHUNK, run.seed))
        )
        if len(null) < max(run.n_resamples / 2, 2):
            raise stats.FitError("most of the new samples could not be fitted.")
        return float(p_values(observed, null)[0]), run.n_resamples - len(null)

    return _tested(
        ComparisonRow(family.name, parameters, loglik, aic, bic, ks, ad), test, run
    )


def _of_copula(
    name: str, x: Values, y: Values | None, keywords: Mapping[str, Any], run: Run
) -> ComparisonRow:
    with ignoring(DependenceWarning):
        fit = stress_strength.fit(x, y, copula=name, **keywords)
    row = ComparisonRow(name, {"theta": fit.theta}, fit.loglik, fit.aic, fit.bic)
    if not fit.censored.any():
        # Under the right copula, the stress's rank given the strength is uniform.
        ranks = np.column_stack([fit.marginal(k).cdf(fit.data[:, k]) for k in range(2)])
        given = fit.copula.conditional_cdf(ranks).clip(EPS, 1 - EPS)
        ad, _, ks = statistics_of_one(Sample(given[None]), Law(stats.uniform()))
        row = row._replace(ks=float(ks), ad=float(ad))

    def test() -> tuple[float, int]:
        found = fit.goodness_of_fit(**_drawing(run))
        return found.copula.pvalue, found.n_failed

    return _tested(row, test, run)


def _rivals(families: object) -> list[MarginFamily | stats.rv_continuous]:
    listed = families if isinstance(families, list | tuple) else [families]
    found: list[object] = []
    for family in listed:
        if isinstance(family, str) or link_of(family):
            found += read_margins(getattr(family, "name", family), name="families")
        elif isinstance(family, stats.rv_continuous):
            found.append(family)
        else:
            raise ValueError(
                "families must hold our families' names, or continuous families of SciPy "
                f"without their parameters, such as stats.gamma; not {family!r}."
            )
    if not found:
        raise ValueError("families is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(found))


def _own_name(family: MarginFamily | stats.rv_continuous, taken: Container[str]) -> str:
    """Name a row. A family with no name goes by its class, and namesakes are numbered."""
    name: str = type(family).__name__ if family.name == "Distribution" else family.name
    numbered = (f"{name} ({k})" for k in count(2))
    return next(each for each in chain([name], numbered) if each not in taken)


def _table(
    jobs: Mapping[str, Callable[[], ComparisonRow]], title: str, run: Run
) -> Comparison:
    rows = []
    for name, job in jobs.items():
        try:
            rows.append(job()._replace(family=name))
        except (ValueError, stats.FitError) as error:
            rows.append(ComparisonRow(name, reason=str(error)))
    rows.sort(key=lambda row: np.inf if row.aic is None else round(row.aic, 6))
    return Comparison(tuple(rows), run.seed or 0, title)


@filled
def compare(
    x: Values,
    families: str | Sequence[object] | None = None,
    *,
    y: Values | None = None,
    method: PairMethod | None = None,
    margins: str | Sequence[str] = "mwd",
    censored: RowValues = None,
    upper: RowValues = None,
    counts: RowValues = None,
    entry: RowValues = None,
    n_resamples: int = 199,
    nan_policy: NanPolicy = "raise",
    names: Sequence[str] | None = None,
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Comparison:
    """Fit rival families to one sample, or rival copulas to pairs, and give one table.

    Parameters
    ----------
    x : array_like or scipy.stats.CensoredData
        One sample; or pairs, of shape (n, 2).
    families : sequence, optional
        For a sample: our families by name, and any of SciPy's, such as ``stats.gamma``. For
        pairs: the names of copulas. By default, all of ours.
    y : array_like, optional
        The stress of each pair.
    method : {"mle", "lse", "wlse", "mps"}, optional
        How our families are fitted: by default "mle", and for pairs "joint". SciPy's are
        always fitted by likelihood, with `loc` held at 0 if their support starts there.
        Their search runs on standardised data from several starts, and so do its refits.
    margins : str or list of str
        For pairs, as in `stress_strength.fit`.
    censored : array_like of bool, optional
        True for each unit that is still running; for pairs, a tuple with one for each column.
    %(upper)s
    %(counts)s
    %(entry)s
    n_resamples : int
        New samples for each p-value. 0 gives none.
    %(nan_policy)s
    %(names)s
    %(rng)s
    %(workers)s
    %(progress)s

    Returns
    -------
    Comparison
        A row for each family, from the best AIC down. One that cannot be fitted keeps its
        row, with the reason.

    See Also
    --------
    MarginEstimate.goodness_of_fit, stress_strength.goodness_of_fit

    Notes
    -----
    The parameters were fitted to the data, so the usual tables of the statistics would be
    far too lenient. The p-value is that of the Anderson-Darling statistic among new samples
    from the fit, each refitted [1]_. For a copula it is that of the Cramér-von Mises test
    [2]_, while KS and AD measure how far P(V <= v | U = u) is from uniform.

    A good fit to the whole sample says little about its far tail. For a bound, use `analyze`.

    References
    ----------
    .. [1] W. Stute, W. González Manteiga and M. Presedo Quindimil, "Bootstrap based
           goodness-of-fit-tests", Metrika 40, 243-256, 1993.
    .. [2] C. Genest, B. Rémillard and D. Beaudoin, "Goodness-of-fit tests for copulas: a
           review and a power study", Insurance: Mathematics and Economics 44, 199-213, 2009.

    Examples
    --------
    >>> from scipy import stats
    >>> from scipy_mwd import compare, datasets
    >>> table = compare(datasets.aarset(), ["mwd", "weibull", stats.gamma], rng=1)
    >>> [(row.family, round(row.aic, 1), row.pvalue < 0.05) for row in table]
    [('mwd', 460.3, True), ('gamma', 484.4, True), ('weibull', 486.0, True)]
    """
    run = Run(
        options.resample_count(n_resamples),
        options.seed(rng),
        options.runner(workers, progress),
    )
    keywords: dict[str, Any] = {
        "censored": censored,
        "nan_policy": nan_policy,
        "names": names,
    }
    per_row: dict[str, Any] = {"upper": upper, "counts": counts, "entry": entry}
    jobs: dict[str, Callable[[], ComparisonRow]] = {}
    if has_two_columns(x, y):
        if any(value is not None for value in per_row.values()):
            raise ValueError(
                "upper, counts and entry apply to one sample, not to pairs."
            )
        # Bad data and bad names are errors, and no family's fault.
        records = read_records(x, y, **keywords).or_raise()
        method = options.choice("method", method or "joint", PAIR_METHODS)
        models = read_models(families or "all", read_margins(margins), (None, None))
        keywords |= {"margins": margins, "method": method}
        jobs = {
            n: partial(_of_copula, n, x, y, keywords, run) for n in models.copula_names
        }
        return _table(
            jobs, f"Copulas for {' and '.join(records.labels.names)}, by {method}", run
        )
    column = read_margin(x, least=2, **keywords, **per_row).or_raise()
    keywords |= per_row | {"method": options.choice("method", method or "mle", METHODS)}
    for family in _rivals(list(BY_NAME) if families is None else families):
        name = _own_name(family, jobs)
        if isinstance(family, MarginFamily):
            jobs[name] = partial(_of_ours, family, x, keywords, run)
        else:
            jobs[name] = partial(_of_scipy, family, column.units(), run)
    return _table(
        jobs, f"Families for {column.labels.names[0]}, by {keywords['method']}", run
    )


def comparisons_of(
    report: Report, workers: Workers, is_tested: bool
) -> list[Comparison]:
    """Compare the families of each sample that has values, and the copulas of pairs."""
    answer = answer_of(report)
    if (analysis := answer.analysis) is None or not (report.best or report.fits):
        return []
    data, names = analysis.dataset.data, answer.data["names"]
    asked: dict[str, Any] = {"rng": report.seed, "workers": workers}
    if not is_tested or any(s.size > _MOST_TESTED for s in samples_of(data)):
        asked["n_resamples"] = 0
    found = []
    for name, side in zip(names, analysis.sides, strict=True):
        if (sample := side.sample) and side.takes_family:
            per_row = {
                "upper": None if sample.since is None else sample.values,
                "censored": sample.running,
                "counts": sample.counts,
                "entry": sample.entry,
            }
            given = {key: v[0] for key, v in per_row.items() if v is not None}
            found.append(compare(sample.starts()[0], names=[name], **given, **asked))
    if (pairs := complete_pairs(data)) and len(found) == 2:
        margins = (
            list(dict.fromkeys(answer.best.families[:2])) if answer.best else "mwd"
        )
        found.append(
            compare(pairs.x[0], y=pairs.y[0], margins=margins, names=names, **asked)
        )
    return found
