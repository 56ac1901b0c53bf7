"""Choose the way to make new samples that matches how the data were recorded."""

from collections.abc import Sequence

from scipy_mwd._estimation.pair_data import (
    CensoredPairs,
    PairData,
    Paired,
    Separate,
)
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.new_samples.censored_draws import (
    FromCensoredMargin,
    FromCensoredPair,
    FromLives,
)
from scipy_mwd._inference.new_samples.model_draws import FromMargin, FromPair
from scipy_mwd._inference.new_samples.resampling import Related, Scheme, Units
from scipy_mwd._inference.new_samples.separate_draws import FromMargins, SeparateUnits


def lives_like(margin: Margin, units: Sample) -> Scheme:
    """Draw from a margin as one sample was recorded, which has no intervals."""
    if units.censored or units.entry is not None:
        return FromLives(margin, units.pooled())
    return FromMargin(margin, units.size)


def pairs_like(pair: Pair, data: PairData) -> Scheme:
    """Draw from a model as `data` were recorded."""
    if isinstance(data, Paired):
        return FromPair(pair, data.x.size)
    if isinstance(data, CensoredPairs):
        return FromCensoredPair(pair, data)
    schemes: list[Scheme | None] = [None, None]
    for k, (margin, units) in enumerate(zip(pair.margins, data, strict=True)):
        if units is not None and isinstance(margin, Margin):
            schemes[k] = (
                FromCensoredMargin(margin, units)
                if units.censored
                else FromMargin(margin, units.size)
            )
    return FromMargins(*schemes)


def own_units(data: PairData, related: Sequence[Related | None]) -> Units:
    """Resample the data's own rows, or each column's groups or runs of them."""
    if not isinstance(data, Separate):
        return (related[0] or Related(None)).units(data)
    x, y = (
        column and (rows or Related(None)).units(column)
        for column, rows in zip(data, related, strict=True)
    )
    return SeparateUnits(x, y)
