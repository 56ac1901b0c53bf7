"""AIC and BIC, for any fit that knows its log-likelihood."""

from abc import ABC, abstractmethod
from math import log


class InformationCriteria(ABC):
    @property
    @abstractmethod
    def loglik(self) -> float: ...

    @property
    @abstractmethod
    def n(self) -> int: ...

    @property
    @abstractmethod
    def n_params(self) -> int: ...

    @property
    def aic(self) -> float:
        """Akaike's criterion. A parameter estimated on its bound still counts."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return log(self.n) * self.n_params - 2 * self.loglik
