"""The model's formulas written plainly, from docs/model.md, sharing no code with the library.

They are slow, and lose their digits far out in a tail. The files in tests/reference cover that.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special

quiet = np.errstate(all="ignore")


def _log1mexp(t):
    return np.where(t < 0.7, np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))


# For each link: log G, log(1 − G) and log G′.
LINKS = {
    "mwd": (
        lambda eta: _log1mexp(np.exp(eta)),
        lambda eta: -np.exp(eta),
        lambda eta: eta - np.exp(eta),
    ),
    "modified-lognormal": (
        special.log_ndtr,
        lambda eta: special.log_ndtr(-eta),
        lambda eta: -(eta**2 + np.log(2 * np.pi)) / 2,
    ),
    "modified-frechet": (
        lambda eta: -np.exp(-eta),
        lambda eta: _log1mexp(np.exp(-eta)),
        lambda eta: -eta - np.exp(-eta),
    ),
}


@quiet
def eta_at(link, logit):
    """Invert a link, at the probability with this logit."""
    if link == "modified-lognormal":
        return np.sign(logit) * -special.ndtri(special.expit(-np.abs(logit)))
    sign = 1 if link == "mwd" else -1
    return sign * np.log(np.logaddexp(0, sign * logit))


def panels(edges, points=8):
    """Give the nodes and weights of Gauss–Legendre rules between these edges."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    edges = np.unique(edges[np.isfinite(edges)])
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


class Margin(NamedTuple):
    link: str
    log_a: float
    b: float
    lam: float

    @classmethod
    def of(cls, link, a, b, lam, loc=0.0, scale=1.0):
        """Write it with scale = 1. Only b = 0 can take a loc."""
        assert not (b and loc)
        return cls(
            link, np.log(a) - b * np.log(scale) - lam * loc / scale, b, lam / scale
        )

    @property
    def shapes(self):
        return np.array(self[1:])

    def at(self, shapes):
        return Margin(self.link, *shapes)

    @quiet
    def eta(self, x, log_x=None):
        log_x = np.log(np.maximum(x, 0)) if log_x is None else log_x
        return self.log_a + (self.b * log_x if self.b else 0) + self.lam * x

    @quiet
    def logcdf(self, x, log_x=None):
        return LINKS[self.link][0](self.eta(x, log_x))

    def cdf(self, x, log_x=None):
        return np.exp(self.logcdf(x, log_x))

    @quiet
    def logsf(self, x):
        return LINKS[self.link][1](self.eta(x))

    @quiet
    def logpdf(self, x):
        slope = (self.b / x if self.b else 0) + self.lam
        return LINKS[self.link][2](self.eta(x)) + np.log(slope)

    @quiet
    def log_quantile(self, logit):
        """For b > 0, by bisection."""
        eta = eta_at(self.link, np.asarray(logit, dtype=float))
        high = np.minimum((eta - self.log_a) / self.b, 700)
        if not self.lam:
            return (eta - self.log_a) / self.b
        low = np.minimum(high - 1, np.log(self.b / self.lam))
        for _ in range(75):
            middle = (low + high) / 2
            is_above = self.eta(np.exp(middle), middle) > eta
            low, high = (
                np.where(is_above, low, middle),
                np.where(is_above, middle, high),
            )
        return high

    @quiet
    def quantile(self, logit):
        if self.b:
            return np.exp(self.log_quantile(logit))
        return (
            eta_at(self.link, np.asarray(logit, dtype=float)) - self.log_a
        ) / self.lam

    def ppf(self, probability):
        return self.quantile(special.logit(probability))

    def has_moment(self, order):
        return self.link != "modified-frechet" or self.lam > 0 or self.b > order

    def moment_is_in_reach(self, order):
        """A moment that is only just finite lies beyond the nodes of `weighted_values`."""
        return self.has_moment(1.4 * order)

    def weighted_values(self):
        """Give values and weights whose sums are expectations."""
        logits, weights = panels(np.r_[-60:-8:0.5, -8:8:0.1, 8:100:0.5, 100:200:2], 6)
        return self.quantile(logits), weights * special.expit(logits) * special.expit(
            -logits
        )


class Units(NamedTuple):
    """Each row failed between `low` and `high`; exactly, if they are equal."""

    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray
    entry: np.ndarray

    @classmethod
    def complete(cls, x):
        return cls(x, x, np.ones(len(x), dtype=int), np.zeros(len(x)))

    def in_order(self):
        """Give each unit's value, and whether it failed there, with failures first in a tie."""
        x, failed = (v.repeat(self.counts) for v in (self.low, self.high < np.inf))
        order = np.lexsort((~failed, x))
        return x[order], failed[order]

    @property
    def middle(self):
        ends = np.where(self.high < np.inf, self.high, self.low).repeat(self.counts)
        return np.sort(ends)[len(ends) // 2]

    @quiet
    def loglik(self, margin):
        start = np.where(self.low > 0, margin.logsf(self.low), 0.0)
        end = np.where(self.high < np.inf, margin.logsf(self.high), -np.inf)
        between = start + _log1mexp(start - end)
        terms = np.where(self.low == self.high, margin.logpdf(self.low), between)
        terms -= np.where(self.entry > 0, margin.logsf(self.entry), 0.0)
        return terms @ self.counts


def plotting_positions(failed, weighted):
    """Give Benard's positions of Johnson's ranks, and each unit's weight in least squares."""
    n, rank, ranks = len(failed), 0.0, []
    for place, has_failed in enumerate(failed):
        rank += has_failed * (n + 1 - rank) / (n - place + 1)
        ranks.append(max(rank, 0.5))
    ranks = np.array(ranks)
    weights = (n + 1) ** 2 / (4 * ranks * (n + 1 - ranks)) if weighted else 1.0
    return (ranks - 0.3) / (n + 0.4), failed * weights


def criterion(method, units):
    """Give the function of a margin that this method minimises."""
    if method == "mle":
        return lambda margin: -units.loglik(margin)
    x, failed = units.in_order()
    if method in ("lse", "wlse"):
        positions, weights = plotting_positions(failed, method == "wlse")
        return lambda margin: weights @ (margin.cdf(x) - positions) ** 2
    distinct, repeats = np.unique(x[failed], return_counts=True)
    spacings = Units(
        np.r_[0, distinct, x[~failed]],
        np.r_[distinct, np.full(1 + np.sum(~failed), np.inf)],
        np.r_[repeats, np.ones(1 + np.sum(~failed))],
        np.zeros(len(distinct) + 1 + np.sum(~failed)),
    )
    return lambda margin: -spacings.loglik(margin)


def jacobian(function, point, directions, step=1e-3):
    """Give central differences along each column of `directions`, as the last axis."""
    moves = step * directions.T
    return np.stack(
        [(function(point + m) - function(point - m)) / (2 * step) for m in moves], -1
    )


def hessian(function, point, directions, step=3e-3):
    moves, size = step * directions.T, directions.shape[1]
    found = np.empty((size, size))
    for i, j in combinations_with_replacement(range(size), 2):
        along, across = moves[i] + moves[j], moves[i] - moves[j]
        both = function(point + along) + function(point - along)
        both -= function(point + across) + function(point - across)
        found[i, j] = found[j, i] = both / (4 * step**2)
    return found


def natural_directions(units, margin, free):
    """Give directions in (log a, b, λ) along which the log-likelihood has unit curvature.

    The shapes are nearly collinear, so differences along their own axes have no digits.
    """
    x = np.r_[units.low, units.high, units.entry]
    x = x[(x > 0) & (x < np.inf)]
    room = margin.b + margin.lam * x
    steps = [
        1,
        min(1 / np.abs(np.log(x)).max(), room.min()),
        np.min(np.fmin(room, 1) / x),
    ]
    directions = np.diag(steps)[:, free] / np.sqrt(units.counts.sum())
    for _ in range(5):
        found = hessian(lambda p: units.loglik(margin.at(p)), margin.shapes, directions)
        values, vectors = np.linalg.eigh(found)
        directions = directions @ vectors / np.sqrt(np.maximum(np.abs(values), 1e-4))
    return directions


def margin_equations(method, units, margin, directions):
    """Give the Jacobian of a fit's equations, and what each unit adds to them, in order."""
    x, failed = units.in_order()
    if method not in ("lse", "wlse"):
        return (
            -hessian(lambda p: units.loglik(margin.at(p)), margin.shapes, directions),
            -jacobian(lambda p: margin.at(p).logpdf(x), margin.shapes, directions),
        )
    positions, weights = plotting_positions(failed, method == "wlse")
    slopes = jacobian(lambda p: margin.at(p).cdf(x), margin.shapes, directions)

    # A unit acts through the plotting positions, as it does on Nelson and Aalen's estimate.
    def cumhazard(counts):
        return np.cumsum(failed * counts / (np.cumsum(counts[::-1])[::-1] + 1))

    moves = (
        jacobian(cumhazard, np.ones(len(x)), np.eye(len(x))) * (1 - positions)[:, None]
    )
    pulls = weights[:, None] * slopes
    return slopes.T @ pulls, -moves.T @ pulls


def margin_covariance(method, units, margin, directions):
    """Give it along the directions."""
    bread, scores = margin_equations(method, units, margin, directions)
    inverse = np.linalg.inv(bread)
    if method in ("lse", "wlse"):
        return inverse @ scores.T @ scores @ inverse.T
    return inverse


@quiet
def least(function, start, directions, constraints=()):
    """Minimise over start + directions @ t. Each constraint must stay at or above 0."""

    def finite(t):
        value = function(start + directions @ t)
        return value if np.isfinite(value) else 1e10

    best = t = np.zeros(directions.shape[1])
    if not len(t):
        return finite(t)
    inequalities = [
        {"type": "ineq", "fun": lambda t, c=c: c(start + directions @ t)}
        for c in constraints
    ]
    t = optimize.minimize(
        finite, t, method="SLSQP", constraints=inequalities, options={"ftol": 1e-10}
    ).x
    is_allowed = all(each["fun"](t) > -1e-7 for each in inequalities)
    return min(finite(t) if is_allowed else np.inf, finite(best))


def edf_statistics(u):
    """Give Anderson and Darling's, Cramér and von Mises's, and Kolmogorov's statistic."""
    u, n = np.sort(u), len(u)
    i = np.arange(1, n + 1)
    with np.errstate(divide="ignore"):
        ad = -n - np.mean((2 * i - 1) * (np.log(u) + np.log1p(-u[::-1])))
    cvm = 1 / (12 * n) + np.sum((u - (2 * i - 1) / (2 * n)) ** 2)
    return ad, cvm, max(np.max(i / n - u), np.max(u - (i - 1) / n))


def _t4(u):
    """Shaw's closed form of the quantile of Student's t with four degrees of freedom."""
    root = np.sqrt(4 * u * (1 - u))
    return (
        2
        * np.sign(u - 0.5)
        * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    )


class Copula(NamedTuple):
    name: str
    theta: float

    @property
    def _turned(self):
        return self.name.startswith("survival-") and Copula(self.name[9:], self.theta)

    @property
    def _is_product(self):
        at = {"independence": self.theta, "student4": None, "gumbel": 1}.get(
            self.name, 0
        )
        return self.theta == at

    @quiet
    def conditional(self, u, v):
        """Give P(V ≤ v | U = u)."""
        (u, v), theta = (
            np.clip(np.broadcast_arrays(u, v), 1e-300, 1 - 1e-16),
            self.theta,
        )
        if self._turned:
            return 1 - self._turned.conditional(1 - u, 1 - v)
        if self._is_product:
            return v
        if self.name == "clayton":
            excess = np.exp(theta * np.log(u / v)) * -np.expm1(theta * np.log(v))
            return np.exp((-1 - 1 / theta) * np.log1p(excess))
        if self.name == "gumbel":
            p, q = -np.log(u), -np.log(v)
            norm = (p**theta + q**theta) ** (1 / theta)
            return np.exp(p - norm) * (p / norm) ** (theta - 1)
        if self.name == "frank":
            odds = (
                np.exp(theta * (u - v))
                * np.expm1(-theta * (1 - v))
                / np.expm1(-theta * v)
            )
            return 1 / (1 + odds)
        if self.name == "gaussian":
            s, t = special.ndtri(u), special.ndtri(v)
            return special.ndtr((t - theta * s) / np.sqrt(1 - theta**2))
        s, t = _t4(u), _t4(v)
        return special.stdtr(
            5, (t - theta * s) / np.sqrt((4 + s**2) * (1 - theta**2) / 5)
        )

    @quiet
    def logpdf(self, u, v):
        theta = self.theta
        if self._turned:
            return self._turned.logpdf(1 - u, 1 - v)
        if self._is_product:
            return 0 * u
        p, q = -np.log(u), -np.log(v)
        if self.name == "clayton":
            log_sum = np.log1p(np.expm1(theta * p) + np.expm1(theta * q))
            return np.log1p(theta) + (1 + theta) * (p + q) - (2 + 1 / theta) * log_sum
        if self.name == "gumbel":
            norm = (p**theta + q**theta) ** (1 / theta)
            power = (theta - 1) * np.log(p * q) + (1 - 2 * theta) * np.log(norm)
            return p + q - norm + power + np.log(norm + theta - 1)
        if self.name == "frank":
            below = np.exp(-theta * u) * np.expm1(-theta * v)
            below += np.exp(-theta * v) * np.expm1(-theta * (1 - v))
            return np.log(-theta * np.expm1(-theta) / below**2) - theta * (u + v)
        rest = 1 - theta**2
        if self.name == "gaussian":
            s, t = special.ndtri(u), special.ndtri(v)
            return (t**2 - (t - theta * s) ** 2 / rest - np.log(rest)) / 2
        s, t = _t4(u), _t4(v)
        both = -3 * np.log1p((s**2 - 2 * theta * s * t + t**2) / (4 * rest))
        each = 2.5 * (np.log1p(s**2 / 4) + np.log1p(t**2 / 4))
        return both + each - np.log(2 * np.pi * np.sqrt(rest) * (3 / 8) ** 2)

    def cdf(self, u, v):
        """Integrate the conditional, up to each u."""
        logits, weights = panels(np.r_[-36:-12:2, -12:12:0.25, 12:38:2])
        shares, weights = special.expit(logits), weights / (2 + 2 * np.cosh(logits))
        u, v = np.asarray(u)[..., None], np.asarray(v)[..., None]
        return u[..., 0] * (self.conditional(u * shares, v) @ weights)

    def sf(self, u, v):
        return 1 - u - v + self.cdf(u, v)

    @property
    def tau(self):
        theta = self.theta
        if self._turned or self._is_product:
            return self._turned.tau if self._turned else 0.0
        if self.name == "frank":
            debye = integrate.quad(lambda t: 1 / special.exprel(t), 0, theta)[0] / theta
            return 1 - 4 * (1 - debye) / theta
        if self.name in ("gaussian", "student4"):
            return 2 * np.arcsin(theta) / np.pi
        return theta / (theta + 2) if self.name == "clayton" else 1 - 1 / theta

    def draw(self, n, rng):
        u, level = rng.random((2, n))
        low, high = np.zeros(n), np.ones(n)
        for _ in range(50):
            is_above = self.conditional(u, middle := (low + high) / 2) > level
            low, high = (
                np.where(is_above, low, middle),
                np.where(is_above, middle, high),
            )
        return u, (low + high) / 2


class Pair(NamedTuple):
    strength: Margin
    stress: Margin
    copula: Copula

    @property
    def parameters(self):
        return np.r_[self.strength.shapes, self.stress.shapes, self.copula.theta]

    def at(self, p):
        copula = self.copula._replace(theta=p[6])
        return Pair(self.strength.at(p[:3]), self.stress.at(p[3:6]), copula)

    def uniforms(self, x, y):
        return self.strength.cdf(x), self.stress.cdf(y)

    def logpdf(self, x, y):
        margins = self.strength.logpdf(x) + self.stress.logpdf(y)
        return margins + self.copula.logpdf(*self.uniforms(x, y))

    @quiet
    def loglik(self, x, y, x_runs, y_runs):
        u, v = self.uniforms(x, y)
        only_y = self.strength.logpdf(x) + np.log1p(-self.copula.conditional(u, v))
        only_x = self.stress.logpdf(y) + np.log1p(-self.copula.conditional(v, u))
        terms = np.where(x_runs, only_x, np.where(y_runs, only_y, self.logpdf(x, y)))
        both = x_runs & y_runs
        return terms[~both].sum() + np.log(self.copula.sf(u[both], v[both])).sum()

    @quiet
    def nodes(self):
        """Give x, log x and weights: in x below 0, and in log x above."""
        logits, below, above = np.r_[-40:-12:1.0, -12:12:0.3, 12:41:1.0], [0.0], []
        for margin in self[:2]:
            if margin.b:
                logs = margin.log_quantile(logits)
            else:
                x = margin.quantile(logits)
                below, logs = np.r_[below, x[x < 0]], np.log(x[x > 0])
            above = np.r_[above, logs, logs.max() - np.r_[0:60]]
        (x, in_x), (log_x, in_log) = panels(np.array(below)), panels(above)
        return (
            np.r_[x, np.exp(log_x)],
            np.r_[0 * x - np.inf, log_x],
            np.r_[in_x, in_log],
        )

    @quiet
    def chances(self, applications=1, weakest_of=1):
        """Give R and 1 − R. Several loads or parts need independent margins."""
        x, log_x, weights = self.nodes()
        strength, eta = self.strength, self.strength.eta(x, log_x)
        slope = np.where(
            x < 0, strength.lam * (not strength.b), strength.b + strength.lam * x
        )
        density = np.nan_to_num(np.exp(LINKS[strength.link][2](eta)) * slope) * weights
        u, v = strength.cdf(x, log_x), self.stress.cdf(x, log_x)
        if weakest_of != 1:
            density *= weakest_of * np.exp(
                (weakest_of - 1) * LINKS[strength.link][1](eta)
            )
        passes = self.copula.conditional(u, v**applications)
        return np.array([density @ passes, density @ (1 - passes)])


def tau_b(x, y):
    across, up = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
    return np.sum(across * up) / np.sqrt(np.sum(across**2) * np.sum(up**2))


def theta_equation(method, x, y, pair, directions):
    """Give θ's row of the Jacobian, and what each pair adds to its equation."""
    point, n = pair.parameters, len(x)
    if method == "mle":

        def scores(p):
            def copula(q):
                return pair.at(q).copula.logpdf(*pair.at(q).uniforms(x, y))

            return -jacobian(copula, p, directions[:, -1:], 3e-3)[:, 0]

        return jacobian(lambda p: scores(p).sum(), point, directions, 3e-3), scores(
            point
        )
    if method == "tau":
        partners = np.sum(np.sign(x[:, None] - x) * np.sign(y[:, None] - y), axis=1)
        row = n * jacobian(lambda p: pair.at(p).copula.tau, point, directions)
        return row, -2 * (partners - partners.mean()) / (n - 1)
    is_below = (x[:, None] <= x) & (y[:, None] <= y)
    ranks = is_below.sum(axis=0)
    weights = 1 / (ranks * (n + 1 - ranks)) if method == "wlse" else np.ones(n)

    def clayton(p):
        u, v = pair.at(p).uniforms(x, y)
        return (u ** -p[6] + v ** -p[6] - 1) ** (-1 / p[6])

    slopes = jacobian(clayton, point, directions)
    pulls = weights * slopes[:, -1]
    moves = is_below @ pulls / n
    return pulls @ slopes, moves.mean() - moves


def pair_sandwich(method, theta_method, x, y, pair, directions):
    """Give the covariance along the directions: those of each margin, and last θ's."""
    point = pair.parameters
    if method == "joint":
        bread = -hessian(lambda p: pair.at(p).logpdf(x, y).sum(), point, directions)
        scores = jacobian(lambda p: pair.at(p).logpdf(x, y), point, directions)
    else:
        size = directions.shape[1]
        bread, scores = np.zeros((size, size)), np.zeros((len(x), size))
        for margin, values, rows in zip(
            pair, (x, y), (np.s_[:3], np.s_[3:6]), strict=False
        ):
            own = np.flatnonzero(directions[rows].any(axis=0))
            found = margin_equations(
                method, Units.complete(values), margin, directions[rows, own]
            )
            bread[np.ix_(own, own)], scores[np.ix_(np.argsort(values), own)] = found
        bread[-1], scores[:, -1] = theta_equation(theta_method, x, y, pair, directions)
    inverse = np.linalg.inv(bread)
    return inverse @ scores.T @ scores @ inverse.T, bread
