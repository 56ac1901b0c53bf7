"""The report of `analyze` and `analyze_margin`: the answer, and then each method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scipy_mwd._analysis.answer import answer_blocks, cautions
from scipy_mwd._analysis.contents import Contents, checks_of, is_for_margin, lead_fit
from scipy_mwd._analysis.method_tables import interval_rows, method_blocks
from scipy_mwd._estimation.pair_data import PairData
from scipy_mwd._extras import require
from scipy_mwd._input import options
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Plottable
from scipy_mwd._results.intervals import finite_or_none

_LANDMARKS = ("characteristic_life", "median", "mean")


def _margin_to_dict(estimate: MarginEstimate) -> dict[str, Any]:
    return {
        **storage.shapes_to_dict(fit_of(estimate).margin),
        "family": estimate.family,
        "support": dict(estimate.support),
        # A program that knows only `mwd` must not find a sibling's shapes under its keys.
        "params"
        if estimate.dist.dist.name == "mwd"
        else "parameters": estimate.params._asdict(),
        **{
            name: finite_or_none(getattr(estimate, name))
            for name in ("loglik", "aic", "bic")
        },
        **{name: finite_or_none(getattr(estimate, name)) for name in _LANDMARKS},
        "hazard_shape": estimate.hazard_shape,
        "hazard_minimum": estimate.hazard_minimum,
        "probability_below_zero": estimate.probability_below_zero,
    }


def _margin_parts(report: Contents) -> dict[str, Any]:
    lead, test = lead_fit(report), report.weibull_test
    counts = {name: getattr(lead, name) for name in ("n", "n_censored", "n_dropped")}
    return {
        "data": {"names": [lead.name], **counts},
        "best": report.best and _margin_to_dict(report.best),
        "fits": {method: _margin_to_dict(fit) for method, fit in report.fits.items()},
        "weibull_test": test and test._asdict(),
    }


def data_to_dict(
    data: PairData, names: Sequence[str], n_dropped: int
) -> dict[str, Any]:
    sizes = [column and column.size for column in data.columns()]
    return {
        "names": list(names),
        "n": sizes[0] if data.is_paired else sum(filter(None, sizes)),
        "n_dropped": n_dropped,
        "kind": data.kind,
        "sizes": sizes,
        "n_censored": [column and column.n_censored for column in data.columns()],
    }


def _pair_parts(report: Contents) -> dict[str, Any]:
    data, observed = report.unfitted, report.observed
    if data is None:
        lead = lead_fit(report)
        record = record_of(lead)
        assert record is not None
        data = data_to_dict(record.data, lead.names, lead.n_dropped)
    return {
        "data": dict(data),
        "best": report.best and report.best.to_dict(),
        "model": report.model and report.model.to_dict(),
        "fits": {method: fit.to_dict() for method, fit in report.fits.items()},
        "kendall_tau": lead_fit(report).sample_tau if observed else None,
        "theta_tau": report.theta_tau,
        "observed": observed
        and observed._asdict() | {"interval": observed.interval._asdict()},
    }


@dataclass(frozen=True, repr=False, eq=False)
class Report(Contents, Plottable):
    """The result of `analyze` or `analyze_margin`. Print it, or call ``summary(details=True)``.

    Attributes
    ----------
    answer : Intervals or None
        R and 1 - R with their likelihood limits; for one margin, its quantiles and times.
        Its `n_exact` says how many values they rest on.
    best : stress_strength, MarginEstimate or None
        The best fit to the whole sample. An answer by the tails has its own estimate.
    model : stress_strength or None
        The most likely pair with modified Weibull margins and a copula of "auto".
    no_answer : str or None
        Why there is no answer, if one was asked for.
    cautions : tuple of str
        Reasons to doubt the answer, which are printed beside it.
    fits : mapping of method to clayton_mwd or MarginEstimate
        For a pair, the paper's methods; none unless the data are complete pairs.
    asymptotic : Intervals or None
        For the fit by `asymptotic_method`: "mle", or else the first that has one.
    bootstrap : mapping of method to Intervals
    theta_tau : float or None
        theta from Kendall's tau.
    observed : ObservedShare or None
        The plain share of pairs with x > y, and its exact interval.
    weibull_test : SignificanceResult or None
        For one margin: the test of lam = 0.
    findings : tuple of Finding
        The warnings of `validate`.
    not_checked : tuple of str
        Which of its checks could not run, and why.
    options : mapping
    seed : int
        Passed as `rng`, it repeats the analysis.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.ocmulgee(), n_resamples=0)
    >>> print(f"{report.answer.estimate['R']:.3f}", report.cautions)
    0.668 ()
    """

    @property
    def cautions(self) -> tuple[str, ...]:
        return tuple(cautions(self))

    def to_dict(self) -> dict[str, Any]:
        """Give the report as strict JSON data, in format 1.

        Returns
        -------
        dict

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), margins="mwd", n_resamples=0)
        >>> report.to_dict()["format"]
        1
        """
        is_margin = is_for_margin(self)
        return {
            **storage.header("margin" if is_margin else "pair"),
            "options": {**self.options, "methods": list(self.fits)},
            "seed": self.seed,
            "answer": self.answer and self.answer.to_dict(),
            "no_answer": self.no_answer,
            "cautions": list(self.cautions),
            **(_margin_parts if is_margin else _pair_parts)(self),
            "asymptotic": self.asymptotic and self.asymptotic.to_dict(),
            "asymptotic_method": self.asymptotic_method,
            "bootstrap": {
                method: ci.to_dict() for method, ci in self.bootstrap.items()
            },
            "findings": checks_of(self).to_dict()["findings"],
            "not_checked": list(self.not_checked),
        }

    def to_frame(self) -> Any:
        """Give the answer and each method's intervals as one table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            As from `Intervals.to_frame`, indexed by method, interval and quantity. The
            answer's method is "answer".

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> frame = analyze(*datasets.fox(), margins="mwd", n_resamples=0).to_frame()
        >>> frame.xs("R", level="quantity").index.tolist()
        [('answer', 'likelihood, uncalibrated'), ('mle', 'asymptotic')]
        """
        rows = [("answer", self.answer), *interval_rows(self)]
        frames = {(method, ci.description): ci.to_frame() for method, ci in rows if ci}
        if not frames:
            raise ValueError(
                "This report has no intervals. Its estimates are in report.fits."
            )
        return require("pandas", "pandas").concat(frames, names=["method", "interval"])

    def summary(self, digits: int | None = None, *, details: bool = False) -> str:
        """Give the printed form.

        Parameters
        ----------
        digits : int, optional
            Significant digits.
        details : bool
            Add each family's support, each copula's fit, and the parameters and intervals
            of every fit.

        Returns
        -------
        str

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.ocmulgee(), margins="mwd", n_resamples=0)
        >>> "Parameters" in report.summary(), "Parameters" in report.summary(details=True)
        (False, True)
        """
        digits = self.digits if digits is None else options.count("digits", digits, 1)
        return display.as_text(self._blocks(digits, details))

    def _blocks(self, digits: int, details: bool = False) -> list[Block]:
        return answer_blocks(self, digits, details) + method_blocks(
            self, digits, details
        )
