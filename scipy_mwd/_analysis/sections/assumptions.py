"""The table under a verdict: what each assumption would show."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from scipy_mwd._analysis.sections.contents import Contents, Section
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Lines, TextTable
from scipy_mwd._results.intervals import finite_or_none
from scipy_mwd._wording import capitalized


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
    arguments: dict[str, Any] | None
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
        as_index = report.options.get("require_index") is not None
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
        header = ["   if you can assume", "index" if as_index else "R at least"]
        notes = [
            *(
                f"({a}) {capitalized(text)}."
                for a, text in zip("abcde", objections, strict=False)
            ),
            f"* This row gives the verdict. {self.warning}",
            *(
                f"For row {k}: {self.requests[row.name]}"
                for k, row in enumerate(self.rows, 1)
                if row.name in self.requests
            ),
        ]
        table = TextTable([*header, "verdict", "strength", "the data"], cells)
        return [table, Lines("\n".join(notes))]

    def to_dict(self) -> dict[str, Any]:
        numbers = "bound", "reliability_index", "factor"
        return {
            "assumptions": [
                row._asdict()
                | {name: finite_or_none(getattr(row, name)) for name in numbers}
                for row in self.rows
            ]
        }
