"""The checks on the data, and those of them that are cautions about the answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from scipy_mwd._analysis.sections.contents import Contents, Section, section_of
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._results.display import Block, blocks_of

_CAUTIONS = {
    "poor-margin-fit": "a margin fits its data poorly",
    "poor-tail-fit": "even the most likely family fits the tail poorly",
    "likelier-family": "another family of margins is much more likely",
    "poor-copula-fit": "even the most likely copula fits the dependence poorly",
    "negative-dependence": "the dependence is negative, which the copula cannot express",
    "serial-correlation": "neighbouring rows resemble each other, so the limits are too narrow",
    "sorted-columns": "both columns are sorted, so their rows may not be pairs",
    "unequal-columns": "the end of a column was dropped, so its rows may not be pairs",
    "unused-status": "a column that seems to mark censoring was not used",
    "unused-count": "a column that seems to count units was not used",
    "unused-entry": "a column that seems to give the age at entry was not used",
    "unused-upper": "two columns seem to be the ends of intervals",
    "unused-groups": "the values cluster along a label, so the limits are too narrow",
    "status-sense": "the status column may not mean what it was taken to",
    "two-lists": "two columns seem to list failures and survivors",
    "units-differ": "the values seem to be in different units",
    "possible-summary": "a row may be a summary of the others",
    "biased-drop": "the rows that were dropped may not be like the others",
    "quoted-rows": "a quoted note holds what look like rows of data",
    "positional-loc": "a known law's last number was taken as a shift",
}


@dataclass(frozen=True, eq=False)
class Checks(Section):
    validation: Validation
    # Whether the answer rests on tails, and so not on the whole-sample fits.
    is_by_tails: bool = False

    def cautions(self) -> Iterator[str]:
        for code, words in _CAUTIONS.items():
            found = [
                f
                for f in self.validation.findings
                if f.code == code and f.affects_answer
            ]
            if remedies := " or ".join(f.remedy for f in found if f.remedy):
                yield f"{words} (consider {remedies})"
            elif found:
                yield words

    def blocks(self, report: Contents, digits: int, details: bool) -> list[Block]:
        """In short, only name the warnings about fits that the tails have replaced."""
        checks = self.validation
        aside = dict.fromkeys(f.code for f in checks.findings if not f.affects_answer)
        if details or not (aside and self.is_by_tails):
            return blocks_of(checks, digits)
        rest = replace(
            checks, findings=tuple(f for f in checks.findings if f.affects_answer)
        )
        return [
            *(blocks_of(rest, digits) if rest.findings else rest.not_checked),
            "The whole-sample fits, on which the answer does not rest, have warnings: "
            f"{', '.join(aside)}. To read them, use summary(details=True).",
        ]

    def to_dict(self) -> dict[str, Any]:
        stored = self.validation.to_dict()
        return {key: stored[key] for key in ("findings", "not_checked")}


def checks_of(report: Contents) -> Validation:
    return section_of(report, Checks).validation
