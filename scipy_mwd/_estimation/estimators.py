"""How models are fitted. The paper's own ways of estimating θ are in `paper_estimator.py`.

See "Fitting θ" in docs/model.md.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import MarginFamily, ModelSet
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.theta import ThetaFits, by_likelihood
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._pickles import picklable

PAIR_METHODS = (*METHODS, "joint")


@picklable
@dataclass(frozen=True)
class Estimator:
    """Maximises the joint likelihood; or fits each margin by `method`, and then θ."""

    method: str
    # "mle", or "tau" for the θ that matches Kendall's τ.
    theta_method: str = "mle"
    # If set, a sample with τ < 0 or τ = 1 gets θ at the end of its range, with no search.
    follows_tau: bool = field(default=False, init=False)
    # Whether to follow the R package, even where it departs from its own manual.
    as_published: bool = field(default=False, init=False)

    @property
    def margin_method(self) -> str:
        return "mle" if self.method == "joint" else self.method

    @property
    def has_asymptotic_interval(self) -> bool:
        """θ by spacings does not converge as the sample grows, so it has none."""
        return self.theta_method != "mps"

    @property
    def is_two_step_likelihood(self) -> bool:
        """Only this estimator has a published covariance."""
        return self.method == self.theta_method == "mle"

    def fit_theta(self, data: Paired, start: Pair, ranks: Concordance) -> ThetaFits:
        """Estimate θ with the margins held. `start` has the θ that matches τ."""
        if self.theta_method == "mle":
            return by_likelihood(*start.logits(*data), start.copula)
        return ThetaFits(start.copula.theta, np.isfinite(start.copula.theta))


JOINT, MLE = Estimator("joint"), Estimator("mle")


@picklable
class Specification(NamedTuple):
    """All that a refit must repeat: what is fitted, and how."""

    models: ModelSet
    estimator: Estimator = JOINT

    @classmethod
    def of_margin(cls, *families: MarginFamily) -> "Specification":
        return cls(ModelSet.of_margin(*families), MLE)

    def only(self, candidate: int) -> "Specification":
        return self._replace(models=self.models.only(candidate))
