"""Find the rows that say nothing: run-outs far below all else, and limits far above it.

They hardly change a likelihood. But they would count towards the size of a tail, hide the
other tail, and turn exact limits into simulated ones. See "Rows that say nothing" in
docs/model.md.
"""

from collections.abc import Sequence

import numpy as np

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import Families
from scipy_mwd._estimation.pair_data import CensoredPairs, Paired, from_parts
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.resampling import Related

# A row is far from the other values, and from the load or the age, by this factor.
_FAR = 2.0
# A named family may learn from such rows, unless their log-likelihood is this near 0.
_NEGLIGIBLE = 1e-6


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
        if not (fit.converged[0] and far.loglik(fit.margin)[0] > -_NEGLIGIBLE):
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
