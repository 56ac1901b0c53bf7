"""One case of the fitting sweep, which benchmarks/fit_sweep.py runs in full."""

import warnings

import numpy as np
from oracles import loss_at, multistart_loss

from scipy_mwd import mwd

METHODS = ("mle", "lse", "wlse", "mps")


def sample(seed):
    rng = np.random.default_rng(seed)
    n = round(5 * 100 ** rng.random())
    while True:
        b, lam = 10 ** rng.uniform(-0.7, 1.3), 10 ** rng.uniform(-2, 0.8)
        b, lam = [(b, lam), (b, lam), (b, 0), (0, lam + 3)][rng.integers(4)]
        x = np.abs(mwd.rvs(np.exp(-lam), b, lam, size=n, random_state=rng))
        if rng.random() < 0.5:
            step = x.std() / rng.uniform(2, 20)
            x = np.ceil(x / step) * step
        if len(np.unique(x)) >= 3:
            return x * 10 ** rng.uniform(-9, 9)


def excess_losses(seed):
    """Give by how much a multi-start search beats each method, relative to its loss."""
    x, excess = sample(seed), []
    for method in METHODS:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            params = mwd.fit(x, method=method)
        assert np.isfinite(params).all() and params[0] > 0, (seed, method, params)
        ours, theirs = loss_at(method, x, params), multistart_loss(method, x, seed=seed)
        excess.append((ours - theirs) / max(abs(theirs), 1e-3))
    return excess
