"""Whole analyses of every kind, drawn from a seed, to be run in Python or as a command."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from scipy_mwd import KnownScatter, MWDWarning, NormalSample, analyze, analyze_margin

# For each layout, the ways in which its first sample may be recorded.
CENSORED = ["complete", "run-outs", "below a limit", "intervals", "pass or fail"]
RECORDS = {
    "pairs": CENSORED[:2],
    "separate": CENSORED,
    "constant load": CENSORED,
    "constant strength": CENSORED[:3],
    "known law": CENSORED,
    "summary": CENSORED[:1],
    "one margin": [*CENSORED, "late entry"],
}
LAWS = {
    "weibull": lambda spread: stats.weibull_min(1.2 / spread),
    "lognormal": stats.lognorm,
    "normal": lambda spread: stats.norm(1, min(spread, 0.12)),
    "gumbel": lambda spread: stats.gumbel_r(1, 0.78 * spread),
}


class Rows(NamedTuple):
    """Each unit's value lies between `low` and `high`, which may be 0 and infinity."""

    low: np.ndarray
    high: np.ndarray
    entry: np.ndarray
    groups: np.ndarray

    def at(self, rows):
        return Rows(*(column[rows] for column in self))

    def times(self, factor):
        return Rows(*(factor * column for column in self[:3]), self.groups)

    def with_units(self, count, low, high):
        groups = np.resize(self.groups, count)
        more = np.full(count, low), np.full(count, high), np.zeros(count), groups
        return Rows(*map(np.concatenate, zip(self, more, strict=True)))

    @property
    def is_complete(self):
        return bool((self.low == self.high).all())


def _recorded(values, record, groups, rng):
    low, high, entry = values.copy(), values.copy(), np.zeros(len(values))
    levels = np.quantile(values, np.linspace(0.02, 0.9, rng.integers(3, 7)))
    levels = np.unique(levels * (1 + 1e-4))
    if record in ("run-outs", "late entry"):
        stops = rng.choice(np.r_[levels[rng.integers(2) :], np.inf], len(values))
        low, high = np.minimum(values, stops), np.where(values > stops, np.inf, values)
    if record == "late entry":
        entry = low * rng.uniform(0.3, 0.95, len(values)) * (rng.random(len(low)) < 0.6)
    if record == "below a limit":
        limit = rng.choice(levels[: len(levels) // 2 + 1])
        low, high = np.where(values < limit, 0, values), np.maximum(values, limit)
    if record == "intervals":
        ends = np.r_[0, levels, np.inf]
        low, high = (ends[np.searchsorted(levels, values) + k] for k in (0, 1))
    if record == "pass or fail":
        tried = rng.choice(levels, len(values))
        low, high = tried * (values > tried), np.where(values > tried, np.inf, tried)
    return Rows(low, high, entry, groups)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    seed: int
    layout: str
    record: str
    # Rows; or a constant; or a mean and sd, which are a known Gumbel load's or a summary's.
    strength: object
    load: object
    families: tuple | None
    has_groups: bool
    required: float
    level: float
    applications: float = 1
    weakest_of: float = 1
    copula: str = "all"
    n_resamples: int = 2
    # Whether one margin's repeated rows are given as counts.
    has_counts: bool = False
    scatter: KnownScatter | None = None

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)
        layout = list(RECORDS)[seed % len(RECORDS)]
        record = rng.choice(RECORDS[layout]) if rng.random() < 0.7 else "complete"
        sizes = np.exp(rng.uniform(np.log(3), np.log(300), 2)).round().astype(int)
        names, spreads = rng.choice(list(LAWS), 2), rng.uniform(0.03, 0.25, 2)
        scores = rng.normal(size=(2, sizes.max()))
        if layout == "pairs":
            rho, sizes[1] = rng.uniform(-0.3, 0.8), sizes[0]
            scores[1] = rho * scores[0] + np.sqrt(1 - rho**2) * scores[1]
        groups = rng.integers(rng.integers(3, 13), size=scores.shape[1])
        if has_groups := rng.random() < 0.15:
            scores = 0.8 * scores + 0.6 * rng.normal(size=(2, 12))[:, groups]
        x, y = (
            LAWS[name](spread).ppf(special.ndtr(z[:n]))
            for name, spread, z, n in zip(names, spreads, scores, sizes, strict=True)
        )
        x = x * np.exp(rng.uniform(0.5, 3.5) * np.hypot(*spreads))
        if rng.random() < 0.3:
            x = np.where(rng.random(len(x)) < 0.08, 0.55 * x, x)
        if rng.random() < 0.5:
            steps = spreads / rng.uniform(2, 8)
            x, y = (np.ceil(v / s) * s for v, s in zip((x, y), steps, strict=True))
        of_load = layout in ("constant strength", "summary")
        strength, load = (
            _recorded(v, record if own else "complete", groups[: len(v)], rng)
            for v, own in ((x, not of_load), (y, of_load))
        )
        if layout == "separate" and rng.random() < 0.3:
            load = _recorded(y, rng.choice(CENSORED[1:3]), load.groups, rng)
        if layout in ("constant load", "one margin"):
            load = 1 + spreads[1] * rng.uniform(0.5, 1.5)
        elif layout == "known law":
            load = 1.0, spreads[1]
        elif layout == "constant strength":
            strength = float(np.exp(rng.uniform(1, 5) * spreads[1]))
        elif layout == "summary":
            strength = float(x.mean()), float(x.mean() * spreads[0] / 2), len(x)
        has_service = layout != "one margin" and rng.random() < 0.3
        design = cls(
            seed,
            layout,
            str(record),
            strength,
            load,
            tuple(map(str, names)) if (is_named := rng.random() < 0.4) else None,
            bool(has_groups),
            float(rng.choice([0.6, 0.9, 0.99, 0.9999])),
            float(rng.choice([0.9, 0.95])),
            int(rng.choice([1, 5, 50])) if has_service else 1,
            int(rng.choice([1, 4])) if has_service and layout != "pairs" else 1,
            # Censored pairs take long enough with one copula.
            "gaussian" if is_named or record != "complete" else "all",
        ).scaled(*[10 ** rng.uniform(-1, 3)] * 2)
        is_covered = record in CENSORED[:2] and not (
            of_load or has_groups or layout == "pairs"
        )
        return (
            design._with_scatter(spreads[0], rng)
            if is_covered and rng.random() < 0.3
            else design
        )

    def _with_scatter(self, cov, rng):
        """Take the strength's scatter as known, and often keep only a few specimens."""
        family = str(rng.choice(["weibull", "lognormal", "normal"]))
        scatter = KnownScatter(family, cov=round(cov, 3))
        if self.record == "complete" and rng.random() < 0.4:
            scatter = KnownScatter(
                earlier=LAWS[family](cov).rvs(rng.integers(20, 200), rng)
            )
        specimens = self.strength.at(slice(rng.choice([1, 3, 5, 300])))
        return replace(self, strength=specimens, scatter=scatter)

    def __repr__(self):
        sizes = [len(rows.low) for rows in self.samples]
        return (
            f"seed {self.seed}: {self.layout}, {self.record}, n = {sizes}, "
            f"{self.families}{', in groups' * self.has_groups}, "
            f"{f'{self.scatter}, ' * bool(self.scatter)}"
            f"{self.applications} loads, {self.weakest_of} parts"
        )

    @property
    def samples(self):
        return [side for side in (self.strength, self.load) if isinstance(side, Rows)]

    def scaled(self, of_strength, of_load=1):
        def times(side, factor):
            if isinstance(side, Rows):
                return side.times(factor)
            if isinstance(side, tuple):
                return factor * side[0], factor * side[1], *side[2:]
            return factor * side

        strength, load = times(self.strength, of_strength), times(self.load, of_load)
        return replace(self, strength=strength, load=load)

    def with_samples(self, *samples):
        sides = [k for k in ("strength", "load") if isinstance(getattr(self, k), Rows)]
        return replace(self, **dict(zip(sides, samples, strict=True)))

    @property
    def known_law(self):
        mean, sd = self.load
        scale = sd * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)

    def _margin_report(self, asked):
        rows, counts = self.strength, None
        if self.has_counts:
            table, counts = np.unique(np.column_stack(rows), axis=0, return_counts=True)
            rows = Rows(*table.T)
        return analyze_margin(
            rows.low,
            upper=None if rows.is_complete else rows.high,
            entry=rows.entry if rows.entry.any() else None,
            counts=counts,
            groups=rows.groups if self.has_groups else None,
            margins=self.scatter or (self.families and self.families[0]),
            times=self.load,
            quantiles=(),
            **asked,
        )

    def _pair_report(self, asked):
        sides = {"strength": self.strength, "stress": self.load}
        ends, groups = [], []
        for k, (role, side) in enumerate(sides.items()):
            if isinstance(side, Rows):
                asked |= {"xy"[k]: side.low, role: self.families and self.families[k]}
                ends.append(None if side.is_complete else side.high)
                groups.append(side.groups)
            elif isinstance(side, tuple):
                asked[role] = self.known_law if k else NormalSample(*side)
            else:
                asked[role] = side
        if self.scatter:
            asked["strength"] = self.scatter
        if self.layout == "pairs":
            running = None if ends[0] is None else (np.isinf(ends[0]), None)
            asked |= {"censored": running} if running else {"methods": "mle"}
            asked["copula"] = self.copula
        elif self.layout == "separate":
            has_ends = any(end is not None for end in ends)
            asked |= {"paired": False, "upper": tuple(ends) if has_ends else None}
        else:
            asked["upper"] = ends[0]
        if self.has_groups:
            asked["groups"] = tuple(groups) if self.layout == "separate" else groups[0]
        service = {"applications": self.applications, "weakest_of": self.weakest_of}
        return analyze(assumptions=False, **service, **asked)

    def run(self, **more):
        """Give the report, or None if the data are refused."""
        asked = {"confidence_level": self.level, "alternative": "greater"}
        answered = [None]
        asked |= {
            "n_resamples": self.n_resamples,
            "rng": 1,
            "callback": answered.append,
        } | more
        call = self._margin_report if self.layout == "one margin" else self._pair_report
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", MWDWarning)
            try:
                return call(asked)
            except (ValueError, stats.FitError):
                # A bootstrap of two resamples may fail after the answer is known.
                return answered[-1]

    @cached_property
    def report(self):
        return self.run()

    @cached_property
    def judged(self):
        """The report with a verdict, which one margin does not have."""
        return None if self.layout == "one margin" else self.run(require=self.required)

    def as_command(self):
        """Give a file in which all rows belong to one part, and the flags that read it."""
        columns, flags = {}, ["--require", self.required, "--level", self.level]
        sides = {"strength": self.strength, "stress": self.load}
        for k, (role, side) in enumerate(sides.items()):
            if isinstance(side, Rows):
                columns[role] = side.low
                flags += [f"--{role}", role]
                if self.layout == "pairs" and not side.is_complete:
                    columns["runout"] = np.isinf(side.high).astype(int)
                    flags += [f"--{role}-censored", "runout"]
                elif not side.is_complete:
                    columns[f"{role}_end"] = side.high
                    flags += [f"--{role}-upper", f"{role}_end"]
                if self.scatter and self.scatter.earlier and not k:
                    columns["old"] = self.scatter.earlier
                    flags += ["--earlier", "old"]
                elif self.scatter and not k:
                    flags += ["--strength-family", self.scatter]
                elif self.families:
                    flags += [f"--{role}-family", self.families[k]]
                if self.has_groups and not (self.layout == "pairs" and k):
                    columns[f"{role}_lot"] = [f"L{g:02}" for g in side.groups]
                    own = (
                        f"--{role}-groups" if self.layout == "separate" else "--groups"
                    )
                    flags += [own, f"{role}_lot"]
            elif isinstance(side, tuple):
                law = "gumbel(mean={},sd={})" if k else "normal(mean={},sd={},n={})"
                flags += [f"--known-{role}", law.format(*side)]
            else:
                flags += [f"--known-{role}", side]
        if self.layout == "separate":
            flags += ["--unpaired"]
        if self.layout == "pairs":
            flags += ["--methods", "mle"] * ("runout" not in columns)
            flags += ["--copula", self.copula]
        flags += ["--applications", self.applications, "--weakest-of", self.weakest_of]
        flags += ["--resamples", self.n_resamples, "--seed", 1, "--no-assumptions"]
        length = max(map(len, columns.values()))
        cells = [[*own, *[""] * (length - len(own))] for own in columns.values()]
        lines = [
            ["part", *columns],
            *(["bracket", *row] for row in zip(*cells, strict=True)),
        ]
        text = "".join(",".join(map(str, line)) + "\n" for line in lines)
        return text, list(map(str, flags))
