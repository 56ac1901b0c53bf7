"""How often the answer holds, over all families: python benchmarks/family_coverage.py

"separate", "pairs" and "life" test at the true value. "public" puts some of the same
samples through `analyze`, and "width" compares with knowing the families.
"""

from itertools import product

import common
import numpy as np
from at_the_truth import HEADER, coverage, percent, roots_at
from scipy import special, stats

from scipy_mwd import analyze, copulas, mwd, stress_strength
from scipy_mwd._batch import take
from scipy_mwd._estimation.margin_families import EVERY_LINK, MWD
from scipy_mwd._estimation.pair_data import Paired, Separate
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.copulas.copula import ALL
from scipy_mwd._inference.profiles.measures import LogitR, LogQuantile
from scipy_mwd._inference.profiles.subject import Subject, compress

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
# No cutoff comes this low, as "public" shows, so a smaller root needs no call.
PUBLIC_ROOT = 0.8


def drawn(cell, samples):
    """Give a cell's labels, its true model, its samples, and the subject of their answer."""
    strength, stress, copula, n = cell
    model = stress_strength(LAWS[strength][0], LAWS[stress][0], copula)
    rng = np.random.default_rng([n, int(1e9 * model.failure_probability())])
    x, y = np.moveaxis(model.rvs((samples, n), rng), -1, 0)
    data = Paired(x, y) if copula else Separate(Sample(x), Sample(y))
    recipe = Recipe("joint", "mle", families=ALL if copula else ("independence",))
    labels = [
        strength,
        stress,
        copula or "separate",
        n,
        f"{model.failure_probability():.1e}",
    ]
    return labels, model, data, Subject(recipe.with_margins(EVERY_LINK), LogitR())


def logit_of(model):
    return compress(-special.logit(model.failure_probability()))


def cell_at_the_truth(cell, samples):
    labels, model, data, subject = drawn(cell, samples)
    return [
        *labels,
        *coverage(subject, data, logit_of(model), np.random.default_rng(1)),
    ]


def columns_of(data, row):
    return [column.values[0] for column in take(data, [row]).columns()]


def public_cell(cell, samples):
    labels, model, data, subject = drawn(cell, samples)
    roots = roots_at(subject, data, np.full(samples, logit_of(model)))
    held, cutoffs, failed = np.ones((samples, 2), dtype=bool), [], 0
    quick = {"methods": "mle"} if cell[2] else {"paired": False}
    for row in np.flatnonzero(~(np.abs(roots) < PUBLIC_ROOT)):
        side = "greater" if roots[row] > 0 else "less"
        report = analyze(
            *columns_of(data, row), alternative=side, n_resamples=2, **quick
        )
        if report.answer is None:
            held[row], failed = False, failed + 1
            continue
        least, most = report.answer["failure_probability"]
        held[row] = (
            model.failure_probability() <= most,
            model.failure_probability() >= least,
        )
        cutoffs.append(min(report.answer.cutoff["R"]))
    return [*labels, *map(percent, held.T), f"{min(cutoffs):.2f}", failed]


def width_cell(cell, samples):
    """Compare the 90% intervals over all families with those of the true ones."""
    labels, model, data, _ = drawn(cell, samples // 30)
    known = {"strength": LAWS[cell[0]][1], "stress": LAWS[cell[1]][1]}
    known["copula"] = cell[2].name if cell[2] else "auto"
    limits = np.array(
        [
            [
                stress_strength.fit(
                    *columns_of(data, row), paired=bool(cell[2]), **asked
                ).likelihood_ci(0.9, n_resamples=50)["failure_probability"]
                for asked in ({"margins": "all", "copula": "all"}, known)
            ]
            for row in range(samples // 30)
        ]
    )
    widths = np.ptp(special.logit(np.maximum(limits, 1e-300)), axis=2)
    bounds = np.median(limits[..., 1], axis=0) / model.failure_probability()
    return [*labels, f"{np.median(widths[:, 0] / widths[:, 1]):.2f}", *bounds.round(1)]


def life_cell(cell, samples):
    (name, n), rng = cell, np.random.default_rng(1)
    law = LAWS[name][0]
    data, life = Sample(law.rvs((samples, n), rng)), law.ppf(0.1)
    held = [
        coverage(
            Subject(Recipe.for_margin("mle", *families), LogQuantile(0.1, life)),
            data,
            0,
            rng,
        )
        for families in (EVERY_LINK, [MWD])
    ]
    return [name, n, *held[0][:2], *held[1][:2], held[0][-1]]


CELL = ["strength", "stress", "copula", "n", "1 − R"]
LIVES = [
    "Weibull(2, 170)",
    "lognormal(0.3, 190)",
    "normal(500, 40)",
    "Frechet(5, 200)",
    "Gumbel(218, 37.5)",
]
PARTS = {
    "separate": (cell_at_the_truth, APART, [*CELL, *HEADER]),
    "pairs": (cell_at_the_truth, PAIRED, [*CELL, *HEADER]),
    "public": (
        public_cell,
        [APART[2], APART[3], *PAIRED[:2]],
        [*CELL, "lower", "upper", "least cutoff", "failed"],
    ),
    "width": (
        width_cell,
        [APART[0], APART[2], APART[6], APART[13], *PAIRED[:2]],
        [*CELL, "width, all over true", "bound over 1 − R: all", "true"],
    ),
    "life": (
        life_cell,
        list(product(LIVES, (30, 200))),
        ["B10 of", "n", "all: lower", "upper", "mwd alone: lower", "upper", "failed"],
    ),
}

if __name__ == "__main__":
    common.run_study(__doc__, PARTS, 600)
