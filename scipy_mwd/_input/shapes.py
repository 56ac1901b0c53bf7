"""Between SciPy's five floats and the inner form, which keeps log a."""

from typing import NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import quiet
from scipy_mwd._formulas.links import WEIBULL, Links
from scipy_mwd._formulas.logits import LOG_RANGE
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._input import options
from scipy_mwd._pickles import picklable


@picklable
class MarginParams(NamedTuple):
    """The parameters of `mwd`, in the order that `mwd.fit` returns them."""

    a: float
    b: float
    lam: float
    loc: float = 0.0
    scale: float = 1.0

    def margin(self, link: Links = WEIBULL) -> Margin:
        return Margin.single(np.log(self.a), *self[1:], link)


def checked(
    name: str, a: object, b: object, lam: object, loc: object = 0, scale: object = 1
) -> MarginParams:
    params = MarginParams(
        options.positive(f"a of {name}", a),
        options.nonnegative(f"b of {name}", b),
        options.nonnegative(f"lam of {name}", lam),
        options.number(f"loc of {name}", loc),
        options.positive(f"scale of {name}", scale),
    )
    if params.b == params.lam == 0:
        raise ValueError(f"b and lam of {name} are both 0. Make at least one positive.")
    return params


def representable(log_a: float) -> bool:
    return bool(abs(log_a) <= LOG_RANGE)


@quiet
def hand_out(
    margin: Margin, *, free_loc: bool = True, free_scale: bool = True
) -> MarginParams:
    """Give SciPy's five parameters of a batch of one. Use scale or loc only if a would
    overflow.
    """
    log_a, b, lam = (float(shape[0]) for shape in margin.unit_shapes())
    loc, scale = (float(margin.loc[0]) if b > 0 else 0.0), 1.0
    if representable(log_a) and np.isfinite(lam):
        return MarginParams(float(np.exp(log_a)), b, lam, loc, scale)
    if b == 0 and free_loc:
        return MarginParams(1.0, b, lam, -log_a / lam, scale)
    if b > 0 and free_scale:
        # With a = 1, scale is a Weibull's usual one. Failing that, use all of a's range.
        for kept in (0.0, float(np.copysign(LOG_RANGE, log_a))):
            log_scale = (kept - log_a) / b
            if abs(log_scale) < LOG_RANGE / 2:
                scale = float(np.exp(log_scale))
                return MarginParams(float(np.exp(kept)), b, lam * scale, loc, scale)
    remedy = "Hold b or lam at 0, which fits such data about as well."
    if not (free_loc if b == 0 else free_scale):
        remedy = (
            "Let loc and scale carry it: leave out floc, fscale and a nonzero flam."
        )
    raise FitError(
        f"The fit has log a = {log_a:.6g}, so a is outside the range of floats, and with "
        f"b = {b:.6g} neither loc nor scale can take its place. {remedy}"
    )
