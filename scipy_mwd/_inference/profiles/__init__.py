"""Likelihood limits: the walk along a profile, and the cutoffs at which it stops."""
