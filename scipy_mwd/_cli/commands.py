"""The commands `fit`, `check` and `demo`."""

import io
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from scipy_mwd import datasets
from scipy_mwd._analysis.comparison import ComparisonSection, comparisons_of
from scipy_mwd._analysis.contents import Section, printed
from scipy_mwd._analysis.method_tables import methods_of
from scipy_mwd._analysis.plan import PlanSection
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.routes import MET
from scipy_mwd._analysis.validation import validate
from scipy_mwd._cli.calls import (
    arguments_of,
    before_bootstraps,
    file_job,
    model_of,
    pair_job,
    read_file,
    settings_of,
    summary_job,
    with_constants,
    with_reading,
    without_clayton_warning,
)
from scipy_mwd._cli.each_part import EachPart, analyse_each
from scipy_mwd._cli.output import (
    FLAGS,
    each_warning_once,
    passing_warnings_to,
    say,
    show_json,
    write_rows,
)
from scipy_mwd._cli.what_was_read import WhatWasRead
from scipy_mwd._extras import require
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding
from scipy_mwd._results.display import as_text
from scipy_mwd._results.storage import check_output, write_whole
from scipy_mwd._wording import printable, spelled_as_flags
from scipy_mwd.plots._page import report_page

# The exit status for a requirement that is not met or not shown; with --strict, for a CAUTION.
_NOT_MET = 3


def _split(report: Report) -> tuple[Sequence[Section], Sequence[Section]]:
    """Give the sections that need not wait for the bootstraps, and then the others."""
    if not report.fits:
        first = sum(
            not isinstance(each, PlanSection | ComparisonSection)
            for each in report.sections
        )
    else:
        first = report.sections.index(methods_of(report))
    return report.sections[:first], report.sections[first:]


def _report(
    job: Callable[..., Report],
    flags: Namespace,
    findings: tuple[Finding, ...],
    read: Sequence[Section],
    shown: list[str],
) -> Report:
    """Run `analyze` or `analyze_margin`, and show the answer as soon as it is known."""

    def show_answer(report: Report) -> None:
        report = with_reading(report, findings, read)
        has_more = report.fits or flags.plan or flags.details
        _show(report, _split(report)[0], flags, shown, "\n\n" if has_more else "\n")

    has_verdict = flags.require is not None or flags.require_index is not None
    asked = settings_of(flags)
    if flags.json:
        report = job(**asked)
    elif has_verdict and not (flags.details or flags.plot):
        show_answer(report := before_bootstraps(job, asked))
    else:
        with without_clayton_warning() if flags.details else nullcontext():
            report = job(callback=show_answer, **asked)
    return with_reading(report, findings, read)


def _check(flags: Namespace) -> int:
    """Show the findings, and give the exit status."""
    selection = read_file(flags, keep_bad_cells=True)
    values, keywords = arguments_of(selection, flags)
    x, y, *_ = *values, None
    found = validate(x, y, tails=flags.tails, **model_of(flags), **keywords)
    found = replace(found, findings=selection.findings + found.findings)
    read = WhatWasRead.of(selection, flags.where or [])
    if flags.json:
        show_json(found.to_dict() | read.to_dict())
    else:
        say("note", read.record["text"])
        print(found.summary(), flush=True)
    if not found.ok:
        return 1
    return _NOT_MET if flags.strict and (found.suspect or selection.findings) else 0


def _ends_in(name: str | None, *suffixes: str) -> bool:
    return Path(name or "").suffix.lower() in suffixes


def _is_page(flags: Namespace) -> bool:
    return _ends_in(flags.report, ".html", ".htm")


def _prepare_files(flags: Namespace) -> None:
    """Refuse, before any work is done, a picture or a page that cannot be written."""
    for target in filter(None, (flags.plot, flags.report)):
        check_output(target, getattr(flags, "file", None) or os.devnull)
    if not (flags.report is None or _is_page(flags) or _ends_in(flags.report, ".csv")):
        raise ValueError(
            f"--report needs a name that ends in .html or .csv, not {flags.report!r}."
        )
    if flags.title is not None and not _is_page(flags):
        raise ValueError("--title is for the page, and needs --report FILE.html.")
    if flags.plot or _is_page(flags):
        require("matplotlib", "plot").use("agg")
    if flags.plot is None:
        return
    known = require(
        "matplotlib.backend_bases", "plot"
    ).FigureCanvasBase.get_supported_filetypes()
    if Path(flags.plot).suffix.lower()[1:] not in known:
        raise ValueError(
            f"--plot needs a name that ends in .png, .svg or .pdf, not {flags.plot!r}."
        )


def _show(
    report: Report,
    sections: Sequence[Section],
    flags: Namespace,
    shown: list[str],
    end: str = "\n",
) -> None:
    """Print the sections, and add their text to what has been `shown`."""
    if text := as_text(printed(report, sections, flags.digits, flags.details)):
        shown.append(text)
        print(text, end=end, flush=True)


def _analysis(flags: Namespace, record: dict[str, str], shown: list[str]) -> Report:
    """Add to the `record` what was read."""
    findings: tuple[Finding, ...] = ()
    read: list[Section] = []
    if flags.command == "demo":
        flags.seed = 2026 if flags.seed is None else flags.seed
        if not flags.json:
            print(
                "Annual maximum floods of the Ocmulgee River, 1910-1949, in 1000 ft^3/s\n"
            )
        job = pair_job(flags, *datasets.ocmulgee(), names=["Macon", "Hawkinsville"])
    elif flags.file is None:
        job = summary_job(flags)
    else:
        selection = read_file(flags)
        read = [WhatWasRead.of(selection, flags.where or [])]
        if flags.where:
            selection, flags, _ = with_constants(selection, flags)
        job, findings = file_job(selection, flags), selection.findings
        record |= {"Input": flags.file, "SHA-256 of the file": selection.checksum}
        if selection.table.notes:
            record["Notes"] = " ".join(selection.table.notes)
        # A long file's cells take much memory.
        del selection
    report = _report(job, flags, findings, read, shown)
    is_tested = flags.resamples != 0
    if flags.details and (
        comparisons := comparisons_of(report, flags.workers, is_tested)
    ):
        section = ComparisonSection(comparisons)
        report = replace(report, sections=(*report.sections, section))
    if flags.plan:
        plan = PlanSection(report.plan(workers=flags.workers))
        report = replace(report, sections=(*report.sections, plan))
    if flags.json:
        show_json(report.to_dict())
    else:
        # Its first sections were shown before the bootstraps began.
        _show(report, _split(report)[1], flags, shown)
    return report


def _run(flags: Namespace) -> int:
    if flags.command == "check":
        return _check(flags)

    options.count("--digits", flags.digits, 1)
    if flags.plan and flags.require is None and flags.require_index is None:
        raise ValueError(
            "--plan needs --require, the R that a larger study is to show."
        )
    _prepare_files(flags)
    record = {"Command": shlex.join(["scipy-mwd", *flags.words])}
    result: Report | EachPart
    page: Callable[[str | None, dict[str, str]], str]
    if getattr(flags, "each", None) is None:
        with each_warning_once() as shown:
            result = _analysis(flags, record, shown)
        page = partial(report_page, result, details=flags.details)
        status = _NOT_MET if result.verdict and result.verdict.outcome != MET else 0
    else:
        result = analyse_each(flags, record)
        page = result.page
        status = 0 if result.all_pass else _NOT_MET if result.has_verdicts else 1
    if flags.strict and not status and result.cautions:
        status = _NOT_MET
    sys.stdout.flush()
    if flags.plot is not None:
        figure = result.plot()
        write_whole(flags.plot, lambda path: figure.savefig(path, dpi=130))
        require("matplotlib.pyplot", "plot").close(figure)
    if _is_page(flags):
        entries = {name: printable(entry) for name, entry in record.items()}
        text = page(flags.title and printable(flags.title), entries)
        write_whole(flags.report, lambda path: path.write_text(text, encoding="utf-8"))
    elif flags.report is not None:
        rows = result.to_rows() if isinstance(result, EachPart) else [result.to_row()]
        write_whole(flags.report, partial(write_rows, rows))
    return status


def execute(flags: Namespace) -> int:
    """Run a command, and turn its warnings and errors into lines on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name must not crash a console that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with passing_warnings_to(partial(say, "warning")), spelled_as_flags(FLAGS):
            return _run(flags)
    except BrokenPipeError:
        # The reader has gone; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        say("error", "Out of memory. Use fewer rows or resamples.")
    except (ValueError, ImportError, RuntimeError) as error:
        say("error", error)
    return 1
