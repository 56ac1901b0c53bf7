"""What a report holds. Each of its sections is written from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy_mwd._analysis.validation import Validation
from scipy_mwd._input.findings import Finding
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare, SignificanceResult


@dataclass(frozen=True, repr=False, eq=False)
class Contents:
    # Of `clayton_mwd`, or for one margin of `MarginEstimate`.
    fits: Mapping[str, Any]
    asymptotic: Intervals | None = None
    asymptotic_method: str | None = None
    bootstrap: Mapping[str, Intervals] = field(
        default_factory=lambda: FrozenMapping({})
    )
    theta_tau: float | None = None
    observed: ObservedShare | None = None
    findings: tuple[Finding, ...] = ()
    options: Mapping[str, Any] = field(default_factory=lambda: FrozenMapping({}))
    seed: int = 0
    digits: int = 5
    model: stress_strength | None = None
    answer: Intervals | None = None
    no_answer: str | None = None
    best: Any = None
    weibull_test: SignificanceResult | None = None
    not_checked: tuple[str, ...] = ()


def checks_of(report: Contents) -> Validation:
    return Validation(report.findings, report.not_checked)


def lead_fit(result: Any) -> Any:
    """Give a fit itself, or a report's: the answer's, or else the first method's."""
    if not isinstance(result, Contents):
        return result
    return result.best or next(iter(result.fits.values()))


def is_for_margin(report: Contents) -> bool:
    return isinstance(lead_fit(report), MarginEstimate)
