"""The command line: it reads a table, calls the library and shows the result."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from scipy_mwd._cli.arguments import parse

_INTERRUPTED = 130


@contextmanager
def _noting_interrupts() -> Iterator[None]:
    """A library that Ctrl-C stops as it loads may raise another error in its place."""
    noted = []

    def interrupt(*_: object) -> None:
        noted.append(True)
        raise KeyboardInterrupt

    # Only the main thread gets signals, and a program may have its own use for this one.
    is_ours = threading.current_thread() is threading.main_thread() and (
        signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException:
        if noted:
            raise KeyboardInterrupt from None
        raise
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status that docs/command-line.md describes."""
    try:
        with _noting_interrupts():
            flags = parse(argv)
            # Help, and a mistake in the flags, need not wait for the library to load.
            from scipy_mwd._cli.commands import execute
        return execute(flags)
    except KeyboardInterrupt:
        print("scipy-mwd: stopped: interrupted", file=sys.stderr)
        return _INTERRUPTED
