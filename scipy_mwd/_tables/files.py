"""From a file to bytes and text: size limits and encodings."""

import codecs
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress

from scipy_mwd._extras import require

MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
MAX_BYTES = 500_000_000
# In a sheet, all of which is held in memory up to its farthest cell.
MAX_EMPTY_CELLS = 10_000_000

_CONTROL, _FEW_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1f]"), 3
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    f"cp{k}" for k in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]


class TooLarge(ValueError):
    pass


def too_large(what: str) -> TooLarge:
    return TooLarge(
        f"The input is too large: {what}. The limits are {MAX_ROWS:,} rows, "
        f"{MAX_CELLS:,} cells and {MAX_BYTES // 10**6} MB, unpacked. Take a sample, or "
        "call the library from Python."
    )


def check_extent(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise too_large(f"over {MAX_ROWS:,} rows")
    if rows * columns > MAX_CELLS:
        raise too_large(f"over {MAX_CELLS:,} cells")


def read_bytes(source: str) -> bytes:
    if source == "-":
        content = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        if (size := os.path.getsize(source)) > MAX_BYTES:
            raise too_large(f"{size / 1e6:.0f} MB")
        with open(source, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise too_large(f"over {MAX_BYTES // 10**6} MB")
    return content


def _code_page(content: bytes, names: Sequence[str]) -> str:
    """Pick a Windows code page. Numbers read the same in all, so only names matter."""
    head = content[: content.rfind(b"\n", 0, 65536) + 1 or 65536]
    texts = {}
    for page in (*_CODE_PAGES, "mac_roman", "cp850"):
        with suppress(UnicodeError):
            texts[page] = head.decode(page).casefold()
    special = [name.strip().casefold() for name in names if not name.isascii()]
    for page, text in texts.items():
        if special and all(name in text for name in special):
            return page
    # A stray accent or degree sign gives a detector too little to go on.
    if any(min(head[k : k + 3]) > 127 for k in range(len(head) - 2)):
        with suppress(ImportError):
            detector = require("charset_normalizer", "excel")
            if best := detector.from_bytes(head, cp_isolation=_CODE_PAGES).best():
                return str(best.encoding)
    return next(iter(texts))


def decode(
    content: bytes, encoding: str | None, names: Sequence[str], notes: list[str]
) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS if content.startswith(mark)), None
    )
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = (
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"Unknown --encoding {encoding!r}. Try utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"The input is not valid {encoding} ({error}). Set --encoding."
            ) from None
        page = _code_page(content, names)
        notes.append(f"Read as {page}. If names look wrong, set --encoding.")
        text = content.decode(page, errors="replace")
    if (at := text.rstrip("\0").find("\0")) >= 0:
        if len(_CONTROL.findall(text[:4096])) > _FEW_CONTROLS:
            raise ValueError(
                "The input is not a text table or a workbook. Save it as one."
            )
        line = len(re.findall(r"\r\n?|\n", text[:at])) + 1
        raise ValueError(
            f"Line {line} holds a NUL character, which no cell may. Remove it."
        )
    return text.replace("\ufeff", "").rstrip("\0\x1a")
