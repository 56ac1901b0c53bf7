"""What the answers about a pair and about one margin share: limits, estimates and cautions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from scipy_mwd._analysis.by_counting import count_cautions
from scipy_mwd._analysis.contents import Contents, Section, find, section_of
from scipy_mwd._analysis.sections.checks import Checks
from scipy_mwd._analysis.verdict import Verdict, VerdictSection
from scipy_mwd._estimation.pair_data import Data
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import LOWER, Tail
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._pair.pair_inference import extrapolates, rarer_outcome
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable
from scipy_mwd._results.intervals import (
    Intervals,
    complement_of,
    doubts_of,
    figures,
    is_complement,
    is_uncalibrated,
    probability_of,
    service_of,
    title_of,
)
from scipy_mwd._results.model_words import candidate_in_words, service_in_words
from scipy_mwd._wording import listed, percent


@dataclass(frozen=True, eq=False)
class Answer(Section):
    """The limits, or why there are none."""

    # The JSON's "data".
    data: Mapping[str, Any]
    ci: Intervals | None = None
    no_answer: str | None = None
    # The best fit to the whole sample.
    best: Any = None
    # None only for a bound by counting that was stored before version 0.5.
    analysis: Analysis | None = None

    @property
    def has_values(self) -> bool:
        """Tell whether every sample came with its values, and not as a summary."""
        return not any(self.data.get("summaries", ()))

    def _summaries_in_words(self) -> list[str]:
        both = zip(self.data["names"], self.data.get("summaries", ()), strict=False)
        return [
            f"The {name} is a normal sample of {s['n']}, with mean "
            f"{s['mean']:.12g} and sd {s['sd']:.12g}."
            for name, s in both
            if s
        ]

    def doubts(self, report: Contents) -> Iterator[Finding]:
        if (ci := self.ci) is None:
            return
        yield from section_of(report, Checks).validation.findings
        yield from doubts_of(ci)
        if self.analysis and self.has_values and ci.method == "likelihood":
            yield from count_cautions(self.analysis, ci)
        if find(report, VerdictSection) and is_uncalibrated(ci):
            text = "the bound is uncalibrated, and holds less often than its level says"
            yield doubt("uncalibrated", text)
        if (
            self.analysis
            and (relation := self.analysis.relation)
            and is_uncalibrated(ci)
        ):
            text = f"without resamples, the limits do not allow for the {relation}"
            yield doubt("related-rows", text)
        if ci.failed_candidates:
            text = "a candidate that might have set a limit could not be fitted"
            yield doubt("failed-candidate", text)

    def lead(self, report: Contents, digits: int) -> list[Block]:
        return [f"There is no answer. {self.no_answer}"] if self.no_answer else []

    def to_row(self, verdict: Verdict | None) -> dict[str, Any]:
        """Give the keys of `Report.to_row`, but for the cautions."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        return {
            "data": dict(self.data),
            "answer": self.ci and self.ci.to_dict(),
            "no_answer": self.no_answer,
        }


def summaries_to_dict(summaries: Sequence[NormalSample | None]) -> dict[str, Any]:
    return {"summaries": [s and asdict(s) for s in summaries]} if any(summaries) else {}


def answer_of(report: Contents) -> Answer:
    return section_of(report, Answer)


def analysis_of(report: Contents) -> Analysis:
    """Give the record of a report that has a fit."""
    analysis = answer_of(report).analysis
    assert analysis is not None
    return analysis


def claim_in_words(low: str, high: str, alternative: str) -> str:
    return {
        "two-sided": f"between {low} and {high}",
        "greater": f"at least {low}",
        "less": f"at most {high}",
    }[alternative]


def limits_in_words(
    ci: Intervals, name: str, titles: Sequence[str], data: Data | None, digits: int
) -> str:
    """State one quantity's limits, and for an R those of 1 − R too.

    An estimate far beyond the `data` is left out, so that nobody quotes it as the answer.
    """
    written, complement = figures(ci, digits), complement_of(name)
    if complement:
        rare = rarer_outcome(ci.estimate[name], ci.estimate[complement], service_of(ci))
    else:
        rare = 0.5 - abs(probability_of(name) - 0.5)
    is_checked = data is not None and not extrapolates(rare, data)

    def ending(name: str) -> str:
        return f"; the estimate is {written[name].estimate}." if is_checked else "."

    text = f"{titles[0]} is {claim_in_words(*written[name][1:], ci.alternative)}"
    text += f", with {percent(ci.confidence_level)} confidence"
    if is_uncalibrated(ci):
        text += " (uncalibrated)"
    text += ending(name)
    if complement:
        opposite = Level(ci.confidence_level, ci.alternative).turned(-1).alternative
        claim = claim_in_words(*written[complement][1:], opposite)
        text += f" {titles[1]} is {claim}{ending(complement)}"
    return text


def _values_in_words(sample: Sample, tail: Tail | None, noun: str) -> str:
    if tail is None or (kept := tail.censor(sample).n_exact) == sample.n_exact:
        return f"all {sample.size} {noun}"
    end = "lowest" if tail.side == LOWER else "highest"
    return f"the {kept} {end} of {sample.size} {noun}"


def rests_on(question: Question, nouns: list[str]) -> str:
    parts = zip(
        question.dataset.data.columns(), question.dataset.tails, nouns, strict=False
    )
    return " and ".join(
        _values_in_words(sample, tail, noun) for sample, tail, noun in parts if sample
    )


def _candidates_in_words(question: Question) -> str:
    models = question.target.models
    if models.size > 1:
        return f" of {models.size} candidate models"
    return f" of one model ({candidate_in_words(question.named(models.names(0)))})"


def method_in_words(ci: Intervals, question: Question | None) -> str:
    """Say how the limits were found; with a `question`, among which candidates."""
    if ci.is_exact:
        return "The limits are exact, provided that the family is the right one."
    if ci.formula == "anova":
        return (
            "The limits come from the analysis of variance between and within the groups "
            "(CMH-17-1G), and hold provided that the family is the right one."
        )
    text = "The limits come from the profile likelihood"
    if question:
        text += _candidates_in_words(question)
    if ci.resampling == "parametric":
        text += f", calibrated with {ci.n_resamples} new samples each"
    elif ci.resampling:
        units = "the rows" if ci.resampling == "pairs" else f"whole {ci.resampling}"
        text += f", calibrated with {ci.n_resamples} resamples of {units}"
    elif ci.formula == "pivot":
        text += ", with the cutoff of the generalised pivot for two normal samples"
    elif ci.formula:
        text += ", with a cutoff that allows for the small number of exact values"
    return f"{text}."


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
            count = rounding.digits_of_number(ci[name], errors[name], digits)
            rows[name] = [
                "" if v is None else rounding.number(v, count, rounding.NEAREST)
                for v in others[name]
            ]
            continue
        small = min(complement, name, key=ci.estimate.__getitem__)
        count = rounding.digits_of_estimate(ci[small], errors[small])
        both = zip(others[name], others[complement], strict=True)
        rows[name], rows[complement] = zip(
            *(_chances(*each, count) for each in both), strict=True
        )
    return rows


def estimate_blocks(
    ci: Intervals, others: dict[str, list[Any]], digits: int
) -> list[Block]:
    """Tabulate the estimates, and say if the whole-sample model's is outside the limits.

    `others` has each quantity by that model, and by counting where that is possible.
    """
    own = figures(ci, digits)
    header = [
        f"estimate{service_in_words(service_of(ci))}",
        "by the tails",
        "by the whole-sample model",
        "by counting",
    ]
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
            f"The whole-sample model's estimate of {listed(outside)} is outside the "
            "limits: that model does not fit where failures happen."
        )
    return blocks
