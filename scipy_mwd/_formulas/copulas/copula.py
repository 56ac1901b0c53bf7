"""A batch of copulas, in which each row has its own family, and may be flipped.

A flipped row is the survival copula: that of (1 − U, 1 − V), and so of (−s, −t).
Points are logits of shape (batch, n).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from scipy_mwd._batch import Array, Curve, by_kind, quiet, take
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.family import Family, Terms
from scipy_mwd._formulas.logits import EDGE, complement, logit_of_neg_log, softplus
from scipy_mwd._pickles import picklable

Result = TypeVar("Result")

# Each name's place in FAMILIES, and whether it is flipped.
NAMES = {family.name: (code, False) for code, family in enumerate(FAMILIES)} | {
    f"survival-{family.name}": (code, True)
    for code, family in enumerate(FAMILIES)
    if not family.symmetric
}
_NAME_OF = {kind: name for name, kind in NAMES.items()}
_LIMITS = np.array([family.limits for family in FAMILIES])
ALL = tuple(name for name, (code, _) in NAMES.items() if np.ptp(_LIMITS[code]))
# "auto" always means the first five families, as it did in version 0.2.
AUTO = tuple(name for name in ALL if NAMES[name][0] < 5)
_KENDALL_POINTS = 6765


@picklable
class Copula(NamedTuple):
    # Places in FAMILIES.
    family: Array
    flipped: Array
    theta: Array

    @classmethod
    def named(cls, names: Sequence[str], theta: float | None = None) -> "Copula":
        """Give a row for each name; without θ, at independence."""
        codes, flipped = zip(*(NAMES[name] for name in names), strict=True)
        thetas = [FAMILIES[k].independent if theta is None else theta for k in codes]
        return cls(np.array(codes), np.array(flipped), np.array(thetas, dtype=float))

    def names(self) -> list[str]:
        kinds = zip(self.family.tolist(), self.flipped.tolist(), strict=True)
        return [_NAME_OF[kind] for kind in kinds]

    def limits(self) -> tuple[Array, Array]:
        """Give the least and the greatest θ of a fit."""
        return _LIMITS[self.family, 0], _LIMITS[self.family, 1]

    def at(self, theta: Array) -> "Copula":
        return Copula(self.family, self.flipped, theta)

    @quiet
    def by_family(self, formula: Callable[..., Result], *arrays: Array) -> Result:
        """Call `formula(family, *arrays)` on each family's rows, and merge the results."""
        return by_kind(
            self.family, lambda code, *some: formula(FAMILIES[code], *some), *arrays
        )

    def _signed(self, logit: Array) -> Array:
        return logit * self._signs() if np.count_nonzero(self.flipped) else logit

    def _signs(self) -> Array:
        return np.where(self.flipped, -1.0, 1.0)[:, None]

    def _at_points(
        self,
        formula: Callable[[Family, Array, Array, Array], Result],
        s: Array,
        t: Array,
    ) -> Result:
        return self.by_family(
            formula, self._signed(s), self._signed(t), self.theta[:, None]
        )

    def _expand(self, formula: Callable[..., Terms], s: Array, t: Array) -> Terms:
        terms = self._at_points(formula, s, t)
        if not np.count_nonzero(self.flipped):
            return terms
        signs = self._signs()
        in_x, in_y = (
            slopes._replace(
                first=signs * slopes.first, with_theta=signs * slopes.with_theta
            )
            for slopes in (terms.in_x, terms.in_y)
        )
        return terms._replace(in_x=in_x, in_y=in_y)

    # The parameter

    def is_independent(self) -> bool:
        """For a batch of one. Student's copula never is, whatever its τ."""
        family = FAMILIES[self.family[0]]
        return bool(family.is_ordered and self.theta[0] == family.independent)

    def is_product(self) -> bool:
        """Tell whether every row has the independence family, whose formulas can be skipped.

        Another family at its independent θ does not count: it still has derivatives in θ.
        """
        return not np.count_nonzero(self.family != NAMES["independence"][0])

    def kendall_tau(self) -> Array:
        return np.asarray(
            self.by_family(lambda family, theta: family.kendall_tau(theta), self.theta)
        )

    def with_tau(self, tau: Array) -> "Copula":
        """Give each row the θ within its limits that comes nearest to this τ."""
        theta = self.by_family(lambda family, tau: family.theta_of_tau(tau), tau)
        return self.at(np.clip(theta, *self.limits()))

    def to_solver(self) -> Array:
        return np.asarray(
            self.by_family(lambda family, theta: family.to_solver(theta), self.theta)
        )

    def from_solver(self, position: Array) -> Curve:
        """Give θ and its derivatives; on a limit, θ is that limit exactly."""
        theta: Curve = self.by_family(
            lambda family, at: family.from_solver(at), position
        )
        limits = _LIMITS[self.family].T
        on_limit = np.abs(theta.value - limits) <= 1e-14 * np.abs(limits)
        if not np.count_nonzero(on_limit):
            return theta
        return theta._replace(value=np.select(on_limit, limits, theta.value))

    # Functions of a point

    def coordinates(self, logit: Array) -> Array:
        """Convert logits for the next two functions."""
        return np.asarray(
            self.by_family(lambda family, s: family.coordinate(s), self._signed(logit))
        )

    def logpdf_in_coordinates(self, x: Array, y: Array) -> Array:
        theta = self.theta[:, None]
        return np.asarray(
            self.by_family(lambda family, *at: family.logpdf(*at), x, y, theta)
        )

    def logpdf_curve(self, x: Array, y: Array) -> Curve:
        curve: Curve = self.by_family(
            lambda family, *point: family.logpdf_curve(*point),
            x,
            y,
            self.theta[:, None],
        )
        return curve

    def logpdf(self, s: Array, t: Array) -> Array:
        def formula(family: Family, s: Array, t: Array, theta: Array) -> Array:
            return family.logpdf(family.coordinate(s), family.coordinate(t), theta)

        value = self._at_points(formula, s, t)
        # Only an edge of the square gives such a size, and the density there counts as 0.
        value[np.abs(value) > EDGE**0.5] = -np.inf
        return value

    def logpdf_terms(self, s: Array, t: Array) -> Terms:
        def formula(family: Family, s: Array, t: Array, theta: Array) -> Terms:
            x, y = family.coordinate(s), family.coordinate(t)
            return family.logpdf_terms(x, y, theta).through(
                family.coordinate_slopes(s, x), family.coordinate_slopes(t, y)
            )

        return self._expand(formula, s, t)

    def by_differences(
        self, function: Callable[["Copula", Array, Array], Array], s: Array, t: Array
    ) -> Terms:
        """Differentiate any function of a copula and one point for each row."""

        def formula(family: Family, s: Array, t: Array, *fields: Array) -> Terms:
            copula = Copula(*fields)

            def stacked(s: Array, t: Array, theta: Array) -> Array:
                rows = np.tile(np.arange(len(copula.theta)), len(theta))
                copies = take(copula, rows).at(theta.ravel())
                return function(copies, s.reshape(-1, 1), t.reshape(-1, 1)).reshape(
                    s.shape
                )

            return family.by_differences(stacked, s, t, copula.theta[:, None])

        return self.by_family(formula, s, t, *self)

    def _corner(self, s: Array, t: Array, upper: Array) -> Array:
        """Give log of the chance above the point in rows marked `upper`, else below it."""
        # The family's own corner is the opposite one in a flipped row.
        family_upper, value = upper != self.flipped, np.empty(s.shape)
        for rows, formula in (
            (family_upper, lambda family, *point: family.logsf(*point)),
            (~family_upper, lambda family, *point: family.logcdf(*point)),
        ):
            if rows.any():
                value[rows] = take(self, rows)._at_points(formula, s[rows], t[rows])
        nearer = np.where(upper[:, None], -np.maximum(s, t), np.minimum(s, t))
        on_edge = np.maximum(np.abs(s), np.abs(t)) >= EDGE / 2
        bound = np.where(nearer <= -EDGE / 2, -np.inf, -softplus(-nearer))
        return np.where(on_edge, bound, np.minimum(value, bound))

    def logcdf(self, s: Array, t: Array) -> Array:
        return self._corner(s, t, np.zeros(len(s), dtype=bool))

    def logsf(self, s: Array, t: Array) -> Array:
        """Give log P(U > u, V > v)."""
        return self._corner(s, t, np.ones(len(s), dtype=bool))

    def conditional(self, s: Array, t: Array) -> Array:
        """Give the logit of P(V ≤ v | U = u)."""
        return self._signed(
            self._at_points(lambda family, *point: family.conditional(*point), s, t)
        )

    def join(self, p: Array, level: Array) -> tuple[Array, Array]:
        """Turn two independent standard exponentials into −log U and −log V."""
        q = self.by_family(
            lambda family, *draw: family.conditional_neg_log(*draw),
            p,
            level,
            self.theta[:, None],
        )
        if not np.count_nonzero(self.flipped):
            return p, q
        flipped = self.flipped[:, None]
        return np.where(flipped, complement(p), p), np.where(flipped, complement(q), q)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw −log u and −log v of `count` points from a batch of one."""
        return self.join(*rng.standard_exponential((2, 1, count)))

    def uniforms(self, count: int, rng: np.random.Generator) -> Array:
        """Draw points of shape (count, 2) from a batch of one."""
        family = FAMILIES[self.family[0]]
        points = None if self.flipped[0] else family.draw(count, self.theta, rng)
        if points is None:
            points = np.exp(-np.stack(self.draw(count, rng), axis=-1)[0])
        return np.asarray(points)

    def evenly(self, count: int) -> tuple[Array, Array]:
        """Give −log u and −log v of `count` evenly spread points of a batch of one."""
        steps = np.arange(count)[None] + 0.5
        return self.join(-np.log(steps / count), -np.log(steps * (5**0.5 - 1) / 2 % 1))

    def kendall_function(self, levels: Array) -> Array:
        """Give P(C(U, V) ≤ level) for a batch of one, to about three digits."""
        values = np.exp(
            self.logcdf(*map(logit_of_neg_log, self.evenly(_KENDALL_POINTS)))
        )
        return np.asarray(np.searchsorted(np.sort(values[0]), levels) / _KENDALL_POINTS)
