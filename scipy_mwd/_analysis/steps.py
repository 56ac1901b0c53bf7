"""From fits to a report: the steps that one margin and a pair take alike."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy.stats import FitError

from scipy_mwd._analysis.report import Report
from scipy_mwd._choices import BOOTSTRAP_METHODS, RESAMPLINGS
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._input import options
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._warnings import CandidateWarning, ResamplingWarning

_BOOTSTRAP_RESAMPLES, _CALIBRATION_RESAMPLES = 2000, 200


@dataclass
class Steps:
    """The options for a report's intervals, which every kind of fit takes."""

    level: Level
    asked_resamples: int | None
    bootstrap_method: str
    resampling: str | None
    groups: Any
    block_size: int | None
    seed: Any
    runner: Runner
    digits: int
    # For one margin: its quantiles and times.
    lives: Mapping[str, Any]
    tails: bool | None

    def __post_init__(self) -> None:
        self.n_resamples, self._calibration = (
            _BOOTSTRAP_RESAMPLES,
            _CALIBRATION_RESAMPLES,
        )
        if self.asked_resamples is not None:
            self.n_resamples = options.resample_count(self.asked_resamples)
            self._calibration = max(self.n_resamples, _CALIBRATION_RESAMPLES)
        self.tails = options.switch("tails", self.tails)
        self.bootstrap_method = options.choice(
            "bootstrap_method", self.bootstrap_method, BOOTSTRAP_METHODS
        )
        if self.resampling is not None:
            self.resampling = options.choice("resampling", self.resampling, RESAMPLINGS)
        if self.block_size is not None:
            self.block_size = options.count("block_size", self.block_size, 1)
        self.seed = options.seed(self.seed)
        self.digits = options.count("digits", self.digits, 1)

    @property
    def _asked(self) -> dict[str, Any]:
        confidence, alternative = self.level
        return {
            "confidence_level": confidence,
            "alternative": alternative,
            **self.lives,
        }

    @property
    def _drawing(self) -> dict[str, Any]:
        related = {"groups": self.groups, "block_size": self.block_size}
        return related | self.runner._asdict()

    def answer(self, fit: Any) -> dict[str, Any]:
        """Give the report's fields for the likelihood limits of a fit."""
        drawing: dict[str, Any] = {"n_resamples": 0}
        if self.n_resamples:
            drawing = self._drawing | {"n_resamples": self._calibration}
        try:
            with warnings.catch_warnings():
                # The report prints the result's notes, which say the same.
                warnings.simplefilter("ignore", ResamplingWarning)
                warnings.simplefilter("ignore", CandidateWarning)
                ci = fit.likelihood_ci(tails=self.tails, **self._asked, **drawing)
        except FitError as error:
            return {"no_answer": str(error)}
        return {"answer": ci}

    def finish(
        self,
        report: Report,
        settings: Mapping[str, Any],
        callback: Callable[[Report], object] | None,
    ) -> Report:
        """Add the options and each method's intervals; the bootstraps last."""
        scheme, findings = (
            "blocks" if self.block_size else self.resampling,
            report.findings,
        )
        if self.groups is not None:
            scheme = "groups"
        if self.n_resamples and scheme in ("groups", "blocks"):
            findings = tuple(f for f in findings if f.code != "serial-correlation")
        shared = {
            "methods": tuple(report.fits),
            "n_resamples": self.n_resamples,
            "bootstrap_method": self.bootstrap_method,
            "resampling": scheme,
            "block_size": self.block_size,
            "tails": self.tails,
        }
        method = report.asymptotic_method
        report = replace(
            report,
            asymptotic=report.fits[method].asymptotic_ci(**self._asked)
            if method
            else None,
            findings=findings,
            options=FrozenMapping(shared | self._asked | dict(settings)),
            seed=self.seed,
            digits=self.digits,
        )
        if callback is not None:
            callback(report)
        bootstrap = {
            method: fit.bootstrap_ci(
                self.n_resamples,
                method=self.bootstrap_method,
                resampling=self.resampling,
                rng=self.seed,
                **self._asked,
                **self._drawing,
            )
            for method, fit in report.fits.items()
            if self.n_resamples
        }
        return replace(report, bootstrap=FrozenMapping(bootstrap))
