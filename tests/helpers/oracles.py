"""The fitting criteria written plainly, sharing no code with the library."""

import numpy as np
from scipy import optimize


def johnson_ranks(failures, running):
    """Give the sorted failures and their adjusted ranks, by the textbook recursion."""
    units = sorted([(t, False) for t in failures] + [(t, True) for t in running])
    n, rank, ranks = len(units), 0.0, []
    for position, (_, is_running) in enumerate(units):
        if not is_running:
            rank += (n + 1 - rank) / (n - position + 1)
            ranks.append(rank)
    return np.sort(failures), np.array(ranks)


def criterion(method, failures, running=()):
    """Give the loss as a function of log H and of its derivative."""
    x, i = johnson_ranks(failures, running)
    running, n = np.asarray(running, dtype=float), len(failures) + len(running)
    distinct, repeats = np.unique(x, return_counts=True)
    repeats = np.r_[repeats, 1]

    def loss(eta, slope):
        if method in ("lse", "wlse"):
            weights = (
                (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) if method == "wlse" else 1
            )
            return np.sum(
                weights * (-np.expm1(-np.exp(eta(x))) - (i - 0.3) / (n + 0.4)) ** 2
            )
        survived = np.exp(eta(running)).sum()
        if method == "mle":
            return survived + np.sum(np.exp(eta(x)) - eta(x) - np.log(slope(x)))
        cumhazard = np.r_[0, np.exp(eta(distinct)), np.inf]
        log_spacings = -cumhazard[:-1] + np.log(-np.expm1(-np.diff(cumhazard)))
        return survived - np.sum(repeats * (log_spacings - np.log(repeats)))

    return loss


def loss_at(method, failures, params, running=()):
    a, b, lam, loc, scale = params

    def eta(x):
        z = (x - loc) / scale
        return np.log(a) + (b * np.log(z) if b else 0) + lam * z

    with np.errstate(all="ignore"):
        return criterion(method, failures, running)(
            eta, lambda x: b / (x - loc) + lam / scale
        )


def multistart_loss(method, failures, running=(), weibull=False, starts=6, seed=0):
    """Give the lowest loss that Nelder–Mead finds from several starts."""
    rng, loss = np.random.default_rng(seed), criterion(method, failures, running)
    middle, spread, log_spread = (
        np.median(failures),
        np.std(failures),
        np.log(failures).std(),
    )

    def objective(point):
        b, lam = point[1] ** 2 / log_spread, 0.0 if weibull else point[2] ** 2 / spread
        value = loss(
            lambda x: point[0] + b * np.log(x / middle) + lam * (x - middle),
            lambda x: b / x + lam,
        )
        return value if np.isfinite(value) else 1e100

    with np.errstate(all="ignore"):
        return min(
            optimize.minimize(
                objective,
                [
                    rng.normal(-0.4, 0.5),
                    *np.exp(rng.normal(-0.3, 0.8, 1 if weibull else 2)),
                ],
                method="Nelder-Mead",
                options={"xatol": 1e-6, "fatol": 1e-10, "maxfev": 2000},
            ).fun
            for _ in range(starts)
        )
