"""From the flags and the file to the library's arguments."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scipy_mwd._analysis.answer import analysis_of, answer_of
from scipy_mwd._analysis.contents import Section, section_of, with_section
from scipy_mwd._analysis.margin_analysis import analyze_margin
from scipy_mwd._analysis.pair_analysis import analyze
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.validation import Checks
from scipy_mwd._choices import ROLES
from scipy_mwd._cli.known_laws import known_scatter
from scipy_mwd._cli.output import say
from scipy_mwd._cli.what_was_read import unit_counts
from scipy_mwd._input.columns import COUNTS
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.known_scatter import KnownScatter
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._input.reading import FEW_UNITS, CountedValues
from scipy_mwd._pair.copula_objects import NEGATIVE_DEPENDENCE, FrozenCopula, by_name
from scipy_mwd._tables import files
from scipy_mwd._tables.grid import Format
from scipy_mwd._tables.request import SHARED, Marks, Request
from scipy_mwd._tables.selection import (
    Measurement,
    Selection,
    Sheet,
    read_sheet,
    select,
)
from scipy_mwd._types import Values
from scipy_mwd._warnings import DependenceWarning, ignoring

_FOR_ONE_MARGIN = "times", "basis", "return_periods"
_FOR_A_DECISION = (
    "require",
    "require_index",
    "no_assumptions",
    "applications",
    "weakest_of",
)


def request_of(flags: Namespace) -> Request:
    given = vars(flags)
    starts = {"--": ""} | {f"--{role}-": f"{role}_" for role in ROLES}
    return Request(
        flags.file,
        flags.column,
        [given[role] for role in ROLES],
        [given[f"known_{role}"] is not None for role in ROLES],
        {
            prefix: Marks(*(given[start + flag] for flag in Marks._fields))
            for prefix, start in starts.items()
        },
        {flag: given[flag] for flag in SHARED if given.get(flag) is not None},
        flags.unpaired,
        flags.drop_missing,
        flags.keep_rows or (),
        flags.where or (),
        flags.pass_fail,
        any(given.get(name) is not None for name in ("require", "require_index")),
        given.get("return_periods") or (),
    )


@contextmanager
def saying_notes() -> Iterator[list[str]]:
    """Print the reader's notes, even if it then fails."""
    notes: list[str] = []
    try:
        yield notes
    finally:
        for note in dict.fromkeys(notes):
            say("note", note)


def sheet_of(flags: Namespace, notes: list[str]) -> Sheet:
    form = Format(*(getattr(flags, field) for field in Format._fields))
    return read_sheet(request_of(flags), form, notes)


def read_file(flags: Namespace, *, keep_bad_cells: bool = False) -> Selection:
    with saying_notes() as notes:
        selection = select(sheet_of(flags, notes), keep_bad_cells=keep_bad_cells)
    for note in unit_counts(selection):
        say("note", note)
    for finding in selection.findings:
        say("warning", finding.message)
    return selection


def _written_out(sample: Measurement, flags: Namespace) -> Measurement:
    """Give each unit a row, as `analyze_margin` does, if they are few or come in blocks."""
    if sample.counts is None:
        return sample
    counts = np.nan_to_num(sample.counts, nan=1)
    if (rows := sample.rows[~COUNTS.holds(counts)]).size:
        raise ValueError(
            f"--counts must be {COUNTS.in_words}, and is not at row {rows[0]}."
        )
    if counts.sum() > FEW_UNITS and not getattr(flags, "block_size", None):
        return sample._replace(values=CountedValues(sample.values, counts))  # type: ignore[arg-type]
    files.check_extent(int(counts.sum()), 1)
    return sample.at(np.arange(len(counts)).repeat(counts.astype(int)))._replace(
        counts=None
    )


def arguments_of(
    selection: Selection, flags: Namespace
) -> tuple[list[Any], dict[str, Any]]:
    """Give the samples, and the keywords with which the library reads them."""
    samples = selection.measurements
    if not selection.chosen.is_margin:
        samples = [_written_out(sample, flags) for sample in samples]
    elif flags.strength_family or flags.stress_family:
        raise ValueError("For one margin, name its families with --margins.")

    def each(field: str, *, is_shared: bool = False) -> object:
        found = [getattr(sample, field) for sample in samples]
        return (
            found[0]
            if len(found) == 1 or is_shared or all(f is None for f in found)
            else found
        )

    keywords = {
        "names": [sample.name for sample in samples],
        "row_labels": each("rows", is_shared=selection.chosen.are_pairs),
        "nan_policy": "omit" if flags.drop_missing else "raise",
        "censored": each("censored"),
        "upper": each("upper"),
    }
    if any(sample.groups is not None for sample in samples):
        keywords["groups"] = each("groups", is_shared=selection.chosen.are_pairs)
    if selection.chosen.is_margin:
        keywords |= {"counts": each("counts"), "entry": each("entry")}
    else:
        keywords["paired"] = selection.chosen.are_pairs
    return [sample.values for sample in samples], keywords


def listed(given: Sequence[str]) -> list[str]:
    return [name.strip() for names in given for name in names.split(",") if name]


def _families(given: Sequence[str] | None) -> list[str] | KnownScatter:
    text = " ".join(given or ())
    return known_scatter(text) if "(" in text else listed(given or ())


def _copula(flags: Namespace) -> FrozenCopula | list[str] | None:
    names = listed(flags.copula or ())
    if not any("=" in name for name in names):
        return names or None
    name, _, theta = names[0].partition("=")
    try:
        (value,) = map(float, [theta, *names[1:]])
    except ValueError:
        raise ValueError(
            "--copula holds theta for one family, as in gumbel=2.5."
        ) from None
    return by_name(name, value)


def model_of(flags: Namespace) -> dict[str, Any]:
    """Give the keywords that say what is fitted, where a flag has changed them."""
    chosen = {
        "margins": _families(flags.margins),
        "copula": _copula(flags),
        "weibull": flags.weibull,
    }
    for role in ROLES:
        known, names = (
            getattr(flags, f"known_{role}", None),
            getattr(flags, f"{role}_family"),
        )
        if known is not None and names:
            raise ValueError(
                f"--known-{role} holds the {role}, and --{role}-family fits it. Use one."
            )
        chosen[role] = known or _families(names)
    return {name: value for name, value in chosen.items() if value}


def refuse_flags(flags: Namespace, names: Sequence[str], reason: str) -> None:
    for name in names:
        if (value := getattr(flags, name, None)) is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def pair_job(
    flags: Namespace, x: Values | None = None, y: Values | None = None, **keywords: Any
) -> Callable[..., Report]:
    refuse_flags(flags, _FOR_ONE_MARGIN, "applies to one margin, and needs --column.")
    asked = (
        "theta_method",
        "as_published",
        "applications",
        "weakest_of",
        "require",
        "require_index",
    )
    keywords |= {name: v for name in asked if (v := getattr(flags, name)) is not None}
    keywords["assumptions"] = not flags.no_assumptions
    if flags.ratio_family:
        keywords["ratio"] = listed(flags.ratio_family)
    return partial(analyze, x, y, **model_of(flags), **keywords)


def _margin_job(
    flags: Namespace, sample: Values | NormalSample, **keywords: Any
) -> Callable[..., Report]:
    if flags.theta_method or flags.as_published or flags.copula:
        raise ValueError(
            "--copula, --theta-method and --as-published apply to a pair, not to one margin."
        )
    refuse_flags(flags, ["ratio_family"], "applies to pairs, not to one margin.")
    refuse_flags(
        flags,
        _FOR_A_DECISION,
        "needs a strength and a stress. For one sample against a load or an age, use "
        "--strength COL --known-stress VALUE.",
    )
    keywords |= {name: getattr(flags, name) for name in _FOR_ONE_MARGIN}
    if flags.quantiles:
        keywords["quantiles"] = flags.quantiles
    model = {
        name: value for name, value in model_of(flags).items() if name not in ROLES
    }
    return partial(analyze_margin, sample, **model, **keywords)


def file_job(selection: Selection, flags: Namespace) -> Callable[..., Report]:
    values, keywords = arguments_of(selection, flags)
    if selection.earlier is not None:
        if (
            flags.strength_family
            or flags.known_strength
            or (selection.chosen.is_margin and flags.margins)
        ):
            raise ValueError(
                "--earlier describes the strength, so name no family or law for it."
            )
        role = "margins" if selection.chosen.is_margin else "strength"
        earlier = selection.earlier.measurements[0].values
        keywords[role] = KnownScatter(earlier=earlier[np.isfinite(earlier)])
    return (_margin_job if selection.chosen.is_margin else pair_job)(
        flags, *values, **keywords
    )


def _constants(selection: Selection, *, has_scatter: bool) -> list[float | None]:
    """Find a column that holds one value for a part, beside one that does not.

    A strength must fill every row of the part. One that does not is a specimen's.
    """
    found: list[float | None] = []
    for sample in selection.measurements:
        values = np.unique(sample.values[np.isfinite(sample.values)])
        is_exact = sample.upper is None and not np.any(sample.censored == 1)
        found.append(float(values[0]) if len(values) == 1 and is_exact else None)
    # With a known scatter, even one strength is a specimen's.
    found[0] = None if has_scatter else found[0]
    if len(found) != 2 or found.count(None) != 1:
        return [None, None]
    strengths, loads = (int(used.sum()) for used in selection.used)
    return [None, None] if found[0] is not None and strengths < loads else found


def with_constants(
    selection: Selection, flags: Namespace
) -> tuple[Selection, Namespace, list[float | None]]:
    """Take one part's column of a single value as its known strength or load."""
    has_scatter = selection.earlier is not None or isinstance(
        _families(flags.strength_family), KnownScatter
    )
    constants, flags = _constants(selection, has_scatter=has_scatter), copy(flags)
    for k, constant in enumerate(constants):
        if constant is None:
            continue
        vars(flags).update({f"known_{ROLES[k]}": constant, f"{ROLES[k]}_family": None})
        findings, name = selection.findings, selection.measurements[k].name
        written = int(selection.used[k].sum())
        if written < selection.used[1 - k].sum() or (written == 1 and flags.unpaired):
            times = "once" if written == 1 else f"in {written} rows"
            findings += (
                doubt(
                    "lone-load",
                    f"a load that is written only {times} was taken as a constant",
                    f"{name!r} is {constant:g}, written only {times}, and was taken as a "
                    "constant. If it is a measurement of a load that varies, the bound does "
                    "not hold. To confirm, write it in every row of the part.",
                ),
            )
        selection = selection._replace(
            measurements=[selection.measurements[1 - k]],
            chosen=selection.chosen._replace(are_pairs=False),
            findings=findings,
        )
    return selection, flags, constants


def _refuse_for_known_laws(flags: Namespace) -> None:
    if flags.margins or flags.weibull:
        raise ValueError("With no file, there are no margins to fit.")
    if isinstance(copula := _copula(flags), list) and copula != ["independence"]:
        raise ValueError("With no data, --copula needs its theta, as in gaussian=0.3.")
    refuse_flags(
        flags, ["plan", *_FOR_ONE_MARGIN], "needs a sample, and both laws are known."
    )


def summary_job(flags: Namespace) -> Callable[..., Report]:
    """Analyse, with no file, known laws and samples that are given by their mean, sd and n."""
    if request_of(flags).names():
        raise ValueError("With no file, there are no columns to name.")
    known = {
        role: law
        for role in ROLES
        if (law := getattr(flags, f"known_{role}")) is not None
    }
    if len(known) == 2:
        if not any(isinstance(law, NormalSample) for law in known.values()):
            _refuse_for_known_laws(flags)
        return pair_job(flags)
    ((role, sample),) = known.items()
    return _margin_job(flags, sample, names=[role])


def settings_of(flags: Namespace) -> dict[str, object]:
    """Give the keywords that `analyze` and `analyze_margin` share."""
    asked = {
        "methods": listed(flags.methods) if flags.methods else None,
        "resampling": flags.resampling,
        "answer": False if flags.no_answer else None,
    }
    return {
        "tails": flags.tails,
        "n_resamples": flags.resamples,
        "confidence_level": flags.level,
        "alternative": flags.alternative,
        "digits": flags.digits,
        "bootstrap_method": flags.bootstrap_method,
        "block_size": flags.block_size,
        "rng": flags.seed,
        "workers": flags.workers,
        **{name: value for name, value in asked.items() if value is not None},
    }


def with_reading(
    report: Report, findings: Sequence[Finding], read: Sequence[Section]
) -> Report:
    """Add what was read, and the doubts about it."""
    # Resampling whole runs of rows allows for groups that come in runs.
    in_runs = analysis_of(report).relation == "blocks"
    kept = (f for f in findings if not (in_runs and f.code == "unused-groups"))
    checks = section_of(report, Checks)
    validation = replace(checks.validation, findings=(*kept, *report.findings))
    report = with_section(report, replace(checks, validation=validation))
    place = report.sections.index(answer_of(report)) + 1
    return replace(
        report, sections=(*report.sections[:place], *read, *report.sections[place:])
    )


class _Answered(Exception):
    """Ends an analysis before its bootstraps, where those would not be shown."""


def without_clayton_warning() -> AbstractContextManager[None]:
    """Leave out a warning that concerns only the paper's methods, and that a check repeats."""
    return ignoring(DependenceWarning, message=NEGATIVE_DEPENDENCE)


def before_bootstraps(job: Callable[..., Report], asked: dict[str, object]) -> Report:
    reports = []

    def stop(report: Report) -> None:
        reports.append(report)
        raise _Answered

    with suppress(_Answered), without_clayton_warning():
        job(**asked, callback=stop)
    return reports[0]
