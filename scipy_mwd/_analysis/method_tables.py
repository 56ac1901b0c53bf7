"""Each method's fit and intervals: the paper's methods, or those of one margin."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy_mwd._analysis.answer import Answer, analysis_of, answer_of
from scipy_mwd._analysis.contents import Contents, Section, find
from scipy_mwd._analysis.validation import Checks, checks_of, details_option
from scipy_mwd._analysis.verdict import VerdictSection
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import inference_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import PairParams
from scipy_mwd._pair.printing import data_in_words, margin_titles
from scipy_mwd._results import rounding, storage
from scipy_mwd._results.display import Block, TextTable, blocks_of
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import SignificanceResult
from scipy_mwd._results.intervals import (
    Intervals,
    cells,
    finite_or_none,
    level_in_words,
    needs_log,
    service_of,
)
from scipy_mwd._results.model_words import one_family_note
from scipy_mwd._types import Json

_LANDMARKS = ("characteristic_life", "median", "mean")


def margin_to_dict(estimate: MarginEstimate) -> Json:
    return {
        **storage.shapes_to_dict(fit_of(estimate).margin),
        "family": estimate.family,
        "support": dict(estimate.support),
        # Programs that know only `mwd` read these keys, so another family's shapes must not
        # use them.
        "params"
        if estimate.dist.dist.name == "mwd"
        else "parameters": estimate.params._asdict(),
        **{
            name: finite_or_none(getattr(estimate, name))
            for name in ("loglik", "aic", "bic")
        },
        **{name: finite_or_none(getattr(estimate, name)) for name in _LANDMARKS},
        "hazard_shape": estimate.hazard_shape,
        "hazard_minimum": estimate.hazard_minimum,
        "probability_below_zero": estimate.probability_below_zero,
    }


@dataclass(frozen=True, eq=False)
class Methods(Section):
    fits: Mapping[str, Any]
    asymptotic_method: str | None = None
    asymptotic: Intervals | None = None
    bootstrap: Mapping[str, Intervals] = field(
        default_factory=lambda: FrozenMapping({})
    )

    def interval_rows(self) -> list[tuple[str, Intervals | None]]:
        """List each method with each of its intervals, or once if it has none."""
        rows: list[tuple[str, Intervals | None]] = []
        for method in self.fits:
            intervals = [self.asymptotic] if method == self.asymptotic_method else []
            intervals += [self.bootstrap[method]] if method in self.bootstrap else []
            rows += [(method, ci) for ci in intervals or [None]]
        return rows

    @abstractmethod
    def _blocks(self, report: Contents, digits: int, details: bool) -> list[Block]: ...

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        if not self.fits:
            return []
        # In a report with no answer, the methods are printed in full.
        details |= answer_of(report).ci is None
        if find(report, VerdictSection) and not details:
            # Beside a verdict, the other methods' numbers would only invite a choice.
            return [f"For the paper's methods, use {details_option()}."]
        return self._blocks(report, digits, details)

    def to_dict(self) -> Json:
        return {
            "asymptotic": self.asymptotic and self.asymptotic.to_dict(),
            "asymptotic_method": self.asymptotic_method,
            "bootstrap": {
                method: ci.to_dict() for method, ci in self.bootstrap.items()
            },
        }


def in_order(answer: Answer, checks: Checks, methods: Methods) -> tuple[Section, ...]:
    """The checks follow the answer, or the paper's methods where those stand in for it."""
    if answer.ci is None and isinstance(methods, PaperFits):
        return answer, methods, checks
    return answer, checks, methods


def methods_of(report: Contents) -> Methods:
    """A report on two known laws has none."""
    return find(report, Methods) or PaperFits(FrozenMapping({}))  # type: ignore[type-abstract]


def _rests_on_one_family(fit: stress_strength, ci: Intervals) -> bool:
    return inference_of(fit).in_service(service_of(ci)).rests_on_one_family(ci)


@dataclass(frozen=True, eq=False)
class PaperFits(Methods):
    """The fits by the paper's methods. There are none unless the data are complete pairs."""

    # Kendall's τ of complete pairs, and θ from it.
    sample_tau: float | None = None
    theta_tau: float | None = None

    def _by_method(self, digits: int) -> TextTable:
        rows = []
        for method, ci in self.interval_rows():
            fit = self.fits[method]
            failure = fit.failure_probability()
            value = rounding.reliability(fit.reliability(), failure, digits)
            limits = cells(ci, "R", digits)[1:] if ci else ["", ""]
            kind = ci.description if ci else "none"
            rows.append(
                [method, kind, value, *limits, rounding.number(failure, digits)]
            )
        return TextTable(
            ["method", "interval", "R", "low", "high", "1 - R"], rows, labels=2
        )

    def _parameters(self, digits: int) -> list[Block]:
        stored = [fit.to_dict() for fit in self.fits.values()]
        intervals = [(method, ci) for method, ci in self.interval_rows() if ci]
        names = [
            f"log_{name}"
            if name.startswith("a")
            and (
                not all(fit[name] for fit in stored)
                or any(needs_log(ci, name) for _, ci in intervals)
            )
            else name
            for name in PairParams._fields
        ]
        labels = [name.replace("_", " ") for name in names]
        rows = [
            [method, *(rounding.number(fit[name], digits) for name in names)]
            for method, fit in zip(self.fits, stored, strict=True)
        ]
        limits = [
            [f"{method} {'bootstrap' if ci.n_resamples else 'asymptotic'} {end}"]
            + [rounding.number(getattr(ci[name], end), digits) for name in names]
            for method, ci in intervals
            for end in ("low", "high")
        ]
        blocks: list[Block] = ["Parameters (1 is strength, 2 is stress)"]
        blocks.append(TextTable(["method", *labels], rows))
        return blocks + ([TextTable(["interval", *labels], limits)] if limits else [])

    def _blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        lead, analysis = next(iter(self.fits.values())), analysis_of(report)
        answer = answer_of(report)
        level = level_in_words(*analysis.level)
        loads = " for one load" if analysis.service.applications != 1 else ""
        details |= inference_of(lead).spec.estimator.as_published
        blocks: list[Block] = [
            f"The paper's methods, which assume a {in_words(lead.copula.name)} copula and "
            f"{margin_titles(lead)[0]} margins: R = P({lead.names[0]} > "
            f"{lead.names[1]}){loads}, from {data_in_words(lead)}, with {level}",
            self._by_method(digits),
        ]
        if any(
            ci and _rests_on_one_family(self.fits[m], ci)
            for m, ci in self.interval_rows()
        ):
            is_covered = answer.ci and not (
                answer.best and _rests_on_one_family(answer.best, answer.ci)
            )
            blocks.append(
                one_family_note() + (" The answer above does." if is_covered else "")
            )
        if answer.ci is None and (observed := getattr(answer, "observed", None)):
            blocks.append(observed.in_words(digits))
        if analysis.relation:
            blocks.append(
                f"Here only the bootstrap allows for the {analysis.relation}. The "
                "asymptotic and exact intervals take the pairs as independent."
            )
        drawn = next(iter(self.bootstrap.values()), None)
        is_bound = analysis.level.alternative != "two-sided"
        if drawn and drawn.method == "percentile" and is_bound and lead.n < 300:
            blocks.append(
                "In samples this small, percentile bounds tend to be too hopeful. The "
                "basic bootstrap errs on the safe side."
            )
        failed = [
            f"{ci.n_failed} by {m}" for m, ci in self.bootstrap.items() if ci.n_failed
        ]
        if not details:
            lost = (
                f"Resamples that could not be fitted: {', '.join(failed)}. "
                if failed
                else ""
            )
            return [
                *blocks,
                f"{lost}For each fit's parameters, use {details_option()}.",
            ]
        blocks += self._parameters(digits)
        closing = (
            f"Kendall's tau = {rounding.number(lead.sample_tau, digits)}, which gives "
            f"theta = {rounding.number(lead.theta_tau, digits)}."
        )
        if drawn:
            closing += (
                f" Bootstrap: {drawn.n_resamples} resamples per method, seed "
                f"{report.seed}; {', '.join(failed) or 'none'} failed."
            )
        return [*blocks, closing]

    def to_dict(self) -> Json:
        return super().to_dict() | {
            "fits": {method: fit.to_dict() for method, fit in self.fits.items()},
            "kendall_tau": self.sample_tau,
            "theta_tau": self.theta_tau,
        }


@dataclass(frozen=True, eq=False)
class MarginMethods(Methods):
    weibull_test: SignificanceResult | None = None

    def _blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        blocks, checks = [], blocks_of(checks_of(report), digits)
        for method, fit in self.fits.items():
            blocks += blocks_of(fit, digits)
            for name, ci in self.interval_rows() if details else ():
                if ci and name == method:
                    # Every interval repeats the warnings that the checks give.
                    blocks += [b for b in blocks_of(ci, digits) if b not in checks]
        closing = []
        if test := self.weibull_test:
            plain = (
                fit_of(next(iter(self.fits.values()))).family.link.textbook["lam"].title
            )
            closing.append(
                f"Test of lam = 0, the plain {plain}: p = {test.pvalue:.3g}."
            )
        if not details:
            closing.append(f"For each fit's own intervals, use {details_option()}.")
        elif self.bootstrap:
            closing.append(f"Seed {report.seed}.")
        return [*blocks, " ".join(closing)] if closing else blocks

    def to_dict(self) -> Json:
        return super().to_dict() | {
            "fits": {method: margin_to_dict(fit) for method, fit in self.fits.items()},
            "weibull_test": self.weibull_test and self.weibull_test._asdict(),
        }
