"""Fit each candidate model to each sample of a batch, and keep the most likely.

Many candidates are first screened, to drop those that cannot come near the best. Each is
scored at its starting point: the separate fits of its margins, and the θ that matches τ.
That is enough for samples simulated from a model. In real data, a few outlying or coarsely
rounded pairs can give a poor start to the candidate that ends best. So for real data all
candidates are also fitted in full to a subsample, and a short sample is not screened.

See "Other margins" in docs/model.md.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import (
    CHUNK_VALUES,
    Array,
    as_slice,
    concatenate,
    in_chunks,
    pieces,
    put,
    quiet,
    repeat,
    take,
)
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.joint import PairProblem, maximise
from scipy_mwd._estimation.margin_fits import MarginFitBatch, fit_margins
from scipy_mwd._estimation.model_sets import Families, ModelSet
from scipy_mwd._estimation.samples import (
    Data,
    Paired,
    Sample,
    complete_pairs,
    samples_of,
    shape_of,
)
from scipy_mwd._estimation.solver import TOLERANCE
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair, logit_at
from scipy_mwd._formulas.ranks import Concordance, concordance

# A candidate's final loss is predicted to trail the best by this share of its gap at the
# start, less a slack. In 300 trial samples, a slack of 6 was always enough.
_KEPT_SHARE = 0.3
# Dropping a good candidate from a simulated sample only raises the cutoff, which is the
# safe side. So rough fits use a smaller slack.
_SLACK, _ROUGH_SLACK = 10.0, 2.0
_THINNED = 1000


def is_rough(tolerance: float) -> bool:
    return tolerance > 1e-3


def is_worth_a_look(n: int, n_fits: int, tolerance: float) -> bool:
    return n * n_fits > CHUNK_VALUES if is_rough(tolerance) else n > 2 * _THINNED


def thinned(data: Paired) -> Paired:
    """Keep pairs spread evenly through each sample, whatever the order of its rows."""
    spread = ((np.arange(_THINNED) + 0.5) * data.x.shape[1] / _THINNED).astype(int)
    kept = np.lexsort(data)[:, spread]
    return Paired(*(np.take_along_axis(column, kept, axis=1) for column in data))


def first_look(
    data: Paired, margins: Sequence[AnyMargin], copulas: Copula, margin_loss: Array
) -> Array:
    """Give the loss at the start, of shape (candidate, sample)."""
    count = len(data.x)
    by_family = [
        [
            logit_at(take(margin, rows), values)
            for rows in pieces(
                len(margin.b) if isinstance(margin, Margin) else count, count
            )
        ]
        for margin, values in zip(margins, data, strict=True)
    ]
    gains = []
    for rows in pieces(len(copulas.theta), count):
        copula = take(copulas, rows)
        x, y = (list(map(copula.coordinates, logits)) for logits in by_family)
        gains += [copula.logpdf_in_coordinates(*at).sum(axis=1) for at in product(x, y)]
    return np.asarray(np.fmin(margin_loss - gains, np.inf))


def is_hopeful(start: Array, shortfall: Array | float, tolerance: float) -> Array:
    """Mark the candidates whose fit might end within `shortfall` of their sample's best."""
    behind = _KEPT_SHARE * (start - start.min(axis=0))
    slack = _ROUGH_SLACK if is_rough(tolerance) else _SLACK
    return np.asarray(~(behind - slack > shortfall) | np.isinf(start))


# Copulas that all end at independence have equal losses. Within this tolerance the first
# one wins, so that rounding does not choose.
_TIED = 1e-7


class BestCandidates(NamedTuple):
    # A `Pair`, or for one column a `Margin`.
    model: Any
    converged: Array
    ranks: Concordance
    candidate: Array


class _Finished(NamedTuple):
    model: Pair
    converged: Array
    loss: Array


def _by_family(units: Sample, method: str, families: Families) -> MarginFitBatch:
    """Fit all samples by one family, then by the next. The losses compare the families."""
    sample = Sample.of(*units)
    fits = [fit_margins(sample, method, family) for family in families]
    if len(fits) == 1:
        return fits[0]
    if method != "mle":
        fits = [fit._replace(loss=-sample.loglik(fit.margin)) for fit in fits]
    found = concatenate(fits)
    link = Links(np.repeat([family.code for family in families], len(sample.values)))
    return found._replace(margin=found.margin._replace(link=link))


def _margins(data: Data, spec: Specification) -> list[MarginFitBatch]:
    """Fit each column on its own."""
    (count, n), method, families = (
        shape_of(data),
        spec.estimator.margin_method,
        spec.models.margins,
    )
    are_alike = (
        complete_pairs(data)
        and not any(spec.models.given)
        and families[0] == families[1]
    )
    if are_alike and count * n <= CHUNK_VALUES:
        # As one batch, the two columns share the solver's overhead.
        fits = _by_family(concatenate(samples_of(data)), method, families[0])
        rows = np.arange(len(fits.loss)).reshape(-1, 2, count)
        return [take(fits, rows[:, column].ravel()) for column in range(2)]
    found = []
    for units, given, candidates in zip(
        data.columns(), spec.models.known, families, strict=False
    ):
        if given is None and units is not None:
            found.append(_by_family(units, method, candidates))
        else:
            held: Any = repeat(given, count)
            found.append(
                MarginFitBatch(held, np.ones(count, dtype=bool), np.zeros(count))
            )
    return found


def _ranks(data: Data) -> Concordance:
    """Rank the pairs. For censored ones this is only a start; other data have τ = 0."""
    if not data.is_paired:
        count = shape_of(data)[0]
        return Concordance(np.empty((count, 0)), np.zeros(count))
    x, y = samples_of(data)
    return concordance(x.values, y.values)


def _starting_copulas(spec: Specification, ranks: Concordance, n: int) -> Copula:
    """Give each copula, for each sample, the θ that matches τ."""
    count, tau = len(ranks.tau), np.nan_to_num(ranks.tau)
    family, sample = np.divmod(np.arange(len(spec.models.copula_names) * count), count)
    copulas = take(spec.models.copulas, family)
    if spec.estimator.theta_method == "mle" and not spec.estimator.follows_tau:
        # Near the largest τ the likelihood is not smooth, so only a long sample starts
        # there.
        tau = np.clip(tau, 1 / n - 1, 1 - 1 / n)
    return copulas.with_tau(tau[sample]) if spec.models.held_theta is None else copulas


class CandidateFits:
    """Each candidate's fit to each sample: all samples of one candidate, then of the next.

    A pair's fit starts from the separate fits of its margins. With many candidates, only
    those that may turn out best are finished at once; `settle` finishes others on demand.
    """

    @quiet
    def __init__(
        self, data: Data, spec: Specification, tolerance: float = TOLERANCE
    ) -> None:
        self.data, self.spec, self._tolerance = data, spec, tolerance
        self.count, n = shape_of(data)
        margins, self.ranks = _margins(data, spec), _ranks(data)
        candidate, sample = np.divmod(
            np.arange(spec.models.size * self.count), self.count
        )
        copula, *chosen = (
            k * self.count + sample
            for k in np.unravel_index(candidate, spec.models.shape)
        )
        starts = list(map(take, margins, chosen))
        self.converged = np.isfinite(self.ranks.tau[sample])
        for start in starts:
            self.converged &= start.converged
        # −log-likelihood, up to terms that a sample's candidates share.
        self._loss: Array = np.add.reduce([start.loss for start in starts])
        self._pending = self.converged & data.is_paired
        # Cheap guesses at the losses. A candidate is dropped only if all of them agree.
        self._looks: list[Array] = []
        # A `Pair`, or for one column a `Margin`.
        self.model: Any = starts[0].margin
        if len(margins) == 1:
            return
        copulas = _starting_copulas(spec, self.ranks, n)
        self.model = Pair(starts[0].margin, starts[1].margin, take(copulas, copula))
        if (
            is_worth_a_look(n, len(sample), tolerance)
            and spec.models.has_rival_margins
            and (pairs := complete_pairs(data))
        ):
            fitted = [fits.margin for fits in margins]
            self._looks = [first_look(pairs, fitted, copulas, self._table(self._loss))]
            if not is_rough(tolerance):
                self._looks.append(CandidateFits(thinned(pairs), spec, tolerance).loss)
        self.settle(0.0)

    def _table(self, losses: Array) -> Array:
        return np.where(self.converged, losses, np.inf).reshape(-1, self.count)

    @property
    def loss(self) -> Array:
        """(candidate, sample); infinite where a fit failed, or was not needed."""
        return self._table(np.where(self._pending, np.inf, self._loss))

    def best(self) -> BestCandidates:
        """Keep each sample's most likely candidate, of those that could be fitted."""
        rows = most_likely(self.loss, self.count)
        return BestCandidates(
            take(self.model, rows), self.converged[rows], self.ranks, rows // self.count
        )

    @quiet
    def settle(
        self, shortfall: Array | float, among: Array | EllipsisType = ...
    ) -> None:
        """Finish each fit whose loss may come within `shortfall` of its sample's best.

        `among` picks the candidates to compare, if not all. Such a comparison is only
        reported and sets no limit, so the loss at the start is enough to screen them.
        """
        rows = np.arange(len(self._loss)).reshape(-1, self.count)[among]
        if looks := self._looks if among is ... else self._looks[:1]:
            hopes = [
                is_hopeful(look[among], shortfall, self._tolerance) for look in looks
            ]
            rows = rows[np.any(hopes, axis=0)]
        self._complete(rows.ravel())

    @quiet
    def _complete(self, rows: Array) -> None:
        if (rows := rows[self._pending[rows]]).size:
            n = shape_of(self.data)[1]
            found = in_chunks(lambda some: self._fitted(rows[some]), len(rows), n)
            put(self.model, rows, found.model)
            self.converged[rows], self._loss[rows] = found.converged, found.loss
            self._pending[rows] = False

    def _fitted(self, rows: Array) -> _Finished:
        """Finish these fits, from the margins' separate fits and the θ that matches τ."""
        spec, (candidate, sample) = self.spec, np.divmod(rows, self.count)
        data: Any = take(self.data, as_slice(sample))
        pair, ranks = take(self.model, rows), take(self.ranks, as_slice(sample))
        held = np.full(len(rows), not spec.models.fits_theta)
        if spec.estimator.follows_tau:
            held |= (ranks.tau < 0) | (ranks.tau >= 1)
        if spec.estimator.method == "joint":
            problem = PairProblem.of(data, pair, spec.models, candidate, held)
            point, loss, found = maximise(
                problem, problem.point(pair), shape_of(data)[1], self._tolerance
            )
            return _Finished(problem.model(point), found, loss)
        converged, loss = np.ones(len(rows), dtype=bool), self._loss[rows]
        if (free := np.flatnonzero(~held)).size:
            free = as_slice(free)
            pair.copula.theta[free], converged[free] = spec.estimator.fit_theta(
                take(data, free), take(pair, free), take(ranks, free)
            )
        if spec.models.size > 1:
            loss -= pair.copula.logpdf(*pair.logits(*data)).sum(axis=1)
        return _Finished(pair, converged, loss)


def most_likely(loss: Array, count: int) -> Array:
    """Give the row of the best candidate for each of `count` samples."""
    table = loss.reshape(-1, count)
    family = np.argmax(table <= table.min(axis=0) + _TIED, axis=0)
    return np.asarray(family * count + np.arange(count))


def fit_best(data: Data, spec: Specification) -> BestCandidates:
    return CandidateFits(data, spec).best()


def groups_of(models: ModelSet) -> dict[str, dict[str, Array]]:
    """For the strength, the stress and the copula: the candidates that have each family."""
    copula, *margins = np.unravel_index(np.arange(models.size), models.shape)
    groups = {
        role: {family.name: chosen == k for k, family in enumerate(families)}
        for role, families, chosen in zip(ROLES, models.margins, margins, strict=False)
    }
    return groups | {
        "copula": {name: copula == k for k, name in enumerate(models.copula_names)}
    }


def support(losses: Array, groups: Mapping[str, Array]) -> dict[str, float]:
    """Give each family's highest likelihood over the best one's, from the likeliest down."""
    falls = {name: losses[rows].min() - losses.min() for name, rows in groups.items()}
    return {
        name: float(np.exp(-falls[name]))
        for name in sorted(falls, key=lambda name: round(falls[name], 6))
    }
