"""The phrases that messages and reports share.

An argument is spelled as in Python, or as the command line's flag. A message asks for each
by its name, so no text is ever searched or rewritten.
"""

import unicodedata
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

# While a command runs: the flag for each argument, and for some arguments with a value.
_FLAGS: ContextVar[Mapping[Hashable, str] | None] = ContextVar("flags", default=None)
# Joiners that some languages need for their spelling, and so are kept.
_JOINERS = "\u200c\u200d"


@contextmanager
def spelled_as_flags(flags: Mapping[object, str]) -> Iterator[None]:
    token = _FLAGS.set(flags)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def argument(name: str) -> str:
    """Write an argument's name: n_resamples, or --resamples."""
    return (_FLAGS.get() or {}).get(name, name)


def setting(name: str, value: object = ...) -> str:
    """Write an argument with its value: n_resamples=0, or --resamples 0."""
    if (flags := _FLAGS.get()) is None:
        return f"{name}={'' if value is ... else repr(value)}"
    if isinstance(value, list):
        value = " ".join(value)
    return flags.get((name, value)) or flags[name] + (
        "" if value is ... else f" {value}"
    )


def advice(*, in_python: str, as_command: str) -> str:
    """Choose between two remedies that differ by more than their spelling."""
    return in_python if _FLAGS.get() is None else as_command


def as_separate_samples() -> str:
    """Not every function that reads two columns takes `paired`, so name those that do."""
    return advice(
        in_python="paired=False to analyze or stress_strength.fit",
        as_command="--unpaired",
    )


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def listed(
    items: Sequence[str],
    total: int | None = None,
    separator: str = ", ",
    shown: int = 5,
) -> str:
    """Join the first few of `total` items."""
    more = (len(items) if total is None else total) - shown
    return separator.join([*items[:shown], *([f"and {more} more"] if more > 0 else [])])


def printable(text: str) -> str:
    """Write out control characters, which a terminal would obey and an SVG cannot hold."""
    return "".join(
        c
        if c.isprintable() or unicodedata.category(c) == "Zs" or c in _JOINERS
        else ascii(c)[1:-1]
        for c in text
    )
