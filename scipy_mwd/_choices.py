"""Names that arguments choose among. The flags need them before SciPy is imported."""

from typing import Literal, TypeAlias, get_args

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
BootstrapMethod: TypeAlias = Literal["percentile", "basic", "bca"]
Resampling: TypeAlias = Literal["parametric", "pairs"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
MarginMethod: TypeAlias = Literal["mle", "lse", "wlse", "mps"]
PairMethod: TypeAlias = Literal[MarginMethod, "joint"]
ThetaMethod: TypeAlias = Literal["tau", MarginMethod]

ROLES = ("strength", "stress")
ALTERNATIVES = get_args(Alternative)
BOOTSTRAP_METHODS = get_args(BootstrapMethod)
RESAMPLINGS = get_args(Resampling)
NAN_POLICIES = get_args(NanPolicy)
FOUR_METHODS: tuple[MarginMethod, ...] = get_args(MarginMethod)
PAIR_METHODS = get_args(PairMethod)
THETA_METHODS = get_args(ThetaMethod)
GENERAL_THETA_METHODS: tuple[ThetaMethod, ...] = ("tau", "mle")
