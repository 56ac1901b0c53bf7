"""The one printer of numbers. Limits are rounded outwards, to the digits that they support."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

import numpy as np

NEAREST = ROUND_HALF_EVEN
# The digits of a limit that has no simulation error, and the most for one that has.
_USUAL_DIGITS, _MOST_DIGITS = 3, 5
# An estimate that is rounded to one digit could fall outside its limits.
_FEWEST_OF_ESTIMATE = 2
_DIGITS_OF_FLOAT = 17
_PLAIN_DOWN_TO = Decimal("1e-5")
# More than nine nines are hard to count, so such an R is written as 1 - 1.2e-12.
_NINES_DOWN_TO = Decimal("1e-10")


class Figures(NamedTuple):
    estimate: str
    low: str
    high: str


def supported_digits(value: float, error: float, usual: int = _USUAL_DIGITS) -> int:
    """Count the digits of a limit, down to the first one that its simulation error affects."""
    if not (error and value and np.isfinite(value / error)):
        return usual
    first = np.floor(np.log10(abs(value)))
    # Rounding outwards to one digit can double a limit, so do it only if that digit is
    # uncertain.
    fewest = 2 if error < 10**first else 1
    digits = first - np.round(np.log10(error)) + 1
    return int(np.clip(digits, fewest, max(usual, _MOST_DIGITS)))


def _rounded(value: float, digits: int, rounding: str) -> Decimal:
    exact, digits = Decimal(repr(float(value))), min(digits, _DIGITS_OF_FLOAT)
    short = exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), rounding)
    # Rounding 0.096 up gives 0.10, which has a digit too many.
    return Context(prec=digits).plus(short)


def number(value: float, digits: int, rounding: str | None = None) -> str:
    """Write a number to so many significant digits.

    With a `rounding`, as for a limit, it is written out in full up to a billion. Without,
    as for a parameter, it takes an exponent wherever that is shorter.
    """
    if value == 0:
        return "0"
    if rounding is None:
        return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
    if np.isinf(value):
        return "unlimited"
    short = _rounded(value, digits, rounding)
    return f"{short:f}" if -5 <= short.adjusted() < 9 else f"{short:e}"


def reliability(value: float, failure: float, digits: int) -> str:
    """Write R with enough digits that it does not round to 0 or 1."""
    if failure == 0:
        return "1"
    is_near_one = failure < 10.0 ** (1 - digits) and failure < 1e-3
    if is_near_one or float(number(value, digits)) == 1:
        return f"1 - {failure:.{max(digits - 3, 1)}e}"
    return number(value, digits)


def index(value: float, decimals: int = 2) -> str:
    """Write a reliability index, rounded down."""
    if np.isinf(value):
        return "none" if value < 0 else "unlimited"
    return str(Decimal(value).quantize(Decimal(1).scaleb(-decimals), ROUND_FLOOR))


def factors(factor: float) -> tuple[str, str]:
    """Write the factor on the strength and that on the loads, each rounded to the safe side."""
    return (
        number(factor, _USUAL_DIGITS, ROUND_CEILING),
        number(1 / factor, _USUAL_DIGITS, ROUND_FLOOR),
    )


def probability(value: float, digits: int, rounding: str = NEAREST) -> tuple[str, str]:
    """Write a probability and its complement, so that the two agree."""
    if value in (0, 1):
        return str(int(value)), str(1 - int(value))
    short = _rounded(value, digits, rounding)
    small = f"{short:e}" if short < _PLAIN_DOWN_TO else f"{short:f}"
    return small, f"1 - {small}" if short < _NINES_DOWN_TO else f"{1 - short:f}"


def short_reliability(value: float, rounding: str) -> str:
    """Write the rarer outcome to three digits, and R as what that leaves."""
    if value < 0.5:
        return probability(value, _USUAL_DIGITS, rounding)[0]
    if value == 1 and rounding == NEAREST:
        return "near 1"
    opposite = {ROUND_FLOOR: ROUND_CEILING, ROUND_CEILING: ROUND_FLOOR}
    failure = float(f"{1 - value:.10g}")
    return probability(failure, _USUAL_DIGITS, opposite.get(rounding, rounding))[1]


def estimated_probability(value: float, digits: int) -> tuple[str, str]:
    """As `probability`, but an estimate of 0 only means that it is too small for floats."""
    return probability(value, digits) if value else ("below 1e-300", "above 1 - 1e-300")


def digits_of_estimate(
    limits: tuple[float, float], errors: tuple[float, float], usual: int = _USUAL_DIGITS
) -> int:
    closed = (
        supported_digits(limit, error, usual)
        for limit, error in zip(limits, errors, strict=True)
        if limit not in (0, 1) and np.isfinite(limit)
    )
    return max(min(closed, default=usual), _FEWEST_OF_ESTIMATE)


def digits_of_number(
    limits: tuple[float, float], errors: tuple[float, float], usual: int
) -> int:
    """Two digits would often print the estimates of neighbouring quantiles alike."""
    return max(digits_of_estimate(limits, errors, usual), min(usual, _USUAL_DIGITS))


def is_to_nearest(is_exact: bool, digits: int) -> bool:
    """Exact limits with enough digits are rounded to the nearest, as the handbooks' are."""
    return is_exact and digits >= _MOST_DIGITS


def of_number(
    estimate: float,
    limits: tuple[float, float],
    errors: tuple[float, float],
    usual: int,
    *,
    is_exact: bool = False,
) -> Figures:
    roundings = ROUND_FLOOR, ROUND_CEILING
    if is_to_nearest(is_exact, usual):
        roundings = NEAREST, NEAREST
    low, high = (
        number(limit, supported_digits(limit, error, usual), rounding)
        for limit, error, rounding in zip(limits, errors, roundings, strict=True)
    )
    digits = digits_of_number(limits, errors, usual)
    return Figures(number(estimate, digits, NEAREST), low, high)


def of_probability(
    estimate: float, limits: tuple[float, float], errors: tuple[float, float]
) -> tuple[Figures, Figures]:
    """Write the smaller of R and 1 − R, which holds the digits, and then the larger."""
    middle = estimated_probability(estimate, digits_of_estimate(limits, errors))
    low, high = (
        probability(limit, supported_digits(limit, error), rounding)
        for limit, error, rounding in zip(
            limits, errors, (ROUND_FLOOR, ROUND_CEILING), strict=True
        )
    )
    return Figures(middle[0], low[0], high[0]), Figures(middle[1], high[1], low[1])
