"""Which columns and rows of a file the user asks for, and which they turn out to be."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._choices import ROLES
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.grid import key_of, plain_label, text_of
from scipy_mwd._tables.roles import measured_columns, roles_by_name
from scipy_mwd._tables.status import Status
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import counted, listed

# The flags that name a column for all samples.
SHARED = (
    "counts",
    "entry",
    "failures",
    "tested",
    "at_risk",
    "groups",
    "strength_groups",
    "stress_groups",
    "since",
    "by",
    "each",
    "earlier",
    "values",
)


class Marks(NamedTuple):
    """The flags that say how a sample's values are censored."""

    censored: Sequence[str] | None = None
    failed: Sequence[str] | None = None
    below: Sequence[str] | None = None
    upper: str | None = None


class Request(NamedTuple):
    """Which columns are wanted, each by name or number. None means: work it out."""

    file: str
    column: str | None
    # For the strength and the stress: its name, and whether it is known and so has none.
    roles: Sequence[str | None]
    known: Sequence[bool]
    # By the start of the flags: "--", "--strength-" and "--stress-".
    marks: Mapping[str, Marks]
    # By the flag, for those of SHARED that were given.
    shared: Mapping[str, str]
    unpaired: bool
    drop_missing: bool
    keep_rows: Sequence[int]
    # Each is a column's name, whether it must equal the value or not, and the value.
    where: Sequence[tuple[str, bool, str]]
    pass_fail: bool
    # What is to be done with the values, which decides whether some doubts matter.
    has_verdict: bool = False
    return_periods: Sequence[float] = ()

    def _is_asked(self, k: int) -> bool:
        return self.roles[k] is not None or any(self.marks[f"--{ROLES[k]}-"])

    @property
    def is_for_pair(self) -> bool:
        is_two = self.unpaired and self.column is None
        return is_two or any(self.known) or self._is_asked(0) or self._is_asked(1)

    def names(self) -> list[str]:
        """Give the names that the header must have."""
        plain = [] if "by" in self.shared else [self.column, *self.roles]
        plain += [
            *self.shared.values(),
            *(name for name, _, _ in self.where),
            *(marks.upper for marks in self.marks.values()),
        ]
        statuses = [
            text
            for marks in self.marks.values()
            for given in marks[:3]
            for text in given or ()
        ]
        named = (text.rpartition("=")[0] or text for text in statuses)
        return list(
            dict.fromkeys([*(name for name in plain if name is not None), *named])
        )

    def check(self) -> None:
        if self.column is not None and self.is_for_pair:
            raise ValueError(
                "Pass --column for one margin, or --strength and --stress with "
                "their flags, not both."
            )
        if any(self.known[k] and self._is_asked(k) for k in range(2)):
            raise ValueError("A margin with a known distribution takes no column.")
        if all(self.known):
            raise ValueError(
                "With both distributions known, there is nothing to fit. Leave out the file."
            )
        if "values" in self.shared and "by" not in self.shared:
            raise ValueError(
                "--values needs --by. Without it, name the column with --column."
            )
        units = self.shared.keys() & {"tested", "at_risk"}
        if len(units) != ("failures" in self.shared):
            raise ValueError(
                "--failures goes with either --tested, if each row has units of its own, or "
                "--at-risk, if the same units were read out at each age."
            )
        if self.pass_fail and not any(
            m.censored or m.failed for m in self.marks.values()
        ):
            raise ValueError(
                "--pass-fail needs the column that says which units failed: --failed."
            )
        for prefix, marks in self.marks.items():
            if marks.censored and marks.failed:
                raise ValueError(f"Pass {prefix}censored or {prefix}failed, not both.")


class Source(NamedTuple):
    """Where one sample is in the table."""

    name: str
    column: int
    # The start of its flags.
    prefix: str
    status: Status | None
    upper: int | None
    # In long form: the label of its rows.
    label: str | None
    # The column of its groups.
    groups: int | None

    @property
    def marking(self) -> list[int]:
        return [
            k for k in (self.status and self.status.column, self.upper) if k is not None
        ]


class Chosen(NamedTuple):
    sources: list[Source]
    # By the flag, for those of SHARED that were given.
    shared: dict[str, int]
    is_margin: bool
    are_pairs: bool
    # Whether the user or the header said what each column is.
    are_named: bool
    pass_fail: bool

    @property
    def measured(self) -> list[int]:
        return list(dict.fromkeys(source.column for source in self.sources))

    def groups_flag(self, source: Source) -> str:
        """Name the flag for one sample's groups. Each of two separate samples has its own."""
        if self.are_pairs or len(self.sources) == 1:
            return "groups"
        return f"{ROLES[self.sources.index(source)]}-groups"

    @property
    def used(self) -> set[int]:
        marking = (k for source in self.sources for k in source.marking)
        return {*self.measured, *marking, *self.shared.values()}


def _find_marks(
    table: Table, prefix: str, marks: Marks
) -> tuple[Status | None, int | None]:
    flag, given = (
        ("failed", marks.failed) if marks.failed else ("censored", marks.censored)
    )
    status = Status.of(table, prefix + flag, given) if given else None
    if marks.below:
        below = Status.of(table, f"{prefix}below", marks.below)
        if status and not (below.values and below.column == status.column):
            raise ValueError(
                f"Beside {status.flag}, {below.flag} needs a value of the same column, as in "
                f"{status.written(table, 'below')}=VALUE. Or write such a value as <5."
            )
        status = status._replace(below=below.values) if status else below
    return status, None if marks.upper is None else table.find(marks.upper)


def _labels(table: Table, by: int, names: Sequence[str | None]) -> list[str]:
    """Find the labels that the flags name, and say which others are left out."""
    found = Counter(label for label in table.labels(by) if label is not None)
    labels = [key_of(name) for name in names if name is not None]
    if len(set(labels) & found.keys()) < len(names):
        raise ValueError(
            f"With --by, --strength and --stress, or --column, each name another label in "
            f"{table.names[by]!r}. Those are: {listed(list(map(repr, found)))}."
        )
    if others := [
        f"{label!r} ({found[label]})" for label in found if label not in labels
    ]:
        table.notes.append(f"Left out the rows with other labels: {listed(others)}.")
    return labels


def _check_failure_counts(
    shared: Mapping[str, int],
    sources: Sequence[Source],
    sides: Sequence[int],
    *,
    is_margin: bool,
) -> None:
    if "failures" not in shared:
        return
    if not (is_margin or list(sides) == [0]):
        raise ValueError(
            "--failures is for one margin, with --column, or for a strength against "
            "--known-stress."
        )
    if shared.keys() & {"counts", "entry"} or sources[0].marking:
        raise ValueError(
            "--failures already says how many units failed, and when. Leave out --counts, "
            "--entry, --upper, --censored and --failed."
        )


def choose(table: Table, request: Request) -> Chosen:
    shared = {flag: table.find(name) for flag, name in request.shared.items()}
    if "counts" in shared and shared["counts"] == shared.get("failures"):
        del shared["counts"]
    marks = {
        prefix: _find_marks(table, prefix, m) for prefix, m in request.marks.items()
    }
    taken = {k for flag, k in shared.items() if flag != "values"}
    taken |= {status.column for status, _ in marks.values() if status}
    taken |= {upper for _, upper in marks.values() if upper is not None}
    sides = [k for k in range(2) if not request.known[k]]
    names = (
        [request.roles[k] for k in sides]
        if request.column is None
        else [request.column]
    )
    labels: Sequence[str | None]
    if "by" in shared:
        labels = _labels(table, shared["by"], names)
        given = [shared.get("values")]
        measured = measured_columns(
            table, given, taken, may_be_one=True, by=True
        ) * len(labels)
    else:
        given = [None if name is None else table.find(name) for name in names]
        if len(given) == 2 and given[0] is not None and given[0] == given[1]:
            raise ValueError("--strength and --stress name the same column.")
        measured = measured_columns(
            table, given, taken, may_be_one=not request.is_for_pair
        )
        labels = [None] * len(measured)

    is_margin, is_one_column = (
        len(measured) == 1 and not request.is_for_pair,
        len(set(measured)) == 1,
    )
    if not is_one_column and any(request.marks["--"]):
        flag = next(
            flag
            for flag, name in zip(Marks._fields, request.marks["--"], strict=True)
            if name
        )
        raise ValueError(
            f"--{flag} needs --column. For strength and stress, pass --strength-{flag} "
            f"and --stress-{flag}."
        )
    if ("counts" in shared and not is_one_column) or (
        "entry" in shared and not is_margin
    ):
        raise ValueError(
            "--counts and --entry apply to one margin, and need --column. --counts also "
            "takes one sample beside --known-stress or --known-strength."
        )
    ungrouped = {flag.rpartition("_")[2]: k for flag, k in shared.items()}
    if taken & set(measured) or len(set(ungrouped.values())) < len(ungrouped):
        raise ValueError("Two flags name the same column.")
    sources = []
    for side, column, label in zip(sides, measured, labels, strict=False):
        prefix = "--" if is_margin or any(request.marks["--"]) else f"--{ROLES[side]}-"
        if prefix == "--" and any(request.marks[f"--{ROLES[side]}-"]):
            raise ValueError(
                f"Say how the {ROLES[side]} is censored by its own flags, or by those "
                "for all samples, not both."
            )
        name = table.spelled(shared["by"], label) if label else table.names[column]
        groups = shared.get(f"{ROLES[side]}_groups", shared.get("groups"))
        sources.append(Source(name, column, prefix, *marks[prefix], label, groups))
    are_pairs = not (is_one_column or request.unpaired)
    if are_pairs and any(source.upper is not None for source in sources):
        raise ValueError(
            "Intervals can be fitted for one margin or for separate samples, but not in pairs."
        )
    for side, role in enumerate(ROLES):
        if f"{role}_groups" in shared and (are_pairs or is_margin or side not in sides):
            raise ValueError(
                f"--{role}-groups is for one of two separate samples. Use --groups."
            )
    _check_failure_counts(shared, sources, sides, is_margin=is_margin)
    has_role = any(roles_by_name(table, measured))
    return Chosen(
        sources,
        shared,
        is_margin,
        are_pairs,
        has_role or None not in names,
        request.pass_fail,
    )


# A column's name, whether it must equal the value or not, and the value.
Condition: TypeAlias = tuple[str, bool, str]
# Two words are alike if difflib's ratio reaches this.
_ALIKE = 0.8


def _row_labels(table: Table, column: int) -> list[str | None]:
    return list(map(plain_label, table.labels(column)))


def part_names(table: Table, column: int) -> list[str | None]:
    """Give a column's labels, where a word such as NA is a name like any other."""
    cells = (key_of(table.cell(row, column)) for row in range(len(table.row_numbers)))
    both = zip(_row_labels(table, column), cells, strict=True)
    return [label or (cell if cell[:1].isalpha() else None) for label, cell in both]


def spellings_in_doubt(table: Table, column: int, rows: Array) -> Iterator[Finding]:
    """Find a part whose rows spell its label in several ways, and so may be two parts."""
    cells = (text_of(table.cell(row, column)) for row in rows.tolist())
    by_label = defaultdict(list)
    for cell in dict.fromkeys(filter(None, cells)):
        by_label[plain_label(key_of(cell))].append(repr(cell))
    for names in (" and ".join(own) for own in by_label.values() if own[1:]):
        yield doubt(
            "labels-alike",
            f"{names} were taken as one label",
            f"In {table.names[column]!r}, {names} were taken as one label, and their rows "
            "were pooled. If they are different parts, rename one. If not, spell them alike.",
        )


def _label_of(value: str) -> str | None:
    return plain_label(key_of(value)) or None


def meeting(table: Table, conditions: Sequence[Condition]) -> Array:
    """Mark the rows that have, or have not, a value in a column. Of the values that are
    wanted in one column, any will do."""
    wanted: dict[int, Array] = {}
    is_kept = np.ones(len(table.row_numbers), dtype=bool)
    for name, is_equal, value in conditions:
        labels = _row_labels(table, column := table.find(name))
        labels = part_names(table, column) if _label_of(value) else labels
        has_it = np.array(labels, dtype=object) == _label_of(value)
        if not has_it.any() and is_equal:
            held = listed([repr(label) for label in dict.fromkeys(labels) if label])
            raise ValueError(
                f"Column {table.names[column]!r} has no {value!r}. It holds {held}."
            )
        if is_equal:
            wanted[column] = wanted.get(column, has_it) | has_it
        else:
            is_kept &= ~has_it
    if not (is_kept := np.all([is_kept, *wanted.values()], axis=0)).any():
        raise ValueError("No row meets all of the conditions of --where.")
    return np.asarray(is_kept)


def labelled_rows(table: Table, column: int) -> int:
    labels = table.labels(column)
    return max((k + 1 for k, label in enumerate(labels) if label), default=0)


def unlabelled_samples(table: Table, chosen: Chosen, column: int) -> list[bool]:
    """Mark the sample that a column of labels is not about, since those end where the other
    of two separate samples does."""
    if chosen.are_pairs or len(chosen.measured) < 2:
        return [False] * len(chosen.sources)
    end, lengths = (
        labelled_rows(table, column),
        [labelled_rows(table, k) for k in chosen.measured],
    )
    if not (min(lengths) == end < max(lengths)):
        return [False, False]
    return [length != end for length in lengths]


def filtered(table: Table, request: Request) -> tuple[Table, Chosen, list[Array]]:
    """Apply --where and choose the columns. Also mark the rows that each sample keeps."""
    if request.where and request.unpaired:
        with suppress(ValueError):
            chosen = choose(table._replace(notes=[]), request)
            spared = [
                unlabelled_samples(table, chosen, table.find(name))
                for name, *_ in request.where
            ]
            if np.any(spared):
                return (
                    table,
                    choose(table, request),
                    _of_each(table, request, chosen, spared),
                )
    if request.where:
        rows = np.flatnonzero(meeting(table, request.where))
        table = table._replace(grid=table.grid.at(rows))
    chosen = choose(table, request)
    return (
        table,
        chosen,
        [np.ones(len(table.row_numbers), dtype=bool)] * len(chosen.sources),
    )


def _of_each(
    table: Table, request: Request, chosen: Chosen, spared: Sequence[Sequence[bool]]
) -> list[Array]:
    marks = []
    for k, source in enumerate(chosen.sources):
        own = [each for each, s in zip(request.where, spared, strict=True) if not s[k]]
        marks.append(meeting(table, own))
        if len(own) < len(request.where):
            table.notes.append(
                f"--where does not filter {source.name!r} by labels that end with the other "
                "sample."
            )
    return marks


def _are_alike(first: str, second: str) -> bool:
    """Labels that differ in a digit or in one whole word, such as lot 11 and lot 12, or grade
    A and grade B, are meant to differ."""
    words = [
        "".join(c if c.isalnum() else " " for c in label).split()
        for label in (first, second)
    ]
    a, b = map("".join, words)
    digits = [[c for c in text if c.isdigit()] for text in (a, b)]
    if a == b or digits[0] != digits[1]:
        return a == b and not digits[0]
    rest = [
        "".join(w for w in own if w not in other) for own, other in (words, words[::-1])
    ]
    is_swapped = len(rest[0]) > 2 and sorted(rest[0]) == sorted(rest[1])
    is_opposite = rest[0].endswith(rest[1]) or rest[1].endswith(rest[0])
    is_near = (
        min(map(len, rest)) > 2
        and SequenceMatcher(None, rest[0], rest[1]).ratio() >= _ALIKE
    )
    return is_swapped or (is_near and not is_opposite)


def _flags(table: Table, name: str, sign: str, labels: Sequence[str | None]) -> str:
    column = table.find(name)
    values = (table.spelled(column, label) if label else "" for label in labels)
    return " ".join(
        f"--where {shlex.quote(f'{name}{sign}{value}')}" for value in values
    )


def near_misses(table: Table, request: Request) -> Iterator[Finding]:
    """Find labels that nearly match a value of --where, a value that matches no row, and rows
    that were left out for having no label."""
    for name, is_equal, value in request.where:
        if (wanted := _label_of(value)) is None:
            continue
        column, sign = table.find(name), "=" if is_equal else "!="
        # Below the labels, one of two separate samples may go on.
        labels = part_names(table, column)
        held = Counter(
            labels[: labelled_rows(table, column) if request.unpaired else None]
        )
        if is_equal:
            own = np.flatnonzero([label == wanted for label in labels])
            yield from spellings_in_doubt(table, column, own)
        named = {_label_of(v) for n, _, v in request.where if table.find(n) == column}
        alike = [label for label in held if label and _are_alike(label, wanted)]
        near: list[str | None] = [label for label in alike if label not in named]
        near += [None] * (is_equal and None in held and None not in named)
        if near:
            rows = counted(sum(held[label] for label in near), "row")
            what = listed([repr(label) if label else "no label" for label in near])
            flags = _flags(table, name, sign, [wanted] * (wanted in held) + near)
            yield doubt(
                "filter-missed",
                f"--where {'left out' if is_equal else 'kept'} {rows} with {what}, where "
                f"{value!r} may be meant",
                f"Column {table.names[column]!r} has {what} in {rows}, which --where did not "
                f"take for {value!r}. If that is meant, pass {flags}.",
                flags,
            )
        elif not (alike or wanted in held):
            yield doubt(
                "filter-missed",
                f"--where left nothing out, since no row has {value!r}",
                f"Column {table.names[column]!r} has no {value!r} to leave out. It holds "
                f"{listed([repr(label) for label in held if label])}.",
            )
