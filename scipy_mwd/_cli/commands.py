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
from scipy_mwd._analysis.report import Report, in_two_parts
from scipy_mwd._analysis.validation import Validation, validate
from scipy_mwd._cli import arguments, output
from scipy_mwd._extras import require
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._input.wording import printable
from scipy_mwd._pair.copula_objects import by_name
from scipy_mwd._results.model_words import ROLES
from scipy_mwd._tables.grid import Format
from scipy_mwd._tables.request import Request
from scipy_mwd._tables.selection import Selection, select

# The library's messages name its own arguments; here the remedies are flags.
_FLAGS = {
    "paired=False with nan_policy='omit'": "--unpaired",
    "paired=False": "--unpaired",
    "nan_policy='omit'": "--drop-missing",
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


def _read(flags: Namespace, *, keep_bad_cells: bool = False) -> Selection:
    notes: list[str] = []
    known = flags.known_strength is not None, flags.known_stress is not None
    request = Request._make(
        known if field == "known" else getattr(flags, field)
        for field in Request._fields
    )
    form = Format(*(getattr(flags, field) for field in Format._fields))
    try:
        chosen = select(request, form, notes, keep_bad_cells=keep_bad_cells)
    finally:
        for note in notes:
            _say("note", note)
    for finding in chosen.findings:
        _say("warning", finding.message)
    return chosen


def _keywords(chosen: Selection, flags: Namespace) -> dict[str, Any]:
    """Give the keywords with which the library reads the selected values."""
    running = [measured.running for measured in chosen.measurements]
    keywords = {
        "names": [measured.name for measured in chosen.measurements],
        "row_labels": chosen.row_numbers,
        "nan_policy": "omit" if flags.drop_missing else "raise",
        "censored": running if len(running) == 2 else running[0],
    }
    if chosen.is_margin:
        if flags.strength_family or flags.stress_family:
            raise ValueError("For one margin, name its families with --margins.")
        return keywords | {"counts": chosen.counts, "entry": chosen.entry}
    return keywords | {"paired": not flags.unpaired}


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


def _report(
    job: Callable[..., Report],
    flags: Namespace,
    findings: tuple[Finding, ...] = (),
) -> Report:
    """Run `analyze` or `analyze_margin`, and show the answer as soon as it is known."""

    def with_findings(report: Report) -> Report:
        return replace(report, findings=findings + report.findings)

    def show_answer(report: Report) -> None:
        if text := in_two_parts(with_findings(report), flags.digits)[0]:
            print(_in_flags(text), end="\n\n" if report.fits else "\n", flush=True)

    asked = {
        "methods": _listed(flags.methods) if flags.methods else None,
        "resampling": flags.resampling,
        "answer": False if flags.no_answer else None,
    }
    report = job(
        **_model(flags),
        callback=None if flags.json else show_answer,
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
    values = [measured.values for measured in chosen.measurements]
    groups = [measured.groups for measured in chosen.measurements]
    are_apart = flags.unpaired and len(groups) == 2 and flags.groups is not None
    keywords = _keywords(chosen, flags)
    keywords["groups"] = groups if are_apart else groups[0]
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
    x, y, *_ = (*(measured.values for measured in chosen.measurements), None)
    found = validate(x, y, **_model(flags), **_keywords(chosen, flags))
    return Validation(chosen.findings + found.findings)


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


def _show(result: Any, flags: Namespace) -> None:
    if flags.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    elif isinstance(result, Report):
        # Its answer was shown as soon as it was known.
        if rest := in_two_parts(result, flags.digits)[1]:
            print(_in_flags(rest))
    else:
        print(_in_flags(result.summary(getattr(flags, "digits", None))))
    sys.stdout.flush()


def _run(flags: Namespace) -> int:
    if flags.command == "check":
        validation = _check(flags)
        _show(validation, flags)
        return 0 if validation.ok else 1

    options.count("--digits", flags.digits, 1)
    if flags.plot is not None:
        _prepare_plot(flags.plot, getattr(flags, "file", os.devnull))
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
    if flags.plot is not None:
        figure = report.plot()
        output.write_whole(flags.plot, lambda path: figure.savefig(path, dpi=130))
        require("matplotlib.pyplot", "plot").close(figure)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status: 0, or 1 for bad input."""
    flags = arguments.parser().parse_args(argv)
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
