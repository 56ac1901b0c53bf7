"""`fit` with two known laws, and so with no data."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from scipy_mwd._analysis.decision import decide_for_known, known_in_service
from scipy_mwd._analysis.pair_findings import positional_loc
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.sections.verdict import Verdict, VerdictSection
from scipy_mwd._analysis.validation import Validation
from scipy_mwd._choices import ROLES
from scipy_mwd._cli.calls import (
    model_of,
    refuse_flags,
    request_of,
)
from scipy_mwd._cli.messages import show_json
from scipy_mwd._formulas.pair import ONE_LOAD, Service
from scipy_mwd._input import options
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.model_options import check_service
from scipy_mwd._results.display import Block, Caution, as_text, blocks_of
from scipy_mwd.plots._page import known_page


class Shown(NamedTuple):
    """What a command has found and shown."""

    result: Report | stress_strength
    verdict: Verdict | None
    # Makes the HTML page, given its record of the run.
    page: Callable[[Mapping[str, str]], str]


def _pair(flags: Namespace) -> stress_strength:
    request, model = request_of(flags), model_of(flags)
    copula = model.pop("copula", None)
    if request.names() or model.keys() != set(ROLES):
        raise ValueError(
            "With no file, there are no columns to name and no margins to fit."
        )
    if isinstance(copula, list) and copula != ["independence"]:
        raise ValueError("With no data, --copula needs its theta, as in gaussian=0.3.")
    refuse_flags(
        flags,
        ["plan", "basis", "return_periods"],
        "needs a sample, and both laws are known.",
    )
    return stress_strength(**model, copula=None if isinstance(copula, list) else copula)


def _to_dict(
    pair: stress_strength, service: Service, checks: Validation
) -> dict[str, Any]:
    asked: dict[str, Any] = service._asdict()
    return pair.to_dict() | {
        **asked,
        "R": pair.reliability(**asked),
        "failure_probability": pair.failure_probability(**asked),
        "cautions": [finding.message for finding in checks.findings],
        "findings": checks.to_dict()["findings"],
    }


def show_known_pair(flags: Namespace) -> Shown:
    """Show R for two known laws, which has no sampling error."""
    pair, numbers = _pair(flags), (flags.applications, flags.weakest_of)
    service = options.service(*(1 if n is None else n for n in numbers))
    check_service(
        service, paired=False, independent=arrays_of(pair).copula.is_independent()
    )
    checks = Validation(tuple(positional_loc(arrays_of(pair).margins)))
    verdict = None
    lead: list[Block] = []
    rest = blocks_of(pair, flags.digits)
    if service != ONE_LOAD:
        lead = [known_in_service(pair, service, flags.digits)]
        rest.insert(0, "For one load on one part:")
    if flags.require is not None:
        required = options.probability("require", flags.require)
        verdict = decide_for_known(pair, required, service, flags.digits)
        lead = blocks_of(verdict, flags.digits)
    if not lead:
        lead, rest = rest, []
    lead += [Caution(f"CAUTION: {finding.message}") for finding in checks.findings]
    if flags.json:
        decided = VerdictSection(verdict).to_dict() if verdict else {}
        show_json(_to_dict(pair, service, checks) | decided)
    else:
        print(as_text(lead + rest))
    return Shown(pair, verdict, partial(known_page, pair, lead, rest))
