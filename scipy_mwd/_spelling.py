"""How a message names an argument: as Python spells it, or as the command line's flag.

A message asks for each argument by its name, so no text is ever searched or rewritten.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# While a command runs: the flag for each argument, and for some arguments with a value.
_FLAGS: ContextVar[Mapping[Any, str] | None] = ContextVar("flags", default=None)


@contextmanager
def spelled_as_flags(flags: Mapping[Any, str]) -> Iterator[None]:
    token = _FLAGS.set(flags)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def argument(name: str) -> str:
    """Write an argument's name: n_resamples, or --resamples."""
    return (_FLAGS.get() or {}).get(name, name)


def setting(name: str, value: Any = ...) -> str:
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
