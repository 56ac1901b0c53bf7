"""What the command writes beside its report: messages, JSON, and rows for a spreadsheet."""

import csv
import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scipy_mwd._types import Json
from scipy_mwd._warnings import MWDWarning
from scipy_mwd._wording import printable

# The flag for each of the library's arguments, and for those that a flag sets to one value.
FLAGS: dict[Hashable, str] = {
    **{
        name: f"--{name.replace('_', '-')}"
        for name in (
            *("alternative", "applications", "as_published", "basis", "block_size"),
            *("bootstrap_method", "censored", "copula", "counts", "digits", "entry"),
            *("groups", "margins", "methods", "quantiles", "require", "resampling"),
            *(
                "return_periods",
                "tails",
                "theta_method",
                "times",
                "upper",
                "weakest_of",
            ),
            *("weibull", "workers"),
        )
    },
    "confidence_level": "--level",
    "method": "--methods",
    "n_resamples": "--resamples",
    "ratio": "--ratio-family",
    "require_index": "--require-index",
    "rng": "--seed",
    "strength": "--strength-family",
    "stress": "--stress-family",
    ("tails", True): "--tails",
    ("tails", False): "--no-tails",
    ("answer", False): "--no-answer",
    ("nan_policy", "omit"): "--drop-missing",
    ("paired", False): "--unpaired",
    ("weibull", True): "--weibull",
}


def say(kind: str, message: object) -> None:
    print(f"scipy-mwd: {kind}: {printable(str(message))}", file=sys.stderr)


@contextmanager
def passing_warnings_to(show: Callable[[str], None]) -> Iterator[None]:
    """Show our own warnings in this way, and other libraries' as Python does.

    Their deprecations are for programmers, and so are left out.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("default", MWDWarning)
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        as_usual = warnings.showwarning

        def by_kind(
            message: Warning | str, category: type[Warning], *rest: Any
        ) -> None:
            if issubclass(category, MWDWarning):
                show(str(message))
            else:
                as_usual(message, category, *rest)

        warnings.showwarning = by_kind  # type: ignore[assignment]
        yield


@contextmanager
def each_warning_once() -> Iterator[list[str]]:
    """Say our warnings at the end, but for those in the texts that were added to the list."""
    caught: list[str] = []
    shown: list[str] = []
    try:
        with passing_warnings_to(caught.append):
            yield shown
    finally:
        text = " ".join(" ".join(shown).split())
        for message in dict.fromkeys(caught):
            if message not in text:
                say("warning", message)


def show_json(stored: Json) -> None:
    print(json.dumps(stored, indent=2, allow_nan=False))


# Where a spreadsheet would start a formula. Some split cells at semicolons.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def _cell(value: object) -> object:
    if value is None or (isinstance(value, int | float) and math.isfinite(value)):
        return value
    return _FORMULA.sub(r"\1'", printable(str(value)))


def write_rows(rows: Sequence[Mapping[str, object]], path: Path) -> None:
    """Write UTF-8 with a byte-order mark, without which Excel takes it for another encoding."""
    keys = dict.fromkeys(key for row in rows for key in row)
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(keys)
        writer.writerows([_cell(row.get(key)) for key in keys] for row in rows)
