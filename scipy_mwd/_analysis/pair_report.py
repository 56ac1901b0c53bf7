"""The report of `analyze`: the answer, and then the paper's methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy_mwd._analysis.answer import cautions, sentence
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._input import wording
from scipy_mwd._input.findings import Finding
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import PairParams
from scipy_mwd._pair.printing import family_table, margin_blocks
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Printable, Table, blocks_of
from scipy_mwd._results.intervals import Intervals, cells, level_in_words, needs_log
from scipy_mwd._results.significance import ObservedShare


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
        The paper's methods.
    asymptotic : Intervals or None
        For the fit by `asymptotic_method`: "mle", or else the first that has one.
    bootstrap : mapping of method to Intervals
    theta_tau : float
        theta from Kendall's tau.
    observed : ObservedShare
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
    theta_tau: float
    observed: ObservedShare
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
        """Give the report as strict JSON data, in format 1."""
        lead, observed = lead_fit(self), self.observed
        return {
            **storage.header("pair"),
            "options": {**self.options, "methods": list(self.fits)},
            "seed": self.seed,
            "data": {
                "names": list(lead.names),
                "n": lead.n,
                "n_dropped": lead.n_dropped,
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
            "kendall_tau": lead.sample_tau,
            "theta_tau": self.theta_tau,
            "observed": observed._asdict() | {"interval": observed.interval._asdict()},
            "findings": Validation(self.findings).to_dict()["findings"],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the model's panels and the profile of R; return the figure.

        Without an answer, they are the first fit's panels, and R by each method.
        """
        from scipy_mwd import plots

        return plots.pair_figure(self, ax)

    def _by_method(self, digits: int) -> Table:
        rows = []
        for method, ci in interval_rows(self):
            fit = self.fits[method]
            failure = fit.failure_probability()
            value = display.reliability(fit.reliability(), failure, digits)
            limits = cells(ci, "R", digits)[1:] if ci else ["", ""]
            kind = ci.description if ci else "none"
            rows.append([method, kind, value, *limits, display.number(failure, digits)])
        return Table(
            ["method", "interval", "R", "low", "high", "1 - R"], rows, labels=2
        )

    def _parameters(self, digits: int) -> list[Block]:
        stored = [fit.to_dict() for fit in self.fits.values()]
        intervals = [(method, ci) for method, ci in interval_rows(self) if ci]
        names = [
            f"log_{name}"
            if name.startswith("a")
            and (
                not all(fit[name] for fit in stored)
                or any(needs_log(ci, name) for _, ci in intervals)
            )
            else name
            for name in PairParams._fields
        ]
        labels = [name.replace("_", " ") for name in names]
        rows = [
            [method, *(display.number(fit[name], digits) for name in names)]
            for method, fit in zip(self.fits, stored, strict=True)
        ]
        limits = [
            [f"{method} {'bootstrap' if ci.n_resamples else 'asymptotic'} {end}"]
            + [display.number(getattr(ci[name], end), digits) for name in names]
            for method, ci in intervals
            for end in ("low", "high")
        ]
        blocks: list[Block] = ["Parameters (1 is strength, 2 is stress)"]
        blocks.append(Table(["method", *labels], rows))
        return blocks + ([Table(["interval", *labels], limits)] if limits else [])

    def _heading(self) -> str:
        lead = lead_fit(self)
        heading = f"{lead.n} pairs"
        if lead.n_dropped:
            heading += (
                f" ({wording.counted(lead.n_dropped, 'incomplete pair')} dropped)"
            )
        return heading

    def _basis(self, model: stress_strength, ci: Intervals) -> str:
        count, best = len(model.candidates), in_words(model.copula.name)
        text = (
            f"From {self._heading()}, with "
            f"{'plain' if self.options['weibull'] else 'modified'} Weibull margins. "
        )
        if count > 1:
            text += f"The limits allow for any of {count} copulas; the most likely is {best}. "
        else:
            text += f"The copula is taken to be {best}. "
        text += "They come from the profile likelihood"
        if ci.resampling == "parametric":
            return f"{text}, calibrated with {ci.n_resamples} new samples each."
        if ci.resampling:
            return (
                f"{text}, calibrated with {ci.n_resamples} resamples of whole "
                f"{ci.resampling}."
            )
        if self.options["resampling"] in ("groups", "blocks"):
            return (
                f"{text}. Without resamples, they do not allow for the "
                f"{self.options['resampling']}."
            )
        return f"{text}."

    def _answer_blocks(self, digits: int) -> list[Block]:
        if self.model is None or self.answer is None:
            return [f"There is no answer. {self.no_answer}"] if self.no_answer else []
        text = sentence(self.answer, self.model.names)
        if self.cautions:
            text += f" CAUTION: {'; '.join(self.cautions)}."
        lead = lead_fit(self)
        by_paper = display.reliability(
            lead.reliability(), lead.failure_probability(), digits
        )
        return [
            text,
            " ".join([self._basis(self.model, self.answer), *self.answer.notes]),
            family_table(self.model.candidates, digits),
            *margin_blocks(self.model, digits),
            f"{self.observed.in_words(digits)} The paper's model, by "
            f"{lead.method}, gives {by_paper}.",
            *blocks_of(Validation(self.findings), digits),
        ]

    def _blocks(self, digits: int) -> list[Block]:
        return self._answer_blocks(digits) + self._paper_blocks(digits)

    def _paper_blocks(self, digits: int) -> list[Block]:
        lead, settings = lead_fit(self), self.options
        level = level_in_words(settings["confidence_level"], settings["alternative"])
        blocks: list[Block] = [
            f"The paper's methods, which assume a {in_words(lead.copula.name)} copula: "
            f"R = P({lead.names[0]} > {lead.names[1]}), from {self._heading()}, with {level}",
            self._by_method(digits),
        ]
        if self.answer is None:
            blocks.append(self.observed.in_words(digits))
        if settings["resampling"] in ("groups", "blocks"):
            blocks.append(
                "Here only the bootstrap allows for the "
                f"{settings['resampling']}. The asymptotic "
                "and exact intervals take the pairs as independent."
            )
        is_bound = self.bootstrap and settings["alternative"] != "two-sided"
        if is_bound and settings["bootstrap_method"] == "percentile" and lead.n < 300:
            blocks.append(
                "In samples this small, percentile bounds tend to be too hopeful. The "
                "basic bootstrap errs on the safe side."
            )
        if self.answer is None:
            blocks += blocks_of(Validation(self.findings), digits)
        blocks += self._parameters(digits)
        closing = (
            f"Kendall's tau = {display.number(lead.sample_tau, digits)}, which gives "
            f"theta = {display.number(self.theta_tau, digits)}."
        )
        if self.bootstrap:
            failed = [
                f"{ci.n_failed} by {m}"
                for m, ci in self.bootstrap.items()
                if ci.n_failed
            ]
            closing += (
                f" Bootstrap: {settings['n_resamples']} resamples per method, seed "
                f"{self.seed}; {', '.join(failed) or 'none'} failed."
            )
        return [*blocks, closing]


def lead_fit(report: Report) -> clayton_mwd:
    return next(iter(report.fits.values()))


def interval_rows(report: Report) -> list[tuple[str, Intervals | None]]:
    """List each method with each of its intervals, or once if it has none."""
    rows: list[tuple[str, Intervals | None]] = []
    for method in report.fits:
        own = [report.asymptotic] if method == report.asymptotic_method else []
        own += [report.bootstrap[method]] if method in report.bootstrap else []
        rows += [(method, ci) for ci in own or [None]]
    return rows


def in_two_parts(report: Report, digits: int) -> tuple[str, str]:
    """Give the printed answer, which needs no bootstrap, and the rest."""
    first, second = report._answer_blocks(digits), report._paper_blocks(digits)
    return display.as_text(first), display.as_text(second)
