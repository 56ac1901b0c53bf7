"""A report as one self-contained HTML page, to print and to sign."""

import base64
import hashlib
import io
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from html import escape
from typing import Any

import numpy as np

from scipy_mwd._analysis.answer import analysis_of, answer_of
from scipy_mwd._analysis.contents import printed
from scipy_mwd._analysis.method_tables import methods_of
from scipy_mwd._analysis.report import Report, is_for_margin, is_of_known_laws, lead_fit
from scipy_mwd._batch import quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._estimation.model_sets import EVERY_LINK, Families
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._extras import require
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._input.shapes import hand_out
from scipy_mwd._margin.distribution import DISTRIBUTIONS
from scipy_mwd._margin.estimate import MarginEstimate, fit_of
from scipy_mwd._pair.copula_objects import frozen
from scipy_mwd._pair.stored import law_to_dict
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, TextTable, as_html, blocks_of, escaped
from scipy_mwd._types import Axes, Figure
from scipy_mwd._version import __version__
from scipy_mwd.plots import _style
from scipy_mwd.plots._figures import margin_panels
from scipy_mwd.plots._pair_panels import margins_plot
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._tails_panel import tails_plot


def _measured(report: Report) -> list[Sample | None]:
    """Give each side's values, or None for a known law and for a summary."""
    analysis = answer_of(report).analysis
    if analysis is None:
        return []
    earlier = analysis.scatter and analysis.scatter.earlier
    return [side.measured for side in analysis.sides] + [
        Sample(np.array([earlier]))
    ] * bool(earlier)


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
    both = zip(
        [*answer_of(report).data["names"], "earlier"], _measured(report), strict=False
    )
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
    written |= {"strength": repr(analysis.scatter)} if analysis.scatter else {}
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
        written: dict[str, object] = {
            k: repr(v) for k, v in report.options.items() if v is not None
        }
        written["rng"] = report.seed
    else:
        if len(analysis.models.margins) == 2:
            written = _of_pair(analysis)
        else:
            written = {
                "margins": repr(analysis.scatter)
                if analysis.scatter
                else _names(analysis.models.margins[0])
            }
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


_STYLE = """
@page { margin: 14mm }
body { font: 10pt/1.3 system-ui, sans-serif; color: #111; background: #fff;
  max-width: 52em; margin: 1.5em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 14pt; margin: 0 0 .5em }
h2 { font-size: 11pt; margin: .9em 0 .3em; break-after: avoid }
p { margin: .4em 0 }
.headline { font-size: 12pt; font-weight: bold; border: 2px solid; padding: .5em .7em }
.lines { white-space: pre-line; font-size: 9pt }
.caution { font-weight: bold; border-left: 6px solid #d55e00; padding: .3em .7em }
img { display: block; max-width: 100%; margin: .5em auto }
table { border-collapse: collapse; margin: .4em 0; font-size: 9pt }
tr, footer, dl { break-inside: avoid }
th, td { padding: .1em .5em; text-align: right; border-bottom: 1px solid #ccc }
td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal;
  min-width: 9em; max-width: 26em }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .1em 1em;
  margin: 0; font-size: 8pt }
dd { margin: 0; white-space: pre-wrap }
footer { display: flex; gap: 2em; margin-top: 3em; break-before: avoid }
footer span { flex: 1; border-top: 1px solid; font-size: 9pt }
@media print { body { max-width: none; margin: 0; padding: 0; font-size: 9pt } }
"""
# A picture's inch on the page, in CSS pixels, of which 96 make an inch.
_PIXELS_AN_INCH = 80
LEFT_OUT = (
    "The bound allows for the limited data alone. It leaves out the uncertainty of the model "
    "that turns measurements into strength and load, any other loads, and ageing."
)
_AT_LIMIT = "The picture has the strength at the limit of its scale."
# The page may load nothing and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _image(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=160)
    require("matplotlib.pyplot", "plot").close(figure)
    titles = escape("; ".join(ax.get_title() for ax in figure.axes))
    data = base64.b64encode(picture.getvalue()).decode()
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    return f'<img alt="{titles}" width="{width}" src="data:image/png;base64,{data}">'


def page(
    title: str,
    lead: Sequence[Block],
    figures: Iterable[Figure],
    rest: Sequence[Block],
    record: Mapping[str, str],
) -> str:
    """Set the `lead` above the pictures, and the `rest` and the `record` below."""
    entries = {**record, "Version": f"scipy_mwd {__version__}"}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        as_html(lead),
        *map(_image, figures),
        f"<h2>What it rests on</h2>\n{as_html(rest)}" if rest else "",
        "<h2>Record</h2>\n<dl>",
        *(
            f"<dt>{escape(name)}</dt><dd>{escaped(text)}</dd>"
            for name, text in entries.items()
        ),
        "</dl>\n<footer><span>Prepared by</span><span>Checked by</span>",
        "<span>Date</span></footer>\n</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _low(panels: Sequence[Callable[[Any, Axes], Axes]], result: object) -> Figure:
    """Draw panels side by side, low enough to leave one sheet for the whole page."""
    figure = _style.figure(panels, result, None, (1, len(panels)))
    figure.set_size_inches(8.6 if panels[1:] else 6.4, 3.3)
    for ax in figure.axes:
        ax.set_ylabel(textwrap.fill(ax.get_ylabel(), 26))
    return figure


def _figure(report: Report) -> Figure | None:
    """Draw the tails, or whatever else the report has to show."""
    if is_of_known_laws(report) and analysis_of(report).scatter:
        return _low((tails_plot,), report.best)
    if is_of_known_laws(report):
        return _low((tails_plot, margins_plot), report.best)
    if not (answer_of(report).has_values and (report.best or report.fits)):
        return None
    if is_for_margin(report):
        return _low(margin_panels(report)[:2], lead_fit(report))
    if report.answer is None:
        return report.plot()
    return _low((tails_plot,), report)


def _figures(report: Report, details: bool) -> Iterator[Figure]:
    yield from filter(None, [_figure(report)])
    is_profiled = report.answer and report.answer.method == "likelihood"
    if details and is_profiled and not is_for_margin(report):
        yield _low((profile_plot,), report)


def _named_fit(report: Report) -> list[Block]:
    """Give the parameters of one margin's textbook family, if one was named."""
    best = report.best
    if not (isinstance(best, MarginEstimate) and report.answer and report.fits):
        return []
    return blocks_of(best, report.digits) if fit_of(best).family.is_textbook else []


def report_page(
    report: Report,
    title: str | None = None,
    record: Mapping[str, str] | None = None,
    *,
    details: bool = False,
) -> str:
    """The command line adds its own `record` of the run."""
    answer = answer_of(report)
    # Beside an answer, the other methods' numbers would only invite a choice.
    has_methods = details or answer.ci is None
    sections = [
        s for s in report.sections if has_methods or s is not methods_of(report)
    ]
    count = sum(len(section.lead(report, report.digits)) for section in sections)
    blocks = printed(report, sections, report.digits, details)
    is_about_r = answer.ci is not None and not is_for_margin(report)
    scatter = answer.analysis and answer.analysis.scatter
    is_at_limit = scatter and (is_about_r or scatter.earlier)
    entries = {"Settings": settings(report), "SHA-256 of the data": checksum(report)}
    return page(
        title or f"Reliability: {' against '.join(answer.data['names'])}",
        blocks[:count],
        _figures(report, details),
        [
            *[_AT_LIMIT] * bool(is_at_limit),
            *sample_table(report),
            *([] if has_methods else _named_fit(report)),
            *blocks[count:],
            *[LEFT_OUT] * is_about_r,
        ],
        {**(record or {}), **{name: text for name, text in entries.items() if text}},
    )
