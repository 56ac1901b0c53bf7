"""Columns that say which units failed: one table of words, and one function that reads them.

Their sense is never guessed, and no odd value changes what the others mean.
"""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._tables.cells import ABOVE, BELOW, BETWEEN, EXACT
from scipy_mwd._tables.grid import key_of, plain_label
from scipy_mwd._tables.table import Table
from scipy_mwd._wording import listed

_WORDS = {
    "yes": "1 true t yes y",
    "no": "0 false no n",
    "running": "censored c suspended suspension s running runout run-out survived",
    "failed": "failed failure fail broken dead died exact",
    "left": "left",
    "right": "right",
    "interval": "interval",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_INTACT = {"ok", "pass", "passed", "intact", "in service"}
_BROKEN = {"broke", "cracked", "fracture", "fractured", "rupture", "ruptured"}
_SIDES = {"left": BELOW, "right": ABOVE, "interval": BETWEEN}
# These only choose what advice to give, and never settle a reading.
MEANS_FAILURE = re.compile(
    r"fail|event|died|dead|death|broke|fractur|ruptur|observed|uncensor"
)
MEANS_RUNNING = re.compile(r"(?<!un)cens|running|suspen|run.?out|surviv|alive")
_NEGATION = re.compile(r"\b(no|not|non|without)\b|^(un(?!cens)|no)")
# Values that occur once each, and make up at most this share of the cells, are slips.
_SLIPS = 0.2
_ALIKE = 0.8
_SENSE = "the status column may not mean what it was taken to"


def says_running(label: str) -> bool:
    """Tell whether a word in place of an age at failure says that there was none."""
    if _NEGATION.search(label):
        return bool(MEANS_FAILURE.search(label)) and not MEANS_RUNNING.search(label)
    is_running = _KINDS.get(label) == "running" or MEANS_RUNNING.search(label)
    return label in _INTACT or bool(is_running and not MEANS_FAILURE.search(label))


class Status(NamedTuple):
    # Such as --censored or --strength-failed.
    flag: str
    column: int
    # The values that were named, which mean what the flag does.
    values: tuple[str, ...] = ()
    # The values that --below names beside this flag.
    below: tuple[str, ...] = ()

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

    @property
    def names_below(self) -> bool:
        return self.flag.endswith("below")

    def written(self, table: Table, meaning: str, word: str | None = None) -> str:
        """Write this column's flag that ends in `meaning`, with one of its values."""
        name = table.names[self.column]
        if word is not None:
            name += f"={table.spelled(self.column, word)}"
        return f"{self.flag.rpartition('-')[0]}-{meaning} {shlex.quote(name)}"


def count_words(labels: Sequence[str | None]) -> Counter[str]:
    words: Counter[str] = Counter()
    for label, count in Counter(labels).items():
        words.update({word: count} if (word := plain_label(label)) else {})
    return words


def _kinds(seen: Counter[str], names_failures: bool = False) -> dict[str, str | None]:
    """Look up each word. An f is false among t's, and failed among the words for running."""
    kinds = {word: _KINDS.get(word) for word in seen}
    yes, running = (
        sum(seen[w] for w in seen if kinds[w] == k) for k in ("yes", "running")
    )
    if "f" in seen and (yes != running or not names_failures):
        kinds["f"] = "failed" if running > yes else "no"
    return kinds


def _mostly(seen: Counter[str], kinds: Collection[str]) -> bool:
    """Tell whether all words are of these kinds, but for slips."""
    odd = [seen[word] for word, kind in _kinds(seen).items() if kind not in kinds]
    return len(odd) < len(seen) and sum(odd) == len(odd) <= max(
        1, _SLIPS * seen.total()
    )


def is_sided(seen: Counter[str]) -> bool:
    return bool(seen.keys() & _SIDES) and _mostly(seen, [*_SIDES, "failed"])


def _first_of(seen: Counter[str], kind: str) -> str | None:
    return min(
        (word for word, own in _kinds(seen).items() if own == kind), default=None
    )


def flag_for(table: Table, status: Status, seen: Counter[str]) -> str | None:
    """Give the flag that reads a column rightly, if its words or its name show which."""
    name, kinds = key_of(table.names[status.column]), set(_kinds(seen).values())
    has_blanks, yes = seen.total() < len(table.row_numbers), _first_of(seen, "yes")
    running = {w for w in seen if MEANS_RUNNING.search(w)}
    failed = {
        w
        for w in seen.keys() - running
        if MEANS_FAILURE.search(w) and not _NEGATION.search(w)
    }
    # Lone letters may be grades or the sexes, unless they are F with S or C.
    is_worded = kinds <= {"running", "failed"} and (running or len(kinds) == 2)
    if is_sided(seen) or (is_worded and not has_blanks):
        return status.written(table, "censored")
    if yes and kinds <= {"yes", "no"} and MEANS_RUNNING.search(name):
        return status.written(table, "censored", yes if has_blanks else None)
    if yes and kinds <= {"yes", "no"} and MEANS_FAILURE.search(name):
        return status.written(table, "failed", yes)
    if len(failed) == 1 and len(seen) <= 2:
        return status.written(table, "failed", min(failed))
    if len(running) == 1 and (len(seen) == 1 or not has_blanks):
        return status.written(table, "censored", min(running))
    return None


def are_three_codes(seen: Counter[str]) -> bool:
    return len(seen) > 2 and all(re.fullmatch(r"-?\d+", word) for word in seen)


def ask_for_failures(table: Table, status: Status, seen: Counter[str]) -> str:
    values = listed(list(map(repr, seen)))
    if are_three_codes(seen):
        # Naming the failures alone would make survivors of those that failed early.
        return (
            f"{status.written(table, 'censored')}=VALUE for the one of {values} that means "
            f"still running, and {status.written(table, 'below')}=VALUE for any that means "
            "failed before the value"
        )
    return (
        f"{status.written(table, 'failed')}=VALUE, with the one of {values} that means "
        "failed"
    )


def _is_failure(word: str | None) -> bool:
    return _KINDS.get(word or "") == "failed" or word in _BROKEN


def _refuse_unless_clear(
    table: Table, status: Status, seen: Counter[str], named: Collection[str | None]
) -> None:
    name, kinds = table.names[status.column], _kinds(seen, status.names_failures)
    own, other = ("failed", "still running")[:: 1 if status.names_failures else -1]
    if status.names_below:
        own, other = "below the value", "exact"
    held = listed(list(map(repr, seen)))
    opposites = {"yes": "no", "no": "yes", "running": "failed"}
    for word, value in zip(named, status.values, strict=False):
        # A test in which every unit failed has no such cell, but only its opposite.
        opposite = opposites.get(_KINDS.get(word or "", "no" if word == "f" else ""))
        is_opposite = opposite and all(
            k == opposite or w == "f" for w, k in kinds.items()
        )
        # So has one in which every unit passed.
        is_opposite = is_opposite or (
            status.names_failures and _is_failure(word) and all(map(says_running, seen))
        )
        if word is not None and word not in seen and not is_opposite:
            raise ValueError(f"Column {name!r} has no {value!r}. It holds {held}.")
    # A word that means what the named one does would be read as its opposite. Other modes of
    # failure may be meant as running, and single letters may be anything.
    alike = {_KINDS.get(word or "") for word in named} & {"yes", "no", own}
    alike |= {"running"} if named and own == "still running" else set()
    for word in (
        w for w in seen if w not in named and kinds[w] in alike and len(w) > 1
    ):
        raise ValueError(
            f"Column {name!r} also has {word!r}, which would be read as {other}. Write one "
            "value for all such units, or give the flag once for each."
        )
    rest = seen.keys() - set(named)
    if (
        status.names_below
        and named
        and len(rest) > 1
        and not all(map(_is_failure, rest))
    ):
        raise ValueError(
            f"Column {name!r} holds {held}. Add {status.written(table, 'censored')}=VALUE "
            "for the one that means still running; or give all exact values one code."
        )
    if status.names_below and not named:
        if not _mostly(seen, ["yes", "no"]):
            raise ValueError(
                f"Column {name!r} holds {held}, not 1 ({own}) or 0 ({other}). Pass "
                f"{status.written(table, 'below')}=VALUE."
            )
        return
    is_backwards = MEANS_RUNNING if status.names_failures else MEANS_FAILURE
    if not named and _mostly(seen, ["yes", "no"]) and is_backwards.search(key_of(name)):
        no = _first_of(seen, "no") or ("0" if "1" in seen else "no")
        raise ValueError(
            f"{status.flag} takes yes or 1 to mean {own}, but the name {name!r} suggests "
            f"that it means {other}. If so, pass "
            f"{status.written(table, status.flag.rpartition('-')[2], no)}."
        )
    unknown = [seen[word] for word in seen if kinds[word] is None]
    if not named and not len(unknown) == sum(unknown) <= _SLIPS * seen.total():
        remedy = flag_for(table, status, seen) or ask_for_failures(table, status, seen)
        if set(seen) == {"1", "2"}:
            remedy = (
                f"{status.written(table, 'censored', '1')} if 2 means failed, as it does "
                "in R"
            )
        raise ValueError(
            f"Column {name!r} holds {held}, not 1 ({own}) or 0 ({other}). Pass {remedy}."
        )


def read_status(table: Table, status: Status) -> dict[str | None, int]:
    """Give the meaning of each word in the column, with None for a blank: ABOVE for a unit
    that is still running. A word whose meaning is unknown is left out."""
    seen = count_words(table.labels(status.column))
    named = [plain_label(key_of(value)) or None for value in status.values]
    n_blank = len(table.row_numbers) - seen.total()
    meanings: dict[str | None, int] = {None: ABOVE} if status.names_failures else {}
    for value in status.below:
        if (word := plain_label(key_of(value))) not in seen or word in named:
            raise ValueError(
                f"--below needs a value of {table.names[status.column]!r} that no other "
                f"flag names, not {value!r}. The column holds {listed(list(map(repr, seen)))}."
            )
        meanings[word] = BELOW
    seen = Counter(
        {word: count for word, count in seen.items() if word not in meanings}
    )
    _refuse_unless_clear(table, status, seen, named)
    own, other = (EXACT, ABOVE) if status.names_failures else (ABOVE, EXACT)
    own = BELOW if status.names_below else own
    if not named:
        by_kind = {"yes": own, "no": other, "running": ABOVE, "failed": EXACT, **_SIDES}
        kinds = _kinds(seen, status.names_failures)
        return meanings | {word: by_kind[kind] for word, kind in kinds.items() if kind}
    # The units that are not named are written either as other words, or as blanks.
    others = {word: count for word, count in seen.items() if word not in named}
    if status.names_failures or sum(others.values()) >= max(n_blank, 1):
        meanings |= dict.fromkeys(others, other)
    else:
        meanings[None] = other
    meanings |= dict.fromkeys(named, own)
    # Whichever is named, a unit that was found failed did not fail just then.
    return meanings | (_SIDES if is_sided(seen) else {})


def _is_misspelling(word: str, named: str) -> bool:
    first, second = (re.sub(r"(?!^-\d)[\W_]", "", text) for text in (word, named))
    if first == second or _NEGATION.search(word) or re.search(r"[\d ]", word + named):
        return first == second
    return SequenceMatcher(None, first, second).ratio() >= _ALIKE


def doubts_of_sense(
    table: Table, status: Status, meanings: Mapping[str | None, int]
) -> Iterator[Finding]:
    name, seen = table.names[status.column], count_words(table.labels(status.column))
    meaning = status.flag.rpartition("-")[2]
    for word, value in product(seen, status.values):
        named = plain_label(key_of(value)) or ""
        if meanings.get(word) not in (None, meanings.get(named)) and _is_misspelling(
            word, named
        ):
            remedy = " ".join(status.written(table, meaning, w) for w in (named, word))
            message = (
                f"Column {name!r} has {table.spelled(status.column, word)!r}, which is "
                f"much like {value!r} but was taken as its opposite. If it is the same, "
                f"pass {remedy}."
            )
            yield doubt("status-sense", _SENSE, message, remedy)
    if status.names_failures and "left" in seen and is_sided(seen):
        remedy = status.written(table, "censored")
        message = (
            f"Took left in {name!r} to mean failed at some time before the value. If those "
            f"units failed at their values, write another word. To confirm, pass {remedy}."
        )
        yield doubt("status-sense", _SENSE, message, remedy)
    if (
        are_three_codes(seen)
        and meanings.get("-1") in (EXACT, ABOVE)
        and "-1" not in status.values
    ):
        remedy = status.written(table, "below", "-1")
        taken = "still running" if meanings["-1"] == ABOVE else "failed at the value"
        message = (
            f"Took -1 in {name!r} to mean {taken}. Beside two other codes it often means "
            f"failed at some time before the value. If so, add {remedy}."
        )
        yield doubt("status-sense", _SENSE, message, remedy)
    reverse = reverse_flag(table, status)
    if reverse and not (status.names_failures or MEANS_RUNNING.search(key_of(name))):
        message = (
            f"Took yes or 1 in {name!r} to mean still running. If it means failed, as "
            f"it does in R and lifelines, pass {reverse}. To confirm this reading, give "
            f"{status.flag} the value as well."
        )
        yield doubt("status-sense", _SENSE, message, reverse)


def reverse_flag(table: Table, status: Status) -> str | None:
    """Where no value was named for a column of yes and no, give the flag for the reverse."""
    seen = count_words(table.labels(status.column))
    if (
        status.values
        or status.below
        or status.names_below
        or not _mostly(seen, ["yes", "no"])
    ):
        return None
    meaning = "censored" if status.names_failures else "failed"
    return status.written(table, meaning, _first_of(seen, "yes"))
