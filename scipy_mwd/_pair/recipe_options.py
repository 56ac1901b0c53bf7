"""From the options of a pair's `fit` to its recipe."""

from collections.abc import Sequence
from typing import Any

from scipy_mwd._choices import GENERAL_THETA_METHODS, ROLES, THETA_METHODS
from scipy_mwd._estimation import paper_theta
from scipy_mwd._estimation.margin_families import EVERY_LINK, Families
from scipy_mwd._estimation.pair_data import (
    PairData,
    complete_pairs,
    has_intervals,
)
from scipy_mwd._estimation.recipes import PAIR_METHODS, Recipe
from scipy_mwd._formulas.copulas.copula import ALL, AUTO, NAMES
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.pair import ONE_LOAD, Pair, Service
from scipy_mwd._input import options
from scipy_mwd._input.family_names import read_margins
from scipy_mwd._pair.copula_objects import FrozenCopula, in_words
from scipy_mwd._pair.given import Given, inner, read_given
from scipy_mwd._spelling import advice, argument, setting

_SETS = {"auto": AUTO, "all": ALL}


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
            f"{setting('method', 'joint')} estimates theta with the margins, and the paper "
            f"has no such method. Leave out {argument('theta_method')} and "
            f"{argument('as_published')}."
        )
    return recipe._replace(one_step=bool(one_step))


def read_families(copula: Any) -> tuple[tuple[str, ...], float | None]:
    """Give the candidates that ``copula=`` names, and θ if it is held."""
    if isinstance(copula, FrozenCopula):
        return (copula.name,), copula.theta
    if isinstance(copula, type) and issubclass(copula, FrozenCopula):
        copula = getattr(copula, "name", copula)
    names = options.choices("copula", copula, [*_SETS, *NAMES])
    if not names:
        raise ValueError("copula is empty. Name at least one family, or pass 'auto'.")
    listed = (name for given in names for name in _SETS.get(given, [given]))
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
            f"{what} is the paper's recipe for the {in_words(paper_theta.FAMILY)} "
            f"copula alone. Pass copula={paper_theta.FAMILY!r}, or take theta by 'mle' "
            "or 'tau'."
        )
    return recipe._replace(theta_method="mle")


def _is_named(margin: Any) -> bool:
    names = margin if isinstance(margin, list | tuple) and margin else [margin]
    return all(isinstance(name, str) for name in names)


def with_roles(
    recipe: Recipe, families: Families, roles: Sequence[Any]
) -> tuple[Recipe, list[Any]]:
    """Read `strength=` and `stress=`: names are fitted. Give the rest, which are held."""
    x, y = (
        read_margins(margin, name=role) if _is_named(margin) else families
        for role, margin in zip(ROLES, roles, strict=True)
    )
    if recipe.as_published and any(family.code for family in x + y):
        raise ValueError(
            "as_published is the paper's recipe, for modified Weibull margins."
        )
    return recipe.with_margins(x, y), [None if _is_named(m) else m for m in roles]


def with_given(recipe: Recipe, given: Sequence[Given | None]) -> Recipe:
    strength, stress = (None if margin is None else inner(margin) for margin in given)
    return recipe._replace(strength=strength, stress=stress).with_margins(
        *recipe.margins
    )


def model_recipe(copula: Any, families: Families, roles: Sequence[Any]) -> Recipe:
    """Give the recipe behind an answer: the full likelihood of each candidate."""
    recipe = with_families(recipe_for("joint"), *read_families(copula), asked=False)
    recipe, margins = with_roles(recipe, families, roles)
    given = [
        None if m is None else read_given(role, m)
        for role, m in zip(ROLES, margins, strict=True)
    ]
    return with_given(recipe, given)


def suited(recipe: Recipe, data: PairData) -> Recipe:
    """Fit the recipe to how the data were recorded, or refuse what does not apply."""
    if complete_pairs(data):
        return recipe
    if recipe.as_published:
        raise ValueError(
            "as_published is the paper's recipe, which needs complete pairs."
        )
    if data.is_paired:
        if recipe.method != "joint":
            raise ValueError(
                f"Censored pairs need method='joint', not {recipe.method!r}."
            )
        return recipe
    if has_intervals(data) and recipe.margin_method != "mle":
        raise ValueError(
            f"method={recipe.method!r} takes right-censored data, but not left- or "
            "interval-censored data. Use method='joint'."
        )
    if recipe.families in _SETS.values():
        return recipe._replace(families=("independence",))
    if recipe.fits_theta:
        raise ValueError(
            "Without pairs, the data say nothing of the dependence, so no copula can "
            "be fitted. Leave out copula to take them as independent, or state one "
            "with its theta, such as "
            + advice(
                in_python="copulas.gaussian(0.3).", as_command="--copula gaussian=0.3."
            )
        )
    return recipe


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


def recipe_like(pair: Pair, recipe: Recipe, *, asked: bool = False) -> Recipe:
    """Turn the paper's recipe to a model's own families. Its SciPy margins are known."""
    if (families := tuple(pair.copula.names())) != recipe.families:
        recipe = with_families(recipe, families, None, asked=asked)
    strength, stress = (m if isinstance(m, Law) else None for m in pair.margins)
    x, y = ((EVERY_LINK[LINKS.index(link.first)],) for link in pair.links)
    return recipe._replace(strength=strength, stress=stress, margins=(x, y))


def by_method(recipe: Recipe, method: str) -> Recipe:
    other = recipe_for(method, as_published=recipe.as_published)
    other = with_families(other, recipe.families, recipe.held_theta, asked=False)
    return recipe._replace(
        method=method, theta_method=other.theta_method, one_step=True
    )


def known_families(recipe: Recipe, pair: Pair, chosen: int) -> Recipe:
    """Keep only the families of a fit, which is this candidate of the recipe."""
    return recipe.only(chosen)._replace(families=tuple(pair.copula.names()))
