"""The answer in words: R and 1 − R with their limits, and what to beware of."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

import numpy as np
from scipy import stats

from scipy_mwd._analysis.contents import Contents, checks_of, is_for_margin
from scipy_mwd._analysis.method_tables import interval_blocks
from scipy_mwd._choices import ROLES
from scipy_mwd._input.wording import percent
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.printing import (
    assumption,
    data_in_words,
    family_table,
    known_in_words,
    margin_blocks,
    margin_remarks,
    margin_titles,
    support_blocks,
)
from scipy_mwd._results import display
from scipy_mwd._results.display import Block, blocks_of
from scipy_mwd._results.intervals import Intervals, setters_in_words
from scipy_mwd._results.model_words import candidate_in_words, support_in_words

_FEWEST_DIGITS, _MOST_DIGITS = 2, 3
_PLAIN_DOWN_TO = Decimal("1e-5")
_SHARE_LEVEL = 0.005
_CAUTIONS = {
    "poor-margin-fit": "a margin fits its data poorly",
    "likelier-family": "another family of margins is much more likely",
    "poor-copula-fit": "even the most likely copula fits the dependence poorly",
    "negative-dependence": "the dependence is negative, which the copula cannot express",
    "serial-correlation": "neighbouring rows resemble each other, so the limits are too narrow",
    "sorted-columns": "both columns are sorted, so their rows may not be pairs",
    "unequal-columns": "the end of a column was dropped, so its rows may not be pairs",
    "unused-status": "a column that seems to mark censoring was not used",
    "unused-count": "a column that seems to count units was not used",
    "unused-entry": "a column that seems to give the age at entry was not used",
    "unused-upper": "two columns seem to be the ends of intervals",
    "unused-groups": "the values cluster along a label, so the limits are too narrow",
    "status-sense": "the status column may not mean what it was taken to",
    "two-lists": "two columns seem to list failures and survivors",
    "units-differ": "the values seem to be in different units",
    "possible-summary": "a row may be a summary of the others",
    "biased-drop": "the rows that were dropped may not be like the others",
    "quoted-rows": "a quoted note holds what look like rows of data",
    "positional-loc": "a known law's last number was taken as a shift",
}


def _supported_digits(value: float, error: float) -> int:
    """Count the digits of a limit, down to the one that its simulation error shakes."""
    if not (error and value):
        return _MOST_DIGITS
    digits = np.floor(np.log10(value)) - np.round(np.log10(error)) + 1
    return int(np.clip(digits, _FEWEST_DIGITS, _MOST_DIGITS + 2))


def _written(value: float, digits: int, rounding: str) -> tuple[str, str]:
    """Write a probability and its complement, so that the two agree."""
    if value in (0, 1):
        return str(int(value)), str(1 - int(value))
    exact = Decimal(repr(value))
    short = exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), rounding)
    if short < _PLAIN_DOWN_TO:
        return f"{short:e}", f"1 - {short:e}"
    return f"{short:f}", f"{1 - short:f}"


def _figures(ci: Intervals) -> dict[str, list[str]]:
    """Give the estimate and both limits of R and of 1 − R. Limits are rounded outwards."""
    small, large = sorted(("failure_probability", "R"), key=ci.estimate.__getitem__)
    assert ci.simulation_error is not None
    digits = list(map(_supported_digits, ci[small], ci.simulation_error[small]))
    closed = [
        k for k, limit in zip(digits, ci[small], strict=True) if limit not in (0, 1)
    ]
    middle, low, high = (
        _written(
            ci.estimate[small], min(closed, default=_MOST_DIGITS), ROUND_HALF_EVEN
        ),
        _written(ci[small].low, digits[0], ROUND_FLOOR),
        _written(ci[small].high, digits[1], ROUND_CEILING),
    )
    if ci.estimate[small] == 0:
        middle = "below 1e-300", "above 1 - 1e-300"
    return {small: [middle[0], low[0], high[0]], large: [middle[1], high[1], low[1]]}


def sentence(ci: Intervals, names: Sequence[str]) -> str:
    figures, sure = _figures(ci), f"with {percent(ci.confidence_level)} confidence"
    sure += "" if ci.n_resamples else " (uncalibrated)"
    (value, low, high), (failure, least, most) = (
        figures["R"],
        figures["failure_probability"],
    )
    claims = {
        "two-sided": (f"between {low} and {high}", f"between {least} and {most}"),
        "greater": (f"at least {low}", f"at most {most}"),
        "less": (f"at most {high}", f"at least {least}"),
    }[ci.alternative]
    return (
        f"R = P({names[0]} > {names[1]}) is {claims[0]}, {sure}; the estimate is "
        f"{value}. The failure probability, 1 - R, is {claims[1]}; the estimate is "
        f"{failure}."
    )


def cautions(report: Contents) -> Iterator[str]:
    """Give the reasons to doubt the answer itself."""
    ci, observed = report.answer, report.observed
    if ci is None:
        return
    for code, words in _CAUTIONS.items():
        found = [f for f in report.findings if f.code == code and f.affects_answer]
        if remedies := " or ".join(f.remedy for f in found if f.remedy):
            yield f"{words} (consider {remedies})"
        elif found:
            yield words
    if ci.failed_candidates:
        yield "a candidate that might have set a limit could not be fitted"
    if observed is not None:
        # A tie may have been either, so it is counted in the model's favour.
        failures, chance = (
            observed.n - observed.n_above,
            ci.estimate["failure_probability"],
        )
        too_many = stats.binom.sf(failures - observed.n_tied - 1, observed.n, chance)
        if min(too_many, stats.binom.cdf(failures, observed.n, chance)) < _SHARE_LEVEL:
            yield (
                "the model's R contradicts the share of pairs: strength exceeds "
                f"stress in {observed.n_above} of {observed.n}"
            )


def _models(model: stress_strength) -> str:
    """Say which margins and copulas the limits allow for."""
    counts = {role: len(shares) for role, shares in model.support.items()}
    titles = dict(zip(ROLES, margin_titles(model), strict=True))
    fitted = {role: titles[role] for role in ROLES if role in counts}
    copula = in_words(model.copula.name)
    if any(counts[role] > 1 for role in fitted):
        return (
            f", and {math.prod(counts.values())} candidate models. The most likely is: "
            f"{candidate_in_words(model.families)}."
        )
    names = dict.fromkeys(
        f"{'plain ' * (title == 'Weibull')}{title}" for title in fitted.values()
    )
    text = f", fitted with {' and '.join(names)} margins." if names else "."
    if counts["copula"] > 1:
        count = counts["copula"]
        return (
            f"{text} The limits allow for any of {count} copulas; the most "
            f"likely is {copula}."
        )
    return text + f" The copula is taken to be {copula}." * model.paired


def _basis(model: stress_strength, ci: Intervals, settings: Mapping[str, Any]) -> str:
    text = f"From {data_in_words(model)}{_models(model)} The limits come"
    text += " from the profile likelihood"
    if ci.resampling == "parametric":
        text += f", calibrated with {ci.n_resamples} new samples each"
    elif ci.resampling:
        units = "the rows" if ci.resampling == "pairs" else f"whole {ci.resampling}"
        text += f", calibrated with {ci.n_resamples} resamples of {units}"
    elif settings["resampling"] in ("groups", "blocks"):
        text += (
            f". Without resamples, they do not allow for the {settings['resampling']}"
        )
    has_choice = any(len(shares) > 1 for shares in model.support.values())
    return " ".join(
        [f"{text}.", *[setters_in_words(ci)] * has_choice, *ci.notes]
    ).strip()


def _pair_blocks(
    report: Contents, ci: Intervals, digits: int, details: bool
) -> list[Block]:
    model = report.best
    text = sentence(ci, model.names) + ("" if model.paired else f" {assumption(model)}")
    blocks: list[Block] = [
        " ".join([text, *_caution(report)]),
        *known_in_words(model, digits),
        _basis(model, ci, report.options),
    ]
    blocks += support_blocks(model, with_copula=not details)
    if details:
        blocks += [family_table(model.candidates, digits)] * model.paired
        blocks += margin_blocks(model, digits)
    else:
        blocks += margin_remarks(model, digits)
    if report.observed:
        comparison = report.observed.in_words(digits)
        if details and (lead := next(iter(report.fits.values()), None)):
            value = display.reliability(
                lead.reliability(), lead.failure_probability(), digits
            )
            comparison += f" The paper's model, by {lead.method}, gives {value}."
        blocks.append(comparison)
    return blocks


def _caution(report: Contents) -> list[str]:
    reasons = "; ".join(cautions(report))
    return [f"CAUTION: {reasons}."] if reasons else []


def answer_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    """Give the answer or why there is none, and then the checks on the data."""
    checks = blocks_of(checks_of(report), digits)
    blocks: list[Block] = [f"There is no answer. {report.no_answer}"] * bool(
        report.no_answer
    )
    if is_for_margin(report):
        limits = interval_blocks(report.answer, checks, digits)
        if report.answer and len(shares := report.best.support) > 1:
            limits.append(
                f"The limits allow for {len(shares)} families, with this support: "
                f"{support_in_words(shares)}. {setters_in_words(report.answer)}"
            )
        return [*blocks, *limits, *_caution(report), *checks]
    if report.answer is not None:
        return _pair_blocks(report, report.answer, digits, details) + checks
    # The paper's methods, if there are any, are followed by the checks.
    return blocks if report.fits else blocks + blocks_of(report.best, digits) + checks
