"""Names that arguments choose among. The flags need them before SciPy is imported."""

ROLES = ("strength", "stress")
ALTERNATIVES = ("two-sided", "greater", "less")
BOOTSTRAP_METHODS = ("percentile", "basic", "bca")
RESAMPLINGS = ("parametric", "pairs")
GENERAL_THETA_METHODS = ("tau", "mle")
THETA_METHODS = (*GENERAL_THETA_METHODS, "lse", "wlse", "mps")
