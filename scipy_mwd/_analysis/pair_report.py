"""The report of `analyze`: the answer, and then the paper's methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy_mwd._analysis.answer import answer_blocks, cautions
from scipy_mwd._analysis.paper_tables import paper_blocks
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._input.findings import Finding
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Printable
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.significance import ObservedShare


def _how_recorded(model: stress_strength) -> dict[str, Any]:
    record = record_of(model)
    assert record is not None
    columns = record.data.columns()
    return {
        "kind": record.kind,
        "sizes": [column and column.size for column in columns],
        "n_censored": [column and column.n_censored for column in columns],
    }


@dataclass(frozen=True, repr=False, eq=False)
class Report(Printable):
    """The result of `analyze`. Print it, or call ``summary(digits=3)``.

    Attributes
    ----------
    answer : Intervals or None
        R and 1 - R with their likelihood limits.
    model : stress_strength or None
        The fit behind the answer.
    no_answer : str or None
        Why there is no answer, if one was asked for.
    cautions : tuple of str
        Reasons to doubt the answer, which are printed beside it.
    fits : mapping of method to clayton_mwd
        The paper's methods; none unless the data are complete pairs.
    asymptotic : Intervals or None
        For the fit by `asymptotic_method`: "mle", or else the first that has one.
    bootstrap : mapping of method to Intervals
    theta_tau : float or None
        theta from Kendall's tau.
    observed : ObservedShare or None
        The plain share of pairs with x > y, and its exact interval.
    findings : tuple of Finding
        The warnings of `validate`.
    options : mapping
    seed : int
        Passed as `rng`, it repeats the analysis.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.ocmulgee(), n_resamples=0)
    >>> print(f"{report.answer.estimate['R']:.3f}", report.cautions)
    0.689 ()
    """

    fits: Mapping[str, clayton_mwd]
    asymptotic: Intervals | None
    asymptotic_method: str | None
    bootstrap: Mapping[str, Intervals]
    theta_tau: float | None
    observed: ObservedShare | None
    findings: tuple[Finding, ...]
    options: Mapping[str, Any]
    seed: int
    digits: int = 5
    model: stress_strength | None = None
    answer: Intervals | None = None
    no_answer: str | None = None

    @property
    def cautions(self) -> tuple[str, ...]:
        if self.answer is None:
            return ()
        return tuple(cautions(self.answer, self.findings, self.observed))

    def to_dict(self) -> dict[str, Any]:
        """Give the report as strict JSON data, in format 1.

        Returns
        -------
        dict

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), n_resamples=0)
        >>> report.to_dict()["format"]
        1
        """
        lead, observed = lead_fit(self), self.observed
        return {
            **storage.header("pair"),
            "options": {**self.options, "methods": list(self.fits)},
            "seed": self.seed,
            "data": {
                "names": list(lead.names),
                "n": lead.n,
                "n_dropped": lead.n_dropped,
                **_how_recorded(lead),
            },
            "answer": self.answer and self.answer.to_dict(),
            "no_answer": self.no_answer,
            "cautions": list(self.cautions),
            "model": self.model and self.model.to_dict(),
            "fits": {method: fit.to_dict() for method, fit in self.fits.items()},
            "asymptotic": self.asymptotic and self.asymptotic.to_dict(),
            "asymptotic_method": self.asymptotic_method,
            "bootstrap": {
                method: ci.to_dict() for method, ci in self.bootstrap.items()
            },
            "kendall_tau": lead.sample_tau if observed else None,
            "theta_tau": self.theta_tau,
            "observed": observed
            and observed._asdict() | {"interval": observed.interval._asdict()},
            "findings": Validation(self.findings).to_dict()["findings"],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the model's panels and the profile of R; return the figure.

        Without an answer, they are the first fit's panels, and R by each method.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, optional
            Four axes, or one for the first panel.

        Returns
        -------
        matplotlib.figure.Figure
            `scipy_mwd.plots` has each panel alone.

        Examples
        --------
        >>> from scipy_mwd import analyze, datasets
        >>> report = analyze(*datasets.fox(), n_resamples=0)
        >>> figure = report.plot()
        """
        from scipy_mwd import plots

        return plots.pair_figure(self, ax)

    def _blocks(self, digits: int) -> list[Block]:
        return answer_blocks(self, digits) + paper_blocks(self, digits)


def lead_fit(result: stress_strength | Report) -> stress_strength:
    """Give a pair itself, or a report's model: the answer's, or else the paper's first."""
    if not isinstance(result, Report):
        return result
    return result.model or next(iter(result.fits.values()))


def in_two_parts(report: Report, digits: int) -> tuple[str, str]:
    """Give the printed answer, which needs no bootstrap, and the rest."""
    first, second = answer_blocks(report, digits), paper_blocks(report, digits)
    return display.as_text(first), display.as_text(second)
