"""The answer about one margin: limits on its quantiles, and on R at each age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy_mwd._analysis import by_counting
from scipy_mwd._analysis.contents import Contents
from scipy_mwd._analysis.sections.answer import (
    Answer,
    analysis_of,
    estimate_blocks,
    limits_in_words,
    method_in_words,
    rests_on,
    summaries_to_dict,
)
from scipy_mwd._analysis.sections.checks import checks_of
from scipy_mwd._analysis.sections.method_tables import margin_to_dict
from scipy_mwd._analysis.verdict import Verdict
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._results.display import Block, blocks_of
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import (
    caution_blocks,
    complement_of,
    is_complement,
    setters_in_words,
)
from scipy_mwd._results.model_words import support_in_words
from scipy_mwd._wording import listed


def margin_data(
    estimate: MarginEstimate, summary: NormalSample | None = None
) -> Mapping[str, Any]:
    counts = {
        name: getattr(estimate, name) for name in ("n", "n_censored", "n_dropped")
    }
    return FrozenMapping(
        {"names": [estimate.name], **counts, **summaries_to_dict([summary])}
    )


def _tails_in_words(questions: Mapping[str, Question]) -> str:
    by_values: dict[str, list[str]] = {}
    for name in (name for name in questions if not is_complement(name)):
        by_values.setdefault(rests_on(questions[name], ["values"]), []).append(name)
    return " ".join(
        f"{listed(names)} {'rest' if names[1:] else 'rests'} on {values}."
        for values, names in by_values.items()
    )


@dataclass(frozen=True, eq=False)
class MarginAnswer(Answer):
    def _other_estimates(
        self, questions: Mapping[str, Question]
    ) -> dict[str, list[Any]]:
        best, found = self.best, {}
        units = fit_of(best).units
        for name, question in questions.items():
            estimand: Any = question.target.estimand
            if not estimand.is_probability:
                p = estimand.probability
                found[name] = [best.dist.ppf(p), by_counting.sample_quantile(units, p)]
            elif is_complement(name):
                found[name] = [
                    best.dist.cdf(estimand.age),
                    by_counting.share_failed_by(units, estimand.age),
                ]
            else:
                share = by_counting.share_failed_by(units, estimand.age)
                found[name] = [best.dist.sf(estimand.age), share and 1 - share]
        if not self.has_values:
            return {name: [by_model, None] for name, (by_model, _) in found.items()}
        return found

    def lead(self, report: Contents, digits: int) -> list[Block]:
        if (ci := self.ci) is None:
            return super().lead(report, digits)
        units = fit_of(self.best).units
        lead = [
            limits_in_words(ci, name, (name, complement_of(name) or ""), units, digits)
            for name in map(str, ci)
            if not is_complement(name)
        ]
        return [" ".join([*lead, *caution_blocks(report.cautions)])]

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if (ci := self.ci) is None:
            return []
        questions = analysis_of(report).questions
        checks = blocks_of(checks_of(report), digits)
        basis = [
            _tails_in_words(questions),
            method_in_words(ci, next(iter(questions.values()))),
            *(note for note in ci.notes if note not in checks),
        ]
        blocks: list[Block] = [
            *self._summaries_in_words(),
            " ".join(basis),
            *estimate_blocks(ci, self._other_estimates(questions), digits),
        ]
        if details:
            blocks += blocks_of(replace(ci, notes=(), cautions=()), digits)
            blocks += filter(None, [setters_in_words(ci)])
            if len(shares := self.best.support) > 1:
                blocks.append(
                    f"Support in the whole sample: {support_in_words(shares)}."
                )
        return blocks

    def to_row(self, verdict: Verdict | None) -> dict[str, Any]:
        row, ci = {"name": self.data["names"][0], "n": self.data["n"]}, self.ci
        for name in (name for name in ci or () if not is_complement(name)):
            assert ci is not None
            low, high = ci[name]
            row |= {
                str(name): ci.estimate[name],
                f"{name}_low": low,
                f"{name}_high": high,
            }
        return row

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "kind": "margin",
            "best": self.best and margin_to_dict(self.best),
        }
