"""What `scipy-mwd fit --column` shows: the counterpart of `analyze` for one margin."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from scipy.stats import FitError

from scipy_mwd._analysis.validation import Validation, examine_margin
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._margin.distribution import mwd
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._margin.lives import Lives
from scipy_mwd._results import storage
from scipy_mwd._results.display import Block, Printable, blocks_of
from scipy_mwd._results.intervals import Intervals, finite_or_none
from scipy_mwd._results.significance import SignificanceResult

_LANDMARKS = ("characteristic_life", "median", "mean")


def _stored(estimate: MarginEstimate) -> dict[str, Any]:
    return {
        **storage.shapes_to_dict(fit_of(estimate).margin),
        "params": estimate.params._asdict(),
        **{
            name: finite_or_none(getattr(estimate, name))
            for name in ("loglik", "aic", "bic")
        },
        **{name: finite_or_none(getattr(estimate, name)) for name in _LANDMARKS},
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
    answer: Intervals | None = None
    no_answer: str | None = None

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
            "answer": self.answer and self.answer.to_dict(),
            "no_answer": self.no_answer,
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
        blocks = blocks_of(self.answer, digits) if self.answer else []
        if self.no_answer:
            blocks.append(f"There are no likelihood limits. {self.no_answer}")
        blocks += blocks_of(self.validation, digits)
        for position, (method, fit) in enumerate(self.fits.items()):
            blocks += blocks_of(fit, digits)
            for ci in (
                self.asymptotic if position == 0 else None,
                self.bootstrap.get(method),
            ):
                blocks += blocks_of(ci, digits) if ci else []
        if self.weibull_test:
            blocks.append(
                f"Test of lam = 0, the plain Weibull: p = {self.weibull_test.pvalue:.3g}."
            )
        # Every interval repeats the warnings on extrapolation, which are among the findings.
        blocks = [
            own
            for k, own in enumerate(blocks)
            if not isinstance(own, str) or own not in blocks[:k]
        ]
        return blocks + [f"Seed {self.seed}."] * bool(self.bootstrap)


def analyze_margin(
    data: Any,
    fitting: Mapping[str, Any],
    *,
    methods: Sequence[str],
    n_resamples: int,
    confidence_level: float,
    alternative: str,
    quantiles: Sequence[float],
    times: Sequence[float],
    answer: bool,
    bootstrap_method: str,
    resampling: str | None,
    groups: Any,
    block_size: int | None,
    rng: options.Seed,
    workers: Workers,
) -> MarginReport:
    """Fit by each method, with intervals. `fitting` holds keywords of `mwd.estimate`."""
    methods = options.choices("method", methods, list(METHODS))
    fits = {method: mwd.estimate(data, method=method, **fitting) for method in methods}
    lead, seed = fits[methods[0]], options.seed(rng)
    asked: dict[str, Any] = {
        "confidence_level": confidence_level,
        "alternative": alternative,
        "quantiles": quantiles,
        "times": times,
    }
    scheme: dict[str, Any] = {"resampling": resampling, "block_size": block_size}
    count = options.count("n_resamples", n_resamples, 0)
    bootstrap = {
        method: fit.bootstrap_ci(
            count,
            method=bootstrap_method,
            groups=groups,
            rng=seed,
            workers=workers,
            **asked,
            **scheme,
        )
        for method, fit in (fits.items() if count else ())
    }
    fit, test, limits, refusal = fit_of(lead), None, None, None
    if fit.fixed.lam is None:
        with suppress(FitError):
            test = lead.weibull_test()
    if answer:
        related = (
            {"groups": groups, "block_size": block_size}
            if count
            else {"n_resamples": 0}
        )
        try:
            limits = lead.likelihood_ci(workers=workers, **asked, **related)
        except FitError as error:
            refusal = str(error)
    findings = examine_margin(fit.columns, fit.fixed).findings
    findings += tuple(Lives.checked(fit, quantiles, times).extrapolations())
    settings = {
        "methods": list(methods),
        "n_resamples": count,
        "bootstrap_method": bootstrap_method,
        "weibull": fit.fixed.lam == 0,
    }
    return MarginReport(
        fits,
        lead.asymptotic_ci(**asked),
        bootstrap,
        test,
        Validation(findings),
        settings | asked | scheme,
        seed,
        limits,
        refusal,
    )
