"""Optional dependencies, imported when they are used."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is not installed. "
            f'Run: pip install "scipy_mwd[{extra}]"'
        ) from error
