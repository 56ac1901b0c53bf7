"""Small phrases that messages and reports share."""

import unicodedata

# Some scripts are spelled with these.
_JOINERS = "\u200c\u200d"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def printable(text: str) -> str:
    """Write out control characters, which a terminal would obey and an SVG cannot hold."""
    return "".join(
        c
        if c.isprintable() or unicodedata.category(c) == "Zs" or c in _JOINERS
        else ascii(c)[1:-1]
        for c in text
    )
