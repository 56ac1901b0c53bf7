"""`analyze_margin`: the counterpart of `analyze` for one margin."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import FitError

from scipy_mwd._analysis.column_findings import faulty_values
from scipy_mwd._analysis.contents import Section
from scipy_mwd._analysis.margin_answer import (
    BASIS_LEVEL,
    BASIS_QUANTILES,
    BasisValues,
    CharacteristicValue,
    MarginAnswer,
    Modulus,
    ReturnLevels,
    margin_data,
    quantile_of_period,
    read_return_periods,
)
from scipy_mwd._analysis.method_tables import MarginMethods
from scipy_mwd._analysis.report import MarginReport
from scipy_mwd._analysis.routes import LimitsOf, with_known_scatter
from scipy_mwd._analysis.scatter_answer import (
    FEW_SPECIMENS,
    ScatterMarginAnswer,
    earlier_at_limit,
    scatter_findings,
)
from scipy_mwd._analysis.steps import Steps, as_resampled
from scipy_mwd._analysis.validation import Validation, examine_margin
from scipy_mwd._batch import quiet
from scipy_mwd._choices import (
    FOUR_METHODS,
    Alternative,
    BootstrapMethod,
    MarginMethod,
    NanPolicy,
    Resampling,
)
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import most_likely
from scipy_mwd._estimation.model_sets import (
    EVERY_LINK,
    PLAIN_WEIBULL,
    Families,
    MarginFamily,
    ModelSet,
)
from scipy_mwd._formulas.pair import logit_at, quantile_at
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._inference.limits import life_name, names_at
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.scatter import held_family
from scipy_mwd._input import options
from scipy_mwd._input.known_scatter import KnownScatter, check_specimens
from scipy_mwd._input.normal_sample import (
    NOT_CHECKED,
    NormalSample,
    refuse_beside_summary,
    values_like,
)
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.reading import margin_dataset, read_margin
from scipy_mwd._margin.distribution import DISTRIBUTIONS
from scipy_mwd._margin.estimate import MarginEstimate, among_rivals, fit_of
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.inference import found_or_why_not, likelihood_intervals
from scipy_mwd._results.intervals import ByName, ConfidenceInterval, Intervals
from scipy_mwd._types import RowValues, Values
from scipy_mwd._wording import argument, setting

_B10 = (0.1,)


def estimate_of(
    x: Any, family: MarginFamily, keywords: Mapping[str, Any]
) -> MarginEstimate:
    held: dict[str, Any] = {f"f{name}": value for name, value in family.held.items()}
    return DISTRIBUTIONS[family.code].estimate(x, **held, **keywords)


def estimate_most_likely(
    x: object, families: Families, keywords: Mapping[str, Any]
) -> MarginEstimate:
    """Fit each family, and give the most likely fit, which remembers its rivals."""
    fits, errors = [], []
    for family in families:
        try:
            fits.append(estimate_of(x, family, keywords))
        except FitError as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    best = fits[most_likely(-np.array([fit.loglik for fit in fits]), 1)[0]]
    return among_rivals(best, families) if len(families) > 1 else best


def _by_handbook_names(
    ci: Intervals | None,
    analysis: Analysis,
    limits_of: LimitsOf,
    periods: Sequence[float],
    *,
    basis: bool,
) -> Iterator[Section]:
    if ci and basis:
        yield BasisValues(ci)
    if ci and periods:
        upper = None
        if analysis.level.alternative == "greater":
            quantiles = tuple(map(quantile_of_period, periods))
            above = replace(
                analysis, level=analysis.level.turned(-1), quantiles=quantiles, times=()
            )
            upper = found_or_why_not(partial(limits_of, above))
        yield ReturnLevels(
            ci, tuple(periods), None if isinstance(upper, str) else upper
        )


@quiet
def _plain_limits(analysis: Analysis) -> Intervals:
    """Give the limits of a sample with no family; or a known law's own quantities."""
    if analysis.has_data:
        found, run = analysis.search_limits(analysis.level)
        return likelihood_intervals(analysis, found, analysis.level, run)
    law, values = analysis.sides[0].law, {}
    assert law is not None
    for p in analysis.quantiles:
        values[life_name(p)] = quantile_at(law, special.logit([[p]])).item()
    for time in analysis.times:
        logit = logit_at(law, np.array([[time]])).item()
        values.update(
            zip(names_at(time), special.expit([-logit, logit]).tolist(), strict=True)
        )
    limits = ByName({name: ConfidenceInterval(v, v) for name, v in values.items()})
    return Intervals(
        limits, ByName(dict(values.items())), ByName({}), *analysis.level, "known"
    )


def _scatter_limits(analysis: Analysis) -> Intervals:
    return with_known_scatter(
        analysis, analysis.level, _plain_limits, _plain_limits(analysis.at_limit)
    )


def _with_scatter(
    x: object, scatter: KnownScatter, keywords: dict[str, Any], steps: Steps
) -> tuple[MarginAnswer, Analysis, Validation]:
    column = read_margin(x, least=1, **keywords).or_raise()
    dataset = margin_dataset(column.units(), column, steps.groups, steps.block_size)
    check_specimens(scatter, dataset)
    quantiles = [options.probability("quantiles", p) for p in steps.lives["quantiles"]]
    times = tuple(options.positive("times", time) for time in steps.lives["times"])
    asked = {"quantiles": tuple(quantiles or _B10 * (not times)), "times": times}
    if scatter.family == "normal" and scatter.cov:
        below = special.ndtr(-1 / scatter.cov)
        if (lowest := min(asked["quantiles"], default=1.0)) <= below:
            raise ValueError(
                f"A normal with a cov of {scatter.cov:g} has probability {below:.2g} below "
                f"zero, so its {life_name(lowest)} is negative. Name a lognormal or a Weibull."
            )
    analysis = steps.analysis(
        ModelSet.of_margin(*EVERY_LINK),
        dataset,
        scatter=scatter,
        names=column.labels.names,
        **asked,
    )
    found, best, checks = (
        found_or_why_not(partial(_scatter_limits, analysis)),
        None,
        Validation((), (FEW_SPECIMENS,)),
    )
    if earlier := earlier_at_limit(analysis):
        best = estimate_most_likely(earlier[0], EVERY_LINK, {"names": [earlier[1]]})
        checks = examine_margin(
            fit_of(best).columns, EVERY_LINK, list(analysis.questions.values())
        )
    else:
        with suppress(FitError, ValueError):
            best = estimate_of(x, held_family(scatter), keywords)
    findings = (*scatter_findings(analysis), *faulty_values(column), *checks.findings)
    ci, no_answer = (None, found) if isinstance(found, str) else (found, None)
    answer = ScatterMarginAnswer(margin_data(column), ci, no_answer, best, analysis)
    return answer, analysis, replace(checks, findings=findings)


@filled
def analyze_margin(
    x: Values | NormalSample,
    *,
    margins: str | Sequence[str] | KnownScatter | None = None,
    censored: RowValues = None,
    upper: RowValues = None,
    counts: RowValues = None,
    entry: RowValues = None,
    quantiles: ArrayLike | None = _B10,
    times: ArrayLike | None = (),
    basis: bool = False,
    return_periods: ArrayLike | None = None,
    weibull: bool = False,
    tails: bool | None = None,
    answer: bool = True,
    methods: MarginMethod | Sequence[MarginMethod] = "mle",
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative | None = None,
    bootstrap_method: BootstrapMethod = "percentile",
    resampling: Resampling | None = None,
    groups: RowValues = None,
    block_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    digits: int = 5,
    names: Sequence[str] | None = None,
    row_labels: RowValues = None,
    callback: Callable[[MarginReport], object] | None = None,
) -> MarginReport:
    """Give one margin's lives with limits that hold, the checks, and each method's fit.

    This is what ``scipy-mwd fit --column`` prints.

    Parameters
    ----------
    x : array_like, scipy.stats.CensoredData or NormalSample
        Lives, strengths or other positive values.
    margins : "all", str, list of str or KnownScatter, optional
        "mwd", "modified-lognormal" or "modified-frechet"; or a textbook family: "weibull",
        "lognormal", "normal", "frechet" or "gumbel". The answer allows for all that are named,
        and each method fits the most likely. By default the answer allows for the first three,
        and the methods fit "mwd". With a `KnownScatter`, `x` need show only the scale.
    %(censored)s
    %(upper)s
    %(counts)s
    %(entry)s
    quantiles : sequence of float
        The probabilities whose quantiles get limits. The default is the B10 life.
    %(times)s
    basis : bool
        Give the B- and A-basis values: the 95% lower bounds on the quantiles 0.1 and 0.01.
        They are calibrated even if `n_resamples` is 0.
    return_periods : sequence of float, optional
        Give the levels that are passed once in this many rows: for annual maxima, years.
        With lower bounds, each also gets its upper bound.
    weibull : bool
        The same as ``margins="weibull"``. A complete sample then also gets the exact
        limits of its modulus.
    tails : bool, optional
        Whether to keep exact only the values nearest to each quantile or age, and to
        censor the others. By default it does so unless a family is named. False reads
        the whole sample, by default with "mwd" alone.
    answer : bool
        Whether to give the likelihood limits.
    methods : sequence of {"mle", "lse", "wlse", "mps"}
        Each gets a bootstrap, and the first also asymptotic intervals.
    n_resamples : int, optional
        For each bootstrap, which takes 2000 by default; and, if above its own 200, for the
        answer's calibration. 0 skips both.
    %(confidence_level)s
    alternative : {"two-sided", "greater", "less"}, optional
        "greater" gives lower bounds. It is the default with `basis`.
    %(bootstrap_method)s
    resampling : {"parametric", "pairs"}, optional
        Whether a bootstrap draws from the fit, or from the data's own rows. The first is the
        default for complete data.
    %(groups)s
    %(block_size)s
    %(nan_policy)s
    %(report/rng)s
    %(workers)s
    %(progress)s
    %(digits)s
    %(names)s
    %(row_labels)s
    %(callback)s

    Returns
    -------
    Report

    See Also
    --------
    analyze : R for a strength and a stress.
    compare : A table of rival families.

    Notes
    -----
    With no family named, each quantile or age is read by its own tail, as in `analyze`, and
    its limits are never narrower than the order statistics [1]_ or the count of failures
    allow. With one textbook family and a complete sample, the limits are exact, by the
    conditional method of [2]_.

    References
    ----------
    .. [1] S. S. Wilks, "Determination of sample sizes for setting tolerance limits", Annals
           of Mathematical Statistics 12, 91-96, 1941.
    .. [2] J. F. Lawless, "Statistical Models and Methods for Lifetime Data", 2nd edition,
           Wiley, 2003.

    Examples
    --------
    >>> from scipy_mwd import analyze_margin, datasets
    >>> report = analyze_margin(datasets.aarset(), times=[50], n_resamples=0)
    >>> print(f"{report.answer['R(50)'].low:.3f}", report.best.hazard_shape)
    0.333 bathtub
    """
    level = options.level(
        confidence_level, alternative or ("greater" if basis else "two-sided")
    )
    periods = read_return_periods(return_periods)
    if basis and level != BASIS_LEVEL:
        raise ValueError(
            f"Basis values are 95% lower bounds, so leave out {argument('confidence_level')} "
            f"and {argument('alternative')}. For other bounds, pass {argument('quantiles')}."
        )
    named = [*BASIS_QUANTILES.values()] if basis else []
    named += map(quantile_of_period, periods)
    if named and not answer:
        raise ValueError(
            f"{argument('basis')} and {argument('return_periods')} are for the answer, "
            "which was left out."
        )
    # The B10 life is only the default.
    others = [] if named and quantiles is _B10 else options.as_list(quantiles)
    drawing = n_resamples, bootstrap_method, resampling, groups, block_size, rng
    lives: dict[str, Any] = {
        "quantiles": others + [p for p in named if p not in others],
        "times": options.as_list(times),
    }
    runner = options.runner(workers, progress)
    steps = Steps(level, *drawing, runner, digits, lives, tails, bool(basis))
    reading = {"nan_policy": nan_policy, "names": names, "row_labels": row_labels}
    per_row = {"censored": censored, "upper": upper, "counts": counts, "entry": entry}
    keywords = reading | per_row
    if isinstance(margins, KnownScatter):
        if isinstance(x, NormalSample) or weibull or not answer or methods != "mle":
            raise ValueError(
                "A known scatter needs the specimens' values, and gives the answer alone. "
                f"Leave out {argument('weibull')}, {argument('methods')} and "
                f"{setting('answer', False)}."
            )
        if periods:
            raise ValueError(
                f"A known scatter is for strengths and lives, and {argument('return_periods')} "
                "is for loads. Leave one of them out."
            )
        found, analysis, checks = _with_scatter(x, margins, keywords, steps)
        # These follow the answer, which starts with the condition that they all share.
        after = [
            *_by_handbook_names(found.ci, analysis, _scatter_limits, (), basis=basis),
            *filter(None, [CharacteristicValue.of(analysis)]),
        ]
        settings: dict[str, object] = {
            "weibull": False,
            "margins": [str(margins)],
            "answer_margins": [str(margins)],
        }
        report = steps.report(
            found,
            checks,
            MarginMethods(FrozenMapping({})),
            settings,
            callback,
            after_answer=after,
        )
        return cast(MarginReport, report)
    summary = x if isinstance(x, NormalSample) else None
    if summary:
        unsuited = {name: value is not None for name, value in per_row.items()}
        unsuited |= {"groups": groups is not None, "block_size": bool(block_size)}
        unsuited |= {
            "tails": bool(tails),
            "weibull": weibull,
            "answer=False": not answer,
        }
        refuse_beside_summary(
            unsuited | {"margins": options.as_list(margins) not in ([], ["normal"])}
        )
        x, margins = values_like(summary), "normal"
    families = read_margins("mwd" if margins is None else margins, weibull)
    chosen = options.methods(methods, FOUR_METHODS)
    best = estimate_most_likely(x, families, keywords)
    fit = fit_of(best)
    fits = {
        method: estimate_of(x, fit.family, keywords | {"method": method})
        for method in chosen
    }
    is_unnamed = margins is None and not weibull and steps.tails is not False
    rivals = EVERY_LINK if answer and is_unnamed else families
    answering = best if rivals == families else among_rivals(best, rivals)
    inference = MarginInference.checked(fit_of(answering), **lives)
    # Bad groups are refused even if nothing is resampled.
    dataset = inference.dataset(groups, block_size)
    asked = inference.or_b10()
    analysis = asked.asking(
        steps.analysis(asked.spec.models, dataset, summaries=(summary,))
    )
    found = MarginAnswer(margin_data(fit.columns, summary), analysis=analysis)
    if answer:
        ci = found_or_why_not(partial(asked.likelihood, analysis))
        found = replace(found, best=best)
        found = (
            replace(found, no_answer=ci)
            if isinstance(ci, str)
            else replace(found, ci=ci)
        )
    by_method = MarginMethods(FrozenMapping(fits), chosen[0])
    if not fit.family.held:
        with suppress(FitError):
            by_method = replace(by_method, weibull_test=best.weibull_test())
    questions = list(analysis.questions.values()) if answer else []
    # Check the whole-sample families that the answer rests on; if none, those of the fits.
    checked = families if all(question.n_exact for question in questions) else rivals
    checks = examine_margin(
        as_resampled(fit.columns, analysis.dataset.related[0]), checked, questions
    )
    checks = replace(checks, findings=(*checks.findings, *inference.extrapolations()))
    if summary:
        # These checks would be about the artificial values that represent a summarised
        # sample.
        checks, by_method = (
            Validation((), (NOT_CHECKED,)),
            MarginMethods(FrozenMapping({})),
        )
        found = replace(found, ci=found.ci and replace(found.ci, notes=()))
    first = list(
        _by_handbook_names(found.ci, analysis, asked.likelihood, periods, basis=basis)
    )
    is_plain = families == (PLAIN_WEIBULL,) and fit.units.is_complete and best.n > 2
    modulus = Modulus.of(best, level) if is_plain and not any(dataset.related) else None
    after = list(filter(None, [modulus, CharacteristicValue.of(analysis)]))
    settings = {
        "weibull": bool(weibull),
        "margins": [family.name for family in families],
        "answer_margins": [family.name for family in rivals],
    }
    report = steps.report(found, checks, by_method, settings, callback, first, after)
    return cast(MarginReport, report)
