"""Hypothesis strategies for the regimes in which a number may go wrong, and the list of
which numbers have an oracle."""

from typing import NamedTuple

import numpy as np
import plain
from hypothesis import reject
from hypothesis import strategies as st
from scipy import optimize, stats
from support import FAMILIES, METHODS

from scipy_mwd import DependenceWarning, copulas, stress_strength
from scipy_mwd._warnings import ignoring

# Each public name that gives a number, as "Class.name", and the test that checks it.
ORACLES = {}
SHAPES = ("a", "b", "lam")
# For each copula, the θ of the strongest dependence of each sign that is drawn.
THETAS = {
    "clayton": (0, 8),
    "gumbel": (1, 5),
    "frank": (-15, 15),
    "gaussian": (-0.95, 0.95),
    "student4": (-0.9, 0.9),
    "survival-clayton": (0, 8),
    "survival-gumbel": (1, 5),
}
RECORDINGS = [
    "complete",
    "rounded",
    "censored",
    "late entry",
    "inspected",
    "below a limit",
]

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
units_of_measure = st.sampled_from([1, 1e-6, 0.03, 40, 1e5])


def oracle_for(owner, names):
    def register(test):
        ORACLES.update({f"{owner}.{name}": test for name in names.split()})
        return test

    return register


@st.composite
def margins(draw, unit=None, link=None):
    """η is 0 near `unit`. Its slope there in log x is shared between b and λ."""
    link = link or draw(st.sampled_from(list(FAMILIES)))
    slope = draw(st.sampled_from([2, 0.5, 1, 5, 15, 45])) * draw(seeds).uniform(
        0.8, 1.2
    )
    share = draw(st.sampled_from([0.5, 0, 0.05, 0.3, 0.95, 1]))
    unit, b, growth = unit or draw(units_of_measure), slope * share, slope * (1 - share)
    return plain.Margin(link, -growth - b * np.log(unit), b, growth / unit)


def frozen(margin, loc=0, scale=1):
    """Give the library's distribution of loc + scale·X, with a scale that keeps a near 1."""
    unit = np.exp(margin.log_quantile(0.0)) if margin.b > 5 else 1.0
    a = np.exp(margin.log_a + margin.b * np.log(unit))
    return FAMILIES[margin.link](a, margin.b, margin.lam * unit, loc, scale * unit)


def plain_margin(dist, loc=0, scale=1):
    """Undo `frozen`."""
    a, b, lam, own_loc, own_scale = dist.args
    own_loc = 0 if b else (own_loc - loc) / scale
    return plain.Margin.of(
        dist.dist.name.replace("_", "-"), a, b, lam, own_loc, own_scale / scale
    )


def positive_values(margin, uniforms):
    below = margin.cdf(np.array(0.0))
    return np.maximum(margin.ppf(below + (1 - below) * uniforms), 1e-200)


def recorded(kind, margin, n, rng):
    x = positive_values(margin, rng.random(n))
    low, high, entry = x, x, np.zeros(n)
    if kind == "rounded":
        step = stats.iqr(x) / 6
        low = high = np.ceil(x / step) * step
    elif kind == "below a limit":
        limit = np.quantile(x, 0.2)
        low, high = np.where(x < limit, 0, x), np.maximum(x, limit)
    elif kind == "inspected":
        times = np.r_[0, np.quantile(x, [0.1, 0.25, 0.4, 0.6, 0.85]) * 1.0001, np.inf]
        low, high = (
            times[np.searchsorted(times, x) - 1],
            times[np.searchsorted(times, x)],
        )
    elif kind != "complete":
        limit = positive_values(margin, rng.uniform(0.4, 1, n))
        low, high = np.minimum(x, limit), np.where(x > limit, np.inf, x)
    if kind == "late entry":
        entry = positive_values(margin, rng.uniform(0, 0.4, n))
        entry *= (entry < low) & (rng.random(n) < 0.7)
    return plain.Units(low, high, np.ones(n, dtype=int), entry)


class MarginFit(NamedTuple):
    """The library's estimate, from loc + scale·`units`; and the same fit to `units`."""

    estimate: object
    margin: plain.Margin
    units: plain.Units
    free: list
    loc: float
    scale: float
    # The arguments that describe the data, after the values.
    keywords: dict


@st.composite
def margin_fits(draw, methods=METHODS, recordings=RECORDINGS, may_hold=True):
    true, rng = draw(margins()), draw(seeds)
    method = draw(st.sampled_from(methods))
    kinds = [k for k in recordings if method == "mle" or k in RECORDINGS[:3]]
    units = recorded(
        draw(st.sampled_from(kinds)), true, draw(st.sampled_from([40, 15, 120])), rng
    )
    loc, scale, keywords, held = 0, 1, {}, {}
    if draw(st.booleans()):
        keywords["counts"] = rng.integers(1, 4, len(units.low))
        units = units._replace(counts=keywords["counts"])
    if may_hold:
        names = draw(
            st.sampled_from(["", "", "", "a", "a", "b", "lam", "a b", "a lam", "b lam"])
        )
        values = dict(
            zip(
                SHAPES,
                (np.exp(np.clip(true.log_a, -700, 700)), true.b, true.lam),
                strict=True,
            )
        )
        held = {f"f{name}": values[name] for name in names.split()}
        if (
            draw(st.integers(0, 4)) == 4
            and abs(true.log_a) < 300
            and units.low.min() > 1e-4 * units.middle
        ):
            loc, scale = units.middle / 2, 3.0
            held |= {"floc": loc, "fscale": scale}
    if (units.low < units.high).any():
        if ((units.low < units.high) & (units.high < np.inf)).any():
            keywords["upper"] = loc + scale * units.high
        else:
            keywords["censored"] = units.high == np.inf
    if units.entry.any():
        keywords["entry"] = np.where(units.entry > 0, loc + scale * units.entry, 0)
    try:
        estimate = FAMILIES[true.link].estimate(
            loc + scale * units.low, method=method, **held, **keywords
        )
    except stats.FitError:
        reject()
    free = [f"f{name}" not in held for name in SHAPES]
    margin = plain_margin(estimate.dist, loc, scale)
    return MarginFit(estimate, margin, units, free, loc, scale, keywords)


@st.composite
def plain_copulas(draw, names=tuple(THETAS)):
    name = draw(st.sampled_from(names))
    (low, high), strength = THETAS[name], draw(st.sampled_from([0.3, 0.05, 0.6, 1]))
    strength *= draw(seeds).uniform(0.8, 1)
    if low < 0:
        return plain.Copula(name, strength * draw(st.sampled_from([high, low])))
    return plain.Copula(name, low + strength * (high - low))


def frozen_copula(copula):
    made = getattr(copulas, copula.name.removeprefix("survival-"))(copula.theta)
    return made.survival() if copula.name.startswith("survival") else made


@st.composite
def pairs(draw, names=tuple(THETAS), link=None):
    unit = draw(units_of_measure)
    stress = draw(margins(unit * draw(st.sampled_from([0.8, 0.4, 1.05])), link))
    return plain.Pair(draw(margins(unit, link)), stress, draw(plain_copulas(names)))


def frozen_pair(pair):
    return stress_strength(*map(frozen, pair[:2]), frozen_copula(pair.copula))


def plain_pair(model):
    copula = plain.Copula(model.copula.name, model.theta)
    return plain.Pair(plain_margin(model.strength), plain_margin(model.stress), copula)


class PairFit(NamedTuple):
    fit: object
    pair: plain.Pair
    x: np.ndarray
    y: np.ndarray
    # (2, n): which values are right-censored.
    running: np.ndarray
    # Which of the six shapes were estimated.
    free: list


@st.composite
def pair_fits(draw, recordings=("complete",)):
    kind = draw(st.sampled_from(recordings))
    method = (
        "joint" if kind == "censored" else draw(st.sampled_from([*METHODS, "joint"]))
    )
    # Least squares for θ are the paper's, and so need its copula.
    true = draw(pairs(["clayton"]) if draw(st.booleans()) else pairs())
    rng, n = draw(seeds), draw(st.sampled_from([50, 25, 120]))
    uniforms = np.array(true.copula.draw(n, rng))
    running = (uniforms > rng.uniform(0.6, 1, (2, n))) & (kind == "censored")
    x, y = map(positive_values, true[:2], uniforms * np.where(running, 0.8, 1))
    options, free = {"method": method, "copula": true.copula.name}, []
    for role, margin in zip(("strength", "stress"), true, strict=False):
        textbook = {"mwd": "weibull"}.get(margin.link, margin.link[9:])
        is_textbook = not margin.lam and draw(st.booleans())
        options[role] = textbook if is_textbook else margin.link
        free += [True, True, not is_textbook]
    if kind == "censored":
        options["censored"] = running
    elif kind == "separate":
        y, options["paired"], options["copula"] = y[5:], False, "independence"
    elif method != "joint" and draw(st.integers(0, 3)) == 3:
        options["theta_method"] = "tau"
    try:
        with ignoring(DependenceWarning):
            fit = stress_strength.fit(x, y, **options)
        return PairFit(fit, plain_pair(fit), x, y, running, free)
    except stats.FitError:
        reject()


def theta_with_tau(name, tau):
    low, high = {"frank": (-3000, 3000), "gaussian": (-1, 1), "student4": (-1, 1)}.get(
        name, (THETAS[name][0], 1e4)
    )
    if plain.Copula(name, low).tau >= tau:
        return low
    return optimize.brentq(
        lambda t: plain.Copula(name, t).tau - tau, low, high, xtol=1e-13
    )
