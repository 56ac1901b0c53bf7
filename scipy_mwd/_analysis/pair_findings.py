"""The checks on a pair of columns, given the models that are fitted to them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, cycle, islice
from typing import Any

import numpy as np
from scipy.special import expit

from scipy_mwd._analysis.column_findings import (
    CHECK_SLIP,
    Result,
    beside_the_tails,
    likelier_family,
    lone_fit,
    margin_findings,
    poor_margin,
    repeated_rows,
    same_columns,
    serial_correlation,
    tail_findings,
    value_findings,
)
from scipy_mwd._batch import Array, take
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import BestCandidates, CandidateFits
from scipy_mwd._estimation.estimators import MLE, Specification
from scipy_mwd._estimation.model_sets import (
    MWD,
    PLAIN_WEIBULL,
    Families,
    MarginFamily,
    ModelSet,
)
from scipy_mwd._estimation.paper import PAPER_COPULA, PAPER_MODEL, PaperEstimator
from scipy_mwd._estimation.samples import Data, PairData, complete_pairs, samples_of
from scipy_mwd._estimation.tails import LOWER, UPPER
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.logits import logit_of_probability
from scipy_mwd._formulas.pair import ONE_LOAD, AnyMargin, Service, quantile_at
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._inference.fit_tests import discordant_pairs, is_negative, pair_misfit
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.search import FINE
from scipy_mwd._inference.target import LogitR
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.findings import Finding, Unchecked, doubt, warning
from scipy_mwd._input.normal_sample import NOT_CHECKED
from scipy_mwd._input.pair_reading import Records, are_sorted_alike, sorted_message
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitting_a_pair import known_families, suited
from scipy_mwd._pair.pair_inference import extrapolates
from scipy_mwd._wording import setting

_UNIT_RATIO = 8.0
_LOST_TAIL = 0.05
# In log-likelihood.
_AS_LIKELY = 1.0
ONLY_THE_PAPER = (
    "Only the table of the paper's methods, which assume "
    f"{in_words(PAPER_COPULA)}, is affected"
)


def released_margins(models: ModelSet) -> Families:
    """Give the margins of the paper's methods and of `report.model`."""
    fitted = {models.margins[k] for k in range(2) if not models.given[k]}
    return (PLAIN_WEIBULL,) if fitted == {(PLAIN_WEIBULL,)} else (MWD,)


def paper_specification(models: ModelSet) -> Specification:
    margins = released_margins(models)
    return Specification(PAPER_MODEL.with_margins(margins), PaperEstimator("mle"))


def _not_pairs(columns: Columns) -> Iterator[Finding]:
    if are_sorted_alike(*columns.values):
        yield warning(
            "sorted-columns",
            sorted_message(),
            caution="both columns are sorted, so their rows may not be pairs",
        )
    last = np.flatnonzero(columns.kept)[-1]
    if (lost := len(columns.kept) - 1 - last) >= max(2, _LOST_TAIL * len(columns.kept)):
        yield warning(
            "unequal-columns",
            f"The last {lost} rows were dropped, as if one column were the shorter. If "
            "these are separate samples, that loses data and pairs unrelated values: "
            f"pass {setting('paired', False)}.",
            np.arange(last + 1, len(columns.kept)),
            caution="the end of a column was dropped, so its rows may not be pairs",
        )


def _scale_mismatch(records: Records, models: ModelSet) -> Iterator[Finding]:
    names, shares = records.labels.names, np.array([0.1, 0.5, 0.9])
    low, middle, high = np.transpose(
        [
            np.quantile(column.values[0], shares)
            if column
            else quantile_at(known, logit_of_probability(shares)[None])[0]  # type: ignore[arg-type]
            for column, known in zip(records.by_column(), models.known, strict=True)
        ]
    )
    if 0 < _UNIT_RATIO * middle.min() < middle.max() and low.max() > high.min():
        yield warning(
            "scale-mismatch",
            f"The medians of {names[0]} and {names[1]} are {middle[0]:.4g} and "
            f"{middle[1]:.4g}. R compares them directly, so check that they have the "
            "same units.",
        )


def positional_loc(margins: Sequence[AnyMargin | None]) -> Iterator[Finding]:
    """Find a known law whose last number, often meant as its scale, SciPy takes as loc."""
    for role, margin in zip(ROLES, margins, strict=True):
        law: Any = margin.dist if isinstance(margin, Law) else None
        given = getattr(law, "args", ())
        if given and len(given) == law.dist.numargs + 1 and "scale" not in law.kwds:
            remedy = f"scale={float(given[-1]):g}"
            yield doubt(
                "positional-loc",
                "a known law's last number was taken as a shift",
                f"SciPy takes the last number of the {role}'s {law.dist.name} as loc, a "
                f"shift, with a scale of 1. If it is the scale, write {remedy}. To keep "
                "the shift, write loc=.",
                remedy,
            )


def _negative(
    columns: Columns, fit: BestCandidates, paper_too: bool
) -> Iterator[Finding]:
    tau, names = fit.ranks.tau[0], columns.labels.names
    is_expressed = bool(fit.model.copula.kendall_tau()[0] < 0)
    if not is_negative(tau, len(columns.values[0])) or (is_expressed and not paper_too):
        return
    family = PAPER_COPULA if is_expressed else fit.model.copula.names()[0]
    effect = (
        f"{ONLY_THE_PAPER}: the answer allows for it."
        if is_expressed
        else f"That moves R away from 1/2: let {setting('copula', 'auto')} choose, or rely "
        "on the plain share of pairs."
    )
    yield Finding(
        "negative-dependence",
        "warning",
        (),
        f"Large {names[0]} goes with small {names[1]} (rank correlation tau = "
        f"{tau:.2f}), which the {in_words(family)} copula cannot express. {effect}",
        affects_answer=not is_expressed,
        caution="the dependence is negative, which the copula cannot express",
    )


def _discordant(columns: Columns, fit: BestCandidates) -> Iterator[Finding]:
    x, y = columns.values
    if (found := discordant_pairs(x, y, fit.ranks.tau, PAPER_MODEL.copulas)).size:
        rows = np.flatnonzero(columns.kept)[found]
        places = ", ".join(
            f"({x[k]:g}, {y[k]:g}) at {columns.labels.place(row)}"
            for k, row in zip(found, rows.tolist(), strict=True)
        )
        yield warning(
            "outlier",
            f"The two values disagree far more than in the other pairs: {places}. "
            + CHECK_SLIP,
            rows,
        )


def _misfit(
    columns: Columns, spec: Specification, paper: Specification | None
) -> Iterator[Finding]:
    """Test the one family of `spec`, and the paper's if that is another."""
    x, y = columns.values
    *poor_margins, poor_copula = pair_misfit(x, y, spec)
    for name, poor, given, (margin,) in zip(
        columns.labels.names,
        poor_margins,
        spec.models.given,
        spec.models.margins,
        strict=True,
    ):
        if poor:
            yield poor_margin(name, margin, given=given)
    family, effect = (
        spec.models.copula_names[0],
        "Compare R with the plain share of pairs before relying on it.",
    )
    if not poor_copula and paper and family != PAPER_COPULA:
        poor_copula = pair_misfit(x, y, paper, margins=False)[-1]
        effect = f"{ONLY_THE_PAPER}: {in_words(family)}, the best copula, passes."
        family = PAPER_COPULA
    if poor_copula:
        yield Finding(
            "poor-copula-fit",
            "warning",
            (),
            f"The {in_words(family)} copula fits the dependence poorly (Cramer-von "
            f"Mises test at the 1% level). {effect}",
            affects_answer=family == spec.models.copula_names[0],
            caution="even the best copula fits the dependence poorly",
        )


def _extrapolation(data: Data, chances: Array, service: Service) -> Iterator[Finding]:
    """`chances` has R and 1 − R as columns: of the best model first, and then of its peers."""
    rare = chances.min(axis=1)
    first = 0 if extrapolates(rare[0], data) else rare.argmin()
    if extrapolates(rare[first], data):
        n = min(sample.size for sample in samples_of(data))
        by = " by a model that is nearly as likely as the best" if first else ""
        name = ("R", "1 - R")[chances[first].argmin()]
        if service != ONE_LOAD:
            name += " for one load on one part"
        yield warning(
            "extrapolation",
            f"The estimate of {name}{by} is far below 1/n = {1 / n:.2g}. "
            "It rests on the model's tails, which these data "
            "cannot check: quote a bound, not the estimate.",
        )


def _best_and_peers(fits: CandidateFits) -> Array:
    fall = _AS_LIKELY * fits.spec.models.has_rival_margins
    peers = np.flatnonzero(fits.loss < fits.loss.min() + fall)
    return np.concatenate([fits.best().candidate, peers])


def _about_the_families(analysis: Analysis) -> Iterator[Finding]:
    """Check each sample as the answer reads it. A whole one's fit is tested elsewhere."""
    for side in analysis.fitted_sides:
        if side.tail:
            yield from tail_findings(side)
        elif side.sample:
            yield from likelier_family(side.sample, side.families, side.name)


def _about_the_tails(analysis: Analysis) -> Iterator[Finding]:
    question = analysis.questions["R"]
    free_fits = question.likelihood.free_fits
    if np.isfinite(free_fits.loss).any():
        profile, points, _ = free_fits.fits(_best_and_peers(free_fits.candidates))
        # The data show single loads on single parts.
        single = (
            profile._replace(of=LogitR()) if isinstance(profile.of, LogitR) else profile
        )
        values = question.likelihood.sign * single.estimand(points, FINE.estimand)
        both = replace(analysis, service=ONE_LOAD).questions.values()
        chances = np.transpose([each.natural(values) for each in both])
        yield from _extrapolation(analysis.dataset.data, chances, analysis.service)


def _about_the_column(
    column: Columns, family: MarginFamily, data: PairData, side: int, *, given: bool
) -> Iterator[Result]:
    if not data.is_paired:
        yield from margin_findings(column, family, {side})
    elif not given:
        yield from value_findings(column, family, {side})
    if data.is_paired and not data.is_complete:
        yield from lone_fit(column, None if given else family)


def _about_the_pairs(
    columns: Columns,
    fit: BestCandidates,
    best: Specification,
    paper: Specification | None,
) -> Iterator[Finding]:
    yield from _negative(columns, fit, bool(paper))
    yield from _discordant(columns, fit)
    # The two-step fit tests the same model as the joint fit, and is much faster.
    two_steps = best.estimator if best.estimator.follows_tau else MLE
    yield from _misfit(columns, best._replace(estimator=two_steps), paper)


def pair_findings(
    records: Records,
    analysis: Analysis | None,
    paper: Specification | None,
    fits: CandidateFits | None = None,
) -> Iterator[Result]:
    """Check the answer's models and the paper's, or whichever of them is given.

    `fits` are the answer's fits to the whole sample, if they have been made.
    """
    data = records.data()
    spec = Specification(analysis.models) if analysis else paper
    assert spec is not None
    spec, paper = suited(spec, data), paper if analysis else None
    fits = fits or CandidateFits(data, spec)
    fit = fits.best()
    if not fit.converged[0] and paper:
        yield from pair_findings(records, None, paper)
        return
    best = known_families(spec, fit.model, fit.candidate[0])
    summaries = analysis.summaries if analysis else (None, None)
    tails = analysis.questions["R"].dataset.tails if analysis else (None,)
    if any(summaries):
        yield Unchecked(NOT_CHECKED)
    # A lone tail, of the ratios or against a constant, stands for both columns.
    for column, given, (family,), tail, is_summary, side in zip(
        records.by_column(),
        best.models.given,
        best.models.margins,
        cycle(tails),
        summaries,
        (LOWER, UPPER),
        strict=False,
    ):
        if column is not None and not is_summary:
            found = _about_the_column(column, family, data, side, given=given)
            yield from beside_the_tails(found) if tail else found
    if data.is_paired and not data.is_complete:
        yield Unchecked(
            "The copula's fit was not tested, since that needs complete pairs."
        )
    yield from positional_loc(spec.models.known)
    x, y = records.by_column()
    if x and y and not any(summaries):
        yield from same_columns(x, y)
    if data.is_paired:
        # A block may have been pasted in one column alone.
        blocks = (repeated_rows(part) for part in (*records.present, x, y) if part)
        yield from islice(chain.from_iterable(blocks), 1)
        yield from _not_pairs(records.present[0])
        yield from serial_correlation(records.present[0])
    yield from _scale_mismatch(records, spec.models)
    if complete_pairs(data):
        found = _about_the_pairs(records.present[0], fit, best, paper)
        yield from beside_the_tails(found) if any(tails) else found
    if analysis:
        yield from _about_the_families(analysis)
    if analysis and any(tails):
        yield from _about_the_tails(analysis)
    elif fit.converged[0]:
        logits = by_quadrature(take(fits.model, _best_and_peers(fits))).logit
        service = analysis.service if analysis else ONE_LOAD
        yield from _extrapolation(data, expit(np.transpose([logits, -logits])), service)
