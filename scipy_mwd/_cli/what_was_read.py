"""The line beside every answer that says what was read: the sheet, rows, columns and status."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from scipy_mwd._analysis.contents import Contents, Section
from scipy_mwd._batch import Array
from scipy_mwd._results.display import Block
from scipy_mwd._tables.cells import ABOVE, BELOW, BETWEEN, EXACT
from scipy_mwd._tables.grid import plain_label, rows_in_words, text_of
from scipy_mwd._tables.layout import is_data
from scipy_mwd._tables.observations import Observed, are_open
from scipy_mwd._tables.request import Source
from scipy_mwd._tables.selection import Selection
from scipy_mwd._tables.status import reverse_flag
from scipy_mwd._tables.table import Table
from scipy_mwd._types import Json
from scipy_mwd._wording import listed

_MEANINGS = {EXACT: "failed", ABOVE: "running", BELOW: "below", BETWEEN: "between"}
_IN_WORDS = {
    "failed": "failed",
    "running": "still running",
    "below": "failed below the value",
    "between": "failed within the interval",
}
_MOST_RUNS = 8


def _weights(seen: Observed, is_used: Array) -> Array:
    return np.where(is_used, 1 if seen.counts is None else seen.counts, 0)


def unit_counts(selection: Selection) -> Iterator[str]:
    """Say how many units of each censored sample were read in which way."""
    if "failures" in selection.chosen.shared:
        counts: Any = selection.measurements[0].counts
        failed = counts @ (selection.measurements[0].censored == 0)
        yield f"Read {counts.sum():.0f} units in all, of which {failed:.0f} failed."
        return
    for source, seen, is_used in zip(
        selection.chosen.sources, selection.observed, selection.used, strict=True
    ):
        if seen.running is None and seen.upper is None:
            continue
        weights = _weights(seen, is_used)
        running = 0 if seen.running is None else weights @ (seen.running == 1)
        text = (
            f"Read {source.name!r} as {weights.sum() - running:.0f} failed and "
            f"{running:.0f} still running."
        )
        if seen.upper is not None:
            is_vague = seen.upper > seen.values
            below, between = (
                weights @ (is_vague & k) for k in (seen.values == 0, seen.values > 0)
            )
            text += (
                f" Of those failed, {below:.0f} lie below a limit and {between:.0f} "
                "within an interval."
            )
        if source.upper is not None:
            cells = (
                text_of(selection.table.cell(row, k))
                for k in (source.column, source.upper)
                for row in np.flatnonzero(
                    are_open(selection.table, k) & is_used
                ).tolist()
            )
            if marks := " or ".join(dict.fromkeys(cells)):
                text += f" An end of {marks} was taken as open."
        yield text


def _status(
    table: Table, source: Source, seen: Observed, is_used: Array
) -> Json | None:
    """Count the units with each value, by what that value was taken to mean."""
    if (status := source.status) is None:
        return None
    units: Counter[str | None] = Counter()
    labels = compress(table.labels(status.column), is_used)
    for label, weight in zip(
        labels, _weights(seen, is_used)[is_used].tolist(), strict=True
    ):
        units[label] += int(weight)
    found: Json = {
        "column": table.names[status.column],
        "failed": {},
        "running": {},
    }
    for label, count in units.most_common():
        if (meaning := seen.meanings.get(plain_label(label))) is not None:
            value = "" if label is None else table.spelled(status.column, label)
            values = found.setdefault(_MEANINGS[meaning], {})
            values[value] = values.get(value, 0) + count
    return found | {"reverse": reverse_flag(table, status)}


def _status_in_words(status: Json) -> str:
    def values(counts: Mapping[str, int]) -> str:
        return listed(
            [
                f"{repr(value) if value else 'a blank'} ({n})"
                for value, n in counts.items()
            ],
            shown=8,
        )

    meant = [
        f"{values(status[key])} meant {words}"
        for key, words in _IN_WORDS.items()
        if status.get(key)
    ]
    reverse = (
        f" (for the reverse, pass {status['reverse']})" if status["reverse"] else ""
    )
    return f"In {status['column']!r}, {'; '.join(meant)}{reverse}."


def _rows_in_words(rows: str, noun: str) -> str:
    runs = rows.split(",")
    if len(runs) > _MOST_RUNS:
        return f"{noun}s {runs[0].partition('-')[0]}-{runs[-1].rpartition('-')[2]}, with gaps"
    return f"{noun} {rows}" if rows.isdecimal() else f"{noun}s {rows}"


def _rows_outside(table: Table) -> str:
    outside, count = table.outside, len(table.outside.numbers)
    has_numbers = [any(map(is_data, row)) for row in outside.rows(0, 2000)]
    rows = outside.numbers[
        np.pad(
            np.array(has_numbers, dtype=bool),
            (0, count - len(has_numbers)),
            constant_values=True,
        )
    ]
    return rows_in_words(rows) if rows.size else ""


def _joined_sample(samples: Sequence[Json]) -> Json:
    runs = (
        run.split("-") for each in samples for run in each["rows"].split(",") if run
    )
    rows = np.unique([k for run in runs for k in range(int(run[0]), int(run[-1]) + 1)])
    status = samples[0]["status"] and samples[0]["status"] | {
        key: sum((Counter(each["status"].get(key)) for each in samples), Counter())
        for key in _IN_WORDS
    }
    written = rows_in_words(rows) if rows.size else ""
    return samples[0] | {"rows": written, "n_rows": rows.size, "status": status}


@dataclass(frozen=True, eq=False)
class WhatWasRead(Section):
    # The JSON's "read".
    record: Json

    @classmethod
    def of(
        cls, selection: Selection, where: list[tuple[str, bool, str]]
    ) -> "WhatWasRead":
        table, chosen, names = selection.table, selection.chosen, selection.table.names
        samples = [
            {
                "name": source.name,
                "column": names[source.column],
                "rows": rows_in_words(table.row_numbers[is_used])
                if is_used.any()
                else "",
                "n_rows": int(is_used.sum()),
                "status": _status(table, source, seen, is_used),
                "upper": None if source.upper is None else names[source.upper],
            }
            for source, seen, is_used in zip(
                chosen.sources, selection.observed, selection.used, strict=True
            )
        ]
        earlier = (
            selection.earlier and cls.of(selection.earlier, []).record["samples"][0]
        )
        used = chosen.used | {table.find(name) for name, _, _ in where}
        record = {
            "sheet": table.grid.sheet,
            "header_row": table.header,
            "transposed": table.form.transpose,
            "samples": samples,
            "where": [
                f"{name}{'=' if is_equal else '!='}{value}"
                for name, is_equal, value in where
            ],
            "other_columns": {flag: names[k] for flag, k in chosen.shared.items()},
            **({"earlier": earlier} if earlier else {}),
            "pass_fail": chosen.pass_fail,
            "unused": [
                name
                for k, name in enumerate(names)
                if k not in used and table.sample(k)
            ],
            "outside": _rows_outside(table),
            "notes": list(table.notes),
        }
        return cls(
            record
            | {"text": " ".join(_sentences(record, list(unit_counts(selection))))}
        )

    @classmethod
    def joined(cls, parts: Sequence["WhatWasRead"]) -> "WhatWasRead":
        """Say what was read for all the parts of one table together."""
        records = [part.record for part in parts]
        samples = zip(*(each["samples"] for each in records), strict=True)
        record = {
            **records[0],
            "samples": list(map(_joined_sample, samples)),
            "unused": list(
                dict.fromkeys(n for each in records for n in each["unused"])
            ),
        }
        return cls(record | {"text": " ".join(_sentences(record, []))})

    def lead(self, report: Contents, digits: int) -> list[Block]:
        return [self.record["text"]]

    def to_dict(self) -> Json:
        return {"read": dict(self.record)}


def _sentences(record: Json, counts: list[str]) -> Iterator[str]:
    noun = "column" if record["transposed"] else "row"
    by_rows: dict[str, list[str]] = {}
    for sample in record["samples"]:
        name = repr(sample["column"])
        if sample["name"] != sample["column"]:
            name += f" for {sample['name']!r}"
        if sample["upper"]:
            name += f" to {sample['upper']!r}"
        rows = f"{_rows_in_words(sample['rows'], noun)} ({sample['n_rows']})"
        by_rows[rows] = [*by_rows.get(rows, ()), name]
    parts = [f"{' and '.join(names)} from {rows}" for rows, names in by_rows.items()]
    text = f"Read {', and '.join(parts)}"
    if record["sheet"] is not None:
        text += f" of the sheet {record['sheet']!r}"
    if record["where"]:
        text += f", where {' and '.join(record['where'])}"
    others = (
        f"{name!r} as --{flag.replace('_', '-')}"
        for flag, name in record["other_columns"].items()
        if flag != "earlier"
    )
    yield f"{'; '.join([text, *others])}."
    if earlier := record.get("earlier"):
        yield (
            f"The earlier values are all those of {earlier['column']!r} in "
            f"{_rows_in_words(earlier['rows'], noun)} ({earlier['n_rows']})."
        )
    statuses = [sample["status"] for sample in record["samples"] if sample["status"]]
    yield from map(_status_in_words, statuses)
    if record["pass_fail"]:
        yield "Each failure lies below its level, and each survivor above."
    if len(statuses) < len(counts) or any(s["upper"] for s in record["samples"]):
        yield from counts
    if record["unused"]:
        yield f"Not used: {listed(list(map(repr, record['unused'])), shown=8)}."
    if record["outside"]:
        yield (
            "Left out, since they are outside the table: the numbers in "
            f"{_rows_in_words(record['outside'], noun)}."
        )
