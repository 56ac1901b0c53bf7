"""From the arguments of `clayton_mwd.fit` to one fitted pair."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._estimation.pairs import Paired, fit_pairs
from scipy_mwd._estimation.recipe import PAIR_METHODS, THETA_METHODS, Recipe
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._input import options, shapes
from scipy_mwd._input.columns import Columns, Labels
from scipy_mwd._input.scipy_private import parse_shapes
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._margin.distribution import mwd_gen


class PairFit(NamedTuple):
    """What a fitted pair remembers."""

    data: Paired
    recipe: Recipe
    ranks: Concordance
    labels: Labels
    # Marks the original rows that `data` holds.
    kept: Array


def margin_params(name: str, margin: Any) -> MarginParams:
    """Read a margin that is given as (a, b, lam), a result of `mwd.fit` or a frozen mwd."""
    if isinstance(getattr(margin, "dist", None), mwd_gen):
        return shapes.checked(
            name, *parse_shapes(margin.dist, *margin.args, **margin.kwds)
        )
    values = list(margin) if np.iterable(margin) else []
    if len(values) not in (3, 5):
        raise ValueError(f"{name} must be (a, b, lam) or a frozen mwd, not {margin!r}.")
    return shapes.checked(name, *values)


def recipe_for(
    method: str,
    theta_method: str | None = None,
    *,
    one_step: bool = True,
    as_published: bool = False,
) -> Recipe:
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


def _check_support(columns: Columns, recipe: Recipe) -> None:
    givens = (recipe.strength, recipe.stress)
    for values, name, given in zip(
        columns.values, columns.labels.names, givens, strict=True
    ):
        if (
            given is not None
            and (rows := np.flatnonzero(given.eta(values[None]) == -np.inf)).size
        ):
            place = columns.labels.place(np.flatnonzero(columns.kept)[rows[0]])
            raise ValueError(
                f"{name} has {values[rows[0]]:g} at {place}, outside the support of its "
                "given margin. Lower that margin's loc."
            )


def fit_pair(columns: Columns, recipe: Recipe) -> tuple[Pair, PairFit]:
    _check_support(columns, recipe)
    data = Paired(*(values[None] for values in columns.values))
    fits = fit_pairs(data, recipe)
    if not fits.converged[0]:
        raise FitError(
            f"The fit by {recipe.method!r} found no finite optimum. Run validate on the "
            "data, and check any given margin against it."
        )
    return fits.pair, PairFit(data, recipe, fits.ranks, columns.labels, columns.kept)
