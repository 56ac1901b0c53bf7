"""A batch of links, in which each row may have another."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from scipy_mwd._batch import Array, by_kind
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.links.link import Link

Result = TypeVar("Result")
_LEVELS = np.transpose([link.levels for link in LINKS])


class Links(NamedTuple):
    """Its functions are those of `Link`, for arrays with a row for each of the batch's."""

    # Places in LINKS: one for each row, or one for all.
    codes: Array | int = 0

    @property
    def first(self) -> Link:
        """The link of a batch of one, or of one whose rows are all alike."""
        return LINKS[self.codes if isinstance(self.codes, int) else int(self.codes[0])]

    def each(
        self, function: Callable[[Link], Callable[..., Result]], *arrays: Array
    ) -> Result:
        if isinstance(self.codes, int):
            return function(LINKS[self.codes])(*arrays)
        # One row of values serves all links.
        count = len(self.codes)
        rows = (
            a if len(a) == count else np.broadcast_to(a, (count, *a.shape[1:]))
            for a in arrays
        )
        return by_kind(
            self.codes, lambda code, *some: function(LINKS[code])(*some), *rows
        )

    def levels(self) -> Array:
        """Give each link's levels, as a column for each code."""
        return _LEVELS[:, self.codes].reshape(len(_LEVELS), -1)

    def where(self, condition: Array, others: "Links") -> "Links":
        """Take `others` in the rows that are marked."""
        if isinstance(self.codes, int) and self.codes is others.codes:
            return self
        return Links(np.where(condition, others.codes, self.codes))

    def logit(self, eta: Array) -> Array:
        return self.each(lambda link: link.logit, eta)

    def eta(self, logit: Array) -> Array:
        return self.each(lambda link: link.eta, logit)

    def log_density(self, eta: Array) -> Array:
        return self.each(lambda link: link.log_density, eta)

    def cumhazard(self, eta: Array) -> Array:
        return self.each(lambda link: link.cumhazard, eta)

    def depth(self, eta: Array) -> Array:
        return self.each(lambda link: link.depth, eta)

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return self.each(lambda link: link.eta_of_cumhazard, cumhazard)

    def eta_of_depth(self, depths: Array) -> Array:
        return self.each(lambda link: link.eta_of_depth, depths)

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
