"""How often each route to a verdict gives a false MET: python benchmarks/route_coverage.py

Each row is a kind of data, drawn as a small textbook sample. The requirement is just above
the true R, so a 95% bound should say MET in at most 5% of samples. The columns are no family
named, the true families named, and those with tails=True. With --power, the design is made
so strong that it has a hundredth of the allowed failure probability, and MET is the right
verdict.

Every sample goes through `analyze` or `analyze_margin`. To save time the call is stopped
once the bound is known, and a bound is not calibrated if the root at the requirement is far
below any cutoff.
"""

import argparse
import warnings
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import common
import numpy as np
from at_the_truth import SAFE_ROOT
from scipy import optimize, special, stats

from scipy_mwd import (
    KnownScatter,
    MWDWarning,
    NormalSample,
    analyze,
    analyze_margin,
    copulas,
    stress_strength,
)
from scipy_mwd._analysis import pair_analysis
from scipy_mwd._analysis.routes import ByLikelihood, route_of
from scipy_mwd._inference.envelope import signed_roots
from scipy_mwd._margin.margin_inference import MarginInference

WEIBULL, GUMBEL = stats.weibull_min(12, scale=500), stats.gumbel_r(250, 25)
NORMAL, LOGNORMAL = stats.norm(loc=500, scale=40), stats.lognorm(0.1, scale=450)
LOAD, LIFE = stats.lognorm(0.15, scale=310), stats.weibull_min(2, scale=1000)
FAILURE = 0.01


class WithWeakUnits:
    """Of its units, 8% have 0.55 times the value; or, for loads, its inverse."""

    def __init__(self, law, factor=0.55):
        self.law, self.factor = law, factor

    def cdf(self, x):
        return 0.92 * self.law.cdf(x) + 0.08 * self.law.cdf(x / self.factor)

    def ppf(self, share):
        return optimize.brentq(lambda x: self.cdf(x) - share, 1e-6, 1e6)

    def rvs(self, size, rng):
        is_weak = rng.random(size) < 0.08
        return self.law.rvs(size, rng) * np.where(is_weak, self.factor, 1)


WEAK, ROUGH = WithWeakUnits(WEIBULL), WithWeakUnits(GUMBEL, 1 / 0.55)
# The load lies between the weak units and the others.
WEAK_FAILURE = 0.078


@cache
def stronger(strength, load, ease, rho=0.0):
    """Give the factor on the strength that multiplies 1 − R by `ease`, and then 1 − R."""

    def failure(factor):
        sizes = {name: factor * value for name, value in strength.kwds.items()}
        scaled = strength.dist(*strength.args, **sizes)
        copula = copulas.gaussian(rho)
        return stress_strength(scaled, load, copula).failure_probability()

    wanted = ease * failure(1)
    return optimize.brentq(lambda f: np.log(failure(f) / wanted), 0.99, 4), wanted


def pairs(rng, ease, n=25):
    factor, failure = stronger(LOGNORMAL, LOAD, ease, 0.5)
    drawn = stress_strength(LOGNORMAL, LOAD, copulas.gaussian(0.5)).rvs(n, rng)
    # The ratio of two lognormals with a Gaussian copula is lognormal.
    named = {"margins": "lognormal", "copula": "gaussian"}
    asked = {"x": drawn * [factor, 1], "methods": "mle"}
    return asked, named, {"ratio": "lognormal"}, failure


def censored_pairs(rng, ease):
    asked, named, _, failure = pairs(rng, ease, 30)
    (x, y), stop = asked["x"].T, 470 * stronger(LOGNORMAL, LOAD, ease, 0.5)[0]
    asked = {"x": np.minimum(x, stop), "y": y, "censored": (x > stop, None)}
    return asked, named, {}, failure


def separate(rng, ease):
    factor, failure = stronger(WEIBULL, GUMBEL, ease)
    x, y = factor * WEIBULL.rvs(20, rng), GUMBEL.rvs(30, rng)
    named = {"strength": "weibull", "stress": "gumbel"}
    return {"x": x, "y": y, "paired": False}, named, {}, failure


def two_normals(rng, ease):
    failure = 1e-12 * ease
    mean = 300 - special.ndtri(failure) * np.hypot(30, 20)
    asked = {"x": rng.normal(mean, 30, 12), "y": rng.normal(300, 20, 20)}
    return asked | {"paired": False}, {"margins": "normal"}, {}, failure


def against_constant(law, family, x, ease, failure=FAILURE, **others):
    asked = {"x": x, "stress": law.ppf(ease * failure), **others}
    return asked, {"strength": family}, {}, ease * failure


def constant(rng, ease):
    return against_constant(WEIBULL, "weibull", WEIBULL.rvs(20, rng), ease)


def known_law(rng, ease):
    factor, failure = stronger(WEIBULL, GUMBEL, ease)
    asked = {"x": factor * WEIBULL.rvs(20, rng), "stress": GUMBEL}
    return asked, {"strength": "weibull"}, {}, failure


def summary(rng, ease):
    factor, failure = stronger(NORMAL, GUMBEL, ease)
    x = factor * NORMAL.rvs(8, rng)
    strength = NormalSample(x.mean(), x.std(ddof=1), 8)
    asked = {"strength": strength, "y": GUMBEL.rvs(30, rng)}
    return asked, {"stress": "gumbel"}, {}, failure


def run_outs(rng, ease, law=WEIBULL, n=25, failure=FAILURE):
    x, stop = law.rvs(n, rng), law.ppf(0.3)
    return against_constant(
        law, "weibull", np.minimum(x, stop), ease, failure, censored=x > stop
    )


def below_a_limit(rng, ease, law=GUMBEL, n=30, failure=FAILURE):
    """The gauge misses the lower half of the loads."""
    y, limit = law.rvs(n, rng), law.ppf(0.5)
    ends = np.where(y < limit, 0, y), np.maximum(y, limit)
    asked = {"y": ends[0], "upper": ends[1], "strength": law.ppf(1 - ease * failure)}
    return asked, {"stress": "gumbel"}, {}, ease * failure


def inspections(rng, ease, law=LIFE, n=30, failure=FAILURE, step=250, last=1250):
    lives = law.rvs(n, rng)
    last_seen = np.minimum(step * (lives // step), last)
    upper = np.where(lives < last, last_seen + step, np.inf)
    return against_constant(law, "weibull", last_seen, ease, failure, upper=upper)


def pass_or_fail(levels, has_failed):
    return {"x": levels * ~has_failed, "upper": np.where(has_failed, levels, np.inf)}


def staircase(rng, ease):
    strengths, levels = NORMAL.rvs(20, rng), [500.0]
    for strength in strengths[:-1]:
        levels.append(levels[-1] + (-40 if strength < levels[-1] else 40))
    tried = pass_or_fail(np.array(levels), strengths < levels)
    return against_constant(NORMAL, "normal", ease=ease, **tried)


def proof_test(rng, ease):
    """All units are tried at one level, just above the load."""
    level = np.full(60, WEIBULL.ppf(0.052 * ease))
    tried = pass_or_fail(level, WEIBULL.rvs(60, rng) < level)
    return against_constant(WEIBULL, "weibull", ease=ease, failure=0.05, **tried)


def at_an_age(law, x, failure, **others):
    asked = {"x": x, "times": [law.ppf(failure)], "quantiles": [], **others}
    return asked, {"margins": "weibull"}, {}, failure


def counts(rng, ease):
    """A fleet, of which most units are still running, with its ages rounded."""
    lives = np.maximum(np.round(LIFE.rvs(80, rng), -1), 10)
    ages, units = np.unique(np.minimum(lives, 405), return_counts=True)
    return at_an_age(LIFE, ages, ease * FAILURE, counts=units, censored=ages == 405)


def late_entry(rng, ease):
    entry = np.maximum(rng.uniform(-300, 600, 30), 0)
    lives = LIFE.isf(LIFE.sf(entry) * rng.random(30))
    seen = {"entry": entry, "censored": lives > 1500}
    return at_an_age(LIFE, np.minimum(lives, 1500), ease * FAILURE, **seen)


def weak_with_early_run_outs(rng, ease):
    """Beside 60 units that were broken, 200 were stopped short of the weak ones."""
    x, stops = WEAK.rvs(260, rng), np.where(np.arange(260) < 60, np.inf, 180)
    return against_constant(
        WEAK, None, np.minimum(x, stops), ease, WEAK_FAILURE, censored=x > stops
    )


def weak_at_levels(rng, ease):
    levels = np.repeat([150, 250, 320, 400, 480], [200, 40, 40, 20, 20])
    tried = pass_or_fail(levels, WEAK.rvs(len(levels), rng) < levels)
    return against_constant(WEAK, None, ease=ease, failure=WEAK_FAILURE, **tried)


def weak_with_late_entry(rng, ease):
    """Two units in three are first seen after the weak ones have failed."""
    lives, entry = WEAK.rvs(180, rng), np.where(np.arange(180) < 60, 0, 300)
    is_seen = lives > entry
    return at_an_age(WEAK, lives[is_seen], ease * WEAK_FAILURE, entry=entry[is_seen])


def batch_scores(groups, size, rng):
    """Half of the variance lies between the groups."""
    labels = np.arange(groups).repeat(size)
    return (
        rng.normal(size=groups)[labels] + rng.normal(size=len(labels))
    ) / 2**0.5, labels


def in_groups(law, family, groups, size, rng, ease):
    scores, labels = batch_scores(groups, size, rng)
    x = law.ppf(special.ndtr(scores))
    return against_constant(law, family, x, ease, groups=labels)


def runs(rng, ease):
    """Loads whose normal scores have a correlation of 1/2 from one to the next."""
    scores = [rng.normal()]
    for _ in range(79):
        scores.append(0.5 * scores[-1] + 0.75**0.5 * rng.normal())
    y = GUMBEL.ppf(special.ndtr(scores))
    asked = {"y": y, "strength": GUMBEL.isf(ease * FAILURE), "block_size": 8}
    return asked, {"stress": "gumbel"}, {}, ease * FAILURE


# Each gives a sample's arguments; those that name the true families; those that the third
# column needs besides; and the true 1 − R, which `ease` multiplies.
KINDS = {
    "25 complete pairs": pairs,
    "30 censored pairs": censored_pairs,
    "separate samples of 20 and 30": separate,
    "normal samples of 12 and 20, at 1e-12": two_normals,
    "20 strengths and a constant": constant,
    "20 strengths and a known law": known_law,
    "a summary of 8, and 30 loads": summary,
    "25 strengths, 70% run-outs": run_outs,
    "30 loads, half below a limit": below_a_limit,
    "30 lives, inspected five times": inspections,
    "a staircase of 20": staircase,
    "a proof test of 60": proof_test,
    "80 lives with counts": counts,
    "30 lives with late entry": late_entry,
    "3 groups of 6, normal": partial(in_groups, NORMAL, "normal", 3, 6),
    "3 groups of 6, Weibull": partial(in_groups, WEIBULL, "weibull", 3, 6),
    "12 groups of 4, normal": partial(in_groups, NORMAL, "normal", 12, 4),
    "12 groups of 4, Weibull": partial(in_groups, WEIBULL, "weibull", 12, 4),
    "80 loads in runs of 8": runs,
}
# No family is true of these, so they have only the first column.
SIXTY = {"n": 60, "failure": WEAK_FAILURE}
WEAK_KINDS = {
    "weak: 60 strengths, 70% run-outs": partial(run_outs, law=WEAK, **SIXTY),
    "weak: 60 strengths, and 200 early run-outs": weak_with_early_run_outs,
    "weak: 60 loads, half below a limit": partial(below_a_limit, law=ROUGH, **SIXTY),
    "weak: 60 lives, inspected six times": partial(
        inspections, law=WEAK, step=90, last=540, **SIXTY
    ),
    "weak: 320 tried at five levels": weak_at_levels,
    "weak: 180 lives, two thirds entered late": weak_with_late_entry,
}


def with_scatter(law, family, n, load, rng, ease, stop=1.0):
    """The strength's true scatter is known. With no `family`, so are 200 earlier values."""
    known = KnownScatter(earlier=0.8 * law.rvs(200, rng))
    if family:
        known = KnownScatter(family, cov=law.std() / law.mean())
    factor, failure = stronger(law, load, ease) if load else (1, ease * FAILURE)
    x, end = factor * law.rvs(n, rng), factor * law.ppf(stop)
    asked = {"x": np.minimum(x, end), "strength": known, "stress": law.ppf(failure)}
    if load:
        asked |= {"y": load.rvs(30, rng), "stress": None, "paired": False}
    return asked | ({"censored": x > end} if stop < 1 else {}), {}, {}, failure


SCATTER_KINDS = {
    "known scatter: 1 Weibull specimen": partial(
        with_scatter, WEIBULL, "weibull", 1, None
    ),
    "known scatter: 3 lognormal specimens": partial(
        with_scatter, LOGNORMAL, "lognormal", 3, None
    ),
    "known scatter: 5 normal specimens": partial(
        with_scatter, NORMAL, "normal", 5, None
    ),
    "known scatter: 3 Weibull specimens and 30 loads": partial(
        with_scatter, WEIBULL, "weibull", 3, GUMBEL
    ),
    "known scatter: 10 Weibull, 80% run-outs": partial(
        with_scatter, WEIBULL, "weibull", 10, None, stop=0.2
    ),
    "known scatter: 10 lognormal, 80% run-outs": partial(
        with_scatter, LOGNORMAL, "lognormal", 10, None, stop=0.2
    ),
    "known scatter: 6 normal, half run-outs": partial(
        with_scatter, NORMAL, "normal", 6, None, stop=0.5
    ),
    "known scatter: 3 specimens and 200 earlier values": partial(
        with_scatter, WEIBULL, None, 3, None
    ),
}
ALL_KINDS = KINDS | WEAK_KINDS | SCATTER_KINDS
COLUMNS = ["no family", "the true families", "those, with tails"]


class Bound(BaseException):
    """Stops a call with its lower bound on R, past any handler of errors."""


def is_hopeless(analysis, logit):
    question = next(iter(analysis.questions.values()))
    likelihood, value = question.likelihood, question.value_at(logit)
    root = signed_roots(likelihood.free_fits, likelihood.sign * value).signed[0]
    return question.sign * likelihood.sign * root < SAFE_ROOT


def stop_with_verdict(analysis):
    route = route_of(analysis)
    if isinstance(route, ByLikelihood) and is_hopeless(
        analysis, analysis.required_logit
    ):
        raise Bound(0.0)
    if ci := route.bound(analysis.level):
        raise Bound(ci["R"].low)
    return route


def stop_with_limit(required, likelihood, inference, analysis):
    if is_hopeless(analysis, special.logit(required)):
        raise Bound(0.0)
    raise Bound(next(iter(likelihood(inference, analysis).values())).low)


def outcome(arguments, required):
    """Give "met", "not met", or the reason for which the library gives no bound."""
    at_age = partial(stop_with_limit, required, MarginInference.likelihood)
    try:
        with (
            patch.object(pair_analysis, "route_of", stop_with_verdict),
            patch.object(MarginInference, "likelihood", lambda *given: at_age(*given)),
            warnings.catch_warnings(action="ignore", category=MWDWarning),
        ):
            if "times" in arguments:
                report = analyze_margin(**arguments, alternative="greater")
            else:
                report = analyze(**arguments, require=required)
    except Bound as bound:
        return "met" if bound.args[0] >= required else "not met"
    except (ValueError, stats.FitError) as error:
        return str(error)
    return report.no_answer


def cell(kind, column, samples, ease):
    """Give the percentage of samples with MET, and that with no bound."""
    rng, outcomes, draw = common.rng_for(kind), [], ALL_KINDS[kind]
    for _ in range(samples):
        asked, named, for_tails, failure = draw(rng, ease)
        added = [{}, named, named | for_tails | {"tails": True}][column]
        outcomes.append(outcome(asked | added, 1 - 0.999 * failure / ease))
    met, unanswered = outcomes.count("met"), samples - outcomes.count("not met")
    if unanswered - met == samples:
        return f"refused: {outcomes[0]}"
    remark = f" ({(unanswered - met) / samples:.0%} no bound)" * (unanswered > met)
    return f"{100 * met / samples:.1f}{remark}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--samples", type=int, default=300)
    add("--only", nargs="+", help="run the rows that have one of these phrases")
    add("--save", type=Path, help="keep each cell here, and skip those that it has")
    add("--power", action="store_true", help="draw designs that should be met")
    add("--columns", type=int, nargs="+", default=[0, 1, 2], help="counted from 0")
    flags = parser.parse_args()
    saved, rows, ease = common.SavedCells(flags.save), [], 0.01 if flags.power else 1
    for kind in ALL_KINDS:
        if not flags.only or any(words in kind for words in flags.only):
            cells = (
                saved.get(
                    f"{kind}: {title}; {flags.samples}, {ease}",
                    partial(cell, kind, k, flags.samples, ease),
                )
                if k in flags.columns and (kind in KINDS or not k)
                else ""
                for k, title in enumerate(COLUMNS)
            )
            rows.append([kind, *cells])
    common.print_table(["data", *COLUMNS], rows)


if __name__ == "__main__":
    main()
