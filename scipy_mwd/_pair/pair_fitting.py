"""From a pair's data and recipe to the fitted arrays and their record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, take
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import Candidates, groups_of, most_likely
from scipy_mwd._estimation.margin_fits import has_finite_optimum
from scipy_mwd._estimation.pair_data import PairData, Paired, complete_pairs
from scipy_mwd._estimation.recipes import (
    Recipe,
)
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._input.columns import Labels, read_labels
from scipy_mwd._input.normal_sample import NormalSample, values_like
from scipy_mwd._input.pair_reading import Needs, Records, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._pair.recipe_options import suited


class NotApplicableError(ValueError, AttributeError):
    """The data were not recorded in a way that allows this."""


class PairFit(NamedTuple):
    """What a fitted pair remembers."""

    data: PairData
    recipe: Recipe
    ranks: Concordance
    labels: Labels
    # Marks the original rows that `data` holds; for separate samples, in each.
    kept: Any
    # A row for each of the recipe's candidates, if there are several.
    candidates: Pair | None = None
    n_idle: int = 0
    # Each candidate's loss: NaN if it failed, and infinite if it was not worth finishing.
    losses: Array | None = None

    @property
    def chosen(self) -> int:
        """The most likely candidate. Version 0.2 kept no losses, and had no rival margins."""
        return (
            0
            if self.losses is None
            else int(most_likely(np.fmin(self.losses, np.inf), 1)[0])
        )

    def with_copula(self, index: int) -> "PairFit":
        """Keep the candidates that have one of the copulas."""
        rows = np.arange(self.recipe.size).reshape(len(self.recipe.families), -1)[index]
        recipe = self.recipe._replace(families=(self.recipe.families[index],))
        models, losses = take(self.candidates, rows), take(self.losses, rows)
        return self._replace(recipe=recipe, candidates=models, losses=losses)

    def complete_pairs(self, wanted: str, remedy: str = "") -> Paired:
        if (pairs := complete_pairs(self.data)) is None:
            raise NotApplicableError(
                f"{wanted} needs complete pairs, not {self.data.kind}. {remedy}".strip()
            )
        return pairs


def read_for(
    recipe: Recipe,
    x: Any,
    y: Any,
    summaries: Sequence[NormalSample | None] = (None, None),
    **reading: Any,
) -> Records:
    """Read the data. A given margin needs fewer values, and a SciPy one sets their range."""
    least = [
        2 if given else recipe.free_count(k) for k, given in enumerate(recipe.given)
    ]
    floors = [-np.inf if isinstance(margin, Law) else 0.0 for margin in recipe.known]
    if not any(summaries):
        return read_records(x, y, needs=Needs(recipe.given, least, floors), **reading)
    has_no_values = [
        given or bool(s) for given, s in zip(recipe.given, summaries, strict=True)
    ]
    if all(has_no_values):
        labels = read_labels(reading["names"], ROLES, None)
        records, is_unused = (
            Records((None, None), labels),
            not (x is None and y is None),
        )
    else:
        records = read_records(
            x, y, needs=Needs(has_no_values, least, floors), **reading
        )
        is_unused = len(records.parts) == 1
    if is_unused:
        raise ValueError(
            "A sample that is given by its mean, sd and n takes no values. Leave those out."
        )
    parts = (
        read_margin(values_like(summary), least=2, names=[name]) if summary else part
        for summary, part, name in zip(
            summaries, records.parts, records.labels.names, strict=True
        )
    )
    return Records(tuple(parts), records.labels)


def _check_columns(records: Records, recipe: Recipe) -> None:
    for column, given, families in zip(
        records.by_column(), recipe.known, recipe.margins, strict=True
    ):
        if column is None:
            continue
        units, name = column.units(), column.labels.names[0]
        if given is None:
            if units.censored and not has_finite_optimum(
                Sample.of(*units), recipe.margin_method, families[0]
            ):
                raise FitError(
                    f"There is no finite optimum: {name} has too few failures to fix "
                    "its margin. Give that margin as a known distribution."
                )
            continue
        eta = given.eta(units.values)
        if (
            rows := np.flatnonzero(
                np.where(units.failed(), np.isinf(eta), eta == np.inf)
            )
        ).size:
            place = column.labels.place(np.flatnonzero(column.kept)[rows[0]])
            raise ValueError(
                f"{name} has {units.values[0, rows[0]]:g} at {place}, outside the "
                "support of its given margin. Check that margin's loc and scale."
            )


def fit_candidates(records: Records, recipe: Recipe) -> Candidates:
    data = records.data()
    recipe = suited(recipe, data)
    _check_columns(records, recipe)
    fits = Candidates(data, recipe)
    if not fits.converged.any():
        raise FitError(
            f"The fit by {recipe.method!r} found no finite optimum. Run "
            "validate on the data, and check any given margin against it."
        )
    return fits


def remembered(records: Records, fits: Candidates) -> tuple[Pair, PairFit]:
    """Give the most likely model, and what it remembers."""
    data: Any = fits.data
    recipe = fits.recipe
    # Every family's support needs its best candidate.
    for groups in groups_of(recipe).values() if recipe.has_rival_margins else ():
        for rows in groups.values():
            fits.settle(0.0, rows)
    record = PairFit(
        data,
        recipe,
        fits.ranks,
        records.labels,
        records.kept,
        fits.model if recipe.size > 1 else None,
        sum(part.n_idle for part in records.present),
        np.where(fits.converged, fits.loss[:, 0], np.nan),
    )
    return take(fits.model, [record.chosen]), record
