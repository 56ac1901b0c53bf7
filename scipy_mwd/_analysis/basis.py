"""What an answer rests on, and how its estimates compare with others."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from scipy_mwd._analysis import by_counting
from scipy_mwd._analysis.contents import Contents, is_for_margin, questions_of
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, Tail
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._input import wording
from scipy_mwd._margin.estimate import fit_of
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.printing import data_in_words, margin_titles
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable
from scipy_mwd._results.intervals import (
    Intervals,
    complement_of,
    figures,
    is_complement,
    title_of,
)
from scipy_mwd._results.model_words import candidate_in_words


def _whole_models(model: stress_strength) -> str:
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


def _values_in_words(sample: Sample, tail: Tail | None, noun: str) -> str:
    if tail is None or (kept := tail.censor(sample).n_exact) == sample.n_exact:
        return f"all {sample.size} {noun}"
    end = "lowest" if tail.side == LOWER else "highest"
    return f"the {kept} {end} of {sample.size} {noun}"


def _rests_on(question: Question, nouns: list[str]) -> str:
    parts = zip(
        question.evidence.data.columns(), question.evidence.tails, nouns, strict=False
    )
    return " and ".join(
        _values_in_words(sample, tail, noun) for sample, tail, noun in parts if sample
    )


def _families(question: Question) -> str:
    recipe = question.subject.recipe
    if recipe.size > 1:
        return f" of {recipe.size} candidate models"
    return f" of one model ({candidate_in_words(question.named(recipe.names(0)))})"


def _pair_data(model: stress_strength, question: Question) -> str:
    nouns, remark = question.sample_names(["strengths", "stresses"]), ""
    if model.paired:
        nouns = [f"ratios {question.sample_names(model.names)[0]}"]
        remark = " R depends on that ratio alone, so no copula is needed."
    values = _rests_on(question, nouns)
    return f"From {data_in_words(model)}. The answer rests on {values}.{remark}"


def _margin_data(questions: Mapping[str, Question]) -> str:
    by_values: dict[str, list[str]] = {}
    for name in (name for name in questions if not is_complement(name)):
        by_values.setdefault(_rests_on(questions[name], ["values"]), []).append(name)
    return " ".join(
        f"{wording.listed(names)} {'rest' if names[1:] else 'rests'} on {values}."
        for values, names in by_values.items()
    )


def basis_in_words(report: Contents, ci: Intervals) -> str:
    if is_for_margin(report) or ci.n_exact:
        questions = questions_of(report)
        first = next(iter(questions.values()))
        text = (
            _margin_data(questions)
            if is_for_margin(report)
            else _pair_data(report.best, first)
        )
        text += f" The limits come from the profile likelihood{_families(first)}"
    else:
        text = f"From {data_in_words(report.best)}{_whole_models(report.best)}"
        text += " The limits come from the profile likelihood"
    if ci.resampling == "parametric":
        text += f", calibrated with {ci.n_resamples} new samples each"
    elif ci.resampling:
        units = "the rows" if ci.resampling == "pairs" else f"whole {ci.resampling}"
        text += f", calibrated with {ci.n_resamples} resamples of {units}"
    elif (related := report.options.get("resampling")) in ("groups", "blocks"):
        text += f". Without resamples, they do not allow for the {related}"
    return f"{text}."


def _other_estimates(report: Contents) -> dict[str, list[Any]]:
    """Give each quantity by the best whole-sample model, and by counting where possible."""
    best, found = report.best, {}
    if not is_for_margin(report):
        record = record_of(best)
        assert record is not None
        share = by_counting.share_of_failures(record.data, record.recipe)
        return {
            "R": [best.reliability(), share and 1 - share],
            "failure_probability": [best.failure_probability(), share],
        }
    units = fit_of(best).units
    for name, question in questions_of(report).items():
        measure: Any = question.subject.measure
        if not measure.is_probability:
            p = measure.probability
            found[name] = [best.dist.ppf(p), by_counting.sample_quantile(units, p)]
        elif is_complement(name):
            found[name] = [
                best.dist.cdf(measure.age),
                by_counting.share_failed_by(units, measure.age),
            ]
        else:
            share = by_counting.share_failed_by(units, measure.age)
            found[name] = [best.dist.sf(measure.age), share and 1 - share]
    return found


def _chances(chance: float | None, rest: float | None, digits: int) -> tuple[str, str]:
    """Write R and 1 − R, from whichever is the smaller."""
    if chance is None or rest is None:
        return "", ""
    small, large = rounding.estimated_probability(min(chance, rest), digits)
    return (small, large) if chance < rest else (large, small)


def _rows(
    ci: Intervals, others: dict[str, list[Any]], digits: int
) -> dict[str, Sequence[str]]:
    """Write the other estimates to as many digits as the answer's own."""
    errors = ci.simulation_error or {}
    rows: dict[str, Sequence[str]] = {}
    for name in (name for name in others if not is_complement(name)):
        if not (complement := complement_of(name)):
            count = rounding.digits_of_estimate(ci[name], errors[name], digits)
            rows[name] = [
                "" if v is None else rounding.number(v, count) for v in others[name]
            ]
            continue
        small = min(complement, name, key=ci.estimate.__getitem__)
        count = rounding.digits_of_estimate(ci[small], errors[small])
        both = zip(others[name], others[complement], strict=True)
        rows[name], rows[complement] = zip(
            *(_chances(*each, count) for each in both), strict=True
        )
    return rows


def estimate_blocks(report: Contents, ci: Intervals, digits: int) -> list[Block]:
    """Tabulate the estimates, and say if the whole-sample model's is outside the limits."""
    own, others = figures(ci, digits), _other_estimates(report)
    header = ["estimate", "by the tails", "by the whole-sample model", "by counting"]
    rows = [
        [title_of(name), own[name].estimate, *cells]
        for name, cells in _rows(ci, others, digits).items()
    ]
    columns = [0, 1, 2] if ci.n_exact else [0, 1]
    columns += [3] if any(row[3] for row in rows) else []
    if not ci.n_exact:
        header[1] = "by the model"
    header, *rows = ([row[k] for k in columns] for row in (header, *rows))
    blocks: list[Block] = [TextTable(header, rows)]
    outside = [
        title_of(name)
        for name, (whole, _) in others.items()
        if ci.n_exact
        and ci.n_exact[name]
        and not ci[name].low <= whole <= ci[name].high
        # Of R and 1 − R, only the smaller has the digits to be compared.
        and not (
            (is_complement(name) or complement_of(name)) and ci.estimate[name] > 0.5
        )
    ]
    if outside:
        blocks.append(
            f"The whole-sample model's estimate of {wording.listed(outside)} is outside the "
            "limits: that model does not fit where failures happen."
        )
    return blocks
