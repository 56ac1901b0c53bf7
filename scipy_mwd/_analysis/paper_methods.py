"""The section of `analyze` that follows the paper. It applies to complete pairs alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from scipy_mwd._analysis.pair_findings import ONLY_THE_PAPER
from scipy_mwd._analysis.sections.method_tables import PaperFits
from scipy_mwd._analysis.steps import Steps
from scipy_mwd._estimation.estimators import PAIR_METHODS, Specification
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import Families
from scipy_mwd._estimation.paper_estimator import PAPER_MODEL
from scipy_mwd._input import options
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.copula_objects import warn_of_limits
from scipy_mwd._pair.fitting_a_pair import fit_candidates
from scipy_mwd._pair.general import best_of, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.model_options import paper_estimator
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._wording import argument, setting

FOUR_METHODS = tuple(METHODS)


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

    def settings(self) -> dict[str, Any]:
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
