"""What the answers about a pair and about one margin share: limits, estimates and cautions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from scipy_mwd._analysis.contents import Contents, Section, find, section_of
from scipy_mwd._analysis.validation import Checks
from scipy_mwd._analysis.verdict import Verdict, VerdictSection
from scipy_mwd._batch import Array
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.samples import Data, Sample, samples_of
from scipy_mwd._estimation.tails import LOWER, SAME, Tail
from scipy_mwd._inference.counting import Count, Failures
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.questions import Question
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
from scipy_mwd._types import Json
from scipy_mwd._wording import listed, percent

# A count contradicts a model's limit that lies beyond its own opposite limit at this level.
_CONTRADICTS = 0.9


def share_of_failures(count: Count | None, data: Data) -> float | None:
    """Give the share of units that failed, or Mann and Whitney's share of all combinations.

    Give None if the data are censored, or if they show only one of the two outcomes.
    """
    if count is None or not data.is_complete:
        return None
    sizes = [sample.size for sample in samples_of(data)]
    share, trials = count.share(), np.prod(sizes[: 2 - data.is_paired], dtype=float)
    return share if share and min(share, 1 - share) * trials > 0.49 else None


def _steps(sample: Sample) -> tuple[Array, Array]:
    """Give Kaplan and Meier's estimate; for intervals or late entry, no steps at all."""
    if sample.since is not None or sample.entry is not None:
        return np.empty(0), np.empty(0)
    return empirical_cdf(Sample.of(*sample))


def share_failed_by(sample: Sample, age: float) -> float | None:
    """Give None unless units were seen on both sides of the age."""
    times, levels = _steps(sample)
    before = np.searchsorted(times, age, side="right")
    is_seen = 0 < before < len(times) and levels[before - 1] > 0
    return float(levels[before - 1]) if is_seen else None


def sample_quantile(sample: Sample, probability: float) -> float | None:
    """Give None unless the sample has a whole unit beyond the quantile."""
    times, levels = _steps(sample)
    reached = times[levels >= probability * (1 - 1e-9)]
    is_seen = (
        reached.size and sample.size * min(probability, 1 - probability) > 1 - 1e-9
    )
    return float(reached[0]) if is_seen else None


def count_cautions(analysis: Analysis, ci: Intervals) -> Iterator[Finding]:
    """Name the counts that contradict limits, and those that rest on early run-outs."""
    if analysis.scatter:
        # The specimens themselves are counted, whatever was known before.
        analysis = replace(analysis, scatter=None, tails=False)
    for name, question in analysis.questions.items():
        if is_complement(name) or question.counting is None:
            continue
        low, high = (
            question.natural(
                question.value_at(question.counting.limit(side, _CONTRADICTS))
            )
            for side in (-1, 1)
        )
        if ci[name].low > high * (1 + SAME) or ci[name].high < low * (1 - SAME):
            yield doubt(
                "count-contradicts",
                f"the count contradicts the model's limit on {name} "
                f"({question.counting.in_words()})",
            )
        if question.has_floor and isinstance(question.counting, Failures):
            level = analysis.level.by_side().get(-1, 0.5)
            thin = question.counting.peto_limit(level)
            if thin and question.natural(question.value_at(thin[1])) < ci[name].low:
                yield doubt(
                    "early-run-outs",
                    f"most units stopped short, and {thin[0]} were seen to reach the level "
                    f"of {name}, so its limit assumes that no more failed on the way",
                )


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
        if (
            self.analysis
            and self.has_values
            and ci.method in ("likelihood", "known scatter")
        ):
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

    def to_row(self, verdict: Verdict | None) -> Json:
        """Give the keys of `Report.to_row`, but for the cautions."""
        raise NotImplementedError

    def to_dict(self) -> Json:
        return {
            "data": dict(self.data),
            "answer": self.ci and self.ci.to_dict(),
            "no_answer": self.no_answer,
        }


def summaries_to_dict(summaries: Sequence[NormalSample | None]) -> Json:
    return {"summaries": [s and asdict(s) for s in summaries]} if any(summaries) else {}


def answer_of(report: Contents) -> Answer:
    return section_of(report, Answer)


def analysis_of(report: Contents) -> Analysis:
    """Give the record of a report that has a fit."""
    analysis = answer_of(report).analysis
    assert analysis is not None
    return analysis


def claim_in_words(low: str, high: str, alternative: str) -> str:
    if alternative == "two-sided" and high == "unlimited":
        alternative = "greater"
    return {
        "two-sided": f"between {low} and {high}",
        "greater": f"at least {low}",
        "less": f"at most {high}",
    }[alternative]


def is_within_reach(ci: Intervals, name: str, data: Data | None) -> bool:
    """Tell whether the data can check a quantity's estimate.

    One that they cannot is left out, so that nobody quotes it as the answer.
    """
    if complement := complement_of(name):
        rare = rarer_outcome(ci.estimate[name], ci.estimate[complement], service_of(ci))
    else:
        rare = 0.5 - abs(probability_of(name) - 0.5)
    is_finite = bool(np.isfinite(ci.estimate[name]))
    return is_finite and data is not None and not extrapolates(rare, data)


def limits_in_words(
    ci: Intervals, name: str, titles: Sequence[str], data: Data | None, digits: int
) -> str:
    """State one quantity's limits, and for an R those of 1 − R too."""
    written, complement = figures(ci, digits), complement_of(name)
    is_checked = is_within_reach(ci, name, data)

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
    ci: Intervals, others: dict[str, list[float | None]], digits: int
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
    ci: Intervals,
    others: dict[str, list[Any]],
    data: Data,
    digits: int,
    details: bool,
) -> list[Block]:
    """Tabulate the estimates, and say if the whole-sample model's is outside the limits.

    `others` has each quantity by that model, and by counting where that is possible.
    """
    hidden = [
        each
        for name in others
        if not (details or is_complement(name) or is_within_reach(ci, name, data))
        for each in (name, complement_of(name))
    ]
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
        if name not in hidden
    ]
    columns = [0, 1, 2] if ci.n_exact else [0, 1]
    columns += [3] if any(row[3] for row in rows) else []
    if not ci.n_exact:
        header[1] = "by the model"
    header, *rows = ([row[k] for k in columns] for row in (header, *rows))
    blocks: list[Block] = [TextTable(header, rows)] if rows else []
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
