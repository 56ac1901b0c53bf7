"""Which columns of a file the user asks for, and which they turn out to be."""

from typing import NamedTuple

from scipy_mwd._tables.roles import measured_columns
from scipy_mwd._tables.status import split_value
from scipy_mwd._tables.table import Table

_CENSORED_ALONE = (
    "--censored needs --column. For strength and stress, pass --strength-censored and "
    "--stress-censored."
)


class Request(NamedTuple):
    """Which columns are wanted, each by name or number. None means: work it out."""

    file: str
    strength: str | None = None
    stress: str | None = None
    column: str | None = None
    censored: str | None = None
    strength_censored: str | None = None
    stress_censored: str | None = None
    counts: str | None = None
    entry: str | None = None
    groups: str | None = None
    unpaired: bool = False
    drop_missing: bool = False
    # Which of strength and stress has a known distribution, and so no column.
    known: tuple[bool, bool] = (False, False)

    @property
    def is_for_pair(self) -> bool:
        flags = self.strength, self.stress, self.strength_censored, self.stress_censored
        is_two = self.unpaired and self.column is None
        return is_two or any(self.known) or any(flag is not None for flag in flags)

    def names(self) -> list[str]:
        statuses = self.censored, self.strength_censored, self.stress_censored
        plain = (
            self.strength,
            self.stress,
            self.column,
            self.counts,
            self.entry,
            self.groups,
        )
        return [name for name in plain if name is not None] + [
            name.rpartition("=")[0] or name for name in statuses if name is not None
        ]

    def check(self) -> None:
        if self.column is not None and self.is_for_pair:
            raise ValueError(
                "Pass --column for one margin, or --strength and --stress with "
                "their flags, not both."
            )
        if self.censored is not None and self.is_for_pair:
            raise ValueError(_CENSORED_ALONE)
        by_role = (
            (self.strength, self.strength_censored),
            (self.stress, self.stress_censored),
        )
        if any(
            known and flags != (None, None)
            for known, flags in zip(self.known, by_role, strict=True)
        ):
            raise ValueError("A margin with a known distribution takes no column.")
        if all(self.known):
            raise ValueError("With both distributions known, there is nothing to fit.")


class Status(NamedTuple):
    flag: str
    column: int | None = None
    # The value that means "still running", if it was named.
    value: str | None = None


class Chosen(NamedTuple):
    measured: list[int]
    # One for each of them.
    statuses: list[Status]
    # By flag: --counts, --entry and --groups, if they were given.
    others: dict[str, int]
    is_margin: bool

    @property
    def used(self) -> set[int]:
        marking = (
            status.column for status in self.statuses if status.column is not None
        )
        return {*self.measured, *marking, *self.others.values()}

    @property
    def free_flags(self) -> list[str]:
        free = [flag for flag in ("--counts", "--entry") if flag not in self.others]
        return free + [status.flag for status in self.statuses if status.column is None]


def choose(table: Table, request: Request) -> Chosen:
    def status(flag: str, wanted: str | None) -> Status:
        return (
            Status(flag)
            if wanted is None
            else Status(flag, *split_value(table, wanted))
        )

    flags = {
        "--counts": request.counts,
        "--entry": request.entry,
        "--groups": request.groups,
    }
    others = {
        flag: table.find(name) for flag, name in flags.items() if name is not None
    }
    sides = [k for k in range(2) if not request.known[k]]
    alone = status("--censored", request.censored)
    both = (
        status("--strength-censored", request.strength_censored),
        status("--stress-censored", request.stress_censored),
    )
    taken = {
        *others.values(),
        *(status.column for status in (alone, *both) if status.column is not None),
    }
    names = (
        [request.column]
        if request.column is not None
        else [request[1:3][k] for k in sides]
    )
    given = [None if name is None else table.find(name) for name in names]
    if len(given) == 2 and given[0] is not None and given[0] == given[1]:
        raise ValueError("--strength and --stress name the same column.")
    measured = measured_columns(table, given, taken, may_be_one=not request.is_for_pair)

    is_margin = len(measured) == 1 and not request.is_for_pair
    if not is_margin and request.censored is not None:
        raise ValueError(_CENSORED_ALONE)
    if not is_margin and others.keys() & {"--counts", "--entry"}:
        raise ValueError("--counts and --entry apply to one margin, and need --column.")
    if taken & set(measured) or len(set(others.values())) < len(others):
        raise ValueError("Two flags name the same column.")
    return Chosen(
        measured, [alone] if is_margin else [both[k] for k in sides], others, is_margin
    )
