"""The answer about one margin: limits on its quantiles and ages.

Some go by their names in the handbooks: basis values, return levels and the Weibull modulus.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from scipy_mwd._analysis.answer import (
    Answer,
    analysis_of,
    claim_in_words,
    estimate_blocks,
    limits_in_words,
    method_in_words,
    rests_on,
    sample_quantile,
    share_failed_by,
    summaries_to_dict,
)
from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._analysis.method_tables import margin_to_dict
from scipy_mwd._analysis.validation import checks_of
from scipy_mwd._analysis.verdict import Verdict
from scipy_mwd._inference.limits import MARGIN_QUANTITIES, Level, life_name
from scipy_mwd._inference.profile_limits import modulus_ratios
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.target import AtAge, AtProbability
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable, blocks_of
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import (
    Intervals,
    caution_blocks,
    complement_of,
    figures,
    finite_or_none,
    is_complement,
    level_in_words,
    setters_in_words,
)
from scipy_mwd._results.model_words import support_in_words
from scipy_mwd._types import Json
from scipy_mwd._wording import argument, listed, percent


def margin_data(
    column: Columns, summary: NormalSample | None = None
) -> Mapping[str, Any]:
    units = column.units()
    counts = {
        "n": units.size,
        "n_censored": units.n_censored,
        "n_dropped": column.n_dropped,
    }
    return FrozenMapping(
        {"names": [*column.labels.names], **counts, **summaries_to_dict([summary])}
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
    ) -> dict[str, list[float | None]]:
        best, found = self.best, {}
        units = fit_of(best).units
        for name, question in questions.items():
            estimand = question.target.estimand
            if isinstance(estimand, AtProbability):
                p = estimand.probability
                found[name] = [best.dist.ppf(p), sample_quantile(units, p)]
                continue
            assert isinstance(estimand, AtAge)
            if is_complement(name):
                found[name] = [
                    best.dist.cdf(estimand.age),
                    share_failed_by(units, estimand.age),
                ]
            else:
                share = share_failed_by(units, estimand.age)
                found[name] = [best.dist.sf(estimand.age), share and 1 - share]
        if not self.has_values:
            return {name: [by_model, None] for name, (by_model, _) in found.items()}
        return found

    def lead(self, report: Contents, digits: int) -> list[Block]:
        if (ci := self.ci) is None:
            return super().lead(report, digits)
        units = analysis_of(report).dataset.data
        lead = [
            limits_in_words(ci, name, (name, complement_of(name) or ""), units, digits)
            for name in map(str, ci)
            if not is_complement(name)
        ]
        return [" ".join([*lead, *caution_blocks(report.cautions)])]

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if (ci := self.ci) is None:
            return []
        analysis = analysis_of(report)
        questions, data = analysis.questions, analysis.dataset.data
        checks = blocks_of(checks_of(report), digits)
        basis = [
            _tails_in_words(questions),
            method_in_words(ci, next(iter(questions.values()))),
            *(note for note in ci.notes if note not in checks),
        ]
        blocks: list[Block] = [
            *self._summaries_in_words(),
            " ".join(basis),
            *estimate_blocks(
                ci, self._other_estimates(questions), data, digits, details
            ),
        ]
        if details:
            blocks += blocks_of(replace(ci, notes=(), cautions=()), digits)
            blocks += filter(None, [setters_in_words(ci)])
            if len(shares := self.best.support) > 1:
                blocks.append(
                    f"Support in the whole sample: {support_in_words(shares)}."
                )
        return blocks

    def to_row(self, verdict: Verdict | None) -> Json:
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

    def to_dict(self) -> Json:
        return super().to_dict() | {
            "kind": "margin",
            "best": self.best and margin_to_dict(self.best),
        }


# A basis value is the 95% lower bound on this quantile.
BASIS_QUANTILES = {"B": 0.1, "A": 0.01}
_CHARACTERISTIC = 0.05
BASIS_LEVEL = Level(0.95, "greater")
# Beyond this, the names of quantiles no longer tell the periods apart.
_LONGEST_PERIOD = 1e8


@picklable
class ReturnLevel(NamedTuple):
    estimate: float
    low: float
    high: float


@picklable
class WeibullModulus(NamedTuple):
    """The shape b of a plain Weibull: by maximum likelihood, unbiased, and its exact limits."""

    estimate: float
    unbiased: float
    low: float
    high: float


def read_return_periods(given: object) -> list[float]:
    periods = [options.number("return_periods", t) for t in options.as_list(given)]
    if bad := [t for t in periods if not 1 < t <= _LONGEST_PERIOD]:
        raise ValueError(
            f"{argument('return_periods')} must be above 1 and at most "
            f"{_LONGEST_PERIOD:g}, counted in rows, but has {bad[0]:g}."
        )
    return periods


def quantile_of_period(period: float) -> float:
    return 1 - 1 / period


def _to_dict(numbers: ReturnLevel | WeibullModulus) -> dict[str, float | None]:
    return {name: finite_or_none(value) for name, value in numbers._asdict().items()}


@dataclass(frozen=True, eq=False)
class BasisValues(Section):
    ci: Intervals

    @property
    def values(self) -> Mapping[str, float]:
        return FrozenMapping(
            {name: self.ci[p].low for name, p in BASIS_QUANTILES.items()}
        )

    def lead(self, report: Contents, digits: int) -> list[Block]:
        written = figures(self.ci, digits)
        b, a = (written[life_name(p)].low for p in BASIS_QUANTILES.values())
        text = (
            f"The B-basis value is {b}, and the A-basis value is {a}. With 95% confidence, "
            "90% of the population lies above the first, and 99% above the second."
        )
        if min(self.values.values()) <= 0:
            text += (
                " A value at or below 0 is useless: there are too few specimens or batches "
                "to give one."
            )
        return [text]

    def row_entries(self) -> dict[str, float]:
        return {f"{name}_basis": value for name, value in self.values.items()}

    def to_dict(self) -> Json:
        return {"basis": {name: finite_or_none(v) for name, v in self.values.items()}}


@dataclass(frozen=True, eq=False)
class ReturnLevels(Section):
    ci: Intervals
    periods: Sequence[float]
    # Where `ci` has lower bounds alone: the upper ones, which are the safe side for a load.
    upper: Intervals | None = None

    @property
    def values(self) -> Mapping[float, ReturnLevel]:
        quantiles = {period: quantile_of_period(period) for period in self.periods}
        return FrozenMapping(
            {
                t: ReturnLevel(
                    self.ci.estimate[p], self.ci[p].low, (self.upper or self.ci)[p].high
                )
                for t, p in quantiles.items()
            }
        )

    def lead(self, report: Contents, digits: int) -> list[Block]:
        written = figures(self.ci, digits)
        names = {
            period: life_name(quantile_of_period(period)) for period in self.periods
        }
        highs = figures(self.upper or self.ci, digits)
        rows = [
            [f"{period:.10g}", name, *written[name][:2], highs[name].high]
            for period, name in names.items()
        ]
        level = level_in_words(self.ci.confidence_level, self.ci.alternative)
        if self.upper:
            level = f"{percent(self.ci.confidence_level)} lower and upper bounds"
        return [
            f"Return levels, with {level}. Each is exceeded once in its period, on "
            "average. Periods count rows: years, for annual maxima.",
            TextTable(
                ["return period", "quantile", "return level", "low", "high"],
                rows,
                labels=2,
            ),
        ]

    def row_entries(self) -> dict[str, float]:
        return {
            f"return_level_{period:.10g}{end}": value
            for period, level in self.values.items()
            for end, value in zip(("", "_low", "_high"), level, strict=True)
        }

    def to_dict(self) -> Json:
        return {
            "return_levels": [
                {"period": t, **_to_dict(v)} for t, v in self.values.items()
            ]
        }


@dataclass(frozen=True, eq=False)
class Modulus(Section):
    values: WeibullModulus
    level: Level

    @classmethod
    def of(cls, estimate: MarginEstimate, level: Level) -> "Modulus":
        """Take the fit of a plain Weibull to a complete sample, by maximum likelihood."""
        fit, shares = fit_of(estimate), level.probabilities(MARGIN_QUANTITIES["b"])
        unbiasing, ratios = modulus_ratios(fit.units, fit.margin, shares)
        b = float(fit.margin.b[0])
        limits = np.where([shares[0] > 0, shares[1] < 1], b * ratios, [0, np.inf])
        return cls(WeibullModulus(b, b * unbiasing, *limits.tolist()), level)

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        # The law of the estimate is known to about four digits.
        estimate, unbiased, low, high = (
            rounding.number(v, min(digits, 4), rounding.NEAREST) for v in self.values
        )
        limits = claim_in_words(low, high, self.level.alternative)
        return [
            f"The Weibull modulus is {limits}, with {percent(self.level.confidence)} "
            f"confidence (exact). Its estimate is {estimate}, or {unbiased} unbiased."
        ]

    def to_dict(self) -> Json:
        return {"weibull_modulus": _to_dict(self.values)}


@dataclass(frozen=True, eq=False)
class CharacteristicValue(Section):
    """EN 1990's 5% value (Annex D, 7.2): the mean less k sds, of the values or their logs."""

    value: float

    @classmethod
    def of(cls, analysis: Analysis) -> "CharacteristicValue | None":
        (side,), scatter = analysis.sides, analysis.scatter
        family = scatter.family if scatter else "/".join(f.name for f in side.families)
        sample, is_asked = side.sample, _CHARACTERISTIC in analysis.quantiles
        is_suited = family in ("normal", "lognormal") and not analysis.relation
        if not (is_asked and is_suited and sample and sample.is_complete):
            return None
        values = np.log(sample.values[0]) if family == "lognormal" else sample.values[0]
        n, mean = sample.size, np.average(values, weights=sample.weights()[0])
        if scatter and scatter.cov:
            k = special.ndtri(1 - _CHARACTERISTIC)
            sd = (
                scatter.cov * mean
                if family == "normal"
                else np.sqrt(np.log1p(scatter.cov**2))
            )
        else:
            k = special.stdtrit(n - 1, 1 - _CHARACTERISTIC)
            sd = np.sqrt(sample.weights()[0] @ (values - mean) ** 2 / (n - 1))
        value = mean - k * np.sqrt(1 + 1 / n) * sd
        return cls(float(np.exp(value) if family == "lognormal" else value))

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        return [
            f"EN 1990's characteristic value is {rounding.number(self.value, digits)}. "
            "It is a prediction limit, below which one more specimen falls with a chance of "
            "5%, and not a confidence bound."
        ]

    def row_entries(self) -> dict[str, float]:
        return {"characteristic_value": self.value}

    def to_dict(self) -> Json:
        return self.row_entries()
