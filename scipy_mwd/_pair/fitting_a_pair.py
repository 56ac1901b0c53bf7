"""From a pair's data and specification to the fitted arrays and their record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, take
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.candidates import CandidateFits, groups_of, most_likely
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import has_finite_optimum
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.samples import PairData, Paired, Sample, complete_pairs
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._input.columns import Labels, read_labels
from scipy_mwd._input.normal_sample import NormalSample, values_like
from scipy_mwd._input.pair_reading import Needs, Records, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._pair.model_options import suited
from scipy_mwd._pickles import picklable


class NotApplicableError(ValueError, AttributeError):
    """The data were not recorded in a way that allows this."""


@picklable
class PairFitRecord(NamedTuple):
    """The data, options and candidate fits of a bivariate fit."""

    data: PairData
    spec: Specification
    ranks: Concordance
    labels: Labels
    # Marks the original rows that `data` holds; for separate samples, in each.
    kept: Any
    # A row for each of the candidates, if there are several.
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

    def with_copula(self, index: int) -> "PairFitRecord":
        """Keep the candidates that have one of the copulas."""
        models = self.spec.models
        rows = np.arange(models.size).reshape(models.shape[0], -1)[index]
        spec = self.spec._replace(
            models=models._replace(copula_names=(models.copula_names[index],))
        )
        return self._replace(
            spec=spec,
            candidates=take(self.candidates, rows),
            losses=take(self.losses, rows),
        )

    def complete_pairs(self, wanted: str, remedy: str = "") -> Paired:
        if (pairs := complete_pairs(self.data)) is None:
            raise NotApplicableError(
                f"{wanted} needs complete pairs, not {self.data.kind}. {remedy}".strip()
            )
        return pairs


def read_for(
    models: ModelSet,
    x: object,
    y: object,
    summaries: Sequence[NormalSample | None] = (None, None),
    has_scatter: bool = False,
    **reading: Any,
) -> Records:
    """Read the data. A given margin needs fewer values, and a SciPy one sets their range."""
    least = [
        2 if given else models.free_count(k) for k, given in enumerate(models.given)
    ]
    least[0] = 1 if has_scatter else least[0]
    floors = [-np.inf if isinstance(margin, Law) else 0.0 for margin in models.known]
    if not any(summaries):
        return read_records(x, y, needs=Needs(models.given, least, floors), **reading)
    has_no_values = [
        given or bool(s) for given, s in zip(models.given, summaries, strict=True)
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


def _check_columns(records: Records, spec: Specification) -> None:
    for column, given, families in zip(
        records.by_column(), spec.models.known, spec.models.margins, strict=True
    ):
        if column is None:
            continue
        units, name = column.units(), column.labels.names[0]
        if given is None:
            if units.censored and not has_finite_optimum(
                Sample.of(*units), spec.estimator.margin_method, families[0]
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


def fit_candidates(records: Records, spec: Specification) -> CandidateFits:
    data = records.data()
    spec = suited(spec, data)
    _check_columns(records, spec)
    fits = CandidateFits(data, spec)
    if not fits.converged.any():
        raise FitError(
            f"The fit by {spec.estimator.method!r} found no finite optimum. Run "
            "validate on the data, and check any given margin against it."
        )
    return fits


def remembered(records: Records, fits: CandidateFits) -> tuple[Pair, PairFitRecord]:
    """Give the most likely model, and what it remembers."""
    data: Any = fits.data
    spec = fits.spec
    # Every family's support needs its best candidate.
    for groups in (
        groups_of(spec.models).values() if spec.models.has_rival_margins else ()
    ):
        for rows in groups.values():
            fits.settle(0.0, rows)
    record = PairFitRecord(
        data,
        spec,
        fits.ranks,
        records.labels,
        records.kept,
        fits.model if spec.models.size > 1 else None,
        sum(part.n_idle for part in records.present),
        np.where(fits.converged, fits.loss[:, 0], np.nan),
    )
    return take(fits.model, [record.chosen]), record
