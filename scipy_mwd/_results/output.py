"""Files out: written whole or not at all, and never over the input."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def check_output(target: str, source: str) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    path = Path(target)
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise ValueError(
            f"Cannot write {target}: it must be a file in a folder that exists."
        )
    with suppress(OSError):
        read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        if os.path.samestat(path.stat(), read):
            raise ValueError(
                f"{target} is the input, which is never replaced. Use another name."
            )


def write_whole(
    target: str | os.PathLike[str], write: Callable[[Path], object]
) -> None:
    path = Path(target).resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".scipy-mwd-") as folder:
        draft = Path(folder, path.name)
        write(draft)
        os.replace(draft, path)
