"""The one record of an analysis, which its answer, verdict, plan, plots and page all read."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

from scipy.special import ndtr

from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import Families, MarginFamily, ModelSet
from scipy_mwd._estimation.samples import Data, complete_pairs, with_first_column
from scipy_mwd._formulas.pair import ONE_LOAD, Service
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run, Runner
from scipy_mwd._inference.limits import RELIABILITIES, Level, life_name, names_at
from scipy_mwd._inference.profile_limits import ProfileInterval, in_order
from scipy_mwd._inference.questions import (
    Question,
    about_age,
    about_quantile,
    about_reliability,
    about_shapes,
)
from scipy_mwd._inference.scatter import Scatter, scale_limit, strength_at
from scipy_mwd._inference.sides import Side, sides_of
from scipy_mwd._inference.target import Estimand
from scipy_mwd._pickles import picklable
from scipy_mwd._wording import setting

# A verdict is clear if its limits are this many simulation errors from the requirement.
CLEAR_ERRORS = 3
MOST_RESAMPLES = 2000


@picklable
@dataclass(frozen=True, eq=False)
class Analysis:
    """The data, the candidate models and known laws, and the settings as they were used."""

    models: ModelSet
    dataset: Dataset
    level: Level
    # The calibration's draws. With none, the limits are the plain profile's.
    run: Run
    tails: bool | None = None

    # For strength and stress.
    names: tuple[str, ...] = ROLES
    # For each sample that was given by its mean, sd and n: that summary.
    summaries: tuple[Any, ...] = (None, None)
    service: Service = ONE_LOAD
    # The families of the ratio of pairs, if they were named.
    ratio: Families | None = None
    # The R that a verdict is about.
    required: float | None = None
    # The same as a reliability index, if it was given as one.
    required_index: float | None = None
    # Whether the bound comes from counting alone, with no fit.
    is_by_counting: bool = False

    # For one margin. Its data are (x − loc)/scale, and its times are in the units of x.
    quantiles: tuple[float, ...] = ()
    times: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    # For each margin whose shapes are asked for: the family that they are of.
    shapes_of: tuple[MarginFamily | None, ...] = ()

    # What was known before of the strength, or of the one margin. Its sample is then of
    # specimens, which show only its scale.
    scatter: Scatter | None = None
    # The `relation` of a stored report that did not keep its groups or blocks.
    lost_relation: str | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave out the questions, which are rebuilt on demand, and the workers."""
        state = vars(self) | {"run": self.run._replace(runner=Runner())}
        return {k: v for k, v in state.items() if k not in ("questions", "at_limit")}

    @cached_property
    def questions(self) -> dict[str, Question]:
        """What is profiled for each quantity. Each question keeps its fits."""
        if self.scatter:
            return self.at_limit.questions
        asked = self.models, self.dataset, self.tails
        found = self._about_shapes()
        if len(self.models.margins) == 2:
            both = about_reliability(*asked, self.service, self.ratio, self.summaries)
            found.update(zip(RELIABILITIES, both, strict=True))
        for probability in self.quantiles:
            question = about_quantile(probability, *asked)
            scale = question.scale.moved(self.loc, self.scale)
            found[life_name(probability)] = question._replace(scale=scale)
        for time in self.times:
            both = about_age((time - self.loc) / self.scale, *asked)
            found.update(zip(names_at(time), both, strict=True))
        if self.run.n_resamples:
            return found
        # Uncalibrated limits are the plain profile's.
        return {name: q._replace(has_floor=False) for name, q in found.items()}

    @property
    def sides(self) -> tuple[Side, ...]:
        return sides_of(self.models, self.dataset, self.names, self.summaries)

    @property
    def fitted_sides(self) -> list[Side]:
        """The measured samples, as they are fitted for R: pairs may be one, of ratios."""
        if not self.at_limit.has_data:
            return []
        sides = self.questions["R"].sides(self.names, self.summaries)
        return [side for side in sides if side.takes_family]

    @property
    def relation(self) -> str | None:
        """How rows belong together, if they do: in "groups" or in "blocks"."""
        return (
            self.dataset.resampling if any(self.dataset.related) else self.lost_relation
        )

    def _about_shapes(self) -> dict[str, Question]:
        """Each margin's shapes are profiled in its own sample."""
        found, (data, related, _) = {}, self.dataset
        for k, family in enumerate(self.shapes_of):
            if family and (sample := data.columns()[k]):
                own = Dataset(sample, (related[0 if data.is_paired else k],))
                suffix = str(k + 1) * (len(self.shapes_of) == 2)
                for name, question in about_shapes(family, own).items():
                    found[name + suffix] = question
        return found

    @property
    def has_data(self) -> bool:
        """False for two known laws."""
        return any(self.dataset.data.columns())

    @property
    def is_for_paper(self) -> bool:
        """Whether the paper's methods apply."""
        return bool(complete_pairs(self.dataset.data)) and not any(self.models.given)

    @property
    def allowed_failure(self) -> float:
        """1 − the required R, with the digits that R itself has no room for."""
        if self.required_index is not None:
            return float(ndtr(-self.required_index))
        return float(1 - Decimal(repr(self.required or 0.0)))

    @property
    def required_logit(self) -> float:
        assert self.required is not None
        return math.log(self.required / self.allowed_failure)

    def is_met_by(self, reliability: float, failure: float) -> bool:
        """Tell whether an R reaches the requirement, by the smaller of R and 1 − R."""
        if self.allowed_failure < 0.5:
            return failure <= self.allowed_failure
        return reliability >= (self.required or 0)

    @property
    def required_value(self) -> float:
        """The required R, on the scale of its question's estimand."""
        return self.questions["R"].value_at(self.required_logit)

    def clearance(self, interval: ProfileInterval) -> float:
        """Give the least distance from a limit to the required R, in simulation errors."""
        return min(
            abs(limit.value - self.required_value) / limit.simulation_error
            if limit.simulation_error and not limit.at_end
            else math.inf
            for limit in interval.limits.values()
        )

    def search_limits(
        self, level: Level
    ) -> tuple[dict[Estimand, ProfileInterval], Run]:
        """Also give the run that was used. For a verdict, it draws on until that is clear."""
        run = self.run
        if any(self.dataset.related) and not run.n_resamples:
            raise ValueError(
                f"Only the calibration allows for {self.dataset.resampling}, and "
                f"{setting('n_resamples', 0)} skips it. Leave out one or the other."
            )
        # R and 1 − R share an estimand, which is searched for once.
        asked: dict[Estimand, Question] = {}
        for question in self.questions.values():
            asked.setdefault(question.target.estimand, question)
        while True:
            found = in_order({key: q.interval(level, run) for key, q in asked.items()})
            if self.required is None or run.n_resamples >= MOST_RESAMPLES:
                return found, run
            if (errors := self.clearance(*found.values())) >= CLEAR_ERRORS:
                return found, run
            # The error falls as 1/√n. Draw twice what seems to be enough.
            needed = 2 * run.n_resamples * (CLEAR_ERRORS / max(errors, 0.1)) ** 2
            run = run._replace(
                n_resamples=min(100 * math.ceil(needed / 100), MOST_RESAMPLES)
            )

    def with_data(self, data: Data) -> "Analysis":
        return replace(self, dataset=self.dataset._replace(data=data))

    def with_strength(self, side: Side) -> "Analysis":
        """Replace the strength, or the one margin."""
        margins = (side.families, *self.models.margins[1:])
        models = self.models._replace(margins=margins, strength=side.law)
        return replace(
            self.with_data(with_first_column(self.dataset.data, side.sample)),
            models=models,
        )

    def scale_limit(self, side: int, level: float = 0.5) -> float:
        """For a known scatter: the lower (−1) or upper (+1) limit of the scale, or its
        estimate (0)."""
        specimens = self.sides[0].sample
        assert self.scatter and specimens
        return scale_limit(self.scatter, specimens, side, level)

    @property
    def lowest_scale(self) -> float:
        """The lower limit of the scale, at the level of one side."""
        return self.scale_limit(-1, max(self.level.by_side().values()))

    def at_scale(self, scale: float) -> "Analysis":
        """Put in the specimens' place the strength that has their known scatter."""
        assert self.scatter is not None
        return replace(
            self.with_strength(strength_at(self.scatter, self.names[0], scale)),
            scatter=None,
        )

    @cached_property
    def at_limit(self) -> "Analysis":
        """What is fitted. For a known scatter, the strength is at the lower limit of its
        scale."""
        if self.scatter is None:
            return self
        level = Level(max(self.level.by_side().values()), "greater")
        return replace(self.at_scale(self.lowest_scale), level=level)

    def stronger(self, factor: float) -> "Analysis":
        return self.with_strength(self.sides[0].scaled(factor))
