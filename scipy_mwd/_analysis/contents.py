"""A report's contents: a list of sections, each with its own text and JSON."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from scipy_mwd._input.findings import Finding, cautions_in_words
from scipy_mwd._pickles import picklable
from scipy_mwd._results.display import Block
from scipy_mwd._types import Json


@picklable
class Section(ABC):
    def lead(self, report: "Contents", digits: int) -> list[Block]:
        """Give what belongs at the top of the report, with the other sections' leads."""
        return []

    def blocks(self, report: "Contents", digits: int, details: bool) -> list[Block]:
        """Give the section's other paragraphs and tables."""
        return []

    def doubts(self, report: "Contents") -> Iterable[Finding]:
        """Give what the section found that may be a reason to doubt the answer."""
        return ()

    def row_entries(self) -> Mapping[str, float | str]:
        """Give what the section adds to the report's one flat row."""
        return {}

    @abstractmethod
    def to_dict(self) -> Json:
        """Give the section's keys of the report's JSON."""


Kind = TypeVar("Kind", bound=Section)


@dataclass(frozen=True, repr=False, eq=False)
class Contents:
    # In the order in which they are printed.
    sections: tuple[Section, ...]
    options: Mapping[str, Any]
    seed: int = 0
    digits: int = 5

    @property
    def cautions(self) -> tuple[str, ...]:
        """Reasons to doubt the answer, which are printed beside it."""
        found = (each for section in self.sections for each in section.doubts(self))
        return cautions_in_words(found)


def find(report: Contents, kind: type[Kind]) -> Kind | None:
    return next((s for s in report.sections if isinstance(s, kind)), None)


def section_of(report: Contents, kind: type[Kind]) -> Kind:
    """Give a section that every report has."""
    found = find(report, kind)
    assert found is not None
    return found


Whole = TypeVar("Whole", bound=Contents)


def with_section(report: Whole, section: Section) -> Whole:
    """Put a section in place of the one of its kind."""
    sections = (section if type(s) is type(section) else s for s in report.sections)
    return replace(report, sections=tuple(sections))


def printed(
    report: Contents, sections: Sequence[Section], digits: int, details: bool
) -> list[Block]:
    leads = [block for s in sections for block in s.lead(report, digits)]
    return leads + [
        block for s in sections for block in s.blocks(report, digits, details)
    ]
