"""A side: the strength or the stress, with all that is known or assumed of it."""

from collections.abc import Sequence
from typing import NamedTuple

from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import Families, ModelSet, is_unnamed
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import Tail
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._inference.dataset import Dataset


class Side(NamedTuple):
    """A sample, a summary of one, a known law or a constant. One margin has a single side."""

    name: str
    # In pairs, a known law has a sample too.
    sample: Sample | None
    law: AnyMargin | None
    # The candidates, unless the law is known.
    families: Families
    # Whether only a mean, an sd and a size were given. The sample then stands in for those.
    is_summary: bool = False
    # The part of the sample that is kept exact, if it is not read whole.
    tail: Tail | None = None

    @property
    def constant(self) -> float | None:
        return constant_of(self.law)

    @property
    def takes_family(self) -> bool:
        """Whether the caller may name its family. A summary can only be normal."""
        return self.law is None and not self.is_summary

    @property
    def is_named(self) -> bool:
        """Whether the caller named its family."""
        return self.takes_family and not is_unnamed(self.families)

    @property
    def is_unnamed(self) -> bool:
        """Whether it is fitted with every family, as it is by default."""
        return self.takes_family and not self.is_named

    @property
    def measured(self) -> Sample | None:
        """The sample, if it was measured."""
        return None if self.is_summary else self.sample

    @property
    def sample_or_law(self) -> Sample | AnyMargin:
        """What describes it, outside of pairs: its sample, or else its law."""
        found = self.sample or self.law
        assert found is not None
        return found

    def scaled(self, factor: float) -> "Side":
        return self._replace(
            sample=self.sample and self.sample.scaled(factor),
            law=self.law and self.law.scaled(factor),
        )


def sides_of(
    models: ModelSet,
    dataset: Dataset,
    names: Sequence[str] = ROLES,
    summaries: Sequence[object] = (None, None),
) -> tuple[Side, ...]:
    columns, tails = dataset.data.columns(), (*dataset.tails, None)
    return tuple(
        Side(names[k], columns[k], law, models.margins[k], bool(summaries[k]), tails[k])
        for k, law in enumerate(models.known)
    )
