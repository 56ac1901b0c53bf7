"""The result of `likelihood_ci`, `asymptotic_ci` and `bootstrap_ci`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._extras import require
from scipy_mwd._formulas.logits import LOG_RANGE
from scipy_mwd._formulas.pair import Service
from scipy_mwd._inference.limits import (
    Level,
    Limits,
    Quantity,
    Replicates,
    life_name,
    wald,
)
from scipy_mwd._inference.profile_limits import Names
from scipy_mwd._input.findings import Finding, cautions_in_words, doubt
from scipy_mwd._input.shapes import representable
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Caution, Printable, TextTable
from scipy_mwd._results.frozen import FrozenMapping, read_only
from scipy_mwd._results.model_words import candidate_in_words, service_in_words
from scipy_mwd._results.rounding import Figures
from scipy_mwd._types import Json
from scipy_mwd._wording import percent

Name: TypeAlias = str | float


@picklable
class ConfidenceInterval(NamedTuple):
    """The two limits of one quantity.

    Attributes
    ----------
    low, high : float

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd
    >>> estimate = mwd.estimate(datasets.aarset())
    >>> low, high = estimate.asymptotic_ci()["b"]
    >>> round(low, 2), round(high, 2)
    (0.13, 0.58)
    """

    low: float
    high: float


def probability_of(name: str) -> float:
    """Undo `life_name`."""
    return float(name[1:]) / 100


def is_complement(name: Name) -> bool:
    """Tell whether a quantity is 1 − R, which says nothing that R does not."""
    return str(name).startswith(("failure_probability", "F("))


class ByName(FrozenMapping[Name, Any]):
    """Finds a quantile by its name or by its probability."""

    def __getitem__(self, key: Name) -> Any:
        return super().__getitem__(life_name(key) if isinstance(key, float) else key)


@dataclass(frozen=True, repr=False, eq=False)
class Intervals(Printable, Mapping[Name, ConfidenceInterval]):
    """Confidence intervals by name: ``ci["R"].low``, ``ci["R"].high``.

    Attributes
    ----------
    estimate, standard_error : mapping of float
        A likelihood interval has no standard errors.
    bootstrap_distribution : mapping of ndarray, or None
        The replicates that were fitted.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
    method : str
        "likelihood", "counting", "asymptotic", "published", "percentile", "basic" or "bca";
        or "known", where two known laws leave no doubt.
    resampling : {"parametric", "pairs", "groups", "blocks"} or None
    n_resamples, n_failed : int
        How many replicates were drawn, and how many of them could not be fitted. A
        likelihood interval draws `n_resamples` for each limit.
    simulation_error, cutoff : mapping of (low, high), or None
        For a likelihood interval: each limit's Monte Carlo error, and the root of twice
        the fall in log-likelihood at which it lies.
    set_by : mapping of (low, high), or None
        For a likelihood interval: the candidate on whose profile each limit lies, as the
        names of its strength, stress and copula; or of the family of one margin, or of
        the pairs' ratios. None for a side that is open, or that the count sets.
    n_exact : mapping of tuple of int, or None
        For limits by the tails: how many values of each sample were exact, and not
        censored. Pairs have one sample, their ratios. None for whole samples.
    applications, weakest_of : float
        The numbers of loads and of parts that R is for.
    is_exact : bool
        Whether likelihood limits are the exact ones of one textbook family, which need no
        new samples.
    formula : {"tail", "anova", "pivot"} or None
        The closed form that took the place of new samples: the cutoff of a tail, the
        analysis of variance of a normal or lognormal sample in groups, or the generalised
        pivot of two such samples.
    failed_candidates : tuple
        Candidates that might have set a limit, but could not be fitted there.
    cautions : tuple of str
        Reasons to doubt these limits, such as a family that was only just ruled out.
    notes : tuple of str
        What else there is to know, such as why a side has no limit.

    Examples
    --------
    >>> from scipy_mwd import datasets, stress_strength
    >>> ci = stress_strength.fit(*datasets.fox()).likelihood_ci(n_resamples=0)
    >>> round(ci["R"].low, 3), ci.description
    (0.948, 'likelihood, uncalibrated')
    """

    _limits: Mapping[Name, ConfidenceInterval]
    estimate: Mapping[Name, float]
    standard_error: Mapping[Name, float]
    confidence_level: float
    alternative: str
    method: str
    resampling: str | None = None
    bootstrap_distribution: Mapping[Name, Array] | None = None
    n_resamples: int = 0
    n_failed: int = 0
    simulation_error: Mapping[Name, ConfidenceInterval] | None = None
    cutoff: Mapping[Name, ConfidenceInterval] | None = None
    notes: tuple[str, ...] = ()
    set_by: Mapping[Name, tuple[Names | None, Names | None]] | None = None
    failed_candidates: tuple[tuple[str | None, ...], ...] = ()
    n_exact: Mapping[Name, tuple[int, ...] | None] | None = None
    cautions: tuple[str, ...] = ()
    applications: float = 1.0
    weakest_of: float = 1.0
    is_exact: bool = False
    formula: str | None = None
    # Whether tables round the limits to their simulation error. Results that were stored
    # before version 0.4 print as they did.
    _is_rounded: bool = False
    # What the `cautions` were written from.
    _doubts: tuple[Finding, ...] = ()

    def __getitem__(self, name: Name) -> ConfidenceInterval:
        return self._limits[name]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._limits)

    def __len__(self) -> int:
        return len(self._limits)

    @property
    def description(self) -> str:
        """The kind of interval, in words."""
        if self.is_exact:
            return "likelihood, exact"
        if self.formula == "anova":
            return "analysis of variance"
        if is_uncalibrated(self):
            return "likelihood, uncalibrated"
        if self.method == "likelihood":
            is_resampled = self.resampling not in ("parametric", None)
            return "likelihood, calibrated" + f" by {self.resampling}" * is_resampled
        if self.resampling is None:
            return {"published": "asymptotic, as published"}.get(
                self.method, self.method
            )
        return f"{self.method} bootstrap, {self.resampling}"

    def _shown(self) -> list[str]:
        """List the names to print, with log a in place of an a that overflows."""
        names = [str(name) for name in self if not str(name).startswith(("log_", "F("))]
        return [
            f"log_{name}" if f"log_{name}" in self and needs_log(self, name) else name
            for name in names
        ]

    def _blocks(self, digits: int) -> list[Block]:
        title = level_in_words(self.confidence_level, self.alternative)
        title += f"{service_in_words(service_of(self))} ({self.description})"
        if self.n_resamples:
            title += f": {self.n_resamples} resamples, {self.n_failed} failed"
        errors = self.standard_error
        rows = [
            [name.replace("log_", "log "), *cells(self, name, digits)]
            + ([rounding.number(errors[name], digits)] if errors else [])
            for name in self._shown()
        ]
        header = ["", "estimate", "low", "high", *(["std. error"] if errors else [])]
        return [
            title,
            TextTable(header, rows),
            *caution_blocks(self.cautions),
            *self.notes,
        ]

    def _profile_details(self, name: Name) -> Json:
        details = {"simulation_error": self.simulation_error, "cutoff": self.cutoff}
        found: Json = {
            key: list(map(finite_or_none, values[name]))
            for key, values in details.items()
            if values
        }
        if self.set_by:
            found["set_by"] = [names and list(names) for names in self.set_by[name]]
            counts = self.n_exact and self.n_exact[name]
            found["n_exact"] = list(counts) if counts else None
        return found

    def to_frame(self) -> Any:
        """Give a table with a row for each quantity, in full precision. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            With the columns "estimate", "low" and "high", and any "standard_error".

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> frame = mwd.estimate(datasets.aarset()).asymptotic_ci().to_frame()
        >>> print(f"{frame.loc['b', 'high']:.2f}")
        0.58
        """
        frame = (
            require("pandas", "pandas")
            .DataFrame(dict(self), ConfidenceInterval._fields)
            .T
        )
        frame.insert(0, "estimate", dict(self.estimate))
        if self.standard_error:
            frame["standard_error"] = dict(self.standard_error)
        return frame.rename_axis("quantity")

    def to_dict(self) -> Json:
        """Give the intervals as strict JSON data, with None for an infinite limit.

        Returns
        -------
        dict

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> estimate.asymptotic_ci().to_dict()["method"]
        'asymptotic'
        """
        return {
            "method": self.method,
            "resampling": self.resampling,
            "confidence_level": self.confidence_level,
            "alternative": self.alternative,
            "n_resamples": self.n_resamples,
            "n_failed": self.n_failed,
            "is_exact": self.is_exact,
            "formula": self.formula,
            **service_of(self)._asdict(),
            "notes": list(self.notes),
            "cautions": list(self.cautions),
            "failed_candidates": list(map(list, self.failed_candidates)),
            "intervals": {
                name: {
                    "estimate": finite_or_none(self.estimate.get(name, np.nan)),
                    "low": finite_or_none(low),
                    "high": finite_or_none(high),
                    "standard_error": finite_or_none(
                        self.standard_error.get(name, np.nan)
                    ),
                    **self._profile_details(name),
                }
                for name, (low, high) in self.items()
            },
        }


def with_doubts(ci: Intervals, doubts: Iterable[Finding]) -> Intervals:
    found = tuple(doubts)
    return replace(ci, cautions=cautions_in_words(found), _doubts=found)


def doubts_of(ci: Intervals) -> Sequence[Finding]:
    """Up to version 0.5, the cautions were stored as text alone."""
    if cautions_in_words(ci._doubts) == ci.cautions:
        return ci._doubts
    return [doubt("stored", text) for text in ci.cautions]


def is_uncalibrated(ci: Intervals) -> bool:
    return ci.method == "likelihood" and not (
        ci.n_resamples or ci.is_exact or ci.formula
    )


def is_tabulated(ci: Intervals) -> bool:
    """Tell whether the limits are those that the handbooks tabulate."""
    return ci.is_exact or ci.formula == "anova"


def service_of(ci: Intervals) -> Service:
    return Service(ci.applications, ci.weakest_of)


def caution_blocks(reasons: Iterable[str]) -> list[str]:
    text = "; ".join(reasons)
    return [Caution(f"CAUTION: {text}{'.' * (text[-1:] != '?')}")] if text else []


def setters_in_words(ci: Intervals) -> str:
    """Say which candidate sets each limit."""
    return " ".join(
        f"The {side} limit of {name} is set by: {candidate_in_words(names)}."
        for name, both in (ci.set_by or {}).items()
        if not is_complement(name)
        for side, names in zip(("lower", "upper"), both, strict=True)
        if names
    )


def level_in_words(confidence_level: float, alternative: str) -> str:
    kinds = {
        "two-sided": "intervals",
        "greater": "lower bounds",
        "less": "upper bounds",
    }
    return f"{percent(confidence_level)} {kinds[alternative]}"


def finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def within_floats(
    limits: Mapping[Name, ConfidenceInterval], estimates: Mapping[Name, float]
) -> tuple[ByName, ByName]:
    """Beyond the floats, a has no estimate, and its limits are rounded outwards."""
    limits, estimates = dict(limits), dict(estimates)
    for name in [name for name in limits if f"log_{name}" in limits]:
        if not representable(estimates[f"log_{name}"]):
            del estimates[name]
        low, high = limits[name]
        high = (
            max(high, float(np.exp(-LOG_RANGE))) if high < np.exp(LOG_RANGE) else np.inf
        )
        limits[name] = ConfidenceInterval(min(low, float(np.exp(LOG_RANGE))), high)
    return ByName(limits), ByName(estimates)


def _assemble(limits: dict[str, Limits], level: Level, method: str) -> Intervals:
    numbers = {
        name: [np.asarray(v).item() for v in found] for name, found in limits.items()
    }
    if np.isnan(list(numbers.values())).any():
        raise FitError(
            "The data hold too little information for this interval. Try bootstrap_ci, "
            "or hold a shape fixed."
        )
    estimates: dict[Name, float] = {name: row[0] for name, row in numbers.items()}
    ends: dict[Name, ConfidenceInterval] = {
        name: ConfidenceInterval(*row[1:3]) for name, row in numbers.items()
    }
    errors: dict[Name, float] = {name: row[3] for name, row in numbers.items()}
    return Intervals(*within_floats(ends, estimates), ByName(errors), *level, method)


def from_errors(
    quantities: Mapping[str, Quantity],
    values: Array,
    errors: Array,
    level: Level,
    *,
    as_published: bool = False,
) -> Intervals:
    limits = {
        name: wald(quantity, values, errors, level, as_published=as_published)
        for name, quantity in quantities.items()
    }
    return _assemble(limits, level, "published" if as_published else "asymptotic")


def from_replicates(
    quantities: Mapping[str, Quantity],
    replicates: Replicates,
    level: Level,
    method: str,
) -> Intervals:
    limits = {
        name: replicates.limits(q, level, method) for name, q in quantities.items()
    }
    distribution: dict[Name, Array] = {
        name: read_only(replicates.natural(quantity))
        for name, quantity in quantities.items()
    }
    return replace(
        _assemble(limits, level, method), bootstrap_distribution=ByName(distribution)
    )


def needs_log(ci: Intervals, name: str) -> bool:
    logs = (ci.estimate[f"log_{name}"], *ci[f"log_{name}"])
    return not all(representable(value) for value in logs if np.isfinite(value))


def complement_of(name: str) -> str | None:
    """Name 1 − R, given the name of an R; None for any other quantity."""
    if not name.startswith("R"):
        return None
    return "failure_probability" if name == "R" else f"F{name[1:]}"


def title_of(name: str) -> str:
    return "1 - R" if name == "failure_probability" else name


def figures(ci: Intervals, digits: int) -> dict[str, Figures]:
    """Write every estimate and limit. Limits are rounded outwards, as `rounding` says."""

    def numbers(name: str) -> tuple[float, tuple[float, float], tuple[float, float]]:
        errors = ci.simulation_error[name] if ci.simulation_error else (0.0, 0.0)
        return ci.estimate[name], ci[name], errors

    written = {}
    for name in (str(name) for name in ci.estimate if not is_complement(name)):
        if other := complement_of(name):
            small, large = sorted((other, name), key=ci.estimate.__getitem__)
            written[small], written[large] = rounding.of_probability(*numbers(small))
        else:
            written[name] = rounding.of_number(
                *numbers(name), digits, is_exact=is_tabulated(ci)
            )
    return written


def cells(ci: Intervals, name: str, digits: int) -> list[str]:
    """Write the estimate and both limits."""
    if ci._is_rounded:
        return list(figures(ci, digits)[name])
    values = (ci.estimate[name], *ci[name])
    if not (other := complement_of(name)):
        is_profile = ci.method == "likelihood"
        return [
            "unlimited" if is_profile and np.isinf(v) else rounding.number(v, digits)
            for v in values
        ]
    failures = (ci.estimate[other], *reversed(ci[other]))
    return [
        rounding.reliability(*both, digits)
        for both in zip(values, failures, strict=True)
    ]
