"""From the arguments of a pair's `fit` to its models, and on to the fitted arrays."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import stats
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._choices import GENERAL_THETA_METHODS, PAIR_METHODS, ROLES, THETA_METHODS
from scipy_mwd._estimation.candidates import CandidateFits, groups_of, most_likely
from scipy_mwd._estimation.estimators import Estimator, Specification
from scipy_mwd._estimation.margin_fits import has_finite_optimum
from scipy_mwd._estimation.model_sets import EVERY_LINK, Families, ModelSet
from scipy_mwd._estimation.paper import PAPER_COPULA, PAPER_MODEL, PaperEstimator
from scipy_mwd._estimation.samples import (
    PairData,
    Paired,
    Sample,
    complete_pairs,
    has_intervals,
)
from scipy_mwd._formulas.copulas.copula import ALL, AUTO, NAMES
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import LINKS, WEIBULL, Links
from scipy_mwd._formulas.pair import ONE_LOAD, AnyMargin, Pair, Service
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._inference.scatter import Scatter
from scipy_mwd._input import options, shapes
from scipy_mwd._input.columns import Labels, read_labels
from scipy_mwd._input.normal_sample import NormalSample, values_like
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import Needs, Records, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._input.scipy_private import is_newer_continuous, parse_shapes
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._margin.distribution import link_of
from scipy_mwd._pair.copula_objects import FrozenCopula, in_words
from scipy_mwd._pickles import picklable
from scipy_mwd._wording import advice, argument, setting


@picklable
class Sibling(NamedTuple):
    """A margin with another link than the modified Weibull's."""

    params: MarginParams
    link: Links


Given: TypeAlias = MarginParams | Sibling | Law

_ALLOWED = (
    "(a, b, lam), a number, a frozen mwd, or a continuous SciPy distribution with "
    "its parameters set, such as stats.norm(330, 30) or stats.Normal(mu=330, sigma=30)"
)


@quiet
def _law(role: str, dist: Any) -> Law:
    low, high = dist.support()
    if np.ndim(low):
        raise ValueError(
            f"{role} must be one distribution, but its parameters are arrays."
        )
    if not (low < high and np.isfinite(dist.median())):
        raise ValueError(
            f"The parameters of {role} are not valid for its distribution."
        )
    return Law(dist)


def _what_is(margin: object) -> str:
    if isinstance(margin, stats.rv_continuous | type):
        name = getattr(margin, "__name__", None) or getattr(margin, "name", "")
        return f"{name} without its parameters"
    return "a discrete distribution" if hasattr(margin, "pmf") else repr(margin)


def _recipe(role: str, margin: object) -> str:
    """Say how to use a family that was passed without its parameters."""
    if not isinstance(margin, stats.rv_continuous):
        return ""
    if link_of(margin):
        return f" To fit that family, give its name: {role}={margin.name!r}."
    return (
        " Only our own families are fitted here. Fit it with SciPy, and pass the result as "
        f"known: {role}=family(*family.fit(values)). Limits then ignore its error, so take "
        'them from scipy.stats.bootstrap, as "Margins from any SciPy family" in '
        "the manual shows."
    )


def read_given(role: str, margin: Any) -> Given:
    if isinstance(margin, Scatter):
        raise ValueError(
            "A known scatter is for the strength in analyze, or for analyze_margin. A load's "
            "far tail matters most, and a stated scatter does not describe that."
            if role == "stress"
            else "A known scatter gives no fit: use it in analyze or analyze_margin."
        )
    if isinstance(margin, Real) and not isinstance(margin, bool):
        return Law.around(options.positive(f"A constant {role}", margin))
    family = getattr(margin, "dist", None)
    if (link := link_of(family)) is not None:
        params = shapes.checked(
            role, *parse_shapes(family, *margin.args, **margin.kwds)
        )
        return params if link == WEIBULL else Sibling(params, link)
    if isinstance(family, stats.rv_continuous) or is_newer_continuous(type(margin)):
        return _law(role, margin)
    # Such as `rv_histogram`: complete as it is, whereas `stats.norm` awaits loc and scale.
    is_shapeless = isinstance(margin, stats.rv_continuous) and not margin.numargs
    if is_shapeless and getattr(stats, margin.name, None) is not margin:
        return _law(role, margin)
    values = list(margin) if np.iterable(margin) else []
    if len(values) not in (3, 5):
        raise ValueError(
            f"{role} must be {_ALLOWED}, not {_what_is(margin)}.{_recipe(role, margin)}"
        )
    return shapes.checked(role, *values)


def inner(given: Given) -> AnyMargin:
    if isinstance(given, Sibling):
        return given.params.margin(given.link)
    return given if isinstance(given, Law) else given.margin()


_SETS = {"auto": AUTO, "all": ALL}


def paper_estimator(
    method: str,
    theta_method: str | None = None,
    *,
    one_step: bool = True,
    as_published: bool = False,
) -> PaperEstimator:
    method = options.choice("method", method, PAIR_METHODS)
    estimator = PaperEstimator.default(method, as_published=bool(as_published))
    if theta_method is not None:
        estimator = replace(
            estimator,
            theta_method=options.choice("theta_method", theta_method, THETA_METHODS),
        )
    if method == "joint" and (estimator.theta_method != "mle" or as_published):
        raise ValueError(
            f"{setting('method', 'joint')} estimates theta with the margins, and the paper "
            f"has no such method. Leave out {argument('theta_method')} and "
            f"{argument('as_published')}."
        )
    return replace(estimator, one_step=bool(one_step))


def with_copulas(models: ModelSet, copula: Any) -> ModelSet:
    """Set the candidates that ``copula=`` names, and θ if it is held."""
    if isinstance(copula, FrozenCopula):
        return models._replace(copula_names=(copula.name,), held_theta=copula.theta)
    if isinstance(copula, type) and issubclass(copula, FrozenCopula):
        copula = getattr(copula, "name", copula)
    names = options.choices("copula", copula, [*_SETS, *NAMES])
    if not names:
        raise ValueError("copula is empty. Name at least one family, or pass 'auto'.")
    listed = (name for given in names for name in _SETS.get(given, [given]))
    return models._replace(copula_names=tuple(dict.fromkeys(listed)), held_theta=None)


def estimator_for(
    models: ModelSet, paper: PaperEstimator, *, has_theta_method: bool
) -> Estimator:
    """Adapt the paper's estimator to these models, or refuse what the caller asked of it."""
    if paper.as_published and any(
        f.code for families in models.margins for f in families
    ):
        raise ValueError(
            "as_published follows the paper, which has modified Weibull margins."
        )
    if models.copula_names == (PAPER_COPULA,) and models.held_theta is None:
        return replace(paper, follows_tau=paper.as_published)
    if models.held_theta is not None and has_theta_method:
        raise ValueError(
            "A copula object holds theta. Leave out theta_method, or pass a name."
        )
    if paper.theta_method in GENERAL_THETA_METHODS and not paper.as_published:
        return Estimator(paper.method, paper.theta_method)
    if has_theta_method or paper.as_published:
        what = (
            "as_published"
            if paper.as_published
            else f"theta_method={paper.theta_method!r}"
        )
        raise ValueError(
            f"{what} is the paper's method for the {in_words(PAPER_COPULA)} "
            f"copula alone. Pass copula={PAPER_COPULA!r}, or take theta by 'mle' "
            "or 'tau'."
        )
    return Estimator(paper.method)


def _is_named(margin: object) -> bool:
    names = margin if isinstance(margin, list | tuple) and margin else [margin]
    return all(isinstance(name, str) for name in names)


def with_roles(
    models: ModelSet, families: Families, roles: Sequence[object]
) -> tuple[ModelSet, list[object]]:
    """Read `strength=` and `stress=`. Names of families are fitted; give the others, which
    are known margins."""
    x, y = (
        read_margins(margin, name=role) if _is_named(margin) else families
        for role, margin in zip(ROLES, roles, strict=True)
    )
    return models.with_margins(x, y), [None if _is_named(m) else m for m in roles]


def with_given(models: ModelSet, given: Sequence[Given | None]) -> ModelSet:
    strength, stress = (None if margin is None else inner(margin) for margin in given)
    return models._replace(strength=strength, stress=stress).with_margins(
        *models.margins
    )


def read_models(
    copula: object, families: Families, roles: Sequence[object]
) -> ModelSet:
    models, margins = with_roles(with_copulas(PAPER_MODEL, copula), families, roles)
    both = zip(ROLES, margins, strict=True)
    return with_given(
        models, [None if m is None else read_given(role, m) for role, m in both]
    )


def suited(spec: Specification, data: PairData) -> Specification:
    """Adapt the models to how the data were recorded, or refuse what does not apply."""
    if complete_pairs(data):
        return spec
    if spec.estimator.as_published:
        raise ValueError("as_published follows the paper, which has complete pairs.")
    if data.is_paired:
        if spec.estimator.method != "joint":
            raise ValueError(
                f"Censored pairs need method='joint', not {spec.estimator.method!r}."
            )
        return spec
    if has_intervals(data) and spec.estimator.margin_method != "mle":
        raise ValueError(
            f"method={spec.estimator.method!r} takes right-censored data, but not left- or "
            "interval-censored data. Use method='joint'."
        )
    if spec.models.copula_names in _SETS.values():
        return spec._replace(
            models=spec.models._replace(copula_names=("independence",))
        )
    if spec.models.fits_theta:
        raise ValueError(
            "Without pairs, the data say nothing of the dependence, so no copula can "
            "be fitted. Leave out copula to take them as independent, or state one "
            "with its theta, such as "
            + advice(
                in_python="copulas.gaussian(0.3).", as_command="--copula gaussian=0.3."
            )
        )
    return spec


def check_service(service: Service, *, paired: bool, independent: bool) -> None:
    """Refuse the loads and the parts that have no meaning for these data."""
    if paired and service.weakest_of != 1:
        raise ValueError(
            f"{argument('weakest_of')} has no meaning for pairs, or for a strength that "
            "depends on its stress: each pair is one occasion, with a strength of its own. "
            f"It is for separate samples, with {setting('paired', False)}."
        )
    if not (paired or independent) and service != ONE_LOAD:
        raise ValueError(
            f"{argument('applications')} and {argument('weakest_of')} need strengths that "
            "are independent of the loads, since a copula joins just one of each. Leave "
            "out the copula."
        )


def models_like(pair: Pair) -> ModelSet:
    """Give a pair's own families. Its SciPy margins are known."""
    strength, stress = (m if isinstance(m, Law) else None for m in pair.margins)
    margins = tuple((EVERY_LINK[LINKS.index(link.first)],) for link in pair.links)
    return ModelSet(margins, tuple(pair.copula.names()), None, strength, stress)


def specification_like(
    pair: Pair, paper: PaperEstimator, *, has_theta_method: bool = False
) -> Specification:
    """Say how a pair that was made by hand is refitted."""
    if (models := models_like(pair)).copula_names == PAPER_MODEL.copula_names:
        return Specification(models, paper)
    return Specification(
        models, estimator_for(models, paper, has_theta_method=has_theta_method)
    )


def by_method(spec: Specification, method: str) -> Specification:
    paper = paper_estimator(method, as_published=spec.estimator.as_published)
    if spec.estimator.follows_tau:
        return spec._replace(estimator=paper)
    return spec._replace(
        estimator=estimator_for(spec.models, paper, has_theta_method=False)
    )


def known_families(spec: Specification, pair: Pair, chosen: int) -> Specification:
    """Keep only the families of a fit, which is this one of the candidates."""
    models = spec.models.only(chosen)._replace(copula_names=tuple(pair.copula.names()))
    return spec._replace(models=models)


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
