"""What `scipy-mwd fit --column` shows: the counterpart of `analyze` for one margin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy_mwd._analysis.validation import Validation
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._results import storage
from scipy_mwd._results.display import Block, Printable
from scipy_mwd._results.intervals import Intervals, finite_or_none
from scipy_mwd._results.significance import SignificanceResult


def _stored(estimate: MarginEstimate) -> dict[str, Any]:
    return {
        **storage.shapes_to_dict(estimate._fit.margin),
        "params": estimate.params._asdict(),
        **{
            name: finite_or_none(getattr(estimate, name))
            for name in ("loglik", "aic", "bic")
        },
        "hazard_shape": estimate.hazard_shape,
        "hazard_minimum": estimate.hazard_minimum,
        "probability_below_zero": estimate.probability_below_zero,
    }


@dataclass(frozen=True, repr=False)
class MarginReport(Printable):
    fits: Mapping[str, MarginEstimate]
    # For the first fit.
    asymptotic: Intervals
    bootstrap: Mapping[str, Intervals]
    weibull_test: SignificanceResult | None
    validation: Validation
    options: Mapping[str, Any]
    seed: int

    def to_dict(self) -> dict[str, Any]:
        lead = next(iter(self.fits.values()))
        counts = {
            name: getattr(lead, name) for name in ("n", "n_censored", "n_dropped")
        }
        return {
            **storage.header("margin"),
            "options": dict(self.options),
            "seed": self.seed,
            "data": {"names": [lead.name], **counts},
            "fits": {method: _stored(fit) for method, fit in self.fits.items()},
            "asymptotic": self.asymptotic.to_dict(),
            "asymptotic_method": lead.method,
            "bootstrap": {
                method: ci.to_dict() for method, ci in self.bootstrap.items()
            },
            "weibull_test": self.weibull_test and self.weibull_test._asdict(),
            "findings": self.validation.to_dict()["findings"],
        }

    def plot(self) -> Any:
        return next(iter(self.fits.values())).plot()

    def _blocks(self, digits: int) -> list[Block]:
        blocks: list[Block] = []
        for position, (method, fit) in enumerate(self.fits.items()):
            blocks += fit._blocks(digits)
            if position == 0:
                blocks += self.asymptotic._blocks(digits)
            if method in self.bootstrap:
                blocks += self.bootstrap[method]._blocks(digits)
        if self.weibull_test:
            blocks.append(
                f"Test of lam = 0, the plain Weibull: p = {self.weibull_test.pvalue:.3g}."
            )
        return (
            blocks
            + self.validation._blocks(digits)
            + [f"Seed {self.seed}."] * bool(self.bootstrap)
        )
