"""From the arguments of a pair's `fit` to the fitted arrays and their record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import take
from scipy_mwd._estimation import paper_theta
from scipy_mwd._estimation.margins import has_finite_optimum
from scipy_mwd._estimation.pair_data import PairData, Paired, Separate, samples_of
from scipy_mwd._estimation.pairs import fit_candidates, most_likely
from scipy_mwd._estimation.recipe import (
    GENERAL_THETA_METHODS,
    PAIR_METHODS,
    THETA_METHODS,
    Recipe,
)
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.copulas.copula import AUTO, NAMES
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._inference.resampling import Related
from scipy_mwd._input import options
from scipy_mwd._input.columns import Labels
from scipy_mwd._input.pair_reading import Needs, Records, read_records
from scipy_mwd._pair.copula_objects import FrozenCopula, in_words
from scipy_mwd._pair.given import ROLES, Given, inner, read_given
from scipy_mwd._results.runs import read_related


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
    # A row for each of the recipe's families, if there are several.
    candidates: Pair | None = None
    n_idle: int = 0

    @property
    def kind(self) -> str:
        """Name how the data were recorded, to follow "fitted to"."""
        if isinstance(self.data, Separate):
            return "one sample" if any(self.recipe.given) else "separate samples"
        return "pairs" if isinstance(self.data, Paired) else "censored pairs"

    def complete_pairs(self, wanted: str, remedy: str = "") -> Paired:
        if not isinstance(self.data, Paired):
            raise NotApplicableError(
                f"{wanted} needs complete pairs, not {self.kind}. {remedy}".strip()
            )
        return self.data

    def related(self, groups: Any, block_size: int | None) -> list[Related | None]:
        """Read the rows that belong together, for each column."""
        if not isinstance(self.data, Separate):
            return [read_related(self.kept, groups, block_size)] * 2
        if groups is None or any(self.recipe.given):
            groups = groups, groups
        elif not (isinstance(groups, tuple | list) and len(groups) == 2):
            raise ValueError(
                "For separate samples, groups must be (x_groups, y_groups). Either may be None."
            )
        return [
            None if kept is None else read_related(kept, own, block_size)
            for kept, own in zip(self.kept, groups, strict=True)
        ]


def recipe_for(
    method: str,
    theta_method: str | None = None,
    *,
    one_step: bool = True,
    as_published: bool = False,
) -> Recipe:
    """Give a recipe for the paper's model."""
    method = options.choice("method", method, PAIR_METHODS)
    recipe = Recipe.default(method, as_published=bool(as_published))
    if theta_method is not None:
        recipe = recipe._replace(
            theta_method=options.choice("theta_method", theta_method, THETA_METHODS)
        )
    if method == "joint" and (recipe.theta_method != "mle" or as_published):
        raise ValueError(
            "method='joint' estimates theta with the margins, and the paper has no such "
            "method. Leave out theta_method and as_published."
        )
    return recipe._replace(one_step=bool(one_step))


def read_families(copula: Any) -> tuple[tuple[str, ...], float | None]:
    """Give the candidates that ``copula=`` names, and θ if it is held."""
    if isinstance(copula, FrozenCopula):
        return (copula.name,), copula.theta
    if isinstance(copula, type) and issubclass(copula, FrozenCopula):
        copula = getattr(copula, "name", copula)
    names = options.choices("copula", copula, ["auto", *NAMES])
    if not names:
        raise ValueError("copula is empty. Name at least one family, or pass 'auto'.")
    listed = (
        name for given in names for name in (AUTO if given == "auto" else [given])
    )
    return tuple(dict.fromkeys(listed)), None


def with_families(
    recipe: Recipe, families: tuple[str, ...], held_theta: float | None, *, asked: bool
) -> Recipe:
    """Turn a recipe to these families. `asked` says that the caller chose θ's method."""
    recipe = recipe._replace(
        families=families, held_theta=held_theta, follows_tau=recipe.as_published
    )
    if families == (paper_theta.FAMILY,) and held_theta is None:
        return recipe
    if held_theta is not None and asked:
        raise ValueError(
            "A copula object holds theta. Leave out theta_method, or pass a name."
        )
    if recipe.theta_method in GENERAL_THETA_METHODS and not recipe.as_published:
        return recipe
    if asked or recipe.as_published:
        what = (
            "as_published"
            if recipe.as_published
            else f"theta_method={recipe.theta_method!r}"
        )
        raise ValueError(
            f"{what} is the paper's recipe for the {in_words(paper_theta.FAMILY)} copula "
            f"alone. Pass copula={paper_theta.FAMILY!r}, or take theta by 'mle' or 'tau'."
        )
    return recipe._replace(theta_method="mle")


def with_given(recipe: Recipe, given: Sequence[Given | None]) -> Recipe:
    strength, stress = (None if margin is None else inner(margin) for margin in given)
    return recipe._replace(strength=strength, stress=stress)


def model_recipe(
    copula: Any, weibull: bool, margins: Sequence[Any] = (None, None)
) -> Recipe:
    """Give the recipe behind an answer: the full likelihood of each candidate."""
    recipe = with_families(recipe_for("joint"), *read_families(copula), asked=False)
    given = [
        None if m is None else read_given(role, m)
        for role, m in zip(ROLES, margins, strict=True)
    ]
    return with_given(recipe._replace(weibull=bool(weibull)), given)


def read_for(recipe: Recipe, x: Any, y: Any, **reading: Any) -> Records:
    """Read the data. A given margin needs fewer values, and a SciPy one sets their range."""
    least = [2 if given else recipe.fixed.free_count for given in recipe.given]
    floors = [-np.inf if isinstance(margin, Law) else 0.0 for margin in recipe.known]
    return read_records(x, y, needs=Needs(recipe.given, least, floors), **reading)


def suited(recipe: Recipe, data: PairData) -> Recipe:
    """Fit the recipe to how the data were recorded, or refuse what does not apply."""
    if isinstance(data, Paired):
        return recipe
    if recipe.as_published:
        raise ValueError(
            "as_published is the paper's recipe, which needs complete pairs."
        )
    if not isinstance(data, Separate):
        if recipe.method != "joint":
            raise ValueError(
                f"Censored pairs need method='joint', not {recipe.method!r}."
            )
        return recipe
    if (
        any(s.since is not None for s in samples_of(data))
        and recipe.margin_method != "mle"
    ):
        raise ValueError(
            f"method={recipe.method!r} takes right-censored data, but not left- or "
            "interval-censored data. Use method='joint'."
        )
    if recipe.families == AUTO:
        return recipe._replace(families=("independence",))
    if recipe.fits_theta:
        raise ValueError(
            "Without pairs, the data say nothing of the dependence, so no copula can be "
            "fitted. Leave out copula to take them as independent, or state one with its "
            "theta, such as copulas.gaussian(0.3)."
        )
    return recipe


def _check_columns(records: Records, recipe: Recipe) -> None:
    for column, given in zip(records.by_column(), recipe.known, strict=True):
        if column is None:
            continue
        units, name = column.units(), column.labels.names[0]
        if given is None:
            if units.censored and not has_finite_optimum(
                Sample.of(*units), recipe.margin_method, recipe.fixed
            ):
                raise FitError(
                    f"There is no finite optimum: {name} has too few failures to fix its "
                    "margin. Give that margin as a known distribution."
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
                f"{name} has {units.values[0, rows[0]]:g} at {place}, outside the support of "
                "its given margin. Check that margin's loc and scale."
            )


def fit_pair(records: Records, recipe: Recipe) -> tuple[Pair, PairFit]:
    data = records.data()
    recipe = suited(recipe, data)
    _check_columns(records, recipe)
    candidates, ranks = fit_candidates(data, recipe)
    several = len(recipe.families) > 1
    if not candidates.converged.all():
        failed = np.array(recipe.families)[~candidates.converged]
        which = (
            f" for {', '.join(failed)}"
            if several and candidates.converged.any()
            else ""
        )
        raise FitError(
            f"The fit by {recipe.method!r} found no finite optimum{which}. Run validate on "
            "the data, and check any given margin against it."
        )
    kept = [part and part.kept for part in records.parts]
    record = PairFit(
        data,
        recipe,
        ranks,
        records.labels,
        tuple(kept) if isinstance(data, Separate) else kept[0],
        candidates.pair if several else None,
        sum(part.n_idle for part in records.present),
    )
    return take(candidates.pair, most_likely(candidates.loss, 1)), record
