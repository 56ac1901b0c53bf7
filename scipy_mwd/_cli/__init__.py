"""The command line: it reads a table, calls the library and shows the result."""

from collections.abc import Sequence

from scipy_mwd._cli.arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status: 0; 1 for bad input; or 3 if a requirement
    is not shown to be met."""
    flags = parse(argv)
    # Help, and a mistake in the flags, need not wait for the library to load.
    from scipy_mwd._cli.commands import execute

    return execute(flags)
