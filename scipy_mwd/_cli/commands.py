"""The commands `fit`, `check` and `demo`."""

import io
import json
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from scipy_mwd import datasets
from scipy_mwd._analysis.margin_analysis import analyze_margin
from scipy_mwd._analysis.pair_analysis import analyze
from scipy_mwd._analysis.pair_findings import positional_loc
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.sections.checks import Checks
from scipy_mwd._analysis.sections.contents import (
    Section,
    printed,
    section_of,
    with_section,
)
from scipy_mwd._analysis.sections.method_tables import methods_of
from scipy_mwd._analysis.validation import Validation, validate
from scipy_mwd._choices import ROLES
from scipy_mwd._cli import output
from scipy_mwd._extras import require
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._input.wording import printable
from scipy_mwd._pair.copula_objects import by_name
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._results.display import as_text
from scipy_mwd._tables.grid import Format
from scipy_mwd._tables.request import SHARED, Marks, Request
from scipy_mwd._tables.selection import Selection, select

# The library's messages name its own arguments; here the remedies are flags.
_FLAGS = {
    "paired=False with nan_policy='omit'": "--unpaired",
    "paired=False": "--unpaired",
    "nan_policy='omit'": "--drop-missing",
    "with upper= or scipy.stats.CensoredData": "written as <0.5",
    "entry= cannot": "--entry cannot",
    "summary(details=True)": "--details",
    "answer=False": "--no-answer",
    "fb=2, flam=0": "fb=2, flam=0 from Python",
    "fb=1, flam=0": "fb=1, flam=0 from Python, or lam with --weibull",
    "groups= or block_size=": "--groups or --block-size",
    "copula='auto'": "--copula auto",
    'margins="all"': "--margins all",
    "n_resamples=0": "--resamples 0",
    "n_resamples must": "--resamples must",
    "confidence_level must": "--level must",
    "block_size must": "--block-size must",
    "rng must be None, an integer from 0 up or a NumPy generator": "--seed must be 0 or more",
}


def _in_flags(text: str) -> str:
    for argument, flag in _FLAGS.items():
        text = re.sub(r"\s+".join(map(re.escape, argument.split())), flag, text)
    return text


def _say(kind: str, message: object) -> None:
    print(f"scipy-mwd: {kind}: {printable(_in_flags(str(message)))}", file=sys.stderr)


def _request(flags: Namespace) -> Request:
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
        {flag: given[flag] for flag in SHARED if given[flag] is not None},
        flags.unpaired,
        flags.drop_missing,
        flags.keep_rows or (),
    )


def _read(flags: Namespace, *, keep_bad_cells: bool = False) -> Selection:
    notes: list[str] = []
    form = Format(*(getattr(flags, field) for field in Format._fields))
    try:
        chosen = select(_request(flags), form, notes, keep_bad_cells=keep_bad_cells)
    finally:
        for note in notes:
            _say("note", note)
    for finding in chosen.findings:
        _say("warning", finding.message)
    return chosen


def _arguments(chosen: Selection, flags: Namespace) -> tuple[list[Any], dict[str, Any]]:
    """Give the samples, and the keywords with which the library reads them."""
    samples = chosen.measurements
    if not chosen.is_margin:
        samples = [sample.written_out() for sample in samples]
    elif flags.strength_family or flags.stress_family:
        raise ValueError("For one margin, name its families with --margins.")

    def each(field: str, *, is_shared: bool = False) -> Any:
        found = [getattr(sample, field) for sample in samples]
        return (
            found[0]
            if len(found) == 1 or is_shared or all(f is None for f in found)
            else found
        )

    keywords = {
        "names": [sample.name for sample in samples],
        "row_labels": each("rows", is_shared=chosen.are_pairs),
        "nan_policy": "omit" if flags.drop_missing else "raise",
        "censored": each("censored"),
        "upper": each("upper"),
    }
    if flags.groups is not None:
        keywords["groups"] = each("groups", is_shared=chosen.are_pairs)
    if chosen.is_margin:
        keywords |= {"counts": each("counts"), "entry": each("entry")}
    else:
        keywords["paired"] = chosen.are_pairs
    return [sample.values for sample in samples], keywords


def _listed(given: Sequence[str]) -> list[str]:
    return [name.strip() for names in given for name in names.split(",") if name]


def _copula(flags: Namespace) -> Any:
    names = _listed(flags.copula or ())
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


def _model(flags: Namespace) -> dict[str, Any]:
    """Give the keywords that say what is fitted, where a flag has changed them."""
    chosen = {
        "margins": _listed(flags.margins or ()),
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
        chosen[role] = known or _listed(names or ())
    return {name: value for name, value in chosen.items() if value}


def _split(report: Report) -> tuple[Sequence[Section], Sequence[Section]]:
    """Give the sections that need not wait for the bootstraps, and then the others."""
    first = report.sections.index(methods_of(report))
    return report.sections[:first], report.sections[first:]


def _report(
    job: Callable[..., Report],
    flags: Namespace,
    findings: tuple[Finding, ...] = (),
) -> Report:
    """Run `analyze` or `analyze_margin`, and show the answer as soon as it is known."""

    def with_findings(report: Report) -> Report:
        # Resampling whole runs of rows allows for groups that come in runs.
        kept = (
            f for f in findings if not (flags.block_size and f.code == "unused-groups")
        )
        checks = section_of(report, Checks)
        validation = replace(checks.validation, findings=(*kept, *report.findings))
        return with_section(report, replace(checks, validation=validation))

    def show_answer(report: Report) -> None:
        report = with_findings(report)
        blocks = printed(report, _split(report)[0], flags.digits, flags.details)
        if text := as_text(blocks):
            print(_in_flags(text), end="\n\n" if report.fits else "\n", flush=True)

    asked = {
        "methods": _listed(flags.methods) if flags.methods else None,
        "resampling": flags.resampling,
        "answer": False if flags.no_answer else None,
    }
    report = job(
        **_model(flags),
        callback=None if flags.json else show_answer,
        tails=flags.tails,
        n_resamples=flags.resamples,
        confidence_level=flags.level,
        alternative=flags.alternative,
        bootstrap_method=flags.bootstrap_method,
        block_size=flags.block_size,
        rng=flags.seed,
        workers=flags.workers,
        **{name: value for name, value in asked.items() if value is not None},
    )
    return with_findings(report)


def _pair_job(
    flags: Namespace, x: Any, y: Any = None, **keywords: Any
) -> Callable[..., Report]:
    if getattr(flags, "times", None):
        raise ValueError("--times applies to one margin, and needs --column.")
    paper = {"theta_method": flags.theta_method, "as_published": flags.as_published}
    return partial(analyze, x, y, **paper, **keywords)


def _file_job(chosen: Selection, flags: Namespace) -> Callable[..., Report]:
    values, keywords = _arguments(chosen, flags)
    if not chosen.is_margin:
        return _pair_job(flags, *values, **keywords)
    if flags.theta_method or flags.as_published or flags.copula:
        raise ValueError(
            "--copula, --theta-method and --as-published apply to a pair, not to one margin."
        )
    lives = {"quantiles": flags.quantiles or [0.1], "times": flags.times}
    return partial(analyze_margin, values[0], **lives, **keywords)


def _check(flags: Namespace) -> Validation:
    chosen = _read(flags, keep_bad_cells=True)
    values, keywords = _arguments(chosen, flags)
    x, y, *_ = *values, None
    found = validate(x, y, tails=flags.tails, **_model(flags), **keywords)
    return replace(found, findings=chosen.findings + found.findings)


def _both_known(flags: Namespace) -> stress_strength:
    """Show R for two known laws, which has no sampling error."""
    request, model = _request(flags), _model(flags)
    copula = model.pop("copula", None)
    if request.names() or model.keys() != set(ROLES):
        raise ValueError(
            "With no file, there are no columns to name and no margins to fit."
        )
    if isinstance(copula, list) and copula != ["independence"]:
        raise ValueError("With no data, --copula needs its theta, as in gaussian=0.3.")
    pair = stress_strength(**model, copula=None if isinstance(copula, list) else copula)
    checks = Validation(tuple(positional_loc(arrays_of(pair).margins)))
    cautions = [finding.message for finding in checks.findings]
    if flags.json:
        _show_json(
            pair.to_dict()
            | {"cautions": cautions, "findings": checks.to_dict()["findings"]}
        )
    else:
        print(
            pair.summary(flags.digits),
            *(as_text([f"CAUTION: {text}"]) for text in cautions),
            sep="\n\n",
        )
    return pair


def _prepare_plot(target: str, source: str) -> None:
    output.check_output(target, source)
    require("matplotlib", "plot").use("agg")
    known = require(
        "matplotlib.backend_bases", "plot"
    ).FigureCanvasBase.get_supported_filetypes()
    if Path(target).suffix.lower()[1:] not in known:
        raise ValueError(
            f"--plot needs a name that ends in .png, .svg or .pdf, not {target!r}."
        )


def _show_json(stored: dict[str, Any]) -> None:
    print(json.dumps(stored, indent=2, allow_nan=False))


def _show(result: Any, flags: Namespace) -> None:
    if flags.json:
        _show_json(result.to_dict())
    elif isinstance(result, Report):
        # Its first sections were shown before the bootstraps began.
        last = printed(result, _split(result)[1], flags.digits, flags.details)
        if rest := as_text(last):
            print(_in_flags(rest))
    else:
        print(_in_flags(result.summary(getattr(flags, "digits", None))))
    sys.stdout.flush()


def _analysis(flags: Namespace) -> Report:
    if flags.command == "demo":
        flags.seed = 2026 if flags.seed is None else flags.seed
        if not flags.json:
            print(
                "Annual maximum floods of the Ocmulgee River, 1910-1949, in 1000 ft^3/s\n"
            )
        names = ["Macon", "Hawkinsville"]
        report = _report(_pair_job(flags, *datasets.ocmulgee(), names=names), flags)
    else:
        chosen = _read(flags)
        report = _report(_file_job(chosen, flags), flags, chosen.findings)
    _show(report, flags)
    return report


def _run(flags: Namespace) -> int:
    if flags.command == "check":
        validation = _check(flags)
        _show(validation, flags)
        return 0 if validation.ok else 1

    options.count("--digits", flags.digits, 1)
    if flags.plot is not None:
        _prepare_plot(flags.plot, getattr(flags, "file", None) or os.devnull)
    is_known = flags.command == "fit" and flags.file is None
    result = _both_known(flags) if is_known else _analysis(flags)
    if flags.plot is not None:
        figure = result.plot()
        output.write_whole(flags.plot, lambda path: figure.savefig(path, dpi=130))
        require("matplotlib.pyplot", "plot").close(figure)
    return 0


def execute(flags: Namespace) -> int:
    """Run a command, and turn its warnings and errors into lines on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name must not crash a console that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return _run(flags)
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say(
            "error", f"{error.filename}: {error.strerror}" if error.filename else error
        )
    except MemoryError:
        _say("error", "Out of memory. Use fewer rows or resamples.")
    except (ValueError, ImportError, RuntimeError) as error:
        _say("error", error)
    return 1
