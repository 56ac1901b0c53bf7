"""The checks on the data, and those of them that are cautions about the answer."""

from dataclasses import dataclass, replace
from typing import Any

from scipy_mwd._analysis.contents import Contents, Section, section_of
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._results.display import Block, blocks_of
from scipy_mwd._wording import advice


def details_option() -> str:
    return advice(in_python="summary(details=True)", as_command="--details")


@dataclass(frozen=True, eq=False)
class Checks(Section):
    validation: Validation
    # Whether the answer rests on tails, and so not on the whole-sample fits.
    is_by_tails: bool = False
    has_data: bool = True

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        """Give the findings. The short form only names the warnings about whole-sample fits."""
        checks = self.validation
        if not (self.has_data or checks.findings):
            return []
        aside = dict.fromkeys(f.code for f in checks.findings if not f.affects_answer)
        if details or not (aside and self.is_by_tails):
            return blocks_of(checks, digits)
        rest = replace(
            checks, findings=tuple(f for f in checks.findings if f.affects_answer)
        )
        return [
            *(blocks_of(rest, digits) if rest.findings else rest.not_checked),
            "The whole-sample fits, on which the answer does not rest, have warnings: "
            f"{', '.join(aside)}. To read them, use {details_option()}.",
        ]

    def to_dict(self) -> dict[str, Any]:
        stored = self.validation.to_dict()
        return {key: stored[key] for key in ("findings", "not_checked")}


def checks_of(report: Contents) -> Validation:
    return section_of(report, Checks).validation
