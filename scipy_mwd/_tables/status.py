"""Columns that say which units failed. Their sense is never guessed.

The words here settle only what a value means, and not whether a column is a status.
"""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._input.wording import listed
from scipy_mwd._tables.grid import key_of
from scipy_mwd._tables.layout import SAMPLED_ROWS
from scipy_mwd._tables.numbers import ABOVE, BELOW, BETWEEN, EXACT
from scipy_mwd._tables.sheet_xml import UNSAVED
from scipy_mwd._tables.table import Table

_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_RUNNING = {
    "censored",
    "c",
    "suspended",
    "suspension",
    "s",
    "running",
    "runout",
    "run-out",
    "survived",
}
_FAILED = {"f", "failed", "failure", "fail", "broken", "dead", "died", "exact"}
_SIDES = {"left": BELOW, "right": ABOVE, "interval": BETWEEN}
_OPPOSITES = {"1": "0", "true": "false", "t": "f", "y": "n"}
_NEGATION = re.compile(r"\b(no|not|non|without)\b|^(un(?!cens)|no)")
MEANS_FAILURE = re.compile(
    r"fail|event|died|dead|death|broke|fractur|ruptur|observed|uncensor"
)
MEANS_RUNNING = re.compile(r"(?<!un)cens|running|suspen|run.?out|surviv|alive")
_MEANS_EITHER = re.compile(r"status|state|outcome|delta")
# So many unknown cells, or so large a share, are a class of their own and no slips.
_A_CLASS, _A_SHARE = 2, 0.2
_MOST_VALUES = 4


class Status(NamedTuple):
    # Such as --censored or --strength-failed.
    flag: str
    column: int
    # The values that were named, which mean what the flag does.
    values: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Table, flag: str, given: Sequence[str]) -> "Status":
        """Read each COL or COL=VALUE with which the flag was given."""
        parts = [
            (text, "", "")
            if table.matches(text) or "=" not in text
            else text.rpartition("=")
            for text in given
        ]
        if len({(table.find(name), mark) for name, mark, _ in parts}) > 1:
            raise ValueError(
                f"{flag} can be given twice only for values of one column."
            )
        return cls(
            flag, table.find(parts[0][0]), tuple(v for _, mark, v in parts if mark)
        )

    @property
    def names_failures(self) -> bool:
        return self.flag.endswith("failed")

    def written(self, table: Table, meaning: str, label: str | None = None) -> str:
        """Write this column's flag that ends in `meaning`, with one of its values."""
        name = table.names[self.column]
        if label is not None:
            spelt = {_plain(k): k for k in set(table.labels(self.column))}.get(label)
            name += f"={table.spelled(self.column, spelt) if spelt else label}"
        return f"{self.flag.rpartition('-')[0]}-{meaning} {shlex.quote(name)}"


def _plain(label: str | None) -> str | None:
    return label and re.sub(r"(?<=\d)[.,]0+$", "", label)


def _words(labels: Iterable[str | None]) -> Counter[str]:
    words: Counter[str] = Counter()
    for label, count in Counter(labels).items():
        if word := _plain(label):
            words[word] += count
    return words


def _is_sided(seen: Collection[str]) -> bool:
    return bool(set(seen) & _SIDES.keys()) and set(seen) <= _SIDES.keys() | _FAILED


def _settled(
    table: Table, status: Status, seen: Counter[str], blanks: bool
) -> str | None:
    """Give the flag that reads a column rightly, if its name or its words show which."""
    name, values = key_of(table.names[status.column]), set(seen)
    running = {
        v for v in values if v in _RUNNING - {"c", "s"} or MEANS_RUNNING.search(v)
    }
    failed = {v for v in values - running if v in _FAILED or MEANS_FAILURE.search(v)}
    failed = {v for v in failed if not _NEGATION.search(v)}
    # Lone letters may be grades or the sexes, unless they are F with S or C.
    is_worded = values <= _RUNNING | _FAILED and (
        running or (failed and values - failed)
    )
    if _is_sided(values) or (is_worded and not blanks):
        return status.written(table, "censored")
    if values <= _YES | _NO and MEANS_RUNNING.search(name) and values & _YES:
        return status.written(table, "censored", min(values & _YES) if blanks else None)
    if values <= _YES | _NO and MEANS_FAILURE.search(name) and values & _YES:
        return status.written(table, "failed", min(values & _YES))
    if len(failed - {"f"}) == 1 and (blanks or values - failed) and len(values) <= 2:
        return status.written(table, "failed", min(failed))
    if len(running) == 1 and (len(values) == 1 or not blanks):
        return status.written(table, "censored", min(running))
    return None


def _question(table: Table, status: Status, seen: Counter[str]) -> str:
    values = listed(list(map(repr, seen)))
    return (
        f"{status.written(table, 'failed')}=VALUE, with the one of {values} that "
        "means failed"
    )


def _by_convention(
    table: Table, status: Status, seen: Counter[str]
) -> dict[str | None, int]:
    name, is_yes_or_no = table.names[status.column], set(seen) <= _YES | _NO
    is_backwards = MEANS_RUNNING if status.names_failures else MEANS_FAILURE
    if is_yes_or_no and is_backwards.search(key_of(name)):
        no = min(seen.keys() & _NO or {_OPPOSITES.get(next(iter(seen), ""), "no")})
        means = ["still running", "failed"][:: -1 if status.names_failures else 1]
        raise ValueError(
            f"{status.flag} takes yes or 1 to mean {means[0]}, but the name {name!r} "
            f"suggests that it means {means[1]}. If so, pass "
            f"{status.written(table, status.flag.rpartition('-')[2], no)}."
        )
    meaning: dict[str | None, int] = dict.fromkeys(_YES | _RUNNING, ABOVE)
    meaning.update(dict.fromkeys(_NO | _FAILED, EXACT), **_SIDES)
    if status.names_failures:
        meaning |= {None: ABOVE}
        meaning |= {v: EXACT if v in _YES else ABOVE for v in seen if is_yes_or_no}
    unknown = {value: count for value, count in seen.items() if value not in meaning}
    if (
        max(unknown.values(), default=0) >= _A_CLASS
        or sum(unknown.values()) > _A_SHARE * seen.total()
    ):
        blanks = seen.total() < len(table.row_numbers)
        remedy = _settled(table, status, seen, blanks) or _question(table, status, seen)
        if set(seen) == {"1", "2"}:
            remedy = (
                f"{status.written(table, 'censored', '1')} if 2 means failed, as it "
                "does in R"
            )
        raise ValueError(
            f"Column {name!r} holds {listed([repr(value) for value in seen])}, not 1 "
            f"(still running) or 0 (failed). Pass {remedy}."
        )
    return meaning


def _by_value(
    table: Table, status: Status, seen: Counter[str]
) -> dict[str | None, int]:
    name = table.names[status.column]
    named = {_plain(key_of(value)) or None: value for value in status.values}
    for word, value in named.items():
        # A test in which every unit failed has no such cell, but its opposite.
        is_opposite = any(
            word in one and set(seen) <= other
            for one, other in ((_YES, _NO), (_NO, _YES), (_RUNNING, _FAILED))
        )
        if word is not None and word not in seen and not is_opposite:
            raise ValueError(
                f"Column {name!r} has no {value!r}. It holds {listed([repr(v) for v in seen])}."
            )
    this, rest = (EXACT, ABOVE) if status.names_failures else (ABOVE, EXACT)
    alike = _FAILED - {"f"} if status.names_failures else _RUNNING - {"c", "s"}
    others = sorted(alike & (seen.keys() - named.keys()))
    if others and (not status.names_failures or alike & named.keys()):
        raise ValueError(
            f"Column {name!r} also has {others[0]!r}, which would be read as "
            f"{'still running' if status.names_failures else 'failed'}. Write one value "
            "for all such units, or give the flag once for each."
        )
    meaning: dict[str | None, int] = dict.fromkeys(seen, rest)
    # Where only the running units are marked, a blank is a failure.
    if status.names_failures or set(seen) <= named.keys():
        meaning[None] = rest
    meaning |= dict.fromkeys(named, this)
    # Whichever is named, a unit that was found failed did not fail just then.
    return meaning | (_SIDES if _is_sided(seen) else {})


def read_status(table: Table, status: Status) -> Array:
    """Give each unit's side, such as ABOVE if it is still running; NaN if that is unknown."""
    labels = table.labels(status.column)
    meaning = (_by_value if status.values else _by_convention)(
        table, status, _words(labels)
    )
    sides = {label: meaning.get(_plain(label)) for label in set(labels)}
    return np.array([sides[label] for label in labels], dtype=float)


def for_blanks(table: Table, status: Status) -> str | None:
    """Give the flags with which a status's blank cells are units that are still running."""
    labels = table.labels(status.column)
    failed = _words(compress(labels, read_status(table, status) == EXACT))
    if None not in labels or not 0 < len(failed) <= _MOST_VALUES:
        return None
    return " ".join(status.written(table, "failed", value) for value in failed)


def doubt_of_sense(table: Table, status: Status) -> Iterator[Finding]:
    """A yes or a 1 means still running to us, and failed to most others.

    And "left" means censored on that side, even where a flag names it as the failures.
    """
    name, seen = table.names[status.column], _words(table.labels(status.column)).keys()
    if status.names_failures and "left" in seen and _is_sided(seen):
        remedy = status.written(table, "censored")
        yield doubt(
            "status-sense",
            "the status column may not mean what it was taken to",
            f"Took left in {name!r} to mean failed at some time before the value. If those "
            f"units failed at their values, write another word. To confirm, pass {remedy}.",
            remedy,
        )
    is_open = not (
        status.values or status.names_failures or MEANS_RUNNING.search(key_of(name))
    )
    if is_open and seen <= _YES | _NO:
        yes = min(seen & _YES, default=None)
        remedy = (
            status.written(table, "failed", yes)
            if yes
            else status.written(table, "failed")
        )
        yield doubt(
            "status-sense",
            "the status column may not mean what it was taken to",
            f"Took yes or 1 in {name!r} to mean still running. If it means failed, as "
            f"it does in R and lifelines, pass {remedy}. To confirm this reading, give "
            f"{status.flag} the value as well.",
            remedy,
        )


def status_advice(
    table: Table, column: int, prefix: str, *, beside_life: bool
) -> str | None:
    """Give the flag with which to use a column, if it could be a status.

    Beside a life, any column with two values could. Elsewhere its words must suggest it.
    """
    first = table.labels(column, SAMPLED_ROWS)
    if len(_words(first)) > _MOST_VALUES:
        return None
    labels = table.labels(column, len(table.row_numbers))
    seen, blanks = _words(labels), None in labels
    if not 0 < len(seen) <= _MOST_VALUES or key_of(UNSAVED) in seen:
        return None
    status, name = Status(f"{prefix}censored", column), key_of(table.names[column])
    if settled := _settled(table, status, seen, blanks):
        # Left and right may be the sides of a machine.
        is_all_failed = (
            settled.startswith(f"{prefix}failed") and len(seen) + blanks == 1
        )
        return (
            None if is_all_failed or (_is_sided(seen) and not beside_life) else settled
        )
    is_named = any(
        words.search(name) for words in (MEANS_FAILURE, MEANS_RUNNING, _MEANS_EITHER)
    )
    is_two_way = (
        beside_life and (blanks or len(seen) == 2) and len(labels) > _MOST_VALUES
    )
    if len(seen) + blanks > 1 and (is_named or is_two_way):
        return _question(table, status, seen)
    return None
