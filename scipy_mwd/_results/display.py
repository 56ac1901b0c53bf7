"""Results as text and as HTML, from one list of paragraphs and tables."""

import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple, TypeAlias, TypeVar, overload

from scipy_mwd._input import options
from scipy_mwd._pickles import picklable
from scipy_mwd._types import Axes, Figure

_WIDTH = 88
# Numbers that a browser would split between lines, at a space or a minus sign.
_BREAKABLE = re.compile(r"\b1 - \d[\d.]*(e-\d+)?|\b\d[\d.]*e[-+]\d+")


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # How many leading columns are labels, which align left.
    labels: int = 1

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if k < self.labels else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            inner = "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        return f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


class Headline(str):
    """A paragraph that a page sets in bold."""

    __slots__ = ()


class Caution(str):
    """A paragraph that a page sets in a box."""

    __slots__ = ()


class Lines(str):
    """A paragraph that keeps its line breaks."""

    __slots__ = ()


Block: TypeAlias = str | TextTable


def escaped(text: str) -> str:
    # Notebooks typeset text between two dollar signs as mathematics, unless a tag separates
    # them.
    text = escape(text).replace("$", "<span>$</span>")
    return _BREAKABLE.sub(r'<span style="white-space: nowrap">\g<0></span>', text)


def _wrapped(paragraph: str) -> str:
    """Keep "1 - 2.5e-7" on one line, where half of it would read as another number."""
    if isinstance(paragraph, Lines):
        return "\n".join(map(_wrapped, paragraph.splitlines()))
    joined = paragraph.replace("1 - ", "1\xa0-\xa0")
    return textwrap.fill(joined, _WIDTH, break_on_hyphens=False).replace(
        "1\xa0-\xa0", "1 - "
    )


def as_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(
        _wrapped(block) if isinstance(block, str) else block.text() for block in blocks
    )


def _as_element(block: Block) -> str:
    if not isinstance(block, str):
        return block.html()
    style = "" if type(block) is str else f' class="{type(block).__name__.lower()}"'
    return f"<p{style}>{escaped(block)}</p>"


def as_html(blocks: Sequence[Block]) -> str:
    return "\n".join(map(_as_element, blocks))


@picklable
class Printable:
    """A result that prints as tables, in a terminal and in a notebook."""

    digits: int = 5

    def _blocks(self, digits: int) -> list[Block]:
        raise NotImplementedError

    def summary(self, digits: int | None = None) -> str:
        """Give the printed form.

        Parameters
        ----------
        digits : int, optional
            Significant digits.

        Returns
        -------
        str

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> estimate.summary(digits=3).splitlines()[0]
        'Modified Weibull fit by mle to data: 50 values'
        """
        digits = self.digits if digits is None else options.count("digits", digits, 1)
        return as_text(self._blocks(digits))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self._blocks(self.digits))


Row = TypeVar("Row")


class Rows(Printable, Sequence[Row]):
    """A table that is also the sequence of its rows."""

    rows: tuple[Row, ...]

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Row, ...]: ...
    def __getitem__(self, index: int | slice) -> Row | tuple[Row, ...]:
        return self.rows[index]

    def __len__(self) -> int:
        return len(self.rows)


class Plottable(Printable):
    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Draw the panels of `plots.pair_figure`, or for one margin of `plots.margin_figure`.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, optional
            One for each panel, or one for the first.

        Returns
        -------
        matplotlib.figure.Figure
            `scipy_mwd.plots` has each panel alone.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> figure = mwd.estimate(datasets.aarset()).plot()
        """
        from scipy_mwd.plots._figures import figure_of

        return figure_of(self, ax)


def blocks_of(result: Printable, digits: int) -> list[Block]:
    """Give a result's paragraphs and tables, to be part of a larger one."""
    return result._blocks(digits)
