"""How often the checks warn on sound data: python benchmarks/false_alarms.py"""

import contextlib
import io
import sys
import warnings
from functools import partial
from itertools import product

import common
import numpy as np
from scipy import stats

from scipy_mwd import analyze_margin, clayton_mwd, copulas, stress_strength, validate
from scipy_mwd.testing import _data_check

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from sound_tables import read_table, sound_table

SOUND_PAIRS = {
    "Weibull, Weibull": (
        stats.weibull_min(10),
        stats.weibull_min(4),
        copulas.clayton(1.0),
    ),
    "lognormal, Gumbel": (stats.lognorm(0.1), stats.gumbel_r(5), copulas.gaussian(0.3)),
    "normal, lognormal": (stats.norm(10), stats.lognorm(0.3), copulas.frank(2.0)),
}
RECORDINGS = [
    "stopped at a time",
    "random censoring",
    "random censoring, rounded",
    "late entry",
    "five inspections",
    "one look",
    "detection limit",
]


def random_margin(rng):
    return (
        np.exp(rng.normal()),
        np.exp(rng.uniform(-1, 1.5)),
        rng.choice([0, 0.3, 1, 2]),
    )


def pair_codes(seed):
    """Check 60 pairs from a random model with R between 0.1 and 0.9."""
    rng = np.random.default_rng(seed)
    while True:
        margins = random_margin(rng), random_margin(rng)
        pair = clayton_mwd(*margins, rng.choice([0, 0.5, 1, 2, 5]))
        if 0.1 < pair.reliability() < 0.9:
            return validate(pair.rvs(60, rng)).codes


def table_codes(seed):
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            columns = sound_table(seed)
            codes = {finding.code for finding in read_table(columns).findings}
    except ValueError as error:
        print(f"seed {seed}: {error}", file=sys.stderr)
        return {"refused"}
    return codes | ({"any"} if codes else set())


def index_moves(cell, samples):
    """Give how often `check_data` warns of the index, and the 95% point of the largest move."""
    (name, index, paired), moves = cell, []
    *laws, copula = SOUND_PAIRS[name]
    pair = stress_strength(*laws, copula if paired else None)
    factor = pair.safety_factor(failure_probability=stats.norm.sf(index))
    fit = clayton_mwd.fit if paired else partial(stress_strength.fit, paired=False)
    for seed in range(samples):
        x, y = pair.rvs(50, random_state=seed).T
        subject = _data_check._subject_of(factor * x, y, paired, "raise", fit)
        # The extreme values move it most.
        rows = {
            pick(column)
            for column in subject.data
            for pick in (np.nanargmin, np.nanargmax)
        }
        rows.add(np.argmin(x / y))
        with warnings.catch_warnings(action="ignore"):
            moves.append(
                max(abs(subject.shifts(np.delete(subject.data, k, 1))[1]) for k in rows)
            )
    warned = np.mean(np.array(moves) > _data_check._LARGE_MOVE)
    return [*cell, f"{warned:.1%}", f"{np.quantile(moves, 0.95):.2f}"]


def shares(codes_of, samples):
    found = [codes_of(seed) for seed in range(samples)]
    rates = {code: np.mean([code in f for f in found]) for code in set().union(*found)}
    return [samples, "; ".join(f"{code} {rates[code]:.1%}" for code in sorted(rates))]


def recorded(kind, life, law, rng):
    """Give the arguments of `validate` for lives that were recorded in this way."""
    n = len(life)
    if kind == "five inspections":
        times = np.r_[0, law.ppf([0.05, 0.15, 0.3, 0.5, 0.7]), np.inf]
        cell = np.searchsorted(times, life)
        return times[cell - 1], {"upper": times[cell]}
    if kind == "one look":
        time = law.ppf(rng.choice(np.linspace(0.1, 0.9, 7), n))
        is_failed = life < time
        return np.where(is_failed, 0, time), {
            "upper": np.where(is_failed, time, np.inf)
        }
    if kind == "detection limit":
        limit = law.ppf(0.25)
        return np.where(life < limit, 0, life), {"upper": np.maximum(life, limit)}
    if kind == "late entry":
        entry = law.ppf(rng.uniform(0, 0.6, n))
        return life[life > entry], {"entry": entry[life > entry]}
    limit = law.ppf(0.6) if kind == "stopped at a time" else 1.2 * law.rvs(n, rng)
    seen, step = np.minimum(life, limit), law.std() / 5
    if "rounded" in kind:
        seen = np.maximum(np.rint(seen / step), 1) * step
    return seen, {"censored": life > limit}


def censored_cell(kind, samples):
    """Give the share of alarms for Weibull lives, and for a mixture of two."""
    rng, rates = np.random.default_rng(RECORDINGS.index(kind)), []
    for is_mixed, count in ((False, samples), (True, samples // 25)):
        alarms = []
        for _ in range(count):
            law, n = stats.weibull_min(rng.uniform(1.5, 5)), rng.choice([30, 100, 300])
            life = law.rvs(n, rng)
            if is_mixed:
                life = law.ppf(np.where(rng.random(n) < 0.3, 0.1, 0.55)) * life**0.2
            values, keywords = recorded(kind, life, law, rng)
            alarms.append("poor-margin-fit" in validate(values, **keywords).codes)
        rates.append(f"{np.mean(alarms):.1%}")
    return [kind, *rates]


def tail_codes(seed):
    """Give the cautions on a B1 or a B99 of a textbook law, rounded in every other sample."""
    rng = np.random.default_rng(seed)
    law = [stats.weibull_min(8), stats.lognorm(0.2), stats.norm(8), stats.gumbel_r(6)][
        seed // 2 % 4
    ]
    x, step = law.rvs(rng.choice([30, 100, 300]), rng), law.std() / 5
    x = np.rint(x / step) * step if seed % 2 else x
    report = analyze_margin(x, quantiles=rng.choice([0.01, 0.99]), n_resamples=2)
    codes = {finding.code for finding in report.findings} & {"poor-tail-fit"}
    return codes | {"only just ruled out" for _ in report.answer.cautions}


def tables_cell(codes_of, samples):
    return shares(codes_of, 2 * samples)


if __name__ == "__main__":
    header = ["samples", "warnings"]
    parts = {
        "pairs": (shares, [pair_codes], header),
        "tails": (shares, [tail_codes], header),
        "tables": (tables_cell, [table_codes], header),
        "index": (
            index_moves,
            list(product(SOUND_PAIRS, (1, 2, 3, 4, 5), (True, False))),
            ["laws", "index", "paired", "warned", "95% of moves below"],
        ),
        "censored": (censored_cell, RECORDINGS, ["recording", "sound", "mixture"]),
    }
    common.run_study(__doc__, parts, 500)
