"""A pair as paragraphs and tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import BY_NAME
from scipy_mwd._estimation.samples import samples_of
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import WEIBULL
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.moments import landmarks
from scipy_mwd._formulas.pair import chance_below_zero
from scipy_mwd._input.shapes import representable
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import FittedPair, record_of
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.stored import law_to_dict
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable
from scipy_mwd._results.model_words import (
    candidates_in_words,
    support_in_words,
    textbook_law,
    textbook_of,
)
from scipy_mwd._wording import capitalized, counted


def _law_in_words(law: Law) -> str:
    if (stored := law_to_dict(law)) is None:
        return "a given SciPy distribution"
    listed = ", ".join(
        f"{name}={float(value):g}" for name, value in stored["parameters"].items()
    )
    return f"{stored['distribution']}({listed})"


def known_in_words(
    model: FittedPair, digits: int, roles: Sequence[str] = ROLES
) -> list[str]:
    """Say where each margin that was not fitted lies, so that a slip in it shows."""
    record, sentences = record_of(model), []
    for k, (role, margin) in enumerate(
        zip(ROLES, arrays_of(model).margins, strict=True)
    ):
        is_known = isinstance(margin, Law) or (record and record.spec.models.given[k])
        if not is_known or role not in roles:
            continue
        law = Law(model.marginal(k))
        if law.constant is not None:
            sentences.append(f"The {role} is constant at {law.constant:.12g}.")
            continue
        name = _law_in_words(law) if isinstance(margin, Law) else repr(law.dist)
        mean, sd, low, high = (
            "undefined" if np.isnan(value) else rounding.number(value, digits)
            for value in law.outline()
        )
        sentences.append(
            f"The {role} is {name}. Its mean is {mean} and its sd {sd}, and 99.8% of it "
            f"lies between {low} and {high}."
        )
    return sentences


def data_in_words(model: FittedPair) -> str:
    record = record_of(model)
    assert record is not None
    samples = samples_of(record.data)
    sizes = " and ".join(str(sample.size) for sample in samples)
    text = {
        "one sample": f"one sample of {sizes}",
        "separate samples": f"separate samples of {sizes}",
    }.get(record.data.kind, f"{model.n} pairs")
    remarks = []
    if any(sample.censored for sample in samples):
        remarks.append(
            " and ".join(str(sample.n_censored) for sample in samples) + " censored"
        )
    if model.n_dropped:
        what = "incomplete pair" if model.paired else "missing value"
        remarks.append(f"{counted(model.n_dropped, what)} dropped")
    return f"{text} ({'; '.join(remarks)})" if remarks else text


def assumption(model: FittedPair) -> str:
    """Say what is taken for granted about the dependence of data that are not pairs."""
    taken = "independent"
    if model.copula.name != "independence":
        taken = (
            f"joined by the stated {in_words(model.copula.name)} copula, theta = "
            f"{model.theta:g}"
        )
    return (
        f"Strength and stress are taken as {taken}: an assumption, which these data "
        "cannot check."
    )


def margin_titles(model: FittedPair) -> list[str | None]:
    """Give each margin's family in words, or None for a SciPy distribution."""
    return [
        None
        if isinstance(margin, Law)
        else BY_NAME[name or margin.link.first.name].title
        for name, margin in zip(model.families, arrays_of(model).margins, strict=False)
    ]


def _title(model: FittedPair) -> str:
    x, y = margin_titles(model)
    title = "Strength and stress, "
    if x and y:
        stress = "stress" if x == y else f"{y} stress"
        title = capitalized(f"{x} strength and {stress}, ")
    if model.copula.name == "independence":
        title += "independent"
    else:
        title += f"joined by a {in_words(model.copula.name)} copula"
    if record_of(model) is not None:
        title += f", fitted to {data_in_words(model)} by {model.method}"
    return title


def _remarks(role: str, margin: Margin, digits: int, least: float) -> list[str]:
    remarks = []
    if law := textbook_law(margin, digits):
        remarks.append(f"The {role} is {law}.")
    if margin.b[0] > 0 and margin.loc[0] != 0:
        remarks.append(
            f"The {role} starts at loc = {rounding.number(margin.loc[0], digits)}."
        )
    elif (below := chance_below_zero(margin)) > least:
        chance = rounding.number(below, digits)
        remarks.append(f"With b = 0, the {role} has probability {chance} below zero.")
    return remarks


def margin_remarks(model: FittedPair, digits: int, least: float = 0.0) -> list[Block]:
    """A probability below zero is mentioned only if it is above `least`."""
    both = zip(ROLES, arrays_of(model).margins, strict=True)
    remarks = [
        text
        for role, m in both
        if isinstance(m, Margin)
        for text in _remarks(role, m, digits, least)
    ]
    return [" ".join(remarks)] if remarks else []


def margin_blocks(model: FittedPair, digits: int) -> list[Block]:
    margins = dict(zip(ROLES, arrays_of(model).margins, strict=True))
    ours = {role: m for role, m in margins.items() if isinstance(m, Margin)}
    shapes = {role: np.ravel(margin.unit_shapes()) for role, margin in ours.items()}
    # The remarks give a named textbook family by its own parameters.
    named = [
        role
        for role, name in zip(ROLES, model.families, strict=False)
        if role in ours
        and name
        and BY_NAME[name].is_textbook
        and textbook_of(ours[role])
    ]
    in_logs = not all(representable(shapes[r][0]) for r in shapes if r not in named)
    rows = []
    for role, (log_a, b, lam) in shapes.items():
        values = log_a if in_logs else np.exp(log_a), b, lam, *landmarks(ours[role])
        cells = [rounding.number(value, digits) for value in values]
        rows.append([role, *(["", "", "", *cells[3:]] if role in named else cells)])
    header = [
        "",
        "log a" if in_logs else "a",
        "b",
        "lam",
        "B63.2",
        "median",
        "mean",
    ]
    names = [margin.link.first.name for margin in ours.values()]
    table = TextTable(header, rows)
    if len(named) == len(ours):
        table = TextTable(["", *header[4:]], [[row[0], *row[4:]] for row in rows])
    elif set(names) != {WEIBULL.first.name}:
        rows = [[row[0], name, *row[1:]] for row, name in zip(rows, names, strict=True)]
        table = TextTable(["", "family", *header[1:]], rows, labels=2)
    blocks: list[Block] = [table] if rows else []
    return blocks + margin_remarks(model, digits)


def failures_in_words(model: FittedPair) -> str:
    failed = model.failed_candidates
    count = counted(len(failed), "candidate")
    return f"{count} could not be fitted: {candidates_in_words(failed)}."


def support_blocks(model: FittedPair) -> list[Block]:
    """Give the support for each margin's family, where there is a choice."""
    lines = [
        f"Support for the {role}'s family: {support_in_words(shares)}."
        for role, shares in model.support.items()
        if role != "copula" and len(shares) > 1
    ]
    if model.failed_candidates:
        lines.append(failures_in_words(model))
    return [" ".join(lines)] if lines else []


def family_table(candidates: Mapping[str, FittedPair], digits: int) -> TextTable:
    """List the families from the most likely down; support is the likelihood ratio."""
    logliks = {name: fit.loglik for name, fit in candidates.items()}
    rows = [
        [
            name,
            rounding.number(candidates[name].theta, digits),
            f"{logliks[name]:.{max(digits - 3, 1)}f}",
            f"{np.exp(logliks[name] - max(logliks.values())):.2g}",
            rounding.number(candidates[name].failure_probability(), digits),
        ]
        for name in sorted(logliks, key=lambda name: -round(logliks[name], 6))
    ]
    return TextTable(["copula", "theta", "log-likelihood", "support", "1 - R"], rows)


def pair_blocks(model: FittedPair, digits: int) -> list[Block]:
    failure = model.failure_probability()
    answer = (
        f"R = {rounding.reliability(model.reliability(), failure, digits)}, 1 - R = "
        f"{rounding.number(failure, digits)}, theta = "
        f"{rounding.number(model.theta, digits)}"
    )
    blocks = [_title(model), answer, *margin_blocks(model, digits)]
    blocks += known_in_words(model, digits)
    if record_of(model) is not None and not model.paired:
        blocks.append(assumption(model))
    if record_of(model) is not None:
        blocks += support_blocks(model)
    if record_of(model) is not None and len(model.candidates) > 1:
        blocks.append(family_table(model.candidates, digits))
    return blocks
