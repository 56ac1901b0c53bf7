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

from scipy_mwd._batch import Array, concatenate, quiet
from scipy_mwd._estimation.pair_data import Data, from_parts, has_intervals, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import Tail
from scipy_mwd._inference.new_samples.resampling import (
    FromCounts,
    FromRows,
    Related,
    at_rows,
)
from scipy_mwd._inference.new_samples.schemes import (
    InTail,
    Scheme,
    Units,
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
    part: Any, keys: Array, related: Related | None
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
