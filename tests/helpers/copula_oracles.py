"""The copulas' textbook formulas in mpmath, sharing no code with the library."""

import mpmath as mp

from scipy_mwd import copulas

SIX = ["clayton", "gumbel", "frank", "gaussian", "survival-clayton", "survival-gumbel"]


def make(name, theta):
    copula = getattr(copulas, name.removeprefix("survival-"))(theta)
    return copula.survival() if name.startswith("survival") else copula


def score(u):
    if u > 0.5:
        return -score(1 - u)
    start = -mp.sqrt(-2 * mp.log(2 * u))
    return mp.findroot(lambda z: mp.log(mp.ncdf(z) / u), start)


def _normal_cdf(u, v, theta):
    x, y, spread = score(u), score(v), mp.sqrt(1 - theta**2)
    x, y = min(x, y), max(x, y)

    def density(z):
        return mp.npdf(z) * mp.ncdf((y - theta * z) / spread)

    with mp.workdps(25):
        marks = [x - mp.mpf(3) ** k for k in range(-14, 5)] + [x]
        marks += [y / theta + k * spread for k in (-9, -3, 0, 3, 9)]
        marks += [y * theta + k * spread for k in (-9, -3, 0, 3, 9)]
        marks = sorted(z for z in marks if x - 81 <= z <= x)
        size = max(map(density, marks))
        return size * mp.quad(
            lambda z: density(z) / size, marks, method="gauss-legendre"
        )


def cdf(name, u, v, theta):
    if name.startswith("survival"):
        return u + v - 1 + cdf(name[9:], 1 - u, 1 - v, theta)
    if name == "clayton":
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if name == "gumbel":
        return mp.exp(-(((-mp.log(u)) ** theta + (-mp.log(v)) ** theta) ** (1 / theta)))
    if name == "frank":
        product = mp.expm1(-theta * u) * mp.expm1(-theta * v)
        return -mp.log1p(product / mp.expm1(-theta)) / theta
    return _normal_cdf(u, v, theta)


def sf(name, u, v, theta):
    if name == "gaussian":
        return cdf(name, 1 - u, 1 - v, theta)
    return 1 - u - v + cdf(name, u, v, theta)


def conditional(name, u, v, theta):
    if name.startswith("survival"):
        return 1 - conditional(name[9:], 1 - u, 1 - v, theta)
    if name == "clayton":
        return (1 + u**theta * (v**-theta - 1)) ** (-1 - 1 / theta)
    if name == "gumbel":
        p, norm = -mp.log(u), -mp.log(cdf(name, u, v, theta))
        return mp.exp(p - norm) * (p / norm) ** (theta - 1)
    if name == "frank":
        gu, gv = mp.expm1(-theta * u), mp.expm1(-theta * v)
        return mp.exp(-theta * u) * gv / (mp.expm1(-theta) + gu * gv)
    return mp.ncdf((score(v) - theta * score(u)) / mp.sqrt(1 - theta**2))


def logpdf(name, u, v, theta):
    if name.startswith("survival"):
        return logpdf(name[9:], 1 - u, 1 - v, theta)
    if name == "clayton":
        both = cdf(name, u, v, theta)
        return mp.log((1 + theta) * (u * v) ** (-1 - theta) * both ** (2 * theta + 1))
    if name == "gumbel":
        both, p, q = cdf(name, u, v, theta), -mp.log(u), -mp.log(v)
        norm = -mp.log(both)
        power = (p * q) ** (theta - 1) * norm ** (1 - 2 * theta)
        return mp.log(both / (u * v) * power * (norm + theta - 1))
    if name == "frank":
        whole = mp.expm1(-theta)
        below = whole + mp.expm1(-theta * u) * mp.expm1(-theta * v)
        return mp.log(-theta * whole / below**2) - theta * (u + v)
    x, y, variance = score(u), score(v), 1 - theta**2
    return (y**2 - (y - theta * x) ** 2 / variance - mp.log(variance)) / 2
