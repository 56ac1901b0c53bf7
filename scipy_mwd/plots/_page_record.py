"""What a signed page records: the samples, their checksum, and the settings as used."""

import hashlib
from collections.abc import Collection
from dataclasses import astuple
from typing import Any

import numpy as np

from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.sections.answer import answer_of
from scipy_mwd._batch import quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import EVERY_LINK, Families
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._input.shapes import hand_out
from scipy_mwd._margin.distribution import DISTRIBUTIONS
from scipy_mwd._pair.copula_objects import frozen
from scipy_mwd._pair.stored import law_to_dict
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable


def _measured(report: Report) -> list[Sample | None]:
    """Give each side's values, or None for a known law and for a summary."""
    analysis = answer_of(report).analysis
    return [side.values for side in analysis.sides] if analysis else []


@quiet
def _statistics(sample: Sample) -> list[str]:
    """A censored sample has no mean, and its extremes are those of its recorded values."""
    values, counts = sample.values[0], sample.weights()[0]
    cells = [str(sample.size), "", ""]
    if sample.is_complete and sample.size > 1:
        # Scaled, so that the squares of tiny or huge values stay in range.
        mean = np.average(values, weights=counts)
        variation = np.sqrt(counts @ (values / mean - 1) ** 2 / (sample.size - 1))
        cells[1:] = rounding.number(mean, 4, rounding.NEAREST), f"{variation:.1%}"
    elif sample.n_censored:
        cells[0] += f" ({sample.n_censored} censored)"
    return [*cells, *(f"{end:.6g}" for end in (values.min(), values.max()))]


def sample_table(report: Report) -> list[Block]:
    both = zip(answer_of(report).data["names"], _measured(report), strict=False)
    rows = [[name, *_statistics(sample)] for name, sample in both if sample]
    header = [
        "sample",
        "count",
        "mean",
        "coefficient of variation",
        "least",
        "greatest",
    ]
    return [TextTable(header, rows)] if rows else []


def checksum(report: Report) -> str | None:
    """Hash each column's size and all that is known of its units, and any groups."""
    samples, analysis = _measured(report), answer_of(report).analysis
    if analysis is None or not any(samples):
        return None
    digest = hashlib.sha256()
    arrays = [
        field for sample in samples for field in sample or [None] * len(Sample._fields)
    ]
    for array in arrays + [each and each.labels for each in analysis.dataset.related]:
        digest.update(b"none" if array is None else b"%d:" % array.size)
        digest.update(b"" if array is None else array.astype("<f8").tobytes())
    return digest.hexdigest()


def _law(margin: AnyMargin) -> str:
    if not isinstance(margin, Law):
        name = DISTRIBUTIONS[LINKS.index(margin.link.first)].name
        return f"{name}{tuple(map(float, hand_out(margin)))}"
    if margin.constant is not None:
        return f"{margin.constant:.14g}"
    if (stored := law_to_dict(margin)) is None:
        return "<a custom distribution with mean {:.6g} and sd {:.6g}>".format(
            *margin.outline()
        )
    listed = (f"{k}={float(v)!r}" for k, v in stored["parameters"].items())
    return f"stats.{stored['distribution']}({', '.join(listed)})"


def _names(families: Families) -> str:
    return repr("all" if families == EVERY_LINK else [each.name for each in families])


def _of_pair(analysis: Analysis) -> dict[str, object]:
    models, is_paired = analysis.models, analysis.dataset.data.is_paired
    written: dict[str, object] = {"paired": is_paired}
    for role, side, summary in zip(
        ROLES, analysis.sides, analysis.summaries, strict=True
    ):
        written[role] = _law(side.law) if side.law else _names(side.families)
        if isinstance(summary, NormalSample):
            written[role] = f"NormalSample{astuple(summary)}"
    if models.held_theta is not None:
        written["copula"] = f"copulas.{frozen(models.copulas)!r}"
    elif is_paired:
        written["copula"] = repr(
            "all" if models.copula_names == ALL else [*models.copula_names]
        )
    written["ratio"] = analysis.ratio and _names(analysis.ratio)
    if analysis.required_index is None:
        written["require"] = analysis.required
    return written | {
        "require_index": analysis.required_index,
        **analysis.service._asdict(),
    }


def settings(report: Report, left_out: Collection[str] = ()) -> str:
    """Write the arguments that repeat the answer on the same data, as Python takes them.

    A report with no answer has the options of its other methods.
    """
    answer = answer_of(report)
    if (analysis := answer.analysis) is None or not (answer.ci or answer.no_answer):
        written: dict[str, Any] = {
            k: repr(v) for k, v in report.options.items() if v is not None
        }
        written["rng"] = report.seed
    else:
        if len(analysis.models.margins) == 2:
            written = _of_pair(analysis)
        else:
            written = {"margins": _names(analysis.models.margins[0])}
            written |= {"quantiles": [*analysis.quantiles], "times": [*analysis.times]}
        written |= {
            "tails": analysis.tails,
            "confidence_level": analysis.level.confidence,
            "alternative": repr(analysis.level.alternative),
            "block_size": report.options.get("block_size"),
            "n_resamples": analysis.run.n_resamples,
        }
    return ", ".join(
        f"{name}={value}"
        for name, value in written.items()
        if value is not None and name not in left_out
    )
