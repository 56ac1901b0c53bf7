"""Candidate models, and fits that land on a textbook law, in words."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from scipy_mwd._batch import quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import BY_NAME
from scipy_mwd._formulas.link import Textbook
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Service
from scipy_mwd._inference.record import Analysis
from scipy_mwd._results import rounding
from scipy_mwd._wording import listed, setting


def textbook_of(margin: Margin) -> Textbook | None:
    """Give the textbook family of a batch of one that has a shape of 0."""
    _, b, lam, loc, _ = np.ravel(margin[:5])
    if b == 0:
        return margin.link.first.textbook["b"]
    return margin.link.first.textbook["lam"] if lam == loc == 0 else None


@quiet
def usual_parameters(law: Textbook, margin: Margin) -> dict[str, float]:
    """Give the parameters by which textbooks know a margin that has a shape of 0."""
    log_a, b, lam, loc, scale = np.ravel(margin[:5])
    if b == 0:
        at, slope = loc - scale * log_a / lam, lam / scale
    else:
        at, slope = scale * np.exp(-log_a / b), b
    return {name: float(value) for name, value in law.parameters(at, slope).items()}


def textbook_law(margin: Margin, digits: int) -> str | None:
    """Name a margin that has a shape of 0, with that law's usual parameters."""
    if (law := textbook_of(margin)) is None:
        return None
    values = usual_parameters(law, margin).items()
    listed = (f"{name} {rounding.number(value, digits)}" for name, value in values)
    return f"{law.title}, with {' and '.join(listed)}"


def family_in_words(name: str) -> str:
    return BY_NAME[name].title if name in BY_NAME else name


def candidate_in_words(names: Sequence[str | None]) -> str:
    """Write the families of a strength, a stress and a copula; or of one margin."""
    # Only the margins are looked up: "gumbel" is also the name of a copula.
    names = [name and family_in_words(name) for name in names[:2]] + list(names[2:])
    if len(names) == 1:
        return str(names[0])
    parts = zip(names, (*ROLES, "copula"), strict=True)
    return ", ".join(
        f"{name} {role}" for name, role in parts if name not in (None, "independence")
    )


def candidates_in_words(candidates: Sequence[Sequence[str | None]]) -> str:
    return listed(list(map(candidate_in_words, candidates)), separator="; ")


def support_in_words(support: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.2g}" for name, share in support.items())


def _count(number: float) -> str:
    return f"{number:,.13g}"


def service_in_words(service: Service) -> str:
    """Give what follows an R that is for more than one load or part; else nothing."""
    loads, parts = service
    text = f" over {_count(loads)} loads" if loads != 1 else ""
    return text + (f" for the weakest of {_count(parts)} parts" if parts != 1 else "")


def requirement_in_words(analysis: Analysis) -> str:
    claim = f"R >= {analysis.required!r}"
    if analysis.required_index is not None:
        failure, reliability = ndtr(-analysis.required_index), analysis.required or 0
        written = (
            rounding.probability(failure, 3)[1]
            if failure < 0.5
            else f"{reliability:.3g}"
        )
        claim = (
            f"a reliability index of {analysis.required_index:.10g} (R >= {written})"
        )
    return claim + service_in_words(analysis.service)


def event_in_words(names: Sequence[str], service: Service, *, paired: bool) -> str:
    """Write R as the probability of an event."""
    (strength, stress), (loads, parts) = names, service
    if parts != 1:
        strength = f"the least {strength} of {_count(parts)} parts"
    if loads != 1 and paired:
        stress = f"{stress} under each of {_count(loads)} loads"
    elif loads != 1:
        stress = f"the largest {stress} of {_count(loads)} loads"
        if names[1].lower() in ("load", "stress", "y"):
            stress = f"the largest of {_count(loads)} loads"
    return f"R = P({strength} > {stress})"


def one_family_note() -> str:
    return (
        "These limits assume one family of margins, whose tails the data cannot check. "
        f"{setting('margins', 'all')} allows for others."
    )
