"""Checks on arguments other than data."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np

from scipy_mwd._choices import ALTERNATIVES
from scipy_mwd._estimation.model_sets import (
    BY_NAME,
    EVERY_LINK,
    PLAIN_WEIBULL,
    Families,
)
from scipy_mwd._formulas.pair import Service
from scipy_mwd._inference.jobs import Run, Runner, Workers
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.scatter import Scatter
from scipy_mwd._input.containers import as_array
from scipy_mwd._wording import advice, argument, setting

Seed: TypeAlias = (
    int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
)


Choice = TypeVar("Choice", bound=str)

MOST_DRAWS = 10_000_000
# The integral for R has been tested up to this many loads or parts.
_MOST_REPEATS = 1e12


def choice(name: str, value: object, allowed: Iterable[Choice]) -> Choice:
    allowed = tuple(allowed)
    if not isinstance(value, str) or value.lower() not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"Unknown {name} {value!r}. Use one of {listed}.")
    return next(own for own in allowed if own == value.lower())


def choices(
    name: str, values: str | Sequence[str], allowed: Sequence[str]
) -> tuple[str, ...]:
    listed = values if np.iterable(values) and not isinstance(values, str) else [values]
    return tuple(dict.fromkeys(choice(name, value, allowed) for value in listed))


def methods(values: str | Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
    if not (chosen := choices("method", values, allowed)):
        raise ValueError("methods is empty. Name at least one, such as 'mle'.")
    return chosen


def switch(name: str, value: object) -> bool | None:
    """Read an option that is on, off, or left to its default."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise ValueError(
            f"{argument(name)} must be True, False or None, not {value!r}."
        )
    return None if value is None else bool(value)


def function(name: str, value: object) -> Any:
    if not callable(value):
        raise ValueError(f"{argument(name)} must be a function, not {value!r}.")
    return value


def as_list(values: object) -> list[object]:
    return list(np.atleast_1d(as_array(() if values is None else values)).tolist())


def number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, float | int) and (
            isinstance(value, str | bytes) or np.ndim(value) or np.iscomplexobj(value)
        ):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{argument(name)} must be a single number, not {value!r}."
        ) from None
    if not math.isfinite(result):
        raise ValueError(f"{argument(name)} must be finite, not {result}.")
    return result


def nonnegative(name: str, value: object) -> float:
    if (result := number(name, value)) < 0:
        raise ValueError(f"{argument(name)} must be zero or positive, not {result}.")
    return result


def positive(name: str, value: object) -> float:
    if (result := number(name, value)) <= 0:
        raise ValueError(f"{argument(name)} must be positive, not {result}.")
    return result


def probability(name: str, value: object) -> float:
    is_nan = isinstance(value, float) and math.isnan(value)
    if is_nan or not 0 < (result := number(name, value)) < 1:
        raise ValueError(
            f"{argument(name)} must lie between 0 and 1, as 0.95 does, not {value}"
            f"{', which is not a probability' * is_nan}."
        )
    return result


def count(name: str, value: object, least: int) -> int:
    result = number(name, value)
    if isinstance(value, bool) or result < least or not result.is_integer():
        raise ValueError(
            f"{argument(name)} must be a whole number from {least} up, not {value!r}."
        )
    return int(result)


def draw_count(name: str, value: object) -> int:
    """Read a number of new samples. One alone has no spread."""
    if (result := count(name, value, 2)) > MOST_DRAWS:
        raise ValueError(
            f"{argument(name)} must be at most {MOST_DRAWS:,}, not {result:,}: more "
            "would fill the memory, and change no printed digit."
        )
    return result


def resample_count(n_resamples: object) -> int:
    """Read a number of resamples that may be 0, for none."""
    return count("n_resamples", n_resamples, 0) and draw_count(
        "n_resamples", n_resamples
    )


def level(confidence_level: float, alternative: str) -> Level:
    confidence = probability("confidence_level", confidence_level)
    if (1 + confidence) / 2 in (0.5, 1):
        raise ValueError(
            f"{argument('confidence_level')} must be farther from 0 and 1 than "
            f"{confidence!r} is: floats cannot hold its tails."
        )
    return Level(confidence, choice("alternative", alternative, ALTERNATIVES))


def service(applications: float, weakest_of: float) -> Service:
    numbers = {"applications": applications, "weakest_of": weakest_of}
    for name, value in numbers.items():
        if isinstance(value, bool) or not 1 <= number(name, value) <= _MOST_REPEATS:
            raise ValueError(
                f"{argument(name)} must be a number from 1 to {_MOST_REPEATS:g}, "
                f"not {value!r}."
            )
    return Service(float(applications), float(weakest_of))


def study_sizes(
    name: str, given: Any, samples: int, least: int
) -> list[tuple[int, ...]]:
    """Read the sizes of several studies, each of one sample or of two separate ones."""
    entries = (
        list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    )
    has_pairs = [np.ndim(entry) > 0 and np.size(entry) > 1 for entry in entries]
    if samples == 1 and any(has_pairs):
        raise ValueError(
            f"{name} has {entries[has_pairs.index(True)]!r}, but a study of pairs or of "
            "one sample has one size. Two sizes are for separate samples, with paired=False."
        )
    if samples == 2 and len(entries) == 2 and not any(has_pairs):
        first, second = entries
        raise ValueError(
            f"{name}={given!r} could be one study or two. Write [({first}, {second})], or "
            f"[({first}, {first}), ({second}, {second})]."
        )
    if not entries or any(np.size(entry) not in (1, 2) for entry in entries):
        raise ValueError(
            f"{argument(name)} must have at least one entry, of one size or two each."
        )
    sizes = (np.broadcast_to(np.ravel(entry), samples).tolist() for entry in entries)
    return list(
        dict.fromkeys(tuple(count(name, n, least) for n in each) for each in sizes)
    )


def runner(workers: Workers, progress: bool | None) -> Runner:
    if not callable(workers) and not (
        isinstance(workers, Integral) and (workers >= 1 or workers == -1)
    ):
        raise ValueError(
            f"{argument('workers')} must be a positive count, -1 for every core, or a map-like "
            f"callable, not {workers!r}."
        )
    return Runner(workers, progress)


def run(n_resamples: int, rng: Seed, workers: Workers, progress: bool | None) -> Run:
    return Run(
        draw_count("n_resamples", n_resamples), seed(rng), runner(workers, progress)
    )


def calibration_run(
    n_resamples: int, rng: Seed, workers: Workers, progress: bool | None
) -> Run:
    """Allow no resamples at all, and leave a missing seed for the data to make."""
    given = None if rng is None else seed(rng)
    return Run(resample_count(n_resamples), given, runner(workers, progress))


def _is_global(rng: object) -> bool:
    return rng is None or rng is np.random


def seed(rng: Seed) -> int:
    """Reduce `rng` to one integer that repeats the run, and that JSON holds exactly.

    None means NumPy's global state, as it does in SciPy.
    """
    if isinstance(rng, Integral) and rng >= 0:
        return int(rng)
    if _is_global(rng) or isinstance(rng, np.random.RandomState):
        return int(generator(rng).randint(2**53, dtype=np.int64))
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        allowed = advice(
            in_python="None, an integer from 0 up or a NumPy generator",
            as_command="0 or more",
        )
        raise ValueError(f"{argument('rng')} must be {allowed}, not {rng!r}.") from None


def generator(random_state: Seed) -> Any:
    """Follow SciPy's `random_state`, where None means NumPy's global state."""
    if _is_global(random_state):
        return np.random
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return random_state
    return np.random.default_rng(seed(random_state))


def sample_shape(size: int | Sequence[int] | None) -> tuple[int, ...]:
    lengths = () if size is None else np.atleast_1d(size).tolist()
    return tuple(count("size", length, 0) for length in lengths)


def read_margins(
    margins: Any, weibull: bool = False, *, default: str = "mwd", name: str = "margins"
) -> Families:
    """`weibull` stands for ``margins="weibull"``, where `margins` is at its default."""
    if isinstance(margins, Scatter):
        raise ValueError(
            f"A known scatter goes in {argument('strength')} for R, or in "
            f"{argument('margins')} "
            "for the limits of one margin."
        )
    if isinstance(margins, str):
        margins = [margins]
    if np.iterable(margins):
        # As the distributions are spelled.
        margins = [m.replace("_", "-") if isinstance(m, str) else m for m in margins]
    names = choices(name, margins, ["all", *BY_NAME])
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
