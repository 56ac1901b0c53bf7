"""Read ``margins=``: the families that a margin may have."""

from typing import Any

import numpy as np

from scipy_mwd._estimation.margin_families import (
    BY_NAME,
    EVERY_LINK,
    PLAIN_WEIBULL,
    Families,
)
from scipy_mwd._input import options
from scipy_mwd._spelling import argument, setting


def read_margins(
    margins: Any, weibull: bool = False, *, default: str = "mwd", name: str = "margins"
) -> Families:
    """`weibull` stands for ``margins="weibull"``, where `margins` is at its default."""
    if isinstance(margins, str):
        margins = [margins]
    if np.iterable(margins):
        # As the distributions are spelled.
        margins = [m.replace("_", "-") if isinstance(m, str) else m for m in margins]
    names = options.choices(name, margins, ["all", *BY_NAME])
    if not names:
        raise ValueError(f"{name} is empty. Name at least one family, or pass 'all'.")
    if weibull:
        if names not in ((default,), ("weibull",), ("mwd",)):
            raise ValueError(
                f"{setting('weibull', True)} means {setting('margins', 'weibull')}, but "
                f"{argument('margins')} is {list(names)}. Leave out one or the other."
            )
        return (PLAIN_WEIBULL,)
    listed = (EVERY_LINK if given == "all" else [BY_NAME[given]] for given in names)
    return tuple(dict.fromkeys(family for families in listed for family in families))
