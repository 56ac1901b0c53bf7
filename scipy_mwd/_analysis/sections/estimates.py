"""The table that sets the answer's estimates beside the whole-sample model's and a count."""

from collections.abc import Sequence
from typing import Any

from scipy_mwd._input import wording
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable
from scipy_mwd._results.intervals import (
    Intervals,
    complement_of,
    figures,
    is_complement,
    service_of,
    title_of,
)
from scipy_mwd._results.model_words import service_in_words


def _chances(chance: float | None, rest: float | None, digits: int) -> tuple[str, str]:
    """Write R and 1 − R, from whichever is the smaller."""
    if chance is None or rest is None:
        return "", ""
    small, large = rounding.estimated_probability(min(chance, rest), digits)
    return (small, large) if chance < rest else (large, small)


def _rows(
    ci: Intervals, others: dict[str, list[Any]], digits: int
) -> dict[str, Sequence[str]]:
    """Write the other estimates to as many digits as the answer's own."""
    errors = ci.simulation_error or {}
    rows: dict[str, Sequence[str]] = {}
    for name in (name for name in others if not is_complement(name)):
        if not (complement := complement_of(name)):
            count = rounding.digits_of_number(ci[name], errors[name], digits)
            rows[name] = [
                "" if v is None else rounding.number(v, count, rounding.NEAREST)
                for v in others[name]
            ]
            continue
        small = min(complement, name, key=ci.estimate.__getitem__)
        count = rounding.digits_of_estimate(ci[small], errors[small])
        both = zip(others[name], others[complement], strict=True)
        rows[name], rows[complement] = zip(
            *(_chances(*each, count) for each in both), strict=True
        )
    return rows


def estimate_blocks(
    ci: Intervals, others: dict[str, list[Any]], digits: int
) -> list[Block]:
    """Tabulate the estimates, and say if the whole-sample model's is outside the limits.

    `others` has each quantity by that model, and by counting where that is possible.
    """
    own = figures(ci, digits)
    header = [
        f"estimate{service_in_words(service_of(ci))}",
        "by the tails",
        "by the whole-sample model",
        "by counting",
    ]
    rows = [
        [title_of(name), own[name].estimate, *cells]
        for name, cells in _rows(ci, others, digits).items()
    ]
    columns = [0, 1, 2] if ci.n_exact else [0, 1]
    columns += [3] if any(row[3] for row in rows) else []
    if not ci.n_exact:
        header[1] = "by the model"
    header, *rows = ([row[k] for k in columns] for row in (header, *rows))
    blocks: list[Block] = [TextTable(header, rows)]
    outside = [
        title_of(name)
        for name, (whole, _) in others.items()
        if ci.n_exact
        and ci.n_exact[name]
        and not ci[name].low <= whole <= ci[name].high
        # Of R and 1 − R, only the smaller has the digits to be compared.
        and not (
            (is_complement(name) or complement_of(name)) and ci.estimate[name] > 0.5
        )
    ]
    if outside:
        blocks.append(
            f"The whole-sample model's estimate of {wording.listed(outside)} is outside the "
            "limits: that model does not fit where failures happen."
        )
    return blocks
