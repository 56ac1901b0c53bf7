"""From a table of failures among units to the intervals and counts that the library fits."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array


class CountedUnits(NamedTuple):
    """Groups of units that failed between `low` and `high`, or were running at `low`."""

    # The place in the table of the row from which each group comes.
    places: Array
    low: Array
    high: Array
    is_running: Array
    counts: Array


def _refuse(is_wrong: Array, rows: Array, problem: str) -> None:
    if is_wrong.any():
        raise ValueError(f"Row {rows[is_wrong.argmax()]} {problem}")


def counted_units(
    ages: Array, failures: Array, units: Array, rows: Array, *, are_the_same: bool
) -> CountedUnits:
    """If the units `are_the_same` at each age, `units` are those at risk since the age before.
    Otherwise each row has units of its own. A row whose age is NaN is passed over."""
    places = np.flatnonzero(np.isfinite(ages))
    places = places[np.argsort(ages[places], kind="stable")]
    ages, failures, units, rows = (
        each[places] for each in (ages, failures, units, rows)
    )
    both = np.array([failures, units])
    is_whole = ((both >= 0) & (both % 1 == 0)).all(axis=0)
    _refuse(~is_whole, rows, "has a count that is not a whole number from 0 up.")
    _refuse(
        failures > units,
        rows,
        "has more failures than units. Are the two flags exchanged?",
    )
    _refuse((ages <= 0) & (failures > 0), rows, "has failures at an age of 0 or less.")
    running, since = units - failures, np.zeros(len(ages))
    if are_the_same:
        _refuse(
            np.diff(ages) == 0,
            rows[1:],
            "repeats an age, but the same units are read out once at each. For several "
            "tests in one table, pass --where or --each.",
        )
        # Those that leave the count without failing were still running when last seen.
        running = running - np.r_[units[1:], 0]
        _refuse(
            running[:-1] < 0,
            rows[1:],
            "has more units at risk than were left at the age before. --at-risk counts them "
            "before that row's failures, and --failures those since the row before. If each "
            "row has units of its own, pass --tested in place of --at-risk.",
        )
        since[1:] = np.maximum(ages[:-1], 0)
    is_running = np.arange(2 * len(ages)) >= len(ages)
    fields = np.tile(places, 2), np.r_[since, ages], np.tile(ages, 2), is_running
    counts = np.r_[failures, running]
    return CountedUnits(*(field[counts > 0] for field in (*fields, counts)))
