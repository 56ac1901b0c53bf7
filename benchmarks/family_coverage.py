"""How often the answer holds for textbook laws: python benchmarks/family_coverage.py

"separate", "pairs" and "life" test at the true value. "width" compares the bound with
those from whole samples, of all families and of the true ones. "longest" takes the longest
tails that the families have, and "cutoffs" sets the tails' formula beside a simulation.
"""

from itertools import product

import common
import numpy as np
from at_the_truth import (
    HELD,
    WIDTH_SAMPLES,
    WIDTHS,
    Samples,
    analyses_of,
    answer_cell,
    calibrated,
    quantile_cell,
)
from scipy import stats

from scipy_mwd import copulas, mwd, stress_strength
from scipy_mwd._estimation.samples import Paired, Sample, Separate
from scipy_mwd._inference.cutoff import tail_cutoff

# By name: the law, and the family that it is in, if any.
LAWS = {
    "normal(500, 40)": (stats.norm(500, 40), "normal"),
    "normal(330, 35)": (stats.norm(330, 35), "normal"),
    "normal(380, 35)": (stats.norm(380, 35), "normal"),
    "lognormal(0.08, 500)": (stats.lognorm(0.08, scale=500), "lognormal"),
    "lognormal(0.3, 190)": (stats.lognorm(0.3, scale=190), "lognormal"),
    "lognormal(0.15, 260)": (stats.lognorm(0.15, scale=260), "lognormal"),
    "Gumbel(227.5, 39)": (stats.gumbel_r(227.5, 39), "gumbel"),
    "Gumbel(218, 37.5)": (stats.gumbel_r(218, 37.5), "gumbel"),
    "Frechet(5, 200)": (stats.invweibull(5, scale=200), "frechet"),
    "gamma(9, 21)": (stats.gamma(9, scale=21), None),
    "GEV(0.1, 200, 30)": (stats.genextreme(-0.1, 200, 30), None),
    "390 + Weibull(3, 120)": (stats.weibull_min(3, 390, 120), None),
    "logistic(500, 22)": (stats.logistic(500, 22), None),
    "E strength": (mwd(*common.MARGINS["E"][0]), "weibull"),
    "E stress": (mwd(*common.MARGINS["E"][1]), "weibull"),
} | {
    f"Weibull({b}, {scale})": (stats.weibull_min(b, scale=scale), "weibull")
    for b, scale in [(20, 500), (25, 500), (12, 500), (2, 170), (4, 250)]
}
SEPARATE = [
    ("normal(500, 40)", "normal(330, 35)"),
    ("lognormal(0.08, 500)", "Gumbel(227.5, 39)"),
    ("Weibull(20, 500)", "Gumbel(218, 37.5)"),
    ("Weibull(20, 500)", "lognormal(0.3, 190)"),
    ("Weibull(25, 500)", "normal(330, 35)"),
    ("lognormal(0.08, 500)", "Weibull(2, 170)"),
    ("Weibull(12, 500)", "Weibull(4, 250)"),
    ("Weibull(20, 500)", "gamma(9, 21)"),
    ("normal(500, 40)", "GEV(0.1, 200, 30)"),
    ("390 + Weibull(3, 120)", "normal(330, 35)"),
    ("logistic(500, 22)", "lognormal(0.15, 260)"),
]
# A cell is a strength, a stress, a copula or None for separate samples, and n.
APART = [(*laws, None, n) for n, laws in product((30, 200), SEPARATE)]
PAIRED = [
    ("normal(500, 40)", "normal(380, 35)", copulas.gaussian(0.5), 30),
    ("Weibull(20, 500)", "lognormal(0.3, 190)", copulas.frank(3), 30),
    ("Weibull(20, 500)", "Gumbel(218, 37.5)", copulas.gaussian(0.3), 30),
    ("normal(500, 40)", "normal(380, 35)", copulas.clayton(1), 100),
    ("Weibull(20, 500)", "lognormal(0.3, 190)", copulas.gaussian(0.3), 100),
    ("Weibull(20, 500)", "Gumbel(218, 37.5)", copulas.frank(3), 100),
    ("E strength", "E stress", copulas.student4(0.707), 100),
    ("E strength", "E stress", copulas.clayton(2), 100),
]


def drawn(cell, samples):
    """Give a cell's labels, its samples and its true 1 − R."""
    strength, stress, copula, n = cell
    model = stress_strength(LAWS[strength][0], LAWS[stress][0], copula)
    failure = model.failure_probability()
    rng = np.random.default_rng([n, int(1e9 * failure)])
    x, y = np.moveaxis(model.rvs((samples, n), rng), -1, 0)
    data = Paired(x, y) if copula else Separate(Sample(x), Sample(y))
    return [strength, stress, copula or "separate", n, f"{failure:.1e}"], data, failure


def cell_at_the_truth(cell, samples):
    labels, data, failure = drawn(cell, samples)
    return [*labels, *answer_cell(data, failure, np.random.default_rng(1))]


def width_cell(cell, samples):
    labels, data, failure = drawn(cell, WIDTH_SAMPLES)
    true_families = [LAWS[name][1] for name in cell[:2]]

    def width(tails, families=(None, None)):
        return answer_cell(
            data, failure, np.random.default_rng(1), families, tails=tails
        )[-1]

    is_named = all(true_families) and not data.is_paired
    return [
        *labels,
        width(None),
        width(False),
        width(False, true_families) if is_named else "",
    ]


def life_cell(cell, samples):
    (name, n), rng = cell, np.random.default_rng(1)
    law = LAWS[name][0]
    data = Sample(law.rvs((samples, n), rng))
    return [name, n, *quantile_cell(data, 0.1, law.ppf(0.1), rng)]


LONG_STRENGTH, LONG_LOAD = stats.gumbel_l(500, 25), stats.invweibull(8, scale=200)
TEXTBOOK = stats.weibull_min(20, scale=500), stats.gumbel_r(200, 25)
# By name: the two laws, and the families that are named.
LONGEST = {
    "separate": (LONG_STRENGTH, LONG_LOAD, (None, None)),
    "separate, a long strength": (LONG_STRENGTH, stats.norm(200, 10), (None, None)),
    "separate, a long load": (stats.norm(500, 15), LONG_LOAD, (None, None)),
    "a known load": (LONG_STRENGTH, LONG_LOAD, (None, LONG_LOAD)),
    "pairs": (LONG_STRENGTH, LONG_LOAD, (None, None)),
    "a Weibull tail named": (TEXTBOOK[0], LONG_LOAD, ("weibull", None)),
    "Weibull and Gumbel tails named": (*TEXTBOOK, ("weibull", "gumbel")),
}


def longest_samples(name, failure, n, samples):
    *laws, families = LONGEST[name]
    factor = stress_strength(*laws).safety_factor(failure_probability=failure)
    rng = np.random.default_rng([n, int(1e9 * failure), len(name)])
    x, y = (law.rvs((samples, n), rng) for law in laws)
    if name == "pairs":
        return Paired(factor * x, y), families
    load = None if families[1] is laws[1] else Sample(y)
    return Separate(Sample(factor * x), load), families


def longest_cell(cell, samples):
    (name, share, n), rng = cell, np.random.default_rng(cell[2])
    if name in LONGEST:
        data, families = longest_samples(*cell, samples)
        return [
            *cell,
            *answer_cell(data, share, rng, families, tails=True)[: len(HELD)],
        ]
    law, p = (
        (LONG_STRENGTH, share) if name == "low quantile" else (LONG_LOAD, 1 - share)
    )
    return [
        *cell,
        *quantile_cell(Sample(law.rvs((samples, n), rng)), p, law.ppf(p), rng),
    ]


def cutoff_cell(cell, samples):
    data, families = longest_samples(*cell, 20)
    questions = [
        each.questions["R"] for each in analyses_of(data, families, tails=True)
    ]
    alike, rng = Samples.of(questions), np.random.default_rng(1)
    simulated = [
        calibrated(alike, np.full(len(alike.datasets), side), rng, lambda _, e: e > 0)[
            0
        ]
        for side in (-1.0, 1.0)
    ]
    formula = [tail_cutoff(question.likelihood, 0.95) for question in questions]
    return [*cell, *(f"{np.nanmean(each):.2f}" for each in (formula, *simulated))]


CELL = ["strength", "stress", "copula", "n", "1 − R"]
LIVES = [
    "Weibull(2, 170)",
    "lognormal(0.3, 190)",
    "normal(500, 40)",
    "Frechet(5, 200)",
    "Gumbel(218, 37.5)",
]
LONG_CELL = ["question", "1 − R, or the share beyond", "n"]
PARTS = {
    "separate": (cell_at_the_truth, APART, CELL + HELD + WIDTHS),
    "pairs": (cell_at_the_truth, PAIRED, CELL + HELD + WIDTHS),
    "life": (
        life_cell,
        list(product(LIVES, (30, 200))),
        ["B10 of", "n", *HELD],
    ),
    "longest": (
        longest_cell,
        list(
            product(
                [*LONGEST, "low quantile", "high quantile"],
                (1e-3, 0.05),
                (8, 30, 200, 1000),
            )
        ),
        LONG_CELL + HELD,
    ),
    "cutoffs": (
        cutoff_cell,
        list(
            product(
                ["separate", "pairs", "Weibull and Gumbel tails named"],
                [1e-3, 0.2],
                (30, 200),
            )
        ),
        [*LONG_CELL, "formula", "simulated: safe side", "other side"],
    ),
    "width": (
        width_cell,
        APART + PAIRED,
        [*CELL, "bound over truth: tails", "whole", "whole, true families"],
    ),
}

if __name__ == "__main__":
    common.run_study(__doc__, PARTS, 400)
