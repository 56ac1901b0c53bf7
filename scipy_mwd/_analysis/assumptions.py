"""The table under a verdict: the same verdict with more assumed, and with less.

See "What an assumption buys" in docs/choosing.md.
"""

import shlex
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import FitError

from scipy_mwd._analysis.answer import analysis_of, count_cautions
from scipy_mwd._analysis.column_findings import likelier_family, tail_findings
from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._analysis.routes import (
    MET,
    NO_FAMILY,
    NOT_MET,
    Bounds,
    ByLikelihood,
    CountAlone,
    Route,
    UsualAssumption,
    route_of,
)
from scipy_mwd._analysis.scatter_answer import scatter_findings
from scipy_mwd._analysis.verdict import Verdict, decide
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import Families, is_unnamed
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._inference.fit_tests import margin_misfit, screening_obstacle
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.sides import Side
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.known_scatter import KnownScatter
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Lines, TextTable
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.inference import found_or_why_not
from scipy_mwd._results.intervals import finite_or_none
from scipy_mwd._types import Json
from scipy_mwd._wording import advice, capitalized, setting


@picklable
class Assumption(NamedTuple):
    """One row of `Report.assumptions`: the verdict, if more or less were assumed.

    Attributes
    ----------
    name : str
        What is assumed, in words.
    bound, reliability_index, outcome, factor
        As in `Verdict`.
    objection : str or None
        What the data have against it, if anything.
    arguments : dict or None
        `analyze` gives this row with these added, in place of any of the same name. None
        for the count alone.
    is_chosen : bool
        Whether it is the analysis that was asked for, and so gives the verdict.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), require=0.93, methods="mle", n_resamples=2)
    >>> [(row.outcome, row.arguments) for row in report.assumptions]
    [('not shown', None), ('met', {}), ('met', {'ratio': 'weibull'})]
    """

    name: str
    bound: float
    reliability_index: float
    outcome: str
    factor: float | None
    objection: str | None
    arguments: dict[str, object] | None
    is_chosen: bool = False


def factor_cell(factor: float | None) -> str:
    if factor is None:
        return "not found"
    if factor == 0 or np.isinf(factor):
        return "none will do" if factor else "any will do"
    return f"x {rounding.factors(factor)[0]}"


def bound_cell(index: float, *, as_index: bool) -> str:
    """Write a lower bound on R, given its reliability index, which holds all its digits."""
    if as_index:
        return rounding.index(index)
    if index < 0:
        return rounding.probability(ndtr(index), 2, ROUND_FLOOR)[0]
    return rounding.probability(ndtr(-index), 2, ROUND_CEILING)[1]


@dataclass(frozen=True, eq=False)
class AssumptionTable(Section):
    rows: tuple[Assumption, ...]
    # How to ask for each row that is worth asking for, by its name.
    requests: Mapping[str, str]
    warning: str

    def lead(self, report: Contents, digits: int) -> list[Block]:
        if len(self.rows) < 2:
            return []
        as_index = analysis_of(report).required_index is not None
        objections = list(dict.fromkeys(r.objection for r in self.rows if r.objection))
        cells = [
            [
                f"{k}{'*' if row.is_chosen else ' '} {row.name}",
                bound_cell(row.reliability_index, as_index=as_index),
                row.outcome,
                factor_cell(row.factor),
                f"object ({'abcde'[objections.index(row.objection)]})"
                if row.objection
                else "agree",
            ]
            for k, row in enumerate(self.rows, 1)
        ]
        chosen = next(k for k, row in enumerate(self.rows, 1) if row.is_chosen)
        idle = [
            k
            for k, (above, row) in enumerate(pairwise(self.rows), 2)
            if row.reliability_index <= above.reliability_index
            or cells[k - 1][1] == cells[k - 2][1]
        ]
        header = ["   if you can assume", "index" if as_index else "R at least"]
        notes = [
            *(
                f"({a}) {capitalized(text)}."
                for a, text in zip("abcde", objections, strict=False)
            ),
            f"* This row gives the verdict. {self.warning}",
            *(
                f"Row {k} buys nothing: its bound is no better than that of row {k - 1}."
                for k in idle
            ),
            *(
                f"For row {k}: {self.requests[row.name]}"
                for k, row in enumerate(self.rows, 1)
                if row.name in self.requests and (k not in idle or k < chosen)
            ),
        ]
        table = TextTable([*header, "verdict", "strength", "the data"], cells)
        return [table, Lines("\n".join(notes))]

    def to_dict(self) -> Json:
        numbers = "bound", "reliability_index", "factor"
        return {
            "assumptions": [
                row._asdict()
                | {name: finite_or_none(getattr(row, name)) for name in numbers}
                | {
                    "arguments": row.arguments
                    and {
                        k: str(v) if isinstance(v, KnownScatter) else v
                        for k, v in row.arguments.items()
                    }
                }
                for row in self.rows
            ]
        }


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


def _what_is_fitted(route: Route) -> object:
    """Two analyses of the same data have the same limits if this is the same."""
    if not isinstance(route, ByLikelihood):
        return route.analysis.scatter
    question = route.question
    models = question.target.models
    families = [set(own) for own in models.margins]
    return families, models.copula_names, question.dataset.tails, question.has_floor


def _names(families: Families | None) -> str | list[str] | None:
    if families is None or is_unnamed(families):
        return "all" if families else None
    return [family.name for family in families] if families[1:] else families[0].name


def _request(arguments: Mapping[str, object]) -> str:
    """Write the arguments as the caller would. A command just leaves out what names nothing."""
    named = [
        setting(k, shlex.quote(str(v)) if isinstance(v, KnownScatter) else v)
        for k, v in arguments.items()
        if v != _UNNAMED[k]
    ]
    return advice(
        in_python=", ".join(f"{name}={value!r}" for name, value in arguments.items()),
        as_command=" ".join(named) or "name no family",
    )


def _reasons_against(side: Side) -> list[str]:
    """Test the families that are fitted to one sample."""
    if side.tail:
        return [f.caution for f in tail_findings(side, f"the tail of {side.name}")]
    name, sample, _, families, *_ = side
    assert sample is not None
    reasons = [f.caution for f in likelier_family(sample, families, name)]
    best = families[fit_best(sample, Specification.of_margin(*families)).candidate[0]]
    if not screening_obstacle(sample) and margin_misfit(sample, best):
        reasons.append(f"the {best.title} fits {name} poorly")
    return reasons


@dataclass
class Alternatives:
    """The analyses beside the one that was chosen."""

    chosen: Route
    # Gives the record of `analyze` with these arguments changed.
    changed: Callable[..., Analysis]
    # What has been found so far, since rows share their samples' tests.
    _bounds: dict[str, Bounds | str | None] = field(default_factory=dict)
    _reasons: dict[Hashable, list[str]] = field(default_factory=dict)

    def _own_arguments(self) -> dict[str, object]:
        """Give the arguments by which the chosen analysis names a model."""
        chosen = self.chosen.analysis
        both = zip(ROLES, chosen.sides, strict=True)
        own: dict[str, object] = {
            role: _names(side.families) for role, side in both if side.is_named
        }
        own |= {"strength": chosen.scatter} if chosen.scatter else {}
        own |= {"ratio": _names(chosen.ratio), "tails": chosen.tails}
        if self.chosen.has_occasions and chosen.models.copula_names != ALL:
            own["copula"] = list(chosen.models.copula_names)
        return {name: value for name, value in own.items() if value != _UNNAMED[name]}

    def _arguments(self, step: UsualAssumption) -> dict[str, object] | None:
        """Undo what the caller named, and then add what the step does."""
        if step.arguments is None:
            return None
        if isinstance(step.arguments.get("strength"), KnownScatter):
            return step.arguments
        return {name: _UNNAMED[name] for name in self._own_arguments()} | step.arguments

    def _route(self, step: UsualAssumption) -> Route | None:
        """Give the chosen route itself if it is the same; None if the data do not allow it."""
        if (arguments := self._arguments(step)) is None:
            return CountAlone(self.chosen.analysis)
        with suppress(ValueError):
            route = route_of(self.changed(**arguments))
            sides = route.analysis.fitted_sides
            if arguments.get("tails") and any(s.is_named and not s.tail for s in sides):
                return None
            is_same = _what_is_fitted(route) == _what_is_fitted(self.chosen)
            return self.chosen if is_same else route
        return None

    def _found(self, step: UsualAssumption, route: Route) -> Bounds | None:
        if step.name not in self._bounds:
            self._bounds[step.name] = found_or_why_not(route.bounds)
        return found if isinstance(found := self._bounds[step.name], Bounds) else None

    def disagreement(self, verdict: Verdict) -> Iterator[Finding]:
        """Warn of a MET by a named family, where naming none gives NOT MET."""
        step = UsualAssumption(NO_FAMILY, {})
        route = self._route(step) if verdict.outcome == MET else None
        if not isinstance(route, ByLikelihood) or route is self.chosen:
            return
        with suppress(FitError):
            # The upper bound lies above the estimate.
            is_short = not route.is_at_least_required(
                route.question.likelihood.estimate
            )
            bounds = self._found(step, route) if is_short else None
            if bounds and route.outcome(bounds) == NOT_MET:
                yield doubt(
                    "default-disagrees",
                    "with no family assumed, the verdict is NOT MET",
                    "With no family assumed, the data rule out the requirement. So what "
                    "was assumed does not describe the values that are nearest to failure.",
                )

    def _objection(self, route: Route, bounds: Bounds) -> str | None:
        """Test what the row names; or, if it names nothing, all that it fits."""
        if isinstance(route, CountAlone):
            return None
        analysis = route.analysis
        reasons = [found.caution for found in scatter_findings(analysis)]
        sides = analysis.fitted_sides
        for side in [side for side in sides if side.is_named] or sides:
            if (key := (side.name, side.tail, side.families)) not in self._reasons:
                self._reasons[key] = _reasons_against(side)
            reasons += self._reasons[key][:1]
        if not any(analysis.summaries):
            reasons += (found.caution for found in count_cautions(analysis, bounds.ci))
        return "; ".join(reasons) or None

    def _row(
        self, step: UsualAssumption, route: Route, bounds: Bounds, verdict: Verdict
    ) -> Assumption:
        return Assumption(
            step.name,
            verdict.bound,
            verdict.reliability_index,
            verdict.outcome,
            verdict.factor,
            self._objection(route, bounds),
            self._arguments(step),
            is_chosen=route is self.chosen,
        )

    def table(self, bounds: Bounds, verdict: Verdict) -> AssumptionTable:
        """`bounds` and `verdict` are those of the chosen analysis."""
        rows = []
        for step in self.chosen.usual_assumptions():
            if (route := self._route(step)) is self.chosen:
                rows.append(self._row(step, self.chosen, bounds, verdict))
            elif route and (found := self._found(step, route)):
                rows.append(self._row(step, route, found, decide(route, found, 5)))
        has_all_four = len(rows) == 4
        if not any(row.is_chosen for row in rows):
            name = self.chosen.condition or "any family, for the whole sample"
            own = UsualAssumption(name, self._own_arguments())
            rows.append(self._row(own, self.chosen, bounds, verdict))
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
