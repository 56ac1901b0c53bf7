"""A batch of links, in which each row may have another."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from scipy_mwd._batch import Array, by_kind
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.links.extreme import Extreme, ExtremeLink
from scipy_mwd._formulas.links.link import Link
from scipy_mwd._pickles import picklable

Result = TypeVar("Result")


@lru_cache(maxsize=16)
def _extreme_links(extreme: Extreme) -> list[Link]:
    return [ExtremeLink(link, extreme) for link in LINKS]


@picklable
class Links(NamedTuple):
    """The link of each row of a batch, with the functions of `Link`."""

    # Places in the table: one for each row, or one for all.
    codes: Array | int = 0
    # The table, if it is not LINKS. Only the integral for R uses another.
    table: list[Link] | None = None

    @property
    def _links(self) -> list[Link]:
        return self.table or LINKS

    def of_extreme(self, extreme: Extreme) -> "Links":
        return Links(self.codes, _extreme_links(extreme))

    @property
    def first(self) -> Link:
        """The link of a batch of one, or of one whose rows are all alike."""
        return self._links[
            self.codes if isinstance(self.codes, int) else int(self.codes[0])
        ]

    def each(
        self, function: Callable[[Link], Callable[..., Result]], *arrays: Array
    ) -> Result:
        if isinstance(self.codes, int):
            return function(self._links[self.codes])(*arrays)
        # One row of values serves all links.
        count = len(self.codes)
        rows = (
            a if len(a) == count else np.broadcast_to(a, (count, *a.shape[1:]))
            for a in arrays
        )
        return by_kind(
            self.codes, lambda code, *some: function(self._links[code])(*some), *rows
        )

    def levels(self) -> Array:
        """Give each link's levels, as a column for each code."""
        levels = np.array([link.levels for link in self._links]).T
        return levels[:, self.codes].reshape(len(levels), -1)

    def where(self, condition: Array, others: "Links") -> "Links":
        """Take `others` in the rows that are marked."""
        if self.table is not others.table:
            codes = np.where(condition, others.codes + len(self._links), self.codes)
            return Links(codes, self._links + others._links)
        if isinstance(self.codes, int) and self.codes is others.codes:
            return self
        return Links(np.where(condition, others.codes, self.codes), self.table)

    def logit(self, eta: Array) -> Array:
        return self.each(lambda link: link.logit, eta)

    def eta(self, logit: Array) -> Array:
        return self.each(lambda link: link.eta, logit)

    def log_density(self, eta: Array) -> Array:
        return self.each(lambda link: link.log_density, eta)

    def cumhazard(self, eta: Array) -> Array:
        return self.each(lambda link: link.cumhazard, eta)

    def neg_log_cdf(self, eta: Array) -> Array:
        return self.each(lambda link: link.neg_log_cdf, eta)

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return self.each(lambda link: link.eta_of_cumhazard, cumhazard)

    def eta_of_neg_log(self, neg_logs: Array) -> Array:
        return self.each(lambda link: link.eta_of_neg_log, neg_logs)

    def eta_of_probability(self, probability: Array) -> Array:
        return self.each(lambda link: link.eta_of_probability, probability)

    def log_between(self, low: Array, high: Array) -> Array:
        return self.each(lambda link: link.log_between, low, high)

    def log_density_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.log_density_curve, eta)

    def logit_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.logit_curve, eta)

    def cumhazard_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.cumhazard_curve, eta)

    def log_cumhazard_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.log_cumhazard_curve, eta)


WEIBULL = Links()
