"""How often each route to a verdict gives a false MET: python benchmarks/route_coverage.py

Each row is a kind of data, drawn as a small textbook sample. The requirement is just above
the true R, so a 95% bound should say MET in at most 5% of samples. The columns are no family
named, the true families named, and those with tails=True.

Every sample goes through `analyze` or `analyze_margin`. To save time the call is stopped
once the bound is known, and a bound is not calibrated if the root at the requirement is far
below any cutoff.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import common
import numpy as np
from at_the_truth import SAFE_ROOT
from scipy import special, stats

from scipy_mwd import (
    MWDWarning,
    NormalSample,
    analyze,
    analyze_margin,
    copulas,
    stress_strength,
)
from scipy_mwd._analysis import decision, pair_analysis
from scipy_mwd._inference.profiles.envelope import signed_roots
from scipy_mwd._margin.margin_inference import MarginInference

WEIBULL, GUMBEL = stats.weibull_min(12, scale=500), stats.gumbel_r(250, 25)
NORMAL, LOGNORMAL = stats.norm(500, 40), stats.lognorm(0.1, scale=450)
LOAD, LIFE = stats.lognorm(0.15, scale=310), stats.weibull_min(2, scale=1000)
PAIR = stress_strength(LOGNORMAL, LOAD, copulas.gaussian(0.5))
APART = stress_strength(WEIBULL, GUMBEL).reliability()
FAILURE = 0.01


def pairs(rng):
    # The ratio of two lognormals with a Gaussian copula is lognormal.
    named = {"margins": "lognormal", "copula": "gaussian"}
    asked = {"x": PAIR.rvs(25, rng), "methods": "mle"}
    return asked, named, {"ratio": "lognormal"}, PAIR.reliability()


def censored_pairs(rng):
    x, y = PAIR.rvs(30, rng).T
    asked = {"x": np.minimum(x, 470), "y": y, "censored": (x > 470, None)}
    return asked, {"margins": "lognormal", "copula": "gaussian"}, {}, PAIR.reliability()


def separate(rng):
    asked = {"x": WEIBULL.rvs(20, rng), "y": GUMBEL.rvs(30, rng), "paired": False}
    return asked, {"strength": "weibull", "stress": "gumbel"}, {}, APART


def against_constant(law, family, x, **others):
    asked = {"x": x, "stress": law.ppf(FAILURE), **others}
    return asked, {"strength": family}, {}, 1 - FAILURE


def constant(rng):
    return against_constant(WEIBULL, "weibull", WEIBULL.rvs(20, rng))


def known_law(rng):
    return (
        {"x": WEIBULL.rvs(20, rng), "stress": GUMBEL},
        {"strength": "weibull"},
        {},
        APART,
    )


def summary(rng):
    x = NORMAL.rvs(8, rng)
    asked = {
        "strength": NormalSample(x.mean(), x.std(ddof=1), 8),
        "y": GUMBEL.rvs(30, rng),
    }
    return (
        asked,
        {"stress": "gumbel"},
        {},
        stress_strength(NORMAL, GUMBEL).reliability(),
    )


def run_outs(rng):
    x, stop = WEIBULL.rvs(25, rng), WEIBULL.ppf(0.3)
    return against_constant(WEIBULL, "weibull", np.minimum(x, stop), censored=x > stop)


def below_a_limit(rng):
    """The gauge misses the lower half of the loads."""
    y, limit = GUMBEL.rvs(30, rng), GUMBEL.median()
    ends = np.where(y < limit, 0, y), np.maximum(y, limit)
    asked = {"y": ends[0], "upper": ends[1], "strength": GUMBEL.isf(FAILURE)}
    return asked, {"stress": "gumbel"}, {}, 1 - FAILURE


def inspections(rng):
    lives = LIFE.rvs(30, rng)
    last_seen = np.minimum(250 * (lives // 250), 1250)
    upper = np.where(lives < 1250, last_seen + 250, np.inf)
    return against_constant(LIFE, "weibull", last_seen, upper=upper)


def pass_or_fail(levels, has_failed):
    return {"x": levels * ~has_failed, "upper": np.where(has_failed, levels, np.inf)}


def staircase(rng):
    strengths, levels = NORMAL.rvs(20, rng), [500.0]
    for strength in strengths[:-1]:
        levels.append(levels[-1] + (-40 if strength < levels[-1] else 40))
    tried = pass_or_fail(np.array(levels), strengths < levels)
    return against_constant(NORMAL, "normal", **tried)


def proof_test(rng):
    """All units are tried at one level, just above the load."""
    level = np.full(60, WEIBULL.ppf(0.052))
    tried = pass_or_fail(level, WEIBULL.rvs(60, rng) < level)
    return tried | {"stress": WEIBULL.ppf(0.05)}, {"strength": "weibull"}, {}, 0.95


def at_an_age(law, x, **others):
    asked = {"x": x, "times": [law.ppf(FAILURE)], "quantiles": [], **others}
    return asked, {"margins": "weibull"}, {}, 1 - FAILURE


def counts(rng):
    """A fleet, of which most units are still running, with its ages rounded."""
    lives = np.maximum(np.round(LIFE.rvs(80, rng), -1), 10)
    ages, units = np.unique(np.minimum(lives, 405), return_counts=True)
    return at_an_age(LIFE, ages, counts=units, censored=ages == 405)


def late_entry(rng):
    entry = np.maximum(rng.uniform(-300, 600, 30), 0)
    lives = LIFE.isf(LIFE.sf(entry) * rng.random(30))
    return at_an_age(LIFE, np.minimum(lives, 1500), entry=entry, censored=lives > 1500)


def batch_scores(groups, size, rng):
    """Half of the variance lies between the groups."""
    labels = np.arange(groups).repeat(size)
    return (
        rng.normal(size=groups)[labels] + rng.normal(size=len(labels))
    ) / 2**0.5, labels


def in_groups(law, family, groups, size, rng):
    scores, labels = batch_scores(groups, size, rng)
    return against_constant(law, family, law.ppf(special.ndtr(scores)), groups=labels)


def runs(rng):
    """Loads whose normal scores have a correlation of 1/2 from one to the next."""
    scores = [rng.normal()]
    for _ in range(79):
        scores.append(0.5 * scores[-1] + 0.75**0.5 * rng.normal())
    y = GUMBEL.ppf(special.ndtr(scores))
    asked = {"y": y, "strength": GUMBEL.isf(FAILURE), "block_size": 8}
    return asked, {"stress": "gumbel"}, {}, 1 - FAILURE


# Each gives a sample's arguments; those that name the true families; those that the third
# column needs besides; and the true R.
KINDS = {
    "25 complete pairs": pairs,
    "30 censored pairs": censored_pairs,
    "separate samples of 20 and 30": separate,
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
COLUMNS = ["no family", "the true families", "those, with tails"]


class Bound(BaseException):
    """Stops a call with its lower bound on R, past any handler of errors."""


def is_hopeless(analysis, required):
    question = next(iter(analysis.questions.values()))
    likelihood, value = question.likelihood, question.value_at(special.logit(required))
    root = signed_roots(likelihood.free_fits, likelihood.sign * value).signed[0]
    return question.sign * likelihood.sign * root < SAFE_ROOT


def stop_with_verdict(analysis):
    if not analysis.is_by_counting and is_hopeless(analysis, analysis.required):
        raise Bound(0.0)
    if bounds := decision.bounds_of(analysis):
        raise Bound(bounds.ci["R"].low)


def stop_with_limit(required, likelihood, inference, analysis):
    if is_hopeless(analysis, required):
        raise Bound(0.0)
    raise Bound(next(iter(likelihood(inference, analysis).values())).low)


def outcome(arguments, truth):
    """Give "met", "not met", or the reason for which the library gives no bound."""
    required = 1 - 0.999 * (1 - truth)
    at_age = partial(stop_with_limit, required, MarginInference.likelihood)
    try:
        with (
            patch.object(pair_analysis, "bounds_of", stop_with_verdict),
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


def cell(kind, column, samples):
    """Give the percentage of samples with MET, and that with no bound."""
    rng, outcomes = common.rng_for(kind), []
    for _ in range(samples):
        asked, named, for_tails, truth = KINDS[kind](rng)
        added = [{}, named, named | for_tails | {"tails": True}][column]
        outcomes.append(outcome(asked | added, truth))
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
    flags = parser.parse_args()
    saved, rows = common.SavedCells(flags.save), []
    for kind in KINDS:
        if not flags.only or any(words in kind for words in flags.only):
            cells = (
                saved.get(
                    f"{kind}: {title}; {flags.samples}",
                    partial(cell, kind, k, flags.samples),
                )
                for k, title in enumerate(COLUMNS)
            )
            rows.append([kind, *cells])
    common.print_table(["data", *COLUMNS], rows)


if __name__ == "__main__":
    main()
