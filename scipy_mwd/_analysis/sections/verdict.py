"""Whether a requirement on R is met, and the factor with which it would be."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scipy_mwd._analysis.sections.answer import answer_of
from scipy_mwd._analysis.sections.contents import Contents, Section
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Headline, Printable, blocks_of
from scipy_mwd._results.intervals import caution_blocks, finite_or_none

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"
WITH_A_CAUTION = ", with a CAUTION"
_NUMBERS = [
    "required",
    "bound",
    "reliability_index",
    "factor",
    "factor_error",
    "allowable_load",
]


@dataclass(frozen=True, repr=False, eq=False)
class Verdict(Printable):
    """Whether the data show that R is at least what was required.

    Attributes
    ----------
    outcome : {"met", "not met", "not shown"}
        "met" if the lower bound on R reaches the requirement, and "not met" if the upper
        bound at the same confidence is below it.
    required : float
    bound, reliability_index : float
        The lower bound on R, and its normal quantile, beta.
    factor : float or None
        The least factor on the strength with which the bound meets the requirement. It is
        at most 1 exactly when the outcome is "met", and infinite if no factor will do. It
        is None if it could not be found. Where the limits are simulated, it is three
        errors to the safe side.
    factor_error : float
        The factor's Monte Carlo error.
    allowable_load : float or None
        The greatest factor on the loads that does the same: 1 / `factor`.
    notes : tuple of str
        What else there is to know, such as why no factor will do.
    cautions : tuple of str
        Reasons to doubt the verdict.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), require=0.9, methods="mle", n_resamples=200)
    >>> report.verdict.outcome, report.verdict.factor < 1
    ('met', True)
    """

    outcome: str
    required: float
    bound: float
    reliability_index: float
    factor: float | None
    # The outcome and the bound, as sentences.
    _headline: str
    _statement: str
    factor_error: float = 0.0
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # Whether the factor rests on data, and not on known laws alone.
    _is_from_data: bool = True

    @property
    def allowable_load(self) -> float | None:
        if self.factor is None:
            return None
        return 1 / self.factor if self.factor else np.inf

    def _factor_in_words(self) -> str:
        if not self.factor or np.isinf(self.factor):
            return ""
        strength, loads = rounding.factors(self.factor)
        if self.outcome == MET:
            return (
                f"It would still be met with {strength} times the strength, or with up to "
                f"{loads} times the loads."
            )
        aim = "To show it with these data" if self._is_from_data else "To meet it"
        return (
            f"{aim}, the strength must be {strength} times as high, or the loads at "
            f"most {loads} times."
        )

    def _blocks(self, digits: int) -> list[Block]:
        details = self._statement, self._factor_in_words(), *self.notes
        headline = self._headline
        if self.outcome == MET and self.cautions:
            # Someone who reads only the first line must not miss it.
            headline = f"MET{WITH_A_CAUTION}{headline.removeprefix('MET')}"
        return [
            Headline(headline),
            *caution_blocks(self.cautions),
            " ".join(filter(None, details)),
        ]


@dataclass(frozen=True, eq=False)
class VerdictSection(Section):
    verdict: Verdict

    def with_cautions(self, report: Contents) -> Verdict:
        return replace(self.verdict, cautions=tuple(answer_of(report).cautions(report)))

    def lead(self, report: Contents, digits: int) -> list[Block]:
        return blocks_of(self.with_cautions(report), digits)

    def to_dict(self) -> dict[str, Any]:
        verdict = self.verdict
        stored = {name: finite_or_none(getattr(verdict, name)) for name in _NUMBERS}
        return {
            "verdict": {
                "outcome": verdict.outcome,
                **stored,
                "notes": list(verdict.notes),
            }
        }
