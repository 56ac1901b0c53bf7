"""Small phrases that messages and reports share."""

import unicodedata
from collections.abc import Sequence

from scipy_mwd._spelling import advice

# Joiners that some languages need for their spelling, and so are kept.
_JOINERS = "\u200c\u200d"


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
