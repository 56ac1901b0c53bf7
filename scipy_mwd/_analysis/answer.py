"""The answer in words: R and 1 − R with their limits, and what to beware of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from scipy import stats

from scipy_mwd._analysis.basis import basis_in_words, estimate_blocks
from scipy_mwd._analysis.contents import Contents, checks_of, is_by_tails, is_for_margin
from scipy_mwd._estimation.pair_data import Data
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._input.wording import percent
from scipy_mwd._margin.estimate import fit_of
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.pair_inference import extrapolates
from scipy_mwd._pair.printing import (
    assumption,
    failures_in_words,
    family_table,
    known_in_words,
    margin_blocks,
    margin_remarks,
    support_blocks,
)
from scipy_mwd._results import display
from scipy_mwd._results.display import Block, blocks_of
from scipy_mwd._results.intervals import (
    Intervals,
    caution_blocks,
    complement_of,
    figures,
    is_complement,
    probability_of,
    setters_in_words,
)
from scipy_mwd._results.model_words import candidate_in_words, support_in_words
from scipy_mwd._results.rounding import Figures

_SHARE_LEVEL = 0.005
_CAUTIONS = {
    "poor-margin-fit": "a margin fits its data poorly",
    "poor-tail-fit": "even the most likely family fits the tail poorly",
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


def _claim(numbers: Figures, alternative: str) -> str:
    return {
        "two-sided": f"between {numbers.low} and {numbers.high}",
        "greater": f"at least {numbers.low}",
        "less": f"at most {numbers.high}",
    }[alternative]


def _sentences(
    ci: Intervals, name: str, titles: Sequence[str], data: Data | None, digits: int
) -> str:
    """State one quantity's limits, and for an R those of 1 − R too.

    An estimate that the `data` cannot check is left out, lest it be quoted as the answer.
    """
    written, complement = figures(ci, digits), complement_of(name)
    if complement:
        rare = min(ci.estimate[name], ci.estimate[complement])
    else:
        rare = 0.5 - abs(probability_of(name) - 0.5)
    is_checked = data is not None and not extrapolates(rare, data)

    def ending(name: str) -> str:
        return f"; the estimate is {written[name].estimate}." if is_checked else "."

    text = f"{titles[0]} is {_claim(written[name], ci.alternative)}"
    text += f", with {percent(ci.confidence_level)} confidence"
    if ci.method == "likelihood" and not ci.n_resamples:
        text += " (uncalibrated)"
    text += ending(name)
    if complement:
        opposite = {"greater": "less", "less": "greater"}.get(
            ci.alternative, ci.alternative
        )
        text += f" {titles[1]} is {_claim(written[complement], opposite)}{ending(complement)}"
    return text


def _about_reliability(ci: Intervals, names: Sequence[str], data: Data | None) -> str:
    titles = f"R = P({names[0]} > {names[1]})", "The failure probability, 1 - R,"
    return _sentences(ci, "R", titles, data, 0)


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
    yield from ci.cautions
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


def _check_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    """Give the checks; in short, only name those of fits that the tails have replaced."""
    checks = checks_of(report)
    aside = dict.fromkeys(f.code for f in checks.findings if not f.affects_answer)
    if details or not (aside and is_by_tails(report)):
        return blocks_of(checks, digits)
    rest = replace(
        checks, findings=tuple(f for f in checks.findings if f.affects_answer)
    )
    return [
        *(blocks_of(rest, digits) if rest.findings else rest.not_checked),
        "The whole-sample fits, on which the answer does not rest, have warnings: "
        f"{', '.join(aside)}. To read them, use summary(details=True).",
    ]


def _pair_blocks(
    report: Contents, ci: Intervals, digits: int, details: bool
) -> list[Block]:
    model, record = report.best, record_of(report.best)
    assert record is not None
    lead = [_about_reliability(ci, model.names, record.data)]
    if not (model.paired or any(map(constant_of, record.recipe.known))):
        lead.append(assumption(model))
    has_choice = any(len(shares) > 1 for shares in model.support.values())
    setters = (
        [setters_in_words(ci)] if has_choice and (details or not ci.n_exact) else []
    )
    blocks: list[Block] = [
        " ".join([*lead, *caution_blocks(cautions(report))]),
        *known_in_words(model, digits),
        " ".join([basis_in_words(report, ci), *filter(None, setters), *ci.notes]),
        *estimate_blocks(report, ci, digits),
    ]
    if details:
        if ci.n_exact:
            blocks.append(
                f"The best whole-sample model is: {candidate_in_words(model.families)}."
            )
        blocks += support_blocks(model)
        blocks += [family_table(model.candidates, digits)] * model.paired
        blocks += margin_blocks(model, digits)
    elif not ci.n_exact:
        blocks += [failures_in_words(model)] if model.failed_candidates else []
        blocks += margin_remarks(model, digits)
    # The share's exact interval needs no model, so it is the one to quote if the fit is poor.
    is_poor = "poor-tail-fit" in checks_of(report).codes
    if report.observed and (details or is_poor or not ci.n_exact):
        comparison = report.observed.in_words(digits)
        if details and (lead_method := next(iter(report.fits.values()), None)):
            value = display.reliability(
                lead_method.reliability(), lead_method.failure_probability(), digits
            )
            comparison += f" The paper's model, by {lead_method.method}, gives {value}."
        blocks.append(comparison)
    return blocks


def _margin_blocks(
    report: Contents, ci: Intervals, digits: int, details: bool
) -> list[Block]:
    units, checks = fit_of(report.best).units, blocks_of(checks_of(report), digits)
    lead = [
        _sentences(ci, name, (name, complement_of(name) or ""), units, digits)
        for name in map(str, ci)
        if not is_complement(name)
    ]
    notes = [note for note in ci.notes if note not in checks]
    blocks: list[Block] = [
        " ".join([*lead, *caution_blocks(cautions(report))]),
        " ".join([basis_in_words(report, ci), *notes]),
        *estimate_blocks(report, ci, digits),
    ]
    if details:
        blocks += blocks_of(replace(ci, notes=(), cautions=()), digits)
        blocks += filter(None, [setters_in_words(ci)])
        if len(shares := report.best.support) > 1:
            blocks.append(f"Support in the whole sample: {support_in_words(shares)}.")
    return blocks


def answer_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    """Give the answer or why there is none, and then the checks on the data."""
    ci, checks = report.answer, _check_blocks(report, digits, details)
    if ci is not None and report.unfitted:
        lead = _about_reliability(ci, report.unfitted["names"], None)
        return [" ".join([lead, *caution_blocks(cautions(report))]), *ci.notes, *checks]
    if ci is not None:
        write = _margin_blocks if is_for_margin(report) else _pair_blocks
        return write(report, ci, digits, details) + checks
    blocks: list[Block] = (
        [f"There is no answer. {report.no_answer}"] if report.no_answer else []
    )
    if is_for_margin(report):
        return blocks + checks
    # The paper's methods, if there are any, are followed by the checks.
    return blocks if report.fits else blocks + blocks_of(report.best, digits) + checks
