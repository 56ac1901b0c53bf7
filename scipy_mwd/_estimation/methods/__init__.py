"""The ways to fit one margin. Each is a criterion in β with its derivatives."""

from scipy_mwd._estimation.methods.least_squares import LSE, WLSE
from scipy_mwd._estimation.methods.likelihood import MLE, MPS
from scipy_mwd._estimation.methods.method import Method

METHODS: dict[str, Method] = {"mle": MLE, "lse": LSE, "wlse": WLSE, "mps": MPS}
