"""`analyze`: the answer, what it rests on, and the paper's methods beside it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from scipy.stats import FitError

from scipy_mwd._analysis.by_counting import bound_by_counting
from scipy_mwd._analysis.decision import decide, decide_by_counting, without_bound
from scipy_mwd._analysis.pair_findings import (
    CheckedModels,
    is_for_paper,
    released_margins,
)
from scipy_mwd._analysis.paper_methods import FOUR_METHODS, PaperMethods, paper_fits
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.sections.method_tables import PaperFits
from scipy_mwd._analysis.sections.pair_answer import PairAnswer, data_to_dict
from scipy_mwd._analysis.sections.verdict import Verdict, VerdictSection
from scipy_mwd._analysis.steps import Steps
from scipy_mwd._analysis.validation import Validation, examine_pair
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import complete_pairs, has_intervals
from scipy_mwd._formulas.copulas.copula import ALL, AUTO
from scipy_mwd._formulas.pair import ONE_LOAD, Service
from scipy_mwd._inference.jobs import Run, Workers
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.requirement import Requirement
from scipy_mwd._input import options
from scipy_mwd._input.family_names import read_margins
from scipy_mwd._input.normal_sample import NormalSample, refuse_beside_summary
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._input.related import pair_dataset
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.fitting_a_pair import fit_candidates, read_for
from scipy_mwd._pair.general import best_of, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.model_options import (
    check_service,
    read_models,
)
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare
from scipy_mwd._spelling import argument, setting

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


class _Limits(NamedTuple):
    ci: Intervals | None = None
    verdict: Verdict | None = None
    no_answer: str | None = None


def _level_and_requirement(
    confidence_level: float, alternative: str | None, require: float | None
) -> tuple[Level, float | None]:
    if alternative is None:
        alternative = "two-sided" if require is None else "greater"
    level = options.level(confidence_level, alternative)
    if require is None:
        return level, None
    if level.by_side().get(-1, 0) <= 0.5:
        raise ValueError(
            f"{argument('require')} needs a lower bound on R, at a confidence above 50%. "
            f"Leave out {argument('alternative')}, and use a level such as "
            f"{setting('confidence_level', 0.9)}."
        )
    return level, options.probability("require", require)


def _by_likelihood(
    best: stress_strength, steps: Steps, service: Service, required: float | None
) -> _Limits:
    inference = PairInference.checked(arrays_of(best), record_of(best)).in_service(
        service
    )

    def search(dataset: Dataset, run: Run) -> _Limits:
        if required is None:
            return _Limits(inference.likelihood(dataset, steps.tails, steps.level, run))
        requirement = Requirement(
            required, inference.spec.models, dataset, steps.tails, service
        )
        return _Limits(*decide(inference, requirement, best.names, steps.level, run))

    found = steps.answer(inference, search)
    return _Limits(no_answer=found) if isinstance(found, str) else found


def _by_counting(
    records: Records,
    dataset: Dataset,
    models: ModelSet,
    level: Level,
    service: Service,
    required: float | None,
) -> _Limits:
    check_service(service, paired=False, independent=models.held_theta is None)
    ci = bound_by_counting(dataset, models, level, service)
    if ci is None or required is None:
        return _Limits(ci)
    requirement = Requirement(required, models, dataset, None, service)
    return _Limits(ci, decide_by_counting(requirement, records.labels.names, ci))


def analyze(
    x: Any = None,
    y: Any = None,
    *,
    margins: str | Sequence[str] = "all",
    copula: Any = "all",
    paired: bool = True,
    censored: Any = None,
    upper: Any = None,
    strength: Any = None,
    stress: Any = None,
    weibull: bool = False,
    tails: bool | None = None,
    applications: float = 1,
    weakest_of: float = 1,
    require: float | None = None,
    answer: bool | None = None,
    methods: str | Sequence[str] = FOUR_METHODS,
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    alternative: str | None = None,
    bootstrap_method: str = "percentile",
    resampling: str = "parametric",
    groups: Any = None,
    block_size: int | None = None,
    theta_method: str | None = None,
    one_step: bool = True,
    as_published: bool = False,
    nan_policy: str = "raise",
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    digits: int = 5,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
    callback: Callable[[Report], object] | None = None,
) -> Report:
    """Give R = P(X > Y) with limits that hold, what they rest on, and the paper's methods.

    The answer rests on the values nearest to failure, with every family of margins as a
    candidate, and depends on the data alone. The paper's methods, which assume modified
    Weibull margins and a Clayton copula, follow it.

    Parameters
    ----------
    x, y : array_like
        Strength and stress, paired by position; or `x` alone, of shape (n, 2).
    margins, copula, paired, censored, upper, strength, stress
        For the answer, as in `stress_strength.fit`. The paper's methods need complete
        pairs with no known margin, and are otherwise left out. `strength` and `stress`
        may also be a `NormalSample`.
    weibull : bool
        Take plain Weibull margins, in the answer and in the paper's methods.
    tails : bool, optional
        Whether to keep exact only the lowest strengths and the highest stresses, or for
        pairs the lowest ratios x/y, and to censor the others. By default a sample is read
        so unless its family is named, and pairs are unless a margin or the copula is.
        True fits named families to the tails too, and False reads whole samples.
    applications, weakest_of : float
        The answer is for a part that meets this many independent loads, and is the weakest
        of this many. See `stress_strength.reliability`. By default R is for one load.
    require : float, optional
        The R that is required. The report then starts with a `verdict`.
    answer : bool, optional
        Whether to give the answer. By default it is left out only with `as_published`.
    methods : sequence of {"mle", "lse", "wlse", "mps", "joint"}
        The paper's methods.
    n_resamples : int, optional
        For each of their bootstraps, which take 2000 by default; and, if above its own
        200, for the answer's calibration. 0 skips both.
    alternative : {"two-sided", "greater", "less"}, optional
        By default "two-sided"; with `require`, "greater".
    confidence_level, resampling, groups, block_size, rng, workers, progress
        As in `stress_strength.bootstrap_ci`. `resampling` and `rng` do not touch the answer.
    bootstrap_method : {"percentile", "basic", "bca"}
    theta_method, one_step, as_published, nan_policy
        As in `clayton_mwd.fit`.
    digits : int
        Significant digits in the printed tables.
    names, row_labels : sequence, optional
        What the report calls the columns and the rows. Separate samples may each have
        their own rows.
    callback : callable, optional
        Is passed the report as soon as it lacks only the bootstraps, which take longest.

    Returns
    -------
    Report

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
    paper = PaperMethods(methods, theta_method, one_step, as_published)
    service = options.service(applications, weakest_of)
    level, required = _level_and_requirement(confidence_level, alternative, require)
    drawing = n_resamples, bootstrap_method, resampling, groups, block_size, rng
    steps = Steps(level, *drawing, options.runner(workers, progress), digits, {}, tails)
    wants_answer = not as_published if answer is None else bool(answer)
    if not wants_answer and (required or service != ONE_LOAD):
        raise ValueError(
            f"{argument('require')}, {argument('applications')} and "
            f"{argument('weakest_of')} are for the answer, which was left out."
        )
    if isinstance(x, NormalSample) and strength is None:
        x, strength = None, x
    if isinstance(y, NormalSample) and stress is None:
        y, stress = None, y
    summaries = [m if isinstance(m, NormalSample) else None for m in (strength, stress)]
    roles = [
        "normal" if s else m for s, m in zip(summaries, (strength, stress), strict=True)
    ]
    models = read_models(copula, read_margins(margins, weibull, default="all"), roles)
    paper_specs = paper.specs(released_margins(models))
    reading = {"nan_policy": nan_policy, "names": names, "row_labels": row_labels}
    records = read_for(
        models,
        x,
        y,
        summaries,
        paired=paired,
        censored=censored,
        upper=upper,
        **reading,
    )
    data, has_paper = records.or_raise().data(), is_for_paper(records, models)
    if any(summaries):
        # These options would resample or censor the artificial values that represent a
        # summary.
        unsuited = {
            "groups": groups is not None,
            "block_size": bool(block_size),
            "tails": bool(tails),
        }
        refuse_beside_summary(
            unsuited | {"Interval-censored data": has_intervals(data)}
        )
    # Bad groups are refused before any work is done, and even if nothing is resampled.
    dataset = pair_dataset(data, records.kept, groups, block_size)
    if not has_paper:
        paper.refuse_options(steps, wants_answer)

    if data.is_paired:
        check_service(service, paired=True, independent=False)

    best, fits = None, None
    limits = _Limits()
    try:
        if wants_answer:
            fits = fit_candidates(records, Specification(models))
            best = best_of(stress_strength, records, fits)
            limits = _by_likelihood(best, steps, service, required)
    except FitError as error:
        limits = _Limits(no_answer=str(error))
        if not has_paper:
            limits = _by_counting(records, dataset, models, level, service, required)
        if not (has_paper or limits.ci):
            raise
    verdict = limits.verdict or (required and without_bound(required, service))
    pairs = complete_pairs(data)
    by_method = PaperFits(FrozenMapping({}))
    if has_paper:
        by_method = paper_fits(records, paper_specs, best)
    elif pairs and best:
        by_method = replace(by_method, sample_tau=best.sample_tau)
    checked = CheckedModels.of(
        models, answer=best is not None, paper=has_paper, tails=steps.tails
    )._replace(service=service, summarised=tuple(map(bool, summaries)))
    both = zip(records.parts, dataset.related, strict=False)
    records = records._replace(
        parts=tuple(
            part and steps.as_resampled(part, related) for part, related in both
        )
    )
    checks = examine_pair(records, checked, fits) if best or has_paper else _NOT_CHECKED
    n_dropped = sum(part.n_dropped for part in records.present)
    found = PairAnswer(
        data_to_dict(data, records.labels.names, n_dropped, summaries),
        limits.ci,
        limits.no_answer,
        best,
        model=best and _released_model(records, models, best),
        observed=pairs and ObservedShare.of(*pairs, level),
    )
    settings = paper.settings() | {
        "nan_policy": nan_policy.lower(),
        "answer": wants_answer,
        "paired": len(records.parts) == 1,
        "copula": list(best.candidates if best else models.copula_names),
        "margins": [
            [f.name for f in families] * (not given)
            for families, given in zip(models.margins, models.given, strict=True)
        ],
        "held_theta": models.held_theta,
        "weibull": bool(weibull),
        **service._asdict(),
        "require": required,
    }
    return steps.report(
        found,
        checks,
        by_method,
        settings,
        callback,
        [VerdictSection(verdict)] if verdict else [],
    )
