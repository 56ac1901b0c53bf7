"""A report as one self-contained HTML page, to print and to sign."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from scipy_mwd._analysis.contents import printed
from scipy_mwd._analysis.report import Report, is_for_margin
from scipy_mwd._analysis.sections.answer import answer_of
from scipy_mwd._analysis.sections.method_tables import methods_of
from scipy_mwd._extras import require
from scipy_mwd._results.display import Block, as_html
from scipy_mwd._version import __version__
from scipy_mwd.plots import _style
from scipy_mwd.plots._page_record import checksum, sample_table, settings
from scipy_mwd.plots._pair_panels import margins_plot
from scipy_mwd.plots._profile_panel import profile_plot
from scipy_mwd.plots._tails_panel import tails_plot

_STYLE = """
@page { margin: 14mm }
body { font: 10pt/1.35 system-ui, sans-serif; color: #111; background: #fff;
  max-width: 48em; margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 14pt; margin: 0 0 .5em }
h2 { font-size: 11pt; margin: .9em 0 .3em; break-after: avoid }
p { margin: .4em 0 }
.headline { font-size: 12pt; font-weight: bold; border: 2px solid; padding: .5em .7em }
.lines { white-space: pre-line; font-size: 9pt }
.caution { font-weight: bold; border-left: 6px solid #d55e00; padding: .3em .7em }
img { display: block; max-width: 100%; max-height: 24em; margin: .5em auto }
table { border-collapse: collapse; margin: .4em 0; break-inside: avoid }
th, td { padding: .1em .7em; text-align: right; border-bottom: 1px solid #ccc }
th:first-child, td:first-child { text-align: left }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1em 1em; margin: 0;
  font-size: 9pt }
dd { margin: 0; white-space: pre-wrap }
footer { display: flex; gap: 2em; margin-top: 3.5em; break-inside: avoid }
footer span { flex: 1; border-top: 1px solid; font-size: 9pt }
@media print { body { max-width: none; margin: 0; padding: 0; font-size: 9.5pt } }
"""
LEFT_OUT = (
    "The bound allows for the limited data alone. It leaves out the uncertainty of the model "
    "that turns measurements into strength and load, any other loads, and ageing."
)
# The page may load nothing and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _image(figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=160)
    require("matplotlib.pyplot", "plot").close(figure)
    titles = escape("; ".join(ax.get_title() for ax in figure.axes))
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{titles}" src="data:image/png;base64,{data}">'


def page(
    title: str,
    lead: Sequence[Block],
    figure: Any,
    rest: Sequence[Block],
    record: Mapping[str, str],
) -> str:
    """Set the `lead` above the picture, and the `rest` and the `record` below it."""
    entries = {**record, "Version": f"scipy_mwd {__version__}"}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        as_html(lead),
        _image(figure) if figure else "",
        f"<h2>What it rests on</h2>\n{as_html(rest)}" if rest else "",
        "<h2>Record</h2>\n<dl>",
        *(
            f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>"
            for name, text in entries.items()
        ),
        "</dl>\n<footer><span>Prepared by</span><span>Checked by</span>",
        "<span>Date</span></footer>\n</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _figure(report: Report) -> Any:
    """Draw the tails and the profile of R, or whatever else the report has to show."""
    has_values = answer_of(report).has_values
    if report.best is None and not report.fits:
        return None
    if report.answer and report.answer.method == "known":
        return _style.figure((tails_plot, margins_plot), report.best, None, (1, 2))
    if is_for_margin(report) or report.answer is None:
        return report.plot() if has_values else None
    panels = (tails_plot, profile_plot) if has_values else (profile_plot,)
    return _style.figure(panels, report, None, (1, len(panels)))


def report_page(
    report: Report, title: str | None = None, record: Mapping[str, str] | None = None
) -> str:
    """The command line adds its own `record` of the run."""
    answer = answer_of(report)
    # Beside an answer, the other methods' numbers would only invite a choice.
    sections = [
        s for s in report.sections if answer.ci is None or s is not methods_of(report)
    ]
    count = sum(len(section.lead(report, report.digits)) for section in sections)
    blocks = printed(report, sections, report.digits, False)
    is_about_r = answer.ci is not None and not is_for_margin(report)
    entries = {"Settings": settings(report), "SHA-256 of the data": checksum(report)}
    return page(
        title or f"Reliability: {' against '.join(answer.data['names'])}",
        blocks[:count],
        _figure(report),
        [*sample_table(report), *blocks[count:], *[LEFT_OUT] * is_about_r],
        {**(record or {}), **{name: text for name, text in entries.items() if text}},
    )
