"""`KnownScatter`, and the data with which it can be used."""

from __future__ import annotations

from typing import Literal

from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.scatter import Scatter
from scipy_mwd._input import options
from scipy_mwd._input.reading import read_margin
from scipy_mwd._types import Values
from scipy_mwd._wording import advice, as_separate_samples, percent

_FAMILIES = ("weibull", "lognormal", "normal")
_FEWEST_EARLIER = 10
# Beyond these, floats cannot hold the laws.
_LEAST_COV, _SHAPES = 1e-4, (0.1, 10_000)


def _read_earlier(values: Values) -> tuple[float, ...]:
    """Keep their order, in which the checks look for a drift."""
    column = read_margin(values, least=_FEWEST_EARLIER, names=["earlier"])
    # The usual remedies, such as censoring, do not apply to earlier values.
    if rows := [row for error in column.errors for row in error.rows]:
        raise ValueError(
            "The earlier values must all be positive numbers, but that at position "
            f"{min(rows)} is not. Correct it, or leave it out if it is missing."
        )
    if not column.or_raise().units().is_complete:
        raise ValueError("The earlier values must all be exact, and not censored.")
    return tuple(column.values[0].tolist())


class KnownScatter(Scatter):
    """A strength whose scatter is known from before, so that a few specimens will do.

    Pass it to `analyze` as `strength`, or to `analyze_margin` as `margins`. The specimens
    then have to show only the scale, and one is enough. The bound holds if the scatter is
    right, and the verdict states that condition.

    Parameters
    ----------
    family : {"weibull", "lognormal", "normal"}, optional
        It takes run-outs too, even if no specimen failed. Far in the tail of real strengths,
        the Weibull is the safest.
    cov : float, optional
        The family's coefficient of variation: 0.07 for 7%.
    shape : float, optional
        For the Weibull, its modulus in place of `cov`.
    earlier : array_like, optional
        In place of a family: earlier values of the same material, from which the new one
        differs only by a factor. They must be independent, and at least 10 must differ.
        Their tail is fitted with no family assumed.

    Examples
    --------
    >>> from scipy_mwd import KnownScatter, analyze
    >>> known = KnownScatter("weibull", cov=0.07)
    >>> report = analyze([347, 323, 350], stress=200, strength=known, require=0.999)
    >>> report.verdict.outcome, round(report.verdict.bound, 5)
    ('met', 0.99984)
    """

    def __init__(
        self,
        family: Literal["weibull", "lognormal", "normal"] | None = None,
        *,
        cov: float | None = None,
        shape: float | None = None,
        earlier: Values | None = None,
    ) -> None:
        arguments = {"family": family, "cov": cov, "shape": shape, "earlier": earlier}
        given = {name for name, value in arguments.items() if value is not None}
        if given not in ({"family", "cov"}, {"family", "shape"}, {"earlier"}):
            raise ValueError(
                "A known scatter is a family with either its cov or its shape, as in "
                + advice(
                    in_python="KnownScatter('weibull', cov=0.07)",
                    as_command="'weibull(cov=0.07)'",
                )
                + "; or else earlier values alone."
            )
        if earlier is not None:
            super().__init__(earlier=_read_earlier(earlier))
            return
        name = options.choice("family of a known scatter", family, _FAMILIES)
        if shape is not None:
            if name != "weibull":
                raise ValueError(f"Only a Weibull has a shape. Give the {name}'s cov.")
            shape = options.number("shape", shape)
            if not _SHAPES[0] <= shape <= _SHAPES[1]:
                raise ValueError(
                    f"shape must be from {_SHAPES[0]} to {_SHAPES[1]}, not {shape:g}. A "
                    "coefficient of variation goes in cov."
                )
        else:
            cov = options.positive("cov", cov)
            if not _LEAST_COV <= cov < 1:
                meant = f": {cov:g}% is {cov / 100:g}" if 1 <= cov < 100 else ""
                raise ValueError(
                    f"cov must be at least {_LEAST_COV} and below 1, not {cov:g}{meant}."
                )
        super().__init__(name, cov, shape)

    def __str__(self) -> str:
        """Write it as the command line takes it."""
        return f"{self.family}({self._argument})" if self.family else self._argument

    @property
    def _argument(self) -> str:
        if self.earlier:
            return f"earlier=<{len(self.earlier)} values>"
        return f"cov={self.cov!r}" if self.cov else f"shape={self.shape!r}"

    def __repr__(self) -> str:
        family = f"{self.family!r}, " if self.family else ""
        return f"KnownScatter({family}{self._argument})"


def scatter_in_words(scatter: Scatter, subject: str) -> str:
    """State the condition on which a bound holds."""
    if scatter.earlier:
        return f"{subject} differs from the earlier values only by a factor"
    family = "Weibull" if scatter.family == "weibull" else scatter.family
    if scatter.cov:
        return (
            f"{subject} is {family} with a coefficient of variation of "
            f"{percent(scatter.cov)}"
        )
    return f"{subject} is {family} with a shape of {scatter.shape:.10g}"


def check_specimens(scatter: Scatter, dataset: Dataset) -> None:
    """Refuse what the limits on the scale do not cover."""
    specimens = dataset.data.columns()[0]
    assert specimens is not None
    if dataset.data.is_paired:
        reason = (
            "pairs, whose dependence it would ignore. If the strengths and the loads are "
            f"separate samples, pass {as_separate_samples()}"
        )
    elif dataset.related[0]:
        reason = "specimens in groups or blocks: its limits take them as independent"
    elif specimens.since is not None or specimens.entry is not None:
        reason = "intervals, values below a limit or late entry"
    elif scatter.earlier and specimens.running is not None:
        reason = (
            "run-outs, where earlier values give the scatter. Name a family and its cov"
        )
    else:
        return
    raise ValueError(f"A known scatter cannot be used with {reason}.")
