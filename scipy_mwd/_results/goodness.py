"""How well a model fits: AIC and BIC, and the results of tests."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._inference.counting import least_share
from scipy_mwd._inference.fit_tests import MARGIN_TESTS, p_values
from scipy_mwd._inference.limits import Level
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Printable, TextTable
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.intervals import ConfidenceInterval
from scipy_mwd._wording import percent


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


_TITLES = {
    "ad": "Anderson-Darling",
    "cvm": "Cramer-von Mises",
    "ks": "Kolmogorov-Smirnov",
}


@picklable
class SignificanceResult(NamedTuple):
    statistic: float
    pvalue: float


@picklable
class ObservedShare(NamedTuple):
    """The share of pairs with x > y, with its exact (Clopper-Pearson) interval."""

    share: float
    interval: ConfidenceInterval
    n_above: int
    n_tied: int
    n: int
    confidence_level: float

    @classmethod
    def of(cls, x: Array, y: Array, level: Level) -> "ObservedShare":
        above, n = int(np.count_nonzero(x > y)), x.size
        sides = level.by_side()
        low = least_share(above, n - above, sides.get(-1, 1.0))
        high = 1 - least_share(n - above, above, sides.get(1, 1.0))
        interval, tied = ConfidenceInterval(float(low), float(high)), np.sum(x == y)
        return cls(above / n, interval, above, int(tied), n, level.confidence)

    def in_words(self, digits: int) -> str:
        share, low, high = (
            rounding.number(v, digits) for v in (self.share, *self.interval)
        )
        tied = f" ({self.n_tied} tied)" if self.n_tied else ""
        return (
            f"Without the model: strength exceeds stress in {self.n_above} of {self.n} "
            f"pairs{tied}, a share of {share} (exact "
            f"{percent(self.confidence_level)} interval {low} to {high})."
        )


def results(observed: Array, null: Array) -> list[SignificanceResult]:
    pairs = zip(observed.tolist(), p_values(observed, null).tolist(), strict=True)
    return [SignificanceResult(*pair) for pair in pairs]


def _row(test: str, result: SignificanceResult, digits: int) -> list[str]:
    return [
        _TITLES[test],
        rounding.number(result.statistic, digits),
        f"{result.pvalue:.4f}",
    ]


def _title(n_resamples: int, n_failed: int) -> str:
    return (
        f"Goodness of fit, from {n_resamples} refitted samples of the model ({n_failed} "
        "failed). A small p-value is evidence against the model."
    )


@picklable
@dataclass(frozen=True, repr=False, eq=False)
class MarginGoodness(Printable, FrozenMapping[str, SignificanceResult]):
    """Tests of one margin, each with `statistic` and `pvalue`; also ``result["ad"]``.

    Attributes
    ----------
    ad, cvm, ks
        Anderson-Darling, Cramér-von Mises and Kolmogorov-Smirnov.
    n_resamples, n_failed : int
    """

    ad: SignificanceResult
    cvm: SignificanceResult
    ks: SignificanceResult
    n_resamples: int
    n_failed: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "_items", {t: getattr(self, t) for t in MARGIN_TESTS})

    @classmethod
    def of(cls, observed: Array, null: Array, n_resamples: int) -> "MarginGoodness":
        ad, cvm, ks = results(observed, null)
        return cls(ad, cvm, ks, n_resamples, n_resamples - len(null))

    def _blocks(self, digits: int) -> list[Block]:
        rows = [_row(test, result, digits) for test, result in self.items()]
        table = TextTable(["test", "statistic", "p-value"], rows)
        return [_title(self.n_resamples, self.n_failed), table]


@dataclass(frozen=True, repr=False)
class PairGoodness(Printable):
    """Tests of both margins and of the copula.

    Attributes
    ----------
    strength, stress : MarginGoodness
    copula
        The Cramér-von Mises test's `statistic` and `pvalue`.
    reliability, failure_probability : float
        The model's R and 1 - R.
    observed : ObservedShare
        The plain share of pairs with x > y, and its exact interval.
    n_resamples, n_failed : int
    """

    strength: MarginGoodness
    stress: MarginGoodness
    copula: SignificanceResult
    reliability: float
    failure_probability: float
    observed: ObservedShare
    n_resamples: int
    n_failed: int

    def _blocks(self, digits: int) -> list[Block]:
        parts: dict[str, Mapping[str, SignificanceResult]] = {
            "strength": self.strength,
            "stress": self.stress,
            "copula": {"cvm": self.copula},
        }
        rows = [
            [part, *_row(test, result, digits)]
            for part, tests in parts.items()
            for test, result in tests.items()
        ]
        model = rounding.reliability(self.reliability, self.failure_probability, digits)
        return [
            _title(self.n_resamples, self.n_failed),
            TextTable(["part", "test", "statistic", "p-value"], rows, labels=2),
            f"The model gives R = {model}. {self.observed.in_words(digits)}",
        ]
