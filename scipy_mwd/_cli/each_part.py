"""`fit --each`: one analysis for each label, with their table, plot, page and JSON."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from scipy_mwd._analysis.answer import analysis_of, is_within_reach
from scipy_mwd._analysis.assumptions import factor_cell
from scipy_mwd._analysis.contents import section_of
from scipy_mwd._analysis.margin_answer import BASIS_QUANTILES, quantile_of_period
from scipy_mwd._analysis.report import Report, is_for_margin
from scipy_mwd._analysis.routes import MET, NOT_MET, NOT_SHOWN, route_of
from scipy_mwd._analysis.verdict import WITH_A_CAUTION
from scipy_mwd._choices import ROLES
from scipy_mwd._cli.calls import (
    before_bootstraps,
    file_job,
    refuse_flags,
    saying_notes,
    settings_of,
    sheet_of,
    with_constants,
    with_reading,
)
from scipy_mwd._cli.output import FLAGS, passing_warnings_to, say, show_json
from scipy_mwd._cli.what_was_read import WhatWasRead
from scipy_mwd._inference.jobs import Chunk
from scipy_mwd._inference.limits import life_name, names_at
from scipy_mwd._input import options
from scipy_mwd._results import rounding, storage
from scipy_mwd._results.display import Block, Headline, Lines, TextTable, as_text
from scipy_mwd._results.intervals import figures, is_tabulated, level_in_words
from scipy_mwd._results.model_words import requirement_in_words, service_in_words
from scipy_mwd._tables.selection import Sheet, select
from scipy_mwd._types import Figure, Json
from scipy_mwd._wording import capitalized, listed, percent, printable, spelled_as_flags
from scipy_mwd.plots._intervals_panel import PartLimits, limits_figure
from scipy_mwd.plots._page import LEFT_OUT, page, settings

_ROUNDINGS = {"": rounding.NEAREST, "low": ROUND_FLOOR, "high": ROUND_CEILING}
_PARTS_A_SHEET = 60


class Part(NamedTuple):
    """One label's report and its row, or the error that stopped it."""

    label: str
    report: Report | None = None
    row: Mapping[str, Any] = {}
    # For the strength and the stress, the one value of a column that has no other.
    constants: Sequence[float | None] = (None, None)
    error: str | None = None
    warnings: Sequence[str] = ()

    @property
    def has_estimate(self) -> bool:
        """Tell whether the data can check the part's estimate of R."""
        if not (self.report and (ci := self.report.answer)):
            return False
        return is_within_reach(ci, "R", analysis_of(self.report).dataset.data)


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

    @property
    def cautions(self) -> list[str]:
        return [caution for report in self._reports for caution in report.cautions]

    def _margin_keys(self) -> dict[str, tuple[str, str]]:
        """For each column of a margin's table: its key in the rows, and its rounding.

        Basis values and return levels stand in place of the quantiles that they are.
        """
        report, found = self._reports[0], {}
        named = {*BASIS_QUANTILES.values()} if report.basis else set()
        named |= set(map(quantile_of_period, report.return_levels or ()))
        for key in dict.fromkeys(key for part in self.parts for key in part.row):
            title = key.replace("return_level_", "return level ").replace(
                "_basis", "-basis"
            )
            if key.endswith("_basis"):
                found[title] = key, ROUND_FLOOR
            is_quantity = any(f"{key}_low" in part.row for part in self.parts)
            if is_quantity and key not in map(life_name, named):
                for end, rounded in _ROUNDINGS.items():
                    found[f"{title} {end}".strip()] = f"{key}_{end}".strip("_"), rounded
        return found

    def _margin_columns(self) -> dict[str, Callable[[Part], str]]:
        def quantity(key: str, rounded: str, part: Part) -> str:
            if (value := part.row.get(key)) is None:
                return ""
            if key.startswith("R"):
                return rounding.short_reliability(value, rounded)
            ci: Any = part.report and part.report.answer
            if rounding.is_to_nearest(is_tabulated(ci), self.digits):
                rounded = rounding.NEAREST
            return rounding.number(value, self.digits, rounded)

        return {"n": lambda part: str(part.row["n"])} | {
            title: partial(quantity, *cell)
            for title, cell in self._margin_keys().items()
        }

    def _columns(self) -> dict[str, Callable[[Part], str]]:
        """Give each column's title, and how to write its cell for a part with a report."""
        if is_for_margin(self._reports[0]):
            return self._margin_columns()

        def size(k: int, part: Part) -> str:
            if (constant := part.constants[k]) is not None:
                return f"= {constant:g}"
            return str(part.row[f"n_{ROLES[k]}"] or "")

        def failure(end: str, part: Part) -> str:
            ci = part.report.answer if part.report else None
            if ci is None or (end == "estimate" and not part.has_estimate):
                return ""
            return str(getattr(figures(ci, 0)["failure_probability"], end))

        def index(part: Part) -> str:
            value = part.row["reliability_index"]
            return "" if value is None else rounding.index(value)

        def verdict(part: Part) -> str:
            outcome = str(part.row["outcome"])
            return outcome + WITH_A_CAUTION * bool(
                outcome == MET and part.row["cautions"]
            )

        sides = analysis_of(self._reports[0]).level.by_side()
        columns: dict[str, Callable[[Part], str]] = {}
        if -1 in sides:
            columns = {
                "index at least": index,
                "1 - R at most": partial(failure, "high"),
            }
        if 1 in sides:
            columns["1 - R at least"] = partial(failure, "low")
        if self.has_verdicts:
            columns["verdict"] = verdict
            columns["factor"] = lambda part: factor_cell(part.row["factor"])
        others = {"1 - R estimated": partial(failure, "estimate")}
        others |= {"strengths": partial(size, 0), "loads": partial(size, 1)}
        return columns | {
            title: write
            for title, write in others.items()
            if any(write(part) for part in self.parts if part.report)
        }

    def _headline(self) -> str:
        report, count = self._reports[0], len(self.parts)
        analysis = analysis_of(report)
        if not self.has_verdicts:
            level = level_in_words(*analysis.level)
            if report.return_levels and analysis.level.alternative == "greater":
                level += ", and upper bounds on the return levels"
            level += service_in_words(analysis.service)
            known = next(p.row for p in self.parts if p.report).get("provided_that")
            condition = f", if {known}" if known else ""
            return f"{capitalized(level)}, for each {self.column}{condition}."
        outcomes = [part.row.get("outcome", "not analysed") for part in self.parts]
        tally = ", ".join(
            f"{outcomes.count(each)} {each}"
            for each in (MET, NOT_SHOWN, NOT_MET, "not analysed")
            if each in outcomes
        )
        routes = (route_of(analysis_of(each)) for each in self._reports)
        conditions = dict.fromkeys(filter(None, (route.condition for route in routes)))
        return (
            f"{'ALL MET' if self.all_pass else 'NOT ALL MET'}"
            f"{WITH_A_CAUTION * bool(self.all_pass and self.cautions)}"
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
        if "1 - R estimated" in columns and not all(p.has_estimate for p in self.parts):
            notes.append("An estimate that lies far beyond its data is left out.")
        if self.has_verdicts:
            notes.append(
                "The index is the reliability index, and the factor is on the "
                "strength. The confidence level is for each part separately, so among many "
                "parts a few bounds may be too hopeful."
            )
        table = TextTable([self.column, *columns, ""], rows)
        read = WhatWasRead.joined([section_of(r, WhatWasRead) for r in self._reports])
        notes.append(read.record["text"])
        return [Headline(self._headline()), table, Lines("\n".join(notes))]

    def plot(self, shown: slice = slice(None)) -> Figure:
        """Draw R as its reliability index, or else a margin's first quantity."""
        report, required = self._reports[0], None
        keys, xlabel = ["estimate", "low", "high"], "reliability index"
        if is_for_margin(report):
            asked = analysis_of(report)
            names = [
                *map(life_name, asked.quantiles),
                *(names_at(t)[0] for t in asked.times),
            ]
            key = xlabel = names[0]
            for period in list(report.return_levels or ())[:1]:
                xlabel, key = (
                    f"return level {period:.10g}",
                    f"return_level_{period:.10g}",
                )
            keys = [key, f"{key}_low", f"{key}_high"]
        elif self.has_verdicts:
            required = float(ndtri(analysis_of(report).required))
        parts = []
        for part in self.parts[shown]:
            values = np.array([part.row.get(key) for key in keys], dtype=float)
            if not is_for_margin(report):
                values = ndtri(values)
                values[0] = values[0] if part.has_estimate else np.nan
                # R itself rounds to 1 where the index still has digits.
                values[1] = part.row.get("reliability_index")
            label, outcome = printable(part.label), part.row.get("outcome")
            parts.append(PartLimits(label, values.tolist(), outcome))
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
            (
                self.plot(slice(start, start + _PARTS_A_SHEET))
                for start in range(0, len(self.parts), _PARTS_A_SHEET)
            ),
            [LEFT_OUT] * (not is_for_margin(self._reports[0])),
            {**record, "Settings": "\n".join(lines)},
        )

    def to_rows(self) -> list[Json]:
        return [
            {"label": part.label, **part.row, "error": part.error}
            for part in self.parts
        ]

    def to_dict(self) -> Json:
        return storage.header() | {
            "each": [
                {"label": part.label, "error": part.error}
                | (part.report.to_dict() if part.report else {})
                for part in self.parts
            ]
        }


def _analyse(label: str, sheet: Sheet, flags: Namespace) -> Part:
    selection = select(sheet)
    read = WhatWasRead.of(selection, flags.where or [])
    selection, flags, constants = with_constants(selection, flags)
    asked = settings_of(flags) | {"workers": 1, "progress": False}
    if flags.json:
        report = file_job(selection, flags)(**asked)
    else:
        # The table of parts shows no table of assumptions.
        flags.no_assumptions = not selection.chosen.is_margin
        report = before_bootstraps(file_job(selection, flags), asked)
    report = with_reading(report, selection.findings, [read])
    return Part(label, report, report.to_row(), constants)


def _part(analyse: Callable[[], Part], label: str, *_: object) -> Part:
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
