"""Columns that say which units are still running. Their sense is never guessed."""

import re
import shlex
from collections import Counter

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.wording import listed
from scipy_mwd._tables.grid import key_of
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
_FAILED = {"f", "failed", "failure", "fail", "broken", "dead", "died"}
_MEANS_FAILURE = re.compile(
    r"fail|event|died|dead|death|broke|fractur|ruptur|observed|uncensor"
)
_MEANS_RUNNING = re.compile(r"(?<!un)cens|running|suspen|run.?out|surviv|alive")
_MEANS_EITHER = re.compile(r"status|state|outcome|delta")
# So many unknown cells, or so large a share, are a class of their own and no slips.
_A_CLASS, _A_SHARE = 2, 0.2


def _plain(label: str | None) -> str | None:
    return label and re.sub(r"(?<=\d)[.,]0+$", "", label)


def _flag(name: str, column: str, value: str | None = None) -> str:
    return f"{name} {shlex.quote(column if value is None else f'{column}={value}')}"


def _choices(flag: str, column: str, seen: Counter[str]) -> str:
    options = [_flag(flag, column, value) for value in sorted(seen)[:4]]
    return f"Say which value means still running: {' or '.join(options)}."


def _refuse_backwards(flag: str, column: str, seen: Counter[str]) -> None:
    if set(seen) <= _YES | _NO and _MEANS_FAILURE.search(key_of(column)):
        no = next((value for value in seen if value in _NO), None)
        no = no or {"1": "0", "true": "false", "t": "f", "y": "n"}.get(
            next(iter(seen), ""), "no"
        )
        raise ValueError(
            f"{flag} takes yes or 1 to mean still running, but the name {column!r} "
            f"suggests that it means failed. If so, pass {_flag(flag, column, no)}."
        )


def _by_convention(
    table: Table, column: int, flag: str, seen: Counter[str]
) -> dict[str | None, bool]:
    name = table.names[column]
    _refuse_backwards(flag, name, seen)
    meaning: dict[str | None, bool] = dict.fromkeys(_YES | _RUNNING, True)
    meaning.update(dict.fromkeys(_NO | _FAILED, False))
    unknown = {value: count for value, count in seen.items() if value not in meaning}
    if (
        max(unknown.values(), default=0) >= _A_CLASS
        or sum(unknown.values()) > _A_SHARE * seen.total()
    ):
        raise ValueError(
            f"Column {name!r} holds {listed([repr(value) for value in seen])}, not 1 "
            f"(still running) or 0 (failed). {_choices(flag, name, seen)}"
        )
    if set(seen) <= _YES | _NO and not _MEANS_RUNNING.search(key_of(name)):
        no = next((value for value in seen if value in _NO), "0")
        table.notes.append(
            f"Took yes or 1 in {name!r} to mean still running. If it means failed, as "
            f"it does in R and lifelines, pass {_flag(flag, name, no)}."
        )
    return meaning


def _by_value(
    table: Table, column: int, flag: str, seen: Counter[str], value: str
) -> dict[str | None, bool]:
    name, running = table.names[column], _plain(key_of(value)) or None
    # A test in which every unit failed has no such cell, but its opposite.
    is_opposite = any(
        running in one and set(seen) <= other
        for one, other in ((_YES, _NO), (_NO, _YES), (_RUNNING, _FAILED))
    )
    if running is not None and running not in seen and not is_opposite:
        raise ValueError(
            f"Column {name!r} has no {value!r}. {_choices(flag, name, seen)}"
        )
    if others := [
        other for other in seen if other != running and other in _RUNNING - {"c", "s"}
    ]:
        raise ValueError(
            f"Column {name!r} also has {others[0]!r}, which would be read as failed. "
            "Write one value for all units that are still running."
        )
    # Where only the running units are marked, a blank is a failure.
    blanks: dict[str | None, bool] = {None: False} if set(seen) == {running} else {}
    return blanks | dict.fromkeys(seen, False) | {running: True}


def split_value(table: Table, wanted: str) -> tuple[int, str | None]:
    """Read COL or COL=VALUE."""
    name, mark, value = wanted.rpartition("=")
    if not mark or table.matches(wanted):
        return table.find(wanted), None
    return table.find(name), value


def read_status(table: Table, column: int, value: str | None, flag: str) -> Array:
    """Give 1 for a unit that is still running, 0 for one that failed, and else NaN."""
    labels = table.labels(column)
    plain = {label: _plain(label) for label in set(labels)}
    seen = Counter(word for label in labels if (word := plain[label]) is not None)
    if value is None:
        meaning = _by_convention(table, column, flag, seen)
    else:
        meaning = _by_value(table, column, flag, seen, value)
    return np.array([meaning.get(plain[label]) for label in labels], dtype=float)


def status_advice(table: Table, column: int, flag: str) -> str | None:
    """Give the flag with which to use a column, if it looks like a status."""
    name = table.names[column]
    first = {
        meaning for cell in table.sample(column) if (meaning := _plain(key_of(cell)))
    }
    is_named = any(
        pattern.search(key_of(name))
        for pattern in (_MEANS_FAILURE, _MEANS_RUNNING, _MEANS_EITHER)
    )
    if len(first) > 4 or not (is_named or first & (_RUNNING | _FAILED)):
        return None
    seen = {
        meaning for label in set(table.labels(column)) if (meaning := _plain(label))
    }
    # Lone letters may be grades or the sexes, unless they are F with S or C.
    is_worded = (
        seen & _RUNNING
        and seen <= _RUNNING | _FAILED
        and (seen & _FAILED or seen - {"c", "s"})
    )
    if is_worded:
        return _flag(flag, name)
    if not is_named or not seen or len(seen) > 4 or seen <= _FAILED:
        return None
    if seen <= _YES | _NO and _MEANS_RUNNING.search(key_of(name)):
        return _flag(flag, name) if seen & _YES else None
    if seen <= _YES | _NO and _MEANS_FAILURE.search(key_of(name)):
        return _flag(flag, name, min(seen & _NO)) if seen & _NO else None
    if len(seen) == 1 and None not in table.labels(column):
        return None
    return f"{_flag(flag, name)}=VALUE, with the value that means still running"
