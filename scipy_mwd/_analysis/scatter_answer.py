"""The answer where the strength's scatter was known before: about R, or about one margin."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np

from scipy_mwd._analysis.answer import Answer, analysis_of, method_in_words, rests_on
from scipy_mwd._analysis.contents import Contents, find
from scipy_mwd._analysis.margin_answer import MarginAnswer
from scipy_mwd._analysis.pair_answer import PairAnswer
from scipy_mwd._analysis.routes import route_of
from scipy_mwd._analysis.verdict import Verdict, VerdictSection
from scipy_mwd._batch import Array
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.scatter import scatters_more
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.known_scatter import scatter_in_words
from scipy_mwd._pair.printing import assumption, known_in_words
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Headline
from scipy_mwd._results.intervals import finite_or_none, is_complement
from scipy_mwd._types import Json
from scipy_mwd._wording import counted

FEW_SPECIMENS = (
    "A few specimens cannot show whether the family and its scatter are right."
)
_SCALES = {
    "weibull": "The Weibull scale",
    "lognormal": "The median",
    "normal": "The mean",
    None: "The factor on the earlier values",
}
_CLAIMS = {
    "estimate": ("estimated as", rounding.NEAREST),
    "low": ("at least", ROUND_FLOOR),
    "high": ("at most", ROUND_CEILING),
}


def earlier_at_limit(analysis: Analysis) -> tuple[Array, str] | None:
    """Give the earlier values as they are fitted, in their own order; and their name."""
    if not (analysis.scatter and analysis.scatter.earlier):
        return None
    factor = analysis.lowest_scale
    name = f"the earlier sample times {factor:.5g}"
    return factor * np.array(analysis.scatter.earlier), name


def scatter_findings(analysis: Analysis) -> Iterator[Finding]:
    specimens = analysis.sides[0].sample
    if not (analysis.scatter and specimens):
        return
    if scatters_more(analysis.scatter, specimens):
        yield doubt(
            "more-scatter",
            "the specimens scatter more than was taken as known",
            "The specimens scatter more than was taken as known (at the 1% level), so the "
            "bound may not hold. Check that they are of the same material, and test more.",
        )
    failed = specimens.failed()
    _, places = np.unique(specimens.values[failed], return_inverse=True)
    counts = np.bincount(places, specimens.weights()[failed]).astype(np.int64)
    if (copies := np.gcd.reduce(counts)) > 1:
        yield doubt(
            "same-specimens",
            f"{'each' if len(counts) > 1 else 'one'} strength counts as {copies} specimens",
            f"The strengths of the specimens that failed all come in sets of {copies}. If "
            "those are copies, give each measurement once: every copy narrows the bound.",
        )


class _WithScatter(Answer):
    @property
    def _condition(self) -> str:
        raise NotImplementedError

    def lead(self, report: Contents, digits: int) -> list[Block]:
        """State the condition first, unless a verdict has."""
        blocks = super().lead(report, digits)
        if find(report, VerdictSection):
            return blocks
        return [Headline(f"These limits hold if {self._condition}."), *blocks]

    def _scales(self) -> dict[str, float]:
        """Give the scale's estimate, and those of its limits that were asked for."""
        assert self.analysis is not None
        sides = self.analysis.level.by_side()
        return {"estimate": self.analysis.scale_limit(0)} | {
            "low" if side < 0 else "high": self.analysis.scale_limit(side, level)
            for side, level in sides.items()
        }

    def _scale_in_words(self, analysis: Analysis, digits: int) -> str:
        scatter, specimens = analysis.scatter, analysis.sides[0].sample
        assert scatter and specimens
        tested = counted(specimens.size, "specimen")
        if specimens.censored:
            tested += f", of which {specimens.failures or 'none'} failed"
        scales = self._scales()
        *first, last = [
            f"{words} {rounding.number(scales[name], digits, way)}"
            for name, (words, way) in _CLAIMS.items()
            if finite_or_none(scales.get(name))
        ] or ["unlimited"]
        claims = f"{', '.join(first)}, and is {last}" if first else last
        return f"{_SCALES[scatter.family]}, from {tested}, is {claims}."

    def _method_in_words(self, report: Contents, digits: int, nouns: list[str]) -> str:
        analysis, ci = analysis_of(report), self.ci
        assert ci is not None
        sentences = [self._scale_in_words(analysis, digits)]
        if ci.method == "likelihood":
            asked = [q for k, q in analysis.questions.items() if not is_complement(k)]
            values = ", and on ".join(dict.fromkeys(rests_on(q, nouns) for q in asked))
            sentences.append(f"The answer takes that limit, and rests on {values}.")
            sentences.append(method_in_words(ci, asked[0]))
        return " ".join([*sentences, *ci.notes])

    def row_entries(self) -> dict[str, float | str]:
        return {"provided_that": self._condition}

    def to_dict(self) -> Json:
        scatter = self.analysis.scatter if self.analysis else None
        assert scatter is not None
        known: Json = {
            "family": scatter.family,
            "cov": scatter.cov,
            "shape": scatter.shape,
        }
        known |= {"n_earlier": scatter.earlier and len(scatter.earlier)}
        scales = self._scales()
        scale = {name: finite_or_none(scales.get(name)) for name in _CLAIMS}
        return super().to_dict() | {"known_scatter": known | {"scale": scale}}


@dataclass(frozen=True, eq=False)
class ScatterPairAnswer(_WithScatter, PairAnswer):
    """Its `best` pair has the strength at the limit of its scale."""

    @property
    def _condition(self) -> str:
        assert self.analysis is not None
        return route_of(self.analysis).condition

    def to_row(self, verdict: Verdict | None) -> Json:
        """With no failure, there is no estimate."""
        assert self.analysis is not None
        row, specimens = super().to_row(verdict), self.analysis.sides[0].sample
        return row if specimens and specimens.failures else row | {"estimate": None}

    def _dependence_in_words(self) -> list[str]:
        """State the dependence on a known load. With a fitted sample, `lead` states it."""
        assert self.analysis is not None
        if self.analysis.at_limit.has_data or self.analysis.sides[1].constant:
            return []
        return [assumption(self.best)]

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if self.ci is None:
            return []
        nouns = ["earlier values", "stresses"]
        loads = known_in_words(self.best, digits, roles=["stress"]) if self.best else []
        return [
            *self._summaries_in_words(),
            *loads,
            *self._dependence_in_words(),
            self._method_in_words(report, digits, nouns),
        ]


@dataclass(frozen=True, eq=False)
class ScatterMarginAnswer(_WithScatter, MarginAnswer):
    @property
    def _condition(self) -> str:
        assert self.analysis and self.analysis.scatter
        return scatter_in_words(self.analysis.scatter, "the population")

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        return (
            [self._method_in_words(report, digits, ["earlier values"])]
            if self.ci
            else []
        )
