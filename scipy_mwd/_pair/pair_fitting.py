"""From the arguments of a pair's `fit` to the fitted arrays and their record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, take
from scipy_mwd._estimation import paper_theta
from scipy_mwd._estimation.pairs import Paired, fit_candidates, most_likely
from scipy_mwd._estimation.recipe import (
    GENERAL_THETA_METHODS,
    PAIR_METHODS,
    THETA_METHODS,
    Recipe,
)
from scipy_mwd._formulas.copulas.copula import AUTO, NAMES
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns, Labels
from scipy_mwd._input.reading import read_pair
from scipy_mwd._pair.copula_objects import FrozenCopula, in_words


class PairFit(NamedTuple):
    """What a fitted pair remembers."""

    data: Paired
    recipe: Recipe
    ranks: Concordance
    labels: Labels
    # Marks the original rows that `data` holds.
    kept: Array
    # A row for each of the recipe's families, if there are several.
    candidates: Pair | None = None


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


def model_recipe(copula: Any, weibull: bool) -> Recipe:
    """Give the recipe behind an answer: the full likelihood of each candidate."""
    recipe = with_families(recipe_for("joint"), *read_families(copula), asked=False)
    return recipe._replace(weibull=bool(weibull))


def read_for(recipe: Recipe, x: Any, y: Any, **reading: Any) -> Columns:
    """Read the data. A given margin needs fewer values, and a SciPy one sets their range."""
    least: Sequence[int] = [
        2 if given else recipe.fixed.free_count for given in recipe.given
    ]
    floors = [-np.inf if isinstance(margin, Law) else 0.0 for margin in recipe.known]
    return read_pair(x, y, least=least, floors=floors, **reading)


def _check_support(columns: Columns, recipe: Recipe) -> None:
    for values, name, given in zip(
        columns.values, columns.labels.names, recipe.known, strict=True
    ):
        if (
            given is not None
            and (rows := np.flatnonzero(np.isinf(given.eta(values[None])))).size
        ):
            place = columns.labels.place(np.flatnonzero(columns.kept)[rows[0]])
            raise ValueError(
                f"{name} has {values[rows[0]]:g} at {place}, outside the support of its "
                "given margin. Check that margin's loc and scale."
            )


def fit_pair(columns: Columns, recipe: Recipe) -> tuple[Pair, PairFit]:
    _check_support(columns, recipe)
    data = Paired(*(values[None] for values in columns.values))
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
    record = PairFit(
        data,
        recipe,
        ranks,
        columns.labels,
        columns.kept,
        candidates.pair if several else None,
    )
    return take(candidates.pair, most_likely(candidates.loss, 1)), record
