"""The part of `analyze` that follows the paper: its methods and their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.bootstrap import Plan
from scipy_mwd._input.pair_reading import Records
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.copula_objects import warn_of_limits
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import fit_records
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.pair_inference import Design
from scipy_mwd._results.intervals import Intervals


class PaperMethods(NamedTuple):
    """By method. All are empty where the paper's model does not apply."""

    fits: Mapping[str, clayton_mwd]
    designs: Mapping[str, Design]
    plans: Mapping[str, Plan]

    @classmethod
    def of(
        cls,
        records: Records,
        recipes: Sequence[Recipe],
        scheme: tuple[str, Any, int | None],
    ) -> "PaperMethods":
        fits = {
            recipe.method: fit_records(clayton_mwd, records, recipe)
            for recipe in recipes
        }
        designs = {
            method: Design.checked(arrays_of(fit), record_of(fit), None, None)
            for method, fit in fits.items()
        }
        return cls(
            fits, designs, {m: design.plan(*scheme) for m, design in designs.items()}
        )

    def warn_of_limits(self, remark: str) -> None:
        if self.fits:
            tightest = max(self.fits.values(), key=lambda fit: fit.theta)
            copula = arrays_of(tightest).copula
            warn_of_limits(tightest.sample_tau, copula, copula, remark)

    def asymptotic(self, level: Level) -> tuple[Intervals | None, str | None]:
        """Give the intervals of "mle", or else of the first method that has any."""
        eligible = [
            m
            for m, design in self.designs.items()
            if design.recipe.has_asymptotic_interval
        ]
        if not eligible:
            return None, None
        method = "mle" if "mle" in eligible else eligible[0]
        return self.designs[method].asymptotic(level), method

    def bootstrap(self, level: Level, kind: str, run: Run) -> dict[str, Intervals]:
        return {
            method: design.bootstrap(self.plans[method], level, kind, run)
            for method, design in self.designs.items()
        }
