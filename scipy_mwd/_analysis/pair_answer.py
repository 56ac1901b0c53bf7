"""The answer about strength and stress: limits on R and 1 − R, and what they rest on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from scipy import stats

from scipy_mwd._analysis.answer import (
    Answer,
    analysis_of,
    estimate_blocks,
    limits_in_words,
    method_in_words,
    rests_on,
    share_of_failures,
    summaries_to_dict,
)
from scipy_mwd._analysis.contents import Contents, find
from scipy_mwd._analysis.method_tables import methods_of
from scipy_mwd._analysis.routes import route_of
from scipy_mwd._analysis.validation import checks_of
from scipy_mwd._analysis.verdict import (
    Verdict,
    VerdictSection,
    index_of_bound,
    known_statement,
    upper_bound,
)
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.samples import PairData
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.printing import (
    assumption,
    data_in_words,
    failures_in_words,
    family_table,
    known_in_words,
    margin_blocks,
    margin_remarks,
    margin_titles,
    support_blocks,
)
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, blocks_of
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import ObservedShare
from scipy_mwd._results.intervals import (
    Intervals,
    caution_blocks,
    service_of,
    setters_in_words,
)
from scipy_mwd._results.model_words import (
    candidate_in_words,
    event_in_words,
    one_family_note,
    textbook_of,
)
from scipy_mwd._types import Json

_SHARE_LEVEL = 0.005
# As a share of the estimate of 1 − R.
_NEGLIGIBLE = 0.01
_LOADS = "The loads are taken as independent of each other, and a part as keeping its strength."
_OCCASIONS = (
    "Each load is taken as an independent occasion, with a strength of its own."
)


def data_to_dict(
    data: PairData,
    names: Sequence[str],
    n_dropped: int,
    summaries: Sequence[NormalSample | None] = (),
) -> Mapping[str, object]:
    sizes = [column and column.size for column in data.columns()]
    return FrozenMapping(
        {
            "names": list(names),
            "n": sizes[0] if data.is_paired else sum(filter(None, sizes)),
            "n_dropped": n_dropped,
            "kind": data.kind,
            "sizes": sizes,
            "n_censored": [column and column.n_censored for column in data.columns()],
            **summaries_to_dict(summaries),
        }
    )


def _best_fit_in_words(model: stress_strength) -> str:
    """A margin whose fit has a shape of 0 goes by the name of that textbook family."""
    *families, copula = model.families
    names = [
        law.title
        if name and isinstance(margin, Margin) and (law := textbook_of(margin))
        else name
        for name, margin in zip(families, arrays_of(model).margins, strict=True)
    ]
    return candidate_in_words([*names, copula])


def _whole_models(model: stress_strength) -> str:
    """Say which margins and copulas the limits allow for."""
    counts = {role: len(shares) for role, shares in model.support.items()}
    titles = dict(zip(ROLES, margin_titles(model), strict=True))
    fitted = {role: titles[role] for role in ROLES if role in counts}
    copula = in_words(model.copula.name)
    if any(counts[role] > 1 for role in fitted):
        return (
            f", and {math.prod(counts.values())} candidate models. The best fit: "
            f"{_best_fit_in_words(model)}."
        )
    names = dict.fromkeys(
        f"{'plain ' if title == 'Weibull' else ''}{title}" for title in fitted.values()
    )
    text = f", fitted with {' and '.join(names)} margins." if names else "."
    if counts["copula"] > 1:
        count = counts["copula"]
        return (
            f"{text} The limits allow for any of {count} copulas; the best "
            f"fit is {copula}."
        )
    return text + (f" The copula is taken to be {copula}." if model.paired else "")


def _tails_in_words(model: stress_strength, question: Question) -> str:
    nouns, remark = (
        [side.name for side in question.sides(["strengths", "stresses"])],
        "",
    )
    if model.paired:
        nouns = [f"ratios {question.sides(model.names)[0].name}"]
        remark = " R depends on that ratio alone, so no copula is needed."
    values = rests_on(question, nouns)
    return f"From {data_in_words(model)}. The answer rests on {values}.{remark}"


class _AboutR(Answer):
    def to_row(self, verdict: Verdict | None) -> Json:
        ci, row = self.ci, dict(zip(ROLES, self.data["names"], strict=True))
        sizes = self.data.get("sizes", [None, None])
        row |= {f"n_{role}": n for role, n in zip(ROLES, sizes, strict=True)}
        row |= dict.fromkeys(["estimate", "low", "high", "reliability_index"])
        if ci is not None:
            row |= {"estimate": ci.estimate["R"], **ci["R"]._asdict()}
            row["reliability_index"] = index_of_bound(ci)
            if verdict and ci.alternative == "greater" and self.analysis:
                row["high"] = upper_bound(route_of(self.analysis))
        if self.analysis:
            row |= {
                "required": self.analysis.required,
                **self.analysis.service._asdict(),
            }
            row["confidence_level"] = self.analysis.level.confidence
        return row | {
            name: verdict and getattr(verdict, name) for name in ("outcome", "factor")
        }


@dataclass(frozen=True, eq=False)
class PairAnswer(_AboutR):
    """The limits on R. If there are limits but no `best` fit, they are the binomial bound."""

    # The most likely pair with modified Weibull margins.
    model: stress_strength | None = None
    observed: ObservedShare | None = None

    def doubts(self, report: Contents) -> Iterator[Finding]:
        yield from super().doubts(report)
        if self.ci is None or (observed := self.observed) is None:
            return
        failures = observed.n - observed.n_above
        # The chance of failure on one occasion.
        chance = 1 - self.ci.estimate["R"] ** (1 / self.ci.applications)
        # A tie may have been either, so it is counted in the model's favour.
        too_many = stats.binom.sf(failures - observed.n_tied - 1, observed.n, chance)
        if min(too_many, stats.binom.cdf(failures, observed.n, chance)) < _SHARE_LEVEL:
            yield doubt(
                "share-contradicts",
                "the model's R contradicts the share of pairs: strength exceeds "
                f"stress in {observed.n_above} of {observed.n}",
            )

    def lead(self, report: Contents, digits: int) -> list[Block]:
        """State the limits, unless a verdict has, and what is assumed."""
        if (ci := self.ci) is None:
            return super().lead(report, digits)
        record, sentences = self.best and record_of(self.best), []
        has_verdict = find(report, VerdictSection)
        if not has_verdict:
            is_paired = bool(record and self.best.paired)
            event = event_in_words(self.data["names"], service_of(ci), paired=is_paired)
            titles = event, "The failure probability, 1 - R,"
            sentences.append(
                limits_in_words(ci, "R", titles, record and record.data, 0)
            )
        if record and not (
            self.best.paired or any(map(constant_of, record.spec.models.known))
        ):
            sentences.append(assumption(self.best))
        if ci.applications != 1:
            sentences.append(_OCCASIONS if record and self.best.paired else _LOADS)
        if ci.weakest_of != 1:
            sentences.append(
                "The parts' strengths are taken as independent of each other."
            )
        if not has_verdict:
            sentences += caution_blocks(report.cautions)
        return [" ".join(sentences)] if sentences else []

    def _basis(self, report: Contents, ci: Intervals, details: bool) -> str:
        model, question = self.best, None
        if ci.n_exact:
            question = analysis_of(report).questions["R"]
            sentences = [_tails_in_words(model, question)]
        else:
            sentences = [f"From {data_in_words(model)}{_whole_models(model)}"]
        sentences.append(method_in_words(ci, question))
        # Up to version 0.5, a summary's limits had this note, which does not apply to it.
        notes = (
            note for note in ci.notes if self.has_values or note != one_family_note()
        )
        has_choice = any(len(shares) > 1 for shares in model.support.values())
        if has_choice and (details or not ci.n_exact):
            sentences.append(setters_in_words(ci))
        return " ".join([*filter(None, sentences), *notes])

    def _other_estimates(self, analysis: Analysis) -> dict[str, list[float | None]]:
        share, asked = None, analysis.service._asdict()
        if analysis.service == ONE_LOAD and self.has_values:
            count = analysis.questions["R"].counting
            share = share_of_failures(count, analysis.dataset.data)
        return {
            "R": [self.best.reliability(**asked), share and 1 - share],
            "failure_probability": [self.best.failure_probability(**asked), share],
        }

    def _whole_sample_blocks(
        self, ci: Intervals, digits: int, details: bool
    ) -> list[Block]:
        model = self.best
        blocks: list[Block] = []
        if details:
            if ci.n_exact:
                blocks.append(
                    f"The best whole-sample fit: {_best_fit_in_words(model)}."
                )
            blocks += support_blocks(model)
            if model.paired and ci.applications != 1:
                blocks.append("Each copula's fit, for one load:")
            if model.paired:
                blocks.append(family_table(model.candidates, digits))
            blocks += margin_blocks(model, digits)
        elif not ci.n_exact and self.has_values:
            if model.failed_candidates:
                blocks.append(failures_in_words(model))
            blocks += margin_remarks(
                model, digits, _NEGLIGIBLE * ci.estimate["failure_probability"]
            )
        return blocks

    def _share_of_pairs(
        self, report: Contents, observed: ObservedShare, digits: int, details: bool
    ) -> str:
        text = observed.in_words(digits)
        if details and (fit := next(iter(methods_of(report).fits.values()), None)):
            value = rounding.reliability(
                fit.reliability(), fit.failure_probability(), digits
            )
            text += f" The paper's model, by {fit.method}, gives {value} for one pair."
        return text

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if (ci := self.ci) is None:
            return [] if methods_of(report).fits else blocks_of(self.best, digits)
        if self.best is None:
            return list(ci.notes)
        analysis = analysis_of(report)
        others = self._other_estimates(analysis)
        blocks = [
            *self._summaries_in_words(),
            *known_in_words(self.best, digits),
            self._basis(report, ci, details),
            *estimate_blocks(ci, others, analysis.dataset.data, digits, details),
            *self._whole_sample_blocks(ci, digits, details),
        ]
        # The share's exact interval needs no model, so show it if the fit is poor.
        is_poor = "poor-tail-fit" in checks_of(report).codes
        if self.observed and (details or is_poor or not ci.n_exact):
            blocks.append(self._share_of_pairs(report, self.observed, digits, details))
        return blocks

    def to_dict(self) -> Json:
        observed = self.observed
        return super().to_dict() | {
            "kind": "pair",
            "best": self.best and self.best.to_dict(),
            "model": self.model and self.model.to_dict(),
            "observed": observed
            and observed._asdict() | {"interval": observed.interval._asdict()},
        }


@dataclass(frozen=True, eq=False)
class KnownAnswer(_AboutR):
    """R for two known laws, which are the `best` pair."""

    def lead(self, report: Contents, digits: int) -> list[Block]:
        """State R, unless a verdict has."""
        assert self.ci is not None
        if find(report, VerdictSection):
            return []
        stated = [known_statement(route_of(analysis_of(report)).event, self.ci, digits)]
        if service_of(self.ci) == ONE_LOAD:
            return [
                *blocks_of(self.best, digits),
                *caution_blocks(report.cautions),
            ]
        return [*stated, *caution_blocks(report.cautions)]

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if analysis_of(report).service != ONE_LOAD:
            return ["For one load on one part:", *blocks_of(self.best, digits)]
        return blocks_of(self.best, digits) if find(report, VerdictSection) else []

    def to_dict(self) -> Json:
        """Give the keys of one fit, with R in service."""
        assert self.ci is not None
        return {
            **self.best.to_dict(),
            **service_of(self.ci)._asdict(),
            **self.ci.estimate,
        }
