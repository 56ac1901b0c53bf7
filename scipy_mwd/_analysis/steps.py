"""From fits to a report: the steps that one margin and a pair take alike."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from scipy.stats import FitError

from scipy_mwd._analysis.report import Report
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import BOOTSTRAP_METHODS, Level
from scipy_mwd._input import options
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.runs import RESAMPLINGS
from scipy_mwd._warnings import ResamplingWarning


class Steps(NamedTuple):
    """The options for a report's intervals, which every kind of fit takes."""

    level: Level
    n_resamples: int
    bootstrap_method: str
    resampling: str | None
    groups: Any
    block_size: int | None
    seed: int
    runner: Runner
    digits: int
    # For one margin: its quantiles and times.
    lives: Mapping[str, Any]

    @classmethod
    def checked(
        cls,
        level: Level,
        n_resamples: int,
        bootstrap_method: str,
        resampling: str | None,
        groups: Any,
        block_size: int | None,
        rng: options.Seed,
        runner: Runner,
        digits: int,
        **lives: Any,
    ) -> "Steps":
        return cls(
            level,
            options.resample_count(n_resamples),
            options.choice("bootstrap_method", bootstrap_method, BOOTSTRAP_METHODS),
            resampling and options.choice("resampling", resampling, RESAMPLINGS),
            groups,
            None if block_size is None else options.count("block_size", block_size, 1),
            options.seed(rng),
            runner,
            options.count("digits", digits, 1),
            lives,
        )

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

    def answer(self, best: Any) -> dict[str, Any]:
        """Give the report's fields for the likelihood limits of a fit."""
        drawing = self._drawing if self.n_resamples else {"n_resamples": 0}
        try:
            with warnings.catch_warnings():
                # The report prints the result's notes, which say the same.
                warnings.simplefilter("ignore", ResamplingWarning)
                ci = best.likelihood_ci(**self._asked, **drawing)
        except FitError as error:
            return {"best": best, "no_answer": str(error)}
        return {"best": best, "answer": ci}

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
