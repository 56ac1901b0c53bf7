"""`fit --each`: one analysis for each label, and one table of them all."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from scipy_mwd._analysis.report import Report, is_for_margin
from scipy_mwd._analysis.sections.answer import analysis_of
from scipy_mwd._analysis.sections.assumptions import factor_cell
from scipy_mwd._analysis.sections.verdict import MET, NOT_MET, NOT_SHOWN
from scipy_mwd._choices import ROLES
from scipy_mwd._cli.calls import (
    file_job,
    refuse_flags,
    saying_notes,
    settings_of,
    sheet_of,
    with_reading,
)
from scipy_mwd._cli.messages import FLAGS, say, show_json
from scipy_mwd._cli.what_was_read import WhatWasRead
from scipy_mwd._inference.jobs import Chunk
from scipy_mwd._input import options
from scipy_mwd._input.wording import capitalized, listed, percent, printable
from scipy_mwd._results import rounding, storage
from scipy_mwd._results.display import Block, Headline, Lines, TextTable, as_text
from scipy_mwd._results.intervals import level_in_words
from scipy_mwd._results.model_words import (
    condition_in_words,
    requirement_in_words,
    service_in_words,
)
from scipy_mwd._spelling import spelled_as_flags
from scipy_mwd._tables.selection import Selection, Sheet, select
from scipy_mwd.plots._limits_panel import PartLimits, limits_figure
from scipy_mwd.plots._page import LEFT_OUT, page
from scipy_mwd.plots._page_record import settings

# The table has no bootstraps, so they are kept as short as they can be.
_FEWEST_RESAMPLES = 2


class Part(NamedTuple):
    """One label's report and its row, or the error that stopped it."""

    label: str
    report: Report | None = None
    row: Mapping[str, Any] = {}
    # For the strength and the stress, the one value of a column that has no other.
    constants: Sequence[float | None] = (None, None)
    error: str | None = None
    warnings: Sequence[str] = ()


def _constants(selection: Selection) -> list[float | None]:
    """Find a column that holds one value, beside one that does not."""
    found: list[float | None] = []
    for sample in selection.measurements:
        values = np.unique(sample.values[np.isfinite(sample.values)])
        is_exact = sample.upper is None and not np.any(sample.censored == 1)
        found.append(float(values[0]) if len(values) == 1 and is_exact else None)
    return found if found.count(None) == 1 and len(found) == 2 else [None, None]


def _analyse(label: str, sheet: Sheet, flags: Namespace) -> Part:
    selection, flags = select(sheet), copy(flags)
    read, constants = (
        WhatWasRead.of(selection, flags.where or []),
        _constants(selection),
    )
    for k, constant in enumerate(constants):
        if constant is not None:
            vars(flags).update(
                {f"known_{ROLES[k]}": constant, f"{ROLES[k]}_family": None}
            )
            selection = selection._replace(
                measurements=[selection.measurements[1 - k]],
                chosen=selection.chosen._replace(are_pairs=False),
            )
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
    with warnings.catch_warnings(record=True) as caught, spelled_as_flags(FLAGS):
        warnings.simplefilter("default", UserWarning)
        try:
            part = analyse()
        except (ValueError, RuntimeError) as error:
            part = Part(label, error=str(error))
    return part._replace(warnings=[str(each.message) for each in caught])


def _reliability(value: float | None, rounded: str) -> str:
    """Write the rarer outcome to three digits, and R as what that leaves."""
    if value is None:
        return ""
    if value < 0.5:
        return rounding.probability(value, 3, rounded)[0]
    opposite = {ROUND_FLOOR: ROUND_CEILING, ROUND_CEILING: ROUND_FLOOR}.get(
        rounded, rounded
    )
    if value == 1 and rounded == rounding.NEAREST:
        return "near 1"
    return rounding.probability(float(f"{1 - value:.10g}"), 3, opposite)[1]


@dataclass(frozen=True)
class EachPart:
    """All the parts, of which at least one has a report."""

    column: str
    parts: Sequence[Part]
    digits: int

    @property
    def _reports(self) -> list[Report]:
        return [part.report for part in self.parts if part.report]

    @property
    def has_verdicts(self) -> bool:
        return self._reports[0].verdict is not None

    def _passes(self, part: Part) -> bool:
        """A part passes if it has an answer, and meets any requirement."""
        if part.report is None or part.report.answer is None:
            return False
        return not self.has_verdicts or part.row["outcome"] == MET

    @property
    def all_pass(self) -> bool:
        return all(map(self._passes, self.parts))

    def _columns(self) -> dict[str, Callable[[Part], str]]:
        """Give each column's title, and how to write its cell for a part with a report."""
        roundings = {"": rounding.NEAREST, "low": ROUND_FLOOR, "high": ROUND_CEILING}

        def size(k: int, part: Part) -> str:
            constant = part.constants[k]
            return (
                str(part.row[f"n_{ROLES[k]}"] or "")
                if constant is None
                else f"= {constant:g}"
            )

        def quantity(key: str, rounded: str, part: Part) -> str:
            value = part.row.get(key)
            if not is_for_margin(part.report) or key.startswith("R"):
                return _reliability(value, rounded)
            return "" if value is None else rounding.number(value, self.digits, rounded)

        if is_for_margin(self._reports[0]):
            keys = (
                key
                for part in self.parts
                for key in part.row
                if f"{key}_low" in part.row
            )
            return {"n": lambda part: str(part.row["n"])} | {
                f"{key} {end}".strip(): partial(
                    quantity, f"{key}_{end}".strip("_"), rounded
                )
                for key in keys
                for end, rounded in roundings.items()
            }
        columns: dict[str, Callable[[Part], str]] = {
            title: partial(size, k)
            for k, title in enumerate(("strengths", "loads"))
            if any(size(k, part) for part in self.parts if part.report)
        }
        for end, rounded in roundings.items():
            columns[end or "R"] = partial(quantity, end or "estimate", rounded)
        if self._reports[0].options.get("require_index") is not None:
            columns["index"] = lambda part: rounding.index(
                part.row["reliability_index"] or 0
            )
        if self.has_verdicts:
            columns["verdict"] = lambda part: part.row["outcome"]
            columns["factor"] = lambda part: factor_cell(part.row["factor"])
        return columns

    def _headline(self) -> str:
        report, count = self._reports[0], len(self.parts)
        analysis = analysis_of(report)
        if not self.has_verdicts:
            level = level_in_words(*analysis.level)
            level += service_in_words(analysis.service)
            return f"{capitalized(level)}, for each {self.column}."
        outcomes = [part.row.get("outcome", "not analysed") for part in self.parts]
        tally = ", ".join(
            f"{outcomes.count(each)} {each}"
            for each in (MET, NOT_SHOWN, NOT_MET, "not analysed")
            if each in outcomes
        )
        fitted = (analysis_of(r) for r in self._reports if r.best)
        conditions = dict.fromkeys(filter(None, map(condition_in_words, fitted)))
        return (
            f"{'ALL MET' if self.all_pass else 'NOT ALL MET'}"
            f"{', if ' * bool(conditions)}{', or '.join(conditions)}. Of {count}: {tally}. "
            f"Required: {requirement_in_words(analysis)}, at "
            f"{percent(analysis.level.confidence)} confidence."
        )

    def _remarks(self, part: Part) -> Iterator[str]:
        if reason := part.report.no_answer if part.report else part.error:
            yield f"ERROR: {reason}"
        if part.report:
            yield from (f"CAUTION: {text}." for text in part.report.cautions)

    def blocks(self) -> list[Block]:
        columns, rows = self._columns(), []
        numbers: dict[str, int] = {}
        for part in self.parts:
            own = [
                numbers.setdefault(text, len(numbers) + 1)
                for text in self._remarks(part)
            ]
            cells = [write(part) if part.report else "" for write in columns.values()]
            kind = (
                "error" if part.report is None or part.report.no_answer else "CAUTION"
            )
            see = f"{kind} ({', '.join(map(str, own))})" if own else ""
            rows.append([printable(part.label), *cells, see])
        notes = [f"({number}) {printable(text)}" for text, number in numbers.items()]
        if any(c is not None for part in self.parts for c in part.constants):
            notes.append(
                "A column that holds one value, marked =, is taken as a constant."
            )
        if self.has_verdicts:
            notes.append(
                "Low and high are each a one-sided bound on R, and the factor is on the "
                "strength. The confidence level is for each part separately, so among many "
                "parts a few bounds may be too hopeful."
            )
        table = TextTable([self.column, *columns, ""], rows)
        blocks: list[Block] = [Headline(self._headline()), table]
        return [*blocks, Lines("\n".join(notes))] if notes else blocks

    def plot(self) -> Any:
        """Draw R as its reliability index, or else a margin's first quantity."""
        report, required = self._reports[0], None
        keys, xlabel = ["estimate", "low", "high"], "reliability index"
        if is_for_margin(report):
            xlabel = next(iter(analysis_of(report).questions))
            keys = [xlabel, f"{xlabel}_low", f"{xlabel}_high"]
        elif self.has_verdicts:
            required = float(ndtri(report.options["require"]))
        parts = []
        for part in self.parts:
            values = np.array([part.row.get(key) for key in keys], dtype=float)
            values = values if is_for_margin(report) else ndtri(values)
            parts.append(
                PartLimits(printable(part.label), values.tolist(), self._passes(part))
            )
        return limits_figure(parts, xlabel, required)

    def page(self, title: str | None, record: Mapping[str, str]) -> str:
        used: dict[str, list[str]] = {}
        for part in self.parts:
            if part.report:
                # The table has each part's constant.
                own = [
                    r
                    for r, c in zip(ROLES, part.constants, strict=True)
                    if c is not None
                ]
                used.setdefault(settings(part.report, own), []).append(
                    printable(part.label)
                )
        lines = (
            f"{listed(labels, shown=len(labels))}: {text}" if len(used) > 1 else text
            for text, labels in used.items()
        )
        return page(
            title or f"Reliability of each {self.column}",
            self.blocks(),
            self.plot(),
            [LEFT_OUT] * (not is_for_margin(self._reports[0])),
            {**record, "Settings": "\n".join(lines)},
        )

    def to_dict(self) -> dict[str, Any]:
        return storage.header() | {
            "each": [
                {"label": part.label, "error": part.error}
                | (part.report.to_dict() if part.report else {})
                for part in self.parts
            ]
        }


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
