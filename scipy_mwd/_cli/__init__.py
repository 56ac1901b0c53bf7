"""The command line: it reads a table, calls the library and shows the result."""

from scipy_mwd._cli.commands import main

__all__ = ["main"]
