"""The paper's model and its two-step estimators, with the options of its R package.

See "Fitting θ" in docs/model.md, and docs/r-package.md.
"""

from dataclasses import dataclass

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation import paper_theta, published
from scipy_mwd._estimation.estimators import Estimator
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import MWD, ModelSet
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.paper_theta import CopulaSquares
from scipy_mwd._estimation.theta import ThetaFits
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance

PAPER_MODEL = ModelSet(((MWD,), (MWD,)), (paper_theta.FAMILY,))


@dataclass(frozen=True)
class PaperEstimator(Estimator):
    """Adds "lse", "wlse" and "mps" as methods for θ, which hold for the paper's copula."""

    follows_tau: bool = True
    as_published: bool = False
    # Whether least squares stop after one Newton step.
    one_step: bool = True

    @classmethod
    def default(cls, method: str, *, as_published: bool = False) -> "PaperEstimator":
        theta_method = "mle" if method == "joint" else METHODS[method].theta_method
        if as_published:
            theta_method = published.THETA_METHODS.get(method, theta_method)
        return cls(method, theta_method, as_published=as_published)

    def copula_squares(self, p: Array, q: Array, counts: Array) -> CopulaSquares:
        build = published.copula_squares if self.as_published else CopulaSquares.of
        return build(p, q, counts, weighted=self.theta_method == "wlse")

    def fit_theta(self, data: Paired, start: Pair, ranks: Concordance) -> ThetaFits:
        if self.theta_method in ("mle", "tau"):
            return super().fit_theta(data, start, ranks)
        theta = start.copula.theta
        p, q = (
            m.link.neg_log_cdf(m.eta(v))
            for m, v in zip(start.margins, data, strict=True)
        )
        if self.theta_method == "mps":
            theta = paper_theta.by_spacings(p, q, theta)
        elif self.as_published and self.one_step:
            theta = published.one_step(self.copula_squares(p, q, ranks.counts), theta)
        else:
            criterion = self.copula_squares(p, q, ranks.counts)
            return paper_theta.least_squares(criterion, theta, one_step=self.one_step)
        return ThetaFits(theta, np.isfinite(theta))
