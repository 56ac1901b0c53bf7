"""From the answer to a report: each method's fit and intervals, with their options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scipy_mwd._analysis.answer import Answer
from scipy_mwd._analysis.contents import Section, with_section
from scipy_mwd._analysis.method_tables import Methods, PaperFits, in_order
from scipy_mwd._analysis.pair_findings import ONLY_THE_PAPER
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.validation import Checks, Validation
from scipy_mwd._choices import (
    BOOTSTRAP_METHODS,
    FOUR_METHODS,
    PAIR_METHODS,
    RESAMPLINGS,
)
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._estimation.paper import PAPER_MODEL
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run, Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import Related
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._pair.copula_objects import warn_of_limits
from scipy_mwd._pair.fitting_a_pair import fit_candidates, paper_estimator
from scipy_mwd._pair.general import best_of, clayton_mwd, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._types import RowValues
from scipy_mwd._wording import argument, setting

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
    groups: RowValues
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
        settings: Mapping[str, object],
        callback: Callable[[Any], object] | None,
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


class PaperMethods(NamedTuple):
    """The options of `analyze` that concern this section alone."""

    methods: str | Sequence[str]
    theta_method: str | None
    one_step: bool
    as_published: bool

    def specs(self, margins: Families) -> list[Specification]:
        methods = options.methods(self.methods, PAIR_METHODS)
        flags = {"one_step": self.one_step, "as_published": self.as_published}
        return [
            Specification(
                PAPER_MODEL.with_margins(margins),
                paper_estimator(method, self.theta_method, **flags),
            )
            for method in methods
        ]

    def settings(self) -> dict[str, object]:
        return {
            "theta_method": self.theta_method and self.theta_method.lower(),
            "one_step": bool(self.one_step),
            "as_published": bool(self.as_published),
        }

    def refuse_options(self, steps: Steps, wants_answer: bool) -> None:
        """For data to which the section does not apply."""
        asked = {
            "methods": set(options.methods(self.methods, PAIR_METHODS))
            != set(FOUR_METHODS),
            "theta_method": self.theta_method is not None,
            "one_step": not self.one_step,
            "as_published": self.as_published,
            "bootstrap_method": steps.bootstrap_method != "percentile",
            "resampling": steps.resampling != "parametric",
            setting("answer", False): not wants_answer,
        }
        if names := [argument(name) for name, is_asked in asked.items() if is_asked]:
            raise ValueError(
                f"{' and '.join(names)}: this is for the paper's methods, which need "
                "complete pairs and no known margin. Leave it out: the answer covers "
                "these data."
            )


def paper_fits(
    records: Records, specs: Sequence[Specification], best: stress_strength | None
) -> PaperFits:
    """Fit by each method. `best` is the answer's fit."""
    fits = {
        r.estimator.method: best_of(clayton_mwd, records, fit_candidates(records, r))
        for r in specs
    }
    tightest = max(fits.values(), key=lambda fit: fit.theta)
    copula, is_negative = (
        arrays_of(tightest).copula,
        best and best.copula.kendall_tau() < 0,
    )
    remark = f" {ONLY_THE_PAPER}." if is_negative else ""
    warn_of_limits(tightest.sample_tau, copula, copula, remark)
    eligible = [
        spec.estimator.method
        for spec in specs
        if spec.estimator.has_asymptotic_interval
    ]
    return PaperFits(
        FrozenMapping(fits),
        "mle" if "mle" in eligible else next(iter(eligible), None),
        sample_tau=tightest.sample_tau,
        theta_tau=fits[specs[0].estimator.method].theta_tau,
    )
