"""Constrained searches by SciPy, which know only a model's density and its R."""

import warnings
from types import SimpleNamespace

import numpy as np
from copula_oracles import make
from scipy import optimize

from scipy_mwd import stress_strength

RANGES = {
    "clayton": (0, 200),
    "gumbel": (1, 100),
    "frank": (-300, 300),
    "gaussian": (-0.999, 0.999),
    "student4": (-0.999, 0.999),
    "independence": (0, 0),
}


def best_loglik(fit, failure_probability, starts=4, seed=0):
    """Give the highest log-likelihood found with this 1 − R, in the family of `fit`."""
    data, name, rng = fit.data, fit.copula.name, np.random.default_rng(seed)
    data = data if fit.paired else np.transpose(data)
    middle = np.median(data, axis=0)
    slopes = 1 / np.log(data).std(axis=0)

    def model(p):
        # Freezing one of SciPy's distributions would take longer than all the rest.
        shapes = [
            SimpleNamespace(
                dist=law.dist,
                kwds={},
                args=(
                    np.exp(np.clip(level - s * lam, -700, 700)),
                    s * b,
                    s * lam,
                    0,
                    m,
                ),
            )
            for (level, b, lam), s, m, law in zip(
                p[:6].reshape(2, 3),
                slopes,
                middle,
                (fit.strength, fit.stress),
                strict=True,
            )
        ]
        return stress_strength(*shapes, make(name, p[6]))

    def gap(p):
        own = model(p)
        with np.errstate(divide="ignore"):
            logit = np.log(own.failure_probability()) - np.log(own.reliability())
        return np.arcsinh(np.clip(logit, -800, 800)) - np.arcsinh(wanted)

    wanted, best = np.log(failure_probability) - np.log1p(-failure_probability), -np.inf
    bounds = [(-8, 8), (1e-6, 8), (0, 8)] * 2 + [RANGES[name.removeprefix("survival-")]]
    for _ in range(starts):
        shares = rng.uniform(-0.5, 1.5, 2).clip(0.02, 0.98)
        start = [v for share in shares for v in (-0.4, 1.2 * share, 1.2 * (1 - share))]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # SciPy 1.15's SLSQP steps outside its own bounds, and says so.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = optimize.minimize(
                lambda p: min(-model(p).logpdf(data).sum(), 1e9) / len(data),
                [*start, np.clip(fit.theta, *bounds[6])],
                method="SLSQP",
                bounds=bounds,
                constraints={"type": "eq", "fun": gap},
                options={"ftol": 1e-9, "maxiter": 150},
            )
        if abs(gap(found.x)) < 1e-5:
            best = max(best, -found.fun * len(data))
    return best


def best_life_loglik(x, running, age, probability):
    """Give the highest log-likelihood of one margin that has F(age) = probability."""
    unit = np.median(x)
    z, at = x / unit, age / unit

    def loss(roots):
        b, lam = roots**2
        eta = np.log(-np.log1p(-probability)) + b * np.log(z / at) + lam * (z - at)
        log_hazard = eta + np.log(b / z + lam + 1e-300) - np.log(unit)
        return np.exp(np.minimum(eta, 300)).sum() - log_hazard[~running].sum()

    return -min(
        optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-9).fun
        for start in ([1, 0.1], [0.1, 1])
    )
