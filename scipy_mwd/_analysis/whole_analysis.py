"""`analyze`: the answer, what it rests on, and the paper's methods beside it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._analysis.pair_findings import ONLY_THE_PAPER, Models, is_for_paper
from scipy_mwd._analysis.pair_report import Report
from scipy_mwd._analysis.paper_methods import PaperMethods
from scipy_mwd._analysis.validation import examine_pair
from scipy_mwd._estimation.candidates import BestFits
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.recipes import PAIR_METHODS, Recipe
from scipy_mwd._inference.jobs import Run, Workers
from scipy_mwd._inference.limits import BOOTSTRAP_METHODS, Level
from scipy_mwd._input import options
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import fit_records, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_fitting import read_for
from scipy_mwd._pair.recipe_options import model_recipe, recipe_for
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare
from scipy_mwd._warnings import ResamplingWarning

_FOUR_METHODS = tuple(METHODS)


class _Answer(NamedTuple):
    model: stress_strength | None = None
    limits: Intervals | None = None
    refusal: str | None = None

    def models(self, *, paper: bool) -> Models:
        if self.model is None or (record := record_of(self.model)) is None:
            return Models(None, paper)
        fit = BestFits(arrays_of(self.model), np.ones(1, dtype=bool), record.ranks)
        return Models(record.recipe, paper, fit)


def _answer(
    records: Records,
    recipe: Recipe,
    level: Level,
    run: Run,
    calibrate: bool,
    related: dict[str, Any],
) -> _Answer:
    model, asked = None, related if calibrate else {"n_resamples": 0}
    try:
        model = fit_records(stress_strength, records, recipe)
        with warnings.catch_warnings():
            # The report prints the result's notes, which say the same.
            warnings.simplefilter("ignore", ResamplingWarning)
            limits = model.likelihood_ci(
                level.confidence, level.alternative, **asked, **run.runner._asdict()
            )
    except FitError as error:
        if model is None and not is_for_paper(records, recipe):
            raise
        return _Answer(model, refusal=str(error))
    return _Answer(model, limits)


def _refuse_without_paper(**asked: bool) -> None:
    if names := [name for name, is_asked in asked.items() if is_asked]:
        raise ValueError(
            f"{' and '.join(names)}: this is for the paper's methods, which need "
            "complete pairs and no known margin. Leave it out: the answer covers "
            "these data."
        )


def analyze(
    x: Any = None,
    y: Any = None,
    *,
    copula: Any = "auto",
    paired: bool = True,
    censored: Any = None,
    strength: Any = None,
    stress: Any = None,
    weibull: bool = False,
    answer: bool | None = None,
    methods: str | Sequence[str] = _FOUR_METHODS,
    n_resamples: int = 2000,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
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

    The answer is `stress_strength.fit` with its default `likelihood_ci`, and depends on
    the data alone. The paper's methods, which assume a Clayton copula, follow it.

    Parameters
    ----------
    x, y : array_like
        Strength and stress, paired by position; or `x` alone, of shape (n, 2).
    copula, paired, censored, strength, stress
        For the answer, as in `stress_strength.fit`. The paper's methods need complete
        pairs with no known margin, and are otherwise left out.
    weibull : bool
        Hold both lam at 0, in the answer and in the paper's methods.
    answer : bool, optional
        Whether to give the answer. By default it is left out only with `as_published`.
    methods : sequence of {"mle", "lse", "wlse", "mps", "joint"}
        The paper's methods.
    n_resamples : int
        For each of their bootstraps. 0 skips those, and leaves the answer uncalibrated.
    confidence_level, alternative, resampling, groups, block_size, rng, workers, progress
        As in `stress_strength.bootstrap_ci`. `resampling` and `rng` do not touch the answer.
    bootstrap_method : {"percentile", "basic", "bca"}
    theta_method, one_step, as_published, nan_policy
        As in `clayton_mwd.fit`.
    digits : int
        Significant digits in the printed tables.
    names, row_labels : sequence, optional
        What the report calls the columns and the rows.
    callback : callable, optional
        Is passed the report as soon as it lacks only the bootstraps, which take longest.

    Returns
    -------
    Report

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), alternative="greater", n_resamples=200, rng=1)
    >>> print(f"{report.answer['R'].low:.2f}", report.model.copula.name)
    0.9... survival-gumbel
    >>> print(f"{report.fits['mle'].failure_probability():.1e}")
    7.8e-04
    >>> "extrapolation" in [finding.code for finding in report.findings]
    True
    """
    recipes = [
        recipe_for(
            method, theta_method, one_step=one_step, as_published=as_published
        ).with_weibull(weibull)
        for method in options.choices("method", methods, PAIR_METHODS)
    ]
    if not recipes:
        raise ValueError("methods is empty. Name at least one, such as 'mle'.")
    level, digits = (
        options.level(confidence_level, alternative),
        options.count("digits", digits, 1),
    )
    bootstrap_method = options.choice(
        "bootstrap_method", bootstrap_method, BOOTSTRAP_METHODS
    )
    resamples = options.count("n_resamples", n_resamples, 0)
    run = options.run(resamples or 2, rng, workers, progress)
    wants_answer = not as_published if answer is None else bool(answer)
    answering = model_recipe(copula, weibull, (strength, stress))
    records = read_for(
        answering,
        x,
        y,
        paired=paired,
        censored=censored,
        nan_policy=nan_policy,
        names=names,
        row_labels=row_labels,
    ).or_raise()
    if not (has_paper := is_for_paper(records, answering)):
        _refuse_without_paper(
            methods=methods is not _FOUR_METHODS,
            theta_method=theta_method is not None,
            one_step=not one_step,
            as_published=as_published,
            bootstrap_method=bootstrap_method != "percentile",
            resampling=resampling != "parametric",
            **{"answer=False": not wants_answer},
        )

    paper = PaperMethods.of(
        records, recipes * has_paper, (resampling, groups, block_size)
    )
    found, related = _Answer(), {"groups": groups, "block_size": block_size}
    if wants_answer:
        found = _answer(records, answering, level, run, bool(resamples), related)
    is_negative = found.model and found.model.copula.kendall_tau() < 0
    paper.warn_of_limits(f" {ONLY_THE_PAPER}." if is_negative else "")
    scheme = "blocks" if block_size else resampling.lower()
    if groups is not None:
        scheme = "groups"
    findings = examine_pair(records, found.models(paper=has_paper)).findings
    if resamples and scheme in ("groups", "blocks"):
        findings = tuple(f for f in findings if f.code != "serial-correlation")
    settings = {
        "methods": tuple(paper.fits),
        "n_resamples": resamples,
        "confidence_level": level.confidence,
        "alternative": level.alternative,
        "bootstrap_method": bootstrap_method,
        "resampling": scheme,
        "block_size": None if block_size is None else int(block_size),
        "theta_method": theta_method and recipes[0].theta_method,
        "one_step": recipes[0].one_step,
        "as_published": recipes[0].as_published,
        "nan_policy": nan_policy.lower(),
        "answer": wants_answer,
        "paired": len(records.parts) == 1,
        "copula": list(found.model.candidates if found.model else answering.families),
        "held_theta": answering.held_theta,
        "weibull": bool(weibull),
    }
    data, lead = records.data(), next(iter(paper.fits.values()), None)
    report = Report(
        FrozenMapping(paper.fits),
        *paper.asymptotic(level),
        bootstrap=FrozenMapping({}),
        theta_tau=lead.theta_tau if lead else None,
        observed=ObservedShare.of(*data, level) if isinstance(data, Paired) else None,
        findings=findings,
        options=FrozenMapping(settings),
        seed=options.seed(run.seed),
        digits=digits,
        model=found.model,
        answer=found.limits,
        no_answer=found.refusal,
    )
    if callback is not None:
        callback(report)
    bootstrap = paper.bootstrap(level, bootstrap_method, run) if resamples else {}
    return replace(report, bootstrap=FrozenMapping(bootstrap))
