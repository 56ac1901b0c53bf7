"""`analyze`: the whole stress-strength analysis, and its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scipy_mwd._analysis.validation import Validation, examine
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.recipe import PAIR_METHODS
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._inference.limits import BOOTSTRAP_METHODS
from scipy_mwd._input import options, wording
from scipy_mwd._input.findings import Finding
from scipy_mwd._input.reading import read_pair
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.copula_objects import warn_of_limits
from scipy_mwd._pair.fitted import record_of
from scipy_mwd._pair.general import fit_columns
from scipy_mwd._pair.joint_distribution import PairParams, arrays_of
from scipy_mwd._pair.pair_fitting import recipe_for
from scipy_mwd._pair.pair_inference import Design
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, FrozenMapping, Printable, Table
from scipy_mwd._results.intervals import Intervals, cells, level_in_words, needs_log
from scipy_mwd._results.runs import Run
from scipy_mwd._results.significance import ObservedShare


@dataclass(frozen=True, repr=False, eq=False)
class Report(Printable):
    """The result of `analyze`. Print it, or call ``summary(digits=3)``.

    Attributes
    ----------
    fits : mapping of method to clayton_mwd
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
        """Draw the first fit's panels, with R by each method; return the figure."""
        from scipy_mwd import plots

        return plots.pair_figure(self, ax)

    def _answer(self, digits: int) -> Table:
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

    def _blocks(self, digits: int) -> list[Block]:
        lead, settings = lead_fit(self), self.options
        title = f"R = P({lead.names[0]} > {lead.names[1]}), from {lead.n} pairs"
        if lead.n_dropped:
            title += f" ({wording.counted(lead.n_dropped, 'incomplete pair')} dropped)"
        title += ", with " + level_in_words(
            settings["confidence_level"], settings["alternative"]
        )
        blocks: list[Block] = [
            title,
            self._answer(digits),
            self.observed.in_words(digits),
        ]
        if settings["resampling"] in ("groups", "blocks"):
            blocks.append(
                f"Only the bootstrap allows for the {settings['resampling']}. The asymptotic "
                "and exact intervals take the pairs as independent."
            )
        is_bound = self.bootstrap and settings["alternative"] != "two-sided"
        if is_bound and settings["bootstrap_method"] == "percentile" and lead.n < 300:
            blocks.append(
                "In samples this small, percentile bounds tend to be too hopeful. The "
                "basic bootstrap errs on the safe side."
            )
        blocks += Validation(self.findings)._blocks(digits) + self._parameters(digits)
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


def analyze(
    x: Any,
    y: Any = None,
    *,
    methods: str | Sequence[str] = tuple(METHODS),
    n_resamples: int = 2000,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    bootstrap_method: str = "percentile",
    resampling: str = "parametric",
    groups: Any = None,
    block_size: int | None = None,
    theta_method: str | None = None,
    one_step: bool = True,
    as_published: bool = False,
    nan_policy: str = "raise",
    rng: options.Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    digits: int = 5,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
) -> Report:
    """Estimate R = P(X > Y) by several methods, with intervals and checks on the data.

    Parameters
    ----------
    x, y : array_like
        Strength and stress, paired by position; or `x` alone, of shape (n, 2).
    methods : sequence of {"mle", "lse", "wlse", "mps", "joint"}
    n_resamples : int
        For each method's bootstrap; 0 skips it.
    confidence_level, alternative, resampling, groups, block_size, rng, workers, progress
        As in `clayton_mwd.bootstrap_ci`.
    bootstrap_method : {"percentile", "basic", "bca"}
    theta_method, one_step, as_published, nan_policy
        As in `clayton_mwd.fit`.
    digits : int
        Significant digits in the printed report.
    names, row_labels : sequence, optional
        What the report calls the columns and the rows.

    Examples
    --------
    >>> from scipy_mwd import analyze, datasets
    >>> report = analyze(*datasets.fox(), n_resamples=200, rng=1)
    >>> print(f"{report.fits['mle'].failure_probability():.1e}")
    7.8e-04
    >>> "extrapolation" in [finding.code for finding in report.findings]
    True
    """
    recipes = [
        recipe_for(method, theta_method, one_step=one_step, as_published=as_published)
        for method in options.choices("method", methods, PAIR_METHODS)
    ]
    if not recipes:
        raise ValueError("methods is empty. Name at least one, such as 'mle'.")
    level, digits = (
        options.level(confidence_level, alternative),
        options.count("digits", digits, 1),
    )
    bootstrap_method = options.choice(
        "bootstrap_method", bootstrap_method, BOOTSTRAP_METHODS
    )
    resamples = options.count("n_resamples", n_resamples, 0)
    run = Run.checked(resamples or 2, rng, workers, progress)
    columns = read_pair(
        x, y, nan_policy=nan_policy, names=names, row_labels=row_labels
    ).or_raise()

    fits = {
        recipe.method: fit_columns(clayton_mwd, columns, recipe) for recipe in recipes
    }
    designs = {
        m: Design.checked(arrays_of(fit), record_of(fit), None, None)
        for m, fit in fits.items()
    }
    plans = {
        m: design.plan(resampling, groups, block_size) for m, design in designs.items()
    }
    lead, scheme = fits[recipes[0].method], plans[recipes[0].method].name
    tightest = arrays_of(max(fits.values(), key=lambda fit: fit.theta)).copula
    warn_of_limits(lead.sample_tau, tightest, tightest)
    eligible = [recipe.method for recipe in recipes if recipe.has_asymptotic_interval]
    asymptotic_method = "mle" if "mle" in eligible else next(iter(eligible), None)
    findings = examine(columns).findings
    if resamples and scheme in ("groups", "blocks"):
        findings = tuple(f for f in findings if f.code != "serial-correlation")
    settings = {
        "methods": tuple(fits),
        "n_resamples": resamples,
        "confidence_level": level.confidence,
        "alternative": level.alternative,
        "bootstrap_method": bootstrap_method,
        "resampling": scheme,
        "block_size": None if block_size is None else int(block_size),
        "theta_method": theta_method and recipes[0].theta_method,
        "one_step": recipes[0].one_step,
        "as_published": recipes[0].as_published,
        "nan_policy": nan_policy.lower(),
    }
    bootstrap = {
        method: designs[method].bootstrap(plans[method], level, bootstrap_method, run)
        for method in (fits if resamples else ())
    }
    return Report(
        fits=FrozenMapping(fits),
        asymptotic=designs[asymptotic_method].asymptotic(level)
        if asymptotic_method
        else None,
        asymptotic_method=asymptotic_method,
        bootstrap=FrozenMapping(bootstrap),
        theta_tau=lead.theta_tau,
        observed=ObservedShare.of(columns.values[0], columns.values[1], level),
        findings=findings,
        options=FrozenMapping(settings),
        seed=run.seed,
        digits=digits,
    )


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
