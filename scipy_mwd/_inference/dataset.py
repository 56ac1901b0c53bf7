"""The data of an inference, with their groups or runs and the tails that are fitted.

They are put in a standard order, so that no result depends on the units, on the order of
the rows, or on which column is the strength. Changing that order changes what every `rng`
gives.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from scipy_mwd._batch import Array, concatenate, quiet, take
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import Families
from scipy_mwd._estimation.samples import (
    CensoredPairs,
    Data,
    Paired,
    Sample,
    from_parts,
    has_intervals,
    samples_of,
)
from scipy_mwd._estimation.tails import Tail
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.resampling import (
    FromCounts,
    FromRows,
    InTail,
    Related,
    Scheme,
    Units,
    at_rows,
    from_model,
    side_by_side,
)
from scipy_mwd._pickles import picklable

# The seed depends on each value to about 3%. That tells samples apart, and is not affected
# by the rounding errors of a change of units.
_SEED_STEPS = 32


def _sort_keys(data: Data) -> list[Array]:
    """Give each column's rows as whole numbers, of shape (keys, n), with its values last.

    The values are ranked among those of all columns, so the keys also tell the columns
    apart. A column that is absent has no rows.
    """
    columns = [column or Sample(np.empty((1, 0))) for column in data.columns()]
    pooled = rankdata(np.hstack([column.values[0] for column in columns]), method="min")
    ranks = np.split(pooled, [columns[0].values.size])
    tables = []
    for column, values in zip(columns, ranks, strict=False):
        has_starts = column.censored if len(columns) > 1 else column.since is not None
        fields = [
            column.counts,
            rankdata(column.starts(), method="dense") if has_starts else None,
            column.failed() if column.censored else None,
            None if column.entry is None else rankdata(column.entry, method="dense"),
            values,
        ]
        tables.append(np.vstack([f for f in fields if f is not None]).astype("<i8"))
    return tables


def _sorted(
    part: object, keys: Array, related: Related | None
) -> tuple[Any, Related | None]:
    """Sort the rows by their keys, and the groups by their rows. Runs keep their order."""
    if part is None or (related and related.labels is None):
        return part, related
    order = np.lexsort(keys)
    if related and related.labels is not None:
        kinds = np.unique(keys[:, order].T, axis=0, return_inverse=True)[1]
        labels = related.labels[order]
        members = np.split(
            kinds[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum()[:-1]
        )
        ranking = sorted(range(len(members)), key=lambda k: members[k].tolist())
        related = Related(np.argsort(ranking)[labels])
    return at_rows(part, order[None]), related


def _units(part: Any, related: Related | None, share: float) -> Units:
    if not related and part.columns()[0].counts is not None:
        return FromCounts(part)
    return FromRows(part, related or Related(), share)


@picklable
class Dataset(NamedTuple):
    data: Data
    # For each of the data's parts.
    related: tuple[Related | None, ...] = (None, None)
    tails: tuple[Tail | None, ...] = (None, None)

    def _parts(self) -> Iterator[tuple[Any, Related | None, Tail | None]]:
        return zip(self.data.parts(), self.related, self.tails, strict=False)

    def censored(self) -> Any:
        """Give the data as they are fitted: censored beyond each tail."""
        return from_parts(
            [tail.censor(part) if tail else part for part, _, tail in self._parts()]
        )

    @staticmethod
    def censored_together(datasets: Sequence["Dataset"]) -> Any:
        """Give one batch of data sets of one shape, each censored beyond its own tail."""
        whole = concatenate([each.data for each in datasets])
        tails = list(datasets[0].tails)
        for k, tail in enumerate(tails):
            if tail:
                own: Any = [each.tails[k] for each in datasets]
                shares: Any = np.array([[each.share] for each in own])
                tails[k] = tail._replace(share=shares)
        return Dataset(whole, tails=tuple(tails)).censored()

    def fewest_failures(self) -> int:
        """Count the failures that tell the shape, in the column that has the fewest."""
        return min(
            tail.censor(part).n_exact if tail else sample.failures
            for part, _, tail in self._parts()
            if part
            for sample in part.columns()
        )

    @property
    def resampling(self) -> str:
        """Name what new samples can be made from: "parametric" is the model."""
        whole = (part for part, _, tail in self._parts() if part and not tail)
        unrelated = "pairs" if any(map(has_intervals, whole)) else "parametric"
        return next((related.name for related in self.related if related), unrelated)

    def from_model(self, model: Any) -> Scheme:
        return from_model(model, self.data, self.tails)

    def units(self, share: float = 1.0) -> Units:
        """Resample this share of the groups, the runs, or else the single units."""
        units: Units = side_by_side(
            [
                part and _units(part, related, share)
                for part, related, _ in self._parts()
            ]
        )
        return units

    def resampled(self, share: float) -> Scheme:
        """Resample as `units` does, and then censor beyond each tail."""
        schemes = []
        for part, related, tail in self._parts():
            units = part and _units(part, related, share)
            schemes.append(InTail(units, tail) if tail else units)
        scheme: Scheme = side_by_side(schemes)
        return scheme

    def _by_part(self, keys: list[Array]) -> list[Array]:
        return [np.vstack(keys)] if self.data.is_paired else keys

    def in_standard_order(self, given: Sequence[bool]) -> tuple["Dataset", bool]:
        """Also tell whether the columns were exchanged. A `given` margin goes second."""
        data: Any = self.data
        if len(data.columns()) == 1 and not any(self.related):
            return self._replace(data=data.pooled()), False

        def fingerprint(keys: list[Array]) -> bytes:
            tables = [table[:, np.lexsort(table)] for table in self._by_part(keys)]
            return b"".join(table.tobytes() for table in tables)

        keys, related, tails = _sort_keys(data), self.related, self.tails
        # Any rule will do that picks the same column either way round.
        swap = (given[0], fingerprint(keys)) > (given[-1], fingerprint(keys[::-1]))
        if swap:
            data, keys = type(data)(*data[::-1]), keys[::-1]
            if not data.is_paired:
                related, tails = related[::-1], tails[::-1]
        parts, related = zip(
            *map(_sorted, data.parts(), self._by_part(keys), related), strict=True
        )
        return Dataset(from_parts(parts), related, tails), swap

    @quiet
    def seed(self) -> int:
        """Make a seed from data in the standard order.

        Ranks would not do: all complete samples of one size have the same, and would
        share one simulation error.
        """
        samples, digest = samples_of(self.data), hashlib.sha256()
        top = max(sample.values.max() for sample in samples)
        for sample in samples:
            places = np.log((top - sample.values) / np.abs(sample.values))
            steps = np.rint(_SEED_STEPS * np.nan_to_num(places, posinf=0, neginf=0))
            for field in (steps, sample.failed(), sample.weights()):
                digest.update(field.astype("<i8").tobytes())
        return int.from_bytes(digest.digest()[:6], "big")


# Find the rows that say nothing: run-outs far below all else, and limits far above it.
#
# They hardly change a likelihood. But they would count towards the size of a tail, hide the
# other tail, and turn exact limits into simulated ones. See "Rows that say nothing" in
# docs/model.md.

# A row is far from the other values, and from the load or the age, by this factor.
_FAR = 2.0
# A named family may learn from such rows, unless their log-likelihood is this near 0.
_NEGLIGIBLE = 1e-6
# Or unless this share of it comes from the family's chance below zero.
_NEARLY_ALL = 0.9


def _at(sample: Sample, rows: Array) -> Sample:
    """Keep these rows, and only the kinds of censoring that are left."""
    kept = take(sample, np.s_[:, rows])
    return kept._replace(
        running=None
        if kept.running is None or not kept.running.any()
        else kept.running,
        since=None if (kept.starts() == kept.values).all() else kept.since,
        entry=None if kept.entry is None or not kept.entry.any() else kept.entry,
    )


@quiet
def say_nothing(censored: Sample, margin: Margin) -> bool:
    """Tell whether these censored rows are as good as certain under a fitted margin."""
    # A normal or a Gumbel has values below zero, which every run-out rules out. If that is
    # nearly all that the rows say, they say nothing of real values.
    at_zero = margin.link.cumhazard(margin.eta(np.zeros((1, 1)))).item()
    below_zero = at_zero * (censored.size - censored.failures)
    return bool(
        -censored.loglik(margin)[0] < max(_NEGLIGIBLE, below_zero / _NEARLY_ALL)
    )


@quiet
def uninformative_rows(sample: Sample, level: float | None, named: Families) -> Array:
    """`level` is the typical load, strength or age that the sample is set against, if any.

    `named` has the families that are fitted to the whole sample, if any are.
    """
    values, is_far = sample.values[0], np.zeros(sample.values.size, dtype=bool)
    if not sample.censored:
        return is_far
    is_running, is_below = ~sample.failed()[0], sample.starts()[0] <= 0
    others = np.r_[values[~is_running], sample.starts()[0, ~(is_running | is_below)]]
    if others.size:
        is_far |= is_running & (_FAR * values < others.min(initial=level or np.inf))
    if (others := values[~is_below]).size:
        is_far |= is_below & (values > _FAR * others.max(initial=level or 0))
    if is_far.all() or not is_far.any():
        return is_far & False
    rest, far = Sample.of(*_at(sample, ~is_far)), _at(sample, is_far)
    for family in named:
        fit = fit_margins(rest, "mle", family)
        if not (fit.converged[0] and say_nothing(far, fit.margin)):
            return is_far & False
    return is_far


def without_rows(dataset: Dataset, marks: Sequence[Array | None]) -> Dataset:
    """`marks` has the rows to leave out of each of the data's parts."""
    parts, related = list(dataset.data.parts()), list(dataset.related)
    for k, is_marked in enumerate(marks):
        part, own = parts[k], related[k]
        if part is None or is_marked is None or not is_marked.any():
            continue
        if own and own.labels is not None:
            labels = np.unique(own.labels[~is_marked], return_inverse=True)[1]
            if not labels.any():
                continue
            related[k] = Related(labels)
        x, *others = (_at(column, ~is_marked) for column in part.columns())
        if not others:
            parts[k] = x
        elif x.censored or others[0].censored:
            parts[k] = CensoredPairs(
                *(c._replace(running=~c.failed()) for c in (x, *others))
            )
        else:
            parts[k] = Paired(x.values, others[0].values)
    return dataset._replace(data=from_parts(parts), related=tuple(related))
