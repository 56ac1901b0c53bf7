"""Each method's fit and intervals in the printed report: the paper's, or one margin's."""

from scipy_mwd._analysis.contents import Contents, checks_of, is_for_margin, lead_fit
from scipy_mwd._margin.estimate import fit_of
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.joint_distribution import PairParams
from scipy_mwd._pair.printing import data_in_words, margin_titles
from scipy_mwd._results import display
from scipy_mwd._results.display import Block, TextTable, blocks_of
from scipy_mwd._results.intervals import Intervals, cells, level_in_words, needs_log
from scipy_mwd._results.model_words import ONE_FAMILY


def interval_rows(report: Contents) -> list[tuple[str, Intervals | None]]:
    """List each method with each of its intervals, or once if it has none."""
    rows: list[tuple[str, Intervals | None]] = []
    for method in report.fits:
        intervals = [report.asymptotic] if method == report.asymptotic_method else []
        intervals += [report.bootstrap[method]] if method in report.bootstrap else []
        rows += [(method, ci) for ci in intervals or [None]]
    return rows


def _by_method(report: Contents, digits: int) -> TextTable:
    rows = []
    for method, ci in interval_rows(report):
        fit = report.fits[method]
        failure = fit.failure_probability()
        value = display.reliability(fit.reliability(), failure, digits)
        limits = cells(ci, "R", digits)[1:] if ci else ["", ""]
        kind = ci.description if ci else "none"
        rows.append([method, kind, value, *limits, display.number(failure, digits)])
    return TextTable(
        ["method", "interval", "R", "low", "high", "1 - R"], rows, labels=2
    )


def _parameters(report: Contents, digits: int) -> list[Block]:
    stored = [fit.to_dict() for fit in report.fits.values()]
    intervals = [(method, ci) for method, ci in interval_rows(report) if ci]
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
        for method, fit in zip(report.fits, stored, strict=True)
    ]
    limits = [
        [f"{method} {'bootstrap' if ci.n_resamples else 'asymptotic'} {end}"]
        + [display.number(getattr(ci[name], end), digits) for name in names]
        for method, ci in intervals
        for end in ("low", "high")
    ]
    blocks: list[Block] = ["Parameters (1 is strength, 2 is stress)"]
    blocks.append(TextTable(["method", *labels], rows))
    return blocks + ([TextTable(["interval", *labels], limits)] if limits else [])


def _paper_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    lead, settings = next(iter(report.fits.values())), report.options
    level = level_in_words(settings["confidence_level"], settings["alternative"])
    blocks: list[Block] = [
        f"The paper's methods, which assume a {in_words(lead.copula.name)} copula and "
        f"{margin_titles(lead)[0]} margins: R = P({lead.names[0]} > "
        f"{lead.names[1]}), from {data_in_words(lead)}, with {level}",
        _by_method(report, digits),
    ]
    if any(ci and ONE_FAMILY in ci.notes for _, ci in interval_rows(report)):
        is_covered = report.answer is not None and ONE_FAMILY not in report.answer.notes
        blocks.append(ONE_FAMILY + " The answer above does." * is_covered)
    if report.answer is None and report.observed:
        blocks.append(report.observed.in_words(digits))
    if settings["resampling"] in ("groups", "blocks"):
        blocks.append(
            f"Here only the bootstrap allows for the {settings['resampling']}. The "
            "asymptotic and exact intervals take the pairs as independent."
        )
    is_bound = report.bootstrap and settings["alternative"] != "two-sided"
    if is_bound and settings["bootstrap_method"] == "percentile" and lead.n < 300:
        blocks.append(
            "In samples this small, percentile bounds tend to be too hopeful. The "
            "basic bootstrap errs on the safe side."
        )
    if report.answer is None:
        blocks += blocks_of(checks_of(report), digits)
    failed = [
        f"{ci.n_failed} by {m}" for m, ci in report.bootstrap.items() if ci.n_failed
    ]
    if not details:
        lost = f"Resamples that could not be fitted: {', '.join(failed)}. " * bool(
            failed
        )
        return [*blocks, f"{lost}For each fit's parameters, use summary(details=True)."]
    blocks += _parameters(report, digits)
    closing = (
        f"Kendall's tau = {display.number(lead.sample_tau, digits)}, which gives "
        f"theta = {display.number(lead.theta_tau, digits)}."
    )
    if report.bootstrap:
        closing += (
            f" Bootstrap: {settings['n_resamples']} resamples per method, seed "
            f"{report.seed}; {', '.join(failed) or 'none'} failed."
        )
    return [*blocks, closing]


def _margin_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    blocks, checks = [], blocks_of(checks_of(report), digits)
    for method, fit in report.fits.items():
        blocks += blocks_of(fit, digits)
        for name, ci in interval_rows(report) if details else ():
            if ci and name == method:
                # Every interval repeats the warnings that the checks give.
                blocks += [b for b in blocks_of(ci, digits) if b not in checks]
    closing = []
    if test := report.weibull_test:
        plain = fit_of(lead_fit(report)).family.link.textbook["lam"].title
        closing.append(f"Test of lam = 0, the plain {plain}: p = {test.pvalue:.3g}.")
    if not details:
        closing.append("For each fit's own intervals, use summary(details=True).")
    elif report.bootstrap:
        closing.append(f"Seed {report.seed}.")
    return [*blocks, " ".join(closing)] if closing else blocks


def method_blocks(report: Contents, digits: int, details: bool) -> list[Block]:
    if not report.fits:
        return []
    # Where the methods are all that there is, they are printed whole.
    details = (
        details or report.answer is None or report.options.get("as_published", False)
    )
    write = _margin_blocks if is_for_margin(report) else _paper_blocks
    return write(report, digits, details)
