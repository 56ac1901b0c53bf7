"""`--report FILE.csv`: the rows of `Report.to_row`, for a spreadsheet."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from scipy_mwd._wording import printable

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
