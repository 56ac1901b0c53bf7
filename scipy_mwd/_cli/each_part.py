"""`fit --each`: one analysis for each label."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy_mwd._cli.calls import (
    file_job,
    refuse_flags,
    saying_notes,
    settings_of,
    sheet_of,
    with_constants,
    with_reading,
)
from scipy_mwd._cli.messages import FLAGS, passing_warnings_to, say, show_json
from scipy_mwd._cli.parts_table import EachPart, Part
from scipy_mwd._cli.what_was_read import WhatWasRead
from scipy_mwd._inference.jobs import Chunk
from scipy_mwd._input import options
from scipy_mwd._results.display import as_text
from scipy_mwd._tables.selection import Sheet, select
from scipy_mwd._wording import spelled_as_flags

# The table has no bootstraps, so they are kept as short as they can be.
_FEWEST_RESAMPLES = 2


def _analyse(label: str, sheet: Sheet, flags: Namespace) -> Part:
    selection = select(sheet)
    read = WhatWasRead.of(selection, flags.where or [])
    selection, flags, constants = with_constants(selection, flags)
    asked = settings_of(flags) | {"workers": 1, "progress": False}
    if not flags.json:
        flags.no_assumptions = not selection.chosen.is_margin
        if flags.resamples is None:
            asked["n_resamples"] = _FEWEST_RESAMPLES
    report = file_job(selection, flags)(**asked)
    report = with_reading(report, selection.findings, [read])
    return Part(label, report, report.to_row(), constants)


def _part(analyse: Callable[[], Part], label: str, *_: Any) -> Part:
    """Run in any process, and keep the warnings and errors with their part."""
    caught: list[str] = []
    with passing_warnings_to(caught.append), spelled_as_flags(FLAGS):
        try:
            part = analyse()
        except (ValueError, RuntimeError) as error:
            part = Part(label, error=str(error))
    return part._replace(warnings=caught)


def analyse_each(flags: Namespace, record: dict[str, str]) -> EachPart:
    """Analyse and show every part, and add to the `record` what was read."""
    if flags.file is None:
        raise ValueError("--each names a column, and so needs a file.")
    refuse_flags(
        flags,
        ["plan", "details", "no_answer"],
        "is for one part. Choose it with --where.",
    )
    with saying_notes() as notes:
        sheet = sheet_of(flags, notes)
        chunks = [
            Chunk(
                partial(_part, partial(_analyse, label, part, flags), label), 1, 0, ()
            )
            for label, part in sheet.parts()
        ]
        parts: list[Part] = options.runner(flags.workers, None).run(chunks, "parts")
    record |= {"Input": flags.file, "SHA-256 of the file": sheet.checksum}
    if notes:
        record["Notes"] = " ".join(dict.fromkeys(notes))
    for part in parts:
        for message in part.warnings:
            say("warning", f"{part.label}: {message}")
    if not any(part.report for part in parts):
        raise ValueError(
            f"No part could be analysed. {parts[0].label}: {parts[0].error}"
        )
    result = EachPart(
        sheet.table.names[sheet.chosen.shared["each"]], parts, flags.digits
    )
    if flags.json:
        show_json(result.to_dict())
    else:
        print(as_text(result.blocks()))
    return result
