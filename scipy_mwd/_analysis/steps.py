"""From fits to a report: the steps that one margin and a pair take alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy_mwd._analysis.contents import Section, with_section
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.sections.answer import Answer
from scipy_mwd._analysis.sections.checks import Checks
from scipy_mwd._analysis.sections.method_tables import Methods, in_order
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._choices import BOOTSTRAP_METHODS, RESAMPLINGS
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._inference.jobs import Run, Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.resampling import Related
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._results.frozen import FrozenMapping

_BOOTSTRAP_RESAMPLES, _CALIBRATION_RESAMPLES = 2000, 200


def as_resampled(columns: Columns, related: Related | None) -> Columns:
    """Tell the checks how many consecutive rows the resampling keeps together."""
    return columns._replace(run_length=related.run_length) if related else columns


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
    always_calibrates: bool = False

    def __post_init__(self) -> None:
        self.n_resamples, self._calibration = (
            _BOOTSTRAP_RESAMPLES,
            _CALIBRATION_RESAMPLES,
        )
        if self.asked_resamples is not None:
            self.n_resamples = options.resample_count(self.asked_resamples)
            if self.n_resamples or self.always_calibrates:
                self._calibration = max(self.n_resamples, _CALIBRATION_RESAMPLES)
            else:
                self._calibration = 0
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

    def analysis(self, models: ModelSet, dataset: Dataset, **asked: Any) -> Analysis:
        """Start the record. Only a calibration allows for related rows, so they get one."""
        least = _CALIBRATION_RESAMPLES if any(dataset.related) else 0
        run = Run(max(self._calibration, least), None, self.runner)
        return Analysis(models, dataset, self.level, run, self.tails, **asked)

    def report(
        self,
        answer: Answer,
        validation: Validation,
        methods: Methods,
        settings: Mapping[str, Any],
        callback: Callable[[Report], object] | None,
        first: Sequence[Section] = (),
        after_answer: Sequence[Section] = (),
    ) -> Report:
        """Add the options and each method's intervals; the bootstraps last."""
        scheme = "blocks" if self.block_size else self.resampling
        if self.groups is not None:
            scheme = "groups"
        shared = {
            "methods": tuple(methods.fits),
            "n_resamples": self.n_resamples,
            "bootstrap_method": self.bootstrap_method,
            "resampling": scheme,
            "block_size": self.block_size,
            "tails": self.tails,
        }
        if method := methods.asymptotic_method:
            asymptotic = methods.fits[method].asymptotic_ci(**self._asked)
            methods = replace(methods, asymptotic=asymptotic)
        checks = Checks(validation, bool(answer.ci and answer.ci.n_exact))
        _, *others = in_order(answer, checks, methods)
        report = Report(
            sections=(*first, answer, *after_answer, *others),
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
            for method, fit in methods.fits.items()
            if self.n_resamples
        }
        return with_section(
            report, replace(methods, bootstrap=FrozenMapping(bootstrap))
        )
