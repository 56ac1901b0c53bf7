"""Repeat a verdict with more assumed, and with less.

See "What an assumption buys" in docs/choosing.md.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._analysis.by_counting import count_cautions
from scipy_mwd._analysis.column_findings import (
    fitted_samples,
    likelier_family,
    tail_findings,
)
from scipy_mwd._analysis.decision import Bounds, bounds_of, decide, outcome_of
from scipy_mwd._analysis.sections.assumptions import Assumption, AssumptionTable
from scipy_mwd._analysis.sections.verdict import MET, NOT_MET, Verdict
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import Families, is_unnamed
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import Tail
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._inference.fit_tests import screening
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._results import rounding
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.likelihood_result import found_or_why_not
from scipy_mwd._results.model_words import condition_in_words
from scipy_mwd._wording import advice, setting

_NO_FAMILY, _COUNT_ALONE = "no family", "only independent pairs: the count alone"
# The arguments of `analyze` that name a model, with the values that name none.
_UNNAMED = {
    "strength": "all",
    "stress": "all",
    "copula": "all",
    "ratio": None,
    "tails": None,
}
_LESS_SAFE = "Each step down is less safe"
_HALF = ": on real measurements, row 4 held in about half of the samples"


class _Step(NamedTuple):
    name: str
    arguments: dict[str, Any] | None


def _steps(is_fitted: Sequence[bool], *, is_paired: bool) -> list[_Step]:
    """List the usual assumptions, from the least to the most."""
    weibull, gumbel = (
        {"strength": "weibull", "tails": True},
        {"stress": "gumbel", "tails": True},
    )
    if is_paired:
        return [
            _Step(_COUNT_ALONE, None),
            _Step(_NO_FAMILY, {}),
            _Step("a Weibull tail for the ratio", {"ratio": "weibull"}),
        ]
    steps = [_Step(_NO_FAMILY, {})]
    if is_fitted[0]:
        steps.append(_Step("a Weibull tail for the strength", weibull))
    if all(is_fitted):
        whole = {"strength": "lognormal", "stress": "gumbel"}
        steps.append(_Step("and a Gumbel tail for the load", weibull | gumbel))
        steps.append(_Step("a lognormal strength and a Gumbel load", whole))
    elif is_fitted[0]:
        steps.append(_Step("a lognormal strength", {"strength": "lognormal"}))
    elif is_fitted[1]:
        steps.append(_Step("a Gumbel tail for the load", gumbel))
        steps.append(_Step("a Gumbel load", {"stress": "gumbel"}))
    return steps


def _what_is_fitted(analysis: Analysis) -> Any:
    """Two analyses of the same data have the same limits if this is the same."""
    question = analysis.questions["R"]
    models = question.target.models
    families = [set(own) for own in models.margins]
    return families, models.copula_names, question.dataset.tails, question.is_default


def _names(families: Families | None) -> Any:
    if families is None or is_unnamed(families):
        return families and "all"
    return [family.name for family in families] if families[1:] else families[0].name


def _request(arguments: Mapping[str, Any]) -> str:
    """Write the arguments as the caller would. A command just leaves out what names nothing."""
    named = [setting(k, v) for k, v in arguments.items() if v != _UNNAMED[k]]
    return advice(
        in_python=", ".join(f"{name}={value!r}" for name, value in arguments.items()),
        as_command=" ".join(named) or "name no family",
    )


@dataclass
class Alternatives:
    """The analyses beside the one that was chosen."""

    chosen: Analysis
    # Gives the record of `analyze` with these arguments changed.
    changed: Callable[..., Analysis]
    # What has been found so far, since rows share their samples' tests.
    _bounds: dict[str, tuple[Analysis, Bounds] | None] = field(default_factory=dict)
    _objections: dict[Any, list[str]] = field(default_factory=dict)

    @property
    def _is_fitted(self) -> list[bool]:
        both = zip(self.chosen.models.given, self.chosen.summaries, strict=True)
        return [not (given or is_summary) for given, is_summary in both]

    def _own_arguments(self) -> dict[str, Any]:
        """Give the arguments by which the chosen analysis names a model."""
        chosen, roles = (
            self.chosen,
            zip(ROLES, self.chosen.models.margins, self._is_fitted, strict=True),
        )
        own = {
            role: _names(families) for role, families, is_fitted in roles if is_fitted
        }
        own |= {"ratio": _names(chosen.ratio), "tails": chosen.tails}
        if chosen.dataset.data.is_paired and chosen.models.copula_names != ALL:
            own["copula"] = list(chosen.models.copula_names)
        return {name: value for name, value in own.items() if value != _UNNAMED[name]}

    def _arguments(self, step: _Step) -> dict[str, Any] | None:
        """Undo what the caller named, and then add what the step does."""
        if step.arguments is None:
            return None
        return {name: _UNNAMED[name] for name in self._own_arguments()} | step.arguments

    def _analysis(self, step: _Step) -> Analysis | None:
        """Give None if the data do not allow it."""
        if (arguments := self._arguments(step)) is None:
            return replace(self.chosen, is_by_counting=True)
        with suppress(ValueError):
            analysis = self.changed(**arguments)
            question = analysis.questions["R"]
            is_hidden = bool(arguments.get("tails")) and any(
                tail is None and not is_unnamed(families)
                for _, tail, families, _ in fitted_samples(question, ROLES)
            )
            return None if is_hidden else analysis
        return None

    def _is_chosen(self, step: _Step, analysis: Analysis) -> bool:
        is_same = _what_is_fitted(analysis) == _what_is_fitted(self.chosen)
        return is_same and step.arguments is not None

    def _found(self, step: _Step, analysis: Analysis) -> tuple[Analysis, Bounds] | None:
        if step.name not in self._bounds:
            bounds = found_or_why_not(lambda: bounds_of(analysis))
            self._bounds[step.name] = (
                (analysis, bounds) if isinstance(bounds, Bounds) else None
            )
        return self._bounds[step.name]

    def disagreement(self, verdict: Verdict) -> Iterator[Finding]:
        """Warn of a MET by a named family, where naming none gives NOT MET."""
        step = _Step(_NO_FAMILY, {})
        analysis = self._analysis(step) if verdict.outcome == MET else None
        if analysis is None or self._is_chosen(step, analysis):
            return
        question = analysis.questions["R"]
        with suppress(FitError):
            # The upper bound lies above the estimate.
            is_short = question.natural(question.likelihood.estimate) < verdict.required
            found = self._found(step, analysis) if is_short else None
            if found and outcome_of(*found) == NOT_MET:
                yield doubt(
                    "default-disagrees",
                    "with no family assumed, the verdict is NOT MET",
                    "With no family assumed, the data rule out the requirement. So what "
                    "was assumed does not describe the values that are nearest to failure.",
                )

    def _tested(
        self, sample: Sample, tail: Tail | None, families: Families, name: str
    ) -> list[str]:
        if (key := (name, tail, families)) in self._objections:
            return self._objections[key]
        if tail:
            findings = tail_findings(sample, tail, families, name)
            reasons = [
                f.caution.replace("the tail", f"the tail of {name}") for f in findings
            ]
        else:
            reasons = [f.caution for f in likelier_family(sample, families, name)]
            best = families[
                fit_best(sample, Specification.of_margin(*families)).candidate[0]
            ]
            if not screening.obstacle(sample) and screening.margin_misfit(sample, best):
                reasons.append(f"the {best.title} fits {name} poorly")
        return self._objections.setdefault(key, reasons)

    def _objection(self, analysis: Analysis, bounds: Bounds) -> str | None:
        """Test what the row names; or, if it names nothing, all that it fits."""
        if analysis.is_by_counting:
            return None
        samples = list(
            fitted_samples(
                analysis.questions["R"], self.chosen.names, self.chosen.summaries
            )
        )
        named = [each for each in samples if not is_unnamed(each[2])]
        reasons = [
            text for each in named or samples for text in self._tested(*each)[:1]
        ]
        if not any(self.chosen.summaries):
            reasons += count_cautions(analysis, bounds.ci)
        return "; ".join(reasons) or None

    def _row(
        self, step: _Step, analysis: Analysis, bounds: Bounds, own: Verdict | None
    ) -> Assumption:
        verdict = own or decide(analysis, bounds, 5)
        return Assumption(
            step.name,
            verdict.bound,
            verdict.reliability_index,
            verdict.outcome,
            verdict.factor,
            self._objection(analysis, bounds),
            self._arguments(step),
            is_chosen=own is not None,
        )

    def table(self, bounds: Bounds, verdict: Verdict) -> AssumptionTable:
        """`bounds` and `verdict` are those of the chosen analysis."""
        rows, is_paired = [], self.chosen.dataset.data.is_paired
        for step in (
            _steps(self._is_fitted, is_paired=is_paired) if any(self._is_fitted) else ()
        ):
            if (analysis := self._analysis(step)) is None:
                continue
            if self._is_chosen(step, analysis):
                rows.append(self._row(step, self.chosen, bounds, verdict))
            elif found := self._found(step, analysis):
                rows.append(self._row(step, *found, None))
        has_all_four = len(rows) == 4
        if not any(row.is_chosen for row in rows):
            name = condition_in_words(self.chosen) or "any family, for the whole sample"
            rows.append(
                self._row(
                    _Step(name, self._own_arguments()), self.chosen, bounds, verdict
                )
            )
        requests = {
            row.name: _request(row.arguments)
            for row in rows
            if not (row.is_chosen or row.objection or row.arguments is None)
        }
        warning = f"{_LESS_SAFE}{_HALF * has_all_four}."
        return AssumptionTable(tuple(rows), FrozenMapping(requests), warning)


def with_advice(verdict: Verdict, rows: Sequence[Assumption]) -> Verdict:
    """Where no factor will do, point to the first row that has one, and that the data allow."""
    if verdict.factor is None or np.isfinite(verdict.factor):
        return verdict
    for number, row in enumerate(rows, 1):
        if row.factor and np.isfinite(row.factor) and not row.objection:
            needed = (
                f"{rounding.factors(row.factor)[0]} times the strength would show it"
            )
            note = (
                f"If you can assume what row {number} does, "
                f"{'it is met' if row.outcome == MET else needed}."
            )
            return replace(verdict, notes=(*verdict.notes, note))
    return verdict
