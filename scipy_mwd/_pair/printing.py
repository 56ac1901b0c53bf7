"""A pair as paragraphs and tables."""

from collections.abc import Mapping

import numpy as np

from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.margin import Margin, cdf
from scipy_mwd._input import wording
from scipy_mwd._input.shapes import representable
from scipy_mwd._pair.copula_objects import in_words
from scipy_mwd._pair.fitted import FittedPair, record_of
from scipy_mwd._pair.given import ROLES
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.stored import law_to_dict
from scipy_mwd._results import display
from scipy_mwd._results.display import Block, Table


def _law_in_words(law: Law) -> str:
    if (stored := law_to_dict(law)) is None:
        return "a given SciPy distribution"
    listed = ", ".join(
        f"{name}={value:g}" for name, value in stored["parameters"].items()
    )
    return f"{stored['distribution']}({listed})"


def _title(model: FittedPair) -> str:
    ours = all(isinstance(margin, Margin) for margin in arrays_of(model).margins)
    title = (
        "Modified Weibull strength and stress, " if ours else "Strength and stress, "
    )
    if model.copula.name == "independence":
        title += "independent"
    else:
        title += f"joined by a {in_words(model.copula.name)} copula"
    if record_of(model) is not None:
        title += f", fitted to {model.n} pairs by {model.method}"
        if model.n_dropped:
            title += f" ({wording.counted(model.n_dropped, 'incomplete pair')} dropped)"
    return title


def _support_remarks(role: str, margin: Margin, digits: int) -> list[str]:
    if margin.b[0] > 0 and margin.loc[0] != 0:
        return [f"The {role} starts at loc = {display.number(margin.loc[0], digits)}."]
    if below := cdf(margin.eta(np.zeros((1, 1)))).item():
        chance = display.number(below, digits)
        return [f"With b = 0, the {role} has probability {chance} below zero."]
    return []


def margin_blocks(model: FittedPair, digits: int) -> list[Block]:
    margins = dict(zip(ROLES, arrays_of(model).margins, strict=True))
    ours = {role: m for role, m in margins.items() if isinstance(m, Margin)}
    shapes = {role: np.ravel(margin.unit_shapes()) for role, margin in ours.items()}
    in_logs = not all(representable(values[0]) for values in shapes.values())
    rows = [
        [
            role,
            *(
                display.number(v, digits)
                for v in (log_a if in_logs else np.exp(log_a), b, lam)
            ),
        ]
        for role, (log_a, b, lam) in shapes.items()
    ]
    blocks: list[Block] = (
        [Table(["", "log a" if in_logs else "a", "b", "lam"], rows)] if rows else []
    )
    for role, margin in margins.items():
        if isinstance(margin, Law):
            blocks.append(f"The {role} is {_law_in_words(margin)}.")
        else:
            blocks += _support_remarks(role, margin, digits)
    return blocks


def family_table(candidates: Mapping[str, FittedPair], digits: int) -> Table:
    """List the families from the most likely down; support is the likelihood ratio."""
    logliks = {name: fit.loglik for name, fit in candidates.items()}
    rows = [
        [
            name,
            display.number(candidates[name].theta, digits),
            f"{logliks[name]:.{max(digits - 3, 1)}f}",
            f"{np.exp(logliks[name] - max(logliks.values())):.2g}",
            display.number(candidates[name].failure_probability(), digits),
        ]
        for name in sorted(logliks, key=lambda name: -round(logliks[name], 6))
    ]
    return Table(["copula", "theta", "log-likelihood", "support", "1 - R"], rows)


def pair_blocks(model: FittedPair, digits: int) -> list[Block]:
    failure = model.failure_probability()
    answer = (
        f"R = {display.reliability(model.reliability(), failure, digits)}, "
        f"1 - R = {display.number(failure, digits)}, "
        f"theta = {display.number(model.theta, digits)}"
    )
    blocks = [_title(model), answer, *margin_blocks(model, digits)]
    if record_of(model) is not None and len(model.candidates) > 1:
        blocks.append(family_table(model.candidates, digits))
    return blocks
