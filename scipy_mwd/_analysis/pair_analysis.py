"""`analyze`: the answer, what it rests on, and the paper's methods beside it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, cast

import numpy as np
from scipy.special import ndtr
from scipy.stats import FitError

from scipy_mwd._analysis.assumptions import Alternatives, with_advice
from scipy_mwd._analysis.column_findings import faulty_values
from scipy_mwd._analysis.contents import Section
from scipy_mwd._analysis.method_tables import PaperFits
from scipy_mwd._analysis.pair_answer import KnownAnswer, PairAnswer, data_to_dict
from scipy_mwd._analysis.pair_findings import (
    paper_specification,
    positional_loc,
    released_margins,
)
from scipy_mwd._analysis.report import PairReport
from scipy_mwd._analysis.routes import AtScaleLimit, Bounds, ByLikelihood, route_of
from scipy_mwd._analysis.scatter_answer import (
    FEW_SPECIMENS,
    ScatterPairAnswer,
    earlier_at_limit,
    scatter_findings,
)
from scipy_mwd._analysis.steps import PaperMethods, Steps, as_resampled, paper_fits
from scipy_mwd._analysis.validation import Checks, Validation, examine_pair
from scipy_mwd._analysis.verdict import VerdictSection, decide
from scipy_mwd._choices import (
    FOUR_METHODS,
    NAN_POLICIES,
    ROLES,
    Alternative,
    BootstrapMethod,
    NanPolicy,
    PairMethod,
    Resampling,
    ThetaMethod,
)
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import CandidateFits
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._estimation.samples import Data, Separate, complete_pairs, has_intervals
from scipy_mwd._formulas.copulas.copula import ALL, AUTO
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input import options
from scipy_mwd._input.columns import read_labels
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.known_scatter import KnownScatter, check_specimens
from scipy_mwd._input.normal_sample import NormalSample, refuse_beside_summary
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._input.reading import pair_dataset, read_margin
from scipy_mwd._pair.copula_objects import FrozenCopula
from scipy_mwd._pair.fitted import inference_of
from scipy_mwd._pair.fitting_a_pair import (
    check_service,
    fit_candidates,
    read_for,
    read_models,
    suited,
)
from scipy_mwd._pair.general import best_of, of_known_models, stress_strength
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import ObservedShare
from scipy_mwd._results.inference import found_or_why_not
from scipy_mwd._types import KnownMargin, RowValues, Values
from scipy_mwd._wording import argument, setting

_LARGEST_INDEX = 8
_NOT_CHECKED = Validation((), ("No model was fitted, so no fit was tested.",))


def _released_model(
    records: Records, models: ModelSet, best: stress_strength
) -> stress_strength | None:
    """Fit modified Weibull margins, whose shapes programs read from `report.model`."""
    families = AUTO if models.copula_names == ALL else models.copula_names
    released = models._replace(copula_names=families).with_margins(
        released_margins(models)
    )
    if released.margins == models.margins and families == models.copula_names:
        return best
    try:
        return best_of(
            stress_strength, records, fit_candidates(records, Specification(released))
        )
    except FitError:
        return None


def _requirement(require: float | None, index: float | None) -> dict[str, Any]:
    """Give the record's fields for the required R."""
    if index is None:
        if isinstance(require, float | int) and 1 < require < np.inf:
            percent = (
                f"{require:g}% is {require / 100:g}, and " if 50 < require < 100 else ""
            )
            raise ValueError(
                f"{argument('require')} must lie between 0 and 1, not {require:g}: "
                f"{percent}a reliability index goes in {argument('require_index')}."
            )
        return {
            "required": None
            if require is None
            else options.probability("require", require)
        }
    if require is not None:
        raise ValueError(
            f"Pass {argument('require')} or {argument('require_index')}, not both."
        )
    if abs(index := options.number("require_index", index)) > _LARGEST_INDEX:
        raise ValueError(
            f"{argument('require_index')} must lie between -{_LARGEST_INDEX} and "
            f"{_LARGEST_INDEX}, as 3.8 does, not {index:g}. Beyond that, floats cannot hold R."
        )
    return {"required": float(ndtr(index)), "required_index": index}


def _level(
    confidence_level: float, alternative: str | None, required: float | None
) -> Level:
    if alternative is None:
        alternative = "two-sided" if required is None else "greater"
    level = options.level(confidence_level, alternative)
    if required and level.by_side().get(-1, 0) <= 0.5:
        raise ValueError(
            f"{argument('require')} needs a lower bound on R, at a confidence above 50%. "
            f"Leave out {argument('alternative')}, and use a level such as "
            f"{setting('confidence_level', 0.9)}."
        )
    return level


def _odd_requirement(analysis: Analysis) -> Iterator[Finding]:
    """Find a number that was probably meant as something else."""
    required, index = analysis.required, analysis.required_index
    if index is None and required and required < 0.5:
        meant = float(1 - Decimal(repr(required)))
        problem = f"R >= {required!r} lets most parts fail"
    elif index is not None and 0.5 < index < 1:
        meant, problem = index, f"an index of {index!r} is an R of only {required:.2f}"
    else:
        return
    remedy = setting("require", meant)
    yield doubt(
        "odd-requirement",
        f"{problem}: was R >= {meant!r} meant?",
        f"R is the chance that a part survives, and {required:.3g} is a low one to require. "
        f"If a higher one was meant, pass {remedy}.",
        remedy,
    )


def _wants_answer(
    answer: bool | None, as_published: bool, asked: dict[str, object]
) -> bool:
    wanted = not as_published if answer is None else bool(answer)
    if not wanted and (asked["required"] or asked["service"] != ONE_LOAD):
        raise ValueError(
            f"{argument('require')}, {argument('applications')} and "
            f"{argument('weakest_of')} are for the answer, which was left out."
        )
    return wanted


def _split_summaries(
    samples: Sequence[Any], roles: Sequence[Any]
) -> tuple[list[Any], list[Any], tuple[NormalSample | None, ...]]:
    """Find the summaries, in either place, and give each one's role the normal family."""
    samples, roles, summaries = list(samples), list(roles), []
    for k in range(2):
        if isinstance(samples[k], NormalSample) and roles[k] is None:
            samples[k], roles[k] = None, samples[k]
        summaries.append(roles[k] if isinstance(roles[k], NormalSample) else None)
        roles[k] = "normal" if summaries[k] else roles[k]
    return samples, roles, tuple(summaries)


def _dataset(records: Records, steps: Steps, *, has_summary: bool) -> Dataset:
    """Bad groups are refused before any work is done, and even if nothing is resampled."""
    data = records.data()
    if has_summary:
        # These would resample or censor the artificial values that represent a summary.
        refuse_beside_summary(
            {
                "groups": steps.groups is not None,
                "block_size": bool(steps.block_size),
                "tails": bool(steps.tails),
                "Interval-censored data": has_intervals(data),
            }
        )
    return pair_dataset(data, records.kept, steps.groups, steps.block_size)


def _read_ratio(ratio: object, data: Data, tails: bool | None) -> Families | None:
    if ratio is None:
        return None
    if not data.is_paired or tails is False:
        raise ValueError(
            f"{argument('ratio')} names the family of the tail of x/y, and so needs pairs "
            "that are read by their tails."
        )
    return read_margins(ratio, name="ratio")


def _scatter_of(strength: object) -> KnownScatter | None:
    return strength if isinstance(strength, KnownScatter) else None


def _with_models(
    analysis: Analysis,
    margins: Families,
    *,
    strength: object,
    stress: object,
    copula: object,
    ratio: object,
    tails: bool | None,
) -> Analysis:
    """Complete the record with what is assumed, or refuse what the data do not allow."""
    data: Any = analysis.dataset.data
    if scatter := _scatter_of(strength):
        check_specimens(scatter, analysis.dataset)
    models = read_models(copula, margins, ("all" if scatter else strength, stress))
    models = suited(Specification(models), data).models
    independent = not data.is_paired and models.copulas.is_independent()
    check_service(analysis.service, paired=data.is_paired, independent=independent)
    if any(analysis.summaries):
        refuse_beside_summary({"tails": bool(tails)})
    return replace(
        analysis,
        models=models,
        scatter=scatter,
        tails=tails,
        ratio=_read_ratio(ratio, data, tails),
    )


def _at_limit(records: Records, analysis: Analysis) -> Records:
    """Give the records of what is fitted, in which a known scatter replaces the specimens."""
    if analysis.scatter is None:
        return records
    earlier = earlier_at_limit(analysis)
    strength = earlier and read_margin(earlier[0], names=[earlier[1]])
    return records._replace(parts=(strength, records.parts[1]))


def _answer(
    answer: PairAnswer, records: Records, analysis: Analysis
) -> tuple[PairAnswer, Bounds | None, CandidateFits | None]:
    """Fit the whole sample, and add the limits to the `answer`."""
    best, fits, models = None, None, analysis.at_limit.models
    try:
        fits = (
            fit_candidates(records, Specification(models)) if records.present else None
        )
    except FitError as error:
        analysis = replace(analysis, is_by_counting=True)
        found = str(error) if analysis.is_for_paper else route_of(analysis).bounds()
        if found is None:
            raise
    else:
        best = (
            best_of(stress_strength, records, fits) if fits else of_known_models(models)
        )
        found = found_or_why_not(route_of(analysis).bounds)
    bounds, no_answer = (None, found) if isinstance(found, str) else (found, None)
    ci, model = bounds and bounds.ci, None
    if best and fits:
        model = _released_model(records, models, best)
        # The notes point to other families, which a summary cannot take.
        if ci and not any(analysis.summaries):
            ci = inference_of(best).in_service(analysis.service).with_notes(ci)
    answer = replace(
        answer, ci=ci, no_answer=no_answer, best=best, model=model, analysis=analysis
    )
    return answer, bounds, fits


def _decision(
    analysis: Analysis,
    bounds: Bounds | None,
    assuming: Callable[..., Analysis],
    digits: int,
    *,
    has_table: bool,
) -> tuple[list[Section], list[Finding]]:
    """Give the verdict with its table of assumptions, and what casts doubt on it."""
    if analysis.required is None:
        return [], []
    route = route_of(analysis)
    verdict, table = decide(route, bounds, digits), []
    findings = list(_odd_requirement(analysis))
    if bounds and isinstance(route, ByLikelihood | AtScaleLimit):
        others = Alternatives(route, assuming)
        findings += others.disagreement(verdict)
        if has_table:
            table = [others.table(bounds, verdict)]
            verdict = with_advice(verdict, table[0].rows)
    return [VerdictSection(verdict), *table], findings


def _without_answer(records: Records, analysis: Analysis) -> PairAnswer:
    data = records.data()
    n_dropped = sum(part.n_dropped for part in records.present)
    pairs = complete_pairs(data)
    return (ScatterPairAnswer if analysis.scatter else PairAnswer)(
        data_to_dict(data, analysis.names, n_dropped, analysis.summaries),
        analysis=analysis,
        observed=pairs and ObservedShare.of(*pairs, analysis.level),
    )


def _checks(
    records: Records,
    analysis: Analysis,
    fits: CandidateFits | None,
    doubts: list[Finding],
) -> Validation:
    """`fits` are those of the answer, if it has any. The verdict's `doubts` come first."""
    checks = _NOT_CHECKED
    if not analysis.has_data:
        checks = Validation(
            tuple(positional_loc(analysis.models.known)), (FEW_SPECIMENS,)
        )
    if fits or analysis.is_for_paper:
        both = zip(records.parts, analysis.dataset.related, strict=False)
        parts = tuple(part and as_resampled(part, related) for part, related in both)
        checks = examine_pair(
            records._replace(parts=parts),
            analysis if fits else None,
            paper_specification(analysis.models) if analysis.is_for_paper else None,
            fits,
        )
    return replace(checks, findings=(*doubts, *checks.findings))


def _by_method(
    records: Records, specs: Sequence[Specification], answer: PairAnswer
) -> PaperFits:
    if answer.analysis and answer.analysis.is_for_paper:
        return paper_fits(records, specs, answer.best)
    tau = answer.best.sample_tau if answer.observed and answer.best else None
    return PaperFits(FrozenMapping({}), sample_tau=tau)


def _settings(analysis: Analysis) -> dict[str, object]:
    models = analysis.models
    return {
        "copula": list(models.copula_names),
        "margins": [
            [f.name for f in side.families if not side.law] for side in analysis.sides
        ],
        "ratio": analysis.ratio and [family.name for family in analysis.ratio],
        "held_theta": models.held_theta,
        **analysis.service._asdict(),
        "require": analysis.required,
        "require_index": analysis.required_index,
    }


def _known_report(
    analysis: Analysis,
    assumed: dict[str, Any],
    steps: Steps,
    callback: Callable[[PairReport], object] | None,
) -> PairReport:
    """Two known laws need no data."""
    route = route_of(analysis)
    bounds = route.bounds()
    assert bounds is not None
    copula = assumed["copula"] if isinstance(assumed["copula"], FrozenCopula) else None
    pair = stress_strength(assumed["strength"], assumed["stress"], copula)
    first = []
    if analysis.required:
        first = [VerdictSection(decide(route, bounds, steps.digits))]
    data = FrozenMapping({"names": list(analysis.names)})
    findings = (*_odd_requirement(analysis), *positional_loc(analysis.models.known))
    sections = (
        *first,
        KnownAnswer(data, bounds.ci, best=pair, analysis=analysis),
        Checks(Validation(findings), has_data=False),
    )
    settings = FrozenMapping(_settings(analysis))
    report = PairReport(
        sections=sections, options=settings, seed=0, digits=steps.digits
    )
    if callback is not None:
        callback(report)
    return report


@filled
def analyze(
    x: Values | NormalSample | None = None,
    y: Values | NormalSample | None = None,
    *,
    # The question.
    paired: bool = True,
    strength: KnownMargin
    | str
    | Sequence[str]
    | NormalSample
    | KnownScatter
    | None = None,
    stress: KnownMargin | str | Sequence[str] | NormalSample | None = None,
    require: float | None = None,
    require_index: float | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative | None = None,
    applications: float = 1,
    weakest_of: float = 1,
    # How the data were recorded.
    censored: RowValues = None,
    upper: RowValues = None,
    groups: RowValues = None,
    block_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    names: Sequence[str] | None = None,
    row_labels: RowValues = None,
    # What is assumed.
    margins: str | Sequence[str] = "all",
    copula: str | Sequence[str] | FrozenCopula = "all",
    ratio: str | Sequence[str] | None = None,
    weibull: bool = False,
    tails: bool | None = None,
    # What the report has.
    assumptions: bool = True,
    answer: bool | None = None,
    digits: int = 5,
    callback: Callable[[PairReport], object] | None = None,
    # The paper's methods.
    methods: PairMethod | Sequence[PairMethod] = FOUR_METHODS,
    theta_method: ThetaMethod | None = None,
    one_step: bool = True,
    as_published: bool = False,
    bootstrap_method: BootstrapMethod = "percentile",
    resampling: Resampling = "parametric",
    # New samples.
    n_resamples: int | None = None,
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> PairReport:
    """Give R = P(X > Y) with limits that hold, what they rest on, and the paper's methods.

    The *answer* is the confidence limits on R. It rests on the values nearest to failure,
    with every family of margins as a candidate, and depends on the data alone. The paper's
    methods, which assume modified Weibull margins and a Clayton copula, follow it.

    Most calls need only the data and the question: the parameters as far as `weakest_of`.
    Then come how the data were recorded (from `censored`), what is assumed (from `margins`),
    what the report has (from `assumptions`), the paper's methods (from `methods`), and the
    drawing of new samples (from `n_resamples`).

    Parameters
    ----------
    x, y : array_like
        Strengths and stresses, in the same units, and paired by position unless `paired` is
        False; or `x` alone, of shape (n, 2). With one side known, `x` alone is the other's.
    %(paired)s
    strength, stress : float, distribution, NormalSample, KnownScatter or str, optional
        A side that has no values: a constant, a known law such as ``stats.norm(330, 30)``, or
        a sample's mean, sd and size. If both are known, no data are needed. Or else that side's
        own families, in place of `margins`. With a `KnownScatter`, `x` has specimens that
        need show only the strength's scale.
    require : float, optional
        The R that is required. The report then starts with a `verdict`.
    require_index : float, optional
        The same as a reliability index, beta: ``require=scipy.stats.norm.cdf(beta)``.
    %(confidence_level)s
    alternative : {"two-sided", "greater", "less"}, optional
        "greater" gives a lower bound on R. It is the default with a requirement, and
        "two-sided" is without one.
    %(applications)s
    %(weakest_of)s
    %(pair/censored)s
    %(pair/upper)s
    %(groups)s
    %(block_size)s
    %(nan_policy)s
    %(names)s
    %(row_labels)s
    %(margins)s
    %(copula)s
    ratio : str or list of str, optional
        For complete pairs: the family of the tail of their ratios. By default the answer
        allows for all. The margins' families never describe the ratio.
    weibull : bool
        Take plain Weibull margins, in the answer and in the paper's methods.
    tails : bool, optional
        Whether to keep exact only the lowest strengths and the highest stresses, or for
        pairs the lowest ratios x/y, and to censor the others. That is the default, unless a
        family is named: the sample's own or, for pairs, that of a margin or of the copula.
        True fits named families to the tails too, and False reads whole samples.
    assumptions : bool
        Whether to follow a verdict with what other assumptions would show.
    answer : bool, optional
        Whether to give the answer. By default it is left out only with `as_published`.
    %(digits)s
    %(callback)s
    methods : sequence of {"mle", "lse", "wlse", "mps", "joint"}
        The paper's methods. They need complete pairs with no known margin, and are otherwise
        left out.
    %(theta_method)s
    %(one_step)s
    %(as_published)s
    %(bootstrap_method)s
    resampling : {"parametric", "pairs"}
        Whether the methods' bootstraps draw from the fit, or from the data's own rows.
    n_resamples : int, optional
        For each bootstrap, which takes 2000 by default; and, if above its own 200, for the
        answer's calibration, where that needs new samples. 0 skips both, and gives the plain
        profile limits, unless there are `groups` or a `block_size`.
    %(report/rng)s
    %(workers)s
    %(progress)s

    Returns
    -------
    Report
        Print it; or read its `verdict`, its `answer` and its `cautions`.

    See Also
    --------
    analyze_margin : Limits on the quantiles and ages of one sample.
    stress_strength.fit : The fit alone.
    validate : The checks alone.

    Notes
    -----
    Of n values, about 2sn + 2 sqrt(n) are kept exact, where s is the share on the rarer
    side of failure, and the others are censored. Pairs are read by their ratios x/y. A
    limit lies where the signed root of the profile likelihood, over all candidate families,
    reaches a cutoff that allows for its bias in a small sample [1]_. With no family named,
    and once a failure has been seen, the limits are never narrower than those from counting
    the failures [2]_. With none seen, they rest on the fitted tails alone.

    A requirement is met if the lower bound reaches it, and not met if the upper bound is
    below it. The paper's methods are those of [3]_.

    References
    ----------
    .. [1] O. E. Barndorff-Nielsen, "Inference on full or partial parameters based on the
           standardized signed log likelihood ratio", Biometrika 73, 307-322, 1986.
    .. [2] C. J. Clopper and E. S. Pearson, "The use of confidence or fiducial limits
           illustrated in the case of the binomial", Biometrika 26, 404-413, 1934.
    .. [3] F. Kızılaslan, "Reliability estimation in dependent stress-strength model with
           Clayton copula and modified Weibull margins", arXiv:2604.12130, 2026.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), alternative="greater", n_resamples=200, rng=1)
    >>> print(f"{report.answer['R'].low:.2f}", report.best.families)
    0.9... ('mwd', 'modified-lognormal', 'student4')
    >>> print(f"{report.fits['mle'].failure_probability():.1e}")
    7.8e-04
    >>> "extrapolation" in [finding.code for finding in report.findings]
    True
    """
    # Read the arguments.
    paper = PaperMethods(methods, theta_method, one_step, as_published)
    asked: dict[str, Any] = {"service": options.service(applications, weakest_of)}
    asked |= _requirement(require, require_index)
    level = _level(confidence_level, alternative, asked["required"])
    drawing = n_resamples, bootstrap_method, resampling, groups, block_size, rng
    steps = Steps(level, *drawing, options.runner(workers, progress), digits, {}, tails)
    wants_answer = _wants_answer(answer, as_published, asked)
    (x, y), roles, summaries = _split_summaries((x, y), (strength, stress))
    families = read_margins(margins, weibull, default="all")
    scatter = _scatter_of(strength)
    models = read_models(copula, families, ("all" if scatter else roles[0], roles[1]))
    paper_specs = paper.specs(released_margins(models))
    assumed: dict[str, Any] = dict(
        zip(ROLES, roles, strict=True), copula=copula, ratio=ratio, tails=steps.tails
    )
    if x is None and y is None and all(models.given):
        options.choice("nan_policy", nan_policy, NAN_POLICIES)
        asked["names"] = read_labels(names, ROLES, None).names
        known = steps.analysis(models, Dataset(Separate(None, None)), **asked)
        return _known_report(
            _with_models(known, families, **assumed), assumed, steps, callback
        )

    # Read the data, and make the record.
    reading = {"nan_policy": nan_policy, "names": names, "row_labels": row_labels}
    per_row = {"paired": paired, "censored": censored, "upper": upper}
    records = read_for(
        models, x, y, summaries, bool(scatter), **per_row, **reading
    ).or_raise()
    dataset = _dataset(records, steps, has_summary=any(summaries))
    asked |= {"names": records.labels.names, "summaries": summaries}
    started = steps.analysis(models, dataset, **asked)
    if not started.is_for_paper:
        paper.refuse_options(steps, wants_answer)
    assuming = partial(_with_models, started, families, **assumed)
    analysis = assuming()

    # Answer, decide, check, and report.
    found, bounds, fits = _without_answer(records, analysis), None, None
    fitted = _at_limit(records, analysis)
    if wants_answer:
        found, bounds, fits = _answer(found, fitted, analysis)
    first, doubts = _decision(
        found.analysis or analysis,
        bounds,
        assuming,
        steps.digits,
        has_table=bool(assumptions),
    )
    by_method = _by_method(records, paper_specs, found)
    settings = paper.settings() | {
        "nan_policy": nan_policy.lower(),
        "answer": wants_answer,
        "paired": dataset.data.is_paired,
        "weibull": bool(weibull),
        **_settings(analysis),
    }
    if scatter:
        doubts += [*scatter_findings(analysis), *faulty_values(records.present[0])]
    checks = _checks(fitted, analysis.at_limit, fits, doubts)
    return cast(
        PairReport, steps.report(found, checks, by_method, settings, callback, first)
    )
